"""Design-based errors of class shares, which are weighted means of class probabilities.

A household moves a share twice: by its own probabilities, and through the fitted parameters.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from fractile.engine.arrays import Floats, Ints
from fractile.engine.assets.em import Mode
from fractile.engine.assets.hamiltonian import laplace_scale
from fractile.engine.assets.likelihood import Membership, membership
from fractile.engine.assets.posterior import DIFFERENCE
from fractile.engine.progress import Progress
from fractile.engine.survey.design import Domain
from fractile.engine.survey.variance import linearise


@dataclass(frozen=True, eq=False)
class Grouped:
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

    def variances(
        self, group: int, probabilities: Floats, through_model: Floats | float = 0
    ) -> Floats:
        """Of one group's shares. `through_model` is each row's influence by way of the fit."""
        domain, place = self.groups[group], self.places[group]
        if domain.cluster_count < 2:
            return np.full(probabilities.shape[1], np.nan)
        own = probabilities[self.pattern[place]]
        influence = np.zeros((len(self.whole), own.shape[1])) + through_model
        influence[place] += (
            (own - domain.weights @ own) * self.whole.total_weight / domain.total_weight
        )
        return linearise(self.whole, influence).variances()


def fixed_model_errors(grouped: Grouped, probabilities: Floats, spread: Floats) -> Floats:
    """Groups × classes, for a model fitted elsewhere. `spread` is the variance over its draws."""
    variances = [grouped.variances(group, probabilities) for group in range(len(grouped.groups))]
    return np.sqrt(np.array(variances) + spread)


def fitted_model_errors(
    grouped: Grouped, mode: Mode, fit_weights: Floats, spread: Floats, progress: Progress
) -> Floats:
    """Groups × classes, by linearisation about the mode. `fit_weights` are per row.

    Two variances are added to the design's. One is the prior's part of the posterior variance,
    which no resampling would show. The other is whatever `spread`, the variance over posterior
    draws, has beyond the normal approximation.
    """
    posterior, point = mode.posterior.anchored(mode.point), mode.point

    def moved(step: Floats) -> Membership:
        progress.check()
        return membership(posterior.patterns, posterior.parameters(point + step), posterior.grid)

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
