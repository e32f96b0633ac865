"""Checks of the two assumptions: the family of total spending, and a constant elasticity."""

from typing import NamedTuple

import numpy as np

from fractile.engine.arrays import Bools, Floats
from fractile.engine.engel.classes import Classes
from fractile.engine.engel.estimators import Constancy
from fractile.engine.engel.families import Family
from fractile.engine.engel.grouped import poorer_half
from fractile.engine.survey.intervals import t_test

PLAIN_GAP = 0.02  # of total spending, between the observed and fitted Lorenz curves
PLAIN_BEND = 0.25  # between the halves' elasticities; times the elasticity where that is above 1
PLAIN_P = 0.01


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
