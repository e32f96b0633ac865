"""A dataset's survey design in one line, checked against the data off the main thread."""

from fractile.core.options import without_keys
from fractile.engine.errors import InputError
from fractile.project.model import DataEntry
from fractile.ui.tasks import Task
from fractile.ui.widgets import Label


class DesignSummary(Label):
    def __init__(self, *, wrapped: bool) -> None:
        super().__init__(wrapped=wrapped)
        self._about: object = None
        self._task: Task | None = None

    def describe(self, entry: DataEntry | None) -> None:
        if (about := entry and (entry.data, entry.design)) == self._about:
            return
        self._about = about
        self.say("muted", "")
        if self._task:
            self._task.cancel()
        if entry:
            design = entry.design
            self._task = Task(lambda _: design.summary(design.build(entry.data)), self)
            self._task.succeeded.connect(lambda text: self.say("muted", text))
            self._task.failed.connect(self._failed)
            self._task.start()

    def _failed(self, error: BaseException) -> None:
        if not isinstance(error, InputError):
            raise error
        self.say("error", without_keys(error.message))
