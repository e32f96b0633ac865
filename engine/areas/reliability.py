"""Which estimates are too imprecise to act on.

An amount or an index is judged by its coefficient of variation. That would condemn every rate near
0 and pass any near 1, so a rate is judged first by the width of its 95% interval, after Parker
and others (2017): a narrow one always passes, one of 30 points or more never does, and between
them the CV decides.
"""

from typing import NamedTuple

import numpy as np

from fractile.engine.areas.summary import Summary, variation
from fractile.engine.arrays import Bools, Floats

WIDE = 0.3


class Imprecision(NamedTuple):
    """Each is places × statistics."""

    by_cv: Bools
    by_width: Bools


def imprecision(found: Summary, narrow: Floats, cv_limit: float, wide: float) -> Imprecision:
    """`narrow` is the width that passes, for each statistic; NaN for those that are no rates."""
    width = found.upper - found.lower
    at_zero = (found.estimate == 0) & (found.se > 0)
    by_cv = ((variation(found) > cv_limit) | at_zero) & ~(width <= narrow)
    return Imprecision(by_cv, width > np.maximum(narrow, wide))
