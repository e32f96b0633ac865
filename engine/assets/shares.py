"""Design-based errors of class shares, which are weighted means of class probabilities.

A group's shares are S(x) = Σ_i w_i P(g | y_i; x), at the fitted point x of `posterior.py`. With H
minus the Hessian of the log posterior, H₀ the prior's part of it, d = H⁻¹ ∂S/∂x, s_i a household's
score and f_i its weight in the fit, a household moves a share twice:

    u_i = P(g | y_i) − S  +  (f_i / w_i) dᵀ s_i

    variance = the design's variance of u  +  dᵀ H₀ d  +  max(Var(S | draws) − dᵀ H d, 0)

The second term is the prior's, which no resampling would show. The third is what the posterior has
beyond its normal approximation. It is 0 for EM and vanishes in large samples, so the sampler's
errors exceed EM's just where the posterior is far from normal. Results are groups × classes.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from fractile.engine.arrays import Floats, Ints
from fractile.engine.assets.em import Mode
from fractile.engine.assets.hamiltonian import laplace_scale
from fractile.engine.assets.likelihood import ClassPosterior, class_posterior
from fractile.engine.assets.posterior import DIFFERENCE
from fractile.engine.progress import Progress
from fractile.engine.survey.design import Domain
from fractile.engine.survey.intervals import proportion_interval
from fractile.engine.survey.variance import linearise


@dataclass(frozen=True, eq=False)
class GroupedPatterns:
    """The rows in use, the pattern of each, and groups of them. The first group is the whole."""

    groups: Sequence[Domain]
    pattern: Ints

    @property
    def whole(self) -> Domain:
        return self.groups[0]

    @cached_property
    def places(self) -> list[Ints]:
        """Where each group's rows stand in the whole."""
        return [np.searchsorted(self.whole.rows, group.rows) for group in self.groups]

    @cached_property
    def weights(self) -> sparse.csr_array:
        """Groups × patterns; each row sums to 1."""
        rows = np.repeat(np.arange(len(self.groups)), [len(group) for group in self.groups])
        values = np.concatenate([group.weights for group in self.groups])
        return sparse.csr_array((values, (rows, self.pattern[np.concatenate(self.places)])))

    @cached_property
    def pattern_weights(self) -> Floats:
        """Each pattern's share of the whole."""
        return np.asarray(self.weights[[0]].toarray()[0])

    @cached_property
    def pattern_counts(self) -> Floats:
        """The sampled households with each pattern."""
        return np.bincount(self.pattern, self.whole.frequency).astype(np.float64)

    def fit_weights(self, weighted: bool) -> tuple[Floats, Floats]:
        """Per row and per pattern: households, or weights that sum to Kish's effective size."""
        whole = self.whole
        if not weighted:
            return whole.frequency, self.pattern_counts
        rows = whole.weights * whole.effective_size
        # The last digits depend on the rows' order and the weights' scale.
        return rows, np.bincount(self.pattern, rows).astype(np.float32).astype(np.float64)

    def variances(
        self, group: int, probabilities: Floats, through_model: Floats | float = 0
    ) -> Floats:
        """Of one group's shares. `through_model` is each row's influence by way of the fit."""
        domain, place = self.groups[group], self.places[group]
        if not domain.has_variance:
            return np.full(probabilities.shape[1], np.nan)
        own = probabilities[self.pattern[place]]
        influence = np.zeros((len(self.whole), own.shape[1])) + through_model
        influence[place] += (
            (own - domain.weights @ own) * self.whole.total_weight / domain.total_weight
        )
        return linearise(self.whole, influence).variances()


def share_intervals(grouped: GroupedPatterns, shares: Floats, errors: Floats) -> Floats:
    """Groups × classes × (estimate, error, lower bound, upper bound)."""
    each = zip(shares, errors, (group.degrees_of_freedom for group in grouped.groups), strict=True)
    bounds = np.stack([proportion_interval(*own) for own in each], axis=1)
    return np.stack([shares, errors, *np.where(np.isnan(errors), np.nan, bounds)], axis=-1)


def fixed_model_errors(grouped: GroupedPatterns, probabilities: Floats, spread: Floats) -> Floats:
    """Groups × classes, for a model fitted elsewhere. `spread` is the variance over its draws."""
    variances = [grouped.variances(group, probabilities) for group in range(len(grouped.groups))]
    return np.sqrt(np.array(variances) + spread)


def fitted_model_errors(
    grouped: GroupedPatterns, mode: Mode, fit_weights: Floats, spread: Floats, progress: Progress
) -> Floats:
    """Groups × classes, by linearisation about the mode. `fit_weights` are per row.

    `spread` is the variance of the shares over the posterior draws.
    """
    posterior, point = mode.posterior.anchored(mode.point), mode.point

    def moved(step: Floats) -> ClassPosterior:
        progress.check()
        return class_posterior(
            posterior.patterns, posterior.parameters(point + step), posterior.grid
        )

    here, slopes, part = moved(0 * point), [], progress.part(0, 0.4)
    for done, step in enumerate(DIFFERENCE * np.eye(len(point))):
        part.update(done / len(point))
        slopes.append(
            grouped.weights @ (moved(step).probabilities - here.probabilities) / DIFFERENCE
        )
    information = posterior.information(point, progress.part(0.4, 0.9))
    scale = laplace_scale(information, 1 / posterior.priors.variance)
    whitened = np.stack(slopes, axis=-1) @ scale
    directions = whitened @ scale.T
    from_prior = np.sum(directions @ posterior.prior_information(point) * directions, axis=-1)
    beyond_normal = np.maximum(spread - np.sum(whitened**2, axis=-1), 0)

    def score(direction: Floats) -> Floats:
        step = DIFFERENCE / max(np.abs(direction).max(), 1e-12)
        change: Floats = (moved(step * direction).loglik - here.loglik) / step
        return change[grouped.pattern]

    leverage = (fit_weights / grouped.whole.weights)[:, None]
    variances = [
        grouped.variances(group, here.probabilities, leverage * np.column_stack([*map(score, own)]))
        for group, own in enumerate(directions)
    ]
    errors: Floats = np.sqrt(np.array(variances) + from_prior + beyond_normal)
    return errors
