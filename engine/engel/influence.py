"""The hot loops for household rows: concentration curves, and each row's influence on an item.

Iyengar (1964) gives his estimator's variance (2.16) for households that lie exactly on the Engel
curve. These influence values need no such assumption. With

    x, y   a household's total and its spending on the item, each over its mean
    F      its rank by total: the middle of its level, which tied households share
    C      the concentration curve at that rank: the share of the item that poorer households buy
    ξ      the mean of y at the median total
    Q, L   the poorer half's share of the item (2.3), and its concentration ratio (section 3)

a household's influence is

    log mean   y − 1
    Q          (y − ξ)·[poorer half] + ξ/2 − Q·y
    L          2·(y·F + 1 − C) − (1 + L)·(y + 1)
    by class   α·y + β·x + γ, with the terms of its class: for the ratio over classes (3.2), the
               least-squares slope (section 4), and that slope's bend between the halves
    log-log    d·e / Σ w·d² for a buyer, where d is log x less its mean and e the residual

`plain_influence` says this in numpy. `fill` writes the same a block of rows at a time, because
holding it for every row would take several times as long as the rest of the analysis.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from fractile.engine.arrays import Floats
from fractile.engine.kernels import kernel, vector_kernel

Places = NDArray[np.uint32]  # half the memory to read, and no check for negative indices
# An item's statistics. The first four are its `Margins`; the three from CLASS_RATIO go by class.
LOG_MEAN, HALF, RATIO, CLASS_RATIO, OLS, BEND, LOGLOG = range(7)
ON_ITEM, ON_TOTAL, CONSTANT = range(3)  # α, β, γ
_RUN = 512  # rows whose values stay in the nearest cache


class Rows(NamedTuple):
    """What is the same for every item."""

    weight: Floats  # w
    level: Places  # of the total; tied households share one
    member: Places  # the class
    rank: Floats  # F
    poorer: Floats  # 1 in the poorer half, 0 in the richer, a fraction if tied at the median
    total: Floats  # x
    log_total: Floats


class Line(NamedTuple):
    """A weighted regression among buyers."""

    mean_x: float
    mean_y: float
    spread: float  # Σ w·d²; NaN if the buyers' totals are all the same
    slope: float


class Item(NamedTuple):
    amounts: Floats  # per row
    logs: Floats  # of the amounts
    curve: Floats  # C at each level's ends
    log_mean: float
    half: float  # Q
    ratio: float  # L
    at_median: float  # ξ
    by_class: Floats  # classes × (CLASS_RATIO, OLS, BEND) × (α, β, γ)
    line: Line  # of the logs on the log total


def plain_influence(rows: Rows, item: Item) -> Floats:
    """Statistics × rows, not yet weighted."""
    x, y, xi, line = rows.total, item.amounts / np.exp(item.log_mean), item.at_median, item.line
    curve = (item.curve[rows.level] + item.curve[rows.level + 1]) / 2
    on_item, on_total, constant = item.by_class[rows.member].T
    apart = rows.log_total - line.mean_x
    residual = np.where(item.amounts > 0, item.logs - line.mean_y - line.slope * apart, 0)
    return np.vstack(
        [
            y - 1,
            (y - xi) * rows.poorer + xi / 2 - item.half * y,
            2 * (y * rows.rank + 1 - curve) - (1 + item.ratio) * (y + 1),
            on_item * y + on_total * x + constant,
            apart * residual / line.spread,
        ]
    )


@kernel
def rearrange(column: Floats, source: Places, target: Places, amounts: Floats) -> None:
    """amounts[target] = column[source], where `source` rises: scattered writes beat reads."""
    for at in range(len(source)):
        amounts[target[at]] = column[source[at]]


@kernel
def accumulate(amounts: Floats, rows: Rows, frequency: Floats, held: Floats) -> tuple[float, float]:
    """Fill `held` with the running sum of spending by level, from 0.

    Gives the number of buyers, and the sum of spending times rank.
    """
    held[:] = 0
    after, buyers, ranked = held[1:], 0.0, 0.0
    for row in range(len(amounts)):
        spent = rows.weight[row] * amounts[row]
        after[rows.level[row]] += spent
        ranked += spent * rows.rank[row]
        buyers += frequency[row] * (amounts[row] != 0)
    running = 0.0
    for step in range(len(after)):
        running += after[step]
        after[step] = running
    return buyers, ranked


@vector_kernel
def buyers_line(amounts: Floats, y: Floats, x: Floats, weights: Floats) -> Line:
    """Regress y on x among buyers."""
    people = sum_x = sum_y = squares = products = 0.0
    for row in range(len(x)):
        weight = weights[row] * (amounts[row] > 0)
        people += weight
        sum_x += weight * x[row]
        sum_y += weight * y[row]
        squares += weight * x[row] * x[row]
        products += weight * x[row] * y[row]
    spread = squares - sum_x * sum_x / people
    spread = spread if spread > 1e-9 * squares else np.nan
    slope = (products - sum_x * sum_y / people) / spread
    return Line(mean_x=sum_x / people, mean_y=sum_y / people, spread=spread, slope=slope)


@vector_kernel
def fill(rows: Rows, item: Item, values: Floats, start: int, stop: int) -> None:
    """Write w × `plain_influence`, for these rows, into the first columns of `values`."""
    curve, by_class, xi, line = item.curve, item.by_class, item.at_median, item.line
    amounts, logs, half = item.amounts, item.logs, item.half
    per_mean, mean_rank = np.exp(-item.log_mean), (1 + item.ratio) / 2
    for first in range(0, stop - start, _RUN):
        begin, end = np.uint64(first), np.uint64(min(first + _RUN, stop - start))
        # Scattered reads get a loop of their own, so that many are under way at once.
        for at in range(begin, end):
            step = np.uint64(rows.level[np.uint64(start) + at])
            values[RATIO, at] = curve[step] + curve[step + np.uint64(1)]
        for at in range(begin, end):
            row = np.uint64(start) + at
            weight, y, x = rows.weight[row], amounts[row] * per_mean, rows.total[row]
            own, richer = rows.member[row], 1 - values[RATIO, at] / 2
            values[LOG_MEAN, at] = weight * (y - 1)
            values[HALF, at] = weight * ((y - xi) * rows.poorer[row] + xi / 2 - half * y)
            values[RATIO, at] = weight * 2 * (y * rows.rank[row] + richer - mean_rank * (y + 1))
            for each in range(3):
                value = by_class[own, each, ON_ITEM] * y + by_class[own, each, ON_TOTAL] * x
                values[CLASS_RATIO + each, at] = weight * (value + by_class[own, each, CONSTANT])
            apart = rows.log_total[row] - line.mean_x
            residual = (logs[row] - line.mean_y - line.slope * apart) * (amounts[row] > 0)
            values[LOGLOG, at] = weight * apart * residual / line.spread
