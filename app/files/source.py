"""Opening a file, packed or not, and telling its format from what it holds."""

import gzip
import re
import tempfile
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import IO, cast

from fractile.engine.errors import Fix, InputError
from fractile.engine.progress import Progress
from fractile.files import limits
from fractile.files.choices import Format
from fractile.text import listed

# Each format's name in messages, and its suffixes.
FORMATS: dict[Format, tuple[str, tuple[str, ...]]] = {
    "text": ("a text file", (".csv", ".tsv", ".txt", ".tab", ".psv")),
    "workbook": ("a workbook", (".xlsx", ".xlsm", ".xlsb", ".xls", ".ods")),
    "stata": ("a Stata file", (".dta",)),
    "spss": ("an SPSS file", (".sav", ".zsav")),
    "spss-portable": ("an SPSS portable file", (".por",)),
    "sas": ("a SAS file", (".sas7bdat",)),
    "sas-xpt": ("a SAS transport file", (".xpt", ".xpt5", ".xpt8")),
    "parquet": ("a Parquet file", (".parquet", ".pq")),
}
_SIGNATURES: dict[Format, bytes] = {
    "workbook": rb"\xd0\xcf\x11\xe0|PK\x03\x04",
    "stata": rb"<stata_dta>|[\x66-\x73][\x01\x02]\x01",
    "spss": rb"\$FL[23]",
    "spss-portable": rb".{0,200}SPSS PORT FILE|.{400,520}S\s*P\s*S\s*S\s*P\s*O\s*R\s*T",
    "sas": rb"\0{12}\xc2\xea\x81\x60",
    "sas-xpt": rb"HEADER RECORD\*{7}LIB",
    "parquet": rb"PAR1[\x00-\x1f]",
}
_NOT_DATA = {
    "a PDF document": rb"%PDF-",
    "a picture": rb"\x89PNG|\xff\xd8\xff|GIF8[79]a",
    "a web page or XML": rb"(?i)(\xef\xbb\xbf)?\s*<(!doctype|html|\?xml|table)",
    "JSON": rb'(\xef\xbb\xbf)?\s*(\[\s*)?\{\s*"[^"]*"\s*:',
    "a catalogue of SAS labels": rb"\0{12}\xc2\xea\x81\x63",
    "an R data file": rb"RD[XA][23]\n|X\n\0\0\0",
    "a database": rb"SQLite format|\0\x01\0\0Standard",
    "an archive of a kind that isn't read": rb"Rar!\x1a|7z\xbc\xaf|\xfd7zXZ|BZh\d1AY|\(\xb5/\xfd",
}
_WORKBOOK_PARTS = ("xl/workbook.xml", "xl/workbook.bin", "content.xml")


@dataclass(frozen=True)
class Stream:
    """A file's bytes, unpacked as they are read."""

    name: str
    inner_name: str  # without ".gz", or that of the file in a zip archive
    size: int  # on disk
    packed: IO[bytes]
    unpacked: IO[bytes]

    def read(self, count: int) -> bytes:
        chunk = self.unpacked.read(count)
        if self.unpacked is not self.packed:
            limits.check_expansion(self.name, self.size, self.unpacked.tell())
        return chunk

    def read_lines(self, count: int) -> bytes:
        """`count` bytes and, where the file lets us look ahead, the rest of that line."""
        if self.unpacked is self.packed:
            start = self.packed.tell()
            self.packed.seek(start + count)
            count += len(self.packed.readline(2**16))
            self.packed.seek(start)
        return self.read(count)

    @property
    def fraction_read(self) -> float:
        return self.packed.tell() / self.size


def damaged(name: str, detail: object = "") -> InputError:
    cause = str(detail).strip().partition("\n")[0][:120].rstrip(".")
    return InputError(
        f"{name} is cut short (truncated) or damaged{cause and f': {cause}'}. "
        "Copy or export it again."
    )


@contextmanager
def opened(path: Path) -> Iterator[Stream]:
    """The file's stream. Whatever goes wrong with the disk or the archive is an `InputError`."""
    try:
        if not path.is_file():
            found = "is a folder, not a data file" if path.is_dir() else "does not exist"
            raise InputError(f"{path} {found}. Check the path.")
        with ExitStack() as stack:
            yield _stream(path, stack)
    except (EOFError, zlib.error, gzip.BadGzipFile, zipfile.BadZipFile):
        raise damaged(path.name) from None
    except OSError as error:
        raise InputError(
            f"{path.name} cannot be read: {error.strerror or error}. Close it in other programs, "
            "and check that you may open it."
        ) from None


def _stream(path: Path, stack: ExitStack) -> Stream:
    packed = stack.enter_context(path.open("rb"))
    start, size = packed.peek(4)[:4], path.stat().st_size
    name, unpacked = path.name, cast(IO[bytes], packed)
    if start[:2] == b"\x1f\x8b":
        name = re.sub(r"(?i)\.gz$", "", name)
        unpacked = cast(IO[bytes], stack.enter_context(gzip.GzipFile(fileobj=packed)))
    elif start == b"PK\x03\x04":
        try:
            archive = stack.enter_context(zipfile.ZipFile(packed))
            limits.check_expansion(name, size, sum(each.file_size for each in archive.infolist()))
            if not any(part in archive.namelist() for part in _WORKBOOK_PARTS):
                name = _only_member(archive, name)
                unpacked = stack.enter_context(archive.open(name))
            else:
                packed.seek(0)
        except (RuntimeError, UnicodeError):
            raise InputError(
                f"{path.name} is locked by a password, damaged or packed in an unusual way. "
                "Unpack it yourself and open the file inside."
            ) from None
    return Stream(path.name, name, size, packed, unpacked)


def _only_member(archive: zipfile.ZipFile, name: str) -> str:
    inside = [each for each in archive.namelist() if not each.startswith("__MACOSX")]
    tables = [each for each in inside if _named_format(each)]
    tables = [each for each in tables if not each.lower().endswith(".txt")] or tables
    if len(tables) != 1:
        raise InputError(
            f"{name} is a zip archive of {listed(inside, 4) or 'nothing'}, not of one data file. "
            "Unpack it and open the file that you need."
        )
    return tables[0]


def _named_format(name: str) -> Format | None:
    suffix = Path(name).suffix.lower()
    return next((kind for kind, (_, suffixes) in FORMATS.items() if suffix in suffixes), None)


def format_of(path: Path, chosen: Format | None = None) -> Format:
    """What the file holds. It is an error if its name, or the user, says otherwise."""
    with opened(path) as stream:
        start = stream.read(4096)
    if not start:
        raise InputError(f"{path.name} is empty. Copy or export it again.")
    claimed, found = chosen or _named_format(stream.inner_name), _content(path.name, start)
    if found is None or (found == "text" and claimed == "spss-portable" and b"SPSS" in start):
        if claimed is None or claimed == "text":
            raise InputError(
                f"{path.name} is not text, nor a data file of a known kind: it is damaged or "
                "wrongly named. Export it again as CSV, Excel, Stata, SPSS, SAS or Parquet."
            )
        raise damaged(path.name, f"it doesn't begin as {FORMATS[claimed][0]} does")
    if claimed is None or claimed == found:
        return found
    if found == "text" and len(start) < 32 and b"\n" not in start:
        raise damaged(path.name)
    called, suffixes = FORMATS[found]
    suffix = ".xls" if start.startswith(b"\xd0\xcf") else suffixes[0]
    raise InputError(
        f"{path.name} is wrongly named: it is {called}, not {FORMATS[claimed][0]}. "
        f'Rename it to end in {suffix}, or set format = "{found}".',
        Fix(f"Open it as {called}", {"format": found}),
    )


def _content(name: str, start: bytes) -> Format | None:
    for kind, signature in _SIGNATURES.items():
        if re.match(signature, start, re.DOTALL):
            return kind
    for called, signature in _NOT_DATA.items():
        if re.match(signature, start):
            raise InputError(
                f"{name} is {called}, whatever its name says, and not a table that can be opened. "
                "Save the data as CSV, Excel, Stata, SPSS, SAS or Parquet."
            )
    if start[:2] in (b"\xff\xfe", b"\xfe\xff"):
        return "text"
    controls = len(re.findall(rb"[\x01-\x08\x0e-\x19\x1c\x1d]", start))
    return "text" if controls <= 1 + len(start) // 50 and start.strip(b"\0") else None


@contextmanager
def unpacked(path: Path, progress: Progress) -> Iterator[Path]:
    """The file itself or, if it is packed, a passing copy of what it holds."""
    with opened(path) as stream:
        if stream.unpacked is stream.packed:
            yield path
            return
        with tempfile.TemporaryDirectory(prefix="fractile-") as folder:
            copy = Path(folder) / path.name  # so that messages name the user's file
            with copy.open("wb") as target:
                while chunk := stream.read(2**22):
                    progress.check()
                    target.write(chunk)
            yield copy
