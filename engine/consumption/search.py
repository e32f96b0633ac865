"""The highest maximum of the likelihood for each number of classes, from many starts.

With the symbols of `mixture.py` and observed shares f_y, Lindsay's (1983) gradient function is

    D(p) = Σ_y f_y φ(y; p) / g(y).

A new class at p raises the likelihood where D(p) > 1. If that holds nowhere, no mixture of any size
does better. Starting points are arrays of starts × 2K.
"""

from dataclasses import dataclass
from functools import cache

import numpy as np

from fractile.engine.arrays import Floats
from fractile.engine.consumption.em import derivatives, maximise
from fractile.engine.consumption.mixture import Mixture, binomial_coefficients, log_binomials
from fractile.engine.progress import Progress

_GRID = np.sin(np.linspace(0, np.pi / 2, 513)) ** 2  # even in the binomial's own standard deviation
_NO_GAIN = 1e-12  # in the mean log-likelihood
_FIRST_STEPS, _LAST_STEPS, _CONTINUED = 60, 2000, 2
_BATCH = 16  # starts between two looks at Cancel


@dataclass(frozen=True, eq=False)
class Maximum:
    mixture: Mixture
    mean_loglik: float
    converged: bool = True


def maxima(
    observed: Floats, most: int, starts: int, random: np.random.Generator, progress: Progress
) -> list[Maximum]:
    """Fits of 1 to `most` classes to the shares `observed` of each count.

    Once a further class adds nothing, the last fit is repeated: it has fewer classes than its
    place in the list.
    """
    fits = [_one_class(observed)]
    while len(fits) < most:
        progress.update(len(fits) / most)
        last = fits[-1]
        gradient = _gradient_function(observed, last.mixture)
        if gradient.max() < 1 + _NO_GAIN:
            break
        points = _starting_points(last.mixture, _GRID[gradient.argmax()], observed, starts, random)
        fit = _highest(points, observed, progress)
        if fit.mean_loglik < last.mean_loglik + _NO_GAIN or not fit.mixture.shares.all():
            break
        fits.append(fit)
    return fits + fits[-1:] * (most - len(fits))


def _one_class(observed: Floats) -> Maximum:
    goods = len(observed) - 1
    mean = np.average(np.arange(goods + 1), weights=observed)
    mixture = Mixture(goods, np.ones(1), np.array([min(mean / goods, 1.0)]))
    seen = observed > 0
    return Maximum(
        mixture, float(observed[seen] @ log_binomials(mixture.probabilities, goods)[seen, 0])
    )


@cache
def _grid_densities(goods: int) -> Floats:
    return np.exp(log_binomials(_GRID, goods))


def _gradient_function(observed: Floats, mixture: Mixture) -> Floats:
    """D(p) along the grid."""
    return observed / np.maximum(mixture.density, 1e-150) @ _grid_densities(mixture.goods)


def _starting_points(
    last: Mixture, steepest: float, observed: Floats, starts: int, random: np.random.Generator
) -> Floats:
    """The last fit with a class added where D(p) is highest, or with one split; then random."""
    classes, goods = last.classes + 1, last.goods
    points = [
        np.concatenate([last.shares * (1 - share), [share], last.probabilities, [steepest]])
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


def _highest(points: Floats, observed: Floats, progress: Progress) -> Maximum:
    """Every start takes some steps. The best of those that have not converged take many more."""
    goods = len(observed) - 1
    choose = binomial_coefficients(goods)
    objectives, converged = np.empty(len(points)), np.empty(len(points), bool)
    for start in range(0, len(points), _BATCH):
        progress.check()
        batch = slice(start, start + _BATCH)
        objectives[batch], converged[batch] = maximise(
            points[batch], observed, choose, _FIRST_STEPS
        )
    unfinished = np.flatnonzero(~converged)
    for at in unfinished[np.argsort(-objectives[unfinished])[:_CONTINUED]]:
        progress.check()
        one = slice(at, at + 1)
        objectives[one], converged[one] = maximise(points[one], observed, choose, _LAST_STEPS)
    best = np.argmax(objectives + _NO_GAIN * converged)
    shares, probabilities = points[best].reshape(2, -1)
    order = np.argsort(probabilities)
    mixture = Mixture(goods, shares[order] / shares.sum(), probabilities[order])
    return Maximum(mixture, float(objectives[best]), bool(converged[best]))


def warm_up() -> None:
    observed = np.array([0.4, 0.1, 0.1, 0.4])
    fit = maxima(observed, 2, 1, np.random.default_rng(0), Progress())[-1]
    derivatives(fit.mixture.parameters, observed, binomial_coefficients(3))
