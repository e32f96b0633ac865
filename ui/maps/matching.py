"""Areas that found no polygon, each with the polygons that are left, for the user to pair."""

from collections.abc import Mapping
from typing import Any

from PySide6.QtCore import QAbstractItemModel, QModelIndex, QPersistentModelIndex, Qt, Signal
from PySide6.QtWidgets import (
    QAbstractItemView,
    QComboBox,
    QHeaderView,
    QStyledItemDelegate,
    QTableWidget,
    QTableWidgetItem,
    QWidget,
)

from fractile.files.boundaries.spellings import likeness
from fractile.results.figures import Join
from fractile.shared.areas.names import columns_text, quoted
from fractile.ui.widgets import button, label, row, stack
from fractile.ui.words import tr, tr_n

_AREA, _POLYGON, _CONFIRMED = range(3)
_MOST_RANKED = 1000  # more polygons are listed by the alphabet
_Index = QModelIndex | QPersistentModelIndex


class _PolygonChooser(QStyledItemDelegate):
    """Lists the polygons from the one spelt most like the row's area."""

    def __init__(self, polygons: list[str], parent: QWidget) -> None:
        super().__init__(parent)
        self._polygons = sorted(polygons)

    def createEditor(self, parent: QWidget, option: Any, index: _Index) -> QWidget:
        area, polygons = index.sibling(index.row(), _AREA).data(), self._polygons
        if len(polygons) <= _MOST_RANKED:
            polygons = sorted(polygons, key=lambda name: -likeness(area, name))
        box = QComboBox(parent)
        box.addItems(["", *polygons])
        box.activated.connect(lambda: self.commitData.emit(box))
        return box

    def setEditorData(self, editor: QWidget, index: _Index) -> None:
        assert isinstance(editor, QComboBox)
        editor.setCurrentText(index.data())

    def setModelData(self, editor: QWidget, model: QAbstractItemModel, index: _Index) -> None:
        assert isinstance(editor, QComboBox)
        model.setData(index, editor.currentText())


class MatchingView(QWidget):
    confirmed = Signal(object)  # changes to the matches: a polygon for an area, or None to drop it

    def __init__(self, join: Join, matches: Mapping[str, str]) -> None:
        super().__init__()
        self._matches, polygons = dict(matches), [columns_text(key) for key in join.keys]
        suggested = zip(join.unplaced, join.suggested, strict=True)
        near = {area: polygons[at] if at >= 0 else "" for area, at in suggested}
        self._blank = [polygons[at] for at in join.blank if polygons[at]]
        rows = sorted(near.items(), key=lambda pair: not pair[1])
        rows += [pair for pair in matches.items() if pair[0] not in near]
        self.grid = QTableWidget(len(rows), 3)
        self.grid.setAccessibleName(tr("Matching"))
        heading = tr("Polygon, by '{field}'", field=columns_text(join.fields))
        self.grid.setHorizontalHeaderLabels([tr("Area"), heading, tr("Same place")])
        self.grid.horizontalHeader().setSectionResizeMode(QHeaderView.ResizeMode.Stretch)
        self.grid.verticalHeader().hide()
        self.grid.setTabKeyNavigation(False)
        self.grid.setEditTriggers(QAbstractItemView.EditTrigger.AllEditTriggers)
        offered = list({*self._blank, *({*matches.values()} & {*polygons})})
        self.grid.setItemDelegateForColumn(_POLYGON, _PolygonChooser(offered, self))
        for at, (area, polygon) in enumerate(rows):
            self._add_row(at, area, polygon, confirmed=area not in near)
        self.grid.itemChanged.connect(self._changed)
        self.apply = button(tr("Use these and run again"), self._apply, "primary")
        self.tick_all = button(tr("Tick all"), self._tick_all)
        self.left_over = label(look="muted")
        guide = tr(
            "Near spellings are only suggestions. Tick those that are the same place, or click a "
            "polygon's cell to choose another."
        )
        buttons = row(self.tick_all, None, self.apply)
        self.setLayout(stack(label(guide), self.grid, self.left_over, buttons))
        self._show_state()

    def _add_row(self, at: int, area: str, polygon: str, *, confirmed: bool) -> None:
        items = [QTableWidgetItem(text) for text in (area, polygon, "")]
        for item in (items[_AREA], items[_CONFIRMED]):
            item.setFlags(item.flags() & ~Qt.ItemFlag.ItemIsEditable)
        items[_CONFIRMED].setCheckState(_state(confirmed))
        items[_CONFIRMED].setData(Qt.ItemDataRole.AccessibleTextRole, area)
        for column, item in enumerate(items):
            self.grid.setItem(at, column, item)

    def cell(self, at: int, column: int) -> QTableWidgetItem:
        item = self.grid.item(at, column)
        assert item
        return item

    def pairs(self) -> dict[str, str]:
        return {
            self.cell(at, _AREA).text(): self.cell(at, _POLYGON).text()
            for at in range(self.grid.rowCount())
            if self.cell(at, _CONFIRMED).checkState() == Qt.CheckState.Checked
        }

    def _changed(self, item: QTableWidgetItem) -> None:
        """A polygon that is chosen is thereby confirmed, and taken from any other area."""
        own, polygon = item.row(), self.cell(item.row(), _POLYGON).text()
        self.grid.blockSignals(True)
        if item.column() == _POLYGON or not polygon:
            self.cell(own, _CONFIRMED).setCheckState(_state(bool(polygon)))
        for at in range(self.grid.rowCount()):
            if at != own and polygon and self.cell(at, _POLYGON).text() == polygon:
                self.cell(at, _POLYGON).setText("")
                self.cell(at, _CONFIRMED).setCheckState(_state(False))
        self.grid.blockSignals(False)
        self._show_state()

    def _tick_all(self) -> None:
        self.grid.blockSignals(True)
        for at in range(self.grid.rowCount()):
            self.cell(at, _CONFIRMED).setCheckState(_state(bool(self.cell(at, _POLYGON).text())))
        self.grid.blockSignals(False)
        self._show_state()

    def _show_state(self) -> None:
        pairs = self.pairs()
        self.apply.setEnabled(pairs != self._matches)
        taken = set(pairs.values())
        left = [name for name in self._blank if name not in taken]
        said = tr_n(
            "{count} polygon has no area: {names}.",
            "{count} polygons have no area: {names}.",
            len(left),
            names=quoted(left),
        )
        self.left_over.setText(said if left else "")

    def _apply(self) -> None:
        self.confirmed.emit({**dict.fromkeys(self._matches), **self.pairs()})


def _state(ticked: bool) -> Qt.CheckState:
    return Qt.CheckState.Checked if ticked else Qt.CheckState.Unchecked
