"""Numbers in fields of a fixed width, whose type the file or its dictionary declares."""

from collections.abc import Callable

import numpy as np
import polars as pl

from fractile.engine.errors import Fix, InputError
from fractile.files.choices import ImportChoices, called
from fractile.text import say

WHOLE_DIGITS = 18  # that always fit 64 bits
_GAP = r"^(?:[*.]+|\.[a-z]|NA|(?i:nan))$"  # stars stand for a number that didn't fit


def field_numbers(
    cells: pl.Series, refusal: Callable[[int], InputError], *, whole: bool, implied: int = 0
) -> pl.Series:
    """From trimmed text. Cells without a point have `implied` decimals: 1131 is 113.1."""
    numbers = cells.cast(pl.Int64 if whole else pl.Float64, strict=False)
    if numbers.null_count() > cells.null_count():
        # Some programs pad between the sign and the digits, or end a whole number with a point.
        mended = cells.str.replace(r"^(?:0+-|- +)", "-")
        mended = mended.str.replace(r"([0-9])\.0*$", "$1") if whole else mended
        numbers = mended.cast(numbers.dtype, strict=False)
        stray = (numbers.is_null() & ~cells.str.contains(_GAP)).fill_null(False)
        if stray.any():
            raise refusal(int(stray.arg_true()[0]))
    if implied:
        # numpy divides exactly, where polars multiplies by the reciprocal.
        scaled = pl.Series(cells.name, np.divide(numbers.to_numpy(), 10.0**implied))
        numbers = numbers.zip_with(cells.str.contains(".", literal=True).fill_null(True), scaled)
    return numbers if whole else numbers.fill_nan(None)


def not_a_number(
    file: str, choices: ImportChoices, cells: pl.Series, rows: pl.Series, at: int
) -> InputError:
    column, cell, row = cells.name, cells[at], rows[at]
    return InputError(
        say(
            "Record {row} of {file} has '{cell}' in '{column}', which is not a number of the kind "
            "declared for it. If the file has a dictionary, check that it is the right one. "
            "Otherwise "
            "correct the cell, or read the column as text with {option}.",
            row=row,
            file=file,
            cell=cell,
            column=column,
            option=called("types"),
        ),
        Fix(say("Read it as text"), {"types": {**choices.types, column: "text"}}),
    )
