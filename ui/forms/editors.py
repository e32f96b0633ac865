"""The control for each type of option. Values are those of an analysis file; None is unset."""

import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, Protocol

from PySide6.QtCore import QEvent, Qt, Signal, SignalInstance
from PySide6.QtGui import QKeyEvent, QKeySequence, QPaintEvent, QResizeEvent
from PySide6.QtWidgets import (
    QCheckBox,
    QComboBox,
    QFileDialog,
    QLineEdit,
    QSizePolicy,
    QStyle,
    QStyleOptionComboBox,
    QStylePainter,
    QWidget,
)

from fractile.files import OPEN_FILTER
from fractile.text import shown
from fractile.ui.forms.numbers import typed_number, written_number
from fractile.ui.widgets import button, literal, row, stack
from fractile.ui.words import tr


class Editor(Protocol):
    @property
    def changed(self) -> SignalInstance: ...

    def value(self) -> Any: ...

    def set_value(self, value: Any) -> None: ...


def _written(value: Any, between: str) -> str:
    return between.join(map(written_number, value if isinstance(value, list | tuple) else [value]))


class _LineEditor(QLineEdit):
    """A value that is set comes back exactly, even if typing could not spell it."""

    changed = Signal()

    def __init__(self) -> None:
        super().__init__()
        self._given: tuple[str, Any] = ("", None)
        self.setMaxLength(2**24)  # Qt would cut a long formula short without a word
        self.textEdited.connect(self.changed)

    def event(self, event: QEvent) -> bool:
        """Undo and redo are left to the window, which has them for the whole project."""
        keys = QKeySequence.StandardKey
        if (
            event.type() == QEvent.Type.ShortcutOverride
            and isinstance(event, QKeyEvent)
            and (event.matches(keys.Undo) or event.matches(keys.Redo))
        ):
            return False
        return super().event(event)

    def value(self) -> Any:
        text, given = self._given
        return given if self.text() == text else self._parsed()

    def _text_of(self, value: Any) -> str:
        if isinstance(value, Mapping):
            return "; ".join(f"{name} = {_written(each, ', ')}" for name, each in value.items())
        return "" if value is None else _written(value, "; ")

    def set_value(self, value: Any) -> None:
        self.setText(self._text_of(value))
        self.setCursorPosition(0)
        self._given = self.text(), value

    def _parsed(self) -> Any:
        raise NotImplementedError


class TextEditor(_LineEditor):
    """Several values are parted by a semicolon, or by a comma and a space."""

    def __init__(
        self, *, numbers: bool, several: bool, single: bool, words: Mapping[str, str] | None = None
    ) -> None:
        """`words` stand for the values that are not numbers, such as 'off'."""
        super().__init__()
        self._words = words or {}
        self._numbers, self._several, self._single = numbers, several, single

    def _text_of(self, value: Any) -> str:
        return (isinstance(value, str) and self._words.get(value)) or super()._text_of(value)

    def _parsed(self) -> Any:
        for value, word in self._words.items():
            if self.text().strip().casefold() == word.casefold():
                return value
        pieces = re.split(r";|,\s|,$", self.text()) if self._several else [self.text()]
        words = [piece.strip() for piece in pieces if piece.strip()]
        values = [typed_number(word) if self._numbers else word for word in words]
        return values[0] if len(values) == 1 and self._single else values or None


class PairsEditor(_LineEditor):
    """A mapping, written as `name = value; name = value, value`."""

    def __init__(self, *, numbers: bool, lists: bool) -> None:
        super().__init__()
        self._numbers, self._lists = numbers, lists

    def _parsed(self) -> Any:
        pairs = [piece.partition("=") for piece in self.text().split(";") if piece.strip()]
        if not all(equals for _, equals, _ in pairs):
            return self.text()
        return {name.strip(): self._entry(text) for name, _, text in pairs} or None

    def _entry(self, text: str) -> Any:
        words = [word.strip() for word in (re.split(r",\s", text) if self._lists else [text])]
        values = [typed_number(word) if self._numbers else word for word in words]
        return values if self._lists else values[0]


class ChoiceEditor(QComboBox):
    changed = Signal()

    def __init__(self, choices: Mapping[Any, str]) -> None:
        super().__init__()
        self._values = list(choices)
        self.addItems(list(map(shown, choices.values())))
        self.setMinimumContentsLength(8)
        self.setSizeAdjustPolicy(QComboBox.SizeAdjustPolicy.AdjustToMinimumContentsLengthWithIcon)
        self.view().setMinimumWidth(self.view().sizeHintForColumn(0) + 24)
        self.activated.connect(self.changed)

    def value(self) -> Any:
        return self._values[self.currentIndex()]

    def set_value(self, value: Any) -> None:
        self.setCurrentIndex(self._values.index(value) if value in self._values else 0)

    def paintEvent(self, event: QPaintEvent) -> None:
        """Qt would cut a long choice off in mid-letter."""
        option = QStyleOptionComboBox()
        self.initStyleOption(option)
        right = Qt.TextElideMode.ElideRight
        option.currentText = self.fontMetrics().elidedText(
            option.currentText, right, self.width() - 34
        )
        painter = QStylePainter(self)
        with painter:
            painter.drawComplexControl(QStyle.ComplexControl.CC_ComboBox, option)
            painter.drawControl(QStyle.ControlElement.CE_ComboBoxLabel, option)

    def wheelEvent(self, event: Any) -> None:
        event.ignore()  # scrolling the form must never change an option


class FlagEditor(QCheckBox):
    """Its words wrap, as Qt's own tick box's would widen the form."""

    changed = Signal()

    def __init__(self, text: str) -> None:
        super().__init__(literal(text))
        self._words = literal(text).split(" ")
        self.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Fixed)
        self.setAccessibleName(shown(text))
        self.clicked.connect(self.changed)

    def resizeEvent(self, event: QResizeEvent) -> None:
        lines = self._words[:1]
        for word in self._words[1:]:
            longer = f"{lines[-1]} {word}"
            fits = self.fontMetrics().horizontalAdvance(longer) <= self.width() - 26
            lines[-1:] = [longer] if fits else [lines[-1], word]
        self.setText("\n".join(lines))

    def value(self) -> bool:
        return self.isChecked()

    def set_value(self, value: Any) -> None:
        self.setChecked(bool(value))


class TicksEditor(QWidget):
    changed = Signal()

    def __init__(self, choices: Mapping[Any, str]) -> None:
        super().__init__()
        self._boxes = {value: FlagEditor(text) for value, text in choices.items()}
        self._given: list[Any] = []
        for box in self._boxes.values():
            box.changed.connect(self.changed)
        self.setLayout(stack(*self._boxes.values(), spacing=3))

    def value(self) -> list[Any]:
        ticked = [value for value, box in self._boxes.items() if box.isChecked()]
        return self._given if set(ticked) == set(self._given) else ticked

    def set_value(self, values: Sequence[Any] | None) -> None:
        self._given = [values] if isinstance(values, str) else list(values or ())
        for value, box in self._boxes.items():
            box.setChecked(value in self._given)


class FileEditor(QWidget):
    changed = Signal()

    def __init__(self, title: str, file_filter: str) -> None:
        super().__init__()
        self._title, self._filter = shown(title), shown(file_filter or OPEN_FILTER)
        self.box = QLineEdit()
        self.box.setAccessibleName(self._title)
        self.box.editingFinished.connect(self.changed)
        self.setFocusProxy(self.box)
        self.setLayout(row(self.box, button(tr("Browse…"), self._browse), spacing=4))

    def value(self) -> str | None:
        text = self.box.text().strip().strip('"')
        return Path(text).absolute().as_posix() if text else None

    def set_value(self, value: Any) -> None:
        self.box.setText(str(value or ""))

    def _browse(self) -> None:
        path, _ = QFileDialog.getOpenFileName(self, self._title, self.box.text(), self._filter)
        if path:
            self.set_value(path)
            self.changed.emit()
