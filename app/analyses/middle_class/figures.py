"""The figures of `middle-class`."""

from collections.abc import Callable, Iterator

import numpy as np

from fractile.analyses.middle_class.estimation import MiddleClassEstimates
from fractile.analyses.middle_class.text import names
from fractile.engine.progress import Progress
from fractile.engine.welfare.density import kernel_density, rule_of_thumb
from fractile.engine.welfare.shares import MIDDLE
from fractile.results.figures import NEUTRAL, Axis, Bars, Chart, Layer, Line, Points, Rule
from fractile.shared.groups.figures import comparison_chart, group_chart
from fractile.text import Text, amount, joined, say


def figures(found: MiddleClassEstimates, progress: Progress) -> Iterator[Chart]:
    if found.grouped:
        yield from _by_group(found)
    yield _classes(found)
    axis = Axis(title=say("Middle class, percentage points"), percent=True)
    for kind, comparison in found.comparisons.items():
        if kind != "overall_changes":
            yield comparison_chart(comparison, names.middle(found), axis)
    slower: list[Callable[[MiddleClassEstimates], Chart]] = []
    if np.isfinite(found.reported.values[found.groups.focus, 0]):
        slower += [_density, _distribution_functions]
    if not found.fixed_sizes:
        slower.append(_ellipses)
    if found.bootstraps:
        slower.append(_bootstrap_statistics)
    yield from (draw(found) for draw, _ in progress.each(slower))


def _by_group(found: MiddleClassEstimates) -> Iterator[Chart]:
    remark = None
    if found.references.own:
        remark = say("Each group has bounds of its own, so All need not lie between the groups.")
    for each in names.middle(found):
        title = joined(": ", [say("Middle class"), each.title])
        axis, grouping = Axis(title=each.title, percent=True), found.groups.grouping
        yield group_chart(grouping, found.reported, each, title, axis, names.SUMMARY, remark)


def _classes(found: MiddleClassEstimates) -> Chart:
    shown, focus = found.reported, found.groups.focus
    arrays = {"y": shown.values[focus], "lower": shown.lower[focus], "upper": shown.upper[focus]}
    return Chart(
        name="classes",
        title=_titled(found, say("The three classes")),
        section=names.BY_CLASS if found.grouped else names.SUMMARY,
        caption=say("Estimates with 95% intervals."),
        x=Axis(title=say("Share of"), categories=tuple(names.shared_out(found).values())),
        y=Axis(title=say("Share"), percent=True),
        layers=tuple(
            Bars(
                name=name,
                colour=k,
                x=[0, 1],
                **{key: array[k::3] for key, array in arrays.items()},
            )
            for k, name in enumerate(names.CLASSES.values())
        ),
    )


def _density(found: MiddleClassEstimates) -> Chart:
    shares, heaping = found.shares[found.groups.focus], found.groups.heaping
    incomes, (lower, upper) = shares.incomes, shares.bounds.values
    first, last = incomes.quantiles([0.001, 0.98])
    edges = np.maximum.accumulate([min(first, lower), lower, upper, max(last, 1.1 * upper)])
    narrowest = max(found.bandwidth, heaping.bandwidth if heaping and heaping.unit > 0 else 0)
    layers = []
    for k, name in enumerate(names.CLASSES.values()):
        x = np.linspace(edges[k], edges[k + 1], 60)
        y = incomes.kernel_estimate.at(x, narrowest) * (upper - lower)
        layers.append(Line(name=name, colour=k, x=x, y=y, filled=k == 1))
    return Chart(
        name="density",
        title=_titled(found, say("The distribution of income or spending")),
        section=names.DISTRIBUTION,
        caption=say(
            "The shaded area is the middle class, from {lower} to {upper}. The far tail is not "
            "drawn.",
            lower=amount(lower),
            upper=amount(upper),
        ),
        x=_income_axis(found),
        y=Axis(title=say("How common (relative density)"), minimum=0),
        layers=tuple(layers),
    )


def _distribution_functions(found: MiddleClassEstimates) -> Chart:
    shares, heaping = found.raw[found.groups.focus], found.groups.heaping
    raw, (lower, upper) = shares.incomes, shares.bounds.values
    start, end = lower - (upper - lower) / 8, upper + (upper - lower) / 8
    grid = np.linspace(start, end, 300)
    # The steps stand on recorded incomes, so that heaps are drawn where they are.
    recorded = raw.values[np.maximum(raw.values.searchsorted(grid, "right") - 1, 0)]
    steps = np.unique([start, end, *recorded.clip(start, end)])
    layers: list[Layer] = [
        Line(name=say("As recorded"), x=steps, y=[*map(raw.cdf, steps)], step=True)
    ]
    caption = say("Any heaps show as tall steps.")
    if bandwidth := found.bandwidth or (heaping.bandwidth if heaping and heaping.unit > 0 else 0):
        smooth = raw.smoothed(bandwidth)
        name = say("Smoothed, bandwidth {width}", width=amount(bandwidth))
        layers.append(Line(name=name, colour=1, x=grid, y=[*map(smooth.cdf, grid)]))
    if heaping:
        caption = say("A step is a heap. A bound that falls on one moves all of it into one class.")
    layers.append(Rule(along="x", value=lower, label=say("Lower bound")))
    layers.append(Rule(along="x", value=upper, label=say("Upper bound")))
    return Chart(
        name="distribution",
        title=_titled(found, say("The distribution function about the middle class")),
        section=names.DISTRIBUTION,
        caption=caption,
        x=_income_axis(found),
        y=Axis(title=say("Share with this amount or less"), percent=True),
        layers=tuple(layers),
    )


def _ellipses(found: MiddleClassEstimates) -> Chart:
    grouping, layers = found.groups.grouping, list[Layer]()
    for colour, place in enumerate(grouping.curves()):
        shares, name = found.shares[place], grouping.shown(place) if found.grouped else ""
        x, y = shares.ellipse()
        people, income = shares.estimates.values[MIDDLE]
        layers.append(Line(name=name, colour=colour, x=x, y=y))
        layers.append(Points(name=name, colour=colour, x=[people], y=[income], labels=(name,)))
    across, up = (Axis(title=names.statistics(found)[k].title, percent=True) for k in MIDDLE)
    return Chart(
        name="ellipse",
        title=say("The middle class's two shares, with joint 95% confidence"),
        section=names.COVARIANCE,
        caption=say("The two shares err together, so their joint region is a slanted ellipse."),
        x=across,
        y=up,
        layers=tuple(layers),
    )


def _bootstrap_statistics(found: MiddleClassEstimates) -> Chart:
    statistics = found.bootstraps[found.groups.focus].statistics
    finite = [
        np.sort(t[np.isfinite(t)]) for t in statistics.T[[s.place for s in names.middle(found)]]
    ]
    reach = max([4.0, *(np.quantile(np.abs(t), 0.99) + 1 for t in finite if len(t))])
    grid = np.linspace(-1, 1, 241) * min(reach, 30)
    normal = np.exp(-(grid**2) / 2) / np.sqrt(2 * np.pi)
    layers = [Line(name=say("Standard normal"), colour=NEUTRAL, x=grid, y=normal, dashed=True)]
    for colour, (each, t) in enumerate(zip(names.middle(found), finite, strict=True)):
        if len(t) > 1:
            weights = np.full(len(t), 1 / len(t))
            y = kernel_density(t, weights, grid, rule_of_thumb(t, weights, len(t)))
            layers.append(Line(name=each.title, colour=colour, x=grid, y=y))
    return Chart(
        name="bootstrap_statistics",
        title=_titled(found, say("Bootstrap statistics of the middle class")),
        section=names.BOOTSTRAP,
        caption=say("They should follow the normal curve. A second peak is the mark of heaping."),
        x=Axis(title=say("Bootstrap t statistic")),
        y=Axis(title=say("Density"), minimum=0),
        layers=tuple(layers),
    )


def _titled(found: MiddleClassEstimates, title: Text) -> Text:
    return joined(", ", [title, found.groups.grouping.focus_round])


def _income_axis(found: MiddleClassEstimates) -> Axis:
    return Axis(title=found.groups.title)
