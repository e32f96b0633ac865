"""The columns of the last census that was tried out, kept so that its file is read only once."""

import io
import weakref
from collections.abc import Callable, Hashable, Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from tempfile import SpooledTemporaryFile
from threading import Lock
from typing import NamedTuple

import numpy as np
import polars as pl

from fractile.analyses.poverty_map.inputs.store import no_room
from fractile.data.dataset import Dataset, Variable
from fractile.engine.progress import Progress
from fractile.files.choices import ImportChoices
from fractile.text import Text
from fractile.text.messages import Message

IN_MEMORY = 256 * 2**20


class _Stretch(NamedTuple):
    """One piece of one column."""

    offset: int
    size: int
    variable: Variable


class _Column(NamedTuple):
    stretches: list[_Stretch]
    notes: tuple[str, ...]


class KeptCensus:
    """In memory up to a limit, and beyond it in a nameless file. Runs may share it."""

    def __init__(self, identity: Hashable) -> None:
        self.identity = identity
        self.checksum: str | None = None
        self.available: list[str] = []  # all the file's columns
        self._columns: dict[Hashable, _Column] = {}
        self._file = SpooledTemporaryFile(IN_MEMORY, prefix="fractile-")  # noqa: SIM115
        self._lock = Lock()
        weakref.finalize(self, self._file.close)

    def pieces(
        self,
        name: str,
        columns: Sequence[str],
        types: Mapping[str, str],
        read: Callable[[list[str], Progress], Iterable[Dataset]],
        progress: Progress,
    ) -> Iterator[Dataset]:
        """`read` is asked for the columns that are not yet kept under these types."""
        chosen = {column.casefold(): kind for column, kind in types.items()}
        keys = {column: (column, chosen.get(column.casefold())) for column in columns}
        if fresh := [column for column in columns if keys[column] not in self._columns]:
            added = self._added(fresh, read(fresh, progress.part(0, 0.7)))
            self._columns |= {keys[column]: kept for column, kept in added.items()}
        own, rest = (
            [self._columns[key] for key in keys.values()],
            progress.part(0.7 * bool(fresh), 1),
        )
        notes = tuple(dict.fromkeys(note for column in own for note in column.notes))
        done = 0
        for number, parts in enumerate(zip(*(column.stretches for column in own), strict=True)):
            rest.update(number / len(own[0].stretches))
            frame = pl.DataFrame([self._read(part) for part in parts])
            variables = {column: part.variable for column, part in zip(keys, parts, strict=True)}
            yield Dataset(frame, variables, name, notes, done + 1 + np.arange(len(frame)))
            done += len(frame)

    def _added(self, columns: list[str], pieces: Iterable[Dataset]) -> dict[str, _Column]:
        stretches: dict[str, list[_Stretch]] = {column: [] for column in columns}
        notes: tuple[str, ...] = ()
        for piece in pieces:
            notes = piece.notes
            for column in columns:
                stretches[column].append(self._written(piece, column))
        about = {note: _named(note) & {*columns} for note in notes}
        return {
            column: _Column(own, tuple(n for n in notes if column in about[n] or not about[n]))
            for column, own in stretches.items()
        }

    def _written(self, piece: Dataset, column: str) -> _Stretch:
        packed = io.BytesIO()
        piece.frame[[column]].write_ipc(packed, compression="lz4")
        with self._lock, no_room():
            offset = self._file.seek(0, io.SEEK_END)
            size = self._file.write(packed.getbuffer())
            self._file.flush()
        return _Stretch(offset, size, piece.variable(column))

    def _read(self, stretch: _Stretch) -> pl.Series:
        with self._lock:
            self._file.seek(stretch.offset)
            packed = self._file.read(stretch.size)
        return pl.read_ipc(packed).to_series()


def _named(note: str) -> set[str]:
    """The names that were filled into a note, which show what column it is about."""
    recipe = note.recipe if isinstance(note, Text) else None
    values = recipe.values.values() if isinstance(recipe, Message) else ()
    return {value for value in values if isinstance(value, str)}


_last: KeptCensus | None = None


def kept_census(path: str, choices: ImportChoices, start: bool) -> KeptCensus | None:
    """What is kept of this file as it is now. To `start` keeping it lets go of any other."""
    global _last
    files = [Path(path), *(value for _, value in choices if isinstance(value, Path))]
    stamps = [(f, f.stat().st_size, f.stat().st_mtime_ns) for f in files if f.is_file()]
    identity, last = (*stamps, choices.model_dump_json(exclude={"types"})), _last
    if last is not None and last.identity == identity:
        return last
    if start:
        last = _last = KeptCensus(identity)
        return last
    return None


def forget() -> None:
    """Free what is kept, once any run that uses it has ended."""
    global _last
    _last = None
