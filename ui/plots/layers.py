"""The items that show each layer of a chart."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from PySide6.QtCore import QRectF
from PySide6.QtGui import QColor, QPen, QTransform

from fractile.engine.arrays import Bools, Floats
from fractile.results.figures import Axis, Bars, Boxes, Line, Points
from fractile.ui.plots.axes import Span, placed
from fractile.ui.plots.canvas import Canvas, pen
from fractile.ui.plots.items import NO_PEN, Band, Blocks, Curve, Markers, Whiskers, symbol_for
from fractile.ui.plots.stage import Stage
from fractile.ui.plots.style import Look, blend, faded

CROWD = 400  # more markers than this are drawn as small dots
_DASHES = (6, 4)
_FAR = 1e5  # pixels; Qt's rasteriser fails on points much further off
Series = Line | Points | Bars | Boxes


class Direction(NamedTuple):
    """A chart's x or y as it stands in the view box."""

    axis: Axis
    seen: Span
    unit: float  # pixels from one place to the next

    def places(self, values: Floats) -> Floats:
        (low, high), far = self.seen, _FAR / self.unit
        return placed(self.axis, values).clip(low - far, high + far)

    def holds(self, places: Floats, margin: float) -> Bools:
        """`margin` is in pixels."""
        low, high = self.seen
        return (places >= low - margin / self.unit) & (places <= high + margin / self.unit)


class Plane(NamedTuple):
    x: Direction
    y: Direction
    sideways: bool  # x runs down the page

    def turned(self, x: Floats, y: Floats) -> tuple[Floats, Floats]:
        """From x and y to across and up, or back."""
        return (y, x) if self.sideways else (x, y)

    def corners(self, x0: Floats, y0: Floats, x1: Floats, y1: Floats) -> tuple[Floats, ...]:
        return *self.turned(x0, y0), *self.turned(x1, y1)

    @property
    def whiskered(self) -> bool:
        """Between a few categories there is nothing for a band to cover."""
        return 0 < len(self.x.axis.categories) <= 15


@dataclass
class Marks:
    """A layer's numbers as arrays of one length, with its place among its neighbours."""

    layer: Series
    x: Floats
    y: Floats
    lower: Floats
    upper: Floats
    base: Floats  # where stacked bars start
    shift: float = 0.0  # places along x, to stand beside others
    width: float = 0.0  # places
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
        return plane.x.places(self.x) + self.shift, plane.y.places(self.base + self.y)

    def in_view(self, plane: Plane) -> Bools:
        return plane.x.holds(plane.x.places(self.x) + self.shift, 5)

    def limits(self, plane: Plane) -> tuple[Floats, Floats]:
        return plane.y.places(self.base + self.lower), plane.y.places(self.base + self.upper)


def _colour(look: Look, layer: Series) -> QColor:
    """Neutral bars are pale and neutral points dark, so that either shows against the other."""
    colour = look.colour(layer.colour)
    if isinstance(layer, Bars):
        return blend(look.paper, colour, 0.5 if layer.colour < 0 else 0.9)
    few = isinstance(layer, Points) and len(layer.x) <= CROWD / 4
    return blend(colour, look.ink, 0.6) if few and layer.colour < 0 else colour


def show_shading(stage: Stage, plane: Plane, marks: Marks) -> None:
    """A line's band and filling, which go under every other mark."""
    if not isinstance(line := marks.layer, Line) or not (line.lower or line.filled):
        return
    x, y = marks.centres(plane)
    bands = [marks.limits(plane)] if line.lower and not plane.whiskered else []
    bands += [(plane.y.places(marks.base), y)] if line.filled else []
    for band in bands:
        known = np.isfinite(x + band[0] + band[1])
        known &= ~_alone(known)
        edges = [plane.turned(*_stepped(line, np.where(known, x, np.nan), edge)) for edge in band]
        stage.take(Band).show_between(edges, faded(stage.look.colour(line.colour), 0.18))


def show_marks(stage: Stage, plane: Plane, marks: Marks) -> None:
    layer, colour = marks.layer, _colour(stage.look, marks.layer)
    if isinstance(layer, Line):
        _line(stage, plane, marks, layer, colour)
    elif isinstance(layer, Points):
        _points(stage, plane, marks, layer, colour)
    elif isinstance(layer, Bars):
        _bars(stage, plane, marks, colour)
    else:
        _boxes(stage, plane, marks, layer, colour)


def _line(stage: Stage, plane: Plane, marks: Marks, line: Line, colour: QColor) -> None:
    x, y = marks.centres(plane)
    rough = np.nansum(np.abs(np.diff(y))) > 12 * (plane.y.seen[1] - plane.y.seen[0])  # a trace, say
    if marks.company > 8:  # a bundle is pale, so that a line drawn over it can be seen
        colour = blend(stage.look.paper, colour, 0.55)
    outline = pen(colour, 0.9 if rough or marks.company > 3 else 2.0, _DASHES * line.dashed)
    stage.take(Curve).show_line(*plane.turned(*_stepped(line, *_thinned(plane, x, y))), outline)
    alone = _alone(np.isfinite(x + y)) | (plane.whiskered and bool(line.lower))
    if alone.any():
        lower, upper = marks.limits(plane)
        _whiskers(stage, plane, pen(colour, 1.4), x[alone], lower[alone], upper[alone])
    if (shown := alone | line.markers).any():
        _markers(stage, plane, x[shown], y[shown], colour, 3.5, line.colour)


def _points(stage: Stage, plane: Plane, marks: Marks, points: Points, colour: QColor) -> None:
    seen = marks.in_view(plane)
    x, y, lower, upper = (each[seen] for each in (*marks.centres(plane), *marks.limits(plane)))
    few = marks.company <= CROWD / 6
    outline = pen(colour, 1.5) if few else pen(faded(colour, 0.5), 0.9)
    _whiskers(stage, plane, outline, x, lower, upper)
    radius = 3.8 if few else 2.7 if marks.company <= CROWD else 1.8
    if plane.x.axis.categories:
        radius = min(radius, max(0.5 * marks.width * plane.x.unit, 2.0))
    _markers(stage, plane, x, y, colour, radius, _shape(points), points.hollow)


def _bars(stage: Stage, plane: Plane, marks: Marks, colour: QColor) -> None:
    (x, y), pixel = marks.centres(plane), 1 / plane.x.unit
    half = marks.width / 2 - min(0.5 * pixel, marks.width / 16)
    corners = plane.corners(x - half, plane.y.places(marks.base), x + half, y)
    stage.take(Blocks).show_corners(corners, colour)
    outline = pen(stage.look.ink, 1.1 if half > 3 * pixel else 0.7)
    _whiskers(stage, plane, outline, x, *marks.limits(plane), min(half, 8 * pixel))


def _boxes(stage: Stage, plane: Plane, marks: Marks, boxes: Boxes, colour: QColor) -> None:
    (x, y), half = marks.centres(plane), 0.42 * marks.width
    outline, fill = pen(colour, 1.3), blend(stage.look.paper, colour, 0.28)
    _whiskers(stage, plane, outline, x, *marks.limits(plane), 0.8 * half)
    first, third = plane.y.places(boxes.first_quartile), plane.y.places(boxes.third_quartile)
    stage.take(Blocks).show_corners(plane.corners(x - half, first, x + half, third), fill, outline)
    stage.take(Whiskers).show_limits(y, x - half, x + half, not plane.sideways, pen(colour, 2.6))


def _whiskers(
    stage: Stage, plane: Plane, outline: QPen, x: Floats, low: Floats, high: Floats, beam: float = 0
) -> None:
    if np.isfinite(x + low + high).any():
        stage.take(Whiskers).show_limits(x, low, high, plane.sideways, outline, beam)


def _markers(
    stage: Stage,
    plane: Plane,
    x: Floats,
    y: Floats,
    colour: QColor,
    radius: float,
    shape: int,
    hollow: bool = False,
) -> None:
    crowded = len(x) > CROWD / 4
    seen = plane.x.holds(x, 5) & plane.y.holds(y, 5)
    x, y = x[seen], y[seen]
    if len(x) > 10 * CROWD:
        _dots(stage, plane, x, y, colour, radius)
    elif len(x):
        solid = faded(colour, 0.65) if crowded else colour
        style = _marker_style(stage.look, colour if hollow else solid, radius, hollow)
        across, up = plane.turned(x, y)
        stage.take(Markers).show_points(across, up, symbol_for(shape), *style)


def _marker_style(
    look: Look, colour: QColor, radius: float, hollow: bool
) -> tuple[float, QColor, QPen]:
    """Size, filling and outline."""
    if hollow:
        return 2 * radius - 0.8, look.paper, pen(colour, min(1.4, radius / 2))
    return 2 * radius, colour, NO_PEN


def _dots(stage: Stage, plane: Plane, x: Floats, y: Floats, colour: QColor, radius: float) -> None:
    """One dot for each occupied cell of a fine grid, darker where points pile up."""
    columns, rows = (
        ((places - along.seen[0]) * along.unit / radius).astype(int)
        for places, along in ((x, plane.x), (y, plane.y))
    )
    _, firsts, counts = np.unique(columns * 2**20 + rows, return_index=True, return_counts=True)
    for pile in np.unique(counts.clip(max=5)).tolist():
        here, fill = firsts[counts.clip(max=5) == pile], faded(colour, 1 - 0.7**pile)
        centres = plane.turned(x[here], y[here])
        stage.take(Markers).show_points(*centres, symbol_for(0), 1.6 * radius, fill, NO_PEN)


def paint_swatch(layers: list[Series], canvas: Canvas, look: Look, box: QRectF) -> None:
    """A sample of all the layers that share a legend entry."""
    middle = box.center()

    def marker(shape: int, size: float, fill: QColor, outline: QPen) -> None:
        to_middle = QTransform(size, 0, 0, size, middle.x(), middle.y())
        canvas.use(outline, fill).drawPath(to_middle.map(symbol_for(shape)))

    for layer in layers:
        colour = _colour(look, layer)
        if isinstance(layer, Line):
            if layer.filled or layer.lower:
                canvas.use(None, faded(colour, 0.18)).drawRect(box)
            outline = pen(colour, 2, (5, 3.5) * layer.dashed)
            canvas.line(outline, box.left(), middle.y(), box.right(), middle.y())
            if layer.markers:
                marker(layer.colour, *_marker_style(look, colour, 3.5, False))
        elif isinstance(layer, Points):
            marker(_shape(layer), *_marker_style(look, colour, 4, layer.hollow))
        else:
            canvas.use(None, colour).drawRect(box.adjusted(5, 0, -5, 0))


def _shape(points: Points) -> int:
    return points.colour if len(points.x) <= CROWD else 0


def _alone(known: Bools) -> Bools:
    """Those with no neighbour to join, which a line would not show at all."""
    padded: Bools = np.concatenate([[False], known, [False]])
    return known & ~padded[:-2] & ~padded[2:]


def _stepped(line: Line, x: Floats, y: Floats) -> tuple[Floats, Floats]:
    """Each value holds until the next x. pyqtgraph's own steps cannot run sideways."""
    return (x.repeat(2)[1:], y.repeat(2)[:-1]) if line.step else (x, y)


def _thinned(plane: Plane, x: Floats, y: Floats) -> tuple[Floats, Floats]:
    """Of the points within one pixel of x, the first, lowest, highest and last: the same shape."""
    if len(x) < 10 * CROWD or not np.isfinite(x + y).all():
        return x, y
    starts = np.r_[0, np.flatnonzero(np.diff(np.floor(x * plane.x.unit))) + 1]
    if 4 * len(starts) > len(x):
        return x, y
    ends = np.r_[starts[1:], len(x)] - 1
    low, high = np.minimum.reduceat(y, starts), np.maximum.reduceat(y, starts)
    falling = y[starts] > y[ends]
    values = y[starts], np.where(falling, high, low), np.where(falling, low, high), y[ends]
    return np.c_[x[starts], x[starts], x[ends], x[ends]].ravel(), np.column_stack(values).ravel()
