"""Undoing what the likelihood cannot tell apart (McParland and others 2014, section 4.3).

    labels   each draw takes the order of classes that maximises Σ_ig w_i P_ig log P̄_ig, where P is
             its class probabilities (patterns × classes) and P̄ their average (Stephens 2000)
    axes     each class's loadings Λ (dimensions × traits) become Λ U Vᵀ, where U S Vᵀ = Λᵀ Λ₀ for a
             reference Λ₀ (Procrustes)

Last, classes are put in order of their mean wealth index, and first traits turned to rise with it.
"""

import numpy as np
from scipy.optimize import linear_sum_assignment

from fractile.engine.arrays import Floats, Ints
from fractile.engine.assets.likelihood import Patterns, class_posterior
from fractile.engine.assets.model import Items, Parameters
from fractile.engine.assets.responses import Grid, tabulate
from fractile.engine.assets.wealth import total_points
from fractile.engine.progress import Progress


def stephens(probabilities: Floats, weights: Floats, start: Floats, progress: Progress) -> Ints:
    """For each draw, the order of classes nearest in Kullback–Leibler to all draws' average.

    `probabilities` is draws × patterns × classes, and `start` a first guess at the average.
    """
    average, orders = start, np.empty(0, np.int64)
    for _ in range(50):
        progress.check()
        agreement = (weights[:, None] * np.log(np.maximum(average, 1e-12))).T @ probabilities
        found = np.array([linear_sum_assignment(each, maximize=True)[1] for each in agreement])
        if np.array_equal(found, orders):
            break
        orders = found
        average = np.take_along_axis(probabilities, orders[:, None], axis=2).mean(axis=0)
    return orders


def procrustes(draws: Parameters, reference: Floats) -> Parameters:
    """Each class's loadings turned or reflected to lie nearest to the reference's."""
    left, _, right = np.linalg.svd(draws.loadings.mT @ reference)
    return draws.with_loadings(draws.loadings @ left @ right)


def towards_wealth(items: Items, parameters: Parameters, grid: Grid, points: Floats) -> Floats:
    """For each class, the axes on which the first trait rises fastest with a score of wealth.

    `points` is what each level adds to the score. A second trait's largest loading is positive.
    """
    expected = (points @ tabulate(items, parameters, grid)[0][:-1]).reshape(parameters.classes, -1)
    slopes = (expected * grid.weights) @ grid.nodes[:, 1:]
    axes = np.linalg.svd(slopes[:, :, None])[0]
    loadings = parameters.loadings @ axes
    signs = np.take_along_axis(loadings, np.abs(loadings).argmax(axis=1, keepdims=True), axis=1)
    signs[:, 0, 0] = np.sum(slopes * axes[:, :, 0], axis=1)
    return np.where(signs < 0, -axes, axes)


def poorest_first(
    patterns: Patterns,
    weights: Floats,
    draws: Parameters,
    grid: Grid,
    points: Floats,
    progress: Progress,
) -> tuple[Parameters, Ints]:
    """The draws ordered and turned by a score of wealth, and the order that their classes took."""
    some, held = draws.thinned(40), np.zeros((len(patterns), draws.classes))
    for draw in range(len(some)):
        progress.check()
        held += weights[:, None] * class_posterior(patterns, some[draw], grid).probabilities
    means = total_points(patterns, points) @ held / np.maximum(held.sum(axis=0), 1e-300)
    typical = Parameters(
        *(each.mean(axis=0) for each in (draws.shares, draws.coefficients, draws.thresholds))
    )
    axes = towards_wealth(patterns.items, typical, grid, points)
    order = np.argsort(means, kind="stable")
    return draws.with_loadings(draws.loadings @ axes).reordered(order), order
