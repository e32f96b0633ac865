"""Simulated welfare for a block of the census, and its poverty and inequality.

    t_h = x_h β + u_a + v_c + s_h G⁻¹(U_h),    y_h = T⁻¹(t_h)

U is uniform, G the distribution of ε, and T the transform of welfare. With weights w and a line z,

    FGT sums   Σ w (1 − y/z)^α [y < z]
    MLD        log ȳ − Σ w log y / Σ w                      over y > 0
    Theil      Σ w y log y / Σ w y − log ȳ                  over y > 0
    Gini       1 − twice the area under the Lorenz curve, with households gathered in bins of t

Shapes: t, y, U and w (households,); starts (cells or areas + 1,); sums (cells, terms).
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy import special

from fractile.engine.arrays import Floats, Ints
from fractile.engine.kernels import inline_kernel, kernel, vector_kernel
from fractile.engine.small_area.bits import Bits
from fractile.engine.small_area.census import Equation
from fractile.engine.small_area.transforms import Transform

_HALF = 4096
_STRETCH = 512  # households whose knots stay in the cache
_tail = np.maximum(np.arange(_HALF) / _HALF, 0.25 / _HALF) ** 2 / 2
KNOTS: Floats = np.concatenate([_tail, [0.5], 1 - _tail[::-1]])
"""The probabilities at which ε's quantiles are tabulated; they crowd into the tails."""
KNOT_SCORES: Floats = special.ndtri(KNOTS)

MOMENTS = 4  # of positive welfare: Σw, Σwy, Σw log y and Σwy log y
REGION_BINS = 128
POOL = MOMENTS + 2 * REGION_BINS
"""Inequality does not add up, but pools do: the moments, then people and welfare by bin."""


@dataclass(frozen=True, eq=False)
class Scenario:
    """All but u and v that is needed to simulate welfare."""

    equation: Equation
    transform: Transform
    quantiles: Floats  # of ε, at KNOTS
    centre: float  # of transformed welfare; with its spread it places the bins of a pool
    spread: float


@inline_kernel
def uniform(bits: int) -> float:
    return (bits + 0.5) * 2.0**-32


@vector_kernel
def as_uniforms(bits: Bits) -> Floats:
    uniforms = np.empty(len(bits))
    for h in range(len(bits)):
        uniforms[h] = uniform(bits[h])
    return uniforms


def stratified(random: np.random.Generator, size: int, draws: int) -> Iterator[Floats]:
    """Independent uniforms, `size` at a time; over the draws, each visits every stratum once.

    The array is used again for the next draw.
    """
    strides = np.flatnonzero(np.gcd(np.arange(draws), draws) == 1) / draws
    uniforms, steps = random.random(size), random.choice(strides, size)
    for _ in range(draws):
        yield uniforms
        _advance(uniforms, steps)


@vector_kernel
def _advance(uniforms: Floats, steps: Floats) -> None:
    """(U + step) mod 1, in place."""
    for h in range(len(uniforms)):
        moved = uniforms[h] + steps[h]
        uniforms[h] = moved - 1 if moved >= 1 else moved


@vector_kernel
def add_errors(
    predictions: Floats,
    starts: Ints,
    shifts: Floats,
    uniforms: Floats,
    quantiles: Floats,
    scales: Floats | None = None,
) -> Floats:
    """xβ + u + v + s ε, with a shift u + v for each run of rows, and ε at each one's uniform."""
    values, knots = np.empty(len(predictions)), np.empty(_STRETCH, np.uint32)
    for start in range(0, len(values), _STRETCH):
        own, p, means = values[start : start + _STRETCH], uniforms[start:], predictions[start:]
        for h in range(len(own)):
            side = p[h] - 0.5
            place = _HALF + math.copysign(_HALF - _HALF * math.sqrt(1 - 2 * abs(side)), side)
            knots[h], own[h] = np.int32(place), place - np.int32(place)
        if scales is None:
            for h in range(len(own)):
                below = quantiles[knots[h]]
                own[h] = means[h] + below + own[h] * (quantiles[knots[h] + 1] - below)
        else:
            s = scales[start:]
            for h in range(len(own)):
                below = quantiles[knots[h]]
                own[h] = means[h] + s[h] * (below + own[h] * (quantiles[knots[h] + 1] - below))
    for run in range(len(shifts)):
        own, shift = values[starts[run] : starts[run + 1]], shifts[run]
        for h in range(len(own)):
            own[h] += shift
    return values


@vector_kernel
def additive_sums(welfare: Floats, weights: Floats, starts: Ints, lines: Floats) -> Floats:
    """For each cell, the weighted sums of welfare and of each line's three FGT terms."""
    sums = np.empty((len(starts) - 1, 1 + 3 * len(lines)))
    for cell in range(len(sums)):
        y, w = welfare[starts[cell] : starts[cell + 1]], weights[starts[cell] : starts[cell + 1]]
        total = 0.0
        for h in range(len(y)):
            total += w[h] * y[h]
        sums[cell, 0] = total
        for k in range(len(lines)):
            line, poor, gaps, squares = lines[k], 0.0, 0.0, 0.0
            for h in range(len(y)):
                counted, gap = w[h] * (y[h] < line), 1 - y[h] / line
                poor += counted
                gaps += counted * gap
                squares += counted * gap * gap
            sums[cell, 1 + 3 * k] = poor
            sums[cell, 2 + 3 * k] = gaps
            sums[cell, 3 + 3 * k] = squares
    return sums


@vector_kernel
def entropy_sums(welfare: Floats, logs: Floats, weights: Floats, starts: Ints) -> Floats:
    """The `MOMENTS` of each cell."""
    sums = np.empty((len(starts) - 1, MOMENTS))
    for cell in range(len(sums)):
        rows = slice(starts[cell], starts[cell + 1])
        y, log_y, w = welfare[rows], logs[rows], weights[rows]
        people = total = log_total = entropy = 0.0
        for h in range(len(y)):
            counted = w[h] * (y[h] > 0)
            people += counted
            total += counted * y[h]
            log_total += counted * log_y[h]
            entropy += counted * y[h] * log_y[h]
        sums[cell, 0], sums[cell, 1], sums[cell, 2], sums[cell, 3] = (
            people,
            total,
            log_total,
            entropy,
        )
    return sums


def entropy_indices(moments: Floats) -> Floats:
    """MLD and Theil along the last axis; NaN where nobody's welfare is positive."""
    people, total, log_total, entropy = np.moveaxis(moments, -1, 0)
    with np.errstate(divide="ignore", invalid="ignore"):
        log_mean = np.log(total / people)
        indices = np.stack([log_mean - log_total / people, entropy / total - log_mean], axis=-1)
    return np.asarray(np.maximum(indices, 0))


@kernel
def _grouped_gini(bins: Floats) -> float:
    """From people and welfare, in turn, in each of some rising bins."""
    people = total = area = 0.0
    for k in range(0, len(bins), 2):
        area += bins[k] * (2 * total + bins[k + 1])
        people += bins[k]
        total += bins[k + 1]
    return max(1 - area / (people * total), 0.0) if total > 0 else np.nan


@kernel
def area_ginis(values: Floats, welfare: Floats, weights: Floats, starts: Ints) -> Floats:
    """Fine bins of transformed welfare stand in for a sort; Gini loses about 10⁻⁵ by it."""
    ginis, scratch = np.empty(len(starts) - 1), np.empty(2 * 1024)
    for a in range(len(ginis)):
        rows = slice(starts[a], starts[a + 1])
        t, y, w = values[rows], welfare[rows], weights[rows]
        count = min(max(2 * len(t), 192), 1024)
        bins = scratch[: 2 * count]
        for k in range(len(bins)):
            bins[k] = 0.0
        low = high = t[0]
        for h in range(len(t)):
            low, high = t[h] if t[h] < low else low, t[h] if t[h] > high else high
        scale = (count - 0.5) / (high - low) if high > low else 0.0
        for h in range(len(t)):
            place = 2 * np.uint32(np.int32((t[h] - low) * scale))
            bins[place] += w[h]
            bins[place + 1] += w[h] * y[h]
        ginis[a] = _grouped_gini(bins)
    return ginis


@vector_kernel
def fill_pools(
    values: Floats,
    welfare: Floats,
    weights: Floats,
    starts: Ints,
    centre: float,
    spread: float,
    pools: Floats,
) -> None:
    """Each cell's bins. They are alike in all blocks, and widen to hold any outlier."""
    places = np.empty(len(values), np.int32)
    for h in range(len(values)):
        distance = values[h] - centre
        places[h] = (REGION_BINS - 0.01) / 2 * (1 + distance / (2 * spread + abs(distance)))
    for cell in range(len(pools)):
        rows = slice(starts[cell], starts[cell + 1])
        own, y, w, bins = places[rows], welfare[rows], weights[rows], pools[cell, MOMENTS:]
        for h in range(len(own)):
            place = 2 * np.uint32(own[h])
            bins[place] += w[h]
            bins[place + 1] += w[h] * y[h]


@kernel
def add_to_regions(by_cell: Floats, regions: Ints, totals: Floats) -> None:
    """Adds each cell's row to that of its region at every level."""
    for level in range(len(regions)):
        for cell in range(len(by_cell)):
            own, total = by_cell[cell], totals[regions[level, cell]]
            for k in range(len(own)):
                total[k] += own[k]


def pooled_inequality(pools: Floats) -> Floats:
    """Gini, MLD and Theil for each row."""
    ginis = [_grouped_gini(bins) for bins in pools[:, MOMENTS:]]
    return np.column_stack([ginis, entropy_indices(pools[:, :MOMENTS])])
