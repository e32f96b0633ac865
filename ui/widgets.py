"""Small widgets that every page uses. Text given to them is never read as markup."""

from collections.abc import Callable, Sequence
from html import escape

from PySide6.QtCore import Qt
from PySide6.QtWidgets import (
    QBoxLayout,
    QFrame,
    QHBoxLayout,
    QLabel,
    QLayout,
    QMessageBox,
    QPushButton,
    QScrollArea,
    QSplitter,
    QVBoxLayout,
    QWidget,
)

Part = QWidget | QLayout | None  # None is stretchable space


def label(text: str = "", look: str = "", *, selectable: bool = False) -> QLabel:
    """A wrapping label. `look` is title, headline, heading, muted or error."""
    made = QLabel(text, textFormat=Qt.TextFormat.PlainText, wordWrap=True)
    made.setProperty("look", look)
    made.setMinimumWidth(1)  # one long word mustn't widen the window
    if selectable:
        made.setTextInteractionFlags(Qt.TextInteractionFlag.TextSelectableByMouse)
    return made


def button(text: str, action: Callable[[], object], look: str = "") -> QPushButton:
    """`look` is primary or link."""
    made = QPushButton(text, autoDefault=False)
    made.setProperty("look", look)
    made.clicked.connect(lambda: action())
    return made


def literal(text: str) -> str:
    """Text for a button, tab or menu, where & would mark a shortcut."""
    return text.replace("&", "&&")


def tip(text: str) -> str:
    """Text for a tool tip, which wraps and stays as written."""
    return f"<qt>{escape(text)}</qt>".replace("\n", "<br>") if text else ""


def _filled(layout: QBoxLayout, parts: Sequence[Part], margin: int, spacing: int) -> None:
    layout.setContentsMargins(margin, margin, margin, margin)
    layout.setSpacing(spacing)
    for part in parts:
        if part is None:
            layout.addStretch(1)
        elif isinstance(part, QLayout):
            layout.addLayout(part)
        else:
            layout.addWidget(part)


def row(*parts: Part, margin: int = 0, spacing: int = 8) -> QHBoxLayout:
    layout = QHBoxLayout()
    _filled(layout, parts, margin, spacing)
    return layout


def stack(*parts: Part, margin: int = 0, spacing: int = 8) -> QVBoxLayout:
    layout = QVBoxLayout()
    _filled(layout, parts, margin, spacing)
    return layout


def panel(layout: QLayout, look: str = "") -> QFrame:
    made = QFrame()
    made.setProperty("look", look)
    made.setLayout(layout)
    return made


def scrolling(content: QWidget) -> QScrollArea:
    area = QScrollArea(widgetResizable=True)
    area.setFocusPolicy(Qt.FocusPolicy.NoFocus)
    area.setWidget(content)
    return area


def cramped(widget: QWidget) -> bool:
    """True on a screen such as 1366 × 768 at 150%."""
    return widget.screen().availableGeometry().width() < 1100


def open_at_size(window: QWidget, width: int, height: int) -> None:
    """That size, or as much of it as the screen has room for."""
    room = window.screen().availableGeometry()
    window.resize(min(width, room.width() - 16), min(height, room.height() - 40))


def split(form: QWidget, rest: QWidget) -> QSplitter:
    """A form of steady width beside what it governs."""
    splitter = QSplitter(childrenCollapsible=False, handleWidth=1)
    form.setMinimumWidth(240)
    splitter.addWidget(form)
    splitter.addWidget(rest)
    splitter.setStretchFactor(1, 1)
    splitter.setSizes([250 if cramped(form) else 310] * 2)
    return splitter


def ask(
    parent: QWidget, text: str, buttons: QMessageBox.StandardButton = QMessageBox.StandardButton.Ok
) -> QMessageBox.StandardButton:
    """A question, or with the one button a statement."""
    box = QMessageBox(QMessageBox.Icon.NoIcon, "Fractile", text, buttons, parent)
    box.setTextFormat(Qt.TextFormat.PlainText)
    answer = QMessageBox.StandardButton(box.exec())
    box.deleteLater()
    return answer


def banner(text: str, look: str, *actions: tuple[str, Callable[[], object]]) -> QFrame:
    """A tinted message with buttons. `look` is note, warning or error."""
    words = label(text, selectable=True)
    buttons = [button(literal(name), action) for name, action in actions]
    if sum(len(name) for name, _ in actions) <= 26:
        layout: QBoxLayout = row(words, *buttons)
        layout.setStretch(0, 1)
    elif sum(len(name) + 6 for name, _ in actions) <= 70:
        layout = stack(words, row(*buttons, None), spacing=6)
    else:
        layout = stack(words, *(row(each, None) for each in buttons), spacing=6)
    layout.setContentsMargins(10, 6, 8, 6)
    made = panel(layout, look)
    made.setAccessibleName(text)
    return made


def clear(layout: QLayout) -> None:
    while item := layout.takeAt(0):
        if widget := item.widget():
            widget.hide()
            widget.deleteLater()
