"""Linearised variance: the one routine behind every design-based standard error.

A statistic supplies an influence value u for each row of its domain, such that its error is about
the weighted mean of u. For a mean, u = y − ȳ. With

    w     a row's share of the domain's weight
    t_hc  Σ w·u over cluster c of stratum h; 0 for a cluster that holds none of the domain
    n_h   the clusters of the whole sample in stratum h
    t̄_h   their mean total, or that of all clusters where n_h = 1

the covariance is that of clusters drawn with replacement (Wolter 2007, chapter 6):

    V = Σ_h f_h Σ_c (t_hc − t̄_h)(t_hc − t̄_h)ᵀ,    f_h = n_h / (n_h − 1), or 1 where n_h = 1

`Strata` holds f_h and the centring. The fast paths (`blocks`, `parts`, `resampling`) only add up
totals and their products, and hand them to it; the bootstrap takes its spread from it too.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from fractile.engine.arrays import Floats, Ints
from fractile.engine.survey.design import Domain


@dataclass(frozen=True, eq=False)
class Strata:
    """How the totals of clusters make a variance. `sums` are Σ_c t_hc: strata × statistics."""

    sizes: Floats  # n_h

    @cached_property
    def factors(self) -> Floats:
        """f_h."""
        return self.sizes / np.maximum(self.sizes - 1, 1)

    def centres(self, sums: Floats) -> Floats:
        """t̄_h."""
        sizes = self.sizes[:, None]
        return np.where(sizes > 1, sums / sizes, sums.sum(axis=0) / sizes.sum())

    def covariance(self, products: Floats, sums: Floats, other_sums: Floats) -> Floats:
        """V between two sets of statistics, from their `products` Σ_h f_h Σ_c t_hc t'_hcᵀ."""
        factors, centres = self.factors[:, None], self.centres(sums)
        net = sums - self.sizes[:, None] * centres
        return (
            products
            - (factors * net).T @ self.centres(other_sums)
            - (factors * centres).T @ other_sums
        )

    def variances(self, sums: Floats, squares: Floats) -> Floats:
        """Each stratum's part of V's diagonal, from Σ_c t_hc², where all totals sum to 0."""
        return self.factors[:, None] * squares - self._centring * sums**2

    @cached_property
    def _centring(self) -> Floats:
        return np.where(self.sizes > 1, self.factors / self.sizes, 0)[:, None]


@dataclass(frozen=True, eq=False)
class Linearised:
    """Statistics of one domain, with all that the design needs for their errors.

    Build it with `linearise`; what `totals` holds is this package's own affair. Multiplying and
    adding give those of linear combinations. A domain without a variance gives NaN.
    """

    domain: Domain
    totals: Floats  # t: domain.clusters × statistics

    @property
    def degrees_of_freedom(self) -> int:
        return self.domain.degrees_of_freedom

    def select(self, statistics: Sequence[int]) -> "Linearised":
        """These statistics alone, in this order."""
        return Linearised(self.domain, self.totals[:, statistics])

    def __mul__(self, factors: Floats) -> "Linearised":
        return Linearised(self.domain, self.totals * factors)

    def __add__(self, other: "Linearised") -> "Linearised":
        return Linearised(self.domain, self.totals + other.totals)

    def covariance(self, other: "Linearised | None" = None) -> Floats:
        """The covariance of these statistics with each other, or with those of another domain."""
        if other is None or other is self:
            return self._covariance.copy()
        shared, mine, theirs = np.intersect1d(
            self.domain.clusters, other.domain.clusters, assume_unique=True, return_indices=True
        )
        design = self.domain.design
        scale = self._strata.factors[design.stratum[shared]] / design.copies[shared]
        products = (scale[:, None] * self.totals[mine]).T @ other.totals[theirs]
        covariance = self._strata.covariance(products, self._sums, other._sums)
        return if_estimable(other.domain, if_estimable(self.domain, covariance))

    def variances(self) -> Floats:
        """The diagonal of `covariance()`, without the rest of it."""
        inside, outside = self._deviations()
        squares = np.einsum("ij,ij->j", inside, inside) + np.einsum("ij,ij->j", outside, outside)
        return if_estimable(self.domain, squares)

    def standard_errors(self) -> Floats:
        return np.sqrt(self.variances())

    @cached_property
    def _covariance(self) -> Floats:
        inside, outside = self._deviations()
        return if_estimable(self.domain, inside.T @ inside + outside.T @ outside)

    @property
    def _strata(self) -> Strata:
        return Strata(self.domain.design.stratum_sizes)

    @cached_property
    def _stratum(self) -> Ints:
        return self.domain.design.stratum[self.domain.clusters]

    @cached_property
    def _sums(self) -> Floats:
        starts = np.flatnonzero(np.diff(self._stratum, prepend=-1))
        sums = np.zeros((self.domain.design.strata, self.totals.shape[1]))
        sums[self._stratum[starts]] = np.add.reduceat(self.totals, starts)
        return sums

    def _deviations(self) -> tuple[Floats, Floats]:
        """√f_h (t_hc − t̄_h) of the domain's clusters, and of each stratum's others together."""
        design, strata = self.domain.design, self._strata
        copies, factors = design.copies[self.domain.clusters], strata.factors
        centres = strata.centres(self._sums)
        inside = self.totals / copies[:, None]
        inside -= centres[self._stratum]
        inside *= np.sqrt(copies * factors[self._stratum])[:, None]
        others = strata.sizes - np.bincount(self._stratum, copies, design.strata)
        return inside, centres * np.sqrt(others * factors)[:, None]


def if_estimable(domain: Domain, variances: Floats) -> Floats:
    return variances if domain.has_variance else np.full_like(variances, np.nan)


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
    if not domain.design.has_shortcuts or clusters * cells > len(domain) * influence.shape[1]:
        return linearise(domain, influence[cell])
    shares = np.bincount(domain.cluster_position * cells + cell, domain.weights, clusters * cells)
    return Linearised(domain, shares.reshape(clusters, cells) @ influence)


def side_by_side(parts: Sequence[Linearised]) -> Linearised:
    """Statistics of one domain, as one set."""
    return Linearised(parts[0].domain, np.vstack([part.totals.T for part in parts]).T)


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
