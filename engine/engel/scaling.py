"""What amounts say of their own unit.

Symbols: x (households,) amounts; m (households,) household sizes; for a table, a (classes,) each
class's share of the aggregate and p (classes,) its share of the population.

In log x = c + b log m + e, a whole household's spending has b well above 0. Dividing by m takes
exactly 1 from b, which leaves spending per person below 0.
"""

from typing import NamedTuple

import numpy as np

from fractile.engine.arrays import Floats

_REACH = 3  # standard errors; the margin is wide because clusters are ignored
_FEWEST_ROWS = 10


class Slope(NamedTuple):
    value: float
    lower: float
    upper: float


def size_elasticity(amounts: Floats, sizes: Floats) -> Slope:
    """b by least squares, for positive amounts and sizes; unbounded where it cannot be told."""
    if len(sizes) < _FEWEST_ROWS or np.ptp(sizes) == 0:
        return Slope(0.0, -np.inf, np.inf)
    x, y = (logs - logs.mean() for logs in (np.log(sizes), np.log(amounts)))
    spread = np.sum(x * x)
    slope = np.sum(x * y) / spread
    margin = _REACH * np.sqrt(np.sum((y - slope * x) ** 2) / (len(x) - 2) / spread)
    return Slope(float(slope), float(slope - margin), float(slope + margin))


def is_multiple(whole: Floats, part: Floats, sizes: Floats) -> bool:
    """Whether whole = part × m but for rounding, in nearly all rows and over several sizes."""
    if len(sizes) < _FEWEST_ROWS or np.ptp(sizes) == 0:
        return False
    return bool(np.mean(np.abs(part * sizes - whole) <= 0.01 * whole) > 0.95)


def relative_means(shares: Floats, sizes: Floats) -> Floats:
    """Each class's mean over the overall mean, a / p. Both may be on any scale."""
    return np.asarray(shares / shares.sum() / (sizes / sizes.sum()))
