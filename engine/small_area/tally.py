"""What a block's draws add up to, for its own areas and for the regions that it touches.

A place's additive statistic is Σ w F(y) / Σ w, so its cells' sums are kept. Inequality does not add
up: an area's is computed at once, and a region's from its cells' pooled moments and bins.

Shapes: draws (draws, places, statistics); a region's sums (draws, 1 + statistics).
"""

from typing import NamedTuple

import numpy as np

from fractile.engine.arrays import Floats
from fractile.engine.small_area import simulation
from fractile.engine.small_area.benchmarked import CellDraws
from fractile.engine.small_area.bits import Words
from fractile.engine.small_area.census import Block, Clusters, Predictions
from fractile.engine.small_area.indicators import Indicators
from fractile.engine.small_area.poor import Screen, poor_sums
from fractile.engine.small_area.simulation import MOMENTS, POOL, Scenario
from fractile.engine.small_area.transforms import quick_exp


class Draws(NamedTuple):
    """Statistics by draw, place and statistic. A procedure knows what each of its draws is."""

    additive: Floats
    inequality: Floats


class RegionSums(NamedTuple):
    """A block's part of one region, by draw."""

    additive: Floats  # people, then the weighted sum of each statistic
    pools: Floats

    def plus(self, other: "RegionSums") -> "RegionSums":
        return RegionSums(self.additive + other.additive, self.pools + other.pools)

    def draws(self, indicators: Indicators) -> Draws:
        inequality = simulation.pooled_inequality(self.pools)[:, indicators.among_inequality]
        return Draws(_means(self.additive)[:, None], inequality[:, None])


def _means(sums: Floats) -> Floats:
    return sums[..., 1:] / sums[..., :1]


class Households(NamedTuple):
    """xβ and s, ready for many draws."""

    means: Floats
    scales: Floats | None

    @classmethod
    def of(cls, predicted: Predictions) -> "Households":
        means, logs = predicted
        return cls(means, None if logs is None else quick_exp(logs))


class Tally:
    def __init__(
        self, block: Block, indicators: Indicators, clusters: Clusters | None = None
    ) -> None:
        self.block, self.indicators = block, indicators
        self._run_starts = clusters.run_starts if clusters else block.area_starts
        self._regions, local = np.unique(block.regions, return_inverse=True)
        self._local = local.reshape(block.regions.shape)
        self._people = np.add.reduceat(block.weights, block.cell_starts[:-1])
        self._sums: list[Floats] = []
        self._drawn_people: list[Floats] = []
        self._inequality: list[Floats] = []
        self._pools: list[Floats] = []

    def add_sums(self, sums: Floats, people: Floats | None = None) -> None:
        """One draw of the additive statistics, from their sums in each cell."""
        self.add_draws(sums[None], people)

    def add_draws(self, sums: Floats, people: Floats | None = None) -> None:
        """Several, as draws × cells × statistics."""
        people = self._people if people is None else people
        self._drawn_people.append(np.repeat(people[None], len(sums), axis=0))
        self._sums.append(sums)

    def simulate(
        self,
        scenario: Scenario,
        households: Households,
        shifts: Floats,  # u for each area or, with clusters, u + v for each run
        uniforms: Floats,
        *,
        additive: bool,
        weights: Floats | None = None,
    ) -> None:
        """One draw of inequality, if any is wanted, and of the `additive` statistics too."""
        block, indicators = self.block, self.indicators
        values = simulation.add_errors(
            households.means,
            self._run_starts,
            shifts,
            uniforms,
            scenario.quantiles,
            households.scales,
        )
        if scenario.transform.top < np.inf:
            np.minimum(values, scenario.transform.top, out=values)
        welfare = scenario.transform.back(values)
        people = None if weights is None else np.add.reduceat(weights, block.cell_starts[:-1])
        weights = block.weights if weights is None else weights
        if additive:
            lines = indicators.line_array
            sums = simulation.additive_sums(welfare, weights, block.cell_starts, lines)
            self.add_sums(sums[:, indicators.among_sums], people)
        if indicators.inequality:
            self._add_inequality(scenario, values, welfare, weights)

    def simulate_poor(
        self,
        scenario: Scenario,
        screen: Screen,
        households: Households,
        shifts: Floats,
        reserved: Words,
    ) -> None:
        """Several draws of what `simulate` gives, if every statistic is one of poverty."""
        block, indicators = self.block, self.indicators
        rows = *households, block.weights, self._run_starts, block.cell_starts
        inverse, lines = scenario.transform.inverse, indicators.line_array
        sums = poor_sums(*rows, shifts, reserved, *screen, scenario.quantiles, inverse, lines)
        self.add_draws(sums.take(indicators.among_sums, axis=2))

    def _add_inequality(
        self, scenario: Scenario, values: Floats, welfare: Floats, weights: Floats
    ) -> None:
        block, names = self.block, self.indicators.names
        pools = np.zeros((len(self._people), POOL))
        found = np.zeros((len(block.area_cells) - 1, 3))
        if "gini" in names:
            found[:, 0] = simulation.area_ginis(values, welfare, weights, block.area_starts)
            simulation.fill_pools(
                values, welfare, weights, block.cell_starts, scenario.centre, scenario.spread, pools
            )
        if "mld" in names or "theil" in names:
            plain = scenario.transform.power == 0 and not scenario.transform.shift
            logs = values if plain else np.log(np.maximum(welfare, 1e-300))
            pools[:, :MOMENTS] = simulation.entropy_sums(welfare, logs, weights, block.cell_starts)
            moments = np.add.reduceat(pools[:, :MOMENTS], block.area_cells[:-1])
            found[:, 1:] = simulation.entropy_indices(moments)
        self._inequality.append(found[:, self.indicators.among_inequality])
        self._pools.append(self._by_region(pools))

    def _by_region(self, by_cell: Floats) -> Floats:
        totals = np.zeros((len(self._regions), by_cell.shape[1]))
        simulation.add_to_regions(by_cell, self._local, totals)
        return totals

    def areas(self) -> Draws:
        people, sums, counts, *_ = self.cells()
        if len(counts) < people.shape[1]:
            firsts = self.block.area_cells[:-1]
            people, sums = (np.add.reduceat(each, firsts, axis=1) for each in (people, sums))
        shape = len(self._inequality), len(counts), len(self.indicators.inequality)
        return Draws(sums / people[..., None], np.reshape(self._inequality, shape))

    def cells(self) -> CellDraws:
        people, sums = np.concatenate(self._drawn_people), np.concatenate(self._sums)
        return CellDraws(people, sums, np.diff(self.block.area_cells), self.block.regions)

    def regions(self) -> dict[int, RegionSums]:
        cells = self.cells()
        people = self._by_region(cells.people.T.copy())
        totals = self._by_region(cells.sums.swapaxes(0, 1).copy().reshape(len(self._people), -1))
        sums = np.dstack([people, totals.reshape(*people.shape, -1)])
        pools = np.reshape(self._pools, (len(self._pools), len(self._regions), POOL))
        return {
            int(region): RegionSums(sums[at].copy(), pools[:, at].copy())
            for at, region in enumerate(self._regions)
        }
