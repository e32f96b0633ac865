"""The steps that are one call on the data: missing codes, a computed column and a filter."""

from typing import Annotated, ClassVar

import numpy as np
import polars as pl
from pydantic import Field

from fractile.core.options import ONE_OR_MORE, Option, Role
from fractile.data.dataset import Dataset, Variable
from fractile.data.formulas import columns_in, condition, evaluate
from fractile.data.frames import tidy
from fractile.data.missing import declare_missing
from fractile.engine.errors import InputError
from fractile.engine.progress import Progress
from fractile.prepare.step import FILLED, Code, Step, noted
from fractile.prepare.values import named, take_rows, undeclared_codes
from fractile.text import listed
from fractile.text.words import counted


class DeclareMissing(Step):
    name: ClassVar[str] = "missing"
    title: ClassVar[str] = "Declare missing codes"
    purpose: ClassVar[str] = "Treat codes such as −9 or 999999 as missing, not as numbers."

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
        return f"Treat {listed(self.codes)} as missing in {listed(self.variables)}"

    def _change(self, data: Dataset, others: list[Dataset], progress: Progress) -> Dataset:
        counts = {}
        for name, _ in progress.each(list(dict.fromkeys(self.variables))):
            before = data.column(name).null_count()
            data = declare_missing(data, name, self.codes)
            counts[name] = data.column(name).null_count() - before
        found = listed(f"{counted(n, 'value')} of '{name}'" for name, n in counts.items() if n)
        return noted(data, f"Treated {listed(self.codes)} as missing: {found or 'none found'}.")


class Compute(Step):
    name: ClassVar[str] = "compute"
    title: ClassVar[str] = "Compute a column"
    purpose: ClassVar[str] = "Work out a column from others, such as spending per person."

    into: Annotated[str, Option("Name", "A new column, or one to replace."), FILLED]
    expression: Annotated[str, Option("Formula", "Such as tot_exp / hhsize."), FILLED]
    label: Annotated[str, Option("Label", "What tables call the column.")] = ""

    def describe(self) -> str:
        return f"Compute {self.into} = {self.expression}"

    def _change(self, data: Dataset, others: list[Dataset], progress: Progress) -> Dataset:
        values = evaluate(data, self.expression).alias(self.into)
        if values.dtype.is_nested():
            raise InputError(
                f"The formula {self.expression} gives a list in each row. Make it give one value."
            )
        if values.dtype == pl.Boolean:  # 0 and 1 can be summed, and saved in any format
            values = values.cast(pl.Int8)
        values = tidy(values.to_frame()).to_series()
        inputs = columns_in(self.expression)
        notes = undeclared_codes(data, inputs, self.into)
        if self.into in data.columns:
            notes.append(f"'{self.into}' was replaced by {self.expression}.")
            if data.variable(self.into).value_labels:
                notes.append(f"The value labels of '{self.into}' were removed with its old values.")
        if (empty := values.is_null().to_numpy()).any():
            notes.append(f"'{self.into}' is missing in {data.rows_text(empty)}.")
        for name in inputs:  # IF(income < 100, 1, 0) is 0 where income is unknown
            if (filled := data.missing(name) & ~empty).any():
                rows = data.rows_text(filled)
                notes.append(f"'{self.into}' has a value although '{name}' is missing in {rows}.")
        variable = Variable(self.label or data.variable(self.into).label)
        return noted(data.with_column(values, variable), *notes)


class Filter(Step):
    name: ClassVar[str] = "filter"
    title: ClassVar[str] = "Filter rows"
    purpose: ClassVar[str] = (
        "Remove rows that are no part of the survey. To study a subgroup, use an analysis's "
        "'Only rows where' instead, which keeps standard errors right."
    )

    keep: Annotated[str, Option("Keep rows where", "A condition such as status = 1."), FILLED]

    def describe(self) -> str:
        return f"Keep rows where {self.keep}"

    def _change(self, data: Dataset, others: list[Dataset], progress: Progress) -> Dataset:
        kept = condition(data, self.keep)
        if not kept.any():
            raise InputError(
                f"No row has {self.keep}, so none would be left. Change the condition."
            )
        removed = len(data) - int(np.count_nonzero(kept))
        note = f"The filter {self.keep} removed {removed:,} of {counted(len(data), 'row')}"
        if unknown := evaluate(data, self.keep).null_count():
            gaps = [name for name in columns_in(self.keep) if data.column(name).has_nulls()]
            cause = f"{named(gaps)} had no value" if gaps else "it could not be worked out"
            note += f", {unknown:,} of them because {cause}"
        return noted(take_rows(data, kept), note + ".")
