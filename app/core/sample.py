"""The rows an analysis works on: data, design and domains, with a count of all that is left out."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Annotated

import numpy as np
import polars as pl

from fractile.core import column_checks, design_checks
from fractile.core.design import Design, crossed
from fractile.core.options import ONE_OR_MORE, Option, Options, Role
from fractile.core.units import Unit, size_column, unit_of, weight_includes
from fractile.data.dataset import Categories, Dataset
from fractile.data.formulas import columns_in, condition, evaluate
from fractile.data.missing import declare_missing
from fractile.engine.arrays import Bools, Floats
from fractile.engine.errors import Fix, InputError
from fractile.engine.survey.design import Domain
from fractile.results.result import Note
from fractile.results.tables import ALL
from fractile.text import Text, joined, listed, say, say_n

MOST_GROUPS = 2000


class Selection(Options):
    """Which rows count and how they are grouped: the keys of [data] that belong to an analysis."""

    by: Annotated[
        tuple[str, ...],
        ONE_OR_MORE,
        Option("Compare by", "Give results for each group, such as region or year.", Role.CATEGORY),
    ] = ()
    where: Annotated[
        str | None,
        Option(
            "Only rows where",
            "A condition such as hhsize > 1 & age < 65. Other rows still count in the design.",
            advanced=True,
            placeholder="All rows",
            is_condition=True,
        ),
    ] = None
    missing: Annotated[
        Mapping[str, Annotated[tuple[int | float | str, ...], ONE_OR_MORE]],
        Option(
            "Codes to treat as missing",
            "For this analysis alone, as in: income = -9, 999999; age = 99",
            advanced=True,
            placeholder="None",
        ),
    ] = {}
    computed: Annotated[
        Mapping[str, str],
        Option(
            "Computed columns",
            "For this analysis alone, as in: pce = spending / hhsize",
            advanced=True,
            placeholder="None",
        ),
    ] = {}

    @classmethod
    def place(cls) -> str:
        return "[data]"

    def named(self, known: Collection[str] = ()) -> set[str]:
        """The columns that are spoken of here. Formulas find the `known` ones in any case."""
        formulas = filter(None, [self.where, *self.computed.values()])
        read = {name for each in formulas for name in columns_in(each, known or None)}
        return {*self.by, *self.missing, *read}

    def applied_to(self, data: Dataset) -> Dataset:
        """The data with codes declared missing and columns computed, in that order."""
        for name, codes in self.missing.items():
            if name in data.columns or name not in self.computed:
                data = declare_missing(data, name, codes)
        for name, expression in self.computed.items():
            data = data.with_column(evaluate(data, expression).alias(name))
            if name in self.missing:
                data = declare_missing(data, name, self.missing[name])
        return data


@dataclass(frozen=True, eq=False)
class Group:
    label: str
    domain: Domain


class Sample:
    """Made afresh for each run. Leave rows out first, then ask for `groups()`.

    Arrays have an entry for every row of the data; index them with a domain's `rows`.
    """

    def __init__(self, data: Dataset, declared: Design, selection: Selection) -> None:
        if not len(data):
            raise InputError(
                say("{file} has no rows. Check the file and any filter steps.", file=data.name)
            )
        self.data = selection.applied_to(data)
        self.declared = declared
        self.selection = selection
        self.design = declared.build(self.data)
        self.notes = [Note(text) for text in data.notes]
        self.left_out: dict[str, int] = {}
        self.used: Bools = np.ones(len(data), bool)
        self.read = [*declared.columns_in(self.data), *selection.by]  # every column with a say
        # `Analysis.run` adds it to the headline and the method; an analysis may reword it.
        self.condition_text: Text | None = None
        if selection.where:
            self.condition_text = say(
                "Only rows where {condition} are counted.", condition=selection.where
            )
            self.read += columns_in(selection.where, self.data.columns)
            outside = ~condition(self.data, selection.where)
            self.leave_out(
                outside, say("outside {condition}", condition=selection.where), warn=False
            )
        self.leave_out(self.design.weights == 0, say("the weight is 0"), warn=False)
        self.require(*selection.by)
        self._check_design()
        self.query_spellings(*selection.by)

    @property
    def design_text(self) -> Text | None:
        """For the method: how corrections, replicates and calibration entered the errors."""
        return self.declared.method(self.design)

    @cached_property
    def unit(self) -> Unit:
        """What a weighted share is a share of; "rows" where that cannot be known."""
        return unit_of(self.data, self.declared, self.selection.by)

    @cached_property
    def size_in_weight(self) -> str | None:
        """The column of household sizes that the weight column evidently includes already."""
        size = self.declared.size or size_column(self.data)
        included = size and weight_includes(self.data, self.declared, size)
        return size if included else None

    def note(self, text: str, *fixes: Fix) -> None:
        self._add(Note(text, "note", fixes))

    def warn(self, text: str, *fixes: Fix) -> None:
        self._add(Note(text, "warning", fixes))

    def ask(self, text: str, *answers: Fix) -> None:
        """Query input that may be right: the window asks, and a script gets a warning."""
        self._add(Note(text, "warning", answers, question=True))

    def say_model_errors_ignore_design(self) -> None:
        """For an analysis with errors that come from its model, and not from `engine.survey`."""
        design = self.design
        if design.replicates:
            self.note(
                say(
                    "Only the design-based errors use the replicate weights. Errors and tests "
                    "that rest on the model cannot."
                )
            )
        elif design.fractions is not None:
            self.note(
                say(
                    "Only the design-based errors use the finite-population corrections and "
                    "stages. Errors and tests that rest on the model cannot."
                )
            )
        if design.calibration:
            self.note(
                say(
                    "The calibrated weights are used throughout, but errors and tests that rest "
                    "on the model take them as fixed."
                )
            )

    def query_spellings(self, *names: str) -> None:
        """Query values of these columns that differ only in letter case or spacing."""
        for name in names:
            self._add(column_checks.spellings(self.data, name, self.used, self.selection.computed))

    def _add(self, note: Note | None) -> None:
        if note and note not in self.notes:
            self.notes.append(note)

    def numbers(self, name: str) -> Floats:
        """A numeric column, NaN where missing, with a warning of undeclared missing codes."""
        self.read.append(name)
        values = self.data.numbers(name)
        self._check_codes(name, values)
        return values

    def categories(self, name: str) -> Categories:
        self.read.append(name)
        return self.data.categories(name)

    def require(self, *names: str) -> None:
        """Leave out the rows in which any of these columns is missing."""
        for name in names:
            self.leave_out(self.data.missing(name), say("'{name}' is missing", name=name))

    def leave_out(self, rows: Bools, reason: str, *, warn: bool = True) -> None:
        """Take rows out of every domain. Each row is counted once, under its first reason."""
        count = int(np.count_nonzero(rows & self.used))
        if not count:
            return
        self.used = self.used & ~rows
        self.left_out[reason] = self.left_out.get(reason, 0) + count
        if not self.used.any():
            reasons = (
                say("{reason} ({rows})", reason=why, rows=n) for why, n in self.left_out.items()
            )
            raise InputError(
                say(
                    "No rows are left: {reasons}. Change the columns or the condition.",
                    reasons=joined("; ", reasons),
                )
            )
        text = say_n(
            "{count} row left out: {reason}.",
            "{count} rows left out: {reason}.",
            count,
            reason=reason,
        )
        (self.warn if warn else self.note)(text)

    def domain(self) -> Domain:
        """All the rows still in use."""
        return self.design.domain(self.used)

    def groups(self) -> list[Group]:
        """The group `all`, then each `by` group in the order of its values."""
        whole = self.domain()
        groups = [Group(ALL, whole)]
        if self.selection.by:
            levels = crossed(self.data, self.selection.by)
            codes = levels.codes[whole.rows]
            sizes = np.bincount(codes)
            present = np.flatnonzero(sizes)
            if len(present) > MOST_GROUPS:
                raise InputError(
                    say(
                        "Comparing by {columns} makes {groups} groups; the limit is {most}. Pick "
                        "a column with fewer values.",
                        columns=listed(self.selection.by),
                        groups=len(present),
                        most=MOST_GROUPS,
                    )
                )
            narrow = codes.astype(np.min_scalar_type(len(sizes)))  # which numpy sorts by radix
            parts = np.split(np.argsort(narrow, kind="stable"), np.cumsum(sizes[present])[:-1])
            for code, rows in zip(present, parts, strict=True):
                label = levels.labels[code]
                groups.append(
                    Group(f"{label} (group)" if label == ALL else label, whole.take(rows))
                )
        if lone := listed(group.label for group in groups if not group.domain.has_variance):
            self.warn(
                say(
                    "No standard errors can be given for a group of one cluster: {groups}.",
                    groups=lone,
                )
                if self.declared.cluster or self.design.replicates
                else say(
                    "No standard errors can be given for a group of one row: {groups}.", groups=lone
                )
            )
        self._add(design_checks.empty_replicates({group.label: group.domain for group in groups}))
        return groups

    def per_row(
        self, ids: Sequence[str], domain: Domain, values: Mapping[str, pl.Series]
    ) -> pl.DataFrame:
        """The frame of `households`: a row for each row of the data, empty outside `domain`.

        `values` follow the domain's rows. An id whose name is taken gets the prefix `id_`.
        """
        place = np.full(len(self.data), -1)
        place[domain.rows] = np.arange(len(domain))
        index = pl.Series(place).replace(-1, None)
        taken = {"row", *values}
        return pl.DataFrame(
            [pl.Series("row", self.data.row_numbers)]
            + [
                self.data.column(i).alias(f"id_{i}" if i in taken else i)
                for i in dict.fromkeys(ids)
            ]
            + [column.gather(index).alias(name) for name, column in values.items()]
        )

    def _check_codes(self, name: str, values: Floats) -> None:
        if name not in self.selection.computed:
            self._add(column_checks.missing_codes(self.data, name, values, self.used))
            return
        for source in columns_in(self.selection.computed[name], self.data.columns):
            if source != name and self.data.kind(source) == "numeric":
                numbers = self.data.numbers(source)
                self._add(column_checks.missing_codes(self.data, source, numbers, self.used))

    def _check_design(self) -> None:
        data, declared = self.data, self.declared
        in_weight = bool(declared.size and self.size_in_weight)
        self._add(design_checks.undeclared_parts(data, declared))
        self._add(design_checks.people_counted_twice(data, declared, in_weight))
        self._add(design_checks.impossible_sizes(data, declared, self.used))
        every_row = np.ones(len(data), bool)  # rows that are left out still shape the design
        for name in (*declared.strata, *declared.clusters):
            self._add(column_checks.spellings(data, name, every_row, self.selection.computed))
        for check in design_checks.OF_THE_BUILT_DESIGN:
            self._add(check(data, declared, self.design))
