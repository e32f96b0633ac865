"""A Dataset as a grid of any size."""

import numpy as np
import polars as pl
from PySide6.QtWidgets import QWidget

from fractile.data.dataset import Dataset
from fractile.text import code_text
from fractile.ui.window.cells import CellModel, CellView
from fractile.ui.words import tr


class _DataCells(CellModel):
    def __init__(self, data: Dataset, labelled: bool) -> None:
        self._data = data
        self._columns = data.frame.get_columns()
        self._labels = [data.variable(n).value_labels if labelled else {} for n in data.columns]
        numeric = [
            column.dtype.is_numeric() and not labels
            for column, labels in zip(self._columns, self._labels, strict=True)
        ]
        super().__init__(len(data), data.columns, numeric)

    def copied(self, row: int, column: int) -> str:
        value = self._columns[column][row]
        if value is None:
            return ""
        code = code_text(value)
        if self._columns[column].dtype == pl.Float32 and not value.is_integer():
            code = str(np.float32(value))  # 0.1, and not 0.10000000149
        return self._labels[column].get(code, code)

    def text(self, row: int, column: int) -> str:
        value = self._columns[column][row]
        if self.numeric[column] and isinstance(value, float) and len(repr(value)) > 11:
            return f"{value:.7g}" if abs(value) < 1e5 else code_text(round(value, 2))
        return self.copied(row, column)

    def heading_tip(self, column: int) -> str:
        return self._data.variable(self.headings[column]).label

    def row_heading(self, row: int) -> str:
        return str(self._data.row_numbers[row])


class DataGrid(CellView):
    def __init__(self, parent: QWidget | None = None) -> None:
        super().__init__(parent)
        self.setAccessibleName(tr("Data"))
        self.setShowGrid(True)

    def show_data(self, data: Dataset, *, labelled: bool = True) -> None:
        """With `labelled`, values that have a label show it."""
        self.show_cells(_DataCells(data, labelled))
        self.fit_columns(range(min(len(data), 8)), widest=220)
