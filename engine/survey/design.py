"""Strata, clusters and weights, and the domains of rows that statistics are computed on.

In each stratum h, n_h clusters are drawn independently and with replacement. A row has the weight
w, and stands for f identical observations. Where no clusters are declared, every observation is
one, so such a row is f `copies` of a cluster. A domain is any set of rows (Särndal, Swensson and
Wretman 1992, chapter 10); the sample sizes n_h remain those of the whole design.

    degrees of freedom   Σ n_h − the number of strata
    effective size       (Σ w)² / Σ (w² / f), after Kish (1965)
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from fractile.engine.arrays import Bools, Floats, Ints


@dataclass(frozen=True, eq=False)
class SurveyDesign:
    """Build one with `survey_design`. Clusters are numbered so that strata are runs of them."""

    weights: Floats  # per row: weight × size × frequency
    frequency: Floats  # per row: the observations it stands for
    cluster: Ints  # per row
    stratum: Ints  # per cluster
    copies: Floats  # per cluster: more than 1 where an unclustered row has a frequency
    clustered: bool

    @property
    def rows(self) -> int:
        return len(self.weights)

    @cached_property
    def stratum_sizes(self) -> Floats:
        """The number of clusters in each stratum."""
        return np.bincount(self.stratum, self.copies).astype(np.float64)

    @property
    def clusters(self) -> int:
        return int(self.stratum_sizes.sum())

    @property
    def strata(self) -> int:
        return len(self.stratum_sizes)

    @property
    def degrees_of_freedom(self) -> int:
        """Clusters less strata; if every stratum has one cluster, they count as one stratum."""
        return self.clusters - self.strata or max(self.clusters - 1, 1)

    @cached_property
    def is_simple(self) -> bool:
        """True for a simple random sample: no strata, no clusters and equal weights."""
        drawn = self.weights > 0
        each = self.weights[drawn] / self.frequency[drawn]
        return not self.clustered and self.strata == 1 and np.allclose(each, each[:1], 1e-12, 0)

    @property
    def has_shortcuts(self) -> bool:
        """True where the clusters' totals alone give the variance, as the fast paths assume."""
        return True

    @property
    def lonely_rows(self) -> Bools:
        """The observed rows whose stratum has only one cluster."""
        lonely: Bools = self.stratum_sizes[self.stratum[self.cluster]] == 1
        return lonely & (self.frequency > 0)

    def domain(self, inside: Bools | None = None) -> "Domain":
        """The rows marked `inside` (all by default) that carry weight."""
        drawn = self.weights > 0
        return Domain(self, np.flatnonzero(drawn if inside is None else drawn & inside))


def survey_design(
    rows: int,
    *,
    weight: Floats | None = None,
    frequency: Floats | None = None,
    stratum: Ints | None = None,
    cluster: Ints | None = None,
) -> SurveyDesign:
    """A design from per-row arrays. Cluster ids are nested in strata; any whole numbers will do."""
    frequency = np.ones(rows) if frequency is None else frequency
    weights = frequency if weight is None else weight * frequency
    # A row of frequency 0 was never observed: it joins the first observed row and adds nothing.
    observed = frequency > 0
    stand_in = np.where(observed, np.arange(rows), np.argmax(observed))
    strata = np.zeros(rows, np.int64) if stratum is None else _numbered(stratum[stand_in])
    within = stand_in if cluster is None else _numbered(cluster[stand_in])
    clusters = _nested(strata, within)
    stratum_of_cluster = np.empty(clusters.max() + 1, np.int64)
    stratum_of_cluster[clusters] = strata
    copies = np.ones(len(stratum_of_cluster))
    if cluster is None:
        copies[clusters[observed]] = frequency[observed]
    return SurveyDesign(
        weights, frequency, clusters, stratum_of_cluster, copies, clustered=cluster is not None
    )


def _nested(strata: Ints, within: Ints) -> Ints:
    """The pairs numbered from 0, by stratum and then by `within`."""
    home = np.zeros(within.max() + 1, np.min_scalar_type(strata.max()))
    home[within] = strata
    if (home[within] != strata).any():
        return _numbered(strata * len(strata) + within)
    # No id recurs in another stratum, so ids can be sorted in place of rows, and by radix.
    place = np.empty(len(home), np.int64)
    place[np.argsort(home, kind="stable")] = np.arange(len(home))
    return _numbered(place[within])


def _numbered(ids: Ints) -> Ints:
    """The ids renumbered from 0 in their own order."""
    if ids.min() >= 0 and ids.max() <= 4 * len(ids):  # counting is far quicker than sorting
        return (np.cumsum(np.bincount(ids) > 0) - 1)[ids]
    return np.unique(ids, return_inverse=True)[1].astype(np.int64)


@dataclass(frozen=True, eq=False)
class Domain:
    """Some rows of a design, in any order. Other rows have influence 0; every cluster counts."""

    design: SurveyDesign
    rows: Ints

    def __len__(self) -> int:
        return len(self.rows)

    @cached_property
    def total_weight(self) -> float:
        return float(self.design.weights[self.rows].sum())

    @cached_property
    def weights(self) -> Floats:
        """Each row's share of the domain; they sum to 1."""
        return self.design.weights[self.rows] / self.total_weight

    @cached_property
    def frequency(self) -> Floats:
        return self.design.frequency[self.rows]

    @cached_property
    def observations(self) -> int:
        """The sample size: rows, counted with their frequencies."""
        return int(self.frequency.sum())

    @cached_property
    def effective_size(self) -> float:
        """Kish's effective sample size, which allows for unequal weights but not for clusters."""
        return float(1 / np.sum(self.weights**2 / self.frequency))

    @cached_property
    def clusters(self) -> Ints:
        """The clusters that hold some of the rows, in rising order."""
        return np.flatnonzero(np.bincount(self.design.cluster[self.rows]))

    @cached_property
    def cluster_position(self) -> Ints:
        """Where each row's cluster stands in `clusters`."""
        return _numbered(self.design.cluster[self.rows])

    @property
    def cluster_count(self) -> int:
        return int(self.design.copies[self.clusters].sum())

    @property
    def has_variance(self) -> bool:
        """False for a domain in one cluster, which says nothing of its own variance."""
        return self.cluster_count > 1

    @property
    def degrees_of_freedom(self) -> int:
        """For intervals and tests of this domain's statistics."""
        return self.design.degrees_of_freedom

    @property
    def independent_size(self) -> float:
        """The sample size behind a share of 0 or 1: with no cases, each cluster counts as one."""
        return min(self.effective_size, self.cluster_count)

    def reweighted(self, weights: Floats) -> "Domain":
        """The same rows, where the design's rows have these weights."""
        return Domain(replace(self.design, weights=weights), self.rows)

    def take(self, which: Ints | Bools | slice) -> "Domain":
        """A part of this domain, or the same rows in another order."""
        return Domain(self.design, self.rows[which])


def joint_degrees_of_freedom(*domains: Domain) -> int:
    """For a contrast between the statistics of several domains of one design."""
    return domains[0].design.degrees_of_freedom
