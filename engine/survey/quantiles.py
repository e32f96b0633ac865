"""Weighted quantiles and Lorenz ordinates, on values y that are already sorted.

With weights w, F(y) = Σ w·[y_i ≤ y] / Σ w. The quantile at p is the smallest y with F(y) ≥ p, or
the midpoint to the next value where F(y) = p: definition 2 of Hyndman and Fan (1996), with
weights. The Lorenz curve joins the points (F(y), Σ w·y_i·[y_i ≤ y] / Σ w·y_i) by straight lines.
"""

import numpy as np
from numpy.typing import ArrayLike

from fractile.engine.arrays import Floats, Ints

# A cumulative share this near p is exactly p: rescaled weights must not move a quantile.
EXACT = 1e-11


def rising_order(values: Floats) -> Ints:
    """np.argsort(values, kind="stable"), several times quicker.

    numpy sorts 16-bit keys by radix. Two of them order the values to single precision, which leaves
    the last sort little to do.
    """
    with np.errstate(over="ignore"):
        bits = (values.astype(np.float32) + np.float32(0)).view(np.int32)  # −0 becomes 0
    key = (bits ^ (bits >> 31 | np.int32(-(2**31)))).view(np.uint32)
    rough = np.lexsort([key.astype(np.uint16), (key >> 16).astype(np.uint16)])
    return rough[np.argsort(values[rough], kind="stable")]


def cumulative_shares(weights: Floats) -> Floats:
    running = np.cumsum(weights)
    shares: Floats = running / running[-1]
    return shares


def quantiles(ordered: Floats, weights: Floats, p: ArrayLike) -> Floats:
    """The smallest value whose cumulative share reaches p; the midpoint to the next if exactly."""
    return quantiles_from_shares(ordered, cumulative_shares(weights), p)


def quantiles_from_shares(ordered: Floats, shares: Floats, p: ArrayLike) -> Floats:
    """The same, where the `cumulative_shares` are at hand."""
    p = np.asarray(p, np.float64)
    reached = np.searchsorted(shares, np.maximum(p - EXACT, EXACT))
    passed = np.searchsorted(shares, np.minimum(p + EXACT, 1 - EXACT))
    middle: Floats = (ordered[reached] + ordered[passed]) / 2
    return middle


def woodruff_limits(ordered: Floats, weights: Floats, share: Floats, margin: Floats) -> Floats:
    """The lowest values at which F reaches share ∓ margin (Woodruff 1952); NaN outside [0, 1]."""
    levels = np.array([share - margin, share + margin])
    reached = cumulative_shares(weights).searchsorted(levels - EXACT).clip(max=len(ordered) - 1)
    return np.where((levels >= -EXACT) & (levels <= 1 + EXACT), ordered[reached], np.nan)


def lorenz_ordinates(ordered: Floats, weights: Floats, p: ArrayLike) -> Floats:
    """The share of the total that the lowest p hold. Tied values are split."""
    shares = np.concatenate([[0], cumulative_shares(weights)])
    held = np.concatenate([[0], cumulative_shares(weights * ordered)])
    return np.asarray(np.interp(np.asarray(p, np.float64), shares, held))
