"""How the totals of the units drawn at one stage make a variance.

With

    t_hc  a statistic's total over unit c of stratum h; 0 for a unit that holds none of its domain
    n_h   the units of the whole sample in stratum h
    t̄_h   their mean total, or that of all units where n_h = 1
    k_h   the correction: 1 for units drawn with replacement, 0 for a stratum taken whole

the covariance is (Wolter 2007, chapter 6; Särndal, Swensson and Wretman 1992, section 4.3)

    V = Σ_h f_h Σ_c (t_hc − t̄_h)(t_hc − t̄_h)ᵀ,    f_h = k_h·n_h / (n_h − 1), or k_h where n_h = 1

The fast paths (`blocks`, `parts`, `resampling`) only add up totals and their products, and hand
them to `Strata`; the bootstrap takes its spread from it too.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from fractile.engine.arrays import Floats, Ints


@dataclass(frozen=True, eq=False)
class Strata:
    """How the totals of clusters make a variance. `sums` are Σ_c t_hc: strata × statistics."""

    sizes: Floats  # n_h
    corrections: Floats  # k_h

    def take(self, which: Ints) -> "Strata":
        return Strata(self.sizes[which], self.corrections[which])

    @cached_property
    def factors(self) -> Floats:
        """f_h."""
        return self.corrections * self.sizes / np.maximum(self.sizes - 1, 1)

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
