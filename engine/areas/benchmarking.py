"""Moving area estimates so that they add up to a region's target (Rao and Molina 2015, 6.4.6).

Within a region, with population shares s, estimates θ, their mean M = Σ s·θ and the target T,
every method gives θ + λ·d with λ = (T − M) / Σ s·d. They differ in the direction d:

    ratio        d = θ        θ·T/M
    additive     d = 1        θ + T − M
    complement   d = 1 − θ    1 − (1 − θ)(1 − T)/(1 − M)
    mse          d = MSE      θ + (T − M)·MSE / Σ s·MSE

A rate that this would carry past 0 or 1 stops there, and λ is found anew for the others, so that
Σ s·clip(θ + λ·d) = T. Where the areas still free have no direction, they move alike.

Shapes: estimates (..., areas) and targets (..., regions), with any leading axes of draws.
"""

from typing import Literal

import numpy as np

from fractile.engine.arrays import Floats, Ints

BenchmarkMethod = Literal["ratio", "additive", "complement", "mse"]


def region_sums(values: Floats, regions: Ints, count: int) -> Floats:
    """From (..., areas) to (..., regions). An area whose region is −1 is in none."""
    rows = [
        np.bincount(regions + 1, row, count + 1)[1:] for row in values.reshape(-1, len(regions))
    ]
    return np.reshape(rows, (*values.shape[:-1], count))


def region_means(values: Floats, people: Floats, regions: Ints, count: int) -> Floats:
    """M for each region; NaN where it has no people."""
    totals = region_sums(people, regions, count)
    return region_sums(values * people, regions, count) / np.where(totals > 0, totals, np.nan)


def benchmarked(
    estimates: Floats,
    people: Floats,
    regions: Ints,
    targets: Floats,
    method: BenchmarkMethod = "ratio",
    *,
    rate: bool,
    mse: Floats | None = None,
) -> Floats:
    """A region whose target is NaN is left alone, and so is an area whose region is −1.

    Only a rate has a complement: other statistics are moved by ratio instead.
    """
    count = targets.shape[-1]
    values = np.array(estimates, float)
    if rate:
        values, targets = values.clip(0, 1), targets.clip(0, 1)
    direction = _direction(values, method, rate, mse)

    def means(of: Floats) -> Floats:
        """Of each area's region."""
        return region_means(of, people, regions, count)[..., regions]

    wanted = np.where(regions >= 0, targets[..., regions], np.nan)
    rising = wanted > means(values)
    free = np.ones(values.shape, bool)
    while True:  # each pass but the last stops another area at a bound
        along = np.where(means(direction * free) != 0, direction, 1.0) * free
        total = means(along)
        step = (wanted - means(values)) / np.where(total != 0, total, np.nan) * along
        values += np.where(np.isfinite(step), step, 0)
        if not rate:
            return values
        past = free & np.where(rising, values > 1, values < 0)
        values = values.clip(0, 1)
        if not past.any():
            return values
        free &= ~past


def _direction(values: Floats, method: BenchmarkMethod, rate: bool, mse: Floats | None) -> Floats:
    if method == "mse":
        if mse is None:
            raise ValueError("The method 'mse' needs mean squared errors.")  # not a message
        return np.broadcast_to(np.nan_to_num(mse), values.shape)
    if method == "additive":
        return np.ones_like(values)
    return 1 - values if method == "complement" and rate else values.copy()
