"""The weighted histogram of counts, which is sufficient for the mixture.

    f_y = Σ_i w_i 1(y_i = y),  for y = 0 to m, with weights that sum to 1

Row i's influence on f_y is 1(y_i = y) − f_y. A design effect is a variance under the design over
that of a simple random sample, whose covariance is (diag f − f fᵀ) / (n − 1): counts × counts.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from fractile.engine.arrays import Floats, Ints
from fractile.engine.survey.design import Domain
from fractile.engine.survey.intervals import proportion_interval
from fractile.engine.survey.variance import Linearised, linearise_cells

_NO_VARIANCE = 1e-6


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

    @property
    def sampled(self) -> Ints:
        """The observations with each count."""
        return np.bincount(self.counts, self.domain.frequency, self.goods + 1).astype(np.int64)

    def linearised(self, influence: Floats) -> Linearised:
        """Statistics whose influence values, counts × statistics, depend on the count alone."""
        return linearise_cells(self.domain, self.counts, influence)

    @cached_property
    def observed_errors(self) -> Floats:
        return np.sqrt(np.diag(self._covariance))

    def observed_intervals(self) -> tuple[Floats, Floats]:
        errors, size = self.observed_errors, self.effective_size
        return proportion_interval(self.observed, errors, self.domain.degrees_of_freedom, size)

    @cached_property
    def design_effect(self) -> float:
        """The mean over the cells that occur; Kish's, where the design gives no variance."""
        seen = np.diag(self._simple_covariance) > 0
        effects = np.diag(self._covariance)[seen] / np.diag(self._simple_covariance)[seen]
        if seen.any() and effects.mean() > _NO_VARIANCE:
            return float(effects.mean())
        return self.size / self.domain.effective_size

    def design_effect_of(self, contrasts: Floats) -> float:
        """That of the summed variance of some contrasts (rows) of the observed shares."""
        actual, simple = (
            np.trace(contrasts @ each @ contrasts.T)
            for each in (self._covariance, self._simple_covariance)
        )
        return float(actual / simple) if actual > _NO_VARIANCE * simple > 0 else self.design_effect

    @property
    def effective_size(self) -> float:
        return self.size / self.design_effect

    @cached_property
    def _simple_covariance(self) -> Floats:
        spread = np.diag(self.observed) - np.outer(self.observed, self.observed)
        return spread / (self.size - 1 or np.nan)

    @cached_property
    def _covariance(self) -> Floats:
        if self.domain.design.is_simple:
            return self._simple_covariance
        return self.linearised(np.eye(self.goods + 1) - self.observed).covariance()
