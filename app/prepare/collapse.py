"""Turning a row for each person into a row for each household."""

from dataclasses import replace
from typing import Annotated, ClassVar, Literal, Self

import numpy as np
import polars as pl
from pydantic import Field, model_validator

from fractile.core.options import ONE_OR_MORE, Option, Options, Role, keyed
from fractile.data.dataset import Dataset, Variable
from fractile.data.formulas import columns_in, truth_values
from fractile.data.frames import as_text
from fractile.data.spelling import alike_labels
from fractile.engine.arrays import Bools, Ints
from fractile.engine.errors import InputError
from fractile.engine.progress import Progress
from fractile.prepare.step import FILLED, Step, noted
from fractile.prepare.values import blanked, named, take_rows, undeclared_codes
from fractile.text import (
    joined,
    listed,
    say,
    say_n,
)

STATISTICS = {
    "sum": say("Sum"),
    "mean": say("Mean"),
    "median": say("Median"),
    "min": say("Lowest"),
    "max": say("Highest"),
    "first": say("First"),
    "count": say("Count"),
}


class Summary(Options):
    """One new column: a statistic over a household's rows, or over those that meet `where`."""

    statistic: Literal["sum", "mean", "median", "min", "max", "first", "count"]
    variable: str = ""
    where: str = ""
    into: str = ""

    @classmethod
    def place(cls) -> str:
        return say("a summary")

    @model_validator(mode="after")
    def _has_variable(self) -> Self:
        if not self.variable and self.statistic != "count":
            raise InputError(
                say(
                    "For the summary {statistic}, fill in {option}.",
                    statistic=STATISTICS[self.statistic],
                    option=keyed(say("Column"), "variable"),
                )
            )
        return self

    @property
    def target(self) -> str:
        return self.into.strip() or "_".join(filter(None, [self.variable, self.statistic]))

    def described(self, data: Dataset) -> Variable:
        old = data.variable(self.variable)
        title = data.title(self.variable)
        label = {
            "sum": say("{column} (sum)", column=title),
            "mean": say("{column} (mean)", column=title),
            "median": say("{column} (median)", column=title),
            "min": say("{column} (lowest)", column=title),
            "max": say("{column} (highest)", column=title),
            "first": say("{column} (first)", column=title),
            "count": say("{column} (count)", column=title) if title else STATISTICS["count"],
        }[self.statistic]
        if self.where:
            label = say("{label} where {condition}", label=label, condition=self.where)
        picks_a_value = self.statistic in ("min", "max", "first")
        return replace(old, label=label) if picks_a_value else Variable(label)

    def over(self, data: Dataset, household: Ints, households: int) -> tuple[pl.Series, Bools]:
        """The statistic of each household's valid values, and the households that lack some."""

        def tally(rows: Bools) -> Ints:
            return np.bincount(household[rows], minlength=households)

        asked, unsure = np.ones(len(data), bool), np.zeros(len(data), bool)
        if self.where:
            truths = truth_values(data, self.where)
            asked, unsure = truths.fill_null(False).to_numpy(), truths.is_null().to_numpy()
        valid = asked & ~data.missing(self.variable) if self.variable else asked
        counts = tally(valid)
        if self.statistic == "count":
            return pl.Series(counts), tally(unsure) > 0
        gaps = tally(unsure | (asked & ~valid)) > 0
        if self.statistic in ("sum", "mean"):  # numpy adds in one order, so digits never vary
            sums = np.bincount(household[valid], data.numbers(self.variable)[valid], households)
            if self.statistic == "sum":  # nobody to add up gives 0, but nobody known gives missing
                return pl.Series(np.where(gaps & (counts == 0), np.nan, sums)).fill_nan(None), gaps
            return pl.Series(sums / np.where(counts, counts, np.nan)).fill_nan(None), gaps
        values = data.column(self.variable)
        if self.statistic == "median" or (
            self.statistic != "first" and data.kind(self.variable) == "text"
        ):
            values = pl.Series(data.numbers(self.variable))
        rows = pl.DataFrame({"household": household, "value": values}).filter(valid)
        found = rows.group_by("household").agg(getattr(pl.col("value"), self.statistic)())
        place = pl.Series(np.cumsum(counts > 0) - 1).scatter(np.flatnonzero(counts == 0), None)
        if self.statistic == "first":
            gaps &= counts == 0
        return found.sort("household")["value"].gather(place), gaps


class Collapse(Step):
    name: ClassVar[str] = "collapse"
    title: ClassVar[str] = say("Collapse to households")
    purpose: ClassVar[str] = say(
        "Make one row for each household. Columns that are the same for all its members are kept."
    )

    keys: Annotated[
        tuple[str, ...],
        ONE_OR_MORE,
        Option("Household id", "The columns that together tell households apart.", Role.ANY),
        Field(min_length=1),
    ]
    count: Annotated[
        str, Option("Count members as", "The column for each household's number of rows."), FILLED
    ] = "members"
    summaries: Annotated[
        tuple[Summary, ...], Option("Summaries", "New columns made from the members' values.")
    ] = ()
    incomplete: Annotated[
        Literal["skip", "missing"],
        Option(
            "If a member's value is missing",
            "A sum over the other members understates the household's total.",
            choices={"skip": "Use the other members", "missing": "Make the summary missing"},
        ),
    ] = "skip"

    @model_validator(mode="after")
    def _distinct_names(self) -> Self:
        names = [*dict.fromkeys(self.keys), self.count, *(each.target for each in self.summaries)]
        if twice := sorted({name for name in names if names.count(name) > 1}):
            raise InputError(
                say(
                    "Two columns would be called {names}. Give one another name.",
                    names=named(twice),
                )
            )
        return self

    def describe(self) -> str:
        return say("Collapse to one row for each {keys}", keys=listed(self.keys))

    def details(self) -> list[str]:
        made = [
            joined(" = ", [each.target, each.described(Dataset(pl.DataFrame())).label])
            for each in self.summaries
        ]
        return made + self._chosen("count", "incomplete")

    def _change(self, data: Dataset, others: list[Dataset], progress: Progress) -> Dataset:
        data = self._with_keys(data)
        keys = pl.DataFrame({str(at): data.column(key) for at, key in enumerate(self.keys)})
        leader = keys.with_row_index().select(pl.col("index").min().over(keys.columns)).to_series()
        firsts, household = np.unique(leader.to_numpy(), return_inverse=True)
        made = {self.count, *(summary.target for summary in self.summaries)}
        same = [
            column.name
            for column, _ in progress.part(0, 0.5).each(data.frame.get_columns())
            if column.eq_missing(column.gather(leader)).all()
        ]
        result = take_rows(replace(data, frame=data.frame[same]), firsts)
        result = replace(result, variables={name: data.variable(name) for name in same})
        sizes = pl.Series(self.count, np.bincount(household))
        result = result.with_column(sizes, Variable(say("Household members")))
        notes: list[str] = [
            say_n(
                "Collapsed {count} row to {left}, one for each {keys}. Each has the row number of "
                "its first member.",
                "Collapsed {count} rows to {left}, one for each {keys}. Each has the row number "
                "of its first member.",
                len(data),
                left=len(firsts),
                keys=named(self.keys),
            ),
            *self._spelling_notes(data),
        ]
        if varied := [name for name in data.columns if name not in {*same, *made}]:
            notes.append(
                say(
                    "Left out, as they differ within households: {columns}.",
                    columns=named(varied, 12),
                )
            )
        if replaced := [name for name in same if name in made]:
            notes.append(
                say(
                    "Replaced by a new column of the same name: {columns}.", columns=named(replaced)
                )
            )
        for summary, _ in progress.part(0.5, 1).each(self.summaries):
            values, gaps = summary.over(data, household, len(firsts))
            if self.incomplete == "missing":
                values = blanked(values, pl.Series(gaps))
            result = result.with_column(values.alias(summary.target), summary.described(data))
            notes += self._summary_notes(data, summary, gaps)
        return noted(result, *notes)

    def _with_keys(self, data: Dataset) -> Dataset:
        keyless = np.any([data.missing(key) for key in self.keys], axis=0)
        if keyless.all():
            raise InputError(
                say("No row has a value for {keys}. Pick another id.", keys=named(self.keys))
            )
        if not keyless.any():
            return data
        note = say("Removed {rows} with no household id.", rows=data.rows_text(keyless))
        return noted(take_rows(data, ~keyless), note)

    def _spelling_notes(self, data: Dataset) -> list[str]:
        return [
            say(
                "Some ids in '{name}' differ only in letter case or spacing, but were kept apart, "
                "such as {ids}.",
                name=key,
                ids=named(alike[0]),
            )
            for key in self.keys
            if data.kind(key) == "text"
            and (alike := alike_labels(as_text(data.column(key)).unique(maintain_order=True)))
        ]

    def _summary_notes(self, data: Dataset, summary: Summary, gaps: Bools) -> list[str]:
        inputs = columns_in(summary.where, data.columns) if summary.where else []
        if summary.statistic not in ("count", "first"):
            inputs.append(summary.variable)
        notes = undeclared_codes(data, inputs, summary.target)
        count, name = int(gaps.sum()), summary.target
        if count and self.incomplete == "missing":
            notes.append(
                say_n(
                    "'{name}' is missing in {count} household where a member's value is missing.",
                    "'{name}' is missing in {count} households where a member's value is missing.",
                    count,
                    name=name,
                )
            )
        elif count:
            notes.append(
                say_n(
                    "'{name}' uses only the known values in {count} household where a member's "
                    "value is missing.",
                    "'{name}' uses only the known values in {count} households where a member's "
                    "value is missing.",
                    count,
                    name=name,
                )
            )
        return notes
