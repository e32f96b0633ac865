"""pyqtgraph's legend, in rows of its own above the plot, so that it never covers data."""

from collections.abc import Callable, Sequence, Set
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
    swatch: Callable[[Canvas, Look, QRectF], None]


def _flowed(keys: Sequence[Key], width: float) -> list[tuple[str, QRectF]]:
    """Each key's text and box. They follow one another as words do, which a grid cannot."""
    entries, x, y = [], 0.0, 0.0
    for key in keys:
        text = "".join(wrapped(key.name, round(width) - _SWATCH - 10))
        wide = _SWATCH + 6 + text_width(text)
        if x and x + wide > width:
            x, y = 0.0, y + _ROW
        entries.append((text, QRectF(x, y, wide, _ROW)))
        x += wide + 16
    return entries


def legend_height(keys: Sequence[Key], width: float) -> float:
    return _flowed(keys, width)[-1][1].bottom() + 4 if keys else 0.0


class _Sample(pg.ItemSample):  # type: ignore[misc]
    """A key's swatch and name. Its `item` is the key, since a series may be several items."""

    def show_key(self, key: Key, text: str, off: bool, look: Look) -> None:
        self.item, self._text, self._off, self._look = key, text, off, look

    def paint(self, painter: QPainter, *_: object) -> None:
        look, corner = self._look, self.scenePos()
        painter.setOpacity(0.25 if self._off else 1.0)
        self.item.swatch(Canvas(painter), look, QRectF(0, _ROW / 2 - 6, _SWATCH, 12))
        painter.setOpacity(1.0)
        x, y = corner.x() + _SWATCH + 6, corner.y() + _ROW / 2
        write(self, painter, [Words(self._text, x, y, look.edge if self._off else look.ink)])

    def mouseClickEvent(self, event: object) -> None:
        """The surface takes clicks, on the name as well as the swatch."""


class Legend(pg.LegendItem):  # type: ignore[misc]
    def __init__(self) -> None:
        super().__init__(frame=False, sampleType=_Sample)
        self.setFlag(self.GraphicsItemFlag.ItemIgnoresTransformations, False)
        self._samples: list[_Sample] = []
        self._boxes: list[tuple[str, QRectF]] = []

    def show_keys(self, keys: Sequence[Key], width: float, hidden: Set[str], look: Look) -> float:
        """Gives the width that they take."""
        entries = _flowed(keys, width)
        while len(self._samples) < len(keys):
            self._samples.append(self.sampleType(None))
            self._samples[-1].setParentItem(self)
        for at, sample in enumerate(self._samples):
            sample.setVisible(at < len(keys))
        for sample, key, (text, box) in zip(self._samples, keys, entries, strict=False):
            sample.show_key(key, text, key.name in hidden, look)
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
