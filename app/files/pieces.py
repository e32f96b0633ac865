"""Reading some columns of a file too large to hold, a piece at a time."""

import hashlib
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np
import polars as pl

from fractile.data.dataset import Dataset
from fractile.engine.errors import InputError
from fractile.engine.progress import Progress
from fractile.files.choices import ImportChoices
from fractile.files.codebook import Codebook, read_companion
from fractile.files.columns import Typing, require_columns
from fractile.files.evidence import Evidence, evidence_of
from fractile.files.parquet import ParquetFile
from fractile.files.reading import read_file, typed_file, with_saved_types
from fractile.files.source import format_of, opened, unpacked
from fractile.files.text.delimited import TextTable


def column_names(path: str | Path, choices: ImportChoices | None = None) -> list[str]:
    """Quick, since only the top of the file is read, unless it is a workbook."""
    path, choices = Path(path), choices or ImportChoices()
    kind = format_of(path, choices.format)
    if kind == "text":
        with opened(path) as stream:
            return TextTable(stream, choices, read_companion(path)).layout.names
    if kind == "workbook":
        return read_file(path, choices, Progress()).data.columns
    with unpacked(path, Progress()) as plain:
        return typed_file(plain, kind, choices).names


def read_pieces(
    path: str | Path,
    columns: Sequence[str],
    progress: Progress | None = None,
    rows: int = 250_000,
    choices: ImportChoices | None = None,
) -> Iterator[Dataset]:
    """These columns, `rows` rows at a time, with the same types in every piece.

    Each piece carries the labels, its rows' numbers in the file and the import's notes.
    """
    path, choices = Path(path), choices or ImportChoices()
    progress, columns = progress or Progress(), list(dict.fromkeys(columns))
    done = 0
    for piece in _regrouped(_pieces(path, columns, choices, rows, progress), rows):
        yield replace(piece, source_rows=np.arange(done + 1, done + len(piece) + 1))
        done += len(piece)
    if not done:
        raise InputError(f"{path.name} has column names but no rows of data. Export it again.")


def _pieces(
    path: Path, columns: list[str], choices: ImportChoices, rows: int, progress: Progress
) -> Iterator[Dataset]:
    kind = format_of(path, choices.format)
    if kind == "text":
        yield from _text_pieces(path, columns, choices, progress)
    elif kind == "workbook" or choices.types:
        data = read_file(path, choices, progress).data
        require_columns(path.name, columns, data.columns)
        yield replace(data, frame=data.frame[columns])
    else:
        with unpacked(path, progress) as plain:
            file = typed_file(plain, kind, choices)
            require_columns(path.name, columns, file.names)
            variables = file.variables
            for frame in file.frames(columns, rows, progress):
                frame = frame if isinstance(file, ParquetFile) else file.with_dates(frame)
                yield Dataset(frame, variables, path.name, tuple(file.notes))


def _text_pieces(
    path: Path, columns: list[str], choices: ImportChoices, progress: Progress
) -> Iterator[Dataset]:
    """Two passes, since an id such as 01 in the last row makes the whole column text."""
    labels = read_companion(path)
    with opened(path) as stream:
        table = TextTable(stream, choices, labels)
        require_columns(path.name, [*columns, *choices.types], table.layout.names)
        evidence = dict.fromkeys(columns, Evidence())
        for at, frame in enumerate(table.pieces(progress.part(0, 0.3))):
            for name in frame.columns if at == 0 else columns:  # others may show the decimal mark
                evidence[name] = evidence.get(name, Evidence()) + evidence_of(frame[name])
    choices = with_saved_types(choices, labels or Codebook(), table.layout.names)
    typing = Typing(path.name, evidence, choices, table.separator, columns)
    variables, notes = (labels or Codebook()).variables, (*table.notes, *typing.notes)
    with opened(path) as stream:
        for frame in TextTable(stream, choices, labels).pieces(progress.part(0.3, 1)):
            typed = pl.DataFrame([typing.rules[name].apply(frame[name]) for name in columns])
            yield Dataset(typed, variables, path.name, notes)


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
