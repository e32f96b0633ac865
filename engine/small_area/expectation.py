"""Expected poverty and mean welfare, without simulation: (3) of Elbers and van der Weide (2014).

For a statistic that is the mean of F(y), with y = T⁻¹(xβ + u + ε), a cell's expected sum is

    Σ_h w_h Σ_k p_k H(x_h β + u_k),     H(m) = ∫ F(T⁻¹(m + ε)) g(ε) dε

where w_h are its households' weights, p_k the posterior masses at the nodes u_k, and g the density
of ε. H is smooth, and is tabulated once. The cell's xβ and its nodes are each spread over the
table's grid with cubic weights, and their convolution meets the table. The error is of the order
(spacing / narrowest component)⁴, about 10⁻⁶.

A cluster's error v joins ε, unless the cluster is surveyed: then u + v takes the place of u. Where
ε has a scale s, H is tabulated at Chebyshev's nodes s_j, and interpolated in log s:

    H(m, s) = Σ_j ℓ_j(log s) H_j(m)

Shapes: H (statistics, grid points); xβ and w (households,); sums (cells, statistics).
"""

import math
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from fractile.engine.arrays import Floats, Ints
from fractile.engine.kernels import kernel, vector_kernel
from fractile.engine.small_area.algebra import inner
from fractile.engine.small_area.census import Block, Predictions
from fractile.engine.small_area.indicators import Indicators
from fractile.engine.small_area.mixtures import Mixture
from fractile.engine.small_area.posterior import Posterior
from fractile.engine.small_area.transforms import Transform
from fractile.engine.welfare.measures import shortfalls

_GAUSS_NODES, _GAUSS_WEIGHTS = np.polynomial.legendre.leggauss(3)


class _WeightedPoints(NamedTuple):
    values: Floats
    weights: Floats
    starts: Ints  # each set's first point, then the number of points


@dataclass(frozen=True, eq=False)
class Expectations:
    """H(m) for each statistic, at m = (first + k) × spacing."""

    table: Floats
    first: int
    spacing: float

    def sums(self, block: Block, predictions: Floats, posterior: Posterior, rows: Ints) -> Floats:
        """Weighted sums, cells × statistics. `rows` is each cell's area in the posterior."""
        households = _WeightedPoints(predictions, block.weights, block.cell_starts)
        area_errors = _WeightedPoints(posterior.nodes, posterior.masses, posterior.starts)
        return _sums(households, area_errors, rows, self.table, self.first, 1 / self.spacing)


class ScaledExpectations(NamedTuple):
    """H at each of some scales."""

    log_scales: Floats
    tables: list[Expectations]

    def sums(
        self, block: Block, predicted: Predictions, posterior: Posterior, rows: Ints
    ) -> Floats:
        means, logs = predicted
        if logs is None:
            return self.tables[0].sums(block, means, posterior, rows)
        total = np.zeros((len(rows), len(self.tables[0].table)))
        for j, table in enumerate(self.tables):
            own = replace(block, weights=lagrange_weights(logs, block.weights, self.log_scales, j))
            total += table.sums(own, means, posterior, rows)
        return total


def scaled_expectations(
    indicators: Indicators,
    transform: Transform,
    errors: tuple[Mixture, Mixture],  # ε and v
    means: tuple[float, float],  # the range of xβ + u
    log_scales: tuple[float, float],
    *,
    rough: bool = False,
) -> ScaledExpectations:
    (household, cluster), (low, high) = errors, log_scales
    if high == low == cluster.variance == 0:
        table = expectations(indicators, transform, household, *means, rough=rough)
        return ScaledExpectations(np.zeros(1), [table])
    count = (
        1 if high == low else math.ceil((2 if rough else 4) + (2 if rough else 4) * (high - low))
    )
    nodes = (low + high + (high - low) * np.cos(np.pi * (np.arange(count) + 0.5) / count)) / 2
    wholes = [household.centred(math.exp(node)).plus(cluster) for node in nodes]
    tables = [expectations(indicators, transform, own, *means, rough=rough) for own in wholes]
    return ScaledExpectations(nodes, tables)


@vector_kernel
def lagrange_weights(points: Floats, weights: Floats, nodes: Floats, j: int) -> Floats:
    """w ℓ_j(x), where the polynomial ℓ_j is 1 at node j and 0 at the others."""
    products = np.empty(len(points))
    for start in range(0, len(points), 1024):
        own, x, w = products[start : start + 1024], points[start:], weights[start:]
        for h in range(len(own)):
            own[h] = w[h]
        for i in range(len(nodes)):
            if i != j:
                node, scale = nodes[i], 1 / (nodes[j] - nodes[i])
                for h in range(len(own)):
                    own[h] *= (x[h] - node) * scale
    return products


def expectations(
    indicators: Indicators,
    transform: Transform,
    household: Mixture,
    low: float,
    high: float,
    *,
    rough: bool = False,
) -> Expectations:
    """For xβ + u between `low` and `high`. A `rough` table, good to 10⁻⁴, serves a replicate."""
    narrowest, sd = float(household.sds.min()), math.sqrt(household.variance)
    spacing = min(narrowest / 3.2, sd / 4.5) if rough else min(narrowest / 8, sd / 20)
    # Under the log, exp(ε) moves the weight of a component up by its variance.
    tilt = float(household.sds.max()) if transform.power == 0 else 0.0
    below, above = household.span(7)[0], household.span(7 + tilt)[1]
    offsets = np.arange(math.floor(below / spacing), math.ceil(above / spacing) + 1)
    first, last = math.floor(low / spacing) - 10, math.ceil(high / spacing) + 10
    grid = np.arange(first + offsets[0], last + offsets[-1] + 1) * spacing
    integrals = _integrals(indicators, transform, grid, spacing)
    return Expectations(
        _correlate(integrals, household.density(offsets.astype(np.float64) * spacing)),
        first,
        spacing,
    )


def _integrals(
    indicators: Indicators, transform: Transform, grid: Floats, spacing: float
) -> Floats:
    """∫ F(t) L(t) dt for the cubic weight L of each grid point, split wherever F is not smooth."""
    breaks = np.append(transform.forward(indicators.line_array), transform.kinks)
    edges = np.union1d(grid[2:-2], breaks[(breaks > grid[2]) & (breaks < grid[-3])])
    half = np.diff(edges)[:, None] / 2
    points = (edges[:-1, None] + half * (1 + _GAUSS_NODES)).ravel()
    weights, welfare = (half * _GAUSS_WEIGHTS).ravel(), transform.back(points)
    integrals = np.zeros((len(indicators.additive), len(grid)))
    for row, (name, line) in zip(integrals, indicators.additive, strict=True):
        power = ("headcount", "gap", "severity", "mean").index(name)
        values = welfare if line is None else shortfalls(welfare, line, power)
        _spread(points, weights * values, 1 / spacing, round(grid[0] / spacing), row)
    return integrals


@vector_kernel
def _correlate(integrals: Floats, density: Floats) -> Floats:
    """H: each row of integrals, weighted by the density of ε at each offset."""
    table = np.empty((len(integrals), integrals.shape[1] - len(density) + 1))
    for s in range(len(table)):
        for k in range(table.shape[1]):
            table[s, k] = inner(density, integrals[s, k:])
    return table


@vector_kernel
def _spread(points: Floats, weights: Floats, scale: float, origin: int, histogram: Floats) -> None:
    """Shares each weight among four grid points, keeping its first three moments."""
    # A cell's four moments lie side by side, so each point costs one vector addition.
    moments = np.zeros(4 * len(histogram))
    for h in range(len(points)):
        place = points[h] * scale - (origin + 1)
        at, f, w = 4 * np.uint32(np.int32(place)), place - np.int32(place), weights[h]
        moments[at] += w
        moments[at + 1] += w * f
        moments[at + 2] += w * f * f
        moments[at + 3] += w * f * f * f
    for cell in range(len(histogram) - 3):
        at = 4 * np.uint32(cell)
        m0, m1, m2, m3 = moments[at], moments[at + 1], moments[at + 2], moments[at + 3]
        histogram[cell] += m2 / 2 - m1 / 3 - m3 / 6
        histogram[cell + 1] += m0 - m1 / 2 - m2 + m3 / 2
        histogram[cell + 2] += m1 + m2 / 2 - m3 / 2
        histogram[cell + 3] += (m3 - m1) / 6


@kernel
def _histogram(points: Floats, weights: Floats, scale: float) -> tuple[int, Floats]:
    """The first grid point that the points reach, and their weights spread from there on."""
    start = math.floor(points[0] * scale)
    low = high = np.int32(0)
    for h in range(len(points)):  # on whole numbers, this search vectorises
        cell = np.int32(points[h] * scale - start)
        low, high = min(low, cell), max(high, cell)
    origin = start + int(low) - 3
    histogram = np.zeros(int(high) - int(low) + 8)
    _spread(points, weights, scale, origin, histogram)
    return origin, histogram


@vector_kernel
def _convolved(first: Floats, second: Floats) -> Floats:
    """Eight terms at a time, because rereading a sum just stored one place along is slow."""
    short, long = (first, second) if len(first) < len(second) else (second, first)
    factors, padded = np.zeros(len(short) + 7), np.zeros(len(long) + 14)
    for i in range(len(short)):
        factors[i] = short[i]
    for i in range(len(long)):
        padded[7 + i] = long[i]
    both = np.zeros(len(short) + len(long) + 7)
    for i in range(0, len(short), 8):
        a, b, c, d, e, f, g, h = factors[i : i + 8]
        moved = both[i:]
        for k in range(len(long) + 7):
            near = a * padded[k + 7] + b * padded[k + 6] + c * padded[k + 5] + d * padded[k + 4]
            far = e * padded[k + 3] + f * padded[k + 2] + g * padded[k + 1] + h * padded[k]
            moved[k] += near + far
    return both[:-8]


@vector_kernel
def _sums(
    households: _WeightedPoints,  # xβ and w, by cell
    area_errors: _WeightedPoints,  # u and p, by area
    areas: Ints,  # of each cell
    table: Floats,  # H
    first: int,
    scale: float,  # 1 / spacing
) -> Floats:
    sums = np.empty((len(areas), len(table)))
    for cell in range(len(areas)):
        rows = slice(households.starts[cell], households.starts[cell + 1])
        own = slice(area_errors.starts[areas[cell]], area_errors.starts[areas[cell] + 1])
        x_origin, people = _histogram(households.values[rows], households.weights[rows], scale)
        u_origin, chances = _histogram(area_errors.values[own], area_errors.weights[own], scale)
        both = _convolved(people, chances)
        offset = x_origin + u_origin - first
        if offset < 0 or offset + len(both) > table.shape[1]:
            raise IndexError  # the caller gave too narrow a range of predictions
        for s in range(len(table)):
            sums[cell, s] = inner(both, table[s, offset:])
    return sums
