"""The posterior mode by EM from many starts, and BIC over numbers of classes and traits."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np
from scipy import linalg, optimize, special

from fractile.engine.arrays import Floats
from fractile.engine.assets.likelihood import Patterns, fine_enough, membership
from fractile.engine.assets.model import Parameters, Priors
from fractile.engine.assets.posterior import Posterior
from fractile.engine.assets.responses import Grid
from fractile.engine.parallel import in_order, stream
from fractile.engine.progress import Progress

_STREAM = 1
_EM_STEPS = 4
_CYCLE = 30  # quasi-Newton steps before the M step's curvature is renewed
_MOST_CYCLES = 40
_ROUGH, _EXACT = 1e-2, 1e-7  # the gain in log posterior that one more EM step would promise
_FINALISTS = 3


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
        each = membership(posterior.patterns, self.parameters, posterior.grid).loglik
        return float(np.sum(posterior.weights * each))

    @property
    def parameter_count(self) -> int:
        posterior = self.posterior
        return posterior.items.parameter_count(posterior.classes, posterior.grid.traits)

    @property
    def bic(self) -> float:
        """Lower is better."""
        return self.parameter_count * math.log(self.posterior.weights.sum()) - 2 * self.loglik


def _em_steps(posterior: Posterior, point: Floats, progress: Progress) -> Floats:
    """EM whose M step is one step of Fisher scoring, halved until it climbs."""
    density, gradient = posterior(point)
    for _ in range(_EM_STEPS):
        progress.check()
        step = linalg.cho_solve(linalg.cho_factor(posterior.complete_information(point)), gradient)
        step /= max(np.abs(step).max() / 2, 1)
        for length in 0.5 ** np.arange(8):
            if (reached := posterior(point + length * step))[0] > density:
                point, (density, gradient) = point + length * step, reached
                break
    return point


def _accelerated(posterior: Posterior, point: Floats, progress: Progress) -> tuple[Floats, float]:
    """L-BFGS on the scale where a gradient step is an EM step. Also gives the gain still open."""
    root = linalg.cholesky(posterior.complete_information(point), lower=True)
    whiten = linalg.solve_triangular(root, np.eye(len(point)), lower=True)
    origin = posterior(point)[0]

    def loss(move: Floats) -> tuple[float, Floats]:
        progress.check()
        density, gradient = posterior(point + move @ whiten)
        return min(origin - density, 1e12), -(whiten @ gradient)

    settings = {"maxiter": _CYCLE, "maxcor": _CYCLE, "ftol": 0, "gtol": 1e-5}
    found = optimize.minimize(loss, 0 * point, jac=True, method="L-BFGS-B", options=settings)
    return point + found.x @ whiten, float(found.jac @ found.jac)


def climb(
    posterior: Posterior,
    point: Floats,
    progress: Progress,
    tolerance: float = _EXACT,
    cycles: int = _MOST_CYCLES,
) -> Mode:
    for _ in range(cycles):
        point, gain = _accelerated(posterior, point, progress)
        if gain < tolerance:
            break
    return Mode(posterior, point, posterior(point)[0], gain < _ROUGH)


def _polished(mode: Mode, progress: Progress) -> Mode:
    """Converge fully, on a grid that is fine enough where the climb ends."""
    while True:
        posterior = mode.posterior
        grid = fine_enough(posterior.patterns, posterior.weights, mode.parameters, posterior.grid)
        if grid is posterior.grid:
            return climb(posterior, mode.point, progress)
        mode = climb(replace(posterior, grid=grid), mode.point, progress, _ROUGH)


def _one_class_start(patterns: Patterns, weights: Floats) -> Parameters:
    """Means and thresholds from each item's own frequencies, and equal loadings."""
    items, layout = patterns.items, patterns.items.layout
    totals = np.bincount(patterns.levels.ravel(), np.repeat(weights, len(items)), layout.level[-1])
    means, loadings, thresholds = [], [], []
    for item, counts in enumerate(items.per_item(np.add(totals[: layout.level[-1]], 0.5))):
        if layout.nominal[item]:
            means.append(special.ndtri(counts[1:] / (counts[1:] + counts[0])) / 2)
            loadings.append(np.linspace(0, 0.3, len(counts))[1:])
            thresholds.append(np.zeros(len(counts) - 1))
        else:
            cuts = special.ndtri(np.cumsum(counts)[:-1] / counts.sum())
            means.append(-cuts[:1])
            loadings.append(np.array([0.5]))
            thresholds.append(cuts - cuts[0])
    coefficients = np.column_stack([np.concatenate(means), np.concatenate(loadings)])
    return Parameters(np.ones(1), coefficients[None], np.concatenate(thresholds))


def _scattered(one: Parameters, classes: int, rng: np.random.Generator) -> Parameters:
    """Classes spread along the single class's trait by a random amount, and jostled off it."""
    spread = rng.uniform(0.3, 0.95)
    places = special.ndtri((np.arange(classes) + rng.uniform(0.2, 0.8, classes)) / classes)
    coefficients = np.repeat(one.coefficients, classes, axis=0)
    coefficients[:, :, 0] += spread * places[:, None] * one.loadings[0, :, 0]
    coefficients[:, :, 0] += rng.normal(0, rng.uniform(0.1, 0.6), coefficients.shape[:2])
    coefficients[:, :, 1] *= math.sqrt(1 - spread**2)
    return Parameters(np.full(classes, 1 / classes), coefficients, one.thresholds)


def _with_second_trait(start: Parameters, rng: np.random.Generator) -> Parameters:
    second = rng.normal(0, 0.2, start.loadings.shape)
    return start.with_loadings(np.concatenate([start.loadings, second], axis=-1))


def _best_of(
    posterior: Posterior, starts: list[Parameters], finalists: int, workers: int, progress: Progress
) -> Mode:
    def short(start: Parameters) -> Mode:
        point = _em_steps(posterior, posterior.point(start), progress)
        return climb(posterior, point, progress, _ROUGH, cycles=1)

    def long(mode: Mode) -> Mode:
        return climb(posterior, mode.point, progress, _ROUGH, cycles=_MOST_CYCLES // 4)

    tried = sorted(in_order(short, starts, workers, progress.part(0, 0.6)), key=_height)
    best = max(in_order(long, tried[-finalists:], workers, progress.part(0.6, 0.9)), key=_height)
    return _polished(best, progress)


def _height(mode: Mode) -> float:
    return mode.density


def fit_models(
    patterns: Patterns,
    weights: Floats,
    sizes: Iterable[tuple[int, int]],
    priors: Priors,
    starts: int,
    seed: int,
    workers: int,
    progress: Progress,
) -> dict[tuple[int, int], Mode]:
    """The mode for each (classes, traits), and for the simpler models that they start from."""
    needed = sorted({(1, 1)} | {(g, q) for g, traits in sizes for q in {1, traits}})
    costs = np.cumsum([0] + [g * q**2 for g, q in needed])
    modes: dict[tuple[int, int], Mode] = {}
    for done, (classes, traits) in enumerate(needed):
        stage = f"Fitting {classes} class{'es' * (classes > 1)}" + ", two traits" * (traits > 1)
        part = progress.part(costs[done] / costs[-1], costs[done + 1] / costs[-1], stage)
        rng = stream(seed, _STREAM, classes, traits)
        if traits > 1:
            simpler = modes[classes, 1].parameters
            points = [_with_second_trait(simpler, rng) for _ in range(-(-starts // 4))]
        elif classes > 1:
            points = [_scattered(modes[1, 1].parameters, classes, rng) for _ in range(starts)]
        else:
            points = [_one_class_start(patterns, weights)]
        posterior = Posterior(patterns, weights, priors, classes, Grid(traits))
        finalists = _FINALISTS if traits == 1 else 1
        modes[classes, traits] = _best_of(posterior, points, finalists, workers, part)
    return modes
