"""The order of survey rounds: shown as it will be used, and changed in a dialog."""

from collections.abc import Sequence

from PySide6.QtCore import Signal
from PySide6.QtWidgets import QWidget

from fractile.data.dataset import Dataset
from fractile.shared.groups.rounds import natural_order, sequence_text
from fractile.ui.forms.kinds import OrderDialog
from fractile.ui.widgets import button, label, row, stack
from fractile.ui.words import tr

MOST_ROUNDS = 500  # more than this is a column picked by mistake


class RoundOrderEditor(QWidget):
    """Its value is None until the user sets an order, and again once the column is changed."""

    changed = Signal()

    def __init__(self, help: str) -> None:
        super().__init__()
        self._help = help
        self._data: Dataset | None = None
        self._column: str | None = None
        self._given: list[str] = []
        self._just_set = False  # the value came with its column, so following that must keep it
        self._natural: list[str] = []
        self._sure = True
        self.shown = label()
        self.doubt = label(tr("The names do not settle the order. Please check it."), "muted")
        self.change = button(tr("Change…"), self.edit, "link")
        self.change.setAccessibleName(tr("Change the order of rounds"))
        self.reset = button(tr("Reset"), self._reset, "link")
        self.setFocusProxy(self.change)
        links = row(self.change, self.reset, None)
        self.setLayout(stack(self.shown, self.doubt, links, spacing=2))

    def set_data(self, data: Dataset | None) -> None:
        self._data = data
        self._read()

    def follow(self, column: str | None) -> None:
        """Call it whenever the form changes, with the column of rounds."""
        if column != self._column:
            self._column = column
            if not self._just_set:
                self._given = []
            self._read()
        self._just_set = False

    def value(self) -> list[str] | None:
        return self._given or None

    def set_value(self, value: Sequence[object] | None) -> None:
        self._given = [str(name) for name in ([value] if isinstance(value, str) else value or ())]
        self._just_set = True
        self._show()

    def order(self) -> list[str]:
        """The rounds to arrange: those in the order that was set, then any that it lacks."""
        codes = {}
        if self._data is not None and self._column in self._data.columns:
            codes = dict(self._data.variable(self._column).value_labels)
        given = [name if name in self._natural else codes.get(name, name) for name in self._given]
        known = [name for name in given if name in self._natural or not self._natural]
        return list(dict.fromkeys([*known, *self._natural]))

    def edit(self) -> None:
        dialog = OrderDialog(self._column or "", self.order(), self._help, self)
        if dialog.exec():
            self._choose(dialog.levels())

    def _reset(self) -> None:
        self._choose([])

    def _choose(self, names: list[str]) -> None:
        self._given = names
        self._show()
        self.changed.emit()

    def _read(self) -> None:
        data, column = self._data, self._column
        self._natural, self._sure = [], True
        if data is not None and column and column in data.columns and _few(data, column):
            self._natural, self._sure = natural_order(data, column)
        self._show()

    def _show(self) -> None:
        names = self._given or self._natural
        self.shown.setText(sequence_text(names, 8) if names else tr("Taken from their names"))
        self.doubt.setVisible(not self._sure and not self._given)
        self.change.setEnabled(len(self.order()) > 1)
        self.reset.setVisible(bool(self._given))


def _few(data: Dataset, column: str) -> bool:
    return data.column(column).n_unique() <= MOST_ROUNDS
