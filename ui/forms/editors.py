"""The control for each type of option. Values are those of an analysis file; None is unset."""

import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, Protocol

from PySide6.QtCore import Signal, SignalInstance
from PySide6.QtWidgets import QCheckBox, QComboBox, QFileDialog, QLineEdit, QWidget

from fractile.files import OPEN_FILTER
from fractile.text import code_text
from fractile.ui.widgets import button, literal, row, stack
from fractile.ui.words import tr


class Editor(Protocol):
    @property
    def changed(self) -> SignalInstance: ...

    def value(self) -> Any: ...

    def set_value(self, value: Any) -> None: ...


def _typed(text: str) -> int | float | str:
    """A number if it plainly is one. '1,234' stays text, and is refused rather than guessed at."""
    bare = text.replace("−", "-")
    if re.fullmatch(r"[+-]?[0-9]{1,18}", bare):
        return int(bare)
    return float(bare) if re.fullmatch(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d{1,2})?", bare) else text


def _written(value: Any, between: str) -> str:
    return between.join(map(code_text, value if isinstance(value, list | tuple) else [value]))


class _LineEditor(QLineEdit):
    """A value that is set comes back exactly, even if typing could not spell it."""

    changed = Signal()

    def __init__(self) -> None:
        super().__init__()
        self._given: tuple[str, Any] = ("", None)
        self.setMaxLength(2**24)  # Qt would cut a long formula short without a word
        self.textEdited.connect(self.changed)

    def value(self) -> Any:
        text, given = self._given
        return given if self.text() == text else self._parsed()

    def set_value(self, value: Any) -> None:
        if isinstance(value, Mapping):
            text = "; ".join(f"{name} = {_written(each, ', ')}" for name, each in value.items())
        else:
            text = "" if value is None else _written(value, "; ")
        self.setText(text)
        self.setCursorPosition(0)
        self._given = self.text(), value

    def _parsed(self) -> Any:
        raise NotImplementedError


class TextEditor(_LineEditor):
    """Several values are parted by a semicolon, or by a comma and a space."""

    def __init__(self, *, numbers: bool, several: bool, single: bool) -> None:
        super().__init__()
        self._numbers, self._several, self._single = numbers, several, single

    def _parsed(self) -> Any:
        pieces = re.split(r";|,\s|,$", self.text()) if self._several else [self.text()]
        words = [piece.strip() for piece in pieces if piece.strip()]
        values = [_typed(word) if self._numbers else word for word in words]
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
        values = [_typed(word) if self._numbers else word for word in words]
        return values if self._lists else values[0]


class ChoiceEditor(QComboBox):
    changed = Signal()

    def __init__(self, choices: Mapping[Any, str]) -> None:
        super().__init__()
        self._values = list(choices)
        self.addItems(list(choices.values()))
        self.setMinimumContentsLength(8)
        self.setSizeAdjustPolicy(QComboBox.SizeAdjustPolicy.AdjustToMinimumContentsLengthWithIcon)
        self.view().setMinimumWidth(self.view().sizeHintForColumn(0) + 24)
        self.activated.connect(self.changed)

    def value(self) -> Any:
        return self._values[self.currentIndex()]

    def set_value(self, value: Any) -> None:
        self.setCurrentIndex(self._values.index(value) if value in self._values else 0)

    def wheelEvent(self, event: Any) -> None:
        event.ignore()  # scrolling the form must never change an option


class FlagEditor(QCheckBox):
    changed = Signal()

    def __init__(self, text: str) -> None:
        super().__init__(literal(text))
        self.clicked.connect(self.changed)

    def value(self) -> bool:
        return self.isChecked()

    def set_value(self, value: Any) -> None:
        self.setChecked(bool(value))


class TicksEditor(QWidget):
    changed = Signal()

    def __init__(self, choices: Mapping[Any, str]) -> None:
        super().__init__()
        self._boxes = {value: FlagEditor(text) for value, text in choices.items()}
        for box in self._boxes.values():
            box.changed.connect(self.changed)
        self.setLayout(stack(*self._boxes.values(), spacing=3))

    def value(self) -> list[Any]:
        return [value for value, box in self._boxes.items() if box.isChecked()]

    def set_value(self, values: Sequence[Any] | None) -> None:
        for value, box in self._boxes.items():
            box.setChecked(value in ([values] if isinstance(values, str) else values or ()))


class FileEditor(QWidget):
    changed = Signal()

    def __init__(self, title: str, file_filter: str) -> None:
        super().__init__()
        self._title, self._filter = title, file_filter or OPEN_FILTER
        self.box = QLineEdit()
        self.box.setAccessibleName(title)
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
