"""Checking tables of class means, and estimating from them."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import groupby, pairwise

import numpy as np

from fractile.analyses.engel import labels
from fractile.analyses.engel.analysis import Engel
from fractile.analyses.engel.layouts import Layout, Sheet
from fractile.analyses.engel.outcomes import Errors, Fitted, Outcome, Part, cases, distinct_titles
from fractile.core.sample import Sample
from fractile.engine.arrays import Floats, Ints
from fractile.engine.engel.classes import Classes, edges_of
from fractile.engine.engel.families import FAMILIES
from fractile.engine.engel.grouped import fit_subsamples, fit_table, with_model_errors
from fractile.engine.errors import Fix, InputError
from fractile.engine.progress import Progress
from fractile.text import code_text, listed


def from_tables(options: Engel, sample: Sample, layout: Layout, progress: Progress) -> Fitted:
    checker = _Checker(options, sample, layout)
    groups = [list(sheets) for _, sheets in groupby(layout.sheets, lambda sheet: sheet.group)]
    outcomes = [checker.outcome(sheets) for sheets, _ in progress.each(groups)]
    checker.report()

    def title(name: str) -> str:
        return name if layout.across else sample.data.title(name)

    titles = distinct_titles({name: title(name) for name in layout.items})
    return Fitted(outcomes, title(layout.total), titles, _explain_errors(options, sample, layout))


def _explain_errors(options: Engel, sample: Sample, layout: Layout) -> Errors:
    if options.per:
        raise InputError(
            f"Class means cannot be divided by '{options.per}'. Clear that option.",
            Fix("Do not divide", {"per": None}),
        )
    if sample.declared.cluster or sample.declared.strata:
        sample.note("Clusters and strata say nothing of a table of means, and were not used.")
    if options.subsample:
        sample.note(
            "Errors come from the difference between the subsamples. With two, they have one "
            "degree of freedom, so an interval is 12.7 standard errors each way."
            + " The sample size was not used."
            * (options.sample_size is not None)
        )
        return "subsamples"
    if options.sample_size is None:
        counts = [name for name in layout.counts if labels.is_sample_count(name)]
        sample.note(
            "No standard errors are given, because class means do not show how households scatter "
            "about them. A sample size gives a lower bound; two subsamples give intervals.",
            *(
                Fix(f"Use '{n}' as sample size", {"sample_size": n, "grouped": True})
                for n in counts
            ),
        )
        return "none"
    if options.scatter:
        sample.warn(
            f"The errors rest on the scatter of {options.scatter:g} that you gave for every item, "
            "and on a simple random sample. Clustering would widen them."
        )
        return "assumed scatter"
    sample.warn(
        "The standard errors are only lower bounds: they assume that every household lies exactly "
        "on the curve. True errors are often five times as large or more, so no interval is given."
    )
    return "lower bound"


def _take(sheet: Sheet, which: Ints) -> Sheet:
    return replace(
        sheet,
        classes=[sheet.classes[at] for at in which],
        series={name: values[which] for name, values in sheet.series.items()},
        weights=None if sheet.weights is None else sheet.weights[which],
        rows=None if sheet.rows is None else sheet.rows[which],
    )


def _in_order(values: Floats) -> bool:
    steps = np.diff(values)
    return bool((steps >= 0).all() or (steps <= 0).all())


class _Checker:
    """Turns sheets into classes. What it finds in many tables is reported once."""

    def __init__(self, options: Engel, sample: Sample, layout: Layout) -> None:
        self.options, self.sample, self.layout = options, sample, layout
        self.family, self.total = FAMILIES[options.distribution], layout.total
        self.blank: list[tuple[str, str]] = []
        self.absent: list[tuple[str, str]] = []
        self.negative: list[tuple[str, str]] = []
        self.disagreeing: list[tuple[str, str]] = []

    def outcome(self, sheets: Sequence[Sheet]) -> Outcome:
        options, first = self.options, sheets[0]
        items = [n for n in self.layout.items if all(n in sheet.series for sheet in sheets)]
        self.absent += [(first.group, name) for name in self.layout.items if name not in items]
        tables = {sheet.subsample: self._classes(sheet, items) for sheet in sheets}
        size = float("inf") if options.sample_size is None else self._sample_size(first)
        if options.subsample:
            whole = next((tables.pop(key) for key in list(tables) if labels.is_overall(key)), None)
            self._check_subsamples(replace(first, subsample="").place, tables, whole)
            fit = fit_subsamples(self.family, list(tables.values()), whole)
        else:
            fit = fit_table(self.family, tables[""])
            if options.sample_size is not None:
                fit = with_model_errors(self.family, fit, size, options.scatter or 0.0)
        return Outcome(first.group, [Part(items, fit)], size)

    def report(self) -> None:
        sample = self.sample
        if self.blank:
            sample.warn(
                f"No result for an item that is blank in some class: {cases(self.blank)}.",
                Fix("Read blanks as no purchase", {"blank_is_zero": True}),
            )
        if self.absent:
            sample.note(f"Some tables have no row for an item: {cases(self.absent)}.")
        if self.negative:
            sample.warn(f"Negative class means were used as they stand: {cases(self.negative)}.")
        if self.disagreeing:
            sample.warn(
                "The classes do not average to the table's own overall figure, by more than 5%: "
                f"{cases(self.disagreeing)}. Look for a mistyped value or wrong class sizes."
            )

    def _check_subsamples(
        self, place: str, tables: dict[str, Classes], whole: Classes | None
    ) -> None:
        name = self.options.subsample
        if len(tables) < 2:
            raise InputError(
                f"Two subsamples are needed, but '{name}' has only {listed(tables) or 'a total'}"
                f"{place}. Pick another column, or clear the subsample."
            )
        if not whole and len({len(table.total) for table in tables.values()}) > 1:
            raise InputError(
                f"The subsamples in '{name}' have different numbers of classes{place}. Give each "
                "the same classes."
            )

    def _series(self, sheet: Sheet, name: str) -> Floats:
        """A series that no class may lack."""
        if name not in sheet.series:
            raise InputError(f"There is no row '{name}'{sheet.place}. Every table needs it.")
        values = sheet.series[name]
        self._refuse(sheet, name, np.isnan(values), "is blank")
        self._refuse(sheet, name, values < 0, "is negative")
        return values

    @staticmethod
    def _refuse(sheet: Sheet, name: str, bad: np.ndarray, fault: str) -> None:
        if bad.any():
            where = listed(np.array(sheet.classes)[bad])
            raise InputError(f"'{name}' {fault} for {where}{sheet.place}. Correct the table.")

    def _sample_size(self, sheet: Sheet) -> float:
        given = self.options.sample_size
        if not isinstance(given, str):
            return float(given or 0)
        counts = self._series(sheet, given)
        # One number repeated down the rows may be the whole sample's size or each class's.
        if len(set(counts)) == 1:
            self.sample.warn(f"'{given}' was read as the sample in each class, and added up.")
        if counts.sum() < 10:
            raise InputError(
                f"'{given}' adds up to {counts.sum():g}{sheet.place}, which is no sample size. "
                "Name the counts of sample households."
            )
        return float(counts.sum())

    def _classes(self, sheet: Sheet, items: Sequence[str]) -> Classes:
        self._refuse(sheet, self.total, self._series(sheet, self.total) == 0, "is 0")
        spans = self._spans(sheet)
        if spans:
            order = np.array(sorted(range(len(spans)), key=spans.__getitem__))
            sheet, spans = _take(sheet, order), sorted(spans)
            self._check_labelled(sheet, spans)
        else:
            sheet = self._ordered(self._without_total_row(sheet, items))
        total = sheet.series[self.total]
        if len(np.unique(total)) < 2:
            raise InputError(
                f"At least two classes with different means of '{self.total}' are needed"
                f"{sheet.place}. Check the table, the groups and the condition."
            )
        sizes = self._sizes(sheet, spans)
        means = np.array([sheet.series[name] for name in items]).reshape(len(items), len(total))
        if self.options.blank_is_zero:
            means = np.nan_to_num(means)
        if self.options.budget_shares:
            means = means * total / (100 if np.nanmax(means, initial=0) > 1 else 1)
        for found, marked in ((self.blank, np.isnan(means)), (self.negative, means < 0)):
            found += [(sheet.group, n) for n, row in zip(items, marked, strict=True) if row.any()]
        self._compare_with_overall(sheet, sizes, [] if self.options.budget_shares else items)
        return self._merged(sheet, sizes, total, means, spans)

    def _spans(self, sheet: Sheet) -> list[labels.Span] | None:
        spans = labels.spans(sheet.classes)
        unknown = [text for text in sheet.classes if not labels.span(text)]
        if unknown and sum("%" in text for text in sheet.classes) > len(unknown):
            raise InputError(
                f"{listed(unknown)}{sheet.place} cannot be read as a class like the others. Write "
                "it as they are, such as 90-95%, or leave it out."
            )
        return spans

    def _check_labelled(self, sheet: Sheet, spans: Sequence[labels.Span]) -> None:
        names, total, kind = sheet.classes, sheet.series[self.total], spans[0].kind
        for at, (one, other) in enumerate(pairwise(spans)):
            pair = f"'{names[at]}' and '{names[at + 1]}'{sheet.place}"
            if other.low < one.high:
                raise InputError(f"The classes {pair} overlap. Leave out any subtotal.")
            if other.low - one.high > (kind != "rank"):  # 1-10% may be followed by 11-20%
                gap = f"There is a gap between the classes {pair}."
                if kind != "money":
                    raise InputError(f"{gap} Every class is needed, so add the missing one.")
                self.sample.warn(f"{gap} It was taken to hold no one.")
            if total[at + 1] < total[at]:
                raise InputError(
                    f"Class means must rise, but '{self.total}' falls from {code_text(total[at])} "
                    f"to {code_text(total[at + 1])} between {pair}. Correct the table, or pick "
                    "the total by which the classes were formed."
                )
        end = 100 if kind == "percent" else spans[0].of or spans[-1].high
        if kind != "money" and (spans[0].low > (kind == "percent") or spans[-1].high != end):
            raise InputError(
                f"The classes{sheet.place} run from '{names[0]}' to '{names[-1]}', and so do not "
                "add up to everyone. Every class is needed, so add the missing ones."
            )

    def _given_sizes(self, sheet: Sheet) -> Floats | None:
        if not (name := self.options.shares):
            return sheet.weights
        self._refuse(sheet, name, self._series(sheet, name) == 0, "is 0")
        return sheet.series[name]

    def _without_total_row(self, sheet: Sheet, items: Sequence[str]) -> Sheet:
        """Drop an unlabelled class that is the mean or the sum of the others."""
        values = np.array([sheet.series[name] for name in (self.total, *items)])
        values = values[~np.isnan(values).any(axis=1)]
        given, count = self._given_sizes(sheet), len(sheet.classes)
        sizes = np.ones(count) if given is None else given
        for at in range(count if count > 3 else 0):
            rest = np.delete(np.arange(count), at)
            mean = values[:, rest] @ sizes[rest] / sizes[rest].sum()
            holds_all = abs(sizes[at] / sizes[rest].sum() - 1) < 0.015
            is_mean = abs(values[0, at] / mean[0] - 1) < 0.01 and (
                holds_all or (_in_order(values[0, rest]) and not _in_order(values[0]))
            )
            if is_mean or np.allclose(values[:, at], values[:, rest].sum(axis=1), 1e-3, 0):
                self.sample.warn(
                    f"{sheet.classes[at].capitalize()}{sheet.place} was taken as the total over "
                    f"the classes, because it equals their {'mean' if is_mean else 'sum'}."
                )
                if sheet.rows is not None:
                    marked = np.arange(len(self.sample.data)) == sheet.rows[at]
                    self.sample.leave_out(marked, "it is a total of the other rows", warn=False)
                return _take(sheet, rest)
        return sheet

    def _ordered(self, sheet: Sheet) -> Sheet:
        total = sheet.series[self.total]
        if not _in_order(total):
            at = int(np.argmax(np.diff(total) < 0))
            self.sample.warn(
                f"Class means of '{self.total}' do not rise{sheet.place}: {code_text(total[at])} "
                f"({sheet.classes[at]}) is followed by {code_text(total[at + 1])} "
                f"({sheet.classes[at + 1]}). The classes were put in order of their means. The "
                "results are wrong if a value is mistyped, or if the data hold several tables."
            )
        return _take(sheet, np.argsort(total, kind="stable"))

    def _sizes(self, sheet: Sheet, spans: Sequence[labels.Span] | None) -> Floats:
        """Each class's share of the people, on any scale."""
        sample, sizes = self.sample, self._given_sizes(sheet)
        kind = spans[0].kind if spans else None
        widths = np.diff([0, *(s.high for s in spans)]) if spans and kind != "money" else None
        if sizes is not None:
            self._check_sizes(sheet, sizes, widths if kind == "percent" else None)
            return sizes
        if widths is not None:
            sample.note("Each class's share of the people was read from its label.")
            return widths.astype(float)
        people = [n for n in self.layout.counts if not labels.is_sample_count(n)]
        fixes = [Fix(f"Use '{n}'", {"shares": n, "grouped": True}) for n in self.layout.counts[:3]]
        if kind == "money" and len(people) == 1:
            sample.note(f"The size of each class was taken from '{people[0]}'.")
            self._refuse(sheet, people[0], self._series(sheet, people[0]) == 0, "is 0")
            self._check_sizes(sheet, sheet.series[people[0]], None)
            return sheet.series[people[0]]
        remedy = "as the design's weight, or under Class sizes ('shares')"
        if kind == "money":
            raise InputError(
                f"Classes such as '{sheet.classes[0]}' are fixed intervals, so the number of "
                f"people in each is needed. Name it {remedy}.",
                *fixes,
            )
        (sample.warn if fixes else sample.note)(
            f"The classes were taken to be of equal size. If not, name their sizes {remedy}.",
            *fixes,
        )
        return np.ones(len(sheet.classes))

    def _check_sizes(self, sheet: Sheet, sizes: Floats, widths: Floats | None) -> None:
        whole = 1 if sizes.max() < 1 else 100
        if 0.005 < abs(sizes.sum() / whole - 1) < 0.6 and not (sizes == 1).all():
            self.sample.warn(
                f"The class shares{sheet.place} add up to {sizes.sum():.4g}, not {whole}, and were "
                "rescaled. The results are wrong if a class is missing or a share is mistyped."
            )
        if widths is not None and np.abs(edges_of(sizes) - edges_of(widths)).max() > 0.01:
            self.sample.warn(
                "The class sizes that you gave were used, but they differ from the percentages in "
                "the class labels. Leave the sizes out to use the labels."
            )

    def _compare_with_overall(self, sheet: Sheet, sizes: Floats, items: Sequence[str]) -> None:
        total, stated = sheet.series[self.total], sheet.overall.get(self.total, np.nan)
        if abs(stated / total.sum() - 1) < 0.005:
            self.sample.warn(
                f"The overall figure for '{self.total}' is the sum of the classes, not their mean. "
                "The results are wrong if the table holds each class's total and not its mean, "
                "unless the classes are of equal size."
            )
            return
        rounding = 0.001 * total.mean()
        for name in dict.fromkeys([self.total, *items]):
            mean, stated = sheet.series[name] @ sizes / sizes.sum(), sheet.overall.get(name, np.nan)
            if abs(mean - stated) > 0.05 * abs(stated) + rounding:
                self.disagreeing.append((sheet.group, name))

    def _merged(
        self,
        sheet: Sheet,
        sizes: Floats,
        total: Floats,
        means: Floats,
        spans: Sequence[labels.Span] | None,
    ) -> Classes:
        """Classes with the same mean total have no order, so they become one."""
        starts = np.flatnonzero(np.diff(total, prepend=0))
        if len(starts) < len(total):
            self.sample.warn(
                f"Classes with the same mean of '{self.total}' were merged{sheet.place}, which "
                f"leaves {len(starts)} of {len(total)}."
            )
        people = np.add.reduceat(sizes, starts)
        limits = None
        # Limits that do not hold the means are of something else, such as income before tax.
        if spans and all(
            each.kind == "money" and each.low <= mean <= each.high
            for each, mean in zip(spans, total, strict=True)
        ):
            limits = np.array([spans[start - 1].high for start in starts[1:]])
        merged = np.add.reduceat(means * sizes, starts, axis=1) / people
        return Classes(edges_of(people), total[starts], merged, limits)
