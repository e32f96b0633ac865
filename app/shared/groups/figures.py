"""Charts of groups' estimates and of their comparisons."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from fractile.results.figures import NEUTRAL, Axis, Chart, Layer, Line, Points, Rule
from fractile.results.tables import ALL
from fractile.shared.groups.estimation import Comparison, Intervals, Statistic
from fractile.shared.groups.grouping import MOST_LINES, Grouping
from fractile.shared.groups.text import section
from fractile.text import joined, say, sentences

MOST_DRAWN = 40


def _points(found: Intervals, rows: Sequence[int], place: int) -> dict[str, Any]:
    arrays = {"y": found.values, "lower": found.lower, "upper": found.upper}
    return {name: array[:, place][rows] for name, array in arrays.items()}


def group_chart(
    grouping: Grouping,
    found: Intervals,
    statistic: Statistic,
    title: str,
    axis: Axis,
    section: str,
    remark: str | None = None,
) -> Chart:
    """One statistic with its intervals: along the rounds if there are any, or else by group."""
    layers: list[Layer] = []
    series, place, cut = grouping.series(), statistic.place, None
    if grouping.rounds and len(series) <= MOST_LINES + 1:
        across = Axis(title=grouping.rounds_title, categories=grouping.rounds.names)
        for colour, (label, places) in enumerate(series.items(), -(ALL in series)):
            rounds = [grouping.cells[k].round for k in places]
            shown = say("All") if label == ALL else grouping.series_name(places[0])
            points = _points(found, places, place)
            layers.append(Line(name=shown, colour=colour, x=rounds, **points, markers=True))
    else:
        places = list(range(len(grouping.cells)))
        if len(places) > MOST_DRAWN:
            places = [0, *np.argsort(-found.values[1:, place])[: MOST_DRAWN - 1] + 1]
            cut = say(
                "Only the highest {most} groups are drawn; tables hold all.", most=MOST_DRAWN - 1
            )
        across = Axis(title=grouping.title, categories=tuple(map(grouping.shown, places)))
        layers.append(Points(x=[0], colour=NEUTRAL, **_points(found, [0], place)))
        kinds = np.array([grouping.cells[k].breakdown for k in places[1:]])
        for colour, kind in enumerate(dict.fromkeys(kinds)):
            x = 1 + np.flatnonzero(kinds == kind)
            name = grouping.breakdown_titles[kind] if (kinds != kind).any() else ""
            points = _points(found, [places[k] for k in x], place)
            layers.append(Points(name=name, colour=colour, x=x, **points))
    return Chart(
        name=statistic.name,
        title=title,
        section=section,
        caption=sentences(say("Estimates with 95% intervals."), cut, remark),
        x=across,
        y=axis,
        layers=tuple(layers),
        sideways=isinstance(layers[0], Points),
    )


def comparison_chart(comparison: Comparison, statistics: Sequence[Statistic], axis: Axis) -> Chart:
    """Of `changes` or `differences`."""
    kind, grouping, pairs, contrasts = comparison
    rows, cut = list(range(len(pairs))), None
    if len(rows) > MOST_DRAWN:
        rows = sorted(np.argsort(-np.abs(contrasts.t[:, statistics[0].place]))[:MOST_DRAWN])
        cut = say("Only the {most} clearest differences are drawn.", most=MOST_DRAWN)
    names = tuple(joined(" − ", map(grouping.shown, pairs[row])) for row in rows)
    found = Intervals(contrasts.estimate, contrasts.se, contrasts.lower, contrasts.upper)
    points = (
        Points(name=s.title, colour=k, x=np.arange(len(rows)), **_points(found, rows, s.place))
        for k, s in enumerate(statistics)
    )
    return Chart(
        name=kind,
        title=say("Differences, with 95% intervals")
        if kind == "differences"
        else say("Changes, with 95% intervals"),
        section=section(kind),
        caption=sentences(
            say("An interval that crosses 0 is not significant at 5%, tested on its own."), cut
        ),
        x=Axis(title=say("Comparison"), categories=names),
        y=axis,
        layers=(Rule(along="y"), *points),
        sideways=True,
    )
