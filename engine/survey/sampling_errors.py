"""The sampling errors of direct statistics, which may rest on estimates from a wider sample.

A region's head count θ at the national relative line z is one. To first order

    error of θ = e + S·(error of z)

where e is its error with z held fixed, and S = ∂θ/∂z (statistics × shared estimates). The two stay
apart, so that many groups share one z at little cost (Deville 1999, on linearising by parts).

The estimator also hands over θ as a function of the weights, z included. Which of the two
descriptions gives the variance is for the design to say; strata and clusters need only the first.
"""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from typing import TypeAlias

import numpy as np

from fractile.engine.arrays import Floats
from fractile.engine.survey.design import Domain
from fractile.engine.survey.variance import Linearised

OfWeights: TypeAlias = Callable[[Floats], Floats]
"""Statistics, computed afresh from a weight for every row of the design."""


@dataclass(frozen=True, eq=False)
class SamplingErrors:
    own: Linearised  # e
    of_weights: OfWeights
    shared: Linearised | None = None  # z
    slopes: Floats = field(default_factory=lambda: np.zeros((0, 0)))  # S

    @property
    def domain(self) -> Domain:
        return self.own.domain

    @property
    def degrees_of_freedom(self) -> int:
        return self.own.degrees_of_freedom

    def variances(self) -> Floats:
        variances = np.diag(self.covariance(self)) if self.shared else self.own.variances()
        return np.maximum(variances, 0)

    def covariance(self, other: "SamplingErrors") -> Floats:
        """These statistics (rows) with the other's (columns)."""
        total = self.own.covariance(other.own)
        if other.shared:
            total = total + through(other.slopes, self._with(other.shared).T).T
        if self.shared:
            theirs = other._with(self.shared).T
            if other.shared:
                theirs = theirs + through(other.slopes, other.shared.covariance(self.shared)).T
            total = total + through(self.slopes, theirs)
        return total

    def _with(self, shared: Linearised) -> Floats:
        return self._with_own_shared if shared is self.shared else self.own.covariance(shared)

    @cached_property
    def _with_own_shared(self) -> Floats:
        return self.own.covariance(self.shared)


def through(slopes: Floats, errors: Floats) -> Floats:
    """slopes @ errors, where a statistic with no slope is untouched by an error that is NaN."""
    moved = slopes.any(axis=1)
    product = np.zeros((errors.shape[1], len(slopes))).T
    product[moved] = slopes[moved] @ errors
    return product
