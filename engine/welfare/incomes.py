"""A domain's distribution of income, as recorded or smoothed with the Epanechnikov kernel.

For incomes y with weights w that sum to 1, Davidson (2018) has

    as recorded   F(x) = Σ w·[y ≤ x]           (17)
    smoothed      F(x) = Σ w·K((x − y) / h)    (20), where the argument's sign is misprinted

with the bandwidth h and the integrated kernel K (21). Smoothed shares and quantiles are computed
exactly from this F, without drawing any noise.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from fractile.engine.arrays import Floats
from fractile.engine.survey.design import Domain
from fractile.engine.survey.quantiles import (
    EXACT,
    cumulative_shares,
    lorenz_ordinates,
    quantiles_from_shares,
    rising_order,
)
from fractile.engine.welfare import measures
from fractile.engine.welfare.density import REACH, IncomeDensity, income_density


def kernel_cdf(z: Floats) -> Floats:
    """Davidson's K, the integrated Epanechnikov kernel."""
    t = np.clip(z / REACH, -1, 1)
    return 0.5 + t * (0.75 - 0.25 * t * t)


def kernel_quantile(p: Floats) -> Floats:
    """The inverse of K."""
    return 2 * REACH * np.sin(np.arcsin(2 * p - 1) / 3)


def kernel_partial_mean(z: Floats) -> Floats:
    """∫ t dK(t), up to z."""
    t = np.clip(z / REACH, -1, 1)
    return -3 / 16 * REACH * (1 - t * t) ** 2


@dataclass(frozen=True, eq=False)
class Incomes:
    """Build one with `sorted_incomes`. With `smoothing` h, each y stands for y + h·K⁻¹(U)."""

    domain: Domain  # its rows are in the order of the values
    values: Floats  # rising
    smoothing: float = 0.0

    @property
    def weights(self) -> Floats:
        return self.domain.weights

    @cached_property
    def mean(self) -> float:
        return measures.mean(self.values, self.weights).value

    @cached_property
    def kernel_estimate(self) -> IncomeDensity:
        return income_density(self.values, self.weights, self.domain.effective_size)

    def smoothed(self, bandwidth: float) -> "Incomes":
        return replace(self, smoothing=bandwidth)

    def reweighted(self, weights: Floats) -> "Incomes":
        """The same incomes, where the design's rows have these weights."""
        return replace(self, domain=self.domain.reweighted(weights))

    def density(self, points: ArrayLike) -> Floats:
        return self.kernel_estimate.at(points, self.smoothing)

    def below(self, bound: float) -> Floats:
        """How much of each row lies at or below the bound: 0 or 1, unless smoothed."""
        if not self.smoothing:
            return (self.values <= bound).astype(np.float64)
        return kernel_cdf((bound - self.values) / self.smoothing)

    def income_below(self, bound: float) -> Floats:
        """The part of each row's income that lies at or below the bound."""
        held = self.values * self.below(bound)
        if self.smoothing:
            held += self.smoothing * kernel_partial_mean((bound - self.values) / self.smoothing)
        return held

    def cdf(self, bound: float) -> float:
        reach = REACH * self.smoothing
        start, end = self.values.searchsorted([bound - reach, bound + reach], side="right")
        share = self._shares[start - 1] if start else 0.0
        if end > start:
            near = kernel_cdf((bound - self.values[start:end]) / self.smoothing)
            share += self.weights[start:end] @ near
        return float(share)

    def quantiles(self, levels: ArrayLike) -> Floats:
        """Of the incomes as recorded."""
        return quantiles_from_shares(self.values, self._shares, levels)

    def held(self, levels: Floats) -> Callable[[int], measures.Measure]:
        """μ·L at each level, by its place: the income of the poorest, per head of everyone.

        Each is made when it is asked for, since its influence is as long as the file.
        """
        values = lorenz_ordinates(self.values, self.weights, levels) * self.mean
        bounds = self.quantiles(levels)

        def at(k: int) -> measures.Measure:
            p, q, value = levels[k], bounds[k], values[k]
            return measures.Measure(value, np.minimum(self.values - q, 0) - (value - p * q))

        return at

    def quantile(self, p: float) -> float:
        if not self.smoothing:
            return float(self.quantiles(p))
        from scipy.optimize import brentq

        low, high = self.quantiles([p - 4 * EXACT, p + 4 * EXACT])
        margin = REACH * self.smoothing + 1e-12 * max(abs(low), abs(high))

        def reaching(share: float) -> float:
            bracket = low - margin, high + margin
            return float(brentq(lambda y: self.cdf(y) - share, *bracket, xtol=1e-12 * margin))

        # Where the distribution is flat at p, this is the middle of the gap.
        step = min(EXACT, p / 2, (1 - p) / 2)
        return (reaching(p - step) + reaching(p + step)) / 2

    @cached_property
    def _shares(self) -> Floats:
        return cumulative_shares(self.weights)


def sorted_incomes(domain: Domain, incomes: Floats) -> Incomes:
    """`incomes` has an entry for every row of the design."""
    own = incomes[domain.rows]
    order = rising_order(own)
    return Incomes(domain.reordered(order), own[order])
