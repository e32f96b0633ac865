"""Kernels for one bootstrap replicate of the class shares, on incomes that are already sorted.

They compute what `shares.class_shares` does, for rows that are each drawn `counts` times;
`formulas.replicate` says the same in plain numpy. With

    y, w   a row's income, and the weight of one draw of it in the sample that sets the bounds
    o      that weight if the row is in the group, and otherwise 0
    a, b   the quantile or mean that anchors a bound, and the bound: a multiple of it
    P, I   the group's shares of people and of income at or below b

one draw moves the bound by δ = w·(level − jump·[y ≤ a] + slope·y), which is Davidson's (2018)
(7) for a quantile and (13) for the mean. As in his (8), (14) and (18), it moves the shares by

    P:  o·([y ≤ b] − P) / Σo       + f(b)·δ
    I:  o·y·([y ≤ b] − I) / Σo·y   + b·f(b)/μ·δ

where f and μ are the group's density and mean. The classes' shares are differences of these.

Smoothing adds noise to the sorted incomes, which are not sorted again. Two of them can then be out
of order only if they are within `disorder` of each other, so a search finds a threshold's place to
within that, and only the rows about it are compared with it one by one.
"""

from typing import NamedTuple

import numpy as np

from fractile.engine.arrays import Bools, Floats, Ints
from fractile.engine.kernels import kernel, vector_kernel
from fractile.engine.survey.quantiles import EXACT
from fractile.engine.survey.resampling import Combinations
from fractile.engine.welfare.density import REACH

BLOCK = 2048  # rows between running totals
_ARTANH = tuple(1 / k for k in range(23, 0, -2))  # artanh(t) / t in powers of t², highest first
# From the influence on P at the lower and upper bound, and on I, to that on the six shares.
BY_CLASS = (
    (1.0, 0.0, 0.0, 0.0),
    (-1.0, 1.0, 0.0, 0.0),
    (0.0, -1.0, 0.0, 0.0),
    (0.0, 0.0, 1.0, 0.0),
    (0.0, 0.0, -1.0, 1.0),
    (0.0, 0.0, 0.0, -1.0),
)


class Drawn(NamedTuple):
    """A replicate's rows."""

    incomes: Floats  # y, rising but for the noise
    compressed: Floats  # asinh(y / knee); empty if there is noise
    weights: Floats  # w
    own: Floats  # o
    counts: Floats


class Settings(NamedTuple):
    """What every replicate takes over from the original sample."""

    multiples: Floats  # b / a, for the lower and the upper bound
    levels: Floats  # of the anchoring quantiles; empty for the mean
    knee: float
    bandwidth: float  # of the sample that sets the bounds
    own_bandwidth: float  # of the group
    shared: bool  # the group is only a part of that sample
    fixed_sizes: bool  # the bounds are the group's own quantiles, so f cancels
    pinned: Bools  # for each bound: it lies inside a heap, and does not move
    split_ties: bool
    disorder: float  # the width of the noise; 0 without smoothing


class Bound(NamedTuple):
    """The terms of a draw's influence on the shares below one bound."""

    value: float  # b
    people: float  # P
    income: float  # I
    per_person: float  # 1 / Σo
    per_income: float  # 1 / Σo·y
    anchor: float  # a
    level: float
    jump: float
    slope: float
    people_gained: float  # f(b)
    income_gained: float  # b·f(b) / μ


class ShareInfluence(NamedTuple):
    """A replicate's influence on the six shares, as `survey.resampling.Influence` asks."""

    rows: Drawn
    lower: Bound
    upper: Bound
    settings: Settings

    @property
    def combinations(self) -> Combinations:
        return BY_CLASS

    def totals(self, labels: Ints, count: int) -> Floats:
        totals = np.zeros((count, 4))
        add_influence(self.rows, self.lower, self.upper, labels, totals)
        return totals

    def squares(self, counts: Floats) -> Floats:
        shared, disorder = self.settings.shared, self.settings.disorder
        return _influence_squares(self.rows, self.lower, self.upper, counts, shared, disorder)


@vector_kernel
def _totals(y: Floats, weights: Floats, counts: Floats) -> tuple[float, float]:
    people = income = 0.0
    for i in range(len(y)):
        mass = weights[i] * counts[i]
        people += mass
        income += mass * y[i]
    return people, income


@kernel
def _running_totals(y: Floats, weights: Floats, counts: Floats) -> Floats:
    """People and income before each block of rows; the last row holds the totals."""
    running = np.zeros((len(y) // BLOCK + 2, 2))
    for block in range(len(running) - 1):
        start, end = block * BLOCK, (block + 1) * BLOCK
        people, income = _totals(y[start:end], weights[start:end], counts[start:end])
        running[block + 1, 0] = running[block, 0] + people
        running[block + 1, 1] = running[block, 1] + income
    return running


@kernel
def _rows_up_to(y: Floats, bound: float) -> int:
    low, high = 0, len(y)
    while low < high:
        middle = (low + high) // 2
        if y[middle] <= bound:
            low = middle + 1
        else:
            high = middle
    return low


@vector_kernel
def _totals_up_to(y: Floats, weights: Floats, counts: Floats, bound: float) -> tuple[float, float]:
    people = income = 0.0
    for i in range(len(y)):
        mass = weights[i] * counts[i]
        mass = mass if y[i] <= bound else 0.0
        people += mass
        income += mass * y[i]
    return people, income


@kernel
def _below(
    y: Floats, weights: Floats, counts: Floats, running: Floats, bound: float, disorder: float
) -> tuple[float, float]:
    """The shares of people and of income at or below the bound."""
    block, end = _rows_up_to(y, bound - disorder) // BLOCK, _rows_up_to(y, bound + disorder)
    start = block * BLOCK
    people, income = _totals_up_to(y[start:end], weights[start:end], counts[start:end], bound)
    people, income = people + running[block, 0], income + running[block, 1]
    return people / running[-1, 0], income / running[-1, 1]


@kernel
def _reaching(y: Floats, weights: Floats, counts: Floats, running: Floats, share: float) -> float:
    target, block = share * running[-1, 0], 0
    while block < len(running) - 2 and running[block + 1, 0] < target:
        block += 1
    people = running[block, 0]
    for i in range(block * BLOCK, len(y)):
        people += weights[i] * counts[i]
        if people >= target:
            return float(y[i])
    return float(y[-1])


@kernel
def _next_above(y: Floats, value: float, disorder: float) -> float:
    """The least income above the value; inf if there is none."""
    least = np.inf
    for i in range(np.uint64(_rows_up_to(y, value - disorder)), np.uint64(len(y))):
        if y[i] > least + disorder:
            break
        least = min(least, y[i] if y[i] > value else np.inf)
    return float(least)


@kernel
def _quantile(rows: Drawn, running: Floats, level: float, disorder: float) -> float:
    """By the rule of `survey.quantiles`. With noise, halving closes in on it, and steps finish."""
    y, weights, counts = rows.incomes, rows.weights, rows.counts
    low = _reaching(y, weights, counts, running, level - EXACT)
    if not disorder:
        return (low + _reaching(y, weights, counts, running, level + EXACT)) / 2
    value, step = low - 1.001 * disorder, 1.001 * disorder
    near = 16 * (1 + _rows_up_to(y, low + disorder) - _rows_up_to(y, value))
    while near:  # until steps are shorter than the gaps between incomes
        near //= 2
        if _below(y, weights, counts, running, value + step, disorder)[0] < level - EXACT:
            value += step
        step /= 2
    share, low = 0.0, np.nan
    while share < level + EXACT:
        above = _next_above(y, value, disorder)
        if above == np.inf:
            break
        value, share = above, _below(y, weights, counts, running, above, disorder)[0]
        if np.isnan(low) and share >= level - EXACT:
            low = value
    return (low + value) / 2


@vector_kernel
def _noisy_density(
    y: Floats, weights: Floats, counts: Floats, at: float, knee: float, reach: float
) -> float:
    """Σ w·(1 − (d / reach)²)₊ for the distances d on the compressed scale.

    d is the logarithm of a ratio r, and so 2·artanh t with t = (r − 1) / (r + 1). Unlike a
    logarithm, the series of that vectorises.
    """
    own, total, edge = at + np.hypot(at, knee), 0.0, np.tanh(reach / 2)
    for i in range(len(y)):
        other = y[i] + np.sqrt(y[i] * y[i] + knee * knee)
        t = (other - own) / (other + own)
        series, square = 0.0, t * t
        for coefficient in _ARTANH:
            series = series * square + coefficient
        mass = weights[i] * counts[i] * (1 - (2 * t * series / reach) ** 2)
        total += mass if abs(t) < edge else 0.0
    return total


@kernel
def _density_at(
    rows: Drawn, weights: Floats, at: float, bandwidth: float, settings: Settings
) -> float:
    """`IncomeDensity.at`, times the total weight."""
    y, knee, disorder = rows.incomes, settings.knee, settings.disorder
    if not disorder:
        return _density(rows.compressed, weights, rows.counts, at, knee, bandwidth)
    centre, reach = np.arcsinh(at / knee), REACH * bandwidth
    start = _rows_up_to(y, knee * np.sinh(centre - reach) - disorder)
    end = _rows_up_to(y, knee * np.sinh(centre + reach) + disorder)
    total = _noisy_density(
        y[start:end], weights[start:end], rows.counts[start:end], at, knee, reach
    )
    return float(0.75 * total / (reach * np.hypot(at, knee)))


@vector_kernel
def _density(
    z: Floats, weights: Floats, counts: Floats, at: float, knee: float, bandwidth: float
) -> float:
    centre, reach = np.arcsinh(at / knee), REACH * bandwidth
    start, end = _rows_up_to(z, centre - reach), _rows_up_to(z, centre + reach)
    z, weights, counts = z[start:end], weights[start:end], counts[start:end]
    total, curvature = 0.0, 1 / (reach * reach)
    for i in range(len(z)):
        total += weights[i] * counts[i] * (1 - (z[i] - centre) ** 2 * curvature)
    return float(0.75 * total / (reach * np.hypot(at, knee)))


@kernel
def _anchor(
    rows: Drawn, settings: Settings, whole: Floats, which: int
) -> tuple[float, float, float]:
    """a; and for a quantile, the share at or below it and the total weight times f(a)."""
    y, weights, size = rows.incomes, rows.weights, whole[-1, 0]
    if not len(settings.levels):
        return whole[-1, 1] / size, np.nan, np.nan
    anchor, mass = _quantile(rows, whole, settings.levels[which], settings.disorder), size
    if not settings.fixed_sizes:
        mass = _density_at(rows, weights, anchor, settings.bandwidth, settings)
    return anchor, _below(y, weights, rows.counts, whole, anchor, settings.disorder)[0], mass


@kernel
def _bound(
    rows: Drawn,
    settings: Settings,
    anchored: tuple[float, float, float],
    size: float,
    group: Floats,
    which: int,
) -> Bound:
    """`size` is Σ w, and `group` the running totals by o."""
    multiple, levels = settings.multiples[which], settings.levels
    own_size, own_income = group[-1, 0], group[-1, 1]
    own_mean, (anchor, reached, mass) = own_income / own_size, anchored
    if len(levels):
        jump, slope = 0.0 if settings.pinned[which] else multiple / mass, 0.0
        level = jump * reached
    else:
        jump, slope = 0.0, multiple / size
        level = -slope * anchor
    value = multiple * anchor
    people, income = _below(rows.incomes, rows.own, rows.counts, group, value, settings.disorder)
    density = 1.0
    if not settings.fixed_sizes:
        density = _density_at(rows, rows.own, value, settings.own_bandwidth, settings) / own_size
    excess = people - levels[which] if settings.fixed_sizes and settings.split_ties else 0.0
    return Bound(
        value=value,
        people=people,
        income=income - excess * value / own_mean,
        per_person=1 / own_size,
        per_income=1 / own_income,
        anchor=anchor,
        level=level - jump * excess,
        jump=jump,
        slope=slope,
        people_gained=density,
        income_gained=value * density / own_mean,
    )


@kernel
def replicate_shares(rows: Drawn, settings: Settings) -> tuple[Floats, Bound, Bound]:
    """The six shares, and the terms of the lower and of the upper bound."""
    whole = _running_totals(rows.incomes, rows.weights, rows.counts)
    group = _running_totals(rows.incomes, rows.own, rows.counts) if settings.shared else whole
    anchored, levels = _anchor(rows, settings, whole, 0), settings.levels
    lower = _bound(rows, settings, anchored, whole[-1, 0], group, 0)
    if len(levels) and levels[0] != levels[1]:
        anchored = _anchor(rows, settings, whole, 1)
    upper = _bound(rows, settings, anchored, whole[-1, 0], group, 1)
    shares = np.array([lower.people, upper.people, 1.0, lower.income, upper.income, 1.0])
    if settings.fixed_sizes and settings.split_ties:
        shares[0], shares[1] = settings.levels[0], settings.levels[1]
    for last in (2, 5):
        shares[last] -= shares[last - 1]
        shares[last - 1] -= shares[last - 2]
    return shares, lower, upper


@vector_kernel
def _influence(y: float, at: float, weight: float, own: float, bound: Bound) -> tuple[float, float]:
    """One draw's influence on P and on I.

    `at` decides which side of the thresholds it lies on; given that, it is linear in `y`.
    """
    inside = 1.0 if at <= bound.value else 0.0
    shift = weight * (bound.level - (bound.jump if at <= bound.anchor else 0.0) + bound.slope * y)
    return (
        own * bound.per_person * (inside - bound.people) + bound.people_gained * shift,
        own * bound.per_income * y * (inside - bound.income) + bound.income_gained * shift,
    )


@vector_kernel
def _moments(
    y: Floats, weights: Floats, counts: Floats, low: float, high: float
) -> tuple[float, float, float]:
    """Of the rows with low < y ≤ high."""
    m0 = m1 = m2 = 0.0
    for i in range(len(y)):
        square = counts[i] * weights[i] * weights[i]
        square = square if (y[i] > low) & (y[i] <= high) else 0.0
        m0 += square
        m1 += square * y[i]
        m2 += square * y[i] * y[i]
    return m0, m1, m2


@kernel
def _add_squares(
    squares: Floats,
    moments: tuple[float, float, float],
    at: float,
    own: float,
    lower: Bound,
    upper: Bound,
) -> None:
    """Between two thresholds the influence is a + b·y, so three moments give its sum of squares."""
    low, high = _influence(0.0, at, 1.0, own, lower), _influence(0.0, at, 1.0, own, upper)
    far = upper.value + 1.0 if upper.value > 0 else 1.0  # any income of the usual size will do
    far_low, far_high = _influence(far, at, 1.0, own, lower), _influence(far, at, 1.0, own, upper)
    for k in range(6):
        kind, of_low, of_high = k // 3, (1.0, -1.0, 0.0)[k % 3], (0.0, 1.0, 1.0)[k % 3]
        a = of_low * low[kind] + of_high * high[kind]
        b = (of_low * far_low[kind] + of_high * far_high[kind] - a) / far
        squares[k] += a * a * moments[0] + 2 * a * b * moments[1] + b * b * moments[2]


@kernel
def _influence_squares(
    rows: Drawn, lower: Bound, upper: Bound, counts: Floats, shared: bool, disorder: float
) -> Floats:
    y, weights, own = rows.incomes, rows.weights, rows.own
    squares, low = np.zeros(6), -np.inf
    while low < np.inf:
        high = np.inf
        for threshold in (lower.value, upper.value, lower.anchor, upper.anchor):
            if threshold > low:
                high = min(high, threshold)
        near = slice(_rows_up_to(y, low - disorder), _rows_up_to(y, high + disorder))
        inside = _moments(y[near], own[near], counts[near], low, high)
        _add_squares(squares, inside, high, 1.0, lower, upper)
        if shared:
            m0, m1, m2 = _moments(y[near], weights[near], counts[near], low, high)
            outside = m0 - inside[0], m1 - inside[1], m2 - inside[2]
            _add_squares(squares, outside, high, 0.0, lower, upper)
        low = high
    return squares


@vector_kernel
def add_influence(rows: Drawn, lower: Bound, upper: Bound, labels: Ints, totals: Floats) -> None:
    y, weights, own = rows.incomes, rows.weights, rows.own
    for i in range(len(y)):
        people_low, income_low = _influence(y[i], y[i], weights[i], own[i], lower)
        people_high, income_high = _influence(y[i], y[i], weights[i], own[i], upper)
        label = np.uint64(labels[i])
        totals[label, 0] += people_low
        totals[label, 1] += people_high
        totals[label, 2] += income_low
        totals[label, 3] += income_high
