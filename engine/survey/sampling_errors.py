"""The sampling errors of direct statistics, which may rest on estimates from a wider sample.

A region's head count θ at the national relative line z is one. To first order

    error of θ = e + S·(error of z)

where e is its error with z held fixed, and S = ∂θ/∂z (statistics × shared estimates). The two stay
apart, so that many groups share one z at little cost (Deville 1999, on linearising by parts).

The estimator also hands over θ as a function of the weights, z included. Which of the two
descriptions gives the variance is for the design to say; strata and clusters need only the first.
Replicate weights take the second, save for quantiles under the jackknife, which is inconsistent
for them (Shao and Tu 1995, section 2.2): there the replicates are applied to e.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import TypeAlias

import numpy as np

from fractile.engine.arrays import Floats
from fractile.engine.survey.design import Domain
from fractile.engine.survey.variance import Linearised, if_estimable

OfWeights: TypeAlias = Callable[[Floats], Floats]
"""Statistics, computed afresh from a weight for every row of the design."""

OfReplicates: TypeAlias = Callable[[], Floats]
"""The same with each of `Domain.replicate_weights`, all at once; NaN where undefined."""


@dataclass(frozen=True, eq=False)
class SamplingErrors:
    own: Linearised  # e
    of_weights: OfWeights
    shared: Linearised | None = None  # z
    slopes: Floats = field(default_factory=lambda: np.zeros((0, 0)))  # S
    of_replicates: OfReplicates | None = None  # quicker than `of_weights`, where it is given
    quantiles: Sequence[int] = ()  # which of the statistics are

    @classmethod
    def replicated(cls, domain: Domain, values: Floats) -> "SamplingErrors":
        """Under replicate weights, from what an `OfReplicates` gives; no influence is needed."""
        nothing = Linearised(domain, np.empty((0, values.shape[1])))
        return cls(nothing, lambda _: values[0], of_replicates=lambda: values)

    @property
    def domain(self) -> Domain:
        return self.own.domain

    @property
    def degrees_of_freedom(self) -> int:
        return self.own.degrees_of_freedom

    def variances(self) -> Floats:
        whole = self.shared or self.domain.design.replicates
        variances = np.diag(self.covariance(self)) if whole else self.own.variances()
        return np.maximum(variances, 0)

    def covariance(self, other: "SamplingErrors") -> Floats:
        """These statistics (rows) with the other's (columns)."""
        if self.domain.design.replicates:
            total = self._deviations.T @ other._deviations
            return if_estimable(other.domain, if_estimable(self.domain, total))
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

    @cached_property
    def _deviations(self) -> Floats:
        replicates = self.domain.design.replicates
        assert replicates
        with np.errstate(all="ignore"):
            values = self.of_replicates() if self.of_replicates else self._one_by_one()
        if replicates.is_jackknife and len(self.quantiles):
            values[:, self.quantiles] = self.own.select(self.quantiles).replicated
        return replicates.deviations(values)

    def _one_by_one(self) -> Floats:
        design, empty = self.domain.design, self.domain.empty_replicates
        assert design.replicates
        full = self.of_weights(design.weights)
        # Where the domain is empty a total is 0, and the rest have no value. Only a total is the
        # sum of its rows' weighted influence.
        assert self.own.rows is not None
        without = np.where(np.isclose(self.own.rows.sum(axis=0), full, 1e-6, 0), 0, np.nan)
        each = zip(design.replicates, empty, strict=True)
        return np.array([full, *(without if none else self.of_weights(w) for w, none in each)])


def through(slopes: Floats, errors: Floats) -> Floats:
    """slopes @ errors, where a statistic with no slope is untouched by an error that is NaN."""
    moved = slopes.any(axis=1)
    product = np.zeros((errors.shape[1], len(slopes))).T
    product[moved] = slopes[moved] @ errors
    return product
