"""The data's grid, with the means to sort, filter and search it. Only the view changes."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from PySide6.QtCore import Qt, QTimer
from PySide6.QtWidgets import QCheckBox, QLineEdit, QWidget

from fractile.core.options import without_keys
from fractile.data.browsing import find_cell, rows_in_view
from fractile.data.dataset import Dataset
from fractile.engine.arrays import Ints
from fractile.engine.progress import Progress
from fractile.ui.dialogs.errors import explained
from fractile.ui.forms.numbers import typed_number, with_point
from fractile.ui.tasks import Task
from fractile.ui.widgets import label, row, stack, tip
from fractile.ui.window.data_grid import DataGrid
from fractile.ui.words import tr, tr_n

_TYPING_PAUSE = 400  # milliseconds


class DataBrowser(QWidget):
    def __init__(self) -> None:
        super().__init__()
        self.search = QLineEdit(placeholderText=tr("Find a value"))
        self.search.setAccessibleName(tr("Find a value"))
        self.search.setToolTip(tip(tr("Press Enter for each match.")))
        self.search.returnPressed.connect(self.find_next)
        self.where = QLineEdit(placeholderText=tr("Show only rows where, such as age > 60"))
        self.where.setAccessibleName(tr("Only rows where"))
        self._pause = QTimer(self, singleShot=True, interval=_TYPING_PAUSE)
        self._pause.timeout.connect(self._arrange)
        self.where.textChanged.connect(lambda: self._pause.start())
        self.labelled = QCheckBox(tr("Value labels"))
        self.labelled.setChecked(True)
        self.labelled.toggled.connect(self._fill)
        self.status = label(look="muted")
        self.grid = DataGrid()
        self.header = self.grid.horizontalHeader()
        self.header.setSortIndicatorShown(True)
        self.header.setSortIndicatorClearable(True)
        self.header.setSortIndicator(-1, Qt.SortOrder.AscendingOrder)
        self.header.sortIndicatorChanged.connect(self._arrange)
        self._tasks: dict[str, Task] = {}
        tools = row(self.search, self.where, self.labelled)
        tools.setStretch(0, 1)
        tools.setStretch(1, 2)
        self.setLayout(stack(tools, self.status, self.grid, margin=8, spacing=6))

    def show_data(self, data: Dataset) -> None:
        self._stop()
        self._data, self._rows = data, np.arange(len(data))
        self._fill()
        self.header.setSortIndicator(-1, Qt.SortOrder.AscendingOrder)
        self._say("")
        if self.where.text().strip():
            self._arrange()

    def find_next(self) -> None:
        if not (text := self.search.text().strip()):
            return
        text = text if isinstance(typed_number(text), str) else with_point(text)
        at = self.grid.currentIndex()
        after = (at.row(), at.column()) if at.isValid() else (0, -1)
        self._start("find", partial(find_cell, self._data, self._rows, text, after), self._found)

    def _found(self, cell: tuple[int, int] | None) -> None:
        if cell is None:
            self._say(tr("No cell holds '{text}'.", text=self.search.text().strip()))
        else:
            self._count()
            self.grid.setCurrentIndex(self.grid.cells.index(*cell))
            self.grid.scrollTo(self.grid.currentIndex(), self.grid.ScrollHint.PositionAtCenter)

    def _arrange(self) -> None:
        self._stop()
        data, where, at = self._data, self.where.text().strip(), self.header.sortIndicatorSection()
        by = data.columns[at] if 0 <= at < len(data.columns) else ""
        down = self.header.sortIndicatorOrder() == Qt.SortOrder.DescendingOrder
        self._start("arrange", lambda _: rows_in_view(data, where, by, down), self._arranged)

    def _arranged(self, rows: Ints) -> None:
        self._stop()
        self._rows = rows
        self._fill()
        self._count()

    def _count(self) -> None:
        showing = tr_n(
            "Showing {shown} of {count} row. Analyses still use them all.",
            "Showing {shown} of {count} rows. Analyses still use them all.",
            len(self._data),
            shown=len(self._rows),
        )
        self._say(showing if len(self._rows) < len(self._data) else "")

    def _fill(self) -> None:
        across, at = self.grid.horizontalScrollBar().value(), self.grid.currentIndex().column()
        self.grid.show_data(self._data, labelled=self.labelled.isChecked(), order=self._rows)
        if at >= 0:
            self.grid.setCurrentIndex(self.grid.cells.index(0, at))
        self.grid.horizontalScrollBar().setValue(across)

    def _start(
        self, kind: str, work: Callable[[Progress], object], then: Callable[[Any], None]
    ) -> None:
        if earlier := self._tasks.get(kind):
            earlier.cancel()
        self._tasks[kind] = task = Task(work, self)
        task.succeeded.connect(then)
        task.failed.connect(lambda error: self._say(without_keys(explained(error)), "error"))
        task.start()

    def _stop(self) -> None:
        for task in self._tasks.values():
            task.cancel()

    def _say(self, text: str, look: str = "muted") -> None:
        self.status.say(look, text)
        self.status.setVisible(bool(text))
