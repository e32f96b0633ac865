"""Benchmarking a map to its survey, and again in every bootstrap replicate.

Replicate b's predictions are moved to the weighted means of its own survey, by the formulas of
`areas.benchmarking`, and set against its truth, which is not moved. An area's cells share its move
in proportion to their values or, where a rate rises, to their complements. So regions still add up
their areas, and no rate leaves 0 to 1.

Shapes: targets (benchmark regions, statistics); a cell's draws as `prediction` orders them.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from fractile.engine.areas.benchmarking import BenchmarkMethod, benchmarked, region_means
from fractile.engine.arrays import Floats, Ints
from fractile.engine.small_area.indicators import FGT, Indicators
from fractile.engine.welfare.measures import shortfalls


class Benchmark(NamedTuple):
    areas: Ints  # the benchmark region of each census area, or −1
    households: Ints  # and of each of the survey's rows
    targets: Floats  # of the additive statistics; NaN leaves a region alone
    method: BenchmarkMethod = "ratio"

    def targets_from(self, indicators: Indicators, welfare: Floats, weights: Floats) -> Floats:
        """Those that a simulated survey gives."""
        values = [
            welfare if line is None else shortfalls(welfare, line, FGT.index(name))
            for name, line in indicators.additive
        ]
        by_row = np.reshape(values, (len(values), len(welfare)))
        means = region_means(by_row, weights, self.households, len(self.targets)).T
        return np.where(np.isnan(self.targets), np.nan, means)


class CellDraws(NamedTuple):
    """Of a block."""

    people: Floats  # draws × cells
    sums: Floats  # draws × cells × additive statistics
    counts: Ints  # of cells, in each area
    regions: Ints  # levels × cells
    targets: Floats | None = None  # replicates × regions × statistics; the first block has them


class Moved(NamedTuple):
    """Each is draws × places."""

    areas: Floats
    regions: Floats


def move(
    benchmark: Benchmark, blocks: Sequence[CellDraws], at: int, mse: Floats, *, rate: bool
) -> Moved:
    """The draws of one statistic, with the estimate and each prediction benchmarked."""
    people = np.concatenate([each.people for each in blocks], axis=1)
    cells = np.concatenate([each.sums[..., at] for each in blocks], axis=1) / people
    counts = np.concatenate([each.counts for each in blocks])
    levels = np.concatenate([each.regions for each in blocks], axis=1)
    starts = np.cumsum(counts) - counts
    area_people = np.add.reduceat(people, starts, axis=1)
    areas = np.add.reduceat(cells * people, starts, axis=1) / area_people
    targets, predicted = benchmark.targets[None, :, at], np.arange(len(cells) // 2 + 1)
    if blocks[0].targets is not None:
        targets = np.concatenate([targets, blocks[0].targets[..., at]])
    before = areas[predicted]
    after = areas[predicted] = benchmarked(
        before, area_people[0], benchmark.areas, targets, benchmark.method, rate=rate, mse=mse
    )
    before, after = (np.repeat(each, counts, axis=1) for each in (before, after))
    anchor = 1.0 * (rate & (after > before))
    room, own = before - anchor, cells[predicted] - anchor
    shares = np.divide(own, room, out=np.ones_like(own), where=np.abs(room) > 1e-9)
    cells[predicted] = anchor + shares * (after - anchor)
    places, count = levels.ravel(), levels.max(initial=-1) + 1
    regions = [
        np.bincount(places, np.tile(values * weights, len(levels)), count)
        / np.bincount(places, np.tile(weights, len(levels)), count)
        for values, weights in zip(cells, people, strict=True)
    ]
    return Moved(areas, np.array(regions))
