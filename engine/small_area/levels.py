"""The survey's households within clusters within areas, and what normal theory makes of them.

The residual of household h in cluster c of area a is e = u_a + v_c + s_h ε. With ρ_u and ρ_v the
variances of u and v over that of ε, precisions in units of ε's are

    m_c = Σ_h c_h / s_h²        p_c = m_c / (1 + ρ_v m_c)        P_a = Σ_c d_c p_c

A cluster's mean ē_c weighs its households by c_h / s_h², and an area's ē_a its clusters by d_c p_c.
The best linear predictions are then, as in (11) of Elbers and van der Weide (2014),

    û_a = γ_a ē_a,   γ_a = ρ_u P_a / (1 + ρ_u P_a)        v̂_c = γ_c (ē_c − û_a),   γ_c = ρ_v p_c

Without weights c_h = d_c = 1. With them, a cluster's c_h add to its effective size, and an area's
d_c c_h to the area's, both in proportion to the weights. So ρ_v = 0 is the model without clusters.

Shapes: c, s and e (households,); d, m and p (clusters,); P (areas,).
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from fractile.engine.arrays import Floats, Ints


@dataclass(frozen=True, eq=False)
class Survey:
    """The sampled households, area by area, and within an area cluster by cluster."""

    covariates: Floats  # households × terms, of which the first is 1
    starts: Ints  # each area's first row, then the number of rows
    weights: Floats  # with a mean of 1
    cluster_starts: Ints | None = None  # likewise; without them, each area is one cluster

    @cached_property
    def sizes(self) -> Ints:
        return np.diff(self.starts)

    def sums(self, values: Floats) -> Floats:
        return np.add.reduceat(values, self.starts[:-1])

    def means(self, values: Floats) -> Floats:
        """Weighted means by area."""
        return np.asarray(self.sums((values.T * self.weights).T).T / self.area_weights).T

    def each(self, by_area: Floats) -> Floats:
        """An area's value, for each of its households."""
        return np.repeat(by_area, self.sizes, axis=0)

    @cached_property
    def area_weights(self) -> Floats:
        return self.sums(self.weights)

    @cached_property
    def effective_sizes(self) -> Floats:
        return self.area_weights**2 / self.sums(self.weights**2)

    @cached_property
    def counts(self) -> Floats:
        """What each household counts for in a likelihood: an area's add to its effective size."""
        return self.weights * self.each(self.effective_sizes / self.area_weights)

    @cached_property
    def clusters(self) -> "Survey":
        """The same households, with their clusters in the place of areas."""
        starts = self.starts if self.cluster_starts is None else self.cluster_starts
        return Survey(self.covariates, starts, self.weights)

    @cached_property
    def area_clusters(self) -> Ints:
        """Each area's first cluster, then the number of clusters."""
        return np.searchsorted(self.clusters.starts, self.starts)

    @cached_property
    def cluster_areas(self) -> Ints:
        return np.repeat(np.arange(len(self.sizes)), np.diff(self.area_clusters))

    @cached_property
    def cluster_counts(self) -> Floats:
        """d: what each cluster counts for in its area's likelihood."""
        own = self.clusters.area_weights / self.clusters.effective_sizes
        return np.asarray(own * (self.effective_sizes / self.area_weights)[self.cluster_areas])

    def cluster_sums(self, by_cluster: Floats) -> Floats:
        """Sums by area, along the last axis."""
        return np.add.reduceat(by_cluster, self.area_clusters[:-1], axis=-1)

    @cached_property
    def unweighted(self) -> "Survey":
        return replace(self, weights=np.ones(len(self.weights)))


def nested_order(area: Ints, cluster: Ints) -> tuple[Ints, Ints, Ints]:
    """A stable order of the rows, and in it the starts of the areas and of their clusters."""
    order = np.lexsort((cluster, area))
    new_area = np.diff(area[order]) != 0
    changes = new_area, new_area | (np.diff(cluster[order]) != 0)
    starts, cluster_starts = (np.flatnonzero(np.r_[True, new, True]) for new in changes)
    return order, starts, cluster_starts


class Ratios(NamedTuple):
    """Of the variances of u and v to that of ε."""

    area: float
    cluster: float = 0.0


class Shifts(NamedTuple):
    """A value for each area and one for each cluster, along the last axis."""

    area: Floats
    cluster: Floats


class Pooling:
    """The precisions m, p and P, and the shrinkages γ, at given variances."""

    def __init__(self, survey: Survey, ratios: Ratios, scales: Floats | None = None) -> None:
        self.survey, self.ratios = survey, ratios
        counts = survey.clusters.counts
        self.households = counts if scales is None else counts / scales**2
        self.own = survey.clusters.sums(self.households)
        self.clusters = self.own / (1 + ratios.cluster * self.own)
        self.areas = survey.cluster_sums(survey.cluster_counts * self.clusters)
        self.shrinkage = Shifts(
            ratios.area * self.areas / (1 + ratios.area * self.areas),
            ratios.cluster * self.clusters,
        )

    def means(self, values: Floats) -> Shifts:
        """ē_a and ē_c, of values whose last axis is the households."""
        survey = self.survey
        sums = np.add.reduceat(values * self.households, survey.clusters.starts[:-1], axis=-1)
        means = sums / self.own
        pooled = survey.cluster_sums(means * (survey.cluster_counts * self.clusters))
        return Shifts(pooled / self.areas, means)

    def effects(self, values: Floats) -> Shifts:
        """û and v̂."""
        means = self.means(values)
        area = self.shrinkage.area * means.area
        rest = means.cluster - area[..., self.survey.cluster_areas]
        return Shifts(area, self.shrinkage.cluster * rest)

    def less_effects(self, values: Floats) -> Floats:
        """e − û − v̂."""
        area, cluster = self.effects(values)
        both = area[..., self.survey.cluster_areas] + cluster
        return values - np.repeat(both, self.survey.clusters.sizes, axis=-1)

    def doubts(self) -> Shifts:
        """The variances of u, and of u + v, given the sample, over that of ε."""
        area, left = self.ratios.area * (1 - self.shrinkage.area), 1 - self.shrinkage.cluster
        return Shifts(area, left * (self.ratios.cluster + left * area[self.survey.cluster_areas]))
