"""What the drawings of all figures share: a legend, a view, and values to read out."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from typing import NamedTuple

from PySide6.QtCore import QPointF, QRectF

from fractile.ui.plots.canvas import Canvas, Words, text_width, wrapped

_SWATCH, _ROW = 22, 19


class View(NamedTuple):
    """The part in view, as fractions of the whole from the left and from the foot."""

    left: float = 0.0
    right: float = 1.0
    foot: float = 0.0
    top: float = 1.0


class Key(NamedTuple):
    """An entry of a legend."""

    name: str
    swatch: Callable[[Canvas, QRectF], None]


class Legend:
    """Keys in rows of their own, so that they never cover data."""

    def __init__(self, keys: Sequence[Key], width: float) -> None:
        self._entries: list[tuple[Key, str, QRectF]] = []
        x, y = 0.0, 0.0
        for key in keys:
            text = "".join(wrapped(key.name, round(width) - _SWATCH - 10))
            wide = _SWATCH + 6 + text_width(text)
            if x and x + wide > width:
                x, y = 0.0, y + _ROW
            self._entries.append((key, text, QRectF(x, y, wide, _ROW)))
            x += wide + 16
        self.height = y + _ROW + 4 if keys else 0.0
        self.width = max((box.right() for _, _, box in self._entries), default=0.0)

    def move(self, x: float, y: float) -> None:
        for _, _, box in self._entries:
            box.translate(x, y)

    def paint(self, canvas: Canvas, hidden: set[str]) -> None:
        for key, text, box in self._entries:
            off, y = key.name in hidden, box.center().y()
            canvas.painter.setOpacity(0.25 if off else 1.0)
            key.swatch(canvas, QRectF(box.left(), y - 6, _SWATCH, 12))
            canvas.painter.setOpacity(1.0)
            colour = canvas.look.edge if off else canvas.look.ink
            canvas.write(Words(text, box.left() + _SWATCH + 6, y, colour))

    def name_at(self, point: QPointF) -> str | None:
        return next((key.name for key, _, box in self._entries if box.contains(point)), None)


class Drawing(ABC):
    """A figure made ready to paint at any size. It needs no widget, so any thread may use one.

    Its marks are numbered, and can be found and read out once it has been painted.
    """

    keeps_shape = False  # both directions zoom together
    give = 0.22  # the share of its height that it can lose to fill a page

    def __init__(self) -> None:
        self.view = View()
        self.hidden: set[str] = set()
        self.plot = QRectF()
        self.legend = Legend([], 0)

    @property
    def series(self) -> list[str]:
        """The names that can be hidden."""
        return []

    @property
    def bounded(self) -> tuple[bool, bool]:
        """Whether there is nothing to see past the ends, across and up."""
        return True, True

    @property
    @abstractmethod
    def marks(self) -> int: ...

    @abstractmethod
    def height_for(self, width: float) -> float: ...

    @abstractmethod
    def paint(self, canvas: Canvas, room: QRectF) -> None: ...

    @abstractmethod
    def mark_at(self, point: QPointF) -> int | None: ...

    @abstractmethod
    def read_out(self, mark: int) -> list[str]: ...

    @abstractmethod
    def point_out(self, canvas: Canvas, mark: int) -> QPointF:
        """Outline a mark, and say where it is."""
