"""Deciding each column's type from the whole column, and converting its cells."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Literal

import polars as pl

from fractile.core.options import nearest
from fractile.engine.errors import Fix, InputError
from fractile.files import spellings
from fractile.files.choices import ColumnType, ImportChoices, Mark
from fractile.files.evidence import Evidence
from fractile.files.spellings import BLANKS, MISSING, MISSING_NUMBER
from fractile.text import listed

Kind = Literal["whole", "number", "strays", "ids", "logical", "date", "text", "codes", "verbatim"]


@dataclass(frozen=True)
class Rule:
    """How one column's cells become values."""

    kind: Kind
    marks: tuple[Mark, ...] = ()  # the decimal marks to try, in order
    date_format: str = ""

    def apply(self, column: pl.Series) -> pl.Series:
        if column.dtype != pl.String:
            return _from_numbers(column, _DTYPES.get(self.kind, pl.String))
        if self.kind in ("whole", "number") and "," not in self.marks[:1]:
            parsed = column.cast(_DTYPES[self.kind], strict=False)
            if parsed.null_count() == column.null_count():
                return parsed.fill_nan(None) if self.kind == "number" else parsed
        as_text = not self.marks and self.kind not in ("logical", "date")
        # Most columns repeat a few values, so each is converted once.
        varied = as_text and column.head(1000).n_unique() > 300
        cells = column if varied else column.unique()
        cells = (
            cells.filter(cells.str.contains(_MAY_CHANGE)).unique() if as_text else cells
        ).drop_nulls()
        if as_text:
            return column.replace(cells, self._values(cells)) if len(cells) else column
        values = self._values(cells)
        return column.replace_strict(cells, values, default=None, return_dtype=values.dtype)

    def _values(self, cells: pl.Series) -> pl.Series:
        cells = _tidied(cells)
        gaps = pl.Series(["", *_MISSING.get(self.kind, MISSING_NUMBER)])
        cells = cells.set(cells.str.to_lowercase().is_in(gaps.implode()), None)
        if self.kind == "logical":
            return cells.str.to_lowercase() == "true"
        if self.kind == "date":
            return spellings.dates(cells, self.date_format)
        if not self.marks:
            return cells
        bare = spellings.bare(cells)
        readings = [spellings.plain(bare, mark) for mark in self.marks]
        numbers = pl.select(pl.coalesce(*readings, cells)).to_series()
        return numbers.cast(_DTYPES.get(self.kind, pl.String))


# Text that may be missing, or that `_tidied` may change.
_MAY_CHANGE = r"^(?:$|[^!-~]|[.#<']|[Nn][Aa./Uu])|[^!-~]$|[^ -~À-ÿ]"
_DTYPES: dict[Kind, type[pl.DataType]] = {"whole": pl.Int64, "number": pl.Float64}
_MISSING: dict[Kind, list[str]] = {
    "text": MISSING,
    "codes": [word for word in MISSING if word != "na"],
    "verbatim": [],
}


def _from_numbers(column: pl.Series, dtype: type[pl.DataType]) -> pl.Series:
    if not column.dtype.is_float():
        return column.cast(dtype)
    column = column.fill_nan(None) if column.is_nan().any() else column
    return column.cast(dtype).str.strip_suffix(".0") if dtype == pl.String else column


def _tidied(cells: pl.Series) -> pl.Series:
    """Trimmed, with accents joined to their letters, and without a formula's guard."""
    cells = cells.str.strip_chars(BLANKS)
    if cells.str.contains("[^ -&(-~]").any():
        cells = cells.str.replace(r"^'([=+@-])", "$1").str.replace_all("\r\n", "\n", literal=True)
        cells = cells.str.normalize("NFC")
    return cells


@dataclass
class Typing:
    """The rules for a file's columns, and what they assume."""

    name: str
    evidence: Mapping[str, Evidence]
    choices: ImportChoices
    separator: str | None = None
    wanted: list[str] | None = None  # the columns to make rules for, if not all

    def __post_init__(self) -> None:
        numeric = [
            seen
            for column, seen in self.evidence.items()
            if seen.mostly_numbers and not seen.ids and self.choices.types.get(column) != "text"
        ]
        shown = {mark for seen in numeric for mark in _marks_shown(seen)}
        self._assumed: dict[str, list[str]] = {}
        self._conflict = len(shown) > 1
        self.decimal = self.choices.decimal or (shown.pop() if len(shown) == 1 else None)
        self.rules = {c: self._rule(c, self.evidence[c]) for c in self.wanted or self.evidence}

    @property
    def notes(self) -> list[str]:
        return [f"In {listed(columns, 4)}, {said}." for said, columns in self._assumed.items()]

    def _assume(self, column: str, said: str, example: str = "") -> None:
        self._assumed.setdefault(said, []).append(f"'{column}'" + (example and f" ({example})"))

    def _rule(self, column: str, seen: Evidence) -> Rule:
        wanted = self.choices.types.get(column)
        if wanted == "text":
            return Rule("verbatim")
        if wanted == "date" or (seen.dates and not wanted):
            return self._date_rule(column, seen, wanted)
        if wanted == "number" or seen.mostly_numbers:
            return Rule("ids") if seen.ids and not wanted else self._number_rule(column, seen)
        if not seen.filled:
            return Rule("codes" if re.search("(?i)country|cntry|iso", column) else "number")
        if seen.logical == seen.filled:
            return Rule("logical")
        return Rule("codes" if 2 * seen.codes >= seen.filled and not seen.yes else "text")

    def _date_rule(self, column: str, seen: Evidence, wanted: ColumnType | None) -> Rule:
        formats = sorted(seen.dates or (), key=lambda each: (len(each), each))  # plainest first
        if not formats:
            raise InputError(
                f"'{column}' is to be read as dates, but its cells are not all dates of one "
                "form, such as 2024-01-31 or 31/01/2024. Correct them, or read it as text.",
                Fix("Read it as text", {"types": {**self.choices.types, column: "text"}}),
            )
        if len({each[:2] for each in formats}) > 1 and not self.choices.date_order:
            if wanted:
                raise InputError(
                    f"The dates in '{column}' could have the day or the month first. "
                    "Say which ('date_order').",
                    Fix("Day first", {"date_order": "day-first"}),
                    Fix("Month first", {"date_order": "month-first"}),
                )
            said = "dates were kept as text: the day or the month could be first ('date_order')"
            self._assume(column, said)
            return Rule("text")
        first = "%m" if self.choices.date_order == "month-first" else "%d"
        return Rule("date", date_format=min(formats, key=lambda each: each[:2] != first))

    def _number_rule(self, column: str, seen: Evidence) -> Rule:
        for said, example in seen.assumed.items():
            self._assume(column, said, example)
        marks = self._marks(column, seen)
        unread = seen.comma * ("," not in marks) + seen.point * ("." not in marks)
        if seen.numbers - unread < seen.filled:
            return Rule("strays", marks)
        return Rule("whole" if seen.whole == seen.numbers and not seen.long else "number", marks)

    def _marks(self, column: str, seen: Evidence) -> tuple[Mark, ...]:
        if self.choices.decimal:
            return (self.choices.decimal,)
        shown = _marks_shown(seen)
        if len(shown) == 2:
            if "," in seen.doubtful or (seen.doubtful and seen.comma >= seen.point):
                raise self._which_mark(column, seen)
            self._assume(column, "both the point and the comma were read as decimal marks")
        elif shown == (",",) and self._conflict:
            self._assume(column, "the comma was read as a decimal mark, unlike in other columns")
        if shown or not seen.doubtful:
            return shown or (".",)
        return (self.decimal or self._mark_by_separator(column, seen),)

    def _mark_by_separator(self, column: str, seen: Evidence) -> Mark:
        """For a column of numbers like 1,234 when the file's other numbers don't settle it."""
        written = "".join(sorted(seen.doubtful))
        example = seen.doubtful[written[0]]
        if written == "." and self.separator == ",":
            return "."
        if not self._conflict:
            if written == "." and self.separator != ";":
                self._assume(column, "the point was read as a decimal mark ('decimal')", example)
                return "."
            if "," in written and self.separator == ",":
                self._assume(
                    column, "the comma was read as grouping thousands ('decimal')", example
                )
                return "."
            if "," in written and self.separator == ";":
                self._assume(column, "the comma was read as a decimal mark ('decimal')", example)
                return ","
        raise self._which_mark(column, seen)

    def _which_mark(self, column: str, seen: Evidence) -> InputError:
        example = seen.doubtful[min(seen.doubtful)]
        bare = spellings.bare(pl.Series([example]))
        point, comma = (spellings.plain(bare, mark)[0] for mark in spellings.NUMBER)
        return InputError(
            f"In {self.name}, '{example}' in column '{column}' could mean {point} or {comma}, and "
            "the file's other numbers don't settle it. Which is the decimal mark? Set "
            'decimal = "." or decimal = ",".',
            Fix(f"The point: it means {point}", {"decimal": "."}),
            Fix(f"The comma: it means {comma}", {"decimal": ","}),
        )


def _marks_shown(seen: Evidence) -> tuple[Mark, ...]:
    counts: dict[Mark, int] = {".": seen.point, ",": seen.comma}
    return tuple(mark for mark, count in counts.items() if count)


def require_columns(name: str, wanted: list[str], present: list[str]) -> None:
    known = set(present)
    for column in wanted:
        if column not in known:
            advice = nearest(column, present) or f" It has {listed(present, 12)}."
            raise InputError(f"{name} has no column '{column}'.{advice}")
