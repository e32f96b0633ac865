"""Kernels for one bootstrap replicate of the class shares, on incomes that are already sorted.

They compute what `shares.class_shares` does, for rows that are each drawn `counts` times. The
rows are those of the sample that sets the bounds; `own` is their weight inside the group, or 0.
"""

from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from fractile.engine.arrays import Floats, Ints
from fractile.engine.kernels import inline_kernel, kernel, vector_kernel
from fractile.engine.survey.quantiles import EXACT
from fractile.engine.welfare.density import REACH

BLOCK = 2048  # rows whose counts fit the fastest cache
Terms: TypeAlias = tuple[
    float, float, float, float, float, float, float, float, float, float, float
]


@kernel
def tally_blocks(sizes: Ints, bits: NDArray[np.uint16], counts: Floats) -> None:
    """Spread each block's draws evenly over its rows, by the low bits of random numbers."""
    used = 0
    for block, size in enumerate(sizes):
        rows = counts[block * BLOCK : (block + 1) * BLOCK]
        for row in range(BLOCK):
            rows[row] = 0.0
        for number in bits[used : used + size]:
            rows[number & (BLOCK - 1)] += 1.0
        used += size


@kernel
def repeated(repeats: Ints) -> Ints:
    """np.repeat(np.arange(len(repeats)), repeats), without a branch that is hard to predict."""
    rows = np.zeros(repeats.sum() + 1, np.int64)
    end = 0
    for count in repeats:
        end += count
        rows[end] += 1
    for i in range(1, len(rows)):
        rows[i] += rows[i - 1]
    return rows[:-1]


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
def replicate_shares(
    y: Floats,
    z: Floats,
    weights: Floats,
    own: Floats,
    counts: Floats,
    multiples: Floats,
    levels: Floats,
    knee: float,
    bandwidth: float,
    own_bandwidth: float,
    shared: bool,
    fixed_sizes: bool,
    split_ties: bool,
) -> tuple[Floats, Floats]:
    """The six shares, and for each bound the terms of a row's influence on the shares below it."""
    whole = _running_totals(y, weights, counts)
    group = _running_totals(y, own, counts) if shared else whole
    size, own_size, own_income = whole[-1, 0], group[-1, 0], group[-1, 1]
    own_mean = own_income / own_size
    shares, terms = np.empty(6), np.empty((2, 11))
    shares[2] = shares[5] = 1.0
    for j in range(2):
        # The bound's own influence is: level − jump × (y ≤ anchor) + slope × y.
        if len(levels):
            low = _reaching(y, weights, counts, whole, levels[j] - EXACT)
            anchor = (low + _reaching(y, weights, counts, whole, levels[j] + EXACT)) / 2
            mass = size if fixed_sizes else _density(z, weights, counts, anchor, knee, bandwidth)
            jump, slope = multiples[j] / mass, 0.0
            level = jump * _below(y, weights, counts, whole, anchor)[0]
        else:
            anchor, jump, slope = whole[-1, 1] / size, 0.0, multiples[j] / size
            level = -slope * anchor
        bound = multiples[j] * anchor
        people, income = _below(y, own, counts, group, bound)
        density = 1.0  # at the group's own quantile, it cancels
        if not fixed_sizes:
            density = _density(z, own, counts, bound, knee, own_bandwidth) / own_size
        excess = people - levels[j] if fixed_sizes and split_ties else 0.0
        shares[j], shares[3 + j] = people - excess, income - excess * bound / own_mean
        found = (bound, people, shares[3 + j], 1 / own_size, 1 / own_income, anchor)
        moved = (level - jump * excess, jump, slope, density, bound * density / own_mean)
        for k, term in enumerate(found + moved):
            terms[j, k] = term
    for last in (2, 5):
        shares[last] -= shares[last - 1]
        shares[last - 1] -= shares[last - 2]
    return shares, terms


@inline_kernel
def _unpacked(t: Floats) -> Terms:
    return t[0], t[1], t[2], t[3], t[4], t[5], t[6], t[7], t[8], t[9], t[10]


@vector_kernel
def _influence(y: float, at: float, weight: float, own: float, terms: Terms) -> tuple[float, float]:
    """One draw's weighted influence on the shares of people and of income below a bound.

    `at` decides which side of the thresholds it lies on; given that, it is linear in `y`.
    """
    bound, people, income, per_person, per_income, anchor, level, jump, slope, gain, worth = terms
    inside = 1.0 if at <= bound else 0.0
    shift = weight * (level - (jump if at <= anchor else 0.0) + slope * y)
    return (
        own * per_person * (inside - people) + gain * shift,
        own * per_income * y * (inside - income) + worth * shift,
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
    squares: Floats, moments: tuple[float, float, float], at: float, own: float, terms: Floats
) -> None:
    """Between two thresholds the influence is a + b·y, so three moments give its sum of squares."""
    lower, upper = _unpacked(terms[0]), _unpacked(terms[1])
    low, high = _influence(0.0, at, 1.0, own, lower), _influence(0.0, at, 1.0, own, upper)
    far = terms[1, 0] + 1.0 if terms[1, 0] > 0 else 1.0  # any income of the usual size will do
    far_low, far_high = _influence(far, at, 1.0, own, lower), _influence(far, at, 1.0, own, upper)
    for k in range(6):
        kind, of_low, of_high = k // 3, (1.0, -1.0, 0.0)[k % 3], (0.0, 1.0, 1.0)[k % 3]
        a = of_low * low[kind] + of_high * high[kind]
        b = (of_low * far_low[kind] + of_high * far_high[kind] - a) / far
        squares[k] += a * a * moments[0] + 2 * a * b * moments[1] + b * b * moments[2]


@kernel
def row_squares(
    y: Floats, weights: Floats, own: Floats, counts: Floats, terms: Floats, shared: bool
) -> Floats:
    """For each share, the sum of the draws' squared influence: one stratum and no clusters."""
    squares, start = np.zeros(6), 0
    while start < len(y):
        end = len(y)
        for threshold in (terms[0, 0], terms[1, 0], terms[0, 5], terms[1, 5]):
            if threshold >= y[start]:
                end = min(end, _rows_up_to(y, threshold))
        inside = _moments(y[start:end], own[start:end], counts[start:end])
        _add_squares(squares, inside, y[start], 1.0, terms)
        if shared:
            m0, m1, m2 = _moments(y[start:end], weights[start:end], counts[start:end])
            outside = m0 - inside[0], m1 - inside[1], m2 - inside[2]
            _add_squares(squares, outside, y[start], 0.0, terms)
        start = end
    return squares


@vector_kernel
def stratum_moments(
    y: Floats,
    weights: Floats,
    own: Floats,
    terms: Floats,
    cluster: Ints,
    draws: Floats,
    stratum: Ints,
    strata: int,
) -> Floats:
    """The sums and sums of squares of the drawn clusters' influence: 2 × strata × shares."""
    lower, upper = _unpacked(terms[0]), _unpacked(terms[1])
    totals = np.zeros((len(draws), 4))
    for i in range(len(y)):
        people_low, income_low = _influence(y[i], y[i], weights[i], own[i], lower)
        people_high, income_high = _influence(y[i], y[i], weights[i], own[i], upper)
        c = cluster[i]
        totals[c, 0] += people_low
        totals[c, 1] += people_high
        totals[c, 2] += income_low
        totals[c, 3] += income_high
    moments = np.zeros((2, strata, 6))
    for c in range(len(draws)):
        for kind in range(2):
            low, high = totals[c, 2 * kind], totals[c, 2 * kind + 1]
            for k, total in enumerate((low, high - low, high)):
                moments[0, stratum[c], 3 * kind + k] += draws[c] * total
                moments[1, stratum[c], 3 * kind + k] += draws[c] * total**2
    return moments
