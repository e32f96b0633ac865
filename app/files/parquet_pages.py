"""A check of the sizes and counts in a Parquet file, before polars acts on them.

polars reserves whatever memory they ask for, and if that fails it ends the program. They are in
the footer and in each page's header, as structures of numbered fields in Thrift's compact form.
"""

import zlib
from collections.abc import Iterator
from contextlib import suppress
from typing import IO, Any

Struct = dict[int, Any]

_HEADER_BYTES = (256, 2**16, 2**24)  # a page's header is short, unless it holds long statistics
_DATA, _DICTIONARY, _DATA_2 = 0, 2, 3  # types of page
_REPEATED = 2


class UnsoundParquet(ValueError):
    pass


class _Thrift:
    def __init__(self, content: bytes) -> None:
        self._content, self.at = content, 0

    def _number(self) -> int:
        value = shift = 0
        while (byte := self._content[self.at]) > 127:
            value, shift, self.at = value | (byte & 127) << shift, shift + 7, self.at + 1
            _require(shift < 70)
        self.at += 1
        return value | byte << shift

    def struct(self, depth: int = 0) -> Struct:
        _require(depth < 20)
        fields, key = {}, 0
        while byte := self._content[self.at]:
            self.at += 1
            key = key + (byte >> 4) if byte > 15 else self._value(4, depth)
            kind = byte & 15
            fields[key] = kind == 1 if kind in (1, 2) else self._value(kind, depth)
        self.at += 1
        return fields

    def _value(self, kind: int, depth: int) -> Any:
        if 4 <= kind <= 6:
            value = self._number()
            return (value >> 1) ^ -(value & 1)
        if kind == 12:
            return self.struct(depth + 1)
        if kind in (9, 10):
            self.at += 1
            size, kind = divmod(self._content[self.at - 1], 16)
            size = self._number() if size == 15 else size
            _require(size <= len(self._content) - self.at and depth < 20)
            return [self._value(kind, depth + 1) for _ in range(size)]
        size = self._number() if kind == 8 else {1: 1, 2: 1, 3: 1, 7: 8, 13: 16}[kind]
        self.at += size
        return self._content[self.at - size : self.at]


def _require(holds: bool) -> None:
    if not holds:
        raise UnsoundParquet


def check_parquet(file: IO[bytes]) -> None:
    """Raises `UnsoundParquet` unless the footer and the pages agree with one another."""
    try:
        size = file.seek(-8, 2)
        length = int.from_bytes(file.read(4), "little")
        file.seek(size - length)
        footer = _Thrift(file.read(length)).struct()
        groups, flat = footer[4], list(_leaves_are_flat(footer[2]))
        _require(footer[3] in (0, sum(group[3] for group in groups)))
        for group in groups:
            for chunk, is_flat in zip(group[1], flat, strict=True):
                _require(group[3] >= 0 and (not is_flat or chunk[3][5] == group[3]))
                _check_chunk(file, chunk[3], size - length)
    except (LookupError, TypeError, ValueError, OverflowError, OSError):
        raise UnsoundParquet from None


def _leaves_are_flat(schema: list[Struct]) -> Iterator[bool]:
    """For each stored column, whether it has one value to a row."""
    waiting = [False]  # for each element still to come, whether it is within a list
    for element in schema:
        repeated = waiting.pop() or (element.get(3) == _REPEATED and element is not schema[0])
        _require(0 <= element.get(5, 0) < len(schema) and 0 <= element.get(2, 0) < 2**24)
        waiting += [repeated] * element.get(5, 0)
        if not element.get(5) and 1 in element:
            yield not repeated
    _require(not waiting)


def _check_chunk(file: IO[bytes], chunk: Struct, limit: int) -> None:
    values, unpacked, at = chunk[5], chunk[6], min(chunk.get(11) or chunk[9], chunk[9] or limit)
    end = at + chunk[7]
    _require(0 <= at <= end <= limit and unpacked >= 0)
    while at < end and values > 0:
        page, at = _page_header(file, at)
        _require(page[2] >= 0 and 0 <= page[3] <= limit - at)
        if page[1] == _DICTIONARY:
            _require(0 <= page[7][1] <= 8 * page[2])
        elif page[1] in (_DATA, _DATA_2):
            counts = page[5] if page[1] == _DATA else page[8]
            _require(0 <= counts[1] <= values)
            _require(page[1] == _DATA or min(counts[2], counts[3], counts[5], counts[6]) >= 0)
            values -= counts[1]
        if 4 in page:
            file.seek(at)
            _require(zlib.crc32(file.read(page[3])) == page[4] % 2**32)
        at += page[3]
    _require(values == 0)


def _page_header(file: IO[bytes], at: int) -> tuple[Struct, int]:
    """And where the page's own bytes start."""
    for size in _HEADER_BYTES:
        file.seek(at)
        header = _Thrift(file.read(size))
        with suppress(IndexError):
            return header.struct(), at + header.at
    raise UnsoundParquet
