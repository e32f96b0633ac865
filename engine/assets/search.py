"""The best posterior mode for each number of classes and traits.

A real survey's posterior has hundreds of modes, and few starts lead to the best. So the search
keeps the best modes that class households differently, and hops: it changes one of them, or crosses
two, and climbs from there. It ends when many climbs in a row have not bettered the best mode, and
sooner if many that owe nothing to that mode have reached it. Every size gets a short search, and
those that might be chosen a thorough one.

That search goes through `moves.py` in order, and with one trait owes nothing to the seed. A size
that might be chosen is then searched afresh at random (`starts.py`), which can only better it.

Climbs are made in fixed batches, so that the number of workers changes nothing.
"""

import itertools
import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import partial

import numpy as np

from fractile.engine.arrays import Floats
from fractile.engine.assets import moves, starts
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
_CHEAP = 15  # where `_WORK` pays for so many hops, it is stretched to `_HOPS_EACH`
_AT_RANDOM = 4  # the random search has this much less patience
_MOST_PATIENCES = 4  # in one search, however often it improves

_Hop = tuple[Parameters, bool]
"""A start, and whether it may owe something to the best mode."""

_Mover = Callable[[int, int], _Hop | None]
"""From the climb's number and how many modes are worked on; none when all has been tried."""


@dataclass(eq=False)
class _Pool:
    """The search at one size."""

    posterior: Posterior
    modes: list[Mode] = field(default_factory=list)  # distinct, the best first
    climbs: int = 0
    failures: int = 0  # since the best was found
    arrivals: int = 0  # at the best, from elsewhere
    untried: dict[Mode, Iterator[Parameters]] = field(default_factory=dict)
    turns: dict[Mode, float] = field(default_factory=dict)  # infinite when all were tried
    crossed: set[tuple[Mode, Mode]] = field(default_factory=set)
    crosses: Iterator[Parameters] = field(default_factory=lambda: iter(()))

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
        if all(mode.density > each.density + _BETTER for each in alike):
            kept = [each for each in self.modes if each not in alike]
            self.modes = sorted([*kept, mode], key=lambda each: -each.density)[:_MOST_KEPT]
            self.untried = {each: self.untried[each] for each in self.modes if each in self.untried}

    def next_move(self, number: int, breadth: int) -> _Hop | None:
        """The next move. Each of the best modes gets turns in inverse proportion to its rank."""
        elite = self.modes[:breadth]
        if number % 4 == 3 and (start := self._next_cross(elite)) is not None:
            return start, True
        while left := [mode for mode in elite if self.turns.get(mode, 0) < math.inf]:
            parent = min(left, key=lambda m: (self.turns.get(m, 0) + 1) * (elite.index(m) + 1))
            untried = self.untried.setdefault(parent, moves.changes(parent.parameters))
            if (start := next(untried, None)) is not None:
                self.turns[parent] = self.turns.get(parent, 0) + 1
                return start, parent is elite[0] and len(elite) > 1
            self.turns[parent] = math.inf
        return None

    def _next_cross(self, elite: list[Mode]) -> Parameters | None:
        start = next(self.crosses, None)
        for pair in itertools.permutations(elite, 2):
            if start is None and pair not in self.crossed:
                self.crossed.add(pair)
                self.crosses = moves.crosses(*pair)
                start = next(self.crosses)
        return start

    def random_move(self, rng: np.random.Generator, breadth: int) -> _Hop:
        best, elite = self.modes[0], self.modes[:breadth]
        parent = elite[rng.integers(len(elite))]
        others = [mode for mode in self.modes[: 2 * breadth] if mode is not parent]
        if others and rng.random() < 1 / 3:
            donor = others[rng.integers(len(others))]
            return starts.crossed(parent, donor, rng), best in (parent, donor)
        change = starts.CHANGES[rng.integers(len(starts.CHANGES))]
        return change(parent.parameters, rng), parent is best and len(elite) > 1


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
        pool = self._pools[size] = _Pool(posterior)
        self._begin(pool, self._first_starts(size), progress.part(0, 0.6))
        if classes > 1:
            self._hop(pool, pool.next_move, self.starts_made(size) // 2, progress.part(0.6, 0.9))
        self.modes[size] = fully_converged(pool.modes[0], progress)

    def _begin(self, pool: _Pool, tries: Sequence[Parameters], progress: Progress) -> None:
        def attempt(start: Parameters) -> Mode:
            return from_start(pool.posterior, start, progress, _SEARCHING, _SEARCH_STEPS)

        found = sorted(in_order(attempt, tries, self.workers, progress), key=lambda m: -m.density)
        for mode in found:
            pool.add(self._near(mode, found[0].density, progress), from_best=False)
        pool.failures = 0

    def _at_random(self, size: Size, patience: int, progress: Progress) -> None:
        """Search afresh, from the seed, and add what is found to the size's pool."""
        old = self._pools[size]
        new = _Pool(old.posterior, climbs=old.climbs)
        tries = [self._start(size, new.climbs + k) for k in range(self.starts_made(size))]
        self._begin(new, tries, progress.part(0, 0.2))

        def move(number: int, breadth: int) -> _Hop:
            return new.random_move(stream(self.seed, _STREAM, *size, number), breadth)

        self._hop(new, move, patience, progress.part(0.2, 1))
        lead = new.modes[0].density - old.modes[0].density
        if lead > _BETTER:
            old.failures, old.arrivals = new.failures, new.arrivals
        elif lead > -_SAME and distance(new.modes[0], old.modes[0]) < DISTINCT:
            old.arrivals += new.arrivals
        for mode in new.modes:
            old.keep(mode)
        old.climbs = new.climbs

    def _settle(self, size: Size, progress: Progress) -> None:
        progress.update(0, self.stage(size) if self.stage else None)
        pool, best = self._pools[size], self.modes[size]
        if size[0] == 1:
            self.rivals[size] = []
            return
        affordable = _WORK / _cost(pool.posterior)
        least = _HOPS_EACH if affordable >= _CHEAP else 2 / size[1]
        patience = round(self.attempts * min(max(affordable, least), 3 * size[0] ** 2))
        self._hop(pool, pool.next_move, patience, progress.part(0, 0.55))
        self._pass_on(size, progress.part(0.55, 0.6))
        self._at_random(size, patience // _AT_RANDOM, progress.part(0.6, 0.85))
        # The search's coarse grid can flatter a mode by a few units.
        close = [m for m in pool.modes if m.density > pool.modes[0].density - 2 * NEARLY]
        refine = partial(fully_converged, progress=progress, tolerance=_CLOSE)
        found = [best, *in_order(refine, close, self.workers, progress.part(0.85, 1))]
        found.sort(key=lambda mode: -mode.density)
        distinct = [fully_converged(found[0], progress)]
        for mode in found[1:]:
            near = mode.density > distinct[0].density - NEARLY
            if near and all(distance(mode, each) >= DISTINCT for each in distinct):
                distinct.append(mode)
        self.modes[size], *self.rivals[size] = distinct

    def _pass_on(self, size: Size, progress: Progress) -> None:
        """The best mode, with each class dropped or split, is a start for the sizes beside it."""
        (classes, traits), best = size, self._pools[size].modes[0].parameters
        for other, tries in (
            ((classes - 1, traits), [starts.dropped(best, g) for g in range(classes)]),
            ((classes + 1, traits), list(itertools.islice(moves.splits(best), classes))),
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

    def _hop(
        self,
        pool: _Pool,
        move: _Mover,
        patience: int,
        progress: Progress,
    ) -> None:
        begun, breadth = pool.climbs, min(max(patience // _HOPS_EACH, 2), _MOST_KEPT)

        def hop(planned: _Hop) -> tuple[Mode, bool]:
            floor = pool.modes[breadth - 1].density if len(pool.modes) >= breadth else -math.inf
            return self._climb(pool, planned[0], floor, progress), planned[1]

        while pool.failures < (patience if pool.arrivals < self._enough else patience / 4):
            done = (pool.climbs - begun) / (_MOST_PATIENCES * patience)
            planned = [each for k in range(_BATCH) if (each := move(pool.climbs + k, breadth))]
            if done >= 1 or not planned:
                break
            shown = 1 - (1 - done) ** 3  # most searches end early
            part = progress.part(shown, shown)
            for found in list(in_order(hop, planned, self.workers, part)):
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

    def _first_starts(self, size: Size) -> list[Parameters]:
        (classes, traits), count = size, self.starts_made(size)
        if traits > 1:
            return [self._start(size, number) for number in range(count)]
        if classes == 1:
            return [starts.one_class(self.patterns, self.weights)]
        bands = [moves.banded(self.modes[1, 1].parameters, classes, s) for s in (0.9, 0.5)]
        splits = moves.splits(self.modes[classes - 1, 1].parameters)
        return list(itertools.islice(moves.in_turn([splits, bands]), count))

    def _start(self, size: Size, number: int) -> Parameters:
        (classes, traits), rng = size, stream(self.seed, _STREAM, *size, number)
        if traits > 1:
            return starts.with_second_trait(self.modes[classes, 1].parameters, rng)
        if number % 2 == 0:
            return starts.split(self.modes[classes - 1, 1].parameters, number // 2, rng)
        one = self.modes[1, 1].parameters
        if number % 4 == 1:
            return starts.from_kmeans(self.patterns, self.weights, one, classes, rng)
        return starts.scattered(one, classes, rng)
