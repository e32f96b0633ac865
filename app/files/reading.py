"""From a file of any format to a Dataset."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from itertools import islice
from pathlib import Path
from typing import TYPE_CHECKING, Any

import polars as pl

from fractile.data.dataset import Dataset
from fractile.engine.errors import InputError
from fractile.engine.parallel import available_workers, in_order
from fractile.engine.progress import Progress
from fractile.files import limits
from fractile.files.choices import ColumnType, Format, ImportChoices
from fractile.files.codebook import Codebook, read_companion
from fractile.files.columns import Typing, require_columns
from fractile.files.evidence import evidence_of
from fractile.files.layout import Layout
from fractile.files.parquet import ParquetFile
from fractile.files.source import Stream, format_of, opened, unpacked
from fractile.files.text.delimited import TextTable

if TYPE_CHECKING:
    from fractile.files.labelled.reading import LabelledFile
    from fractile.files.workbook.reading import Workbook

_PIECE_CELLS = 4_000_000


@dataclass(frozen=True)
class Reading:
    data: Dataset
    detected: Mapping[str, Any]  # what each import choice came to
    complete: bool = True  # False if only the first rows were read


def read_file(
    path: Path, choices: ImportChoices, progress: Progress, *, first_rows: bool = False
) -> Reading:
    """With `first_rows`, a text file is read only as far as its first few megabytes."""
    kind = format_of(path, choices.format)
    if kind == "text":
        with opened(path) as stream:
            if not first_rows:
                limits.check_bytes(path.name, stream.size)
            return read_text(stream, choices, progress, read_companion(path), first_rows)
    with unpacked(path, progress) as plain:
        limits.check_bytes(path.name, plain.stat().st_size)
        if kind == "workbook":
            from fractile.files.workbook.reading import Workbook

            return read_workbook(Workbook(plain), choices, progress)
        return Reading(_read_typed(typed_file(plain, kind, choices), choices, progress), {})


def read_text(
    stream: Stream,
    choices: ImportChoices,
    progress: Progress,
    labels: Codebook | None = None,
    first_rows: bool = False,
) -> Reading:
    table = TextTable(stream, choices, labels)
    pieces = islice(table.pieces(progress.part(0, 0.8)), 1 if first_rows else None)
    cells = _stacked(table.name, pieces)
    data, typing = _typed(
        Dataset(cells, name=table.name, notes=tuple(table.notes)),
        table.layout,
        labels or Codebook(),
        choices,
        table.separator,
        progress.part(0.8, 1),
    )
    detected = {"encoding": table.decoder.encoding, "separator": table.separator}
    return Reading(data, detected | _found(table.layout, table.footer_rows, typing), table.ended)


def read_workbook(book: "Workbook", choices: ImportChoices, progress: Progress) -> Reading:
    sheet = book.read(choices, progress.part(0, 0.9))
    cells = Dataset(_stacked(book.name, [sheet.cells]), name=book.name, notes=tuple(sheet.notes))
    data, typing = _typed(cells, sheet.layout, book.codebook, choices, None, progress.part(0.9, 1))
    return Reading(data, {"sheet": sheet.name} | _found(sheet.layout, sheet.footer_rows, typing))


def _found(layout: Layout, footer_rows: int, typing: Typing) -> dict[str, Any]:
    rows = {"header_row": layout.header_row, "data_row": layout.data_row}
    return rows | {"footer_rows": footer_rows, "decimal": typing.decimal}


def _stacked(name: str, pieces: Iterable[pl.DataFrame]) -> pl.DataFrame:
    """One frame, in which a column is text if it is so in any piece."""
    frames, rows = [], 0
    for frame in pieces:
        rows += frame.height
        limits.check_shape(name, rows, frame.width)
        frames.append(frame)
    if not rows or not frames[0].width:
        raise InputError(f"{name} has column names but no rows of data. Export it again.")
    return pl.concat(frames, how="vertical_relaxed", rechunk=False)


def with_saved_types(choices: ImportChoices, labels: Codebook, names: list[str]) -> ImportChoices:
    saved = {name: labels.types[name] for name in names if name in labels.types}
    return choices.replace(types=saved | dict(choices.types))


def _typed(
    cells: Dataset,
    layout: Layout,
    labels: Codebook,
    choices: ImportChoices,
    separator: str | None,
    progress: Progress,
) -> tuple[Dataset, Typing]:
    require_columns(cells.name, list(choices.types), cells.columns)
    choices = with_saved_types(choices, labels, cells.columns)
    frame = cells.frame.drop(n for n in layout.unnamed if _is_blank(cells.frame[n]))
    data = replace(cells, frame=frame, variables=labels.variables)
    return _converted(data, frame.columns, choices, separator, progress)


def _is_blank(column: pl.Series) -> bool:
    return bool((column.cast(pl.String).str.strip_chars() == "").all())


def _converted(
    data: Dataset,
    names: list[str],
    choices: ImportChoices,
    separator: str | None,
    progress: Progress,
) -> tuple[Dataset, Typing]:
    """The data with these columns typed from their cells."""
    columns = {column.name: column for column in data.frame}
    for name in names:
        if not columns[name].dtype.is_numeric() and name in choices.types:
            columns[name] = columns[name].cast(pl.String)
    names = [n for n in names if columns[n].dtype in (pl.String, pl.Int64, pl.Float64)]
    workers = available_workers() if len(data) > 100_000 else 1
    seen = in_order(lambda n: evidence_of(columns[n]), names, workers, progress.part(0, 0.5))
    evidence = dict(zip(names, seen, strict=True))
    if separator is None:  # a workbook's own numbers don't show how its text is spelled
        evidence |= {n: replace(evidence[n], point=0) for n in names if columns[n].dtype.is_float()}
    typing = Typing(data.name, evidence, choices, separator)
    rules = typing.rules
    typed = in_order(lambda n: rules[n].apply(columns[n]), names, workers, progress.part(0.5, 1))
    columns |= dict(zip(names, typed, strict=True))
    variables = {name: v for name, v in data.variables.items() if name in columns}
    notes = (*data.notes, *typing.notes)
    return replace(data, frame=pl.DataFrame(columns), variables=variables, notes=notes), typing


def typed_file(path: Path, kind: Format, choices: ImportChoices) -> "ParquetFile | LabelledFile":
    if kind == "parquet":
        return ParquetFile(path)
    from fractile.files.labelled.reading import LabelledFile

    return LabelledFile(path, kind, choices.encoding)


def _read_typed(
    file: "ParquetFile | LabelledFile", choices: ImportChoices, progress: Progress
) -> Dataset:
    limits.check_shape(file.name, file.rows, len(file.names))
    require_columns(file.name, list(choices.types), file.names)
    if not file.names:
        raise InputError(f"{file.name} has no columns of numbers, text or dates.")
    rows = min(max(_PIECE_CELLS // len(file.names), 5000), 200_000)
    frame = _stacked(file.name, file.frames(file.names, rows, progress))
    frame = frame if isinstance(file, ParquetFile) else file.with_dates(frame)
    data = Dataset(frame, file.variables, file.name, tuple(file.notes))
    changed = [name for name, wanted in choices.types.items() if _kind(data, name) != wanted]
    return _converted(data, changed, choices, None, Progress())[0] if changed else data


def _kind(data: Dataset, name: str) -> ColumnType:
    kind = data.kind(name)
    return "number" if kind == "numeric" else kind
