"""pyqtgraph's axis with our numbers and with names that wrap or turn, and the room it needs."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import pyqtgraph as pg
from numpy.typing import ArrayLike
from PySide6.QtCore import QPointF, QRectF
from PySide6.QtGui import QPainter

from fractile.engine.arrays import Floats
from fractile.results.display import words_of
from fractile.results.figures import Axis
from fractile.ui.plots.canvas import LINE, Canvas, Words, pen, text_width, wrapped
from fractile.ui.plots.items import write
from fractile.ui.plots.numbers import round_step, tick_text
from fractile.ui.plots.style import PRINT
from fractile.ui.words import tr

_GAP = 8
_LONGEST_SLANTED = 150
_CLOSEST = 12.5  # pixels between lines of names
Span = tuple[float, float]


class Tick(NamedTuple):
    place: float
    lines: tuple[str, ...]


def placed(axis: Axis, values: ArrayLike) -> Floats:
    """Where values stand along an axis: their logarithms, if it is logarithmic."""
    places = np.asarray(values, float)
    return np.log10(np.maximum(places, 1e-300)) if axis.log else places


def span_of(axis: Axis, values: Floats, from_zero: bool = False) -> Span:
    """The places to show: with a margin, except at a given bound and at the foot of bars."""
    if axis.categories:
        return -0.5, len(axis.categories) - 0.5
    given = [
        None if bound is None or (axis.log and bound <= 0) else float(placed(axis, bound))
        for bound in (axis.minimum, axis.maximum)
    ]
    kept = values[np.isfinite(values) & ((values > 0) | (not axis.log))]
    from_zero = from_zero and not axis.log
    places = placed(axis, [kept.min(), kept.max()]).tolist() if len(kept) else []
    places += [bound for bound in given if bound is not None] + [0.0] * from_zero
    low = min(places, default=0.0) if given[0] is None else given[0]
    high = max(places, default=1.0) if given[1] is None else given[1]
    flat = high - low <= 1e-12 * abs(high)
    margin = (abs(high) / 10 or 1.0) if flat else 0.04 * (high - low)
    if given[0] is None and not (from_zero and low == 0):
        low -= margin
    if flat or (given[1] is None and not (from_zero and high == 0)):
        high = max(low, high) + margin
    return low, high


class PlotAxis(pg.AxisItem):  # type: ignore[misc]
    def __init__(self, orientation: str) -> None:
        super().__init__(orientation)
        self.enableAutoSIPrefix(False)
        self.setStyle(showValues=False)  # drawPicture writes them, as pyqtgraph cannot turn them
        self.setMaximumSize(1e6, 1e6)
        self.setMinimumSize(0, 0)
        self.axis, self.look, self.type_size = Axis(title=""), PRINT, 12
        self.slant = 0  # degrees
        self._ticks: Sequence[Tick] = ()
        self._apart = 50.0
        self._found: dict[object, list[tuple[float, str]]] = {}

    def describe(self, axis: Axis) -> None:
        self.axis, self.slant, self._found = axis, 0, {}
        self.setLogMode(axis.log and not axis.categories)

    def unit(self, length: float) -> float:
        """Pixels from one place to the next."""
        return float(length / abs(self.range[1] - self.range[0]))

    def offset(self, place: float, length: float) -> float:
        return float((place - min(self.range)) * self.unit(length))

    def ticks(self, length: float, apart: float) -> list[tuple[float, str]]:
        """Places in view, with their words, about `apart` pixels or more from one another."""
        (low, high), self._apart = sorted(self.range), apart
        hair = 1e-9 * (high - low)  # keeps a tick that stands on a bound
        spacing = self.tickSpacing(low - hair, high + hair, length)[0][0]
        key = low, high, (length, apart) if self.logMode else spacing
        if key in self._found:  # fitting asks several times over
            return self._found[key]
        found = self._found[key] = []
        for spacing, places in self.tickValues(low - hair, high + hair, length):
            places = [place for place in places if low - 2 * hair <= place <= high + 2 * hair]
            texts = self.tickStrings(places, 1, spacing)
            found += [(min(max(at, low), high), t) for at, t in zip(places, texts, strict=True)]
        return found

    def tickSpacing(self, low: float, high: float, length: float) -> list[tuple[float, float]]:
        if self.axis.categories:
            return [(max(math.ceil(self._apart * (high - low) / length - 1e-6), 1), 0)]
        step = round_step((1 - 1e-8) * (high - low) / max(length / self._apart, 2.5))
        return [(max(step, 1.0) if self.axis.whole and not self.logMode else step, 0)]

    def logTickValues(
        self, low: float, high: float, length: float, _: object
    ) -> list[tuple[float, list[float]]]:
        """Each level's spacing is in values, not places, and decides its decimals."""
        low, high = max(low, -300), min(high, 300)
        if high - low < 0.9:  # so little is in view that even steps serve better
            step = self.tickSpacing(10**low, 10**high, length)[0][0]
            step = max(step, 1.0) if self.axis.whole else step
            counts = range(max(math.ceil(10**low / step), 1), math.floor(10**high / step) + 1)
            return [(step, [math.log10(count * step) for count in counts])]
        room = length / (high - low) / self._apart  # for so many ticks in a power of ten
        digits = (1, 2, 5) if room > 3.3 else (1, 3) if room > 2 else (1,)
        return [
            (10.0**power, [power + math.log10(digit) for digit in digits])
            for power in range(math.floor(low), math.ceil(high) + 1)
            if power % math.ceil(1 / room) == 0
        ]

    def tickStrings(self, places: list[float], scale: float, spacing: float) -> list[str]:
        if names := self.axis.categories:
            return [names[round(place)] for place in places]
        return [tick_text(self.axis, 10**at if self.logMode else at, spacing) for at in places]

    def show_ticks(self, ticks: Sequence[Tick], rect: QRectF) -> None:
        self._ticks = ticks
        self.setTicks([[(tick.place, "") for tick in ticks]])
        self.setGrid(False if self.axis.categories or self.linkedView() is None else 255)
        self.setGeometry(rect)

    def title(self, length: float) -> str:
        """A reader must not take the names that are written for all that there are."""
        if not self.axis.categories or self.unit(length) >= _CLOSEST:
            return self.axis.title
        if self.axis.title:
            return tr("{title} (not every name is shown)", title=self.axis.title)
        return tr("(not every name is shown)")

    def _adjustSize(self) -> None:
        """`fit_axes` sizes it."""

    def mapToDevice(self, point: QPointF) -> QPointF:
        """A scene that is only exported has no view, and its own units are pixels."""
        return QPointF(self.mapToScene(point))

    def paint(self, painter: QPainter, *_: object) -> None:
        """Directly: pyqtgraph's cached picture would not hand over the words."""
        if specs := self.generateDrawSpecs(painter):
            self.drawPicture(painter, *specs)

    def drawPicture(self, painter: QPainter, _: object, ticks: list[Any], __: object) -> None:
        canvas, look, rect = Canvas(painter), self.look, self.rect()
        if self.grid and ticks:
            painter.setPen(pen(look.grid))
            painter.drawLines([end for _, *ends in ticks for end in ends])
        edge, words = pen(look.edge), []
        like = Words(
            "", 0, 0, look.ink if self.axis.categories else look.muted, "end", self.type_size
        )
        if self.orientation == "bottom" and self.linkedView() is not None:
            canvas.line(edge, 0, 0, rect.width(), 0)
        for (_, start, _), (_, lines) in zip(ticks, self._ticks, strict=True):
            x, y = self.x() + start.x(), self.y() + start.y()
            if self.orientation == "left":
                if self.axis.categories and self.unit(rect.height()) < _CLOSEST:
                    canvas.line(edge, rect.right() - 4, start.y(), rect.right(), start.y())
                here = like._replace(x=self.x() + rect.width() - _GAP, y=y)
            else:
                canvas.line(edge, start.x(), 0, start.x(), 4)
                here = like._replace(x=x, y=self.y() + 7 + 7 * len(lines), anchor="middle")
                if self.slant:
                    here = like._replace(x=x, y=self.y() + 10, angle=-self.slant)
            words += here.stacked(lines)
        write(self, painter, words)


def fit_axes(across: PlotAxis, up: PlotAxis, room: QRectF) -> tuple[QRectF, list[Words]]:
    """Lay both axes in `room`. Gives the area that is left for the plot, and their titles."""
    tall, name_room = max(room.height() - 54, 20), round(0.38 * room.width())
    widths = [text_width(line) for tick in _side_ticks(up, tall, name_room) for line in tick.lines]
    side = max([24, *widths]) + _GAP + _title_room(wrapped(up.title(tall), round(room.height()), 2))
    left = room.left() + side
    left, right, foot = _fit_foot(across, left, max(room.right() - 14, left + 20), room)
    title = across.title(right - left) if across.slant else across.axis.title
    foot_title, top = wrapped(title, round(0.8 * room.width()), 2), room.top() + 8
    tall = max(room.bottom() - foot - _GAP - _title_room(foot_title) - top, 20)
    area = QRectF(left, top, right - left, tall)
    up.show_ticks(_side_ticks(up, tall, name_room), QRectF(left - side, top, side, tall))
    across.show_ticks(
        _foot_ticks(across, area.width()), QRectF(left, top + tall, area.width(), foot + 4)
    )

    side_title, like = (
        wrapped(up.title(tall), round(room.height()), 2),
        Words("", 0, 0, up.look.ink, "middle"),
    )
    beside = like._replace(
        x=room.left() + LINE * len(side_title) / 2 + 1,
        y=_within(area.center().y(), side_title, room.top(), room.bottom()),
        angle=-90,
    )
    below = like._replace(
        x=_within(area.center().x(), foot_title, room.left(), room.right()),
        y=room.bottom() - LINE * len(foot_title) / 2 - 2,
    )
    return area, beside.stacked(side_title) + below.stacked(foot_title)


def _side_ticks(up: PlotAxis, length: float, room: int) -> list[Tick]:
    if not up.axis.categories:
        return [Tick(place, (text,)) for place, text in up.ticks(length, 29)]
    most = min(max(int((up.unit(length) + 1) // 14), 1), 3)
    return [Tick(at, wrapped(name, room, most)) for at, name in up.ticks(length, _CLOSEST)]


def _foot_ticks(across: PlotAxis, length: float) -> list[Tick]:
    unit, named = across.unit(length), across.axis.categories
    if across.slant:
        return [Tick(at, wrapped(n, _LONGEST_SLANTED)) for at, n in across.ticks(length, _CLOSEST)]
    if named and unit > 44:
        return [Tick(at, wrapped(n, round(unit - 6), 3)) for at, n in across.ticks(length, 1)]
    widest = max([text_width(text) for _, text in across.ticks(length, 40)], default=0)
    apart = widest + 5 if named else max(widest + 22, 52)
    return [Tick(place, (text,)) for place, text in across.ticks(length, apart)]


def _fit_foot(
    across: PlotAxis, left: float, right: float, room: QRectF
) -> tuple[float, float, float]:
    """The axis's ends, drawn in until its labels fit, and the height that the labels need."""
    length, unit = right - left, across.unit(right - left)
    names = [n for _, n in across.ticks(length, min(unit, 8))] if across.axis.categories else []
    across.slant = _slant(names, unit)
    labels = [(left + across.offset(at, length), t) for at, t in _foot_ticks(across, length) if t]
    if not labels:
        return left, right, 0
    if not across.slant:
        x, lines = labels[-1]
        over = max(x + text_width(lines[0]) / 2 - room.right(), 0)
        return left, max(right - over, left + 20), LINE * max(len(lines) for _, lines in labels)
    turn = math.radians(across.slant)
    reach = min(x - text_width(lines[0]) * math.cos(turn) for x, lines in labels)
    height = max(text_width(lines[0]) for _, lines in labels) * math.sin(turn) + LINE
    return min(left + max(room.left() + 4 - reach, 0), right - 20), right, height


def _slant(names: Sequence[str], unit: float) -> int:
    """The degrees by which names must turn, when they stand `unit` pixels apart."""
    if all(len(name) <= 4 for name in names):  # short codes are thinned out instead
        return 0
    room = round(unit - 6)
    if room >= 39:
        widest = max(text_width(word) for name in names for word in words_of(name) or [""])
        cut = any(words_of(" ".join(wrapped(name, room, 3))) != words_of(name) for name in names)
        if not cut or (room >= 100 and widest <= room):
            return 0
    return 40 if unit > 22 else 90


def slant_room(names: tuple[str, ...], width: float) -> float:
    """About how much more height these names need under a plot than one level line."""
    if not names or not (slant := _slant(names, width / len(names))):
        return 0
    return min(max(map(text_width, names[:100])), _LONGEST_SLANTED) * (0.65 if slant < 90 else 1)


def _title_room(lines: tuple[str, ...]) -> float:
    return LINE * len(lines) + 10 if lines else 2


def _within(middle: float, lines: tuple[str, ...], first: float, last: float) -> float:
    half = max(map(text_width, lines), default=0) / 2
    return min(max(middle, first + half), last - half)
