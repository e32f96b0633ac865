"""Sending replicates and blocks of areas to Dask's workers, which read the census themselves."""

from collections.abc import Iterator, Sequence
from contextlib import closing
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np

from fractile.analyses.poverty_map.estimation.scheduler import Scheduler
from fractile.analyses.poverty_map.inputs.blocks import Blocks
from fractile.analyses.poverty_map.inputs.reader import CensusReader, Rows
from fractile.analyses.poverty_map.inputs.scan import ScannedCensus
from fractile.core.version import VERSION
from fractile.engine.arrays import Ints
from fractile.engine.errors import InputError
from fractile.engine.progress import Progress
from fractile.engine.small_area.mapping import Outcome, outcome
from fractile.engine.small_area.procedure import Procedure
from fractile.text import say

_TASK_ROWS = 2_000_000  # read at a time by each of a worker's threads
_TASKS_EACH = 6  # for each thread, so that the load evens out and a lost task costs little


def check_shareable(reader: CensusReader) -> None:
    if reader.source.format != "parquet":
        raise InputError(
            say(
                "A cluster's workers need the census as a Parquet file, which {file} is not. Save "
                "it as Parquet where all of them can read it, or leave the scheduler out.",
                file=reader.source.name,
            )
        )
    reader.require_rows_alone()
    if all(part.column in reader.selection.computed for part in reader.areas.parts):
        raise InputError(
            say(
                "Workers pick their rows by '{column}', which must therefore be stored in the "
                "census and not computed. Add it to the file.",
                column=reader.areas.parts[-1].column,
            )
        )


@dataclass(frozen=True, eq=False)
class _SharedWork:
    procedure: Procedure[Any]
    blocks: Blocks
    area_rows: Ints
    size: int  # of the file
    version: str = VERSION


def _checked(work: _SharedWork) -> _SharedWork:
    if work.version != VERSION:
        raise InputError(
            say(
                "A worker has Fractile {own}, not {version}. Install the same.",
                own=VERSION,
                version=work.version,
            )
        )
    return work


def _replicates(work: _SharedWork, numbers: range) -> list[Any]:
    return [work.procedure.replicate(number, Progress()) for number in numbers]


def _own_rows(work: _SharedWork, first: int, end: int) -> Rows:
    """Those of these areas, picked by the stored column that tells areas apart best."""
    reader, places = work.blocks.reader, work.blocks.area_places
    path = Path(reader.source.path)
    differs = InputError(
        say(
            "A worker does not find the same census at {path}. Put it where every worker can read "
            "it under that path, and leave it unchanged during the run.",
            path=reader.source.path,
        )
    )
    if not path.is_file() or path.stat().st_size != work.size:
        raise differs
    own, parts = (places >= first) & (places < end), reader.areas.parts
    stored = [at for at, part in enumerate(parts) if part.column not in reader.selection.computed]
    at = max(stored, key=lambda at: len(parts[at].names))
    values = parts[at].values(reader.areas.names[area].path[at] for area in np.flatnonzero(own))
    with closing(
        reader.source.pieces(reader.columns, Progress(), (parts[at].column, values))
    ) as read:
        found = (reader.rows(piece) for piece in read if len(piece))
        pieces = [rows.take(np.isin(rows.area, np.flatnonzero(own))).columns() for rows in found]
    if sum(len(piece[0]) for piece in pieces) != work.area_rows[first:end].sum():
        raise differs
    return reader.from_columns([np.concatenate(column) for column in zip(*pieces, strict=True)])


def _outcomes(work: _SharedWork, numbers: range, batches: Sequence[list[Any]]) -> list[Outcome]:
    blocks = work.blocks
    rows = _own_rows(work, blocks.starts[numbers.start], blocks.starts[numbers.stop])
    block_of = np.searchsorted(blocks.starts, blocks.area_places[rows.area], side="right") - 1
    replicates = [replicate for batch in batches for replicate in batch]
    return [
        outcome(
            work.procedure,
            blocks.starts,
            number,
            blocks.block(rows.take(np.flatnonzero(block_of == number))),
            replicates,
            Progress(),
        )
        for number in numbers
    ]


def _ranges(count: int, parts: int) -> list[range]:
    ends = np.linspace(0, count, min(parts, count) + 1).round().astype(int).tolist()
    return [range(start, end) for start, end in pairwise(ends)]


def remote_outcomes(
    scheduler: Scheduler,
    procedure: Procedure[Any],
    census: ScannedCensus,
    blocks: Blocks,
    progress: Progress,
) -> Iterator[Outcome]:
    """Each block's outcome, in order. How blocks are grouped into tasks changes no digit."""
    progress.update(0, say("Predicting on the cluster"))
    tasks = _TASKS_EACH * max(scheduler.threads(), 1)
    size = Path(census.reader.source.path).stat().st_size
    # A task, unlike scattered data, is made again if the worker that holds it dies.
    shared = scheduler.submit("model", _checked, _SharedWork(procedure, blocks, census.rows, size))
    batches = [
        scheduler.submit(f"replicates-{numbers.start}", _replicates, shared, numbers)
        for numbers in _ranges(procedure.replicates, tasks)
    ]
    groups = _ranges(len(blocks.starts) - 1, max(tasks, int(census.rows.sum()) // _TASK_ROWS))
    pending = [
        scheduler.submit(f"areas-{numbers.start}", _outcomes, shared, numbers, batches)
        for numbers in groups
    ]
    for done in range(len(groups)):
        yield from scheduler.result(pending.pop(0), progress.part(done / len(groups), 1))
