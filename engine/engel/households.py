"""Estimates from household rows, each with a linearised design-based error."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from fractile.engine.arrays import Floats, Ints
from fractile.engine.engel.classes import (
    Classes,
    edges_of,
    halves,
    log_regression,
    rank_scores,
    running,
)
from fractile.engine.engel.estimators import (
    Constancy,
    EngelFit,
    Margins,
    delta_errors,
    gradients,
    statistics,
)
from fractile.engine.engel.families import LOGNORMAL, Family, floats
from fractile.engine.kernels import kernel, vector_kernel
from fractile.engine.parallel import in_order
from fractile.engine.progress import Progress
from fractile.engine.survey.design import Domain, survey_design
from fractile.engine.survey.quantiles import quantiles
from fractile.engine.survey.variance import Linearised

FEWEST_BUYERS = 30
"""With fewer, linearised intervals are far too short, and none is given."""

# The columns of influence: the total's four margins, the item's four, and three slopes.
_HALF, _ITEM_HALF, _OLS, _BEND, _LOGLOG = 1, 5, 8, 9, 10


class _Ranking:
    """A domain's households in order of total spending. Tied households share a level."""

    def __init__(self, domain: Domain, total: Floats, cuts: Floats) -> None:
        self.domain = domain
        levels, self.level = np.unique(total, return_inverse=True)
        people = floats(np.bincount(self.level, domain.weights))
        self.steps = edges_of(people)
        ends = np.searchsorted(levels, quantiles(levels, people, cuts), side="right")
        self.ends = np.unique([0, *ends, len(levels)])
        self.edges = self.steps[self.ends]
        self.limits = levels[self.ends[1:-1] - 1]
        self.rank = (self.steps[:-1] + people / 2)[self.level]
        self.poorer = np.clip((0.5 - self.steps[:-1]) / people, 0, 1)[self.level]
        self.member = np.searchsorted(self.limits, levels)[self.level]
        self.log_total = np.log(total)
        self.log_total -= domain.weights @ self.log_total

    def heights(self, curve: Floats, p: Floats) -> Floats:
        """ξ / ȳ: relative spending of the households near rank p, which is the curve's slope."""
        reach = np.minimum(self.domain.effective_size ** (-1 / 3), np.minimum(p, 1 - p) / 2)
        above, below = np.interp([p + reach, p - reach], self.steps, curve)
        return floats((above - below) / (2 * reach))


class _Spending:
    """One kind of spending along a ranking."""

    def __init__(self, ranking: _Ranking, amounts: Floats) -> None:
        domain = ranking.domain
        self.amounts = amounts
        self.curve = np.zeros(len(ranking.steps))
        mean, ratio, self.buyers = _accumulate(
            self.curve, amounts, domain.weights, domain.frequency, ranking.level, ranking.rank
        )
        self.mean = mean if mean > 0 else np.nan
        self.class_shares = np.diff(self.curve[ranking.ends])
        self.class_means = (
            self.class_shares * mean / np.diff(ranking.edges)
            if self.buyers
            else np.zeros(len(self.class_shares))
        )
        half = np.interp(0.5, ranking.steps, self.curve)
        class_ratio = self.class_shares @ rank_scores(ranking.edges)
        self.margins = np.array([np.log(self.mean), half, ratio, class_ratio])
        self.edges = ranking.edges[1:-1]
        heights = ranking.heights(self.curve, np.append(self.edges, 0.5))
        self.at_edges, self.at_median = heights[:-1], heights[-1]

    def influence(self, gradient: Floats) -> tuple[Floats, Floats]:
        """Slopes on y / ȳ and intercepts, by class, of the influence of some statistics.

        `gradient` (statistics × classes) is by each class's share of spending. The intercepts allow
        for the class limits being estimated.
        """
        jumps = np.diff(gradient) * self.at_edges
        intercepts = (jumps @ (1 - self.edges))[:, None] - running(jumps)
        return gradient - (gradient @ self.class_shares)[:, None], intercepts


@kernel
def _accumulate(
    curve: Floats, amounts: Floats, weights: Floats, frequency: Floats, level: Ints, rank: Floats
) -> tuple[float, float, float]:
    """Fill the concentration curve; give the mean, the concentration ratio and the buyers."""
    ranked = buyers = 0.0
    for row in range(len(amounts)):
        spent = weights[row] * amounts[row]
        curve[level[row] + 1] += spent
        ranked += spent * rank[row]
        buyers += frequency[row] * (amounts[row] != 0)
    for step in range(1, len(curve)):
        curve[step] += curve[step - 1]
    mean = curve[-1]
    divisor = mean if mean > 0 else np.nan
    curve /= divisor
    return mean, 2 * ranked / divisor - 1, buyers


@vector_kernel
def _buyers_line(amounts: Floats, y: Floats, x: Floats, weights: Floats) -> Floats:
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


class _Rows(NamedTuple):
    """What the influence kernel reads of each household, the same for every item."""

    cluster: Ints
    weight: Floats
    level: Ints
    member: Ints
    rank: Floats
    poorer: Floats  # 1 in the poorer half, 0 in the richer, a fraction if tied at the median
    total: Floats  # over its mean
    log_total: Floats


@kernel
def _add_influence(
    totals: Floats,
    rows: _Rows,
    amounts: Floats,
    logs: Floats,
    curve: Floats,
    margins: Floats,
    at_median: float,
    by_class: Floats,
    line: Floats,
) -> None:
    """Sum weighted influence values within clusters, into the item's seven columns."""
    per_mean, half, mean_rank = np.exp(-margins[0]), margins[1], (1 + margins[2]) / 2
    for row in range(len(amounts)):
        into, weight, y = rows.cluster[row], rows.weight[row], amounts[row] * per_mean
        level, member = rows.level[row], rows.member[row]
        richer = 1 - (curve[level] + curve[level + 1]) / 2
        totals[4, into] += weight * (y - 1)
        totals[5, into] += weight * ((y - at_median) * rows.poorer[row] + at_median / 2 - half * y)
        totals[6, into] += weight * 2 * (y * rows.rank[row] + richer - mean_rank * (y + 1))
        for each in range(3):
            on_item, on_total = by_class[member, each, 0], by_class[member, each, 1]
            value = on_item * y + on_total * rows.total[row] + by_class[member, each, 2]
            totals[7 + each, into] += weight * value
        x = rows.log_total[row] - line[0]
        residual = (logs[row] - line[1] - line[3] * x) * (y > 0)
        totals[10, into] += weight * x * residual / line[2]


class _Item(NamedTuple):
    margins: Floats
    class_means: Floats
    slopes: Floats  # least squares over all classes, the poorer half, the richer, and households
    buyers: float
    covariance: Floats
    half_totals: Floats | None


class _Measurer:
    """Measures items against one ranking."""

    def __init__(self, domain: Domain, total: Floats, cuts: Floats, keep: bool) -> None:
        self.ranking = ranking = _Ranking(domain, total, cuts)
        self.total = _Spending(ranking, total)
        self.keep = keep
        self.rows = _Rows(
            domain.cluster_position,
            domain.weights,
            ranking.level,
            ranking.member,
            ranking.rank,
            ranking.poorer,
            total / self.total.mean,
            ranking.log_total,
        )
        self.of_total = np.zeros((4, len(domain.clusters)))
        self.of_total = self._totals(self.total)[0][4:8]

    @np.errstate(all="ignore")
    def measure(self, column: Floats) -> _Item:
        domain = self.ranking.domain
        item = _Spending(self.ranking, column[domain.rows])
        totals, slopes = self._totals(item)
        if item.buyers < FEWEST_BUYERS:
            totals[4:] = np.nan
        covariance = Linearised(domain, totals.T).covariance()
        kept = totals[_ITEM_HALF].copy() if self.keep else None
        return _Item(item.margins, item.class_means, slopes, item.buyers, covariance, kept)

    def _totals(self, item: _Spending) -> tuple[Floats, Floats]:
        edges, total = self.ranking.edges, self.total
        whole, poorer, richer = (
            log_regression(weights, total.class_means, item.class_means)
            for weights in (np.diff(edges), *halves(edges))
        )
        by_item = np.array([whole.by_item, richer.by_item - poorer.by_item]) / item.class_shares
        by_total = np.array([0 * edges[1:], whole.by_total, richer.by_total - poorer.by_total])
        on_item, item_intercepts = item.influence(np.vstack([rank_scores(edges), by_item]))
        on_total, total_intercepts = total.influence(by_total / total.class_shares)
        by_class = np.array([on_item, on_total, item_intercepts + total_intercepts]).T.copy()
        logs = np.log(np.maximum(item.amounts, 1e-300))
        line = _buyers_line(item.amounts, logs, self.rows.log_total, self.rows.weight)
        totals = np.zeros((11, self.of_total.shape[1]))
        totals[:4] = self.of_total
        _add_influence(
            totals,
            self.rows,
            item.amounts,
            logs,
            item.curve,
            item.margins,
            item.at_median,
            by_class,
            line,
        )
        return totals, np.array([whole.slope, poorer.slope, richer.slope, line[3]])


@np.errstate(all="ignore")
def fit_households(
    family: Family,
    domain: Domain,
    total: Floats,
    items: Sequence[Floats],
    cuts: Floats,
    *,
    comparable: bool = False,
    workers: int = 1,
    progress: Progress | None = None,
) -> EngelFit:
    """Columns have a value for every row of the design; totals in the domain are above 0.

    Classes end at the shares `cuts`, moved up so that tied households stay together.
    """
    measurer = _Measurer(domain, total[domain.rows], cuts, comparable)
    found = list(in_order(measurer.measure, items, workers, progress or Progress()))
    ranking, edges = measurer.ranking, measurer.ranking.edges
    of_total = Margins(*measurer.total.margins)
    of_items = Margins(*np.transpose([item.margins for item in found]))
    covariance = np.array([item.covariance for item in found])
    if domain.observations < FEWEST_BUYERS:
        covariance[:] = np.nan

    values = statistics(family, edges, of_total, of_items)
    slopes = gradients(family, edges, of_total, of_items)
    errors = {
        name: delta_errors(slopes[name], covariance[:, :8, :8])
        if value.ndim
        else delta_errors(slopes[name][:4], covariance[:1, :4, :4])[0]
        for name, value in values.items()
    }
    ols, poorer, richer, loglog = np.transpose([item.slopes for item in found])
    direct = np.sqrt(np.einsum("iaa->ai", covariance))
    values |= {"elasticity_ols": ols, "elasticity_loglog": loglog}
    errors |= {"elasticity_ols": direct[_OLS], "elasticity_loglog": direct[_LOGLOG]}

    linearised = None
    if comparable:
        by_half = slopes["elasticity"]
        totals = np.transpose([item.half_totals for item in found]) * by_half[_ITEM_HALF]
        linearised = Linearised(domain, totals + np.outer(measurer.of_total[_HALF], by_half[_HALF]))
    means = np.array([item.class_means for item in found])
    classes = Classes(edges, measurer.total.class_means, means, ranking.limits)
    freedom = domain.design.degrees_of_freedom
    constancy = Constancy(poorer, richer, direct[_BEND], freedom)
    buyers = np.array([item.buyers for item in found])
    return EngelFit(classes, values, errors, freedom, constancy, buyers, linearised)


def equal_cuts(classes: int) -> Floats:
    return np.arange(1, classes) / classes


def warm_up() -> None:
    total = np.arange(1.0, 41.0)
    fit_households(LOGNORMAL, survey_design(40).domain(), total, [total], equal_cuts(4))
