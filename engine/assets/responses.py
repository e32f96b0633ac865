"""The probability of each answer, at each node of a grid over classes and traits.

With the symbols of `model.py`, and m = μ_g + Λ_g θ at a node:

    ordered   P(k) = Φ(m − γ_k) − Φ(m − γ_k+1)       McParland and others (2014), equation 2
    nominal   P(0) = Π_l Φ(−m_l)
              P(k) = ∫₀^∞ φ(t − m_k) Π_l≠k Φ(t − m_l) dt

Arrays have a column for each class and node. `predictors` (m − γ, or the m_l) and `probabilities`
have a row for each predictor or level, and `slopes` one for each level and predictor of an item:
∂ log P(level) / ∂ predictor. `formulas.py` states each kernel in plain numpy.
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from fractile.engine.arrays import Floats
from fractile.engine.assets.model import Items, Offsets, Parameters
from fractile.engine.assets.normal import cdf_and_pdf, mass_between
from fractile.engine.kernels import kernel, vector_kernel

_POINTS, _WEIGHTS = np.polynomial.legendre.leggauss(24)
_POINTS, _WEIGHTS = (_POINTS + 1) / 2, _WEIGHTS / 2
_TINY = 1e-290
_REACH = 5.0  # of the grid, in standard deviations
NODES_ACROSS = {1: (24, 32, 48, 64, 96, 144), 2: (17, 21, 27, 35)}  # by traits, then fineness


@dataclass(frozen=True, eq=False)
class Grid:
    """Evenly spaced nodes with normal weights.

    For integrands as peaked as a household's likelihood, this trapezoid rule needs far fewer
    nodes than Gauss–Hermite, and its error falls faster than any power of the spacing.
    """

    traits: int
    fineness: int = 0
    shift: tuple[float, ...] = (0.0,)  # in spacings

    @cached_property
    def nodes(self) -> Floats:
        """A row for each node: 1, then the traits."""
        axis, spacing = np.linspace(
            -_REACH, _REACH, NODES_ACROSS[self.traits][self.fineness], retstep=True
        )
        points = np.stack(np.meshgrid(*[axis] * self.traits), -1).reshape(-1, self.traits)
        points = points[np.linalg.norm(points, axis=1) < _REACH + 1e-9]
        return np.column_stack([np.ones(len(points)), points + spacing * np.array(self.shift)])

    @cached_property
    def weights(self) -> Floats:
        density: Floats = np.exp(-np.sum(self.nodes[:, 1:] ** 2, axis=1) / 2)
        return density / float(density.sum())

    @property
    def finest(self) -> bool:
        return self.fineness == len(NODES_ACROSS[self.traits]) - 1

    def finer(self) -> "Grid":
        return Grid(self.traits, self.fineness + 1)

    def shifted(self, shift: Floats) -> "Grid":
        return Grid(self.traits, self.fineness, tuple(shift))


@vector_kernel
def _binary(predictors: Floats, probabilities: Floats, slopes: Floats) -> None:
    """`_ordered` for two levels, which share one tail and one density."""
    for node in range(len(predictors)):
        tail, density = cdf_and_pdf(-abs(predictors[node]))
        no, yes = (tail, 1 - tail) if predictors[node] > 0 else (1 - tail, tail)
        probabilities[0, node], probabilities[1, node] = no, yes
        slopes[0, node], slopes[1, node] = -density / no, density / yes


@kernel
def _ordered(predictors: Floats, probabilities: Floats, slopes: Floats) -> None:
    """P(k) = Φ(m − γ_k) − Φ(m − γ_{k+1}), where `predictors` holds m − γ."""
    width = len(predictors)
    for level in range(width + 1):
        for node in range(predictors.shape[1]):
            high = predictors[level - 1, node] if level else math.inf
            low = predictors[level, node] if level < width else -math.inf
            mass = probabilities[level, node] = mass_between(low, high)
            if level:
                slopes[level * width + level - 1, node] = cdf_and_pdf(-abs(high))[1] / mass
            if level < width:
                slopes[level * width + level, node] = -cdf_and_pdf(-abs(low))[1] / mass


@vector_kernel
def _nominal(means: Floats, probabilities: Floats, slopes: Floats, with_slopes: bool) -> None:
    """P(k) = ∫₀^∞ H(t) r_k(t) dt, with H = Π Φ(t − m_l) and r_l = φ(t − m_l) / Φ(t − m_l)."""
    width, points = len(means), len(_POINTS)
    t, below, term = np.empty(points), np.empty(points), np.empty(points)
    ratio = np.empty((width, points))
    for node in range(means.shape[1]):
        largest, none = -math.inf, 1.0
        for k in range(width):
            largest = max(largest, means[k, node])
            mass, density = cdf_and_pdf(-means[k, node])
            none *= mass
            slopes[k, node] = -density / mass
        probabilities[0, node] = max(none, _TINY)
        start = max(largest - 7, 0.0)
        length = largest + math.sqrt(min(largest, 0.0) ** 2 + 33) - start
        for p in range(points):
            t[p], below[p] = start + length * _POINTS[p], length * _WEIGHTS[p]
        for k in range(width):
            for p in range(points):
                mass, density = cdf_and_pdf(t[p] - means[k, node])
                below[p] *= mass
                ratio[k, p] = density / mass
        for k in range(width):
            total, moment = _TINY, 0.0
            for p in range(points):
                term[p] = below[p] * ratio[k, p]
                total += term[p]
                moment += term[p] * (t[p] - means[k, node])
            probabilities[k + 1, node] = total
            for other in range(k + 1 if with_slopes else 0):
                overlap = 0.0
                for p in range(points):
                    overlap += term[p] * ratio[other, p]
                slopes[(k + 1) * width + other, node] = -overlap / total
                slopes[(other + 1) * width + k, node] = -overlap / probabilities[other + 1, node]
            slopes[(k + 1) * width + k, node] = moment / total


@kernel
def probabilities_and_slopes(
    offsets: Offsets, predictors: Floats, with_slopes: bool
) -> tuple[Floats, Floats]:
    probabilities = np.ones((offsets.level[-1] + 1, predictors.shape[1]))
    slopes = np.zeros((offsets.slope[-1], predictors.shape[1]))
    for item in range(len(offsets.nominal)):
        given = predictors[offsets.predictor[item] : offsets.predictor[item + 1]]
        levels = probabilities[offsets.level[item] : offsets.level[item + 1]]
        own = slopes[offsets.slope[item] : offsets.slope[item + 1]]
        if offsets.nominal[item]:
            _nominal(given, levels, own, with_slopes)
        elif len(given) == 1:
            _binary(given[0], levels, own)
        else:
            _ordered(given, levels, own)
    return probabilities, slopes


def tabulate(
    items: Items, parameters: Parameters, grid: Grid, with_slopes: bool = False
) -> tuple[Floats, Floats]:
    """Each level's probability, and the slopes of its logarithm, with a column per class and node.

    A last row of ones stands for a missing answer.
    """
    coefficients = parameters.coefficients.transpose(1, 0, 2)[items.dimension_of_predictor]
    means = (coefficients.reshape(-1, grid.traits + 1) @ grid.nodes.T).reshape(
        len(coefficients), -1
    )
    return probabilities_and_slopes(
        items.offsets, means - parameters.thresholds[:, None], with_slopes
    )


@vector_kernel
def predictor_gradient(offsets: Offsets, counts: Floats, slopes: Floats) -> Floats:
    """The gradient of Σ counts × log probability by each predictor at each node."""
    gradient = np.zeros((offsets.predictor[-1], counts.shape[1]))
    for item in range(len(offsets.nominal)):
        row = offsets.slope[item]
        for level in range(offsets.level[item], offsets.level[item + 1]):
            for predictor in range(offsets.predictor[item], offsets.predictor[item + 1]):
                for node in range(counts.shape[1]):
                    gradient[predictor, node] += counts[level, node] * slopes[row, node]
                row += 1
    return gradient


def level_probabilities(items: Items, parameters: Parameters, grid: Grid) -> Floats:
    """P(level | class): classes × levels."""
    table = tabulate(items, parameters, grid)[0][:-1]
    return (table.reshape(len(table), parameters.classes, -1) @ grid.weights).T
