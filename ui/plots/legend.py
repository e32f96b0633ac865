"""pyqtgraph's legend, in rows of its own above the plot, so that it never covers data."""

from collections.abc import Callable, Sequence, Set
from itertools import takewhile
from typing import NamedTuple

import pyqtgraph as pg
from PySide6.QtCore import QPointF, QRectF
from PySide6.QtGui import QPainter

from fractile.ui.plots.canvas import Canvas, Words, text_width, wrapped
from fractile.ui.plots.items import write
from fractile.ui.plots.style import Look

_SWATCH, _ROW = 22, 19


class Key(NamedTuple):
    """An entry of a legend."""

    name: str
    swatch: Callable[[Canvas, Look, QRectF], None] | None  # a heading has none
    size: float = 0.0  # of a swatch that is larger than the usual


def _indent(key: Key) -> float:
    return max(_SWATCH, key.size) + 6 if key.swatch else 0.0


def _flowed(
    keys: Sequence[Key], width: float, column: bool = False
) -> list[tuple[tuple[str, ...], QRectF]]:
    """Each key's lines and box. They follow one another as words do, which a grid cannot."""
    entries: list[tuple[tuple[str, ...], QRectF]] = []
    x, y, foot, tallest = 0.0, 0.0, 0.0, 0.0
    for at, key in enumerate(keys):
        heading = key.swatch is None
        lines = wrapped(key.name, round(width - _indent(key)) - 4, 4 if column else 1, bold=heading)
        wide = _indent(key) + max((text_width(line, bold=heading) for line in lines), default=0)
        if x and (column or heading or x + wide > width):
            x, y = 0.0, foot + 6 * heading
        if heading and not column:  # the keys that follow it share its row
            own = takewhile(lambda each: each.swatch, keys[at + 1 :])
            tallest = max((each.size for each in own), default=0.0)
        high = max(_ROW + 14 * (len(lines) - 1), (key.size if column else tallest) + 2)
        entries.append((lines, QRectF(x, y, wide, high)))
        x, foot = x + wide + 16, max(foot, y + high)
    return entries


def column_size(keys: Sequence[Key], widest: float) -> tuple[float, float]:
    boxes = [box for _, box in _flowed(keys, widest, column=True)] or [QRectF()]
    return max(box.right() for box in boxes), boxes[-1].bottom()


def legend_height(keys: Sequence[Key], width: float) -> float:
    return _flowed(keys, width)[-1][1].bottom() + 4 if keys else 0.0


class _Sample(pg.ItemSample):  # type: ignore[misc]
    """A key's swatch and name. Its `item` is the key, since a series may be several items."""

    def show_key(self, key: Key, lines: Sequence[str], high: float, off: bool, look: Look) -> None:
        self.item, self._lines, self._high, self._off, self._look = key, lines, high, off, look

    def paint(self, painter: QPainter, *_: object) -> None:
        look, corner, key = self._look, self.scenePos(), self.item
        if key.swatch:
            painter.setOpacity(0.25 if self._off else 1.0)
            key.swatch(Canvas(painter), look, QRectF(0, self._high / 2 - 6, _indent(key) - 6, 12))
            painter.setOpacity(1.0)
        x, y = corner.x() + _indent(key), corner.y() + self._high / 2
        words = Words("", x, y, look.edge if self._off else look.ink, bold=not key.swatch)
        write(self, painter, words.stacked(self._lines))

    def mouseClickEvent(self, event: object) -> None:
        """The surface takes clicks, on the name as well as the swatch."""


class Legend(pg.LegendItem):  # type: ignore[misc]
    def __init__(self) -> None:
        super().__init__(frame=False, sampleType=_Sample)
        self.setFlag(self.GraphicsItemFlag.ItemIgnoresTransformations, False)
        self._samples: list[_Sample] = []
        self._boxes: list[tuple[str, QRectF]] = []

    def show_keys(
        self,
        keys: Sequence[Key],
        width: float,
        hidden: Set[str],
        look: Look,
        *,
        column: bool = False,
    ) -> float:
        """Gives the width that they take."""
        entries = _flowed(keys, width, column)
        while len(self._samples) < len(keys):
            self._samples.append(self.sampleType(None))
            self._samples[-1].setParentItem(self)
        for at, sample in enumerate(self._samples):
            sample.setVisible(at < len(keys))
        for sample, key, (lines, box) in zip(self._samples, keys, entries, strict=False):
            sample.show_key(key, lines, box.height(), key.name in hidden, look)
            sample.setPos(box.topLeft())
        self._boxes = [(key.name, box) for key, (_, box) in zip(keys, entries, strict=True)]
        return max((box.right() for _, box in entries), default=0.0)

    def name_at(self, point: QPointF) -> str | None:
        inside = self.mapFromScene(point)
        return next((name for name, box in self._boxes if box.contains(inside)), None)

    def hoverEvent(self, event: object) -> None:
        """It is not dragged about."""

    def mouseDragEvent(self, event: object) -> None:
        pass
