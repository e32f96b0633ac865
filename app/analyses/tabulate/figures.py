"""The figures of `tabulate`."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import polars as pl

from fractile.analyses.tabulate import text
from fractile.analyses.tabulate.estimation import TabulateEstimates
from fractile.results.figures import NEUTRAL, Axis, Bars, Chart, Figure, Heatmap, Line, Points
from fractile.shared.groups.figures import MOST_DRAWN
from fractile.text import joined, say, sentences

MOST_FIGURES, MOST_SERIES = 8, 6  # of each kind; side by side
INTERVALS = say("Estimates with 95% intervals.")


def figures(found: TabulateEstimates) -> Iterator[Figure]:
    given = found.given
    for statistic, amounts in (("mean", given.values), ("ratio", given.ratios)):
        for k, each in enumerate(amounts[:MOST_FIGURES], 1):
            own = found.plain.filter(source=each.subject)
            yield _by_group(found, own.filter(statistic=statistic), f"{statistic}_{k}", each.title)
            if len(given.options.quantiles) > 1 and statistic == "mean":
                yield _quantiles(found, own.filter(statistic="quantile"), k, each.title)
    for k, category in enumerate(given.categories[:MOST_FIGURES], 1):
        shares = found.plain.filter(source=category.subject, statistic="share")
        places = range(1, len(given.grouping.cells)) if found.grouped else [0]
        series = {given.grouping.shown(at): shares.filter(place=at) for at in places[:MOST_DRAWN]}
        across = Axis(title=category.title, categories=category.labels)
        title = joined(": ", [text.PLURALS["share"], category.title])
        yield _shares(
            f"share_{k}", title, text.PLURALS["share"], across, given.grouping.title, series
        )
    if (cross := given.cross) and found.cross is not None:
        shares = found.cross.filter(statistic="row_share", place=0)
        series = {label: shares.filter(column=label) for label in cross.columns.labels}
        across = Axis(title=cross.rows.title, categories=cross.rows.labels)
        title = say("{table}: shares of each row", table=cross.title)
        yield _shares("two_way", title, text.TWO_WAY, across, cross.columns.title, series)


def _marks(rows: pl.DataFrame) -> dict[str, Any]:
    names = {"y": "estimate", "lower": "lower", "upper": "upper"}
    return {key: rows[name].to_numpy() for key, name in names.items()}


def _by_group(found: TabulateEstimates, rows: pl.DataFrame, name: str, title: str) -> Chart:
    statistic, grouping, cut = rows["statistic"][0], found.given.grouping, None
    if len(rows) > MOST_DRAWN:
        highest = (
            rows[1:].drop_nans("estimate").sort("estimate", descending=True, maintain_order=True)
        )
        rows = pl.concat([rows[:1], highest[: MOST_DRAWN - 1]])
        cut = say("Only the highest {most} groups are drawn; tables hold all.", most=MOST_DRAWN - 1)
    parts = rows.with_row_index("x").group_by(pl.col("place") == 0, "thin", maintain_order=True)
    layers = [
        Points(x=part["x"], colour=NEUTRAL if whole else 0, hollow=bool(thin), **_marks(part))
        for (whole, thin), part in parts
    ]
    hollow = say("A hollow point is too thin to publish.") if rows["thin"].any() else None
    return Chart(
        name=name,
        title=joined(": ", [text.STATISTICS[statistic], title]),
        section=text.PLURALS[statistic],
        caption=sentences(INTERVALS, cut, hollow),
        x=Axis(title=grouping.title, categories=tuple(map(grouping.shown, rows["place"]))),
        y=Axis(title=title),
        layers=tuple(layers),
        sideways=True,
        printed=found.grouped,
    )


def _quantiles(found: TabulateEstimates, rows: pl.DataFrame, number: int, title: str) -> Chart:
    grouping, layers = found.given.grouping, []
    for colour, place in enumerate(grouping.curves()):
        own, name = rows.filter(place=place).sort("level"), grouping.shown(place)
        layers.append(
            Line(
                name=name if place else "",
                colour=colour,
                x=own["level"],
                markers=True,
                **_marks(own),
            )
        )
    return Chart(
        name=f"quantile_{number}",
        title=joined(": ", [text.PLURALS["quantile"], title]),
        section=text.PLURALS["quantile"],
        caption=INTERVALS,
        x=Axis(title=say("Quantile")),
        y=Axis(title=title),
        layers=tuple(layers),
    )


def _shares(
    name: str,
    title: str,
    section: str,
    across: Axis,
    of_series: str,
    series: dict[str, pl.DataFrame],
) -> Figure:
    """Bars while they can be told apart, and otherwise colours. Each series has every category."""
    share = Axis(title=say("Share"), percent=True, minimum=0)
    if len(series) > MOST_SERIES or len(series) * len(across.categories) > MOST_DRAWN:
        values: Sequence[Any] = np.transpose(
            [rows["estimate"] for rows in series.values()]
        ).tolist()
        columns = Axis(title=of_series, categories=tuple(series))
        return Heatmap(
            name=name,
            title=title,
            section=section,
            rows=across,
            columns=columns,
            values=tuple(values),
            scale=share,
        )
    bars = (
        Bars(
            name=label if len(series) > 1 else "", colour=k, x=np.arange(len(rows)), **_marks(rows)
        )
        for k, (label, rows) in enumerate(series.items())
    )
    return Chart(
        name=name,
        title=title,
        section=section,
        caption=INTERVALS,
        x=across,
        y=share,
        layers=tuple(bars),
        sideways=len(across.categories) > MOST_SERIES,
    )
