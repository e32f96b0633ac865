"""Text in any encoding, as blocks of whole UTF-8 rows."""

import codecs
import re
from collections.abc import Iterator
from contextlib import suppress
from itertools import chain, islice

import numpy as np
import polars as pl

from fractile.engine.errors import Fix, InputError
from fractile.files import limits
from fractile.files.choices import ENCODINGS
from fractile.files.source import Stream, damaged
from fractile.files.text.records import count_byte

BLOCK_BYTES = 2**23
_LAST_BYTES = 2**16
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_OTHER_SCRIPTS = ["cp1251", "cp1256", "cp1253", "cp1255", "cp874", "gb18030", "cp932", "cp949"]
_AS_WESTERN = {0xDC00 + b: bytes([b]).decode("cp1252", "replace") for b in range(128, 256)}


class Decoder:
    """Decodes one file, and remembers what it had to assume."""

    def __init__(self, name: str, chosen: str | None) -> None:
        self.name = name
        self.encoding = chosen or "utf-8"
        self.note = ""
        self._chosen = chosen is not None

    def blocks(self, stream: Stream) -> Iterator[bytes]:
        """Blocks of whole rows, each of which `as_utf8` can decode."""
        first = stream.read_lines(BLOCK_BYTES)
        chunks: Iterator[bytes] = chain([first], iter(lambda: stream.read_lines(BLOCK_BYTES), b""))
        if not self._chosen or self.encoding == "utf-16":
            self.encoding = _wide_encoding(first) or self.encoding
        chunks = (
            self._narrowed(chunks) if self.encoding.startswith(("utf-16", "utf-32")) else chunks
        )
        for number, block in enumerate(_whole_rows(chunks, self.name)):
            yield block if number else block.removeprefix(codecs.BOM_UTF8)

    @property
    def is_unicode(self) -> bool:
        """Whether blocks are in UTF-8 already, as far as is known."""
        return self.encoding.startswith(("utf-8", "utf-16", "utf-32"))

    def _narrowed(self, chunks: Iterator[bytes]) -> Iterator[bytes]:
        try:
            yield from (text.encode() for text in codecs.iterdecode(chunks, self.encoding))
        except UnicodeError:
            if self._chosen:
                raise self._wrong_choice() from None
            raise damaged(self.name, f"it is not all {self.encoding.upper()} text") from None

    def as_utf8(self, block: bytes) -> bytes:
        if self.is_unicode and _is_utf8(block):
            return block
        if self.encoding == "utf-8" and not self._chosen:
            if _is_mostly_utf8(block):
                self.note = (
                    f"{self.name} mixes UTF-8 with another encoding, which was read as "
                    f"{ENCODINGS['cp1252']}. Check the letters with accents."
                )
                return block.decode("utf-8", "surrogateescape").translate(_AS_WESTERN).encode()
            self.encoding = likely_encoding(block)
            self.note = assumed_encoding(self.name, self.encoding)
        try:
            return block.decode(self.encoding).encode()
        except UnicodeError:
            raise self._wrong_choice() from None

    def _wrong_choice(self) -> InputError:
        return InputError(
            f"{self.name} is not {ENCODINGS.get(self.encoding, self.encoding)} text. "
            "Choose its encoding ('encoding'), or save it again as UTF-8.",
            *(
                Fix(ENCODINGS[name], {"encoding": name})
                for name in ("cp1252", "cp1251", "cp1256", "cp850")
                if name != self.encoding
            ),
        )


def assumed_encoding(name: str, encoding: str) -> str:
    return (
        f"{name} doesn't state its encoding and was read as {ENCODINGS[encoding]}. "
        "If letters look wrong, choose another ('encoding')."
    )


def _wide_encoding(start: bytes) -> str | None:
    for mark, encoding in _MARKS.items():
        if start.startswith(mark):
            return encoding
    even, odd = start[0:2000:2], start[1:2000:2]
    if odd.count(0) > len(odd) / 3 > 3 * even.count(0):
        return "utf-16-le"
    return "utf-16-be" if even.count(0) > len(even) / 3 > 3 * odd.count(0) else None


def _is_utf8(block: bytes) -> bool:
    try:
        return block.isascii() or len(pl.Series([block]).cast(pl.String)) > 0  # quicker than Python
    except pl.exceptions.ComputeError:
        return False


def _is_mostly_utf8(block: bytes) -> bool:
    valid = block.decode("utf-8", "ignore")
    letters = len(valid) - len(valid.encode("ascii", "ignore"))
    return letters >= len(block) - len(valid.encode())


def likely_encoding(text: bytes) -> str:
    """The code page of text that is not UTF-8. In Latin scripts, accents stand among ASCII."""
    start = max(int(np.argmax(np.frombuffer(text, np.uint8) > 127)) - 100, 0)
    found = re.finditer(rb"[A-Za-z]*[\x80-\xff][\x40-\xff]*", text[start : start + 2**19])
    words = list(dict.fromkeys(match[0] for match in islice(found, 5000)))
    sample = b" ".join(words)
    in_runs = sum(map(len, re.findall(rb"[\x80-\xff]{3,}", sample)))
    if in_runs > len(re.findall(rb"[\x80-\xff]", sample)) / 3:
        from charset_normalizer import from_bytes

        if best := from_bytes(sample, cp_isolation=_OTHER_SCRIPTS).best():
            return best.encoding
    for encoding in ("cp1252", "cp1250"):
        with suppress(UnicodeError):
            sample.decode(encoding)
            return encoding
    return "cp850"


def _whole_rows(chunks: Iterator[bytes], name: str) -> Iterator[bytes]:
    """The chunks, cut again at line ends that are outside quotation marks."""
    rest, lone_returns = b"", None
    chunk = next(chunks, b"")
    for following in chunks:
        if lone_returns is None:
            lone_returns = b"\n" not in chunk
        if len(following) < _LAST_BYTES:  # so that a footer is all in one block
            chunk += following
            continue
        chunk = chunk.replace(b"\r", b"\n") if lone_returns else chunk
        end = _last_row_end(chunk, quoted=rest.count(b'"') % 2 == 1)
        if end:
            yield rest + chunk[:end]  # no copy, if the chunk is whole rows already
        rest = chunk[end:] if end else rest + chunk
        if len(rest) > limits.LINE_BYTES:
            raise InputError(
                f"{name} has a line of more than {limits.LINE_BYTES // 2**20} MB, so it is not a "
                "table. Check that it is the right file."
            )
        chunk = following
    yield rest + (chunk.replace(b"\r", b"\n") if lone_returns else chunk)


def _last_row_end(chunk: bytes, quoted: bool) -> int:
    last = end = chunk.rfind(b"\n") + 1
    if b'"' in chunk:
        quoted ^= (count_byte(chunk, '"') - chunk.count(b'"', end)) % 2 == 1
    for _ in range(1000):
        if not quoted or not end:
            return end
        before = chunk.rfind(b"\n", 0, end - 1) + 1
        quoted ^= chunk.count(b'"', before, end) % 2 == 1
        end = before
    return last  # no cell has so many lines: the odd mark is a stray one, as in 5" screen
