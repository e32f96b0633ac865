"""A map whose regions are shaded by a value."""

import math
from functools import partial
from itertools import pairwise

import numpy as np
import pyqtgraph as pg
from PySide6.QtCore import QPointF, QRectF, QSizeF
from PySide6.QtGui import QColor, QPainterPath, QTransform

from fractile.engine.arrays import Bools, Floats
from fractile.results.figures import Axis, Choropleth, Shading
from fractile.text import number_text
from fractile.ui.plots.canvas import LINE, Canvas, Words, pen, wrapped
from fractile.ui.plots.items import Hatching, Shapes, hatch
from fractile.ui.plots.legend import Key, legend_height
from fractile.ui.plots.numbers import (
    interval_text,
    round_step,
    step_decimals,
    tick_text,
    titled,
    value_text,
)
from fractile.ui.plots.plot import Plot
from fractile.ui.plots.stage import Stage
from fractile.ui.plots.style import EMBERS, PRINT, Look, blend, faded, ramp
from fractile.ui.words import tr

_MOST_CLASSES = 7


class Outlines:
    """The regions' rings, projected so that the longer side is 1 and y runs down."""

    def __init__(self, figure: Choropleth) -> None:
        rings = [
            (at, np.array(ring).reshape(-1, 2))
            for at, region in enumerate(figure.regions)
            for ring in region.rings
            if len(ring) >= 6
        ]
        self._count = len(figure.regions)
        self._owners = [at for at, _ in rings]
        self._starts = np.cumsum([0, *(len(ring) for _, ring in rings)])
        points = np.concatenate([ring for _, ring in rings]) if rings else np.eye(2)
        points = _projected(points) if figure.degrees else points
        points = (points - [points[:, 0].min(), points[:, 1].max()]) * [1, -1]
        self._points = points / (points.max() or 1)
        self.width, self.height = np.maximum(self._points.max(axis=0), 1e-3)
        self._paths: dict[int, list[QPainterPath]] = {}
        # Each region's left, top, right and bottom; NaN for one with no rings.
        self.boxes = np.full((self._count, 4), np.nan)
        for extreme, sides in ((np.fmin, self.boxes[:, :2]), (np.fmax, self.boxes[:, 2:])):
            if rings:
                extreme.at(sides, self._owners, extreme.reduceat(self._points, self._starts[:-1]))

    def touching(self, rect: QRectF) -> Bools:
        """The regions whose boxes meet a rectangle."""
        left, top, right, bottom = self.boxes.T
        across = (left <= rect.right()) & (right >= rect.left())
        return np.asarray(across & (top <= rect.bottom()) & (bottom >= rect.top()))

    def centre_of(self, region: int) -> QPointF:
        return QPointF(*np.nan_to_num(self.boxes[region].reshape(2, 2).mean(axis=0)))

    def paths(self, detail: int) -> list[QPainterPath]:
        """A path for each region, `detail` times as large, without corners too small to see."""
        if detail not in self._paths:
            points = np.rint(self._points * detail * 2) / 2
            moved = np.r_[True, np.diff(points, axis=0).any(axis=1)]
            moved[self._starts[:-1]] = True
            x, y = points[moved].T
            starts = np.r_[0, np.cumsum(moved)][self._starts].tolist()
            paths = [QPainterPath() for _ in range(self._count)]
            for owner, (start, end) in zip(self._owners, pairwise(starts), strict=True):
                paths[owner].addPolygon(pg.functions.arrayToQPolygonF(x[start:end], y[start:end]))
                paths[owner].closeSubpath()
            self._paths = dict([*self._paths.items()][-2:]) | {detail: paths}
        return self._paths[detail]


def _projected(degrees: Floats) -> Floats:
    """Equirectangular about the middle latitude. A country astride 180° is kept in one piece."""
    longitude, latitude = degrees.T
    if np.ptp(longitude % 360) < np.ptp(longitude) - 90:
        longitude = longitude % 360
    middle = math.radians((latitude.min() + latitude.max()) / 2)
    return np.column_stack([longitude * max(abs(math.cos(middle)), 0.1), latitude])


def class_breaks(axis: Axis, values: Floats) -> tuple[Floats, list[str]]:
    """Round, even steps over all but the extreme values, and the words for each class."""
    known = values[np.isfinite(values)]
    if not len(known):
        return np.empty(0), []
    low, high = np.quantile(known, [0.02, 0.98])
    low, high = (low, high) if high > low else (known.min(), known.max())
    step = round_step((high - low) / _MOST_CLASSES) if high - low > 1e-12 * abs(high) else 0.0
    step = max(step, 1.0) if axis.whole and step else step
    counts = np.arange(math.floor(low / step) + 1, math.ceil(high / step)) if step else np.empty(0)
    if not len(counts):
        least, most = value_text(axis, known.min()), value_text(axis, known.max())
        return counts, [least if least == most else tr("{low} to {high}", low=least, high=most)]
    ends = [tick_text(axis, count * step, step) for count in counts]
    starts = ends
    if axis.percent:  # one sign serves both ends of a class
        starts = [number_text(100 * count * step, step_decimals(axis, step)) for count in counts]
    between = [tr("{low} to {high}", low=a, high=b) for a, b in zip(starts, ends[1:], strict=False)]
    first, last = tr("Under {value}", value=ends[0]), tr("{value} or more", value=ends[-1])
    # A hair under each break, so that 0.3 is not put below 3 × 0.1.
    return (counts - 1e-9) * step, [first, *between, last]


class MapPlot(Plot):
    keeps_shape = True

    def __init__(self, figure: Choropleth) -> None:
        super().__init__()
        self.figure = figure
        self._outlines = Outlines(figure)
        self._paths: list[QPainterPath] = []
        self._detail = 1
        self.shade_by(0)

    def shade_by(self, shading: int) -> None:
        self._shading: Shading = self.figure.shadings[shading]
        values = np.array(self._shading.values)
        breaks, self._names = class_breaks(self._shading.scale, values)
        self._classes = np.where(np.isfinite(values), np.searchsorted(breaks, values), -1)
        shades = ramp(EMBERS, np.linspace(0, 0.92, len(self._names)))
        self._colours = [QColor(*rgb) for rgb in shades.astype(int).tolist()]
        self._hatched = np.flatnonzero(self._shading.unreliable)
        self.hidden = set()

    @property
    def series(self) -> list[str]:
        return [*self._names, *([self.figure.unreliable_label] if len(self._hatched) else [])]

    def height_for(self, width: float) -> float:
        shape = self._outlines.height / self._outlines.width
        return float(min(max(width * shape, 220), 480)) + legend_height(self._keys(), width) + 24

    def _keys(self) -> list[Key]:
        keys = [
            Key(n, partial(_swatch, c)) for n, c in zip(self._names, self._colours, strict=True)
        ]
        if (self._classes < 0).any():
            keys.append(Key(tr("No estimate"), partial(_swatch, None)))
        if len(self._hatched):
            keys.append(Key(self.figure.unreliable_label, _hatched_swatch))
        return keys

    def set_on(self, stage: Stage, room: QRectF) -> None:
        keys, wide = self._keys(), room.width() - 8
        self._place(stage, room.adjusted(2, legend_height(keys, wide) + LINE + 10, -2, -2))
        self._show_regions(stage)
        left, top = room.left() + 2, room.top() + LINE + 3
        title = wrapped(self._shading.scale.title, round(room.right() - left), bold=True)
        stage.lettering.words += Words("", left, top - 9, stage.look.ink, bold=True).stacked(title)
        stage.legend.show_keys(keys, wide, self.hidden, stage.look)
        stage.legend.setPos(left, top + 2)

    def _place(self, stage: Stage, area: QRectF) -> None:
        """The whole is the area's shape, with the outlines in its middle."""
        outlines, area = (
            self._outlines,
            QRectF(area.topLeft(), area.size().expandedTo(QSizeF(20, 20))),
        )
        fit = min((area.width() - 4) / outlines.width, (area.height() - 4) / outlines.height)
        x, y = (
            (area.width() / fit - outlines.width) / 2,
            (area.height() / fit - outlines.height) / 2,
        )
        stage.box.cover(
            (-x, outlines.width + x), (outlines.height + y, -y), (False, False), self.view
        )
        stage.place_box(area)
        self.area, self.to_scene = area, stage.to_scene
        self._detail = 2 ** math.ceil(math.log2(self.to_scene.m11()))
        self._paths = outlines.paths(self._detail)

    def _show_regions(self, stage: Stage) -> None:
        look, visible = stage.look, self._outlines.touching(stage.box.viewRect())
        width = 0.5 if visible.sum() < 600 else 0.25
        fills = [
            look.paper if name in self.hidden else colour
            for name, colour in zip(self._names, self._colours, strict=True)
        ]
        for place, fill in [(-1, _unknown(look)), *enumerate(fills)]:
            # An opaque border: PDF stores a translucent one as a shape ten times the size.
            border = look.edge if fill == look.paper else blend(fill, PRINT.ink, 0.5)
            if paths := [
                self._paths[at] for at in np.flatnonzero(visible & (self._classes == place))
            ]:
                stage.take(Shapes).show_paths(paths, self._detail, fill, pen(border, width))
        if self.figure.unreliable_label in self.hidden:
            return
        hatched = self._hatched[visible[self._hatched]]
        dark = np.array([fill.lightness() < 110 for fill in [*fills, _unknown(look)]])
        for on_dark, ink in ((False, PRINT.ink), (True, PRINT.paper)):
            if paths := [
                self._paths[at] for at in hatched[dark[self._classes[hatched]] == on_dark]
            ]:
                stage.take(Hatching).show_paths(paths, self._detail, None, pen(faded(ink, 0.75)))

    @property
    def marks(self) -> int:
        return len(self.figure.regions)

    def mark_at(self, point: QPointF) -> int | None:
        spot = self.to_scene.inverted()[0].map(point)
        near = np.flatnonzero(self._outlines.touching(QRectF(spot, spot))).tolist()
        return next((at for at in near if self._paths[at].contains(spot * self._detail)), None)

    def nearest_if_empty(self, seen: QRectF) -> QPointF | None:
        boxes, middle = self._outlines.boxes, seen.center()
        if self._outlines.touching(seen).any() or np.isnan(boxes).all():
            return None
        off = (boxes[:, :2] + boxes[:, 2:]) / 2 - [middle.x(), middle.y()]
        return self.centre_of(int(np.nanargmin(np.hypot(*off.T))))

    def read_out(self, mark: int) -> list[str]:
        shading = self._shading
        limits = (shading.lower[mark], shading.upper[mark]) if shading.lower else (math.nan,) * 2
        value = interval_text(shading.scale, shading.values[mark], *limits)
        return [
            self.figure.regions[mark].name,
            tr("No estimate") if self._classes[mark] < 0 else titled(shading.scale, value),
            *([self.figure.unreliable_label] if mark in self._hatched else []),
        ]

    def centre_of(self, mark: int) -> QPointF:
        """In the view box's coordinates."""
        return self._outlines.centre_of(mark)

    def point_out(self, canvas: Canvas, look: Look, mark: int) -> QPointF:
        shrink = QTransform.fromScale(1 / self._detail, 1 / self._detail)
        outline = (shrink * self.to_scene).map(self._paths[mark])
        with canvas.clipped(self.area):
            canvas.use(pen(PRINT.paper, 4.5)).drawPath(outline)
            canvas.use(pen(PRINT.colour(0), 2.2)).drawPath(outline)
        return self.to_scene.map(self.centre_of(mark))


def _unknown(look: Look) -> QColor:
    return blend(look.paper, look.ink, 0.18)


def _swatch(colour: QColor | None, canvas: Canvas, look: Look, box: QRectF) -> None:
    canvas.use(pen(look.edge, 0.6), _unknown(look) if colour is None else colour).drawRect(box)


def _hatched_swatch(canvas: Canvas, look: Look, box: QRectF) -> None:
    area = QPainterPath()
    area.addRect(box)
    _swatch(look.paper, canvas, look, box)
    hatch(canvas.painter, area, look.ink, box)
