"""Between polars and pandas, column by column, so that pyarrow isn't needed."""

import math
from typing import TYPE_CHECKING

import numpy as np
import polars as pl

from fractile.engine.errors import InputError
from fractile.text import code_text, say

if TYPE_CHECKING:
    import pandas as pd

# By a 4-byte float's exponent, the finest power of ten whose steps are wider than the float's own.
_SCALES = 10.0 ** np.maximum(np.ceil((150 - np.arange(256)) * np.log10(2)) - 1, 0)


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
    if str(column.dtype) in ("Float32", "float[pyarrow]"):
        return pl.Series(name, column.to_numpy(np.float32, na_value=np.nan))
    cells = column.astype(object).where(column.notna(), None).tolist()
    series = pl.Series(name, cells, strict=False)
    if series.dtype == pl.Object or series.null_count() > column.isna().sum():
        series = pl.Series(name, [None if cell is None else code_text(cell) for cell in cells])
    if series.dtype == pl.String and str(column.dtype) == "category":  # keep the levels' order
        return series.cast(pl.Enum([code_text(level) for level in column.cat.categories]))
    return series


def tidy(frame: pl.DataFrame) -> pl.DataFrame:
    """The frame as a Dataset holds it: NaN and empty text are null, and floats have 8 bytes."""
    if all(map(_is_tidy, frame)):
        return frame.clone()
    frame = frame.with_columns(as_typed(column) for column in frame if column.dtype == pl.Float32)
    return frame.with_columns(
        pl.col(pl.Float64).fill_nan(None),
        pl.col(pl.String).replace("", None),
        pl.col(pl.Decimal).cast(pl.Float64),
    )


def _is_tidy(column: pl.Series) -> bool:
    """True only where that is quick to see."""
    return column.dtype.is_integer() or (
        column.dtype == pl.Float64 and not math.isnan(column.sum())
    )


def as_typed(column: pl.Series) -> pl.Series:
    """4-byte floats as the shortest decimals that give them: 1.9, not 1.899999976.

    Whole numbers, which may be ids, keep every digit.
    """
    narrow = column.to_numpy()
    wide = np.empty(len(narrow))
    for start in range(0, len(narrow), 2**14):  # steps that stay in the processor's cache
        part = narrow[start : start + 2**14]
        scale = _SCALES.take((part.view(np.int32) >> 23) & 255)
        with np.errstate(invalid="ignore"):
            scaled = part * scale
            short = np.rint(scaled) / scale
            fits = short.astype(np.float32) == part
            if not (fits | np.isnan(part)).all():
                short = np.where(fits, short, np.rint(scaled * 10) / (scale * 10))
        wide[start : start + 2**14] = short
    return pl.Series(column.name, wide, nan_to_null=True)


def as_text(column: pl.Series) -> pl.Series:
    """Values as `code_text` writes them: 9, not 9.0."""
    if column.dtype == pl.Boolean:
        column = column.cast(pl.Int8)
    text = column.cast(pl.String)
    if not column.dtype.is_float():
        return text
    whole = column.cast(pl.Int64, strict=False)
    return whole.cast(pl.String).zip_with((whole == column).fill_null(False), text)
