"""Standard errors of a fitted mixture, and the faults that rule them out.

With the symbols of `mixture.py`, and θ the 2K parameters:

    s(y) = ∂ log g(y) / ∂θ, less 1 for each share    the score, counts × 2K
    J    = −Σ_y f_y ∂² log g(y) / ∂θ ∂θᵀ             the observed information, 2K × 2K
    u(y) = J⁻¹ s(y)                                  a household's influence, counts × 2K

A simple random sample has covariance (J⁻¹ − ππᵀ) / n, which gives the errors of Maitra's (2022)
Table 1. Any other design is handed u.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from fractile.engine.arrays import Bools, Floats, Ints
from fractile.engine.classes.membership import Cells, Membership
from fractile.engine.consumption.em import derivatives
from fractile.engine.consumption.histogram import Histogram
from fractile.engine.consumption.mixture import Mixture, binomial_coefficients
from fractile.engine.survey.design import Domain
from fractile.engine.survey.intervals import proportion_interval, t_interval
from fractile.engine.survey.variance import Linearised, difference_errors

_ON_BOUND = 1e-9
_WORST_CONDITION = 1e10


class ClassStatistics(NamedTuple):
    """Each is 4 × classes: estimates, standard errors, lower bounds and upper bounds."""

    share: Floats
    probability: Floats
    mean_goods: Floats


@dataclass(frozen=True, eq=False)
class MixtureEstimates:
    """A mixture with the data it was fitted to. Parameters are the shares, then the probabilities.

    A probability of 0 or 1 has no error, and the others' errors take it as fixed. With coinciding
    or empty classes there are no errors at all.
    """

    histogram: Histogram
    mixture: Mixture
    converged: bool = True

    @property
    def values(self) -> Floats:
        return self.mixture.parameters

    @property
    def domain(self) -> Domain:
        return self.histogram.domain

    @cached_property
    def coinciding(self) -> Bools:
        return self.mixture.coinciding

    @cached_property
    def empty(self) -> Bools:
        """Classes that are expected to hold less than half of one sampled household."""
        return self.mixture.shares * self.domain.observations < 0.5

    @cached_property
    def on_bound(self) -> Bools:
        p = self.mixture.probabilities
        return np.minimum(p, 1 - p) < _ON_BOUND

    @cached_property
    def regular(self) -> bool:
        """True if the fit is a strict maximum, about which errors can be given."""
        if not self.converged or self.coinciding.any() or self.empty.any():
            return False
        information, free = self._information
        information = information[np.ix_(free, free)]
        if (np.diag(information) <= 0).any():
            return False
        scale = np.sqrt(np.diag(information))
        spectrum = np.linalg.eigvalsh(information / np.outer(scale, scale))
        return bool(spectrum[0] * _WORST_CONDITION > spectrum[-1])

    @cached_property
    def influence(self) -> Floats:
        """Counts × parameters: the inverse information times the score."""
        return self._derivatives[0] @ self._inverse_information

    @cached_property
    def linearised(self) -> Linearised:
        return self.histogram.linearised(self.influence)

    @cached_property
    def information_covariance(self) -> Floats:
        """From the observed information, as for a simple random sample."""
        # The fit leaves the shares' sum free; fixing it at 1 takes away its variance.
        total = np.concatenate([self.mixture.shares, np.zeros(self.mixture.classes)])
        covariance = (self._unit_covariance - np.outer(total, total)) / self.domain.observations
        return self._where_estimable(covariance)

    @cached_property
    def design_covariance(self) -> Floats:
        """The sandwich of the scores."""
        return self._where_estimable(self.linearised.covariance())

    @property
    def covariance(self) -> Floats:
        simple = self.domain.design.is_simple
        return self.information_covariance if simple else self.design_covariance

    @property
    def errors(self) -> Floats:
        return standard_errors(self.covariance)

    def statistic_errors(self, covariance: Floats) -> Floats:
        """Errors of the shares, the probabilities and the mean goods, one after another."""
        errors = standard_errors(covariance)
        return np.append(errors, self.mixture.goods * errors[self.mixture.classes :])

    @cached_property
    def statistics(self) -> ClassStatistics:
        estimates, errors = self.mixture.parameters, self.errors
        bounds = proportion_interval(estimates, errors, self.domain.degrees_of_freedom)
        table = np.vstack([estimates, errors, np.where(np.isnan(errors), np.nan, bounds)])
        shares, probabilities = np.split(table, 2, axis=1)
        if self.mixture.classes == 1:
            shares = np.array([[1.0], [0.0], [1.0], [1.0]])
        return ClassStatistics(shares, probabilities, self.mixture.goods * probabilities)

    @property
    def poorly_determined(self) -> Bools:
        """Classes whose share, or gap to a neighbour, is within two standard errors of 0."""
        gaps, errors = (np.diag(matrix, -1) for matrix in self.gaps())
        vague = self.mixture.shares < 2 * self.errors[: self.mixture.classes]
        vague[1:] |= gaps < 2 * errors
        vague[:-1] |= gaps < 2 * errors
        return vague

    def gap_intervals(self, richer: Ints, poorer: Ints) -> Floats:
        """4 × pairs: differences of probabilities (footnote 15), their errors and bounds."""
        gap, se = (matrix[richer, poorer] for matrix in self.gaps())
        return np.array([gap, se, *t_interval(gap, se, self.domain.degrees_of_freedom)])

    def gaps(self) -> tuple[Floats, Floats]:
        """Classes × classes: the row's probability less the column's, and its standard error."""
        p, classes = self.mixture.probabilities, self.mixture.classes
        covariance = self.covariance[classes:, classes:]
        variances = np.add.outer(np.diag(covariance), np.diag(covariance)) - 2 * covariance
        return np.subtract.outer(p, p), np.sqrt(np.maximum(variances, 0))

    def difference_errors(self, other: "MixtureEstimates") -> Floats:
        """Errors of each parameter's difference from that of a group with other rows."""
        apart = np.hypot(self.errors, other.errors)
        if self.domain.design.is_simple:
            return apart
        together = difference_errors(self.linearised, other.linearised)
        return np.where(np.isnan(apart), np.nan, together)

    def membership(self) -> Membership:
        counts, mixture = self.histogram.counts, self.mixture
        cells = Cells(counts, mixture.responsibility_slopes(), self.influence)
        return Membership(self.domain, mixture.responsibilities[counts], cells)

    @cached_property
    def _free(self) -> Bools:
        return np.concatenate([np.ones(self.mixture.classes, bool), ~self.on_bound])

    @cached_property
    def _derivatives(self) -> tuple[Floats, Floats]:
        choose = binomial_coefficients(self.mixture.goods)
        return derivatives(self.mixture.parameters, self.histogram.observed, choose)

    @property
    def _information(self) -> tuple[Floats, Bools]:
        """That of the model's own parameters, and which of them are free."""
        return self._derivatives[1], self._free

    @property
    def _unit_covariance(self) -> Floats:
        return self._inverse_information

    @cached_property
    def _inverse_information(self) -> Floats:
        information, own = self._information
        free = np.ix_(own, own)
        if not self.regular:
            return np.full_like(information, np.nan)
        inverse = np.zeros_like(information)
        inverse[free] = np.linalg.inv(information[free])
        return inverse

    def _where_estimable(self, covariance: Floats) -> Floats:
        estimable = self._free & self.domain.has_variance
        return np.where(np.outer(estimable, estimable), covariance, np.nan)


def standard_errors(covariance: Floats) -> Floats:
    return np.sqrt(np.maximum(np.diag(covariance), 0))
