"""The scale that Hamiltonian moves work on.

The data fix how common an answer is, which is Φ(μ / s) with s = √(1 + |λ|²), for a dimension with
mean μ and loadings λ. For a rare answer that leaves (μ, λ) on a thin curved ridge, which is
straight in (a, v):

    λ = sinh v,   μ = a s,   log Jacobian = log s + Σ log cosh v

Points are laid out as in `posterior.py`, with (a, v) in place of (μ, λ).
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from fractile.engine.arrays import Floats
from fractile.engine.assets.model import Parameters
from fractile.engine.assets.posterior import Posterior


@dataclass(frozen=True, eq=False)
class Reparameterised:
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

    def transform(self, point: Floats) -> Floats:
        rows = self._rows(transformed := point.copy())
        rows[:, 0] /= np.sqrt(1 + self._stretched * np.sum(rows[:, 1:] ** 2, axis=1))
        rows[:, 1:] = np.arcsinh(rows[:, 1:])
        return transformed

    def _inverse(self, transformed: Floats) -> tuple[Floats, Floats]:
        rows = self._rows(point := transformed.copy())
        rows[:, 1:] = np.sinh(rows[:, 1:])
        stretch = np.sqrt(1 + self._stretched * np.sum(rows[:, 1:] ** 2, axis=1))
        rows[:, 0] *= stretch
        return point, stretch

    def parameters(self, transformed: Floats) -> Parameters:
        return self.posterior.parameters(self._inverse(transformed)[0])

    def __call__(self, transformed: Floats) -> tuple[float, Floats]:
        if not np.abs(transformed).max() < 100:
            return -np.inf, np.zeros_like(transformed)
        point, stretch = self._inverse(transformed)
        density, gradient = self.posterior(point)
        rows, slopes = self._rows(point), self._rows(gradient)
        loadings, cosh = rows[:, 1:], np.sqrt(1 + rows[:, 1:] ** 2)
        through_mean = self._stretched * (slopes[:, 0] * rows[:, 0] + 1) / stretch**2
        slopes[:, 1:] = (slopes[:, 1:] + through_mean[:, None] * loadings) * cosh + loadings / cosh
        slopes[:, 0] *= stretch
        return density + float(np.log(stretch).sum() + np.log(cosh).sum()), gradient

    def scale(self, point: Floats, scale: Floats) -> Floats:
        """What a square root of the covariance about `point` becomes."""
        moved = np.column_stack([self.transform(point + 1e-6 * axis) for axis in scale.T])
        return (moved - self.transform(point)[:, None]) / 1e-6
