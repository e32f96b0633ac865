"""What a column's cells say about its type. Evidence adds up over the pieces of a file."""

import re
from dataclasses import dataclass, field, fields
from typing import Any

import polars as pl

from fractile.files import spellings
from fractile.files.names import names_codes, names_names
from fractile.files.spellings import ASSUMED, DOTTED, GAPS_OR_NAMES, MISSING_NUMBER, NAMES, NUMBER

LONG_ID = 10**15  # whole numbers from here on don't all survive as floats
_SAMPLE = 2000


@dataclass(frozen=True)
class Evidence:
    """Counts of cells. Missing ones are in none of them."""

    filled: int = 0
    whole: int = 0  # numbers with neither mark, no exponent and no percent sign
    numbers: int = 0
    point: int = 0  # numbers only if the decimal mark is a point
    comma: int = 0
    padded: int = 0  # with a leading zero
    long: int = 0
    powers: int = 0  # such as 1E5, which programs write as 1E+05
    dotted: int = 0  # such as 4.12
    zero_ended: int = 0  # such as 4.10, but not 4.00
    parts: dict[str, str] = field(default_factory=dict)  # by what follows the dot, a dotted cell
    words: dict[str, str] = field(default_factory=dict)  # as keys, names that look like gaps
    logical: int = 0  # true or false
    codes: int = 0  # two capitals, as countries have
    yes: int = 0
    doubtful: dict[str, str] = field(default_factory=dict)  # by mark, one cell such as 1,234
    assumed: dict[str, str] = field(default_factory=dict)  # by assumption, one cell that needs it
    dates: frozenset[str] | None = None  # the formats that fit; None before any cell is seen

    def __add__(self, other: "Evidence") -> "Evidence":
        total: dict[str, Any] = {}
        for name in (each.name for each in fields(self)):
            mine, theirs = getattr(self, name), getattr(other, name)
            if mine is None or theirs is None:
                total[name] = theirs if mine is None else mine
            elif isinstance(mine, frozenset):
                total[name] = mine & theirs
            else:
                total[name] = theirs | mine if isinstance(mine, dict) else mine + theirs
        return Evidence(**total)

    @property
    def mostly_numbers(self) -> bool:
        return 2 * self.numbers >= self.filled > 0

    def are_codes(self, column: str) -> bool:
        """Whether reading these cells as numbers would change what they say."""
        if self.padded or (self.long and self.whole == self.numbers):
            return True
        return self.are_doubtful_codes(column)

    def are_doubtful_codes(self, column: str) -> bool:
        """Codes such as 1E5 or 1.10, which could also be amounts."""
        if self.powers and self.whole + self.powers == self.numbers:
            return True
        if self.zero_ended and names_codes(column):
            return True
        # Parts are numbered from 1 with few gaps, where hundredths leap to 25 and 50.
        parts = [int(part) for part in self.parts]
        return self.respelt is not None and max(parts) <= 4 * len(parts) + 4

    @property
    def respelt(self) -> str | None:
        """A cell such as 4.10 among ones such as 4.2. No program writes amounts so."""
        if self.dotted < self.numbers or len({len(part) for part in self.parts}) < 2:
            return None
        return min((cell for cell in self.parts.values() if cell.endswith("0")), default=None)


def evidence_of(column: pl.Series) -> Evidence:
    """For text, or for a column that the reader could already take as numbers."""
    filled = len(column) - column.null_count()
    if not filled:
        return Evidence()
    if column.dtype.is_float():
        return Evidence(filled, numbers=filled, point=filled, dates=frozenset())
    whole = column.cast(pl.Int64, strict=False) if _may_be_whole(column) else None
    if whole is None or whole.null_count() > column.null_count():
        return (_of_words(column) or _of_text(column)) + _of_names(column)
    padded = spellings.count_padded_cells(column) if column.dtype == pl.String else 0
    long = int((whole >= LONG_ID).sum())
    return Evidence(filled, filled, filled, padded=padded, long=long, dates=frozenset())


def _of_names(column: pl.Series) -> Evidence:
    if not names_names(column.name):
        return Evidence()
    found = column.filter(column.is_in([*NAMES, *GAPS_OR_NAMES])).unique()
    return Evidence(words=dict.fromkeys(found, ""))


def _may_be_whole(column: pl.Series) -> bool:
    first = column.head(20)
    return first.cast(pl.Int64, strict=False).null_count() == first.null_count()


def _of_words(column: pl.Series) -> Evidence | None:
    """A long column that is plainly words needs no count of every cell."""
    if len(column) < 10 * _SAMPLE:
        return None
    seen = _of_text(column.gather_every(len(column) // _SAMPLE))
    if seen.dates or 10 * (seen.numbers + seen.logical + seen.codes) >= seen.filled:
        return None
    return Evidence(seen.filled * (len(column) // _SAMPLE), dates=frozenset())


def _of_text(column: pl.Series) -> Evidence:
    found = column.drop_nulls().alias("cell").value_counts(name="times")
    found = found.with_columns(pl.col("cell").str.strip_chars(spellings.BLANKS))
    found = found.filter(~pl.col("cell").str.to_lowercase().is_in(["", *MISSING_NUMBER]))
    if found.is_empty():
        return Evidence()
    cell = pl.col("cell")
    words = _counts(
        found,
        filled=cell.is_not_null(),
        logical=cell.str.contains("^(?i:true|false)$"),
        codes=cell.str.contains("^[A-Z]{2}$"),
        yes=cell == "YES",
    )
    candidates = found.filter(cell.str.contains(r"^[^\p{L}]*\d(?:[eE]?[^\p{L}]*)$"))
    numbers = Evidence() if candidates.is_empty() else _of_numbers(candidates)
    return Evidence(**words, dates=spellings.date_formats(found["cell"])) + numbers


def _of_numbers(found: pl.DataFrame) -> Evidence:
    bare, point, comma = pl.col("bare"), pl.col("point"), pl.col("comma")
    found = found.with_columns(bare=spellings.bare(found["cell"]))
    found = found.with_columns(
        point=bare.str.contains(NUMBER["."]), comma=bare.str.contains(NUMBER[","])
    ).filter(point | comma)
    counts = _counts(
        found,
        numbers=point | comma,
        whole=~bare.str.contains("[.,eE%]"),
        point=~comma,
        comma=~point,
        padded=bare.str.contains("^0[0-9][0-9.]*$"),
        long=bare.str.contains("[0-9]{16}") & ~bare.str.contains("[.,]"),
        powers=pl.col("cell").str.contains("^[0-9]+E[0-9]+$"),
        dotted=pl.col("cell").str.contains(DOTTED),
        zero_ended=pl.col("cell").str.contains(r"^[0-9]+(?:\.[0-9]*[1-9]0+|,[1-9]0)$"),
    )
    if counts["dotted"] == counts["numbers"]:
        part = pl.col("cell").str.extract(r"\.(.*)").alias("part")
        counts["parts"] = dict(found.group_by(part).agg(pl.col("cell").min()).iter_rows())
    doubtful = {mark: point & comma & bare.str.contains(re.escape(mark)) for mark in ".,"}
    assumed = {key: pl.col("cell").str.contains(shape) for key, shape in ASSUMED.items()}
    return Evidence(
        **counts, doubtful=_examples(found, doubtful), assumed=_examples(found, assumed)
    )


def _counts(found: pl.DataFrame, **tests: pl.Expr) -> dict[str, Any]:
    sums = {name: pl.col("times").filter(test).sum() for name, test in tests.items()}
    return found.select(**sums).row(0, named=True)


def _examples(found: pl.DataFrame, tests: dict[str, pl.Expr]) -> dict[str, str]:
    firsts = {name: pl.col("cell").filter(test).min() for name, test in tests.items()}
    return {name: cell for name, cell in found.select(**firsts).row(0, named=True).items() if cell}
