"""Names on a map. One that would cover another, or leave the picture, is left out."""

import math
from collections.abc import Iterator, Sequence

import numpy as np
from PySide6.QtCore import QPointF, QRectF
from PySide6.QtGui import QTransform

from fractile.engine.arrays import Bools, Floats
from fractile.results.figures import Grouping
from fractile.ui.plots.canvas import Words, text_width
from fractile.ui.plots.outlines import Outlines
from fractile.ui.plots.style import PRINT, faded

_AREA, _GROUP = 10, 12  # sizes of type
_MOST_TRIED, _HIGHEST = 400, 10
_DOT = "•"


def _shapes(name: str) -> Iterator[list[str]]:
    """On one line, and on two that are as even as can be."""
    yield [name]
    if cuts := [at + 1 for at, letter in enumerate(name[:-2]) if letter in " -/" and at > 1]:
        cut = min(cuts, key=lambda at: abs(2 * at - len(name)))
        yield [name[:cut].strip(), name[cut:].strip()]


class Sheet:
    def __init__(
        self, outlines: Outlines, to_scene: QTransform, area: QRectF, radii: Floats
    ) -> None:
        """`radii` are those of the regions' circles, which their names stand clear of."""
        self._radii = radii
        self._outlines, self._to_scene, self._area = outlines, to_scene, area
        self.words: list[Words] = []
        self._taken: list[QRectF] = []

    def name_areas(self, names: Sequence[str], visible: Bools, chief: Sequence[int]) -> None:
        """The `chief` areas, which may be small cities, and then the others from the largest."""
        scale, boxes = self._to_scene.m11(), self._outlines.boxes
        wide, high = ((boxes[:, 2:] - boxes[:, :2]) * scale).T
        roomy = np.flatnonzero(visible & (wide > 2 * _AREA) & (high > _AREA + 2))
        largest = roomy[np.argsort(-self._outlines.sizes[roomy])][:_MOST_TRIED].tolist()
        named = set()
        for at in (at for at in largest if self._radii[at] > 2):
            side = 1.4 * self._radii[at]
            self._taken.append(QRectF(-side / 2, -side / 2, side, side).translated(self._point(at)))
        # A name may be so many times as large as its area. Those that fit best choose first.
        for overhang, regions in ((math.inf, chief), (1.2, largest), (1.8, largest)):
            for at in (at for at in regions if at not in named):
                room = max(self._outlines.spot(at).width * scale, 1)
                for lines in _shapes(" ".join(names[at].split())):
                    box = _box(lines, self._point(at), _AREA, False)
                    fits = box.width() <= overhang * room and box.height() <= overhang * high[at]
                    clear = self._radii[at] + box.height() / 2 if self._radii[at] else 0
                    places = (box.translated(0, by) for by in (clear, -clear))
                    if fits and any(self._put(lines, each, _AREA, False) for each in places):
                        named.add(at)
                        break

    def name_highest(self, names: Sequence[str], values: Floats) -> None:
        """However small their areas: each gets a dot, and its name beside that."""
        order = np.argsort(-values, kind="stable")[: min(_HIGHEST, np.isfinite(values).sum())]
        points = {at: self._point(at) for at in order.tolist()}
        dots = {at: QRectF(p.x() - 2, p.y() - 2, 4, 4) for at, p in points.items()}
        self._taken += dots.values()
        for at, point in points.items():
            for lines in _shapes(" ".join(names[at].split())):
                box = _box(lines, point, _AREA + 1, True)
                gap = max(self._radii[at], 3)
                x, y = box.width() / 2 + gap, box.height() / 2 + gap
                around = [(0, -y), (x, 0), (-x, 0), (0, y), (x, -y), (-x, -y), (x, y), (-x, y)]
                if any(self._put(lines, box.translated(*by), _AREA + 1, True) for by in around):
                    self._write([_DOT], point, _GROUP + 2, True)
                    break

    def name_groups(self, groups: Grouping) -> None:
        """Each on the area nearest to its middle; the smaller first, since they have less room."""
        members, sizes = np.array(groups.members), self._outlines.sizes
        middles = self._outlines.boxes.reshape(-1, 2, 2).mean(axis=1)
        owns = [np.flatnonzero((members == at) & (sizes > 0)) for at in range(len(groups.names))]
        for name, own in sorted(
            zip(groups.names, owns, strict=True), key=lambda e: sizes[e[1]].sum()
        ):
            if len(own):
                off = middles[own] - np.average(middles[own], axis=0, weights=sizes[own])
                nearest = own[np.argsort(np.hypot(*off.T))][:8].tolist()
                shapes = ((lines, at) for at in nearest for lines in _shapes(name))
                for lines, at in shapes:
                    if self._put(lines, _box(lines, self._point(at), _GROUP, True), _GROUP, True):
                        break

    def _point(self, region: int) -> QPointF:
        return self._to_scene.map(QPointF(*self._outlines.spot(region)[:2]))

    def _put(self, lines: list[str], box: QRectF, size: int, bold: bool) -> bool:
        inside = math.isfinite(box.x()) and self._area.contains(box)
        if not (inside and lines[0]) or any(map(box.intersects, self._taken)):
            return False
        self._taken.append(box)
        self._write(lines, box.center(), size, bold)
        return True

    def _write(self, lines: list[str], point: QPointF, size: int, bold: bool) -> None:
        words = Words("", point.x(), point.y(), PRINT.ink, "middle", size, bold)
        self.words += words._replace(halo=faded(PRINT.paper, 0.9)).stacked(lines)


def _box(lines: Sequence[str], middle: QPointF, size: int, bold: bool) -> QRectF:
    wide = max(text_width(line, size, bold) for line in lines) + 4
    box = QRectF(0, 0, wide, len(lines) * (size + 2) + 1)
    box.moveCenter(middle)
    return box
