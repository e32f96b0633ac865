"""A figure in the window, with its buttons, menu and keys."""

from collections.abc import Callable
from pathlib import Path

from PySide6.QtCore import QEvent, QSignalBlocker, QSize, Qt, Signal
from PySide6.QtGui import (
    QAction,
    QContextMenuEvent,
    QHideEvent,
    QKeySequence,
    QPainter,
    QPaintEvent,
    QWheelEvent,
)
from PySide6.QtWidgets import (
    QApplication,
    QComboBox,
    QFileDialog,
    QHBoxLayout,
    QMenu,
    QMessageBox,
    QSizePolicy,
    QToolButton,
    QVBoxLayout,
    QWidget,
)

from fractile.engine.errors import InputError
from fractile.results.figures import Choropleth, Figure
from fractile.results.wording import translated
from fractile.text import shown
from fractile.ui.plots import export
from fractile.ui.plots.choropleth import MapPlot
from fractile.ui.plots.icons import icon
from fractile.ui.plots.plot import Plot
from fractile.ui.plots.stage import View
from fractile.ui.plots.style import Look
from fractile.ui.plots.surface import STEP, THEME_CHANGES, Surface
from fractile.ui.widgets import literal
from fractile.ui.words import tr

_USUAL_WIDTH = 720
_TALLEST = 1400
_TALLEST_MAP = 420  # to be seen whole on a laptop
_SAVED_MAP = 1000
_BUTTON = 26


class _Chooser(QComboBox):
    def wheelEvent(self, event: QWheelEvent) -> None:
        event.ignore()  # scrolling past a map must not change what it shows


class FigureView(QWidget):
    region_selected = Signal(str)
    hidden = Signal()
    statistic_chosen = Signal()  # of a map, whose `figure` then shows it

    def __init__(self, figure: Figure, parent: QWidget | None = None) -> None:
        super().__init__(parent)
        self.figure = figure
        self.surface = Surface(export.plot_of(figure))
        self.shadings = _Chooser()
        self.shadings.setAccessibleName(tr("Shade the map by"))
        self.shadings.setSizeAdjustPolicy(QComboBox.SizeAdjustPolicy.AdjustToContents)
        self.shadings.setMinimumWidth(120)
        self.shadings.setFocusPolicy(Qt.FocusPolicy.StrongFocus)
        self.series_menu = QMenu(tr("Show"), self)
        self.buttons: dict[str, QToolButton] = {}
        self._bar = QHBoxLayout()
        self._bar.setContentsMargins(6, 2, 6, 0)
        self._bar.addWidget(self.shadings)
        self._bar.addStretch()
        self._add_buttons()
        layout = QVBoxLayout(self)
        layout.setContentsMargins(0, 0, 0, 0)
        layout.setSpacing(0)
        layout.addLayout(self._bar)
        layout.addWidget(self.surface, 1)
        self.setSizePolicy(QSizePolicy.Policy.Expanding, QSizePolicy.Policy.Minimum)
        self.shadings.currentIndexChanged.connect(self._shade)
        self.series_menu.aboutToShow.connect(self._list_series)
        self.series_menu.triggered.connect(self._series_picked)
        self.surface.series_clicked.connect(self.toggle_series)
        self.surface.mark_clicked.connect(self._clicked)
        self.surface.view_changed.connect(self._offer_reset)
        self._describe()
        self._tint()

    @property
    def plot(self) -> Plot:
        plot: Plot = self.surface.plot
        return plot

    def set_figure(self, figure: Figure) -> None:
        """A later state of the same figure keeps the zoom and the hidden series."""
        plot = export.plot_of(figure)
        if figure.name == self.figure.name:
            plot.hidden, plot.view = self.plot.hidden & set(plot.series), self.plot.view
        same = isinstance(plot, MapPlot) and plot.marks == self.plot.marks
        selected = self.surface.selected if same else None
        self.figure = figure
        self.surface.show_plot(plot)
        self.surface.selected = selected
        self._describe()

    def zoom_in(self) -> None:
        self.surface.zoom(STEP)

    def zoom_out(self) -> None:
        self.surface.zoom(1 / STEP)

    def reset(self) -> None:
        self.surface.reset()

    def toggle_series(self, name: str) -> None:
        self.plot.hidden ^= {name}
        self.surface.redraw()

    def select_region(self, name: str) -> None:
        """Outline a region and bring it into view. It does not emit `region_selected`."""
        if not isinstance(plot := self.plot, MapPlot):
            return
        names = [region.name for region in plot.figure.regions]
        self.surface.selected = names.index(name) if name in names else None
        if self.surface.selected is not None and plot.view != View():
            self.surface.bring_into_view(plot.centre_of(self.surface.selected))
        self.surface.viewport().update()

    def copy(self) -> None:
        QApplication.clipboard().setImage(export.as_image(self._recording()))

    def save(self, path: Path) -> None:
        """What is in view, as PNG, SVG or PDF by the path's suffix."""
        export.save(self._recording(), shown(self.figure.title), path)

    def _recording(self) -> export.Recording:
        size = self.surface.size() if self.isVisible() else self.sizeHint()
        if not isinstance(self.figure, Choropleth):
            self.surface.redraw()  # the plot is about to be laid out for the file
            return export.record(self.plot, size)
        # A map is handed on by itself: with its title, and at a size of its own.
        plot = MapPlot(translated(self.figure))
        plot.titled, plot.view, plot.hidden = True, self.plot.view, self.plot.hidden
        if plot.view == View():
            size = QSize(_SAVED_MAP, round(plot.height_for(_SAVED_MAP - 24)) + 24)
        return export.record(plot, size, 12)

    def _ask_to_save(self) -> None:
        kinds: dict[str, str] = {
            tr("PNG picture (*.png)"): ".png",
            tr("SVG drawing (*.svg)"): ".svg",
            tr("PDF drawing (*.pdf)"): ".pdf",
        }
        title = tr("Save figure")
        name, kind = QFileDialog.getSaveFileName(self, title, self.figure.name, ";;".join(kinds))
        if not name:
            return
        known = Path(name).suffix.lower() in kinds.values()
        try:
            self.save(Path(name if known else name + kinds.get(kind, ".png")))
        except (InputError, OSError) as error:
            problem = error.message if isinstance(error, InputError) else error.strerror or title
            box = QMessageBox(QMessageBox.Icon.Warning, title, problem, parent=self)
            box.setTextFormat(Qt.TextFormat.PlainText)
            box.exec()

    def _add_buttons(self) -> None:
        copy = QKeySequence(QKeySequence.StandardKey.Copy).toString()
        self._add_button("zoom_in", tr("Zoom in"), self.zoom_in, "+", "=")
        self._add_button("zoom_out", tr("Zoom out"), self.zoom_out, "-")
        home = QKeySequence(Qt.Key.Key_Home).toString()
        self._add_button("reset", tr("Reset the view"), self.reset, "0", home)
        self._add_button("series", tr("Show or hide series"), self._offer_series, "L")
        self._add_button("copy", tr("Copy as a picture"), self.copy, copy)
        self._add_button("save", tr("Save as PNG, SVG or PDF…"), self._ask_to_save, "S")
        hint = tr("Zoom in (+, or Ctrl and the wheel). Drag to pan.")
        self.buttons["zoom_in"].defaultAction().setToolTip(hint)

    def _add_button(self, name: str, text: str, slot: Callable[[], None], *keys: str) -> None:
        action = QAction(text, self)
        action.setShortcuts([QKeySequence(key) for key in keys])
        action.setShortcutContext(Qt.ShortcutContext.WidgetWithChildrenShortcut)
        action.setToolTip(tr("{command} ({key})", command=text, key=keys[0]))
        action.triggered.connect(slot)
        self.addAction(action)
        button = self.buttons[name] = QToolButton()
        button.setDefaultAction(action)
        button.setAccessibleName(text)
        button.setAutoRaise(True)
        button.setFixedSize(_BUTTON, _BUTTON)
        button.setIconSize(QSize(16, 16))
        self._bar.addWidget(button)

    def _describe(self) -> None:
        figure = self.figure
        self.setAccessibleName(shown(figure.title))
        self.setAccessibleDescription(shown(figure.caption))
        self.surface.setAccessibleName(shown(figure.title))
        self.buttons["series"].setHidden(not self.plot.series)
        self.buttons["series"].defaultAction().setVisible(bool(self.plot.series))
        with QSignalBlocker(self.shadings):
            self.shadings.clear()
            if isinstance(figure, Choropleth):
                self.shadings.addItems([shown(each.scale.title) for each in figure.shadings])
                self.shadings.setCurrentIndex(figure.shown)
        self.shadings.setHidden(self.shadings.count() < 2)
        self._offer_reset()
        self.updateGeometry()

    def _tint(self) -> None:
        for name, button in self.buttons.items():
            button.defaultAction().setIcon(icon(name, Look.current().muted))

    def _offer_reset(self) -> None:
        self.buttons["reset"].defaultAction().setEnabled(self.plot.view != View())

    def _shade(self, shading: int) -> None:
        if isinstance(self.figure, Choropleth) and shading >= 0:
            self.set_figure(self.figure.showing(shading))
            self.statistic_chosen.emit()

    def _clicked(self, mark: int) -> None:
        if isinstance(self.figure, Choropleth):
            self.surface.selected = mark
            self.surface.viewport().update()
            self.region_selected.emit(self.figure.regions[mark].name)

    def _offer_series(self) -> None:
        button = self.buttons["series"]
        self.series_menu.popup(button.mapToGlobal(button.rect().bottomLeft()))

    def _list_series(self) -> None:
        self.series_menu.clear()
        for name in self.plot.series:
            action = self.series_menu.addAction(literal(name))
            action.setData(name)
            action.setCheckable(True)
            action.setChecked(name not in self.plot.hidden)

    def _series_picked(self, action: QAction) -> None:
        self.toggle_series(action.data())

    def contextMenuEvent(self, event: QContextMenuEvent) -> None:
        menu = QMenu(self)
        menu.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
        menu.addActions(self.actions())
        menu.popup(event.globalPos())

    def hideEvent(self, event: QHideEvent) -> None:
        if not event.spontaneous():
            self.hidden.emit()

    def changeEvent(self, event: QEvent) -> None:
        if event.type() in THEME_CHANGES and hasattr(self, "buttons"):
            self._tint()
        super().changeEvent(event)

    def paintEvent(self, event: QPaintEvent) -> None:
        with QPainter(self) as painter:
            painter.fillRect(event.rect(), Look.current().paper)

    def sizeHint(self) -> QSize:
        tallest = _TALLEST_MAP if isinstance(self.figure, Choropleth) else _TALLEST
        height = min(self.plot.height_for(_USUAL_WIDTH), tallest)
        return QSize(_USUAL_WIDTH, round(height) + _BUTTON + 12)

    def minimumSizeHint(self) -> QSize:
        return QSize(300, self.sizeHint().height())
