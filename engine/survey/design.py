"""Strata, clusters and weights, and the domains of rows that statistics are computed on.

In each stratum h, n_h clusters are drawn: with replacement, or as a known fraction of all its
clusters. A later stage is a design of its own, whose strata are the units of the stage before. A
row has the weight w, and stands for f identical observations. Where no clusters are declared,
every observation is one, so such a row is f `copies` of a cluster. A domain is any set of rows
(Särndal, Swensson and Wretman 1992, chapter 10); the n_h remain those of the whole design.

    degrees of freedom   Σ n_h − the number of strata, or the replicates' rank − 1
    effective size       (Σ w)² / Σ (w² / f), after Kish (1965)
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from fractile.engine.arrays import Bools, Floats, Ints
from fractile.engine.survey.calibration import Calibration
from fractile.engine.survey.freedom import counted_freedom, own_freedom
from fractile.engine.survey.replicates import Replicates
from fractile.engine.survey.strata import Strata


@dataclass(frozen=True, eq=False)
class SurveyDesign:
    """Build one with `survey_design`. Clusters are numbered so that strata are runs of them."""

    weights: Floats  # per row: weight × size × frequency
    frequency: Floats  # per row: the observations it stands for
    cluster: Ints  # per row
    stratum: Ints  # per cluster
    copies: Floats  # per cluster: more than 1 where an unclustered row has a frequency
    clustered: bool
    fractions: Floats | None = None  # per stratum: the share of its clusters that was drawn
    reach: Floats | None = None  # per stratum of a later stage: the earlier fractions' product
    later_stages: tuple["SurveyDesign", ...] = ()  # see `stages`
    calibration: Calibration | None = None  # what made `weights`
    replicates: Replicates | None = None  # if given, they alone make the variance
    stated_freedom: int | None = None

    @property
    def rows(self) -> int:
        return len(self.weights)

    @cached_property
    def has_frequencies(self) -> bool:
        return bool((self.frequency != 1).any())

    @cached_property
    def stratum_sizes(self) -> Floats:
        """The number of clusters in each stratum."""
        return np.bincount(self.stratum, self.copies).astype(np.float64)

    @cached_property
    def stratification(self) -> Strata:
        undrawn = np.ones(self.strata) if self.fractions is None else 1 - self.fractions
        return Strata(self.stratum_sizes, undrawn if self.reach is None else undrawn * self.reach)

    @property
    def clusters(self) -> int:
        return int(self.stratum_sizes.sum())

    @property
    def strata(self) -> int:
        return len(self.stratum_sizes)

    @property
    def degrees_of_freedom(self) -> int:
        """Clusters less strata; if every stratum has one cluster, they count as one stratum."""
        if self.stated_freedom:
            return self.stated_freedom
        if self.replicates:
            return max(self.replicate_rank - 1, 1)
        return self.clusters - self.strata or max(self.clusters - 1, 1)

    @cached_property
    def replicate_rank(self) -> int:
        return self.domain().replicate_rank

    @property
    def is_jackknife(self) -> bool:
        return bool(self.replicates and self.replicates.is_jackknife)

    @cached_property
    def is_simple(self) -> bool:
        """True for rows drawn with replacement: no strata, no clusters and equal weights."""
        if self.fractions is not None or self.calibration or self.replicates:
            return False
        drawn = self.weights > 0
        each = self.weights[drawn] / self.frequency[drawn]
        return not self.clustered and self.strata == 1 and np.allclose(each, each[:1], 1e-12, 0)

    @property
    def has_shortcuts(self) -> bool:
        """True where the clusters' totals alone give the variance, as the fast paths assume."""
        return not (self.later_stages or self.calibration or self.replicates)

    @property
    def lonely_rows(self) -> Bools:
        """The observed rows whose stratum has only one cluster, and was not taken whole."""
        lonely: Bools = (self.stratum_sizes == 1) & (self.stratification.corrections > 0)
        return lonely[self.stratum[self.cluster]] & (self.frequency > 0)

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
    if stratum is None and cluster is None and observed.all():
        return SurveyDesign(weights, frequency, stand_in, strata, frequency, clustered=False)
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
        own = self.design.weights[self.rows]
        own /= own.sum()
        return own

    @cached_property
    def frequency(self) -> Floats:
        design = self.design
        return design.frequency[self.rows] if design.has_frequencies else np.ones(len(self))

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
        own = self.design.cluster[self.rows]
        if 4 * len(own) > len(self.design.copies):
            return np.flatnonzero(np.bincount(own))
        own.sort()
        return own[np.diff(own, prepend=-1) > 0]

    @cached_property
    def cluster_position(self) -> Ints:
        """Where each row's cluster stands in `clusters`."""
        return _numbered(self.design.cluster[self.rows])

    @property
    def cluster_count(self) -> int:
        if not self.design.clustered:
            return self.observations
        return int(self.design.copies[self.clusters].sum())

    @property
    def has_variance(self) -> bool:
        """False for a domain in one cluster, which says nothing of its own variance."""
        design = self.design
        if design.replicates:
            return self.replicate_rank > 1
        if self.cluster_count > 1:
            return True
        for stage in (self, *self.later_stages):  # a cluster taken for certain is a stratum
            if stage.cluster_count > 1:
                return True
            if stage.design.stratification.corrections[stage._stratum].any():
                return False
        return bool(len(self))

    @cached_property
    def degrees_of_freedom(self) -> int:
        """For intervals and tests of this domain's statistics."""
        if self.design.replicates or self._has_stated_freedom:
            return self.counted_freedom
        weights = np.bincount(self.cluster_position, self.weights).astype(np.float64)
        own = own_freedom(self._stratum, self.design.copies[self.clusters], weights)
        return min(self.design.degrees_of_freedom, int(own[0]))

    @cached_property
    def counted_freedom(self) -> int:
        """The domain's clusters less its strata, however its weight lies among them."""
        design = self.design
        if self._has_stated_freedom:
            return design.degrees_of_freedom
        if design.replicates:
            return min(design.degrees_of_freedom, max(self.replicate_rank - 1, 1))
        own = counted_freedom(self._stratum, design.copies[self.clusters])
        return min(design.degrees_of_freedom, int(own[0]))

    @property
    def _has_stated_freedom(self) -> bool:
        """The stated number holds for a domain that spans the design, and limits any other."""
        design = self.design
        if not design.stated_freedom:
            return False
        if design.replicates:
            return self.replicate_rank >= design.replicate_rank
        return self.cluster_count >= design.domain().cluster_count

    @property
    def _stratum(self) -> Ints:
        return self.design.stratum[self.clusters]

    @cached_property
    def later_stages(self) -> list["Domain"]:
        return [Domain(stage, self.rows) for stage in self.design.later_stages]

    def replicate_weights(self) -> Iterator[Floats]:
        """These rows' weights in the full sample, and then in each replicate."""
        assert self.design.replicates
        yield self.design.weights[self.rows]
        yield from self.design.replicates.of_rows(self.rows)

    @cached_property
    def replicate_rank(self) -> int:
        assert self.design.replicates
        return self.design.replicates.rank(self.rows)

    @cached_property
    def empty_replicates(self) -> Bools:
        """The replicates in which the domain has no weight."""
        replicates = self.design.replicates
        return replicates.empty(self.rows) if replicates else np.zeros(0, bool)

    @property
    def independent_size(self) -> float:
        """The sample size behind a share of 0 or 1: with no cases, each cluster counts as one."""
        size, replicates = min(self.effective_size, self.cluster_count), self.design.replicates
        if replicates and (replicates.is_jackknife or self.replicate_rank < len(replicates)):
            return min(size, self.replicate_rank)  # the clusters, as far as the replicates show
        return size

    def reweighted(self, weights: Floats) -> "Domain":
        """The same rows, where the design's rows have these weights."""
        plain = replace(self.design, weights=weights, calibration=None, replicates=None)
        return Domain(plain, self.rows)

    def take(self, which: Ints | Bools | slice) -> "Domain":
        """A part of this domain, or the same rows in another order."""
        return Domain(self.design, self.rows[which])

    def reordered(self, order: Ints) -> "Domain":
        """The same rows in another order, keeping what is known of their replicates."""
        other = self.take(order)
        for name in {"replicate_rank", "empty_replicates"} & vars(self).keys():
            vars(other)[name] = vars(self)[name]
        return other


def joint_degrees_of_freedom(*domains: Domain) -> int:
    """For a contrast between the statistics of several domains of one design."""
    design = domains[0].design
    if design.replicates or design.stated_freedom:
        if max(each.counted_freedom for each in domains) == design.degrees_of_freedom:
            return design.degrees_of_freedom
        return Domain(design, np.concatenate([each.rows for each in domains])).counted_freedom
    clusters = np.sort(np.concatenate([each.clusters for each in domains]), kind="stable")
    clusters = clusters[np.diff(clusters, prepend=-1) > 0]
    own = counted_freedom(design.stratum[clusters], design.copies[clusters])
    return min(design.degrees_of_freedom, int(own[0]))
