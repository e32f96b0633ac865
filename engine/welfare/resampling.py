"""Bootstrap samples of sorted incomes: ordinary or Rao–Wu, as recorded or smoothed."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from fractile.engine.arrays import Floats, Ints
from fractile.engine.survey.bootstrap import RaoWu
from fractile.engine.survey.design import SurveyDesign
from fractile.engine.welfare.density import compress
from fractile.engine.welfare.incomes import Incomes, kernel_quantile
from fractile.engine.welfare.replicates import (
    BLOCK,
    repeated,
    row_squares,
    stratum_moments,
    tally_blocks,
)

_NOISE = kernel_quantile((np.arange(2**16) + 0.5) / 2**16)  # K⁻¹(U) for a U of 16 bits


@dataclass(frozen=True, eq=False)
class Clusters:
    """How a replicate's rows add up to its variance."""

    of_row: Ints
    draws: Floats  # per cluster
    stratum: Ints  # per cluster
    scale: Floats  # per stratum: variance = scale × (Σ t² − centring × (Σ t)²)
    centring: Floats


@dataclass(frozen=True, eq=False)
class Resample:
    """Sorted incomes, each drawn `counts` times with the weight of one draw."""

    values: Floats
    compressed: Floats
    weights: Floats
    counts: Floats
    size: float  # the number of draws, where there are no `clusters`
    clusters: Clusters | None = None
    source: Ints | None = None  # each row's place in the original, if it has moved

    def variances(self, own: Floats, terms: Floats) -> Floats:
        rows, c = (self.values, self.weights, own), self.clusters
        if c is None:
            squares = row_squares(*rows, self.counts, terms, own is not self.weights)
            return squares.clip(0) * (self.size / max(self.size - 1, 1))
        sums, squares = stratum_moments(*rows, terms, c.of_row, c.draws, c.stratum, len(c.scale))
        return np.asarray(c.scale @ squares - (c.scale * c.centring) @ sums**2).clip(0)


def is_ordinary(design: SurveyDesign) -> bool:
    """True where rows are simply drawn with replacement; otherwise the bootstrap is Rao–Wu."""
    return design.is_simple and bool(design.frequency.max() == 1)


def ordinary_counts(random: np.random.Generator, rows: int) -> Floats:
    """How often each row is drawn in `rows` draws: first among blocks, then within each."""
    blocks, rest = divmod(rows, BLOCK)
    counts, left = np.empty(rows), rows
    if blocks:
        sizes = random.multinomial(rows, [BLOCK / rows] * blocks + [rest / rows])
        tally_blocks(sizes[:-1], _random_bits(random, rows), counts)
        left = sizes[-1]
    if rest:
        counts[-rest:] = np.bincount(random.integers(rest, size=left), minlength=rest)
    return counts


def _random_bits(random: np.random.Generator, count: int) -> NDArray[np.uint16]:
    return random.bit_generator.random_raw(count // 4 + 1).view(np.uint16)[:count]


def _sorted_with_order(noisy: Floats) -> tuple[Floats, Ints]:
    """Sort in place. Each value carries its index in its last bits, which are noise anyway."""
    bits, mask = noisy.view(np.int64), (1 << len(noisy).bit_length()) - 1
    bits &= ~mask
    bits |= np.arange(len(noisy))
    noisy.sort()
    return noisy, bits & mask


class Resampler:
    """Turns the design's replicates into replicates of one domain's incomes."""

    def __init__(self, incomes: Incomes, rao_wu: RaoWu) -> None:
        self.incomes = incomes
        domain, design = incomes.domain, incomes.domain.design
        cluster = design.cluster[domain.rows]
        self._weights = domain.weights * (rao_wu.rescaling[cluster] / design.copies[cluster])
        self._cluster = cluster
        self._stratum = design.stratum[domain.clusters]
        self._copies = design.copies[domain.clusters]
        self._plain = not design.clustered and design.strata == 1 and design.clusters > 2
        # A stratum of one or two clusters gives a replicate one draw at most, and so no variance.
        # Its own clusters stand in, with the replicate's influence values.
        sizes = design.stratum_sizes
        self._small = (sizes <= 2)[self._stratum]
        self._scale = np.where(sizes > 2, (sizes - 1) / np.maximum(sizes - 2, 1), 1 / sizes)
        self._centring = np.where(sizes > 2, 1 / np.maximum(sizes - 1, 1), (sizes - 1) / 2)

    def draw(self, random: np.random.Generator, draws: Floats | None) -> Resample:
        """`draws` are Rao–Wu's, for every cluster of the design; None for an ordinary sample."""
        incomes, domain = self.incomes, self.incomes.domain
        rows = incomes.values, incomes.kernel_estimate.compressed, self._weights
        if draws is None:
            sample = Resample(*rows, ordinary_counts(random, len(domain)), len(domain))
        else:
            clusters = None
            if not self._plain:
                counted = np.where(self._small, self._copies, draws[domain.clusters])
                clusters = Clusters(
                    domain.cluster_position, counted, self._stratum, self._scale, self._centring
                )
            sample = Resample(*rows, draws[self._cluster], domain.design.clusters - 1, clusters)
        return self._with_noise(sample, random) if incomes.smoothing else sample

    def _with_noise(self, sample: Resample, random: np.random.Generator) -> Resample:
        """Write out every draw as a row of its own, add h·K⁻¹(U) to each, and sort again."""
        clusters, alike = sample.clusters, self._alike
        written = sample.counts if clusters is None else clusters.draws[clusters.of_row]
        repeats = (written * alike).astype(np.int64)
        source = repeated(repeats)
        noise = _NOISE[_random_bits(random, len(source))] * self.incomes.smoothing
        values, order = _sorted_with_order(sample.values[source] + noise)
        source = source[order]
        counts = np.ones(len(source))
        if clusters is not None:
            counts = (sample.counts / np.maximum(written, 1))[source]
            copy = (order - (np.cumsum(repeats) - repeats)[source]) // alike[source]
            copies = clusters.draws.astype(np.int64)
            clusters = replace(
                clusters,
                of_row=(np.cumsum(copies) - copies)[clusters.of_row[source]] + copy,
                draws=np.ones(copies.sum()),
                stratum=np.repeat(clusters.stratum, copies),
            )
        compressed = compress(values, self.incomes.kernel_estimate.knee)
        weights = (sample.weights / alike)[source]
        return Resample(values, compressed, weights, counts, sample.size, clusters, source)

    @cached_property
    def _alike(self) -> Ints:
        """The observations in one draw of each row: its frequency, where clusters are drawn."""
        domain = self.incomes.domain
        return (domain.frequency / domain.design.copies[self._cluster]).astype(np.int64)
