"""Whether a fitted model, t = xβ + u + v + s ε, describes its own survey.

The implied mean and Theil index are those of T⁻¹(xβ + E(u + v | sample) + s ε) over the surveyed
households, with s ε widened by the mean of Var(u + v | sample). The correlation of residuals within
the clusters of an area is (B − W) / (B + (n₀ − 1) W), from the mean squares B between and W within
clusters, and their adjusted mean size n₀.

Shapes: effects (surveyed areas,); cluster codes (households,).
"""

from typing import NamedTuple

import numpy as np
from scipy import special

from fractile.engine.arrays import Floats, Ints
from fractile.engine.small_area.mixtures import Mixture, normal
from fractile.engine.small_area.model import Knowledge, Model
from fractile.engine.small_area.nested import Regression, Survey
from fractile.engine.welfare import measures

_SCALE_STEPS = 10  # to a unit of log s


class Effects(NamedTuple):
    """Of each surveyed area's u, given its sample."""

    means: Floats
    sds: Floats


def _knowledge(model: Model) -> Knowledge:
    """Conditioned on the sample, even where the estimates are not."""
    conditioning = model.method.conditioning
    return model.conditioned("households" if conditioning == "none" else conditioning).knowledge()


def area_effects(model: Model) -> Effects:
    posterior = _knowledge(model).area
    return Effects(posterior.means[:-1], posterior.sds[:-1])


def implied_mean_and_theil(model: Model, effects: Effects) -> tuple[float, float]:
    """What the model expects of the surveyed households themselves."""
    linear, groups = model.linear, model.linear.nested.survey
    if linear.regression.cluster_variance and (clusters := _knowledge(model).cluster):
        groups, effects = groups.clusters, Effects(clusters.means, clusters.sds)
    centres = linear.predictions.clip(*linear.bounds) + groups.each(effects.means)
    doubt = normal(float(np.average(effects.sds**2, weights=groups.area_weights)))
    scales = linear.regression.scales
    logs = np.zeros(len(centres)) if scales is None else np.log(scales)
    like = np.round(logs.clip(*linear.equation.scale_bounds) * _SCALE_STEPS) / _SCALE_STEPS
    parts = [
        _welfare(
            centres[like == log],
            groups.weights[like == log],
            model.errors.household.centred(np.exp(log)).plus(doubt),
        )
        for log in np.unique(like)
    ]
    values, weights = np.concatenate(parts, axis=1)
    welfare, weights = linear.transform.back(values), weights / weights.sum()
    return float(np.sum(weights * welfare)), measures.theil(welfare, weights).value


def _welfare(centres: Floats, weights: Floats, errors: Mixture) -> tuple[Floats, Floats]:
    """Transformed welfare on a grid, and the people at each point."""
    people = np.histogram(centres, 200, weights=weights)[0]
    sums = np.histogram(centres, 200, weights=weights * centres)[0][people > 0]
    people, points = people[people > 0], np.linspace(*errors.span(8), 400)
    masses = errors.density(points) * (points[1] - points[0])
    return np.add.outer(sums / people, points).ravel(), np.outer(people, masses).ravel()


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
