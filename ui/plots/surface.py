"""The interactive part of a figure: a view of its stage, with read-outs, zoom and keys."""

import time

import pyqtgraph as pg
from PySide6.QtCore import QEvent, QPointF, QRectF, Qt, QTimer, Signal
from PySide6.QtGui import (
    QKeyEvent,
    QMouseEvent,
    QPainter,
    QPaintEvent,
    QPixmap,
    QResizeEvent,
    QWheelEvent,
)

from fractile.text import joined
from fractile.ui.plots.canvas import Canvas, Words, pen, text_width, wrapped
from fractile.ui.plots.plot import Plot
from fractile.ui.plots.stage import CLOSEST, Stage, View
from fractile.ui.plots.style import Look, faded

STEP = 1.5  # of one zoom
THEME_CHANGES = (QEvent.Type.PaletteChange, QEvent.Type.StyleChange)
_SLOW = 0.03  # seconds to paint, above which a moving figure is shown by its last picture
_ARROWS = {
    Qt.Key.Key_Left: (-1, 0),
    Qt.Key.Key_Right: (1, 0),
    Qt.Key.Key_Up: (0, 1),
    Qt.Key.Key_Down: (0, -1),
}


class Surface(pg.GraphicsView):  # type: ignore[misc]
    view_changed = Signal()
    series_clicked = Signal(str)
    mark_clicked = Signal(int)

    def __init__(self, plot: Plot) -> None:
        super().__init__(background=None)
        self.plot = plot
        self.selected: int | None = None
        self.pointed: int | None = None
        self._picture: QPixmap | None = None  # kept, so that hovering and scrolling cost nothing
        self._pictured = QRectF()  # the places that it shows
        self._slow = False
        self._settling = QTimer(self, singleShot=True, interval=150)
        self._settling.timeout.connect(self.redraw)
        self._pressed, self._band = QPointF(), QRectF()
        self.stage = Stage(self)
        self.setScene(self.stage)
        self.box = self.stage.box
        self.box.sigRangeChanged.connect(self._moved)
        self.box.band_changed.connect(self._show_band)
        self.setViewportUpdateMode(self.ViewportUpdateMode.NoViewportUpdate)  # `redraw` asks
        self.setFocusPolicy(Qt.FocusPolicy.StrongFocus)
        self.show_plot(plot)

    def show_plot(self, plot: Plot) -> None:
        self.plot, self.selected = plot, None
        self.box.keeps_shape = plot.keeps_shape
        self.redraw()

    def redraw(self) -> None:
        self._settling.stop()
        self._picture = None
        self._point_at(None)
        self.viewport().update()

    def _moved(self) -> None:
        self.plot.view = self.box.view
        if self._slow:
            self._point_at(None)
            self._settling.start()
            self.viewport().update()
        else:
            self.redraw()
        self.view_changed.emit()

    def _show_band(self, band: QRectF) -> None:
        self._band = band
        self.viewport().update()

    def zoom(self, times: float, about: QPointF | None = None) -> None:
        """About a point of the scene, or else about the middle, but never into empty space."""
        self.picture()
        view, scale = self.plot.view, 1 / times
        if self.plot.keeps_shape:  # stop both directions together, or it would be stretched
            scale = max(scale, CLOSEST / (view.right - view.left))
        self.box.scaleBy([scale] * 2, None if about is None else self.box.mapSceneToView(about))
        seen = self.box.viewRect()
        if about is None and times > 1 and (mark := self.plot.nearest_if_empty(seen)) is not None:
            off, x, y = mark - seen.center(), seen.width() / 4, seen.height() / 4
            self.box.translateBy(off - QPointF(min(max(off.x(), -x), x), min(max(off.y(), -y), y)))

    def reset(self) -> None:
        self.plot.view = View()
        self.redraw()
        self.view_changed.emit()

    def bring_into_view(self, place: QPointF) -> None:
        self.picture()
        if not (seen := self.box.viewRect()).contains(place):
            self.box.translateBy(place - seen.center())

    def settle(self) -> None:
        """Set the plot for the present view, before asking where its marks are."""
        if self._settling.isActive():
            self.redraw()
        self.picture()

    def picture(self) -> QPixmap:
        """The scene as it stands, set and rendered anew only after a change."""
        ratio = self.devicePixelRatioF()
        if self._picture is None or self._picture.devicePixelRatio() != ratio:
            look, started = Look.current(), time.perf_counter()
            self.stage.reset(self.size(), look)
            self.plot.set_on(self.stage, QRectF(self.rect()).adjusted(6, 4, -6, -6))
            self._picture = QPixmap(self.size() * ratio)
            self._picture.setDevicePixelRatio(ratio)
            self._picture.fill(look.paper)
            with QPainter(self._picture) as painter:
                self.stage.paint_on(painter)
            self._pictured, self._slow = self.box.viewRect(), time.perf_counter() - started > _SLOW
        return self._picture

    def paintEvent(self, event: QPaintEvent) -> None:
        picture, look = self.picture(), Look.current()
        with QPainter(self.viewport()) as painter:
            painter.drawPixmap(0, 0, picture)
            canvas = Canvas(painter)
            if self._settling.isActive():
                self._paint_moved(canvas, look, picture)
            self._paint_over(canvas, look)

    def _paint_moved(self, canvas: Canvas, look: Look, picture: QPixmap) -> None:
        area, ratio = self.plot.area, picture.devicePixelRatio()
        moved = self.box.mapViewToScene(self._pictured).boundingRect()
        with canvas.clipped(area):
            canvas.painter.fillRect(area, look.paper)
            canvas.painter.drawPixmap(
                moved, picture, QRectF(area.topLeft() * ratio, area.size() * ratio)
            )

    def _paint_over(self, canvas: Canvas, look: Look) -> None:
        if self.selected is not None and not self._settling.isActive():
            self.plot.point_out(canvas, look, self.selected)
        if self.pointed is not None:
            self._paint_read_out(canvas, look, self.pointed)
        if not self._band.isEmpty():
            canvas.use(pen(look.colour(0)), faded(look.colour(0), 0.15)).drawRect(self._band)
        if self.hasFocus() and self.window().testAttribute(
            Qt.WidgetAttribute.WA_KeyboardFocusChange
        ):
            ring = pen(self.palette().highlight().color(), 1.5)
            canvas.use(ring).drawRoundedRect(QRectF(self.rect()).adjusted(1, 1, -1, -1), 4, 4)

    def _paint_read_out(self, canvas: Canvas, look: Look, mark: int) -> None:
        spot = self.plot.point_out(canvas, look, mark)
        room = min(self.width() - 30, 380)
        lines = [
            (line, at == 0)
            for at, text in enumerate(self.plot.read_out(mark))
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
            words = [] if mark is None else self.plot.read_out(mark)
            self.setAccessibleDescription(joined(". ", words))
            self.viewport().update()

    def _mark_at(self, point: QPointF) -> int | None:
        self.settle()
        near = self.plot.area.adjusted(-4, -4, 4, 4).contains(point)
        return self.plot.mark_at(point) if near else None

    def _series_at(self, point: QPointF) -> str | None:
        name = self.stage.legend.name_at(point)
        return name if name in self.plot.series else None

    def mouseMoveEvent(self, event: QMouseEvent) -> None:
        if event.buttons() != Qt.MouseButton.NoButton:
            super().mouseMoveEvent(event)
        else:
            self._point_at(self._mark_at(event.position()))
            hand = self._series_at(event.position()) is not None
            shapes = Qt.CursorShape
            self.viewport().setCursor(shapes.PointingHandCursor if hand else shapes.ArrowCursor)

    def mousePressEvent(self, event: QMouseEvent) -> None:
        self._pressed = event.position()
        self.picture()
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
        if self.plot.area.contains(event.position()):
            self.reset()

    def wheelEvent(self, event: QWheelEvent) -> None:
        if event.modifiers() & Qt.KeyboardModifier.ControlModifier:
            self.zoom(STEP ** (event.angleDelta().y() / 240), event.position())
            event.accept()
        else:
            event.ignore()  # the page scrolls

    def keyPressEvent(self, event: QKeyEvent) -> None:
        key, view = event.key(), self.plot.view
        self.picture()
        if key in _ARROWS and view != View():  # with everything in view, they scroll the page
            x, y = _ARROWS[Qt.Key(key)]
            seen, y = self.box.viewRect(), -y if self.box.yInverted() else y
            self.box.translateBy(x=x * seen.width() / 8, y=y * seen.height() / 8)
        elif key in (Qt.Key.Key_Period, Qt.Key.Key_Comma) and self.plot.marks:
            self.settle()
            forward = key == Qt.Key.Key_Period
            now = (-1 if forward else 0) if self.pointed is None else self.pointed
            self._point_at((now + (1 if forward else -1)) % self.plot.marks)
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
