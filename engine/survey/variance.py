"""Linearised variance: the one routine behind every design-based standard error.

A statistic supplies an influence value u for each row of its domain, such that its error is about
that of Σ z, where z = w·u and w is the row's share of the domain's weight. For a mean, u = y − ȳ;
for a total, u is y times the domain's weight. Then, according to the design:

    stages        the sum over the stages of the variance of their units' totals (`totals`)
    calibration   the same, for z less its regression on the calibration's columns (`credit`)
    replicates    the spread of Σ z·w_r / w over the replicates r (`replicates`)
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from fractile.engine.arrays import Floats, Ints
from fractile.engine.survey.credit import Credit
from fractile.engine.survey.design import Domain
from fractile.engine.survey.totals import Totals, unit_totals


@dataclass(frozen=True, eq=False)
class Linearised:
    """Statistics of one domain, with all that the design needs for their errors.

    Build it with `linearise`; what it holds is this package's own affair. Multiplying and
    adding give those of linear combinations. A domain without a variance gives NaN.
    """

    domain: Domain
    totals: Floats  # t: domain.clusters × statistics; replicate weights need none
    rows: Floats | None = None  # z, where the design needs it and `totals` do not show it

    @property
    def degrees_of_freedom(self) -> int:
        return self.domain.degrees_of_freedom

    def select(self, statistics: Sequence[int]) -> "Linearised":
        """These statistics alone, in this order."""
        return _combined([self], lambda own: own[:, statistics])

    def __mul__(self, factors: Floats) -> "Linearised":
        return _combined([self], lambda own: own * factors)

    def __add__(self, other: "Linearised") -> "Linearised":
        return _combined([self, other], lambda own, theirs: own + theirs)

    def covariance(self, other: "Linearised | None" = None) -> Floats:
        """The covariance of these statistics with each other, or with those of another domain."""
        if other is None or other is self:
            return self._covariance.copy()
        return if_estimable(other.domain, if_estimable(self.domain, self._with(other)))

    def variances(self) -> Floats:
        """The diagonal of `covariance()`, without the rest of it."""
        if self.domain.design.replicates:
            return if_estimable(self.domain, (self._deviations**2).sum(axis=0))
        variances = np.sum([stage.variances() for stage in self._stages], axis=0)
        return if_estimable(self.domain, self._credit.net(variances) if self._credit else variances)

    def standard_errors(self) -> Floats:
        return np.sqrt(self.variances())

    @cached_property
    def replicated(self) -> Floats:
        """Σ z·w_r / w: the full sample and then each replicate × statistics."""
        per_weight = self._z / self.domain.design.weights[self.domain.rows, None]
        return np.array([weights @ per_weight for weights in self.domain.replicate_weights()])

    @cached_property
    def _covariance(self) -> Floats:
        covariance = self._with(self)
        if self._credit:
            variances = self.variances()
            covariance *= np.outer(variances != 0, variances != 0)
        return if_estimable(self.domain, covariance)

    def _with(self, other: "Linearised") -> Floats:
        if self.domain.design.replicates:
            return self._deviations.T @ other._deviations
        pairs = zip(self._stages, other._stages, strict=True)
        covariance: Floats = np.sum([own.covariance(theirs) for own, theirs in pairs], axis=0)
        if self._credit and other._credit:
            covariance -= self._credit.gain(other._credit)
        return covariance

    @property
    def _z(self) -> Floats:
        return self.totals[self.domain.cluster_position] if self.rows is None else self.rows

    @cached_property
    def _stages(self) -> list[Totals]:
        later = [Totals(stage, unit_totals(stage, self._z.T)) for stage in self.domain.later_stages]
        return [Totals(self.domain, self.totals), *later]

    @cached_property
    def _credit(self) -> Credit | None:
        design = self.domain.design
        if design.replicates or not design.calibration:  # replicates are calibrated themselves
            return None
        return Credit(self._stages, self._z)

    @cached_property
    def _deviations(self) -> Floats:
        assert self.domain.design.replicates
        return self.domain.design.replicates.deviations(self.replicated)


def _combined(parts: Sequence[Linearised], combine: Callable[..., Floats]) -> Linearised:
    """The parts' domains have the same rows, perhaps in other orders."""
    domain = parts[0].domain

    def aligned(part: Linearised) -> Floats:
        if part.domain.rows is domain.rows:
            return part._z
        order = np.argsort(part.domain.rows)
        return part._z[order[np.searchsorted(part.domain.rows, domain.rows, sorter=order)]]

    rows = None if parts[0].rows is None else combine(*map(aligned, parts))
    return Linearised(domain, combine(*(part.totals for part in parts)), rows)


def if_estimable(domain: Domain, variances: Floats) -> Floats:
    return variances if domain.has_variance else np.full_like(variances, np.nan)


def linearise(domain: Domain, influence: Floats) -> Linearised:
    """`influence` has a row for each of the domain's rows, and a column for each statistic."""
    columns = influence.reshape(len(domain), -1).T
    if domain.design.replicates:
        return Linearised(domain, np.empty((0, len(columns))), (columns * domain.weights).T)
    if domain.design.has_shortcuts or not domain.design.clustered:
        return Linearised(domain, unit_totals(domain, columns, domain.weights))
    rows = columns * domain.weights
    return Linearised(domain, unit_totals(domain, rows), rows.T)


def linearise_cells(domain: Domain, cell: Ints, influence: Floats) -> Linearised:
    """As `linearise`, where each row's influence is `influence[cell]`."""
    cells, clusters = len(influence), len(domain.clusters)
    if not domain.design.has_shortcuts or clusters * cells > len(domain) * influence.shape[1]:
        return linearise(domain, influence[cell])
    shares = np.bincount(domain.cluster_position * cells + cell, domain.weights, clusters * cells)
    return Linearised(domain, shares.reshape(clusters, cells) @ influence)


def side_by_side(parts: Sequence[Linearised]) -> Linearised:
    """Statistics of one domain, as one set."""
    return _combined(parts, lambda *each: np.vstack([own.T for own in each]).T)


def difference_errors(first: Linearised, second: Linearised) -> Floats:
    """Standard errors of each statistic's difference between two domains."""
    variances = first.variances() + second.variances() - 2 * np.diag(first.covariance(second))
    return np.sqrt(np.maximum(variances, 0))


def design_effects(domain: Domain, influence: Floats, variances: Floats) -> Floats:
    """Variances over those of a simple random sample of the domain's size; NaN where that is 0."""
    influence = influence.reshape(len(domain), -1)
    spread = domain.weights @ (influence - domain.weights @ influence) ** 2
    effects = np.full(len(spread), np.nan)
    np.divide(variances * (domain.observations - 1), spread, effects, where=spread > 0)
    return effects
