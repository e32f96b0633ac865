"""Means and percentiles of other columns by class, with design-based errors.

With weights w_i, class probabilities γ_i (a vector of K) and a column x_i, the K class means are

    x̄ = A⁻¹ Σ_i w_i γ_i x_i

    by assignment   A = diag(Σ_i w_i γ_i)    row i's influence is A⁻¹ γ_i ∘ (x_i − x̄)
    corrected       A = Σ_i w_i γ_i γ_iᵀ     row i's influence is A⁻¹ γ_i (x_i − γ_iᵀ x̄)

The first is the long-run average of assigning rows at random (Maitra 2022, section 5.4), and mixes
each class with its neighbours. The second undoes that (Bolck, Croon and Hagenaars 2004). Where the
model's own influence is known, ∂x̄/∂θ times it is added.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from fractile.engine.arrays import Bools, Floats, Ints
from fractile.engine.classes.membership import Membership
from fractile.engine.progress import Progress
from fractile.engine.survey.intervals import critical_value, proportion_interval, t_interval
from fractile.engine.survey.quantiles import quantiles
from fractile.engine.survey.variance import linearise

_WORST_CONDITION = 1e8
_LEAST_SHARE = 1e-9
_CHANCE = 3  # standard errors by which sampling may carry an estimate beyond its range
_CUTS = np.array([0.1, 0.25, 0.5, 0.75, 0.9])


class Profile(NamedTuple):
    """Each is statistics × classes."""

    estimate: Floats
    se: Floats
    lower: Floats
    upper: Floats

    def beyond(self, least: float, most: float) -> Floats:
        """How far each estimate lies outside a range; 0 within it, or within rounding of it."""
        excess = np.maximum(least - self.estimate, self.estimate - most)
        return np.where(excess > 1e-9 * max(abs(least), abs(most)), excess, 0.0)

    def refuted(self, least: float, most: float) -> Bools:
        """The estimates that lie further outside a range than chance explains."""
        return np.asarray(self.beyond(least, most) > _CHANCE * np.nan_to_num(self.se))


@dataclass(frozen=True, eq=False)
class Profiler:
    """Describes columns that are known in the same rows. Give 0, not NaN, in the other rows."""

    membership: Membership
    known: Bools
    corrected: bool

    def means(self, columns: Floats, progress: Progress) -> Profile:
        """`columns` is statistics × rows."""
        estimate = columns @ (self._class_weights * self._weights).T
        se = np.empty_like(estimate)
        for at, column in enumerate(columns):
            progress.update(at / len(columns))
            se[at] = self._errors(column, np.arange(self.membership.classes))
        freedom = self.membership.domain.degrees_of_freedom
        return Profile(estimate, se, *t_interval(estimate, se, freedom))

    def shares(self, flags: Floats, progress: Progress) -> Profile:
        """Means of 0 or 1. Unless they are corrected, their intervals stay inside [0, 1]."""
        means, domain = self.means(flags, progress), self.membership.domain
        if self.corrected:
            return means
        sizes = domain.effective_size * self._weights @ self.membership.probabilities
        freedom = domain.degrees_of_freedom
        bounds = proportion_interval(means.estimate, means.se, freedom, np.maximum(sizes, 1))
        return Profile(means.estimate, means.se, *np.where(np.isnan(means.se), np.nan, bounds))

    def percentiles(self, column: Floats, p: Floats, progress: Progress) -> Profile:
        """With Woodruff's intervals: that of the share at or below a percentile, inverted."""
        values, position = np.unique(column[self.known], return_inverse=True)
        reach = critical_value(self.membership.domain.degrees_of_freedom)
        estimate, lower, upper = np.full((3, len(p), self.membership.classes), np.nan)
        for k in np.flatnonzero(np.isfinite(self._class_weights[:, 0])):
            progress.update(k / self.membership.classes)
            signed = np.bincount(position, (self._class_weights[k] * self._weights)[self.known])
            # Corrected weights can be negative; sorting makes the distribution function rise.
            masses = np.diff(np.sort(np.cumsum(signed, dtype=np.float64)).clip(0, 1), prepend=0)
            estimate[:, k] = quantiles(values, masses, p)
            spread = [self._errors(1.0 * (column <= q), np.array([k]))[0] for q in estimate[:, k]]
            margin = reach * np.array(spread)
            if np.isfinite(margin).all():
                lower[:, k] = quantiles(values, masses, (p - margin).clip(0, 1))
                upper[:, k] = quantiles(values, masses, (p + margin).clip(0, 1))
        width = np.where(upper > lower, upper - lower, np.nan)  # none within a heap of ties
        return Profile(estimate, width / (2 * reach), lower, upper)

    def spread(self, column: Floats) -> Profile:
        """By assignment: the standard deviation, then the expected minimum and maximum."""
        weights = self._class_weights * self._weights
        estimate, se = np.full((2, 3, len(weights)), np.nan)
        order = np.flatnonzero(self.known)[np.argsort(column[self.known])]
        frequency = self.membership.domain.frequency[order]
        for k in np.flatnonzero(np.isfinite(weights[:, 0])):
            squares = (column - weights[k] @ column) ** 2 * self.known
            estimate[0, k] = deviation = np.sqrt(weights[k] @ squares)
            if deviation > 0:
                se[0, k] = self._errors(squares, np.array([k]))[0] / (2 * deviation)
            passed = (1 - self._gamma[k, order]) ** frequency
            for at, way in ((1, 1), (2, -1)):
                first = -np.diff(np.cumprod(passed[::way]), prepend=1)  # P(the first one assigned)
                estimate[at, k] = first @ column[order[::way]] / first.sum()
        lower, upper = t_interval(estimate, se, self.membership.domain.degrees_of_freedom)
        return Profile(estimate, se, np.maximum(lower, 0), upper)

    def has_impossible_distribution(self, column: Floats) -> bool:
        """Whether some class's share below one of the pooled percentiles is refuted."""
        order = np.flatnonzero(self.known)[np.argsort(column[self.known])]
        cuts = quantiles(column[order], self._weights[order], _CUTS)
        flags = ((column <= cuts[:, None]) & self.known).astype(np.float64)
        return bool(self.means(flags, Progress()).refuted(0, 1).any())

    @cached_property
    def _weights(self) -> Floats:
        return self.membership.domain.weights * self.known

    @cached_property
    def _gamma(self) -> Floats:
        return np.ascontiguousarray(self.membership.probabilities.T)

    @cached_property
    def _inverse(self) -> Floats:
        """Turns γ into class weights. NaN for an empty class, or classes too alike to correct."""
        if not self.corrected:
            shares = self._gamma @ self._weights
            scale = 1 / np.where(shares > _LEAST_SHARE, shares, np.nan)
            return np.eye(len(shares)) * scale[:, None]
        overlap = (self._gamma * self._weights) @ self._gamma.T
        spectrum = np.linalg.eigvalsh(overlap)
        if spectrum[0] * _WORST_CONDITION <= spectrum[-1]:
            return np.full_like(overlap, np.nan)
        return np.linalg.inv(overlap).astype(np.float64)

    @cached_property
    def _class_weights(self) -> Floats:
        """Classes × rows: a class's mean is the weighted sum of these times the column."""
        return np.asarray(self._inverse @ self._gamma * self.known)

    def _errors(self, column: Floats, classes: Ints) -> Floats:
        means = self._class_weights @ (self._weights * column)
        fitted = means @ self._gamma if self.corrected else means[classes, None]
        influence = self._class_weights[classes] * (column - fitted)
        if cells := self.membership.cells:
            influence += cells.through_model(self._model_slopes(column, means)[classes])
        return linearise(self.membership.domain, influence.T).standard_errors()

    def _model_slopes(self, column: Floats, means: Floats) -> Floats:
        """Classes × parameters: how the class means move with the fitted model."""
        cells = self.membership.cells
        assert cells is not None
        mass, gamma = self._cell_masses
        totals = np.bincount(cells.cell, self._weights * column, len(mass))
        if not self.corrected:
            residuals = totals[:, None] - np.outer(mass, means)
            slopes = np.einsum("ck,ckp->kp", residuals, cells.slopes)
            return np.asarray(np.diag(self._inverse)[:, None] * slopes)
        moved = np.einsum("c,ckp->kp", totals - mass * (gamma @ means), cells.slopes)
        moved -= (gamma.T * mass) @ np.einsum("k,ckp->cp", means, cells.slopes)
        return np.asarray(self._inverse @ moved)

    @cached_property
    def _cell_masses(self) -> tuple[Floats, Floats]:
        """Each cell's weight, and its class probabilities."""
        cells = self.membership.cells
        assert cells is not None
        gamma = np.zeros(cells.slopes.shape[:2])
        gamma[cells.cell] = self.membership.probabilities
        return np.bincount(cells.cell, self._weights, len(gamma)).astype(np.float64), gamma
