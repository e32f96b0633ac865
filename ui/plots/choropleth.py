"""A map whose regions are shaded by a value."""

import math
from functools import partial
from itertools import pairwise

import numpy as np
from PySide6.QtCore import QPointF, QRectF
from PySide6.QtGui import QColor, QPainterPath, QTransform

from fractile.engine.arrays import Floats
from fractile.results.figures import Axis, Choropleth, Shading
from fractile.ui.plots.canvas import LINE, Canvas, Words, path_through, pen, wrapped
from fractile.ui.plots.drawing import Drawing, Key, Legend
from fractile.ui.plots.scales import interval_text, round_step, tick_text
from fractile.ui.plots.style import EMBERS, PRINT, blend, faded, ramp

NO_ESTIMATE = "No estimate"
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

    def paths(self, detail: int) -> list[QPainterPath]:
        """A path for each region, `detail` times as large, without corners too small to see."""
        if detail not in self._paths:
            points = np.rint(self._points * detail * 2) / 2
            moved = np.r_[True, np.diff(points, axis=0).any(axis=1)]
            moved[self._starts[:-1]] = True
            paths = [QPainterPath() for _ in range(self._count)]
            for owner, start, end in zip(
                self._owners, self._starts, self._starts[1:], strict=False
            ):
                paths[owner].addPath(path_through(*points[start:end][moved[start:end]].T))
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
        return counts, [
            " to ".join(dict.fromkeys(_plain(axis, v) for v in np.sort(known)[[0, -1]]))
        ]
    words = [tick_text(axis, count * step, step) for count in counts]
    between = [f"{a.rstrip('%')} to {b}" for a, b in pairwise(words)]
    # A hair under each break, so that 0.3 is not put below 3 × 0.1.
    return (counts - 1e-9) * step, [f"Under {words[0]}", *between, f"{words[-1]} or more"]


def _plain(axis: Axis, value: float) -> str:
    return interval_text(axis, value, math.nan, math.nan)


class MapDrawing(Drawing):
    keeps_shape = True

    def __init__(self, figure: Choropleth) -> None:
        super().__init__()
        self.figure = figure
        self._outlines = Outlines(figure)
        self._paths: list[QPainterPath] = []
        self._to_page = QTransform()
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

    @property
    def bounded(self) -> tuple[bool, bool]:
        return False, False

    def height_for(self, width: float) -> float:
        shape = self._outlines.height / self._outlines.width
        return float(min(max(width * shape, 220), 480)) + Legend(self._keys(), width).height + 24

    def _keys(self) -> list[Key]:
        keys = [
            Key(n, partial(_swatch, c)) for n, c in zip(self._names, self._colours, strict=True)
        ]
        if (self._classes < 0).any():
            keys.append(Key(NO_ESTIMATE, partial(_swatch, None)))
        if len(self._hatched):
            keys.append(Key(self.figure.unreliable_label, _hatched_swatch))
        return keys

    def paint(self, canvas: Canvas, room: QRectF) -> None:
        self.legend = Legend(self._keys(), room.width() - 8)
        self.plot = room.adjusted(2, self.legend.height + LINE + 10, -2, -2)
        self._place()
        with canvas.clipped(self.plot):
            self._paint_regions(canvas)
        left, top = room.left() + 2, room.top() + LINE + 3
        title = wrapped(self._shading.scale.title, round(room.right() - left), bold=True)
        canvas.write_lines(title, Words("", left, top - 9, canvas.look.ink, bold=True))
        self.legend.move(left, top + 2)
        self.legend.paint(canvas, self.hidden)

    def _place(self) -> None:
        outlines, plot, view = self._outlines, self.plot, self.view
        fit = max(
            min((plot.width() - 4) / outlines.width, (plot.height() - 4) / outlines.height), 1
        )
        zoom = 1 / (view.right - view.left)
        detail = 2 ** math.ceil(math.log2(max(fit * zoom, 1)))
        self._paths = outlines.paths(detail)
        left = (plot.width() - fit * outlines.width) / 2 - view.left * plot.width()
        top = (plot.height() - fit * outlines.height) / 2 - (1 - view.top) * plot.height()
        size = fit * zoom / detail
        self._to_page = QTransform(size, 0, 0, size, plot.x() + zoom * left, plot.y() + zoom * top)

    def _paint_regions(self, canvas: Canvas) -> None:
        look, seen = canvas.look, self._to_page.inverted()[0].mapRect(self.plot)
        visible = np.array([seen.intersects(p.controlPointRect()) for p in self._paths], bool)
        width = 0.5 if visible.sum() < 600 else 0.25
        fills = [
            look.paper if name in self.hidden else colour
            for name, colour in zip(self._names, self._colours, strict=True)
        ]
        for place, fill in [(-1, _unknown(canvas)), *enumerate(fills)]:
            # An opaque border: PDF stores a translucent one as a shape ten times the size.
            border = look.edge if fill == look.paper else blend(fill, PRINT.ink, 0.5)
            painter = canvas.use(pen(border, width), fill)
            for at in np.flatnonzero(visible & (self._classes == place)):
                painter.drawPath(self._to_page.map(self._paths[at]))
        if self.figure.unreliable_label in self.hidden:
            return
        dark = np.array([fill.lightness() < 110 for fill in [*fills, _unknown(canvas)]])
        for on_dark, ink in ((False, PRINT.ink), (True, PRINT.paper)):
            area = QPainterPath()
            for at in self._hatched:
                if visible[at] and dark[self._classes[at]] == on_dark:
                    area.addPath(self._paths[at])
            if not area.isEmpty():
                canvas.hatch(self._to_page.map(area), faded(ink, 0.75), self.plot)

    @property
    def marks(self) -> int:
        return len(self.figure.regions)

    def mark_at(self, point: QPointF) -> int | None:
        spot = self._to_page.inverted()[0].map(point)
        return next((at for at, path in enumerate(self._paths) if path.contains(spot)), None)

    def read_out(self, mark: int) -> list[str]:
        shading = self._shading
        limits = (shading.lower[mark], shading.upper[mark]) if shading.lower else (math.nan,) * 2
        value = interval_text(shading.scale, shading.values[mark], *limits)
        return [
            self.figure.regions[mark].name,
            NO_ESTIMATE if self._classes[mark] < 0 else f"{shading.scale.title}: {value}",
            *([self.figure.unreliable_label] if mark in self._hatched else []),
        ]

    def centre_of(self, mark: int) -> QPointF:
        return self._to_page.map(self._paths[mark].controlPointRect().center())

    def point_out(self, canvas: Canvas, mark: int) -> QPointF:
        outline = self._to_page.map(self._paths[mark])
        with canvas.clipped(self.plot):
            canvas.use(pen(PRINT.paper, 4.5)).drawPath(outline)
            canvas.use(pen(PRINT.colour(0), 2.2)).drawPath(outline)
        return self.centre_of(mark)


def _unknown(canvas: Canvas) -> QColor:
    return blend(canvas.look.paper, canvas.look.ink, 0.18)


def _swatch(colour: QColor | None, canvas: Canvas, box: QRectF) -> None:
    fill = _unknown(canvas) if colour is None else colour
    canvas.use(pen(canvas.look.edge, 0.6), fill).drawRect(box)


def _hatched_swatch(canvas: Canvas, box: QRectF) -> None:
    area = QPainterPath()
    area.addRect(box)
    _swatch(canvas.look.paper, canvas, box)
    canvas.hatch(area, canvas.look.ink, box)
