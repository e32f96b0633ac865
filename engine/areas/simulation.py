"""A simulated country with a clustered survey, which no area-level model describes exactly.

A household's log welfare is x'β + u + c + e, for its area, cluster and itself. Areas have very many
clusters, so their true head count is Φ((ln z − x'β − u)/s) and their mean exp(x'β + u + s²/2), with
s² the variance of c + e. Clusters are drawn in proportion to a power of the areas' populations.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import ndtr

from fractile.engine.arrays import Floats, Ints

_SLOPES = np.array([0.25, -0.15, 0.1])
_HOUSEHOLD_SD, _REGIONS = 0.55, 8


class Plan(NamedTuple):
    areas: int = 150
    clusters: float = 4  # in an area, on average
    take: int = 12  # households in a cluster
    area_sd: float = 0.15
    cluster_sd: float = 0.22
    useless: int = 0  # covariates after the three that matter
    log_line: float = -0.35


class Country(NamedTuple):
    covariates: Floats  # areas × covariates
    people: Floats
    region: Ints
    headcount: Floats
    mean: Floats
    # The survey's households.
    area: Ints
    cluster: Ints
    weight: Floats
    welfare: Floats


def country(random: np.random.Generator, plan: Plan, covariates: Floats | None = None) -> Country:
    count = plan.areas
    x = random.standard_normal((count, len(_SLOPES) + plan.useless))
    x = x if covariates is None else covariates
    level = x[:, : len(_SLOPES)] @ _SLOPES + plan.area_sd * random.standard_normal(count)
    people, region = (
        np.round(random.lognormal(10, 0.6, count)),
        np.arange(count) * _REGIONS // count,
    )
    chances = people**0.8 / np.sum(people**0.8)
    drawn = []
    for own in (np.flatnonzero(region == at) for at in range(_REGIONS)):
        size = round(plan.clusters * count * chances[own].sum())
        drawn.append(np.sort(random.choice(own, size, p=chances[own] / chances[own].sum())))
    home = np.concatenate(drawn)
    cluster = np.repeat(np.arange(len(home)), plan.take)
    area, spread = home[cluster], np.hypot(plan.cluster_sd, _HOUSEHOLD_SD)
    logs = level[area] + random.normal(0, plan.cluster_sd, len(home))[cluster]
    logs += random.normal(0, _HOUSEHOLD_SD, len(cluster))
    weight = (people / (chances * len(cluster)))[area]
    truths = ndtr((plan.log_line - level) / spread), np.exp(level + spread**2 / 2)
    return Country(x, people, region, *truths, area, cluster, weight, np.exp(logs))
