"""The census's rows until they are predicted for: in memory if few, else in a nameless file."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from tempfile import TemporaryFile, gettempdir
from threading import Lock
from typing import IO, Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from fractile.engine.arrays import Ints
from fractile.engine.errors import InputError
from fractile.engine.small_area.census import order_by
from fractile.text import say

IN_MEMORY = 128 * 2**20
Column = NDArray[Any]


@contextmanager
def no_room() -> Iterator[None]:
    """Explains a failure to write a temporary file."""
    try:
        yield
    except OSError as error:
        raise InputError(
            say(
                "The census cannot be set aside in {folder}: {cause}. Free some space there, or "
                "name another folder in the variable TMPDIR.",
                folder=gettempdir(),
                cause=error.strerror,
            )
        ) from None


class _Filed(NamedTuple):
    """Where a column lies in the file."""

    offset: int
    kind: np.dtype[Any]


class _Piece(NamedTuple):
    """Its rows are in the order of their areas, so a block is one stretch of each column."""

    columns: list[Column | _Filed]
    areas: NDArray[np.int32]
    starts: NDArray[np.int32]  # each area's first row, then the number of rows


class Store:
    """Close it when done."""

    def __init__(self) -> None:
        self._file: IO[bytes] | None = None
        self._lock, self._room = Lock(), IN_MEMORY
        self._pieces: list[_Piece] = []
        self._cuts: list[NDArray[np.int32]] = []

    def close(self) -> None:
        if self._file:
            with suppress(OSError):  # what a full disk left unwritten is not wanted
                self._file.close()

    def add(self, columns: Sequence[Column], order: Ints) -> None:
        """The first column holds areas, and `order` lists all the areas so far."""
        in_turn = (order[1:] > order[:-1]).all()  # the areas turned up in the order of their codes
        places, rows = columns[0] if in_turn else np.argsort(order)[columns[0]], None
        if (places[1:] >= places[:-1]).all():  # most censuses are filed by area
            counts = np.diff(places.searchsorted(np.arange(len(order) + 1)))
        else:
            counts = np.bincount(places, minlength=len(order))
            rows = order_by(places, counts)
        kept = [own if rows is None else own.take(rows) for own in map(_narrowed, columns)]
        starts = np.cumsum(np.append(0, counts[counts > 0]), dtype=np.int32)
        self._pieces.append(_Piece([*kept], order[counts > 0].astype(np.int32), starts))
        self._room -= sum(column.nbytes for column in kept)
        if self._room < 0:
            for piece in self._pieces:
                piece.columns[:] = map(self._filed, piece.columns)

    def _filed(self, column: Column | _Filed) -> _Filed:
        if isinstance(column, _Filed):
            return column
        with no_room():
            file = self._file = self._file or TemporaryFile(prefix="fractile-")  # noqa: SIM115
            filed = _Filed(file.tell(), column.dtype)
            file.write(np.ascontiguousarray(column).data)
            file.flush()
        return filed

    def cut(self, area_places: Ints, block_starts: Ints) -> None:
        """Once all is read, find where each block begins in each piece."""
        self._cuts = [
            piece.starts[np.searchsorted(area_places[piece.areas], block_starts)]
            for piece in self._pieces
        ]

    def columns(self, block: int) -> list[Column]:
        """Within an area, the rows keep the order that they had in the census."""
        parts: list[list[Column]] = []
        with self._lock:
            for piece, cuts in zip(self._pieces, self._cuts, strict=True):
                first, end = cuts[block : block + 2].tolist()
                if end > first:
                    parts.append([self._read(column, first, end) for column in piece.columns])
        return [np.concatenate(column) for column in zip(*parts, strict=True)]

    def _read(self, column: Column | _Filed, first: int, end: int) -> Column:
        if not isinstance(column, _Filed):
            return column[first:end]
        assert self._file
        offset, kind = column
        self._file.seek(offset + first * kind.itemsize)
        return np.frombuffer(self._file.read((end - first) * kind.itemsize), kind)


def _narrowed(column: Column) -> Column:
    """In the smallest type that holds every value exactly."""
    with np.errstate(invalid="ignore", over="ignore"):
        for kind in (np.int8, np.int16, np.float32):
            top = column[:64]
            if (top.astype(kind) == top).all() and (
                (narrow := column.astype(kind)) == column
            ).all():
                return narrow
    return column
