"""Adding a second file's columns to the rows that have the same key."""

from dataclasses import replace
from typing import Annotated, ClassVar, Literal, Self

import numpy as np
import polars as pl
from pydantic import Field, model_validator

from fractile.core.options import ONE_OR_MORE, Option, Role
from fractile.data.dataset import Dataset
from fractile.engine.errors import InputError
from fractile.engine.progress import Progress
from fractile.prepare.keys import comparable_keys, distinct_keys, key_examples
from fractile.prepare.step import FileStep, noted
from fractile.prepare.values import named, take_rows
from fractile.text import (
    listed,
    say,
    say_n,
    sentences,
)


class Join(FileStep):
    name: ClassVar[str] = "join"
    title: ClassVar[str] = say("Join a file")
    purpose: ClassVar[str] = say(
        "Add the columns of a second file to the rows that have the same key."
    )

    keys: Annotated[
        tuple[str, ...],
        ONE_OR_MORE,
        Option("Key", "The columns that say which rows belong together.", Role.ANY),
        Field(min_length=1),
    ]
    other_keys: Annotated[
        tuple[str, ...],
        ONE_OR_MORE,
        Option("Key in that file", "In the same order.", placeholder="The same names"),
    ] = ()
    add: Annotated[
        tuple[str, ...],
        ONE_OR_MORE,
        Option("Columns to add", "Columns of the second file.", placeholder="All"),
    ] = ()
    unmatched: Annotated[
        Literal["keep", "drop"],
        Option(
            "Rows with no match",
            "What becomes of rows whose key is not in the second file.",
            choices={"keep": "Keep them, with missing values", "drop": "Remove them"},
        ),
    ] = "keep"
    repeated: Annotated[
        Literal["refuse", "first", "all"],
        Option(
            "If that file repeats a key",
            "Taking every match multiplies rows, as when people are joined to households.",
            choices={
                "refuse": "Stop and name the keys",
                "first": "Take the first match",
                "all": "Make a row for every match",
            },
        ),
    ] = "refuse"
    ignore_spelling: Annotated[
        bool,
        Option(
            "Ignore letter case and spacing",
            "Take 'San José' and 'SAN  JOSÉ' as one key, even where a file has several of them.",
        ),
    ] = False

    @model_validator(mode="after")
    def _keys_pair_up(self) -> Self:
        if self.other_keys and len(self.other_keys) != len(self.keys):
            raise InputError(
                say_n(
                    "The key has {count} column here and {theirs} in the second file. Pick as "
                    "many in each.",
                    "The key has {count} columns here and {theirs} in the second file. Pick as "
                    "many in each.",
                    len(self.keys),
                    theirs=len(self.other_keys),
                )
            )
        return self

    def describe(self) -> str:
        return say("Join {file} by {keys}", file=self.file.name, keys=listed(self.keys))

    def details(self) -> list[str]:
        return self._chosen("other_keys", "add", "unmatched", "repeated", "ignore_spelling")

    def _change(self, data: Dataset, others: list[Dataset], progress: Progress) -> Dataset:
        (other,) = others
        theirs = self.other_keys or self.keys
        names = self._new_names(data, other, theirs)
        left, right, notes = comparable_keys(
            data, self.keys, other, theirs, loosely=self.ignore_spelling
        )
        progress.update(0.4)
        key = left.columns
        right = right.with_row_index("there").drop_nulls()
        used = right.join(left, on=key, how="semi", maintain_order="left")
        if used.is_empty():
            fault = say(
                "No key of {file} is in {other}: one has {ours}, the other {theirs}. Check that "
                "the key columns mean the same.",
                file=data.name,
                other=self.file.name,
                ours=key_examples(data, self.keys),
                theirs=key_examples(other, theirs),
            )
            raise InputError(sentences(fault, *notes))
        spare = np.ones(len(other), bool)
        spare[used["there"].to_numpy()] = False
        unused = take_rows(replace(other, frame=other.frame[list(dict.fromkeys(theirs))]), spare)
        used, repeats = self._without_repeats(used, key, other, theirs)
        pairs = left.with_row_index("here").join(
            used, on=key, how="left", maintain_order="left_right"
        )
        progress.update(0.7)
        counts = self._counts(data, left, pairs, unused)
        if self.unmatched == "drop":
            pairs = pairs.drop_nulls("there")
        if len(pairs) != len(data) or self.repeated == "all":
            data = take_rows(data, pairs["here"].to_numpy())
        added = [other.column(old).gather(pairs["there"]).alias(new) for old, new in names.items()]
        variables = {**data.variables, **{new: other.variable(old) for old, new in names.items()}}
        if renamed := [
            say("'{old}' as '{new}'", old=old, new=new) for old, new in names.items() if old != new
        ]:
            notes.append(
                say(
                    "Names that both files use were added under new ones: {names}.",
                    names=listed(renamed),
                )
            )
        both = replace(data, frame=data.frame.with_columns(added), variables=variables)
        return noted(both, *counts, repeats, *notes, *self._notes_of(other))

    def _new_names(self, data: Dataset, other: Dataset, theirs: tuple[str, ...]) -> dict[str, str]:
        """Each column to add, with a name that replaces none of ours."""
        names: dict[str, str] = {}
        taken = {*data.columns, *other.columns}
        ours = set(data.columns)
        for name in dict.fromkeys(self.add or [c for c in other.columns if c not in theirs]):
            other.column(name)
            new, number = name, 1
            while name in ours and new in taken:
                number += 1
                new = f"{name}_{number}"
            names[name] = new
            taken.add(new)
        return names

    def _without_repeats(
        self, used: pl.DataFrame, key: list[str], other: Dataset, theirs: tuple[str, ...]
    ) -> tuple[pl.DataFrame, str]:
        """The second file's rows to join, and a note of its repeated keys."""
        twice = used.filter(used.select(key).is_duplicated())
        if twice.is_empty():
            return used, ""
        shown = key_examples(take_rows(other, twice["there"].to_numpy()), theirs)
        count = twice.select(key).n_unique()
        found = say_n(
            "{file} repeats {count} key ({keys}) in {rows} rows.",
            "{file} repeats {count} keys ({keys}) in {rows} rows.",
            count,
            file=self.file.name,
            keys=shown,
            rows=len(twice),
        )
        if self.repeated == "refuse":
            remedy = say(
                "Joining would multiply rows. Add a column to the key, or choose the first match "
                "or every match under {option}.",
                option=self.called("repeated"),
            )
            raise InputError(sentences(found, remedy))
        if self.repeated == "first":
            passed = say_n(
                "The first was taken; {count} later row was not.",
                "The first was taken; {count} later rows were not.",
                len(twice) - count,
            )
            return used.unique(key, keep="first"), sentences(found, passed)
        return used, sentences(
            found,
            say("Each match has its own row, so the other columns, weights too, are repeated."),
        )

    def _counts(
        self, data: Dataset, left: pl.DataFrame, pairs: pl.DataFrame, unused: Dataset
    ) -> list[str]:
        alone = pairs.unique("here", keep="first", maintain_order=True)["there"].is_null()
        name = self.file.name
        notes: list[str] = []
        if alone.any():
            lost = alone.to_numpy()
            rows, keyless = data.rows_text(lost), len(left) - len(left.drop_nulls())
            fate = (
                say("No match in {file} for {rows}: removed.", file=name, rows=rows)
                if self.unmatched == "drop"
                else say(
                    "No match in {file} for {rows}: kept, with missing values.",
                    file=name,
                    rows=rows,
                )
            )
            why = say_n("{count} of them had no key.", "{count} of them had no key.", keyless)
            keys = _unmatched_keys(take_rows(data, lost), self.keys)
            notes.append(sentences(keys, fate, why if keyless else None))
        if len(unused):
            spare = say_n(
                "Not added: {count} row of {file} with no match here.",
                "Not added: {count} rows of {file} with no match here.",
                len(unused),
                file=name,
            )
            notes.append(sentences(spare, _unmatched_keys(unused, self.other_keys or self.keys)))
        notes.append(
            say_n(
                "Joined {file} by {keys}: {matched} of {count} row matched.",
                "Joined {file} by {keys}: {matched} of {count} rows matched.",
                len(data),
                file=name,
                keys=named(self.keys),
                matched=len(data) - alone.sum(),
            )
        )
        matched = left.filter(~alone)
        if shared := matched.filter(matched.is_duplicated()).n_unique():
            notes.append(
                say_n(
                    "{file} repeats {count} key; rows that share one got the same values.",
                    "{file} repeats {count} keys; rows that share one got the same values.",
                    shared,
                    file=data.name,
                )
            )
        return notes


def _unmatched_keys(rows: Dataset, keys: tuple[str, ...]) -> str | None:
    found = distinct_keys(rows.frame.drop_nulls(list(keys)), keys)
    if found.is_empty():
        return None
    more = [say_n("{count} more", "{count} more", len(found) - 8)] if len(found) > 8 else []
    shown = listed([*(say("'{name}'", name=key[:60]) for key in found.head(8)), *more], 9)
    return say_n(
        "{count} unmatched key: {keys}.", "{count} unmatched keys: {keys}.", len(found), keys=shown
    )
