"""What a weighted share is a share of, as far as the design and the data show it."""

import re
from typing import Literal

import numpy as np
import polars as pl

from fractile.core.design import Design, crossed
from fractile.data.dataset import Dataset
from fractile.engine.arrays import Floats, Ints
from fractile.engine.screening import ENOUGH_ROWS, is_proportional_to_size, rows_are_members

Unit = Literal["people", "households", "rows"]

# Columns are known by their names or labels: in English, French, Spanish, DHS or EU-SILC.
_HOME = r"(hh?|hhld|household|hogar|m[eé]nage|men)"
_SIZE = re.compile(
    rf"{_HOME}_?(size|sz|members)|(size|taille|tama[nñ]o|tam)_(of_|du_|del_)?{_HOME}|members"
    rf"|(number|no)_of_(household_members|(members|persons|people)_in_(the_)?{_HOME})"
    r"|miembros|mieperho|hv009|hv012|hx040"
)
_ID = re.compile(
    rf"(unique_)?{_HOME}_?(id|identifier|identification|number|no|code)|id_?{_HOME}|household"
    r"|hh|db030|hb030"
)
_HOUSEHOLD_WEIGHT = re.compile(rf"{_HOME}_?(sampl(e|ing)_)?(weight|wgt|wt|w)|hv005|db090")
_PERSON = re.compile(r"pop|person|indiv|capita|^pid$|^p_?(w|wt|wgt)$|^rb030$")
_PERSON_ID = re.compile(r"(p|pers|person|ind|indiv|individual|member)_?(id|no|number)|rb030|hvidx")


def _called(data: Dataset, name: str) -> list[str]:
    return [re.sub(r"\W+", "_", each.casefold()).strip("_") for each in (name, data.title(name))]


def _columns(data: Dataset, pattern: re.Pattern[str]) -> list[str]:
    return [name for name in data.columns if any(map(pattern.fullmatch, _called(data, name)))]


def size_column(data: Dataset) -> str | None:
    """The column that is evidently the household's size, by its name or label and its values."""
    for name in _columns(data, _SIZE):
        if data.column(name).dtype.is_numeric():
            sizes = _floats(data, name)[:: 1 + len(data) // ENOUGH_ROWS]
            sizes = sizes[sizes > 0]
            if len(sizes) and (sizes % 1 == 0).all() and np.median(sizes) <= 20:
                return name
    return None


def _floats(data: Dataset, name: str) -> Floats:
    return data.column(name).cast(pl.Float64).to_numpy()


def weight_includes(data: Dataset, declared: Design, size: str) -> bool:
    """Whether the weight is evidently a household weight times the column `size`."""
    if not declared.weight:
        return False
    names = tuple(filter(None, [*declared.strata, *declared.clusters[:1]]))
    rows = _some_rows(data, next(iter(declared.clusters), None))
    part = Dataset(data.frame[list({*names, declared.weight, size})][rows])
    cells = crossed(part, names).codes if names else np.zeros(len(rows), np.int64)
    return is_proportional_to_size(part.numbers(declared.weight), part.numbers(size), cells)


def _some_rows(data: Dataset, key: str | None) -> Ints:
    """Enough rows to judge by, spread through the data. Rows that share a `key` stay together."""
    step = 1 + len(data) // ENOUGH_ROWS
    if key is None or step == 1:
        return np.arange(0, len(data), step)
    ids = data.column(key).hash().to_numpy()
    return np.flatnonzero(ids <= np.sort(ids[::step])[len(data) // step**2])


def unit_of(data: Dataset, declared: Design, by: tuple[str, ...]) -> Unit:
    if declared.size:
        return "people"
    if declared.unit:
        return declared.unit
    size = size_column(data)
    if size:
        weights = data.numbers(declared.weight) if declared.weight else np.ones(len(data))
        if weight_includes(data, declared, size):
            return "people"
        if rows_are_members(weights, _floats(data, size)):
            return "people"
    weight = _called(data, declared.weight) if declared.weight else []
    if _columns(data, _PERSON_ID) or any(map(_PERSON.search, weight)):
        return "rows"
    if ids := _columns(data, _ID):
        names = set(filter(None, [ids[0], *by, *declared.strata, *declared.clusters[:1]]))
        keys = pl.DataFrame([data.column(name) for name in names])[_some_rows(data, ids[0])]
        return "rows" if keys.is_duplicated().any() else "households"
    return "households" if size and any(map(_HOUSEHOLD_WEIGHT.fullmatch, weight)) else "rows"
