"""A Dataset's variables, one to a row, each with a small picture of its distribution."""

from functools import cache, partial

from PySide6.QtCore import QRectF
from PySide6.QtGui import QPainter
from PySide6.QtWidgets import QLineEdit, QStyledItemDelegate, QStyleOptionViewItem, QWidget

from fractile.data.dataset import Dataset
from fractile.data.summary import distribution
from fractile.text import number_text
from fractile.ui.widgets import stack
from fractile.ui.window.cells import CellModel, CellView, Index
from fractile.ui.words import tr

_PICTURE = 4


class _VariableCells(CellModel):
    def __init__(self, data: Dataset, names: list[str]) -> None:
        headings = [
            tr("Name"),
            tr("Label"),
            tr("Type"),
            tr("Missing"),
            tr("Distribution"),
            tr("Value labels and missing codes"),
        ]
        super().__init__(len(names), headings, [at == 3 for at in range(6)])
        self._data, self.names = data, names
        self.heights = cache(partial(distribution, data))

    def text(self, row: int, column: int) -> str:
        name = self.names[row]
        variable = self._data.variable(name)
        if column == 2:
            kinds = {"numeric": tr("Number"), "text": tr("Text"), "date": tr("Date")}
            return tr("Labelled") if variable.value_labels else kinds[self._data.kind(name)]
        if column == 3:
            return number_text(self._data.column(name).null_count(), 0)
        if column == 5:
            labels = [f"{code} = {text}" for code, text in variable.value_labels.items()]
            codes = ", ".join(variable.missing_codes)
            return "; ".join([tr("missing: {codes}", codes=codes)] * bool(codes) + labels[:60])
        return {0: name, 1: variable.label}.get(column, "")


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
    def __init__(self) -> None:
        super().__init__()
        self.search = QLineEdit(placeholderText=tr("Search names and labels"))
        self.search.setAccessibleName(tr("Search variables"))
        self.search.textChanged.connect(self._list)
        self.table = CellView()
        self.table.setAccessibleName(tr("Variables"))
        self.table.setItemDelegateForColumn(_PICTURE, _Histogram(self))
        self.table.verticalHeader().hide()
        self.table.horizontalHeader().setStretchLastSection(True)
        self.setLayout(stack(self.search, self.table, margin=8))

    def show_data(self, data: Dataset) -> None:
        self._data = data
        self._list()

    def current(self) -> str:
        at = self.table.currentIndex().row()
        return self._names[at] if at >= 0 else ""

    def _list(self) -> None:
        words = self.search.text().casefold().split()
        described = {
            n: f"{n} {self._data.variable(n).label}".casefold() for n in self._data.columns
        }
        self._names = [name for name, text in described.items() if all(w in text for w in words)]
        self.table.show_cells(_VariableCells(self._data, self._names))
        self.table.fit_columns(range(min(len(self._names), 60)), widest=240)
        self.table.setColumnWidth(_PICTURE, 112)
        self.table.setColumnWidth(_PICTURE + 1, 80)
