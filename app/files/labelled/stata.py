"""The rows of a Stata file, versions 113 to 119, read as arrays.

They are records of one fixed layout. numpy reads them many times faster than pyreadstat, which
makes an object of each cell and keeps other threads waiting. pyreadstat still reads the labels.
"""

import struct
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np
import polars as pl
from numpy.typing import NDArray

from fractile.files.streams import damaged
from fractile.text import say

_STEP_BYTES = 2**22
LONG_TEXT = "V8"  # a reference to text that is kept after the rows
_OLD_TYPES = {251: "i1", 252: "i2", 253: "i4", 254: "f4", 255: "f8"}
_TYPES = {65530: "i1", 65529: "i2", 65528: "i4", 65527: "f4", 65526: "f8", 32768: LONG_TEXT}
# The bits of the missing value ".", and the step from it to ".a", ".b" and so on.
_MISSING = {
    "i1": (101, 1),
    "i2": (32_741, 1),
    "i4": (2_147_483_621, 1),
    "f4": (0x7F00_0000, 2**11),
    "f8": (0x7FE0 << 48, 2**40),
}


@dataclass(frozen=True)
class StataRows:
    path: Path
    version: int
    order: str  # of bytes: "<" or ">"
    rows: int
    types: list[str]
    start: int
    survey: dict[str, bytes]  # the characteristics of the dataset that `svyset` leaves

    @property
    def record(self) -> np.dtype[Any]:
        return np.dtype([(str(at), self.order + kind) for at, kind in enumerate(self.types)])

    def columns(self, places: list[int], rows: int) -> Iterator[list[tuple[pl.Series, list[str]]]]:
        """`rows` at a time, each column with the missing codes found in it. Text is bytes."""
        record = self.record
        step = max(_STEP_BYTES // record.itemsize, 1)
        with self.path.open("rb") as file:
            wanted = any(self.types[at] == LONG_TEXT for at in places)
            texts = self._long_texts(file) if wanted else {}
            file.seek(self.start)
            for done in range(0, self.rows, rows):
                count = min(rows, self.rows - done)
                arrays = [np.empty(count, self.types[at]) for at in places]
                for low in range(0, count, step):
                    part = np.fromfile(file, record, min(step, count - low))
                    for array, at in zip(arrays, places, strict=True):
                        array[low : low + step] = part[str(at)]
                yield [_column(array, texts) for array in arrays]

    def _long_texts(self, file: BinaryIO) -> dict[bytes, bytes]:
        """Each text, by the eight bytes that refer to it: its column, then its row."""
        file.seek(self.start + self.rows * self.record.itemsize + len(b"</data><strls>"))
        entry = struct.Struct(self.order + ("IIBI" if self.version == 117 else "IQBI"))
        split = {117: 4, 118: 2, 119: 3}[self.version]
        texts, size = {}, self.path.stat().st_size
        try:
            while file.read(3) == b"GSO":
                column, row, _, length = entry.unpack(file.read(entry.size))
                order: Any = "little" if self.order == "<" else "big"
                key = column.to_bytes(split, order) + row.to_bytes(8 - split, order)
                texts[key] = file.read(min(length, size)).partition(b"\0")[0]
        except (struct.error, OverflowError):
            raise damaged(self.path.name, say("Its long texts can't be read.")) from None
        return texts


def _column(array: NDArray[Any], texts: dict[bytes, bytes]) -> tuple[pl.Series, list[str]]:
    if array.dtype.kind == "V":
        return pl.Series([texts.get(key, b"") for key in array.tolist()], dtype=pl.Binary), []
    if array.dtype.kind == "S":
        return _text(array), []
    first, step = _MISSING[array.dtype.str[1:]]
    bits = array.view(f"i{array.itemsize}")
    missing = (bits >= first) | (array != array)
    column = pl.Series(array) if array.dtype.kind == "f" else pl.Series(array).cast(pl.Int64)
    if not missing.any():
        return column, []
    tags = np.unique((bits[bits > first] - first) // step)
    codes = [f".{chr(96 + tag)}" for tag in tags.tolist() if 1 <= tag <= 26]
    return column.set(pl.Series(missing), None), codes


def _text(array: NDArray[Any]) -> pl.Series:
    """Whatever follows the first zero byte is left over from earlier values."""
    letters = array.view(np.uint8).reshape(len(array), -1)
    if ((letters[:, :-1] == 0) & (letters[:, 1:] != 0)).any():
        letters[np.logical_or.accumulate(letters == 0, axis=1)] = 0
    return pl.Series(array.tolist(), dtype=pl.Binary)


def stata_rows(path: Path) -> StataRows | None:
    """Where the rows are; None for a version that is left to pyreadstat."""
    with path.open("rb") as file:
        start = file.read(1024)
        try:
            found = (_tagged if start.startswith(b"<") else _untagged)(path, file, start)
            fault = found and _lacking(found, file)
        except (struct.error, LookupError, OverflowError, ValueError, OSError):
            raise damaged(path.name, say("Its header can't be read.")) from None
    if fault:
        raise damaged(path.name, fault)
    return found


def _lacking(found: StataRows, file: BinaryIO) -> str:
    """What a file that is cut short has lost. pyreadstat would drop labels without a word."""
    end, size = found.start + found.rows * found.record.itemsize, file.seek(0, 2)
    if end > size:
        return say("It has fewer than the {rows} rows that it states.", rows=found.rows)
    if found.version >= 117:
        file.seek(max(size - 4096, 0))
        whole = b"</stata_dta>" in file.read()
    else:
        while end + 4 <= size:  # each table of labels gives its length, after 40 bytes of heading
            file.seek(end)
            length = _unpack(file, found.order + "I")[0]
            end += 40 + length if length else size - end  # or zeros pad the file
        whole = end <= size
    return "" if whole else say("It ends among its value labels.")


def _unpack(file: BinaryIO, layout: str) -> tuple[int, ...]:
    return struct.unpack(layout, file.read(min(struct.calcsize(layout), 2**20)))


def _survey_setting(file: BinaryIO, length: int, name_bytes: int) -> dict[str, bytes]:
    """A characteristic is its owner's name, its own name and its text."""
    end, content = file.tell() + length, file.read(min(length, 2**17))
    file.seek(end)
    owner, key, text = (content[at * name_bytes :].partition(b"\0")[0] for at in range(3))
    wanted = key.startswith(b"_svy_") or key in (b"pweight", b"strata", b"psu", b"fpc")
    return {key.decode("latin-1"): text.strip()} if owner == b"_dta" and wanted else {}


def _tagged(path: Path, file: BinaryIO, start: bytes) -> StataRows | None:
    if start[28:31] not in (b"117", b"118", b"119"):
        return None
    version, order = int(start[28:31]), "<" if start[52:55] == b"LSF" else ">"
    file.seek(70)
    sizes = ("I" if version == 119 else "H") + "7x" + ("I" if version == 117 else "Q")
    width, rows = _unpack(file, order + sizes)
    file.seek(start.find(b"</header><map>") + len(b"</header><map>"))
    sections = _unpack(file, order + "14Q")
    file.seek(sections[2] + len(b"<variable_types>"))
    codes = _unpack(file, f"{order}{width}H")
    types = [f"S{code}" if 0 < code <= 2045 else _TYPES[code] for code in codes]
    file.seek(sections[8] + len(b"<characteristics>"))
    survey: dict[str, bytes] = {}
    while file.read(4) == b"<ch>":
        survey |= _survey_setting(
            file, _unpack(file, order + "I")[0], 33 if version == 117 else 129
        )
        file.seek(len(b"</ch>"), 1)
    file.seek(sections[9])
    if file.read(6) != b"<data>":
        return None
    return StataRows(path, version, order, rows, types, file.tell(), survey)


def _untagged(path: Path, file: BinaryIO, start: bytes) -> StataRows | None:
    version, order = start[0], "<" if start[1] == 2 else ">"
    if version < 113:
        return None
    width, rows = struct.unpack_from(order + "HI", start, 4)
    file.seek(109)
    types = [f"S{c}" if 0 < c <= 244 else _OLD_TYPES[c] for c in _unpack(file, f"{width}B")]
    # Names, sort order, formats, names of value labels, and labels.
    file.seek(width * (33 + 2 + (12 if version == 113 else 49) + 33 + 81) + 2, 1)
    survey: dict[str, bytes] = {}
    while (note := _unpack(file, order + "BI"))[0]:
        survey |= _survey_setting(file, note[1], 33)
    return StataRows(path, version, order, rows, types, file.tell(), survey)
