"""The tables and figures of the estimates."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import polars as pl

from fractile.analyses.poverty_map.fit import Fit, variation
from fractile.analyses.poverty_map.maps import Outlines
from fractile.analyses.poverty_map.names import rough, shown_names
from fractile.analyses.poverty_map.options import INDICATOR_NAMES
from fractile.engine.arrays import Bools, Floats, Ints
from fractile.engine.small_area.indicators import FGT
from fractile.engine.small_area.procedure import Summary
from fractile.results.figures import Axis, Chart, Choropleth, Figure, Layer, Points, Rule, Shading
from fractile.results.tables import ALL, Column, Table

MOST_NAMED = 40  # places along an axis
MOST_DRAWN = 3000


def estimate_parts(fit: Fit) -> Iterator[Table | Figure]:
    if fit.outlines:
        yield _choropleth(fit, fit.outlines)
    yield _ranked(fit)
    yield from _national(fit)
    yield from (_areas(fit), _estimates(fit))
    if fit.census.levels:
        yield from _region_parts(fit)
    if fit.options.bootstrap:
        yield _precision(fit)
    if np.isfinite(fit.direct.areas.estimate[:, 0]).any():
        yield _against_direct(fit)
    yield _direct(fit)


def _rows(found: Summary, rows: Ints | slice) -> Summary:
    return Summary(*(array[rows] for array in found))


def _long(fit: Fit, names: Sequence[str], found: Summary, **more: Any) -> pl.DataFrame:
    """A row for each place and statistic. Further columns are by place, or by both."""
    count = len(fit.statistics)
    place, at = np.divmod(np.arange(len(names) * count), count)
    statistics, lines = zip(*fit.statistics, strict=True)
    return pl.DataFrame(
        {
            "group": pl.repeat(ALL, len(place), eager=True),
            "subject": pl.Series(names, dtype=pl.String).gather(place),
            "statistic": pl.Series(statistics).gather(at),
            **{name: array.ravel() for name, array in found._asdict().items()},
            "line": pl.Series(lines, dtype=pl.Float64).gather(at),
            **{
                name: values.ravel() if np.ndim(values) == 2 else pl.Series(values).gather(place)
                for name, values in more.items()
            },
        }
    )


def _looks(fit: Fit, subject: str) -> dict[str, Column]:
    return {
        "subject": Column(subject, words={ALL: "All"} if not subject else {}),
        "statistic": Column("Statistic", words=INDICATOR_NAMES),
        "se": Column("Root MSE"),
        "line": Column("Line", "plain", hidden=len(fit.task.indicators.lines) < 2),
        "cv": Column("CV", "percent", decimals=0),
        "population": Column(fit.counted.capitalize(), decimals=0),
        "sample_size": Column("Surveyed"),
        "direct": Column("Survey alone", se="direct_se"),
        "direct_se": Column("Its std. error", se="direct_se"),
    }


def _estimates(fit: Fit) -> Table:
    found = fit.estimates.areas
    frame = _long(
        fit,
        fit.census.shown,
        found,
        cv=variation(found),
        unreliable=fit.unreliable(found),
        sample_size=fit.sample_sizes,
        population=fit.census.people,
        code=[name.code for name in fit.census.names],
    )
    looks = _looks(fit, fit.area_title) | {"code": Column(hidden=True)}
    title = "Every estimate, with its error and interval"
    return Table("estimates", title, frame, "All estimates", columns=looks, printed=False)


def _national(fit: Fit) -> Iterator[Table]:
    direct = _rows(fit.direct.regions, slice(1))
    found = _rows(fit.estimates.regions, slice(1))
    frame = _long(fit, [""], found, direct=direct.estimate, direct_se=direct.se)
    caption = "The model's estimate for the whole census, beside the survey's own."
    looks, poverty = _looks(fit, ""), pl.col("statistic").is_in(FGT)
    shares = {
        name: replace(looks.get(name, Column()), style="percent")
        for name in (*Summary._fields, "direct", "direct_se")
    }
    kinds = (
        ("poverty", "Poverty", poverty, shares),
        ("welfare", "Welfare and inequality", ~poverty, {"line": Column(hidden=True)}),
    )
    for name, title, rows, own in kinds:
        if len(part := frame.filter(rows)):
            yield Table(
                f"national_{name}", f"{title} in all areas", part, "Summary", caption, looks | own
            )
    yield Table(
        "national", "All areas together", frame, "All estimates", caption, looks, printed=False
    )


def _wide(fit: Fit, found: Summary) -> tuple[dict[str, Any], dict[str, Column]]:
    """The main statistic in full, then the others at the first line, each rounded by its error."""
    columns: dict[str, Any] = {name: array[:, 0] for name, array in found._asdict().items()}
    share = fit.is_share(0)
    looks = {name: Column(style="percent" if share else "number") for name in columns}
    looks["estimate"] = Column(fit.title(0), looks["se"].style)
    looks["se"] = Column("Root MSE", looks["se"].style)
    columns["unreliable"] = fit.unreliable(found)[:, 0]
    if not fit.options.bootstrap:
        looks |= {name: Column(hidden=True) for name in ("se", "lower", "upper", "unreliable")}
    for at, (name, line) in enumerate(fit.statistics):
        if at and line in (None, fit.statistics[0].line):
            columns[name] = found.estimate[:, at]
            places = 1 if fit.is_share(at) else 3
            if name == "mean":
                typical = float(np.median(np.abs(columns[name]))) or 1.0
                places = max(3 - int(np.log10(typical)), 0)
            looks[name] = Column(
                INDICATOR_NAMES[name],
                "percent" if fit.is_share(at) else "number",
                decimals=places,
                hidden=name in ("severity", "mld", "theil"),
            )
    return columns, looks


def _areas(fit: Fit) -> Table:
    columns, looks = _wide(fit, fit.estimates.areas)
    sizes = {"population": fit.census.people, "sample_size": fit.sample_sizes}
    frame = pl.DataFrame({"area": fit.census.shown, **sizes, **columns})
    frame = frame.sort(-pl.col("estimate").fill_nan(None), nulls_last=True, maintain_order=True)
    looks = _looks(fit, "") | looks | {"area": Column(fit.area_title)}
    caption = _caption(fit)
    return Table(
        "areas",
        f"Areas by {_in_sentence(fit.title(0))}, from the highest",
        frame,
        "Summary",
        caption,
        looks,
    )


def _caption(fit: Fit) -> str:
    line, limit = fit.statistics[0].line, fit.options.cv_limit
    said = [f"The poverty line is {rough(line, 10)}."] if line else []
    if fit.options.bootstrap:
        said.append(f"An estimate is unreliable if its error is over {limit:.0%} of it.")
    return " ".join(said)


def _choropleth(fit: Fit, outlines: Outlines) -> Choropleth:
    found, areas = fit.estimates.areas, outlines.areas
    unreliable = fit.unreliable(found)

    def placed(values: Floats) -> Floats:
        return np.append(values, np.nan)[areas]

    shadings = [
        Shading(
            scale=fit.axis(at),
            values=placed(found.estimate[:, at]),
            lower=placed(found.lower[:, at]),
            upper=placed(found.upper[:, at]),
            unreliable=tuple(np.append(unreliable[:, at], False)[areas].tolist()),
        )
        for at in range(len(fit.statistics))
    ]
    if fit.statistics[0].name == "headcount" and not fit.options.census.weight:
        poor = {
            name: placed(array[:, 0] * fit.census.people)
            for name, array in (
                ("values", found.estimate),
                ("lower", found.lower),
                ("upper", found.upper),
            )
        }
        scale = Axis(title=f"Poor {fit.counted}")
        shadings.append(Shading(scale=scale, unreliable=shadings[0].unreliable, **poor))
    return Choropleth(
        name="map",
        title=f"{fit.title(0)} by area",
        caption=_caption(fit),
        regions=outlines.regions,
        shadings=tuple(shadings),
        degrees=outlines.degrees,
        unreliable_label=f"Unreliable (CV over {fit.options.cv_limit:.0%})",
        table="areas",
        key="area",
    )


def _thinned(order: Ints) -> Ints:
    ranks = np.linspace(0, len(order) - 1, min(len(order), MOST_DRAWN))
    return order.take(ranks.round().astype(int))


def _by_kind(fit: Fit, shown: Ints, x: Floats, **columns: Floats) -> Iterator[Layer]:
    """Points for these areas: one colour for the unreliable, and hollow for the unsampled."""
    unreliable, unsampled = fit.unreliable(fit.estimates.areas)[:, 0], fit.sample_sizes == 0
    kinds: list[tuple[str, Bools, int, bool]] = [
        ("Surveyed", ~unreliable & ~unsampled, 0, False),
        ("Not surveyed", ~unreliable & unsampled, 0, True),
        ("Surveyed, unreliable", unreliable & ~unsampled, 1, False),
        ("Not surveyed, unreliable", unreliable & unsampled, 1, True),
    ]
    for name, members, colour, hollow in kinds:
        if len(own := shown[members[shown]]):
            labels = tuple(fit.census.shown[area] for area in own)
            values: dict[str, Any] = {key: array[own] for key, array in columns.items()}
            yield Points(name=name, colour=colour, hollow=hollow, labels=labels, x=x[own], **values)


def _ranked(fit: Fit) -> Chart:
    estimate, _, lower, upper = (array[:, 0] for array in fit.estimates.areas)
    order = np.argsort(-estimate, kind="stable")
    shown = _thinned(order)
    caption = "With 95% intervals; areas whose intervals overlap may well rank the other way."
    caption *= bool(fit.options.bootstrap)
    if len(shown) < len(order):
        caption += f" Only {len(shown):,} evenly spaced ranks are drawn."
    points = _by_kind(
        fit, shown, np.argsort(order).astype(float) + 1, y=estimate, lower=lower, upper=upper
    )
    whole = Rule(
        along="y", value=np.nan_to_num(fit.estimates.regions.estimate[0, 0]), label="All areas"
    )
    return Chart(
        name="ranked",
        title=f"Areas ranked by {_in_sentence(fit.title(0))}",
        caption=caption.strip(),
        x=Axis(title="Rank, from the highest", whole=True),
        y=fit.axis(0),
        layers=(*points, whole),
    )


def _in_sentence(title: str) -> str:
    return title if title in ("Gini", "MLD", "Theil") else title.lower()


def _precision(fit: Fit) -> Chart:
    found = fit.estimates.areas
    cv, shown = variation(found)[:, 0], _thinned(np.argsort(found.estimate[:, 0]))
    caption = "Each area's root mean squared error as a share of its estimate."
    if (cv > 2).any():
        caption += " Values over 200% are drawn at 200%."
    top = min(float(np.nanmax(np.append(cv, fit.options.cv_limit))), 2)
    limit = Rule(along="y", value=fit.options.cv_limit, label="Limit")
    return Chart(
        name="precision",
        title="Coefficients of variation",
        section="Precision",
        caption=caption,
        x=fit.axis(0),
        y=Axis(title="Coefficient of variation", percent=True, minimum=0, maximum=1.1 * top),
        layers=(*_by_kind(fit, shown, found.estimate[:, 0], y=np.minimum(cv, 2)), limit),
    )


def _against_direct(fit: Fit) -> Chart:
    direct, model = fit.direct.areas.estimate[:, 0], fit.estimates.areas.estimate[:, 0]
    shown = _thinned(np.flatnonzero(np.isfinite(direct)))
    return Chart(
        name="against_direct",
        title="The model against each area's own sample",
        section="Precision",
        caption="Direct estimates are noisy, so they scatter more widely than the model's.",
        x=fit.axis(0, ", survey alone"),
        y=fit.axis(0, ", model"),
        layers=(Rule(along="diagonal"), *_by_kind(fit, shown, direct, y=model)),
    )


def _direct(fit: Fit) -> Table:
    model = fit.estimates.areas
    frame = _long(
        fit,
        fit.census.shown,
        fit.direct.areas,
        sample_size=fit.sample_sizes,
        model=model.estimate,
        model_se=model.se,
    ).filter(pl.col("estimate").is_not_nan())
    looks = _looks(fit, fit.area_title) | {
        "estimate": Column("Survey alone"),
        "se": Column(),
        "model": Column("Model", se="model_se"),
        "model_se": Column("Its root MSE", se="model_se"),
    }
    title, caption = (
        "Direct estimates by area",
        "From each area's own sample, with design-based errors.",
    )
    return Table("direct", title, frame, "Precision", caption, looks, printed=False)


def _region_parts(fit: Fit) -> Iterator[Table | Figure]:
    frames = []
    for number, level in enumerate(fit.census.levels, 1):
        rows, names = slice(level.first, level.first + len(level.names)), shown_names(level.names)
        found, direct = _rows(fit.estimates.regions, rows), _rows(fit.direct.regions, rows)
        more = {
            "level": [level.column] * len(names),
            "cv": variation(found),
            "population": level.people,
            "direct": direct.estimate,
            "direct_se": direct.se,
        }
        frames.append(_long(fit, names, found, **more))
        yield _region_chart(fit, f"regions_{number}", level.column, names, found, direct)
        columns, looks = _wide(fit, found)
        del columns["unreliable"]
        own = {"direct": direct.estimate[:, 0], "direct_se": direct.se[:, 0]}
        looks |= {
            "region": Column(level.column[:1].upper() + level.column[1:]),
            "direct": Column("Survey alone", looks["estimate"].style, "direct_se"),
            "direct_se": Column(hidden=True),
        }
        main = {name: columns.pop(name) for name in Summary._fields}
        frame = pl.DataFrame(
            {"region": names, "population": level.people, **main, **own, **columns}
        )
        title = f"Estimates by {level.column}"
        yield Table(f"regions_{number}", title, frame, "Regions", columns=_looks(fit, "") | looks)
    title, looks = "Every estimate for regions", _looks(fit, "Region")
    yield Table("regions", title, pl.concat(frames), "All estimates", columns=looks, printed=False)


def _region_chart(
    fit: Fit, name: str, column: str, names: Sequence[str], found: Summary, direct: Summary
) -> Chart:
    order = np.argsort(-found.estimate[:, 0], kind="stable")[:MOST_NAMED]
    layers = [
        Points(
            name=source,
            colour=colour,
            x=np.arange(len(order)),
            y=own.estimate[order, 0],
            lower=own.lower[order, 0],
            upper=own.upper[order, 0],
        )
        for colour, (source, own) in enumerate((("Model", found), ("Survey alone", direct)))
        if np.isfinite(own.estimate[:, 0]).any()
    ]
    caption = "With 95% intervals. A model that fits stays within most of the survey's."
    if len(names) > MOST_NAMED:
        caption += f" Only the highest {MOST_NAMED} are drawn."
    return Chart(
        name=name,
        title=f"{fit.title(0)} by {column}",
        section="Regions",
        caption=caption,
        x=Axis(title=column, categories=tuple(names[at] for at in order)),
        y=fit.axis(0),
        layers=tuple(layers),
        sideways=True,
    )
