"""The figures of area estimates."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from fractile.engine.areas.summary import variation
from fractile.engine.arrays import Bools, Floats, Ints
from fractile.results.figures import Axis, Chart, Choropleth, Layer, Points, Rule, Shading
from fractile.shared.areas.estimates import AreaEstimates, Places
from fractile.shared.areas.outlines import Outlines
from fractile.shared.areas.text import caption
from fractile.text import say, say_n, sentences

MOST_NAMED = 40  # places along an axis
MOST_DRAWN = 3000
_HIGHEST_CV = 2


def _axis(found: AreaEstimates, at: int = 0, title: str = "") -> Axis:
    return Axis(title=title or found.title(at), percent=found.is_share(at))


def choropleth(found: AreaEstimates, outlines: Outlines) -> Choropleth:
    model, unreliable = found.areas.model, found.unreliable(found.areas)

    def shading(scale: Axis, at: int, times: Floats | float = 1.0) -> Shading:
        values, lower, upper = (
            np.append(array[:, at] * times, np.nan)[outlines.areas]
            for array in (model.estimate, model.lower, model.upper)
        )
        marked = tuple(np.append(unreliable[:, at], False)[outlines.areas].tolist())
        return Shading(scale=scale, values=values, lower=lower, upper=upper, unreliable=marked)

    shadings = [shading(_axis(found, at), at) for at in range(len(found.quantities))]
    if found.counts_poor and found.areas.population is not None:
        titles = {
            "people": say("Poor people"),
            "households": say("Poor households"),
            None: say("Number of poor"),
        }
        shadings.append(shading(Axis(title=titles[found.unit]), 0, found.areas.population))
    return Choropleth(
        name="map",
        title=say("{statistic} by area", statistic=found.title(0)),
        section=say("Summary"),
        caption=caption(found),
        regions=outlines.regions,
        shadings=tuple(shadings),
        degrees=outlines.degrees,
        unreliable_label=say("Unreliable (CV over {limit:.0%})", limit=found.cv_limit),
        table="areas",
        key="area",
    )


def _thinned(order: Ints) -> Ints:
    ranks = np.linspace(0, len(order) - 1, min(len(order), MOST_DRAWN))
    return order.take(ranks.round().astype(int))


def _by_kind(found: AreaEstimates, shown: Ints, x: Floats, **columns: Floats) -> Iterator[Layer]:
    """Points for these areas: one colour for the unreliable, and hollow for the unsampled."""
    unreliable, sampled = found.unreliable(found.areas)[:, 0], found.sampled
    kinds: list[tuple[str, Bools, int, bool]] = [
        (say("Surveyed"), ~unreliable & sampled, 0, False),
        (say("Not surveyed"), ~unreliable & ~sampled, 0, True),
        (say("Surveyed, unreliable"), unreliable & sampled, 1, False),
        (say("Not surveyed, unreliable"), unreliable & ~sampled, 1, True),
    ]
    for name, members, colour, hollow in kinds:
        if len(own := shown[members[shown]]):
            labels = tuple(found.areas.shown[area] for area in own)
            values: dict[str, Any] = {key: array[own] for key, array in columns.items()}
            yield Points(name=name, colour=colour, hollow=hollow, labels=labels, x=x[own], **values)


def ranked_chart(found: AreaEstimates) -> Chart:
    estimate, _, lower, upper = (array[:, 0] for array in found.areas.model)
    order = np.argsort(-estimate, kind="stable")
    shown, ranks = _thinned(order), np.argsort(order).astype(float) + 1
    overlap = say("With 95% intervals; areas whose intervals overlap may well rank the other way.")
    thinned = say_n(
        "Only {count} evenly spaced rank is drawn.",
        "Only {count} evenly spaced ranks are drawn.",
        len(shown),
    )
    layers = list(_by_kind(found, shown, ranks, y=estimate, lower=lower, upper=upper))
    if found.whole:
        overall = np.nan_to_num(found.whole.model.estimate[0, 0])
        layers.append(Rule(along="y", value=overall, label=say("All areas")))
    return Chart(
        name="ranked",
        title=say("{statistic}: areas ranked", statistic=found.title(0)),
        section=say("Summary"),
        caption=sentences(
            overlap if found.has_errors else None, thinned if len(shown) < len(order) else None
        ),
        x=Axis(title=say("Rank, from the highest"), whole=True),
        y=_axis(found),
        layers=tuple(layers),
    )


def precision_chart(found: AreaEstimates) -> Chart:
    estimate, cv = found.areas.model.estimate[:, 0], variation(found.areas.model)[:, 0]
    capped = say("Values over {top:.0%} are drawn at {top:.0%}.", top=_HIGHEST_CV)
    top = min(float(np.nanmax(np.append(cv, found.cv_limit))), _HIGHEST_CV)
    points = _by_kind(
        found, _thinned(np.argsort(estimate)), estimate, y=np.minimum(cv, _HIGHEST_CV)
    )
    return Chart(
        name="precision",
        title=say("Coefficients of variation"),
        section=say("Precision"),
        caption=sentences(
            say("Each area's root mean squared error as a share of its estimate."),
            capped if (cv > _HIGHEST_CV).any() else None,
        ),
        x=_axis(found),
        y=Axis(title=say("Coefficient of variation"), percent=True, minimum=0, maximum=1.1 * top),
        layers=(*points, Rule(along="y", value=found.cv_limit, label=say("Limit"))),
    )


def against_direct_chart(found: AreaEstimates) -> Chart:
    direct, model = found.areas.direct.estimate[:, 0], found.areas.model.estimate[:, 0]
    shown = _thinned(np.flatnonzero(np.isfinite(direct)))
    return Chart(
        name="against_direct",
        title=say("The model against each area's own sample"),
        section=say("Precision"),
        caption=say("Direct estimates are noisy, so they scatter more widely than the model's."),
        x=_axis(found, title=say("{statistic}, survey alone", statistic=found.title(0))),
        y=_axis(found, title=say("{statistic}, model", statistic=found.title(0))),
        layers=(Rule(along="diagonal"), *_by_kind(found, shown, direct, y=model)),
    )


def region_chart(found: AreaEstimates, regions: Places, name: str) -> Chart:
    order = np.argsort(-regions.model.estimate[:, 0], kind="stable")[:MOST_NAMED]
    sources = ((say("Model"), regions.model), (say("Survey alone"), regions.direct))
    layers = [
        Points(
            name=source,
            colour=colour,
            x=np.arange(len(order)),
            y=own.estimate[order, 0],
            lower=own.lower[order, 0],
            upper=own.upper[order, 0],
        )
        for colour, (source, own) in enumerate(sources)
        if np.isfinite(own.estimate[:, 0]).any()
    ]
    highest = say("Only the highest {most} are drawn.", most=MOST_NAMED)
    return Chart(
        name=name,
        title=say("{statistic} by {column}", statistic=found.title(0), column=regions.title),
        section=say("Regions"),
        caption=sentences(
            say("With 95% intervals. A model that fits stays within most of the survey's."),
            highest if len(regions.names) > MOST_NAMED else None,
        ),
        x=Axis(title=regions.title, categories=tuple(regions.shown[at] for at in order)),
        y=_axis(found),
        layers=tuple(layers),
        sideways=True,
    )
