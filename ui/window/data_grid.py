"""A Dataset as a grid of any size."""

from typing import Any

import numpy as np
import polars as pl
from PySide6.QtWidgets import QWidget

from fractile.data.dataset import Dataset
from fractile.engine.arrays import Ints
from fractile.text import code_text, shown
from fractile.ui.forms.numbers import written_number
from fractile.ui.window.cells import CellModel, CellView
from fractile.ui.words import tr


class _DataCells(CellModel):
    def __init__(self, data: Dataset, labelled: bool, order: Ints | None) -> None:
        self._data = data
        self._order = np.arange(len(data)) if order is None else order
        self._columns = data.frame.get_columns()
        self._labels = [data.variable(n).value_labels if labelled else {} for n in data.columns]
        numeric = [
            column.dtype.is_numeric() and not labels
            for column, labels in zip(self._columns, self._labels, strict=True)
        ]
        super().__init__(len(self._order), data.columns, numeric)

    def copied(self, row: int, column: int) -> str:
        value = self._columns[column][int(self._order[row])]
        if value is None:
            return ""
        if self._columns[column].dtype == pl.Float32 and not value.is_integer():
            value = float(str(np.float32(value)))  # 0.1, and not 0.10000000149
        return shown(self._labels[column].get(code_text(value)) or written_number(value))

    def text(self, row: int, column: int) -> str:
        value = self._columns[column][int(self._order[row])]
        is_long = isinstance(value, float) and len(repr(value)) > 11 and not value.is_integer()
        if self.numeric[column] and is_long:
            return written_number(float(f"{value:.7g}") if abs(value) < 1e5 else round(value, 2))
        return self.copied(row, column)

    def longest(self, column: int) -> str:
        """Ids are shown whole, however far down the long ones are."""
        values = self._columns[column]
        if values.null_count() == len(values):
            return ""
        if values.dtype == pl.String:
            return str(values[values.str.len_bytes().arg_max() or 0])[:80]
        if not self.numeric[column]:
            return max(map(shown, self._labels[column].values()), key=len, default="")[:28]
        ends: list[Any] = [values.min(), values.max()]
        return max((f"{end:.0f}"[:40] for end in ends), key=len)

    def heading_tip(self, column: int) -> str:
        return self._data.variable(self.headings[column]).label

    def row_heading(self, row: int) -> str:
        return str(self._data.row_numbers[self._order[row]])


class DataGrid(CellView):
    def __init__(self, parent: QWidget | None = None) -> None:
        super().__init__(parent)
        self.setAccessibleName(tr("Data"))
        self.setShowGrid(True)

    def show_data(self, data: Dataset, *, labelled: bool = True, order: Ints | None = None) -> None:
        """With `labelled`, values that have a label show it. `order` picks the rows."""
        self.show_cells(_DataCells(data, labelled, order))
        self.fit_columns(range(min(len(data), 8)), widest=420)
