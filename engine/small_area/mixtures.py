"""Finite mixtures of normal distributions: (4) and (5) of Elbers and van der Weide (2014).

    density(x) = Σ_j π_j φ(x; μ_j, σ_j²)
    τ_j(x)     = π_j φ(x; μ_j, σ_j²) / density(x)       the chance of component j      (28)

Shapes: shares π, means μ and variances σ² (components,); terms (components, 3); points (n,).
"""

import math
from dataclasses import dataclass
from functools import cached_property
from operator import add, mul, sub

import numpy as np
from scipy import special

from fractile.engine.arrays import Floats
from fractile.engine.kernels import inline_kernel, kernel

# Columns of `Mixture.terms`. A log density is LOG_HEIGHT − HALF_PRECISION (x − MEAN)².
MEAN, HALF_PRECISION, LOG_HEIGHT = range(3)
COUNT, DEVIATIONS, SQUARES = range(3)  # the rows of `expected_moments`
_LOG_ROOT_TWO_PI = 0.5 * math.log(2 * math.pi)


@dataclass(frozen=True, eq=False)
class Mixture:
    shares: Floats
    means: Floats
    variances: Floats

    def __len__(self) -> int:
        return len(self.shares)

    # A refit asks for these often, and numpy is slow with so few numbers.
    @property
    def mean(self) -> float:
        return sum(map(mul, self.shares.tolist(), self.means.tolist()), 0.0)

    @property
    def variance(self) -> float:
        if len(self.shares) == 1:
            return float(self.variances[0])
        mean, parts = (
            self.mean,
            (self.shares.tolist(), self.means.tolist(), self.variances.tolist()),
        )
        return sum((share * (v + (m - mean) ** 2) for share, m, v in zip(*parts, strict=True)), 0.0)

    @cached_property
    def sds(self) -> Floats:
        return np.sqrt(self.variances)

    @cached_property
    def terms(self) -> Floats:
        """For the kernels: each component's mean, half its precision and its log height."""
        heights = np.log(self.shares) - 0.5 * np.log(self.variances) - _LOG_ROOT_TWO_PI
        return np.array([self.means, 0.5 / self.variances, heights]).T.copy()

    def centred(self, scale: float = 1.0) -> "Mixture":
        """The distribution of scale × (x − mean)."""
        return Mixture(self.shares, scale * (self.means - self.mean), scale**2 * self.variances)

    def plus(self, other: "Mixture") -> "Mixture":
        """The distribution of the sum of independent draws."""
        return Mixture(
            np.outer(self.shares, other.shares).ravel(),
            np.add.outer(self.means, other.means).ravel(),
            np.add.outer(self.variances, other.variances).ravel(),
        )

    def span(self, reach: float) -> tuple[float, float]:
        """The range within `reach` standard deviations of some component."""
        means, margins = self.means.tolist(), [reach * sd for sd in self.sds.tolist()]
        return min(map(sub, means, margins)), max(map(add, means, margins))

    def density(self, points: Floats) -> Floats:
        return np.exp(log_densities(points, self.terms))

    def cdf(self, points: Floats) -> Floats:
        below = special.ndtr((points - self.means[:, None]) / self.sds[:, None])
        return np.asarray(np.sum(self.shares[:, None] * below, axis=0))

    def quantiles(self, scores: Floats) -> Floats:
        """The quantiles at the probabilities whose standard normal quantiles are `scores`."""
        if len(self) == 1:
            return np.asarray(self.means[0] + self.sds[0] * scores)
        grid = np.linspace(*self.span(7), 2048)
        return np.interp(scores, special.ndtri(self.cdf(grid).clip(1e-300, 1 - 1e-15)), grid)

    def draw(self, random: np.random.Generator, count: int) -> Floats:
        if len(self) == 1:
            return _normals(random, self.means[0], self.sds[0], count)
        component = np.cumsum(self.shares[:-1]).searchsorted(random.random(count))
        return np.asarray(
            self.means[component] + self.sds[component] * _normals(random, 0, 1, count)
        )


def _normals(random: np.random.Generator, mean: float, sd: float, count: int) -> Floats:
    """The kernel gives the same numbers three times as fast, but is slow to call."""
    if count < 2000:
        return random.normal(mean, sd, count)
    return many_normals(random, float(mean), float(sd), count)


@kernel
def many_normals(random: np.random.Generator, mean: float, sd: float, count: int) -> Floats:
    values = np.empty(count)
    for i in range(count):
        values[i] = mean + sd * random.standard_normal()
    return values


def normal(variance: float) -> Mixture:
    return Mixture(np.array([1.0]), np.zeros(1), np.array([float(variance)]))


@inline_kernel
def _relative_densities(point: float, terms: Floats, parts: Floats) -> tuple[float, float]:
    """Fills `parts` with the densities over the largest; gives its log, and their sum."""
    largest = -np.inf
    for j in range(len(parts)):
        parts[j] = terms[j, LOG_HEIGHT] - terms[j, HALF_PRECISION] * (point - terms[j, MEAN]) ** 2
        largest = max(largest, parts[j])
    total = 0.0
    for j in range(len(parts)):
        below = parts[j] - largest
        parts[j] = 1.0 if below == 0 else math.exp(below) if below > -40 else 0.0
        total += parts[j]
    return largest, total


@kernel
def log_density(point: float, terms: Floats, scratch: Floats) -> float:
    largest, total = _relative_densities(point, terms, scratch)
    return largest if total == 1 else largest + math.log(total)


@kernel
def log_densities(points: Floats, terms: Floats) -> Floats:
    values, scratch = np.empty(len(points)), np.empty(len(terms))
    for i in range(len(points)):
        values[i] = log_density(points[i], terms, scratch)
    return values


@kernel
def expected_moments(points: Floats, counts: Floats, terms: Floats) -> Floats:
    """The E-step: each component's count, and its sums of deviations and of their squares."""
    moments, parts = np.zeros((3, len(terms))), np.empty(len(terms))
    for i in range(len(points)):
        if counts[i] > 0:
            scale = counts[i] / _relative_densities(points[i], terms, parts)[1]
            for j in range(len(terms)):
                count, deviation = scale * parts[j], points[i] - terms[j, MEAN]
                moments[COUNT, j] += count
                moments[DEVIATIONS, j] += count * deviation
                moments[SQUARES, j] += count * deviation**2
    return moments
