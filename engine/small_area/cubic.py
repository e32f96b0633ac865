"""Weighted points spread over an even grid, so that their first three moments are kept.

A point a fraction f of the way from grid point k to k + 1 gives its weight w to the four points
k − 1 to k + 2, by Lagrange's weights, which are cubics in f.

Shapes: points and weights (n,); a histogram (grid points,).
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from fractile.engine.arrays import Floats
from fractile.engine.kernels import inline_kernel, vector_kernel
from fractile.engine.small_area.lanes import four, load, store, times_plus

_BEFORE = 12  # three empty steps of the grid, so that its first points need no rule of their own
CONVOLVED_AT_ONCE = 16


class Scratch(NamedTuple):
    """Room for `spread`, which is called too often to find its own."""

    steps: NDArray[np.int32]
    fractions: Floats
    given: Floats  # by each step of the grid to its four points; all 0 between calls


@inline_kernel
def scratch_for(points: int, grid_points: int) -> Scratch:
    given = np.zeros(_BEFORE + 4 * grid_points)
    return Scratch(np.empty(points, np.int32), np.empty(points), given)


@vector_kernel
def spread(
    points: Floats, weights: Floats, scale: float, scratch: Scratch, histogram: Floats
) -> tuple[int, int]:
    """Fills the start of `histogram`; gives its first grid point, and how many were filled.

    Grid point k lies at k / scale.
    """
    steps, fractions, given = scratch
    start = np.floor(points[0] * scale)
    low = high = np.int32(0)
    for h in range(len(points)):
        whole = np.floor(points[h] * scale)
        step = steps[h] = np.int32(4 * (whole - start))
        fractions[h] = points[h] * scale - whole
        low, high = min(low, step), max(high, step)
    count = (np.int64(high) - np.int64(low)) // 4 + 4
    if count > min(len(histogram), (len(given) - _BEFORE) // 4):
        raise IndexError  # the caller gave too narrow a grid
    cubes, squares = four(-1 / 6, 1 / 2, -1 / 2, 1 / 6), four(1 / 2, -1, 1 / 2, 0)
    slopes, constants = four(-1 / 3, -1 / 2, 1, -1 / 6), four(0, 1, 0, 0)
    origin = _BEFORE - np.int64(low)
    for h in range(len(points)):
        f, at = fractions[h], origin + steps[h]
        shares = times_plus(times_plus(times_plus(cubes, f, squares), f, slopes), f, constants)
        store(given, at, times_plus(shares, weights[h], load(given, at)))
    none, three = four(0, 0, 0, 0), np.uint64(3)
    for k in range(count):
        last = np.uint64(4 * k + 3)  # of the step three back, which this point is the last to need
        own = given[last] + given[last + three] + given[last + three + three]
        histogram[k] = own + given[last + three * three]
        store(given, 4 * k, none)
    return int(start) + int(low) // 4 - 1, int(count)


@vector_kernel
def convolve(
    padded: Floats, at: int, length: int, factors: Floats, count: int, out: Floats
) -> None:
    """The convolution of padded[at : at + length] with the first `count` factors.

    `padded` has `CONVOLVED_AT_ONCE` zeros to either side, and `out` as much room to spare.
    """
    for k in range(0, length + count - 1, CONVOLVED_AT_ONCE):
        a = b = c = d = four(0, 0, 0, 0)
        for i in range(max(k + 1 - length, 0), min(k + CONVOLVED_AT_ONCE, count)):
            factor, first = factors[np.uint64(i)], at + k - i
            a = times_plus(load(padded, first), factor, a)
            b = times_plus(load(padded, first + 4), factor, b)
            c = times_plus(load(padded, first + 8), factor, c)
            d = times_plus(load(padded, first + 12), factor, d)
        store(out, k, a)
        store(out, k + 4, b)
        store(out, k + 8, c)
        store(out, k + 12, d)
