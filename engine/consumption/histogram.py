"""The weighted histogram of counts, which is all that a fit needs of the data."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from fractile.engine.arrays import Floats, Ints
from fractile.engine.survey.design import Domain
from fractile.engine.survey.variance import Linearised, linearise_cells


@dataclass(frozen=True, eq=False)
class Histogram:
    domain: Domain
    counts: Ints  # goods owned, for each of the domain's rows
    goods: int

    @cached_property
    def observed(self) -> Floats:
        """The share with each count."""
        totals = np.bincount(self.counts, self.domain.weights, self.goods + 1)
        return np.asarray(totals / totals.sum())

    @property
    def size(self) -> int:
        return self.domain.observations

    def linearised(self, influence: Floats) -> Linearised:
        """Statistics whose influence values, counts × statistics, depend on the count alone."""
        return linearise_cells(self.domain, self.counts, influence)

    @cached_property
    def observed_errors(self) -> Floats:
        if self.domain.design.is_simple and self.size > 1:
            return np.sqrt(self.observed * (1 - self.observed) / (self.size - 1))
        return self.linearised(np.eye(self.goods + 1) - self.observed).standard_errors()

    @cached_property
    def design_effect(self) -> float:
        """The mean over the cells that occur; Kish's, where the design gives no variance."""
        if self.domain.design.is_simple:
            return 1.0
        spread = self.observed * (1 - self.observed)
        seen = spread > 0
        effects = self.observed_errors[seen] ** 2 * (self.size - 1) / spread[seen]
        if seen.any() and effects.mean() > 1e-6:
            return float(effects.mean())
        return self.size / self.domain.effective_size

    @property
    def effective_size(self) -> float:
        return self.size / self.design_effect
