"""Groups side by side, and tests of their differences and of changes between rounds."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import combinations, islice, pairwise
from typing import Any, NamedTuple, Self

import numpy as np
import polars as pl

from fractile.engine.arrays import Floats
from fractile.engine.progress import Progress
from fractile.engine.survey.intervals import t_interval, t_test
from fractile.engine.welfare.estimates import Estimates
from fractile.results.figures import NEUTRAL, Axis, Chart, Layer, Line, Points, Rule
from fractile.results.tables import ALL, Column, Estimate, Table
from fractile.text import number_text, percent_text

MOST_PAIRS = 300
MOST_DRAWN = 40
MOST_LINES = 8
MOST_PRINTED = 120
Pair = tuple[int, int]


class Cell(NamedTuple):
    """A group's place: its label, the part of it that is not the round, and its round."""

    label: str
    series: str  # ALL where it pools every group
    round: int | None = None


@dataclass(frozen=True)
class Layout:
    """The groups of a result; the first pools them all."""

    cells: tuple[Cell, ...]
    title: str = "Group"
    rounds: tuple[str, ...] = ()
    rounds_title: str = ""

    @property
    def labels(self) -> list[str]:
        return [cell.label for cell in self.cells]

    def shown(self, place: int) -> str:
        cell = self.cells[place]
        return "All" + cell.label[len(ALL) :] if cell.label.split(" / ")[0] == ALL else cell.label

    def series(self) -> dict[str, list[int]]:
        """The places of each series' rounds, in order; the pooled series comes first."""
        places = [k for k, cell in enumerate(self.cells) if cell.round is not None]
        found: dict[str, list[int]] = {}
        for k in sorted(places, key=lambda k: self.cells[k].series != ALL):
            found.setdefault(self.cells[k].series, []).append(k)
        return found

    def totals(self) -> list[int]:
        """The places of the groups that are each a whole round."""
        return self.series().get(ALL, [])

    def curves(self) -> list[int]:
        """The few groups worth a curve each: whole rounds, or else groups, or else the pool."""
        places = self.totals()[-MOST_LINES:] or list(range(1, len(self.cells)))
        return places if 0 < len(places) <= MOST_LINES else [0]

    def changes(self) -> list[Pair]:
        return [(b, a) for places in self.series().values() for a, b in pairwise(places)]

    def contrasts(self) -> list[Pair]:
        """Every two groups of a round; if those are too many, each group and its round's pool."""
        by_round: dict[int | None, list[int]] = {}
        for place, cell in enumerate(self.cells):
            if cell.series != ALL:
                by_round.setdefault(cell.round, []).append(place)
        every = (pair for places in by_round.values() for pair in combinations(places, 2))
        if len(pairs := list(islice(every, MOST_PAIRS + 1))) <= MOST_PAIRS:
            return pairs
        pools = {self.cells[k].round: k for k in self.totals()}
        return [(k, pools.get(key, 0)) for key, places in by_round.items() for k in places]


class Statistic(NamedTuple):
    place: int  # among each group's estimates
    subject: str
    name: str
    title: str


@dataclass(frozen=True, eq=False)
class Intervals:
    """Each array has a row for each group or pair, and a column for each statistic."""

    values: Floats
    errors: Floats
    lower: Floats
    upper: Floats

    @classmethod
    def of(cls, groups: Iterable[tuple[Estimates, tuple[Floats, Floats]]]) -> Self:
        """From each group's estimates and their bounds."""
        rows = [(each.values, each.standard_errors, *bounds) for each, bounds in groups]
        return cls(*np.swapaxes(rows, 0, 1))

    def at(self, rows: Sequence[int] | slice, place: int) -> dict[str, Any]:
        """The y and the interval of a figure's layer."""
        arrays = {"y": self.values, "lower": self.lower, "upper": self.upper}
        return {name: array[:, place][rows] for name, array in arrays.items()}

    def rows(self, layout: Layout, statistics: Sequence[Statistic]) -> Iterator[Estimate]:
        """The rows of the table `estimates`."""
        numbers = np.stack([self.values, self.errors, self.lower, self.upper], axis=-1).tolist()
        for label, group in zip(layout.labels, numbers, strict=True):
            yield from (Estimate(label, s.subject, s.name, *group[s.place]) for s in statistics)

    def range_text(self, layout: Layout, place: int, what: str) -> str:
        """' That share runs from 4.1% (Capital) to 38.0% (Lakes).', or nothing."""
        values = self.values[:, place]
        groups = [k for k, cell in enumerate(layout.cells) if cell.series != ALL and values[k] >= 0]
        if len(groups) < 2:
            return ""
        ends = (end(groups, key=lambda k: values[k]) for end in (min, max))
        low, high = (f"{percent_text(values[k])} ({layout.shown(k)})" for k in ends)
        return f" {what} runs from {low} to {high}."


def group_chart(
    name: str,
    title: str,
    layout: Layout,
    found: Intervals,
    statistic: Statistic,
    axis: Axis,
    section: str = "Summary",
) -> Chart:
    """One statistic with its intervals: along the rounds if there are any, or else by group."""
    layers: list[Layer] = []
    series, caption = layout.series(), "Estimates with 95% intervals."
    if 0 < len(series) <= MOST_LINES + 1:
        across = Axis(title=layout.rounds_title, categories=layout.rounds)
        for colour, (label, places) in enumerate(series.items(), -(ALL in series)):
            rounds = [layout.cells[k].round for k in places]
            shown, points = "All" if label == ALL else label, found.at(places, statistic.place)
            layers.append(Line(name=shown, colour=colour, x=rounds, **points, markers=True))
    else:
        places = list(range(len(layout.cells)))
        if len(places) > MOST_DRAWN:
            places = [0, *np.argsort(-found.values[1:, statistic.place])[: MOST_DRAWN - 1] + 1]
            caption += f" Only the highest {MOST_DRAWN - 1} groups are drawn; tables hold all."
        across = Axis(title=layout.title, categories=tuple(map(layout.shown, places)))
        layers.append(Points(x=[0], colour=NEUTRAL, **found.at([0], statistic.place)))
        layers.append(Points(x=np.arange(1, len(places)), **found.at(places[1:], statistic.place)))
    return Chart(
        name=name,
        title=title,
        section=section,
        caption=caption,
        x=across,
        y=axis,
        layers=tuple(layers),
        sideways=isinstance(layers[0], Points),
    )


@dataclass(frozen=True, eq=False)
class Comparison:
    """Differences between pairs of groups: the first of each pair less the second."""

    name: str
    title: str
    caption: str
    layout: Layout
    pairs: Sequence[Pair]
    found: Intervals
    t: Floats
    p: Floats

    def parts(
        self,
        statistics: Sequence[Statistic],
        main: Sequence[Statistic],
        looks: Mapping[str, Column],
        axis: Axis,
    ) -> Iterator[Chart | Table]:
        """The `main` statistics are drawn, and printed alone where all would fill pages."""
        yield self._chart(main, axis)
        every = self._table(statistics, looks)
        if len(every) > MOST_PRINTED // 3 and len(main) < len(statistics):
            yield replace(self._table(main, looks), name=f"main_{self.name}")
            every = replace(every, title=f"{self.title} in every statistic", printed=False)
        yield every

    def _table(self, statistics: Sequence[Statistic], looks: Mapping[str, Column]) -> Table:
        labels, found = self.layout.labels, self.found
        numbers = {
            "estimate": found.values,
            "se": found.errors,
            "lower": found.lower,
            "upper": found.upper,
            "t": self.t,
            "p": self.p,
        }
        frame = pl.concat(
            pl.DataFrame(
                {
                    "statistic": each.name,
                    "subject": each.subject,
                    "group": [labels[first] for first, _ in self.pairs],
                    "versus": [labels[second] for _, second in self.pairs],
                    **{name: array[:, each.place] for name, array in numbers.items()},
                    "p_holm": holm(self.p[:, each.place]),
                }
            )
            for each in statistics
        )
        columns = {
            **looks,
            "versus": Column("Less", words={ALL: "All"}),
            "estimate": replace(looks.get("estimate", Column()), label="Difference"),
            "p_holm": Column("Holm p", "p", hidden=len(self.pairs) == 1),
        }
        caption = self.caption
        if len(self.pairs) > 1:
            caption += f" Holm's p allows for testing {len(self.pairs):,} pairs."
        short = len(frame) <= MOST_PRINTED
        return Table(self.name, self.title, frame, self.title, caption, columns, printed=short)

    def _chart(self, statistics: Sequence[Statistic], axis: Axis) -> Chart:
        rows = list(range(len(self.pairs)))
        caption = "An interval that crosses 0 is not significant at 5%, tested on its own."
        if len(rows) > MOST_DRAWN:
            rows = sorted(np.argsort(-np.abs(self.t[:, statistics[0].place]))[:MOST_DRAWN])
            caption += f" Only the {MOST_DRAWN} clearest differences are drawn."
        names = tuple(" − ".join(map(self.layout.shown, self.pairs[row])) for row in rows)
        points = (
            Points(name=s.title, colour=k, x=np.arange(len(rows)), **self.found.at(rows, s.place))
            for k, s in enumerate(statistics)
        )
        return Chart(
            name=self.name,
            title=f"{self.title}, with 95% intervals",
            section=self.title,
            caption=caption,
            x=Axis(title="Comparison", categories=names),
            y=axis,
            layers=(Rule(along="y"), *points),
            sideways=True,
        )


def comparisons(
    layout: Layout, groups: Sequence[Estimates], progress: Progress
) -> dict[str, Comparison]:
    """`changes` between consecutive rounds and `differences` between groups, if there are any."""
    kinds = (
        ("changes", "Changes", "Each round less the one before.", layout.changes()),
        ("differences", "Differences", "One group less another.", layout.contrasts()),
    )
    freedom = groups[0].own.domain.design.degrees_of_freedom
    found = {}
    for (name, title, caption, pairs), part in progress.each(kinds):
        if not pairs:
            continue
        values = np.array([groups[a].values - groups[b].values for a, b in pairs])
        errors = np.array(
            [groups[a].difference_errors(groups[b]) for (a, b), _ in part.each(pairs)]
        )
        intervals = Intervals(values, errors, *t_interval(values, errors, freedom))
        caption += " Errors allow for the clusters, bounds or lines that the two share."
        tests = t_test(values, errors, freedom)
        found[name] = Comparison(name, title, caption, layout, pairs, intervals, *tests)
    return found


def holm(p: Floats) -> Floats:
    """Holm's step-down adjustment; NaN stands for a test that was not made."""
    order = np.argsort(p)[: np.isfinite(p).sum()]
    adjusted = np.full(len(p), np.nan)
    adjusted[order] = np.maximum.accumulate(p[order] * np.arange(len(order), 0, -1)).clip(max=1)
    return adjusted


def latest_change(changes: Comparison | None, place: int, what: str) -> str:
    """' The head count fell by 2.1 points since 2019 (p = 0.003).', or nothing."""
    if changes is None or len(totals := changes.layout.totals()) < 2:
        return ""
    row = changes.pairs.index((totals[-1], totals[-2]))
    change, p = changes.found.values[row, place], changes.p[row, place]
    if np.isnan(p):
        return ""
    before = changes.layout.rounds[changes.layout.cells[totals[-2]].round or 0]
    test = "p < 0.001" if p < 0.001 else f"p = {p:.3f}"
    if p >= 0.05:
        points = number_text(100 * change, 1)
        return f" {what} shows no significant change since {before} ({points} points, {test})."
    way = "risen" if change > 0 else "fallen"
    return f" {what} has {way} by {100 * abs(change):.1f} points since {before} ({test})."
