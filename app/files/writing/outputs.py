"""A folder of outputs that arrive all together or not at all, and never in place of an input."""

import os
import shutil
import tempfile
from collections.abc import Collection, Iterable, Sequence
from contextlib import suppress
from itertools import count
from pathlib import Path
from types import TracebackType
from typing import Self

from fractile.engine.errors import InputError
from fractile.files.codebook import companion
from fractile.files.writing.atomic import check_replaceable, flush_folder, unsaved, unusable
from fractile.text import say

_SHAPEFILE_PARTS = (".shx", ".dbf", ".prj", ".cpg")


def is_input(path: Path, inputs: Iterable[Path]) -> bool:
    """By the files' identity, which sees through links, other spellings and letter case."""
    return any(_same(path, each) for named in inputs for each in _with_companions(named))


def refuse_input(path: Path, inputs: Iterable[Path]) -> None:
    if is_input(path, inputs):
        raise InputError(
            say(
                "{file} is read as an input, so it is never overwritten. Use another name or "
                "folder.",
                file=path.name,
            )
        )


def _with_companions(path: Path) -> list[Path]:
    parts = _SHAPEFILE_PARTS if path.suffix.lower() == ".shp" else ()
    return [path, companion(path), *map(path.with_suffix, parts)] if path.name else []


def _same(first: Path, second: Path) -> bool:
    try:
        return first.samefile(second)
    except (OSError, ValueError):
        return False


class OutputFolder:
    """Write each file to its `draft`. They take their places as the block ends without an error."""

    def __init__(self, folder: Path, inputs: Collection[Path] = ()) -> None:
        self.folder, self._inputs = folder, inputs
        self._names: dict[str, None] = {}
        self._made: list[Path] = []  # folders that were not there, outermost first

    def __enter__(self) -> Self:
        try:
            self._make(self.folder)
            self._stage = Path(tempfile.mkdtemp(".partial", ".fractile-", self.folder))
        except OSError as error:
            self._unmake()
            error.filename = str(self.folder)
            raise InputError(unusable(error)) from None
        return self

    def check(self, names: Iterable[str]) -> None:
        """Fail now, rather than after a long run, if one of these could not be replaced."""
        for path in (self.folder / name for name in names):
            try:
                if not is_input(path, self._inputs):
                    check_replaceable(path)
            except OSError as error:
                raise InputError(unsaved(path, error)) from None

    def reserve(self, names: Sequence[str]) -> None:
        """As `check`, for files that can have no other name."""
        for name in names:
            refuse_input(self.folder / name, self._inputs)
        self.check(names)

    def free_stem(self, stem: str, suffixes: Sequence[str]) -> str:
        """`stem`, unless a file so called is an input."""
        stems = (stem + ("", "-result", f"-result-{n}")[min(n, 2)] for n in count())
        return next(
            each
            for each in stems
            if not any(is_input(self.folder / (each + end), self._inputs) for end in suffixes)
        )

    def draft(self, name: str) -> Path:
        """Where to write the file `name`, which may lie in a subfolder."""
        self.reserve([name])
        self._names[name] = None
        path = self._stage / "new" / name
        path.parent.mkdir(parents=True, exist_ok=True)
        return path

    def __exit__(
        self, _: type[BaseException] | None, error: BaseException | None, __: TracebackType | None
    ) -> None:
        try:
            if error is None:
                self._deliver()
                self._made.clear()
            elif isinstance(error, OSError) and self._names:
                raise InputError(unsaved(self.folder / [*self._names][-1], error)) from error
        finally:
            shutil.rmtree(self._stage / "new", ignore_errors=True)
            with suppress(OSError):  # an earlier file that could not be put back stays here
                self._stage.rmdir()
            self._unmake()

    def _deliver(self) -> None:
        """Earlier files step aside first, so that not even a power cut mixes two runs."""
        targets = [self.folder / name for name in self._names]
        drafts = [self._stage / "new" / name for name in self._names]
        earlier = {
            target: self._stage / f"{at}-{target.name}"
            for at, target in enumerate(targets)
            if os.path.lexists(target)
        }
        moved: list[tuple[Path, Path]] = []
        target = self.folder
        try:
            for draft, target in zip(drafts, targets, strict=True):
                with draft.open("rb+") as written:
                    os.fsync(written.fileno())
                check_replaceable(target)
                self._make(target.parent)
            for source, destination in (*earlier.items(), *zip(drafts, targets, strict=True)):
                target = source if source in earlier else destination
                source.replace(destination)
                moved.append((source, destination))
        except BaseException as error:
            for source, destination in reversed(moved):
                with suppress(OSError):
                    destination.replace(source)
            if isinstance(error, OSError):
                raise InputError(unsaved(target, error)) from error
            raise
        flush_folder(self.folder)
        for aside in earlier.values():
            with suppress(OSError):
                aside.unlink()

    def _make(self, folder: Path) -> None:
        self._made += [each for each in (*reversed(folder.parents), folder) if not each.exists()]
        folder.mkdir(parents=True, exist_ok=True)

    def _unmake(self) -> None:
        for folder in reversed(self._made):
            with suppress(OSError):
                folder.rmdir()
