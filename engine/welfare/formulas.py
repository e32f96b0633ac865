"""The formulas of `replicates` in plain numpy: slow, easy to check, and what its kernels must give.

The symbols are those of that module.
"""

import numpy as np

from fractile.engine.arrays import Floats
from fractile.engine.survey.quantiles import quantiles
from fractile.engine.welfare.density import REACH
from fractile.engine.welfare.replicates import Drawn, Settings


def replicate(rows: Drawn, settings: Settings) -> tuple[Floats, Floats]:
    """The six shares, and one draw's weighted influence on them: rows × shares."""
    lower, upper = _below(rows, settings, 0), _below(rows, settings, 1)
    shares = np.diff([[0, 0], lower[0], upper[0], [1, 1]], axis=0)
    influence = np.diff([0 * lower[1], lower[1], upper[1], 0 * upper[1]], axis=0)
    return shares.T.ravel(), influence.swapaxes(0, 1).reshape(6, -1).T


def _below(rows: Drawn, settings: Settings, which: int) -> tuple[Floats, Floats]:
    """P and I, and the influence on each: 2 × rows."""
    y, counts, multiple = rows.incomes, rows.counts, settings.multiples[which]
    w, o = rows.weights / (counts @ rows.weights), rows.own / (counts @ rows.own)
    mean = (counts * o) @ y

    def density(weights: Floats, at: float, bandwidth: float) -> float:
        if settings.fixed_sizes:  # f(b) / f(a) = 1
            return 1.0
        reach = REACH * bandwidth
        distance = (np.arcsinh(y / settings.knee) - np.arcsinh(at / settings.knee)) / reach
        epanechnikov = 0.75 * np.maximum(1 - distance**2, 0) / reach
        return float((counts * weights) @ epanechnikov / np.hypot(at, settings.knee))

    if len(settings.levels):
        order = np.argsort(y)
        anchor = float(quantiles(y[order], (counts * w)[order], settings.levels[which]))
        reached = (counts * w) @ (y <= anchor)
        tied = reached - settings.levels[which]
        excess = tied if settings.fixed_sizes and settings.split_ties else 0.0
        on_anchor = (reached - excess - (y <= anchor)) / density(w, anchor, settings.bandwidth)
        on_anchor *= not settings.pinned[which]
    else:
        anchor, excess = float((counts * w) @ y), 0.0
        on_anchor = y - anchor
    bound, shift = multiple * anchor, multiple * w * on_anchor
    inside, f = y <= bound, density(o, bound, settings.own_bandwidth)
    people = (counts * o) @ inside
    income = ((counts * o) @ (y * inside) - excess * bound) / mean
    on_people = o * (inside - people) + f * shift
    on_income = (o * y * (inside - income) + bound * f * shift) / mean
    return np.array([people - excess, income]), np.array([on_people, on_income])
