"""How two fits class the same households (McParland and others 2014, section 5.3).

P and Q are their class probabilities, patterns × classes, and w the patterns' weights.

    distance   min over pairings (g, h) of Σ_i w_i Σ |P_ig − Q_ih| / 2 Σ_i w_i: the share of
               households that would have to change class to turn one fit into the other
    crossed    Σ_i w_i 1(g and h are i's most likely classes)
"""

import numpy as np
from scipy.optimize import linear_sum_assignment

from fractile.engine.arrays import Floats, Ints
from fractile.engine.assets.alignment import procrustes
from fractile.engine.assets.em import Mode
from fractile.engine.assets.model import Parameters, stacked
from fractile.engine.kernels import vector_kernel


@vector_kernel
def _differences(first: Floats, second: Floats, weights: Floats) -> Floats:
    differences = np.zeros((first.shape[1], second.shape[1]))
    for pattern in range(len(weights)):
        for g in range(first.shape[1]):
            for h in range(second.shape[1]):
                differences[g, h] += weights[pattern] * abs(first[pattern, g] - second[pattern, h])
    return differences


def paired(first: Floats, second: Floats, weights: Floats) -> tuple[Ints, float]:
    """The order of the second fit's classes that is nearest to the first's, and its distance."""
    differences = _differences(np.ascontiguousarray(first), np.ascontiguousarray(second), weights)
    rows, order = linear_sum_assignment(differences)
    return order, float(differences[rows, order].sum() / weights.sum() / 2)


def distance(first: Mode, second: Mode) -> float:
    one, other = (mode.households.probabilities for mode in (first, second))
    return paired(one, other, first.posterior.weights)[1]


def facing(mode: Mode, reference: Mode) -> Parameters:
    """A mode's parameters, with the classes and axes of the reference."""
    one, other = (own.households.probabilities for own in (reference, mode))
    order = paired(one, other, reference.posterior.weights)[0]
    return procrustes(stacked([mode.parameters.reordered(order)]), reference.parameters.loadings)[0]


def crossed(first: Floats, second: Floats, weights: Floats) -> Floats:
    """The first fit's classes × the second's."""
    table = np.zeros((first.shape[1], second.shape[1]))
    np.add.at(table, (first.argmax(axis=1), second.argmax(axis=1)), weights)
    return table
