"""Areas and categories by code and label, and how those of two files are paired."""

import math
import re
import unicodedata
from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import NamedTuple

import numpy as np
import polars as pl

from fractile.data.dataset import Dataset
from fractile.engine.arrays import Ints
from fractile.engine.errors import InputError
from fractile.text import code_text, listed


class Name(NamedTuple):
    code: str
    label: str = ""

    @property
    def shown(self) -> str:
        return self.label or self.code


def quoted(names: Iterable[str], most: int = 6) -> str:
    return listed((f"'{name[:60]}'" for name in names), most)


def rough(value: float, digits: int = 4) -> str:
    """For sentences: '0.1372', '199,075'."""
    if not 1e-6 < abs(value) < 1e15:
        return f"{value:.{digits}g}"
    return f"{round(value, max(digits - 1 - math.floor(math.log10(abs(value))), 0)):,.15g}"


def shown_names(names: Sequence[Name]) -> list[str]:
    """Distinct, though two codes share a label."""
    uses = Counter(name.shown for name in names)
    return [f"{n.label} ({n.code})" if n.label and uses[n.shown] > 1 else n.shown for n in names]


def natural_order(code: str) -> tuple[list[str | int], str]:
    if code.isascii() and code.isdigit() and len(code) <= 30:
        return ["", int(code), ""], code
    pieces = re.split(r"([0-9]{1,30})", code.casefold())
    return [int(piece) if at % 2 else piece for at, piece in enumerate(pieces)], code


class Numbering:
    """Numbers a column's values as they first turn up, through all the pieces of a file."""

    def __init__(self) -> None:
        self.names: list[Name] = []
        self._numbers: dict[str, int] = {}
        self._seen: dict[str, dict[object, int]] = {}  # by the column's type
        self._lookups: dict[str, tuple[pl.Series, pl.Series]] = {}
        self._keys: list[tuple[list[str | int], str]] = []
        self._order = np.zeros(0, np.int64)

    def __call__(self, data: Dataset, name: str) -> Ints:
        """−1 where the value is missing."""
        column = data.column(name)
        if column.dtype == pl.Boolean:
            column = column.cast(pl.Int8)
        elif not column.dtype.is_numeric():
            column = column.cast(pl.String)
        kind = str(column.dtype)
        if kind in self._lookups:
            numbers = self._look_up(column)
            fresh = column.filter((numbers < 0) & column.is_not_null())
            if fresh.is_empty():
                return numbers.to_numpy()
        else:
            fresh = column.drop_nulls()
        seen, labels = self._seen.setdefault(kind, {}), data.variable(name).value_labels
        for value in fresh.unique().sort().to_list():
            seen[value] = self._number(code_text(value).strip(), labels)
        values = pl.Series(list(seen), dtype=column.dtype)
        self._lookups[kind] = values, pl.Series(list(seen.values()), dtype=pl.Int64)
        return self._look_up(column).to_numpy()

    def _look_up(self, column: pl.Series) -> pl.Series:
        values, numbers = self._lookups[str(column.dtype)]
        return column.replace_strict(values, numbers, default=-1, return_dtype=pl.Int64)

    def _number(self, code: str, labels: Mapping[str, str]) -> int:
        if code and code not in self._numbers:
            self._numbers[code] = len(self.names)
            self.names.append(Name(code, labels.get(code, "").strip()))
            self._keys.append(natural_order(code))
        return self._numbers.get(code, -1)

    def values(self, numbers: Iterable[int]) -> list[object]:
        """The values, as the file holds them, that have these numbers."""
        wanted = set(numbers)
        return [v for seen in self._seen.values() for v, number in seen.items() if number in wanted]

    def order(self) -> Ints:
        """The numbers in the order of their codes. Later values never reorder earlier ones."""
        if len(self._order) < len(self.names):
            numbers = [*self._order.tolist(), *range(len(self._order), len(self.names))]
            self._order = np.array(sorted(numbers, key=self._keys.__getitem__))
        return self._order


def numbered(data: Dataset, name: str, rows: Ints) -> tuple[Ints, list[Name]]:
    """The values in these rows, none of them missing, numbered in the order of their codes."""
    numbering = Numbering()
    numbers = numbering(data, name)[rows]
    order = numbering.order()
    present = order[np.bincount(numbers, minlength=len(order))[order] > 0]
    places = np.empty(len(order), np.int64)
    places[present] = np.arange(len(present))
    return places[numbers], [numbering.names[number] for number in present]


def plain(text: str) -> str:
    """Without case, spacing or leading zeros, which often differ between files."""
    if text.isascii() and text.isdigit():  # as most ids are
        return text.lstrip("0") or "0"
    text = " ".join(unicodedata.normalize("NFKC", text).casefold().split())
    return re.sub(r"^0+(?=[0-9]+$)", "", re.sub(r"^([0-9]+)\.0+$", r"\1", text))


def same_category(name: Name, known: Sequence[Name]) -> int | None:
    """Labels decide. Codes count only where one of the two has no label."""
    tests: list[Callable[[Name], bool]] = [
        lambda other: other == name,
        lambda other: other.shown == name.shown,
        lambda other: plain(other.shown) == plain(name.shown),
        lambda other: not (other.label and name.label) and plain(other.code) == plain(name.code),
    ]
    for test in tests:
        if found := [at for at, other in enumerate(known) if test(other)]:
            return found[0] if len(found) == 1 else None
    return None


class Pairing(NamedTuple):
    partners: Ints  # for each of the census's names, the place of the other file's, or −1
    loose: list[str]  # pairs that are not written alike, as "'01' = '1'"


def pair_areas(
    census: Sequence[Name], others: Sequence[Name], file: str, *, zeros_lost: bool = False
) -> Pairing:
    """By label, and by code where labels cannot speak against it.

    `zeros_lost` says that the other file holds numbers, so that its 1 may once have been 01.
    """
    by_code = _pair([n.code for n in census], [n.code for n in others], file, zeros_lost)
    if not any(name.label for name in (*census, *others)):
        pairs = by_code
    else:
        by_label = _pair_labels(census, others)
        # One name under two codes shows that the files number their areas differently.
        recoded = any(by_code.get(mine) != theirs for mine, theirs in by_label.items())
        taken = set(by_label.values())
        pairs = {m: t for m, t in by_code.items() if not recoded and t not in taken} | by_label
    partners = np.full(len(census), -1)
    partners[list(pairs)] = list(pairs.values())
    loose = [
        f"'{others[theirs].shown}' = '{census[mine].shown}'"
        for mine, theirs in sorted(pairs.items())
        if not _alike(census[mine], others[theirs])
    ]
    return Pairing(partners, loose)


def _alike(first: Name, second: Name) -> bool:
    one_unlabelled = not (first.label and second.label)
    return first.shown == second.shown or (one_unlabelled and first.code == second.code)


def _grouped(texts: Iterable[str]) -> dict[str, list[int]]:
    groups = defaultdict(list)
    for at, text in enumerate(texts):
        groups[plain(text)].append(at)
    return groups


def _pair_labels(census: Sequence[Name], others: Sequence[Name]) -> dict[int, int]:
    """Only names that stand once in each file."""
    mine, theirs = (_grouped(name.shown for name in names) for names in (census, others))
    return {
        own[0]: theirs[key][0]
        for key, own in mine.items()
        if len(own) == 1 == len(theirs.get(key, ()))
    }


def _pair(census: list[str], others: list[str], file: str, zeros_lost: bool) -> dict[int, int]:
    pairs, mine = {}, _grouped(census)
    for key, theirs in _grouped(others).items():
        own = {census[at]: at for at in mine.get(key, ())}
        if len(own) == 1 == len(theirs):
            pairs[mine[key][0]] = theirs[0]
        elif all(others[at] in own for at in theirs) and not zeros_lost:
            pairs |= {own[others[at]]: at for at in theirs}
        elif own:
            raise InputError(
                f"The areas cannot be matched: {file} has {quoted(others[at] for at in theirs)}, "
                f"and the census has {quoted(own)}. Write the ids alike in both files, as text."
            )
    return pairs
