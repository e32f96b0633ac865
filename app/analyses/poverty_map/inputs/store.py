"""The census's rows until they are predicted for: in memory if few, else in a nameless file."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from tempfile import SpooledTemporaryFile, gettempdir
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


class _Piece(NamedTuple):
    """Its rows are in the order of their areas, so a block is one stretch of each column."""

    offsets: list[int]  # of each column in the file
    kinds: list[np.dtype[Any]]
    areas: NDArray[np.int32]
    starts: NDArray[np.int32]  # each area's first row, then the number of rows


class Store:
    def __init__(self, file: IO[bytes]) -> None:
        self._file, self._lock = file, Lock()
        self._pieces: list[_Piece] = []
        self._cuts: list[NDArray[np.int32]] = []

    def add(self, columns: Sequence[Column], order: Ints) -> None:
        """The first column holds areas, and `order` lists all the areas so far."""
        places, rows = np.argsort(order)[columns[0]], None
        if (places[1:] >= places[:-1]).all():  # most censuses are filed by area
            counts = np.diff(places.searchsorted(np.arange(len(order) + 1)))
        else:
            counts = np.bincount(places, minlength=len(order))
            rows = order_by(places, counts)
        offsets, kinds = [], []
        for column in map(_narrowed, columns):
            offsets.append(self._file.tell())
            kinds.append(column.dtype)
            with no_room():
                self._file.write(
                    np.ascontiguousarray(column if rows is None else column.take(rows)).data
                )
                self._file.flush()
        starts = np.cumsum([0, *counts[counts > 0]], dtype=np.int32)
        self._pieces.append(_Piece(offsets, kinds, order[counts > 0].astype(np.int32), starts))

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
                    stored = zip(piece.offsets, piece.kinds, strict=True)
                    parts.append([self._read(at, kind, first, end) for at, kind in stored])
        return [np.concatenate(column) for column in zip(*parts, strict=True)]

    def _read(self, offset: int, kind: np.dtype[Any], first: int, end: int) -> Column:
        self._file.seek(offset + first * kind.itemsize)
        return np.frombuffer(self._file.read((end - first) * kind.itemsize), kind)


@contextmanager
def temporary_store() -> Iterator[Store]:
    with SpooledTemporaryFile(IN_MEMORY, prefix="fractile-") as file:
        yield Store(file)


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
