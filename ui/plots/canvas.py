"""Marks and words on a QPainter, in pixels.

Pens have real widths and no data coordinates reach the painter, so that one drawing is right on
screen, in a large PNG, in SVG and in PDF.
"""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import lru_cache
from typing import Literal, NamedTuple

import numpy as np
from pyqtgraph import arrayToQPath
from PySide6.QtCore import QLineF, QPointF, QRectF, Qt
from PySide6.QtGui import QColor, QFontMetricsF, QPainter, QPainterPath, QPen

from fractile.engine.arrays import Floats
from fractile.ui.fonts import drawing_font
from fractile.ui.plots.style import Look, faded

LINE = 15  # the height of a line of text
CROWD = 400  # more markers than this are drawn as small dots
Anchor = Literal["start", "middle", "end"]
_CORNERS = (  # marker shapes after the circle, so that series differ in grey as well
    np.array([(-1, -1), (1, -1), (1, 1), (-1, 1)]) * 0.88,
    np.array([(0, -1.25), (1.15, 0.85), (-1.15, 0.85)]),
    np.array([(0, -1), (1, 0), (0, 1), (-1, 0)]) * 1.25,
)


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

    @property
    def drop(self) -> float:
        """From the middle down to the baseline."""
        return 0.36 * self.size


@lru_cache(maxsize=20_000)
def text_width(text: str, size: int = 12, bold: bool = False) -> float:
    return QFontMetricsF(drawing_font(size, bold)).horizontalAdvance(text)


@lru_cache(maxsize=5_000)
def wrapped(
    text: str, room: float, most: int = 1, size: int = 12, bold: bool = False
) -> tuple[str, ...]:
    """At most `most` lines. What still does not fit loses its middle, since ends tell apart."""
    lines: list[str] = []
    for word in text.split():
        if lines and (len(lines) >= most or text_width(f"{lines[-1]} {word}", size, bold) <= room):
            lines[-1] += f" {word}"
        else:
            lines.append(word)
    metrics = QFontMetricsF(drawing_font(size, bold))
    return tuple(metrics.elidedText(each, Qt.TextElideMode.ElideMiddle, room + 1) for each in lines)


def pen(colour: QColor, width: float = 1.0, dashes: Sequence[float] = ()) -> QPen:
    made = QPen(colour, width, c=Qt.PenCapStyle.FlatCap, j=Qt.PenJoinStyle.RoundJoin)
    if dashes:
        made.setDashPattern([dash / width for dash in dashes])
    return made


def path_through(x: Floats, y: Floats) -> QPainterPath:
    """A line through the points, broken at NaN."""
    path: QPainterPath = arrayToQPath(np.array(x), np.array(y), connect="finite")
    return path


class Canvas:
    def __init__(self, painter: QPainter, look: Look) -> None:
        self.painter, self.look = painter, look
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
        self.painter.save()
        self.painter.translate(words.x, words.y)
        self.painter.rotate(words.angle)
        self.painter.setFont(drawing_font(words.size, words.bold))
        self.painter.setPen(words.colour)
        self.painter.drawText(QPointF(left, words.drop), words.text)
        self.painter.restore()

    def write_lines(self, lines: Sequence[str], like: Words) -> None:
        """Several lines whose middle is that of `like`."""
        turn = np.radians(like.angle)
        for at, text in enumerate(lines):
            down = (at - (len(lines) - 1) / 2) * (like.size + 2)
            x, y = like.x - down * np.sin(turn), like.y + down * np.cos(turn)
            self.write(like._replace(text=text, x=x, y=y))

    def segments(self, outline: QPen, *ends: Floats | float) -> None:
        """Lines from (x0, y0) to (x1, y1)."""
        if lines := [QLineF(*row) for row in _finite_rows(*ends).tolist()]:
            self.use(outline).drawLines(lines)

    def boxes(self, outline: QPen | None, fill: QColor | None, *corners: Floats | float) -> None:
        """Rectangles between (x0, y0) and (x1, y1)."""
        painter = self.use(outline, fill)
        for x0, y0, x1, y1 in _finite_rows(*corners).tolist():
            painter.drawRect(QRectF(min(x0, x1), min(y0, y1), abs(x1 - x0), abs(y1 - y0)))

    def curve(self, outline: QPen, x: Floats, y: Floats) -> None:
        if len(x) > CROWD and outline.style() == Qt.PenStyle.SolidLine:
            # Stroking a long jagged path takes seconds; short pieces of it take milliseconds.
            for start in range(0, len(x) - 1, 40):
                piece = slice(start, start + 41)
                self.use(outline).drawPath(path_through(x[piece], y[piece]))
        else:
            self.use(outline).drawPath(path_through(x, y))

    def markers(
        self,
        x: Floats | float,
        y: Floats | float,
        colour: QColor,
        radius: float,
        shape: int = 0,
        hollow: bool = False,
    ) -> None:
        centres = _finite_rows(x, y)
        if len(centres) > 10 * CROWD:
            self._dots(centres, colour, radius)
            return
        solid = faded(colour, 0.65) if len(centres) > CROWD / 4 else colour
        painter = (
            self.use(pen(colour, min(1.4, radius / 2)), self.look.paper)
            if hollow
            else self.use(None, solid)
        )
        radius -= 0.4 * hollow
        if (shape := max(shape, 0) % (len(_CORNERS) + 1)) == 0:
            for centre in centres.tolist():
                painter.drawEllipse(QPointF(*centre), radius, radius)
        else:
            for corners in (centres[:, None] + radius * _CORNERS[shape - 1]).tolist():
                painter.drawPolygon([QPointF(*corner) for corner in corners])

    def _dots(self, centres: Floats, colour: QColor, radius: float) -> None:
        """One dot for each occupied cell of a fine grid, darker where points pile up."""
        cells = (centres // radius) @ np.array([1, 1j])
        _, firsts, counts = np.unique(cells, return_index=True, return_counts=True)
        for pile in range(1, 6):
            dot = QPen(faded(colour, 1 - 0.7**pile), 1.6 * radius, c=Qt.PenCapStyle.RoundCap)
            here = centres[firsts[np.minimum(counts, 5) == pile]]
            self.use(dot).drawPoints([QPointF(x, y) for x, y in here.tolist()])

    def hatch(self, area: QPainterPath, colour: QColor, within: QRectF) -> None:
        """Real lines, since a patterned brush becomes a blurred bitmap in PDF."""
        self.painter.save()
        self.painter.setClipPath(area, Qt.ClipOperation.IntersectClip)
        starts = np.arange(within.left() - within.height(), within.right(), 6.5)
        ends = starts + within.height()
        self.segments(pen(colour, 0.65), starts, within.bottom(), ends, within.top())
        self.painter.restore()


def _finite_rows(*columns: Floats | float) -> Floats:
    rows: Floats = np.column_stack(np.broadcast_arrays(*map(np.atleast_1d, columns))).astype(float)
    return rows.compress(np.isfinite(rows).all(axis=1), axis=0)
