"""A chart: lines, points, bars, boxes and rules between two axes."""

from collections import Counter
from functools import partial

import numpy as np
from PySide6.QtCore import QPointF, QRectF

from fractile.engine.arrays import Floats
from fractile.results.figures import Bars, Boxes, Chart, Line, Points, Rule
from fractile.ui.plots.axes import Axes, slant_room
from fractile.ui.plots.canvas import LINE, Canvas, Words, pen, text_width, wrapped
from fractile.ui.plots.drawing import Drawing, Key, Legend
from fractile.ui.plots.marks import Marks, Plane, paint_marks, paint_shading, paint_swatch
from fractile.ui.plots.scales import Scale, interval_text, placed, value_text

_REACH = 24  # pixels within which the pointer finds a mark
_WIDEST_BAR = 72
_RULE_DASHES = ((5, 3), (1.5, 2.5), (9, 3, 2, 3), (12, 5))


class ChartDrawing(Drawing):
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

    @property
    def bounded(self) -> tuple[bool, bool]:
        x, y = bool(self.chart.x.categories), bool(self.chart.y.categories)
        return (y, x) if self.chart.sideways else (x, y)

    def height_for(self, width: float) -> float:
        legend = Legend(self._keys(), width - 20).height
        down = self.chart.x if self.chart.sideways else self.chart.y
        if not down.categories:
            names = (self.chart.y if self.chart.sideways else self.chart.x).categories
            return min(max(0.44 * width, 250), 350) + legend + slant_room(names, 0.85 * width)
        abreast = max((len(group) for group in self._neighbours(self._all)), default=1)
        wraps = any(text_width(name) > 0.38 * width for name in down.categories[:100])
        row = max(30 if wraps or len(down.categories) < 8 else 20, 9 * abreast + 8)
        height = len(down.categories) * row if len(down.categories) <= 120 else 520
        return max(height, 70) + 60 + legend

    def paint(self, canvas: Canvas, room: QRectF) -> None:
        self._shown = [marks for marks in self._all if marks.layer.name not in self.hidden]
        self._stack()
        self.legend = Legend(self._keys(), room.width() - 20)
        axes = self._axes(room.adjusted(0, self.legend.height, 0, 0))
        self.plot, sideways = axes.plot, self.chart.sideways
        x, y = (axes.up, axes.across) if sideways else (axes.across, axes.up)
        self._plane = Plane(x, y, sideways)
        self._dodge()
        self._count_company()
        axes.paint_grid(canvas)
        axes.paint_labels(canvas)
        with canvas.clipped(self.plot):
            for marks in self._shown:
                paint_shading(canvas, self._plane, marks)
        # Bars go under the rest. A marker that stands on a bound is still drawn whole.
        for marks in sorted(self._shown, key=lambda each: not isinstance(each.layer, Bars)):
            spill = 4 if isinstance(marks.layer, Points | Line) else 0
            with canvas.clipped(self.plot.adjusted(-spill, -spill, spill, spill)):
                paint_marks(canvas, self._plane, marks)
        self._paint_rules(canvas)
        self.legend.move(min(self.plot.left(), room.right() - self.legend.width - 6), room.top())
        self.legend.paint(canvas, self.hidden)

    def _axes(self, room: QRectF) -> Axes:
        across, up = self._scales()[:: -1 if self.chart.sideways else 1]
        view = self.view
        across = across.part(view.left, view.right)
        down = bool(up.axis.categories)
        up = up.part(1 - view.top, 1 - view.foot) if down else up.part(view.foot, view.top)
        axes = Axes(across, up, room)
        rows = 1 + max((row for _, _, row in self._flags(axes.across)), default=-1)
        return Axes(across, up, room.adjusted(0, rows * LINE, 0, 0)) if rows else axes

    def _scales(self) -> tuple[Scale, Scale]:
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
            Scale.covering(self.chart.x, np.concatenate(xs)),
            Scale.covering(self.chart.y, np.concatenate(ys), grounded),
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
        cell = self._plane.x.unit * self._spacing()
        for slots in self._neighbours(self._shown):
            dots = isinstance(slots[0][0].layer, Points | Line)
            histogram = len(slots) == 1 and not (self.chart.x.categories or self.chart.x.whole)
            width = min(0.76 * cell / len(slots), 12 if dots else _WIDEST_BAR)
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

    def _flags(self, across: Scale) -> list[tuple[str, float, int]]:
        """The words, middle and row of each upright rule's label, kept clear of the others."""
        flags: list[tuple[str, float, int]] = []
        ends: dict[int, float] = {}
        for rule in sorted(self._rules, key=lambda rule: rule.value):
            x = float(across.pixels(rule.value))
            if rule.label and self._upright(rule) and across.start - 1 <= x <= across.end + 1:
                text = "".join(wrapped(rule.label, round(across.length), size=11))
                half = text_width(text, 11) / 2
                x = min(max(x, across.start + half - 10), across.end - half + 10)
                row = next(r for r in range(len(ends) + 1) if ends.get(r, -99) + 8 < x - half)
                ends[row] = x + half
                flags.append((text, x, row))
        return flags

    def _paint_rules(self, canvas: Canvas) -> None:
        plane, keyed, muted = self._plane, self._keyed_rules(), canvas.look.muted
        for rule in self._rules:
            x, y = np.array([plane.x.start, plane.x.end]), np.array([plane.y.start, plane.y.end])
            if rule.along == "x":
                x = plane.x.pixels([rule.value] * 2)
            elif rule.along == "y":
                y = plane.y.pixels([rule.value] * 2)
            else:
                places = np.linspace(plane.x.low, plane.x.high, 60)
                values = 10**places if plane.x.axis.log else places
                x, y = plane.x.pixels(values), plane.y.pixels(values)
            style = keyed.index(rule.label) if rule.label in keyed else 0
            with canvas.clipped(self.plot):
                canvas.curve(pen(muted, 1.1, _rule_dashes(style)), *plane.on_page(x, y))
        for text, middle, row in self._flags(plane.y if plane.sideways else plane.x):
            canvas.write(Words(text, middle, self.plot.top() - 9 - row * LINE, muted, "middle", 11))

    @property
    def marks(self) -> int:
        return sum(len(marks.x) for marks in self._shown)

    def mark_at(self, point: QPointF) -> int | None:
        if not self.marks:
            return None
        along, up = (point.y(), point.x()) if self.chart.sideways else (point.x(), point.y())
        distances = []
        for marks in self._shown:
            x, y = marks.centres(self._plane)
            off_x, off_y = np.abs(x - along), np.abs(y - up)
            if isinstance(marks.layer, Bars | Boxes):  # anywhere on them will do
                foot = self._plane.y.pixels(marks.base), y
                a, b = foot if isinstance(marks.layer, Bars) else marks.limits(self._plane)
                off_x = np.maximum(off_x - marks.width / 2, 0)
                off_y = np.maximum(np.abs((a + b) / 2 - up) - np.abs(a - b) / 2, 0) + 5
            distances.append(np.nan_to_num(np.hypot(off_x, off_y), nan=np.inf))
        every = np.concatenate(distances)
        return int(every.argmin()) if every.min() <= _REACH else None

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
        lines = [label, layer.name, _titled(x.title, value_text(x, marks.x[at]))]
        if isinstance(layer, Boxes):
            first, third = layer.first_quartile[at], layer.third_quartile[at]
            lines += [
                f"Median: {value_text(y, marks.y[at])}",
                f"Quartiles: {value_text(y, first)} to {value_text(y, third)}",
                f"Whiskers: {value_text(y, marks.lower[at])} to {value_text(y, marks.upper[at])}",
            ]
        else:
            value = interval_text(y, marks.y[at], marks.lower[at], marks.upper[at])
            lines.append(_titled(y.title, value))
        return list(dict.fromkeys(filter(None, lines)))

    def point_out(self, canvas: Canvas, mark: int) -> QPointF:
        marks, at = self._find(mark)
        x, y = (each[at] for each in self._plane.on_page(*marks.centres(self._plane)))
        if not np.isfinite(x + y):
            return self.plot.center()
        canvas.use(pen(canvas.look.ink, 1.5)).drawEllipse(QPointF(x, y), 6, 6)
        return QPointF(x, y)


def _titled(title: str, value: str) -> str:
    return f"{title}: {value}" if title else value


def _rule_dashes(style: int) -> tuple[float, ...]:
    return _RULE_DASHES[style % len(_RULE_DASHES)]


def _rule_swatch(style: int, canvas: Canvas, box: QRectF) -> None:
    y = box.center().y()
    canvas.segments(pen(canvas.look.muted, 1.1, _rule_dashes(style)), box.left(), y, box.right(), y)
