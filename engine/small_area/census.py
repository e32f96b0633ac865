"""The census as the engine sees it: blocks of whole areas, each one unit of work.

The model (1) needs only xβ of each census household. Categories are kept as codes, not dummies:

    x_h β = β₀ + Σ_j β_j numbers[j, h] + Σ_k β[terms[k, h]]

Shapes: numbers and terms (covariates, households); weights (households,); regions (levels, cells).
Households are in the order of their cells, and cells in the order of their areas.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from fractile.engine.arrays import Floats, Ints
from fractile.engine.kernels import kernel

Codes = NDArray[np.int32]
_MOST_AREAS = 256
_BLOCK_ROWS = (16_000, 100_000)  # enough to outweigh Python's overhead; few enough for the cache


@dataclass(frozen=True, eq=False)
class Block:
    """Build one with `block`. A cell is the part of an area that lies in one set of regions."""

    numbers: Floats  # numeric covariates × households, standardised as in the survey
    terms: Codes  # categorical covariates × households: places among the coefficients
    weights: Floats  # the people that each row stands for
    cell_starts: Ints  # each cell's first row, then the number of rows
    area_cells: Ints  # each area's first cell, then the number of cells
    regions: Ints  # levels × cells: the region at each level, numbered across all levels

    @cached_property
    def area_starts(self) -> Ints:
        return self.cell_starts[self.area_cells]

    def predict(self, coefficients: Floats) -> Floats:
        return linear_predictions(self.numbers, self.terms, coefficients)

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
        )
        return larger, source


def block(area: Ints, numbers: Floats, terms: Codes, weights: Floats, regions: Ints) -> Block:
    """From rows in any order. `regions` is levels × rows; a term of −1 is the base category."""
    keys = np.vstack([area, regions])
    steps = np.diff(keys)
    if (steps[0] < 0).any() or steps[1:, steps[0] == 0].any():
        order = np.lexsort(keys[::-1])
        keys, weights = keys.take(order, axis=1), weights[order]
        numbers, terms = numbers.take(order, axis=1), terms.take(order, axis=1)
        steps = np.diff(keys)
    firsts = np.concatenate([[0], np.flatnonzero(steps.any(axis=0)) + 1])
    area_cells = np.flatnonzero(np.diff(keys[0, firsts], prepend=-1, append=-1))
    cell_regions = np.ascontiguousarray(keys[1:, firsts])
    return Block(numbers, terms, weights, np.append(firsts, len(area)), area_cells, cell_regions)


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


def linear_predictions(numbers: Floats, terms: Codes, coefficients: Floats) -> Floats:
    """xβ. The coefficients are the constant's, the numbers' and then the categories'."""
    return _predict(numbers, terms, np.append(coefficients, 0.0))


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
def _predict(numbers: Floats, terms: Codes, coefficients: Floats) -> Floats:
    rows = numbers.shape[1]
    predictions = np.empty(rows)
    for start in range(0, rows, 1024):  # a stretch stays in the cache while the terms are added
        stretch = predictions[start : start + 1024]
        for h in range(len(stretch)):
            stretch[h] = coefficients[0]
        for j in range(len(numbers)):
            values, slope = numbers[j, start : start + 1024], coefficients[1 + j]
            for h in range(len(stretch)):
                stretch[h] += slope * values[h]
        for j in range(len(terms)):
            places = terms[j, start : start + 1024]
            for h in range(len(stretch)):
                stretch[h] += coefficients[places[h]]
    return predictions
