"""What the data grid and the result tables share: read-only cells that copy."""

from collections.abc import Sequence

from PySide6.QtCore import QAbstractTableModel, QModelIndex, QPersistentModelIndex, Qt
from PySide6.QtGui import QAction, QKeySequence
from PySide6.QtWidgets import QHeaderView, QTableView, QWidget

from fractile.text import shown
from fractile.ui.clipboard import copy_cells
from fractile.ui.widgets import ask, tip
from fractile.ui.words import tr

Index = QModelIndex | QPersistentModelIndex
ROOT = QModelIndex()
MOST_COPIED = 500_000
_Role = Qt.ItemDataRole
_LEFT = Qt.AlignmentFlag.AlignLeft | Qt.AlignmentFlag.AlignVCenter
_RIGHT = Qt.AlignmentFlag.AlignRight | Qt.AlignmentFlag.AlignVCenter


class CellModel(QAbstractTableModel):
    """Makes each cell's text only when it comes into view."""

    def __init__(self, rows: int, headings: Sequence[str], numeric: Sequence[bool]) -> None:
        super().__init__()
        self.rows, self.headings, self.numeric = rows, headings, numeric

    def text(self, row: int, column: int) -> str:
        raise NotImplementedError

    def copied(self, row: int, column: int) -> str:
        return self.text(row, column)

    def longest(self, column: int) -> str:
        """A text that the column must have room for, wherever it stands."""
        return ""

    def heading_tip(self, column: int) -> str:
        return ""

    def row_heading(self, row: int) -> str:
        return str(row + 1)

    def rowCount(self, parent: Index = ROOT) -> int:
        return 0 if parent.isValid() else self.rows

    def columnCount(self, parent: Index = ROOT) -> int:
        return 0 if parent.isValid() else len(self.headings)

    def data(self, index: Index, role: int = _Role.DisplayRole) -> object:
        if role == _Role.DisplayRole:
            return shown(self.text(index.row(), index.column()))[:500]
        if role == _Role.TextAlignmentRole:
            return _RIGHT if self.numeric[index.column()] else _LEFT
        if role == _Role.ToolTipRole and len(text := self.text(index.row(), index.column())) > 18:
            return tip(text[:2000])
        return None

    def headerData(
        self, section: int, orientation: Qt.Orientation, role: int = _Role.DisplayRole
    ) -> object:
        down = orientation == Qt.Orientation.Vertical
        if not 0 <= section < (self.rows if down else len(self.headings)):
            return None  # while a view changes models, it asks about the former one's sections
        if down:
            return self.row_heading(section) if role == _Role.DisplayRole else None
        if role == _Role.DisplayRole:
            return self.headings[section]
        if role == _Role.TextAlignmentRole:
            return _RIGHT if self.numeric[section] else _LEFT
        return tip(self.heading_tip(section)) if role == _Role.ToolTipRole else None


class CellView(QTableView):
    cells: CellModel

    def __init__(self, parent: QWidget | None = None) -> None:
        super().__init__(parent)
        self.setAlternatingRowColors(True)
        self.setShowGrid(False)
        self.setWordWrap(False)
        self.setTabKeyNavigation(False)
        self.setHorizontalScrollMode(QTableView.ScrollMode.ScrollPerPixel)
        self.horizontalHeader().setHighlightSections(False)
        self.verticalHeader().setSectionResizeMode(QHeaderView.ResizeMode.Fixed)
        self.verticalHeader().setDefaultSectionSize(self.fontMetrics().height() + 7)
        self.setContextMenuPolicy(Qt.ContextMenuPolicy.ActionsContextMenu)
        copy = QAction(tr("Copy"), self, shortcut=QKeySequence(QKeySequence.StandardKey.Copy))
        copy.setShortcutContext(Qt.ShortcutContext.WidgetShortcut)
        copy.triggered.connect(lambda: self.copy())
        self.addAction(copy)
        self.show_cells(CellModel(0, [], []))

    def show_cells(self, cells: CellModel) -> None:
        selection = self.selectionModel()
        self.setModel(cells)
        if selection:
            selection.deleteLater()
        self.cells = cells

    def fit_columns(self, rows: Sequence[int], widest: int) -> None:
        """Size columns to their headings and to these rows; Qt's own way is slow from Python."""
        measure = self.fontMetrics().horizontalAdvance
        for column, heading in enumerate(self.cells.headings[:300]):
            texts = [*heading.split("\n"), self.cells.longest(column)]
            texts += (shown(self.cells.text(row, column))[:80] for row in rows)
            self.setColumnWidth(column, min(max(map(measure, texts)) + 24, widest))

    def copy(self, *, whole: bool = False) -> None:
        """Copy the selected cells under their headings, or all of them if none is selected."""
        selection = self.selectionModel().selection()
        ranges = [] if whole else [selection.at(at) for at in range(selection.count())]
        rows: Sequence[int] = range(self.cells.rows)
        columns: Sequence[int] = range(len(self.cells.headings))
        if ranges:
            rows = sorted({row for r in ranges for row in range(r.top(), r.bottom() + 1)})
            columns = sorted({at for r in ranges for at in range(r.left(), r.right() + 1)})
        if len(rows) * len(columns) > MOST_COPIED:
            advice = tr(
                "That is over {most} cells. Select fewer, or save them to a file.", most=MOST_COPIED
            )
            ask(self, advice)
            return
        copy_cells(
            [self.cells.headings[column].replace("\n", " ") for column in columns],
            [[self.cells.copied(row, column) for column in columns] for row in rows],
            [self.cells.numeric[column] for column in columns],
        )
