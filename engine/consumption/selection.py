"""Choosing the number of classes: criteria, the test of fit and the bootstrap test."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import linalg, special

from fractile.engine.arrays import Floats
from fractile.engine.consumption.histogram import Histogram
from fractile.engine.consumption.mixture import Mixture
from fractile.engine.consumption.search import Fit, best_fits
from fractile.engine.parallel import in_order, stream
from fractile.engine.progress import Progress

_LEAST_EXPECTED = 5
_BOOTSTRAP_STARTS = 5
_STAGE = 2


class Score(NamedTuple):
    """The criteria allow for the mean design effect, and χ² for that of the residuals."""

    classes: int
    loglik: float
    bic: float
    aic: float
    chi_square: float
    df: int
    p: float
    residual_effect: float


def scores(histogram: Histogram, fits: Sequence[Fit]) -> list[Score]:
    return [_score(histogram, fit, classes) for classes, fit in enumerate(fits, 1)]


def _score(histogram: Histogram, fit: Fit, classes: int) -> Score:
    size, parameters = histogram.effective_size, 2 * classes - 1
    deviance = -2 * size * fit.mean_loglik
    pooling = _pooling(size * fit.mixture.density)
    observed, expected = pooling @ histogram.observed, pooling @ fit.mixture.density
    effect = _residual_effect(histogram, fit.mixture)
    chi_square = histogram.size / effect * float(np.sum((observed - expected) ** 2 / expected))
    freedom = max(len(expected) - 2 * fit.mixture.classes, 0)  # a class that adds nothing is free
    return Score(
        classes,
        loglik=histogram.size * fit.mean_loglik,
        bic=deviance + parameters * np.log(histogram.size),
        aic=deviance + 2 * parameters,
        chi_square=chi_square,
        df=freedom,
        p=float(special.chdtrc(freedom, chi_square)) if freedom else np.nan,
        residual_effect=effect,
    )


def _residual_effect(histogram: Histogram, mixture: Mixture) -> float:
    """Rao and Scott's first-order correction: the design effect of what the model cannot fit.

    Clusters differ mostly in their class shares, which the fit absorbs. The cells' own design
    effects would therefore correct too much.
    """
    pooling = _pooling(histogram.effective_size * mixture.density)
    standardised = pooling / np.sqrt(pooling @ mixture.density)[:, None]
    unfitted = linalg.null_space((standardised @ mixture.density_slopes()).T)
    return histogram.design_effect_of(unfitted.T @ standardised)


def _pooling(expected: Floats) -> Floats:
    """Cells × counts: neighbouring counts joined until each cell expects five households."""
    starts, held = [0], 0.0
    for count, mass in enumerate(expected):
        held += mass
        if held >= _LEAST_EXPECTED and expected[count + 1 :].sum() >= _LEAST_EXPECTED:
            starts.append(count + 1)
            held = 0.0
    return np.add.reduceat(np.eye(len(expected)), starts)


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
    smaller = fits[classes - 1].mixture
    size = max(round(histogram.size / _residual_effect(histogram, smaller)), 1)
    density = smaller.density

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
