"""A result's warnings. Questions stand in view until answered or dismissed; the rest fold away."""

from collections.abc import Callable, Collection, Sequence
from functools import partial

from PySide6.QtCore import Signal
from PySide6.QtWidgets import QFrame, QWidget

from fractile.core.options import without_keys
from fractile.results.result import Note
from fractile.ui.widgets import OneLine, banner, button, clear, label, panel, row, stack
from fractile.ui.words import tr, tr_n


class Warnings(QWidget):
    fix_chosen = Signal(object)
    dismissed = Signal(object)  # the Note

    def __init__(self, notes: Sequence[Note]) -> None:
        super().__init__()
        self._notes, self.unfolded = notes, False
        self._questions, self._others = stack(spacing=4), stack(spacing=4)
        self._count, self._first = label(look="heading"), OneLine()
        self._count.setWordWrap(False)
        self.toggle = button("", self._toggle, "link")
        line = row(self._count, self._first, self.toggle)
        line.setStretch(1, 1)
        line.setContentsMargins(10, 1, 6, 1)
        self._line, self._list = panel(line, "warning"), panel(self._others)
        self._folded: list[Note] = []
        self.setLayout(stack(self._questions, self._line, self._list, spacing=4))

    def show_notes(self, dismissed: Collection[str]) -> None:
        clear(self._questions)
        clear(self._others)
        asked = [note for note in self._notes if note.question and note.text not in dismissed]
        self._folded = [note for note in self._notes if note not in asked]
        for note in asked:
            dismiss = tr("Dismiss"), partial(self.dismissed.emit, note)
            self._questions.addWidget(self.banner(note, dismiss))
        for note in self._folded:
            self._others.addWidget(self.banner(note))
        self._count.setText(tr_n("{count} warning", "{count} warnings", len(self._folded)))
        self._line.setVisible(bool(self._folded))
        self.setHidden(not self._notes)
        self._fold()

    def banner(self, note: Note, *more: tuple[str, Callable[[], object]]) -> QFrame:
        fixes = [(fix.label, partial(self.fix_chosen.emit, fix)) for fix in note.fixes]
        text = without_keys(note.text)
        if note.question:
            text = tr("Please check: {question}", question=text)
        return banner(text, note.level, *fixes, *more)

    def _toggle(self) -> None:
        self.unfolded = not self.unfolded
        self._fold()

    def _fold(self) -> None:
        peeking = self._folded and not self.unfolded
        self._first.setText(without_keys(self._folded[0].text) if peeking else "")
        self.toggle.setText(tr("Hide") if self.unfolded else tr("Show"))
        self._list.setVisible(self.unfolded and bool(self._folded))
