"""The covariance of statistics whose influence values are too many to hold at once.

The estimator writes w·u for any run of rows that it is asked for. The general path asks for all
rows and calls `linearise`. The fast path asks for a block of whole clusters at a time, and keeps
only what `Strata.covariance` needs of their totals t:

    sums      Σ_c t_hc                 strata × statistics
    products  Σ_h f_h Σ_c t_hc t_hcᵀ   statistics × statistics
"""

from collections.abc import Callable, Sequence
from functools import cached_property
from typing import NamedTuple, TypeAlias

import numpy as np

from fractile.engine.arrays import Bools, Floats, Ints
from fractile.engine.kernels import kernel, vector_kernel
from fractile.engine.survey.design import Domain
from fractile.engine.survey.variance import (
    Linearised,
    if_estimable,
    linearise,
    side_by_side,
)

Fill: TypeAlias = Callable[[Floats, int, int], None]
"""fill(values, start, stop) puts w·u of these rows in the first columns of statistics × rows."""

_BLOCK = 32768  # rows: few calls from Python, and values that stay in the processor's cache
_RUN = 512  # clusters whose totals fit the nearest cache


class Summed(NamedTuple):
    covariance: Floats  # of the statistics kept by `beside`, if any, and then of these
    kept: Linearised
    kept_covariance: Floats
    kept_sums: Floats | None  # on the fast path


class _Clusters(NamedTuple):
    first_row: Ints  # of each cluster, and the end
    stratum: Ints
    scale: Floats  # f_h / copies


class Blocks:
    """Rows are counted as in this `domain`, which has the given one's in an order of its own."""

    def __init__(self, domain: Domain) -> None:
        self.domain = domain.take(np.argsort(domain.cluster_position, kind="stable"))

    def summed(
        self, fill: Fill, wanted: Bools, keep: Sequence[int] = (), beside: Summed | None = None
    ) -> Summed:
        """The covariances marked in the square `wanted`; the others are 0.

        Its first rows are the statistics that `beside` kept, and the rest those that `fill` writes.
        Of these, the ones in `keep` are also given in full, to combine with others later.
        """
        lead = len(beside.kept_covariance) if beside else 0
        path = self._by_blocks if self.domain.design.has_shortcuts else self._by_rows
        covariance, kept, sums = path(fill, wanted, lead, list(keep), beside)
        if beside:
            covariance[:lead, :lead] = beside.kept_covariance
        covariance = if_estimable(self.domain, np.where(wanted, covariance, 0))
        return Summed(covariance, kept, covariance[lead:, lead:][np.ix_(keep, keep)], sums)

    def _by_rows(
        self, fill: Fill, wanted: Bools, lead: int, keep: list[int], beside: Summed | None
    ) -> tuple[Floats, Linearised, Floats | None]:
        values = np.empty((len(wanted) - lead, len(self.domain)))
        fill(values, 0, len(self.domain))
        own = linearise(self.domain, (values / self.domain.weights).T)
        joint = side_by_side([beside.kept, own]) if beside else own
        return joint.covariance(), own.select(keep), None

    def _by_blocks(
        self, fill: Fill, wanted: Bools, lead: int, keep: list[int], beside: Summed | None
    ) -> tuple[Floats, Linearised, Floats | None]:
        clusters, blocks, design = self._clusters, self._blocks, self.domain.design
        count, which = len(clusters.stratum), np.array(keep, np.int64)
        values = np.empty((len(wanted) - lead, max(stop - start for *_, start, stop in blocks)))
        sums, products = np.zeros((design.strata, len(wanted))), np.zeros(wanted.shape)
        kept, leading = np.empty((len(keep), count)), np.empty((0, count))
        if beside:
            leading, sums[:, :lead] = beside.kept.totals.T, beside.kept_sums
        for first, last, start, stop in blocks:
            fill(values, start, stop)
            _add_block(values, clusters, first, last, leading, wanted, which, kept, sums, products)
        products += np.tril(products, -1).T
        covariance = design.stratification.covariance(products, sums, sums)
        return covariance, Linearised(self.domain, kept.T), sums[:, lead + which]

    @cached_property
    def _clusters(self) -> _Clusters:
        domain, design = self.domain, self.domain.design
        first_row = np.cumulative_sum(np.bincount(domain.cluster_position), include_initial=True)
        stratum = design.stratum[domain.clusters]
        scale = design.stratification.factors[stratum] / design.copies[domain.clusters]
        return _Clusters(first_row, stratum, scale)

    @cached_property
    def _blocks(self) -> list[list[int]]:
        """Each block's first cluster and the next block's, then their first rows."""
        first_row = self._clusters.first_row
        ends = np.append(np.unique(self.domain.cluster_position[::_BLOCK]), len(first_row) - 1)
        bounds = ends[:-1], ends[1:], first_row[ends[:-1]], first_row[ends[1:]]
        return [[int(each) for each in block] for block in zip(*bounds, strict=True)]


@kernel
def _add_block(
    values: Floats,
    clusters: _Clusters,
    first: int,
    last: int,
    leading: Floats,
    wanted: Bools,
    keep: Ints,
    kept: Floats,
    sums: Floats,
    products: Floats,
) -> None:
    """Add the clusters from `first` to `last` to the sums and the lower triangle of products."""
    first_row, stratum, scale = clusters
    if first_row[last] - first_row[first] > last - first:
        _sum_runs(values, first_row[first : last + 1])
    for place, statistic in enumerate(keep):
        target, source = kept[place, first:last], values[statistic]
        for at in range(last - first):
            target[at] = source[at]
    _add_sums(values, stratum[first:last], len(leading), sums)
    for start in range(first, last, _RUN):
        factors = scale[start : min(start + _RUN, last)]
        _add_products(values, start - first, leading, start, factors, wanted, products)


@kernel
def _sum_runs(values: Floats, starts: Ints) -> None:
    """Replace the first columns of `values` by its sums over runs of columns."""
    top = len(values) - 1
    for i in range(0, len(values), 4):  # four sums at once hide the wait for each addition
        j, k, m = min(i + 1, top), min(i + 2, top), min(i + 3, top)
        for run in range(np.uint64(len(starts) - 1)):
            a = b = c = d = 0.0
            start, stop = starts[run] - starts[0], starts[run + np.uint64(1)] - starts[0]
            for row in range(np.uint64(start), np.uint64(stop)):
                a, b = a + values[i, row], b + values[j, row]
                c, d = c + values[k, row], d + values[m, row]
            values[i, run], values[j, run], values[k, run], values[m, run] = a, b, c, d


@vector_kernel
def _add_sums(totals: Floats, stratum: Ints, lead: int, sums: Floats) -> None:
    """Clusters are in the order of their strata, so each stratum is one run."""
    start = 0
    while start < len(stratum):
        stop = np.searchsorted(stratum, stratum[start], side="right")
        for statistic in range(len(totals)):
            total = 0.0
            for at in range(np.uint64(start), np.uint64(stop)):
                total += totals[statistic, at]
            sums[stratum[start], lead + statistic] += total
        start = stop


@vector_kernel
def _add_products(
    totals: Floats,
    start: int,
    leading: Floats,
    leading_start: int,
    scale: Floats,
    wanted: Bools,
    products: Floats,
) -> None:
    lead, here, there = len(leading), np.uint64(start), np.uint64(leading_start)
    for one in range(lead, len(wanted)):
        for other in range(one + 1):
            if not wanted[one, other]:
                continue
            own, total = one - lead, 0.0
            if other < lead:
                for at in range(np.uint64(len(scale))):
                    total += scale[at] * totals[own, here + at] * leading[other, there + at]
            else:
                for at in range(np.uint64(len(scale))):
                    total += scale[at] * totals[own, here + at] * totals[other - lead, here + at]
            products[one, other] += total
