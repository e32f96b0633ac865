"""What the kernels compute or draw from, in plain numpy. Tests hold each kernel to its formula.

The symbols are those of `model.py`. Equations and sections are from McParland and others (2014).
"""

import numpy as np
from scipy import integrate, special, stats

from fractile.engine.arrays import Floats, Ints
from fractile.engine.assets.model import MISSING, Items, Parameters, Priors
from fractile.engine.assets.responses import Grid

_POSITIVE = np.linspace(0, 14, 1401)  # where a nominal item's largest response is integrated


def ordered_probabilities(predictors: Floats) -> Floats:
    """Equation 2: levels × nodes, from m − γ_k as (levels − 1) × nodes."""
    return np.asarray(-np.diff(special.ndtr(predictors), axis=0, prepend=1, append=0))


def largest_density(t: Floats, means: Floats, largest: int) -> Floats:
    """The density that this dimension is t, and the item's others are below it: nodes × t."""
    distances = t - means[..., None]
    others = special.ndtr(np.delete(distances, largest, axis=0)).prod(axis=0)
    return np.asarray(stats.norm.pdf(distances[largest]) * others)


def nominal_probabilities(means: Floats) -> Floats:
    """Section 3.2: levels × nodes, from the latent means as (levels − 1) × nodes."""
    densities = [largest_density(_POSITIVE, means, k) for k in range(len(means))]
    return np.vstack([special.ndtr(-means).prod(axis=0), integrate.simpson(densities, x=_POSITIVE)])


def answer_probabilities(items: Items, at: Parameters, grid: Grid) -> list[Floats]:
    """`responses.tabulate`: for each item, levels × (classes × nodes)."""
    means = np.einsum("gdq,nq->dgn", at.coefficients, grid.nodes).reshape(items.dimensions, -1)
    predictors = means[items.dimension_of_predictor] - at.thresholds[:, None]
    by_item = np.split(predictors, items.offsets.predictor[1:-1])
    return [
        nominal_probabilities(own) if nominal else ordered_probabilities(own)
        for own, nominal in zip(by_item, items.nominal, strict=True)
    ]


def joint(items: Items, answers: Ints, at: Parameters, grid: Grid) -> Floats:
    """a_ign, whose sum is a pattern's likelihood: patterns × classes × nodes."""
    product = np.outer(at.shares, grid.weights).ravel()
    for own, table in zip(answers.T, answer_probabilities(items, at, grid), strict=True):
        product = product * np.where(own[:, None] == MISSING, 1, table[own])
    return product.reshape(len(answers), at.classes, -1)


def node_probabilities(items: Items, answers: Ints, at: Parameters, grid: Grid) -> Floats:
    """P(class, node | answers), which `draw_classes_and_traits` draws from."""
    each = joint(items, answers, at, grid)
    return np.asarray(each / each.sum(axis=(1, 2), keepdims=True))


def e_step(items: Items, answers: Ints, weights: Floats, at: Parameters, grid: Grid) -> Floats:
    """The weight expected at each level, and last in all: (levels + 1) × (classes × nodes)."""
    given = [own == k for own, n in zip(answers.T, items.levels, strict=True) for k in range(n)]
    held = np.vstack([given, np.ones(len(answers))]) * weights
    return np.asarray(held @ node_probabilities(items, answers, at, grid).reshape(len(answers), -1))


def latent_means(at: Parameters, classes: Ints, traits: Floats) -> Floats:
    """Equation 3: dimensions × households."""
    return np.asarray(at.means[classes].T + np.einsum("idq,iq->di", at.loadings[classes], traits))


def ordered_conditional(z: Floats, mean: float, answer: int, thresholds: Floats) -> Floats:
    """The distribution function of an ordered item's latent response, given its answer."""
    bounds = np.concatenate([[-np.inf], thresholds, [np.inf]])
    low, high = bounds[[0, -1]] if answer == MISSING else bounds[answer : answer + 2]
    return np.asarray(stats.truncnorm.cdf(z - mean, low - mean, high - mean))


def class_conditional(z: Floats, at: Parameters) -> Floats:
    """P(g | z) for one household, from equation 4."""
    covariances = at.loadings @ at.loadings.mT + np.eye(len(z))
    densities = [
        stats.multivariate_normal.pdf(z, *own) for own in zip(at.means, covariances, strict=True)
    ]
    return np.asarray(at.shares * densities / (at.shares @ densities))


def trait_conditional(z: Floats, at: Parameters, g: int) -> tuple[Floats, Floats]:
    """The mean and covariance of one household's traits, given z and its class (section 4.2)."""
    covariance = np.linalg.inv(np.eye(at.traits) + at.loadings[g].T @ at.loadings[g])
    return covariance @ at.loadings[g].T @ (z - at.means[g]), covariance.astype(np.float64)


def coefficient_conditional(z: Floats, traits: Floats, priors: Priors) -> tuple[Floats, Floats]:
    """Mean and covariance of one dimension's (μ, λ), from a class's households (section 4.2)."""
    x = np.column_stack([np.ones(len(z)), traits])
    covariance = np.linalg.inv(x.T @ x + np.eye(x.shape[1]) / priors.variance).astype(np.float64)
    return covariance @ (x.T @ z + priors.centre(traits.shape[1]) / priors.variance), covariance


def threshold_log_density(
    thresholds: Floats, answers: Ints, means: Floats, precision: float
) -> float:
    """The conditional of one item's rising thresholds, up to a constant, with z integrated out."""
    known = np.flatnonzero(answers != MISSING)
    chances = ordered_probabilities(means - thresholds[:, None])[answers[known], known]
    return float(np.log(chances).sum() - precision * thresholds @ thresholds / 2)
