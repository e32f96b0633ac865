"""The best posterior mode for each number of classes and traits.

A real survey's posterior has hundreds of modes, and few starts lead to the best. So the search
keeps the best modes that class households differently, and hops: it changes one of them, or crosses
two (`starts.py`), and climbs from there. It ends when many climbs in a row have not bettered the
best mode, and sooner if many that owe nothing to that mode have reached it. Every size gets a short
search, and those that might be chosen a thorough one.

Climbs are made in fixed batches, so that the number of workers changes nothing.
"""

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from functools import partial

import numpy as np

from fractile.engine.arrays import Floats
from fractile.engine.assets import starts
from fractile.engine.assets.em import Mode, Size, from_start, fully_converged, maximise
from fractile.engine.assets.likelihood import Patterns
from fractile.engine.assets.model import Parameters, Priors
from fractile.engine.assets.posterior import Posterior
from fractile.engine.assets.responses import Grid
from fractile.engine.assets.solutions import distance
from fractile.engine.parallel import in_order, stream
from fractile.engine.progress import Progress

NEARLY = 5.0  # in log posterior: a difference of 10 in BIC, which is decisive (Raftery 1995)
DISTINCT = 0.05  # the distance between modes that are different solutions

_STREAM = 1
_SEARCHING, _SEARCH_STEPS, _CLOSE = 0.1, 150, 1e-3  # a climb's tolerance; near the best, `_CLOSE`
_BETTER, _SAME = 0.1, 1.0  # in log posterior
_BATCH = 4
_MOST_KEPT, _HOPS_EACH = 12, 30  # modes, and the patience that it takes to work on each
_WORK = 3e7  # for each start that is asked for: the patience, times `_cost`
_CHEAP, _MORE_SEARCHES = 15, 3  # where `_WORK` pays for so many hops, a hard search is repeated
_EASY = 0.08  # the share of climbs that arrive at the best mode
_MOST_PATIENCES = 4  # in one search, however often it improves


@dataclass(eq=False)
class _Pool:
    """The search at one size."""

    posterior: Posterior
    modes: list[Mode] = field(default_factory=list)  # distinct, the best first
    climbs: int = 0
    failures: int = 0  # since the best was found
    arrivals: int = 0  # at the best, from elsewhere

    def add(self, mode: Mode, from_best: bool) -> None:
        self.climbs += 1
        self.failures += 1
        gain = mode.density - self.modes[0].density if self.modes else math.inf
        if gain > _BETTER:
            self.failures, self.arrivals = 0, 1
        elif gain > -_SAME and not from_best and distance(mode, self.modes[0]) < DISTINCT:
            self.arrivals += 1
        self.keep(mode)

    def keep(self, mode: Mode) -> None:
        if len(self.modes) == _MOST_KEPT and mode.density < self.modes[-1].density:
            return
        alike = [each for each in self.modes if distance(each, mode) < DISTINCT]
        if all(mode.density > each.density for each in alike):
            kept = [each for each in self.modes if each not in alike]
            self.modes = sorted([*kept, mode], key=lambda each: -each.density)[:_MOST_KEPT]


def _cost(posterior: Posterior) -> float:
    """Of one E step, in products. A nominal dimension's integral is worth about 600."""
    patterns, offsets = posterior.patterns, posterior.items.offsets
    per_node = patterns.blocks.of_pattern.size + 600 * np.diff(offsets.dimension) @ offsets.nominal
    return float(2e5 + posterior.classes * len(posterior.grid.nodes) * per_node)


@dataclass(eq=False)
class ModeSearch:
    """Each size starts from simpler ones. The effort is in proportion to `attempts`."""

    patterns: Patterns
    weights: Floats
    priors: Priors
    attempts: int
    seed: int
    workers: int
    stage: Callable[[Size], str] | None = None  # the label of progress while a size is fitted
    modes: dict[Size, Mode] = field(default_factory=dict)
    rivals: dict[Size, list[Mode]] = field(default_factory=dict)  # of sizes searched thoroughly
    _pools: dict[Size, _Pool] = field(default_factory=dict)

    def choose(self, sizes: Sequence[Size], progress: Progress) -> Size:
        """The size with the lowest BIC."""
        self.explore(sizes, progress.part(0, 0.5))
        return self.lowest(sizes, progress.part(0.5, 1))

    def explore(self, sizes: Sequence[Size], progress: Progress) -> None:
        fewer = {(classes, 1) for classes in range(1, max(sizes)[0] + 1)}
        needed = sorted(fewer.union(sizes))
        costs = np.cumsum([0] + [g * q**2 for g, q in needed])
        for size, start, end in zip(needed, costs, costs[1:], strict=False):
            self._explore(size, progress.part(start / costs[-1], end / costs[-1]))

    def lowest(self, sizes: Sequence[Size], progress: Progress, clustering: float = 1) -> Size:
        """By BIC, after a thorough search of each size that is close enough to overtake it.

        That is half of one class's penalty, or a quarter for a size larger than the leader.
        """
        penalty = self.modes[1, 1].parameter_count * math.log(self.weights.sum()) / clustering
        while True:
            bic = {size: self.modes[size].adjusted_bic(clustering) for size in sizes}
            ranked = sorted(sizes, key=lambda size: bic[size])
            left = [
                size
                for size in ranked
                if size not in self.rivals
                and bic[size] - bic[ranked[0]] <= penalty / (4 if size > ranked[0] else 2)
            ]
            if not left:
                return ranked[0]
            self._settle(left[0], progress.part(0, 0.6))
            progress = progress.part(0.6, 1)

    def lowest_bic(self, sizes: Iterable[Size]) -> Size:
        return min(sizes, key=lambda size: self.modes[size].bic)

    def starts_made(self, size: Size) -> int:
        return -(-self.attempts // 4) if size[1] > 1 else self.attempts if size[0] > 1 else 1

    def climbs_made(self, size: Size) -> int:
        return self._pools[size].climbs

    def confirmed(self, size: Size) -> bool:
        """Whether a second climb reached the best mode, or a long search found none better."""
        pool = self._pools[size]
        return size[0] == 1 or pool.arrivals > 1 or pool.failures >= _MOST_KEPT * _HOPS_EACH

    @property
    def _enough(self) -> int:
        """Arrivals that shorten a search. They do not end it: a wide lesser basin gets them too."""
        return max(2 * self.attempts // 3, 4)

    def _explore(self, size: Size, progress: Progress) -> None:
        classes, traits = size
        progress.update(0, self.stage(size) if self.stage else None)
        simpler = self.modes.get((classes - 1, 1)) if traits == 1 else None
        grid = Grid(traits, min(simpler.posterior.grid.fineness, 1) if simpler else 0)
        posterior = Posterior(self.patterns, self.weights, self.priors, classes, grid)
        pool = self._begin(size, _Pool(posterior), progress.part(0, 0.6))
        if classes > 1:
            self._hop(size, self.starts_made(size) // 2, progress.part(0.6, 0.9))
        self.modes[size] = fully_converged(pool.modes[0], progress)

    def _begin(self, size: Size, pool: _Pool, progress: Progress) -> _Pool:
        """Fill an empty pool from starts, and make it the size's."""

        def attempt(number: int) -> Mode:
            start = self._start(size, number)
            return from_start(pool.posterior, start, progress, _SEARCHING, _SEARCH_STEPS)

        numbers = range(pool.climbs, pool.climbs + self.starts_made(size))
        found = sorted(in_order(attempt, numbers, self.workers, progress), key=lambda m: -m.density)
        for mode in found:
            pool.add(self._near(mode, found[0].density, progress), from_best=False)
        pool.failures, self._pools[size] = 0, pool
        return pool

    def _repeat(self, size: Size, patience: int, progress: Progress) -> None:
        """A pool can settle among lesser modes. Search afresh until two searches agree."""
        for _, part in progress.each(range(_MORE_SEARCHES)):
            old = self._pools[size]
            new = self._begin(size, _Pool(old.posterior, climbs=old.climbs), part.part(0, 0.1))
            self._hop(size, patience, part.part(0.1, 1))
            lead = new.modes[0].density - old.modes[0].density
            self._pools[size] = kept = new if lead > 0 else old
            for mode in (old if lead > 0 else new).modes:
                kept.keep(mode)
            kept.climbs = new.climbs
            if abs(lead) < _BETTER:
                kept.arrivals += 1
                break

    def _settle(self, size: Size, progress: Progress) -> None:
        progress.update(0, self.stage(size) if self.stage else None)
        pool, best = self._pools[size], self.modes[size]
        if size[0] == 1:
            self.rivals[size] = []
            return
        affordable = _WORK / _cost(pool.posterior)
        patience = round(self.attempts * min(max(affordable, 2 / size[1]), 3 * size[0] ** 2))
        self._hop(size, patience, progress.part(0, 0.5))
        if affordable >= _CHEAP and pool.arrivals < _EASY * pool.climbs:
            self._repeat(size, patience, progress.part(0.5, 0.85))
            pool = self._pools[size]
        # The search's coarse grid can flatter a mode by a few units.
        close = [m for m in pool.modes if m.density > pool.modes[0].density - 2 * NEARLY]
        refine = partial(fully_converged, progress=progress, tolerance=_CLOSE)
        found = [best, *in_order(refine, close, self.workers, progress.part(0.85, 0.95))]
        found.sort(key=lambda mode: -mode.density)
        distinct = [fully_converged(found[0], progress)]
        for mode in found[1:]:
            near = mode.density > distinct[0].density - NEARLY
            if near and all(distance(mode, each) >= DISTINCT for each in distinct):
                distinct.append(mode)
        self.modes[size], *self.rivals[size] = distinct
        self._pass_on(size, progress.part(0.95, 1))

    def _pass_on(self, size: Size, progress: Progress) -> None:
        """The best mode, with each class dropped or split, is a start for the sizes beside it."""
        (classes, traits), best = size, self.modes[size].parameters
        rng = stream(self.seed, _STREAM, *size)
        for other, tries in (
            ((classes - 1, traits), [starts.dropped(best, g) for g in range(classes)]),
            ((classes + 1, traits), [starts.split(best, g, rng) for g in range(classes)]),
        ):
            if other not in self.modes or other in self.rivals or other[0] == 1:
                continue
            pool = self._pools[other]
            before = pool.modes[0]
            climb = partial(self._climb, pool, floor=before.density, progress=progress)
            for mode in list(in_order(climb, tries, self.workers, progress.part(0, 0))):
                pool.add(mode, from_best=False)
            if pool.modes[0] is not before:
                self.modes[other] = fully_converged(pool.modes[0], progress)

    def _hop(self, size: Size, patience: int, progress: Progress) -> None:
        pool, begun = self._pools[size], self._pools[size].climbs
        breadth = min(max(patience // _HOPS_EACH, 2), _MOST_KEPT)

        def hop(number: int) -> tuple[Mode, bool]:
            rng, best = stream(self.seed, _STREAM, *size, number), pool.modes[0]
            elite = pool.modes[:breadth]
            parent = elite[rng.integers(len(elite))]
            others = [mode for mode in pool.modes[: 2 * breadth] if mode is not parent]
            if others and number % 3 == 0:
                donor = others[rng.integers(len(others))]
                start, from_best = starts.crossed(parent, donor, rng), best in (parent, donor)
            else:
                start = starts.CHANGES[rng.integers(len(starts.CHANGES))](parent.parameters, rng)
                from_best = parent is best and len(elite) > 1
            floor = elite[-1].density if len(elite) == breadth else -math.inf
            return self._climb(pool, start, floor, progress), from_best

        while pool.failures < (patience if pool.arrivals < self._enough else patience / 4):
            done = (pool.climbs - begun) / (_MOST_PATIENCES * patience)
            if done >= 1:
                break
            shown = 1 - (1 - done) ** 3  # most searches end early
            part = progress.part(shown, shown)
            numbers = range(pool.climbs, pool.climbs + _BATCH)
            for found in list(in_order(hop, numbers, self.workers, part)):
                pool.add(*found)

    def _climb(self, pool: _Pool, start: Parameters, floor: float, progress: Progress) -> Mode:
        mode = from_start(pool.posterior, start, progress, _SEARCHING, _SEARCH_STEPS, floor)
        return self._near(mode, pool.modes[0].density, progress)

    @staticmethod
    def _near(mode: Mode, best: float, progress: Progress) -> Mode:
        """A climb that comes near the best is taken further, so that the two can be compared."""
        if mode.density < best - NEARLY:
            return mode
        return maximise(mode.posterior, mode.point, progress, _CLOSE, _SEARCH_STEPS)

    def _start(self, size: Size, number: int) -> Parameters:
        (classes, traits), rng = size, stream(self.seed, _STREAM, *size, number)
        if traits > 1:
            return starts.with_second_trait(self.modes[classes, 1].parameters, rng)
        if classes == 1:
            return starts.one_class(self.patterns, self.weights)
        if number % 2 == 0:
            return starts.split(self.modes[classes - 1, 1].parameters, number // 2, rng)
        one = self.modes[1, 1].parameters
        if number % 4 == 1:
            return starts.from_kmeans(self.patterns, self.weights, one, classes, rng)
        return starts.scattered(one, classes, rng)
