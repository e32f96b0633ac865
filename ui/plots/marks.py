"""How each layer of a chart is drawn."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from PySide6.QtCore import QRectF
from PySide6.QtGui import QColor, QPen

from fractile.engine.arrays import Bools, Floats
from fractile.results.figures import Bars, Boxes, Line, Points
from fractile.ui.plots.canvas import CROWD, Canvas, path_through, pen
from fractile.ui.plots.scales import Scale
from fractile.ui.plots.style import Look, blend, faded

DASHES = (6, 4)
Series = Line | Points | Bars | Boxes


class Plane(NamedTuple):
    """A chart's x and y in pixels, and which of them runs across the page."""

    x: Scale
    y: Scale
    sideways: bool

    def on_page(self, x: Floats, y: Floats) -> tuple[Floats, Floats]:
        return (y, x) if self.sideways else (x, y)

    def corners(self, x0: Floats, y0: Floats, x1: Floats, y1: Floats) -> tuple[Floats, ...]:
        return *self.on_page(x0, y0), *self.on_page(x1, y1)


@dataclass
class Marks:
    """A layer's numbers as arrays of one length, with its place among its neighbours."""

    layer: Series
    x: Floats
    y: Floats
    lower: Floats
    upper: Floats
    base: Floats  # where stacked bars start
    shift: float = 0.0  # pixels along x, to stand beside others
    width: float = 0.0  # pixels
    company: int = 0  # how many points in view, or lines, are of its sort

    @classmethod
    def of(cls, layer: Series) -> "Marks":
        def array(values: tuple[float, ...]) -> Floats:
            numbers = np.array(values) if values else np.full(len(layer.x), np.nan)
            return np.where(np.isfinite(numbers), numbers, np.nan)

        if isinstance(layer, Boxes):
            numbers = layer.x, layer.median, layer.low, layer.high
        else:
            numbers = layer.x, layer.y, layer.lower, layer.upper
        x, y, lower, upper = map(array, numbers)
        return cls(layer, x, y, lower, upper, np.zeros(len(x)))

    @property
    def takes_room(self) -> bool:
        """Among categories, a line steps aside for others only to show its intervals."""
        return not isinstance(self.layer, Line) or bool(self.layer.lower)

    def centres(self, plane: Plane) -> tuple[Floats, Floats]:
        """Pixels along x and y."""
        return plane.x.pixels(self.x) + self.shift, plane.y.pixels(self.base + self.y)

    def in_view(self, plane: Plane) -> Bools:
        middle = (plane.x.start + plane.x.end) / 2
        return np.abs(self.centres(plane)[0] - middle) <= plane.x.length / 2 + 5

    def limits(self, plane: Plane) -> tuple[Floats, Floats]:
        return plane.y.pixels(self.base + self.lower), plane.y.pixels(self.base + self.upper)


def _whiskered(plane: Plane) -> bool:
    """Between a few categories there is nothing for a band to cover."""
    return 0 < len(plane.x.axis.categories) <= 15


def _colour(look: Look, layer: Series) -> QColor:
    """Neutral bars are pale and neutral points dark, so that either shows against the other."""
    colour = look.colour(layer.colour)
    if isinstance(layer, Bars):
        return blend(look.paper, colour, 0.5 if layer.colour < 0 else 0.9)
    few = isinstance(layer, Points) and len(layer.x) <= CROWD / 4
    return blend(colour, look.ink, 0.6) if few and layer.colour < 0 else colour


def paint_shading(canvas: Canvas, plane: Plane, marks: Marks) -> None:
    """A line's band and filling, which go under every other mark."""
    if not isinstance(line := marks.layer, Line):
        return
    colour, (x, y) = canvas.look.colour(line.colour), marks.centres(plane)
    bands = [] if _whiskered(plane) else [marks.limits(plane)]
    bands += [(plane.y.pixels(marks.base), y)] if line.filled else []
    for lower, upper in bands:
        for run in _runs(np.isfinite(x + lower + upper)):
            out, back = (_stepped(line, x[run], edge[run]) for edge in (lower, upper))
            outline = plane.on_page(np.r_[out[0], back[0][::-1]], np.r_[out[1], back[1][::-1]])
            canvas.use(None, faded(colour, 0.18)).drawPath(path_through(*outline))


def paint_marks(canvas: Canvas, plane: Plane, marks: Marks) -> None:
    layer, colour = marks.layer, _colour(canvas.look, marks.layer)
    if isinstance(layer, Line):
        _line(canvas, plane, marks, layer, colour)
    elif isinstance(layer, Points):
        _points(canvas, plane, marks, layer, colour)
    elif isinstance(layer, Bars):
        _bars(canvas, plane, marks, colour)
    else:
        _boxes(canvas, plane, marks, layer, colour)


def _line(canvas: Canvas, plane: Plane, marks: Marks, line: Line, colour: QColor) -> None:
    x, y = marks.centres(plane)
    rough = np.nansum(np.abs(np.diff(y))) > 12 * plane.y.length  # a trace, say
    if marks.company > 8:  # a bundle is pale, so that a line drawn over it can be seen
        colour = blend(canvas.look.paper, colour, 0.55)
    outline = pen(colour, 0.9 if rough or marks.company > 3 else 2.0, DASHES if line.dashed else ())
    canvas.curve(outline, *plane.on_page(*_stepped(line, *_thinned(x, y))))
    known = np.r_[False, np.isfinite(x + y), False]
    alone = known[1:-1] & ~known[:-2] & ~known[2:]  # these would otherwise not show at all
    alone |= _whiskered(plane) and bool(line.lower)
    lower, upper = marks.limits(plane)
    canvas.segments(
        pen(colour, 1.4), *plane.corners(x[alone], lower[alone], x[alone], upper[alone])
    )
    shown = alone | line.markers
    canvas.markers(*plane.on_page(x[shown], y[shown]), colour, 3.5, line.colour)


def _points(canvas: Canvas, plane: Plane, marks: Marks, points: Points, colour: QColor) -> None:
    x, y = marks.centres(plane)
    seen = marks.in_view(plane)
    x, y, (lower, upper) = x[seen], y[seen], (each[seen] for each in marks.limits(plane))
    few = marks.company <= CROWD / 6
    outline = pen(colour, 1.5) if few else pen(faded(colour, 0.5), 0.9)
    canvas.segments(outline, *plane.corners(x, lower, x, upper))
    radius = 3.8 if few else 2.7 if marks.company <= CROWD else 1.8
    if plane.x.axis.categories:
        radius = min(radius, max(0.5 * marks.width, 2.0))
    shape = points.colour if len(marks.x) <= CROWD else 0
    canvas.markers(*plane.on_page(x, y), colour, radius, shape, points.hollow)


def _bars(canvas: Canvas, plane: Plane, marks: Marks, colour: QColor) -> None:
    (x, y), half = marks.centres(plane), marks.width / 2
    half -= min(0.5, half / 8)
    canvas.boxes(None, colour, *plane.corners(x - half, plane.y.pixels(marks.base), x + half, y))
    outline = pen(canvas.look.ink, 1.1 if half > 3 else 0.7)
    _whiskers(canvas, plane, outline, x, *marks.limits(plane), min(half / 2, 4))


def _boxes(canvas: Canvas, plane: Plane, marks: Marks, boxes: Boxes, colour: QColor) -> None:
    (x, y), half = marks.centres(plane), 0.42 * marks.width
    outline, fill = pen(colour, 1.3), blend(canvas.look.paper, colour, 0.28)
    _whiskers(canvas, plane, outline, x, *marks.limits(plane), half / 2.5)
    first, third = plane.y.pixels(boxes.first_quartile), plane.y.pixels(boxes.third_quartile)
    canvas.boxes(outline, fill, *plane.corners(x - half, first, x + half, third))
    canvas.segments(pen(colour, 2.6), *plane.corners(x - half, y, x + half, y))


def _whiskers(
    canvas: Canvas, plane: Plane, outline: QPen, x: Floats, lower: Floats, upper: Floats, cap: float
) -> None:
    canvas.segments(outline, *plane.corners(x, lower, x, upper))
    for end in (lower, upper):
        canvas.segments(outline, *plane.corners(x - cap, end, x + cap, end))


def paint_swatch(layers: list[Series], canvas: Canvas, box: QRectF) -> None:
    """A sample of all the layers that share a legend entry."""
    middle = box.center()
    for layer in layers:
        colour = _colour(canvas.look, layer)
        if isinstance(layer, Line):
            if layer.filled or layer.lower:
                canvas.use(None, faded(colour, 0.18)).drawRect(box)
            outline = pen(colour, 2, (5, 3.5) if layer.dashed else ())
            canvas.segments(outline, box.left(), middle.y(), box.right(), middle.y())
            if layer.markers:
                canvas.markers(middle.x(), middle.y(), colour, 3.5, layer.colour)
        elif isinstance(layer, Points):
            shape = layer.colour if len(layer.x) <= CROWD else 0
            canvas.markers(middle.x(), middle.y(), colour, 4, shape, layer.hollow)
        else:
            canvas.use(None, colour).drawRect(box.adjusted(5, 0, -5, 0))


def _runs(kept: Bools) -> list[slice]:
    edges = np.flatnonzero(np.diff(np.r_[0, kept, 0]))
    return [slice(start, end) for start, end in edges.reshape(-1, 2) if end - start > 1]


def _stepped(line: Line, x: Floats, y: Floats) -> tuple[Floats, Floats]:
    """Each value holds until the next x."""
    return (x.repeat(2)[1:], y.repeat(2)[:-1]) if line.step else (x, y)


def _thinned(x: Floats, y: Floats) -> tuple[Floats, Floats]:
    """Of the points within one pixel of x, the first, lowest, highest and last: the same shape."""
    if len(x) < 10 * CROWD or not np.isfinite(x + y).all():
        return x, y
    starts = np.r_[0, np.flatnonzero(np.diff(np.floor(x))) + 1]
    if 4 * len(starts) > len(x):
        return x, y
    ends = np.r_[starts[1:], len(x)] - 1
    low, high = np.minimum.reduceat(y, starts), np.maximum.reduceat(y, starts)
    falling = y[starts] > y[ends]
    values = y[starts], np.where(falling, high, low), np.where(falling, low, high), y[ends]
    return np.c_[x[starts], x[starts], x[ends], x[ends]].ravel(), np.column_stack(values).ravel()
