"""A table of a Result: rounded as its errors support, sortable, and ready to paste."""

from collections.abc import Sequence
from textwrap import wrap

from PySide6.QtCore import Qt, Signal
from PySide6.QtGui import QResizeEvent

from fractile.results.display import ShownColumn, shown_columns
from fractile.results.tables import Table
from fractile.text import shown
from fractile.text.language import current_language
from fractile.ui.window.cells import CellModel, CellView
from fractile.ui.words import tr

MOST_ROWS_SHOWN = 14
_LEAST_TEXT = 150  # pixels that a column of words may shrink to


def folded_heading(heading: str, longest: int) -> str:
    """A long heading on two or three lines, so that it doesn't widen a column of short numbers."""
    if len(heading) <= longest:
        return heading
    most = 2 if len(heading) <= 3 * longest else 3
    ways = (wrap(heading, width, break_long_words=False) for width in range(6, len(heading) + 1))
    return "\n".join(next(lines for lines in ways if len(lines) <= most))


def _dispensable(columns: Sequence[ShownColumn]) -> list[int]:
    """Places of the columns that a table can do without, the least missed first."""
    names = [column.name for column in columns]
    bounds = [at for at, name in enumerate(names) if {"lower", "upper"} & set(name.split("_"))]
    numbers = [at for at, column in enumerate(columns) if column.numeric and not column.look.words]
    if not bounds:
        return []
    errors = [at for at in numbers if any(names[at] == column.look.se for column in columns)]
    rounded_by = {columns[at].look.se for at in bounds} - {""}
    estimates = [at for at in numbers if columns[at].look.se in rounded_by and at not in errors]
    before = [at for at in numbers if at + 1 in bounds and at not in errors]
    needed = {*range(numbers[0] if numbers else 0), *bounds, *estimates, *before}
    others = [at for at in reversed(range(len(columns))) if at not in {*needed, *errors}]
    return [*errors, *others]


class _ResultCells(CellModel):
    def __init__(self, table: Table) -> None:
        self.columns = shown_columns(table)
        headings = [
            folded_heading(column.heading, 14 if len(self.columns) < 8 else 8)
            for column in self.columns
        ]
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
        language = current_language()
        text = text.replace(language.percent, "%").replace(language.thousands, "")
        return "" if missing else text.replace("−", "-")

    def sort(self, column: int, order: Qt.SortOrder = Qt.SortOrder.AscendingOrder) -> None:
        self.beginResetModel()
        self.order = range(self.rows)
        if column >= 0:
            values, down = self.columns[column].values, order == Qt.SortOrder.DescendingOrder
            self.order = values.arg_sort(descending=down, nulls_last=True).to_list()
        self.endResetModel()


class ResultTable(CellView):
    row_picked = Signal(int)  # its place in the table's own frame
    columns_hidden = Signal(int)

    def __init__(self, table: Table, *, narrowed: bool = False) -> None:
        super().__init__()
        self.table, self._narrowed, self._too_wide = table, narrowed, False
        self._cells = _ResultCells(table)
        self._fitted = False
        self.setAccessibleName(shown(table.title))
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
        bar = self.horizontalScrollBar().sizeHint().height() if self._too_wide else 0
        self.setFixedHeight(rows + self.horizontalHeader().sizeHint().height() + bar + 2)

    def show_all(self) -> None:
        self._narrowed = False
        self._fit_width()

    def resizeEvent(self, event: QResizeEvent) -> None:
        super().resizeEvent(event)
        self._fit_width()

    def _fit_width(self) -> None:
        """Long text gives way first. A main table then hides columns, but never its intervals."""
        room, columns = self.viewport().width(), self._cells.columns
        least = {
            at: width if self._cells.numeric[at] else min(width, _LEAST_TEXT)
            for at, width in enumerate(self._widths)
        }
        for at in _dispensable(columns) if self._narrowed else ():
            if sum(least.values()) > room:
                del least[at]
        if sum(least.values()) > room:  # it scrolls in any case, so no words need be cut
            least = {at: self._widths[at] for at in least}
        spare = max(room - sum(least.values()), 0)
        wanted = sum(self._widths[at] - width for at, width in least.items())
        share, left = min(spare / (wanted or 1), 1), max(spare - wanted, 0) // (len(least) or 1)
        for at, width in enumerate(self._widths):
            self.setColumnHidden(at, at not in least)
            if at in least:
                self.setColumnWidth(at, least[at] + int(share * (width - least[at])) + left)
        self._too_wide = sum(least.values()) > room
        self.columns_hidden.emit(len(columns) - len(least))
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
