"""Plain text, rules and boxes on a QPainter, for figures' words and for PDF pages."""

import math
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import cache, lru_cache
from typing import Literal, NamedTuple

from PySide6.QtCore import QLineF, QPointF, QRectF, Qt
from PySide6.QtGui import QColor, QFontMetricsF, QPainter, QPainterPath, QPen

from fractile.results.display import words_of
from fractile.ui.fonts import drawing_font

LINE = 15  # the height of a line of text
HALO = 2.6
Anchor = Literal["start", "middle", "end"]


class Words(NamedTuple):
    """A line of plain text; `y` is the middle of its height."""

    text: str
    x: float
    y: float
    colour: QColor
    anchor: Anchor = "start"
    size: int = 12
    bold: bool = False
    angle: float = 0.0
    halo: QColor | None = None  # around level words that stand on a picture

    @property
    def drop(self) -> float:
        """From the middle down to the baseline."""
        return 0.36 * self.size

    def stacked(self, lines: Sequence[str]) -> list["Words"]:
        """Several lines like this one, whose middle is where it is."""
        turn = math.radians(self.angle)
        downs = [(at - (len(lines) - 1) / 2) * (self.size + 2) for at in range(len(lines))]
        return [
            self._replace(
                text=text, x=self.x - down * math.sin(turn), y=self.y + down * math.cos(turn)
            )
            for text, down in zip(lines, downs, strict=True)
        ]


_font = cache(drawing_font)


@lru_cache(maxsize=20_000)
def text_width(text: str, size: int = 12, bold: bool = False) -> float:
    return QFontMetricsF(_font(size, bold)).horizontalAdvance(text)


@lru_cache(maxsize=5_000)
def wrapped(
    text: str, room: float, most: int = 1, size: int = 12, bold: bool = False
) -> tuple[str, ...]:
    """At most `most` lines. What still does not fit loses its middle, since ends tell apart."""
    lines: list[str] = []
    for word in words_of(text):
        if lines and (len(lines) >= most or text_width(f"{lines[-1]} {word}", size, bold) <= room):
            lines[-1] += f" {word}"
        else:
            lines.append(word)
    metrics = QFontMetricsF(_font(size, bold))
    return tuple(metrics.elidedText(each, Qt.TextElideMode.ElideMiddle, room + 1) for each in lines)


def pen(colour: QColor, width: float = 1.0, dashes: Sequence[float] = ()) -> QPen:
    made = QPen(colour, width, c=Qt.PenCapStyle.FlatCap, j=Qt.PenJoinStyle.RoundJoin)
    if dashes:
        made.setDashPattern([dash / width for dash in dashes])
    return made


class Canvas:
    def __init__(self, painter: QPainter) -> None:
        self.painter = painter
        painter.setRenderHints(
            QPainter.RenderHint.Antialiasing
            | QPainter.RenderHint.TextAntialiasing
            | QPainter.RenderHint.LosslessImageRendering
        )

    @contextmanager
    def clipped(self, rect: QRectF) -> Iterator[None]:
        self.painter.save()
        self.painter.setClipRect(rect, Qt.ClipOperation.IntersectClip)
        try:
            yield
        finally:
            self.painter.restore()

    def use(self, outline: QPen | None, fill: QColor | None = None) -> QPainter:
        self.painter.setPen(Qt.PenStyle.NoPen if outline is None else outline)
        self.painter.setBrush(Qt.BrushStyle.NoBrush if fill is None else fill)
        return self.painter

    def write(self, words: Words) -> None:
        back = {"start": 0.0, "middle": 0.5, "end": 1.0}[words.anchor]
        left = -back * text_width(words.text, words.size, words.bold)
        if words.halo is not None:
            letters, start = QPainterPath(), QPointF(words.x + left, words.y + words.drop)
            letters.addText(start, _font(words.size, words.bold), words.text)
            self.painter.strokePath(letters, pen(words.halo, HALO))
        self.painter.setFont(_font(words.size, words.bold))
        self.painter.setPen(words.colour)
        if not words.angle:
            self.painter.drawText(QPointF(words.x + left, words.y + words.drop), words.text)
            return
        self.painter.save()
        self.painter.translate(words.x, words.y)
        self.painter.rotate(words.angle)
        self.painter.drawText(QPointF(left, words.drop), words.text)
        self.painter.restore()

    def line(self, outline: QPen, x0: float, y0: float, x1: float, y1: float) -> None:
        self.painter.setPen(outline)
        self.painter.drawLine(QLineF(x0, y0, x1, y1))
