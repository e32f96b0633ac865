"""A table of class means, and what can be read from it without a model (Iyengar 1964).

Class i of g holds the population from p_(i−1) to p_i, and has means x̄_i and ȳ_i. The paper's
classes are equal; here each is weighted by its share w_i = p_i − p_(i−1).

    Q_i = Σ_(j≤i) w_j ȳ_j / Σ w_j ȳ_j                   the concentration curve     (3.1)
    L   = 1 − Σ w_i (Q_i + Q_(i−1))                     its ratio, by trapezoids    (3.2)
    b   = Cov_w(log x̄, log ȳ) / Var_w(log x̄)            least squares               (4.23)

Shapes: edges and curves (…, g + 1); means (…, g), where … is nothing or items.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from fractile.engine.arrays import Floats
from fractile.engine.engel.families import floats

AT_MEDIAN = 1e-9  # a class that ends this near ½ ends at the median


@dataclass(frozen=True, eq=False)
class Classes:
    """Classes from poorest to richest."""

    edges: Floats  # the share of people up to each class's end, from 0 to 1
    total: Floats  # mean total spending in each class
    items: Floats  # items × classes
    limits: Floats | None = None  # the totals that divide the classes, if known

    @property
    def shares(self) -> Floats:
        return np.diff(self.edges)

    def mean(self, means: Floats) -> Floats:
        return floats(means @ self.shares)

    def curve(self, means: Floats) -> Floats:
        """The share of spending up to each edge; NaN if there is no spending."""
        held = running(means * self.shares)
        return held / np.where(held[..., -1:] > 0, held[..., -1:], np.nan)


def running(amounts: Floats) -> Floats:
    """Cumulative sums along the last axis, starting from 0."""
    return np.cumulative_sum(amounts, axis=-1, include_initial=True)


def edges_of(sizes: Floats) -> Floats:
    people = running(sizes)
    return floats(people / people[-1])


def merged(sizes: Floats, total: Floats, items: Floats, upper_limits: Floats | None) -> Classes:
    """From class means in rising order. Those with the same total have no order, and become one."""
    starts = np.flatnonzero(np.diff(total, prepend=0))
    people = np.add.reduceat(sizes, starts)
    means = np.add.reduceat(items * sizes, starts, axis=1) / people
    limits = None if upper_limits is None else upper_limits[starts[1:] - 1]
    return Classes(edges_of(people), total[starts], means, limits)


def rank_scores(edges: Floats) -> Floats:
    """Twice each class's middle rank, less 1."""
    return edges[1:] + edges[:-1] - 1


def trapezoid_ratio(edges: Floats, curve: Floats) -> Floats:
    """The concentration ratio (3.2), for classes of any size."""
    return floats((curve[..., 1:] - curve[..., :-1]) @ rank_scores(edges))


def halves(edges: Floats) -> tuple[Floats, Floats]:
    """Regression weights for the poorer and richer halves. A class astride ½ is in both."""
    shares = np.diff(edges)
    return shares * (edges[:-1] < 0.5 - AT_MEDIAN), shares * (edges[1:] > 0.5 + AT_MEDIAN)


class Regression(NamedTuple):
    """The weighted regression of log item means on log total means."""

    slope: Floats
    by_item: Floats  # the slope's derivative by each class's log item mean
    by_total: Floats  # and by its log total mean
    residuals: Floats


def log_regression(weights: Floats, total: Floats, items: Floats) -> Regression:
    """NaN for an item with a class mean of 0, and if the weighted classes' totals are equal."""
    weights = weights / weights.sum()
    x, y = np.log(total), np.log(np.where(items > 0, items, np.nan))
    x, y = x - weights @ x, y - (y @ weights)[..., None]
    spread = weights @ x**2
    leverage = weights / (spread if spread > 1e-20 else np.nan)
    slope = floats(y @ (leverage * x))
    residuals = y - slope[..., None] * x
    return Regression(slope, leverage * x, leverage * (residuals - slope[..., None] * x), residuals)
