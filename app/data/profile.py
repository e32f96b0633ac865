"""What a column holds: its range, middle and frequencies, with or without weights."""

from typing import NamedTuple

import numpy as np
import polars as pl

from fractile.data.dataset import Dataset
from fractile.engine.arrays import Floats
from fractile.engine.survey.quantiles import quantiles

PERCENTILES = (1, 5, 10, 20, 25, 30, 40, 50, 60, 70, 75, 80, 90, 95, 99)


class Spread(NamedTuple):
    minimum: float
    mean: float
    median: float
    maximum: float
    percentiles: tuple[float, ...]


def spread(data: Dataset, name: str, weights: Floats | None = None) -> Spread | None:
    """None unless the column has numbers in rows of some weight."""
    if data.kind(name) != "numeric":
        return None
    values = data.column(name).cast(pl.Float64).to_numpy()
    known = np.isfinite(values)
    values = values[known]
    weights = np.ones(len(values)) if weights is None else weights[known]
    if not weights.any():
        return None
    order = pl.Series(values).arg_sort().to_numpy()
    order = order[weights[order] > 0]
    cuts = quantiles(values[order], weights[order], np.array(PERCENTILES) / 100).tolist()
    mean = float(np.average(values, weights=weights))
    return Spread(values.min(), mean, cuts[PERCENTILES.index(50)], values.max(), tuple(cuts))


def frequencies(data: Dataset, name: str, weights: Floats | None = None) -> pl.DataFrame:
    """Each `value` with its `rows`, and its `share` of those that are not missing."""
    weight = np.ones(len(data)) if weights is None else weights
    rows = pl.DataFrame({"value": data.column(name), "weight": weight})
    found = rows.group_by("value").agg(pl.col("weight").sum(), rows=pl.len())
    known = pl.when(pl.col("value").is_not_null()).then(pl.col("weight"))
    shares = found.select("value", "rows", share=(known / known.sum()).fill_nan(None))
    return shares.sort("value", nulls_last=True)
