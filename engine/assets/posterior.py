"""The log posterior on an unconstrained scale, with its gradient and curvature.

With the symbols of `model.py` and `likelihood.py`, and the priors of McParland and others (2014,
section 4.1), which are Dirichlet(α) for π and N(c, v I) for each dimension's coefficients b:

    log p = Σ_i w_i log L_i + α Σ_g log π_g − Σ |b − c|² / 2v + Σ log(gaps between thresholds)

This includes the Jacobian of the scale. A point is a vector of the coefficients, the logs of the
gaps, and the log odds of each class against the last. The gradient of the log-likelihood is that of
Σ e_lgn log P(l | g, θ_n), with the E step's e held fixed (Fisher's identity).
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from fractile.engine.arrays import Floats
from fractile.engine.assets.derivatives import Terms, add_item_information, density_and_gradient
from fractile.engine.assets.likelihood import Patterns
from fractile.engine.assets.model import Items, Parameters, Priors
from fractile.engine.assets.responses import Grid
from fractile.engine.progress import Progress

DIFFERENCE = 1e-5  # the step of numerical derivatives
_CONCENTRATION = 1e4  # the von Mises concentration of the angle between loadings and their anchor


def _quarter_turn(loadings: Floats) -> Floats:
    return np.stack([-loadings[..., 1], loadings[..., 0]], axis=-1)


@dataclass(frozen=True, eq=False)
class Posterior:
    patterns: Patterns
    weights: Floats  # per pattern
    priors: Priors
    classes: int
    grid: Grid
    anchor: Floats | None = None  # loadings that two traits are held facing: see `anchored`

    @property
    def items(self) -> Items:
        return self.patterns.items

    @cached_property
    def coefficient_count(self) -> int:
        return self.classes * self.items.dimensions * (self.grid.traits + 1)

    def point(self, parameters: Parameters) -> Floats:
        gaps = np.diff(parameters.thresholds, prepend=0)[self.items.free_thresholds]
        odds = np.log(np.maximum(parameters.shares, 1e-300))
        return np.concatenate([parameters.coefficients.ravel(), np.log(gaps), odds[:-1] - odds[-1]])

    def parameters(self, point: Floats) -> Parameters:
        coefficients = point[: self.coefficient_count].reshape(
            self.classes, self.items.dimensions, -1
        )
        thresholds = self.items.sums_of_gaps @ np.exp(self._log_gaps(point))
        return Parameters(self.shares(point), coefficients, thresholds)

    def shares(self, points: Floats) -> Floats:
        odds = points[..., -self.classes :].copy()
        odds[..., :-1], odds[..., -1] = odds[..., 1:], 0
        shares: Floats = np.exp(odds - odds.max(axis=-1, keepdims=True))
        shares /= shares.sum(axis=-1, keepdims=True)
        return shares

    def _log_gaps(self, point: Floats) -> Floats:
        return point[self.coefficient_count : len(point) - self.classes + 1]

    def anchored(self, point: Floats) -> "Posterior":
        """Turning a class's two traits changes nothing, so the posterior has a ring of modes.

        A density on the angle of turn cuts the ring, and leaves alone whatever does not depend
        on that angle.
        """
        return (
            self if self.grid.traits == 1 else replace(self, anchor=self.parameters(point).loadings)
        )

    def _angle(self, loadings: Floats, anchor: Floats) -> tuple[Floats, Floats]:
        """Each class's angle from its anchor, and the angle's gradient."""
        across = _quarter_turn(anchor)
        x, y = (np.sum(loadings * each, axis=(1, 2), keepdims=True) for each in (anchor, across))
        return np.arctan2(y, x), (x * across - y * anchor) / (x**2 + y**2)

    def with_angle_redrawn(self, parameters: Parameters, rng: np.random.Generator) -> Parameters:
        """Draw the angle afresh, after a move that took no notice of the anchor."""
        if self.anchor is None:
            return parameters
        loadings = parameters.loadings
        angle = self._angle(loadings, self.anchor)[0]
        turn = rng.vonmises(0, _CONCENTRATION, angle.shape) - angle
        return parameters.with_loadings(
            np.cos(turn) * loadings + np.sin(turn) * _quarter_turn(loadings)
        )

    @cached_property
    def _terms(self) -> Terms:
        items, priors = self.items, self.priors
        return Terms(
            items.offsets,
            items.dimension_of_predictor,
            items.free_thresholds,
            self.patterns.blocks,
            np.ascontiguousarray(self.weights, np.float64),
            self.grid.nodes.T.copy(),
            self.grid.weights,
            self.classes,
            *map(float, (priors.shares, priors.mean, priors.variance, priors.threshold_precision)),
        )

    def __call__(self, point: Floats) -> tuple[float, Floats]:
        """The log density and its gradient; −∞ where the point is out of numerical reach."""
        density, gradient = density_and_gradient(self._terms, point)
        if self.anchor is not None and density > -np.inf:
            angle, slope = self._angle(self.parameters(point).loadings, self.anchor)
            density += _CONCENTRATION * float(np.sum(np.cos(angle) - 1))
            by_coefficient = gradient[: self.coefficient_count].reshape(*slope.shape[:2], -1)
            by_coefficient[..., 1:] -= _CONCENTRATION * np.sin(angle) * slope
        return density, gradient

    def prior_information(self, point: Floats) -> Floats:
        shares = self.shares(point)[:-1]
        information = np.zeros((len(point), len(point)))
        own = np.arange(self.coefficient_count)
        information[own, own] = 1 / self.priors.variance
        odds = slice(len(point) - len(shares), None)
        spread = np.diag(shares) - np.outer(shares, shares)
        information[odds, odds] = self.classes * self.priors.shares * spread
        return information

    def complete_information(self, point: Floats) -> Floats:
        """The information if classes and traits were seen: the curvature of EM's M step."""
        information = self.prior_information(point)
        odds = slice(len(point) - self.classes + 1, None)
        information[odds, odds] *= 1 + self.weights.sum() / (self.classes * self.priors.shares)
        add_item_information(self._terms, point, information)
        information[np.diag_indices(len(point))] += 1e-3
        return information

    def information(self, point: Floats, progress: Progress) -> Floats:
        """Minus the Hessian, by differences of the gradient."""
        gradient, rows = self(point)[1], []
        for done, step in enumerate(DIFFERENCE * np.eye(len(point))):
            progress.update(done / len(point))
            rows.append((gradient - self(point + step)[1]) / DIFFERENCE)
        information: Floats = (np.array(rows) + np.array(rows).T) / 2
        return information
