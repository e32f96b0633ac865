"""The tables of area estimates."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any, Literal

import numpy as np
import polars as pl
from numpy.typing import NDArray

from fractile.engine.areas.summary import Summary, variation
from fractile.engine.arrays import Bools, Ints
from fractile.results.tables import ALL, Column, Table, Unit
from fractile.shared.areas.estimates import AreaEstimates, Places
from fractile.shared.areas.names import NO_REGION
from fractile.shared.areas.text import caption, doubts
from fractile.text import say, sentences

_REGION_WORDS = {NO_REGION: say("(missing)")}


def _long(found: AreaEstimates, places: Places, values: Summary, **more: Any) -> pl.DataFrame:
    """A row for each place and quantity. Further columns are by place, or by both, or None."""
    count = len(found.quantities)
    place, repeats = np.arange(len(places.names)).repeat(count), len(places.names)
    return pl.DataFrame(
        {
            "group": _texts([ALL] * len(place)),
            "subject": _by_row(places.shown, place),
            "statistic": _texts([each.statistic for each in found.quantities] * repeats),
            **{name: array.ravel() for name, array in values._asdict().items()},
            "line": pl.Series([each.line for each in found.quantities] * repeats, dtype=pl.Float64),
            **{name: _by_row(own, place) for name, own in _known(**more).items()},
        }
    )


def _texts(values: Sequence[str | None]) -> pl.Series:
    return pl.Series(values, dtype=pl.String)


def _by_row(values: NDArray[Any] | list[str] | pl.Series, place: Ints) -> NDArray[Any] | pl.Series:
    if isinstance(values, pl.Series):
        return values
    if isinstance(values, list):
        return _texts(np.array(values, object)[place].tolist())
    return values.ravel() if values.ndim == 2 else values[place]


def _rows(frame: pl.DataFrame, wanted: Bools) -> pl.DataFrame:
    return frame if wanted.all() else frame[np.flatnonzero(wanted)]


def _known(**columns: Any) -> dict[str, Any]:
    return {name: values for name, values in columns.items() if values is not None}


def mark_columns(found: AreaEstimates, places: Places, at: int | slice) -> dict[str, pl.Series]:
    """For one quantity, or a slice of them in the order of the long tables."""
    reasons = found.reasons(places)[:, at].ravel()
    keys = _texts([key or None for key in reasons.tolist()])
    return {"unreliable": pl.Series(reasons != ""), "unreliable_reason": keys}


def mark_looks(found: AreaEstimates) -> dict[str, Column]:
    """Readers get the reason, and programs the flag as well."""
    unmarked = not found.has_errors and not found.failed_checks
    return {
        "unreliable": Column(say("Unreliable"), hidden=True),
        "unreliable_reason": Column(say("Unreliable"), words=found.reason_words, hidden=unmarked),
    }


def _looks(found: AreaEstimates, subject: str) -> dict[str, Column]:
    units = {"people": say("People"), "households": say("Households"), None: say("Population")}
    return {
        "subject": Column(subject),
        "statistic": Column(
            say("Statistic"), words={each.statistic: each.label for each in found.quantities}
        ),
        "se": Column(say("Root MSE")),
        "line": Column(say("Line"), "plain", hidden=not found.several_lines),
        "cv": Column(say("CV"), "percent", decimals=0),
        **mark_looks(found),
        "population": Column(units[found.unit], decimals=0),
        "sample_size": Column(say("Surveyed")),
        "direct": Column(say("Survey alone"), se="direct_se"),
        "direct_se": Column(say("Its std. error"), se="direct_se"),
    }


def _in_full(found: AreaEstimates, table: Table) -> Table:
    """A long table, which is kept out of reports."""
    units: dict[str, Unit] = {
        each.statistic: "percent" if each.kind == "share" else each.kind
        for each in found.quantities
    }
    return replace(table, printed=False, units=units)


def estimates_table(found: AreaEstimates) -> Table:
    areas = found.areas
    marks = mark_columns(found, areas, slice(None))
    frame = _long(
        found,
        areas,
        areas.model,
        cv=variation(areas.model),
        unreliable=marks["unreliable"],
        sample_size=found.sample_sizes,
        population=areas.population,
        code=[name.code for name in areas.names],
        unreliable_reason=marks["unreliable_reason"],
    )
    looks = _looks(found, areas.title) | {"code": Column(say("Code"), hidden=True)}
    title = say("Every estimate, with its error and interval")
    return _in_full(found, Table("estimates", title, frame, say("All estimates"), columns=looks))


def national_tables(found: AreaEstimates, whole: Places) -> Iterator[Table]:
    direct = whole.direct
    frame = _long(found, whole, whole.model, direct=direct.estimate, direct_se=direct.se)
    if found.failed_checks:
        frame = frame.with_columns(**mark_columns(found, whole, slice(None)))
    beside = say("The model's estimate for all areas together, beside the survey's own.")
    looks = _looks(found, "")
    is_share = np.array([each.kind == "share" for each in found.quantities])
    shares = {
        name: replace(looks.get(name, Column()), style="percent")
        for name in (*Summary._fields, "direct", "direct_se")
    }
    no_line = {"line": replace(looks["line"], hidden=True)}
    kinds = (
        ("national_poverty", say("Poverty in all areas"), is_share, shares),
        ("national_welfare", say("Welfare and inequality in all areas"), ~is_share, no_line),
    )
    for name, title, rows, own in kinds:
        if rows.any():
            yield Table(name, title, _rows(frame, rows), say("Summary"), beside, looks | own)
    title = say("All areas together")
    yield _in_full(found, Table("national", title, frame, say("All estimates"), beside, looks))


def _wide(found: AreaEstimates, places: Places) -> tuple[dict[str, Any], dict[str, Column]]:
    """The main quantity in full, then the others at the first line, each rounded by its error."""
    model = places.model
    columns: dict[str, Any] = {name: array[:, 0] for name, array in model._asdict().items()}
    style: Literal["percent", "number"] = "percent" if found.is_share(0) else "number"
    looks = _looks(found, "") | {name: Column(style=style) for name in columns}
    looks["estimate"] = Column(found.title(0), style)
    looks["se"] = Column(say("Root MSE"), style)
    if poor := found.poor(places):
        columns |= {"poor": poor.estimate, "poor_lower": poor.lower, "poor_upper": poor.upper}
        looks["poor"] = Column(found.count_label or say("Number of poor"), decimals=0)
        looks |= {name: Column(decimals=0, hidden=True) for name in ("poor_lower", "poor_upper")}
    columns |= mark_columns(found, places, 0)
    if not found.has_errors:
        looks |= {name: replace(looks[name], hidden=True) for name in ("se", "lower", "upper")}
    reasons = found.reasons(places)
    doubted = {statistic for check in found.failed_checks for statistic in check.statistics}
    for at, each in enumerate(found.quantities):
        if at and each.line in (None, found.quantities[0].line):
            columns[each.statistic] = model.estimate[:, at]
            decimals = 1 if each.kind == "share" else 3
            if each.kind == "amount":
                typical = float(np.median(np.abs(model.estimate[:, at]))) or 1.0
                decimals = max(3 - int(np.log10(typical)), 0)
            looks[each.statistic] = Column(
                each.label,
                "percent" if each.kind == "share" else "number",
                decimals=decimals,
                hidden=each.minor,
            )
            if each.statistic in doubted:
                name = f"{each.statistic}_unreliable_reason"
                columns[name] = pl.Series(reasons[:, at]).replace("", None)
                looks[name] = Column(words=found.reason_words, hidden=True)
                looks[each.statistic] = replace(
                    looks[each.statistic], label=say("{statistic} (in doubt)", statistic=each.label)
                )
    return columns, looks


def areas_table(found: AreaEstimates) -> Table:
    areas = found.areas
    columns, looks = _wide(found, areas)
    sizes = _known(population=areas.population, sample_size=found.sample_sizes)
    frame = pl.DataFrame({"area": areas.shown, **sizes, **columns})
    frame = frame[np.argsort(-columns["estimate"], kind="stable")]  # NaN comes last
    title = say("{statistic} by area, from the highest", statistic=found.title(0))
    looks["area"] = Column(areas.title)
    said = sentences(caption(found), doubts(found))
    return Table("areas", title, frame, say("Summary"), said, looks)


def direct_table(found: AreaEstimates) -> Table:
    areas = found.areas
    frame = _long(
        found,
        areas,
        areas.direct,
        sample_size=found.sample_sizes,
        model=areas.model.estimate,
        model_se=areas.model.se,
    )
    frame = _rows(frame, ~np.isnan(areas.direct.estimate).ravel())
    looks = _looks(found, areas.title) | {
        "estimate": Column(say("Survey alone")),
        "se": Column(),
        "model": Column(say("Model"), se="model_se"),
        "model_se": Column(say("Its root MSE"), se="model_se"),
    }
    title = say("Direct estimates by area")
    source = say("From each area's own sample, with design-based errors.")
    return _in_full(found, Table("direct", title, frame, say("Precision"), source, looks))


def region_table(found: AreaEstimates, regions: Places, name: str) -> Table:
    columns, looks = _wide(found, regions)
    direct = {"direct": regions.direct.estimate[:, 0], "direct_se": regions.direct.se[:, 0]}
    looks |= {
        "region": Column(regions.title[:1].upper() + regions.title[1:], words=_REGION_WORDS),
        "direct": Column(say("Survey alone"), looks["estimate"].style, "direct_se"),
        "direct_se": replace(looks["direct_se"], hidden=True),
    }
    main = {field: columns.pop(field) for field in Summary._fields}
    first = _known(region=regions.shown, population=regions.population)
    frame = pl.DataFrame({**first, **main, **direct, **columns})
    title = say("Estimates by {column}", column=regions.title)
    return Table(name, title, frame, say("Regions"), columns=looks)


def all_regions_table(found: AreaEstimates) -> Table:
    frame = pl.concat(
        _long(
            found,
            each,
            each.model,
            level=[each.title] * len(each.names),
            cv=variation(each.model),
            population=each.population,
            direct=each.direct.estimate,
            direct_se=each.direct.se,
        ).with_columns(**mark_columns(found, each, slice(None)))
        for each in found.regions
    )
    looks = _looks(found, "") | {
        "subject": Column(say("Region"), words=_REGION_WORDS),
        "level": Column(say("Geographic level")),
    }
    title = say("Every estimate for regions")
    return _in_full(found, Table("regions", title, frame, say("All estimates"), columns=looks))
