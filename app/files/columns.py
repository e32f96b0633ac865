"""Deciding each column's type from the whole column, and converting its cells."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Literal

import polars as pl

from fractile.data.frames import as_text
from fractile.engine.errors import Fix, InputError
from fractile.files import spellings
from fractile.files.choices import ColumnType, ImportChoices, Mark, called
from fractile.files.evidence import Evidence
from fractile.files.names import names_codes, names_names
from fractile.files.spellings import BLANKS, GAPS_OR_NAMES, MISSING, MISSING_NUMBER, NAMES
from fractile.text import listed, say

Kind = Literal["whole", "number", "strays", "ids", "logical", "date", "text", "verbatim"]


@dataclass(frozen=True)
class Rule:
    """How one column's cells become values."""

    kind: Kind
    marks: tuple[Mark, ...] = ()  # the decimal marks to try, in order
    date_format: str = ""
    names: tuple[str, ...] = ()  # words that are values, though they look like gaps

    def apply(self, column: pl.Series) -> pl.Series:
        if column.dtype != pl.String:
            return _from_numbers(column, _DTYPES.get(self.kind, pl.String))
        if self.kind in ("whole", "number") and "," not in self.marks[:1]:
            parsed = column.cast(_DTYPES[self.kind], strict=False)
            if parsed.null_count() == column.null_count():
                return parsed.fill_nan(None) if self.kind == "number" else parsed
        textual = not self.marks and self.kind not in ("logical", "date")
        # Most columns repeat a few values, so each is converted once.
        varied = textual and column.head(1000).n_unique() > 300
        cells = column if varied else column.unique()
        cells = (
            cells.filter(cells.str.contains(_MAY_CHANGE)).unique() if textual else cells
        ).drop_nulls()
        if textual:
            return column.replace(cells, self._values(cells)) if len(cells) else column
        values = self._values(cells)
        return column.replace_strict(cells, values, default=None, return_dtype=values.dtype)

    def _values(self, cells: pl.Series) -> pl.Series:
        cells = _tidied(cells)
        gaps = pl.Series(["", *_MISSING.get(self.kind, MISSING_NUMBER)])
        missing = cells.str.to_lowercase().is_in(gaps.implode())
        cells = cells.set(missing & ~cells.is_in(self.names) if self.names else missing, None)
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
_MISSING: dict[Kind, list[str]] = {"text": MISSING, "verbatim": []}


def _from_numbers(column: pl.Series, dtype: type[pl.DataType]) -> pl.Series:
    column = column.fill_nan(None) if column.dtype.is_float() and column.is_nan().any() else column
    return as_text(column) if dtype == pl.String else column.cast(dtype)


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
    gap_words: frozenset[str] = frozenset()  # with which the file plainly marks missing values

    def __post_init__(self) -> None:
        numeric = [
            seen
            for column, seen in self.evidence.items()
            if seen.mostly_numbers
            and not seen.are_codes(column)
            and self.choices.types.get(column) != "text"
        ]
        shown = {mark for seen in numeric for mark in _marks_shown(seen)}
        self._assumed: dict[str, list[str]] = {}
        self._conflict = len(shown) > 1
        self.decimal = self.choices.decimal or (shown.pop() if len(shown) == 1 else None)
        wanted = self.evidence if self.wanted is None else self.wanted
        self.rules = {column: self._rule(column, self.evidence[column]) for column in wanted}

    @property
    def notes(self) -> list[str]:
        return [_assumption(key, listed(columns, 4)) for key, columns in self._assumed.items()]

    def _assume(self, column: str, key: str, example: str = "") -> None:
        shown = say("'{name}' ({example})", name=column, example=example)
        self._assumed.setdefault(key, []).append(shown if example else say("'{name}'", name=column))

    def _rule(self, column: str, seen: Evidence) -> Rule:
        wanted = self.choices.types.get(column)
        if wanted == "text":
            return Rule("verbatim")
        if wanted == "date" or (seen.dates and not wanted):
            return self._date_rule(column, seen, wanted)
        if wanted == "number":
            return self._number_rule(column, seen)
        if seen.mostly_numbers and seen.are_codes(column):
            if seen.are_doubtful_codes(column) and not (seen.padded or names_codes(column)):
                self._assume(column, "codes")
            return Rule("ids")
        if seen.mostly_numbers:
            if seen.respelt and any(re.fullmatch("(?!50|[27]50).*0", p) for p in seen.parts):
                self._assume(column, "amounts", seen.respelt)
            return self._number_rule(column, seen)
        if seen.filled and seen.logical == seen.filled:
            return Rule("logical")
        return self._text_rule(column, seen)

    def _text_rule(self, column: str, seen: Evidence) -> Rule:
        if not seen.filled and re.search("(?i)country|cntry|iso", column):
            return Rule("text", names=(*NAMES, "NA", "na"))  # Namibia
        if not seen.filled and not seen.words.keys() & set(NAMES):
            return Rule("number")
        names = ["NA", "na"] if 2 * seen.codes >= seen.filled > 0 and not seen.yes else []
        if names_names(column):
            more = [word for word in GAPS_OR_NAMES if word not in {*self.gap_words, *names}]
            if found := [word for word in more if word in seen.words]:
                self._assume(column, "names", found[0])
            names += more
        return Rule("text", names=(*NAMES, *names))

    def _date_rule(self, column: str, seen: Evidence, wanted: ColumnType | None) -> Rule:
        formats = sorted(seen.dates or (), key=lambda each: (len(each), each))  # plainest first
        if not formats:
            raise InputError(
                say(
                    "'{column}' is to be read as dates, but its cells are not all dates of one "
                    "form, such as 2024-01-31 or 31/01/2024. Correct them, or read it as text.",
                    column=column,
                ),
                Fix(say("Read it as text"), {"types": {**self.choices.types, column: "text"}}),
            )
        if len({each[:2] for each in formats}) > 1 and not self.choices.date_order:
            if wanted:
                raise InputError(
                    say(
                        "The dates in '{column}' could have the day or the month first. "
                        "Say which, with {option}.",
                        column=column,
                        option=called("date_order"),
                    ),
                    Fix(say("Day first"), {"date_order": "day-first"}),
                    Fix(say("Month first"), {"date_order": "month-first"}),
                )
            self._assume(column, "dates")
            return Rule("text")
        first = "%m" if self.choices.date_order == "month-first" else "%d"
        return Rule("date", date_format=min(formats, key=lambda each: each[:2] != first))

    def _number_rule(self, column: str, seen: Evidence) -> Rule:
        for key, example in seen.assumed.items():
            self._assume(column, key, example)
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
            self._assume(column, "both-marks")
        elif shown == (",",) and self._conflict:
            self._assume(column, "lone-comma")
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
                self._assume(column, "point", example)
                return "."
            if "," in written and self.separator == ",":
                self._assume(column, "thousands", example)
                return "."
            if "," in written and self.separator == ";":
                self._assume(column, "comma", example)
                return ","
        raise self._which_mark(column, seen)

    def _which_mark(self, column: str, seen: Evidence) -> InputError:
        example = seen.doubtful[min(seen.doubtful)]
        bare = spellings.bare(pl.Series([example]))
        point, comma = (spellings.plain(bare, mark)[0] for mark in spellings.NUMBER)
        return InputError(
            say(
                "In {file}, '{cell}' in column '{column}' could mean {point} or {comma}, and "
                "the file's other numbers don't settle it. Which is the decimal mark? Set "
                'decimal = "." or decimal = ",".',
                file=self.name,
                cell=example,
                column=column,
                point=point,
                comma=comma,
            ),
            Fix(say("The point: it means {number}", number=point), {"decimal": "."}),
            Fix(say("The comma: it means {number}", number=comma), {"decimal": ","}),
        )


def _marks_shown(seen: Evidence) -> tuple[Mark, ...]:
    counts: dict[Mark, int] = {".": seen.point, ",": seen.comma}
    return tuple(mark for mark, count in counts.items() if count)


def _assumption(key: str, columns: str) -> str:
    return {
        "percent": say("In {columns}, percentages were divided by 100.", columns=columns),
        "brackets": say(
            "In {columns}, numbers in brackets were read as negative.", columns=columns
        ),
        "minus-last": say(
            "In {columns}, numbers that end in a minus sign were read as negative.", columns=columns
        ),
        "currency": say("In {columns}, currency signs were left out.", columns=columns),
        "both-marks": say(
            "In {columns}, both the point and the comma were read as decimal marks.",
            columns=columns,
        ),
        "lone-comma": say(
            "In {columns}, the comma was read as a decimal mark, unlike in other columns.",
            columns=columns,
        ),
        "point": say(
            "In {columns}, the point was read as a decimal mark. If it isn't one, set {option}.",
            columns=columns,
            option=called("decimal"),
        ),
        "comma": say(
            "In {columns}, the comma was read as a decimal mark. If it isn't one, set {option}.",
            columns=columns,
            option=called("decimal"),
        ),
        "thousands": say(
            "In {columns}, the comma was read as grouping thousands. If it doesn't, set {option}.",
            columns=columns,
            option=called("decimal"),
        ),
        "dates": say(
            "In {columns}, dates were kept as text: the day or the month could be first. "
            "Say which, with {option}.",
            columns=columns,
            option=called("date_order"),
        ),
        "codes": say(
            "In {columns}, cells such as 1.10 or 1E5 were kept as written, as codes. If they are "
            "amounts, read them as numbers with {option}.",
            columns=columns,
            option=called("types"),
        ),
        "amounts": say(
            "In {columns}, cells were read as amounts, so a last zero makes no difference. If they "
            "are codes, read them as text with {option}.",
            columns=columns,
            option=called("types"),
        ),
        "names": say(
            "In {columns}, a word that can mean a missing value was read as a name. Declare it "
            "missing if it is.",
            columns=columns,
        ),
    }[key]
