"""One variable's values with their counts and shares, and its percentiles."""

from functools import partial

import polars as pl
from PySide6.QtCore import Signal
from PySide6.QtWidgets import QHeaderView, QWidget

from fractile.data.dataset import Dataset
from fractile.data.profile import PERCENTILES, Spread, frequencies, spread
from fractile.engine.arrays import Floats
from fractile.engine.progress import Progress
from fractile.prepare.naming import Relabel, Rename
from fractile.text import code_text, joined, number_text, percent_text, shown
from fractile.text.messages import Number, Text
from fractile.ui.forms.numbers import rounded, written_number
from fractile.ui.tasks import Task
from fractile.ui.widgets import OneLine, button, row, stack
from fractile.ui.window.cells import CellModel, CellView
from fractile.ui.words import tr, tr_n

_FEW_VALUES = 20  # with no more, percentiles say less than the frequencies do


class _FrequencyCells(CellModel):
    def __init__(self, data: Dataset, name: str, found: pl.DataFrame, weighted: bool) -> None:
        share = tr("Weighted share") if weighted else tr("Share")
        headings = [tr("Value"), tr("Label"), tr("Rows"), share]
        super().__init__(len(found), headings, [False, False, True, True])
        self._found, self._labels = found, data.variable(name).value_labels

    def text(self, row: int, column: int) -> str:
        value, rows, share = self._found.row(row)
        if column == 0:
            return tr("missing") if value is None else written_number(value)
        if column == 1:
            return shown(self._labels.get(code_text(value), ""))
        if column == 2:
            return shown(number_text(rows, 0))
        return "" if share is None else shown(percent_text(share))


class _PercentileCells(CellModel):
    def __init__(self, found: Spread) -> None:
        super().__init__(len(PERCENTILES), [tr("Percentile"), tr("Value")], [True, True])
        self._found = found

    def text(self, row: int, column: int) -> str:
        share = Text(Number(PERCENTILES[row] / 100, ".0%"))
        return shown(rounded(self._found.percentiles[row]) if column else share)


def _counted(
    data: Dataset, name: str, weights: Floats | None, _: Progress
) -> tuple[pl.DataFrame, Spread | None]:
    found = frequencies(data, name, weights)
    return found, spread(data, name, weights) if len(found) > _FEW_VALUES else None


class Frequencies(QWidget):
    step_wanted = Signal(object)  # the kind of step, for the variable in view

    def __init__(self) -> None:
        super().__init__()
        self.title = OneLine(look="heading")
        self.rename = button(tr("Rename…"), partial(self.step_wanted.emit, Rename), "link")
        self.relabel = button(tr("Edit labels…"), partial(self.step_wanted.emit, Relabel), "link")
        self.values, self.percentiles = CellView(), CellView()
        self.values.setAccessibleName(tr("Frequencies"))
        self.percentiles.setAccessibleName(tr("Percentile"))
        self.percentiles.horizontalHeader().setSectionResizeMode(QHeaderView.ResizeMode.Stretch)
        for table in (self.values, self.percentiles):
            table.verticalHeader().hide()
            table.setMinimumHeight(40)
        top, tables = row(self.title, self.rename, self.relabel), row(self.percentiles, self.values)
        top.setStretch(0, 1)
        tables.setStretch(0, 1)
        tables.setStretch(1, 2)
        layout = stack(top, tables, spacing=2)
        layout.setContentsMargins(0, 4, 0, 0)
        self.setLayout(layout)
        self._task: Task | None = None

    def describe(self, data: Dataset | None, name: str, weights: Floats | None) -> None:
        if self._task:
            self._task.cancel()
        self.title.setText(name or tr("Click a variable to see its frequencies."))
        self.values.show_cells(CellModel(0, [], []))
        self.percentiles.hide()
        for each in (self.rename, self.relabel):
            each.setEnabled(bool(name))
        if data is not None and name:
            self._task = Task(partial(_counted, data, name, weights), self)
            self._task.succeeded.connect(partial(self._show, data, name, weights is not None))
            self._task.start()

    def _show(
        self, data: Dataset, name: str, weighted: bool, outcome: tuple[pl.DataFrame, Spread | None]
    ) -> None:
        found, middle = outcome
        variable = data.variable(name)
        kinds = tr_n("{count} different value", "{count} different values", found["value"].count())
        codes = "; ".join(variable.missing_codes)
        missing = codes and tr("missing: {codes}", codes=codes)
        self.title.setText(joined(" · ", [name, variable.label, kinds, missing]))
        self.values.show_cells(_FrequencyCells(data, name, found, weighted))
        self.values.fit_columns(range(min(len(found), 30)), widest=240)
        for column in range(4):
            self.values.setColumnWidth(column, max(self.values.columnWidth(column), 110))
        if middle:
            self.percentiles.show_cells(_PercentileCells(middle))
            self.percentiles.show()
