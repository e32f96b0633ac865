"""The latent-class Rasch model (Lindsay, Clogg and Grego 1991), and its likelihood.

    α_k   the log of the share π_k of class k, of K
    θ_k   its `level`
    β_j   the `ease` of good j, of m; one of them is held fixed

    p_kj  = 1 / (1 + exp(−θ_k − β_j))                 the chance that class k owns good j
    l_ck  = α_k + y_c θ_k + Σ_j M_cj log(1 − p_kj)    for a cell c with mask M_c and count y_c
    γ_ck  = exp l_ck / Σ_k exp l_ck                   the class probabilities

With cell weights w_c and the share t_j that owns each good, the objective is

    Σ_j t_j β_j + Σ_c w_c log Σ_k exp l_ck + 1 − Σ_k π_k.

Its maximum has Σ π = 1, where it is the mean log-likelihood of the patterns. With equal β it is
the binomial mixture. `points` are starts × (2K + m): α, then θ, then β.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import special

from fractile.engine.arrays import Bools, Floats
from fractile.engine.consumption.mixture import Mixture
from fractile.engine.consumption.patterns import Totals

_FLAT = 1e-13  # a gain in the objective at which a start has converged
_LONGEST_STEP = 2.0
_MASKS_AT_ONCE = 256


class Derivatives(NamedTuple):
    """Each has a first axis of starts."""

    objective: Floats
    gamma: Floats  # cells × classes
    scores: Floats  # cells × parameters: of log Σ_k exp l_ck
    gradient: Floats
    information: Floats  # minus the Hessian
    curvature: Floats  # its diagonal, were the classes observed


def derivatives(points: Floats, totals: Totals) -> Derivatives:
    """The information is that of observed classes less the variance of their scores (Louis)."""
    masks, mask, counts, weights, owners = totals
    k = (points.shape[1] - len(owners)) // 2
    a, t, b = np.arange(k), np.arange(k, 2 * k), slice(2 * k, None)
    alpha, theta, beta = points[:, :k], points[:, k : 2 * k], points[:, b]
    logits = theta[:, :, None] + beta[:, None]
    p, shares = special.expit(logits), np.exp(alpha)
    normalisers = (masks @ np.logaddexp(0, logits).swapaxes(1, 2))[:, mask]
    joint = alpha[:, None] + counts[:, None] * theta[:, None] - normalisers
    top = joint.max(axis=2, keepdims=True)
    gamma = np.exp(joint - top)
    density = gamma.sum(axis=2, keepdims=True)
    gamma /= density
    objective = beta @ owners + (top + np.log(density))[..., 0] @ weights + 1 - shares.sum(axis=1)

    excess = counts[:, None] - (masks @ p.swapaxes(1, 2))[:, mask]  # ∂l_ck / ∂θ_k
    scores = np.concatenate([gamma, gamma * excess, -(gamma @ p) * masks[mask]], axis=2)
    gradient = weights @ scores
    held, first = gamma * weights[:, None], np.searchsorted(mask, np.arange(len(masks)))
    by_mask = np.add.reduceat(held, first, axis=1)
    owning = by_mask.swapaxes(1, 2) @ masks * p
    spread = owning * (1 - p)
    across = spread + np.add.reduceat(held * excess, first, axis=1).swapaxes(1, 2) @ masks * p

    upper = np.zeros((len(points), points.shape[1], points.shape[1]))
    upper[:, a, t], upper[:, :k, b], upper[:, k : 2 * k, b] = -gradient[:, t], owning, across
    information = (scores.swapaxes(1, 2) * weights) @ scores + upper + upper.swapaxes(1, 2)
    curvature = np.hstack([shares, spread.sum(axis=2), spread.sum(axis=1)])
    every = np.arange(points.shape[1])
    information[:, every, every] += curvature
    information[:, a, a] -= gradient[:, a]
    information[:, t, t] -= (held * excess**2).sum(axis=1)
    for start in range(0, len(masks), _MASKS_AT_ONCE):
        some = slice(start, start + _MASKS_AT_ONCE)
        roots = np.sqrt(by_mask[:, some, :, None]) * masks[some, None] * p[:, None]
        roots = roots.reshape(len(points), -1, len(owners))
        information[:, b, b] -= roots.swapaxes(1, 2) @ roots
    gradient[:, a] -= shares
    gradient[:, b] += owners
    return Derivatives(objective, gamma, scores, gradient, information, curvature)


def maximise(
    points: Floats, totals: Totals, directions: Floats, steps: int
) -> tuple[Floats, Floats, Bools]:
    """Damped Newton steps along `directions` (parameters × free ones), from every start at once.

    Gives the points reached, their objectives, and which converged.
    """

    def reduced(at: Floats) -> list[Floats]:
        found = derivatives(at, totals)
        information = directions.T @ found.information @ directions
        scale = found.curvature @ directions**2 + 1e-14
        return [at, found.objective, found.gradient @ directions, information, scale]

    state = reduced(points.copy())
    points, objectives, gradients, informations, scales = state
    damping, converged = np.full(len(points), 0.1), np.zeros(len(points), bool)
    identity = np.eye(directions.shape[1])
    for _ in range(steps):
        if not len(on := np.flatnonzero(~converged)):
            break
        damped = informations[on] + identity * (damping[on, None] * scales[on])[:, None]
        step = np.linalg.solve(damped, gradients[on, :, None])[..., 0]
        gain = np.abs(step * gradients[on]).sum(axis=1)
        trial = reduced(points[on] + step.clip(-_LONGEST_STEP, _LONGEST_STEP) @ directions.T)
        better = trial[1] >= objectives[on] - _FLAT / 10
        for kept, new in zip(state, trial, strict=True):
            kept[on[better]] = new[better]
        converged[on] = gain < _FLAT
        damping[on] = np.where(better, np.maximum(damping[on] / 4, 1e-10), damping[on] * 6)
    return points, objectives, converged


def free_eases(totals: Totals) -> Bools:
    """All but the good nearest to half ownership, and those that all or none own."""
    free = totals.varying
    free[np.abs(totals.rates - 0.5).argmin()] = False
    return free


@dataclass(frozen=True, eq=False)
class RaschMixture(Mixture):
    """`probabilities` are averaged over the goods. Arrays by count are for complete answers."""

    levels: Floats
    eases: Floats

    @classmethod
    def of(cls, shares: Floats, levels: Floats, eases: Floats) -> "RaschMixture":
        order = np.argsort(levels, kind="stable")
        means = special.expit(levels[order, None] + eases).mean(axis=1)
        return cls(len(eases), shares[order] / shares.sum(), means, levels[order], eases)

    @property
    def point(self) -> Floats:
        return np.concatenate([np.log(self.shares), self.levels, self.eases])

    @cached_property
    def chances(self) -> Floats:
        """p_kj: classes × goods."""
        return np.asarray(special.expit(self.levels[:, None] + self.eases))

    @cached_property
    def class_densities(self) -> Floats:
        densities = np.zeros((self.goods + 1, self.classes))
        densities[0] = 1
        for p in self.chances.T:
            densities = densities * (1 - p) + np.roll(densities, 1, axis=0) * p
        return densities

    @cached_property
    def responsibilities(self) -> Floats:
        normalisers = np.logaddexp(0, self.levels[:, None] + self.eases).sum(axis=1)
        joint = np.log(self.shares) + np.outer(np.arange(self.goods + 1), self.levels) - normalisers
        return np.asarray(special.softmax(joint, axis=1))

    def split_into(self, classes: int) -> "RaschMixture":
        parts = np.ones(self.classes, np.int64)
        parts[self.shares.argmax()] += classes - self.classes
        shares = np.repeat(self.shares / parts, parts)
        return RaschMixture.of(shares, np.repeat(self.levels, parts), self.eases)
