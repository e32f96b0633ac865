"""Running sums of sorted values y, under the weights w of several replicates at once.

For each block of rows, `one_pass` gives S_k = Σ w·y^k over all rows before it, for k = 0, 1, 2,
and likewise Σ w·y·(2·S₀ + w), where S₀ runs up to the row, and Σ w·log y. Over all the rows it
gives Σ w·y·log y. `welfare.recomputed` makes statistics of them, held by tests to their formulas.
"""

import numpy as np

from fractile.engine.arrays import Floats, Ints
from fractile.engine.kernels import kernel, vector_kernel

BLOCK = 128  # rows
TERMS = 5  # running sums
LANES = 8  # replicates whose weights of one row fill a line of the cache


def room(rows: int) -> Floats:
    """For `interleave` to fill. No row straddles two lines of the cache."""
    spare = np.empty((rows + 1) * LANES)
    start = -spare.ctypes.data // 8 % LANES
    return spare[start : start + rows * LANES].reshape(rows, LANES)


@kernel
def interleave(columns: tuple[Floats, ...], packed: Floats) -> None:
    """np.column_stack(columns), so that one fetch from memory brings a row's every weight."""
    for row in range(len(packed)):
        for lane in range(LANES):
            packed[row, lane] = columns[lane][row]


@vector_kernel
def one_pass(packed: Floats, rows: Ints, y: Floats, logs: Floats, running: Floats) -> Floats:
    """Fills `running`, (blocks + 1) × terms × lanes, and gives the whole sum of each lane."""
    near, whole = np.empty((BLOCK, LANES)), np.zeros(LANES)
    running[0] = 0
    for block in range(len(running) - 1):
        start = np.uint64(block * BLOCK)
        count = np.uint64(min(BLOCK, len(rows) - block * BLOCK))
        for i in range(count):  # so short a loop has many fetches from memory under way at once
            near[i, 0] = packed[np.uint64(rows[start + i]), 0]
        for i in range(count):
            row = np.uint64(rows[start + i])
            for lane in range(LANES):
                near[i, lane] = packed[row, lane]
        for lane in range(LANES):
            people = running[block, 0, lane]
            income = squares = ranked = log_sum = weighted_logs = 0.0
            for i in range(count):
                weight, value, logged = near[i, lane], y[start + i], logs[start + i]
                held = weight * value
                ranked += held * (2 * people + weight)
                people += weight
                income += held
                squares += held * value
                log_sum += weight * logged
                weighted_logs += held * logged
            running[block + 1, 0, lane] = people
            running[block + 1, 1, lane] = running[block, 1, lane] + income
            running[block + 1, 2, lane] = running[block, 2, lane] + squares
            running[block + 1, 3, lane] = running[block, 3, lane] + ranked
            running[block + 1, 4, lane] = running[block, 4, lane] + log_sum
            whole[lane] += weighted_logs
    return whole
