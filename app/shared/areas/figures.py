"""The figures of area estimates."""

import re
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from fractile.core.options import advice
from fractile.engine.areas.summary import variation
from fractile.engine.arrays import Bools, Floats, Ints
from fractile.results.figures import (
    NO_BORDERS,
    POOR,
    Axis,
    Chart,
    Choropleth,
    Grouping,
    Layer,
    Points,
    Rule,
    Shading,
)
from fractile.results.map_style import MapStyle
from fractile.shared.areas.estimates import AreaEstimates, Places, rough
from fractile.shared.areas.names import NO_REGION
from fractile.shared.areas.outlines import Outlines
from fractile.shared.areas.text import caption
from fractile.text import say, say_n, sentences

MOST_NAMED = 40  # places along an axis
MOST_DRAWN = 3000
_HIGHEST_CV = 2
_MOST_FIELDS, _MOST_GROUPS = 6, 300
_NAME_FIELD = re.compile(r"(?i)name|nom|nam|_(en|fr|es)$")


def _axis(found: AreaEstimates, at: int = 0, title: str = "") -> Axis:
    return Axis(title=title or found.title(at), percent=found.is_share(at))


def _shadings(found: AreaEstimates, outlines: Outlines) -> Iterator[Shading]:
    model, reasons = found.areas.model, found.reasons(found.areas)

    def shading(statistic: str, scale: Axis, at: int, times: Floats | float = 1.0) -> Shading:
        values, lower, upper = (
            np.append(array[:, at] * times, np.nan)[outlines.areas]
            for array in (model.estimate, model.lower, model.upper)
        )
        own = np.append(reasons[:, at], "")[outlines.areas].tolist()
        met = [key for key in found.reason_words if key in own]
        return Shading(
            statistic=statistic,
            scale=scale,
            caption=caption(found, at),
            values=values,
            lower=lower,
            upper=upper,
            unreliable=tuple(map(bool, own)),
            reasons=tuple(found.reason_words[key] for key in met),
            reason_of=tuple(met.index(key) if key else -1 for key in own) if met else (),
        )

    names = numbered_by_line([each.statistic for each in found.quantities])
    for at, name in enumerate(names):
        yield shading(name, _axis(found, at), at)
        if not at and found.counts_poor and found.areas.population is not None:
            title = (
                found.count_label
                or {
                    "people": say("Poor people"),
                    "households": say("Poor households"),
                    None: say("Number of poor"),
                }[found.unit]
            )
            if found.several_lines and (line := found.quantities[0].line) is not None:
                title = say("{statistic} at {line}", statistic=title, line=rough(line, 10))
            yield shading(POOR, Axis(title=title), 0, found.areas.population)


def numbered_by_line(statistics: Sequence[str]) -> list[str]:
    """headcount at the first line, headcount_2 at the second."""
    turns = [statistics[: at + 1].count(name) for at, name in enumerate(statistics)]
    return [f"{name}_{n}" if n > 1 else name for name, n in zip(statistics, turns, strict=True)]


def _grouping(title: str, values: Sequence[str]) -> Grouping:
    places = {name: at for at, name in enumerate(dict.fromkeys(filter(None, values)))}
    members = tuple(places.get(value, -1) for value in values)
    return Grouping(title=title, names=tuple(places), members=members)


def _own_groupings(found: AreaEstimates, outlines: Outlines) -> Iterator[Grouping]:
    """The analysis's regions, and the widest of the columns that name an area."""
    for regions in found.regions:
        if regions.members is not None:
            names = [*("" if name == NO_REGION else name for name in regions.shown), ""]
            members = np.append(regions.members, -1)[outlines.areas]
            yield _grouping(regions.title, [names[at] for at in members])
    if found.areas.names[0].parts:
        names = [*(name.parts[0].shown for name in found.areas.names), ""]
        yield _grouping(found.areas.title.partition(" / ")[0], [names[at] for at in outlines.areas])


def _are_words(names: Sequence[str]) -> bool:
    """Rather than codes, such as 101 or GH0204."""
    return 2 * sum(sum(map(str.isalpha, n)) > 2 * sum(map(str.isdigit, n)) for n in names) > len(
        names
    )


def _labels(found: AreaEstimates, outlines: Outlines) -> tuple[dict[str, tuple[str, ...]], str]:
    """Names that could be printed, by their source, and the source to use."""
    count, wanted = len(outlines.regions), outlines.style.names_from
    fields = [
        f for f, own in outlines.fields.items() if len({*own}) > count / 2 and _are_words(own)
    ]
    fields = sorted(fields, key=lambda field: not _NAME_FIELD.search(field))[:_MOST_FIELDS]
    labels = {f: outlines.fields[f] for f in (*fields, wanted) if f and f in outlines.fields}
    own = [name.path[-1].shown for name in found.areas.names]
    if fields and not _are_words(own):
        return labels, fields[0]
    if not found.areas.names[0].parts:
        return labels, ""
    short = tuple(own[at] if at >= 0 else "" for at in outlines.areas)
    return labels | {found.areas.title: short}, found.areas.title


def choropleth(found: AreaEstimates, outlines: Outlines) -> Choropleth:
    most, style = min(len(outlines.regions) / 2, _MOST_GROUPS), outlines.style
    own = {each.title: each for each in _own_groupings(found, outlines) if len(each.names) > 1}
    others = [
        _grouping(field, values)
        for field, values in outlines.fields.items()
        if field not in own and (1 < len({*values} - {""}) <= most or field == style.borders)
    ]
    others.sort(key=lambda each: (each.title != style.borders, not _are_words(each.names)))
    labels, usual_labels = _labels(found, outlines)
    figure = Choropleth(
        name="map",
        title="",
        section=say("Summary"),
        regions=outlines.regions,
        shadings=tuple(_shadings(found, outlines)),
        degrees=outlines.degrees,
        table="areas",
        key="area",
        style=style,
        groupings=(*own.values(), *others[:_MOST_FIELDS]),
        usual_borders=next(iter(own), ""),
        labels=labels,
        usual_labels=usual_labels,
        join=outlines.join,
    )
    _check_style(figure, outlines)
    return figure


def _check_style(figure: Choropleth, outlines: Outlines) -> None:
    known = {
        "statistic": figure.statistics,
        "borders": [*(each.title for each in figure.groupings), NO_BORDERS],
        "names_from": [*outlines.fields, *figure.labels],
    }
    for key, names in known.items():
        if (value := getattr(figure.style, key)) and value not in names:
            option = MapStyle.called(key)
            said = say(
                "The map ignores {option}, as it has no '{name}'.", option=option, name=value
            )
            outlines.warn(sentences(said, advice(value, names)))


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
            labels = tuple(map(found.areas.shown.__getitem__, own.tolist()))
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
            say("Rates are also judged by the width of their intervals.")
            if found.is_share(0)
            else None,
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
