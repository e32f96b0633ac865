"""Population and income shares of the lower, middle and upper class (Davidson 2018, section 2).

Below a bound b lie the share P = F(b) of people and the share I = Σ w·y·[y ≤ b] / μ of income.
The middle class's shares, (2) and (3), are the differences between its two bounds. With f the
density, and v a row's influence on the bound, its influence is

    on P   [y ≤ b] − P           + f(b)·v
    on I   y·([y ≤ b] − I) / μ   + b·f(b)/μ·v

which gives (8) and (14) for multiples of the median, (18) for those of the mean, and section 2.3
for quantiles. The paper's estimate of (14) has lost the factor y in its first term.
"""

from dataclasses import dataclass
from typing import Literal

import numpy as np
from scipy import special

from fractile.engine.arrays import Floats
from fractile.engine.survey.intervals import LEVEL
from fractile.engine.welfare import recomputed
from fractile.engine.welfare.estimates import Estimates, estimates
from fractile.engine.welfare.heaping import inside_heap
from fractile.engine.welfare.incomes import Incomes
from fractile.engine.welfare.thresholds import Thresholds

# Shares come in this order: of people in the lower, middle and upper class, then of income.
PEOPLE, INCOME = slice(0, 3), slice(3, 6)
MIDDLE = [1, 4]
OF_PEOPLE = np.arange(6) < 3


@dataclass(frozen=True)
class Definition:
    """The middle class has lower bound < y ≤ upper bound."""

    basis: Literal["median", "mean", "quantile"]
    lower: float
    upper: float
    split_ties: bool = False  # at a group's own quantiles, so that the classes' sizes are exact

    def bounds(self, reference: Incomes) -> Thresholds:
        pair = self.lower, self.upper
        if self.basis == "quantile":
            pinned = tuple(not self.split_ties and inside_heap(reference, p) for p in pair)
            return Thresholds(reference, (1.0, 1.0), pair, pinned)
        return Thresholds(reference, pair, (0.5, 0.5) if self.basis == "median" else ())


@dataclass(frozen=True, eq=False)
class ClassShares:
    definition: Definition
    incomes: Incomes
    bounds: Thresholds
    estimates: Estimates

    @property
    def at_own_quantiles(self) -> bool:
        return _at_own_quantiles(self.definition, self.incomes, self.bounds)

    @property
    def fixed_sizes(self) -> bool:
        """True where the definition itself sets the population shares."""
        return self.at_own_quantiles and not any(self.bounds.pinned)

    def intervals(self) -> tuple[Floats, Floats]:
        proportions = np.ones(6, bool)
        proportions[INCOME.start] = self.incomes.values[0] >= 0  # losses can make it negative
        return self.estimates.intervals(proportions, OF_PEOPLE)

    def ellipse(self, points: int = 73) -> Floats:
        """The joint 95% region of the middle class's two shares: a row each; NaN if it has none."""
        covariance = self.estimates.covariance[np.ix_(MIDDLE, MIDDLE)]
        freedom = self.estimates.degrees_of_freedom
        if freedom < 2 or not np.isfinite(covariance).all():
            return np.full((2, points), np.nan)
        hotelling = 2 * freedom / (freedom - 1) * special.fdtri(2, freedom - 1, LEVEL)
        variances, axes = np.linalg.eigh(covariance)
        angle = np.linspace(0, 2 * np.pi, points)
        outline = axes * np.sqrt(hotelling * variances.clip(0)) @ [np.cos(angle), np.sin(angle)]
        return np.asarray(self.estimates.values[MIDDLE, None] + outline)


def class_shares(
    definition: Definition, incomes: Incomes, bounds: Thresholds | None = None
) -> ClassShares:
    """The bounds are those of `incomes` themselves, unless a wider sample's are given.

    Shares are NaN where they have no meaning: all of them if the median or mean that sets the
    bounds is not positive, and those of income if the mean is not.
    """
    bounds = bounds or definition.bounds(incomes)
    y, weights, at = incomes.values, incomes.weights, bounds.values
    mean = incomes.mean if incomes.mean > 0 else np.nan
    below = np.array([*map(incomes.below, at), *map(incomes.income_below, at)])
    fixed = _at_own_quantiles(definition, incomes, bounds)
    if fixed:
        # Moving a quantile trades people at that very income, so no density is needed.
        excess = below[:2] - np.array(bounds.levels)[:, None]
        untied = below[2:] - at[:, None] * excess
        if definition.split_ties:
            below[:2], below[2:] = below[:2] - excess, untied
    people, held = np.split(below @ weights, 2)
    if fixed:
        for k in np.flatnonzero(np.logical_not(bounds.pinned or (False, False))):
            below[k], below[2 + k] = people[k], untied[k] + held[k] - untied[k] @ weights
    below[:2] -= people[:, None]
    below[2:] = (below[2:] - np.outer(held / mean, y)) / mean
    values = np.concatenate([np.diff([0, *people.clip(0, 1), 1]), np.diff([0, *held, mean]) / mean])
    influence = _by_class(below)
    if definition.basis != "quantile" and bounds.anchors[0] <= 0:
        values[:], influence[:] = np.nan, np.nan

    def of_weights(weights: Floats) -> Floats:
        return class_shares(definition, *bounds.reweighted(incomes, weights)).estimates.values

    def of_replicates() -> Floats:
        split = fixed and definition.split_ties
        found = recomputed.class_shares(incomes, bounds, split_ties=split) + 0 * values
        if fixed:  # a replicate's sizes differ from the quantiles' only by its last row
            moved = (found - found[0])[:, [0, 2]] * (bounds.pinned or 0)
            found[:, PEOPLE] = found[0, PEOPLE] + moved @ [[1, -1, 0], [0, -1, 1]]
        return np.asarray(found)

    quickly = None if incomes.smoothing else of_replicates
    if fixed:
        found = estimates(incomes, values, influence.T, of_weights, of_replicates=quickly)
        return ClassShares(definition, incomes, bounds, found)
    density = incomes.density(at)
    slopes = _by_class(np.vstack([np.diag(density), np.diag(at * density / mean)]))
    found = estimates(
        incomes, values, influence.T, of_weights, bounds, slopes, of_replicates=quickly
    )
    return ClassShares(definition, incomes, bounds, found)


def _by_class(below: Floats) -> Floats:
    """From changes in the shares below the two bounds to changes in those of the three classes."""
    return np.array(
        [row for low, high in (below[:2], below[2:]) for row in (low, high - low, -high)]
    )


def _at_own_quantiles(definition: Definition, incomes: Incomes, bounds: Thresholds) -> bool:
    return definition.basis == "quantile" and bounds.reference is incomes
