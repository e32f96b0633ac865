"""The figures of `poverty`."""

from collections.abc import Iterator

import numpy as np

from fractile.analyses.poverty.estimation import GROWTH_LEVELS, Curves, PovertyEstimates
from fractile.analyses.poverty.text import names as text
from fractile.engine.arrays import Floats
from fractile.engine.welfare.poverty import Curve
from fractile.results.figures import Axis, Chart, Line, Rule
from fractile.shared.groups.figures import comparison_chart, group_chart
from fractile.text import amount, joined, say, sentences

BELOW = {
    "people": say("People below the line"),
    "households": say("Households below the line"),
    "rows": say("Share below the line"),
}
POOREST_FIRST = {
    "people": say("Share of people, poorest first"),
    "households": say("Share of households, poorest first"),
    "rows": say("Share of observations, poorest first"),
}


def figures(found: PovertyEstimates) -> Iterator[Chart]:
    grouping, intervals, main = found.groups.grouping, found.intervals, text.main_statistics(found)
    if found.grouped and found.line_count:
        axis = Axis(title=BELOW[found.groups.sample.unit], percent=True)
        remark = text.own_lines_text(found)
        title = main[0].title if found.line_count > 1 else say("Poverty rate")
        yield group_chart(grouping, intervals, main[0], title, axis, text.SUMMARY, remark)
    if found.headcount_curves:
        yield _headcount_curves(found, found.headcount_curves)
    axis = Axis(title=say("Gini index"))
    if found.grouped:
        gini, section = text.named(found, "gini")[0], text.inequality_section(found)
        yield group_chart(grouping, intervals, gini, say("Gini index"), axis, section)
    if found.lorenz_curves:
        yield _lorenz_curves(found, found.lorenz_curves)
    if found.line_count:
        axis = Axis(title=say("Head count, percentage points"), percent=True)
    for kind, comparison in found.comparisons.items():
        if kind != "overall_changes":
            yield comparison_chart(comparison, main, axis)
    if found.periods and np.isfinite(found.periods[-1].incidence.values[1:]).any():
        yield _growth_incidence(found)


def _growth_incidence(found: PovertyEstimates) -> Chart:
    period = found.periods[-1]
    y, _, lower, upper = period.incidence.take(slice(1, None))
    mean = np.full(2, period.incidence.values[0])
    return Chart(
        name="growth_incidence",
        title=joined(", ", [say("Growth incidence"), text.period_text(found, period)]),
        section=text.GROWTH,
        caption=sentences(
            say(
                "Where the curve lies above the growth of the mean, that part of the distribution "
                "gained on the rest. The band holds 95% intervals at each point."
            ),
            say("Amounts are measured against each row's line.")
            if found.given.line_column
            else say("Amounts must be in constant prices."),
        ),
        x=Axis(title=POOREST_FIRST[found.groups.sample.unit], percent=True, minimum=0, maximum=1),
        y=Axis(title=say("Yearly growth") if period.years else say("Growth"), percent=True),
        layers=(
            Rule(along="y"),
            Line(name=say("Percentile"), x=GROWTH_LEVELS, y=y, lower=lower, upper=upper),
            Line(name=say("Mean"), colour=1, x=[0, 1], y=mean, dashed=True),
        ),
    )


def _headcount_curves(found: PovertyEstimates, curves: Curves) -> Chart:
    groups = found.groups
    lines = found.profiles[groups.focus].lines
    rules = [Rule(along="x", value=line, label=amount(line)) for line in lines]
    caption = sentences(
        say("A group whose curve lies higher throughout is poorer wherever the line is drawn.")
        if len(curves.of_group) > 1
        else None,
        say("The bands are 95% intervals at each line, taken as fixed."),
        say("The marked line is that of {group}.", group=groups.grouping.shown(groups.focus))
        if text.own_lines_text(found)
        else None,
    )
    return Chart(
        name="headcount_curve",
        title=say("The head count against the line"),
        section=text.curves_section(found),
        caption=caption,
        x=Axis(
            title=say("Multiple of the line")
            if found.given.line_column
            else say("Poverty line ({income})", income=groups.title)
        ),
        y=Axis(title=BELOW[groups.sample.unit], percent=True, minimum=0),
        layers=(*_lines(found, curves), *rules),
    )


def _lorenz_curves(found: PovertyEstimates, curves: Curves) -> Chart:
    def closed(values: Floats) -> Floats:
        return np.concatenate([[0], values, [1]])

    drawn = {place: Curve(*map(closed, curve)) for place, curve in curves.of_group.items()}
    return Chart(
        name="lorenz",
        title=say("Lorenz curves") if len(drawn) > 1 else say("The Lorenz curve"),
        section=text.inequality_section(found),
        caption=say("Further from the diagonal is more unequal. The bands are 95% intervals."),
        x=Axis(title=POOREST_FIRST[found.groups.sample.unit], percent=True, minimum=0, maximum=1),
        y=Axis(title=say("Share of the total"), percent=True, maximum=1),
        layers=(Rule(along="diagonal"), *_lines(found, Curves(closed(curves.x), drawn))),
    )


def _lines(found: PovertyEstimates, curves: Curves) -> Iterator[Line]:
    for colour, (place, (y, lower, upper)) in enumerate(curves.of_group.items()):
        name = found.groups.grouping.shown(place) if found.grouped else ""
        yield Line(name=name, colour=colour, x=curves.x, y=y, lower=lower, upper=upper)
