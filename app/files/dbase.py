"""dBase III to 5 and FoxPro tables: a header, a list of fields, and records of one length."""

import codecs
import re
import struct
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import polars as pl
from numpy.typing import NDArray

from fractile.engine.progress import Progress
from fractile.files.choices import ImportChoices
from fractile.files.names import distinct_names, spelt
from fractile.files.streams import Stream, companions, damaged, opened
from fractile.files.table import Frames, Table
from fractile.files.text.encoding import Recoder, assumed_encoding, is_utf8, likely_encoding
from fractile.files.text.fields import WHOLE_DIGITS, field_numbers, not_a_number
from fractile.text import quoted_list, say, say_n

_STEP_BYTES = 2**23
_JULIAN_1970 = 2_440_588
# The values of the header's "language driver" byte, by code page. 0x57 means "whatever this
# computer uses", and so states nothing.
_DRIVERS = {
    "cp437": "01 09 0b 0d 0f 11 15 18 19 1b",
    "cp850": "02 0a 0e 10 12 14 16 1a 1d 25 37",
    "cp852": "1f 22 23 40 64 87",
    "cp857": "6b 88",
    "cp860": "24",
    "cp861": "67",
    "cp863": "1c 6c",
    "cp865": "08 17 66",
    "cp866": "26 65",
    "cp737": "6a 86",
    "cp874": "50 7c",
    "cp932": "13 7b",
    "gb18030": "4d 7a",
    "cp949": "4e 79",
    "cp950": "4f 78",
    "cp1250": "c8",
    "cp1251": "c9",
    "cp1252": "03 58 59",
    "cp1253": "cb",
    "cp1254": "ca",
    "cp1255": "7d",
    "cp1256": "7e",
    "cp1257": "cc",
    "mac-roman": "04",
    "mac-cyrillic": "96",
}


class _Field(NamedTuple):
    name: bytes
    kind: str
    start: int
    width: int
    decimals: int


def _stated_encoding(header: bytes, cpg: bytes | None) -> str | None:
    words = (cpg or b"").removeprefix(codecs.BOM_UTF8).decode("ascii", "ignore").strip()
    words = re.sub(r"(?i)^(iso)?[ _-]?8859[ _-]?", "iso8859-", words)
    words = re.sub(r"(?i)^(ansi|oem|windows|cp)?[ _-]?(?=\d+$)", "cp", words)
    with suppress(LookupError, ValueError):
        if b"a".decode(words) == "a":
            return codecs.lookup(words).name
    driver = header[29:30].hex()
    return next((name for name, known in _DRIVERS.items() if driver in known.split()), None)


def dbase_encoding(content: bytes, cpg: bytes | None) -> tuple[str, bool]:
    """The encoding of a .dbf file's text, and whether that is a guess."""
    if stated := _stated_encoding(content, cpg):
        return stated, False
    start = int.from_bytes(content[8:10], "little")
    names = [content[at : at + 11].partition(b"\0")[0] for at in range(32, start - 32, 32)]
    text = b" ".join([*names, content[start:]])
    whole = re.sub(
        rb"(?<=[\x80-\xbf])([\xc2-\xf4]|[\xe0-\xf4][\x80-\xbf])(?![\x80-\xbf])", b"", text
    )
    return ("utf-8", False) if is_utf8(whole) else (likely_encoding(text), True)


class DbaseFile(Table):
    def __init__(self, path: Path, choices: ImportChoices) -> None:
        self.name, self._path, self._choices = path.name, path, choices
        with opened(path) as stream:
            header, fields = self._header(stream)
        cpg = next((each.content for each in companions(path, [".cpg"])), None)
        self._recoder = Recoder(choices.encoding or _stated_encoding(header, cpg))
        self._recoder.learn(field.name for field in fields)
        names, self._notes = distinct_names([self._recoder.text(field.name) for field in fields])
        named = dict(zip(names, fields, strict=True))
        self._fields = {name: field for name, field in named.items() if _is_readable(field)}
        self.names = list(self._fields)
        if others := [n for n in named if n not in self._fields and named[n].kind != "0"]:
            self._notes.append(
                say("Left out the memos or raw bytes in {columns}.", columns=quoted_list(others))
            )
        self._as_written = set(spelt(choices.types, self.names).values())
        self.untyped = [
            name
            for name, field in self._fields.items()
            if field.kind in "NF" and not field.decimals and field.width > WHOLE_DIGITS
        ]
        self._as_written.update(self.untyped)
        self._deleted = 0

    def _header(self, stream: Stream) -> tuple[bytes, list[_Field]]:
        header = stream.read(32)
        self.rows, self._start, self._length = struct.unpack_from("<IHH", header, 4)
        listing, fields, start = stream.read(max(self._start - 32, 0)), [], 1
        for at in range(0, len(listing) - 31, 32):
            if listing[at] == 0x0D:
                break
            name, kind, width, decimals = struct.unpack_from("<11sc4xBB", listing, at)
            if kind == b"C" and start + width + 256 * decimals <= self._length:
                width += 256 * decimals  # Clipper's long text
            fields.append(
                _Field(name.partition(b"\0")[0], kind.decode("latin-1"), start, width, decimals)
            )
            start += width
        if not fields or start > self._length:
            raise damaged(self.name, say("Its header can't be read."))
        return header, fields

    @property
    def notes(self) -> list[str]:
        notes = list(self._notes)
        if self._recoder.guessed:
            notes.append(assumed_encoding(self.name, self._recoder.guessed))
        if self._deleted:
            notes.append(
                say_n(
                    "Skipped {count} row that is marked as deleted.",
                    "Skipped {count} rows that are marked as deleted.",
                    self._deleted,
                )
            )
        return notes

    @property
    def detected(self) -> dict[str, Any]:
        return {"encoding": self._recoder.chosen or self._recoder.guessed or "utf-8"}

    def frames(self, columns: list[str], rows: int, progress: Progress) -> Frames:
        step, self._deleted = max(min(rows, _STEP_BYTES // self._length), 1), 0
        with opened(self._path) as stream:
            stream.read(self._start)
            for done in range(0, self.rows, step):
                size = min(step, self.rows - done) * self._length
                if len(block := stream.read(size)) < size:
                    raise damaged(
                        self.name,
                        say("It has fewer than the {rows} rows that it states.", rows=self.rows),
                    )
                records = np.frombuffer(block, np.uint8).reshape(-1, self._length)
                kept = np.flatnonzero(records[:, 0] != ord("*"))
                self._deleted += len(records) - len(kept)
                records = records[kept] if len(kept) < len(records) else records
                progress.update(stream.fraction_read)
                numbers = pl.Series(kept + done + 1)
                yield pl.DataFrame({n: self._column(n, records, numbers) for n in columns})

    def _column(self, name: str, records: NDArray[np.uint8], rows: pl.Series) -> pl.Series:
        field = self._fields[name]
        cells = np.ascontiguousarray(records[:, field.start : field.start + field.width])
        if field.kind not in "CNFDL":
            return _from_binary(field.kind, cells)
        raw = pl.Series(name, cells.view(f"S{field.width}").ravel().tolist(), pl.Binary)
        text = self._recoder.column(raw).str.strip_chars(" \0").replace("", None)
        if field.kind == "D":
            return text.str.to_date("%Y%m%d", strict=False)
        if field.kind == "L":
            truths = dict.fromkeys("TtYy", True) | dict.fromkeys("FfNn", False)
            return text.replace_strict(truths, default=None, return_dtype=pl.Boolean)
        if field.kind == "C":
            return text
        text = text.str.replace(",", ".", literal=True)
        if name in self._as_written:
            text = text.str.replace(r"(\.[0-9]*[1-9])0+$|\.0+$", "$1")  # the field's own padding
            return text.set(text.str.contains(r"^[*.]+$").fill_null(False), None)
        refusal = partial(not_a_number, self.name, self._choices, text, rows)
        return field_numbers(text, refusal, whole=not field.decimals and field.kind == "N")


def _is_readable(field: _Field) -> bool:
    sizes = {"I": 4, "B": 8, "Y": 8, "T": 8}
    return field.width > 0 and (field.kind in "CNFDL" or sizes.get(field.kind) == field.width)


def _from_binary(kind: str, cells: NDArray[np.uint8]) -> pl.Series:
    """FoxPro's whole numbers, doubles, money and times."""
    if kind == "I":
        return pl.Series(cells.view("<i4").ravel()).cast(pl.Int64)
    if kind == "B":
        return pl.Series(cells.view("<f8").ravel(), nan_to_null=True)
    if kind == "Y":
        return pl.Series(cells.view("<i8").ravel() / 10_000)
    days, milliseconds = cells.view("<i4").astype(np.int64).T
    moments = pl.Series(((days - _JULIAN_1970) * 86_400_000 + milliseconds) * 1000)
    blank = pl.Series((days < 1_721_426) | (days > 5_373_484))  # beyond the years 1 to 9999
    return moments.set(blank, None).cast(pl.Datetime("us"))
