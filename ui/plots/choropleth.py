"""A map whose regions are shaded by a value."""

import math
from functools import partial

import numpy as np
from PySide6.QtCore import QPointF, QRectF, QSizeF
from PySide6.QtGui import QColor, QPainterPath, QTransform

from fractile.engine.arrays import Bools, Floats
from fractile.results.figures import POOR, Choropleth, Shading
from fractile.text import joined, number_text, shown
from fractile.ui.plots import place_names
from fractile.ui.plots.breaks import breaks_of, class_names, classes_of
from fractile.ui.plots.canvas import Canvas, Words, pen, wrapped
from fractile.ui.plots.items import Hatching, Shapes, hatch
from fractile.ui.plots.legend import Key, column_size, legend_height
from fractile.ui.plots.numbers import interval_text, round_step, titled
from fractile.ui.plots.outlines import joined_up, outlines_of
from fractile.ui.plots.plot import Plot
from fractile.ui.plots.stage import Stage
from fractile.ui.plots.style import MAP_PALETTES, PRINT, Look, blend, faded, ramp
from fractile.ui.words import tr

_BORDER = 1.4
_TITLE, _SOURCE = 18, 11  # sizes of type
_WIDEST_LEGEND = 190
_TALLEST = 640
_MOST_WITH_CHIEFS = 1000  # among more, a name cannot be told to its small area


class MapPlot(Plot):
    keeps_shape = True

    def __init__(self, figure: Choropleth) -> None:
        super().__init__()
        self.figure, style = figure, figure.style
        self.titled = False  # a picture on its own; pages and the window set the title above it
        self._outlines = outlines_of(figure)
        self._paths: list[QPainterPath] = []
        self._detail = 1
        self._shading = shading = figure.shading
        self._values = np.array(shading.values)
        self.breaks = breaks_of(figure)
        self._names = class_names(shading.scale, self._values, self.breaks)
        self._classes = classes_of(self._values, self.breaks)
        shades = ramp(MAP_PALETTES[style.palette], np.linspace(0, 1, len(self._names)))
        self._colours = [QColor(*rgb) for rgb in shades.astype(int).tolist()]
        self._hatched = np.flatnonzero(shading.unreliable if style.hatching else ())
        self._unreliable = shown(
            joined(": ", [figure.unreliable_label, joined("; ", shading.reasons)])
        )
        own = figure.labels.get(style.names_from or "") or figure.labels.get(figure.usual_labels)
        self._labels = own or [region.name for region in figure.regions]
        self._groups = figure.borders
        if self._groups:  # on the thread that measures a report, rather than the main one
            self._outlines.borders(self._groups.members)
        poor = figure.poor.values if figure.poor and style.circles else ()
        self._poor = np.nan_to_num(poor).clip(0)
        self._radius = float(np.clip(180 / math.sqrt(len(figure.regions) or 1), 5, 18))

    @property
    def series(self) -> list[str]:
        return [*self._names, *([self._unreliable] if len(self._hatched) else [])]

    def height_for(self, width: float) -> float:
        shape, keys = self._outlines.height / self._outlines.width, self._keys()
        wide, high = column_size(keys, _WIDEST_LEGEND)
        if shape < 0.62:
            body = max(width * shape, 220) + legend_height(keys, width)
        else:
            body = max(min((width - wide) * shape, _TALLEST), high + 24)
        words = sum(len(lines) * (size + 4) + 6 for lines, size in self._margins(width) if lines)
        return float(body + words + 4)

    def _margins(self, width: float) -> list[tuple[tuple[str, ...], int]]:
        """The lines of the title, the caption and the source, with their sizes."""
        title, caption = (self.figure.title, self.figure.caption) if self.titled else ("", "")
        texts = (title, _TITLE), (caption, _SOURCE), (self.figure.style.source or "", _SOURCE)
        return [(wrapped(t, round(width) - 8, 3, size, size == _TITLE), size) for t, size in texts]

    def _keys(self) -> list[Key]:
        keys = [Key(self._shading.scale.title, None)] if self._shading.scale.title else []
        keys += [
            Key(n, partial(_swatch, c)) for n, c in zip(self._names, self._colours, strict=True)
        ]
        if (self._classes < 0).any():
            keys.append(Key(tr("No estimate"), self._unknown_swatch))
        if len(self._hatched):
            keys.append(Key(self._unreliable, _hatched_swatch))
        if self._groups:
            keys.append(Key(tr("Region borders"), _border_swatch))
        if self.figure.poor and self._poor.any():
            keys.append(Key(self.figure.poor.scale.title, None))
            largest = round_step(self._poor.max() / 2.5)
            for count in dict.fromkeys(max(each, 1) for each in (largest / 10, largest)):
                radius = self._radius * math.sqrt(count / self._poor.max())
                keys.append(
                    Key(shown(number_text(count, 0)), partial(_circle_swatch, radius), 2 * radius)
                )
        return keys

    def _unknown(self, look: Look) -> QColor:
        """Of an area without an estimate: grey, unless the classes are."""
        greys = self.figure.style.palette == "greys"
        return PRINT.paper if greys else blend(look.paper, look.ink, 0.18)

    def _unknown_swatch(self, canvas: Canvas, look: Look, box: QRectF) -> None:
        _swatch(self._unknown(look), canvas, look, box)

    def set_on(self, stage: Stage, room: QRectF) -> None:
        self._place(stage, self._show_legend(stage, self._show_margins(stage, room)))
        visible = self._outlines.touching(stage.box.viewRect())
        self._show_regions(stage, visible)
        if self._groups:
            edges = self._outlines.borders(self._groups.members)
            paths = joined_up(edges, self._detail, stage.box.viewRect())
            casing = pen(PRINT.paper, _BORDER + 1.2)  # to show on the darkest colours
            for outline in (casing, pen(PRINT.ink, _BORDER)):
                stage.take(Shapes).show_paths(paths, self._detail, None, outline)
        if self._poor.any():
            self._show_circles(stage, visible)
        stage.lettering.words += self._place_names(visible)

    def _show_margins(self, stage: Stage, room: QRectF) -> QRectF:
        """Gives the room that is left."""
        room, look = QRectF(room), stage.look
        (title, _), *below = self._margins(room.width())
        if title:
            high = len(title) * (_TITLE + 4) + 6
            first = Words("", room.left() + 2, room.top() + high / 2 - 2, look.ink, size=_TITLE)
            stage.lettering.words += first._replace(bold=True).stacked(title)
            room.setTop(room.top() + high)
        for lines, size in reversed(below):
            high = len(lines) * (size + 4) + 6 if lines else 0
            first = Words("", room.left() + 2, room.bottom() - high / 2 + 2, look.muted, size=size)
            stage.lettering.words += first.stacked(lines)
            room.setBottom(room.bottom() - high)
        return room

    def _show_legend(self, stage: Stage, room: QRectF) -> QRectF:
        """Beside the map or above it, whichever leaves the map larger."""
        keys, across = self._keys(), room.width() - 8
        wide, high = column_size(keys, _WIDEST_LEGEND)
        left = room.adjusted(2, 2, -wide - 12, -2)
        under = room.adjusted(2, legend_height(keys, across) + 4, -2, -2)
        if high <= room.height() and self._scale_in(left) >= self._scale_in(under):
            stage.legend.show_keys(keys, _WIDEST_LEGEND, self.hidden, stage.look, column=True)
            stage.legend.setPos(room.right() - wide - 2, room.center().y() - high / 2)
            return left
        stage.legend.show_keys(keys, across, self.hidden, stage.look)
        stage.legend.setPos(room.left() + 2, room.top() + 2)
        return under

    def _scale_in(self, area: QRectF) -> float:
        outlines = self._outlines
        return float(
            min((area.width() - 4) / outlines.width, (area.height() - 4) / outlines.height)
        )

    def _place(self, stage: Stage, area: QRectF) -> None:
        """The whole is the area's shape, with the outlines in its middle."""
        outlines, area = (
            self._outlines,
            QRectF(area.topLeft(), area.size().expandedTo(QSizeF(20, 20))),
        )
        fit = self._scale_in(area)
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

    def _show_regions(self, stage: Stage, visible: Bools) -> None:
        look = stage.look
        width = 0.5 if visible.sum() < 600 else 0.25
        fills = [
            look.paper if name in self.hidden else colour
            for name, colour in zip(self._names, self._colours, strict=True)
        ]
        for place, fill in [(-1, self._unknown(look)), *enumerate(fills)]:
            # An opaque border: PDF stores a translucent one as a shape ten times the size.
            border = look.edge if fill == look.paper else blend(fill, PRINT.ink, 0.5)
            if paths := [
                self._paths[at] for at in np.flatnonzero(visible & (self._classes == place))
            ]:
                stage.take(Shapes).show_paths(paths, self._detail, fill, pen(border, width))
        if self._unreliable in self.hidden:
            return
        hatched = self._hatched[visible[self._hatched]]
        dark = np.array([fill.lightness() < 110 for fill in [*fills, self._unknown(look)]])
        for on_dark, ink in ((False, PRINT.ink), (True, PRINT.paper)):
            if paths := [
                self._paths[at] for at in hatched[dark[self._classes[hatched]] == on_dark]
            ]:
                stage.take(Hatching).show_paths(paths, self._detail, None, pen(faded(ink, 0.75)))

    def _radii(self) -> Floats:
        """Of the circles, in pixels."""
        if not self._poor.any():
            return np.zeros(len(self._values))
        return np.asarray(self._radius * np.sqrt(self._poor / self._poor.max()))

    def _show_circles(self, stage: Stage, visible: Bools) -> None:
        """The smaller lie on the larger. They keep their size as the map is zoomed."""
        radii = self._radii() * self._detail / self.to_scene.m11()
        boxes, circles = self._outlines.boxes.reshape(-1, 2, 2), []
        small = np.ptp(boxes, axis=1).max(axis=1) * self.to_scene.m11() < 16  # its middle will do
        middles = boxes.mean(axis=1).tolist()
        for at in np.argsort(-radii, kind="stable").tolist():
            if visible[at] and radii[at]:
                x, y = middles[at] if small[at] else self._outlines.spot(at)[:2]
                circles.append(QPainterPath())
                circles[-1].addEllipse(QPointF(x, y) * self._detail, radii[at], radii[at])
        fill, outline = faded(PRINT.paper, 0.5), pen(PRINT.ink, 0.8)
        stage.take(Shapes).show_paths(circles, self._detail, fill, outline)

    def _place_names(self, visible: Bools) -> list[Words]:
        sheet = place_names.Sheet(self._outlines, self.to_scene, self.area, self._radii())
        names = self._labels
        match self.figure.style.names:
            case "areas":
                poor = np.nan_to_num(self.figure.poor.values if self.figure.poor else ())
                most = np.argsort(-poor)[: 3 if len(names) <= _MOST_WITH_CHIEFS else 0].tolist()
                sheet.name_areas(names, visible, [at for at in most if poor[at] > 0])
            case "highest":
                sheet.name_highest(names, self._values)
            case "regions" if groups := self._groups or next(iter(self.figure.groupings), None):
                sheet.name_groups(groups)
        return sheet.words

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
        shading, poor = self._shading, self.figure.poor
        name, label = self.figure.regions[mark].name, self._labels[mark]
        lines = [name if label in name else joined(" · ", [label, name])]
        if self._classes[mark] < 0:
            return [*lines, tr("No estimate")]
        lines.append(_value_line(shading, mark))
        if poor and self.figure.shown == 0 and poor is not shading:
            lines.append(_value_line(poor, mark))
        if shading.unreliable and shading.unreliable[mark]:
            why = shading.reasons[shading.reason_of[mark]] if shading.reasons else None
            lines.append(shown(joined(": ", [self.figure.unreliable_label, why])))
        return lines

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


def _value_line(shading: Shading, mark: int) -> str:
    limits = (shading.lower[mark], shading.upper[mark]) if shading.lower else (math.nan,) * 2
    values = np.array([shading.values[mark], *limits])
    counted = values.round() if shading.statistic == POOR else values
    return titled(shading.scale, interval_text(shading.scale, *counted))


def _swatch(colour: QColor, canvas: Canvas, look: Look, box: QRectF) -> None:
    canvas.use(pen(look.edge, 0.6), colour).drawRect(box)


def _hatched_swatch(canvas: Canvas, look: Look, box: QRectF) -> None:
    area = QPainterPath()
    area.addRect(box)
    _swatch(look.paper, canvas, look, box)
    hatch(canvas.painter, area, look.ink, box)


def _border_swatch(canvas: Canvas, look: Look, box: QRectF) -> None:
    for ink, width in ((PRINT.paper, _BORDER + 1.2), (PRINT.ink, _BORDER)):
        canvas.line(pen(ink, width), box.left(), box.center().y(), box.right(), box.center().y())


def _circle_swatch(radius: float, canvas: Canvas, look: Look, box: QRectF) -> None:
    canvas.use(pen(look.ink, 0.8), faded(look.paper, 0.5)).drawEllipse(box.center(), radius, radius)
