"""Simulating only the households that may be poor, where poverty is all that is asked for.

In the symbols of `simulation`, a household adds nothing to the FGT sums at a line z unless

    x_h β + u_a + v_c + s_h G⁻¹(U_h) < T(z)

G⁻¹ rises, so it is at least its value at the start of the stratum that U lies in. That floor rules
out most of the others at little cost, and the sums are those that all households would give.

Shapes: xβ, s, w and the 32 bits of U (households,); shifts u + v (runs,); floors (strata,).
"""

from typing import NamedTuple

import numpy as np
from numba.cpython.unsafe.numbers import trailing_zeros

from fractile.engine.arrays import Floats, Ints
from fractile.engine.kernels import kernel
from fractile.engine.small_area.bits import Bits, Words, bits_from
from fractile.engine.small_area.simulation import Scenario, add_errors, additive_sums, uniform
from fractile.engine.small_area.transforms import Inverse, transformed_back

_STRATUM_BITS = 8
STRATA = 2**_STRATUM_BITS


class Screen(NamedTuple):
    floors: Floats  # of ε, in each stratum of U
    limit: float  # T(z) at the highest line, and a little more for rounding

    @classmethod
    def of(cls, scenario: Scenario, lines: Floats) -> "Screen":
        transform, edges = scenario.transform, np.arange(STRATA) / STRATA
        whole = np.array([0, STRATA])
        floors = add_errors(np.zeros(STRATA), whole, np.zeros(1), edges, scenario.quantiles, None)
        line = lines.max() + 1e-6 * (lines.max() + abs(transform.shift))
        if transform.back(np.array([np.inf]))[0] <= line:  # welfare is held below the line
            return cls(floors, np.inf)
        return cls(floors, float(transform.forward(np.array([line]))[0]))


@kernel
def poor_sums(
    predictions: Floats,
    scales: Floats | None,
    weights: Floats,
    starts: Ints,
    cell_starts: Ints,
    shifts: Floats,  # draws × runs
    reserved: Words,  # for each draw
    floors: Floats,
    limit: float,
    quantiles: Floats,
    inverse: Inverse,
    lines: Floats,
) -> Floats:
    """The `additive_sums` of several draws, but for the mean's."""
    sums = np.empty((len(shifts), len(cell_starts) - 1, 1 + 3 * len(lines)))
    runs_are_cells = len(starts) == len(cell_starts) and (starts == cell_starts).all()
    for draw, own in enumerate(shifts):
        bits = bits_from(reserved[draw], len(predictions))
        rows, runs, means, people, uniforms = may_be_poor(
            predictions, scales, weights, bits, starts, own, floors, limit
        )
        if scales is None:
            values = add_errors(means, runs, own, uniforms, quantiles, None)
        else:
            values = add_errors(means, runs, own, uniforms, quantiles, scales[rows])
        transformed_back(values, inverse)
        cells = runs if runs_are_cells else np.searchsorted(rows, cell_starts)
        for cell, found in enumerate(additive_sums(values, people, cells, lines)):
            for term in range(len(found)):
                sums[draw, cell, term] = found[term]
    return sums


@kernel
def may_be_poor(
    predictions: Floats,
    scales: Floats | None,
    weights: Floats,
    bits: Bits,
    starts: Ints,
    shifts: Floats,
    floors: Floats,
    limit: float,
) -> tuple[Ints, Ints, Floats, Floats, Floats]:
    """Their rows, where each run starts among them, and their xβ, w and U."""
    rows, kept_starts = np.empty(len(predictions), np.int64), np.zeros(len(starts), np.int64)
    means, people, uniforms = np.empty(len(rows)), np.empty(len(rows)), np.empty(len(rows))
    count, one = np.uint64(0), np.uint64(1)
    for run in range(len(shifts)):
        room, end = limit - shifts[run], starts[run + 1]
        # A word marks 64 households at once: a branch for each would be guessed wrong too often.
        for start in range(starts[run], end, 64):
            first, marks = np.uint64(start), np.uint64(0)
            for k in range(np.uint64(min(64, end - start))):
                floor = floors[bits[first + k] >> np.uint32(32 - _STRATUM_BITS)]
                error = floor if scales is None else scales[first + k] * floor
                marks |= np.uint64(predictions[first + k] + error < room) << k
            while marks:
                h = first + trailing_zeros(marks)
                rows[count], uniforms[count] = h, uniform(bits[h])
                means[count], people[count] = predictions[h], weights[h]
                count, marks = count + one, marks & (marks - one)
        kept_starts[run + 1] = count
    return rows[:count], kept_starts, means[:count], people[:count], uniforms[:count]
