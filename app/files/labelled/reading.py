"""Stata, SPSS and SAS files, with their labels and declared missing values."""

import codecs
import io
import re
import struct
import warnings
from collections.abc import Iterator
from contextlib import suppress
from itertools import count
from pathlib import Path
from typing import Any

import polars as pl
import pyreadstat

from fractile.data.dataset import Variable
from fractile.data.frames import as_typed
from fractile.engine.errors import InputError
from fractile.engine.progress import Progress
from fractile.files import limits
from fractile.files.choices import Format, called
from fractile.files.labelled.declared import portable_weight, spss_weight, stata_design
from fractile.files.labelled.stata import LONG_TEXT, stata_rows
from fractile.files.labelled.times import as_times, clock_for, fits
from fractile.files.names import distinct_names, spelt
from fractile.files.streams import companions, damaged
from fractile.files.table import Frames, Table
from fractile.files.text.encoding import Recoder, assumed_encoding
from fractile.text import code_text, quoted_list, say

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


def _spss_code_page(path: Path) -> str | None:
    """From the record of machine details, unless it is one that Python lacks."""
    with path.open("rb") as file:
        start = file.read(2**24)
    for order in "<>":
        if (at := start.find(struct.pack(f"{order}4i", 7, 3, 4, 8))) >= 0:
            with suppress(LookupError, struct.error):
                (number,) = struct.unpack_from(f"{order}i", start, at + 44)
                return codecs.lookup(f"cp{number}").name
    return None


class _Undecodable(Exception):
    """pyreadstat met bytes that are not in the encoding that it assumed."""


class LabelledFile(Table):
    def __init__(self, path: Path, kind: Format, encoding: str | None, original: Path) -> None:
        """`original` is the user's own file, of which `path` may be an unpacked copy."""
        self.name, self._path, self._kind, self._original = path.name, path, kind, original
        self._program = kind.partition("-")[0]
        self._recoder = Recoder(encoding)
        self._raw = kind != "spss-portable" and (kind == "stata" or encoding is not None)
        self._stata = stata_rows(path) if kind == "stata" else None
        if kind == "sas-xpt" and path.stat().st_size % 80:
            raise damaged(self.name, say("Its last record is incomplete."))
        self._stated: str | None = None
        try:
            self._describe()
        except _Undecodable:
            self._decode_ourselves()
        self.names, self._renamed = distinct_names([self._text(name) for name in self._stored])
        self.rows = self._stata.rows if self._stata else self._meta.number_rows or 0
        self.declared_design = self._design()
        formats = self._meta.original_variable_types
        self._clocks = {
            name: clock
            for name, stored in zip(self.names, self._stored, strict=True)
            if not self._is_text(stored) and (clock := clock_for(self._program, formats[stored]))
        }
        self._tags: dict[str, set[str]] = {}
        self._blank: dict[str, None] = {}

    def _describe(self) -> None:
        self._meta = self._dictionary()
        self._stored = list(self._meta.column_names)
        if not self._stored or None in self._stored:
            raise damaged(self.name, say("It names no columns."))
        limits.check_shape(self.name, 1, len(self._stored))
        self._stated = self._stated or self._meta.file_encoding
        self._value_labels = self._meta.variable_value_labels or self._catalogue()
        if self._raw:
            labels = [text for each in self._value_labels.values() for text in each.values()]
            texts = [*self._stored, *filter(None, self._meta.column_labels), *labels]
            self._recoder.learn(text.encode(_RAW, "replace") for text in texts)

    def _decode_ourselves(self) -> None:
        """pyreadstat gives up at one cut letter or stray byte, where we mend it and say so."""
        stated = _spss_code_page(self._path) if self._kind == "spss" else self._stated
        try:
            self._recoder = Recoder(codecs.lookup(stated or "").name, stated=True)
        except LookupError:
            self._recoder = Recoder(None)
        self._raw = True
        self._describe()

    def _dictionary(self) -> Any:
        if self._kind == "spss" and not self._raw:
            # pyreadstat crashes on a labelled text value that is not in the file's encoding.
            self._raw = True
            meta = self._parse(Progress(), metadataonly=True)[1]
            if any(isinstance(key, str) for each in meta.value_labels.values() for key in each):
                self._recoder = Recoder(_spss_code_page(self._path), stated=True)
                return meta
            self._raw = False
        return self._parse(Progress(), metadataonly=True)[1]

    def _design(self) -> dict[str, Any]:
        if self._stata:
            settings = {key: self._recoder.text(raw) for key, raw in self._stata.survey.items()}
            return stata_design(settings, self.names)
        weights: list[str] = []
        if self._kind == "spss" and (at := spss_weight(self._path)) is not None:
            pairs = zip(self.names, self._stored, strict=True)
            weights = [name for name, stored in pairs if not self._is_text(stored)][at:]
        elif self._kind == "spss-portable" and (weight := portable_weight(self._path)):
            weights = list(spelt([weight], self.names).values())
        return {"weight": weights[0]} if weights else {}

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

    def _refusal(self, error: Exception) -> Exception:
        if not self._raw and re.search("encoding|character set|codec", str(error)):
            if self._kind != "spss-portable":
                return _Undecodable()
            return InputError(
                say(
                    "The text in {file} can't be decoded. Save it again as a .sav file.",
                    file=self.name,
                )
            )
        if "version" in str(error):
            return InputError(
                say(
                    "{file} is damaged, or of a version that can't be read. "
                    "Save it again in an earlier format.",
                    file=self.name,
                )
            )
        return damaged(self.name)

    def _catalogue(self) -> dict[str, dict[Any, str]]:
        """SAS keeps value labels in a second file."""
        if self._kind != "sas":
            return {}
        formats, labels = self._meta.variable_to_label, dict[str, Any]()
        for found in companions(self._original, [".sas7bcat"], ["formats.sas7bcat"])[:1]:
            try:
                how = {"output_format": "dict", "encoding": _RAW if self._raw else None}
                labels |= pyreadstat.read_sas7bcat(io.BytesIO(found.content), **how)[1].value_labels
            except _FAILURES as error:
                if isinstance(undecodable := self._refusal(error), _Undecodable):
                    raise undecodable from None
                role = say("It should hold the labels of {file}.", file=self.name)
                raise damaged(found.name, role) from None
        return {name: labels[used] for name, used in formats.items() if used in labels}

    @property
    def notes(self) -> list[str]:
        notes = list(self._renamed)
        if self._recoder.guessed not in (None, "cp1252"):
            notes.append(assumed_encoding(self.name, self._recoder.guessed or ""))
        if self._recoder.mended:
            notes.append(
                say(
                    "Some text in {file} has a cut letter or a byte of another encoding, and "
                    "was read "
                    "as '{text}'. If letters look wrong, set {option}.",
                    file=self.name,
                    text=self._recoder.mended[:60],
                    option=called("encoding"),
                )
            )
        if self._blank:
            notes.append(
                say(
                    "Blank text in {columns} counts as a value. Declare it missing if it is.",
                    columns=quoted_list(self._blank, 4),
                )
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
            " to ".join(dict.fromkeys([code(each["lo"]), code(each["hi"])]))
            for each in self._meta.missing_ranges.get(stored, [])
        ]
        return Variable(
            self._text(self._meta.column_names_to_labels.get(stored) or ""),
            {code(value): self._text(label) for value, label in labels.items()},
            (*filter(None, declared), *sorted(self._tags.get(name, ()))),
        )

    def _is_text(self, stored: str) -> bool:
        return bool(self._meta.readstat_variable_types[stored] == "string")

    def frames(self, columns: list[str], rows: int, progress: Progress) -> Frames:
        """Dates are still numbers: see `finished`."""
        known = {name: at for at, name in enumerate(self.names)}
        places, done = [known[name] for name in columns], 0
        found = self._stata.columns(places, rows) if self._stata else None
        for piece in found or self._parsed(places, rows, progress):
            frame = pl.DataFrame(
                self._values(at, *column) for at, column in zip(places, piece, strict=True)
            )
            done += frame.height
            progress.update(done / max(self.rows, done, 1))
            yield frame

    def _parsed(self, places: list[int], rows: int, progress: Progress) -> Iterator[list[Column]]:
        # A piece is reached by decoding all before it, so there must not be many.
        rows = max(rows, self.rows // 16 + 1) if self.rows else 0
        for offset in count(0, rows):
            try:
                piece = self._piece(places, offset, rows, progress)
            except _Undecodable:
                self._decode_ourselves()
                piece = self._piece(places, offset, rows, progress)
            yield piece
            if not rows or offset + rows >= self.rows:
                return

    def _piece(self, places: list[int], offset: int, rows: int, progress: Progress) -> list[Column]:
        stored = [self._stored[at] for at in places]
        wanted = stored if len(stored) < len(self._stored) else None
        cells, _ = self._parse(progress, usecols=wanted, row_offset=offset, row_limit=rows)
        return [self._series(name, cells.pop(name)) for name in stored]

    def _series(self, stored: str, cells: list[Any]) -> Column:
        if self._is_text(stored):
            if self._raw:
                return pl.Series(
                    [(c or "").encode(_RAW, "replace") for c in cells], dtype=pl.Binary
                ), []
            return pl.Series(cells, dtype=pl.String), []
        stored_as = self._meta.readstat_variable_types[stored]
        dtype = (
            pl.Int64 if "int" in stored_as else pl.Float32 if stored_as == "float" else pl.Float64
        )
        with suppress(TypeError):
            return pl.Series(cells, dtype=dtype), []
        tags = {f".{cell.lower()}" for cell in cells if isinstance(cell, str)}
        return pl.Series([None if isinstance(c, str) else c for c in cells], dtype=dtype), [*tags]

    def _values(self, place: int, column: pl.Series, tags: list[str]) -> pl.Series:
        name, stored = self.names[place], self._stored[place]
        self._tags.setdefault(name, set()).update(tags)
        column = as_typed(column) if column.dtype == pl.Float32 else column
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

    @property
    def unsettled(self) -> list[str]:
        return list(self._clocks)

    def settle(self, frame: pl.DataFrame) -> None:
        """A column stays numbers if any of them is beyond the calendar or the day."""
        for column in frame:
            if column.name in self._clocks and not fits(column, self._clocks[column.name]):
                del self._clocks[column.name]

    def finished(self, frame: pl.DataFrame) -> pl.DataFrame:
        clocks = self._clocks
        return frame.with_columns(as_times(c, clocks[c.name]) for c in frame if c.name in clocks)
