"""95% intervals and tests from estimates θ and their standard errors s. NaN errors give NaN.

With t the 97.5% point of Student's distribution, and n an effective sample size:

    any statistic           θ ± t·s
    a proportion            expit(logit θ ± t·s / (θ·(1 − θ)))
    a proportion of 0       from 0 to 1 − 0.025^(1/n), after Clopper and Pearson (1934)

Korn and Graubard (1998) compare these for surveys. Arguments broadcast against each other.
"""

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from fractile.engine.arrays import Floats

LEVEL = 0.95
TAIL = (1 - LEVEL) / 2


def critical_value(degrees_of_freedom: float) -> float:
    return float(special.stdtrit(degrees_of_freedom, 1 - TAIL))


def t_interval(
    estimate: ArrayLike, se: ArrayLike, degrees_of_freedom: ArrayLike
) -> tuple[Floats, Floats]:
    centre = np.asarray(estimate, np.float64)
    margin = special.stdtrit(degrees_of_freedom, 1 - TAIL) * np.asarray(se, np.float64)
    return centre - margin, centre + margin


def proportion_interval(
    estimate: ArrayLike, se: ArrayLike, degrees_of_freedom: ArrayLike, size: ArrayLike = np.nan
) -> tuple[Floats, Floats]:
    """A t interval on the logit scale, so it stays inside [0, 1].

    An estimate of exactly 0 or 1 has no error to go by. It gets the Clopper–Pearson bound for
    the effective sample `size`, or no bound if none is given.
    """
    share = np.clip(np.asarray(estimate, np.float64), 0, 1)
    none, every = share < 1e-12, share > 1 - 1e-12
    inner = np.where(none | every, 0.5, share)
    spread = np.asarray(se, np.float64) / (inner * (1 - inner))
    lower, upper = special.expit(t_interval(special.logit(inner), spread, degrees_of_freedom))
    reach = TAIL ** (1 / np.asarray(size, np.float64))
    return (
        np.where(none, 0.0, np.where(every, reach, lower)),
        np.where(every, 1.0, np.where(none, 1 - reach, upper)),
    )


def t_test(
    difference: ArrayLike, se: ArrayLike, degrees_of_freedom: ArrayLike
) -> tuple[Floats, Floats]:
    """The t statistic and two-sided p value; NaN where the error is 0."""
    errors = np.asarray(se, np.float64)
    statistic = np.asarray(difference, np.float64) / np.where(errors > 0, errors, np.nan)
    return statistic, 2 * special.stdtr(degrees_of_freedom, -np.abs(statistic))
