"""A grid into which a table is typed, or pasted from a spreadsheet."""

from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

from PySide6.QtCore import QAbstractTableModel, QModelIndex, Qt, Signal
from PySide6.QtGui import QAction, QFont, QGuiApplication, QKeyEvent, QKeySequence
from PySide6.QtWidgets import QAbstractItemDelegate, QHeaderView, QTableView, QWidget

from fractile.data.dataset import Dataset
from fractile.engine.errors import InputError
from fractile.engine.progress import Progress
from fractile.files.choices import ImportChoices
from fractile.files.spellings import is_number
from fractile.files.text.pasted import pasted_cells, read_cells
from fractile.ui.clipboard import copy_cells
from fractile.ui.dialogs.import_preview import ReadingDialog
from fractile.ui.widgets import button, clear, label, open_at_size, row, stack
from fractile.ui.window.cells import ROOT, Index
from fractile.ui.words import tr, tr_n

Rows = list[list[str]]
_Role = Qt.ItemDataRole
_SPARE_ROWS, _SPARE_COLUMNS, _UNDO_STEPS = 30, 10, 100


class _Cells(QAbstractTableModel):
    """Rows of text, with empty cells beyond them. A row is replaced, never changed, so an
    earlier state is only a list of rows."""

    edited = Signal()

    def __init__(self) -> None:
        super().__init__()
        self.rows: Rows = []
        self._earlier: list[Rows] = []
        self._shape = _SPARE_ROWS, _SPARE_COLUMNS

    def cell(self, row: int, column: int) -> str:
        cells = self.rows[row] if row < len(self.rows) else []
        return cells[column] if column < len(cells) else ""

    def put(self, top: int, left: int, block: Rows) -> None:
        rows = self.rows + [[]] * (top + len(block) - len(self.rows))
        for at, cells in enumerate(block, top):
            old = rows[at] + [""] * (left - len(rows[at]))
            rows[at] = [*old[:left], *cells, *old[left + len(cells) :]]
        self.change(rows)

    def change(self, rows: Rows) -> None:
        self._earlier = [*self._earlier[-_UNDO_STEPS:], self.rows]
        self._show(rows)

    def undo(self) -> None:
        if self._earlier:
            self._show(self._earlier.pop())

    def _show(self, rows: Rows) -> None:
        self.rows, (height, width) = rows, self._shape
        if (wanted := len(rows) + _SPARE_ROWS) > height:
            self.beginInsertRows(ROOT, height, wanted - 1)
            self._shape = wanted, width
            self.endInsertRows()
        if (wanted := max(map(len, rows), default=0) + 2) > width:
            self.beginInsertColumns(ROOT, width, wanted - 1)
            self._shape = self._shape[0], wanted
            self.endInsertColumns()
        self.dataChanged.emit(self.index(0, 0), self.index(height - 1, width - 1))
        self.edited.emit()

    def rowCount(self, parent: Index = ROOT) -> int:
        return 0 if parent.isValid() else self._shape[0]

    def columnCount(self, parent: Index = ROOT) -> int:
        return 0 if parent.isValid() else self._shape[1]

    def flags(self, index: Index) -> Qt.ItemFlag:
        return super().flags(index) | Qt.ItemFlag.ItemIsEditable

    def data(self, index: Index, role: int = _Role.DisplayRole) -> object:
        if role in (_Role.DisplayRole, _Role.EditRole):
            return self.cell(index.row(), index.column())
        if role == _Role.TextAlignmentRole and is_number(self.cell(index.row(), index.column())):
            return Qt.AlignmentFlag.AlignRight | Qt.AlignmentFlag.AlignVCenter
        if role == _Role.FontRole and index.row() == 0:
            bold = QFont()
            bold.setBold(True)
            return bold
        return None

    def setData(self, index: Index, value: object, role: int = _Role.EditRole) -> bool:
        if value != self.cell(index.row(), index.column()):
            self.put(index.row(), index.column(), [[str(value)]])
        return True

    def headerData(
        self, section: int, orientation: Qt.Orientation, role: int = _Role.DisplayRole
    ) -> object:
        if role != _Role.DisplayRole:
            return None
        if orientation == Qt.Orientation.Horizontal:
            return str(section + 1)
        return str(section) if section else tr("Names")


class _Grid(QTableView):
    """Enter moves down, as in a spreadsheet, and doesn't accept the dialog."""

    def keyPressEvent(self, event: QKeyEvent) -> None:
        if event.key() not in (Qt.Key.Key_Return, Qt.Key.Key_Enter):
            super().keyPressEvent(event)
        elif self.state() != QTableView.State.EditingState:
            self._move_down()

    def closeEditor(self, editor: QWidget, hint: QAbstractItemDelegate.EndEditHint) -> None:
        super().closeEditor(editor, hint)
        if hint == QAbstractItemDelegate.EndEditHint.SubmitModelCache:
            self._move_down()

    def _move_down(self) -> None:
        below = self.currentIndex().siblingAtRow(self.currentIndex().row() + 1)
        if below.isValid():
            self.setCurrentIndex(below)


class TypedTable(ReadingDialog):
    """Once accepted, `dataset` holds the table. `text` is pasted into it at the start."""

    dataset: Dataset

    def __init__(self, parent: QWidget | None = None, text: str = "") -> None:
        super().__init__(parent, tr("Use this table"))
        self.setWindowTitle(tr("Type or paste a table"))
        self._choices, self._accepting = ImportChoices(), False
        self.cells = _Cells()
        self.cells.edited.connect(self.refresh)
        self.grid = _Grid(wordWrap=False)
        self.grid.setAccessibleName(tr("Table"))
        self.grid.setModel(self.cells)
        self.grid.setCurrentIndex(self.cells.index(0, 0))
        self.grid.verticalHeader().setSectionResizeMode(QHeaderView.ResizeMode.Fixed)
        self.grid.verticalHeader().setDefaultSectionSize(self.fontMetrics().height() + 9)
        self.grid.setContextMenuPolicy(Qt.ContextMenuPolicy.ActionsContextMenu)
        advice = tr("Type or paste the table, with the columns' names in its first row.")
        tools = row(*self._tools(), None)
        parts = label(advice, "muted"), tools, self.grid, self.messages, self.foot
        self.setLayout(stack(*parts, margin=14))
        open_at_size(self, 900, 560)
        self.grid.setFocus()
        self.ok.setEnabled(False)
        if text.strip():
            self.paste(text)

    def _tools(self) -> list[QWidget]:
        """Each command goes in the grid's menu; those for which there is room get a button."""
        keys = QKeySequence.StandardKey
        commands: list[tuple[str, Callable[[], None], QKeySequence.StandardKey | None]] = [
            (tr("Paste"), lambda: self.paste(QGuiApplication.clipboard().text()), keys.Paste),
            (tr("Copy"), self._copy, keys.Copy),
            (tr("Clear cells"), self._clear, keys.Delete),
            (tr("Insert row"), self._insert_row, None),
            (tr("Delete rows"), self._delete_rows, None),
            (tr("Delete columns"), self._delete_columns, None),
            (tr("Undo"), self.cells.undo, keys.Undo),
        ]
        for text, command, key in commands:
            action = QAction(text, self.grid, shortcutContext=Qt.ShortcutContext.WidgetShortcut)
            if key is not None:
                action.setShortcut(QKeySequence(key))
            action.triggered.connect(lambda _=False, run=command: run())
            self.grid.addAction(action)
        return [button(text, command) for text, command, _ in commands]

    def _selected(self) -> tuple[range, range]:
        """The rows and the columns of the selection's latest rectangle."""
        selection = self.grid.selectionModel().selection()
        if selection.isEmpty():
            return range(1), range(1)
        area = selection.at(selection.count() - 1)
        return range(area.top(), area.bottom() + 1), range(area.left(), area.right() + 1)

    def paste(self, text: str) -> None:
        rows, columns = self._selected()
        try:
            self.cells.put(rows[0], columns[0], pasted_cells(text))
        except InputError as error:
            self.refused(error)
        measure = self.fontMetrics().horizontalAdvance
        for at in range(min(self.cells.columnCount(), 200)):
            widest = max(measure(self.cells.cell(each, at)[:60]) for each in range(20))
            self.grid.setColumnWidth(at, min(max(widest * 11 // 10 + 20, 90), 260))

    def _copy(self) -> None:
        rows, columns = self._selected()
        first, *rest = ([self.cells.cell(at, each) for each in columns] for at in rows)
        copy_cells(first, rest, [False] * len(columns))

    def _clear(self) -> None:
        rows, columns = self._selected()
        self.cells.put(rows[0], columns[0], [[""] * len(columns)] * len(rows))

    def _insert_row(self) -> None:
        at = self._selected()[0][0]
        self.cells.change([*self.cells.rows[:at], [], *self.cells.rows[at:]])

    def _delete_rows(self) -> None:
        rows = self._selected()[0]
        self.cells.change(self.cells.rows[: rows.start] + self.cells.rows[rows.stop :])

    def _delete_columns(self) -> None:
        columns = self._selected()[1]
        self.cells.change([r[: columns.start] + r[columns.stop :] for r in self.cells.rows])

    def work(self) -> Callable[[Progress], object]:
        return partial(read_cells, self.cells.rows, self._choices)

    def mend(self, options: Mapping[str, Any]) -> None:
        self._choices = self._choices.replace(**options)
        self.refresh()

    def refresh(self) -> None:
        super().refresh()
        self.ok.setEnabled(True)  # a click that ends the typing of a cell must still count

    def accept(self) -> None:
        """Read once more, since a cell may have been in the middle of being typed."""
        self.grid.setCurrentIndex(QModelIndex())
        self._accepting = True
        self.refresh()

    def arrived(self, outcome: Dataset) -> None:
        self.dataset = outcome
        self.report(outcome, tr_n("{count} row", "{count} rows", len(outcome)))
        if self._accepting:
            super().accept()

    def refused(self, error: BaseException) -> None:
        super().refused(error)
        if len(self.cells.rows) == 1 and not self._accepting:  # the names are still being typed
            clear(self.messages)
        self._accepting = False
