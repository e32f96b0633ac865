"""Carrying a procedure through the census, block by block, and adding up the regions.

A region's additive statistic in one draw is Σ_c S_c / Σ_c N_c over its cells c, with weighted sums
S and people N. Regions are summed within each draw, so their errors allow for the β that their
areas share.

Shapes: each array of a Summary is (places, statistics).
"""

from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from fractile.engine.areas.summary import Summary, stacked
from fractile.engine.arrays import Ints
from fractile.engine.parallel import in_order
from fractile.engine.progress import Progress
from fractile.engine.small_area.benchmarked import Benchmark, CellDraws, move
from fractile.engine.small_area.census import Block
from fractile.engine.small_area.ell import Ell
from fractile.engine.small_area.indicators import FGT, Indicators
from fractile.engine.small_area.model import Model
from fractile.engine.small_area.normal_prediction import NormalPrediction, has_closed_form
from fractile.engine.small_area.prediction import BestPrediction, additive_replicates
from fractile.engine.small_area.procedure import Procedure, Replicated, Task, summary
from fractile.engine.small_area.tally import RegionSums


class Outcome(NamedTuple):
    """Of one block."""

    areas: Summary
    regions: dict[int, RegionSums]
    errors: NDArray[np.float32]
    cells: CellDraws | None  # kept only for benchmarking


class Map(NamedTuple):
    areas: Summary
    regions: Summary
    errors: NDArray[np.float32]  # replicates × areas: prediction less truth, of the first statistic
    unbenchmarked: Summary | None = None  # the areas, if they have been benchmarked


class Costs(NamedTuple):
    """Of one replicate, in predictions for a household."""

    refit: int
    census: int


class Stages(NamedTuple):
    """What the caller calls the two parts of the work; None keeps the stage that it is in."""

    refitting: str | None = None
    predicting: str | None = None


_ALIKE, _UNNAMED = Costs(1, 1), Stages()
_QUICK_REFIT = 30_000  # below it a refit is mostly Python, and threads only wait for one another


def procedure_for(model: Model, task: Task) -> Procedure[Any]:
    if model.method.errors == "empirical":
        return Ell(model.linear, task)
    return (NormalPrediction if has_closed_form(model, task) else BestPrediction)(model, task)


def outcome(
    procedure: Procedure[Any],
    starts: Ints,
    number: int,
    block: Block,
    replicates: Sequence[Any],
    progress: Progress,
) -> Outcome:
    """The same digits on any thread or machine. `starts` holds each block's first area."""
    areas = slice(int(starts[number]), int(starts[number + 1]))
    tally = procedure.tally(number, areas, block, replicates, progress)
    found, cells = procedure.replicated(tally.areas()), None
    if procedure.task.benchmark:
        cells = tally.cells()._replace(targets=None if number else procedure.targets(replicates))
    own = summary(procedure.task.indicators, *found)
    return Outcome(own, tally.regions(), _errors(found), cells)


def _errors(found: Replicated) -> NDArray[np.float32]:
    return (found.predictions[..., 0] - found.truths[..., 0]).astype(np.float32)


def outcomes(
    procedure: Procedure[Any],
    starts: Ints,
    load: Callable[[int], Block],
    workers: int,
    progress: Progress,
    costs: Costs = _ALIKE,
    stages: Stages = _UNNAMED,
) -> Iterator[Outcome]:
    """Each block's outcome, on this machine."""
    silent, refitting = progress.part(0, 0), costs.refit / sum(costs)
    replicates = list(
        in_order(
            lambda number: procedure.replicate(number, silent),
            range(procedure.replicates),
            workers if costs.refit > _QUICK_REFIT else 1,
            progress.part(0, refitting, stages.refitting),
        )
    )
    predicting = progress.part(refitting, 1, stages.predicting)
    blocks = len(starts) - 1

    def work(number: int) -> Outcome:
        own = predicting if blocks == 1 else Unheard(predicting)
        return outcome(procedure, starts, number, load(number), replicates, own)

    return in_order(work, range(blocks), workers, predicting)


class Unheard(Progress):
    """Can be cancelled but reports nothing, for work that runs beside other work."""

    def __init__(self, parent: Progress) -> None:
        super().__init__()
        self._parent = parent

    def check(self) -> None:
        self._parent.check()


def assemble(procedure: Procedure[Any], found: Iterable[Outcome], last_blocks: Ints) -> Map:
    """Regions are summed in the blocks' order, and each is let go after its last block."""
    areas, regions, errors, cells = [], {}, [], []
    indicators = procedure.task.indicators
    unfinished: dict[int, RegionSums] = {}
    for number, each in enumerate(found):
        areas.append(each.areas)
        errors.append(each.errors)
        if each.cells:
            cells.append(each.cells)
        for region, sums in each.regions.items():
            total = unfinished.pop(region).plus(sums) if region in unfinished else sums
            if number < last_blocks[region]:
                unfinished[region] = total
            else:
                regions[region] = summary(
                    indicators, *procedure.replicated(total.draws(indicators))
                )
    in_turn = [regions[region] for region in range(len(last_blocks))]
    whole = Map(stacked(areas), stacked(in_turn), np.concatenate(errors, axis=1))
    benchmark = procedure.task.benchmark
    return _benchmarked(whole, benchmark, cells, indicators) if benchmark else whole


def _benchmarked(
    whole: Map, benchmark: Benchmark, cells: Sequence[CellDraws], indicators: Indicators
) -> Map:
    """One statistic at a time, since each needs every replicate of every area."""
    summaries = [Summary(*(array.copy() for array in own)) for own in whole[:2]]
    errors = whole.errors
    for at, (name, line) in enumerate(indicators.additive):
        alone = Indicators((name,), () if line is None else (line,))
        moved = move(benchmark, cells, at, whole.areas.se[:, at] ** 2, rate=name in FGT)
        found = [additive_replicates(alone, draws[..., None]) for draws in moved]
        for target, own in zip(summaries, found, strict=True):
            for array, column in zip(target, summary(alone, *own), strict=True):
                array[:, at] = column[:, 0]
        errors = errors if at else _errors(found[0])
    return Map(summaries[0], summaries[1], errors, whole.areas)
