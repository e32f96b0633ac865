"""Bootstrap samples of domains, each of which can give its own variance, as bootstrap-t needs.

An estimator sees a `Resample` as weights: row i weighs weights[i] × counts[i]. It hands back its
rows' influence, and the resample applies `strata.Strata` to the clusters that were drawn, every
draw counting as a cluster of its own. A stratum of one or two clusters has one draw at most, and
so no variance; its own clusters stand in, with the resample's influence values. So do the units
of later stages, whose resampling moves the estimate but is undone for its variance.

A simple random sample is resampled by rows (Efron 1979), and any other by `bootstrap.RaoWu`.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, Protocol, TypeAlias

import numpy as np
from numpy.typing import NDArray

from fractile.engine.arrays import Floats, Ints
from fractile.engine.kernels import kernel, vector_kernel
from fractile.engine.survey.bootstrap import RaoWu, is_ordinary
from fractile.engine.survey.design import Domain
from fractile.engine.survey.strata import Strata
from fractile.engine.survey.totals import Totals, unit_totals

Combinations: TypeAlias = tuple[tuple[float, ...], ...]  # a tuple's size is known to the compiler
_BLOCK = 2048  # rows whose counts fit the fastest cache


class Influence(Protocol):
    """z, the weighted influence of one draw of each row on each statistic; Σ counts·z is 0."""

    @property
    def combinations(self) -> Combinations:
        """How z is made of a few terms, which are quicker to add up: statistics × terms."""

    def totals(self, labels: Ints, count: int) -> Floats:
        """The terms summed over the rows with each label: count × terms."""

    def squares(self, counts: Floats) -> Floats:
        """Σ counts·z², for each statistic."""


class _Clusters(NamedTuple):
    of_row: Ints
    draws: Floats  # per cluster: how often it counts in the variance
    present: Floats  # per cluster: its draws, but 1 if it has weight without being drawn
    stratum: Ints  # per cluster


class _Within(NamedTuple):
    """What later stages add to a resample."""

    undone: Floats  # per row: 1 over their multiplier
    as_sampled: Floats  # per row: takes one draw back to its part of the sample's own weight
    source: Ints  # per row: its place in the domain
    domain: Domain


@dataclass(eq=False)
class Resample:
    """Some rows of a domain, each drawn `counts` times with the weight of one draw."""

    weights: Floats
    counts: Floats
    _alike: Ints  # per row: the observations in one draw of it; empty once written out
    _strata: Strata
    _scale: Floats  # per stratum: undoes the rescaling of clusters that stand in for draws
    _clusters: _Clusters | None  # None where every draw stands alone, in one stratum
    _within: _Within | None = None
    _equal: bool = False  # all weights are the same, and there are as many draws as rows

    def variances(self, influence: Influence) -> Floats:
        if (clusters := self._clusters) is None:
            return np.maximum(self._strata.factors * influence.squares(self.counts), 0)
        later: Floats | float = 0.0
        if within := self._within:
            rows = len(within.source)
            terms = influence.totals(np.arange(rows), rows) * within.undone[:, None]
            totals = _summed(terms, clusters.of_row, len(clusters.draws))
            z = terms @ np.transpose(influence.combinations) * within.as_sampled[:, None]
            z = _summed(z, within.source, len(within.domain))
            for stage in within.domain.later_stages:
                later = later + Totals(stage, unit_totals(stage, z.T)).variances()
        else:
            totals = influence.totals(clusters.of_row, len(clusters.draws))
        moments = _moments(
            totals, influence.combinations, clusters.draws, clusters.stratum, len(self._scale)
        )
        return np.maximum(self._scale @ self._strata.variances(moments[0], moments[1]), 0) + later

    def repeated(self, values: Floats) -> Floats:
        """The rows' values, once for each observation that was drawn."""
        return _repeated(values, self._repeats)

    @cached_property
    def _present(self) -> Floats:
        clusters = self._clusters
        return self.counts if clusters is None else clusters.present[clusters.of_row]

    @cached_property
    def _repeats(self) -> Floats:
        return self.counts if self._clusters is None else self._present * self._alike

    def written_out(self) -> "Resample":
        """This resample with a row for each of those observations."""
        if (clusters := self._clusters) is None:
            weights = self.weights if self._equal else self.repeated(self.weights)
            ones = np.ones(len(weights))
            return Resample(weights, ones, self._alike[:0], self._strata, self._scale, None)
        source = self.repeated(np.arange(float(len(self.counts)))).astype(np.int64)
        weights, copies = (
            self.repeated(self.weights / self._alike),
            clusters.present.astype(np.int64),
        )
        of_row, counts = _copies(source, self._alike, self.counts, clusters.of_row, copies)
        clusters = _Clusters(
            of_row=of_row,
            draws=np.repeat(clusters.draws.clip(0, 1), copies),
            present=np.ones(copies.sum()),
            stratum=np.repeat(clusters.stratum, copies),
        )
        written = Resample(weights, counts, self._alike[:0], self._strata, self._scale, clusters)
        if within := self._within:
            shared = (within.as_sampled / self._present)[source]
            written._within = _Within(within.undone[source], shared, source, within.domain)
        return written


def _summed(values: Floats, labels: Ints, count: int) -> Floats:
    return np.column_stack([np.bincount(labels, column, count) for column in values.T])


@dataclass(frozen=True, eq=False)
class Resamples:
    """Several resamples of one domain at once, for a kernel that loops over them.

    In the r-th, row i weighs weights[i] × counts[r, labels[i]].
    """

    weights: Floats
    labels: Ints
    counts: Floats
    _draws: Floats
    _stratum: Ints
    _strata: Strata
    _scale: Floats

    def variances(self, totals: Floats, combinations: Combinations) -> Floats:
        """`totals` are each resample's `Influence.totals` by these labels."""
        strata = len(self._scale)
        sums, squares = _each_moments(totals, combinations, self._draws, self._stratum, strata)
        return np.maximum(self._scale @ self._strata.variances(sums, squares), 0)


class Resampler:
    """Draws the same bootstrap sample of a design for each of some of its domains."""

    def __init__(self, domains: Sequence[Domain]) -> None:
        self._rao_wu, self._ordinary = RaoWu(domains[0].design), is_ordinary(domains[0].design)
        self._domains = [_DomainResampler(domain, self._rao_wu) for domain in domains]

    def draw(self, random: np.random.Generator) -> Iterator[Resample]:
        """One for each domain in turn. Those of a simple random sample are drawn apart."""
        if self._ordinary:
            return (each.ordinary(random) for each in self._domains)
        draws = self._rao_wu.draws(random)
        counts, within = self._rao_wu.counts(draws), self._rao_wu.within(random)
        return (each.rao_wu(draws, counts, within) for each in self._domains)

    @property
    def draws_together(self) -> bool:
        """True where clusters are drawn in one stage, so that `draw_together` can be used."""
        design = self._rao_wu.design
        return (design.clustered or design.strata > 1) and not design.later_stages

    def draw_together(self, randoms: Sequence[np.random.Generator]) -> Iterator[Resamples]:
        """What `draw` gives with each generator, for each domain in turn."""
        draws = np.array([self._rao_wu.draws(random) for random in randoms])
        counts = self._rao_wu.counts(draws)
        return (each.together(draws, counts) for each in self._domains)


class _DomainResampler:
    def __init__(self, domain: Domain, rao_wu: RaoWu) -> None:
        design, sizes = domain.design, domain.design.stratum_sizes
        self._domain, self._whole_draws = domain, rao_wu.whole_draws
        self._cluster = cluster = design.cluster[domain.rows]
        self._weights = domain.weights * (rao_wu.rescaling[cluster] / design.copies[cluster])
        self._alike = (domain.frequency / design.copies[cluster]).astype(np.int64)
        self._stratum = design.stratum[domain.clusters]
        self._copies = design.copies[domain.clusters]
        self._small = (sizes <= 2)[self._stratum]
        self._strata = Strata(
            np.where(sizes > 2, sizes - 1, sizes), design.stratification.corrections
        )
        self._scale = np.where(sizes == 2, 0.25, 1.0)
        self._by_rows = Strata(np.array([float(len(domain))]), np.ones(1)), np.ones(1)
        unclustered = not design.clustered and design.strata == 1 and design.clusters > 2
        self._alone = unclustered and design.has_shortcuts and rao_wu.whole_draws

    def ordinary(self, random: np.random.Generator) -> Resample:
        domain, clusters = self._domain, None
        counts = ordinary_counts(random, len(domain))
        if not domain.design.has_shortcuts:
            clusters = _Clusters(np.arange(len(domain)), counts, counts, self._stratum)
        return Resample(self._weights, counts, self._alike, *self._by_rows, clusters, _equal=True)

    def rao_wu(self, draws: Floats, counts: Floats, within: Floats | None) -> Resample:
        """The first two are for every cluster of the design, and `within` for every row."""
        domain, clusters = self._domain, None
        if not self._alone:
            counted = np.where(self._small, self._copies, draws[domain.clusters])
            present = counted if self._whole_draws else np.maximum(counted, 1)
            clusters = _Clusters(domain.cluster_position, counted, present, self._stratum)
        of_rows = counts[self._cluster]
        drawn = Resample(self._weights, of_rows, self._alike, self._strata, self._scale, clusters)
        if within is not None:
            own, places = within[domain.rows], np.arange(len(domain))
            drawn.weights = self._weights * own
            drawn._within = _Within(1 / own, domain.weights / self._weights, places, domain)
        return drawn

    def together(self, draws: Floats, counts: Floats) -> Resamples:
        """Both are resamples × the design's clusters."""
        clusters, labels = self._domain.clusters, self._domain.cluster_position
        counted = np.where(self._small, self._copies, draws.take(clusters, 1))
        own = counts.take(clusters, 1)
        return Resamples(
            self._weights, labels, own, counted, self._stratum, self._strata, self._scale
        )


def ordinary_counts(random: np.random.Generator, rows: int) -> Floats:
    """How often each row is drawn in `rows` draws: first among blocks, then within each."""
    blocks, rest = divmod(rows, _BLOCK)
    counts, left = np.empty(rows), rows
    if blocks:
        sizes = random.multinomial(rows, [_BLOCK / rows] * blocks + [rest / rows])
        _tally_blocks(sizes[:-1], random_bits(random, rows), counts)
        left = sizes[-1]
    if rest:
        counts[-rest:] = np.bincount(random.integers(rest, size=left), minlength=rest)
    return counts


def random_bits(random: np.random.Generator, count: int) -> NDArray[np.uint16]:
    return random.bit_generator.random_raw(count // 4 + 1).view(np.uint16)[:count]


@kernel
def _tally_blocks(sizes: Ints, bits: NDArray[np.uint16], counts: Floats) -> None:
    """np.bincount(bits % _BLOCK) for each block's run of `sizes` random numbers."""
    used = 0
    for block, size in enumerate(sizes):
        rows = counts[block * _BLOCK : (block + 1) * _BLOCK]
        for row in range(_BLOCK):
            rows[row] = 0.0
        for number in bits[used : used + size]:
            rows[number & (_BLOCK - 1)] += 1.0
        used += size


@vector_kernel
def _repeated(values: Floats, repeats: Floats) -> Floats:
    """np.repeat(values, repeats).

    Every value is written four times and the next overwrites what was too much, which spares a
    branch that is hard to predict.
    """
    size = 0.0
    for row in range(len(repeats)):
        size += repeats[row]
    repeated, end = np.empty(int(size) + 4), np.uint64(0)
    for row in range(len(repeats)):
        count, value = np.uint64(int(repeats[row])), values[row]
        for k in range(4):
            repeated[end + np.uint64(k)] = value
        if count > 4:
            for at in range(end, end + count):
                repeated[at] = value
        end += count
    return repeated[: int(size)]


@kernel
def _copies(
    source: Ints, alike: Ints, counts: Floats, cluster: Ints, copies: Ints
) -> tuple[Ints, Floats]:
    """Each observation's copy of its cluster, numbered through, and its part of its row's count."""
    first = np.cumsum(copies) - copies
    labels, shared = np.empty(len(source), np.int64), np.empty(len(source))
    earlier, previous = 0, -1
    for i in range(len(source)):
        row = np.uint64(source[i])
        own = np.uint64(cluster[row])
        earlier, previous = (earlier + 1) * (source[i] == previous), source[i]
        labels[i] = first[own] + (earlier if alike[row] == 1 else earlier // alike[row])
        shared[i] = counts[row] / copies[own]
    return labels, shared


@vector_kernel
def _moments(
    totals: Floats, combinations: Combinations, draws: Floats, stratum: Ints, strata: int
) -> Floats:
    """Σ draws·t and Σ draws·t², where t = totals @ combinationsᵀ: 2 × strata × statistics."""
    moments = np.zeros((2, strata, len(combinations)))
    for c in range(np.uint64(len(draws))):
        h, drawn = np.uint64(stratum[c]), draws[c]
        for statistic in range(len(combinations)):
            total = 0.0
            for term in range(len(combinations[0])):
                total += combinations[statistic][term] * totals[c, term]
            moments[0, h, statistic] += drawn * total
            moments[1, h, statistic] += drawn * total * total
    return moments


@kernel
def _each_moments(
    totals: Floats, combinations: Combinations, draws: Floats, stratum: Ints, strata: int
) -> Floats:
    """`_moments` of each resample: 2 × resamples × strata × statistics."""
    moments = np.empty((2, len(draws), strata, len(combinations)))
    for r in range(len(draws)):
        own = _moments(totals[r], combinations, draws[r], stratum, strata)
        for kind, h, statistic in np.ndindex(own.shape):
            moments[kind, r, h, statistic] = own[kind, h, statistic]
    return moments
