"""The figures of `middle-class`."""

from collections.abc import Iterator

import numpy as np

from fractile.analyses.middle_class.fit import CLASSES, MEASURES, Fit
from fractile.engine.survey.quantiles import quantiles
from fractile.engine.welfare.density import kernel_density, rule_of_thumb
from fractile.engine.welfare.shares import MIDDLE
from fractile.results.figures import NEUTRAL, Axis, Bars, Chart, Layer, Line, Points, Rule
from fractile.results.tables import ALL
from fractile.shared.groups.comparisons import group_chart
from fractile.text import amount


def by_group(fit: Fit) -> Iterator[Chart]:
    cells = zip(fit.groups.layout.cells, fit.shares, strict=True)
    own = any(s.bounds.reference is s.incomes for cell, s in cells if cell.series != ALL)
    bounds = " Each group has bounds of its own, so All need not lie between the groups." * own
    for each in fit.middle:
        title = f"The middle class's {each.title.lower()}"
        axis = Axis(title=each.title, percent=True)
        chart = group_chart(each.name, title, fit.groups.layout, fit.reported, each, axis)
        yield chart.model_copy(update={"caption": chart.caption + bounds})


def classes(fit: Fit, section: str) -> Chart:
    found, focus = fit.reported, fit.groups.focus
    arrays = {"y": found.values[focus], "lower": found.lower[focus], "upper": found.upper[focus]}
    return Chart(
        name="classes",
        title=f"The three classes{_whose(fit)}",
        section=section,
        caption="Estimates with 95% intervals.",
        x=Axis(title="Share of", categories=("Population", "Income")),
        y=Axis(title="Share", percent=True),
        layers=tuple(
            Bars(
                name=name.capitalize(),
                colour=k,
                x=[0, 1],
                **{key: array[k::3] for key, array in arrays.items()},
            )
            for k, name in enumerate(CLASSES)
        ),
    )


def density(fit: Fit) -> Chart:
    shares, heaping = fit.shares[fit.groups.focus], fit.groups.heaping
    incomes, (lower, upper) = shares.incomes, shares.bounds.values
    first, last = quantiles(incomes.values, incomes.weights, [0.001, 0.98])
    edges = np.maximum.accumulate([min(first, lower), lower, upper, max(last, 1.1 * upper)])
    narrowest = max(fit.bandwidth, heaping.bandwidth if heaping and heaping.unit > 0 else 0)
    layers = []
    for k, name in enumerate(CLASSES):
        x = np.linspace(edges[k], edges[k + 1], 60)
        y = incomes.kernel_estimate.at(x, narrowest) * (upper - lower)
        layers.append(Line(name=name.capitalize(), colour=k, x=x, y=y, filled=k == 1))
    return Chart(
        name="density",
        title=f"The distribution of income{_whose(fit)}",
        section="Distribution",
        caption=(
            f"The shaded area is the middle class, from {amount(lower)} to {amount(upper)}. "
            "The far tail is not drawn."
        ),
        x=_income_axis(fit),
        y=Axis(title=f"Density, per {amount(upper - lower)} of income", minimum=0),
        layers=tuple(layers),
    )


def distribution_functions(fit: Fit) -> Chart:
    shares, heaping = fit.raw[fit.groups.focus], fit.groups.heaping
    raw, (lower, upper) = shares.incomes, shares.bounds.values
    start, end = lower - (upper - lower) / 8, upper + (upper - lower) / 8
    grid = np.linspace(start, end, 300)
    # The steps stand on recorded incomes, so that heaps are drawn where they are.
    recorded = raw.values[np.maximum(raw.values.searchsorted(grid, "right") - 1, 0)]
    steps = np.unique([start, end, *recorded.clip(start, end)])
    layers: list[Layer] = [Line(name="As recorded", x=steps, y=[*map(raw.cdf, steps)], step=True)]
    caption = "Heaps, if there were any, would show as tall steps."
    if bandwidth := fit.bandwidth or (heaping.bandwidth if heaping and heaping.unit > 0 else 0):
        smooth = raw.smoothed(bandwidth)
        name = f"Smoothed, bandwidth {amount(bandwidth)}"
        layers.append(Line(name=name, colour=1, x=grid, y=[*map(smooth.cdf, grid)]))
        caption = "A step is a heap. A bound that falls on one moves all of it into one class."
    layers.append(Rule(along="x", value=lower, label="Lower bound"))
    layers.append(Rule(along="x", value=upper, label="Upper bound"))
    return Chart(
        name="distribution",
        title=f"The distribution function about the middle class{_whose(fit)}",
        section="Distribution",
        caption=caption,
        x=_income_axis(fit),
        y=Axis(title="Share with this income or less", percent=True),
        layers=tuple(layers),
    )


def ellipses(fit: Fit) -> Chart:
    layout, layers = fit.groups.layout, list[Layer]()
    for colour, place in enumerate(layout.curves()):
        shares, name = fit.shares[place], layout.shown(place) if len(fit.shares) > 1 else ""
        x, y = shares.ellipse()
        people, income = shares.estimates.values[MIDDLE]
        layers.append(Line(name=name, colour=colour, x=x, y=y))
        layers.append(Points(name=name, colour=colour, x=[people], y=[income], labels=(name,)))
    across, up = (Axis(title=title, percent=True) for title in MEASURES.values())
    return Chart(
        name="ellipse",
        title="The middle class's two shares, with joint 95% confidence",
        section="Covariance",
        caption="The two shares err together, so their joint region is a slanted ellipse.",
        x=across,
        y=up,
        layers=tuple(layers),
    )


def bootstrap_statistics(fit: Fit) -> Chart:
    statistics = fit.bootstraps[fit.groups.focus].statistics
    finite = [np.sort(t[np.isfinite(t)]) for t in statistics.T[[s.place for s in fit.middle]]]
    reach = max([4.0, *(np.quantile(np.abs(t), 0.99) + 1 for t in finite if len(t))])
    grid = np.linspace(-1, 1, 241) * min(reach, 30)
    normal = np.exp(-(grid**2) / 2) / np.sqrt(2 * np.pi)
    layers = [Line(name="Standard normal", colour=NEUTRAL, x=grid, y=normal, dashed=True)]
    for colour, (each, t) in enumerate(zip(fit.middle, finite, strict=True)):
        if len(t) > 1:
            weights = np.full(len(t), 1 / len(t))
            y = kernel_density(t, weights, grid, rule_of_thumb(t, weights, len(t)))
            layers.append(Line(name=each.title, colour=colour, x=grid, y=y))
    return Chart(
        name="bootstrap_statistics",
        title=f"Bootstrap statistics of the middle class{_whose(fit)}",
        section="Bootstrap",
        caption="They should follow the normal curve. A second peak is the mark of heaping.",
        x=Axis(title="Bootstrap t statistic"),
        y=Axis(title="Density", minimum=0),
        layers=tuple(layers),
    )


def _whose(fit: Fit) -> str:
    return f", {fit.groups.focus_round}" if fit.groups.focus_round else ""


def _income_axis(fit: Fit) -> Axis:
    return Axis(title=fit.groups.sample.data.title(fit.groups.column))
