"""The scale that Hamiltonian moves work on.

The data fix how common an answer is, which is about Φ(μ / √(1 + |λ|²)). For a rare answer that
leaves (μ, λ) on a thin curved ridge. With λ = sinh v and μ = a √(1 + |λ|²) the ridge is straight.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from fractile.engine.arrays import Floats
from fractile.engine.assets.model import Parameters
from fractile.engine.assets.posterior import Posterior


@dataclass(frozen=True, eq=False)
class Straightened:
    posterior: Posterior

    def _rows(self, point: Floats) -> Floats:
        """A view of the coefficients, with a row for each class and dimension."""
        return point[: self.posterior.coefficient_count].reshape(-1, self.posterior.grid.traits + 1)

    @cached_property
    def _stretched(self) -> Floats:
        """1 where the mean is rescaled: not in ordinal items, which have shared thresholds."""
        items = self.posterior.items
        return np.tile(
            1.0 * (np.bincount(items.dimension_of_predictor) == 1), self.posterior.classes
        )

    def straighten(self, point: Floats) -> Floats:
        rows = self._rows(straight := point.copy())
        rows[:, 0] /= np.sqrt(1 + self._stretched * np.sum(rows[:, 1:] ** 2, axis=1))
        rows[:, 1:] = np.arcsinh(rows[:, 1:])
        return straight

    def _bend(self, straight: Floats) -> tuple[Floats, Floats]:
        rows = self._rows(point := straight.copy())
        rows[:, 1:] = np.sinh(rows[:, 1:])
        stretch = np.sqrt(1 + self._stretched * np.sum(rows[:, 1:] ** 2, axis=1))
        rows[:, 0] *= stretch
        return point, stretch

    def parameters(self, straight: Floats) -> Parameters:
        return self.posterior.parameters(self._bend(straight)[0])

    def __call__(self, straight: Floats) -> tuple[float, Floats]:
        if not np.abs(straight).max() < 100:
            return -np.inf, np.zeros_like(straight)
        point, stretch = self._bend(straight)
        density, gradient = self.posterior(point)
        rows, slopes = self._rows(point), self._rows(gradient)
        loadings, cosh = rows[:, 1:], np.sqrt(1 + rows[:, 1:] ** 2)
        through_mean = self._stretched * (slopes[:, 0] * rows[:, 0] + 1) / stretch**2
        slopes[:, 1:] = (slopes[:, 1:] + through_mean[:, None] * loadings) * cosh + loadings / cosh
        slopes[:, 0] *= stretch
        return density + float(np.log(stretch).sum() + np.log(cosh).sum()), gradient

    def scale(self, point: Floats, scale: Floats) -> Floats:
        """What a square root of the covariance about `point` becomes."""
        moved = np.column_stack([self.straighten(point + 1e-6 * axis) for axis in scale.T])
        return (moved - self.straighten(point)[:, None]) / 1e-6
