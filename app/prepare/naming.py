"""The steps that change what columns and values are called, and no value."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Annotated, ClassVar, Self

import polars as pl
from pydantic import model_validator

from fractile.core.options import Option, Role
from fractile.data.dataset import Dataset
from fractile.data.frames import as_text
from fractile.engine.errors import InputError
from fractile.engine.progress import Progress
from fractile.prepare.step import FILLED, Step, noted
from fractile.prepare.values import as_numbers, named
from fractile.text import code_text, say


class Rename(Step):
    name: ClassVar[str] = "rename"
    title: ClassVar[str] = say("Rename a column")
    purpose: ClassVar[str] = say("Give a column another name. The design and the analyses follow.")

    variable: Annotated[str, Option("Column", "The column to rename.", Role.ANY)]
    to: Annotated[str, Option("New name", "No other column may have it."), FILLED]

    def describe(self) -> str:
        return say("Rename {name} to {new}", name=self.variable, new=self.to)

    def _change(self, data: Dataset, others: list[Dataset], progress: Progress) -> Dataset:
        # Formulas find a column in any letter case, so two may not differ by that alone.
        for name in data.columns:
            if name != self.variable and name.casefold() == self.to.casefold():
                raise InputError(
                    say("There is a column '{name}' already. Give another name.", name=name)
                )
        return data.renamed({self.variable: self.to})


class Relabel(Step):
    name: ClassVar[str] = "label"
    title: ClassVar[str] = say("Label a column and its values")
    purpose: ClassVar[str] = say("Set what tables call a column and its values.")

    variable: Annotated[str, Option("Column", "The column to label.", Role.ANY)]
    label: Annotated[str | None, Option("Column label", "What tables call the column.")] = None
    values: Annotated[
        Mapping[str, str], Option("Value labels", "An empty label removes the one it had.")
    ] = {}

    @model_validator(mode="after")
    def _labels_something(self) -> Self:
        if self.label is None and not self.values:
            raise InputError(say("Change the column's label, or the label of a value."))
        return self

    def describe(self) -> str:
        return say("Label {name}", name=self.variable)

    def details(self) -> list[str]:
        own = [] if self.label is None else [(self.variable, self.label)]
        return [f"{code} → {label}" for code, label in (*own, *self.values.items())]

    def _change(self, data: Dataset, others: list[Dataset], progress: Progress) -> Dataset:
        old, column = data.variable(self.variable), data.column(self.variable)
        codes = list(self.values)
        if data.kind(self.variable) == "numeric":  # "01" and "1.0" are the code 1
            codes = [_as_code(code) for code in codes]
        given = dict(zip(codes, self.values.values(), strict=True))
        labels = {code: text for code, text in {**old.value_labels, **given}.items() if text}
        label = old.label if self.label is None else self.label
        data = data.with_column(column, replace(old, label=label, value_labels=labels))
        known = {*as_text(column.unique()), *old.value_labels} if given else set()
        if absent := [code for code in given if code not in known]:
            note = say(
                "Labelled, but not found in '{name}': {values}.",
                name=self.variable,
                values=named(absent),
            )
            return noted(data, note)
        return data


def _as_code(text: str) -> str:
    number = as_numbers(pl.Series([text]))[0]
    return text if number is None else code_text(number)
