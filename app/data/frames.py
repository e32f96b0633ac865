"""Between polars and pandas, column by column, so that pyarrow isn't needed."""

from typing import TYPE_CHECKING

import polars as pl

from fractile.engine.errors import InputError
from fractile.text import code_text, say

if TYPE_CHECKING:
    import pandas as pd


def to_pandas(frame: pl.DataFrame) -> "pd.DataFrame":
    import pandas as pd

    def converted(column: pl.Series) -> object:
        if column.dtype.is_integer() and column.has_nulls():  # floats would round long ids
            return pd.array(column.to_list(), dtype="Int64")
        return column.to_numpy()

    return pd.DataFrame({column.name: converted(column) for column in frame})


def from_pandas(frame: "pd.DataFrame") -> pl.DataFrame:
    names = [str(name) for name in frame.columns]
    for name in names:
        if names.count(name) > 1:
            raise InputError(
                say("The frame has two columns named '{name}'. Rename one of them.", name=name)
            )
    return pl.DataFrame([_series(name, frame.iloc[:, at]) for at, name in enumerate(names)])


def _series(name: str, column: "pd.Series") -> pl.Series:
    values = column.to_numpy()
    if values.dtype != object and str(column.dtype) == str(values.dtype):
        return pl.Series(name, values)
    cells = column.astype(object).where(column.notna(), None).tolist()
    series = pl.Series(name, cells, strict=False)
    if series.dtype == pl.Object or series.null_count() > column.isna().sum():
        series = pl.Series(name, [None if cell is None else code_text(cell) for cell in cells])
    if series.dtype == pl.String and str(column.dtype) == "category":  # keep the levels' order
        return series.cast(pl.Enum([code_text(level) for level in column.cat.categories]))
    return series


def tidy(frame: pl.DataFrame) -> pl.DataFrame:
    """The frame as a Dataset holds it: NaN and empty text are null, and floats have 8 bytes."""
    frame = frame.with_columns(widened(column) for column in frame if column.dtype == pl.Float32)
    return frame.with_columns(
        pl.col(pl.Float64).fill_nan(None),
        pl.col(pl.String).replace("", None),
        pl.col(pl.Decimal).cast(pl.Float64),
    )


def widened(column: pl.Series) -> pl.Series:
    """4-byte floats as the decimals that they stand for: 1.9, and not 1.89999998."""
    if column.dtype != pl.Float32:
        return column
    exact = column.cast(pl.Float64)
    whole = exact == exact.floor()  # long ids keep their digits
    return exact if whole.all() else exact.zip_with(whole, column.cast(pl.String).cast(pl.Float64))


def as_text(column: pl.Series) -> pl.Series:
    """Values as `code_text` writes them: 9, not 9.0."""
    if column.dtype == pl.Boolean:
        column = column.cast(pl.Int8)
    text = column.cast(pl.String)
    if not column.dtype.is_float():
        return text
    whole = column.cast(pl.Int64, strict=False)
    return whole.cast(pl.String).zip_with((whole == column).fill_null(False), text)
