"""Picking columns by name or label."""

from collections.abc import Callable, Mapping, Sequence
from weakref import WeakKeyDictionary

from PySide6.QtCore import QEvent, QObject, QPoint, QRect, Qt, Signal
from PySide6.QtGui import QGuiApplication, QIcon, QKeyEvent, QPainter, QPaintEvent, QResizeEvent
from PySide6.QtWidgets import (
    QFrame,
    QLineEdit,
    QListWidget,
    QListWidgetItem,
    QPushButton,
    QSizePolicy,
    QWidget,
)

from fractile.core.options import Role, without_keys
from fractile.data.dataset import Dataset
from fractile.data.summary import can_fill
from fractile.engine.errors import InputError
from fractile.text import shown
from fractile.ui.widgets import button, label, literal, row, stack, tip
from fractile.ui.words import tr, tr_n

_NAME = Qt.ItemDataRole.UserRole
_fitting: WeakKeyDictionary[Dataset, dict[Role, dict[str, str]]] = WeakKeyDictionary()


def columns_for(data: Dataset, role: Role) -> dict[str, str]:
    """The columns that can fill a role, with their labels."""
    known = _fitting.setdefault(data, {})
    if role not in known:
        names = [name for name in data.columns if can_fill(data, name, role)]
        if role is Role.NUMBER:  # labelled codes are seldom the amounts that are wanted
            names.sort(key=lambda name: len(data.variable(name).value_labels) > 1)
        known[role] = {name: data.variable(name).label for name in names}
    return known[role]


class ColumnPopup(QFrame):
    """A searchable list. With `many`, a click ticks a row and a Shift-click ticks a run of rows."""

    picked = Signal(list)

    def __init__(
        self, offered: Mapping[str, str], chosen: Sequence[str], many: bool, parent: QWidget
    ) -> None:
        super().__init__(parent, Qt.WindowType.Popup)
        self.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
        self.setProperty("look", "popup")
        self._many, self._chosen, self._anchor = many, list(chosen), 0
        self.search = QLineEdit(placeholderText=tr("Search names and labels"))
        self.search.setAccessibleName(tr("Search columns"))
        self.search.textChanged.connect(self._filter)
        self.list = QListWidget()
        self.list.setAccessibleName(tr("Columns"))
        self.list.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        absent = {name: "" for name in chosen if name not in offered}
        for name, title in {**absent, **offered}.items():
            title = shown(title)
            item = QListWidgetItem(f"{name} — {title}" if title not in ("", name) else name)
            item.setFlags(Qt.ItemFlag.ItemIsEnabled | Qt.ItemFlag.ItemIsSelectable)
            item.setData(_NAME, name)
            item.setToolTip(tip(title))
            self.list.addItem(item)
            if not many and name in chosen:
                self.list.setCurrentItem(item)
        self.list.itemClicked.connect(self._take)
        self.message = label(look="muted")
        nothing = button(tr("None"), lambda: self._choose([]), "link")
        nothing.setFocusPolicy(Qt.FocusPolicy.TabFocus)  # a click leaves the search box typing
        if many:
            everything = button(tr("All shown"), self._tick_shown, "link")
            everything.setFocusPolicy(Qt.FocusPolicy.TabFocus)
            foot = row(everything, nothing, None, button(tr("Done"), self.close, "primary"))
        else:
            foot = row(nothing, None)
        self.setLayout(stack(self.search, self.list, self.message, foot, margin=8, spacing=6))
        for part in (self.search, self.list):
            part.installEventFilter(self)
        self._mark()
        self.say("" if offered else tr("No column can fill this role."))

    def say(self, text: str) -> None:
        self.message.setText(text)
        self.message.setVisible(bool(text))

    def open_below(self, field: QWidget) -> None:
        screen = field.screen().availableGeometry()
        self.resize(max(field.width(), 400), min(420, 130 + 26 * max(self.list.count(), 3)))
        corner = field.mapToGlobal(QPoint(0, field.height()))
        self.move(
            max(screen.left(), min(corner.x(), screen.right() - self.width())),
            max(screen.top(), min(corner.y(), screen.bottom() - self.height())),
        )
        self.show()
        self.list.doItemsLayout()  # now that the style's padding applies
        self.search.setFocus()

    def eventFilter(self, watched: QObject, event: QEvent) -> bool:
        if event.type() != QEvent.Type.KeyPress or not isinstance(event, QKeyEvent):
            return False
        listed = self._shown()
        current = self.list.currentItem()
        if event.key() == Qt.Key.Key_Down and watched is self.search and listed:
            self.list.setFocus()
            self.list.setCurrentItem(listed[0])
        elif event.key() == Qt.Key.Key_Space and watched is self.list and current:
            self._take(current)
        elif event.key() in (Qt.Key.Key_Return, Qt.Key.Key_Enter):
            if watched is self.search and self.search.text() and listed:
                typed = [item for item in listed if item.data(_NAME) == self.search.text()]
                self._take((typed or listed)[0])
                self.search.clear()
            elif current and not self._many:
                self._take(current)
            else:
                self.close()
        else:
            return False
        return True

    def _items(self) -> list[QListWidgetItem]:
        return [self.list.item(at) for at in range(self.list.count())]

    def _shown(self) -> list[QListWidgetItem]:
        return [item for item in self._items() if not item.isHidden()]

    def _filter(self, text: str) -> None:
        for item in self._items():
            item.setHidden(not all(w in item.text().casefold() for w in text.casefold().split()))

    def _take(self, item: QListWidgetItem) -> None:
        name, at = item.data(_NAME), self.list.row(item)
        names = [name]
        if QGuiApplication.keyboardModifiers() & Qt.KeyboardModifier.ShiftModifier:
            run = self._items()[min(at, self._anchor) : max(at, self._anchor) + 1]
            names = [each.data(_NAME) for each in run if not each.isHidden()]
        self._anchor = at
        if not self._many:
            self._choose([name])
        elif name in self._chosen:
            self._choose([each for each in self._chosen if each not in names])
        else:
            self._choose([*self._chosen, *names])

    def _tick_shown(self) -> None:
        self._choose([*self._chosen, *(item.data(_NAME) for item in self._shown())])

    def _choose(self, names: Sequence[str]) -> None:
        self._chosen = list(dict.fromkeys(names))
        self._mark()
        self.picked.emit(self._chosen)
        if not self._many:
            self.close()

    def _mark(self) -> None:
        for item in self._items() if self._many else ():
            ticked = item.data(_NAME) in self._chosen
            item.setCheckState(Qt.CheckState.Checked if ticked else Qt.CheckState.Unchecked)


class _ColumnField(QPushButton):
    """Shows what is chosen, and opens the list. `offers` gives the names with their labels."""

    changed = Signal()
    many = False

    def __init__(
        self, data: Dataset | None = None, role: Role = Role.ANY, parent: QWidget | None = None
    ) -> None:
        super().__init__(parent, autoDefault=False)
        self.setProperty("look", "field")
        self.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Fixed)
        self.setMinimumWidth(120)
        self.clicked.connect(self.open_list)
        self.offers: Callable[[], Mapping[str, str]] = lambda: (
            columns_for(self._data, role) if self._data is not None else {}
        )
        self.placeholder: str = tr("Choose columns…") if self.many else tr("Choose a column…")
        self._names: list[str] = []
        self.set_data(data)

    def set_data(self, data: Dataset | None) -> None:
        self._data = data
        self._show()

    def open_list(self) -> ColumnPopup:
        try:
            offered, problem = self.offers(), ""
        except InputError as error:
            offered, problem = {}, without_keys(error.message)
        popup = ColumnPopup(offered, self._names, self.many, self)
        if problem:
            popup.say(problem)
        popup.picked.connect(self._pick)
        popup.open_below(self)
        return popup

    def paintEvent(self, event: QPaintEvent) -> None:
        super().paintEvent(event)
        with QPainter(self) as painter:
            arrow = QRect(self.width() - 18, self.height() // 2 - 6, 12, 12)
            QIcon("fractile:chevron.svg").paint(painter, arrow)

    def resizeEvent(self, event: QResizeEvent) -> None:
        self._show()

    def _pick(self, names: list[str]) -> None:
        if names != self._names:
            self._set(names)
            self.changed.emit()

    def _set(self, names: Sequence[str]) -> None:
        self._names = list(names)
        self._show()

    def _show(self) -> None:
        text = ", ".join(self._names)
        if len(self._names) > 2:
            text = tr_n(
                "{count} column: {names}", "{count} columns: {names}", len(self._names), names=text
            )
        elif len(self._names) == 1 and self._data is not None and self._data.title(text) != text:
            text = f"{text} — {shown(self._data.title(text))}"
        self.setAccessibleDescription(text)
        fitted = self.fontMetrics().elidedText(
            text or shown(self.placeholder), Qt.TextElideMode.ElideRight, self.width() - 32
        )
        self.setText(literal(fitted))
        if self.property("empty") != (not text):
            self.setProperty("empty", not text)
            self.style().polish(self)


class ColumnPicker(_ColumnField):
    """One column, or none."""

    def value(self) -> str | None:
        return self._names[0] if self._names else None

    def set_value(self, name: str | None) -> None:
        self._set([name] if name else [])


class ColumnList(_ColumnField):
    """Any number of columns, in the order they were ticked."""

    many = True

    def value(self) -> list[str]:
        return list(self._names)

    def set_value(self, names: Sequence[str] | str | None) -> None:
        self._set([names] if isinstance(names, str) else names or [])
