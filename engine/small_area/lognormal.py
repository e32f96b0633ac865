"""Poverty where log welfare is normal: its expectation in closed form, and its simulation.

If log y ~ N(m, σ²) and a = (log z − m) / σ for the line z, the moments of r = y / z among the poor
are

    M_j = E(r^j; r < 1) = exp(j²σ²/2 − jσa) Φ(a − jσ)

So the head count is M₀, the gap M₀ − M₁, and the severity M₀ − 2M₁ + M₂. They are worked out for
bands of households whose fitted xβ nearly agree. Under each fit, a band's mean of xβ joins m, and
its variance joins σ².

A simulated household has r = exp(xβ + u − log z) exp(ε), where ε lies in the middle of that one of
2¹⁶ equally likely strata which holds its uniform.

Both serve replicates alone: bands, strata and single precision move the standard error of a rate by
about 10⁻⁴, which is far less than another seed does.

Shapes: xβ and w (households,); a band's moments (bands, fits), for a multiple of 8 fits.
"""

from functools import cache

import numpy as np
from numpy.typing import NDArray
from scipy import special

from fractile.engine.arrays import Floats, Ints
from fractile.engine.kernels import inline_kernel, kernel, vector_kernel
from fractile.engine.small_area.bits import Bits, Words, bits_from
from fractile.engine.small_area.census import Block, Codes
from fractile.engine.small_area.lanes import four, load, squared, store, times_plus
from fractile.engine.small_area.single import HALF, ONE, ZERO, Single, decay, scaled_tail

Singles = NDArray[np.float32]
BANDS_PER_SD = 4  # of ε. The skew that this width allows costs a rate 10⁻⁴ at most
_FITS_AT_ONCE = 8
_STRATUM_BITS = 16
_STRETCH = 2048  # households whose sum keeps its digits in single precision


def expected_sums(
    block: Block,
    bands: Floats,
    coefficients: Floats,
    shifts: Floats,
    variances: Floats,
    lines: Floats,
) -> Floats:
    """Fits × cells × each line's three FGT sums.

    `bands` is the fitted xβ in widths of a band, and `coefficients` are fits × terms. The mean of
    log y less xβ, and its variance, are fits × cells.
    """
    fits = len(shifts)
    padded = np.minimum(np.arange(fits + -fits % _FITS_AT_ONCE), fits - 1)
    coefficients, shifts, variances = (
        each[padded].T.copy() for each in (coefficients, shifts, variances)
    )
    households = block.numbers, block.terms, block.weights, bands
    sums = _expected_sums(
        households, block.cell_starts, coefficients, shifts, variances, np.log(lines)
    )
    return sums.transpose(2, 0, 1)[:fits]


@kernel
def _expected_sums(
    households: tuple[Floats, Codes, Floats, Floats],
    starts: Ints,
    coefficients: Floats,
    shifts: Floats,
    variances: Floats,
    log_lines: Floats,
) -> Floats:
    sums = np.zeros((len(shifts), 3 * len(log_lines), shifts.shape[1]))
    for cell in range(len(sums)):
        people, means, spreads = band_moments(
            *households, starts[cell], starts[cell + 1], coefficients
        )
        for k, log_line in enumerate(log_lines):
            own = sums[cell, 3 * k : 3 * k + 3]
            _add_expected(people, means, spreads, log_line, shifts[cell], variances[cell], own)
    return sums


@vector_kernel
def band_moments(
    numbers: Floats,
    terms: Codes,
    weights: Floats,
    bands: Floats,
    first: int,
    end: int,
    coefficients: Floats,  # terms × fits
) -> tuple[Floats, Floats, Floats]:
    """Of these rows, by band: Σ w, and the mean and variance of xβ under each fit."""
    rows, low, high = range(np.uint64(first), np.uint64(end)), np.inf, -np.inf
    for h in rows:
        low, high = bands[h] if bands[h] < low else low, bands[h] if bands[h] > high else high
    alone = high - low >= end - first  # with more bands than rows, each row is its own
    count, fits = end - first if alone else int(high - low) + 1, coefficients.shape[1]
    people, sums, squares = np.zeros(count), np.zeros(count * fits), np.zeros(count * fits)
    given, none = coefficients.reshape(coefficients.size), four(0, 0, 0, 0)
    for h in rows:
        band, w = int(np.int64(h)) - first if alone else int(bands[h] - low), weights[h]
        people[np.uint64(band)] += w
        for b in range(0, fits, _FITS_AT_ONCE):
            left = right = none  # xβ less the constant, under four fits each
            for j in range(len(numbers)):
                x, at = numbers[j, h], (1 + j) * fits + b
                left = times_plus(load(given, at), x, left)
                right = times_plus(load(given, at + 4), x, right)
            for j in range(len(terms)):
                x, at = np.float64(terms[j, h] >= 0), max(terms[j, h], 0) * fits + b
                left = times_plus(load(given, at), x, left)
                right = times_plus(load(given, at + 4), x, right)
            _add_moments(sums, squares, band * fits + b, left, w)
            _add_moments(sums, squares, band * fits + b + 4, right, w)
    means, spreads = sums.reshape(count, fits), squares.reshape(count, fits)
    for band in range(count):
        for b in range(fits if people[band] else 0):
            mean = means[band, b] / people[band]
            spreads[band, b] = spreads[band, b] / people[band] - mean * mean
            means[band, b] = coefficients[0, b] + mean
    return people, means, spreads


@inline_kernel
def _add_moments(sums: Floats, squares: Floats, at: int, values: object, w: float) -> None:
    store(sums, at, times_plus(values, w, load(sums, at)))
    store(squares, at, times_plus(squared(values), w, load(squares, at)))


@inline_kernel
def _moment(a: Single, step: Single, density: Single, whole: Single) -> Single:
    """M_j, from jσ, exp(−a²/2), and the moment over everybody."""
    tail = density * scaled_tail(a - step)
    return whole - tail if a > step else tail


@vector_kernel
def _add_expected(
    people: Floats,
    means: Floats,
    spreads: Floats,
    log_line: float,
    shifts: Floats,
    variances: Floats,
    sums: Floats,
) -> None:
    for band, w in enumerate(people):
        for b in range(len(shifts) if w else 0):
            sd = np.sqrt(Single(variances[b] + spreads[band, b]))
            a = Single(log_line - shifts[b] - means[band, b]) / sd
            density = decay(-HALF * a * a)
            share = _moment(a, ZERO, density, ONE)
            first = _moment(a, sd, density, decay(sd * (HALF * sd - a)))
            second = _moment(a, sd + sd, density, decay((sd + sd) * (sd - a)))
            sums[0, b] += w * share
            sums[1, b] += w * (share - first)
            sums[2, b] += w * (share - first - first + second)


@cache
def _scores() -> Singles:
    return np.asarray(special.ndtri((np.arange(2**_STRATUM_BITS) + 0.5) / 2**_STRATUM_BITS), Single)


def error_factors(sd: float) -> Singles:
    """exp(ε) in each stratum."""
    return np.asarray(np.exp(Single(sd) * _scores()))


def simulated_sums(
    block: Block, means: Floats, factors: Singles, shifts: Floats, reserved: Words, lines: Floats
) -> Floats:
    """Draws × cells × each line's three FGT sums, with the uniforms that `simulation` would use.

    `means` is xβ, and `shifts` holds u as draws × cells.
    """
    with np.errstate(over="ignore"):  # those who are infinitely far above the line are not poor
        households = np.exp((means - np.log(lines[0])).astype(Single)), block.weights.astype(Single)
    return _simulated_sums(
        *households, block.cell_starts, factors, np.exp(shifts), reserved, lines[0] / lines
    )


@kernel
def _simulated_sums(
    ratios: Singles,  # exp(xβ) over the first line
    weights: Singles,
    starts: Ints,
    factors: Singles,
    levels: Floats,  # exp(u)
    reserved: Words,
    per_line: Floats,  # the first line over each
) -> Floats:
    sums = np.zeros((len(levels), len(starts) - 1, 3 * len(per_line)))
    for draw in range(len(sums)):
        bits = bits_from(reserved[draw], len(ratios))
        for k, scale in enumerate(per_line):
            own = sums[draw, :, 3 * k : 3 * k + 3]
            _add_simulated(ratios, weights, starts, factors, bits, scale * levels[draw], own)
    return sums


@vector_kernel
def _add_simulated(
    ratios: Singles,
    weights: Singles,
    starts: Ints,
    factors: Singles,
    bits: Bits,
    levels: Floats,
    sums: Floats,
) -> None:
    for cell in range(len(levels)):
        level = Single(levels[cell])
        for start in range(starts[cell], starts[cell + 1], _STRETCH):
            poor = gaps = squares = ZERO
            for h in range(np.uint64(start), np.uint64(min(start + _STRETCH, starts[cell + 1]))):
                gap = ONE - level * ratios[h] * factors[bits[h] >> np.uint32(32 - _STRATUM_BITS)]
                gap = gap if gap > ZERO else ZERO
                counted = weights[h] * Single(gap > ZERO)
                poor += counted
                gaps += counted * gap
                squares += counted * gap * gap
            sums[cell, 0] += poor
            sums[cell, 1] += gaps
            sums[cell, 2] += squares
