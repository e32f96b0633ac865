"""One list of columns, each of a kind that is suggested from its values and can be changed."""

from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any

from PySide6.QtCore import Signal
from PySide6.QtWidgets import (
    QDialog,
    QGridLayout,
    QListWidget,
    QWidget,
)

from fractile.core.options import Option, Role
from fractile.data.dataset import Dataset
from fractile.ui.forms.columns import ColumnList
from fractile.ui.forms.editors import ChoiceEditor
from fractile.ui.widgets import (
    button,
    clear,
    dialog_buttons,
    label,
    panel,
    row,
    scrolling,
    stack,
    tip,
)
from fractile.ui.words import tr

_ROWS_IN_VIEW = 6.5  # the half row shows that there are more


class OrderDialog(QDialog):
    def __init__(self, column: str, levels: Sequence[str], help: str, parent: QWidget) -> None:
        super().__init__(parent)
        self.setWindowTitle(tr("Order of {column}", column=column))
        self.list = QListWidget()
        self.list.setAccessibleName(tr("Levels"))
        self.list.addItems(list(levels))
        self.list.setDragDropMode(QListWidget.DragDropMode.InternalMove)
        self.list.setCurrentRow(0)
        moves = stack(
            button(tr("Move &up"), partial(self.shift, -1)),
            button(tr("Move &down"), partial(self.shift, 1)),
            button(tr("&Reverse"), self.reverse),
            None,
        )
        buttons = dialog_buttons(self)
        self.setLayout(stack(label(help), row(self.list, moves), buttons, margin=14))

    def levels(self) -> list[str]:
        return [self.list.item(at).text() for at in range(self.list.count())]

    def shift(self, step: int) -> None:
        at = self.list.currentRow()
        if 0 <= at + step < self.list.count():
            self.list.insertItem(at + step, self.list.takeItem(at))
            self.list.setCurrentRow(at + step)

    def reverse(self) -> None:
        levels = self.levels()
        self.list.clear()
        self.list.addItems(levels[::-1])
        self.list.setCurrentRow(0)


class KindsEditor(QWidget):
    """Edits the fields that share a `list_name`, and the field that orders one of them."""

    changed = Signal()

    def __init__(self, kinds: Mapping[str, Option], order: tuple[str, Option] | None) -> None:
        super().__init__()
        self._kinds, self._order = kinds, order
        self._data: Dataset | None = None
        self._kind_of: dict[str, str] = {}
        self._levels: dict[str, list[Any]] = {}
        self.columns = ColumnList(role=Role.CATEGORY)
        self.columns.changed.connect(self._take_columns)
        self.setFocusProxy(self.columns)
        self._grid = QGridLayout()
        self._grid.setSpacing(4)
        self._grid.setColumnStretch(0, 1)
        self._grid.setContentsMargins(0, 0, 2, 0)
        self._rows = scrolling(panel(self._grid))
        self.setLayout(stack(self.columns, self._rows, spacing=4))

    def set_data(self, data: Dataset | None) -> None:
        self._data = data
        self.columns.set_data(data)

    def value(self) -> dict[str, Any]:
        values: dict[str, Any] = {
            kind: [name for name, its in self._kind_of.items() if its == kind]
            for kind in self._kinds
        }
        if self._order:
            ordered = values[self._order[1].orders]
            values[self._order[0]] = {n: v for n, v in self._levels.items() if n in ordered}
        return values

    def set_value(self, values: Mapping[str, Any]) -> None:
        self._kind_of = {name: kind for kind in self._kinds for name in values.get(kind) or ()}
        self._levels = dict((self._order and values.get(self._order[0])) or {})
        self.columns.set_value(list(self._kind_of))
        self._fill()

    def _labels(self, name: str) -> Sequence[str]:
        known = self._data is not None and name in self._data.columns
        return self._data.categories(name).labels if self._data is not None and known else ()

    def _suggested(self, name: str) -> str:
        levels = self._labels(name)
        fitting = (k for k, option in self._kinds.items() if option.suits and option.suits(levels))
        return next(fitting, list(self._kinds)[-1])

    def _take_columns(self) -> None:
        names = self.columns.value()
        self._kind_of = {name: self._kind_of.get(name) or self._suggested(name) for name in names}
        self._fill()
        self.changed.emit()

    def _fill(self) -> None:
        clear(self._grid)
        last: QWidget = self.columns
        for at, (name, kind) in enumerate(self._kind_of.items()):
            title = label(name)
            title.setToolTip(tip(self._data.title(name) if self._data is not None else name))
            choice = ChoiceEditor({k: o.label for k, o in self._kinds.items()})
            choice.setAccessibleName(tr("Kind of {column}", column=name))
            choice.setMinimumContentsLength(max(len(o.label) for o in self._kinds.values()) - 1)
            choice.set_value(kind)
            order = button(tr("Order…"), partial(self.edit_order, name), "link")
            order.setAccessibleName(tr("Order of {column}", column=name))
            choice.changed.connect(partial(self._set_kind, name, choice, order))
            for line, column, widget in ((0, 0, title), (0, 1, choice), (1, 1, order)):
                self._grid.addWidget(widget, 2 * at + line, column)
            order.setVisible(self._is_ordered(kind))
            QWidget.setTabOrder(last, choice)
            QWidget.setTabOrder(choice, last := order)
        self._fit()

    def _fit(self) -> None:
        lines = sum(1 + self._is_ordered(kind) for kind in self._kind_of.values())
        height = self.columns.sizeHint().height() + self._grid.spacing() + 2
        self._rows.setFixedHeight(int(min(lines, _ROWS_IN_VIEW) * height))
        self._rows.setVisible(lines > 0)

    def _is_ordered(self, kind: str) -> bool:
        return self._order is not None and self._order[1].orders == kind

    def _set_kind(self, name: str, choice: ChoiceEditor, order: QWidget) -> None:
        self._kind_of[name] = choice.value()
        order.setVisible(self._is_ordered(choice.value()))
        self._fit()
        self.changed.emit()

    def edit_order(self, name: str) -> None:
        labels, given = self._labels(name), self._levels.get(name, [])
        levels = given if sorted(map(str, given)) == sorted(labels) else labels
        help = self._order[1].help if self._order else ""
        dialog = OrderDialog(name, list(map(str, levels)), help, self)
        if dialog.exec():
            self._levels[name] = dialog.levels()
            self.changed.emit()
