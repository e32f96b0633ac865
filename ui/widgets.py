"""Small widgets that every page uses.

Text given to them is never read as markup, and a message is shown in the window's language.
"""

from collections.abc import Callable, Sequence
from html import escape

from PySide6.QtCore import Qt
from PySide6.QtGui import QPainter, QPaintEvent
from PySide6.QtWidgets import (
    QBoxLayout,
    QDialog,
    QDialogButtonBox,
    QFrame,
    QHBoxLayout,
    QLabel,
    QLayout,
    QLineEdit,
    QMenu,
    QMessageBox,
    QPushButton,
    QScrollArea,
    QSplitter,
    QVBoxLayout,
    QWidget,
)

from fractile.text import shown
from fractile.ui.words import tr

Part = QWidget | QLayout | None  # None is stretchable space
Answer = QMessageBox.StandardButton


class Label(QLabel):
    def __init__(self, text: str = "", look: str = "", *, wrapped: bool = True) -> None:
        super().__init__(shown(text), textFormat=Qt.TextFormat.PlainText, wordWrap=wrapped)
        self.setProperty("look", look)
        self.setMinimumWidth(1)  # one long word mustn't widen the window

    def setText(self, text: str) -> None:
        super().setText(shown(text))

    def say(self, look: str, text: str) -> None:
        self.setText(text)
        self.setProperty("look", look)
        self.style().polish(self)


class OneLine(Label):
    """Ends in an ellipsis where there is no room, and has the whole text as its tool tip."""

    def __init__(self, text: str = "", look: str = "") -> None:
        super().__init__(text, look, wrapped=False)
        self.setToolTip(tip(text))

    def setText(self, text: str) -> None:
        super().setText(text)
        self.setToolTip(tip(text))

    def paintEvent(self, event: QPaintEvent) -> None:
        box, right = self.contentsRect(), Qt.TextElideMode.ElideRight
        with QPainter(self) as painter:
            fitted = self.fontMetrics().elidedText(self.text(), right, box.width())
            painter.drawText(box, self.alignment() | Qt.TextFlag.TextSingleLine, fitted)


def label(text: str = "", look: str = "", *, selectable: bool = False) -> Label:
    """A wrapping label. `look` is title, headline, heading, muted or error."""
    made = Label(text, look)
    if selectable:
        made.setTextInteractionFlags(Qt.TextInteractionFlag.TextSelectableByMouse)
    return made


def button(text: str, action: Callable[[], object], look: str = "") -> QPushButton:
    """`look` is primary or link."""
    made = QPushButton(shown(text), autoDefault=False)
    made.setProperty("look", look)
    made.clicked.connect(lambda: action())
    return made


def menu_button(text: str, menu: QMenu, look: str = "") -> QPushButton:
    made = QPushButton(shown(text), autoDefault=False)
    made.setProperty("look", look)
    made.setProperty("drops", True)
    made.setMenu(menu)
    return made


def dialog_buttons(dialog: QDialog, accept_text: str = "") -> QDialogButtonBox:
    """OK, or `accept_text`, and Cancel. Qt's own would not be in the window's language."""
    kinds = QDialogButtonBox.StandardButton
    box = QDialogButtonBox(kinds.Ok | kinds.Cancel)
    box.button(kinds.Ok).setText(shown(accept_text) or tr("OK"))
    box.button(kinds.Ok).setDefault(True)
    box.button(kinds.Cancel).setText(tr("Cancel"))
    box.accepted.connect(dialog.accept)
    box.rejected.connect(dialog.reject)
    return box


def literal(text: str) -> str:
    """Text for a button, tab or menu, where & would mark a shortcut."""
    return shown(text).replace("&", "&&")


def tip(text: str) -> str:
    """Text for a tool tip, which wraps and stays as written."""
    return f"<qt>{escape(shown(text))}</qt>".replace("\n", "<br>") if text else ""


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
    form.ensurePolished()
    contents = [area.widget() for area in form.findChildren(QScrollArea)]
    needed = max((each.minimumSizeHint().width() for each in contents if each), default=0) + 14
    splitter.setSizes([min(max(250 if cramped(form) else 310, needed), 380)] * 2)
    return splitter


def ask(parent: QWidget, text: str, buttons: Answer = Answer.Ok) -> Answer:
    """A question, or with the one button a statement."""
    box = QMessageBox(QMessageBox.Icon.NoIcon, "Fractile", shown(text), buttons, parent)
    words = {
        Answer.Ok: tr("OK"),
        Answer.Cancel: tr("Cancel"),
        Answer.Yes: tr("Yes"),
        Answer.No: tr("No"),
        Answer.Save: tr("Save"),
        Answer.Discard: tr("Discard"),
    }
    for kind, said in words.items():
        if kind & buttons:
            box.button(kind).setText(said)
    box.setTextFormat(Qt.TextFormat.PlainText)
    answer = Answer(box.exec())
    box.deleteLater()
    return answer


def ask_text(parent: QWidget, title: str, prompt: str, text: str) -> str | None:
    dialog = QDialog(parent)
    dialog.setWindowTitle(shown(title))
    box = QLineEdit(shown(text))
    box.setAccessibleName(shown(prompt))
    box.setMinimumWidth(360)
    box.selectAll()
    dialog.setLayout(stack(label(prompt), box, dialog_buttons(dialog), margin=14))
    answer = box.text().strip() if dialog.exec() else None
    dialog.deleteLater()
    return answer


def banner(text: str, look: str, *actions: tuple[str, Callable[[], object]]) -> QFrame:
    """A tinted message with buttons. `look` is note, warning or error."""
    words = label(text, selectable=True)
    buttons = [button(literal(name), action) for name, action in actions]
    letters = sum(len(shown(name)) for name, _ in actions)
    if letters <= 26:
        layout: QBoxLayout = row(words, *buttons)
        layout.setStretch(0, 1)
    elif letters + 6 * len(actions) <= 90:
        layout = stack(words, row(*buttons, None), spacing=6)
    else:
        layout = stack(words, *(row(each, None) for each in buttons), spacing=6)
    layout.setContentsMargins(10, 6, 8, 6)
    made = panel(layout, look)
    made.setAccessibleName(shown(text))
    return made


def clear(layout: QLayout) -> None:
    while item := layout.takeAt(0):
        if widget := item.widget():
            widget.hide()
            widget.deleteLater()
