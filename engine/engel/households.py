"""Estimates from household rows, each with a linearised design-based error.

The model is Iyengar's (1964): E(y | x) = A·x^η (2.1) for an item's spending y, with totals x that
are lognormal (2.2) or of another `Family`. Households are ranked by x. Four `Margins` of the total
and four of each item are measured along that ranking: the log mean, the poorer half's share (q and
Q of 2.3), and the concentration ratio by households and by classes (3.2). The estimators, such as
η = Φ⁻¹(Q) / Φ⁻¹(q) (2.4), are functions g of these eight, with variance ∇gᵀ·V·∇g.

`influence` gives each household's influence on the margins, and the survey design makes V of it.
"""

import threading
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from fractile.engine.arrays import Floats
from fractile.engine.engel import influence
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
from fractile.engine.engel.influence import BEND, HALF, LOG_MEAN, LOGLOG, OLS, RATIO
from fractile.engine.engel.observed import Totals, observed, roots
from fractile.engine.parallel import in_order
from fractile.engine.progress import Progress
from fractile.engine.survey.blocks import Blocks
from fractile.engine.survey.design import Domain, survey_design
from fractile.engine.survey.intervals import Tails, tails
from fractile.engine.survey.quantiles import quantiles
from fractile.engine.survey.variance import Linearised, linearise, side_by_side

FEWEST_BUYERS = 30
"""With fewer, linearised intervals are far too short, and none is given."""

_OWN = len(Margins._fields)  # where an item's statistics start, after the total's margins
# No estimator combines statistics with different numbers here, so their covariance is not needed.
_COMBINED = np.array([0, 0, 1, 2, 0, 0, 1, 2, 3, 4, 5])
_WANTED = _COMBINED[:, None] == _COMBINED


def _reliable(buyers: Floats | float) -> Floats:
    """1, or NaN where there are too few buyers for an error."""
    return np.where(np.less(buyers, FEWEST_BUYERS), np.nan, 1.0)


class _Ranking:
    """A domain's households in order of total spending. Tied households share a level."""

    def __init__(self, domain: Domain, total: Floats, cuts: Floats) -> None:
        self.domain = domain
        order = np.argsort(domain.rows, kind="stable")
        self.source, self.target = domain.rows[order].astype(np.uint32), order.astype(np.uint32)
        levels, level = np.unique(total, return_inverse=True)
        people = floats(np.bincount(level, domain.weights))
        self.steps, self.middle = edges_of(people), levels[len(levels) // 2]
        ends = np.searchsorted(levels, quantiles(levels, people, cuts), side="right")
        self.ends = np.unique([0, *ends, len(levels)])
        self.edges = self.steps[self.ends]
        self.limits = levels[self.ends[1:-1] - 1]
        self.rows = influence.Rows(
            weight=domain.weights,
            level=level.astype(np.uint32),
            member=np.searchsorted(self.limits, levels).astype(np.uint32)[level],
            rank=(self.steps[:-1] + people / 2)[level],
            poorer=np.clip((0.5 - self.steps[:-1]) / people, 0, 1)[level],
            total=total / (domain.weights @ total),
            log_total=np.log(total / self.middle),
        )

    def heights(self, curve: Floats, p: Floats) -> Floats:
        """ξ / ȳ: relative spending of the households near rank p, which is the curve's slope."""
        reach = np.minimum(self.domain.effective_size ** (-1 / 3), np.minimum(p, 1 - p) / 2)
        above, below = np.interp([p + reach, p - reach], self.steps, curve)
        return floats((above - below) / (2 * reach))


class _Scratch(threading.local):
    """Arrays that each thread reuses, because fresh memory for every item is slow to get."""

    def __init__(self, ranking: _Ranking) -> None:
        self.amounts, self.logs = np.empty((2, len(ranking.domain)))
        self.curve = np.empty(len(ranking.steps))


class _Spending:
    """One kind of spending along a ranking. Its amounts and curve last until the thread's next."""

    def __init__(self, ranking: _Ranking, column: Floats, scratch: _Scratch) -> None:
        domain, rows = ranking.domain, ranking.rows
        column = column.view()
        column.flags.writeable = False  # as a dataset's are, so one compiled kernel serves all
        self.amounts, self.curve = scratch.amounts, scratch.curve
        influence.rearrange(column, ranking.source, ranking.target, self.amounts)
        self.buyers, ranked = influence.accumulate(self.amounts, rows, domain.frequency, self.curve)
        spent = np.diff(self.curve[ranking.ends])
        mean = self.curve[-1] if self.curve[-1] > 0 else np.nan
        self.curve /= mean
        self.class_shares, self.class_means = spent / mean, spent / np.diff(ranking.edges)
        half = np.interp(0.5, ranking.steps, self.curve)
        ratio = 2 * ranked / mean - 1
        class_ratio = self.class_shares @ rank_scores(ranking.edges)
        self.margins = np.array([np.log(mean), half, ratio, class_ratio])
        self.edges = ranking.edges[1:-1]
        heights = ranking.heights(self.curve, np.append(self.edges, 0.5))
        self.at_edges, self.at_median = heights[:-1], heights[-1]

    def by_class(self, gradient: Floats) -> tuple[Floats, Floats]:
        """Slopes on y / ȳ and intercepts, by class, of the influence of some statistics.

        `gradient` (statistics × classes) is by each class's share of spending. The intercepts allow
        for the class limits being estimated.
        """
        jumps = np.diff(gradient) * self.at_edges
        intercepts = (jumps @ (1 - self.edges))[:, None] - running(jumps)
        return gradient - (gradient @ self.class_shares)[:, None], intercepts


class _Measured(NamedTuple):
    margins: Floats
    class_means: Floats
    buyers: float
    slopes: Floats  # least squares over all classes, the poorer half, the richer, and households
    covariance: Floats  # of the total's margins, then the item's statistics
    half: Linearised  # Q, if it was asked for


class _Measurer:
    """Measures the total, and then any item, against one ranking."""

    def __init__(self, domain: Domain, total: Floats, cuts: Floats) -> None:
        self.blocks = Blocks(domain)
        self.domain = self.blocks.domain
        self.ranking = _Ranking(self.domain, total[self.domain.rows], cuts)
        self.scratch = _Scratch(self.ranking)
        self.total = _Spending(self.ranking, total, self.scratch)
        # The total is measured as an item would be; its margins then lead every item's statistics.
        fill = partial(influence.fill, self.ranking.rows, self.terms(self.total)[0])
        self.of_total = self.blocks.summed(fill, _WANTED[_OWN:, _OWN:].copy(), range(_OWN))
        self.total_covariance = self.of_total.kept_covariance * _reliable(self.total.buyers)

    @np.errstate(all="ignore")
    def measure(self, column: Floats, keep: Sequence[int]) -> _Measured:
        item = _Spending(self.ranking, column, self.scratch)
        terms, slopes = self.terms(item)
        fill = partial(influence.fill, self.ranking.rows, terms)
        summed = self.blocks.summed(fill, _WANTED, keep, beside=self.of_total)
        covariance = summed.covariance * _reliable(item.buyers)
        covariance[:_OWN, :_OWN] = self.total_covariance
        slopes = np.append(slopes, terms.line.slope)
        return _Measured(
            item.margins, item.class_means, item.buyers, slopes, covariance, summed.kept
        )

    def terms(self, item: _Spending) -> tuple[influence.Item, Floats]:
        """The terms of the item's influence values, and its three slopes over classes."""
        rows = self.ranking.rows
        slopes, by_class = self._regressions(item)
        logs = np.maximum(item.amounts, 1e-300, out=self.scratch.logs)
        np.log(logs, out=logs)
        terms = influence.Item(
            amounts=item.amounts,
            logs=logs,
            curve=item.curve,
            log_mean=item.margins[LOG_MEAN],
            half=item.margins[HALF],
            ratio=item.margins[RATIO],
            at_median=item.at_median,
            by_class=by_class,
            line=influence.buyers_line(item.amounts, logs, rows.log_total, rows.weight),
        )
        return terms, slopes

    def _regressions(self, item: _Spending) -> tuple[Floats, Floats]:
        """The slopes over the classes and in each half, and the influence that goes by class."""
        edges, total = self.ranking.edges, self.total
        whole, poorer, richer = (
            log_regression(weights, total.class_means, item.class_means)
            for weights in (np.diff(edges), *halves(edges))
        )
        by_item = np.array([whole.by_item, richer.by_item - poorer.by_item]) / item.class_shares
        by_total = np.array([0 * edges[1:], whole.by_total, richer.by_total - poorer.by_total])
        on_item, item_intercepts = item.by_class(np.vstack([rank_scores(edges), by_item]))
        on_total, total_intercepts = total.by_class(by_total / total.class_shares)
        by_class = np.array([on_item, on_total, item_intercepts + total_intercepts]).T.copy()
        return np.array([whole.slope, poorer.slope, richer.slope]), by_class


@np.errstate(all="ignore")
def fit_households(
    family: Family,
    domain: Domain,
    total: Floats,
    items: Sequence[Floats],
    cuts: Floats,
    *,
    own_totals: bool = False,
    checked: bool = False,
    comparable: bool = False,
    workers: int = 1,
    progress: Progress | None = None,
) -> EngelFit:
    """Columns have a value for every row of the design; totals in the domain are above 0.

    Classes end at the shares `cuts`, moved up so that tied households stay together. With
    `own_totals`, the elasticity and A rest on the totals as observed, and not on the family. With
    `checked`, the elasticities that those totals give stand beside the family's.
    """
    measurer = _Measurer(domain, total, cuts)
    keep = [HALF] if comparable else []
    found = list(
        in_order(lambda item: measurer.measure(item, keep), items, workers, progress or Progress())
    )
    margins, means, buyers, slopes, covariance = (
        np.array([item[part] for item in found]) for part in range(5)
    )
    ranking, edges = measurer.ranking, measurer.ranking.edges
    of_total, of_items = Margins(*measurer.total.margins), Margins(*margins.T)
    values = statistics(family, edges, of_total, of_items)
    gradient = gradients(family, edges, of_total, of_items)
    errors = {
        name: delta_errors(gradient[name], covariance[:, : 2 * _OWN, : 2 * _OWN])
        if value.ndim
        else delta_errors(gradient[name][:_OWN], measurer.total_covariance[None])[0]
        for name, value in values.items()
    }
    ols, poorer, richer, loglog = slopes.T
    direct = np.sqrt(np.maximum(np.einsum("iaa->ai", covariance), 0))[_OWN:]
    values |= {"elasticity_ols": ols, "elasticity_loglog": loglog}
    errors |= {"elasticity_ols": direct[OLS], "elasticity_loglog": direct[LOGLOG]}

    linearised = None
    if comparable:
        by_total, by_item = gradient["elasticity"][[HALF, _OWN + HALF]] * _reliable(buyers)
        halves_of_items = side_by_side([item.half for item in found])
        linearised = halves_of_items * by_item + measurer.of_total.kept.select([HALF]) * by_total
    classes = Classes(edges, measurer.total.class_means, means, ranking.limits)
    freedom = domain.degrees_of_freedom
    constancy = Constancy(poorer, richer, direct[BEND], freedom)
    wanted = checked or own_totals
    rough = roots(Totals.of(ranking.rows).binned(), of_items.half) if wanted else None
    fit = EngelFit(classes, values, errors, freedom, constancy, buyers, linearised, rough)
    if not own_totals:
        return fit
    return _on_own_totals(fit, ranking, items, of_items, workers, progress or Progress())


def _on_own_totals(
    fit: EngelFit,
    ranking: _Ranking,
    items: Sequence[Floats],
    margins: Margins,
    workers: int,
    progress: Progress,
) -> EngelFit:
    domain, rough, reliable = ranking.domain, floats(fit.observed), _reliable(fit.buyers)
    reach, log_unit = min(domain.effective_size ** (-1 / 3), 0.25), np.log(ranking.middle)

    def solved(at: int) -> tuple[Floats, Linearised, Tails]:
        y = items[at][domain.rows] / np.exp(margins.log_mean[at])
        found = observed(ranking.rows, y, margins.half[at], rough[at], reach)
        each = found.influence
        each[:, 1] -= log_unit * each[:, 0]  # for A in the total's own unit
        linearised = linearise(domain, each)
        log_scale = found.log_scale + margins.log_mean[at] - found.elasticity * log_unit
        numbers = np.array([found.elasticity, log_scale, *linearised.standard_errors()])
        return numbers, linearised.select([0]), tails(domain, each[:, 0])

    numbers, kept, shapes = zip(
        *in_order(solved, range(len(items)), workers, progress), strict=True
    )
    elasticity, log_scale, se, relative_se = np.transpose(numbers)
    scale = np.exp(log_scale)
    return replace(
        fit,
        values=fit.values | {"elasticity": elasticity, "scale": scale},
        errors={**fit.errors, "elasticity": se * reliable, "scale": scale * relative_se * reliable},
        elasticities=None if fit.elasticities is None else side_by_side(kept) * reliable,
        observed=elasticity,
        tails=Tails(*(np.ravel(each) for each in zip(*shapes, strict=True))),
    )


def equal_cuts(classes: int) -> Floats:
    return np.arange(1, classes) / classes


def warm_up() -> None:
    total = np.arange(1.0, 41.0)
    fit_households(LOGNORMAL, survey_design(40).domain(), total, [total], equal_cuts(4))
