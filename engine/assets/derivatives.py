"""The kernels behind `posterior.py`: its density, its gradient, and the curvature of an M step.

A search climbs from hundreds of starts, so a whole evaluation is one compiled call. With the
symbols of `likelihood.py` and `responses.py`, and u = m − γ a predictor at a node:

    ∂ log L / ∂x = Σ_lgn e_lgn s_lgn,                      s_lgn = ∂ log P(l | g, θ_n) / ∂x
    I(x)         = Σ_lgn e_jgn P(l | g, θ_n) s_lgn s_lgnᵀ,   e_jgn = Σ e_lgn over item j's levels

u moves with a dimension's coefficients by (1, θ_n), and with the log of each gap below it by minus
that gap. Tests hold both to differences of the plain statements in `formulas.py`.
"""

import math
from typing import NamedTuple

import numpy as np

from fractile.engine.arrays import Floats, Ints
from fractile.engine.assets.likelihood import HEADROOM, Blocks, e_step
from fractile.engine.assets.model import Offsets
from fractile.engine.assets.responses import predictor_gradient, probabilities_and_slopes
from fractile.engine.kernels import kernel, vector_kernel


class Terms(NamedTuple):
    """All that stays fixed while the point moves."""

    offsets: Offsets
    dimension: Ints  # of each predictor
    free: Ints  # the predictors whose threshold is estimated
    blocks: Blocks
    weights: Floats  # per pattern
    powers: Floats  # (1 + traits) × nodes: 1, then θ_n
    node_weights: Floats
    classes: int
    prior_shares: float
    prior_mean: float
    prior_variance: float
    threshold_precision: float


class Expected(NamedTuple):
    """The parameters at a point, and the E step there."""

    shares: Floats
    gaps: Floats  # per predictor; 0 where the threshold is not free
    thresholds: Floats
    probabilities: Floats
    slopes: Floats
    totals: Floats  # L_i, with its headroom
    counts: Floats  # e_lgn


@kernel
def _place(terms: Terms, g: int, dimension: int) -> int:
    """Where a class's coefficients for a dimension start in a point."""
    return int((g * terms.offsets.dimension[-1] + dimension) * len(terms.powers))


@vector_kernel
def _expected(terms: Terms, point: Floats) -> Expected:
    classes, nodes, first_gap = terms.classes, len(terms.node_weights), _first_gap(terms, point)
    gaps, thresholds = np.zeros(len(terms.dimension)), np.zeros(len(terms.dimension))
    for k, row in enumerate(terms.free):
        gaps[row] = math.exp(point[first_gap + k])
        thresholds[row] = thresholds[row - 1] + gaps[row]
    odds = np.zeros(classes)
    for g in range(classes - 1):
        odds[g] = point[len(point) - classes + 1 + g]
    shares = np.exp(odds - odds.max())
    shares /= shares.sum()
    predictors, prior = np.empty((len(gaps), classes * nodes)), np.empty(classes * nodes)
    for g in range(classes):
        for n in range(nodes):
            prior[g * nodes + n] = shares[g] * HEADROOM * terms.node_weights[n]
        for row in range(len(gaps)):
            own, place = predictors[row, g * nodes :], _place(terms, g, terms.dimension[row])
            for n in range(nodes):
                own[n] = point[place] - thresholds[row]
            for k in range(1, len(terms.powers)):
                for n in range(nodes):
                    own[n] += point[place + k] * terms.powers[k, n]
    probabilities, slopes = probabilities_and_slopes(terms.offsets, predictors, True)
    combinations, index = terms.blocks
    totals, counts = e_step(probabilities, combinations, index, prior, terms.weights)
    return Expected(shares, gaps, thresholds, probabilities, slopes, totals, counts)


@kernel
def _first_gap(terms: Terms, point: Floats) -> int:
    return len(point) - terms.classes + 1 - len(terms.free)


@vector_kernel
def density_and_gradient(terms: Terms, point: Floats) -> tuple[float, Floats]:
    """−∞ where the point is out of numerical reach."""
    at, nodes, first_gap = (
        _expected(terms, point),
        len(terms.node_weights),
        _first_gap(terms, point),
    )
    density, gradient = 0.0, np.zeros(len(point))
    for pattern, total in enumerate(at.totals):
        density += terms.weights[pattern] * (np.log(total) - math.log(HEADROOM))
    by_node = predictor_gradient(terms.offsets, at.counts, at.slopes)
    by_threshold = -terms.threshold_precision * at.thresholds
    for row in range(len(by_node)):
        density += by_threshold[row] * at.thresholds[row] / 2
        by_threshold[row] -= by_node[row].sum()
        for g in range(terms.classes):
            own, place = by_node[row, g * nodes :], _place(terms, g, terms.dimension[row])
            for k in range(len(terms.powers)):
                slope = 0.0
                for n in range(nodes):
                    slope += own[n] * terms.powers[k, n]
                gradient[place + k] += slope
    for k in range(first_gap):
        deviation = point[k] - (0.0 if k % len(terms.powers) else terms.prior_mean)
        density -= deviation**2 / terms.prior_variance / 2
        gradient[k] -= deviation / terms.prior_variance
    for k in range(len(terms.free) - 1, -1, -1):  # a gap moves every threshold above it
        row = terms.free[k]
        by_threshold[row - 1] += by_threshold[row]
        density += point[first_gap + k]
        gradient[first_gap + k] = by_threshold[row] * at.gaps[row] + 1
    everyone = at.counts[-1].sum() + terms.classes * terms.prior_shares
    for g in range(terms.classes):
        density += terms.prior_shares * np.log(at.shares[g])
        if g < terms.classes - 1:
            size = at.counts[-1, g * nodes : (g + 1) * nodes].sum() + terms.prior_shares
            gradient[first_gap + len(terms.free) + g] = size - everyone * at.shares[g]
    if not np.isfinite(density + gradient.sum()):
        return -math.inf, np.zeros(len(point))
    return density, gradient


@vector_kernel
def add_item_information(terms: Terms, point: Floats, information: Floats) -> None:
    """Adds I(x) of the coefficients and gaps."""
    at, offsets, nodes = _expected(terms, point), terms.offsets, len(terms.node_weights)
    gap = _first_gap(terms, point)
    for item in range(len(offsets.nominal)):
        first, width = offsets.predictor[item], offsets.level[item + 1] - offsets.level[item] - 1
        coefficients = (offsets.dimension[item + 1] - offsets.dimension[item]) * len(terms.powers)
        gaps = 0 if offsets.nominal[item] else width - 1
        answered = np.zeros(at.counts.shape[1])
        for level in range(width + 1):
            answered += at.counts[offsets.level[item] + level]
        for g in range(terms.classes):
            scores = np.zeros((coefficients + gaps, (width + 1) * nodes))
            for level in range(width + 1):
                for n in range(nodes):
                    node, column = g * nodes + n, level * nodes + n
                    root = math.sqrt(
                        answered[node] * at.probabilities[offsets.level[item] + level, node]
                    )
                    for p in range(width):
                        score = root * at.slopes[offsets.slope[item] + level * width + p, node]
                        own = p * len(terms.powers) if offsets.nominal[item] else 0
                        for k in range(len(terms.powers)):
                            scores[own + k, column] += score * terms.powers[k, n]
                        for k in range(min(p, gaps)):
                            scores[coefficients + k, column] -= score * at.gaps[first + k + 1]
            places = np.arange(len(scores)) + _place(terms, g, offsets.dimension[item])
            for k in range(gaps):
                places[coefficients + k] = gap + k
            for a in range(len(scores)):
                for b in range(len(scores)):
                    product = 0.0
                    for column in range(scores.shape[1]):
                        product += scores[a, column] * scores[b, column]
                    information[places[a], places[b]] += product
        gap += gaps
