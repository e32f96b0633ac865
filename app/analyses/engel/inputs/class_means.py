"""Checking tables of class means, and turning them into the engine's classes."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import groupby

import numpy as np

from fractile.analyses.engel.inputs import per_person
from fractile.analyses.engel.inputs.aggregate_shares import Converted, as_means
from fractile.analyses.engel.inputs.budget_shares import ShareReader
from fractile.analyses.engel.inputs.class_order import ClassReader
from fractile.analyses.engel.inputs.naming import cases, distinct_titles
from fractile.analyses.engel.inputs.per_person import Basis
from fractile.analyses.engel.inputs.sheets import Sheet, Sheets
from fractile.analyses.engel.options import EngelOptions, labels
from fractile.core.sample import Sample
from fractile.engine.arrays import Floats
from fractile.engine.engel.classes import Classes, merged
from fractile.engine.errors import Fix, InputError
from fractile.shared.incomes.units import query_units
from fractile.text import listed, say


@dataclass(frozen=True, eq=False)
class GroupMeans:
    group: str
    items: list[str]
    whole: Classes | None  # None where only subsamples are given
    subsamples: list[Classes]
    sample_size: float  # infinite if unknown
    relative: bool  # some amounts are known only against their own average
    incomparable: frozenset[str]  # the items whose unit is not the total's


@dataclass(frozen=True, eq=False)
class ClassMeans:
    groups: list[GroupMeans]
    total_title: str
    titles: Mapping[str, str]
    from_shares: bool
    basis: Basis


def read_class_means(options: EngelOptions, sample: Sample, sheets: Sheets) -> ClassMeans:
    if options.per:
        raise InputError(
            say("Class means cannot be divided by '{name}'. Clear that option.", name=options.per),
            Fix(say("Do not divide"), {"per": None}),
        )
    names = [sheets.total, *sheets.items]
    titles = {name: name if sheets.across else sample.data.title(name) for name in names}
    basis = (
        per_person.of_classes(options, sample, titles[sheets.total])
        if not sheets.across
        else (Basis("classes", options.amounts == "per-person"))
    )
    each = sheets.each
    if basis.counted == "households":
        each = [_by_households(sample, sheet) for sheet in each]
    reader = ClassReader(options, sample, sheets)
    converted = [as_means(options, sample, sheets, reader.sized(sheet)) for sheet in each]
    converted = [one._replace(sheet=reader.rising(one.sheet)) for one in converted]
    if not sheets.across and not any(one.series for one in converted):
        query_units(sample, sheets.total, "total")
    wholes = _budget_shares(options, sample, sheets, converted, titles)
    checker = _Checker(options, sample, sheets, wholes)
    groups = [checker.group(list(own)) for _, own in groupby(converted, lambda c: c.sheet.group)]
    checker.report()
    total = titles[sheets.total]
    if all(sheets.total in one.series for one in converted):
        total = say("{total} (average = 100)", total=total)
    item_titles = distinct_titles({name: titles[name] for name in sheets.items})
    return ClassMeans(groups, total, item_titles, bool(wholes), basis)


def _by_households(sample: Sample, sheet: Sheet) -> Sheet:
    declared = sample.declared
    if sheet.rows is None or sheet.weights is None or not declared.size:
        return sheet
    weights = sheet.weights / sample.data.numbers(declared.size)[sheet.rows]
    return replace(sheet, weights=weights if declared.weight or declared.frequency else None)


def _budget_shares(
    options: EngelOptions,
    sample: Sample,
    sheets: Sheets,
    converted: Sequence[Converted],
    titles: Mapping[str, str],
) -> dict[str, int]:
    """One reading for all the tables of a file."""

    def series(name: str) -> Floats:
        return np.concatenate(
            [
                one.sheet.series.get(name, np.full(len(one.sheet.classes), np.nan))
                for one in converted
            ]
        )

    taken = {name for one in converted for name in one.series}
    items = {name: series(name) for name in sheets.items if name not in taken}
    aside = {sheets.total, *sheets.items, *sheets.counts}
    unpicked = [series(name) for name in converted[0].sheet.series if name not in aside]
    total = series(sheets.total)
    reader = ShareReader(options, sample, total, np.ones(len(total), bool), rows=False)
    return reader.wholes(items, titles, unpicked)


class _Checker:
    """What it finds in many tables is reported once."""

    def __init__(
        self, options: EngelOptions, sample: Sample, sheets: Sheets, wholes: Mapping[str, int]
    ) -> None:
        self.options, self.sample, self.wholes = options, sample, wholes
        self.total, self.items = sheets.total, sheets.items
        self.blank: list[tuple[str, str]] = []
        self.absent: list[tuple[str, str]] = []
        self.negative: list[tuple[str, str]] = []
        self.disagreeing: list[tuple[str, str]] = []

    def group(self, converted: Sequence[Converted]) -> GroupMeans:
        sheets = [one.sheet for one in converted]
        first = sheets[0]
        items = [name for name in self.items if all(name in sheet.series for sheet in sheets)]
        self.absent += [(first.group, name) for name in self.items if name not in items]
        tables = {sheet.subsample: self._classes(sheet, items) for sheet in sheets}
        if self.options.subsample:
            whole = next((tables.pop(key) for key in list(tables) if labels.is_overall(key)), None)
            self._check_subsamples(replace(first, subsample=""), tables, whole)
        else:
            whole = tables.pop("")
        incomparable = frozenset(
            name
            for _, series, comparable in converted
            for name in items
            if {name, self.total} & series and name not in comparable and name not in self.wholes
        )
        relative = any(one.series for one in converted)
        size = self._sample_size(first)
        return GroupMeans(
            first.group, items, whole, [*tables.values()], size, relative, incomparable
        )

    def report(self) -> None:
        sample = self.sample
        if self.blank:
            sample.warn(
                say(
                    "No result for an item that is blank in some class: {items}.",
                    items=cases(self.blank),
                ),
                Fix(say("Read blanks as no purchase"), {"blank_is_zero": True}),
            )
        if self.absent:
            sample.note(
                say("Some tables have no row for an item: {items}.", items=cases(self.absent))
            )
        if self.negative:
            items = cases(self.negative)
            sample.warn(say("Negative class means were used as they stand: {items}.", items=items))
        if self.disagreeing:
            sample.warn(
                say(
                    "The classes do not average to the table's own overall figure, by more than "
                    "5%: {items}. Look for a mistyped value or wrong class sizes.",
                    items=cases(self.disagreeing),
                )
            )

    def _check_subsamples(
        self, sheet: Sheet, tables: Mapping[str, Classes], whole: Classes | None
    ) -> None:
        name = self.options.subsample
        if len(tables) < 2:
            raise sheet.error(
                say(
                    "Two subsamples are needed, but '{name}' has only {level}. Pick another "
                    "column, or clear the subsample.",
                    name=name,
                    level=listed(tables),
                )
                if tables
                else say(
                    "Two subsamples are needed, but '{name}' has only a total. Pick another "
                    "column, or clear the subsample.",
                    name=name,
                )
            )
        if not whole and len({len(table.total) for table in tables.values()}) > 1:
            raise sheet.error(
                say(
                    "The subsamples in '{name}' have different numbers of classes. Give each the "
                    "same classes.",
                    name=name,
                )
            )

    def _sample_size(self, sheet: Sheet) -> float:
        given = self.options.sample_size
        if not isinstance(given, str):
            return float(given or np.inf)
        counts = sheet.complete(given, zeros=True)
        # One number repeated down the rows may be the whole sample's size or each class's.
        if len(set(counts)) == 1:
            self.sample.warn(
                say("'{name}' was read as the sample in each class, and added up.", name=given)
            )
        if counts.sum() < 10:
            raise sheet.error(
                say(
                    "'{name}' adds up to {sum:g}, which is no sample size. Name the counts of "
                    "sample households.",
                    name=given,
                    sum=counts.sum(),
                )
            )
        return float(counts.sum())

    def _classes(self, sheet: Sheet, items: Sequence[str]) -> Classes:
        total, sizes = sheet.series[self.total], sheet.weights
        assert sizes is not None
        rows = [
            sheet.series[name] * total / self.wholes[name]
            if name in self.wholes
            else sheet.series[name]
            for name in items
        ]
        means = np.array(rows).reshape(len(items), len(total))
        if self.options.blank_is_zero:
            means = np.nan_to_num(means)
        for found, marked in ((self.blank, np.isnan(means)), (self.negative, means < 0)):
            found += [(sheet.group, n) for n, row in zip(items, marked, strict=True) if row.any()]
        self._compare_with_overall(sheet, sizes, [n for n in items if n not in self.wholes])
        spans, limits = labels.spans(sheet.classes), None
        # Limits that do not hold the means are of something else, such as income before tax.
        if spans and all(
            each.kind == "money" and each.low <= mean <= each.high
            for each, mean in zip(spans, total, strict=True)
        ):
            limits = np.array([each.high for each in spans])
        classes = merged(sizes, total, means, limits)
        if len(classes.total) < len(total):
            text = say(
                "Classes with the same mean of '{total}' were merged, which leaves {left} of "
                "{all}.",
                total=self.total,
                left=len(classes.total),
                all=len(total),
            )
            self.sample.warn(sheet.about(text))
        return classes

    def _compare_with_overall(self, sheet: Sheet, sizes: Floats, items: Sequence[str]) -> None:
        total, stated = sheet.series[self.total], sheet.overall.get(self.total, np.nan)
        if abs(stated / total.sum() - 1) < 0.005:
            self.sample.warn(
                say(
                    "The overall figure for '{total}' is the sum of the classes, not their mean. "
                    "The results are wrong if the table holds each class's total and not its mean, "
                    "unless the classes are of equal size.",
                    total=self.total,
                )
            )
            return
        rounding = 0.001 * total.mean()
        for name in dict.fromkeys([self.total, *items]):
            mean, stated = sheet.series[name] @ sizes / sizes.sum(), sheet.overall.get(name, np.nan)
            if abs(mean - stated) > 0.05 * abs(stated) + rounding:
                self.disagreeing.append((sheet.group, name))
