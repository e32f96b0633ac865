"""Whether a fitted model, t = xβ + u + ε (1), describes its own survey.

The implied mean and Theil index are those of T⁻¹(xβ + E(u | sample) + ε) over the surveyed
households, with ε widened by the mean of Var(u | sample). The correlation of residuals within the
clusters of an area is (B − W) / (B + (n₀ − 1) W), from the mean squares B between and W within
clusters, and their adjusted mean size n₀.

Shapes: effects (surveyed areas,); cluster codes (households,).
"""

from typing import NamedTuple

import numpy as np
from scipy import special

from fractile.engine.arrays import Floats, Ints
from fractile.engine.small_area.mixtures import Mixture
from fractile.engine.small_area.model import Model
from fractile.engine.small_area.nested import Regression, Survey
from fractile.engine.welfare import measures


class Effects(NamedTuple):
    """Of each surveyed area's u, given its sample."""

    means: Floats
    sds: Floats


def area_effects(model: Model) -> Effects:
    """Conditioned on the sample, even where the estimates are not."""
    conditioning = model.method.conditioning
    posterior = model.conditioned(
        "households" if conditioning == "none" else conditioning
    ).posterior()
    return Effects(posterior.means[:-1], posterior.sds[:-1])


def implied_mean_and_theil(model: Model, effects: Effects) -> tuple[float, float]:
    """What the model expects of the surveyed households themselves."""
    linear, own = model.linear, model.errors.household
    survey = linear.nested.survey
    centres = linear.predictions + survey.each(effects.means)
    people = np.histogram(centres, 200, weights=survey.weights)[0]
    centres = np.histogram(centres, 200, weights=survey.weights * centres)[0][people > 0]
    centres, people = centres / people[people > 0], people[people > 0]
    doubt = np.average(effects.sds**2, weights=survey.area_weights)
    errors = Mixture(own.shares, own.means, own.variances + doubt)
    points = np.linspace(*errors.span(8), 400)
    welfare = linear.transform.back(np.add.outer(centres, points).ravel())
    weights = np.outer(people, errors.density(points)).ravel()
    weights /= weights.sum()
    return float(np.sum(weights * welfare)), measures.theil(welfare, weights).value


class Clustering(NamedTuple):
    correlation: float
    p: float


def clustering(survey: Survey, fit: Regression, clusters: Ints) -> Clustering:
    """How alike the residuals of one cluster are within an area, by analysis of variance."""
    area = np.repeat(np.arange(len(survey.sizes)), survey.sizes)
    group = np.unique(area * (clusters.max() + 1) + clusters, return_inverse=True)[1]
    sizes = np.bincount(group)
    between_freedom, within_freedom = len(sizes) - len(survey.sizes), len(group) - len(sizes)
    if not between_freedom or not within_freedom:
        return Clustering(0.0, 1.0)
    means = (np.bincount(group, fit.residuals) / sizes)[group]
    area_means = survey.each(survey.sums(fit.residuals) / survey.sizes)
    between = np.sum((means - area_means) ** 2) / between_freedom
    within = np.sum((fit.residuals - means) ** 2) / within_freedom
    size = (len(group) - np.sum(sizes[group] / survey.sizes[area])) / between_freedom
    p = special.fdtrc(between_freedom, within_freedom, between / within) if within else 0.0
    return Clustering(float((between - within) / (between + (size - 1) * within)), float(p))
