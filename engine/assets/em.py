"""A posterior mode by accelerated EM, and its BIC.

With x a point of `posterior.py`, and I(x) the information if classes and traits were seen:

    E step   the expected counts of `likelihood.e_step`, which give the gradient ∇ log p
    M step   x + I(x)⁻¹ ∇ log p: one step of Fisher scoring (Lange 1995)
    BIC      −2 Σ_i w_i log L_i + (free parameters) log Σ_i w_i

After a few such steps, I(x)⁻¹ is corrected by the latest moves and changes of gradient (L-BFGS;
Nocedal and Wright 2006, algorithm 7.4). I(x) is block diagonal and is factored as sparse: dense
algebra of this size spends most of its time waking threads. McParland and others (2014) have
neither EM nor BIC, since they do not compute the likelihood.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from fractile.engine.arrays import Floats
from fractile.engine.assets.likelihood import ClassPosterior, class_posterior, fine_enough
from fractile.engine.assets.model import Parameters
from fractile.engine.assets.posterior import Posterior
from fractile.engine.kernels import vector_kernel
from fractile.engine.progress import Progress

_EM_STEPS = 2
_CYCLE = 30  # steps that are remembered, and that pass before I(x) is renewed
_MOST_STEPS = 1200
_STRETCH, _HOPE = 10, 6  # a climb may yet gain so many times what it did in the last stretch
_LONGEST = 2.0  # change of any parameter in one step
_ROUGH, _EXACT = 1e-2, 1e-8  # twice the gain that one more step would promise

Size = tuple[int, int]
"""Classes and traits."""


@dataclass(frozen=True, eq=False)
class Mode:
    posterior: Posterior
    point: Floats
    density: float
    converged: bool

    @property
    def parameters(self) -> Parameters:
        return self.posterior.parameters(self.point)

    @cached_property
    def households(self) -> ClassPosterior:
        return class_posterior(self.posterior.patterns, self.parameters, self.posterior.grid)

    @property
    def loglik(self) -> float:
        return float(np.sum(self.posterior.weights * self.households.loglik))

    @property
    def parameter_count(self) -> int:
        posterior = self.posterior
        return posterior.items.parameter_count(posterior.classes, posterior.grid.traits)

    @property
    def bic(self) -> float:
        """Lower is better."""
        return self.adjusted_bic(1)

    def adjusted_bic(self, clustering: float) -> float:
        """As if the sample were smaller by the design effect of its clustering."""
        size = float(self.posterior.weights.sum()) / clustering
        return self.parameter_count * math.log(size) - 2 * self.loglik / clustering


def m_step(posterior: Posterior, point: Floats) -> Callable[[Floats], Floats]:
    """What turns a gradient into the move of one scoring step."""
    solve: Callable[[Floats], Floats] = splu(
        sparse.csc_array(posterior.complete_information(point))
    ).solve
    return solve


@vector_kernel
def _project(vector: Floats, along: Floats, away: Floats, factors: Floats) -> Floats:
    """One loop of L-BFGS: for each row, `vector` gains (factor − along · vector) × away."""
    products = np.zeros(len(along))
    for row in range(len(along)):
        for k in range(len(vector)):
            products[row] += along[row, k] * vector[k]
        for k in range(len(vector)):
            vector[k] += (factors[row] - products[row]) * away[row, k]
    return products


def corrected_step(
    gradient: Floats, solve: Callable[[Floats], Floats], moves: Floats, changes: Floats
) -> Floats:
    """`moves` and the gradient's `changes` (falls) have a row each, oldest first, of product 1."""
    rest = gradient.copy()
    factors = _project(rest, moves[::-1].copy(), changes[::-1].copy(), np.zeros(len(moves)))
    step = solve(rest)
    _project(step, changes, moves, factors[::-1].copy())
    return step


def maximise(
    posterior: Posterior,
    point: Floats,
    progress: Progress,
    tolerance: float = _EXACT,
    steps: int = _MOST_STEPS,
    plain: int = 0,
    floor: float = -math.inf,
) -> Mode:
    """The first steps are `plain` EM, which is the steadier far from a mode.

    A climb that has slowed far below `floor` is given up.
    """
    density, gradient = posterior(point)
    moves = changes = np.empty((0, len(point)))
    gain, earlier = math.inf, -math.inf
    for done in range(steps):
        progress.check()
        if done % _STRETCH == 0:
            if density + _HOPE * (density - earlier) < floor:
                break
            earlier = density
        if done <= plain or done % _CYCLE == 0:
            solve = m_step(posterior, point)
        step = corrected_step(gradient, solve, moves, changes)
        if (gain := float(gradient @ step)) < tolerance:
            break
        step /= max(np.abs(step).max() / _LONGEST, 1)
        for _ in range(12):
            if (reached := posterior(point + step))[0] > density + 1e-4 * (gradient @ step):
                break
            step /= 3
        else:
            if not len(moves):
                break
            moves = changes = moves[:0]
            continue
        change = gradient - reached[1]
        if done >= plain and (curvature := float(step @ change)) > 0:
            moves = np.concatenate([moves[1 - _CYCLE :], step[None] / math.sqrt(curvature)])
            changes = np.concatenate([changes[1 - _CYCLE :], change[None] / math.sqrt(curvature)])
        point, (density, gradient) = point + step, reached
    return Mode(posterior, point, density, gain < _ROUGH)


def from_start(
    posterior: Posterior,
    start: Parameters,
    progress: Progress,
    tolerance: float,
    steps: int,
    floor: float = -math.inf,
) -> Mode:
    return maximise(posterior, posterior.point(start), progress, tolerance, steps, _EM_STEPS, floor)


def fully_converged(mode: Mode, progress: Progress, tolerance: float = _EXACT) -> Mode:
    """On a grid that is fine enough at the mode."""
    while True:
        posterior = mode.posterior
        grid = fine_enough(posterior.patterns, posterior.weights, mode.parameters, posterior.grid)
        if grid is posterior.grid:
            return maximise(posterior, mode.point, progress, tolerance)
        mode = maximise(replace(posterior, grid=grid), mode.point, progress, _ROUGH)
