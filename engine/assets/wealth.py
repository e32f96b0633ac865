"""What asset classes are compared with (McParland and others 2014, section 5.4).

With x_l = 1 where a household gives level l, and v the first eigenvector of the weighted
correlations of the x, the wealth index of Filmer and Pritchett (2001) is

    Σ_l v_l (x_l − mean of x_l) / SD of x_l.

It is held as the `points` that each level adds. The asset score is Σ_j k_j / (K_j − 1), over the
ordered items j with answer k_j of K_j levels. Scores and weights have an entry for each pattern.
"""

from dataclasses import dataclass

import numpy as np

from fractile.engine.arrays import Floats, Ints
from fractile.engine.assets.likelihood import Patterns
from fractile.engine.assets.model import MISSING, Items
from fractile.engine.survey.quantiles import quantiles

CLEARLY = 2 / 3  # the chance that a household of the next class up is the richer
_LEAST_COMPLETE = 0.5  # share of the weight; with less, incomplete households are used as well


@dataclass(frozen=True, eq=False)
class WealthIndex:
    """The first principal component of standardised dummies (Filmer and Pritchett 2001)."""

    points: Floats  # what each level adds; a missing answer adds 0, the item's mean
    loadings: Floats  # per level; NaN for a level without a column of its own
    eigenvalue: float
    cuts: Floats  # between quintiles
    complete_only: bool

    @property
    def variance_share(self) -> float:
        return self.eigenvalue / int(np.isfinite(self.loadings).sum())

    def quintiles(self, scores: Floats) -> Ints:
        """From 1. Households with the same score stay together."""
        return np.searchsorted(self.cuts + 1e-9, scores) + 1


def total_points(patterns: Patterns, points: Floats) -> Floats:
    scores: Floats = np.append(points, 0)[patterns.levels].sum(axis=1)
    return scores


def _per_item(items: Items, values: Floats) -> Floats:
    """Each level gets its item's total."""
    return np.bincount(items.item_of_level, values).astype(np.float64)[items.item_of_level]


def _level_scores(items: Items) -> Floats:
    """0 for the lowest level of an ordered item and 1 for its highest; 0 for nominal ones."""
    steps = [
        np.linspace(0, not nominal, k)
        for k, nominal in zip(items.levels, items.nominal, strict=True)
    ]
    return np.concatenate(steps)


def wealth_index(patterns: Patterns, weights: Floats) -> WealthIndex:
    """A binary item has one column, and any other a column for each level."""
    items, dummies = patterns.items, patterns.dummies
    complete = weights * (patterns.answers != MISSING).all(axis=1)
    complete_only = bool(complete.sum() >= _LEAST_COMPLETE * weights.sum())
    used = complete / complete.sum() if complete_only else weights / weights.sum()
    joint = (dummies.T @ dummies.multiply(used[:, None])).toarray()
    means = np.diag(joint) / _per_item(items, np.diag(joint))
    same_item = items.item_of_level[:, None] == items.item_of_level
    centring = np.eye(len(means)) - same_item * means  # answered levels to centred columns
    covariance = centring.T @ joint @ centring

    binary = (np.array(items.levels) == 2) & ~items.offsets.nominal
    own = np.diag(covariance) > 1e-13
    own[items.offsets.level[:-1][binary]] = False
    inverse_sd = own / np.sqrt(np.where(own, np.diag(covariance), 1))
    eigenvalues, axes = np.linalg.eigh(covariance * np.outer(inverse_sd, inverse_sd))
    axis = axes[:, -1]
    richer = (
        own * binary[items.item_of_level]
        if binary.any()
        else inverse_sd * (covariance @ _level_scores(items))
    )
    axis = axis * np.copysign(1, axis @ richer if richer.any() else axis[np.abs(axis).argmax()])

    points = centring @ (axis * inverse_sd)
    scores = total_points(patterns, points)
    order = np.argsort(scores, kind="stable")
    cuts = quantiles(scores[order], weights[order], [0.2, 0.4, 0.6, 0.8])
    loadings = np.where(own, axis * np.sqrt(eigenvalues[-1]), np.nan)
    return WealthIndex(points, loadings, float(eigenvalues[-1]), cuts, complete_only)


def asset_score(patterns: Patterns, weights: Floats) -> Floats:
    """Each ordered item adds 0 to 1, in equal steps; a missing answer adds the item's mean."""
    items = patterns.items
    scores, totals = _level_scores(items), weights @ patterns.dummies
    means = _per_item(items, scores * totals) / np.maximum(_per_item(items, totals), 1e-300)
    return total_points(patterns, scores - means) + float(means[items.offsets.level[:-1]].sum())


def rand_indices(first: Ints, second: Ints, counts: Floats) -> tuple[float, float]:
    """The Rand index of two groupings, and Hubert and Arabie's adjustment of it for chance."""

    def pairs(groups: Ints) -> float:
        sizes = np.bincount(groups, counts)
        return float(sizes @ (sizes - 1) / 2)

    total, both = pairs(0 * first), pairs(first * (second.max() + 1) + second)
    one, other = pairs(first), pairs(second)
    if not total:
        return np.nan, np.nan
    chance, most = one * other / total, (one + other) / 2
    adjusted = (both - chance) / (most - chance) if most > chance else np.nan
    return 1 - (one + other - 2 * both) / total, adjusted


@dataclass(frozen=True, eq=False)
class WealthComparison:
    """The classes beside the two measures. Each array has a row for every pattern."""

    weights: Floats  # sum to 1
    counts: Floats  # households
    probabilities: Floats  # patterns × classes
    index: Floats
    quintile: Ints
    assets: Floats

    @property
    def likeliest(self) -> Ints:
        return np.asarray(self.probabilities.argmax(axis=1))

    @property
    def cut(self) -> Ints:
        """Filmer and Pritchett's poorest 40%, middle 40% and richest 20%, from 0."""
        return (self.quintile - 1) // 2

    def standardised(self, values: Floats) -> Floats:
        centred = values - self.weights @ values
        return centred / max(float(np.sqrt(self.weights @ centred**2)), 1e-12)

    @property
    def correlation(self) -> float:
        """Of the index with the asset score."""
        return float(
            self.weights @ (self.standardised(self.assets) * self.standardised(self.index))
        )

    def by_quintile(self) -> tuple[Floats, Floats]:
        """Each quintile's share of all, and the classes' shares of it: quintiles × classes."""
        held = (self.quintile == np.arange(1, 6)[:, None]) * self.weights
        sizes = held.sum(axis=1)
        return sizes, held @ self.probabilities / np.where(sizes > 0, sizes, np.nan)[:, None]

    def class_means(self, values: Floats) -> Floats:
        held = self.probabilities.T * self.weights
        held /= np.maximum(held.sum(axis=1, keepdims=True), 1e-300)
        return np.asarray(held @ values)

    def superiority(self, values: Floats) -> Floats:
        """For each class but the first, the chance that a member outscores one of the class before.

        A tie counts as half.
        """
        rank = np.unique(values.round(9), return_inverse=True)[1]
        held = np.array([np.bincount(rank, own * self.weights) for own in self.probabilities.T])
        held /= np.maximum(held.sum(axis=1, keepdims=True), 1e-300)
        below = np.cumsum(held, axis=1) - held / 2
        return np.asarray(np.sum(held[1:] * below[:-1], axis=1))

    @property
    def ordered(self) -> bool:
        """Whether each class is clearly richer than the one before, by both measures.

        The index alone may set one way of life against another. With nominal items only, every
        asset score is 0, and the answer is no.
        """
        chances = [self.superiority(values) for values in (self.index, self.assets)]
        return bool(np.all(np.array(chances) >= CLEARLY))

    def agreement(self, grouping: Ints) -> tuple[float, float]:
        return rand_indices(self.likeliest, grouping, self.counts)


def compare_with_wealth(
    patterns: Patterns, weights: Floats, counts: Floats, probabilities: Floats, wealth: WealthIndex
) -> WealthComparison:
    index, assets = total_points(patterns, wealth.points), asset_score(patterns, weights)
    return WealthComparison(weights, counts, probabilities, index, wealth.quintiles(index), assets)
