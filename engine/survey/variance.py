"""Linearised variance: the one routine behind every design-based standard error.

A statistic supplies an influence value u for each row of its domain, such that its error is about
the weighted mean of u. For a mean, u = y − ȳ.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from fractile.engine.arrays import Floats, Ints
from fractile.engine.survey.design import Domain


@dataclass(frozen=True, eq=False)
class Linearised:
    """Statistics of one domain: weighted influence values summed within its clusters.

    A domain that lies in one cluster says nothing of its own variance, which is then NaN.
    """

    domain: Domain
    totals: Floats  # domain.clusters × statistics

    @property
    def degrees_of_freedom(self) -> int:
        return self.domain.degrees_of_freedom

    def select(self, statistics: Sequence[int]) -> "Linearised":
        """These statistics alone, in this order."""
        return Linearised(self.domain, self.totals[:, statistics])

    def covariance(self, other: "Linearised | None" = None) -> Floats:
        """The covariance of these statistics with each other, or with those of another domain."""
        if other is None or other is self:
            inside, outside = self._deviations()
            return self._if_estimable(inside.T @ inside + outside.T @ outside)
        design = self.domain.design
        shared, mine, theirs = np.intersect1d(
            self.domain.clusters, other.domain.clusters, assume_unique=True, return_indices=True
        )
        factor = self._factor[:, None]
        scale = factor[design.stratum[shared]] / design.copies[shared, None]
        products = (scale * self.totals[mine]).T @ other.totals[theirs]
        net = self._stratum_totals - design.stratum_sizes[:, None] * self._centres
        products -= (factor * net).T @ other._centres
        products -= (factor * self._centres).T @ other._stratum_totals
        return other._if_estimable(self._if_estimable(products))

    def variances(self) -> Floats:
        """The diagonal of `covariance()`, without the rest of it."""
        inside, outside = self._deviations()
        squares = np.einsum("ij,ij->j", inside, inside) + np.einsum("ij,ij->j", outside, outside)
        return self._if_estimable(squares)

    def standard_errors(self) -> Floats:
        return np.sqrt(self.variances())

    @cached_property
    def _strata(self) -> Ints:
        return self.domain.design.stratum[self.domain.clusters]

    @cached_property
    def _factor(self) -> Floats:
        sizes = self.domain.design.stratum_sizes
        return sizes / np.maximum(sizes - 1, 1)

    @cached_property
    def _stratum_totals(self) -> Floats:
        starts = np.flatnonzero(np.diff(self._strata, prepend=-1))
        sums = np.zeros((self.domain.design.strata, self.totals.shape[1]))
        sums[self._strata[starts]] = np.add.reduceat(self.totals, starts)
        return sums

    @cached_property
    def _centres(self) -> Floats:
        """Each stratum's mean total; a stratum of one cluster takes the overall mean."""
        sizes = self.domain.design.stratum_sizes[:, None]
        overall = self._stratum_totals.sum(axis=0) / sizes.sum()
        return np.where(sizes > 1, self._stratum_totals / sizes, overall)

    def _deviations(self) -> tuple[Floats, Floats]:
        """Scaled deviations of the domain's clusters, and of each stratum's other clusters."""
        design = self.domain.design
        copies = design.copies[self.domain.clusters]
        inside = self.totals / copies[:, None]
        inside -= self._centres[self._strata]
        inside *= np.sqrt(copies * self._factor[self._strata])[:, None]
        others = design.stratum_sizes - np.bincount(self._strata, copies, design.strata)
        return inside, self._centres * np.sqrt(others * self._factor)[:, None]

    def _if_estimable(self, values: Floats) -> Floats:
        return values if self.domain.has_variance else np.full_like(values, np.nan)


def linearise(domain: Domain, influence: Floats) -> Linearised:
    """`influence` has a row for each of the domain's rows, and a column for each statistic."""
    columns = influence.reshape(len(domain), -1).T
    totals = np.empty((len(columns), len(domain.clusters)))
    for total, column in zip(totals, columns, strict=True):
        total[:] = np.bincount(domain.cluster_position, domain.weights * column)
    return Linearised(domain, totals.T)


def linearise_cells(domain: Domain, cell: Ints, influence: Floats) -> Linearised:
    """As `linearise`, where each row's influence is `influence[cell]`."""
    cells, clusters = len(influence), len(domain.clusters)
    if clusters * cells > len(domain) * influence.shape[1]:
        return linearise(domain, influence[cell])
    shares = np.bincount(domain.cluster_position * cells + cell, domain.weights, clusters * cells)
    return Linearised(domain, shares.reshape(clusters, cells) @ influence)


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
