"""The interactive part of a figure: pyqtgraph's view box zooms and pans a drawing."""

import time
from typing import Any

import pyqtgraph as pg
from PySide6.QtCore import QEvent, QPointF, QRectF, Qt, QTimer, Signal
from PySide6.QtGui import QKeyEvent, QMouseEvent, QPainter, QPixmap, QResizeEvent, QWheelEvent

from fractile.ui.plots.canvas import Canvas, Words, pen, text_width, wrapped
from fractile.ui.plots.drawing import Drawing, View
from fractile.ui.plots.style import Look

STEP = 1.5  # of one zoom
THEME_CHANGES = (QEvent.Type.PaletteChange, QEvent.Type.StyleChange)
_CLOSEST = 1e-3
_SLOW = 0.05  # seconds to paint, above which a moving figure is shown by its last picture
_ARROWS = {
    Qt.Key.Key_Left: (-1, 0),
    Qt.Key.Key_Right: (1, 0),
    Qt.Key.Key_Up: (0, 1),
    Qt.Key.Key_Down: (0, -1),
}


class _Box(pg.ViewBox):  # type: ignore[misc]
    """Its coordinates are fractions of the whole figure. Dragging pans; with Shift it zooms."""

    keeps_shape = False

    def mouseDragEvent(self, event: Any, axis: int | None = None) -> None:
        if event.button() != Qt.MouseButton.LeftButton:
            event.ignore()
            return
        if event.isStart():
            boxed = event.modifiers() & Qt.KeyboardModifier.ShiftModifier and not self.keeps_shape
            self.setMouseMode(self.RectMode if boxed else self.PanMode)
        super().mouseDragEvent(event, axis)


class Surface(pg.GraphicsView):  # type: ignore[misc]
    view_changed = Signal()
    series_clicked = Signal(str)
    mark_clicked = Signal(int)

    def __init__(self, drawing: Drawing) -> None:
        super().__init__(background=None)
        self.drawing = drawing
        self.selected: int | None = None
        self.pointed: int | None = None
        self._picture: QPixmap | None = None  # kept, so that hovering and scrolling cost nothing
        self._pictured = drawing.view
        self._slow = False
        self._settling = QTimer(self, singleShot=True, interval=150)
        self._settling.timeout.connect(self.redraw)
        self._pressed = QPointF()
        self.box = _Box(enableMenu=False, defaultPadding=0)
        self.box.setRange(xRange=(0, 1), yRange=(0, 1), padding=0)
        self.addItem(self.box)
        self.box.sigRangeChanged.connect(self._moved)
        self.setCacheMode(self.CacheModeFlag.CacheNone)  # the drawing is the background
        self.setFocusPolicy(Qt.FocusPolicy.StrongFocus)
        self.show_drawing(drawing)

    def show_drawing(self, drawing: Drawing) -> None:
        self.drawing, self.selected = drawing, None
        self.box.keeps_shape = drawing.keeps_shape
        x, y = (0 if bounded else 0.5 for bounded in drawing.bounded)
        self.box.setLimits(
            xMin=-x, xMax=1 + x, yMin=-y, yMax=1 + y, minXRange=_CLOSEST, minYRange=_CLOSEST
        )
        self._moved()
        self.redraw()

    def redraw(self) -> None:
        self._settling.stop()
        self._picture = None
        self._point_at(None)
        self.viewport().update()

    def _moved(self) -> None:
        (left, right), (foot, top) = self.box.viewRange()
        self.drawing.view = View(*(round(float(end), 9) for end in (left, right, foot, top)))
        if self._slow:
            self._point_at(None)
            self._settling.start()
            self.viewport().update()
        else:
            self.redraw()
        self.view_changed.emit()

    def zoom(self, times: float, about: QPointF | None = None) -> None:
        centre = None if about is None else self.box.mapSceneToView(about)
        view = self.drawing.view
        # Stop both directions together, or the figure would be stretched at the closest view.
        closest = _CLOSEST / min(view.right - view.left, view.top - view.foot)
        self.box.scaleBy([max(1 / times, closest)] * 2, centre)

    def reset(self) -> None:
        self.box.setRange(xRange=(0, 1), yRange=(0, 1), padding=0)

    def bring_into_view(self, point: QPointF) -> None:
        if not self.drawing.plot.contains(point):
            self.box.translateBy(self.box.mapSceneToView(point) - self.box.viewRect().center())

    def settle(self) -> None:
        """Lay the drawing out for the present view, before asking where its marks are."""
        if self._settling.isActive():
            self.redraw()
        self.picture()

    def picture(self) -> QPixmap:
        """The drawing as it stands, painted anew only after a change."""
        ratio = self.devicePixelRatioF()
        if self._picture is None or self._picture.devicePixelRatio() != ratio:
            look, started = Look.current(), time.perf_counter()
            self._picture = QPixmap(self.size() * ratio)
            self._picture.setDevicePixelRatio(ratio)
            self._picture.fill(look.paper)
            with QPainter(self._picture) as painter:
                room = QRectF(self.rect()).adjusted(6, 4, -6, -6)
                self.drawing.paint(Canvas(painter, look), room)
            self._pictured, self._slow = self.drawing.view, time.perf_counter() - started > _SLOW
            self.box.setGeometry(self.drawing.plot)
        return self._picture

    def drawBackground(self, painter: QPainter, _: QRectF) -> None:
        picture = self.picture()
        painter.drawPixmap(0, 0, picture)
        if self._settling.isActive():
            was, plot, ratio = self._pictured, self.drawing.plot, picture.devicePixelRatio()
            corners = QPointF(was.left, was.top), QPointF(was.right, was.foot)
            moved = QRectF(*map(self.box.mapViewToScene, corners))
            with Canvas(painter, look := Look.current()).clipped(plot):
                painter.fillRect(plot, look.paper)
                painter.drawPixmap(
                    moved, picture, QRectF(plot.topLeft() * ratio, plot.size() * ratio)
                )

    def drawForeground(self, painter: QPainter, _: QRectF) -> None:
        canvas = Canvas(painter, Look.current())
        if self.selected is not None and not self._settling.isActive():
            self.drawing.point_out(canvas, self.selected)
        if self.pointed is not None:
            self._paint_read_out(canvas, self.pointed)
        if self.hasFocus() and self.window().testAttribute(
            Qt.WidgetAttribute.WA_KeyboardFocusChange
        ):
            ring = pen(self.palette().highlight().color(), 1.5)
            canvas.use(ring).drawRoundedRect(QRectF(self.rect()).adjusted(1, 1, -1, -1), 4, 4)

    def _paint_read_out(self, canvas: Canvas, mark: int) -> None:
        spot, look = self.drawing.point_out(canvas, mark), canvas.look
        room = min(self.width() - 30, 380)
        lines = [
            (line, at == 0)
            for at, text in enumerate(self.drawing.read_out(mark))
            for line in wrapped(text, room, 3, bold=at == 0)
        ]
        wide = max((text_width(line, bold=bold) for line, bold in lines), default=0) + 18
        high = 17 * len(lines) + 10
        x = spot.x() + 14 if spot.x() + 16 + wide < self.width() else spot.x() - 14 - wide
        y = spot.y() - 12 - high if spot.y() > high + 14 else spot.y() + 12
        x, y = max(min(x, self.width() - wide - 2), 2), max(min(y, self.height() - high - 2), 2)
        card = QRectF(x, y, wide, high)
        canvas.use(pen(look.edge), look.paper).drawRoundedRect(card, 5, 5)
        for at, (line, bold) in enumerate(lines):
            canvas.write(Words(line, x + 9, y + 13.5 + 17 * at, look.ink, bold=bold))

    def _point_at(self, mark: int | None) -> None:
        if mark != self.pointed:
            self.pointed = mark
            words = [] if mark is None else self.drawing.read_out(mark)
            self.setAccessibleDescription(". ".join(words))
            self.viewport().update()

    def _mark_at(self, point: QPointF) -> int | None:
        self.settle()
        near = self.drawing.plot.adjusted(-4, -4, 4, 4).contains(point)
        return self.drawing.mark_at(point) if near else None

    def _series_at(self, point: QPointF) -> str | None:
        name = self.drawing.legend.name_at(point)
        return name if name in self.drawing.series else None

    def mouseMoveEvent(self, event: QMouseEvent) -> None:
        super().mouseMoveEvent(event)
        if event.buttons() == Qt.MouseButton.NoButton:
            self._point_at(self._mark_at(event.position()))
            hand = self._series_at(event.position()) is not None
            shapes = Qt.CursorShape
            self.viewport().setCursor(shapes.PointingHandCursor if hand else shapes.ArrowCursor)

    def mousePressEvent(self, event: QMouseEvent) -> None:
        self._pressed = event.position()
        super().mousePressEvent(event)

    def mouseReleaseEvent(self, event: QMouseEvent) -> None:
        super().mouseReleaseEvent(event)
        point = event.position()
        dragged = (point - self._pressed).manhattanLength() > 4
        if event.button() != Qt.MouseButton.LeftButton or dragged:
            return
        if (mark := self._mark_at(point)) is not None:
            self.mark_clicked.emit(mark)
        elif (name := self._series_at(point)) is not None:
            self.series_clicked.emit(name)

    def mouseDoubleClickEvent(self, event: QMouseEvent) -> None:
        if self.drawing.plot.contains(event.position()):
            self.reset()

    def wheelEvent(self, event: QWheelEvent) -> None:
        if event.modifiers() & Qt.KeyboardModifier.ControlModifier:
            self.zoom(STEP ** (event.angleDelta().y() / 240), event.position())
            event.accept()
        else:
            event.ignore()  # the page scrolls

    def keyPressEvent(self, event: QKeyEvent) -> None:
        key, view = event.key(), self.drawing.view
        self.picture()
        if key in _ARROWS and view != View():  # with everything in view, they scroll the page
            x, y = _ARROWS[Qt.Key(key)]
            self.box.translateBy(
                x=x * (view.right - view.left) / 8, y=y * (view.top - view.foot) / 8
            )
        elif key in (Qt.Key.Key_Period, Qt.Key.Key_Comma) and self.drawing.marks:
            self.settle()
            forward = key == Qt.Key.Key_Period
            now = (-1 if forward else 0) if self.pointed is None else self.pointed
            self._point_at((now + (1 if forward else -1)) % self.drawing.marks)
        elif key in (Qt.Key.Key_Return, Qt.Key.Key_Enter) and self.pointed is not None:
            self.mark_clicked.emit(self.pointed)
        else:
            event.ignore()

    def leaveEvent(self, event: QEvent) -> None:
        self._point_at(None)

    def resizeEvent(self, event: QResizeEvent | None) -> None:
        super().resizeEvent(event)
        self._picture = None

    def changeEvent(self, event: QEvent) -> None:
        if event.type() in THEME_CHANGES:
            self._picture = None
        super().changeEvent(event)
