"""The columns that survey and census both hold, how they compare, and which are covariates."""

from collections.abc import Collection, Mapping
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import polars as pl
from PySide6.QtCore import QSignalBlocker, QSize, Qt, Signal
from PySide6.QtWidgets import (
    QComboBox,
    QHeaderView,
    QStyledItemDelegate,
    QTreeWidget,
    QTreeWidgetItem,
    QWidget,
)

from fractile.results.display import shown_columns
from fractile.results.wording import translated
from fractile.text import joined, number_text, shown
from fractile.ui.widgets import button, clear, label, row, stack, tip
from fractile.ui.window.result_table import ResultTable, folded_heading
from fractile.ui.words import tr, tr_n

if TYPE_CHECKING:
    from fractile.analyses.poverty_map.tables.comparison import FileComparison

_SHOWN = ("covariate", "survey", "census", "difference", "verdict")
_COLUMN = Qt.ItemDataRole.UserRole
_AGREES, _DIFFERS = "agrees", "differs"
_RIGHT = Qt.AlignmentFlag.AlignRight | Qt.AlignmentFlag.AlignVCenter


class _Roomy(QStyledItemDelegate):
    def sizeHint(self, *cell: Any) -> QSize:
        return super().sizeHint(*cell) + QSize(18, 3)


class CovariatesView(QWidget):
    picked = Signal(object, bool)  # columns, and whether they are to be covariates
    region_chosen = Signal(str)

    def __init__(self) -> None:
        super().__init__()
        self.found: FileComparison | None = None
        self.items: dict[str, QTreeWidgetItem] = {}
        self.summary = label()
        self.region = QComboBox()
        self.region.setAccessibleName(tr("Compare by"))
        self.region.setSizeAdjustPolicy(QComboBox.SizeAdjustPolicy.AdjustToContents)
        self.region.activated.connect(lambda: self.region_chosen.emit(self.region.currentData()))
        self.tree = QTreeWidget()
        self.tree.setAllColumnsShowFocus(True)
        self.tree.setAccessibleName(tr("Covariates"))
        self.tree.setItemDelegate(_Roomy(self))
        self.tree.itemChanged.connect(self._ticked)
        self.tree.currentItemChanged.connect(self._show_regions)
        self.agreeing = button(tr("Tick all that agree"), self._tick_agreeing, "link")
        none = button(tr("Untick all"), lambda: self.picked.emit(list(self.items), False), "link")
        by = label(tr("Compare by"))
        by.setWordWrap(False)
        self._regions = stack(spacing=4)
        bar = row(self.agreeing, none, None, by, self.region)
        layout = stack(self.summary, bar, self.tree, self._regions, spacing=6)
        layout.setStretch(2, 1)
        self.setLayout(layout)

    def show_comparison(
        self, found: "FileComparison", titles: Mapping[str, str], regions: list[str], region: str
    ) -> None:
        current = self._current()
        self.found = found
        self.summary.setText(
            tr_n(
                "{count} column is in both files. Fit to use: {agreeing}. Tick the covariates.",
                "{count} columns are in both files. Fit to use: {agreeing}. Tick the covariates.",
                len(found.shared),
                agreeing=len(found.agreeing),
            )
        )
        self.region.clear()
        for name in ("", *regions):
            self.region.addItem(name or tr("No regions"), name)
        self.region.setCurrentIndex(max(self.region.findData(region), 0))
        with QSignalBlocker(self.tree):
            self._fill(found, titles)
            if item := self.items.get(current) or next(iter(self.items.values()), None):
                self.tree.setCurrentItem(item)
        self._show_regions()

    def _fill(self, found: "FileComparison", titles: Mapping[str, str]) -> None:
        """A line for each column. One of categories opens to a line for each of them."""
        table, tree = translated(found.national), self.tree
        columns = [each for each in shown_columns(table) if each.name in _SHOWN]
        tree.clear()
        regional, self.items = _by_region(found), {}
        headings = [each.heading for each in columns]
        headings += [tr("Regions that differ"), tr("Most in a region")] if regional else []
        tree.setColumnCount(len(headings))
        tree.setHeaderLabels([folded_heading(each, 14) for each in headings])
        frame = table.frame.with_row_index().filter(pl.col("column").is_in(found.shared))
        for (name,), rows in frame.group_by("column", maintain_order=True):
            lines = [[each.text(at) for each in columns] for at in rows["index"]]
            worst = (rows["verdict"] != _AGREES).arg_max() or 0
            largest = lines[rows["difference"].abs().arg_max() or 0][3]
            own = [titles[name], "", "", largest, lines[worst][-1]] if lines[1:] else lines[0]
            item = self.items[name] = QTreeWidgetItem(tree, [*own, *regional.get(name, ())])
            item.setData(0, _COLUMN, name)
            item.setCheckState(0, Qt.CheckState.Unchecked)
            item.setToolTip(0, tip(joined(" — ", dict.fromkeys([name, titles[name]]))))
            children = [QTreeWidgetItem(item, line) for line in lines if len(lines) > 1]
            item.setExpanded(name not in found.agreeing and len(children) <= 12)
            if name not in found.agreeing:
                font = item.font(4)
                font.setBold(True)
                item.setFont(4, font)
            for each in (item, *children, tree.headerItem()):
                for at in range(1, len(headings)):
                    each.setTextAlignment(at, _RIGHT)
                each.setTextAlignment(4, Qt.AlignmentFlag.AlignCenter)
        header = tree.header()
        header.setStretchLastSection(False)
        header.setSectionResizeMode(QHeaderView.ResizeMode.ResizeToContents)
        header.setSectionResizeMode(0, QHeaderView.ResizeMode.Stretch)

    def tick(self, covariates: Collection[str]) -> None:
        with QSignalBlocker(self.tree):
            for name, item in self.items.items():
                on = name in covariates
                item.setCheckState(0, Qt.CheckState.Checked if on else Qt.CheckState.Unchecked)

    def _ticked(self, item: QTreeWidgetItem) -> None:
        self.picked.emit([item.data(0, _COLUMN)], item.checkState(0) == Qt.CheckState.Checked)

    def _tick_agreeing(self) -> None:
        self.picked.emit(self.found.agreeing if self.found else [], True)

    def _current(self) -> str:
        item = self.tree.currentItem()
        return str((item.parent() or item).data(0, _COLUMN)) if item else ""

    def _show_regions(self) -> None:
        """The column that the cursor is on, in each region."""
        clear(self._regions)
        if not self.found or (table := self.found.by_region) is None:
            return
        rows = table.frame.filter(column=self._current())
        if len(rows):
            rows = rows.sort(pl.col("verdict") == _AGREES, maintain_order=True)
            if rows["covariate"].n_unique() == 1:
                rows = rows.drop("covariate")
            self.by_region = grid = ResultTable(translated(replace(table, frame=rows)))
            grid.setFixedHeight(150)
            title = tr("'{column}' by region", column=self._current())
            self._regions.addWidget(label(title, "heading"))
            self._regions.addWidget(grid)


def _by_region(found: "FileComparison") -> dict[str, list[str]]:
    """For each column, the regions that clearly differ, and the largest difference in any."""
    if found.by_region is None:
        return {}
    regions, difference = pl.col("region"), pl.col("difference")
    counts = found.by_region.frame.group_by("column").agg(
        some=regions.filter(pl.col("verdict") == _DIFFERS).n_unique(),
        every=regions.n_unique(),
        largest=difference.sort_by(difference.abs().fill_null(0)).last(),
    )
    return {
        name: [
            tr("{some} of {all}", some=some, all=every),
            "" if largest is None else shown(number_text(largest, 2)),
        ]
        for name, some, every, largest in counts.rows()
    }
