"""The census's clusters in a simulation, whether or not it names them, and their errors v.

A census that names none is cut into stretches of rows. A cluster holds at least the n households
that the survey takes from it, and at most N_a / k_a, for an area of N_a rows with k_a clusters
surveyed. The size implied is the geometric mean of the two.

A surveyed cluster's v is drawn given u and the sample as normal theory has it, with the exact means
and variances: v = E v − γ_c (u − E u) + z √(Var(u + v) − (1 − γ_c)² Var u).

Shapes: u (areas,); v and normal scores z (clusters,); their sums (runs,).
"""

from typing import NamedTuple

import numpy as np

from fractile.engine.arrays import Floats, Ints
from fractile.engine.small_area.census import Block, Clusters
from fractile.engine.small_area.levels import Survey
from fractile.engine.small_area.model import Knowledge, Model

_SCORES = np.linspace(-5, 5, 161)


def implied_cluster_rows(survey: Survey, surveyed: Ints, area_rows: Ints) -> float:
    """`surveyed` is each census area's number in the survey, or −1, and `area_rows` its size."""
    take, known = float(survey.clusters.sizes.mean()), surveyed >= 0
    if not known.any():
        return take
    most = area_rows[known] / np.diff(survey.area_clusters)[surveyed[known]]
    # Not the very least, which may be an area of which the census has only a part.
    return float(np.sqrt(take * max(np.quantile(most, 0.05), take)))


def stretches(block: Block, survey: Survey, surveyed: Ints, rows: float) -> Clusters:
    """Clusters of about `rows` each. An area's first ones are those of its sample."""
    sizes = np.diff(block.area_starts)
    sampled = np.where(surveyed >= 0, np.diff(survey.area_clusters)[surveyed], 0)
    counts = np.maximum(np.round(sizes / rows).astype(np.int64), sampled).clip(1, sizes)
    areas = np.repeat(np.arange(len(sizes)), counts)
    place = np.arange(len(areas)) - (np.cumsum(counts) - counts)[areas]
    starts = block.area_starts[areas] + place * sizes[areas] // counts[areas]
    links = np.where(place < sampled[areas], survey.area_clusters[surveyed[areas]] + place, -1)
    return Clusters(np.append(starts, len(block.weights)), np.arange(len(areas)), areas, links)


def by_run(clusters: Clusters, u: Floats, v: Floats) -> Floats:
    return np.asarray((u[clusters.areas] + v)[clusters.of_run])


class _Surveyed(NamedTuple):
    intercepts: Floats
    slopes: Floats  # on u
    sds: Floats


class ClusterErrors(NamedTuple):
    """What a fitted model says of v."""

    quantiles: Floats  # at _SCORES, in a cluster that is not surveyed
    surveyed: _Surveyed | None

    def given(self, clusters: Clusters, u: Floats, scores: Floats) -> Floats:
        v = np.interp(scores, _SCORES, self.quantiles)
        if self.surveyed:
            own = np.flatnonzero(clusters.links >= 0)
            intercepts, slopes, sds = (each[clusters.links[own]] for each in self.surveyed)
            v[own] = intercepts + slopes * u[clusters.areas[own]] + sds * scores[own]
        return v


def cluster_errors(model: Model, knowledge: Knowledge) -> ClusterErrors:
    quantiles, (area, both) = model.errors.cluster.quantiles(_SCORES), knowledge
    if both is None:
        return ClusterErrors(quantiles, None)
    survey = model.linear.nested.survey
    gamma = model.linear.regression.pooling(survey).shrinkage.cluster
    means, sds = area.means[survey.cluster_areas], area.sds[survey.cluster_areas]
    left = np.sqrt(np.maximum(both.sds**2 - ((1 - gamma) * sds) ** 2, 0))
    return ClusterErrors(quantiles, _Surveyed(both.means - (1 - gamma) * means, -gamma, left))
