"""A dataset's survey design in one line, checked against the data off the main thread."""

from PySide6.QtCore import Qt
from PySide6.QtWidgets import QLabel

from fractile.core.options import without_keys
from fractile.engine.errors import InputError
from fractile.project.model import DataEntry
from fractile.ui.tasks import Task


class DesignSummary(QLabel):
    def __init__(self, *, wrapped: bool) -> None:
        super().__init__(textFormat=Qt.TextFormat.PlainText, wordWrap=wrapped)
        self.setMinimumWidth(1)
        self._about: object = None
        self._task: Task | None = None

    def describe(self, entry: DataEntry | None) -> None:
        if (about := entry and (entry.data, entry.design)) == self._about:
            return
        self._about = about
        self._say("muted", "")
        if self._task:
            self._task.cancel()
        if entry:
            design = entry.design
            self._task = Task(lambda _: design.summary(design.build(entry.data)), self)
            self._task.succeeded.connect(lambda text: self._say("muted", text))
            self._task.failed.connect(self._failed)
            self._task.start()

    def _say(self, look: str, text: str) -> None:
        self.setText(text)
        self.setProperty("look", look)
        self.style().polish(self)

    def _failed(self, error: BaseException) -> None:
        if not isinstance(error, InputError):
            raise error
        self._say("error", without_keys(error.message))
