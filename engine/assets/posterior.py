"""The log posterior on an unconstrained scale, with its gradient and curvature.

With the symbols of `model.py` and `likelihood.py`, and the priors of McParland and others (2014,
section 4.1), which are Dirichlet(α) for π and N(c, v I) for each dimension's coefficients b:

    log p = Σ_i w_i log L_i + α Σ_g log π_g − Σ |b − c|² / 2v + Σ log(gaps between thresholds)

This includes the Jacobian of the scale. A point is a vector of the coefficients, the logs of the
gaps, and the log odds of each class against the last. The gradient of the log-likelihood is that of
Σ e_lgn log P(l | g, θ_n), with the E step's e held fixed (Fisher's identity).
"""

from dataclasses import dataclass, replace

import numpy as np

from fractile.engine.arrays import Floats
from fractile.engine.assets.likelihood import Patterns, e_step
from fractile.engine.assets.model import Items, Parameters, Priors
from fractile.engine.assets.responses import Grid, predictor_gradient, tabulate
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

    @property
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

    def __call__(self, point: Floats) -> tuple[float, Floats]:
        """The log density and its gradient; −∞ where the point is out of numerical reach."""
        with np.errstate(all="ignore"):
            density, gradient = self._evaluate(point)
        if np.isfinite(density) and np.isfinite(gradient).all():
            return density, gradient
        return -np.inf, np.zeros_like(point)

    def _evaluate(self, point: Floats) -> tuple[float, Floats]:
        items, priors, at = self.items, self.priors, self.parameters(point)
        probabilities, slopes = tabulate(items, at, self.grid, with_slopes=True)
        loglik, counts = e_step(self.patterns, self.weights, at, self.grid, probabilities)
        by_node = predictor_gradient(items.offsets, counts, slopes)
        by_predictor = by_node.reshape(-1, len(self.grid.nodes)) @ self.grid.nodes
        by_predictor = by_predictor.reshape(len(by_node), self.classes, -1)
        firsts = np.flatnonzero(np.diff(items.dimension_of_predictor, prepend=-1))
        by_coefficient = np.add.reduceat(by_predictor, firsts).transpose(1, 0, 2)

        log_gaps, pull = self._log_gaps(point), priors.threshold_precision * at.thresholds
        by_threshold = -by_predictor[:, :, 0].sum(axis=1) - pull
        deviations = at.coefficients - priors.centre(at.traits)
        sizes = counts[-1].reshape(self.classes, -1).sum(axis=1) + priors.shares
        log_prior = (
            priors.shares * np.log(at.shares).sum()  # with the Jacobian, as for the gaps
            - (np.sum(deviations**2) / priors.variance + pull @ at.thresholds) / 2
            + log_gaps.sum()
        )
        if self.anchor is not None:
            angle, slope = self._angle(at.loadings, self.anchor)
            log_prior += _CONCENTRATION * np.sum(np.cos(angle) - 1)
            by_coefficient[..., 1:] -= _CONCENTRATION * np.sin(angle) * slope
        gradient = (
            (by_coefficient - deviations / priors.variance).ravel(),
            by_threshold @ items.sums_of_gaps * np.exp(log_gaps) + 1,
            (sizes - sizes.sum() * at.shares)[:-1],
        )
        return loglik + float(log_prior), np.concatenate(gradient)

    def prior_information(self, point: Floats) -> Floats:
        shares = self.parameters(point).shares[:-1]
        information = np.zeros((len(point), len(point)))
        own = np.arange(self.coefficient_count)
        information[own, own] = 1 / self.priors.variance
        odds = slice(len(point) - len(shares), None)
        spread = np.diag(shares) - np.outer(shares, shares)
        information[odds, odds] = self.classes * self.priors.shares * spread
        return information

    def complete_information(self, point: Floats) -> Floats:
        """The information if classes and traits were seen: the curvature of EM's M step."""
        items, at = self.items, self.parameters(point)
        probabilities, slopes = tabulate(items, at, self.grid, with_slopes=True)
        counts = e_step(self.patterns, self.weights, at, self.grid, probabilities)[1]
        information = self.prior_information(point)
        odds = slice(len(point) - self.classes + 1, None)
        information[odds, odds] *= 1 + self.weights.sum() / (self.classes * self.priors.shares)
        offsets, gaps = items.offsets, np.exp(self._log_gaps(point))
        places = np.arange(self.coefficient_count).reshape(at.coefficients.shape)
        for item, levels in enumerate(items.levels):
            rows = slice(offsets.level[item], offsets.level[item + 1])
            root = np.sqrt(probabilities[rows] * counts[rows].sum(axis=0))
            scores = slopes[offsets.slope[item] : offsets.slope[item + 1]]
            scores = (scores.reshape(levels, levels - 1, -1) * root[:, None]).transpose(2, 0, 1)
            scores = scores.reshape(self.classes, -1, levels, levels - 1)
            sums = items.sums_of_gaps[offsets.predictor[item] : offsets.predictor[item + 1]]
            own = np.flatnonzero(sums[-1])
            by_gap = -scores @ (sums[:, own] * gaps[own])
            by_mean = scores if offsets.nominal[item] else scores.sum(axis=-1, keepdims=True)
            by_coefficient = by_mean[..., None] * self.grid.nodes[:, None, None]
            design = np.concatenate([by_coefficient.reshape(*by_gap.shape[:3], -1), by_gap], -1)
            for g, block in enumerate(design.reshape(self.classes, -1, design.shape[-1])):
                coefficients = places[g, offsets.dimension[item] : offsets.dimension[item + 1]]
                where = np.append(coefficients, self.coefficient_count + own)
                information[where[:, None], where] += block.T @ block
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
