"""Statistics of one group, whose errors may include those of thresholds set by a wider sample.

With u a row's influence while the thresholds are held fixed, v its influence on the thresholds and
S the statistics' derivatives by them, its whole influence is u + S·v (Deville 1999). The design
effect divides the design's variance by Σ w·(u + S·v)² / (n − 1), that of a simple random sample.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np
from numpy.typing import ArrayLike

from fractile.engine.arrays import Bools, Floats
from fractile.engine.survey.design import Domain
from fractile.engine.survey.intervals import share_interval, size_without_cases, t_interval
from fractile.engine.survey.sampling_errors import OfReplicates, OfWeights, SamplingErrors, through
from fractile.engine.survey.variance import Linearised, linearise
from fractile.engine.welfare.incomes import Incomes
from fractile.engine.welfare.thresholds import Thresholds


@dataclass(frozen=True, eq=False)
class Estimates:
    """Build them with `estimates`."""

    values: Floats
    errors: SamplingErrors
    simple_variances: Floats  # what a simple random sample of the same size would give

    @property
    def domain(self) -> Domain:
        return self.errors.domain

    @property
    def degrees_of_freedom(self) -> int:
        return self.errors.degrees_of_freedom

    @cached_property
    def covariance(self) -> Floats:
        return self.covariance_with(self)

    @cached_property
    def variances(self) -> Floats:
        return self.errors.variances()

    @property
    def standard_errors(self) -> Floats:
        return np.sqrt(self.variances)

    @property
    def design_effects(self) -> Floats:
        return self.variances / np.where(self.simple_variances > 0, self.simple_variances, np.nan)

    def covariance_with(self, other: "Estimates") -> Floats:
        return self.errors.covariance(other.errors)

    def difference_errors(self, other: "Estimates") -> Floats:
        variances = self.variances + other.variances - 2 * np.diag(self.covariance_with(other))
        return np.sqrt(np.maximum(variances, 0))

    def intervals(self, proportions: Bools, depth: ArrayLike) -> tuple[Floats, Floats]:
        """Logit intervals for the `proportions`, and t intervals for the rest.

        `depth` is that of `share_interval`: 1 for a share of people, and 0 for a proportion that
        counts no cases.
        """
        domain, freedom, depth = self.domain, self.degrees_of_freedom, np.asarray(depth, np.float64)
        size = size_without_cases(domain.effective_size, domain.independent_size, freedom)
        size = np.where(depth > 0, size, np.nan)
        lower, upper = np.where(
            proportions & (self.values > -1e-12) & (self.values < 1 + 1e-12),
            share_interval(self.values, self.standard_errors, freedom, size, depth),
            t_interval(self.values, self.standard_errors, freedom),
        )
        # The logit and its inverse round, which must not leave an estimate outside its interval.
        return np.minimum(lower, self.values), np.maximum(upper, self.values)


@dataclass(frozen=True, eq=False)
class Gathered:
    """Some statistics from each of several `Estimates` of the same rows, to be compared as one."""

    parts: Sequence[tuple[Estimates, slice]]

    @property
    def domain(self) -> Domain:
        return self.parts[0][0].domain

    @cached_property
    def values(self) -> Floats:
        return np.concatenate([each.values[at] for each, at in self.parts])

    @property
    def variances(self) -> Floats:
        return np.concatenate([each.variances[at] for each, at in self.parts])

    @property
    def design_effects(self) -> Floats:
        return np.concatenate([each.design_effects[at] for each, at in self.parts])

    def difference_errors(self, other: "Gathered") -> Floats:
        pairs = zip(self.parts, other.parts, strict=True)
        return np.concatenate(
            [own.difference_errors(theirs)[at] for (own, at), (theirs, _) in pairs]
        )


def estimates(
    incomes: Incomes,
    values: Floats,
    influence: Floats,
    of_weights: OfWeights,
    thresholds: Thresholds | None = None,
    slopes: Floats | None = None,
    *,
    of_replicates: OfReplicates | None = None,
    quantiles: Sequence[int] = (),
) -> Estimates:
    """`influence` is u, rows × statistics, and `slopes` are S, statistics × thresholds."""
    domain = incomes.domain
    described = partial(SamplingErrors, of_replicates=of_replicates, quantiles=quantiles)
    recomputed = domain.design.replicates and of_replicates
    idle = recomputed and not (quantiles and domain.design.is_jackknife)

    def own(influence: Floats) -> Linearised:
        return Linearised(domain, influence[:0].copy()) if idle else linearise(domain, influence)

    if thresholds and slopes is not None:
        carried = through(slopes, thresholds.influence(incomes).T).T
        if thresholds.reference is not incomes:
            both = 2 * _mean_products(incomes, influence, carried)
            theirs = np.einsum("ij,ij->i", through(slopes, thresholds.spread), slopes)
            simple = _mean_products(incomes, influence, influence) / _freedom(incomes)
            simple += (both + theirs) / _freedom(thresholds.reference)
            errors = described(own(influence), of_weights, thresholds.errors, slopes)
            return Estimates(values, errors, simple)
        carried += influence
        influence = carried
    simple = _mean_products(incomes, influence, influence) / _freedom(incomes)
    return Estimates(values, described(own(influence), of_weights), simple)


def _mean_products(incomes: Incomes, first: Floats, second: Floats) -> Floats:
    return np.array([incomes.weights @ (a * b) for a, b in zip(first.T, second.T, strict=True)])


def _freedom(incomes: Incomes) -> int:
    return max(incomes.domain.observations - 1, 1)
