"""Running sums of sorted values y, under the weights w of several replicates at once.

For each block of rows, `one_pass` gives S_k = Σ w·y^k over all rows before it, for k = 0, 1, 2.
Over all the rows it also gives Σ w·y·(2·S₀ + w), where S₀ runs up to the row, Σ w·log y and
Σ w·y·log y. `welfare.recomputed` makes statistics of them, which a test holds to their formulas.
"""

import numpy as np

from fractile.engine.arrays import Floats, Ints
from fractile.engine.kernels import kernel, vector_kernel

BLOCK = 64  # rows
LANES = 8  # replicates whose weights of one row fill a line of the cache


@kernel
def interleave(columns: tuple[Floats, ...], packed: Floats) -> None:
    """np.column_stack(columns), so that one fetch from memory brings a row's every weight."""
    for row in range(len(packed)):
        for lane in range(LANES):
            packed[row, lane] = columns[lane][row]


@vector_kernel
def one_pass(packed: Floats, rows: Ints, y: Floats, logs: Floats, running: Floats) -> Floats:
    """Fills `running`, (blocks + 1) × 3 × lanes, and gives the three whole sums × lanes."""
    near, within = np.empty((LANES, BLOCK)), np.empty(BLOCK)
    whole = np.zeros((3, LANES))
    running[0] = 0
    for block in range(len(running) - 1):
        own = slice(block * BLOCK, (block + 1) * BLOCK)
        places, values, logged = rows[own], y[own], logs[own]
        for i in range(len(places)):  # a loop of its own, so that the fetches overlap
            for lane in range(LANES):
                near[lane, i] = packed[np.uint64(places[i]), lane]
        for lane in range(LANES):
            people = income = squares = ranked = log_sum = weighted_logs = 0.0
            for i in range(len(places)):
                within[i] = people
                people += near[lane, i]
            before = running[block, 0, lane]
            for i in range(len(places)):
                weight = near[lane, i]
                held = weight * values[i]
                ranked += held * (2 * (before + within[i]) + weight)
                income += held
                squares += held * values[i]
                log_sum += weight * logged[i]
                weighted_logs += held * logged[i]
            for k, added in enumerate((people, income, squares)):
                running[block + 1, k, lane] = running[block, k, lane] + added
            for k, added in enumerate((ranked, log_sum, weighted_logs)):
                whole[k, lane] += added
    return whole
