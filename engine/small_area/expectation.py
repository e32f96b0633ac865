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
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from fractile.engine.arrays import Floats, Ints
from fractile.engine.kernels import kernel, vector_kernel
from fractile.engine.small_area.algebra import inner
from fractile.engine.small_area.census import Block, Predictions
from fractile.engine.small_area.cubic import CONVOLVED_AT_ONCE, convolve, scratch_for, spread
from fractile.engine.small_area.indicators import FGT, Indicators
from fractile.engine.small_area.mixtures import Mixture, log_densities
from fractile.engine.small_area.posterior import Posterior
from fractile.engine.small_area.transforms import Inverse, Transform, transformed_back

_GAUSS_NODES, _GAUSS_WEIGHTS = np.polynomial.legendre.leggauss(3)
_ROOM = CONVOLVED_AT_ONCE


@dataclass(frozen=True, eq=False)
class Expectations:
    """H(m) for each statistic, at m = (first + k) × spacing."""

    table: Floats
    first: int
    spacing: float

    def sums(self, block: Block, predictions: Floats, posterior: Posterior, rows: Ints) -> Floats:
        """Weighted sums, cells × statistics. `rows` is each cell's area in the posterior."""
        households = predictions, block.weights, block.cell_starts
        area_errors = posterior.nodes, posterior.masses, posterior.starts
        return _sums(*households, *area_errors, rows, self.table, self.first, 1 / self.spacing)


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
    sds, sd = household.sds.tolist(), math.sqrt(household.variance)
    narrowest = min(sds)
    spacing = min(narrowest / 3.2, sd / 4.5) if rough else min(narrowest / 8, sd / 20)
    # Under the log, exp(ε) moves the weight of a component up by its variance.
    tilt = max(sds) if transform.power == 0 else 0.0
    below, above = household.span(7)[0], household.span(7 + tilt)[1]
    least, most = math.floor(below / spacing), math.ceil(above / spacing)
    first, last = math.floor(low / spacing) - 10, math.ceil(high / spacing) + 10
    given = (*_integrands(indicators, transform), transform.inverse, household.terms)
    return Expectations(_table(*given, spacing, first, last, least, most), first, spacing)


@lru_cache(maxsize=1)  # under most transforms, every replicate has the same
def _integrands(indicators: Indicators, transform: Transform) -> tuple[Floats, Ints, Floats]:
    """Each statistic's line and power of the shortfall, −1 for the mean; and where F breaks."""
    lines = np.array([line or 0.0 for _, line in indicators.additive], np.float64)
    powers = [-1 if line is None else FGT.index(name) for name, line in indicators.additive]
    breaks = sorted([*transform.forward(indicators.line_array), *transform.kinks])
    return lines, np.array(powers, np.int64), np.array(breaks)


@kernel
def _gauss_points(first: int, last: int, spacing: float, breaks: Floats) -> tuple[Floats, Floats]:
    """Gauss's rule between those grid points, split at the rising `breaks` in F."""
    points, weights = np.empty((2, len(_GAUSS_NODES) * (last - first + len(breaks))))
    left, following, passed, used = first * spacing, first + 1, 0, 0
    while following <= last:
        right = following * spacing
        if passed < len(breaks) and breaks[passed] < right:
            right, passed = breaks[passed], passed + 1
        else:
            following += 1
        if right > left:
            half = (right - left) / 2
            for j in range(len(_GAUSS_NODES)):
                points[used] = left + half * (1 + _GAUSS_NODES[j])
                weights[used] = half * _GAUSS_WEIGHTS[j]
                used += 1
            left = right
    return points[:used], weights[:used]


@vector_kernel
def _table(
    lines: Floats,
    powers: Ints,
    breaks: Floats,
    inverse: Inverse,
    household: Floats,  # the terms of ε's mixture
    spacing: float,
    first: int,  # the grid points of xβ + u
    last: int,
    least: int,  # and of ε
    most: int,
) -> Floats:
    """H: ∫ F(t) L(t) dt for each grid point's cubic weight L, weighted by the density of ε."""
    points, weights = _gauss_points(first + least + 2, last + most - 2, spacing, breaks)
    welfare, integrand, scale = points.copy(), np.empty(len(points)), 1 / spacing
    transformed_back(welfare, inverse)
    errors = np.arange(least, most + 1).astype(np.float64) * spacing
    density = np.exp(log_densities(errors, household))
    size = last + 1 - first
    table, integrals = np.empty((len(lines), size)), np.zeros(size + len(density))
    scratch = scratch_for(len(points), len(integrals))
    start = math.floor(points[0] * scale) - 1 - first - least
    for s, line in enumerate(lines):
        power = powers[s]
        for i, y in enumerate(welfare):
            gap = 1 - y / line
            own = y if power < 0 else 0.0 if y >= line else (1.0, gap, gap * gap)[power]
            integrand[i] = weights[i] * own
        spread(points, integrand, scale, scratch, integrals[start:])
        for k in range(size):
            table[s, k] = inner(density, integrals[k:])
    return table


@vector_kernel
def _sums(
    predictions: Floats,  # xβ
    weights: Floats,
    cell_starts: Ints,
    nodes: Floats,  # u
    masses: Floats,
    area_starts: Ints,
    areas: Ints,  # of each cell
    table: Floats,  # H
    first: int,
    scale: float,  # 1 / spacing
) -> Floats:
    size, sums = table.shape[1], np.empty((len(areas), len(table)))
    scratch = scratch_for(max(np.diff(cell_starts).max(), np.diff(area_starts).max()), size)
    padded, chances, both = np.zeros(size + 2 * _ROOM), np.empty(size), np.empty(size + _ROOM)
    people = padded[_ROOM:-_ROOM]
    for cell in range(len(areas)):
        rows = slice(cell_starts[cell], cell_starts[cell + 1])
        own = slice(area_starts[areas[cell]], area_starts[areas[cell] + 1])
        x_origin, x_count = spread(predictions[rows], weights[rows], scale, scratch, people)
        u_origin, u_count = spread(nodes[own], masses[own], scale, scratch, chances)
        offset, count = x_origin + u_origin - first, x_count + u_count - 1
        if offset < 0 or offset + count > size:
            raise IndexError  # the caller gave too narrow a range of predictions
        for k in range(_ROOM):
            padded[np.uint64(_ROOM + x_count + k)] = 0.0
        convolve(padded, _ROOM, x_count, chances, u_count, both)
        for s in range(len(table)):
            sums[cell, s] = inner(both[:count], table[s, offset:])
    return sums
