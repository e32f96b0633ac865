"""What the plots of all figures share: a view, hidden series, and marks to read out."""

from abc import ABC, abstractmethod

from PySide6.QtCore import QPointF, QRectF
from PySide6.QtGui import QTransform

from fractile.ui.plots.canvas import Canvas
from fractile.ui.plots.stage import Stage, View
from fractile.ui.plots.style import Look


class Plot(ABC):
    """A figure made ready to set on a stage. It holds no items, so any thread may measure one.

    Its marks are numbered, and can be found and read out once it has been set.
    """

    keeps_shape = False  # both directions zoom together
    give = 0.22  # the share of its height that it can lose to fill a page

    def __init__(self) -> None:
        self.view = View()
        self.hidden: set[str] = set()
        self.area = QRectF()  # within the axes, in pixels
        self.to_scene = QTransform()  # from places along the axes

    @property
    def series(self) -> list[str]:
        """The names that can be hidden."""
        return []

    @property
    @abstractmethod
    def marks(self) -> int: ...

    @abstractmethod
    def height_for(self, width: float) -> float: ...

    @abstractmethod
    def set_on(self, stage: Stage, room: QRectF) -> None:
        """Lay out an emptied stage, and give its items their data."""

    @abstractmethod
    def mark_at(self, point: QPointF) -> int | None: ...

    @abstractmethod
    def read_out(self, mark: int) -> list[str]: ...

    @abstractmethod
    def point_out(self, canvas: Canvas, look: Look, mark: int) -> QPointF:
        """Outline a mark, and say where it is."""

    def nearest_if_empty(self, seen: QRectF) -> QPointF | None:
        """The place of the nearest mark, if none lies within these places."""
        return None
