"""The geometry of a map: its regions' paths, the borders of groups, and room for names."""

import math
from collections.abc import Sequence
from functools import cached_property
from itertools import pairwise
from threading import current_thread, main_thread
from typing import NamedTuple

import numpy as np
import pyqtgraph as pg
from PySide6.QtCore import QPointF, QRectF
from PySide6.QtGui import QColor, QImage, QPainter, QPainterPath

from fractile.engine.arrays import Bools, Floats, Ints
from fractile.results.figures import Choropleth

_PIXELS, _MARGIN = 2048, 8  # of the picture in which borders are looked for
_MOST_EDGES = 200  # in one path
_SLIVER = 2.5  # pixels; a gap between neighbours that is no wider is no border


class Spot(NamedTuple):
    """A point well inside a region, and the region's width there."""

    x: float
    y: float
    width: float


class Outlines:
    """The regions' rings, projected so that the longer side is 1 and y runs down."""

    def __init__(self, figure: Choropleth) -> None:
        rings = [
            (at, np.array(ring).reshape(-1, 2))
            for at, region in enumerate(figure.regions)
            for ring in region.rings
            if len(ring) >= 6
        ]
        self.regions, self.degrees = figure.regions, figure.degrees
        self._count = len(figure.regions)
        self._owners = [at for at, _ in rings]
        self._starts = np.cumsum([0, *(len(ring) for _, ring in rings)])
        points = np.concatenate([ring for _, ring in rings]) if rings else np.eye(2)
        points = _projected(points) if figure.degrees else points
        points = (points - [points[:, 0].min(), points[:, 1].max()]) * [1, -1]
        self._points = points / (points.max() or 1)
        self.width, self.height = np.maximum(self._points.max(axis=0), 1e-3)
        self._paths: dict[int, list[QPainterPath]] = {}
        self._borders: dict[tuple[int, ...], Floats] = {}
        self._spots: dict[int, Spot] = {}
        self._rings: list[list[Floats]] = [[] for _ in figure.regions]
        for owner, ring in zip(
            self._owners, np.split(self._points, self._starts[1:-1]), strict=False
        ):
            self._rings[owner].append(ring)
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

    def spot(self, region: int) -> Spot:
        if region not in self._spots:
            self._spots[region] = _inner_spot(self._rings[region], self.boxes[region])
        return self._spots[region]

    @cached_property
    def sizes(self) -> Floats:
        """Of the regions' boxes."""
        return np.asarray(np.nan_to_num(np.prod(self.boxes[:, 2:] - self.boxes[:, :2], axis=1)))

    def borders(self, members: tuple[int, ...]) -> Floats:
        """Edges × 2 ends × (x, y), around the groups that the regions are members of."""
        if members not in self._borders:
            self._borders = {members: self._find_borders(np.array(members) + 1)}
        return self._borders[members]

    def _find_borders(self, groups: Ints) -> Floats:
        following = np.arange(len(self._points)) + 1
        following[self._starts[1:] - 1] = self._starts[:-1]
        edges = np.stack([self._points, self._points[following]], axis=1)
        owners = np.repeat(groups[self._owners], np.diff(self._starts))
        # An edge that two regions share is drawn once, and not at all within a group.
        corners = np.rint(edges * 2**30).astype(np.int64) @ [2**31, 1]
        ends = np.sort(corners, axis=1)
        order = np.lexsort((owners, *ends.T))
        again = np.r_[False, (np.diff(ends[order], axis=0) == 0).all(axis=1)]
        inner = np.r_[again[1:] & (np.diff(owners[order]) == 0), False]
        kept = np.sort(order[~(again | inner) & (ends[order, 0] != ends[order, 1])])
        # Neighbours that were digitised apart share no corners, so look on both sides of the rest.
        pieces = _in_pieces(edges[kept], 12 / _PIXELS)
        along = pieces[:, 1] - pieces[:, 0]
        aside = along[:, ::-1] * [1, -1] / np.hypot(*along.T)[:, None] * _SLIVER
        picture, middles = self._picture_of(groups), pieces.mean(axis=1) * _PIXELS + _MARGIN
        left, right = (picture[*(middles + s).astype(int).T[::-1]] for s in (aside, -aside))
        return np.asarray(pieces[(left != right) | (left == 0)])

    def _picture_of(self, groups: Ints) -> Ints:
        """The group at each pixel, or 0."""
        width, height = (round(side * _PIXELS) + 2 * _MARGIN for side in (self.width, self.height))
        image = QImage(width, height, QImage.Format.Format_RGB32)
        image.fill(QColor(0))
        with QPainter(image) as painter:
            painter.translate(_MARGIN, _MARGIN)
            for path, group in zip(self.paths(_PIXELS), groups.tolist(), strict=True):
                painter.fillPath(path, QColor(group))
        return np.frombuffer(image.constBits(), np.int32).reshape(height, width) & 0xFFFFFF


_latest: list[Outlines] = []


def outlines_of(figure: Choropleth) -> Outlines:
    """Those of a map that is only restyled are not worked out again."""
    for known in _latest[:] if current_thread() is main_thread() else ():
        same = len(known.regions) == len(figure.regions) and known.degrees == figure.degrees
        if same and all(
            a.rings == b.rings for a, b in zip(known.regions, figure.regions, strict=True)
        ):
            return known
    made = Outlines(figure)
    if current_thread() is main_thread():  # a report's thread keeps its own
        _latest[:] = [made]
    return made


def _in_pieces(edges: Floats, longest: float) -> Floats:
    along = edges[:, 1] - edges[:, 0]
    counts = np.ceil(np.hypot(*along.T) / longest).astype(int)
    edge = np.repeat(np.arange(len(edges)), counts)
    turn = np.arange(len(edge)) - np.repeat(np.cumsum(counts) - counts, counts)
    shares = (turn[:, None] + [0, 1]) / counts[edge, None]
    return np.asarray(edges[edge, :1] + shares[:, :, None] * along[edge, None])


def joined_up(edges: Floats, scale: float, seen: QRectF) -> list[QPainterPath]:
    """The edges in view as lines, without corners too small to see. Qt strokes long ones slowly."""
    corners = np.array([[seen.left(), seen.top()], [seen.right(), seen.bottom()]])
    near = (edges.max(axis=1) >= corners[0]) & (edges.min(axis=1) <= corners[1])
    edges = edges[near.all(axis=1)] * scale
    # A crowd of borders, as where no polygon touches another, can do with less detail.
    grid = 0.5 if len(edges) < 30_000 else 2.0
    points = np.rint(edges / grid) * grid
    points = points[(points[:, 0] != points[:, 1]).any(axis=1)]
    paths = []
    for start in range(0, len(points), _MOST_EDGES):
        own = points[start : start + _MOST_EDGES]
        follows, every = (own[1:, 0] == own[:-1, 1]).all(axis=1), np.ones(len(own), bool)
        wanted = np.column_stack([np.r_[True, ~follows], every])
        onward = np.column_stack([every, np.r_[follows, False]])
        paths.append(pg.functions.arrayToQPath(*own[wanted].T, connect=onward[wanted]))
    return paths


def _inner_spot(rings: Sequence[Floats], box: Floats) -> Spot:
    """The middle of the best of some level lines across a region, which may be bent or holed."""
    if not rings:
        return Spot(math.nan, math.nan, 0.0)
    starts = np.concatenate(rings)
    ends = np.concatenate([np.roll(ring, -1, axis=0) for ring in rings])
    heights = max(rings, key=lambda ring: np.ptp(ring, axis=0).prod())[:, 1]
    best, spot = 0.0, Spot(float(box[::2].mean()), float(box[1::2].mean()), 0.0)
    for share in (0.5, 0.4, 0.6, 0.3, 0.7, 0.2, 0.8):
        y = heights.min() + share * np.ptp(heights)
        cut = (starts[:, 1] <= y) != (ends[:, 1] <= y)
        (x0, y0), (x1, y1) = starts[cut].T, ends[cut].T
        spans = np.sort(x0 + (y - y0) * (x1 - x0) / (y1 - y0)).reshape(-1, 2)
        for left, right in spans.tolist():
            if (score := (right - left) * (1 - 6 * (share - 0.5) ** 2)) > best:
                best, spot = score, Spot((left + right) / 2, float(y), right - left)
    return spot


def _projected(degrees: Floats) -> Floats:
    """Equirectangular about the middle latitude. A country astride 180° is kept in one piece."""
    longitude, latitude = degrees.T
    if np.ptp(longitude % 360) < np.ptp(longitude) - 90:
        longitude = longitude % 360
    middle = math.radians((latitude.min() + latitude.max()) / 2)
    return np.column_stack([longitude * max(abs(math.cos(middle)), 0.1), latitude])
