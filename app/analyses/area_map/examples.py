"""Simulated examples of `area-map`: a country of 144 districts, with a survey but no census."""

import json
from functools import cache
from itertools import product
from pathlib import Path

import numpy as np
import polars as pl

from fractile.analyses.area_map.analysis import AreaMap
from fractile.analyses.area_map.options import AreaTable
from fractile.core.demonstration import Example
from fractile.core.design import Design
from fractile.data.dataset import Dataset, Variable
from fractile.engine.arrays import Floats
from fractile.engine.parallel import stream
from fractile.files import save

_SURVEY, _ESTIMATES = "simulated_district_survey.dta", "simulated_district_estimates.dta"
_TABLE, _BOUNDARIES = "simulated_district_data.dta", "simulated_district_outlines.geojson"
_LINE, _MEDIAN = 1500, 2100
_PROVINCES = ("Coast", "Uplands", "Delta", "Lakes", "Plains", "Forest", "Capes", "Plateau")
_COVARIATES = ("night_lights", "farming", "literacy", "rainfall")
# Eight provinces of 3 × 6 districts each.
_CELLS = np.array([(3 * a + c, 6 * b + d) for a, b, c, d in product(*map(range, (4, 2, 3, 6)))])
_DESIGN = Design(weight="hhweight", strata=("province",), cluster="village")


def _names() -> list[str]:
    starts = ("Ba", "Chi", "Do", "Ga", "Ka", "Lo", "Ma", "Ne", "Sa", "Te", "Wa", "Zu")
    ends = ("bu", "dela", "fi", "goro", "kin", "lam", "mba", "ndi", "ra", "sol", "tu", "yo")
    return [str(name) for name in stream(20).permutation([a + b for a, b in product(starts, ends)])]


def _labelled(frame: pl.DataFrame, name: str) -> Dataset:
    def coded(label: str, names: list[str] | tuple[str, ...]) -> Variable:
        return Variable(label, {str(code): each for code, each in enumerate(names, 1)})

    variables = {
        "province": coded("Province", _PROVINCES),
        "district": coded("District", _names()),
        "village": Variable("Village"),
        "hhweight": Variable("Weight, in people"),
        "spending": Variable("Yearly spending per person"),
        "population": Variable("Population"),
        "night_lights": Variable("Night lights"),
        "farming": Variable("Share who farm"),
        "literacy": Variable("Literacy rate"),
        "rainfall": Variable("Rainfall, mm"),
        "headcount": Variable("Head count"),
        "se": Variable("Its standard error"),
        "households": Variable("Households surveyed"),
        "villages": Variable("Villages surveyed"),
    }
    return Dataset(frame, {key: variables[key] for key in frame.columns}, name)


@cache
def _frames() -> tuple[pl.DataFrame, pl.DataFrame]:
    """The districts and the surveyed households."""
    from fractile.engine.areas.simulation import Plan, country

    random, (east, north) = stream(21), (_CELLS.T - 5.5) / 3.5
    trend = np.outer(0.5 * east - 0.7 * north, [1, -0.6, 0.5, 0])
    x = trend + 0.6 * random.standard_normal(trend.shape)
    found = country(random, Plan(len(x), clusters=6, area_sd=0.09, cluster_sd=0.15, useless=1), x)
    districts = pl.DataFrame(
        {
            "province": found.region + 1,
            "district": np.arange(len(x)) + 1,
            "population": found.people,
            "night_lights": np.round(30 + 8 * x[:, 0], 1),
            "farming": np.round(0.5 + 0.12 * x[:, 1], 3),
            "literacy": np.round(0.7 + 0.08 * x[:, 2], 3),
            "rainfall": np.round(1100 + 250 * x[:, 3]),
        }
    )
    households = districts["province", "district"][found.area].with_columns(
        village=found.cluster + 1,
        hhweight=np.round(found.weight, 2),
        spending=np.round(_MEDIAN * found.welfare, 2),
    )
    return districts, households


def survey() -> Dataset:
    return _labelled(_frames()[1], _SURVEY)


def estimates() -> Dataset:
    """As an office would have them from its own software."""
    from fractile.engine.areas.direct import from_survey

    districts, households = _frames()
    poor, area = households["spending"] < _LINE, households["district"] - 1
    domain = _DESIGN.build(survey()).domain()
    own = from_survey(domain, poor.to_numpy() * 1.0, area.to_numpy(), len(districts))
    counts = households.group_by("district").agg(
        households=pl.len(), villages=pl.n_unique("village")
    )
    frame = districts.with_columns(headcount=own.estimate, se=np.sqrt(own.variance)).fill_nan(None)
    return _labelled(frame.join(counts, "district", "left", maintain_order="left"), _ESTIMATES)


def _bent(points: Floats) -> Floats:
    """As longitude and latitude. Neighbours bend alike, so their borders stay together."""
    x, y = (points - 6).T
    x, y = 1.3 * x * np.sqrt(1 - y**2 / 110), y * np.sqrt(1 - x**2 / 110)
    for wave in (0.7, 2.1, 6.3):
        x = x + 0.3 / wave * np.cos(wave * y)
        y = y + 0.3 / wave * np.sin(wave * x)
    return np.round(np.column_stack([x / 4 + 75, y / 4 - 25]), 4)


def _write_boundaries(folder: Path) -> None:
    steps = np.arange(33) / 8
    square = np.column_stack(
        [np.interp(steps, range(5), c) for c in ([0, 1, 1, 0, 0], [0, 0, 1, 1, 0])]
    )
    shapes = ({"type": "Polygon", "coordinates": [_bent(c + square).tolist()]} for c in _CELLS)
    features = [
        {"type": "Feature", "geometry": shape, "properties": {"district": at + 1, "name": name}}
        for at, (name, shape) in enumerate(zip(_names(), shapes, strict=True))
    ]
    text = json.dumps({"type": "FeatureCollection", "features": features})
    (folder / _BOUNDARIES).write_text(text, encoding="utf-8")


def _write_table_and_boundaries(folder: Path) -> None:
    save(_labelled(_frames()[0], _TABLE), folder / _TABLE)
    _write_boundaries(folder)


_SHARED = AreaMap.starting_values() | {
    "area": "district",
    "covariates": _COVARIATES,
    "select_covariates": True,
    "population": "population",
    "regions": ("province",),
    "benchmark": "province",
    "boundaries": Path(_BOUNDARIES),
    "boundary_key": "district",
}
EXAMPLES = (
    Example(
        "area-map",
        "Poverty in 144 districts, from a clustered survey and a table of data on the districts.",
        AreaMap(welfare="spending", line=_LINE, areas=AreaTable(file=Path(_TABLE)), **_SHARED),
        survey,
        _SURVEY,
        _DESIGN,
        write_others=_write_table_and_boundaries,
    ),
    Example(
        "area-map-table",
        "The same map, from a table of direct estimates with their standard errors.",
        AreaMap(
            direct="headcount",
            direct_se="se",
            sample_size="households",
            clusters="villages",
            **_SHARED,
        ),
        estimates,
        _ESTIMATES,
        write_others=_write_boundaries,
    ),
)
