"""Weighted points spread over an even grid, so that their first three moments are kept.

A point a fraction f of the way from grid point k to k + 1 gives its weight w to the four points
k − 1 to k + 2, by Lagrange's cubic weights. These are linear in the sums of w f^j for j = 0 to 3.

Shapes: points and weights (n,); a histogram (grid points,).
"""

from typing import Any, NamedTuple

import numpy as np
from llvmlite import ir
from numba import extending, types
from numpy.typing import NDArray

from fractile.engine.arrays import Floats
from fractile.engine.kernels import inline_kernel, vector_kernel


class Scratch(NamedTuple):
    """Room for `spread`, which is called too often to find its own."""

    cells: NDArray[np.int32]
    fractions: Floats
    moments: Floats  # four for each grid point, side by side; all 0 between calls


@inline_kernel
def scratch_for(points: int, grid_points: int) -> Scratch:
    return Scratch(np.empty(points, np.int32), np.empty(points), np.zeros(4 * grid_points))


@extending.intrinsic  # type: ignore[untyped-decorator]
def _add_moments(_: Any, moments: Any, cell: Any, w: Any, f: Any) -> Any:
    """moments[4 cell : 4 cell + 4] += w (1, f, f², f³), as one instruction where numba has four."""

    def code(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        (array, at, weight, fraction), four = arguments, ir.VectorType(ir.DoubleType(), 4)

        def lanes(value: Any, mask: list[int]) -> Any:
            """The value where the mask has 0, and 1 elsewhere."""
            ones = builder.insert_element(four([1.0] * 4), value, ir.IntType(32)(0))
            return builder.shuffle_vector(ones, ones, ir.VectorType(ir.IntType(32), 4)(mask))

        powers = builder.fmul(lanes(fraction, [1, 0, 0, 0]), lanes(fraction, [1, 1, 0, 0]))
        rest = builder.fmul(lanes(fraction, [1, 1, 1, 0]), lanes(weight, [0, 0, 0, 0]))
        data = context.make_array(signature.args[0])(context, builder, array).data
        place = builder.gep(builder.bitcast(data, four.as_pointer()), [at])
        total = builder.fadd(builder.load(place, align=8), builder.fmul(powers, rest))
        builder.store(total, place, align=8)

    return types.void(moments, types.int64, types.float64, types.float64), code


@vector_kernel
def spread(
    points: Floats, weights: Floats, scale: float, scratch: Scratch, histogram: Floats
) -> tuple[int, int]:
    """Fills the start of `histogram`; gives its first grid point, and how many were filled.

    Grid point k lies at k / scale.
    """
    cells, fractions, moments = scratch
    start = np.floor(points[0] * scale)
    low = high = np.int32(0)
    for h in range(len(points)):
        whole = np.floor(points[h] * scale)
        cell = cells[h] = np.int32(whole - start)
        fractions[h] = points[h] * scale - whole
        low, high = min(low, cell), max(high, cell)
    count = np.int64(high) - np.int64(low) + 1
    if count + 3 > min(len(histogram), len(moments) // 4):
        raise IndexError  # the caller gave too narrow a grid
    for h in range(len(points)):
        _add_moments(moments, cells[h] - low, weights[h], fractions[h])
    second = third = fourth = 0.0  # what earlier cells have given to this point and the next two
    for k in range(count):
        at = np.uint64(4 * k)
        m0, m1 = moments[at], moments[at + np.uint64(1)]
        m2, m3 = moments[at + np.uint64(2)], moments[at + np.uint64(3)]
        histogram[k] = second + (m2 / 2 - m1 / 3 - m3 / 6)
        second = third + (m0 - m1 / 2 - m2 + m3 / 2)
        third, fourth = fourth + (m1 + m2 / 2 - m3 / 2), (m3 - m1) / 6
    histogram[count], histogram[count + 1], histogram[count + 2] = second, third, fourth
    for k in range(4 * count):
        moments[k] = 0.0
    return int(start) + int(low) - 1, int(count) + 3
