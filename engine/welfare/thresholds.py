"""Class bounds and relative poverty lines: thresholds that are themselves estimates.

A threshold is c·a, a multiple of an anchor. A row with income y has this influence on the anchor:

    a quantile   (F(a) − [y ≤ a]) / f(a)    Bahadur's representation; Davidson's (2018) (7)
    the mean     y − μ                      his (13)

F, f and μ are those of the reference distribution, which may be wider than the group. A quantile
that falls inside a heap of equal incomes, such as the zeros, is the same in nearly every sample:
it is pinned, and no row has any influence on it.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from fractile.engine.arrays import Floats
from fractile.engine.survey.variance import Linearised, linearise
from fractile.engine.welfare.incomes import Incomes


@dataclass(frozen=True, eq=False)
class Thresholds:
    """Multiples of a reference distribution's quantiles, or of its mean if there are no levels."""

    reference: Incomes
    multiples: tuple[float, ...]
    levels: tuple[float, ...] = ()  # one for each multiple
    pinned: tuple[bool, ...] = ()  # one for each level, or none

    @cached_property
    def anchors(self) -> Floats:
        """The quantile or mean behind each threshold."""
        if not self.levels:
            return np.full(len(self.multiples), self.reference.mean)
        found = {p: self.reference.quantile(p) for p in set(self.levels)}
        return np.array([found[p] for p in self.levels])

    @cached_property
    def values(self) -> Floats:
        return self.anchors * self.multiples

    def influence(self, incomes: Incomes) -> Floats:
        """On each threshold (columns), of the reference's rows or of some part of them."""
        if not self.levels:
            return np.outer(self.multiples, incomes.values - self.reference.mean).T
        gaps = np.array([self.reference.cdf(q) - incomes.below(q) for q in self.anchors])
        return gaps.T * self._sparsity

    @cached_property
    def errors(self) -> Linearised:
        return linearise(self.reference.domain, self.influence(self.reference))

    def reweighted(self, incomes: Incomes, weights: Floats) -> tuple[Incomes, "Thresholds"]:
        """A group and these thresholds, where the design's rows have other weights."""
        group = incomes.reweighted(weights)
        reference = group if self.reference is incomes else self.reference.reweighted(weights)
        return group, replace(self, reference=reference)

    @cached_property
    def spread(self) -> Floats:
        """The covariance of the influence values themselves."""
        influence = self.influence(self.reference)
        return (influence.T * self.reference.weights) @ influence

    @cached_property
    def _sparsity(self) -> Floats:
        density = self.reference.density(self.anchors)
        sparsity = np.array(self.multiples) / np.where(density > 0, density, np.nan)
        return np.where(self.pinned or False, 0, sparsity)
