"""The hot loops for household rows: concentration curves, and the covariance of an item's margins.

An item has eleven columns of influence: the total's four margins, its own four, and three slopes.
Holding them for every cluster would take several times as long as the rest of the analysis, so
they are made a block at a time and only their sums and products are kept.
"""

from typing import NamedTuple

import numpy as np

from fractile.engine.arrays import Floats, Ints
from fractile.engine.kernels import kernel, vector_kernel
from fractile.engine.survey.design import Domain

OWN, OLS, BEND, LOGLOG, COLUMNS = 4, 8, 9, 10, 11
# No statistic combines columns with different numbers here, so their covariance is not worked out.
_COMBINED = (0, 0, 1, 2, 0, 0, 1, 2, 3, 4, 5)
_BLOCK = 512  # rows; a block's columns stay in the processor's nearest caches


class Rows(NamedTuple):
    """What is the same for every item, for rows in the order of their clusters."""

    weight: Floats
    level: Ints  # of the total; tied households share one
    member: Ints  # the class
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
def rearrange(column: Floats, source: Ints, target: Ints, amounts: Floats) -> None:
    """`source` rises: scattered writes to a reused array beat scattered reads of a new one."""
    for at in range(len(source)):
        amounts[np.uint64(target[at])] = column[np.uint64(source[at])]


@kernel
def accumulate(amounts: Floats, weight: Floats, level: Ints, held: Floats) -> None:
    """Fill `held` with the running sum of spending by level, from 0."""
    held[:] = 0
    after = held[1:]
    for row in range(len(amounts)):
        after[np.uint64(level[row])] += weight[row] * amounts[row]
    running = 0.0
    for step in range(len(after)):
        running += after[step]
        after[step] = running


@vector_kernel
def count_buyers(amounts: Floats, frequency: Floats) -> float:
    buyers = 0.0
    for row in range(len(amounts)):
        buyers += frequency[row] * (amounts[row] != 0)
    return buyers


@vector_kernel
def weighted_product(weight: Floats, one: Floats, other: Floats) -> float:
    total = 0.0
    for row in range(len(weight)):
        total += weight[row] * one[row] * other[row]
    return total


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
    weight, rank, poorer = rows.weight[start:stop], rows.rank[start:stop], rows.poorer[start:stop]
    level, member, x = rows.level[start:stop], rows.member[start:stop], rows.total[start:stop]
    amounts, log_y, log_x = item.amounts[start:stop], item.logs[start:stop], rows.log_total[start:]
    curve, next_curve, by_class, xi = item.curve, item.curve[1:], item.by_class, item.at_median
    per_mean, half = np.exp(-item.margins[0]), item.margins[1]
    mean_rank = (1 + item.margins[2]) / 2
    mean_x, mean_y, spread, slope = item.line
    of_mean, of_half, of_ratio, of_line = values[0], values[1], values[2], values[6]
    # One loop for each column, so that those without scattered reads vectorise.
    for row in range(stop - start):
        of_mean[row] = weight[row] * (amounts[row] * per_mean - 1)
    for row in range(stop - start):
        y = amounts[row] * per_mean
        of_half[row] = weight[row] * ((y - xi) * poorer[row] + xi / 2 - half * y)
    for row in range(stop - start):
        step = np.uint64(level[row])
        of_ratio[row] = curve[step] + next_curve[step]
    for row in range(stop - start):
        y, richer = amounts[row] * per_mean, 1 - of_ratio[row] / 2
        of_ratio[row] = weight[row] * 2 * (y * rank[row] + richer - mean_rank * (y + 1))
    for row in range(stop - start):
        own, y, total = np.uint64(member[row]), amounts[row] * per_mean, x[row]
        for each in range(3):
            value = by_class[own, each, 0] * y + by_class[own, each, 1] * total
            values[3 + each, row] = weight[row] * (value + by_class[own, each, 2])
    for row in range(stop - start):
        apart = log_x[row] - mean_x
        residual = (log_y[row] - mean_y - slope * apart) * (amounts[row] > 0)
        of_line[row] = weight[row] * apart * residual / spread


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
        kept[:, first:last] = values[: len(kept), :count]
        factor, own_stratum = scale[first:last], stratum[first:last]
        for one in range(OWN, COLUMNS):
            column = values[one - OWN, :count]
            if own_stratum[0] == own_stratum[-1]:
                sums[own_stratum[0], one] += _sum(column)
            else:
                for at in range(count):
                    sums[own_stratum[at], one] += column[at]
            for other in range(one + 1):
                if _COMBINED[one] != _COMBINED[other]:
                    continue
                partner = of_total[other, first:last] if other < OWN else values[other - OWN]
                products[one, other] += weighted_product(factor, column, partner)
    return sums, products


@vector_kernel
def _sum(values: Floats) -> float:
    total = 0.0
    for at in range(len(values)):
        total += values[at]
    return total
