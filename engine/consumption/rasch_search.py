"""The highest maximum of the Rasch likelihood for each number of classes. See `rasch.py`."""

from collections.abc import Iterator

import numpy as np
from scipy import special

from fractile.engine.arrays import Floats
from fractile.engine.consumption.patterns import Totals
from fractile.engine.consumption.rasch import RaschMixture, free_eases, maximise
from fractile.engine.consumption.search import Maximum
from fractile.engine.progress import Progress

_CONSTANT = 80.0  # the ease of a good that all own: beyond the reach of any level
_NO_GAIN = 1e-10
_FIRST_STEPS, _LAST_STEPS, _CONTINUED = 25, 300, 2
_MOST_NUMBERS = 2_000_000  # in the scores of the starts that are taken together


def marginal_eases(totals: Totals) -> Floats:
    """Those of one class at level 0."""
    logits = special.logit(totals.rates.clip(1e-12, 1 - 1e-12))
    return np.asarray(np.where(totals.varying, logits, np.sign(logits) * _CONSTANT))


def rasch_maxima(
    totals: Totals, starts: int, random: np.random.Generator, progress: Progress
) -> Iterator[Maximum]:
    """Fits of 1, 2, … classes, without end. Once a further class adds nothing, the last repeats."""
    fit = refitted(RaschMixture.of(np.ones(1), np.zeros(1), marginal_eases(totals)), totals)
    while True:
        yield fit
        assert isinstance(fit.mixture, RaschMixture)
        larger = _highest(_starting_points(fit.mixture, starts, random), totals, progress)
        if larger.mean_loglik < fit.mean_loglik + _NO_GAIN:
            break
        fit = larger
    while True:
        yield fit


def refitted(start: RaschMixture, totals: Totals) -> Maximum:
    """The maximum that is reached from `start`."""
    return _highest(start.point[None], totals, Progress())


def _starting_points(last: RaschMixture, starts: int, random: np.random.Generator) -> Floats:
    """The last fit with each class split, or with one added at either end; then random."""
    centre = last.shares @ last.levels.clip(-6, 6)
    shares, levels = last.shares, last.levels.clip(centre - 5, centre + 5)
    classes = [
        (np.append(0.97 * shares, 0.03), np.append(levels, end))
        for end in (levels[0] - 1.5, levels[-1] + 1.5)
    ]
    for k, own in enumerate(np.eye(last.classes)):
        halves = np.append(shares * (1 - own / 2), shares[k] / 2)
        classes.append((halves, np.append(levels - own / 2, levels[k] + 0.5)))
    size = last.classes + 1
    classes += [
        (random.dirichlet(np.full(size, 2.0)), random.normal(centre, 1.5, size))
        for _ in range(starts)
    ]
    return np.array([np.concatenate([np.log(pi), theta, last.eases]) for pi, theta in classes])


def _highest(points: Floats, totals: Totals, progress: Progress) -> Maximum:
    """Every start takes some steps. The best take many more."""
    size = points.shape[1]
    k = (size - len(totals.owners)) // 2
    directions = np.eye(size)[:, np.append(np.ones(2 * k, bool), free_eases(totals))]
    if len(points) > _CONTINUED:
        batch, reached = max(_MOST_NUMBERS // (size * max(len(totals.mask), size)), 1), []
        for start in range(0, len(points), batch):
            progress.check()
            reached.append(maximise(points[start:][:batch], totals, directions, _FIRST_STEPS))
        points, objectives, _ = (np.concatenate(each) for each in zip(*reached, strict=True))
        points = points[np.argsort(-objectives)[:_CONTINUED]]
    points, objectives, converged = maximise(points, totals, directions, _LAST_STEPS)
    best = np.argmax(objectives + 1e-12 * converged)
    alpha, levels, eases = np.split(points[best], [k, 2 * k])
    mixture = RaschMixture.of(np.exp(alpha), levels, eases)
    return Maximum(mixture, float(objectives[best]), bool(converged[best]))
