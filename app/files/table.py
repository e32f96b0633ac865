"""What the reader of every format offers, so that one reading serves them all."""

from collections.abc import Generator, Mapping, Sequence
from typing import Any, TypeAlias

import polars as pl

from fractile.core.options import advice
from fractile.data.dataset import Variable
from fractile.engine.errors import Fix, InputError
from fractile.engine.progress import Progress
from fractile.files.choices import ColumnType
from fractile.files.names import spelt
from fractile.text import quoted_list, say, sentences

Frames: TypeAlias = Generator[pl.DataFrame, None, None]


class Table:
    """An open file. Its notes and labels are complete once its rows have been read."""

    name: str
    names: list[str]
    tables: Sequence[str] = ()  # that the file holds, if one can be chosen
    rows = 0  # if the file states them
    untyped: Sequence[str] = ()  # the columns whose types are told from their cells
    unnamed: frozenset[str] = frozenset()  # those that are left out if they are blank
    saved_types: Mapping[str, ColumnType] = {}
    separator: str | None = None  # of a text file's cells
    gap_words: frozenset[str] = frozenset()  # such as NA, where the file plainly marks gaps so
    declared_design: Mapping[str, Any] = {}
    complete = True  # False while a file of unknown length has rows to come

    def frames(self, columns: list[str], rows: int, progress: Progress) -> Frames:
        """These columns from the first row on, in frames of about `rows` rows."""
        raise NotImplementedError

    @property
    def notes(self) -> list[str]:
        return []

    @property
    def variables(self) -> Mapping[str, Variable]:
        return {}

    @property
    def detected(self) -> dict[str, Any]:
        """What each import choice that applies came to."""
        return {}

    @property
    def unsettled(self) -> list[str]:
        """The columns that `settle` must have seen, all through, before any is `finished`."""
        return []

    def settle(self, frame: pl.DataFrame) -> None:
        pass

    def finished(self, frame: pl.DataFrame) -> pl.DataFrame:
        return frame

    def close(self) -> None:
        """Let go of the file, which Windows can't otherwise delete or replace."""


class HeldTable(Table):
    """Of a format that can only be read all at once."""

    def __init__(
        self,
        name: str,
        cells: pl.DataFrame,
        variables: Mapping[str, Variable],
        notes: list[str],
        detected: dict[str, Any],
    ) -> None:
        self.name, self.names, self.rows = name, cells.columns, cells.height
        self._cells, self._variables, self._notes = cells, variables, notes
        self._detected = detected

    def frames(self, columns: list[str], rows: int, progress: Progress) -> Frames:
        progress.update(1)
        yield self._cells[columns]

    @property
    def notes(self) -> list[str]:
        return self._notes

    @property
    def variables(self) -> Mapping[str, Variable]:
        return self._variables

    @property
    def detected(self) -> dict[str, Any]:
        return self._detected


def no_rows(file: str) -> InputError:
    return InputError(
        say("{file} has column names but no rows of data. Export it again.", file=file)
    )


class WhichTable(InputError):
    """The file holds several tables, or not the one that was asked for."""

    def __init__(self, problem: str, tables: Sequence[str]) -> None:
        super().__init__(
            sentences(problem, say('Choose one, as in table = "{table}".', table=tables[0])),
            *(Fix(say("Read '{name}'", name=each), {"table": each}) for each in tables[:6]),
        )
        self.tables = list(tables)


def chosen_table(file: str, tables: Sequence[str], wanted: str | None) -> str:
    if wanted is None and len(tables) == 1:
        return tables[0]
    if wanted is None:
        names = quoted_list(tables, 12)
        raise WhichTable(say("{file} has several tables: {names}.", file=file, names=names), tables)
    if found := spelt([wanted], tables):
        return found[wanted]
    absent = say("{file} has no table '{table}'.", file=file, table=wanted)
    raise WhichTable(sentences(absent, advice(wanted, tables)), tables)
