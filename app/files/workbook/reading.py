"""Excel and OpenDocument workbooks."""

import logging
import zipfile
import zlib
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import cache
from pathlib import Path
from typing import Any

import fastexcel
import polars as pl

from fractile.core.options import advice
from fractile.engine.errors import Fix, InputError
from fractile.engine.progress import Progress
from fractile.files import codebook, limits
from fractile.files.choices import ImportChoices
from fractile.files.evidence import LONG_ID
from fractile.files.names import spelt
from fractile.files.outline import (
    LAST_ROWS,
    TableOutline,
    empty_rows,
    empty_rows_note,
    find_footer,
    find_outline,
    gap_words,
    rows_needed,
    trimmed,
)
from fractile.files.spellings import is_number
from fractile.files.streams import damaged, document_refusal
from fractile.files.table import HeldTable
from fractile.files.workbook.extent import check_open_document, look_over
from fractile.text import listed, quoted_list, say, sentences

logging.getLogger("fastexcel").setLevel(logging.ERROR)  # it warns of every empty column
_FAILURES = (
    fastexcel.FastExcelError,
    zipfile.BadZipFile,
    zlib.error,
    EOFError,
    RuntimeError,
    ValueError,
)
_EXCEL_DAY_ZERO = "1899-12-31"  # the date that comes with a bare time


class Sheet(HeldTable):
    """Its cells are text, but for columns whose every cell is a number, date or truth value."""

    def __init__(
        self,
        book: "Workbook",
        cells: pl.DataFrame,
        outline: TableOutline,
        found: dict[str, Any],
        notes: list[str],
    ) -> None:
        found |= {"header_row": outline.header_row, "data_row": outline.data_row}
        super().__init__(book.name, cells, book.codebook.variables, notes, found)
        self.untyped, self.saved_types = cells.columns, book.codebook.types
        self.unnamed, self.gap_words = outline.unnamed, gap_words(outline)


class Workbook:
    def __init__(self, path: Path) -> None:
        self.name = path.name
        content = path.read_bytes()  # from bytes, .xls and .xlsx are told apart by what they hold
        self._zipped = content if content.startswith(b"PK") else b""
        self._failed: dict[str, dict[str, str]] = {}  # by sheet and cell, the formulas that failed
        if content.startswith(b"\xd0\xcf"):
            _check_office_file(self.name, content)
        with self._reading(say("No sheets can be found in it.")):
            if self._zipped:
                check_open_document(self.name, content)  # whose sheets are all loaded at once
            self._reader = fastexcel.read_excel(content)
        self._texts: dict[str, tuple[pl.DataFrame, bool]] = {}
        self.sheets, self.codebook = list(self._reader.sheet_names), codebook.Codebook()
        if codebook.SHEET in self.sheets and len(self.sheets) > 1:
            labels = self.text(codebook.SHEET)
            if labels.height and labels.row(0) == codebook.HEADER:
                self.codebook = codebook.codebook_from(labels.rows()[1:])
                self.sheets.remove(codebook.SHEET)

    @contextmanager
    def _reading(self, fault: str) -> Iterator[None]:
        try:
            yield
        except InputError:
            raise
        except BaseException as error:
            # A panic in fastexcel has a class that can't be imported.
            if isinstance(error, _FAILURES) or type(error).__name__ == "PanicException":
                raise damaged(self.name, fault) from None
            raise

    def _load(self, sheet: str, **how: Any) -> tuple[pl.DataFrame, bool]:
        """The cells, and whether the sheet is in sight."""
        with self._reading(say("Sheet '{sheet}' can't be read.", sheet=sheet)):
            if self._zipped and sheet not in self._failed:
                position = self._reader.sheet_names.index(sheet)
                self._failed[sheet] = look_over(self.name, sheet, self._zipped, position)
            loaded = self._reader.load_sheet(sheet, header_row=None, **how)
            return loaded.to_polars(), loaded.visible == "visible"

    def text(self, sheet: str) -> pl.DataFrame:
        """Every cell as text, from the sheet's first row."""
        if sheet not in self._texts:
            self._texts[sheet] = self._load(sheet, dtypes="string", skip_rows=0)
        return self._texts[sheet][0]

    def choose(self, wanted: str | int | None, progress: Progress) -> tuple[str, list[str]]:
        """The sheet to read, and a note if others were passed over."""
        if wanted is not None:
            return self._named(wanted), []
        used, tables = [], []
        for sheet in self.sheets:
            progress.check()
            if not self.text(sheet).is_empty() and self._texts[sheet][1]:
                used.append(sheet)
                tables += [sheet] if _is_table(self.text(sheet)) else []
            if len(tables) > 1:
                break
        if not used:
            raise InputError(
                say("{file} is empty: no sheet in sight has any cells.", file=self.name)
            )
        if len(tables or used) > 1:
            raise self._which(
                say(
                    "{file} has several sheets: {names}.",
                    file=self.name,
                    names=quoted_list(self.sheets, 12),
                ),
                tables,
            )
        chosen = (tables or used)[0]
        others = [sheet for sheet in used if sheet != chosen]
        note = say(
            "Read sheet '{sheet}'; found no table in {others}.",
            sheet=chosen,
            others=quoted_list(others),
        )
        return chosen, [note] if others else []

    def _named(self, wanted: str | int) -> str:
        for sheet in self.sheets:
            if sheet.strip().casefold() == str(wanted).strip().casefold():
                return sheet
        if isinstance(wanted, int) and wanted <= len(self.sheets):
            return self.sheets[wanted - 1]
        absent = say("{file} has no sheet '{sheet}'.", file=self.name, sheet=str(wanted))
        raise self._which(sentences(absent, advice(str(wanted), self.sheets)))

    def _which(self, problem: str, likely: Sequence[str] = ()) -> InputError:
        sheets = list(dict.fromkeys([*likely, *self.sheets]))
        return InputError(
            sentences(problem, say('Choose one, as in sheet = "{sheet}".', sheet=sheets[0])),
            *(Fix(say("Read '{name}'", name=sheet), {"sheet": sheet}) for sheet in sheets[:6]),
        )

    def read(self, choices: ImportChoices, progress: Progress) -> Sheet:
        sheet, notes = self.choose(choices.sheet, progress)
        text = self.text(sheet)
        progress.update(0.5)
        limits.check_shape(self.name, *text.shape)
        if self.codebook.variables or self.codebook.types:  # saved by us: no guessing is needed
            choices = ImportChoices(**{"header_row": 1, "footer_rows": 0} | choices.changed())
        first = [trimmed(row) for row in text.head(rows_needed(choices)).iter_rows()]
        outline = find_outline(
            say("Sheet '{sheet}' of {file}", sheet=sheet, file=self.name), first, choices
        )
        text = text.slice(outline.data_row - 1)
        text = text.head(int((~empty_rows(text)).arg_true()[-1]) + 1)
        last = [
            trimmed(row) for row in text.tail(LAST_ROWS + 2 * (choices.footer_rows or 0)).rows()
        ]
        kept, footer = find_footer(last, outline, choices.footer_rows)
        text = text.head(text.height - len(last) + kept)
        notes += outline.notes + footer
        types = {**self.codebook.types, **choices.types}
        as_text = spelt((name for name in types if types[name] == "text"), outline.names)
        cells = self._values(sheet, text, outline, set(as_text.values()))
        if text.width > 1 and (empty := empty_rows(text)).any():
            notes.append(empty_rows_note(int(empty.sum())))
            cells = cells.filter(~empty)
        if rounded := [column.name for column in cells if _is_rounded_id(column)]:
            notes.append(
                say(
                    "A workbook keeps 15 digits of a number, so long ids in {columns} may have "
                    "lost "
                    "their last digits. Ids are safe in cells formatted as text.",
                    columns=quoted_list(rounded),
                )
            )
        if failed := self._failed.get(sheet):
            shown = (say("{error} in {cell}", error=failed[cell], cell=cell) for cell in failed)
            notes.append(
                say("Formulas that failed were read as missing: {cells}.", cells=listed(shown, 3))
            )
        found = {"sheet": sheet, "footer_rows": sum(map(any, last[kept:]))}
        return Sheet(self, cells, outline, found, notes)

    def _values(
        self, sheet: str, text: pl.DataFrame, outline: TableOutline, as_text: set[str]
    ) -> pl.DataFrame:
        """The cells' own values. Their text has only nine decimals."""
        if text.is_empty():
            return text.rename(dict(zip(text.columns, outline.names, strict=True)))
        rows = {"skip_rows": outline.data_row - 1, "n_rows": text.height}
        typed, _ = self._load(sheet, schema_sample_rows=None, **rows)
        loaded_as = cache(lambda dtype: self._load(sheet, dtypes=dtype, **rows)[0])
        columns = []
        for name, written in zip(outline.names, text, strict=True):
            column = typed[written.name]
            if column.dtype in (pl.String, pl.Null) or name in as_text:
                column = written.str.replace(r"^(\d{4}-\d\d-\d\d) 00:00:00$", "$1")
                if column.str.contains(r"^-?[0-9]+\.[0-9]{7,9}$").any():
                    column = _with_all_digits(column, loaded_as("float")[written.name])
                doubtful = column.str.contains(r"^-?[0-9]{1,3}\.[0-9]{3}$").fill_null(False)
                if name not in as_text and doubtful.any():
                    # The number 1.234, unlike that text, can't mean 1234: write it 1.2340.
                    is_numeric = loaded_as("boolean")[written.name].is_not_null()
                    column = (column + "0").zip_with(doubtful & is_numeric, column)
            columns.append(_simplest(column).alias(name))
        return pl.DataFrame(columns)


def _check_office_file(name: str, content: bytes) -> None:
    """Before 2007, all of Office's programs kept their files in the same kind of container."""

    def holds(*parts: str) -> bool:
        return any(f"{part}\0".encode("utf-16-le") in content for part in parts)

    if holds("EncryptedPackage"):
        raise InputError(say("{file} is locked by a password. Save a copy without one.", file=name))
    if holds("WordDocument", "PowerPoint Document") and not holds("Workbook"):  # not a message
        raise document_refusal(name)


def _is_table(text: pl.DataFrame) -> bool:
    """Unlike a page of notes, it has two columns or more, and numbers in its later rows."""
    later = text.slice(1).tail(LAST_ROWS + 20)
    rows = [trimmed(row[:100]) for row in later.iter_rows()]
    wide = [row for row in rows if sum(map(bool, row)) > 1]
    return len(wide) > len(rows) / 2 and (
        text.height > 20 or all(any(map(is_number, row)) for row in wide[-2:])
    )


def _with_all_digits(text: pl.Series, numbers: pl.Series) -> pl.Series:
    shortened = (text.cast(pl.Float64, strict=False) != numbers).fill_null(False)
    return numbers.cast(pl.String).zip_with(shortened, text)


def _simplest(column: pl.Series) -> pl.Series:
    """A workbook has no whole numbers, and no dates or times apart from one another."""
    if column.dtype.is_float() and ((column % 1 == 0) & (column.abs() < 2**63)).all():
        return column.cast(pl.Int64)
    if column.dtype == pl.Duration and column.dt.total_seconds().is_between(0, 86_399).all():
        return column.dt.total_nanoseconds().cast(pl.Time)
    if column.dtype == pl.Datetime:
        if (column.dt.date().cast(pl.String) == _EXCEL_DAY_ZERO).all():
            return column.dt.time()
        if (column.dt.truncate("1d") == column).all():
            return column.dt.date()
        return column.dt.cast_time_unit("us")
    return column


def _is_rounded_id(column: pl.Series) -> bool:
    return column.dtype == pl.Int64 and bool((column >= LONG_ID).any())
