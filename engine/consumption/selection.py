"""Choosing the number of classes K: information criteria, the test of fit and the bootstrap test.

With ℓ the mean log-likelihood, n the sample size, d the histogram's mean design effect and r the
design effect of the residuals (Rao and Scott's first-order correction):

    BIC = −2 ℓ n / d + (2K − 1) log n
    AIC = −2 ℓ n / d + 2 (2K − 1)
    χ²  = (n / r) Σ_c (f_c − g_c)² / g_c,  over cells c of counts that expect five households

The Rasch model has m − 1 parameters more, and its χ² is of the rows with every answer.
Maitra (2022) takes the smallest K that fits. Lists of maxima and of criteria run from K = 1.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from scipy import linalg, special

from fractile.engine.arrays import Floats
from fractile.engine.consumption.histogram import Histogram
from fractile.engine.consumption.mixture import Mixture
from fractile.engine.consumption.search import Maximum, maxima
from fractile.engine.parallel import in_order, stream
from fractile.engine.progress import Progress

_LEAST_EXPECTED = 5
_BOOTSTRAP_STARTS = 5
_STAGE = 2


class Criteria(NamedTuple):
    """The criteria allow for the mean design effect, and χ² for that of the residuals."""

    classes: int
    loglik: float
    bic: float
    aic: float
    chi_square: float
    df: int
    p: float
    residual_effect: float


class Penalty(NamedTuple):
    size: int
    design_effect: float
    eases: int = 0  # parameters besides those of the classes

    def bic(self, mean_loglik: float, parameters: int) -> float:
        return self._deviance(mean_loglik) + (parameters + self.eases) * float(np.log(self.size))

    def aic(self, mean_loglik: float, parameters: int) -> float:
        return self._deviance(mean_loglik) + 2 * (parameters + self.eases)

    def _deviance(self, mean_loglik: float) -> float:
        return -2 * self.size / self.design_effect * mean_loglik


def criteria(
    histogram: Histogram, fits: Sequence[Maximum], penalty: Penalty | None = None
) -> list[Criteria]:
    penalty = penalty or Penalty(histogram.size, histogram.design_effect)
    return [_criteria(histogram, fit, classes, penalty) for classes, fit in enumerate(fits, 1)]


def _criteria(histogram: Histogram, fit: Maximum, classes: int, penalty: Penalty) -> Criteria:
    size, parameters = histogram.effective_size, 2 * classes - 1
    pooling = _pooling(size * fit.mixture.density)
    observed, expected = pooling @ histogram.observed, pooling @ fit.mixture.density
    effect = _residual_effect(histogram, fit.mixture)
    chi_square = histogram.size / effect * float(np.sum((observed - expected) ** 2 / expected))
    freedom = max(len(expected) - 2 * fit.mixture.classes, 0)  # a class that adds nothing is free
    return Criteria(
        classes,
        loglik=penalty.size * fit.mean_loglik,
        bic=penalty.bic(fit.mean_loglik, parameters),
        aic=penalty.aic(fit.mean_loglik, parameters),
        chi_square=chi_square,
        df=freedom,
        p=float(special.chdtrc(freedom, chi_square)) if freedom else np.nan,
        residual_effect=effect,
    )


def _residual_effect(histogram: Histogram, mixture: Mixture) -> float:
    """Rao and Scott's first-order correction: the design effect of what the model cannot fit.

    A design inflates mostly the variance of the class shares, which the fit absorbs. The cells' own
    design effects would therefore correct too much.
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


def smallest_that_fits(table: Sequence[Criteria], level: float = 0.05) -> int | None:
    return next((row.classes for row in table if row.p >= level), None)


def summed_criteria(tables: Sequence[Sequence[Criteria]]) -> Floats:
    """BIC and AIC by number of classes (2 × K), for groups that were each fitted on their own."""
    return np.asarray(np.sum([[(row.bic, row.aic) for row in each] for each in tables], axis=0).T)


def lowest_bic(tables: Sequence[Sequence[Criteria]]) -> int:
    return int(summed_criteria(tables)[0].argmin()) + 1


class RatioTest(NamedTuple):
    statistic: float
    p: float


def bootstrap_test(
    histogram: Histogram,
    fits: Sequence[Maximum],
    classes: int,
    *,
    replicates: int,
    seed: int,
    workers: int,
    progress: Progress,
    rows: int | None = None,
    gain: Callable[[Maximum, int, np.random.Generator], float] | None = None,
) -> RatioTest:
    """`classes` against one more, by samples of the effective size from the smaller model.

    Another model gives its number of `rows`, and the `gain` in a sample of its own.
    """
    smaller = fits[classes - 1].mixture
    size = max(round((rows or histogram.size) / _residual_effect(histogram, smaller)), 1)
    density = smaller.density

    def ratio(pair: Sequence[Maximum]) -> float:
        return 2 * size * (pair[classes].mean_loglik - pair[classes - 1].mean_loglik)

    def simulated(replicate: int) -> float:
        random = stream(seed, _STAGE, classes, replicate)
        if gain:
            return 2 * size * gain(fits[classes - 1], size, random)
        observed = random.multinomial(size, density / density.sum()) / size
        return ratio(maxima(observed, classes + 1, _BOOTSTRAP_STARTS, random, Progress()))

    as_large = sum(
        each >= ratio(fits) for each in in_order(simulated, range(replicates), workers, progress)
    )
    return RatioTest(ratio(fits), (1 + as_large) / (1 + replicates))
