"""A chart: lines, points, bars, boxes and rules between two axes."""

from collections import Counter
from functools import partial

import numpy as np
from PySide6.QtCore import QPointF, QRectF

from fractile.engine.arrays import Floats
from fractile.results.figures import Bars, Boxes, Chart, Line, Points, Rule
from fractile.ui.plots.axes import Span, placed, slant_room, span_of
from fractile.ui.plots.canvas import LINE, Canvas, Words, pen, text_width, wrapped
from fractile.ui.plots.items import Reference
from fractile.ui.plots.layers import Direction, Marks, Plane, paint_swatch, show_marks, show_shading
from fractile.ui.plots.legend import Key, legend_height
from fractile.ui.plots.numbers import interval_text, titled, value_text
from fractile.ui.plots.plot import Plot
from fractile.ui.plots.stage import Stage
from fractile.ui.plots.style import Look
from fractile.ui.words import tr

_REACH = 24  # pixels within which the pointer finds a mark
_WIDEST_BAR = 72
_RULE_DASHES = ((5, 3), (1.5, 2.5), (9, 3, 2, 3), (12, 5))


class ChartPlot(Plot):
    def __init__(self, chart: Chart) -> None:
        super().__init__()
        self.chart = chart
        self._all = [Marks.of(layer) for layer in chart.layers if not isinstance(layer, Rule)]
        rules = [layer for layer in chart.layers if isinstance(layer, Rule)]
        self._rules = [rule for rule in rules if np.isfinite(rule.value)]
        self._shown: list[Marks] = []
        self._plane: Plane
        if (chart.x if chart.sideways else chart.y).categories:
            self.give = 0.1

    @property
    def series(self) -> list[str]:
        return list(dict.fromkeys(marks.layer.name for marks in self._all if marks.layer.name))

    def height_for(self, width: float) -> float:
        legend = legend_height(self._keys(), width - 20)
        down = self.chart.x if self.chart.sideways else self.chart.y
        if not down.categories:
            names = (self.chart.y if self.chart.sideways else self.chart.x).categories
            return min(max(0.44 * width, 250), 350) + legend + slant_room(names, 0.85 * width)
        abreast = max((len(group) for group in self._neighbours(self._all)), default=1)
        wraps = any(text_width(name) > 0.38 * width for name in down.categories[:100])
        row = max(30 if wraps or len(down.categories) < 8 else 20, 9 * abreast + 8)
        height = len(down.categories) * row if len(down.categories) <= 120 else 520
        return max(height, 70) + 60 + legend

    def set_on(self, stage: Stage, room: QRectF) -> None:
        self._shown = [marks for marks in self._all if marks.layer.name not in self.hidden]
        self._stack()
        keys = self._keys()
        self._lay_axes(stage, room.adjusted(0, legend_height(keys, room.width() - 20), 0, 0))
        self._dodge()
        self._count_company()
        stage.stripe_rows()
        for marks in self._shown:
            show_shading(stage, self._plane, marks)
        for marks in sorted(self._shown, key=lambda each: not isinstance(each.layer, Bars)):
            show_marks(stage, self._plane, marks)  # bars go under the rest
        self._show_rules(stage)
        wide = stage.legend.show_keys(keys, room.width() - 20, self.hidden, stage.look)
        stage.legend.setPos(min(self.area.left(), room.right() - wide - 6), room.top())

    def _lay_axes(self, stage: Stage, room: QRectF) -> None:
        order = -1 if self.chart.sideways else 1
        across, up = (self.chart.x, self.chart.y)[::order]
        stage.describe_axes(across, up, self._spans()[::order], self.view)
        stage.fit_axes(room)
        if flags := self._flags(stage):
            stage.fit_axes(room.adjusted(0, (1 + max(row for *_, row in flags)) * LINE, 0, 0))
        self.area, self.to_scene = stage.area, stage.to_scene
        wide, tall = stage.box.viewRange()
        x, y = (
            Direction(across, tuple(wide), stage.across.unit(self.area.width())),
            Direction(up, tuple(tall), stage.up.unit(self.area.height())),
        )[::order]
        self._plane = Plane(x, y, self.chart.sideways)

    def _spans(self) -> tuple[Span, Span]:
        shown = self._shown or self._all
        xs: list[Floats] = [np.array([r.value for r in self._rules if r.along == "x"])]
        ys: list[Floats] = [np.array([r.value for r in self._rules if r.along == "y"])]
        half = self._spacing() / 2
        for marks in shown:
            xs.append(marks.x)
            if isinstance(marks.layer, Bars | Boxes) and not self.chart.x.log:
                xs += [marks.x - half, marks.x + half]
            ys += [marks.base + each for each in (marks.y, marks.lower, marks.upper)]
        if any(rule.along == "diagonal" for rule in self._rules):
            xs = ys = xs + ys  # one range for both, so that it runs from corner to corner
        grounded = any(
            isinstance(m.layer, Bars) or (isinstance(m.layer, Line) and m.layer.filled)
            for m in shown
        )
        return (
            span_of(self.chart.x, np.concatenate(xs)),
            span_of(self.chart.y, np.concatenate(ys), grounded),
        )

    def _spacing(self) -> float:
        """The least distance between the places of bars or boxes."""
        xs = [m.x for m in self._all if isinstance(m.layer, Bars | Boxes)]
        if self.chart.x.categories or not xs:
            return 1.0
        places = np.unique(placed(self.chart.x, np.concatenate(xs)))
        gaps = np.diff(places[np.isfinite(places)])
        return float(gaps.min()) if len(gaps) else 1.0

    def _stack(self) -> None:
        """Positive bars pile upwards from 0, and negative ones downwards."""
        tops: dict[tuple[float, bool], float] = {}
        for marks in self._shown:
            if self.chart.stacked and isinstance(marks.layer, Bars):
                for at, (x, y) in enumerate(zip(marks.x, np.nan_to_num(marks.y), strict=True)):
                    marks.base[at] = tops.get((x, y < 0), 0.0)
                    tops[x, y < 0] = marks.base[at] + y

    def _neighbours(self, among: list[Marks]) -> list[list[list[Marks]]]:
        """For each kind of mark, the slots that stand side by side, with the layers in each.

        Layers that never meet at an x share a slot, and so do stacked bars.
        """
        groups = []
        for kind in (Bars, Boxes, Points | Line) if self.chart.x.categories else (Bars, Boxes):
            layers = [m for m in among if isinstance(m.layer, kind) and m.takes_room]
            named: dict[tuple[str, int], list[Marks]] = {}
            for marks in layers:
                named.setdefault((marks.layer.name, marks.layer.colour), []).append(marks)
            taken = [
                np.unique(np.concatenate([m.x[np.isfinite(m.y)] for m in slot]))
                for slot in named.values()
            ]
            if not taken:
                continue
            meet = len(np.unique(np.concatenate(taken))) < sum(map(len, taken))
            apart = meet and not (kind is Bars and self.chart.stacked)
            groups.append(list(named.values()) if apart else [layers])
        return groups

    def _dodge(self) -> None:
        cell, pixel = self._spacing(), 1 / self._plane.x.unit
        for slots in self._neighbours(self._shown):
            dots = isinstance(slots[0][0].layer, Points | Line)
            histogram = len(slots) == 1 and not (self.chart.x.categories or self.chart.x.whole)
            width = min(0.76 * cell / len(slots), (12 if dots else _WIDEST_BAR) * pixel)
            for at, slot in enumerate(slots):
                for marks in slot:
                    marks.width = cell if histogram and isinstance(marks.layer, Bars) else width
                    marks.shift = (at - (len(slots) - 1) / 2) * width

    def _count_company(self) -> None:
        """Labelled points are one sort of thing, such as areas, and are all drawn one size."""
        points = [(m, m.layer.labels) for m in self._shown if isinstance(m.layer, Points)]
        for marks, _ in points:
            marks.company = int(marks.in_view(self._plane).sum())
        labelled = [marks for marks, labels in points if labels]
        total = sum(marks.company for marks in labelled)
        for marks in labelled:
            marks.company = total
        lines = [marks for marks in self._shown if isinstance(marks.layer, Line)]
        bundles = Counter((marks.layer.name, marks.layer.colour) for marks in lines)
        for marks in lines:
            marks.company = bundles[marks.layer.name, marks.layer.colour]

    def _upright(self, rule: Rule) -> bool:
        return rule.along == ("y" if self.chart.sideways else "x")

    def _keyed_rules(self) -> list[str]:
        """Upright rules are named above the plot; the others in the legend, by their dashes."""
        return list(dict.fromkeys(r.label for r in self._rules if r.label and not self._upright(r)))

    def _keys(self) -> list[Key]:
        keys = [
            Key(name, partial(paint_swatch, [m.layer for m in self._all if m.layer.name == name]))
            for name in self.series
        ]
        rules = enumerate(self._keyed_rules())
        return keys + [Key(label, partial(_rule_swatch, at)) for at, label in rules]

    def _flags(self, stage: Stage) -> list[tuple[str, float, int]]:
        """The words, middle and row of each upright rule's label, kept clear of the others."""
        flags: list[tuple[str, float, int]] = []
        ends: dict[int, float] = {}
        area, across = stage.area, stage.across
        for rule in sorted(self._rules, key=lambda rule: rule.value):
            x = area.left() + across.offset(float(placed(across.axis, rule.value)), area.width())
            if rule.label and self._upright(rule) and area.left() - 1 <= x <= area.right() + 1:
                text = "".join(wrapped(rule.label, round(area.width()), size=11))
                half = text_width(text, 11) / 2
                x = min(max(x, area.left() + half - 10), area.right() - half + 10)
                row = next(r for r in range(len(ends) + 1) if ends.get(r, -99) + 8 < x - half)
                ends[row] = x + half
                flags.append((text, x, row))
        return flags

    def _show_rules(self, stage: Stage) -> None:
        plane, keyed, muted = self._plane, self._keyed_rules(), stage.look.muted
        for rule in self._rules:
            x, y = np.array(plane.x.seen), np.array(plane.y.seen)
            if rule.along == "x":
                x = plane.x.places(np.full(2, rule.value))
            elif rule.along == "y":
                y = plane.y.places(np.full(2, rule.value))
            else:
                x = np.linspace(x[0], x[1], 60)
                y = plane.y.places(10 ** x.clip(max=300) if plane.x.axis.log else x)
            dashes = _rule_dashes(keyed.index(rule.label) if rule.label in keyed else 0)
            stage.take(Reference).show_line(*plane.turned(x, y), pen(muted, 1.1, dashes))
        stage.lettering.words += [
            Words(text, middle, self.area.top() - 9 - row * LINE, muted, "middle", 11)
            for text, middle, row in self._flags(stage)
        ]

    @property
    def marks(self) -> int:
        return sum(len(marks.x) for marks in self._shown)

    def mark_at(self, point: QPointF) -> int | None:
        if not self.marks:
            return None
        plane, page = self._plane, self.to_scene
        spot = (point.x() - page.dx()) / page.m11(), (point.y() - page.dy()) / page.m22()
        along, up = spot[:: -1 if plane.sideways else 1]
        distances = []
        for marks in self._shown:
            x, y = marks.centres(plane)
            off_x, off_y = np.abs(x - along), np.abs(y - up)
            if isinstance(marks.layer, Bars | Boxes):  # anywhere on them will do
                foot = plane.y.places(marks.base), y
                a, b = foot if isinstance(marks.layer, Bars) else marks.limits(plane)
                off_x = np.maximum(off_x - marks.width / 2, 0)
                off_y = (
                    np.maximum(np.abs((a + b) / 2 - up) - np.abs(a - b) / 2, 0) + 5 / plane.y.unit
                )
            distances.append((off_x * plane.x.unit) ** 2 + (off_y * plane.y.unit) ** 2)
        every = np.nan_to_num(np.concatenate(distances), nan=np.inf)
        return int(every.argmin()) if every.min() <= _REACH**2 else None

    def nearest_if_empty(self, seen: QRectF) -> QPointF | None:
        centres = [self._plane.turned(*marks.centres(self._plane)) for marks in self._shown]
        x, y = np.concatenate([np.empty((2, 0)), *centres], axis=1)
        middle = seen.center()
        off = np.maximum(
            np.abs(x - middle.x()) / seen.width(), np.abs(y - middle.y()) / seen.height()
        )
        if np.isnan(off).all() or np.nanmin(off) < 0.45:
            return None
        return QPointF(x[np.nanargmin(off)], y[np.nanargmin(off)])

    def _find(self, mark: int) -> tuple[Marks, int]:
        for marks in self._shown:
            if mark < len(marks.x):
                return marks, mark
            mark -= len(marks.x)
        raise IndexError(mark)

    def read_out(self, mark: int) -> list[str]:
        marks, at = self._find(mark)
        layer, x, y = marks.layer, self.chart.x, self.chart.y
        label = layer.labels[at] if isinstance(layer, Points) and layer.labels else ""
        lines = [label, layer.name, titled(x, value_text(x, marks.x[at]))]
        if isinstance(layer, Boxes):
            first, third = (
                value_text(y, q[at]) for q in (layer.first_quartile, layer.third_quartile)
            )
            low, high = value_text(y, marks.lower[at]), value_text(y, marks.upper[at])
            lines += [
                tr("Median: {value}", value=value_text(y, marks.y[at])),
                tr("Quartiles: {low} to {high}", low=first, high=third),
                tr("Whiskers: {low} to {high}", low=low, high=high),
            ]
        else:
            value = interval_text(y, marks.y[at], marks.lower[at], marks.upper[at])
            lines.append(titled(y, value))
        return list(dict.fromkeys(filter(None, lines)))

    def point_out(self, canvas: Canvas, look: Look, mark: int) -> QPointF:
        marks, at = self._find(mark)
        x, y = (each[at] for each in self._plane.turned(*marks.centres(self._plane)))
        if not np.isfinite(x + y):
            return self.area.center()
        spot = self.to_scene.map(QPointF(x, y))
        canvas.use(pen(look.ink, 1.5)).drawEllipse(spot, 6, 6)
        return spot


def _rule_dashes(style: int) -> tuple[float, ...]:
    return _RULE_DASHES[style % len(_RULE_DASHES)]


def _rule_swatch(style: int, canvas: Canvas, look: Look, box: QRectF) -> None:
    y = box.center().y()
    canvas.line(pen(look.muted, 1.1, _rule_dashes(style)), box.left(), y, box.right(), y)
