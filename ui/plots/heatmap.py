"""A table of values shown as colours."""

import math

import numpy as np
from PySide6.QtCore import QPointF, QRectF
from PySide6.QtGui import QColor

from fractile.engine.arrays import Floats
from fractile.results.figures import Axis, Heatmap
from fractile.ui.plots.axes import Span, Tick, placed, slant_room, span_of
from fractile.ui.plots.canvas import Canvas, Words, pen, text_width, wrapped
from fractile.ui.plots.items import Blocks, Cells, Whiskers
from fractile.ui.plots.numbers import rounded_text, titled, value_text
from fractile.ui.plots.plot import Plot
from fractile.ui.plots.stage import Stage
from fractile.ui.plots.style import BLUES, DIVERGING, PRINT, Look, ramp

_SHADES = 64
_BAR_ROOM = 52


class HeatmapPlot(Plot):
    give = 0.1

    def __init__(self, heatmap: Heatmap) -> None:
        super().__init__()
        self.heatmap = heatmap
        self._values = np.array(heatmap.values, float, ndmin=2)
        self._rows = _named(heatmap.rows, self._values.shape[0])
        self._columns = _named(heatmap.columns, self._values.shape[1])
        self._span, stops = _colour_span(heatmap.scale, self._values)
        self._shades = np.c_[ramp(stops, np.linspace(0, 1, _SHADES)), np.full(_SHADES, 255)]
        (low, high), known = self._span, np.isfinite(self._values)
        along = (placed(heatmap.scale, np.where(known, self._values, 0)) - low) / (high - low)
        self._colours = self._shades[np.rint(along.clip(0, 1) * (_SHADES - 1)).astype(int)]
        self._colours[~known] = 0  # transparent

    def height_for(self, width: float) -> float:
        rows, foot = len(self._values), slant_room(self._columns.categories, 0.7 * width)
        cells = rows * (32 if rows <= 8 else 20) if rows <= 120 else 520
        return cells + _BAR_ROOM + 62 + foot

    def set_on(self, stage: Stage, room: QRectF) -> None:
        spans = [span_of(axis, np.empty(0)) for axis in (self._columns, self._rows)]
        stage.describe_axes(self._columns, self._rows, spans, self.view)
        stage.fit_axes(room.adjusted(0, _BAR_ROOM, 0, 0))
        self.area, self.to_scene = stage.area, stage.to_scene
        if self._values.size:
            self._show_cells(stage)
        self._show_colour_bar(stage, room)

    def _show_cells(self, stage: Stage) -> None:
        (rows, columns), wide, high = self._values.shape, self.to_scene.m11(), self.to_scene.m22()
        stage.take(Cells).show_colours(self._colours, QRectF(-0.5, -0.5, columns, rows))
        if min(wide, high) > 8:  # lines part the cells
            for count, length, level in ((rows, columns, True), (columns, rows, False)):
                ends = np.array(-0.5), np.array(length - 0.5)
                gaps = np.arange(0.5, count - 1, dtype=np.float64)
                stage.take(Whiskers).show_limits(gaps, *ends, level, pen(stage.look.paper))
        if high < 14 or wide < 24:
            return
        inside, words = self.area.adjusted(10, 5, -10, -5), []
        for row, column in np.argwhere(np.isfinite(self._values)).tolist():
            if inside.contains(spot := self.to_scene.map(QPointF(column, row))):
                pale = QColor(*map(int, self._colours[row, column])).lightness() > 128
                text, ink = (
                    self._cell_text(self._values[row, column]),
                    PRINT.ink if pale else PRINT.paper,
                )
                words.append(Words(text, spot.x(), spot.y(), ink, "middle", 11))
        if all(text_width(each.text, 11) < wide - 3 for each in words):
            stage.lettering.words += words

    def _cell_text(self, value: float) -> str:
        axis = self.heatmap.scale
        if axis.log:
            return value_text(axis, value)
        span = (self._span[1] - self._span[0]) * (100 if axis.percent else 1)
        return rounded_text(
            axis, value, 0 if axis.whole else max(math.ceil(1.5 - math.log10(span)), 0)
        )

    def _show_colour_bar(self, stage: Stage, room: QRectF) -> None:
        """An image and an axis. pyqtgraph's ColorBarItem is a bitmap, with ticks of its own."""
        wide, look, axis = max(min(260, room.width() - 50), 20), stage.look, stage.colour_axis
        bar = QRectF(min(self.area.left(), room.right() - wide - 25), room.top() + 20, wide, 10)
        title = wrapped(self.heatmap.scale.title, round(room.right() - bar.left()))
        stage.lettering.words += Words("", bar.left(), bar.top() - 11, look.ink).stacked(title)
        stage.take(Cells, bar).show_colours(self._shades[None], bar)
        frame = stage.take(Blocks, bar.adjusted(-1, -1, 1, 1))
        frame.resetTransform()
        corners = np.array([[bar.left()], [bar.top()], [bar.right()], [bar.bottom()]])
        frame.show_corners(list(corners), None, pen(look.edge, 0.6))
        axis.look = look
        axis.describe(self.heatmap.scale.model_copy(update={"categories": ()}))
        axis.setRange(*self._span)
        ticks = [Tick(place, (text,)) for place, text in axis.ticks(wide, 48)]
        axis.show_ticks(ticks, QRectF(bar.left(), bar.bottom(), wide, 20))
        axis.setVisible(True)

    @property
    def marks(self) -> int:
        return self._values.size

    def mark_at(self, point: QPointF) -> int | None:
        rows, columns = self._values.shape
        spot = self.to_scene.inverted()[0].map(point)
        row, column = round(spot.y()), round(spot.x())
        return int(row * columns + column) if 0 <= row < rows and 0 <= column < columns else None

    def read_out(self, mark: int) -> list[str]:
        row, column = divmod(mark, self._values.shape[1])
        parts = (self._rows, row), (self._columns, column)
        return [
            titled(axis, value_text(axis, value))
            for axis, value in (*parts, (self.heatmap.scale, self._values[row, column]))
        ]

    def point_out(self, canvas: Canvas, look: Look, mark: int) -> QPointF:
        row, column = divmod(mark, self._values.shape[1])
        cell = self.to_scene.mapRect(QRectF(column - 0.5, row - 0.5, 1, 1))
        with canvas.clipped(self.area):
            canvas.use(pen(look.ink, 2)).drawRect(cell)
        return cell.center()


def _named(axis: Axis, count: int) -> Axis:
    """Rows and columns without names are numbered."""
    names = axis.categories or tuple(str(at + 1) for at in range(max(count, 1)))
    return Axis(title=axis.title, categories=names)


def _colour_span(axis: Axis, values: Floats) -> tuple[Span, tuple[str, ...]]:
    """Values of both signs get two hues that meet at 0."""
    known = values[np.isfinite(values) & ((values > 0) | (not axis.log))]
    low = axis.minimum if axis.minimum is not None else known.min() if known.size else 1.0
    high = axis.maximum if axis.maximum is not None else known.max() if known.size else 1.0
    if low < 0 < high and not axis.log:
        return (-max(-low, high), max(-low, high)), DIVERGING
    low, high = placed(axis, [low, high])
    return (low, high if high > low else low + 1), BLUES
