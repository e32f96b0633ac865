"""Saving data as an Excel workbook, with its labels on a second sheet."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import polars as pl
import xlsxwriter

from fractile.data.dataset import Dataset
from fractile.engine.errors import InputError
from fractile.engine.progress import Progress
from fractile.files import codebook
from fractile.files.writing.mending import Changes, plain_column, without_infinities
from fractile.text import say

_SHEET_ROWS, _SHEET_COLUMNS, _SHEET_CHARACTERS = 1_048_576, 16_384, 32_767


def write_workbook(data: Dataset, path: Path, changes: Changes, progress: Progress) -> None:
    if len(data) >= _SHEET_ROWS or len(data.columns) > _SHEET_COLUMNS:
        raise InputError(
            say(
                "A sheet holds {most_rows} rows and {most_columns} columns, but the data has "
                "{rows} "
                "and {columns}. Save it as CSV, Parquet, Stata or SPSS.",
                most_rows=_SHEET_ROWS - 1,
                most_columns=_SHEET_COLUMNS,
                rows=len(data),
                columns=len(data.columns),
            )
        )
    frame = pl.DataFrame([_for_sheet(column, changes) for column in data.frame])
    with TemporaryDirectory(prefix="fractile-", ignore_cleanup_errors=True) as scratch:
        book = xlsxwriter.Workbook(
            path, {"constant_memory": True, "tmpdir": scratch, "use_zip64": True}
        )
        try:
            _fill_sheet(book, "Data", frame, progress.part(0, 0.8))  # not a message
            rows = codebook.codebook_rows(replace(data, frame=frame))
            labels = pl.DataFrame(rows, codebook.HEADER, orient="row").select(
                pl.all().replace("", None)
            )
            _fill_sheet(book, codebook.SHEET, labels, progress.part(0.8, 0.8))
            book.close()
        except xlsxwriter.exceptions.FileCreateError as error:
            raise error.args[0] from None  # the system's own error, which `replacing` explains
        finally:
            for sheet in book.worksheets():
                with suppress(OSError):
                    sheet.row_data_fh.close()


def _for_sheet(column: pl.Series, changes: Changes) -> pl.Series:
    column = plain_column(column, changes)
    if column.dtype.is_float():
        return without_infinities(column, changes)
    if column.dtype in (pl.Date, pl.Datetime) and (column.dt.year() < 1901).any():
        changes.add(
            lambda names: say(
                "Saved {columns} as text, since a workbook has no such early dates.", columns=names
            ),
            column.name,
        )
        return column.cast(pl.String)
    if column.dtype == pl.String and (column.str.len_chars() > _SHEET_CHARACTERS).any():
        changes.add(
            lambda names: say(
                "Cut text in {columns} to {most} characters.", columns=names, most=_SHEET_CHARACTERS
            ),
            column.name,
        )
        return column.str.head(_SHEET_CHARACTERS)
    return column


def _fill_sheet(book: Any, name: str, frame: pl.DataFrame, progress: Progress) -> None:
    sheet, bold = book.add_worksheet(name), book.add_format({"bold": True})
    sheet.freeze_panes(1, 0)
    writers = [_cell_writer(book, sheet, dtype) for dtype in frame.dtypes]
    for at, column in enumerate(frame):
        sample = column.head(100).cast(pl.String).str.len_chars().to_list()
        sheet.set_column(at, at, min(max(8, len(column.name), *filter(None, sample)) + 2, 40))
        _write_string(sheet, 0, at, column.name, bold)
    step = 20_000 // frame.width + 1
    for number, row in enumerate(frame.iter_rows(), 1):
        if number % step == 0:
            progress.update(number / frame.height)
        for at, cell in enumerate(row):
            if cell is not None:
                writers[at](number, at, cell)


def _write_string(sheet: Any, row: int, column: int, text: str, look: Any = None) -> None:
    # XlsxWriter takes text in <r> tags for formatted text, and would write it unescaped.
    sheet.write_string(row, column, text + " " * text.endswith("</r>"), look)


def _cell_writer(book: Any, sheet: Any, dtype: pl.DataType) -> Callable[[int, int, Any], None]:
    """Each type has its own method, so text is never taken for a formula or a link."""
    if dtype.is_temporal():
        parts = ["yyyy-mm-dd"] * (dtype != pl.Time) + ["hh:mm:ss"] * (dtype != pl.Date)
        look = book.add_format({"num_format": " ".join(parts)})
        return partial(sheet.write_datetime, cell_format=look)
    if dtype == pl.String:
        return partial(_write_string, sheet)
    writer: Callable[[int, int, Any], None]
    writer = sheet.write_boolean if dtype == pl.Boolean else sheet.write_number
    return writer
