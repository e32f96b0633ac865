"""No classes, one smooth scale: the level θ of `rasch.py` is normal, with mean μ and deviation σ.

The integral over θ is a sum over a fixed grid z_q, so this is a mixture with known shares and the
levels μ + σ z_q. With equal eases it is the logit-normal binomial, which has two parameters.
"""

import numpy as np
from scipy import special

from fractile.engine.arrays import Bools, Floats
from fractile.engine.consumption.mixture import binomial_coefficients
from fractile.engine.consumption.patterns import Totals, count_totals
from fractile.engine.consumption.rasch import free_eases, maximise
from fractile.engine.consumption.rasch_search import marginal_eases

_STEPS = 100


def smooth_binomial(observed: Floats) -> float:
    """The highest mean log-likelihood of the counts."""
    totals, goods = count_totals(observed), len(observed) - 1
    orders = observed @ np.log(binomial_coefficients(goods))
    return _highest(totals, np.zeros(goods, bool)) + float(orders)


def smooth_rasch(totals: Totals) -> float:
    """The highest mean log-likelihood of the patterns."""
    return _highest(totals, free_eases(totals))


def _highest(totals: Totals, free: Bools) -> float:
    nodes = 41 + len(free)  # more goods place a household more sharply
    grid, levels = np.linspace(-5.5, 5.5, nodes), slice(nodes, 2 * nodes)
    point = np.concatenate([special.log_softmax(-(grid**2) / 2), grid, marginal_eases(totals)])
    directions = np.zeros((len(point), 2 + free.sum()))
    directions[levels, 0], directions[levels, 1] = 1, grid
    directions[2 * nodes :, 2:] = np.eye(len(free))[:, free]
    return float(maximise(point[None], totals, directions, _STEPS)[1][0])
