"""The posterior mode by EM from many starts, and BIC over numbers of classes and traits.

With x a point of `posterior.py`, and I(x) the information if classes and traits were seen:

    E step   the expected counts of `likelihood.e_step`, which give the gradient ∇ log p
    M step   x + I(x)⁻¹ ∇ log p: one step of Fisher scoring (Lange 1995)
    BIC      −2 Σ_i w_i log L_i + (free parameters) log Σ_i w_i

After a few such steps, L-BFGS takes over on the scale that I(x) whitens. McParland and others
(2014) have neither EM nor BIC, since they do not compute the likelihood.
"""

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field, replace

import numpy as np
from scipy import linalg, optimize

from fractile.engine.arrays import Floats
from fractile.engine.assets import starts
from fractile.engine.assets.likelihood import Patterns, class_posterior, fine_enough
from fractile.engine.assets.model import Parameters, Priors
from fractile.engine.assets.posterior import Posterior
from fractile.engine.assets.responses import Grid
from fractile.engine.parallel import in_order, stream
from fractile.engine.progress import Progress

_STREAM = 1
_EM_STEPS = 4
_CYCLE = 30  # quasi-Newton steps before the M step's curvature is renewed
_MOST_CYCLES = 40
_SEARCH_CYCLES = 5
_SEARCHING, _ROUGH, _EXACT = 0.1, 1e-2, 1e-7  # twice the gain that one more EM step would promise
_SAME_DENSITY = 2.0  # in log posterior
_MORE_ROUNDS = 3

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

    @property
    def loglik(self) -> float:
        posterior = self.posterior
        each = class_posterior(posterior.patterns, self.parameters, posterior.grid).loglik
        return float(np.sum(posterior.weights * each))

    @property
    def parameter_count(self) -> int:
        posterior = self.posterior
        return posterior.items.parameter_count(posterior.classes, posterior.grid.traits)

    @property
    def bic(self) -> float:
        """Lower is better."""
        return self.parameter_count * math.log(self.posterior.weights.sum()) - 2 * self.loglik


def m_step(posterior: Posterior, point: Floats, gradient: Floats) -> Floats:
    """The move of one scoring step, shortened so that no parameter changes by more than 2."""
    step: Floats = linalg.cho_solve(
        linalg.cho_factor(posterior.complete_information(point)), gradient
    )
    step /= max(np.abs(step).max() / 2, 1)
    return step


def _em_steps(posterior: Posterior, point: Floats, progress: Progress) -> Floats:
    """Each call of `posterior` is an E step. A move is halved until the density rises."""
    density, gradient = posterior(point)
    for _ in range(_EM_STEPS):
        progress.check()
        step = m_step(posterior, point, gradient)
        for length in 0.5 ** np.arange(8):
            if (reached := posterior(point + length * step))[0] > density:
                point, (density, gradient) = point + length * step, reached
                break
    return point


def _quasi_newton(
    posterior: Posterior, point: Floats, tolerance: float, progress: Progress
) -> tuple[Floats, float]:
    """L-BFGS on the scale where a gradient step is an EM step. Also gives the gain still open."""
    root = linalg.cholesky(posterior.complete_information(point), lower=True)
    whiten = linalg.solve_triangular(root, np.eye(len(point)), lower=True)
    origin = posterior(point)[0]

    def loss(move: Floats) -> tuple[float, Floats]:
        progress.check()
        density, gradient = posterior(point + move @ whiten)
        return min(origin - density, 1e12), -(whiten @ gradient)

    flat = math.sqrt(tolerance / len(point))
    settings = {"maxiter": _CYCLE, "maxcor": _CYCLE, "ftol": 0, "gtol": flat}
    found = optimize.minimize(loss, 0 * point, jac=True, method="L-BFGS-B", options=settings)
    return point + found.x @ whiten, float(found.jac @ found.jac)


def maximise(
    posterior: Posterior,
    point: Floats,
    progress: Progress,
    tolerance: float = _EXACT,
    cycles: int = _MOST_CYCLES,
) -> Mode:
    for _ in range(cycles):
        point, gain = _quasi_newton(posterior, point, tolerance, progress)
        if gain < tolerance:
            break
    return Mode(posterior, point, posterior(point)[0], gain < _ROUGH)


def _converged(mode: Mode, progress: Progress) -> Mode:
    """Converge fully, on a grid that is fine enough at the mode."""
    while True:
        posterior = mode.posterior
        grid = fine_enough(posterior.patterns, posterior.weights, mode.parameters, posterior.grid)
        if grid is posterior.grid:
            return maximise(posterior, mode.point, progress)
        mode = maximise(replace(posterior, grid=grid), mode.point, progress, _ROUGH)


@dataclass(eq=False)
class ModeSearch:
    """The best mode found for each size: (classes, traits). Each starts from simpler ones."""

    patterns: Patterns
    weights: Floats
    priors: Priors
    attempts: int
    seed: int
    workers: int
    stage: Callable[[Size], str] | None = None  # the label of progress while a size is fitted
    modes: dict[Size, Mode] = field(default_factory=dict)
    _densities: dict[Size, list[float]] = field(default_factory=dict)  # that each start reached

    def choose(self, sizes: Sequence[Size], progress: Progress) -> Size:
        """The size with the lowest BIC. Its search goes on until a second start confirms it."""
        fewer = {(classes, 1) for classes in range(1, max(sizes)[0] + 1)}
        needed = sorted(fewer.union(sizes))
        costs = np.cumsum([0] + [g * q**2 for g, q in needed])
        for size, start, end in zip(needed, costs, costs[1:], strict=False):
            self._search(size, progress.part(0.9 * start / costs[-1], 0.9 * end / costs[-1]))
        best = self.lowest_bic(sizes)
        for _, part in progress.part(0.9, 1).each(range(_MORE_ROUNDS)):
            if not self.confirmed(best):
                self._search(best, part)
        return self.lowest_bic(sizes)

    def lowest_bic(self, sizes: Iterable[Size]) -> Size:
        return min(sizes, key=lambda size: self.modes[size].bic)

    def starts_tried(self, size: Size) -> int:
        return len(self._densities[size])

    def confirmed(self, size: Size) -> bool:
        densities = np.array(self._densities[size])
        return size[0] == 1 or int(np.sum(densities > densities.max() - _SAME_DENSITY)) > 1

    def _search(self, size: Size, progress: Progress) -> None:
        classes, traits = size
        progress.update(0, self.stage(size) if self.stage else None)
        densities = self._densities.setdefault(size, [])
        simpler = self.modes.get((classes - 1, 1)) if traits == 1 else None
        grid = Grid(traits, min(simpler.posterior.grid.fineness, 2) if simpler else 0)
        posterior = Posterior(self.patterns, self.weights, self.priors, classes, grid)

        def attempt(number: int) -> Mode:
            point = _em_steps(posterior, posterior.point(self._start(size, number)), progress)
            return maximise(posterior, point, progress, _SEARCHING, _SEARCH_CYCLES)

        count = -(-self.attempts // 4) if traits > 1 else self.attempts if classes > 1 else 1
        numbers = range(len(densities), len(densities) + count)
        found = list(in_order(attempt, numbers, self.workers, progress.part(0, 0.9)))
        densities += [mode.density for mode in found]
        best = max(found, key=lambda mode: mode.density)
        if best.density == max(densities):
            self.modes[size] = _converged(best, progress)

    def _start(self, size: Size, number: int) -> Parameters:
        (classes, traits), rng = size, stream(self.seed, _STREAM, *size, number)
        if traits > 1:
            return starts.with_second_trait(self.modes[classes, 1].parameters, rng)
        if classes == 1:
            return starts.one_class(self.patterns, self.weights)
        if number % 2 == 0:
            return starts.split(self.modes[classes - 1, 1].parameters, number // 2, rng)
        one = self.modes[1, 1].parameters
        if number % 4 == 1:
            return starts.from_kmeans(self.patterns, self.weights, one, classes, rng)
        return starts.scattered(one, classes, rng)
