"""A table of a Result: rounded as its errors support, sortable, and ready to paste."""

from collections.abc import Sequence

from PySide6.QtCore import Qt, Signal
from PySide6.QtGui import QResizeEvent

from fractile.results.display import shown_columns
from fractile.results.tables import Table
from fractile.ui.window.cells import CellModel, CellView
from fractile.ui.words import tr

MOST_ROWS_SHOWN = 14


def _folded(heading: str) -> str:
    """A long heading on two lines, so that it doesn't widen a column of short numbers."""
    spaces = [at for at, letter in enumerate(heading) if letter == " "]
    if len(heading) <= 14 or not spaces:
        return heading
    middle = min(spaces, key=lambda at: abs(at - len(heading) / 2))
    return f"{heading[:middle]}\n{heading[middle + 1 :]}"


class _ResultCells(CellModel):
    def __init__(self, table: Table) -> None:
        self.columns = shown_columns(table)
        headings = [_folded(column.heading) for column in self.columns]
        super().__init__(
            len(table), headings, [c.numeric and not c.look.words for c in self.columns]
        )
        self.order: Sequence[int] = range(len(table))

    def text(self, row: int, column: int) -> str:
        return self.columns[column].text(self.order[row])

    def copied(self, row: int, column: int) -> str:
        text = self.text(row, column)
        if not self.numeric[column]:
            return text
        missing = self.columns[column].values[self.order[row]] is None
        return "" if missing else text.replace("−", "-").replace(",", "")

    def sort(self, column: int, order: Qt.SortOrder = Qt.SortOrder.AscendingOrder) -> None:
        self.beginResetModel()
        self.order = range(self.rows)
        if column >= 0:
            values, down = self.columns[column].values, order == Qt.SortOrder.DescendingOrder
            self.order = values.arg_sort(descending=down, nulls_last=True).to_list()
        self.endResetModel()


class ResultTable(CellView):
    row_picked = Signal(int)  # its place in the table's own frame

    def __init__(self, table: Table) -> None:
        super().__init__()
        self.table = table
        self._cells = _ResultCells(table)
        self._fitted = False
        self.setAccessibleName(table.title)
        self.show_cells(self._cells)
        self.verticalHeader().hide()
        header = self.horizontalHeader()
        header.setSortIndicator(-1, Qt.SortOrder.AscendingOrder)
        header.setSortIndicatorClearable(True)
        self.setSortingEnabled(True)
        self.fit_columns(range(0, len(table), max(len(table) // 40, 1)), widest=380)
        self._widths = [self.columnWidth(at) for at in range(header.count())]
        self.selectionModel().currentRowChanged.connect(self._announce)
        sort = self.addAction(tr("Sort by this column"), "S", self._sort_by_current)
        sort.setShortcutContext(Qt.ShortcutContext.WidgetShortcut)

    def fit_height(self) -> None:
        """Be as tall as the rows, up to a screenful."""
        self._fitted = True
        rows = min(len(self.table), MOST_ROWS_SHOWN) * self.verticalHeader().defaultSectionSize()
        wide = sum(self._widths) > self.viewport().width()
        bar = self.horizontalScrollBar().sizeHint().height() if wide else 0
        self.setFixedHeight(rows + self.horizontalHeader().sizeHint().height() + bar + 2)

    def resizeEvent(self, event: QResizeEvent) -> None:
        super().resizeEvent(event)
        spare = max(self.viewport().width() - sum(self._widths), 0) // max(len(self._widths), 1)
        for column, width in enumerate(self._widths):
            self.setColumnWidth(column, width + spare)
        if self._fitted:
            self.fit_height()

    def pick_row(self, place: int) -> None:
        self.selectRow(row := self._cells.order.index(place))
        self.scrollTo(self._cells.index(row, 0))

    def _announce(self) -> None:
        if self.currentIndex().isValid():
            self.row_picked.emit(self._cells.order[self.currentIndex().row()])

    def _sort_by_current(self) -> None:
        header, index = self.horizontalHeader(), self.currentIndex()
        rising = header.sortIndicatorOrder() == Qt.SortOrder.AscendingOrder
        again = header.sortIndicatorSection() == index.column() and rising
        order = Qt.SortOrder.DescendingOrder if again else Qt.SortOrder.AscendingOrder
        self.sortByColumn(index.column(), order)
        self.setCurrentIndex(self._cells.index(index.row(), index.column()))
