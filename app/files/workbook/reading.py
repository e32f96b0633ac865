"""Excel and OpenDocument workbooks."""

import logging
import zipfile
import zlib
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any

import fastexcel
import polars as pl

from fractile.core.options import nearest
from fractile.engine.errors import Fix, InputError
from fractile.engine.progress import Progress
from fractile.files import codebook, limits
from fractile.files.choices import ImportChoices
from fractile.files.evidence import LONG_ID
from fractile.files.layout import (
    LAST_ROWS,
    Layout,
    empty_rows,
    find_footer,
    find_layout,
    rows_needed,
    trimmed,
)
from fractile.files.source import damaged
from fractile.files.spellings import is_number
from fractile.files.workbook.sheet_xml import check_extent, error_cells
from fractile.text import listed
from fractile.text.words import counted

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


@dataclass(frozen=True)
class Sheet:
    name: str
    cells: pl.DataFrame  # text, but for columns whose every cell is a number, date or truth value
    layout: Layout
    footer_rows: int
    notes: list[str]


class Workbook:
    def __init__(self, path: Path) -> None:
        self.name = path.name
        content = path.read_bytes()  # from bytes, .xls and .xlsx are told apart by what they hold
        self._zipped = content if content.startswith(b"PK") else b""
        if self._zipped:
            with self._reading("its sheets can't be unpacked"):
                check_extent(self.name, content)
        if content.startswith(b"\xd0\xcf") and "EncryptedPackage".encode("utf-16-le") in content:
            raise InputError(f"{self.name} is locked by a password. Save a copy without one.")
        with self._reading("no sheets can be found in it"):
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
        with self._reading(f"sheet '{sheet}' can't be read"):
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
            raise InputError(f"{self.name} is empty: no sheet in sight has any cells.")
        if len(tables or used) > 1:
            raise self._which(f"{self.name} has several sheets: {self._listed()}.", tables)
        chosen = (tables or used)[0]
        others = listed(f"'{sheet}'" for sheet in used if sheet != chosen)
        return chosen, [f"Read sheet '{chosen}'; found no table in {others}."] if others else []

    def _named(self, wanted: str | int) -> str:
        for sheet in self.sheets:
            if sheet.strip().casefold() == str(wanted).strip().casefold():
                return sheet
        if isinstance(wanted, int) and wanted <= len(self.sheets):
            return self.sheets[wanted - 1]
        advice = nearest(str(wanted), self.sheets) or f" It has {self._listed()}."
        raise self._which(f"{self.name} has no sheet '{wanted}'.{advice}")

    def _listed(self) -> str:
        return listed((f"'{sheet}'" for sheet in self.sheets), 12)

    def _which(self, problem: str, likely: Sequence[str] = ()) -> InputError:
        sheets = list(dict.fromkeys([*likely, *self.sheets]))
        return InputError(
            f'{problem} Choose one, as in sheet = "{sheets[0]}".',
            *(Fix(f"Read '{sheet}'", {"sheet": sheet}) for sheet in sheets[:6]),
        )

    def read(self, choices: ImportChoices, progress: Progress) -> Sheet:
        sheet, notes = self.choose(choices.sheet, progress)
        text = self.text(sheet)
        progress.update(0.5)
        limits.check_shape(self.name, *text.shape)
        if self.codebook.variables or self.codebook.types:  # saved by us: no guessing is needed
            choices = ImportChoices(**{"header_row": 1, "footer_rows": 0} | choices.changed())
        first = [trimmed(row) for row in text.head(rows_needed(choices)).iter_rows()]
        layout = find_layout(f"Sheet '{sheet}' of {self.name}", first, choices)
        text = text.slice(layout.data_row - 1)
        text = text.head(int((~empty_rows(text)).arg_true()[-1]) + 1)
        last = [
            trimmed(row) for row in text.tail(LAST_ROWS + 2 * (choices.footer_rows or 0)).rows()
        ]
        kept, footer = find_footer(last, layout, choices.footer_rows)
        text = text.head(text.height - len(last) + kept)
        notes += layout.notes + footer
        as_text = {**self.codebook.types, **choices.types}
        cells = self._values(sheet, text, layout, {n for n in as_text if as_text[n] == "text"})
        if text.width > 1 and (empty := empty_rows(text)).any():
            notes.append(f"Skipped {counted(int(empty.sum()), 'empty row')} among the data.")
            cells = cells.filter(~empty)
        rounded = [f"'{column.name}'" for column in cells if _is_rounded_id(column)]
        if rounded:
            notes.append(
                f"A workbook keeps 15 digits of a number, so long ids in {listed(rounded)} may "
                "have lost their last digits. Ids are safe in cells formatted as text."
            )
        notes += self._failed_formulas(sheet)
        return Sheet(sheet, cells, layout, sum(map(any, last[kept:])), notes)

    def _failed_formulas(self, sheet: str) -> list[str]:
        with self._reading(f"sheet '{sheet}' can't be unpacked"):
            position = self._reader.sheet_names.index(sheet)
            failed = error_cells(self._zipped, position) if self._zipped else {}
        shown = listed((f"{error} in {cell}" for cell, error in failed.items()), 3)
        return [f"Formulas that failed were read as missing: {shown}."] if failed else []

    def _values(
        self, sheet: str, text: pl.DataFrame, layout: Layout, as_text: set[str]
    ) -> pl.DataFrame:
        """The cells' own values. Their text has only nine decimals."""
        if text.is_empty():
            return text.rename(dict(zip(text.columns, layout.names, strict=True)))
        rows = {"skip_rows": layout.data_row - 1, "n_rows": text.height}
        typed, _ = self._load(sheet, schema_sample_rows=None, **rows)
        loaded_as = cache(lambda dtype: self._load(sheet, dtypes=dtype, **rows)[0])
        columns = []
        for name, written in zip(layout.names, text, strict=True):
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
