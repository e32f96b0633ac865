"""The steps that are one call on the data: missing codes, a computed column and a filter."""

from typing import Annotated, ClassVar

import numpy as np
import polars as pl
from pydantic import Field

from fractile.core.options import ONE_OR_MORE, Option, Role
from fractile.data.dataset import Dataset, Variable
from fractile.data.formulas import columns_in, evaluate, truth_values
from fractile.data.frames import tidy
from fractile.data.missing import declare_missing
from fractile.engine.errors import InputError
from fractile.engine.progress import Progress
from fractile.prepare.step import FILLED, Code, Step, noted
from fractile.prepare.values import named, take_rows, undeclared_codes
from fractile.text import (
    listed,
    say,
    say_n,
    sentences,
)


class DeclareMissing(Step):
    name: ClassVar[str] = "missing"
    title: ClassVar[str] = say("Declare missing codes")
    purpose: ClassVar[str] = say("Treat codes such as −9 or 999999 as missing, not as numbers.")

    variables: Annotated[
        tuple[str, ...],
        ONE_OR_MORE,
        Option("Columns", "The columns that use these codes.", Role.ANY),
        Field(min_length=1),
    ]
    codes: Annotated[
        tuple[Code, ...],
        ONE_OR_MORE,
        Option("Codes", "The values that mean missing."),
        Field(min_length=1),
    ]

    def describe(self) -> str:
        return say(
            "Treat {codes} as missing in {columns}",
            codes=listed(self.codes),
            columns=listed(self.variables),
        )

    def _change(self, data: Dataset, others: list[Dataset], progress: Progress) -> Dataset:
        counts = {}
        for name, _ in progress.each(list(dict.fromkeys(self.variables))):
            before = data.column(name).null_count()
            data = declare_missing(data, name, self.codes)
            counts[name] = data.column(name).null_count() - before
        codes = listed(self.codes)
        found = listed(
            say_n("{count} value of '{name}'", "{count} values of '{name}'", count, name=name)
            for name, count in counts.items()
            if count
        )
        if not found:
            return noted(data, say("Treated {codes} as missing: none found.", codes=codes))
        return noted(data, say("Treated {codes} as missing: {found}.", codes=codes, found=found))


class Compute(Step):
    name: ClassVar[str] = "compute"
    title: ClassVar[str] = say("Compute a column")
    purpose: ClassVar[str] = say("Work out a column from others, such as spending per person.")

    into: Annotated[str, Option("Name", "A new column, or one to replace."), FILLED]
    expression: Annotated[str, Option("Formula", "Such as tot_exp / hhsize."), FILLED]
    label: Annotated[str, Option("Label", "What tables call the column.")] = ""

    def describe(self) -> str:
        return say("Compute {name} = {formula}", name=self.into, formula=self.expression)

    def details(self) -> list[str]:
        return self._chosen("label")

    def _change(self, data: Dataset, others: list[Dataset], progress: Progress) -> Dataset:
        values = evaluate(data, self.expression).alias(self.into)
        if values.dtype.is_nested():
            raise InputError(
                say(
                    "The formula {formula} gives a list in each row. Make it give one value.",
                    formula=self.expression,
                )
            )
        if values.dtype == pl.Boolean:  # 0 and 1 can be summed, and saved in any format
            values = values.cast(pl.Int8)
        values = tidy(values.to_frame()).to_series()
        inputs = columns_in(self.expression, data.columns)
        notes = undeclared_codes(data, inputs, self.into)
        if self.into in data.columns:
            notes.append(
                say("'{name}' was replaced by {formula}.", name=self.into, formula=self.expression)
            )
            if data.variable(self.into).value_labels:
                notes.append(
                    say(
                        "The value labels of '{name}' were removed with its old values.",
                        name=self.into,
                    )
                )
        if (empty := values.is_null().to_numpy()).any():
            notes.append(
                say("'{name}' is missing in {rows}.", name=self.into, rows=data.rows_text(empty))
            )
        for name in inputs:  # IF(income < 100, 1, 0) is 0 where income is unknown
            if (filled := data.missing(name) & ~empty).any():
                rows = data.rows_text(filled)
                notes.append(
                    say(
                        "'{result}' has a value although '{name}' is missing in {rows}.",
                        result=self.into,
                        name=name,
                        rows=rows,
                    )
                )
        variable = Variable(self.label or data.variable(self.into).label)
        return noted(data.with_column(values, variable), *notes)


class Filter(Step):
    name: ClassVar[str] = "filter"
    title: ClassVar[str] = say("Filter rows")
    purpose: ClassVar[str] = say(
        "Remove rows that are no part of the survey. To study a subgroup, use an analysis's "
        "'Only rows where' instead, which keeps standard errors right."
    )

    keep: Annotated[str, Option("Keep rows where", "A condition such as status = 1."), FILLED]

    def describe(self) -> str:
        return say("Keep rows where {condition}", condition=self.keep)

    def _change(self, data: Dataset, others: list[Dataset], progress: Progress) -> Dataset:
        truths = truth_values(data, self.keep)
        kept = truths.fill_null(False).to_numpy()
        if not kept.any():
            raise InputError(
                say(
                    "No row has {condition}, so none would be left. Change the condition.",
                    condition=self.keep,
                )
            )
        removed = say_n(
            "The filter {condition} removed {removed} of {count} row.",
            "The filter {condition} removed {removed} of {count} rows.",
            len(data),
            condition=self.keep,
            removed=len(data) - np.count_nonzero(kept),
        )
        return noted(take_rows(data, kept), sentences(removed, self._unknown(data, truths)))

    def _unknown(self, data: Dataset, truths: pl.Series) -> str | None:
        if not (count := truths.null_count()):
            return None
        read = columns_in(self.keep, data.columns)
        if gaps := named(name for name in read if data.column(name).has_nulls()):
            return say_n(
                "{count} of them had no value for {columns}.",
                "{count} of them had no value for {columns}.",
                count,
                columns=gaps,
            )
        return say_n(
            "For {count} of them it could not be worked out.",
            "For {count} of them it could not be worked out.",
            count,
        )
