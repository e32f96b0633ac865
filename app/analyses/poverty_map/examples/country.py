"""A simulated island of 120 districts, with its census, survey and boundaries."""

import json
from functools import cache
from itertools import product
from pathlib import Path

import numpy as np
import polars as pl

from fractile.data.dataset import Dataset, Variable
from fractile.engine.arrays import Floats
from fractile.engine.parallel import stream
from fractile.files import save

SURVEY, CENSUS = "simulated_survey.dta", "simulated_census.parquet"
BOUNDARIES = "simulated_districts.geojson"
_COLUMNS, _ROWS = 14, 11
_DISTRICTS, _VILLAGES, _VILLAGE_SIZE = 120, 1250, 80
_SURVEYED, _TAKE = 40, 10  # villages in each province, and households in each of those
_PROVINCES = ("South-west", "North-west", "South", "North", "South-east", "North-east")


def _centres() -> Floats:
    """Of the cells of a hexagonal grid that lie nearest its middle, province by province."""
    cells = np.array(
        [(c + r % 2 / 2, r * 0.75**0.5) for r, c in product(range(_ROWS), range(_COLUMNS))]
    )
    cells -= cells.mean(axis=0)
    cells = cells[np.argsort(np.hypot(cells[:, 0] / 1.4, cells[:, 1]), kind="stable")[:_DISTRICTS]]
    return np.asarray(cells[np.lexsort((*cells.T, _provinces(cells)))])


def _provinces(centres: Floats) -> np.ndarray:
    x, y = centres.T
    return np.asarray(2 * np.digitize(x + 0.3 * y, [-2.2, 2.2]) + (y > 0.2 * x))


def _warped(points: Floats) -> Floats:
    """Longitude and latitude. Bending the whole plane keeps neighbours' borders together."""
    x, y = points.T
    for size, pace in ((0.45, 0.6), (0.16, 1.9), (0.05, 5.3), (0.02, 13.0)):
        x, y = x + size * np.sin(pace * y + 1), y + size * np.sin(pace * x + 2)
    return np.round(np.column_stack([x, y]) / 5 + (-25, -12), 4)


def _names() -> list[str]:
    starts = ("Al", "Bor", "Cal", "Dun", "Es", "Fen", "Gal", "Hol", "Il", "Jor", "Kel", "Lun")
    ends = ("ava", "beck", "dora", "emi", "ford", "ika", "mere", "ola", "stad", "uri")
    return [str(name) for name in stream(3).permutation([a + b for a, b in product(starts, ends)])]


def _variables() -> dict[str, Variable]:
    def coded(label: str, first: int, *names: str) -> Variable:
        return Variable(label, {str(code): name for code, name in enumerate(names, first)})

    return {
        "province": coded("Province", 1, *_PROVINCES),
        "district": coded("District", 1, *_names()),
        "village": Variable("Village or town block"),
        "urban": coded("Type of place", 0, "Rural", "Urban"),
        "hhsize": Variable("Household size"),
        "education": coded("Head's schooling", 1, "None", "Primary", "Secondary", "Higher"),
        "age": Variable("Head's age"),
        "rooms": Variable("Rooms"),
        "electricity": coded("Electricity", 0, "No", "Yes"),
        "hhweight": Variable("Household weight"),
        "spending": Variable("Yearly spending per person"),
    }


@cache
def population() -> pl.DataFrame:
    """Every household, with the spending that only the survey gets to see."""
    random, centres, count = stream(11), _centres(), _VILLAGES * _VILLAGE_SIZE
    x, y = centres.T
    town = np.exp(-((x - 3) ** 2 + (y + 1.5) ** 2) / 5)
    fortune = 0.07 * x - 0.09 * y + 0.9 * town + 0.2 * random.standard_normal(_DISTRICTS)
    sizes = np.exp(0.4 * random.standard_normal(_DISTRICTS) + town)
    more = random.choice(_DISTRICTS, _VILLAGES - 4 * _DISTRICTS, p=sizes / sizes.sum())
    home = np.sort(np.append(np.repeat(np.arange(_DISTRICTS), 4), more))
    village = np.arange(count) // _VILLAGE_SIZE
    district = home[village]
    urban = (random.random(_VILLAGES) < (0.12 + 0.75 * town)[home])[village]
    local = 0.6 * fortune[home] + 0.25 * random.standard_normal(_VILLAGES)
    means = local[village] + 0.4 * urban + 0.8 * random.standard_normal(count)
    education = np.digitize(means + 0.7 * random.standard_normal(count), [-0.7, 0.5, 1.6])
    hhsize = 1 + random.poisson(3.3 * np.exp(-0.2 * means))
    rooms = 1 + random.poisson(1.8 * np.exp(0.25 * means))
    electricity = means + random.standard_normal(count) > -0.3
    age = np.round(18 + 70 * random.beta(2.2, 3.4, count))
    # Most households lie close to what is predicted, and a quarter are hit by hard times.
    hit = random.random(count) < 0.25
    own = np.where(hit, random.normal(-0.36, 0.45, count), random.normal(0.12, 0.24, count))
    effects = (0.1 * fortune + 0.09 * random.standard_normal(_DISTRICTS))[home]
    effects += 0.1 * random.standard_normal(_VILLAGES)
    logs = 7.4 + np.array([0, 0.12, 0.3, 0.6])[education] - 0.07 * hhsize + 0.15 * urban
    logs += 0.06 * rooms + 0.2 * electricity + effects[village] + own
    logs -= 0.00015 * (age - 52) ** 2
    columns = {
        "province": _provinces(centres)[district] + 1,
        "district": district + 1,
        "village": village + 1,
        "urban": urban,
        "hhsize": hhsize,
        "education": education + 1,
        "age": age,
        "rooms": rooms,
        "electricity": electricity,
    }
    return pl.DataFrame(columns).cast(pl.Int32).with_columns(spending=np.round(np.exp(logs), 2))


def survey() -> Dataset:
    """In two stages: villages within each province, then households within those villages."""
    random, households = stream(12), population()
    province = households["province"].to_numpy()[::_VILLAGE_SIZE]
    strata = [np.flatnonzero(province == code) for code in np.unique(province)]
    villages = np.sort(np.ravel([random.choice(own, _SURVEYED, replace=False) for own in strata]))
    rows = np.ravel(
        [v * _VILLAGE_SIZE + random.choice(_VILLAGE_SIZE, _TAKE, replace=False) for v in villages]
    )
    weights = np.bincount(province)[province[rows // _VILLAGE_SIZE]] / _SURVEYED
    weights *= _VILLAGE_SIZE / _TAKE
    return Dataset(
        households[rows].with_columns(hhweight=np.round(weights, 2)), _variables(), SURVEY
    )


def write_census_and_boundaries(folder: Path) -> None:
    save(Dataset(population().drop("spending"), _variables(), CENSUS), folder / CENSUS)
    angles = np.pi / 6 + np.pi / 3 * np.arange(7)
    corners = np.column_stack([np.cos(angles), np.sin(angles)]) / 3**0.5
    outline = np.column_stack([np.interp(np.arange(37) / 6, np.arange(7), c) for c in corners.T])
    features = [
        {
            "type": "Feature",
            "properties": {"district": code, "name": name},
            "geometry": {"type": "Polygon", "coordinates": [_warped(centre + outline).tolist()]},
        }
        for code, (name, centre) in enumerate(zip(_names(), _centres(), strict=True), 1)
    ]
    document = {"type": "FeatureCollection", "name": "Simulated districts", "features": features}
    (folder / BOUNDARIES).write_text(json.dumps(document), encoding="utf-8")
