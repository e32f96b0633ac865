"""The census in blocks, under a model's terms, and the range of what the model predicts there."""

from dataclasses import dataclass, replace
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from fractile.analyses.poverty_map.inputs.areas import Links
from fractile.analyses.poverty_map.inputs.means import Clusters
from fractile.analyses.poverty_map.inputs.reader import CensusReader, Rows
from fractile.analyses.poverty_map.inputs.scan import ScannedCensus
from fractile.analyses.poverty_map.inputs.store import Store
from fractile.analyses.poverty_map.inputs.survey import SurveyRows
from fractile.analyses.poverty_map.inputs.terms import Terms
from fractile.engine.arrays import Floats, Ints
from fractile.engine.progress import Progress
from fractile.engine.small_area.census import Block, block, linear_predictions, totals_by
from fractile.engine.small_area.diagnostics import familiar_predictions
from fractile.engine.small_area.model import LinearFit
from fractile.engine.small_area.procedure import Extent


@dataclass(frozen=True, eq=False)
class Blocks:
    """What is needed to make blocks, here or on a cluster.

    The places turn first-come numbers into final ones, which do not depend on the rows' order.
    """

    reader: CensusReader
    terms: Terms
    starts: Ints  # each block's first area
    area_places: Ints
    region_places: list[Ints]
    clusters: Clusters
    code_places: Ints  # of the clusters' codes
    surveyed_clusters: Ints  # for each of `clusters`, its number in the survey, or −1

    @classmethod
    def of(cls, census: ScannedCensus, terms: Terms, survey: SurveyRows, links: Links) -> Self:
        reader, clusters = census.reader, census.totals.means.clusters
        surveyed = np.full(len(clusters) + 1, -1)
        if survey.households.cluster_starts is not None:
            surveyed[links.clusters] = survey.cluster_numbers
        codes = np.argsort(reader.clusters[0].order()) if reader.clusters else surveyed[:0]
        regions = [level.places for level in census.levels]
        return cls(
            reader,
            terms,
            census.starts,
            census.area_places,
            regions,
            clusters,
            codes,
            surveyed[:-1],
        )

    def stored(self, store: Store, number: int) -> Rows:
        return self.reader.from_columns(store.columns(number))

    def _clusters(self, rows: Rows) -> Ints:
        return self.clusters.find(rows.area, rows.clusters[0]) if rows.clusters else rows.area

    def design(self, rows: Rows) -> tuple[Ints, Floats, NDArray[np.int32]]:
        """Each row's area, and `Terms.design`."""
        areas = self.area_places.take(rows.area)
        return areas, *self.terms.design(rows, areas, self._clusters(rows))

    def block(self, rows: Rows) -> Block:
        """Region 0 is the whole census."""
        regions = [to[own] for to, own in zip(self.region_places, rows.regions, strict=True)]
        levels: list[NDArray[Any]] = [np.zeros(len(rows.area), np.int8), *regions]
        clusters = links = None
        if rows.clusters:
            clusters = self.code_places[rows.clusters[0]]
            links = self.surveyed_clusters[self._clusters(rows)]
        return block(*self.design(rows), rows.weights, levels, clusters, links)


class Reach(NamedTuple):
    """How far the census's predictions go, before any bound."""

    extent: Extent
    familiar: tuple[float, float]
    unfamiliar: Ints  # households beyond that, by area
    sums: Floats  # of xβ, by area


def reach(blocks: Blocks, store: Store, linear: LinearFit, progress: Progress) -> Reach:
    used = list(linear.nested.terms)
    own = replace(blocks, terms=blocks.terms.only(used[1:]))
    low, high = familiar = familiar_predictions(linear)
    count = 1 + len(blocks.terms.each)
    numeric = [at for at in used[1:] if blocks.terms.each[at - 1].level is None]
    lowest, highest = np.zeros(count), np.ones(count)
    lowest[0], lowest[numeric], highest[numeric] = 1, np.inf, -np.inf
    least, most, unfamiliar = np.inf, -np.inf, np.zeros(blocks.starts[-1], np.int64)
    sums = np.zeros(len(unfamiliar))
    for number in range(len(blocks.starts) - 1):
        progress.update(number / len(blocks.starts))
        areas, numbers, categories = own.design(blocks.stored(store, number))
        lowest[numeric] = np.minimum(lowest[numeric], numbers.min(axis=1))
        highest[numeric] = np.maximum(highest[numeric], numbers.max(axis=1))
        found = linear_predictions(numbers, categories, linear.regression.coefficients[used])
        least, most = min(least, found.min()), max(most, found.max())
        if least < low or most > high:
            np.add.at(unfamiliar, areas[(found < low) | (found > high)], 1)
        sums += totals_by(areas, found, len(sums))[1]
    return Reach(Extent(lowest, highest, least, most), familiar, unfamiliar, sums)
