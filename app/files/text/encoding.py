"""Text in any encoding, as blocks of whole UTF-8 rows."""

import codecs
import re
from collections.abc import Iterable, Iterator
from contextlib import suppress
from itertools import chain, islice

import numpy as np
import polars as pl

from fractile.engine.errors import Fix, InputError
from fractile.files import limits
from fractile.files.choices import ENCODINGS, called
from fractile.files.streams import Stream, damaged
from fractile.files.text.records import count_byte
from fractile.text import say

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
            raise damaged(
                self.name, say("It is not all {encoding} text.", encoding=self.encoding.upper())
            ) from None

    def as_utf8(self, block: bytes) -> bytes:
        if self.is_unicode and is_utf8(block):
            return block
        if self.encoding == "utf-8" and not self._chosen:
            if is_mostly_utf8(block):
                self.note = say(
                    "{file} mixes UTF-8 with another encoding, which was read as {encoding}. "
                    "Check the letters with accents.",
                    file=self.name,
                    encoding=ENCODINGS["cp1252"],
                )
                return mixed_text(block).encode()
            self.encoding = likely_encoding(block)
            self.note = assumed_encoding(self.name, self.encoding)
        try:
            return block.decode(self.encoding).encode()
        except UnicodeError:
            raise self._wrong_choice() from None

    def _wrong_choice(self) -> InputError:
        return InputError(
            say(
                "{file} is not {encoding} text. Set {option}, or save it again as UTF-8.",
                file=self.name,
                encoding=ENCODINGS.get(self.encoding, self.encoding),
                option=called("encoding"),
            ),
            *(
                Fix(ENCODINGS[name], {"encoding": name})
                for name in ("cp1252", "cp1251", "cp1256", "cp850")
                if name != self.encoding
            ),
        )


class Recoder:
    """Cells' bytes to text, for files that don't state their encoding or don't keep to it."""

    def __init__(self, encoding: str | None, *, stated: bool = False) -> None:
        """If it is only the file that has `stated` UTF-8, text that plainly isn't is guessed."""
        self._says_utf8 = stated and encoding == "utf-8"
        self.chosen = None if self._says_utf8 else encoding
        self._stated = stated
        self.guessed: str | None = None
        self.mended: str | None = None  # the first text that broke the stated encoding

    def learn(self, texts: Iterable[bytes]) -> None:
        if not self.chosen and not self.guessed:
            others = [text for text in texts if self._as_utf8(text) is None]
            self.guessed = likely_encoding(b" ".join(others)) if others else None

    def _as_utf8(self, raw: bytes) -> str | None:
        """Text is cut at a number of bytes, so its last letter may be incomplete."""
        try:
            text, used = codecs.utf_8_decode(raw.rstrip(b" "), "strict", False)
        except UnicodeError:
            return mixed_text(raw) if self._says_utf8 and is_mostly_utf8(raw) else None
        rest = raw[used:].rstrip(b" ")
        # After ASCII alone, one last byte is more often a Western letter, as in Café.
        return (
            text if not rest or not text.isascii() or (self._says_utf8 and rest < b"\xe0") else None
        )

    def text(self, raw: bytes) -> str:
        encoding = self.chosen or self.guessed or "cp1252"
        text = None if self.chosen else self._as_utf8(raw)
        if text is None:
            text = codecs.getincrementaldecoder(encoding)("replace").decode(raw.rstrip(b" "))
        if self._stated and not self.mended:
            try:
                raw.decode(self.chosen or "utf-8")
            except UnicodeError:
                self.mended = text
        return text

    def column(self, raw: pl.Series) -> pl.Series:
        with suppress(pl.exceptions.ComputeError):
            text = raw.cast(pl.String)
            if self.chosen in (None, "utf-8") or not text.str.contains(r"[^\x00-\x7f]").any():
                return text
        cells = raw.drop_nulls().unique().sort().to_list()
        self.learn(cells)
        return raw.replace_strict(cells, list(map(self.text, cells)), return_dtype=pl.String)


def assumed_encoding(name: str, encoding: str) -> str:
    return say(
        "{file} doesn't state its encoding and was read as {encoding}. "
        "If letters look wrong, choose another with {option}.",
        file=name,
        encoding=ENCODINGS.get(encoding, encoding),
        option=called("encoding"),
    )


def mixed_text(raw: bytes) -> str:
    """UTF-8, with any other bytes read as Western European."""
    return raw.decode("utf-8", "surrogateescape").translate(_AS_WESTERN)


def any_text(name: str, raw: bytes, chosen: str | None) -> tuple[str, str]:
    """A short file, such as a dictionary, and a note if its encoding was a guess."""
    if wide := _wide_encoding(raw):
        return raw.decode(wide, "replace"), ""
    if is_mostly_utf8(raw):
        return mixed_text(raw).removeprefix("\ufeff"), ""
    encoding = chosen or likely_encoding(raw)
    return raw.decode(encoding, "replace"), "" if chosen else assumed_encoding(name, encoding)


def _wide_encoding(start: bytes) -> str | None:
    for mark, encoding in _MARKS.items():
        if start.startswith(mark):
            return encoding
    even, odd = start[0:2000:2], start[1:2000:2]
    if odd.count(0) > len(odd) / 3 > 3 * even.count(0):
        return "utf-16-le"
    return "utf-16-be" if even.count(0) > len(even) / 3 > 3 * odd.count(0) else None


def is_utf8(block: bytes) -> bool:
    try:
        return block.isascii() or len(pl.Series([block]).cast(pl.String)) > 0  # quicker than Python
    except pl.exceptions.ComputeError:
        return False


def is_mostly_utf8(block: bytes) -> bool:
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
                say(
                    "{file} has a line of more than {most} MB, so it is not a table. Check "
                    "that it is "
                    "the right file.",
                    file=name,
                    most=limits.LINE_BYTES // 2**20,
                )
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
