"""A dataset's steps, each with its rules and the means to edit, move or remove it."""

from collections.abc import Sequence
from functools import partial

from PySide6.QtCore import Signal
from PySide6.QtWidgets import QWidget

from fractile.prepare import Step
from fractile.text import joined
from fractile.ui.widgets import banner, button, clear, label, panel, row, stack, tip
from fractile.ui.words import tr, tr_n

_MOST_RULES = 40


class StepList(QWidget):
    edit_wanted = Signal(int)
    move_wanted = Signal(int, int)  # from, to
    removal_wanted = Signal(int)

    def __init__(self) -> None:
        super().__init__()
        self.cards, self._notes = stack(spacing=6), stack(spacing=4)
        self._notes_heading = label(tr("Notes"), "heading")
        parts = label(tr("Steps"), "heading"), self.cards, self._notes_heading, self._notes, None
        self.setLayout(stack(*parts, margin=16))

    def show_steps(self, steps: Sequence[Step], notes: Sequence[str]) -> None:
        clear(self.cards)
        clear(self._notes)
        for at, step in enumerate(steps):
            self.cards.addWidget(self._card(step, at, len(steps)))
        if not steps:
            self.cards.addWidget(
                label(tr("None. Steps under Prepare never alter the file itself."))
            )
        for note in notes:
            self._notes.addWidget(banner(note, "note"))
        self._notes_heading.setVisible(bool(notes))

    def _card(self, step: Step, at: int, count: int) -> QWidget:
        up = button("↑", partial(self.move_wanted.emit, at, at - 1), "link")
        down = button("↓", partial(self.move_wanted.emit, at, at + 1), "link")
        for arrow, name in ((up, tr("Move up")), (down, tr("Move down"))):
            arrow.setAccessibleName(name)
            arrow.setToolTip(tip(name))
        up.setEnabled(at > 0)
        down.setEnabled(at < count - 1)
        edit = button(tr("Edit…"), partial(self.edit_wanted.emit, at), "link")
        remove = button(tr("Remove"), partial(self.removal_wanted.emit, at), "link")
        title = label(joined(". ", [str(at + 1), step.describe()]), selectable=True)
        heading = row(title, edit, up, down, remove, spacing=4)
        heading.setStretch(0, 1)
        layout = stack(heading, spacing=0)
        layout.setContentsMargins(10, 4, 6, 4)
        if rules := step.details():
            if (rest := len(rules) - _MOST_RULES) > 0:
                rules = [*rules[:_MOST_RULES], tr_n("{count} more", "{count} more", rest)]
            lines = label(joined("\n", rules), "muted", selectable=True)
            lines.setContentsMargins(16, 0, 0, 4)
            layout.addWidget(lines)
        return panel(layout, "outlined")
