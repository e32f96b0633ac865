"""Sending replicates and blocks of areas to a Dask cluster, whose workers read the census."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path
from time import monotonic, sleep
from typing import Any
from uuid import uuid4

import numpy as np
import polars as pl

from fractile.analyses.poverty_map.census import PIECE_ROWS, Layout, Scanned
from fractile.analyses.poverty_map.options import Census
from fractile.core.version import VERSION
from fractile.data.dataset import Dataset
from fractile.engine.arrays import Ints
from fractile.engine.errors import InputError
from fractile.engine.progress import Progress
from fractile.engine.small_area.mapping import Outcome, outcome
from fractile.engine.small_area.procedure import Procedure
from fractile.files.parquet import ParquetFile
from fractile.files.source import format_of

CONNECTING, WITHOUT_WORKERS = 10.0, 120  # seconds to wait
_TASK_ROWS = 2_000_000  # read at a time by each of a worker's threads
_TASKS_EACH = 6  # for each thread, so that the load evens out and a lost task costs little


@contextmanager
def connected(address: str, census: Census) -> Iterator[Any]:
    """A client of the scheduler that the user named."""
    if census.in_memory is not None or format_of(census.file, None) != "parquet":
        raise InputError(
            f"A cluster's workers need the census as a Parquet file, which {census.file.name} is "
            "not. Save it as Parquet where all of them can read it, or leave the scheduler out."
        )
    try:
        import distributed
    except ImportError:
        raise InputError(
            "This installation has no Dask, which a scheduler needs. Install Fractile with its "
            "extra, as fractile[cluster], or leave the scheduler out."
        ) from None
    try:
        client = distributed.Client(address, timeout=CONNECTING, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(
            f"The scheduler at {address} cannot be reached: {str(error).rstrip('.')}. Check that "
            "'dask scheduler' is running there, and give its address as tcp://HOST:PORT."
        ) from None
    try:
        yield client
    except distributed.KilledWorker:
        raise InputError(
            "Several workers died on the same part of the census, most likely for lack of memory. "
            "Give each at least 1 GB for each of its threads."
        ) from None
    finally:
        client.close()


class _Part(ParquetFile):
    """Only the rows of some areas. Row groups that hold none of them are not decoded."""

    def __init__(self, path: Path, column: str, values: list[object]) -> None:
        super().__init__(path)
        area = self._column(column)
        kind = self._scan.select(area).collect_schema().dtypes()[0]
        wanted = pl.Series(values).cast(kind if kind.is_numeric() else pl.String)
        area = area if kind.is_numeric() else area.cast(pl.String)
        span = area.is_between(pl.lit(wanted.min()), pl.lit(wanted.max()))
        self._scan = self._scan.filter(span, area.is_in(wanted.implode()))


@dataclass(frozen=True, eq=False)
class _Job:
    procedure: Procedure[Any]
    layout: Layout
    area_rows: Ints
    path: Path
    size: int  # of the file
    version: str = VERSION


def _checked(job: _Job) -> _Job:
    if job.version != VERSION:
        raise InputError(f"A worker has Fractile {VERSION}, not {job.version}. Install the same.")
    return job


def _replicates(job: _Job, numbers: range) -> list[Any]:
    return [job.procedure.replicate(number, Progress()) for number in numbers]


def _outcomes(job: _Job, blocks: range, batches: Sequence[list[Any]]) -> list[Outcome]:
    layout, reader = job.layout, job.layout.reader
    first, end = layout.starts[blocks.start], layout.starts[blocks.stop]
    differs = InputError(
        f"A worker does not find the same census at {job.path}. Put it where every worker can "
        "read it under that path, and leave it unchanged during the run."
    )
    if not job.path.is_file() or job.path.stat().st_size != job.size:
        raise differs
    own = np.flatnonzero((layout.area_places >= first) & (layout.area_places < end))
    file = _Part(job.path, reader.area_column, reader.areas.values(own.tolist()))
    frames = file.frames(reader.columns, PIECE_ROWS, Progress())
    pieces = [
        reader.rows(Dataset(frame, name=file.name)).columns() for frame in frames if len(frame)
    ]
    if sum(len(piece[0]) for piece in pieces) != job.area_rows[first:end].sum():
        raise differs
    rows = reader.from_columns([np.concatenate(column) for column in zip(*pieces, strict=True)])
    del pieces
    block_of = np.searchsorted(layout.starts, layout.area_places[rows.area], side="right") - 1
    replicates = [replicate for batch in batches for replicate in batch]
    return [
        outcome(
            job.procedure,
            layout.starts,
            number,
            layout.block(rows.take(np.flatnonzero(block_of == number))),
            replicates,
            Progress(),
        )
        for number in blocks
    ]


def _ranges(count: int, parts: int) -> list[range]:
    ends = np.linspace(0, count, min(parts, count) + 1).round().astype(int).tolist()
    return [range(start, end) for start, end in pairwise(ends)]


def remote_outcomes(
    client: Any, procedure: Procedure[Any], census: Scanned, path: Path, progress: Progress
) -> Iterator[Outcome]:
    """Each block's outcome, in order. How blocks are grouped into tasks changes no digit."""
    layout, run = census.layout, uuid4().hex
    if layout.reader.area_column in layout.reader.selection.computed:
        raise InputError(
            f"Workers pick their rows by '{layout.reader.area_column}', which must therefore be "
            "stored in the census and not computed. Add it to the file."
        )
    progress.update(0, "Predicting on the cluster")
    tasks = _TASKS_EACH * max(sum(client.nthreads().values()), 1)

    def submit(name: str, work: Any, *arguments: Any) -> Any:
        return client.submit(work, *arguments, key=f"fractile-{name}-{run}")

    # A task, unlike scattered data, is made again if the worker that holds it dies.
    job = _Job(procedure, layout, census.rows, path.absolute(), path.stat().st_size)
    shared = submit("model", _checked, job)
    batches = [
        submit(f"replicates-{numbers.start}", _replicates, shared, numbers)
        for numbers in _ranges(procedure.replicates, tasks)
    ]
    groups = _ranges(len(layout.starts) - 1, max(tasks, int(census.rows.sum()) // _TASK_ROWS))
    pending = [
        submit(f"areas-{blocks.start}", _outcomes, shared, blocks, batches) for blocks in groups
    ]
    for done in range(len(groups)):
        yield from _result(client, pending.pop(0), progress.part(done / len(groups), 1))


def _result(client: Any, future: Any, progress: Progress) -> list[Outcome]:
    from concurrent.futures import CancelledError

    staffed = asked = monotonic()
    try:
        while not future.done():
            progress.check()
            sleep(0.02)
            if monotonic() - asked > 2:
                asked = monotonic()
                staffed = asked if client.status == "running" and client.nthreads() else staffed
            if monotonic() - staffed > WITHOUT_WORKERS:
                raise InputError(
                    f"The scheduler has had no worker for {WITHOUT_WORKERS} seconds. Start some "
                    "with 'dask worker ADDRESS'."
                )
        return list(future.result())
    except (OSError, CancelledError):
        raise InputError(
            "The connection to the scheduler was lost. Start it and run again."
        ) from None
