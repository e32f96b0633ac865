"""Putting a table's classes in order, and finding the share of the population in each."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise

import numpy as np

from fractile.analyses.engel.inputs.sheets import Sheet, Sheets
from fractile.analyses.engel.options import EngelOptions, labels
from fractile.analyses.engel.options.labels import Span
from fractile.core.sample import Sample
from fractile.engine.arrays import Floats
from fractile.engine.engel.classes import edges_of
from fractile.engine.errors import Fix
from fractile.text import code_text, listed, say, sentences


def _in_order(values: Floats) -> bool:
    steps = np.diff(values)
    return bool((steps >= 0).all() or (steps <= 0).all())


class ClassReader:
    def __init__(self, options: EngelOptions, sample: Sample, sheets: Sheets) -> None:
        self.options, self.sample, self.sheets, self.total = options, sample, sheets, sheets.total

    def sized(self, sheet: Sheet) -> Sheet:
        """The classes alone, in their labels' order, with their sizes as the weights."""
        sheet.complete(self.total)
        if spans := self._spans(sheet):
            sheet = sheet.take(np.array(sorted(range(len(spans)), key=spans.__getitem__)))
            spans = sorted(spans)
            self._check_cover(sheet, spans)
        else:
            sheet = self._without_total_row(sheet)
        return replace(sheet, weights=self._sizes(sheet, spans))

    def rising(self, sheet: Sheet) -> Sheet:
        """In the order of the mean totals, which labelled classes must already have."""
        total, names = sheet.series[self.total], sheet.classes
        if len(np.unique(total)) < 2:
            raise sheet.error(
                say(
                    "At least two classes with different means of '{total}' are needed. Check the "
                    "table, the groups and the condition.",
                    total=self.total,
                )
            )
        at = int(np.argmax(np.diff(total) < 0))
        fall = {
            "total": self.total,
            "high": code_text(total[at]),
            "low": code_text(total[at + 1]),
            "first": names[at],
            "second": names[at + 1],
        }
        if total[at + 1] < total[at] and labels.spans(names):
            raise sheet.error(
                say(
                    "Class means must rise, but '{total}' falls from {high} to {low} between "
                    "'{first}' and '{second}'. Correct the table, or pick the total by which the "
                    "classes were formed.",
                    **fall,
                )
            )
        if not _in_order(total):
            text = say(
                "Class means of '{total}' do not rise: {high} ({first}) is followed by {low} "
                "({second}). The classes were put in order of their means. The results are wrong "
                "if a value is mistyped, or if the data hold several tables.",
                **fall,
            )
            self.sample.warn(sheet.about(text))
        return sheet.take(np.argsort(total, kind="stable"))

    @staticmethod
    def _spans(sheet: Sheet) -> list[Span] | None:
        unknown = [text for text in sheet.classes if not labels.span(text)]
        spans = labels.spans(sheet.classes)
        if unknown and not spans and sum("%" in text for text in sheet.classes) > len(unknown):
            raise sheet.error(
                say(
                    "{labels} cannot be read as a class like the others. Write it as they are, "
                    "such as 90-95%, or leave it out.",
                    labels=listed(unknown),
                )
            )
        return spans

    def _check_cover(self, sheet: Sheet, spans: Sequence[Span]) -> None:
        names, kind = sheet.classes, spans[0].kind
        for at, (one, other) in enumerate(pairwise(spans)):
            pair = {"first": names[at], "second": names[at + 1]}
            if other.low < one.high:
                raise sheet.error(
                    say(
                        "The classes '{first}' and '{second}' overlap. Leave out any subtotal.",
                        **pair,
                    )
                )
            if other.low - one.high > (kind != "rank"):  # 1-10% may be followed by 11-20%
                gap = say("There is a gap between the classes '{first}' and '{second}'.", **pair)
                if kind != "money":
                    remedy = say("Every class is needed, so add the missing one.")
                    raise sheet.error(sentences(gap, remedy))
                self.sample.warn(sheet.about(sentences(gap, say("It was taken to hold no one."))))
        end = 100 if kind == "percent" else spans[0].of or spans[-1].high
        if kind != "money" and (spans[0].low > (kind == "percent") or spans[-1].high != end):
            raise sheet.error(
                say(
                    "The classes run from '{first}' to '{last}', and so do not add up to everyone. "
                    "Every class is needed, so add the missing ones.",
                    first=names[0],
                    last=names[-1],
                )
            )

    def _given_sizes(self, sheet: Sheet) -> Floats | None:
        return sheet.complete(self.options.shares) if self.options.shares else sheet.weights

    def _without_total_row(self, sheet: Sheet) -> Sheet:
        """Drop an unlabelled class that is the mean or the sum of the others."""
        names = [name for name in (self.total, *self.sheets.items) if name in sheet.series]
        values = np.array([sheet.series[name] for name in names])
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
                name = sheet.classes[at]
                text = (
                    say(
                        "One class equals the others' mean, so it is their total: {name}.",
                        name=name,
                    )
                    if is_mean
                    else say(
                        "One class equals the others' sum, so it is their total: {name}.", name=name
                    )
                )
                self.sample.warn(sheet.about(sentences(text, say("It was not used as a class."))))
                if sheet.rows is not None:
                    marked = np.arange(len(self.sample.data)) == sheet.rows[at]
                    self.sample.leave_out(
                        marked, say("it is a total of the other rows"), warn=False
                    )
                return sheet.take(rest)
        return sheet

    def _sizes(self, sheet: Sheet, spans: Sequence[Span] | None) -> Floats:
        """Each class's share of the population, on any scale."""
        sample, sizes, counts = self.sample, self._given_sizes(sheet), self.sheets.counts
        kind = spans[0].kind if spans else None
        widths = None
        if spans and labels.are_fractiles(spans):
            widths = np.diff([0.0, *(each.high for each in spans)])
        if sizes is not None:
            self._check_sizes(sheet, sizes, widths if kind == "percent" else None)
            return sizes
        if widths is not None:
            sample.note(say("Each class's share of the population was read from its label."))
            return widths
        people = [name for name in counts if not labels.is_sample_count(name)]
        fixes = [
            Fix(say("Use '{name}'", name=n), {"shares": n, "grouped": True}) for n in counts[:3]
        ]
        if kind == "money" and len(people) == 1:
            sample.note(say("The size of each class was taken from '{name}'.", name=people[0]))
            self._check_sizes(sheet, sheet.complete(people[0]), None)
            return sheet.series[people[0]]
        if kind == "money":
            raise sheet.error(
                say(
                    "Classes such as '{label}' are fixed intervals, so the number of people in "
                    "each is needed. Name it as the design's weight, or under {option}.",
                    option=self.options.called("shares"),
                    label=sheet.classes[0],
                ),
                *fixes,
            )
        unequal = any(np.ptp(sheet.series.get(name, 0.0)) > 0 for name in people)
        (sample.warn if fixes and (unequal or not spans) else sample.note)(
            say(
                "The classes were taken to be of equal size. If not, name their sizes as the "
                "design's weight, or under {option}.",
                option=self.options.called("shares"),
            ),
            *fixes,
        )
        return np.ones(len(sheet.classes))

    def _check_sizes(self, sheet: Sheet, sizes: Floats, widths: Floats | None) -> None:
        whole = 1 if sizes.max() < 1 else 100
        if 0.005 < abs(sizes.sum() / whole - 1) < 0.6 and not (sizes == 1).all():
            text = say(
                "The class shares add up to {sum:.4g}, not {whole}, and were rescaled. The results "
                "are wrong if a class is missing or a share is mistyped.",
                sum=sizes.sum(),
                whole=whole,
            )
            self.sample.warn(sheet.about(text))
        if widths is not None and np.abs(edges_of(sizes) - edges_of(widths)).max() > 0.01:
            self.sample.warn(
                say(
                    "The class sizes that you gave were used, but they differ from the percentages "
                    "in the class labels. Leave the sizes out to use the labels."
                )
            )
