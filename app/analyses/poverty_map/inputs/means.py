"""The census's means by area and by cluster, added up as it is read."""

from collections.abc import Collection, Iterator
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from fractile.analyses.poverty_map.inputs.reader import CensusReader, Rows
from fractile.analyses.poverty_map.options import PovertyMapOptions
from fractile.engine.arrays import Floats, Ints


class Clusters:
    """The pairs of area and cluster code, numbered as they first turn up."""

    def __init__(self) -> None:
        self._pairs, self._numbers = np.zeros(0, np.int64), np.zeros(0, np.int64)

    def __len__(self) -> int:
        return len(self._pairs)

    def add(self, area: Ints, code: Ints) -> Ints:
        distinct, inverse = np.unique((area << 32) + code, return_inverse=True)
        pairs = np.append(self._pairs, np.setdiff1d(distinct, self._pairs, assume_unique=True))
        numbers = np.append(self._numbers, np.arange(len(self), len(pairs)))
        order = np.argsort(pairs, kind="stable")
        self._pairs, self._numbers = pairs[order], numbers[order]
        return np.asarray(self._numbers[np.searchsorted(self._pairs, distinct)][inverse])

    def find(self, area: Ints, code: Ints) -> Ints:
        """Of pairs that were added."""
        return self._numbers[np.searchsorted(self._pairs, (area << 32) + code)]

    def parts(self) -> tuple[Ints, Ints]:
        """Each cluster's area and code."""
        return np.divmod(self._pairs[np.argsort(self._numbers)], 2**32)


class _Values(NamedTuple):
    column: str
    values: NDArray[Any]  # numbers or NaN, or else places among the categories or −1
    categories: int | None


class GroupMeans:
    """Over households, whatever their sizes. A missing value counts in no mean."""

    def __init__(self, columns: Collection[str]) -> None:
        self.columns = columns
        # The weight and the weighted sum of a number, or the weight of each category: × groups.
        self._sums: dict[str, Floats] = {}
        self._numeric: set[str] = set()

    def add(self, group: Ints, weights: Floats, columns: Iterator[_Values]) -> None:
        count, totals = int(group.max()) + 1, np.bincount(group, weights)
        for column, values, categories in columns:
            if categories is not None:
                cells = np.bincount((values + 1) * count + group, weights, (categories + 1) * count)
                more = cells.reshape(-1, count)[1:]
            else:
                self._numeric.add(column)
                more = np.array([totals, np.bincount(group, weights * values)])
                if np.isnan(more).any():
                    known = np.where(np.isnan(values), 0, weights)
                    more = np.array(
                        [np.bincount(group, known * x) for x in (1, np.nan_to_num(values))]
                    )
            sums = self._sums.get(column, np.zeros((0, 0)))
            wanting = np.maximum(np.subtract(more.shape, sums.shape), 0)
            sums = self._sums[column] = np.pad(sums, [(0, each) for each in wanting])
            sums[: len(more), :count] += more

    def of(self, column: str) -> Floats:
        """One row of means, or a row of shares for each category: × groups."""
        sums = self._sums[column]
        parts, whole = (sums[1:], sums[0]) if column in self._numeric else (sums, sums.sum(axis=0))
        return np.asarray(parts / np.where(whole > 0, whole, np.nan))


class CensusMeans:
    """Areas and clusters have their first-come numbers."""

    def __init__(self, options: PovertyMapOptions, reader: CensusReader) -> None:
        candidates = reader.covariates.names if options.automatic else []
        self._reader, self._bounded = reader, options.keeps_in_range
        self.clusters = Clusters()
        self.by_cluster = GroupMeans(
            {*options.cluster_means, *options.cluster_contrasts, *candidates}
        )
        self.by_area = GroupMeans({*options.area_means, *self.by_cluster.columns})

    def add(self, rows: Rows) -> None:
        groups = [(self.by_area, rows.area)]
        groups += [(self.by_cluster, self.clusters.add(rows.area, code)) for code in rows.clusters]
        for means, group in groups:
            if means.columns:
                means.add(group, rows.passing[0], self._values(rows, means.columns))

    def _values(self, rows: Rows, wanted: Collection[str]) -> Iterator[_Values]:
        reader = self._reader
        for each, x in zip(reader.covariates.numeric, rows.numbers, strict=True):
            if each.name in wanted:
                held = x.clip(each.lowest, each.highest) if self._bounded else x
                yield _Values(each.name, held, None)
        for factor, levels in zip(reader.covariates.categorical, rows.levels, strict=True):
            if factor.name in wanted:
                yield _Values(factor.name, levels, len(factor.levels))
        for only, values in zip(reader.census_only, rows.passing[1:], strict=True):
            if only.column in wanted:
                count = len(only.numbering.names) if only.categorical else None
                yield _Values(only.column, values, count)
