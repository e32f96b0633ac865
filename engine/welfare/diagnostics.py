"""How far the class shares can be trusted: the bias of smoothing, and summaries of a simulation.

With R simulated samples of size n, and d_r the two shares of sample r less their mean,

    n·covariance = Σ n·d_r·d_r′ / (R − 1),

as in Tables 1–3 of Davidson (2018). Its own error is that of a mean of the R products. A coverage
is a binomial proportion of R.
"""

from typing import NamedTuple

import numpy as np

from fractile.engine.arrays import Floats
from fractile.engine.survey.intervals import proportion_interval
from fractile.engine.welfare.shares import INCOME, PEOPLE, ClassShares, class_shares
from fractile.engine.welfare.study import Trials


def smoothing_bias(shares: ClassShares) -> tuple[Floats, Floats]:
    """The size of each share's bias, and its standard error, with the group's own bounds.

    Bias grows as h², so widening h by √2 moves a share by about its present bias.
    """
    incomes, definition = shares.incomes, shares.definition
    now = class_shares(definition, incomes).estimates
    wider = class_shares(definition, incomes.smoothed(incomes.smoothing * 2**0.5)).estimates
    return np.abs(wider.values - now.values), now.standard_errors


class JointErrors(NamedTuple):
    """Of the two shares of each of the three classes."""

    population_variance: Floats
    income_variance: Floats
    covariance: Floats
    correlation: Floats


def joint_errors(shares: ClassShares) -> JointErrors:
    matrix = shares.estimates.covariance
    variances, together = np.diag(matrix).clip(0), np.diag(matrix[PEOPLE, INCOME])
    scale = np.sqrt(variances[PEOPLE] * variances[INCOME])
    correlation = together / np.where(scale > 0, scale, np.nan)
    return JointErrors(variances[PEOPLE], variances[INCOME], together, correlation)


class Moments(NamedTuple):
    """n times the covariance of the middle class's two shares; each is 2 × 2."""

    simulated: Floats  # across the samples
    se: Floats  # of that
    estimated: Floats  # the mean of the samples' own estimates


def moments(trials: Trials, size: int) -> Moments:
    deviations = trials.values - trials.values.mean(axis=0)
    count = len(deviations)
    products = size * deviations[:, :, None] * deviations[:, None, :]
    return Moments(
        products.sum(axis=0) / (count - 1),
        products.std(axis=0, ddof=1) / count**0.5,
        size * np.nanmean(trials.covariances, axis=0),
    )


class Accuracy(NamedTuple):
    """Each has an entry for the population share and one for the income share."""

    bias: Floats
    coverage: Floats  # of asymptotic intervals, with its error and interval
    se: Floats
    lower: Floats
    upper: Floats
    bootstrap_coverage: Floats


def accuracy(trials: Trials, truth: Floats) -> Accuracy:
    asymptotic, bootstrap = trials.coverage(truth)
    count = len(trials.values)
    se = np.sqrt(asymptotic * (1 - asymptotic) / count)
    lower, upper = proportion_interval(asymptotic, se, count - 1, count)
    return Accuracy(trials.values.mean(axis=0) - truth, asymptotic, se, lower, upper, bootstrap)
