"""Weighted kernel densities. Values y are sorted, and weights w sum to 1.

    f(x) = Σ w·k((x − y) / h) / h,    k(t) = 3/(4√5) · (1 − t²/5) for |t| ≤ √5

k is the Epanechnikov kernel of variance 1, whose integral is Davidson's (2018) equation (21). The
bandwidth is Silverman's (1986) rule, h = 0.9 · min(sd, IQR / 1.349) · n^(−1/5), for an effective
sample size n.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from fractile.engine.arrays import Floats
from fractile.engine.survey.quantiles import quantiles

REACH = 5**0.5
"""The Epanechnikov kernel of variance 1 is 0 beyond this many bandwidths."""


def rule_of_thumb(ordered: Floats, weights: Floats, size: float) -> float:
    """Silverman's bandwidth for an effective sample `size`; 0 if all values are equal."""
    if ordered[0] == ordered[-1]:
        return 0.0
    sd = np.sqrt(weights @ (ordered - weights @ ordered) ** 2)
    first, third = quantiles(ordered, weights, [0.25, 0.75])
    return float(0.9 * min(sd, (third - first) / 1.349 or sd) * size**-0.2)


def kernel_density(
    ordered: Floats, weights: Floats, points: ArrayLike, bandwidth: ArrayLike
) -> Floats:
    """The Epanechnikov estimate at each point; NaN where the bandwidth is 0."""
    at = np.asarray(points, np.float64)
    reach = np.full(at.shape, REACH) * np.asarray(bandwidth)
    starts, ends = np.searchsorted(ordered, [at - reach, at + reach])
    density = np.full(len(at), np.nan)
    for k in np.flatnonzero(reach > 0):
        near = slice(starts[k], ends[k])
        distance = (ordered[near] - at[k]) / reach[k]
        density[k] = 0.75 * weights[near] @ (1 - distance**2) / reach[k]
    return density


def compress(incomes: Floats, knee: float) -> Floats:
    """asinh(y / knee), written out because numpy's own is several times slower."""
    ratio = np.abs(incomes) / knee
    grown = ratio * ratio
    grown += 1
    ratio += np.sqrt(grown, out=grown)
    return np.copysign(np.log(ratio, out=ratio), incomes, out=ratio)


@dataclass(frozen=True, eq=False)
class IncomeDensity:
    """A kernel estimate on the scale asinh(y / knee), which is log y but allows y ≤ 0.

    One bandwidth in money would be too wide among the poor and too narrow in the long tail.
    """

    knee: float
    compressed: Floats
    weights: Floats
    bandwidth: float

    def at(self, incomes: ArrayLike, narrowest: float = 0.0) -> Floats:
        """The density per unit of income, with a bandwidth of at least `narrowest` such units."""
        incomes = np.asarray(incomes, np.float64)
        stretch = np.hypot(incomes, self.knee)
        bandwidth = np.maximum(self.bandwidth, narrowest / stretch)
        points = compress(incomes, self.knee)
        return np.asarray(
            kernel_density(self.compressed, self.weights, points, bandwidth) / stretch
        )


def income_density(ordered: Floats, weights: Floats, size: float) -> IncomeDensity:
    """`size` is the effective sample size, so the scale of the survey's weights has no say."""
    first = np.searchsorted(ordered, 0, side="right")
    typical = quantiles(ordered[first:], weights[first:], 0.5) if ordered[-1] > 0 else -ordered[0]
    knee = float(typical) / 4 or 1.0
    compressed = compress(ordered, knee)
    return IncomeDensity(knee, compressed, weights, rule_of_thumb(compressed, weights, size))
