"""A look at a text file or workbook before it is opened."""

import re
from dataclasses import dataclass, field
from pathlib import Path
from string import ascii_uppercase

import polars as pl

from fractile.engine.errors import InputError
from fractile.engine.progress import Progress
from fractile.files.choices import Format, ImportChoices
from fractile.files.formats import format_of
from fractile.files.reading import Reading, read_file, read_table
from fractile.files.streams import opened, unpacked
from fractile.files.table import WhichTable
from fractile.files.text.encoding import Decoder

ROWS_SHOWN = 200


@dataclass
class Preview:
    """The sheets and the raw rows are there also when the reading fails, to help mend it."""

    sheets: list[str] = field(default_factory=list)
    tables: list[str] = field(default_factory=list)
    format: Format | None = None
    raw: pl.DataFrame = field(default_factory=pl.DataFrame)
    reading: Reading | None = None
    problem: InputError | None = None


def preview(path: Path, choices: ImportChoices, progress: Progress) -> Preview:
    seen = Preview()
    try:
        kind = seen.format = format_of(path, choices.format)
        if kind == "workbook":
            _look_in_workbook(seen, path, choices, progress)
        else:
            seen.raw = _first_lines(path, choices) if kind == "text" else seen.raw
            seen.reading = read_file(path, choices, progress, first_rows=True)
            seen.tables = list(seen.reading.tables)
    except InputError as error:
        seen.problem = error
        seen.tables = error.tables if isinstance(error, WhichTable) else []
    return seen


def _first_lines(path: Path, choices: ImportChoices) -> pl.DataFrame:
    with opened(path) as stream:
        decoder = Decoder(path.name, choices.encoding)
        start = decoder.as_utf8(next(decoder.blocks(stream)))
    lines = re.split(rb"\r\n?|\n", start, maxsplit=ROWS_SHOWN)[:ROWS_SHOWN]
    texts = [line[:500].decode(errors="ignore").replace("\t", " → ") for line in lines]
    return pl.DataFrame({path.name: texts})


def _look_in_workbook(
    seen: Preview, path: Path, choices: ImportChoices, progress: Progress
) -> None:
    from fractile.files.workbook.reading import Workbook

    with unpacked(path, progress) as plain:
        book = Workbook(plain)
    seen.sheets = book.sheets
    cells = book.text(book.choose(choices.sheet, progress)[0])[:ROWS_SHOWN, :26]
    seen.raw = cells.rename(dict(zip(cells.columns, ascii_uppercase, strict=False)))
    seen.reading = read_table(book.read(choices, progress), choices, progress)
