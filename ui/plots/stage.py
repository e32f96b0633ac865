"""The scene that a figure is shown in: a view box, two axes, a legend, and the figure's items."""

import math
from collections import Counter, defaultdict
from collections.abc import Sequence
from functools import cached_property
from typing import Any, NamedTuple, TypeVar

import numpy as np
import pyqtgraph as pg
from PySide6.QtCore import QObject, QPointF, QRectF, QSignalBlocker, QSize, Qt, Signal
from PySide6.QtGui import QPainter, QTransform

from fractile.results.figures import Axis
from fractile.ui.plots.axes import PlotAxis, Span, fit_axes
from fractile.ui.plots.canvas import Canvas, Words
from fractile.ui.plots.items import Blocks, Clipped, Lettering
from fractile.ui.plots.legend import Legend
from fractile.ui.plots.style import PRINT, Look

CLOSEST = 1e-3  # the least share of the whole that can be in view
Item = TypeVar("Item", bound=Clipped)


class View(NamedTuple):
    """The part in view, as fractions of the whole from the left and from the foot."""

    left: float = 0.0
    right: float = 1.0
    foot: float = 0.0
    top: float = 1.0


class Box(pg.ViewBox):  # type: ignore[misc]
    """Dragging pans; with Shift it zooms to a band."""

    band_changed = Signal(QRectF)
    keeps_shape = False

    def __init__(self) -> None:
        super().__init__(enableMenu=False, defaultPadding=0)
        self.disableAutoRange()
        self.setFlag(self.GraphicsItemFlag.ItemClipsChildrenToShape, False)  # each clips itself
        self.borderRect.hide()
        self.whole: tuple[Span, Span] = (0, 1), (0, 1)  # left and right, foot and top

    @property
    def view(self) -> View:
        shares: list[float] = []
        for (first, last), ends in zip(self.whole, self.viewRange(), strict=True):
            shares += sorted(round(float((end - first) / (last - first)), 9) for end in ends)
        return View(*shares)

    def rect_of(self, view: View) -> QRectF:
        (left, right), (foot, top) = self.whole
        x0, x1 = (left + share * (right - left) for share in view[:2])
        y0, y1 = sorted(foot + share * (top - foot) for share in view[2:])
        return QRectF(x0, y0, x1 - x0, y1 - y0)

    def cover(self, across: Span, up: Span, named: Sequence[bool], view: View) -> None:
        """There is nothing to see past the ends of `named` directions, or within one name."""
        self.whole = across, up
        limits: dict[str, float] = {}
        for name, span, bounded in zip("xy", self.whole, named, strict=True):
            low, high = sorted(span)
            beyond, least = (0 if bounded else (high - low) / 2), CLOSEST * (high - low)
            limits |= {f"{name}Min": low - beyond, f"{name}Max": high + beyond}
            limits[f"min{name.upper()}Range"] = 1 if bounded else least
        with QSignalBlocker(self):  # its signals are left to tell of the user's moves
            self.invertY(up[0] > up[1])
            self.setLimits(**limits)
            self.setRange(self.rect_of(view), padding=0)

    def mouseDragEvent(self, event: Any, axis: int | None = None) -> None:
        if event.button() != Qt.MouseButton.LeftButton or axis is not None:
            event.ignore()
            return
        if event.isStart():
            boxed = event.modifiers() & Qt.KeyboardModifier.ShiftModifier and not self.keeps_shape
            self.setMouseMode(self.RectMode if boxed else self.PanMode)
        super().mouseDragEvent(event, axis)
        if event.isFinish():
            self.band_changed.emit(QRectF())

    def updateScaleBox(self, start: QPointF, end: QPointF) -> None:
        """The surface draws the band, so that the scene need not be painted again."""
        self.band_changed.emit(self.mapRectToScene(QRectF(start, end).normalized()))


class Stage(pg.GraphicsScene):  # type: ignore[misc]
    """Its units are pixels. It may be used on the main thread only.

    A plot sets it anew after each change, and the items of the last setting are used again.
    """

    def __init__(self, parent: QObject | None = None) -> None:
        super().__init__(parent=parent)
        self.setItemIndexMethod(self.ItemIndexMethod.NoIndex)
        self.look = PRINT
        self.taken_words: list[Words] | None = None  # a list while it is being exported
        self.box, self.legend, self.lettering = Box(), Legend(), Lettering()
        self.across, self.up = PlotAxis("bottom"), PlotAxis("left")
        items: list[Any] = [self.up, self.across, self.box, self.legend, self.lettering]
        for depth, item in enumerate(items):
            self.addItem(item)
            item.setZValue(depth)
        self.across.linkToView(self.box)
        self.up.linkToView(self.box)
        self.area, self.to_scene = QRectF(), QTransform()
        self._made: defaultdict[tuple[type, bool], list[Any]] = defaultdict(list)
        self._taken: Counter[tuple[type, bool]] = Counter()

    @cached_property
    def colour_axis(self) -> PlotAxis:
        axis = PlotAxis("bottom")
        axis.type_size = 11
        self.addItem(axis)
        return axis

    def reset(self, size: QSize, look: Look) -> None:
        """Empty it, for a plot to set."""
        self.look = self.across.look = self.up.look = look
        self.setSceneRect(QRectF(0, 0, size.width(), size.height()))
        self.lettering.setGeometry(self.sceneRect())
        self.lettering.words = []
        self.legend.show_keys([], 0, set(), look)
        for kind, count in self._taken.items():
            for item in self._made[kind][:count]:
                item.hide()
        self._taken.clear()
        for axis in (self.across, self.up, vars(self).get("colour_axis")):
            if axis is not None:
                axis.setVisible(False)

    def take(self, kind: type[Item], clip: QRectF | None = None) -> Item:
        """An item above those taken so far: in the view box, or if `clip` is given in the scene."""
        key = kind, clip is None
        if self._taken[key] == len(self._made[key]):
            self._made[key].append(kind())
            (self.box if clip is None else self).addItem(self._made[key][-1])
        item = self._made[key][self._taken[key]]
        self._taken[key] += 1
        item.prepareGeometryChange()
        item.clip = clip or self.area.adjusted(-kind.spill, -kind.spill, kind.spill, kind.spill)
        item.seen = clip or self._from_scene.mapRect(item.clip)
        item.setZValue(self._taken.total())
        item.show()
        return item  # type: ignore[no-any-return]

    def describe_axes(self, across: Axis, up: Axis, spans: Sequence[Span], view: View) -> None:
        """Categories run downwards, and numbers up."""
        self.across.describe(across)
        self.up.describe(up)
        foot, top = spans[1][:: -1 if up.categories else 1]
        self.box.cover(spans[0], (foot, top), [bool(a.categories) for a in (across, up)], view)
        for axis in (self.across, self.up):
            axis.linkedViewChanged(self.box)
            axis.setVisible(True)

    def fit_axes(self, room: QRectF) -> None:
        area, self.lettering.words = fit_axes(self.across, self.up, room)
        self.place_box(area)

    def place_box(self, area: QRectF) -> None:
        with QSignalBlocker(self.box):  # each item would be told, though `take` resets it
            self.box.setGeometry(area)
            self.box.updateMatrix()
        self.area, self.to_scene = area, self.box.childGroup.sceneTransform()
        self._from_scene = pg.invertQTransform(self.to_scene)

    def stripe_rows(self) -> None:
        """Stripes lead the eye from a name to its marks."""
        if self.up.axis.categories and self.up.unit(self.area.height()) > 10:
            seen = self.box.viewRect()
            rows = np.arange(math.floor(seen.top()) // 2 * 2 + 1, seen.bottom() + 0.5, 2)
            corners = np.array(seen.left()), rows - 0.5, np.array(seen.right()), rows + 0.5
            stripes = self.take(Blocks, self.area)  # in the scene, to lie under the grid
            stripes.setTransform(self.to_scene)
            stripes.seen = seen
            stripes.setZValue(-1)
            stripes.show_corners(corners, self.look.stripe)

    def paint_on(self, painter: QPainter) -> None:
        Canvas(painter)  # sets the hints
        self.render(painter, self.sceneRect(), self.sceneRect())
