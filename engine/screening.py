"""Signs that weights or household sizes are not what they were declared to be.

Symbols: w (rows,) weights; m (rows,) household sizes; c (rows,) cells, such as clusters, within
which a household weight would be about constant.

A weight that counts people is w = u·m, for a household weight u. So the slope b of
log w = a_c + b·log m + e is near 1, where a household weight's is near 0.
"""

import numpy as np

from fractile.engine.arrays import Bools, Floats, Ints

ENOUGH_ROWS = 20_000  # to see any of these signs
_FEWEST_ROWS = 12
_LARGEST_MEDIAN = 20  # above it, the rows are not households


def is_proportional_to_size(weights: Floats, sizes: Floats, cells: Ints) -> bool:
    """Whether the weights evidently have the sizes as a factor."""
    known = (weights > 0) & (sizes > 0)
    if np.count_nonzero(known) < _FEWEST_ROWS:
        return False
    log_w, log_m, cells = np.log(weights[known]), np.log(sizes[known]), cells[known]
    count = np.bincount(cells)
    y, x = (each - np.bincount(cells, each)[cells] / count[cells] for each in (log_w, log_m))
    spread, free = x @ x, len(x) - np.count_nonzero(count) - 1
    if spread < 1e-9 or free < _FEWEST_ROWS // 2:
        return False
    slope = x @ y / spread
    se = np.sqrt(np.sum((y - slope * x) ** 2) / free / spread)
    if 0.75 < slope < 1.5 and slope - 3 * se > 0.5:
        return True
    # Where u varies widely the slope is vague, but u has far fewer values than u·m.
    return bool(slope + 3 * se > 1) and 2 * _distinct(log_w - log_m) < _distinct(log_w)


def _distinct(logs: Floats) -> int:
    """The number of values that differ by more than a file's rounding."""
    return 1 + int(np.count_nonzero(np.diff(np.sort(logs)) > 2e-5))


def rows_are_members(weights: Floats, sizes: Floats) -> bool:
    """Whether rows of size m, and of one weight, come m at a time, as a household's members do."""
    several = (sizes >= 2) & (weights > 0)
    if not several.any():
        return False
    step = 1 + len(weights) // ENOUGH_ROWS
    spread = weights[several][::step]
    several &= weights <= np.quantile(spread, 1 / step)  # a household's rows stay together
    weights, sizes = weights[several], sizes[several]
    keys = sizes if weights.min() == weights.max() else sizes + 1j * weights
    pairs, counts = np.unique(keys, return_counts=True)
    whole = counts % pairs.real == 0
    by_chance = np.prod(1 / pairs.real[whole][:50])
    return bool(by_chance < 1e-3 and whole.mean() > 0.9)


def outlying_sizes(sizes: Floats, counts: Floats | Ints | None = None) -> Bools:
    """The sizes that no household has: over 30, ten times the median, and past a gap.

    `counts` says how many rows have each entry, so a census can be judged from its tally.
    """
    if not (sizes > 30).any():
        return np.zeros(len(sizes), bool)
    known = sizes > 0
    values, place = np.unique(sizes[known], return_inverse=True)
    running = np.cumsum(np.bincount(place, None if counts is None else counts[known]))
    median = values[np.searchsorted(running, running[-1] / 2)]
    apart = (values[1:] > max(30, 10 * median)) & (values[1:] > 1.5 * values[:-1])
    if median > _LARGEST_MEDIAN or not apart.any():
        return np.zeros(len(sizes), bool)
    outlying: Bools = sizes >= values[1:][apart][0]
    return outlying
