"""One statistic in each of many small domains that do not overlap, such as a map's areas.

Each part gets the variance that `linearise` would give it. The fast path does all parts at once,
by summing over the pairs of part and cluster, then of part and stratum, that occur.
"""

from functools import cached_property

import numpy as np

from fractile.engine.arrays import Floats, Ints
from fractile.engine.survey.design import Domain
from fractile.engine.survey.freedom import own_freedom
from fractile.engine.survey.sampling_errors import OfWeights
from fractile.engine.survey.variance import linearise


def _distinct(values: Ints) -> tuple[Ints, Ints]:
    """np.unique with its inverse, but without a sort where the values rise already."""
    steps = values[1:] - values[:-1]
    if not len(values) or (steps < 0).any():
        return np.unique(values, return_inverse=True)
    opens = np.concatenate([[True], steps > 0])
    return values[opens], np.cumsum(opens) - 1


class Parts:
    """A domain cut into runs of rows by `labels`, which rise. Parts are the labels `present`."""

    def __init__(self, domain: Domain, labels: Ints) -> None:
        self.domain, self._labels = domain, labels
        self.present, self.of_row = _distinct(labels)
        self.starts = np.searchsorted(labels, self.present)
        self.weights = domain.weights / self.sums(domain.weights)[self.of_row]  # 1 in each part

    def sums(self, values: Floats) -> Floats:
        return np.add.reduceat(values, self.starts)

    def split(self, values: Floats) -> list[Floats]:
        return np.split(values, self.starts[1:])

    def reweighted(self, weights: Floats) -> "Parts":
        return Parts(self.domain.reweighted(weights), self._labels)

    @property
    def degrees_of_freedom(self) -> Floats:
        """Each part's `Domain.degrees_of_freedom`."""
        design = self.domain.design
        if not design.has_shortcuts or design.stated_freedom:
            return np.array([each.degrees_of_freedom for each in self._domains], np.float64)
        return np.minimum(self._pairs.freedom(self.weights), float(design.degrees_of_freedom))

    @property
    def independent_sizes(self) -> Floats:
        """Each part's `Domain.independent_size`."""
        if not self.domain.design.has_shortcuts:
            return np.array([each.independent_size for each in self._domains], np.float64)
        effective = 1 / self.sums(self.weights**2 / self.domain.frequency)
        return np.minimum(effective, self._pairs.cluster_counts)

    def standard_errors(self, influence: Floats, of_weights: OfWeights) -> Floats:
        """`influence` is each row's on its own part's statistic, and has mean 0 in every part."""
        if self.domain.design.has_shortcuts:
            return np.sqrt(self._pairs.variances(self.weights * influence))
        if replicates := self.domain.design.replicates:
            with np.errstate(all="ignore"):  # a part may have no weight in a replicate
                values = [of_weights(self.domain.design.weights), *map(of_weights, replicates)]
            variances = (replicates.deviations(np.array(values)) ** 2).sum(axis=0)
            estimable = [each.has_variance for each in self._domains]
            return np.where(estimable, np.sqrt(variances), np.nan)
        each = map(linearise, self._domains, self.split(influence))
        return np.concatenate([own.standard_errors() for own in each])

    @cached_property
    def _domains(self) -> list[Domain]:
        runs = np.split(np.arange(len(self.domain)), self.starts[1:])
        return [self.domain.take(run) for run in runs]

    @cached_property
    def _pairs(self) -> "_Pairs":
        return _Pairs(self.domain, self.of_row)


class _Pairs:
    """Each part's own clusters and strata, numbered through."""

    def __init__(self, domain: Domain, part_of_row: Ints) -> None:
        design = domain.design
        pairs = part_of_row * len(design.copies) + design.cluster[domain.rows]
        pairs, self._cluster_of_row = _distinct(pairs)
        part, cluster = np.divmod(pairs, len(design.copies))
        pairs = part * design.strata + design.stratum[cluster]
        pairs, self._stratum_of_cluster = _distinct(pairs)
        self._part_of_stratum, stratum = np.divmod(pairs, design.strata)
        self._copies, self._strata = design.copies[cluster], design.stratification.take(stratum)
        self.cluster_counts = np.bincount(part, self._copies)
        self._part, self._stratum = part, design.stratum[cluster]
        self._sampled = np.bincount(self._part_of_stratum, self._strata.corrections) > 0

    def freedom(self, weights: Floats) -> Ints:
        of_clusters = np.bincount(self._cluster_of_row, weights).astype(np.float64)
        return own_freedom(self._stratum, self._copies, of_clusters, self._part)

    def variances(self, weighted_influence: Floats) -> Floats:
        totals = np.bincount(self._cluster_of_row, weighted_influence)
        sums, squares = (
            np.bincount(self._stratum_of_cluster, each).astype(np.float64)[:, None]
            for each in (totals, totals**2 / self._copies)
        )
        variances = np.bincount(self._part_of_stratum, self._strata.variances(sums, squares)[:, 0])
        return np.where(
            (self.cluster_counts > 1) | ~self._sampled, np.maximum(variances, 0), np.nan
        )
