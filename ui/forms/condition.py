"""A condition, with the number of rows that it keeps worked out as it is typed."""

from functools import partial
from typing import Any

from PySide6.QtCore import QTimer

from fractile.core.options import without_keys
from fractile.core.sample import Selection
from fractile.data.dataset import Dataset
from fractile.data.formulas import truth_values
from fractile.engine.errors import InputError
from fractile.engine.progress import Progress
from fractile.text import sentences
from fractile.ui.forms.editors import TextEditor
from fractile.ui.tasks import Task
from fractile.ui.widgets import Label
from fractile.ui.words import tr_n

_TYPING_PAUSE = 200  # milliseconds


def _counted(data: Dataset, formula: str, missing: Any, _: Progress) -> str:
    if isinstance(missing, dict):
        data = Selection(missing=missing).applied_to(data)
    kept = truth_values(data, formula)
    unknown = kept.null_count()
    return sentences(
        tr_n(
            "Keeps {kept} of {count} row.",
            "Keeps {kept} of {count} rows.",
            len(data),
            kept=kept.sum(),
        ),
        tr_n(
            "{count} row is left out because a value is missing.",
            "{count} rows are left out because a value is missing.",
            unknown,
        )
        if unknown
        else None,
    )


class RowCount(Label):
    """Counts off the main thread. If it `explains`, it also says why it cannot count."""

    def __init__(self, *, explains: bool) -> None:
        super().__init__()
        self._explains = explains
        self._asked: tuple[Dataset | None, str, Any] = (None, "", None)
        self._task: Task | None = None
        self._pause = QTimer(self, singleShot=True, interval=_TYPING_PAUSE)
        self._pause.timeout.connect(self._count)
        self._say("muted", "")

    def follow(self, data: Dataset | None, formula: str, missing: Any = None) -> None:
        """`missing` holds the codes that the analysis treats as missing."""
        if (data, formula, missing) == self._asked:
            return
        self._asked = data, formula, missing
        self.stop()
        self.setEnabled(False)  # what it shows is about the former text
        if data is not None and formula:
            self._pause.start()
        else:
            self._say("muted", "")

    def stop(self) -> None:
        self._pause.stop()
        if self._task:
            self._task.cancel()

    def _count(self) -> None:
        data, formula, missing = self._asked
        assert data is not None
        self._task = Task(partial(_counted, data, formula, missing), self)
        self._task.succeeded.connect(partial(self._say, "muted"))
        self._task.failed.connect(self._fail)
        self._task.start()

    def _fail(self, error: BaseException) -> None:
        reason = without_keys(error.message) if isinstance(error, InputError) else ""
        self._say("error", reason if self._explains else "")

    def _say(self, look: str, text: str) -> None:
        self.say(look, text)
        self.setEnabled(True)
        self.setHidden(self._explains and not text)


class ConditionEditor(TextEditor):
    """The form puts `count` below it."""

    def __init__(self) -> None:
        super().__init__(numbers=False, several=False, single=True)
        self._data: Dataset | None = None
        self._missing: Any = None
        self.count = RowCount(explains=True)
        self.textChanged.connect(self._recount)

    def set_data(self, data: Dataset | None) -> None:
        self._data = data
        self._recount()

    def follow(self, missing: Any) -> None:
        self._missing = missing
        self._recount()

    def _recount(self) -> None:
        self.count.follow(self._data, self.text().strip(), self._missing)
