"""The area-level model of Fay and Herriot (1979), as in Rao and Molina (2015, chapter 6).

    y = x'β + u + e,    u ~ N(0, A),    e ~ N(0, ψ) with ψ known

For m areas and k terms, with v = 1/(A + ψ), B = ψ·v, Q = (Σ v·xx')⁻¹ and r = y − x'β, the best
predictor of θ = x'β + u is y − B·r. Its mean squared error is estimated by

    g1 + g2 + 2·g3 − b·B²,    g1 = A·B,    g2 = B²·x'Qx,    g3 = B²·v·Var(Â)

    method          A is the root of                 Var(Â)      bias b
    ml              Σ v²r² − Σ v                     2/Σv²       −Σ v²·x'Qx / Σv²
    reml            the same + Σ v²·x'Qx             2/Σv²       0
    adjusted-reml   the same + 2/A                   2/Σv²       2/(A·Σv²)
    moments         Σ v·r² − (m − k)                 2m/(Σv)²    2·(m·Σv² − (Σv)²)/(Σv)³

after Prasad and Rao (1990), Datta and Lahiri (2000), Li and Lahiri (2010), and Datta, Rao and Smith
(2005). An area without a usable sample has ψ = ∞: so v = 0, B = 1, and its y is never read.

Shapes: x is (areas, terms), and y and ψ are (areas,).
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import numpy as np
from scipy.optimize import brentq

from fractile.engine.arrays import Bools, Floats

VarianceMethod = Literal["reml", "ml", "adjusted-reml", "moments"]
SPARE_AREAS = 3  # beyond the number of terms; with fewer, the adjusted likelihood has no maximum
_GRID = np.logspace(-8, 1, 28)  # values of A to try, as shares of the variance of y


@dataclass(frozen=True, eq=False)
class FayHerriot:
    """The model at one value of A."""

    x: Floats
    y: Floats  # finite everywhere
    sampling: Floats  # ψ
    method: VarianceMethod
    variance: float  # A

    @cached_property
    def weights(self) -> Floats:
        """v."""
        return 1 / (self.variance + self.sampling)

    @cached_property
    def fitted(self) -> Bools:
        return np.isfinite(self.sampling)

    @cached_property
    def _weighted(self) -> Floats:
        return self.x.T * self.weights

    @cached_property
    def covariance(self) -> Floats:
        """Q."""
        return np.asarray(np.linalg.inv(self._weighted @ self.x), np.float64)

    @cached_property
    def coefficients(self) -> Floats:
        return self.covariance @ (self._weighted @ self.y)

    @cached_property
    def synthetic(self) -> Floats:
        """x'β."""
        return self.x @ self.coefficients

    @cached_property
    def residuals(self) -> Floats:
        return self.y - self.synthetic

    @cached_property
    def own_share(self) -> Floats:
        """γ = 1 − B, the weight of the area's own sample."""
        return self.variance * self.weights

    @cached_property
    def prediction(self) -> Floats:
        return self.synthetic + self.own_share * self.residuals

    @cached_property
    def conditional_variance(self) -> Floats:
        """g1."""
        return self.variance * (1 - self.own_share)

    @cached_property
    def synthetic_variance(self) -> Floats:
        """x'Qx."""
        return np.asarray(np.einsum("ij,ij->i", self.x @ self.covariance, self.x))

    @property
    def _trace(self) -> float:
        """Σ v²·x'Qx."""
        return float(np.sum(self.covariance * (self._weighted @ self._weighted.T)))

    @property
    def score(self) -> float:
        """Positive where A is too small."""
        scaled = self.weights * self.residuals
        if self.method == "moments":
            return float(scaled @ self.residuals - self.fitted.sum() + self.x.shape[1])
        score = float(scaled @ scaled - self.weights.sum())
        if self.method != "ml":
            score += self._trace
        return score + 2 / self.variance if self.method == "adjusted-reml" else score

    @property
    def log_likelihood(self) -> float:
        """In the ML form, whatever the method."""
        logs = np.log(self.weights[self.fitted] / (2 * np.pi))
        return float(logs.sum() - self.weights @ self.residuals**2) / 2

    @property
    def objective(self) -> float:
        """The log likelihood that the method maximises."""
        value = self.log_likelihood
        if self.method != "ml":
            value += float(np.linalg.slogdet(self.covariance)[1]) / 2
        return value + float(np.log(self.variance)) if self.method == "adjusted-reml" else value

    @property
    def variance_of_variance(self) -> float:
        v = self.weights
        return float(
            2 * self.fitted.sum() / v.sum() ** 2 if self.method == "moments" else 2 / (v @ v)
        )

    @property
    def bias(self) -> float:
        total, squares = float(self.weights.sum()), float(self.weights @ self.weights)
        if self.method == "moments":
            return float(2 * (self.fitted.sum() * squares - total**2) / total**3)
        if self.method == "adjusted-reml":
            return 2 / (self.variance * squares)
        return -self._trace / squares if self.method == "ml" else 0.0

    @cached_property
    def _estimation_error(self) -> tuple[Floats, Floats]:
        """g2 and g3."""
        squared = (1 - self.own_share) ** 2
        return squared * self.synthetic_variance, squared * self.weights * self.variance_of_variance

    @cached_property
    def mse(self) -> Floats:
        """Taking off the bias can leave less than g2 + g3, which no predictor does better than."""
        g2, g3 = self._estimation_error
        bias = np.where(self.fitted, self.bias * (1 - self.own_share) ** 2, min(self.bias, 0))
        return np.maximum(self.conditional_variance + g2 + 2 * g3 - bias, g2 + g3)

    @cached_property
    def interval_variance(self) -> Floats:
        """The MSE, but never lessened for a bias: that leaves it near 0 just where Â is too low."""
        g2, g3 = self._estimation_error
        return np.maximum(self.mse, self.conditional_variance + g2 + 2 * g3)

    @property
    def standardised_residuals(self) -> Floats:
        """r / √(A + ψ − x'Qx); NaN for an area that is unsampled, or has a term to itself."""
        left = 1 - self.weights * self.synthetic_variance
        known = self.fitted & (left > 1e-8)
        return self.residuals * np.sqrt(self.weights / np.where(known, left, np.nan))


def fit(
    x: Floats, y: Floats, sampling: Floats, method: VarianceMethod, near: float | None = None
) -> FayHerriot:
    """The likelihood may have several peaks, so a grid is searched first, unless A is `near`."""
    fitted = np.isfinite(sampling)
    y = np.where(fitted, y, 0.0)
    scale = float(y[fitted].var() + sampling.min())
    least, tolerance = scale * _GRID[0], 1e-13 if near is None else 1e-3

    def at(variance: float) -> FayHerriot:
        return FayHerriot(x, y, sampling, method, variance)

    scores: dict[float, float] = {}

    def score(variance: float) -> float:
        if variance not in scores:
            scores[variance] = at(variance).score
        return scores[variance]

    if near is None:
        near = max(scale * _GRID, key=lambda variance: at(variance).objective)
    low = high = max(float(near), least)
    step = 1.5
    while score(high) > 0:
        low, high, step = high, high * step, step * 2
    while score(low) <= 0:
        if low < least and method != "adjusted-reml":
            return at(0.0)
        low, high, step = low / step, low, step**2
    return at(brentq(score, low, high, xtol=least * tolerance, rtol=tolerance))
