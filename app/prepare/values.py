"""Conversions and wording that several steps share."""

from collections.abc import Iterable
from dataclasses import replace

import polars as pl

from fractile.data.dataset import Dataset
from fractile.data.frames import as_text
from fractile.data.missing import suspected_codes
from fractile.engine.arrays import Bools, Ints
from fractile.text import (
    code_text,
    listed,
    quoted_list,
    say,
)

EXACT_IN_FLOAT = 2**53


def named(names: Iterable[object], most: int = 6) -> str:
    """'a', 'b' and 'c', each in quotes."""
    return quoted_list((code_text(name)[:60] for name in names), most)


def as_numbers(text: pl.Series) -> pl.Series:
    """Whole numbers if all are, so that long ids stay exact. What is no number is null."""
    cells = text.cast(pl.String).str.strip_chars().str.replace("−", "-", literal=True)
    floats = cells.cast(pl.Float64, strict=False)
    floats = blanked(floats, ~floats.is_finite())
    whole = cells.cast(pl.Int64, strict=False)
    return whole if whole.null_count() == floats.null_count() else floats


def blanked(column: pl.Series, where: pl.Series) -> pl.Series:
    """The column, missing wherever `where` is true."""
    return pl.select(pl.when(~where.fill_null(False)).then(column).alias(column.name)).to_series()


def label_texts(data: Dataset, name: str) -> pl.Series:
    """Each value's label, or the value itself where it has none."""
    return as_text(data.column(name)).replace(dict(data.variable(name).value_labels))


def take_rows(data: Dataset, rows: Bools | Ints) -> Dataset:
    """These rows, which keep their numbers in the file."""
    frame = data.frame.filter(rows) if rows.dtype == bool else data.frame[rows]
    return replace(data, frame=frame, source_rows=data.row_numbers[rows])


def undeclared_codes(data: Dataset, names: Iterable[str], result: str) -> list[str]:
    """Notes of likely missing codes, which no analysis could notice once they are in `result`."""
    notes: list[str] = []
    for name in dict.fromkeys(names):
        column = data.column(name)
        if column.dtype.is_numeric() and (
            codes := suspected_codes(column.cast(pl.Float64).to_numpy())
        ):
            notes.append(
                say(
                    "'{name}' has {codes}, apart from its other values. That looks like a "
                    "code for missing, but was used as a number in '{result}'. If it is a code, "
                    "declare it missing in an earlier step.",
                    name=name,
                    codes=listed(codes),
                    result=result,
                )
            )
    return notes
