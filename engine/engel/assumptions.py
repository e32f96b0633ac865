"""Checks of the two assumptions: the family of total spending, and a constant elasticity.

With observed and fitted shares π_i and π̂_i of the classes, the Bhattacharyya coefficient is
Σ √(π_i π̂_i): the cosine of the distance (2.21) of Iyengar (1964). The gap is the largest
|q_i − C(p_i; s)| between the observed Lorenz curve q and the family's curve C. The bend is the
richer half's least-squares elasticity (4.23) less the poorer half's.

Shapes: a family's fit is scalar; bends are (items,).
"""

from collections.abc import Sequence
from typing import Literal, NamedTuple

import numpy as np

from fractile.engine.arrays import Bools, Floats
from fractile.engine.engel.classes import Classes
from fractile.engine.engel.estimators import Constancy, EngelFit
from fractile.engine.engel.families import Family
from fractile.engine.engel.grouped import poorer_half
from fractile.engine.survey.intervals import t_interval, t_test

PLAIN_GAP = 0.02  # of total spending, between the observed and fitted Lorenz curves
PLAIN_BEND = 0.25  # between the halves' elasticities; times the elasticity where that is above 1
PLAIN_P = 0.01
_NEGLIGIBLE = 0.001  # of an elasticity: less than is ever shown

Obstacle = Literal["no_buyers", "no_net_spending", "one_side", "infinite_variance", "zero_mean"]


class FamilyFit(NamedTuple):
    shape: float
    largest_gap: float
    bhattacharyya: float  # (2.21), over the classes' shares of people; needs the class limits
    bhattacharyya_spending: float  # the same over their shares of spending


def _overlap(observed: Floats, fitted: Floats) -> float:
    return float(np.sqrt(np.diff(observed) * np.maximum(np.diff(fitted), 0)).sum())


def family_fit(family: Family, classes: Classes) -> FamilyFit:
    """How well the family's curve through the median point follows the other classes."""
    lorenz = classes.curve(classes.total)
    shape = family.shape_at(0.5, poorer_half(family, classes.edges, lorenz))
    fitted = family.curve(classes.edges, shape)
    people = np.nan
    if classes.limits is not None:
        relative = classes.limits * family.moment(shape) / classes.mean(classes.total)
        below = family.probability(np.log(relative) / shape)
        people = _overlap(classes.edges, np.concatenate([[0], below, [1]]))
    gap = float(np.abs(lorenz - fitted).max())
    return FamilyFit(float(shape), gap, people, _overlap(lorenz, fitted))


class Distance(NamedTuple):
    estimate: float
    se: float
    lower: float
    upper: float


def subsample_distance(family: Family, subsamples: Sequence[Classes]) -> Distance:
    """The distance (2.21) from the family, with the t interval that its subsamples give.

    For two, (D₁ + D₂ − 2Δ) / |D₁ − D₂| is t with one degree of freedom (section 2).
    """
    fits = [family_fit(family, each) for each in subsamples]
    has_limits = all(each.limits is not None for each in subsamples)
    overlaps = [fit.bhattacharyya if has_limits else fit.bhattacharyya_spending for fit in fits]
    each = np.arccos(np.minimum(overlaps, 1))
    mean, se = float(each.mean()), float(each.std(ddof=1) / np.sqrt(len(each)))
    lower, upper = t_interval(mean, se, len(each) - 1)
    return Distance(mean, se, float(np.maximum(lower, 0)), float(upper))


def family_biases(fit: EngelFit) -> Bools:
    """Where the family's elasticity is further than its error from that of the observed totals."""
    value, se, _, _ = fit.estimate("elasticity")
    if fit.observed is None:
        return np.zeros(len(value), bool)
    return np.asarray(np.abs(value - fit.observed) > np.maximum(se, _NEGLIGIBLE))


def plainly_misfits(fit: FamilyFit, effective_size: float) -> bool:
    """The allowance for sampling is about two standard errors of a Lorenz ordinate."""
    return bool(fit.largest_gap > PLAIN_GAP + 0.5 / np.sqrt(effective_size))


def bend_p(constancy: Constancy) -> Floats:
    bend = constancy.richer - constancy.poorer
    return t_test(bend, constancy.se, constancy.degrees_of_freedom)[1]


def plainly_bends(constancy: Constancy) -> Bools:
    """The halves differ by much, and by more than chance as far as that can be told."""
    size = np.maximum(np.abs(constancy.poorer + constancy.richer) / 2, 1)
    large = np.abs(constancy.richer - constancy.poorer) > PLAIN_BEND * size
    return np.asarray(large & ~(bend_p(constancy) >= PLAIN_P))


def obstacle(fit: EngelFit, item: int, family: Family, has_errors: bool) -> Obstacle | None:
    """Why some of an item's estimates or errors cannot be given. A blank cell is not counted."""
    means, elasticity = fit.classes.items[item], fit.values["elasticity"][item]
    if not means.any():
        return "no_buyers"
    if np.isnan(fit.values["mean"][item]):
        return None if np.isnan(means).any() and not len(fit.buyers) else "no_net_spending"
    if np.isnan(elasticity):
        return "one_side"
    shapes = fit.values["shape"] * np.array([1, elasticity])
    if has_errors and not family.has_variance(shapes).all():
        return "infinite_variance"
    return "zero_mean" if (means <= 0).any() else None
