"""The best mixture for each number of classes, from many starts."""

from dataclasses import dataclass
from functools import cache

import numpy as np

from fractile.engine.arrays import Floats
from fractile.engine.consumption.climb import climb, derivatives
from fractile.engine.consumption.mixture import Mixture, binomial_coefficients, log_binomials
from fractile.engine.progress import Progress

_GRID = np.sin(np.linspace(0, np.pi / 2, 513)) ** 2  # even in the binomial's own standard deviation
_NO_GAIN = 1e-12  # in the mean log-likelihood
_FIRST_STEPS, _LAST_STEPS, _LEADERS = 60, 2000, 2
_BATCH = 16  # starts between two looks at Cancel


@dataclass(frozen=True, eq=False)
class Fit:
    mixture: Mixture
    mean_loglik: float
    converged: bool = True


def best_fits(
    observed: Floats, most: int, starts: int, random: np.random.Generator, progress: Progress
) -> list[Fit]:
    """Fits of 1 to `most` classes to the shares `observed` of each count.

    Once a further class adds nothing, the last fit is repeated: it has fewer classes than its
    place in the list.
    """
    fits = [_one_class(observed)]
    while len(fits) < most:
        progress.update(len(fits) / most)
        last = fits[-1]
        wanted = _wanted(observed, last.mixture)
        if wanted.max() < 1 + _NO_GAIN:
            break
        points = _starting_points(last.mixture, _GRID[wanted.argmax()], observed, starts, random)
        fit = _highest(points, observed, progress)
        if fit.mean_loglik < last.mean_loglik + _NO_GAIN or not fit.mixture.shares.all():
            break
        fits.append(fit)
    return fits + fits[-1:] * (most - len(fits))


def _one_class(observed: Floats) -> Fit:
    goods = len(observed) - 1
    mean = np.average(np.arange(goods + 1), weights=observed)
    mixture = Mixture(goods, np.ones(1), np.array([min(mean / goods, 1.0)]))
    seen = observed > 0
    return Fit(
        mixture, float(observed[seen] @ log_binomials(mixture.probabilities, goods)[seen, 0])
    )


@cache
def _grid_densities(goods: int) -> Floats:
    return np.exp(log_binomials(_GRID, goods))


def _wanted(observed: Floats, mixture: Mixture) -> Floats:
    """Lindsay's (1983) gradient along the grid. Where it is above 1 a new class would raise the
    likelihood; if it is nowhere, no mixture of any size does better.
    """
    return observed / np.maximum(mixture.density, 1e-150) @ _grid_densities(mixture.goods)


def _starting_points(
    last: Mixture, wanted: float, observed: Floats, starts: int, random: np.random.Generator
) -> Floats:
    """The last fit with a class added where it is most wanted or with one split; then random."""
    classes, goods = last.classes + 1, last.goods
    points = [
        np.concatenate([last.shares * (1 - share), [share], last.probabilities, [wanted]])
        for share in (1e-4, 0.05)
    ]
    for k, p in enumerate(last.probabilities):
        gap = np.sqrt((p * (1 - p) + 0.01) / goods) / 2
        point = np.concatenate([last.shares, [last.shares[k] / 2], last.probabilities, [p + gap]])
        point[k], point[classes + k] = last.shares[k] / 2, p - gap
        points.append(point)
    owned = np.flatnonzero(observed)
    low, high = owned[0] / (goods + 1), (owned[-1] + 1) / (goods + 1)
    shares = random.dirichlet(np.full(classes, 2.0), starts)
    drawn = np.hstack([shares, random.uniform(low, high, (starts, classes))])
    return np.vstack([*points, drawn]).clip(1e-6, 1 - 1e-6)


def _highest(points: Floats, observed: Floats, progress: Progress) -> Fit:
    """Every start climbs a little way. The leaders, if still on a flat ridge, go on to its top."""
    goods = len(observed) - 1
    ways = binomial_coefficients(goods)
    heights, converged = np.empty(len(points)), np.empty(len(points), bool)
    for start in range(0, len(points), _BATCH):
        progress.check()
        batch = slice(start, start + _BATCH)
        heights[batch], converged[batch] = climb(points[batch], observed, ways, _FIRST_STEPS)
    unfinished = np.flatnonzero(~converged)
    for at in unfinished[np.argsort(-heights[unfinished])[:_LEADERS]]:
        progress.check()
        one = slice(at, at + 1)
        heights[one], converged[one] = climb(points[one], observed, ways, _LAST_STEPS)
    best = np.argmax(heights + _NO_GAIN * converged)
    shares, probabilities = points[best].reshape(2, -1)
    order = np.argsort(probabilities)
    mixture = Mixture(goods, shares[order] / shares.sum(), probabilities[order])
    return Fit(mixture, float(heights[best]), bool(converged[best]))


def warm_up() -> None:
    observed = np.array([0.4, 0.1, 0.1, 0.4])
    fit = best_fits(observed, 2, 1, np.random.default_rng(0), Progress())[-1]
    derivatives(fit.mixture.parameters, observed, binomial_coefficients(3))
