"""Changing what a format cannot hold, and saying so."""

from collections.abc import Callable

import polars as pl

from fractile.data.frames import as_typed
from fractile.engine.errors import InputError
from fractile.files.evidence import LONG_ID
from fractile.text import listed, say


class Changes:
    """What a format forced to change, gathered into a sentence for each kind."""

    def __init__(self) -> None:
        self._kinds: dict[str, tuple[Callable[[str], str], dict[str, None]]] = {}

    def add(self, sentence: Callable[[str], str], name: str, new_name: str = "") -> None:
        """`sentence` makes the note from the list of columns."""
        renamed = say("'{old}' to '{new}'", old=name, new=new_name)
        entry = renamed if new_name else say("'{name}'", name=name)
        self._kinds.setdefault(sentence(""), (sentence, {}))[1][entry] = None

    @property
    def notes(self) -> list[str]:
        return [sentence(listed(columns, 8)) for sentence, columns in self._kinds.values()]


def plain_column(column: pl.Series, changes: Changes, exact_below: int = LONG_ID) -> pl.Series:
    """The column in a type that every format has."""
    if column.dtype.is_nested() or column.dtype in (pl.Binary, pl.Object):
        raise InputError(
            say(
                "'{column}' holds lists or objects, which only Parquet can keep.",
                column=column.name,
            )
        )
    if column.dtype.is_integer() and (column.cast(pl.Float64).abs() >= exact_below).any():
        changes.add(
            lambda names: say(
                "Saved {columns} as text, so that long ids keep every digit.", columns=names
            ),
            column.name,
        )
        return column.cast(pl.String)
    if isinstance(column.dtype, pl.Datetime) and column.dtype.time_zone:
        changes.add(
            lambda names: say(
                "Saved {columns} as local times, without the time zone.", columns=names
            ),
            column.name,
        )
        return column.dt.replace_time_zone(None)
    if column.dtype == pl.Duration:
        changes.add(
            lambda names: say("Saved {columns} as a number of seconds.", columns=names), column.name
        )
        return column.dt.total_microseconds() / 1e6
    if column.dtype == pl.Float32:
        return as_typed(column)
    if column.dtype == pl.Null:
        return column.cast(pl.Float64)
    return column.cast(pl.String) if column.dtype in (pl.Categorical, pl.Enum) else column


def without_infinities(column: pl.Series, changes: Changes) -> pl.Series:
    endless = (column.abs() >= 2.0**1023).fill_null(False)  # Stata's missing values start here
    if endless.any():
        changes.add(
            lambda names: say("Saved infinite values in {columns} as missing.", columns=names),
            column.name,
        )
    return column.set(endless, None)
