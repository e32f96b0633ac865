"""A Dataset's variables, one to a row, and the frequencies of the one that is picked."""

from functools import cache, partial

from PySide6.QtCore import QRectF, Qt
from PySide6.QtGui import QPainter, QResizeEvent, QShowEvent
from PySide6.QtWidgets import (
    QCheckBox,
    QLineEdit,
    QSplitter,
    QStyledItemDelegate,
    QStyleOptionViewItem,
    QWidget,
)

from fractile.core.design import Design
from fractile.data.dataset import Dataset
from fractile.data.profile import Spread, spread
from fractile.data.summary import distribution
from fractile.engine.arrays import Floats
from fractile.engine.progress import Progress
from fractile.text import number_text, shown
from fractile.ui.forms.amounts import has_weights, weights_of
from fractile.ui.forms.numbers import rounded
from fractile.ui.tasks import Task
from fractile.ui.widgets import label, row, stack
from fractile.ui.window.cells import CellModel, CellView, Index
from fractile.ui.window.frequencies import Frequencies
from fractile.ui.words import tr

_MISSING, _MINIMUM, _PICTURE = 3, 4, 8


class _VariableCells(CellModel):
    def __init__(self, data: Dataset, names: list[str], spreads: dict[str, Spread | None]) -> None:
        headings = [tr("Name"), tr("Label"), tr("Type"), tr("Missing")]
        headings += [tr("Minimum"), tr("Mean"), tr("Median"), tr("Maximum"), tr("Distribution")]
        super().__init__(len(names), headings, [_MISSING <= at < _PICTURE for at in range(9)])
        self._data, self.names, self._spreads = data, names, spreads
        self.heights = cache(partial(distribution, data))

    def text(self, row: int, column: int) -> str:
        name = self.names[row]
        variable = self._data.variable(name)
        if column == 2:
            kinds = {"numeric": tr("Number"), "text": tr("Text"), "date": tr("Date")}
            return tr("Labelled") if variable.value_labels else kinds[self._data.kind(name)]
        if column == _MISSING:
            return shown(number_text(self._data.column(name).null_count(), 0))
        if _MINIMUM <= column < _PICTURE and (found := self._spreads.get(name)):
            return shown(rounded(found[:4][column - _MINIMUM]))
        return {0: name, 1: shown(variable.label)}.get(column, "")


def _summarise(
    data: Dataset, design: Design | None, spreads: dict[str, Spread | None], progress: Progress
) -> tuple[Floats | None, str]:
    """Fills `spreads` as it goes, so that a wide file's first rows needn't wait for its last."""
    weighting = weights_of(data, design)
    progress.preview(weighting)
    for name, _ in progress.each(data.columns):
        spreads[name] = spread(data, name, weighting[0])
    return weighting


class _Histogram(QStyledItemDelegate):
    def paint(self, painter: QPainter, option: QStyleOptionViewItem, index: Index) -> None:
        super().paint(painter, option, index)
        cells = index.model()
        assert isinstance(cells, _VariableCells)
        heights = cells.heights(cells.names[index.row()])
        box = QRectF(option.rect.adjusted(6, 4, -6, -3))
        width = min(box.width() / max(len(heights), 1), 14)
        for at, height in enumerate(heights):
            tall = max(height * box.height(), 1 if height else 0)
            bar = QRectF(box.left() + at * width, box.bottom() - tall, width - 1, tall)
            painter.fillRect(bar, option.palette.link())


class VariablesView(QWidget):
    """Its figures are worked out off the main thread, and only while it is in view."""

    def __init__(self) -> None:
        super().__init__()
        self.search = QLineEdit(placeholderText=tr("Search names and labels"))
        self.search.setAccessibleName(tr("Search variables"))
        self.search.textChanged.connect(self._list)
        self.weighted = QCheckBox(tr("Use the weights"))
        self.weighted.setChecked(True)
        self.weighted.toggled.connect(self._summarise)
        self.weighting = label(look="muted")
        self.table = CellView()
        self.table.setAccessibleName(tr("Variables"))
        self.table.setSelectionBehavior(CellView.SelectionBehavior.SelectRows)
        self.table.setItemDelegateForColumn(_PICTURE, _Histogram(self))
        self.table.verticalHeader().hide()
        self.table.horizontalHeader().setStretchLastSection(True)
        self.frequencies = Frequencies()
        halves = QSplitter(Qt.Orientation.Vertical, childrenCollapsible=False, handleWidth=1)
        halves.addWidget(self.table)
        halves.addWidget(self.frequencies)
        halves.setSizes([330, 240])
        top = row(self.search, self.weighted, self.weighting, spacing=12)
        top.setStretch(0, 1)
        top.setStretch(2, 1)
        layout = stack(top, halves, margin=8, spacing=6)
        layout.setStretch(1, 1)
        self.setLayout(layout)
        self._data: Dataset | None = None
        self._names: list[str] = []
        self._spreads: dict[str, Spread | None] = {}
        self._weights: Floats | None = None
        self._summarised: object = None
        self._task: Task | None = None

    def show_data(self, data: Dataset, design: Design) -> None:
        self._design = design
        if data is not self._data:
            self._data, self._spreads, self._weights = data, {}, None
            self._list()
        self.weighted.setVisible(has_weights(design))
        self._summarise()

    def current(self) -> str:
        at = self.table.currentIndex().row()
        return self._names[at] if 0 <= at < len(self._names) else ""

    def showEvent(self, event: QShowEvent) -> None:
        self._summarise()
        self._fit()

    def _summarise(self) -> None:
        about = self._data, self._design if self.weighted.isChecked() else None
        if self._data is None or not self.isVisible() or about == self._summarised:
            return
        self._summarised, self._spreads, self._weights = about, {}, None
        if self._task:
            self._task.cancel()
        self.weighting.setText(tr("Working…"))
        self._list()
        self._task = Task(partial(_summarise, self._data, about[1], self._spreads), self)
        self._task.previewed.connect(self._take_weights)
        self._task.progressed.connect(lambda: self.table.viewport().update())
        self._task.succeeded.connect(self._take_weights)
        self._task.start()

    def _take_weights(self, weighting: tuple[Floats | None, str]) -> None:
        self._weights = weighting[0]
        self.weighting.setText(weighting[1])
        self._fit()
        self._describe()

    def _describe(self) -> None:
        self.frequencies.describe(self._data, self.current(), self._weights)

    def _list(self) -> None:
        data, picked = self._data, self.current()
        assert data is not None
        words = self.search.text().casefold().split()
        described = {n: f"{n} {data.variable(n).label}".casefold() for n in data.columns}
        self._names = [name for name, text in described.items() if all(w in text for w in words)]
        self.table.show_cells(_VariableCells(data, self._names, self._spreads))
        self._fit()
        if picked in self._names:
            self.table.selectRow(self._names.index(picked))
        self.table.selectionModel().currentRowChanged.connect(self._describe)
        self._describe()

    def _fit(self) -> None:
        """The label takes what the figures leave."""
        self.table.fit_columns(range(min(len(self._names), 60)), widest=170)
        self.table.setColumnWidth(_PICTURE, 100)
        others = sum(self.table.columnWidth(at) for at in range(_PICTURE) if at != 1) + 100
        self.table.setColumnWidth(1, max(self.width() - 32 - others, 90))
        self.table.viewport().update()

    def resizeEvent(self, event: QResizeEvent) -> None:
        self._fit()
