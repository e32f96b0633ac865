"""Poverty and inequality measures with their influence values, ready for `linearise`.

For incomes y with weights w that sum to 1, mean μ, r = y / μ and a line z:

    measure                                    influence
    FGT    P = Σ w·[y < z]·(1 − y/z)^α         [y < z]·(1 − y/z)^α − P
    Gini   G = Σ w·d / (2μ)                    (d − G·(μ + y)) / μ,  d = Σ_j w_j·|y − y_j|
    MLD    M = −Σ w·log r                      −log r − M + r − 1
    Theil  T = Σ w·r·log r                     r·log r − (T + 1)·r + 1
    GE(2)  E = (Σ w·r² − 1) / 2                r²/2 − (E + 1/2)·(2·r − 1)
    Atkinson   1 − A = (Σ w·r^k)^(1/k)         (1 − A)·(r − 1 − (r^k / Σ w·r^k − 1) / k),  k = 1 − ε
    Watts  W = Σ w·[y < z]·log(z / y)          [y < z]·log(z / y) − W
    SST    S = Σ w·h                           2·(h − S),  h = Σ_j w_j·max(g, g_j)
    Sen    (S − 2·(1 − P₀)·P₁) / P₀            by the chain rule

where g = max(1 − y/z, 0). S is the index of Sen, Shorrocks (1995) and Thon, P₁·(1 + Gini of g).
See Foster, Greer and Thorbecke (1984) and Theil (1967) for the measures, and Deville (1999) for
influence as the derivative by a row's weight. A measure that does not exist is NaN throughout.
"""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from fractile.engine.arrays import Floats
from fractile.engine.survey.quantiles import rising_order


class Measure(NamedTuple):
    value: float
    influence: Floats  # one for each income, in their order; the weighted mean is 0


def undefined(incomes: Floats) -> Measure:
    return Measure(np.nan, np.full(len(incomes), np.nan))


def stacked(found: Iterable[Measure], count: int, rows: int) -> tuple[Floats, Floats]:
    """Values, and influence by measure and row. Taking one at a time halves the memory."""
    values, influence = np.empty(count), np.empty((count, rows))
    for k, measure in zip(range(count), found, strict=True):
        values[k], influence[k] = measure
    return values, influence


def mean(values: Floats, weights: Floats) -> Measure:
    # Measured from the first value, so that equal values have an influence of exactly 0.
    value = float(values[0] + weights @ (values - values[0]))
    return Measure(value, values - value)


def shortfalls(incomes: Floats, line: float, power: int) -> Floats:
    """((line − y) / line) ** power for the poor, who have y < line, and 0 for the rest."""
    if not power:
        return (incomes < line).astype(np.float64)
    return np.fmax(1 - incomes / line, 0) ** power


def fgt(incomes: Floats, weights: Floats, line: float, power: int) -> Measure:
    """Head count, gap and severity for powers 0, 1 and 2, against a fixed line."""
    return mean(shortfalls(incomes, line, power), weights)


def gini(incomes: Floats, weights: Floats) -> Measure:
    """Half the mean absolute difference over the mean. Incomes may be in any order, or negative."""
    average = mean(incomes, weights)
    if average.value <= 0:
        return undefined(incomes)
    order = slice(None) if (incomes[1:] >= incomes[:-1]).all() else rising_order(incomes)
    y, w = average.influence[order], weights[order]
    distance = np.empty(len(y))  # from each income to the others, on average
    distance[order] = y * (2 * np.cumsum(w) - 1) - 2 * np.cumsum(w * y)
    value = float(weights @ distance) / (2 * average.value)
    return Measure(value, (distance - value * (average.value + incomes)) / average.value)


def mld(incomes: Floats, weights: Floats) -> Measure:
    """The mean log deviation of the incomes above 0."""
    if incomes.max() <= 0:
        return undefined(incomes)
    relative, counted = relative_to_mean(incomes, weights)
    deviation = -np.log(relative)
    value = float(weights @ (counted * deviation))
    return Measure(value, counted * (deviation - value + relative - 1))


def theil(incomes: Floats, weights: Floats) -> Measure:
    """Theil's index of the incomes above 0."""
    if incomes.max() <= 0:
        return undefined(incomes)
    relative, counted = relative_to_mean(incomes, weights)
    entropy = relative * np.log(relative)
    value = float(weights @ (counted * entropy))
    return Measure(value, counted * (entropy - (value + 1) * relative + 1))


def ge2(incomes: Floats, weights: Floats) -> Measure:
    """Half the squared coefficient of variation of the incomes above 0."""
    if incomes.max() <= 0:
        return undefined(incomes)
    relative, counted = relative_to_mean(incomes, weights)
    squares = (relative - 1) ** 2 / 2
    value = float(weights @ (counted * squares))
    return Measure(value, counted * (squares - value * (2 * relative - 1)))


def atkinson(incomes: Floats, weights: Floats, aversion: float) -> Measure:
    """Atkinson's (1970) index of the incomes above 0. At ε = 1 it rests on the geometric mean."""
    if aversion == 1:
        deviation = mld(incomes, weights)
        return Measure(-np.expm1(-deviation.value), np.exp(-deviation.value) * deviation.influence)
    if incomes.max() <= 0:
        return undefined(incomes)
    relative, counted = relative_to_mean(incomes, weights)
    k = 1 - aversion
    powers = relative**k
    moment = 1 + float(weights @ (counted * (powers - 1)))
    kept = moment ** (1 / k)
    return Measure(1 - kept, counted * kept * (relative - 1 - (powers / moment - 1) / k))


def watts(ordered: Floats, weights: Floats, line: float) -> Measure:
    """Watts's (1968) index of the incomes above 0, which are in rising order."""
    start, end = ordered.searchsorted(0, "right"), ordered.searchsorted(line)
    if start == len(ordered):
        return undefined(ordered)
    influence, counted = np.zeros(len(ordered)), weights[start:].sum()
    influence[start:end] = np.log(line / ordered[start:end]) / counted
    value = float(weights @ influence)
    influence[start:] -= value / counted
    return Measure(value, influence)


def sen_indices(ordered: Floats, weights: Floats, line: float) -> tuple[Measure, Measure]:
    """Sen's (1976) index, and that of Sen, Shorrocks and Thon, for incomes in rising order."""
    if not (end := ordered.searchsorted(line)):
        return (Measure(0.0, np.zeros(len(ordered))),) * 2
    # Those who are not poor are all alike, so one last entry stands for them.
    w = np.append(weights[:end], weights[end:].sum())
    g, is_poor = np.append(1 - ordered[:end] / line, 0), np.arange(end + 1) < end
    poor, gap = w[:end].sum(), w @ g
    greater = np.cumsum(w * g) + (1 - np.cumsum(w)) * g
    sst = float(w @ greater)
    sen = (sst - 2 * (1 - poor) * gap) / poor
    of_sst = 2 * (greater - sst)
    of_sen = (of_sst - 2 * (1 - poor) * (g - gap) + (2 * gap - sen) * (is_poor - poor)) / poor
    rest = 0, len(ordered) - int(end)
    of_sen, of_sst = (np.pad(u[:end], rest, constant_values=u[end]) for u in (of_sen, of_sst))
    return Measure(sen, of_sen), Measure(sst, of_sst)


def relative_to_mean(incomes: Floats, weights: Floats) -> tuple[Floats, Floats]:
    """Positive incomes over their mean, and the factor that makes their weights sum to 1."""
    positive = incomes > 0
    if positive.all():
        return incomes / mean(incomes, weights).value, np.ones(len(incomes))
    counted = positive / weights[positive].sum()
    average = mean(incomes[positive], (weights * counted)[positive]).value
    return np.where(positive, incomes / average, 1.0), counted
