"""Putting another survey round's rows under the data."""

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import replace
from typing import Annotated, ClassVar

import numpy as np
import polars as pl

from fractile.core.options import Option
from fractile.data.dataset import Dataset, Variable
from fractile.data.frames import as_text
from fractile.engine.errors import InputError
from fractile.engine.progress import Progress
from fractile.prepare.stacking import Labels, stacked
from fractile.prepare.step import FILLED, Code, FileStep, noted
from fractile.prepare.values import named
from fractile.text import (
    code_text,
    listed,
    say,
    say_n,
)


class Append(FileStep):
    name: ClassVar[str] = "append"
    title: ClassVar[str] = say("Append a round")
    purpose: ClassVar[str] = say(
        "Add the rows of another survey round, with a column that tells the rounds apart."
    )

    round_column: Annotated[
        str, Option("Round column", "It is made if a file does not have it."), FILLED
    ] = "round"
    first_round: Annotated[
        Code | None,
        Option("These rows are round", "A number, year or name.", placeholder="1"),
    ] = None
    round: Annotated[
        Code | None,
        Option("The new rows are round", "A number, year or name.", placeholder="The next number"),
    ] = None
    labels: Annotated[
        Labels,
        Option(
            "If value labels disagree",
            "A code may mean one thing in one round and another in the next.",
            choices={
                "refuse": "Stop and name them",
                "match": "Match by label, changing the new codes",
                "codes": "Keep the codes; only the wording differs",
            },
        ),
    ] = "refuse"
    rename: Annotated[
        Mapping[str, str], Option("Renamed columns", "That file's names, each with its name here.")
    ] = {}

    def describe(self) -> str:
        if self.round is None:
            return say("Append {file}", file=self.file.name)
        return say(
            "Append {file} as round {round}", file=self.file.name, round=code_text(self.round)
        )

    def details(self) -> list[str]:
        pairs = [say("'{old}' as '{new}'", old=old, new=new) for old, new in self.rename.items()]
        return [*self._chosen("round_column", "first_round", "labels"), *pairs]

    def _change(self, data: Dataset, others: list[Dataset], progress: Progress) -> Dataset:
        other, respelt = self._renamed(data, replace(others[0], name=self.file.name))
        if not set(data.columns) & set(other.columns):
            raise InputError(
                say(
                    "{other} has none of the columns of {file}: it has {columns}. Pick another "
                    "file, or pair the columns under {option}.",
                    other=other.name,
                    file=data.name,
                    columns=named(other.columns),
                    option=self.called("rename"),
                )
            )
        data, other = self._with_rounds(data, other)
        columns, variables = [], {}
        notes = [self._count(data, other), respelt, *_unshared(data, other)]
        for name, _ in progress.each(list(dict.fromkeys([*data.columns, *other.columns]))):
            column, variables[name], said = stacked(data, other, name, self.labels)
            columns.append(column)
            notes += said
        rows = np.concatenate([data.row_numbers, _last_row(data) + other.row_numbers])
        both = replace(data, frame=pl.DataFrame(columns), variables=variables, source_rows=rows)
        return noted(both, *notes, *self._notes_of(other))

    def _renamed(self, data: Dataset, other: Dataset) -> tuple[Dataset, str]:
        """The second file under our names: those given, and those that differ only in case."""
        for theirs in self.rename:
            other.column(theirs)
        free = defaultdict(list)
        for name in set(data.columns) - set(other.columns) - set(self.rename.values()):
            free[name.strip().casefold()].append(name)
        respelt = {}
        for name in other.columns:
            alike = free[name.strip().casefold()]
            if name not in self.rename and name not in data.columns and len(alike) == 1:
                respelt[name] = alike.pop()
        names = {name: self.rename.get(name, respelt.get(name, name)) for name in other.columns}
        if (twice := pl.Series(list(names.values())).is_duplicated()).any():
            raise InputError(
                say(
                    "{columns} of {file} would get the same name. Pair each with a different "
                    "column.",
                    columns=named(pl.Series(list(names)).filter(twice)),
                    file=other.name,
                )
            )
        variables = {new: other.variable(old) for old, new in names.items()}
        pairs = listed(say("'{old}' as '{new}'", old=old, new=new) for old, new in respelt.items())
        note = pairs and say(
            "Names that differ only in letter case were taken as one: {names}.", names=pairs
        )
        return replace(other, frame=other.frame.rename(names), variables=variables), note

    def _with_rounds(self, data: Dataset, other: Dataset) -> tuple[Dataset, Dataset]:
        name = self.round_column
        for owner, given in ((data, self.first_round), (other, self.round)):
            if name in owner.columns and given is not None:
                raise InputError(
                    say(
                        "{file} already has a column '{name}'. Leave its round empty to use "
                        "that column, or give the round column another name.",
                        file=owner.name,
                        name=name,
                    )
                )
        if name not in data.columns:
            data = _with_constant(data, name, 1 if self.first_round is None else self.first_round)
        if name not in other.columns:
            value = self._next_round(data) if self.round is None else self.round
            other = _with_constant(other, name, value)
        ours, theirs = (as_text(each.column(name)).drop_nulls().unique() for each in (data, other))
        if both := sorted(set(ours) & set(theirs)):
            data = noted(
                data,
                say(
                    "Both files have rows of round {rounds}; they now form one.",
                    rounds=listed(both),
                ),
            )
        return data, other

    def _next_round(self, data: Dataset) -> int:
        column = data.column(self.round_column).drop_nulls()
        last = column.sort()[-1] if len(column) and column.dtype.is_numeric() else None
        if last is None or not 0 <= last < 1000:  # a year is not simply followed by the next
            raise InputError(
                say(
                    "'{name}' has {rounds}, so the next round cannot be guessed. Fill in {option}.",
                    name=self.round_column,
                    rounds=named(column.unique().sort()),
                    option=self.called("round"),
                )
            )
        return int(last) + 1

    def _count(self, data: Dataset, other: Dataset) -> str:
        return say_n(
            "Appended {count} row of {file} to {before}. In row numbers, its row 1 counts as "
            "{first}.",
            "Appended {count} rows of {file} to {before}. In row numbers, its row 1 counts as "
            "{first}.",
            len(other),
            file=other.name,
            before=len(data),
            first=_last_row(data) + 1,
        )


def _last_row(data: Dataset) -> int:
    return int(data.row_numbers.max(initial=0))


def _with_constant(data: Dataset, name: str, value: Code) -> Dataset:
    column = pl.Series(name, [value]).new_from_index(0, len(data))
    return data.with_column(column, Variable(say("Survey round")))


def _unshared(data: Dataset, other: Dataset) -> list[str]:
    notes: list[str] = []
    for owner, rest in ((data, other), (other, data)):
        known = set(rest.columns)
        if alone := [name for name in owner.columns if name not in known]:
            notes.append(
                say(
                    "Only in {file}, so missing in the other rows: {columns}.",
                    file=owner.name,
                    columns=named(alone, 12),
                )
            )
    return notes
