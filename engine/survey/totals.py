"""A domain's totals over the units of one stage, and the covariance that `Strata` gives them."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from fractile.engine.arrays import Floats, Ints
from fractile.engine.survey.design import Domain


def unit_totals(domain: Domain, columns: Floats, weights: Floats | None = None) -> Floats:
    """From statistics × rows to `domain.clusters` × statistics."""
    totals = np.empty((len(columns), len(domain.clusters)))
    for total, column in zip(totals, columns, strict=True):
        weighted = column if weights is None else weights * column
        total[:] = np.bincount(domain.cluster_position, weighted)
    return totals.T


@dataclass(frozen=True, eq=False)
class Totals:
    domain: Domain  # on the stage's own design
    values: Floats  # t: domain.clusters × statistics

    def covariance(self, other: "Totals") -> Floats:
        if other is self:
            inside, outside = self._deviations()
            return inside.T @ inside + outside.T @ outside
        _, mine, theirs = np.intersect1d(
            self.domain.clusters, other.domain.clusters, assume_unique=True, return_indices=True
        )
        products = (self.scale[mine, None] * self.values[mine]).T @ other.values[theirs]
        return self.domain.design.stratification.covariance(products, self.sums, other.sums)

    def variances(self) -> Floats:
        inside, outside = self._deviations()
        squares = np.einsum("ij,ij->j", inside, inside) + np.einsum("ij,ij->j", outside, outside)
        return np.asarray(squares)

    @property
    def scale(self) -> Floats:
        """f_h over each unit's copies: its factor in a sum of products."""
        design = self.domain.design
        return design.stratification.factors[self._stratum] / design.copies[self.domain.clusters]

    @cached_property
    def sums(self) -> Floats:
        """Σ_c t_hc: strata × statistics."""
        starts = np.flatnonzero(np.diff(self._stratum, prepend=-1))
        sums = np.zeros((self.domain.design.strata, self.values.shape[1]))
        sums[self._stratum[starts]] = np.add.reduceat(self.values, starts)
        return sums

    @cached_property
    def _stratum(self) -> Ints:
        return self.domain.design.stratum[self.domain.clusters]

    def _deviations(self) -> tuple[Floats, Floats]:
        """√f_h (t_hc − t̄_h) of the domain's units, and of each stratum's others together."""
        design, strata = self.domain.design, self.domain.design.stratification
        copies, factors = design.copies[self.domain.clusters], strata.factors
        centres = strata.centres(self.sums)
        inside = self.values / copies[:, None]
        inside -= centres[self._stratum]
        inside *= np.sqrt(copies * factors[self._stratum])[:, None]
        others = strata.sizes - np.bincount(self._stratum, copies, design.strata)
        return inside, centres * np.sqrt(others * factors)[:, None]
