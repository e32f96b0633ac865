"""The two axes round a plot: the room that their words need, and their drawing."""

import math

import numpy as np
from PySide6.QtCore import QRectF

from fractile.results.figures import Axis
from fractile.ui.plots.canvas import LINE, Canvas, Words, pen, text_width, wrapped
from fractile.ui.plots.scales import Scale

_GAP = 8
_LONGEST_SLANTED = 150
_CLOSEST = 12.5  # pixels between lines of names


class Axes:
    """Fits a plot and its labels into `room`. Categories run downwards, and numbers up."""

    def __init__(self, across: Scale, up: Scale, room: QRectF) -> None:
        self._room = room
        up = up.over(0, max(room.height() - 54, 20))
        self._side_title = wrapped(_title(up), round(room.height()), 2)
        self._name_room = round(0.38 * room.width())
        labels = [line for _, lines in self._side_labels(up) for line in lines]
        side = max([24, *map(text_width, labels)]) + _GAP + _title_room(self._side_title)
        across = across.over(room.left() + side, max(room.right() - 14, room.left() + side + 20))
        self._slant = (40 if across.unit > 22 else 90) if _must_slant(across) else 0  # degrees
        self.across, foot = self._fit_foot(across)
        title = _title(self.across) if self._slant else across.axis.title
        self._foot_title = wrapped(title, round(0.8 * room.width()), 2)
        top = room.top() + 8
        bottom = max(room.bottom() - foot - _GAP - _title_room(self._foot_title), top + 20)
        self.up = up.over(top, bottom) if up.axis.categories else up.over(bottom, top)
        self._side_title = wrapped(_title(self.up), round(room.height()), 2)
        self.plot = QRectF(self.across.start, top, self.across.length, bottom - top)

    def _side_labels(self, up: Scale) -> list[tuple[float, tuple[str, ...]]]:
        if not up.axis.categories:
            return [(value, (text,)) for value, text in up.ticks(29)]
        most = min(max(int((up.unit + 1) // 14), 1), 3)
        return [(at, wrapped(name, self._name_room, most)) for at, name in up.ticks(_CLOSEST)]

    def _foot_labels(self, across: Scale) -> list[tuple[float, tuple[str, ...]]]:
        if self._slant:
            return [(at, wrapped(name, _LONGEST_SLANTED)) for at, name in across.ticks(_CLOSEST)]
        if across.axis.categories and across.unit > 44:
            return [(at, wrapped(n, round(across.unit - 6), 3)) for at, n in across.ticks(1)]
        widest = max([text_width(text) for _, text in across.ticks(40)], default=0)
        apart = widest + 5 if across.axis.categories else max(widest + 22, 52)
        return [(value, (text,)) for value, text in across.ticks(apart)]

    def _fit_foot(self, across: Scale) -> tuple[Scale, float]:
        """The scale drawn in until its end labels fit, and the height that the labels need."""
        labels = [(at, lines) for at, lines in self._foot_labels(across) if lines]
        if not labels:
            return across, 0
        if not self._slant:
            at, lines = labels[-1]
            over = float(across.pixels(at)) + text_width(lines[0]) / 2 - self._room.right()
            height: float = LINE * max(len(lines) for _, lines in labels)
            return across.over(across.start, across.end - max(over, 0)), height
        turn = math.radians(self._slant)
        reach = min(float(across.pixels(a)) - text_width(t[0]) * math.cos(turn) for a, t in labels)
        start = min(across.start + max(self._room.left() + 4 - reach, 0), across.end - 20)
        height = max(text_width(lines[0]) for _, lines in labels) * math.sin(turn) + LINE
        return across.over(start, across.end), height

    def paint_grid(self, canvas: Canvas) -> None:
        plot, faint = self.plot, pen(canvas.look.grid)
        if not self.up.axis.categories:
            y = self.up.pixels([value for value, _ in self._side_labels(self.up)])
            canvas.segments(faint, plot.left(), y, plot.right(), y)
        elif self.up.unit > 10:  # stripes lead the eye from a name to its marks
            rows = [at for at, _ in self.up.ticks(1) if at % 2]
            tops, feet = (self.up.pixels([at + half for at in rows]) for half in (-0.5, 0.5))
            tops, feet = (each.clip(plot.top(), plot.bottom()) for each in (tops, feet))
            canvas.boxes(None, canvas.look.stripe, plot.left(), tops, plot.right(), feet)
        if not self.across.axis.categories:
            x = self.across.pixels([value for value, _ in self._foot_labels(self.across)])
            canvas.segments(faint, x, plot.top(), x, plot.bottom())

    def paint_labels(self, canvas: Canvas) -> None:
        plot, look, edge = self.plot, canvas.look, pen(canvas.look.edge)
        canvas.segments(edge, plot.left(), plot.bottom(), plot.right(), plot.bottom())
        colour = look.ink if self.up.axis.categories else look.muted
        thinned = self.up.axis.categories and self.up.unit < _CLOSEST
        for value, lines in self._side_labels(self.up):
            y = float(self.up.pixels(value))
            canvas.write_lines(lines, Words("", plot.left() - _GAP, y, colour, "end"))
            if thinned:
                canvas.segments(edge, plot.left() - 4, y, plot.left(), y)
        colour = look.ink if self.across.axis.categories else look.muted
        for value, lines in self._foot_labels(self.across):
            x, y = float(self.across.pixels(value)), plot.bottom()
            canvas.segments(edge, x, y, x, y + 4)
            if self._slant:
                canvas.write_lines(lines, Words("", x, y + 10, colour, "end", angle=-self._slant))
            else:
                canvas.write_lines(lines, Words("", x, y + 7 + 7 * len(lines), colour, "middle"))
        self._paint_titles(canvas)

    def _paint_titles(self, canvas: Canvas) -> None:
        room, ink = self._room, canvas.look.ink
        side, foot = self._side_title, self._foot_title
        y = _within(self.plot.center().y(), side, room.top(), room.bottom())
        x = room.left() + LINE * len(side) / 2 + 1
        canvas.write_lines(side, Words("", x, y, ink, "middle", angle=-90))
        x = _within(self.plot.center().x(), foot, room.left(), room.right())
        y = room.bottom() - LINE * len(foot) / 2 - 2
        canvas.write_lines(foot, Words("", x, y, ink, "middle"))


def _must_slant(across: Scale) -> bool:
    if not across.axis.categories:
        return False
    names = [name for _, name in across.ticks(min(across.unit, 8))]
    if all(len(name) <= 4 for name in names):  # short codes are thinned out instead
        return False
    room = round(across.unit - 6)
    widest = max(text_width(word) for name in names for word in name.split() or [""])
    cut = any(" ".join(wrapped(name, room, 3)).split() != name.split() for name in names)
    return room < 39 or (cut and (room < 100 or widest > room))


def slant_room(names: tuple[str, ...], width: float) -> float:
    """About how much more height these names need under a plot than one level line."""
    across = Scale.covering(Axis(title="", categories=names), np.empty(0)).over(0, width)
    if not _must_slant(across):
        return 0
    longest = min(max(map(text_width, names[:100])), _LONGEST_SLANTED)
    return longest * (0.65 if across.unit > 22 else 1)


def _title(scale: Scale) -> str:
    """A reader must not take the names that are written for all that there are."""
    if scale.axis.categories and scale.unit < _CLOSEST:
        return f"{scale.axis.title} (not every name is shown)".strip()
    return scale.axis.title


def _title_room(lines: tuple[str, ...]) -> float:
    return LINE * len(lines) + 10 if lines else 2


def _within(middle: float, lines: tuple[str, ...], first: float, last: float) -> float:
    half = max(map(text_width, lines), default=0) / 2
    return min(max(middle, first + half), last - half)
