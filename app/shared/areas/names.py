"""What an area or a category is called: its code, its label, and their order."""

import re
from collections import Counter
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

from fractile.data.spelling import folded
from fractile.text import Text, quoted_list

NO_REGION = "(missing)"  # the code of the rows that name no region
_SEPARATOR = " / "
_DOTTED = re.compile(r"[0-9]+[.,][0-9]+")
Order = tuple[Any, ...]


class Name(NamedTuple):
    code: str
    label: str = ""
    parts: tuple["Name", ...] = ()  # of an area that several columns name, from the widest
    numeric: bool = False  # its file holds a number, so 1 may have been 01, and 1.1 have been 1.10

    @property
    def shown(self) -> str:
        return self.label or self.code

    @property
    def path(self) -> tuple["Name", ...]:
        return self.parts or (self,)


def compound(parts: Sequence[Name]) -> Name:
    """The name that these make together, such as 'North / Central'."""
    if len(parts) == 1:
        return parts[0]
    label = _SEPARATOR.join(p.shown for p in parts) if any(p.label for p in parts) else ""
    return Name(_SEPARATOR.join(part.code for part in parts), label, tuple(parts))


def as_columns(given: str | Sequence[str] | None) -> tuple[str, ...]:
    """An option that takes one column or several."""
    return (given,) if isinstance(given, str) and given else tuple(given or ())


def columns_text(columns: Iterable[str]) -> str:
    return _SEPARATOR.join(columns)


def quoted(names: Iterable[str], most: int = 6) -> Text:
    return quoted_list((name[:60] for name in names), most)


def shown_names(names: Sequence[Name]) -> list[str]:
    """Distinct, though two codes share a label."""
    if not any(name.label for name in names):
        return [name.code for name in names]
    uses = Counter(name.shown for name in names)
    return [f"{n.label} ({n.code})" if n.label and uses[n.shown] > 1 else n.shown for n in names]


def natural_order(name: Name) -> Order:
    """A key that puts 'Ward 2' before 'Ward 10', and goes by the widest part first."""
    if name.parts:
        return tuple(map(natural_order, name.parts))
    code = name.code
    if code.isascii() and code.isdigit() and len(code) <= 30:
        return ("", int(code), ""), code
    pieces = re.split(r"([0-9]{1,30})", code.casefold())
    return tuple(int(piece) if at % 2 else piece for at, piece in enumerate(pieces)), code


def plain(text: str) -> str:
    """Without case, spacing or the zeros that a number loses, which often differ between files."""
    if text.isascii() and text.isdigit():  # as most ids are
        return text.lstrip("0") or "0"
    text = folded(text)
    if number := re.fullmatch(r"([0-9]+)(?:[.,]([0-9]+))?", text):
        whole, fraction = number[1].lstrip("0") or "0", (number[2] or "").rstrip("0")
        return f"{whole}.{fraction}" if fraction else whole
    return text.replace(" ", "") if any(map(str.isalpha, text)) else text


def is_dotted(code: str) -> bool:
    """A code such as 1.10, which a file's reader may take for the number 1.1."""
    return _DOTTED.fullmatch(code) is not None
