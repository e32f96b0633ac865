"""Changing what a format cannot hold, and saying so."""

import polars as pl

from fractile.engine.errors import InputError
from fractile.files.evidence import LONG_ID
from fractile.text import listed


class Changes:
    """What a format forced to change, gathered into a sentence for each kind."""

    def __init__(self) -> None:
        self._columns: dict[str, dict[str, None]] = {}

    def add(self, sentence: str, name: str, new_name: str = "") -> None:
        """`sentence` has {} where the columns are listed."""
        entry = f"'{name}'" + (new_name and f" to '{new_name}'")
        self._columns.setdefault(sentence, {})[entry] = None

    @property
    def notes(self) -> list[str]:
        return [said.format(listed(columns, 8)) for said, columns in self._columns.items()]


def plain_column(column: pl.Series, changes: Changes, exact_below: int = LONG_ID) -> pl.Series:
    """The column in a type that every format has."""
    if column.dtype.is_nested() or column.dtype in (pl.Binary, pl.Object):
        raise InputError(f"'{column.name}' holds lists or objects, which only Parquet can keep.")
    if column.dtype.is_integer() and (column.cast(pl.Float64).abs() >= exact_below).any():
        changes.add("Saved {} as text, so that long ids keep every digit.", column.name)
        return column.cast(pl.String)
    if isinstance(column.dtype, pl.Datetime) and column.dtype.time_zone:
        changes.add("Saved {} as local times, without the time zone.", column.name)
        return column.dt.replace_time_zone(None)
    if column.dtype == pl.Duration:
        changes.add("Saved {} as a number of seconds.", column.name)
        return column.dt.total_microseconds() / 1e6
    if column.dtype in (pl.Null, pl.Float32):
        return column.cast(pl.Float64)
    return column.cast(pl.String) if column.dtype in (pl.Categorical, pl.Enum) else column


def without_infinities(column: pl.Series, changes: Changes) -> pl.Series:
    endless = (column.abs() >= 2.0**1023).fill_null(False)  # Stata's missing values start here
    if endless.any():
        changes.add("Saved infinite values in {} as missing.", column.name)
    return column.set(endless, None)
