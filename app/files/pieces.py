"""Reading some columns of a file too large to hold, a piece at a time."""

import hashlib
from collections.abc import Iterable, Iterator, Sequence
from contextlib import closing
from dataclasses import replace
from pathlib import Path

import numpy as np
import polars as pl

from fractile.data.dataset import Dataset
from fractile.engine.progress import Progress
from fractile.files.choices import ImportChoices
from fractile.files.names import require_columns
from fractile.files.opening import open_table
from fractile.files.parquet import ParquetFile, among
from fractile.files.reading import Conversion
from fractile.files.streams import opened
from fractile.files.table import Table, no_rows


def column_names(path: str | Path, choices: ImportChoices | None = None) -> list[str]:
    """Quick, since only the top of the file is read, unless it is a workbook or R's."""
    with open_table(Path(path), choices or ImportChoices(), Progress()) as table:
        return table.names


def read_pieces(
    path: str | Path,
    columns: Sequence[str],
    progress: Progress | None = None,
    rows: int = 250_000,
    choices: ImportChoices | None = None,
    only: tuple[str, Sequence[object]] | None = None,
) -> Iterator[Dataset]:
    """These columns, `rows` rows at a time, with the values that reading the whole file gives.

    Names match in any letter case, and come as they were asked for. Each piece carries the labels,
    its rows' numbers and the import's notes so far. `only` is one of the columns and the values
    to keep; rows are then numbered among those kept.
    """
    path, choices, progress = Path(path), choices or ImportChoices(), progress or Progress()
    done = 0
    with open_table(path, choices, progress.part(0, 0)) as table:
        own = require_columns(path.name, columns, table.names)
        wanted = [name for name in table.names if name in own.values()]
        conversion = Conversion(table, choices)
        to_look_at = [name for name in wanted if name in {*conversion.undecided, *table.unsettled}]
        if to_look_at:
            _look_through(table, conversion, to_look_at, rows, progress.part(0, 0.3))
        conversion.decide(wanted)
        if only and isinstance(table, ParquetFile) and own[only[0]] not in to_look_at:
            table.keep(own[only[0]], only[1])
        with closing(table.frames(wanted, rows, progress.part(0.3 * bool(to_look_at), 1))) as found:
            typed = (conversion.converted(table.finished(each), Progress()) for each in found)
            for piece in _regrouped((_as_asked(each, own, only) for each in typed), rows):
                yield replace(piece, source_rows=np.arange(done + 1, done + len(piece) + 1))
                done += len(piece)
    if not done and not only:
        raise no_rows(path.name)


def _look_through(
    table: Table, conversion: Conversion, columns: list[str], rows: int, progress: Progress
) -> None:
    """A first pass, since an id such as 01 in the last row makes the whole column text."""
    _look(table, conversion, columns, rows, progress)
    others = [name for name in table.names if name in conversion.undecided - set(columns)]
    if others and conversion.depends_on_others:
        _look(table, conversion, others, rows, progress.part(1, 1))


def _look(
    table: Table, conversion: Conversion, columns: list[str], rows: int, progress: Progress
) -> None:
    if unsettled := [name for name in table.unsettled if name in columns]:
        for frame in table.frames(unsettled, rows, progress.part(0, 0)):
            table.settle(frame)
    if undecided := [name for name in columns if name in conversion.undecided]:
        for frame in table.frames(undecided, rows, progress):
            conversion.look(table.finished(frame), Progress())


def _as_asked(
    piece: Dataset, own: dict[str, str], only: tuple[str, Sequence[object]] | None
) -> Dataset:
    frame = pl.DataFrame({asked: piece.frame[name] for asked, name in own.items()})
    if only:
        frame = frame.filter(among(pl.col(only[0]), frame.schema[only[0]], only[1]))
    labels = {asked: piece.variables[n] for asked, n in own.items() if n in piece.variables}
    return replace(piece, frame=frame, variables=labels)


def _regrouped(pieces: Iterable[Dataset], rows: int) -> Iterator[Dataset]:
    """Pieces of exactly `rows` rows but for the last, so that no format cuts them otherwise."""
    held: Dataset | None = None
    for piece in pieces:
        frame = piece.frame if held is None else pl.concat([held.frame, piece.frame])
        full = frame.height - frame.height % rows
        for start in range(0, full, rows):
            yield replace(piece, frame=frame.slice(start, rows).rechunk())
        held = replace(piece, frame=frame.slice(full)) if full < frame.height else None
    if held is not None:
        yield replace(held, frame=held.frame.rechunk())


def file_checksum(path: str | Path, progress: Progress | None = None) -> str:
    """SHA-256 of the file as it is on disk."""
    digest, progress = hashlib.sha256(), progress or Progress()
    with opened(Path(path)) as stream:
        stream.packed.seek(0)
        while chunk := stream.packed.read(2**22):
            digest.update(chunk)
            progress.update(stream.fraction_read)
    return digest.hexdigest()
