"""Choosing the number of classes: criteria, the test of fit and the bootstrap test."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import special

from fractile.engine.arrays import Floats
from fractile.engine.consumption.histogram import Histogram
from fractile.engine.consumption.search import Fit, best_fits
from fractile.engine.parallel import in_order, stream
from fractile.engine.progress import Progress

_LEAST_EXPECTED = 5
_BOOTSTRAP_STARTS = 5
_STAGE = 2


class Score(NamedTuple):
    """The criteria and χ² are divided by the design effect; `loglik` is not."""

    classes: int
    loglik: float
    bic: float
    aic: float
    chi_square: float
    df: int
    p: float


def scores(histogram: Histogram, fits: Sequence[Fit]) -> list[Score]:
    return [_score(histogram, fit, classes) for classes, fit in enumerate(fits, 1)]


def _score(histogram: Histogram, fit: Fit, classes: int) -> Score:
    size, parameters = histogram.effective_size, 2 * classes - 1
    deviance = -2 * size * fit.mean_loglik
    observed, expected = _pooled(size * histogram.observed, size * fit.mixture.density)
    chi_square = float(np.sum((observed - expected) ** 2 / expected))
    freedom = max(
        len(expected) - 2 * fit.mixture.classes, 0
    )  # a class that adds nothing costs none
    return Score(
        classes,
        loglik=histogram.size * fit.mean_loglik,
        bic=deviance + parameters * np.log(histogram.size),
        aic=deviance + 2 * parameters,
        chi_square=chi_square,
        df=freedom,
        p=float(special.chdtrc(freedom, chi_square)) if freedom else np.nan,
    )


def _pooled(observed: Floats, expected: Floats) -> tuple[Floats, Floats]:
    """Neighbouring counts joined until each cell expects five households."""
    starts, held = [0], 0.0
    for count, mass in enumerate(expected):
        held += mass
        if held >= _LEAST_EXPECTED and expected[count + 1 :].sum() >= _LEAST_EXPECTED:
            starts.append(count + 1)
            held = 0.0
    return np.add.reduceat(observed, starts), np.add.reduceat(expected, starts)


def smallest_that_fits(table: Sequence[Score], level: float = 0.05) -> int | None:
    return next((score.classes for score in table if score.p >= level), None)


def lowest_bic(tables: Sequence[Sequence[Score]]) -> int:
    """One number of classes for several groups, each fitted on its own: their BICs add up."""
    return int(np.sum([[score.bic for score in table] for table in tables], axis=0).argmin()) + 1


class RatioTest(NamedTuple):
    statistic: float
    p: float


def bootstrap_test(
    histogram: Histogram,
    fits: Sequence[Fit],
    classes: int,
    *,
    replicates: int,
    seed: int,
    workers: int,
    progress: Progress,
) -> RatioTest:
    """`classes` against one more, by samples of the effective size from the smaller model."""
    size = max(round(histogram.effective_size), 1)
    density = fits[classes - 1].mixture.density

    def ratio(pair: Sequence[Fit]) -> float:
        return 2 * size * (pair[classes].mean_loglik - pair[classes - 1].mean_loglik)

    def simulated(replicate: int) -> float:
        random = stream(seed, _STAGE, classes, replicate)
        observed = random.multinomial(size, density / density.sum()) / size
        return ratio(best_fits(observed, classes + 1, _BOOTSTRAP_STARTS, random, Progress()))

    as_large = sum(
        each >= ratio(fits) for each in in_order(simulated, range(replicates), workers, progress)
    )
    return RatioTest(ratio(fits), (1 + as_large) / (1 + replicates))
