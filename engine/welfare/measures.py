"""Poverty and inequality measures with their influence values, ready for `linearise`.

For incomes y with weights w that sum to 1, mean μ, r = y / μ and a line z:

    measure                                    influence
    FGT    P = Σ w·[y < z]·(1 − y/z)^α         [y < z]·(1 − y/z)^α − P
    Gini   G = Σ w·d / (2μ)                    (d − G·(μ + y)) / μ,  d = Σ_j w_j·|y − y_j|
    MLD    M = −Σ w·log r                      −log r − M + r − 1
    Theil  T = Σ w·r·log r                     r·log r − (T + 1)·r + 1

See Foster, Greer and Thorbecke (1984) and Theil (1967) for the measures, and Deville (1999) for
influence as the derivative by a row's weight. A measure that does not exist is NaN throughout.
"""

from typing import NamedTuple

import numpy as np

from fractile.engine.arrays import Floats


class Measure(NamedTuple):
    value: float
    influence: Floats  # one for each income, in their order; the weighted mean is 0


def undefined(incomes: Floats) -> Measure:
    return Measure(np.nan, np.full(len(incomes), np.nan))


def mean(values: Floats, weights: Floats) -> Measure:
    # Measured from the first value, so that equal values have an influence of exactly 0.
    value = float(values[0] + weights @ (values - values[0]))
    return Measure(value, values - value)


def shortfalls(incomes: Floats, line: float, power: int) -> Floats:
    """((line − y) / line) ** power for the poor, who have y < line, and 0 for the rest."""
    return np.where(incomes < line, (1 - incomes / line) ** power, 0.0)


def fgt(incomes: Floats, weights: Floats, line: float, power: int) -> Measure:
    """Head count, gap and severity for powers 0, 1 and 2, against a fixed line."""
    return mean(shortfalls(incomes, line, power), weights)


def gini(incomes: Floats, weights: Floats) -> Measure:
    """Half the mean absolute difference over the mean. Incomes may be in any order, or negative."""
    average = mean(incomes, weights)
    if average.value <= 0:
        return undefined(incomes)
    order = np.argsort(incomes, kind="stable")
    y, w = average.influence[order], weights[order]
    distance = np.empty(len(y))  # from each income to the others, on average
    distance[order] = y * (2 * np.cumsum(w) - 1) - 2 * np.cumsum(w * y)
    value = float(weights @ distance) / (2 * average.value)
    return Measure(value, (distance - value * (average.value + incomes)) / average.value)


def mld(incomes: Floats, weights: Floats) -> Measure:
    """The mean log deviation of the incomes above 0."""
    if incomes.max() <= 0:
        return undefined(incomes)
    relative, counted = _relative_to_mean(incomes, weights)
    deviation = -np.log(relative)
    value = float(weights @ (counted * deviation))
    return Measure(value, counted * (deviation - value + relative - 1))


def theil(incomes: Floats, weights: Floats) -> Measure:
    """Theil's index of the incomes above 0."""
    if incomes.max() <= 0:
        return undefined(incomes)
    relative, counted = _relative_to_mean(incomes, weights)
    entropy = relative * np.log(relative)
    value = float(weights @ (counted * entropy))
    return Measure(value, counted * (entropy - (value + 1) * relative + 1))


def _relative_to_mean(incomes: Floats, weights: Floats) -> tuple[Floats, Floats]:
    """Positive incomes over their mean, and the factor that makes their weights sum to 1."""
    positive = incomes > 0
    counted = positive / weights[positive].sum()
    average = mean(incomes[positive], (weights * counted)[positive]).value
    return np.where(positive, incomes / average, 1.0), counted
