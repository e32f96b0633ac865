"""Short descriptions of columns, and which roles they can fill."""

import math
from typing import Any

import numpy as np
import polars as pl

from fractile.core.options import Role
from fractile.data.dataset import Dataset

_BINS = 20
_LOOKED_AT = 20_000  # rows that decide what a picker offers; a run checks them all


def describe(data: Dataset) -> list[dict[str, Any]]:
    """What `fractile describe` prints of each column."""

    def total(name: str) -> float | None:
        if data.kind(name) != "numeric":
            return None
        values = data.column(name).drop_nulls().cast(pl.Float64)
        return math.fsum(values.filter(values.is_finite()).to_numpy())

    return [
        {
            "name": name,
            "label": data.variable(name).label,
            "kind": data.kind(name),
            "missing": data.column(name).null_count(),
            "sum": total(name),
        }
        for name in data.columns
    ]


def _spread_out(data: Dataset, name: str) -> pl.Series:
    column = data.column(name)
    return column.gather_every(max(len(column) // _LOOKED_AT, 1)).drop_nulls()


def can_fill(data: Dataset, name: str, role: Role) -> bool:
    if role is Role.ANY:
        return True
    if role is Role.NUMBER:
        return data.is_mostly_numbers(name)
    values = _spread_out(data, name)
    if role is Role.CATEGORY:
        return not values.dtype.is_float() or values.n_unique() <= 50 or (values % 1 == 0).all()
    if values.dtype == pl.String:
        values = values.str.strip_chars().str.to_lowercase()
    # A few stray codes mustn't hide an item: the run names them.
    counts = values.alias("value").value_counts(sort=True).get_column("count")
    return 0 < len(counts) <= 6 and counts.head(2).sum() >= 0.9 * len(values)


def distribution(data: Dataset, name: str) -> list[float]:
    """Heights between 0 and 1 for a small histogram."""
    values = _spread_out(data, name)
    if data.kind(name) == "numeric" and values.n_unique() > _BINS:
        numbers = values.cast(pl.Float64).to_numpy()
        numbers = numbers[np.isfinite(numbers)]
        low, high = np.quantile(numbers, [0.005, 0.995])
        counts = np.histogram(numbers.clip(low, high), _BINS)[0]
    else:
        found = values.alias("value").value_counts().sort("value")
        counts = found.get_column("count").head(_BINS).to_numpy()
    return [float(count / counts.max()) for count in counts]
