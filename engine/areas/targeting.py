"""How likely each area is to be above a level, or among the first k, and where it may rank.

All follow from R joint draws of the areas' true values. An area's draws are the R evenly spaced
quantiles of a normal distribution that has the area's own 95% interval, on the scale asin √p for a
rate. So a probability never contradicts the interval beside it. They are dealt to the replicates in
the order of that area's bootstrap errors, which keeps the dependence between areas that comes from
shared coefficients and from benchmarking (Iman and Conover 1982).

Shapes: errors and draws are (replicates, areas); all else is (areas,).
"""

from typing import NamedTuple

import numpy as np
from scipy.special import ndtr, ndtri

from fractile.engine.arrays import Floats, Ints

_Z = float(ndtri(0.975))
_AT_ONCE = 100_000  # draws, so that memory stays small with many areas


class Targeting(NamedTuple):
    rank: Ints  # of the estimates, from 1
    rank_lower: Ints
    rank_upper: Ints
    p_above: Floats
    p_poorest: Floats


def ranks(values: Floats) -> Ints:
    """From 1 for the lowest, along the last axis."""
    found, order = np.empty(values.shape, np.int32), np.argsort(values, axis=-1)
    rising = np.sort(values, axis=-1)
    if not (rising[..., 1:] > rising[..., :-1]).all():  # only ties need the slow, stable sort
        order = np.argsort(values, axis=-1, kind="stable")
    places = np.arange(1, values.shape[-1] + 1, dtype=np.int32)
    np.put_along_axis(found, order, places, axis=-1)
    return found  # type: ignore[return-value]


def targeting(
    estimate: Floats,
    lower: Floats,
    upper: Floats,
    errors: Floats,
    *,
    rate: bool,
    level: float,
    poorest: int,
    from_highest: bool = True,
) -> Targeting:
    """`errors` are estimates less true values. Nothing may be NaN."""
    low, high, bar = (
        np.arcsin(np.sqrt(np.clip(each, 0, 1))) if rate else np.asarray(each)
        for each in (lower, upper, level)
    )
    centre, spread = (low + high) / 2, np.maximum((high - low) / (2 * _Z), 1e-150)
    count, sign = len(errors), -1 if from_highest else 1
    scores = ndtri((np.arange(count) + 0.5) / count)
    dealt = ranks(np.ascontiguousarray(-errors.T)).T
    batches = np.array_split(dealt, 1 + dealt.size // _AT_ONCE)
    drawn = np.concatenate([ranks(sign * (centre + spread * scores[own - 1])) for own in batches])
    ends = np.quantile(np.arange(count), [0.025, 0.975], method="inverted_cdf")
    first, last = np.sort(drawn.T, axis=1).T[ends]
    rank = ranks(sign * estimate)
    return Targeting(
        rank,
        np.minimum(first, rank),
        np.maximum(last, rank),
        ndtr((centre - bar) / spread),
        np.mean(drawn <= poorest, axis=0),
    )
