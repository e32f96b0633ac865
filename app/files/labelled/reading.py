"""Stata, SPSS and SAS files, with their labels and declared missing values."""

import codecs
import io
import re
import struct
import warnings
from collections.abc import Iterable, Iterator
from contextlib import suppress
from itertools import count
from pathlib import Path
from typing import Any

import polars as pl
import pyreadstat

from fractile.data.dataset import Variable
from fractile.engine.errors import Fix, InputError
from fractile.engine.progress import Progress
from fractile.files import limits
from fractile.files.choices import Format
from fractile.files.labelled.stata import LONG_TEXT, stata_rows
from fractile.files.labelled.times import as_times, clock_for
from fractile.files.layout import distinct_names
from fractile.files.source import damaged
from fractile.files.text.encoding import assumed_encoding, likely_encoding
from fractile.text import code_text, listed

_READERS = {
    "stata": ("read_dta", {"user_missing": True}),
    "spss": ("read_sav", {"user_missing": True}),
    "spss-portable": ("read_por", {}),
    "sas": ("read_sas7bdat", {"user_missing": True}),
    "sas-xpt": ("read_xport", {}),
}
_RAW = "ISO-8859-1"  # one letter for each byte, so that we can decode the bytes ourselves
_FAILURES = (
    pyreadstat.ReadstatError,
    pyreadstat.PyreadstatError,
    ValueError,
    TypeError,
    IndexError,
    OverflowError,
    MemoryError,
    SystemError,
)
Column = tuple[pl.Series, list[str]]  # with the missing codes found in it


class _Watched(io.BufferedReader):
    """pyreadstat holds the interpreter's lock but for these reads, which let other threads run."""

    def __init__(self, path: Path, progress: Progress) -> None:
        super().__init__(io.FileIO(path), buffer_size=2**13)
        self._progress = progress

    def read(self, size: int | None = -1, /) -> bytes:
        self._progress.check()  # pyreadstat swallows the exception, but stops
        return super().read(size)


class _Recoder:
    """Bytes to text, for files that don't state their encoding or state it wrongly."""

    def __init__(self, chosen: str | None) -> None:
        self.chosen = chosen
        self.guessed: str | None = None

    def learn(self, texts: Iterable[bytes]) -> None:
        if not self.chosen and not self.guessed:
            others = [text for text in texts if _as_utf8(text) is None]
            self.guessed = likely_encoding(b" ".join(others)) if others else None

    def text(self, raw: bytes) -> str:
        if not self.chosen and (text := _as_utf8(raw)) is not None:
            return text
        return raw.decode(self.chosen or self.guessed or "cp1252", "replace")

    def column(self, raw: pl.Series) -> pl.Series:
        if not self.chosen:
            with suppress(pl.exceptions.ComputeError):
                return raw.cast(pl.String)
        cells = raw.drop_nulls().unique().sort().to_list()
        self.learn(cells)
        return raw.replace_strict(cells, list(map(self.text, cells)), return_dtype=pl.String)


def _as_utf8(raw: bytes) -> str | None:
    """Labels are cut at a number of bytes, so the last letter may be incomplete."""
    with suppress(UnicodeError):
        text, used = codecs.utf_8_decode(raw, "strict", False)
        if used == len(raw) or not text.isascii():
            return text
    return None


def _spss_code_page(path: Path) -> str | None:
    """From the record of machine details, unless it is Unicode or one that Python lacks."""
    with path.open("rb") as file:
        start = file.read(2**24)
    for order in "<>":
        if (at := start.find(struct.pack(f"{order}4i", 7, 3, 4, 8))) >= 0:
            with suppress(LookupError, struct.error):
                (number,) = struct.unpack_from(f"{order}i", start, at + 44)
                return codecs.lookup(f"cp{number}").name if number != 65001 else None
    return None


class LabelledFile:
    def __init__(self, path: Path, kind: Format, encoding: str | None) -> None:
        self.name, self._path, self._kind = path.name, path, kind
        self._program = kind.partition("-")[0]
        self._recoder = _Recoder(encoding)
        self._raw = kind != "spss-portable" and (kind == "stata" or encoding is not None)
        self._stata = stata_rows(path) if kind == "stata" else None
        if kind == "sas-xpt" and path.stat().st_size % 80:
            raise damaged(self.name, "its last record is incomplete")
        self._meta = self._dictionary()
        self._stored = list(self._meta.column_names)
        if not self._stored or None in self._stored:
            raise damaged(self.name, "it names no columns")
        limits.check_shape(self.name, 1, len(self._stored))
        self.rows: int = self._stata.rows if self._stata else self._meta.number_rows or 0
        self._value_labels = self._meta.variable_value_labels or self._catalogue()
        if self._raw:
            labels = [text for each in self._value_labels.values() for text in each.values()]
            texts = [*self._stored, *filter(None, self._meta.column_labels), *labels]
            self._recoder.learn(text.encode(_RAW, "replace") for text in texts)
        self.names, self._renamed = distinct_names([self._text(name) for name in self._stored])
        self._tags: dict[str, set[str]] = {}
        self._blank: dict[str, None] = {}

    def _dictionary(self) -> Any:
        if self._kind == "spss" and not self._raw:
            # pyreadstat crashes on a labelled text value that is not in the file's encoding.
            self._raw = True
            meta = self._parse(Progress(), metadataonly=True)[1]
            if any(isinstance(key, str) for each in meta.value_labels.values() for key in each):
                self._recoder = _Recoder(_spss_code_page(self._path))
                return meta
            self._raw = False
        return self._parse(Progress(), metadataonly=True)[1]

    def _text(self, text: str) -> str:
        return self._recoder.text(text.encode(_RAW, "replace")) if self._raw else text

    def _parse(self, progress: Progress, **how: Any) -> tuple[dict[str, list[Any]], Any]:
        reader, options = _READERS[self._kind]
        how |= options | ({"encoding": _RAW} if self._raw else {})
        try:
            with _Watched(self._path, progress) as file, warnings.catch_warnings(action="ignore"):
                cells, meta = getattr(pyreadstat, reader)(
                    file, output_format="dict", disable_datetime_conversion=True, **how
                )
        except _FAILURES as error:
            progress.check()
            raise self._refusal(error) from None
        return cells, meta

    def _refusal(self, error: Exception) -> InputError:
        if not self._raw and re.search("encoding|character set|codec", str(error)):
            return InputError(
                f"The text in {self.name} is not in the encoding that the file states. "
                "Choose its encoding ('encoding').",
                Fix("Western European", {"encoding": "cp1252"}),
                Fix("Unicode (UTF-8)", {"encoding": "utf-8"}),
            )
        if "version" in str(error):
            return InputError(
                f"{self.name} is damaged, or of a version that can't be read. "
                "Save it again in an earlier format."
            )
        return damaged(self.name)

    def _catalogue(self) -> dict[str, dict[Any, str]]:
        """SAS keeps value labels in a second file."""
        places = [self._path.with_suffix(".sas7bcat"), self._path.with_name("formats.sas7bcat")]
        found = next((each for each in places if each.is_file()), None)
        if self._kind != "sas" or found is None:
            return {}
        try:
            with found.open("rb") as file:
                how = {"output_format": "dict", "encoding": _RAW if self._raw else None}
                sets = pyreadstat.read_sas7bcat(file, **how)[1].value_labels
        except _FAILURES:
            raise damaged(found.name, f"it should hold the labels of {self.name}") from None
        formats = self._meta.variable_to_label
        return {name: sets[used] for name, used in formats.items() if used in sets}

    @property
    def notes(self) -> list[str]:
        notes = list(self._renamed)
        if self._recoder.guessed not in (None, "cp1252"):
            notes.append(assumed_encoding(self.name, self._recoder.guessed or ""))
        if self._blank:
            notes.append(
                f"Blank text in {listed((f'{name!r}' for name in self._blank), 4)} counts as a "
                "value. Declare it missing if it is."
            )
        return notes

    @property
    def variables(self) -> dict[str, Variable]:
        """Missing codes such as .a are known once the rows that hold them have been read."""
        return {
            n: self._variable(n, stored) for n, stored in zip(self.names, self._stored, strict=True)
        }

    def _variable(self, name: str, stored: str) -> Variable:
        def code(value: float | str) -> str:
            if not isinstance(value, str):
                return code_text(value)
            return self._text(value).strip() if self._is_text(stored) else f".{value.lower()}"

        labels = self._value_labels.get(stored, {})
        declared = [
            code(each["lo"]) + ("" if each["lo"] == each["hi"] else f" to {code(each['hi'])}")
            for each in self._meta.missing_ranges.get(stored, [])
        ]
        return Variable(
            self._text(self._meta.column_names_to_labels.get(stored) or ""),
            {code(value): self._text(label) for value, label in labels.items()},
            (*filter(None, declared), *sorted(self._tags.get(name, ()))),
        )

    def _is_text(self, stored: str) -> bool:
        return bool(self._meta.readstat_variable_types[stored] == "string")

    def frames(self, columns: list[str], rows: int, progress: Progress) -> Iterator[pl.DataFrame]:
        """Dates are still numbers: see `with_dates`."""
        known = {name: at for at, name in enumerate(self.names)}
        places, done = [known[name] for name in columns], 0
        found = self._stata.columns(places, rows) if self._stata else None
        for piece in found or self._parsed(places, rows, progress):
            frame = pl.DataFrame(
                self._finished(at, *column) for at, column in zip(places, piece, strict=True)
            )
            done += frame.height
            progress.update(done / max(self.rows, done, 1))
            yield frame

    def _parsed(self, places: list[int], rows: int, progress: Progress) -> Iterator[list[Column]]:
        stored = [self._stored[at] for at in places]
        # A piece is reached by decoding all before it, so there must not be many.
        rows = max(rows, self.rows // 16 + 1) if self.rows else 0
        wanted = stored if len(stored) < len(self._stored) else None
        for offset in count(0, rows):
            cells, _ = self._parse(progress, usecols=wanted, row_offset=offset, row_limit=rows)
            yield [self._series(name, cells.pop(name)) for name in stored]
            if not rows or offset + rows >= self.rows:
                return

    def _series(self, stored: str, cells: list[Any]) -> Column:
        if self._is_text(stored):
            if self._raw:
                return pl.Series(
                    [(c or "").encode(_RAW, "replace") for c in cells], dtype=pl.Binary
                ), []
            return pl.Series(cells, dtype=pl.String), []
        dtype = pl.Int64 if "int" in self._meta.readstat_variable_types[stored] else pl.Float64
        with suppress(TypeError):
            return pl.Series(cells, dtype=dtype), []
        tags = {f".{cell.lower()}" for cell in cells if isinstance(cell, str)}
        return pl.Series([None if isinstance(c, str) else c for c in cells], dtype=dtype), [*tags]

    def _finished(self, place: int, column: pl.Series, tags: list[str]) -> pl.Series:
        name, stored = self.names[place], self._stored[place]
        self._tags.setdefault(name, set()).update(tags)
        column = self._recoder.column(column) if column.dtype == pl.Binary else column
        column = column.str.strip_chars() if column.dtype == pl.String else column
        for each in self._meta.missing_ranges.get(stored, []):
            if column.dtype == pl.String:
                declared = column == self._text(each["lo"]).strip()
            else:
                declared = column.is_between(each["lo"], each["hi"])
            column = column.set(declared.fill_null(False), None)
        if column.dtype == pl.String and not self._keeps_blanks(place):
            column = column.replace("", None)
        elif column.dtype == pl.String and (column == "").any():
            self._blank[name] = None
        elif column.dtype.is_float() and not self._stata:
            column = column.fill_nan(None)
        return column.alias(name)

    def _keeps_blanks(self, place: int) -> bool:
        """Blank text is a value in SPSS, and in Stata's long text, which holds remarks."""
        return self._stata.types[place] == LONG_TEXT if self._stata else self._program == "spss"

    def with_dates(self, frame: pl.DataFrame) -> pl.DataFrame:
        formats = self._meta.original_variable_types
        clocks = (
            (name, clock_for(self._program, formats[stored]))
            for name, stored in zip(self.names, self._stored, strict=True)
            if not self._is_text(stored)
        )
        present = set(frame.columns)
        return frame.with_columns(
            as_times(frame[name], clock) for name, clock in clocks if clock and name in present
        )
