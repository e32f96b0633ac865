"""Bias and RMSE of area estimates over R simulated countries.

With e an area's estimate less its true value, a country gives b = mean(e) and q = mean(e²) over
its areas. Bias is mean(b) and RMSE is √mean(q) over countries. Their simulation errors are
sd(b)/√R and, by the delta method, sd(q)/(2·RMSE·√R).
"""

from typing import NamedTuple

import numpy as np

from fractile.engine.areas.summary import Summary
from fractile.engine.arrays import Floats
from fractile.engine.survey.intervals import t_interval


class Accuracy(NamedTuple):
    bias: Summary
    rmse: Summary


def error_moments(errors: Floats) -> Floats:
    """From methods × areas × statistics to (b, q) × methods × statistics."""
    return np.array([errors.mean(axis=1), np.mean(errors**2, axis=1)])


def accuracy(biases: Floats, squares: Floats) -> Accuracy:
    """The first axis of both is the countries. One country gives no simulation error."""
    count = len(biases)

    def error(values: Floats) -> Floats:
        return np.asarray(values.std(0, ddof=1) / count**0.5 if count > 1 else values[0] * np.nan)

    def summary(estimate: Floats, se: Floats) -> Summary:
        return Summary(estimate, se, *t_interval(estimate, se, max(count - 1, 1)))

    rmse = np.sqrt(squares.mean(axis=0))
    return Accuracy(
        summary(biases.mean(axis=0), error(biases)),
        summary(rmse, error(squares) / np.maximum(2 * rmse, 1e-300)),
    )
