"""Opening a file, packed or not, and finding the files that go with it."""

import atexit
import bz2
import errno
import gzip
import lzma
import re
import shutil
import tempfile
import zipfile
import zlib
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path, PurePosixPath
from typing import IO, Any, NamedTuple, cast

from fractile.engine.errors import InputError
from fractile.engine.progress import Progress
from fractile.files import limits
from fractile.text import listed, say, sentences

_WORKBOOK_PARTS = ("xl/workbook.xml", "xl/workbook.bin", "content.xml")
_DOCUMENT_PARTS = ("word/document.xml", "ppt/presentation.xml")
_PACKINGS: dict[bytes, Callable[[IO[bytes]], Any]] = {
    rb"\x1f\x8b": gzip.open,
    rb"BZh\d(1AY|\x17rE)": bz2.open,
    rb"\xfd7zXZ": lzma.open,
}
# An archive's data file has one of the first of these groups of suffixes that occurs in it.
_MEMBERS = (
    r"csv|tsv|tab|psv|xls[xmb]?|ods|dta|z?sav|por|sas7bdat|xpt[58]?|parquet|pq",
    r"dbf|rds|rda|rdata|dat|raw|asc",
    r"txt",
)
_COMPANION_BYTES = 2**28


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


def damaged(name: str, detail: str | None = None) -> InputError:
    fault = say("{file} is cut short (truncated) or damaged.", file=name)
    return InputError(sentences(fault, detail, say("Copy or export it again.")))


def document_refusal(name: str) -> InputError:
    return InputError(
        say(
            "{file} is a document or a set of slides, as Word or PowerPoint makes, and not a "
            "table. "
            "Copy its table to a spreadsheet, or paste it.",
            file=name,
        )
    )


@contextmanager
def opened(path: Path) -> Iterator[Stream]:
    """The file's stream. Whatever goes wrong with the disk or the archive is an `InputError`."""
    try:
        if path.is_dir():
            raise InputError(say("{path} is a folder, not a data file. Check the path.", path=path))
        if not path.is_file():
            raise InputError(say("{path} does not exist. Check the path.", path=path))
        with ExitStack() as stack:
            yield _stream(path, stack)
    except (EOFError, zlib.error, lzma.LZMAError, zipfile.BadZipFile):
        raise damaged(path.name) from None
    except OSError as error:
        if error.errno is None:  # not the system's, but that of gzip or bzip2
            raise damaged(path.name) from None
        raise InputError(
            say(
                "{file} cannot be read: {cause}. Close it in other programs, and check that "
                "you may "
                "open it.",
                file=path.name,
                cause=error.strerror,
            )
        ) from None


def _stream(path: Path, stack: ExitStack) -> Stream:
    packed = stack.enter_context(path.open("rb"))
    start, size = packed.peek(8)[:8], path.stat().st_size
    name, unpacked = path.name, cast(IO[bytes], packed)
    if unpack := next((how for mark, how in _PACKINGS.items() if re.match(mark, start)), None):
        name = re.sub(r"(?i)\.(gz|bz2|xz)$", "", name)
        unpacked = stack.enter_context(unpack(packed))
    elif start.startswith(b"PK\x03\x04"):
        try:
            archive = stack.enter_context(zipfile.ZipFile(packed))
            limits.check_expansion(name, size, sum(each.file_size for each in archive.infolist()))
            if _is_document(archive):
                raise document_refusal(name)
            if not any(part in archive.namelist() for part in _WORKBOOK_PARTS):
                name = _only_member(archive, name)
                unpacked = stack.enter_context(archive.open(name))
            else:
                packed.seek(0)
        except (RuntimeError, UnicodeError):
            raise InputError(
                say(
                    "{file} is locked by a password, damaged or packed in an unusual way. "
                    "Unpack it yourself and open the file inside.",
                    file=path.name,
                )
            ) from None
    return Stream(path.name, name, size, packed, unpacked)


def _is_document(archive: zipfile.ZipFile) -> bool:
    parts = archive.namelist()
    if "mimetype" in parts and "content.xml" in parts:
        return b"spreadsheet" not in archive.read("mimetype")
    return any(part in parts for part in _DOCUMENT_PARTS)


def _only_member(archive: zipfile.ZipFile, name: str) -> str:
    inside = [each for each in archive.namelist() if not each.startswith("__MACOSX")]
    if not inside:
        raise InputError(say("{file} is empty. Copy or export it again.", file=name))
    groups = ([n for n in inside if re.search(rf"(?i)\.({ends})$", n)] for ends in _MEMBERS)
    tables = next(filter(None, groups), [])
    if len(tables) != 1:
        raise InputError(
            say(
                "{file} is a zip archive of {members}, not of one data file. "
                "Unpack it and open the file that you need.",
                file=name,
                members=listed(inside, 4),
            )
        )
    return tables[0]


class Companion(NamedTuple):
    name: str
    content: bytes


def companions(path: Path, suffixes: Sequence[str], others: Sequence[str] = ()) -> list[Companion]:
    """The files named as the data but for these suffixes, and then those named in `others`.

    They are sought in the data's archive and in its folder, in any letter case.
    """
    with opened(path) as stream:
        inner = PurePosixPath(stream.inner_name)
        stems = dict.fromkeys([inner.stem, path.stem, inner.name])
        wanted = [*(stem + suffix for stem in stems for suffix in suffixes), *others]
        folder: dict[str, Path] = {}
        with suppress(OSError):  # a folder may let us open its files but not list them
            folder = {each.name.casefold(): each for each in sorted(path.parent.iterdir())}
        archive = zipfile.ZipFile(stream.packed) if zipfile.is_zipfile(stream.packed) else None
        members = sorted(
            map(PurePosixPath, archive.namelist() if archive else ()),
            key=lambda member: member.parent == inner.parent,
        )
        inside = {member.name.casefold(): member for member in members}
        found = []
        for name in wanted:
            if archive and (member := inside.get(name.casefold())):
                found.append(Companion(member.name, archive.read(str(member))))
            elif (beside := folder.get(name.casefold(), path.with_name(name))).is_file():
                found.append(companion_at(beside))
    return found


def companion_at(path: Path) -> Companion:
    with opened(path) as stream:
        return Companion(path.name, stream.read(_COMPANION_BYTES))


@contextmanager
def unpacked(path: Path, progress: Progress) -> Iterator[Path]:
    """The file itself or, if it is packed, a passing copy of what it holds."""
    with ExitStack() as stack:
        with opened(path) as stream:
            plain = path
            if stream.unpacked is not stream.packed:
                folder = Path(tempfile.mkdtemp(prefix="fractile-"))
                stack.callback(_remove, folder)
                plain = folder / path.name  # so that messages name the user's file
                _copy(stream, plain, progress)
        yield plain


def _copy(stream: Stream, copy: Path, progress: Progress) -> None:
    try:
        with copy.open("wb") as target:
            while chunk := stream.read(2**22):
                progress.check()
                target.write(chunk)
    except OSError as error:
        if error.errno != errno.ENOSPC:
            raise
        raise InputError(
            say(
                "There is no room in {folder} to unpack {file}. Free some space, or unpack it "
                "elsewhere yourself.",
                folder=copy.parent.parent,
                file=stream.name,
            )
        ) from None


def _remove(folder: Path) -> None:
    """Windows keeps a file for as long as polars maps it, which may outlast the reading."""
    shutil.rmtree(folder, ignore_errors=True)
    if folder.exists():
        atexit.register(shutil.rmtree, folder, ignore_errors=True)
