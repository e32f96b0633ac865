"""A table of values shown as colours."""

import math

import numpy as np
from PySide6.QtCore import QPointF, QRectF
from PySide6.QtGui import QColor

from fractile.engine.arrays import Floats
from fractile.results.figures import Axis, Heatmap
from fractile.text import number_text
from fractile.ui.plots.axes import Axes, slant_room
from fractile.ui.plots.canvas import Canvas, Words, pen, text_width, wrapped
from fractile.ui.plots.drawing import Drawing
from fractile.ui.plots.scales import Scale, placed, value_text
from fractile.ui.plots.style import BLUES, DIVERGING, PRINT, ramp

_SHADES = 64
_BAR_ROOM = 52


class HeatmapDrawing(Drawing):
    give = 0.1

    def __init__(self, heatmap: Heatmap) -> None:
        super().__init__()
        self.heatmap = heatmap
        self._values = np.array(heatmap.values, float, ndmin=2)
        self._rows = _named(heatmap.rows, self._values.shape[0])
        self._columns = _named(heatmap.columns, self._values.shape[1])
        self._bar, stops = _colour_bar(heatmap.scale, self._values)
        self._colours = [
            QColor(*rgb) for rgb in ramp(stops, np.linspace(0, 1, _SHADES)).astype(int).tolist()
        ]
        self._axes: Axes

    def height_for(self, width: float) -> float:
        rows, foot = len(self._values), slant_room(self._columns.categories, 0.7 * width)
        cells = rows * (32 if rows <= 8 else 20) if rows <= 120 else 520
        return cells + _BAR_ROOM + 62 + foot

    def paint(self, canvas: Canvas, room: QRectF) -> None:
        view, nothing = self.view, np.empty(0)
        across = Scale.covering(self._columns, nothing).part(view.left, view.right)
        down = Scale.covering(self._rows, nothing).part(1 - view.top, 1 - view.foot)
        self._axes = Axes(across, down, room.adjusted(0, _BAR_ROOM, 0, 0))
        self.plot = self._axes.plot
        with canvas.clipped(self.plot):
            self._paint_cells(canvas)
        self._axes.paint_labels(canvas)
        self._paint_bar(canvas, room)

    def _paint_cells(self, canvas: Canvas) -> None:
        across, down = self._axes.across, self._axes.up
        rows, columns = np.nonzero(np.isfinite(self._values))
        x, y, values = across.pixels(columns), down.pixels(rows), self._values[rows, columns]
        gap = 0.5 if min(across.unit, down.unit) > 8 else -0.3  # small cells overlap: no seams
        wide, high = across.unit / 2 - gap, down.unit / 2 - gap
        shades = np.rint(self._bar.pixels(values).clip(0, 1) * (_SHADES - 1)).astype(int)
        for shade in np.unique(shades):
            cx, cy = x[shades == shade], y[shades == shade]
            canvas.boxes(None, self._colours[shade], cx - wide, cy - high, cx + wide, cy + high)
        if down.unit < 14 or across.unit < 24:
            return
        inside = self.plot.adjusted(10, 5, -10, -5)
        seen = [at for at in range(len(x)) if inside.contains(x[at], y[at])]
        texts = [self._cell_text(values[at]) for at in seen]
        if all(text_width(text, 11) < across.unit - 3 for text in texts):
            for at, text in zip(seen, texts, strict=True):
                ink = PRINT.ink if self._colours[shades[at]].lightness() > 128 else PRINT.paper
                canvas.write(Words(text, x[at], y[at], ink, "middle", 11))

    def _cell_text(self, value: float) -> str:
        axis = self.heatmap.scale
        if axis.log:
            return value_text(axis, value)
        span = (self._bar.high - self._bar.low) * (100 if axis.percent else 1)
        decimals = 0 if axis.whole else max(math.ceil(1.5 - math.log10(span)), 0)
        return number_text(value * (100 if axis.percent else 1), decimals) + "%" * axis.percent

    def _paint_bar(self, canvas: Canvas, room: QRectF) -> None:
        wide = min(260, room.width() - 50)
        left, top = min(self.plot.left(), room.right() - wide - 25), room.top() + 20
        title = wrapped(self.heatmap.scale.title, round(room.right() - left))
        canvas.write_lines(title, Words("", left, top - 11, canvas.look.ink))
        for at, colour in enumerate(self._colours):
            canvas.boxes(None, colour, left + wide * at / _SHADES, top, left + wide, top + 10)
        canvas.boxes(pen(canvas.look.edge, 0.6), None, left, top, left + wide, top + 10)
        bar = self._bar.over(left, left + wide)
        for value, text in bar.ticks(48):
            x = float(bar.pixels(value))
            canvas.segments(pen(canvas.look.edge), x, top + 10, x, top + 14)
            canvas.write(Words(text, x, top + 22, canvas.look.muted, "middle", 11))

    @property
    def marks(self) -> int:
        return self._values.size

    def mark_at(self, point: QPointF) -> int | None:
        rows, columns = self._values.shape
        row = round(self._axes.up.place_at(point.y()))
        column = round(self._axes.across.place_at(point.x()))
        return int(row * columns + column) if 0 <= row < rows and 0 <= column < columns else None

    def read_out(self, mark: int) -> list[str]:
        row, column = divmod(mark, self._values.shape[1])
        parts = (self._rows, row), (self._columns, column)
        return [
            ": ".join(filter(None, (axis.title, value_text(axis, value))))
            for axis, value in (*parts, (self.heatmap.scale, self._values[row, column]))
        ]

    def point_out(self, canvas: Canvas, mark: int) -> QPointF:
        row, column = divmod(mark, self._values.shape[1])
        x = self._axes.across.pixels([column - 0.5, column + 0.5])
        y = self._axes.up.pixels([row - 0.5, row + 0.5])
        with canvas.clipped(self.plot):
            canvas.boxes(pen(canvas.look.ink, 2), None, x[0], y[0], x[1], y[1])
        return QPointF(x.mean(), y.mean())


def _named(axis: Axis, count: int) -> Axis:
    """Rows and columns without names are numbered."""
    names = axis.categories or tuple(str(at + 1) for at in range(max(count, 1)))
    return Axis(title=axis.title, categories=names)


def _colour_bar(axis: Axis, values: Floats) -> tuple[Scale, tuple[str, ...]]:
    """Values of both signs get two hues that meet at 0."""
    known = values[np.isfinite(values) & ((values > 0) | (not axis.log))]
    low = axis.minimum if axis.minimum is not None else known.min() if known.size else 1.0
    high = axis.maximum if axis.maximum is not None else known.max() if known.size else 1.0
    if low < 0 < high:
        return Scale(axis, -max(-low, high), max(-low, high)), DIVERGING
    low, high = placed(axis, [low, high])
    return Scale(axis, low, high if high > low else low + 1), BLUES
