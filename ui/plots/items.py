"""pyqtgraph's items, adapted to print as well as they show.

pyqtgraph strokes with cosmetic pens in the data's coordinates. Those pens stay thin in a large
PNG, and SVG keeps too few digits of such coordinates. So each item here is painted in the
scene's pixels, with pens of real width.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pyqtgraph as pg
from PySide6.QtCore import QLineF, QPointF, QRectF, Qt
from PySide6.QtGui import QBrush, QColor, QPainter, QPainterPath, QPen, QPolygonF, QTransform

from fractile.engine.arrays import Floats
from fractile.ui.plots.canvas import Canvas, Words, pen

SPILL = 4  # pixels past the plot's edge, so that a marker or line on a bound is drawn whole
NO_PEN = QPen(Qt.PenStyle.NoPen)
_PIECE = 40  # points of a long curve that are stroked at once
_STAMPED = 1000  # more markers than this are shown from pyqtgraph's cached picture of one


def _polygon(*corners: tuple[float, float]) -> QPainterPath:
    path = QPainterPath()
    path.addPolygon(QPolygonF([QPointF(x, y) for x, y in corners]))
    path.closeSubpath()
    return path


SYMBOLS = (  # one unit across, and of equal weight, so that series differ in grey as well
    pg.graphicsItems.ScatterPlotItem.Symbols["o"],
    _polygon((-0.44, -0.44), (0.44, -0.44), (0.44, 0.44), (-0.44, 0.44)),
    _polygon((0, -0.625), (0.575, 0.425), (-0.575, 0.425)),
    _polygon((0, -0.625), (0.625, 0), (0, 0.625), (-0.625, 0)),
)


def symbol_for(colour: int) -> QPainterPath:
    symbol: QPainterPath = SYMBOLS[max(colour, 0) % len(SYMBOLS)]
    return symbol


def write(item: Any, painter: QPainter, words: Sequence[Words]) -> None:
    """Words placed in the scene. An export takes them as they are, to set them as real text."""
    if (taken := item.scene().taken_words) is not None:
        taken += words
        return
    painter.resetTransform()
    canvas = Canvas(painter)
    for each in words:
        canvas.write(each)


class _PixelPainter:
    """Stands in for the painter of a pyqtgraph item, and maps its paths to pixels."""

    def __init__(self, painter: QPainter, to_scene: QTransform) -> None:
        self._painter, self._to_scene = painter, to_scene

    def drawPath(self, path: QPainterPath) -> None:
        self._painter.drawPath(self._to_scene.map(path))

    def __getattr__(self, name: str) -> Any:
        return getattr(self._painter, name)


class Clipped:
    """Goes before a pyqtgraph item among the bases. `Stage.take` sets its two rectangles."""

    spill = 0
    clip = QRectF()  # in the scene
    seen = QRectF()  # the same, in the data's coordinates

    def boundingRect(self) -> QRectF:
        return self.seen

    def paint(self, painter: QPainter, *rest: object) -> None:
        to_scene = painter.transform()
        painter.resetTransform()
        painter.setClipRect(self.clip)
        self.draw(painter, to_scene, *rest)

    def draw(self, painter: QPainter, to_scene: QTransform, *rest: object) -> None:
        super().paint(_PixelPainter(painter, to_scene), *rest)  # type: ignore[misc]


class Curve(Clipped, pg.PlotCurveItem):  # type: ignore[misc]
    spill = SPILL

    def show_line(self, x: Floats, y: Floats, outline: QPen) -> None:
        self.setData(x, y, pen=outline, connect="finite", antialias=True)

    def draw(self, painter: QPainter, to_scene: QTransform, *rest: object) -> None:
        (x, y), outline = self.getData(), self.opts["pen"]
        if len(x) <= 10 * _PIECE or outline.style() != Qt.PenStyle.SolidLine:
            super().draw(painter, to_scene, *rest)
            return
        # Stroking a long jagged path takes seconds; short pieces of it take milliseconds.
        painter.setPen(outline)
        for start in range(0, len(x) - 1, _PIECE):
            piece = slice(start, start + _PIECE + 1)
            painter.drawPath(to_scene.map(self.generatePath(x[piece], y[piece])))


class Reference(Curve):
    """A line that runs from edge to edge, and no further."""

    spill = 0


class Band(Clipped, pg.FillBetweenItem):  # type: ignore[misc]
    def __init__(self) -> None:
        super().__init__(pg.PlotCurveItem(), pg.PlotCurveItem())

    def show_between(self, edges: Sequence[tuple[Floats, Floats]], fill: QColor) -> None:
        for curve, (x, y) in zip(self.curves, edges, strict=True):
            curve.blockSignals(True)  # the path is made once, when both edges are known
            curve.setData(x, y, connect="finite")
        self.setBrush(fill)
        self.updatePath()

    def draw(self, painter: QPainter, to_scene: QTransform, *rest: object) -> None:
        Canvas(painter).use(None, self.brush().color()).drawPath(to_scene.map(self.path()))


class Blocks(Clipped, pg.BarGraphItem):  # type: ignore[misc]
    def __init__(self) -> None:
        super().__init__(x0=[], x1=[], y0=[], y1=[])

    def show_corners(
        self, corners: Sequence[Floats], fill: QColor | None, outline: QPen = NO_PEN
    ) -> None:
        x0, y0, x1, y1 = _finite(*corners)
        self.setOpts(x0=x0, y0=y0, x1=x1, y1=y1, pen=outline, brush=fill)

    def draw(self, painter: QPainter, to_scene: QTransform, *rest: object) -> None:
        Canvas(painter).use(self.opts["pen"], self.opts["brush"])
        for rect in self._rectarray.instances():
            painter.drawRect(to_scene.mapRect(rect))


class Whiskers(Clipped, pg.ErrorBarItem):  # type: ignore[misc]
    def show_limits(
        self, at: Floats, lower: Floats, upper: Floats, level: bool, outline: QPen, beam: float = 0
    ) -> None:
        """`level` whiskers run across the page."""
        at, lower, upper = _finite(at, lower, upper)
        if level:
            self.setData(x=lower, y=at, left=0, right=upper - lower, top=None, bottom=None)
        else:
            self.setData(x=at, y=lower, bottom=0, top=upper - lower, left=None, right=None)
        self.setData(pen=outline, beam=beam)

    def draw(self, painter: QPainter, to_scene: QTransform, *rest: object) -> None:
        if len(self.opts["x"]) <= _PIECE:
            super().draw(painter, to_scene, *rest)
            return
        # One path of many strokes is slow, and would not darken where they pile up.
        self.drawPath()
        painter.setPen(self.opts["pen"])
        path: QPainterPath = self.path
        painter.drawLines([QLineF(e.first(), e.last()) for e in path.toSubpathPolygons(to_scene)])


class Markers(Clipped, pg.ScatterPlotItem):  # type: ignore[misc]
    """All of one size, shape and colour."""

    spill = SPILL

    def show_points(
        self, x: Floats, y: Floats, symbol: QPainterPath, size: float, fill: QColor, outline: QPen
    ) -> None:
        x, y = _finite(x, y)
        self._outline, scaled = outline, QPen(outline)
        scaled.setWidthF(outline.widthF() / size)  # pyqtgraph scales the pen with the symbol
        style = {"symbol": symbol, "size": size, "pen": scaled, "brush": QBrush(fill)}
        self.setData(x=x, y=y, antialias=True, useCache=len(x) > _STAMPED, **style)

    def updateSpots(self, dataSet: object = None) -> None:
        """pyqtgraph would look up the style of each point in turn."""
        if self.opts["useCache"] and len(self.data):
            style = tuple(self.opts[part] for part in ("symbol", "size", "pen", "brush"))
            self.fragmentAtlas.clear()
            self.data["sourceRect"] = self.fragmentAtlas[[style]][0]

    def viewRect(self) -> QRectF:
        return self.seen

    def draw(self, painter: QPainter, to_scene: QTransform, *rest: object) -> None:
        if self.scene().taken_words is None:
            if (
                ratio := painter.device().devicePixelRatioF()
            ) != self.fragmentAtlas.devicePixelRatio():
                self.fragmentAtlas.setDevicePixelRatio(ratio)
                self.updateSpots()
            painter.setTransform(to_scene)
            pg.ScatterPlotItem.paint(self, painter, *rest)
            return
        # pyqtgraph gives each point a transform of its own, which makes files five times as large.
        symbol, size = self.opts["symbol"], self.opts["size"]
        Canvas(painter).use(self._outline, self.opts["brush"])
        centres = pg.transformCoordinates(to_scene, np.vstack(self.getData())).T.round(2).tolist()
        if symbol is SYMBOLS[0]:
            for x, y in centres:
                painter.drawEllipse(QPointF(x, y), size / 2, size / 2)
        else:
            shape = QTransform.fromScale(size, size).map(symbol)
            for x, y in centres:
                painter.drawPath(shape.translated(x, y))


class Cells(Clipped, pg.ImageItem):  # type: ignore[misc]
    """An image that is exported as rectangles, since readers of PDF and SVG blur small ones."""

    def boundingRect(self) -> QRectF:
        rect: QRectF = pg.ImageItem.boundingRect(self)
        return rect

    def show_colours(self, rgba: Floats, rect: QRectF) -> None:
        self.setImage(rgba.astype(np.uint8), axisOrder="row-major", autoLevels=False, levels=None)
        self.setRect(rect)

    def draw(self, painter: QPainter, to_scene: QTransform, *rest: object) -> None:
        if self.scene().taken_words is None:
            painter.setTransform(to_scene)
            pg.ImageItem.paint(self, painter, *rest)
            return
        opaque = self.image[..., 3] > 0
        colours, shades = np.unique(self.image[opaque], axis=0, return_inverse=True)
        cells = np.argwhere(opaque)
        for shade, colour in enumerate(colours.tolist()):
            Canvas(painter).use(None, QColor(*colour))
            for row, column in cells[shades.ravel() == shade].tolist():
                cell = to_scene.mapRect(QRectF(column, row, 1, 1))
                painter.drawRect(cell.adjusted(-0.3, -0.3, 0.3, 0.3))  # overlapping: no seams


class Shapes(Clipped, pg.GraphicsObject):  # type: ignore[misc]
    """Paths of one colour, such as the regions in one class of a map."""

    def show_paths(
        self, paths: Sequence[QPainterPath], scale: float, fill: QColor | None, outline: QPen
    ) -> None:
        """The paths are `scale` times as large as the view's coordinates."""
        self._paths, self._scale, self._fill, self._outline = paths, scale, fill, outline

    def _shrunk(self, to_scene: QTransform) -> QTransform:
        """With exactly one scale for both directions, or Qt strokes four times as slowly."""
        size = to_scene.m11() / self._scale
        return QTransform(size, 0, 0, size, to_scene.dx(), to_scene.dy())

    def draw(self, painter: QPainter, to_scene: QTransform, *rest: object) -> None:
        to_scene, outline = self._shrunk(to_scene), QPen(self._outline)
        outline.setWidthF(outline.widthF() / to_scene.m11())
        painter.setTransform(to_scene)
        Canvas(painter).use(outline, self._fill)
        for path in self._paths:
            painter.drawPath(path)


class Hatching(Shapes):
    def draw(self, painter: QPainter, to_scene: QTransform, *rest: object) -> None:
        area = QPainterPath()
        for path in self._paths:
            area.addPath(path)
        hatch(painter, self._shrunk(to_scene).map(area), self._outline.color(), self.clip)


def hatch(painter: QPainter, area: QPainterPath, colour: QColor, within: QRectF) -> None:
    """Real lines, since a patterned brush becomes a blurred bitmap in PDF."""
    painter.save()
    painter.setClipPath(area, Qt.ClipOperation.IntersectClip)
    lines = QPainterPath()
    for x in np.arange(within.left() - within.height(), within.right(), 6.5).tolist():
        lines.moveTo(x, within.bottom())
        lines.lineTo(x + within.height(), within.top())
    Canvas(painter).use(pen(colour, 0.65)).drawPath(lines)
    painter.restore()


class Lettering(pg.GraphicsWidget):  # type: ignore[misc]
    """Plain text anywhere in the scene. pyqtgraph's own labels would read users' text as HTML."""

    def __init__(self) -> None:
        super().__init__()
        self.words: list[Words] = []

    def paint(self, painter: QPainter, *_: object) -> None:
        write(self, painter, self.words)


def _finite(*columns: Floats) -> Floats:
    rows: Floats = np.array(np.broadcast_arrays(*columns), float)
    return rows.compress(np.isfinite(rows).all(axis=0), axis=1)
