"""The tables and figures of `poverty`."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import product
from typing import Literal

import numpy as np
import polars as pl

from fractile.engine.arrays import Floats
from fractile.engine.progress import Progress
from fractile.engine.survey.quantiles import quantiles
from fractile.engine.welfare.poverty import (
    DISTRIBUTION,
    FGT,
    Curve,
    Profile,
    headcount_curve,
    lorenz_curve,
)
from fractile.results.figures import Axis, Chart, Figure, Layer, Line, Rule
from fractile.results.tables import Column, Table, estimates_frame
from fractile.shared.groups.comparisons import (
    MOST_PRINTED,
    Comparison,
    Intervals,
    Statistic,
    group_chart,
)
from fractile.shared.incomes.groups import IncomeGroups
from fractile.text import amount, code_text

TITLES = {
    "headcount": "Head count",
    "gap": "Gap",
    "severity": "Severity",
    "gini": "Gini",
    "mld": "MLD",
    "theil": "Theil",
    "mean": "Mean",
    "median": "Median",
}
LOOKS = {
    "subject": Column("Line"),
    "statistic": Column("Measure", words=TITLES),
    "design_effect": Column(decimals=2),
}
SCALE = "Head count, gap and severity are shares from 0 to 1."
LORENZ_LEVELS = np.array([*range(5, 100, 5), 98]) / 100


@dataclass(frozen=True, eq=False)
class Fit:
    groups: IncomeGroups
    profiles: list[Profile]

    @property
    def lines(self) -> int:
        return len(self.profiles[0].lines)

    @cached_property
    def statistics(self) -> list[Statistic]:
        found: list[Statistic] = []
        for line, name in product(self.profiles[0].lines.tolist(), FGT):
            subject = code_text(line) if self.lines > 1 else ""
            title = TITLES[name] + (f" at {amount(line)}" if subject else "")
            found.append(Statistic(len(found), subject, name, title))
        places = enumerate(DISTRIBUTION, len(found))
        return found + [Statistic(place, "", name, TITLES[name]) for place, name in places]

    @cached_property
    def found(self) -> Intervals:
        return Intervals.of((each.estimates, each.intervals()) for each in self.profiles)

    @cached_property
    def design_effects(self) -> Floats:
        return np.array([each.estimates.design_effects for each in self.profiles])

    def named(self, name: str) -> list[Statistic]:
        return [each for each in self.statistics if each.name == name]


def estimates(fit: Fit) -> Table:
    rows = fit.found.rows(fit.groups.layout, fit.statistics)
    frame = estimates_frame(rows, design_effect=fit.design_effects.ravel().tolist())
    title = "Every measure, with its interval and design effect"
    return Table("estimates", title, frame, "Estimates", SCALE, LOOKS, len(frame) <= MOST_PRINTED)


def poverty(fit: Fit, progress: Progress) -> Iterator[Table | Figure]:
    layout, first = fit.groups.layout, fit.named("headcount")[0]
    grouped = len(fit.profiles) > 1
    if grouped:
        axis = Axis(title="Share below the line", percent=True)
        yield group_chart("headcount", first.title, layout, fit.found, first, axis)
    values, looks = _with_errors(fit, FGT, "percent")
    places = [each.place for each in fit.named("headcount")]
    frame = pl.DataFrame(
        {
            "group": np.repeat(layout.labels, fit.lines),
            "line": np.ravel([each.lines for each in fit.profiles]),
            **values,
            "design_effect": fit.design_effects[:, places].ravel(),
        }
    )
    caption = (
        "The gap is the mean shortfall as a share of the line, over everyone; severity is the mean "
        "of its square. The design effect is the head count's."
    )
    yield Table("poverty", "Poverty", frame, caption=caption, columns=LOOKS | looks)
    yield from _headcount_curves(fit, "Other lines" if grouped else "Summary", progress)


def inequality(fit: Fit, progress: Progress) -> Iterator[Table | Figure]:
    layout, section = fit.groups.layout, "Inequality" if fit.lines else "Summary"
    if len(fit.profiles) > 1:
        gini, axis = fit.named("gini")[0], Axis(title="Gini index")
        yield group_chart("gini", "Gini index", layout, fit.found, gini, axis, section)
    domains = [incomes.domain for incomes in fit.groups.incomes]
    left_out = [int(g.domain.frequency[g.values <= 0].sum()) for g in fit.groups.incomes]
    values, looks = _with_errors(fit, DISTRIBUTION[:3], "number")
    looks["not_positive"] = Column("Incomes ≤ 0", hidden=not any(left_out))
    frame = pl.DataFrame({"group": layout.labels, **values, "not_positive": left_out})
    caption = "MLD is the mean log deviation. It and Theil's index leave out incomes of 0 or less."
    yield Table("inequality", "Inequality", frame, section, caption, looks)
    values, looks = _with_errors(fit, DISTRIBUTION[3:], "number")
    sizes = [domain.observations for domain in domains]
    frame = pl.DataFrame({"group": layout.labels, "observations": sizes, **values})
    yield Table("income", "Mean and median income", frame, section, columns=looks)
    yield from _lorenz_curves(fit, section, progress)


def tests(fit: Fit, comparison: Comparison) -> Iterator[Table | Figure]:
    main, axis = fit.named("gini"), Axis(title="Gini index")
    if fit.lines:
        main = fit.named("headcount")[:3]
        axis = Axis(title="Head count, percentage points", percent=True)
        comparison = replace(comparison, caption=f"{comparison.caption} {SCALE}")
    yield from comparison.parts(fit.statistics, main, LOOKS, axis)


def _with_errors(
    fit: Fit, names: Sequence[str], style: Literal["number", "percent"]
) -> tuple[dict[str, Floats], dict[str, Column]]:
    """A column for each measure and for its error; a row for each group and line."""
    values, looks = {}, {}
    for name in names:
        places, se = [each.place for each in fit.named(name)], f"{name}_se"
        values[name] = fit.found.values[:, places].ravel()
        values[se] = fit.found.errors[:, places].ravel()
        looks[name], looks[se] = Column(TITLES[name], style, se), Column("Std. error", style, se)
    return values, looks


def _headcount_curves(fit: Fit, section: str, progress: Progress) -> Iterator[Table | Figure]:
    groups, focus = fit.groups, fit.profiles[fit.groups.focus]
    median = float(quantiles(focus.incomes.values, focus.incomes.weights, 0.5))
    end = max(1.5 * focus.lines.max(), median)
    if end <= 0:
        return
    lines = np.unique([*np.linspace(0, end, 25), *focus.lines.clip(0)])
    curves = {
        place: headcount_curve(groups.incomes[place], lines, part)
        for place, part in progress.each(groups.layout.curves())
    }
    rules = [Rule(along="x", value=line, label=amount(line)) for line in focus.lines]
    yield Chart(
        name="headcount_curve",
        title="The head count against the line",
        section=section,
        caption=(
            "A group whose curve lies higher throughout is poorer wherever the line is drawn. "
            "The bands are 95% intervals at each line, taken as fixed."
        ),
        x=Axis(title=f"Poverty line ({groups.sample.data.title(groups.column)})"),
        y=Axis(title="Share below the line", percent=True, minimum=0),
        layers=(*_layers(fit, lines, curves), *rules),
    )
    frame = _curve_frame(fit, "line", lines, curves)
    title = "The head count at other lines"
    yield Table("headcount_curve", title, frame, section, columns=_SHARES, printed=False)


def _lorenz_curves(fit: Fit, section: str, progress: Progress) -> Iterator[Table | Figure]:
    incomes = fit.groups.incomes
    places = [place for place in fit.groups.layout.curves() if incomes[place].mean > 0]
    if not places:
        return
    curves = {k: lorenz_curve(incomes[k], LORENZ_LEVELS, part) for k, part in progress.each(places)}

    def closed(values: Floats) -> Floats:
        return np.concatenate([[0], values, [1]])

    drawn = {place: Curve(*map(closed, curve)) for place, curve in curves.items()}
    yield Chart(
        name="lorenz",
        title="Lorenz curves" if len(curves) > 1 else "The Lorenz curve",
        section=section,
        caption="Further from the diagonal is more unequal. The bands are 95% intervals.",
        x=Axis(title="Share of the population, poorest first", percent=True, minimum=0, maximum=1),
        y=Axis(title="Share of income", percent=True, maximum=1),
        layers=(Rule(along="diagonal"), *_layers(fit, closed(LORENZ_LEVELS), drawn)),
    )
    frame = _curve_frame(fit, "poorest", LORENZ_LEVELS, curves)
    looks = _SHARES | {"poorest": Column(style="percent", decimals=0)}
    title = "The share of income that the poorest hold"
    yield Table("lorenz", title, frame, section, columns=looks, printed=False)


_SHARES = dict.fromkeys(("estimate", "lower", "upper"), Column(style="percent"))


def _layers(fit: Fit, x: Floats, curves: dict[int, Curve]) -> Iterator[Layer]:
    for colour, (place, (y, lower, upper)) in enumerate(curves.items()):
        name = fit.groups.layout.shown(place) if len(fit.profiles) > 1 else ""
        yield Line(name=name, colour=colour, x=x, y=y, lower=lower, upper=upper)


def _curve_frame(fit: Fit, name: str, x: Floats, curves: dict[int, Curve]) -> pl.DataFrame:
    labels = fit.groups.layout.labels
    return pl.concat(
        pl.DataFrame({"group": labels[k], name: x, "estimate": y, "lower": lower, "upper": upper})
        for k, (y, lower, upper) in curves.items()
    )
