"""The hot loops for household rows: concentration curves, and the covariance of an item's margins.

An item has eleven columns of influence: the total's four margins, its own four, and three slopes.
Holding them for every cluster would take several times as long as the rest of the analysis, so
they are made a block at a time and only their sums and products are kept.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from fractile.engine.arrays import Floats, Ints
from fractile.engine.kernels import kernel, vector_kernel
from fractile.engine.survey.design import Domain

Places = NDArray[np.uint32]  # half the memory to read, and no check for negative indices
OWN, OLS, BEND, LOGLOG, COLUMNS = 4, 8, 9, 10, 11
# No statistic combines columns with different numbers here, so their covariance is not worked out.
_COMBINED = (0, 0, 1, 2, 0, 0, 1, 2, 3, 4, 5)
_BLOCK = 512  # rows; a block's columns stay in the processor's nearest caches


class Rows(NamedTuple):
    """What is the same for every item, for rows in the order of their clusters."""

    weight: Floats
    level: Places  # of the total; tied households share one
    member: Places  # the class
    rank: Floats  # the middle of the level
    poorer: Floats  # 1 in the poorer half, 0 in the richer, a fraction if tied at the median
    total: Floats  # over its mean
    log_total: Floats


class Item(NamedTuple):
    amounts: Floats
    logs: Floats
    curve: Floats  # at each level's ends
    margins: Floats
    at_median: float  # ξ / ȳ
    by_class: Floats  # classes × (ratio, OLS, bend) × (on y / ȳ, on x / x̄, constant)
    line: Floats  # from `buyers_line`


class Clusters(NamedTuple):
    first_row: Ints  # of each cluster, and the end
    blocks: Ints  # the first cluster of each block, and the end
    stratum: Ints
    scale: Floats  # n / (n − 1) / copies


def clusters_of(domain: Domain) -> Clusters:
    """The domain's rows must be in the order of their clusters."""
    design = domain.design
    first_row = np.cumulative_sum(np.bincount(domain.cluster_position), include_initial=True)
    starts = domain.cluster_position[::_BLOCK]
    stratum = design.stratum[domain.clusters]
    scale = _factors(domain)[stratum] / design.copies[domain.clusters]
    return Clusters(first_row, np.append(np.unique(starts), len(stratum)), stratum, scale)


def _factors(domain: Domain) -> Floats:
    sizes = domain.design.stratum_sizes
    return sizes / np.maximum(sizes - 1, 1)


def centred(domain: Domain, products: Floats, sums: Floats) -> Floats:
    """`Linearised.covariance`, from scaled products of cluster totals and each stratum's sums."""
    sizes = domain.design.stratum_sizes[:, None]
    centres = np.where(sizes > 1, sums / sizes, sums.sum(axis=0) / sizes.sum())
    factors = _factors(domain)[:, None]
    return (
        products - (factors * (sums - sizes * centres)).T @ centres - (factors * centres).T @ sums
    )


@kernel
def rearrange(column: Floats, source: Places, target: Places, amounts: Floats) -> None:
    """`source` rises: scattered writes to a reused array beat scattered reads of a new one."""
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
def buyers_line(amounts: Floats, y: Floats, x: Floats, weights: Floats) -> Floats:
    """Regress y on x among buyers: the means of x and y, the sum of squares, and the slope."""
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
    return np.array([sum_x / people, sum_y / people, spread, slope])


@vector_kernel
def _fill(values: Floats, rows: Rows, item: Item, start: int, stop: int) -> None:
    """The item's seven weighted influence values for these rows."""
    curve, by_class, xi = item.curve, item.by_class, item.at_median
    per_mean, half = np.exp(-item.margins[0]), item.margins[1]
    mean_rank = (1 + item.margins[2]) / 2
    mean_x, mean_y, spread, slope = item.line
    # Scattered reads get a loop of their own, so that many are under way at once.
    for at in range(np.uint64(stop - start)):
        step = np.uint64(rows.level[np.uint64(start) + at])
        values[2, at] = curve[step] + curve[step + np.uint64(1)]
    for at in range(np.uint64(stop - start)):
        row = np.uint64(start) + at
        weight, y, x = rows.weight[row], item.amounts[row] * per_mean, rows.total[row]
        own, richer = rows.member[row], 1 - values[2, at] / 2
        values[0, at] = weight * (y - 1)
        values[1, at] = weight * ((y - xi) * rows.poorer[row] + xi / 2 - half * y)
        values[2, at] = weight * 2 * (y * rows.rank[row] + richer - mean_rank * (y + 1))
        for each in range(3):
            value = by_class[own, each, 0] * y + by_class[own, each, 1] * x
            values[3 + each, at] = weight * (value + by_class[own, each, 2])
        apart = rows.log_total[row] - mean_x
        residual = (item.logs[row] - mean_y - slope * apart) * (item.amounts[row] > 0)
        values[6, at] = weight * apart * residual / spread


@kernel
def _sum_runs(values: Floats, starts: Ints) -> None:
    """Replace the first columns of `values` by its sums over runs of columns."""
    for run in range(len(starts) - 1):
        a = b = c = d = e = f = g = 0.0  # seven sums at once hide the wait for each addition
        for row in range(
            np.uint64(starts[run] - starts[0]), np.uint64(starts[run + 1] - starts[0])
        ):
            a, b, c = a + values[0, row], b + values[1, row], c + values[2, row]
            d, e = d + values[3, row], e + values[4, row]
            f, g = f + values[5, row], g + values[6, row]
        for column, total in enumerate((a, b, c, d, e, f, g)):
            values[column, run] = total


@vector_kernel
def sums_and_products(
    rows: Rows, clusters: Clusters, item: Item, of_total: Floats, strata: int, kept: Floats
) -> tuple[Floats, Floats]:
    """The item's columns summed by stratum, and the lower triangle of their scaled products.

    `of_total` holds the total's margins by cluster; `kept` takes the first of the item's.
    """
    first_row, blocks, stratum, scale = clusters
    values = np.empty((COLUMNS - OWN, np.diff(first_row[blocks]).max()))
    sums, products = np.zeros((strata, COLUMNS)), np.zeros((COLUMNS, COLUMNS))
    for block in range(len(blocks) - 1):
        first, last = blocks[block], blocks[block + 1]
        count = last - first
        _fill(values, rows, item, first_row[first], first_row[last])
        if first_row[last] - first_row[first] > count:
            _sum_runs(values, first_row[first : last + 1])
        for column in range(len(kept)):
            target, source = kept[column, first:last], values[column]
            for at in range(count):
                target[at] = source[at]
        _add_sums(values, stratum[first:last], sums)
        _add_products(values, of_total, first, scale[first:last], products)
    return sums, products


@vector_kernel
def _add_sums(values: Floats, stratum: Ints, sums: Floats) -> None:
    """Clusters are in the order of their strata, so each stratum is one run."""
    start = 0
    while start < len(stratum):
        stop = np.searchsorted(stratum, stratum[start], side="right")
        for column in range(len(values)):
            total = 0.0
            for at in range(np.uint64(start), np.uint64(stop)):
                total += values[column, at]
            sums[stratum[start], OWN + column] += total
        start = stop


@vector_kernel
def _add_products(
    values: Floats, of_total: Floats, first: int, scale: Floats, products: Floats
) -> None:
    for one in range(OWN, COLUMNS):
        for other in range(one + 1):
            if _COMBINED[one] != _COMBINED[other]:
                continue
            own, total = one - OWN, 0.0
            if other < OWN:
                for at in range(np.uint64(len(scale))):
                    total += scale[at] * values[own, at] * of_total[other, np.uint64(first) + at]
            else:
                for at in range(np.uint64(len(scale))):
                    total += scale[at] * values[own, at] * values[other - OWN, at]
            products[one, other] += total
