"""The object that long work reports to and is cancelled through."""

from collections.abc import Callable, Iterator, Sequence
from copy import copy
from threading import Event
from typing import TypeVar

from fractile.engine.errors import Cancelled

T = TypeVar("T")


class Progress:
    """Safe to use from any thread. With no listeners it only carries cancellation."""

    def __init__(
        self,
        on_update: Callable[[float, str], None] | None = None,
        on_preview: Callable[[object], None] | None = None,
    ) -> None:
        self._on_update = on_update
        self._on_preview = on_preview
        self._cancelled = Event()
        self._start, self._span = 0.0, 1.0
        self._stage = ""

    def cancel(self) -> None:
        self._cancelled.set()

    @property
    def cancelled(self) -> bool:
        return self._cancelled.is_set()

    def check(self) -> None:
        """Raise `Cancelled` if the user has asked to stop. Call it at least twice a second."""
        if self._cancelled.is_set():
            raise Cancelled

    def update(self, fraction: float, stage: str | None = None) -> None:
        """Report the fraction of this part that is done, and check for cancellation."""
        self.check()
        if stage is not None:
            self._stage = stage
        if self._on_update:
            self._on_update(self._start + self._span * min(fraction, 1.0), self._stage)

    def part(self, start: float, end: float, stage: str | None = None) -> "Progress":
        """A progress object whose 0 to 1 covers `start` to `end` of this one."""
        part = copy(self)
        part._start = self._start + self._span * start
        part._span = self._span * (end - start)
        part.update(0.0, stage)
        return part

    def each(self, items: Sequence[T]) -> Iterator[tuple[T, "Progress"]]:
        """Each item with an equal part of this progress."""
        for done, item in enumerate(items):
            yield item, self.part(done / len(items), (done + 1) / len(items))

    def preview(self, figure: object) -> None:
        """Offer a figure of the work so far, such as traces, to whoever is watching."""
        if self._on_preview:
            self._on_preview(figure)
