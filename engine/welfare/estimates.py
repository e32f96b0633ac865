"""Statistics of one group, whose errors may include those of thresholds set by a wider sample."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from fractile.engine.arrays import Bools, Floats
from fractile.engine.survey.design import Domain
from fractile.engine.survey.intervals import proportion_interval, t_interval
from fractile.engine.survey.variance import Linearised, linearise
from fractile.engine.welfare.incomes import Incomes
from fractile.engine.welfare.thresholds import Thresholds


@dataclass(frozen=True, eq=False)
class Estimates:
    """Build them with `estimates`. The error is own error + slopes × the thresholds' error.

    The two stay apart so that many groups can share one set of thresholds, at little cost.
    """

    values: Floats
    own: Linearised
    simple_variances: Floats  # what a simple random sample of the same size would give
    shared: Thresholds | None = None
    slopes: Floats = field(default_factory=lambda: np.zeros((0, 0)))  # statistics × thresholds

    @property
    def domain(self) -> Domain:
        return self.own.domain

    @property
    def degrees_of_freedom(self) -> int:
        return self.own.degrees_of_freedom

    @cached_property
    def covariance(self) -> Floats:
        return self.covariance_with(self)

    @cached_property
    def variances(self) -> Floats:
        variances = np.diag(self.covariance) if self.shared else self.own.variances()
        return np.maximum(variances, 0)

    @property
    def standard_errors(self) -> Floats:
        return np.sqrt(self.variances)

    @property
    def design_effects(self) -> Floats:
        return self.variances / np.where(self.simple_variances > 0, self.simple_variances, np.nan)

    def covariance_with(self, other: "Estimates") -> Floats:
        total = self.own.covariance(other.own)
        if other.shared:
            total = total + _through(other.slopes, self._with(other.shared).T).T
        if self.shared:
            theirs = other._with(self.shared).T
            if other.shared is self.shared:
                theirs = theirs + _through(other.slopes, self.shared.covariance).T
            elif other.shared:
                between = other.shared.errors.covariance(self.shared.errors)
                theirs = theirs + _through(other.slopes, between).T
            total = total + _through(self.slopes, theirs)
        return total

    def difference_errors(self, other: "Estimates") -> Floats:
        variances = self.variances + other.variances - 2 * np.diag(self.covariance_with(other))
        return np.sqrt(np.maximum(variances, 0))

    def intervals(self, proportions: Bools, of_people: Bools) -> tuple[Floats, Floats]:
        """Logit intervals for the `proportions`, and t intervals for the rest.

        A proportion `of_people` that is 0 or 1 gets an exact bound, as if from one person in
        each cluster: with no cases, nothing shows how clustered they would be.
        """
        domain = self.own.domain
        freedom = domain.design.degrees_of_freedom
        size = np.where(of_people, min(domain.effective_size, domain.cluster_count), np.nan)
        lower, upper = np.where(
            proportions & (self.values > -1e-12) & (self.values < 1 + 1e-12),
            proportion_interval(self.values, self.standard_errors, freedom, size),
            t_interval(self.values, self.standard_errors, freedom),
        )
        # The logit and its inverse round, which must not leave an estimate outside its interval.
        return np.minimum(lower, self.values), np.maximum(upper, self.values)

    def _with(self, thresholds: Thresholds) -> Floats:
        if thresholds is self.shared:
            return self._with_shared
        return self.own.covariance(thresholds.errors)

    @cached_property
    def _with_shared(self) -> Floats:
        assert self.shared
        return self.own.covariance(self.shared.errors)


def _through(slopes: Floats, errors: Floats) -> Floats:
    """slopes @ errors, where a statistic with no slope is untouched by an error that is NaN."""
    moved = slopes.any(axis=1)
    product = np.zeros((errors.shape[1], len(slopes))).T
    product[moved] = slopes[moved] @ errors
    return product


def estimates(
    incomes: Incomes,
    values: Floats,
    influence: Floats,
    thresholds: Thresholds | None = None,
    slopes: Floats | None = None,
) -> Estimates:
    """`influence` holds the thresholds fixed; `slopes` are the derivatives with respect to them."""
    domain = incomes.domain
    if thresholds and slopes is not None:
        carried = _through(slopes, thresholds.influence(incomes).T).T
        if thresholds.reference is not incomes:
            both = 2 * _mean_products(incomes, influence, carried)
            theirs = np.einsum("ij,ij->i", _through(slopes, thresholds.spread), slopes)
            simple = _mean_products(incomes, influence, influence) / _freedom(incomes)
            simple += (both + theirs) / _freedom(thresholds.reference)
            return Estimates(values, linearise(domain, influence), simple, thresholds, slopes)
        carried += influence
        influence = carried
    simple = _mean_products(incomes, influence, influence) / _freedom(incomes)
    return Estimates(values, linearise(domain, influence), simple)


def _mean_products(incomes: Incomes, first: Floats, second: Floats) -> Floats:
    return np.asarray(np.einsum("i,ij,ij->j", incomes.weights, first, second))


def _freedom(incomes: Incomes) -> int:
    return max(incomes.domain.observations - 1, 1)
