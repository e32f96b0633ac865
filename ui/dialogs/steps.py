"""The dialog that sets up one preparation step, beside a preview of its outcome."""

from collections.abc import Mapping
from functools import partial

from PySide6.QtCore import QTimer
from PySide6.QtWidgets import QDialog, QDialogButtonBox, QWidget

from fractile.core.options import without_keys
from fractile.data.dataset import Dataset
from fractile.engine.errors import InputError
from fractile.engine.progress import Progress
from fractile.prepare import Source, Step
from fractile.text import joined, shown
from fractile.ui.dialogs.step_collapse import CollapseEditor
from fractile.ui.dialogs.step_editor import StepEditor, halves
from fractile.ui.dialogs.step_files import AppendEditor, JoinEditor
from fractile.ui.dialogs.step_formulas import ComputeEditor, FilterEditor
from fractile.ui.dialogs.step_names import RelabelEditor, RenameEditor
from fractile.ui.dialogs.step_values import MissingEditor, RecodeEditor, TypeEditor
from fractile.ui.tasks import Task
from fractile.ui.widgets import (
    banner,
    clear,
    dialog_buttons,
    label,
    open_at_size,
    panel,
    scrolling,
    stack,
)
from fractile.ui.window.data_grid import DataGrid
from fractile.ui.words import tr

_EDITORS: dict[type[Step], type[StepEditor]] = {
    editor.declaration: editor
    for editor in (
        RenameEditor,
        RelabelEditor,
        MissingEditor,
        TypeEditor,
        RecodeEditor,
        ComputeEditor,
        FilterEditor,
        JoinEditor,
        AppendEditor,
        CollapseEditor,
    )
}
_TYPING_PAUSE = 250  # milliseconds


class StepDialog(QDialog):
    """Once accepted, `step` is the step, `outcome` its data, and `fetched` the files it read."""

    step: Step
    outcome: Dataset
    fetched: dict[Source, Dataset]

    def __init__(
        self,
        step_class: type[Step],
        data: Dataset,
        parent: QWidget | None = None,
        column: str = "",
        *,
        editing: Step | None = None,
        files: Mapping[Source, Dataset] | None = None,  # those that `editing` read
    ) -> None:
        super().__init__(parent)
        self.setWindowTitle(shown(step_class.title))
        self._data = data
        self._task: Task | None = None
        self._ready = self._accept_when_ready = False
        self.message = ""  # why the step cannot be applied yet
        self.editor = _EDITORS[step_class](data, column)
        if editing:
            self.editor.load(editing, files or {})
        self.editor.changed.connect(self._edited)
        self._pause = QTimer(self, singleShot=True, interval=_TYPING_PAUSE)
        self._pause.timeout.connect(self._try)

        self.summary = label(look="heading")
        self._notes = stack(spacing=4)
        self._note_area = scrolling(panel(stack(self._notes, None)))
        self.grid = DataGrid()
        self.grid.setAccessibleName(tr("Preview"))
        buttons = dialog_buttons(self, tr("Apply"))
        self.apply_button = buttons.button(QDialogButtonBox.StandardButton.Ok)

        self.editor.setContentsMargins(0, 0, 8, 0)
        preview = stack(self.summary, self._note_area, self.grid)
        preview.setStretch(2, 1)
        body = halves(scrolling(self.editor), panel(preview))
        page = stack(label(step_class.purpose, "muted"), body, buttons, margin=14, spacing=10)
        page.setStretch(1, 1)
        self.setLayout(page)
        open_at_size(self, 1120, 640)
        self._try()

    def accept(self) -> None:
        """Only a step that has been seen to work is accepted; a preview under way is awaited."""
        if self._ready:
            super().accept()
        else:
            self._accept_when_ready = self.apply_button.isEnabled()

    def done(self, result: int) -> None:
        self._stop()
        self.editor.stop()
        super().done(result)

    def _stop(self) -> None:
        self._pause.stop()
        if self._task:
            self._task.cancel()

    def _edited(self) -> None:
        self._stop()
        self._ready = self._accept_when_ready = False
        self.message = ""
        self.apply_button.setEnabled(True)
        self.grid.setEnabled(False)
        self._pause.start()

    def _try(self) -> None:
        try:
            if wanted := self.editor.wanted():
                self._refuse(wanted, "note")
                return
            step = self.editor.declaration(**self.editor.values())
        except InputError as error:
            self._fail(error)
            return
        self.summary.setText(tr("Working it out…"))
        self._task = Task(partial(_previewed, self.editor, step, self.editor.fetched()), self)
        self._task.succeeded.connect(self._show)
        self._task.failed.connect(self._fail)
        self._task.start()

    def _show(self, preview: tuple[Step, dict[Source, Dataset], Dataset, Dataset]) -> None:
        self.step, self.fetched, self.outcome, rows_shown = preview
        self._ready = True
        if self._accept_when_ready:
            self.accept()
            return
        before, after = self._data.frame.shape, self.outcome.frame.shape
        rows, columns = (
            new if new == old else tr("{old} → {new}", old=old, new=new)
            for old, new in zip(before, after, strict=True)
        )
        self.summary.setText(
            tr("Preview · rows: {rows} · columns: {columns}", rows=rows, columns=columns)
        )
        self._say(self.outcome.notes[len(self._data.notes) :], "note")
        self.grid.show_data(rows_shown)
        self.grid.setEnabled(True)

    def _fail(self, error: BaseException) -> None:
        if isinstance(error, InputError):
            self._refuse(without_keys(error.message), "error")
        else:
            self._refuse(tr("This step could not be carried out: {cause}", cause=error), "error")

    def _refuse(self, message: str, look: str) -> None:
        self.message, self._accept_when_ready = message, False
        self.apply_button.setEnabled(False)
        self.summary.setText(tr("The data as they are now"))
        self._say((message,), look)
        self.grid.show_data(self._data)
        self.grid.setEnabled(True)

    def _say(self, notes: tuple[str, ...], look: str) -> None:
        clear(self._notes)
        self._note_area.setVisible(bool(notes))
        lines = [joined(" ", ["•" * (len(notes) > 1), without_keys(note)]) for note in notes]
        message = banner(joined("\n", lines), look)
        self._notes.addWidget(message)
        needed = message.heightForWidth((self.width() - 40) // 2) + 2
        self._note_area.setFixedHeight(min(needed, self.height() * 2 // 5))


def _previewed(
    editor: StepEditor, step: Step, fetched: dict[Source, Dataset], progress: Progress
) -> tuple[Step, dict[Source, Dataset], Dataset, Dataset]:
    outcome = step.apply(editor.data, progress, lambda source, _: fetched[source])
    return step, fetched, outcome, editor.shown(step, outcome)
