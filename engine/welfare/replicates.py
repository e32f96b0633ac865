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
"""

from typing import NamedTuple

import numpy as np

from fractile.engine.arrays import Bools, Floats, Ints
from fractile.engine.kernels import kernel, vector_kernel
from fractile.engine.survey.quantiles import EXACT
from fractile.engine.survey.resampling import Combinations
from fractile.engine.welfare.density import REACH

BLOCK = 2048  # rows between running totals
# From the influence on P at the lower and upper bound, and on I, to that on the six shares.
_BY_CLASS = (
    (1.0, 0.0, 0.0, 0.0),
    (-1.0, 1.0, 0.0, 0.0),
    (0.0, -1.0, 0.0, 0.0),
    (0.0, 0.0, 1.0, 0.0),
    (0.0, 0.0, -1.0, 1.0),
    (0.0, 0.0, 0.0, -1.0),
)


class Drawn(NamedTuple):
    """A replicate's rows."""

    incomes: Floats  # y, rising
    compressed: Floats  # asinh(y / knee)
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
    shared: bool

    @property
    def combinations(self) -> Combinations:
        return _BY_CLASS

    def totals(self, labels: Ints, count: int) -> Floats:
        return _influence_totals(self.rows, self.lower, self.upper, labels, count)

    def squares(self, counts: Floats) -> Floats:
        return _influence_squares(self.rows, self.lower, self.upper, counts, self.shared)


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


@kernel
def _below(
    y: Floats, weights: Floats, counts: Floats, running: Floats, bound: float
) -> tuple[float, float]:
    """The shares of people and of income at or below the bound."""
    end = _rows_up_to(y, bound)
    block = end // BLOCK
    start = block * BLOCK
    people, income = _totals(y[start:end], weights[start:end], counts[start:end])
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


@vector_kernel
def _density(
    z: Floats, weights: Floats, counts: Floats, at: float, knee: float, bandwidth: float
) -> float:
    """`IncomeDensity.at`, times the total weight."""
    centre, reach = np.arcsinh(at / knee), REACH * bandwidth
    start, end = _rows_up_to(z, centre - reach), _rows_up_to(z, centre + reach)
    z, weights, counts = z[start:end], weights[start:end], counts[start:end]
    total, curvature = 0.0, 1 / (reach * reach)
    for i in range(len(z)):
        total += weights[i] * counts[i] * (1 - (z[i] - centre) ** 2 * curvature)
    return float(0.75 * total / (reach * np.hypot(at, knee)))


@kernel
def _bound(rows: Drawn, settings: Settings, whole: Floats, group: Floats, which: int) -> Bound:
    """`whole` and `group` are the running totals by w and by o."""
    y, z, weights, own, counts = rows
    multiple, levels, knee = settings.multiples[which], settings.levels, settings.knee
    size, own_size, own_income = whole[-1, 0], group[-1, 0], group[-1, 1]
    own_mean = own_income / own_size
    if len(levels):
        low = _reaching(y, weights, counts, whole, levels[which] - EXACT)
        anchor = (low + _reaching(y, weights, counts, whole, levels[which] + EXACT)) / 2
        mass = size
        if not settings.fixed_sizes:
            mass = _density(z, weights, counts, anchor, knee, settings.bandwidth)
        jump, slope = 0.0 if settings.pinned[which] else multiple / mass, 0.0
        level = jump * _below(y, weights, counts, whole, anchor)[0]
    else:
        anchor, jump, slope = whole[-1, 1] / size, 0.0, multiple / size
        level = -slope * anchor
    value = multiple * anchor
    people, income = _below(y, own, counts, group, value)
    density = 1.0
    if not settings.fixed_sizes:
        density = _density(z, own, counts, value, knee, settings.own_bandwidth) / own_size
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
    lower, upper = _bound(rows, settings, whole, group, 0), _bound(rows, settings, whole, group, 1)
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
def _moments(y: Floats, weights: Floats, counts: Floats) -> tuple[float, float, float]:
    m0 = m1 = m2 = 0.0
    for i in range(len(y)):
        square = counts[i] * weights[i] * weights[i]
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
    rows: Drawn, lower: Bound, upper: Bound, counts: Floats, shared: bool
) -> Floats:
    y, weights, own = rows.incomes, rows.weights, rows.own
    squares, start = np.zeros(6), 0
    while start < len(y):
        end = len(y)
        for threshold in (lower.value, upper.value, lower.anchor, upper.anchor):
            if threshold >= y[start]:
                end = min(end, _rows_up_to(y, threshold))
        inside = _moments(y[start:end], own[start:end], counts[start:end])
        _add_squares(squares, inside, y[start], 1.0, lower, upper)
        if shared:
            m0, m1, m2 = _moments(y[start:end], weights[start:end], counts[start:end])
            outside = m0 - inside[0], m1 - inside[1], m2 - inside[2]
            _add_squares(squares, outside, y[start], 0.0, lower, upper)
        start = end
    return squares


@vector_kernel
def _influence_totals(rows: Drawn, lower: Bound, upper: Bound, labels: Ints, count: int) -> Floats:
    y, weights, own = rows.incomes, rows.weights, rows.own
    totals = np.zeros((count, 4))
    for i in range(len(y)):
        people_low, income_low = _influence(y[i], y[i], weights[i], own[i], lower)
        people_high, income_high = _influence(y[i], y[i], weights[i], own[i], upper)
        label = np.uint64(labels[i])
        totals[label, 0] += people_low
        totals[label, 1] += people_high
        totals[label, 2] += income_low
        totals[label, 3] += income_high
    return totals
