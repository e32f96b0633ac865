"""The census as the engine sees it: blocks of whole areas, each one unit of work.

The model (1) needs only xβ of each census household. Categories are kept as codes, not dummies:

    x_h β = β₀ + Σ_j β_j numbers[j, h] + Σ_k β[terms[k, h]]

Shapes: numbers and terms (covariates, households); weights (households,); regions (levels, cells).
Households are in the order of their cells, and within those of any clusters; cells are in the order
of their areas. z α, the log of a household's scale s, is computed as xβ is.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, reduce
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from fractile.engine.arrays import Bools, Floats, Ints
from fractile.engine.kernels import kernel

Codes = NDArray[np.int32]
_MOST_AREAS = 256
_BLOCK_ROWS = (16_000, 100_000)  # enough to outweigh Python's overhead; few enough for the cache


class Clusters(NamedTuple):
    """A block's clusters. A run is the part of a cluster that lies in one cell."""

    run_starts: Ints  # each run's first row, then the number of rows
    of_run: Ints  # its cluster
    areas: Ints  # of each cluster, counted from the block's first
    links: Ints  # each cluster's number in the survey, or −1


@dataclass(frozen=True, eq=False)
class Block:
    """Build one with `block`. A cell is the part of an area that lies in one set of regions."""

    numbers: Floats  # numeric covariates × households, standardised as in the survey
    terms: Codes  # categorical covariates × households: places among the coefficients
    weights: Floats  # the people that each row stands for
    cell_starts: Ints  # each cell's first row, then the number of rows
    area_cells: Ints  # each area's first cell, then the number of cells
    regions: Ints  # levels × cells: the region at each level, numbered across all levels
    clusters: Clusters | None = None  # if the census names them

    @cached_property
    def area_starts(self) -> Ints:
        return self.cell_starts[self.area_cells]

    @cached_property
    def _places(self) -> list[Ints]:
        """For each categorical covariate, the places of its coefficients."""
        return [np.flatnonzero(np.bincount(own + 1)[1:]) for own in self.terms]

    def predict(self, coefficients: Floats) -> Floats:
        return linear_predictions(self.numbers, self.terms, coefficients, self.used(coefficients))

    def used(self, coefficients: Floats) -> Bools:
        """The categorical covariates that have a say."""
        return np.array([coefficients[own].any() for own in self._places], bool)

    def enlarged(self, rows: int) -> tuple["Block", Ints]:
        """Rows repeated until each area has about `rows`, and the row that each one copies."""
        sizes = np.diff(self.area_starts)
        copies = np.repeat(-(-rows // sizes), sizes)
        source = np.repeat(np.arange(len(copies)), copies)
        larger = replace(
            self,
            numbers=self.numbers.take(source, axis=1),
            terms=self.terms.take(source, axis=1),
            weights=(self.weights / copies)[source],
            cell_starts=np.concatenate([[0], np.cumsum(copies)])[self.cell_starts],
            clusters=None,
        )
        return larger, source


class Predictions(NamedTuple):
    """For each household of a block."""

    means: Floats  # xβ
    log_scales: Floats | None = None


class Equation(NamedTuple):
    """β and α, with the ranges that xβ and zα are held to."""

    coefficients: Floats
    bounds: tuple[float, float] = (-np.inf, np.inf)
    scale_coefficients: Floats | None = None
    scale_bounds: tuple[float, float] = (0.0, 0.0)

    def predict(self, rows: Block) -> Predictions:
        means = rows.predict(self.coefficients)
        if self.bounds[1] < np.inf:
            means.clip(*self.bounds, out=means)
        if self.scale_coefficients is None:
            return Predictions(means)
        logs = rows.predict(self.scale_coefficients)
        return Predictions(means, logs.clip(*self.scale_bounds, out=logs))


def block(
    area: Ints,
    numbers: Floats,
    terms: Codes,
    weights: Floats,
    regions: Iterable[Ints],
    clusters: Ints | None = None,
    links: Ints | None = None,
) -> Block:
    """From rows in any order. `regions` are by level; a term of −1 is the base category.

    `clusters` are codes, which may repeat across areas. `links` holds, for each row, the number of
    its cluster in the survey, or −1.
    """
    keys = [area, *regions]
    levels = len(keys)
    if clusters is not None:
        keys += [np.full(len(area), -1) if links is None else links, clusters]
    runs = _runs(keys)
    if (np.diff(area[runs]) <= 0).any():  # an area is out of order, or has parts
        # A cluster's code may depend on the order of reading, so its first row stands for it.
        if clusters is not None:
            keys[-1] = _first_rows(area, clusters)
        order = np.lexsort(keys[::-1])
        keys, weights = [key[order] for key in keys], weights[order]
        numbers, terms = numbers.take(order, axis=1), terms.take(order, axis=1)
        runs = _runs(keys)
    firsts = runs[_runs([key[runs] for key in keys[:levels]])]
    area_cells = np.flatnonzero(np.diff(keys[0][firsts], prepend=-1, append=-1))
    cell_regions = np.array([key[firsts] for key in keys[1:levels]], np.int64)
    found = Block(numbers, terms, weights, np.append(firsts, len(area)), area_cells, cell_regions)
    if clusters is None:
        return found
    first, of_run = np.unique(_first_rows(keys[0][runs], keys[-1][runs]), return_inverse=True)
    areas = np.searchsorted(found.area_starts, runs[first], side="right") - 1
    own = Clusters(
        np.append(runs, len(area)), of_run, areas, keys[-2][runs[first]].astype(np.int64)
    )
    return replace(found, clusters=own)


def _runs(keys: Sequence[Ints]) -> Ints:
    """The first row, and each at which a key changes."""
    changes = reduce(np.logical_or, (key[1:] != key[:-1] for key in keys))
    return np.concatenate([[0], np.flatnonzero(changes) + 1])


def _first_rows(area: Ints, codes: Ints) -> Ints:
    """For each row, the first that has its area and code."""
    codes = np.unique(codes, return_inverse=True)[1]
    pairs = area.astype(np.int64) * len(codes) + codes
    _, first, own = np.unique(pairs, return_index=True, return_inverse=True)
    return np.asarray(first[own])


def block_starts(area_rows: Ints) -> Ints:
    """The first area of each block, then the number of areas. Only the census has a say in it."""
    target = np.clip(area_rows.sum() // 4, *_BLOCK_ROWS)
    starts, rows = [0], 0
    for area, size in enumerate(area_rows.tolist(), 1):
        rows += size
        if rows >= target or area - starts[-1] == _MOST_AREAS or area == len(area_rows):
            starts.append(area)
            rows = 0
    return np.array(starts)


def linear_predictions(
    numbers: Floats, terms: Codes, coefficients: Floats, used: Bools | None = None
) -> Floats:
    """xβ. The coefficients are the constant's, the numbers' and then the categories'.

    Numbers with a coefficient of 0 are passed over, as are categorical covariates not `used`.
    """
    used = np.ones(len(terms), bool) if used is None else used
    return _predictions(numbers, terms, np.ascontiguousarray(coefficients), used)


@kernel
def order_by(places: Ints, counts: Ints) -> Ints:
    """A stable argsort, by counting. `counts` says how often each place occurs."""
    following, order = np.empty(len(counts), np.int64), np.empty(len(places), np.int64)
    total = 0
    for place in range(len(counts)):
        following[place] = total
        total += counts[place]
    for row in range(len(places)):
        order[following[places[row]]] = row
        following[places[row]] += 1
    return order


@kernel
def totals_by(places: Ints, values: Floats, count: int) -> tuple[Ints, Floats]:
    """np.bincount without and with the values, but quicker where a place comes in runs."""
    rows, sums, end = np.zeros(count, np.int64), np.zeros(count), np.uint64(0)
    while end < len(places):
        start, place, total = end, places[end], sums[places[end]]
        while end < len(places) and places[end] == place:
            total += values[end]
            end += np.uint64(1)
        rows[place] += np.int64(end - start)
        sums[place] = total
    return rows, sums


@kernel
def _predictions(numbers: Floats, terms: Codes, given: Floats, used: Bools) -> Floats:
    rows, constant, coefficients = numbers.shape[1], given[0], np.zeros(len(given) + 1)
    for j in range(len(given)):  # the last stays 0, for the base categories
        coefficients[j] = given[j]
    predictions = np.empty(rows)
    for start in range(0, rows, 1024):  # a stretch stays in the cache while the terms are added
        stretch = predictions[start : start + 1024]
        for h in range(len(stretch)):
            stretch[h] = constant
        for j in range(len(numbers)):
            values, slope = numbers[j, start : start + 1024], coefficients[1 + j]
            for h in range(len(stretch) if slope else 0):
                stretch[h] += slope * values[h]
        for j in range(len(terms)):
            if not used[j]:
                continue
            places = terms[j, start : start + 1024]
            for h in range(len(stretch)):
                stretch[h] += coefficients[places[h]]
    return predictions
