"""Means, totals, ratios, shares and quantiles of one domain, as R's survey defines them.

With weights w, W = Σ w, and u a row's influence as `survey.variance` takes it:

    statistic                       u
    mean    ȳ = Σ w·y / W           y − ȳ
    total   Σ w·y                   W·y
    ratio   R = Σ w·y / Σ w·x       (y − R·x) / x̄

A category's share and total are the mean and total of its indicator. For the quantile q at p,
Woodruff (1952) takes F̂(q) and its error s: the limits are the quantiles at F̂(q) ± t·s, and the
standard error is their distance over 2t. Replicate weights other than a jackknife's give their own
error of q instead. The design effect divides the variance by Σ w·(u − ū)² / (W·(n − 1)).
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from fractile.engine.arrays import Floats, Ints
from fractile.engine.survey.design import Domain
from fractile.engine.survey.intervals import (
    Bounds,
    critical_value,
    share_interval,
    size_without_cases,
    t_interval,
    tails,
)
from fractile.engine.survey.quantiles import EXACT, cumulative_shares, quantiles, woodruff_limits
from fractile.engine.survey.sampling_errors import SamplingErrors
from fractile.engine.survey.variance import Linearised, design_effects, linearise, linearise_cells

Formula = Callable[[Floats], Floats]
"""Statistics, from a weight for each of the domain's rows."""


@dataclass(frozen=True, eq=False)
class Tabulated:
    """Some statistics of one domain; each array has an entry for each."""

    values: Floats
    variances: Floats
    bounds: Bounds
    design_effects: Floats
    degrees_of_freedom: int
    errors: SamplingErrors  # for a quantile, those of F̂(q)

    @property
    def domain(self) -> Domain:
        return self.errors.domain

    def difference_errors(self, other: "Tabulated") -> Floats:
        together = np.diag(self.errors.covariance(other.errors))
        return np.sqrt(np.maximum(self.variances + other.variances - 2 * together, 0))


class Tabulator:
    """Arrays have an entry for each of the domain's rows.

    `widened` intervals allow for long tails and very unequal clusters; the others are R's.
    """

    def __init__(self, domain: Domain, widened: bool = False) -> None:
        self.domain, self._widened = domain, widened
        self._freedom = domain.degrees_of_freedom if widened else domain.counted_freedom

    def mean(self, y: Floats) -> Tabulated:
        centred = y - y[0]  # so that equal values have an error of exactly 0

        def formula(w: Floats) -> Floats:
            return np.array([y[0] + _divided(w @ centred, w.sum())])

        return self._of_amounts(formula, centred - self.domain.weights @ centred)

    def total(self, y: Floats) -> Tabulated:
        return self._of_amounts(lambda w: np.array([w @ y]), self.domain.total_weight * y)

    def ratio(self, y: Floats, x: Floats) -> Tabulated:
        """NaN where the total of x is 0."""
        top, bottom = float(self.domain.weights @ y), float(self.domain.weights @ x)
        influence = _divided(y - _divided(top, bottom) * x, bottom)
        return self._of_amounts(lambda w: np.array([_divided(w @ y, float(w @ x))]), influence)

    def shares(self, codes: Ints, levels: range) -> Tabulated:
        """Of the rows whose code is each of the `levels`."""
        cell, indicators, sums = _cells(codes, levels)
        p = self._estimated(lambda w: sums(w) / w.sum()).clip(0, 1)
        own = linearise_cells(self.domain, cell, indicators - p)
        errors = self._errors(own, lambda w: _divided(sums(w), w.sum()))
        variances = errors.variances()
        bounds = self._share_bounds(p, np.sqrt(variances))
        return Tabulated(p, variances, bounds, self._effects(p, variances), self._freedom, errors)

    def counts(self, codes: Ints, levels: range) -> Tabulated:
        """The total weight of each of the `levels`. With no cases, the limit is the share's."""
        cell, indicators, sums = _cells(codes, levels)
        values, whole = self._estimated(sums), self.domain.total_weight
        errors = self._errors(linearise_cells(self.domain, cell, whole * indicators), sums)
        variances = errors.variances()
        lower, upper = t_interval(values, np.sqrt(variances), self._freedom)
        least = whole * self._share_bounds(np.zeros(1), np.zeros(1))[1]
        bounds = lower.clip(0), np.where((variances > 0) | (values == 0), upper.clip(least), upper)
        effects = self._effects(values / whole, variances / whole**2)
        return Tabulated(values, variances, bounds, effects, self._freedom, errors)

    def quantiles(self, y: Floats, levels: Sequence[float]) -> Tabulated:
        """The rows are in the order of y. A limit beyond all the values is NaN."""
        domain, p = self.domain, np.array(levels)
        cumulative = cumulative_shares(domain.weights)
        ends = y.searchsorted(y[cumulative.searchsorted(p - EXACT)], side="right")
        below = cumulative[ends - 1]
        own = linearise(domain, (np.arange(len(y))[:, None] < ends) - below)
        errors = self._errors(own, lambda w: _divided(np.cumsum(w)[ends - 1], w.sum()))
        t, of_shares = critical_value(self._freedom), errors.variances()
        lower, upper = woodruff_limits(y, domain.weights, below, t * np.sqrt(of_shares))
        values, effects = quantiles(y, domain.weights, p), self._effects(below, of_shares)
        bounds = np.minimum(lower, values), np.maximum(upper, values)
        variances = ((upper - lower) / (2 * t)) ** 2
        found = Tabulated(values, variances, bounds, effects, self._freedom, errors)
        if domain.design.replicates is None or domain.design.is_jackknife:
            return found
        recomputed = self._errors(own, lambda w: _any_quantiles(y, w, p))
        return replace(found, variances=recomputed.variances())

    def _of_amounts(self, formula: Formula, influence: Floats) -> Tabulated:
        values = self._estimated(formula)
        errors = self._errors(linearise(self.domain, influence), formula)
        variances = errors.variances()
        bounds = t_interval(values, np.sqrt(variances), self._freedom)
        if self._widened:
            bounds = tails(self.domain, influence).widened(bounds, variances**0.5, self._freedom)
        effects = design_effects(self.domain, influence, variances)
        return Tabulated(values, variances, bounds, effects, self._freedom, errors)

    def _estimated(self, formula: Formula) -> Floats:
        return formula(self.domain.design.weights[self.domain.rows])

    def _errors(self, own: Linearised, formula: Formula) -> SamplingErrors:
        domain = self.domain
        return SamplingErrors(
            own,
            lambda weights: formula(weights[domain.rows]),
            of_replicates=lambda: np.array([formula(w) for w in domain.replicate_weights()]),
        )

    def _share_bounds(self, p: Floats, se: Floats) -> Bounds:
        domain = self.domain
        size = size_without_cases(domain.effective_size, domain.independent_size, self._freedom)
        lower, upper = share_interval(p, se, self._freedom, size)
        unknown = np.where(np.isnan(se), np.nan, 0)
        return np.minimum(lower, p) + unknown, np.maximum(upper, p) + unknown

    def _effects(self, p: Floats, variances: Floats) -> Floats:
        spread = np.where((p > EXACT) & (p < 1 - EXACT), p * (1 - p), np.nan)
        return variances * (self.domain.observations - 1) / spread


def _divided(top: Floats | float, bottom: float | np.floating) -> Floats:
    return np.asarray(top / (bottom or np.nan))


def _cells(codes: Ints, levels: range) -> tuple[Ints, Floats, Formula]:
    """Each row's cell, the last being all other codes; cells × levels; and the levels' totals."""
    count = len(levels)
    cell = np.where((codes >= levels.start) & (codes < levels.stop), codes - levels.start, count)
    return (
        cell,
        np.eye(count + 1, count),
        lambda w: np.asarray(np.bincount(cell, w, count + 1)[:count], np.float64),
    )


def _any_quantiles(y: Floats, weights: Floats, p: Floats) -> Floats:
    """`quantiles`, for a replicate's weights, of which some may be 0 or negative."""
    running = np.cumsum(weights)
    if running[-1] <= 0:
        return np.full(len(p), np.nan)
    shares = np.maximum.accumulate(running / running[-1])
    return (y[shares.searchsorted(p - EXACT)] + y[shares.searchsorted(p + EXACT)]) / 2
