"""A look at a file before it is opened."""

import re
from dataclasses import dataclass, field
from pathlib import Path
from string import ascii_uppercase

import polars as pl

from fractile.engine.errors import InputError
from fractile.engine.progress import Progress
from fractile.files.choices import Format, ImportChoices
from fractile.files.dictionaries.finding import dictionary_for
from fractile.files.formats import format_of
from fractile.files.reading import Reading, read_file, read_table
from fractile.files.streams import opened, unpacked
from fractile.files.table import WhichTable
from fractile.files.text.encoding import Decoder

ROWS_SHOWN = 200
_OF_CELLS = ("decimal", "date_order", "header_row", "data_row", "footer_rows")
_OF_FIXED_WIDTH = ("dictionary", "table", "encoding")
APPLICABLE: dict[Format, tuple[str, ...]] = {  # the choices of each format that has a preview
    "text": ("encoding", "separator", *_OF_CELLS, "dictionary"),
    "workbook": ("sheet", *_OF_CELLS),
    "dbase": ("encoding",),
    "r": ("table", "encoding"),
}


@dataclass
class Preview:
    """The sheets and the raw rows are there also when the reading fails, to help mend it."""

    sheets: list[str] = field(default_factory=list)
    tables: list[str] = field(default_factory=list)
    applicable: tuple[str, ...] = APPLICABLE["text"]
    raw: pl.DataFrame = field(default_factory=pl.DataFrame)
    reading: Reading | None = None
    problem: InputError | None = None


def preview(path: Path, choices: ImportChoices, progress: Progress) -> Preview:
    seen = Preview()
    try:
        kind = format_of(path, choices.format)
        seen.applicable = APPLICABLE.get(kind, ())
        if kind == "workbook":
            _look_in_workbook(seen, path, choices, progress)
            return seen
        if kind == "text":
            seen.raw = _first_lines(path, choices)
            if dictionary := dictionary_for(path, choices):
                seen.applicable, seen.tables = _OF_FIXED_WIDTH, dictionary.tables
        seen.reading = read_file(path, choices, progress, first_rows=True)
        seen.tables = list(seen.reading.tables)
    except InputError as error:
        seen.problem = error
        seen.tables = error.tables if isinstance(error, WhichTable) else seen.tables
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
