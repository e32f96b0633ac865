"""Editors of the steps that rename a column, and that label it and its values."""

from collections.abc import Mapping, Sequence
from typing import Any

from PySide6.QtCore import Qt
from PySide6.QtWidgets import (
    QLineEdit,
    QStyledItemDelegate,
    QStyleOptionViewItem,
    QTableWidget,
    QTableWidgetItem,
    QWidget,
)

from fractile.data.dataset import Dataset
from fractile.prepare import Source
from fractile.prepare.naming import Relabel, Rename
from fractile.text import code_text, shown
from fractile.ui.dialogs.step_editor import StepEditor, TextBox, with_first
from fractile.ui.widgets import Part, label, stack
from fractile.ui.window.cells import Index
from fractile.ui.words import tr, tr_n

_MOST_VALUES = 1000


class RenameEditor(StepEditor):
    declaration = Rename

    def build(self, column: str) -> Sequence[Part]:
        return [self.form("variable", "to", variable=column), None]

    def shown(self, step: Rename, outcome: Dataset) -> Dataset:
        return with_first(outcome, [step.to])


class _AsTyped(QStyledItemDelegate):
    """A cell takes its text at each key, so that Apply never misses the one being typed in."""

    def createEditor(self, parent: QWidget, option: QStyleOptionViewItem, index: Index) -> QWidget:
        box = QLineEdit(parent)
        box.textEdited.connect(lambda: self.commitData.emit(box))
        return box

    def setEditorData(self, editor: QWidget, index: Index) -> None:
        if isinstance(editor, QLineEdit) and not editor.isModified():
            editor.setText(index.data())


class RelabelEditor(StepEditor):
    """The step holds only the labels that were changed."""

    declaration = Relabel

    def build(self, column: str) -> Sequence[Part]:
        self.picker = self.form("variable", variable=column)
        self.picker.changed.connect(self._list)
        self.label = TextBox()
        self.label.setAccessibleName(tr("Column label"))
        self.label.changed.connect(self.changed)
        self.table = QTableWidget(0, 2)
        self.table.setAccessibleName(tr("Value labels"))
        self.table.setHorizontalHeaderLabels([tr("Value"), tr("Label")])
        self.table.setEditTriggers(QTableWidget.EditTrigger.AllEditTriggers)
        self.table.horizontalHeader().setStretchLastSection(True)
        self.table.horizontalHeader().setDefaultAlignment(Qt.AlignmentFlag.AlignLeft)
        self.table.verticalHeader().hide()
        self.table.setItemDelegate(_AsTyped(self))
        self._hint = label(look="muted")
        self._list()
        self.table.itemChanged.connect(self.changed)
        own = stack(label(tr("Column label")), self.label, spacing=3)
        return [self.picker, own, stack(self._hint, self.table, spacing=3)]

    def load(self, step: Relabel, files: Mapping[Source, Dataset]) -> None:
        super().load(step, files)
        self._list(step.values)
        if step.label is not None:
            self.label.set_value(step.label)

    def _list(self, given: Mapping[str, str] | None = None) -> None:
        name = self.picker.values().get("variable", "")
        variable, codes = self.data.variable(name), []
        if name in self.data.columns:
            codes = (
                self.data.column(name).drop_nulls().unique().sort().head(_MOST_VALUES + 1).to_list()
            )
        self._hint.setText(
            tr_n(
                "Only the first {count} value is listed.",
                "Only the first {count} values are listed.",
                _MOST_VALUES,
            )
            if len(codes) > _MOST_VALUES
            else tr("Type a label beside each value.")
        )
        self._old_label = shown(variable.label)
        self._old = dict.fromkeys([*map(code_text, codes[:_MOST_VALUES]), *(given or ())], "")
        self._old |= {code: shown(text) for code, text in variable.value_labels.items()}
        self.label.set_value(self._old_label)
        self._cells = {
            code: QTableWidgetItem(text) for code, text in {**self._old, **(given or {})}.items()
        }
        self.table.setRowCount(len(self._cells))
        for at, (code, cell) in enumerate(self._cells.items()):
            value = QTableWidgetItem(code)
            value.setFlags(Qt.ItemFlag.NoItemFlags)  # so that Tab goes from label to label
            value.setForeground(self.palette().text())
            self.table.setItem(at, 0, value)
            self.table.setItem(at, 1, cell)

    def values(self) -> dict[str, Any]:
        typed = {code: cell.text().strip() for code, cell in self._cells.items()}
        changes = {code: text for code, text in typed.items() if text != self._old[code].strip()}
        own = {} if self.label.value() == self._old_label.strip() else {"label": self.label.value()}
        return super().values() | own | {"values": changes}

    def wanted(self) -> str:
        values = self.values()
        if "variable" in values and "label" not in values and not values["values"]:
            return tr("Change the column's label, or the label of a value.")
        return super().wanted()
