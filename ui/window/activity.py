"""The status bar's account of work in progress: what, how far, how long, and Cancel."""

import time
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from typing import TypeVar

from PySide6.QtCore import Qt
from PySide6.QtWidgets import QProgressBar, QWidget

from fractile.engine.progress import Progress
from fractile.text import shown
from fractile.ui.dialogs.errors import show_error
from fractile.ui.tasks import Task
from fractile.ui.widgets import button, label, row
from fractile.ui.words import tr

T = TypeVar("T")


@dataclass
class _Work:
    title: str
    advances: list[tuple[float, float]] = field(default_factory=list)  # time, fraction

    def seconds_left(self, fraction: float) -> float | None:
        """From the pace of the later half of the work, since early stages run at other speeds."""
        now = time.monotonic()
        if fraction > (self.advances[-1][1] if self.advances else 0):
            self.advances.append((now, fraction))
        since, start = self.advances[len(self.advances) // 2 - 1] if self.advances else (now, 0)
        if now - since < 0.8 or fraction <= start:
            return None
        return (now - since) * (1 - fraction) / (fraction - start)


class Activity(QWidget):
    """Several tasks may run at once; the latest is shown."""

    def __init__(self, parent: QWidget) -> None:
        super().__init__(parent)
        self.tasks: dict[Task, _Work] = {}
        self.stage, self.time_left = label(), label(look="muted")
        for words in (self.stage, self.time_left):
            words.setWordWrap(False)
            words.setMinimumWidth(0)
        self.bar = QProgressBar(textVisible=False)
        self.bar.setFixedWidth(160)
        self.bar.setAccessibleName(tr("Progress"))
        self.cancel = button(tr("Cancel"), self.cancel_latest, "link")
        self.setLayout(row(self.stage, self.bar, self.time_left, self.cancel))
        self.hide()

    def start(
        self,
        title: str,
        work: Callable[[Progress], T],
        then: Callable[[T], object],
        otherwise: Callable[[BaseException], object] | None = None,
    ) -> Task:
        """Failures get a dialog, unless `otherwise` takes them."""
        task = Task(work, self)
        self.tasks[task] = _Work(title)
        task.progressed.connect(partial(self._advance, task))
        task.ended.connect(partial(self._forget, task))
        task.succeeded.connect(then)
        task.failed.connect(otherwise or partial(show_error, self.window()))
        task.start()
        self._advance(task, 0, "")
        return task

    def cancel_latest(self) -> None:
        if self.tasks:
            self.stop(list(self.tasks)[-1])

    def stop(self, task: Task) -> None:
        task.cancel()
        task.ended.emit()  # nothing more will come of it, so the window needn't wait

    def stop_all(self) -> None:
        for task in list(self.tasks):
            self.stop(task)

    def _forget(self, task: Task) -> None:
        self.tasks.pop(task, None)
        self.setVisible(bool(self.tasks))

    def _advance(self, task: Task, fraction: float, stage: str) -> None:
        if task is not next(reversed(self.tasks), None):
            return
        work = self.tasks[task]
        words = self.fontMetrics().elidedText(
            shown(stage or work.title), Qt.TextElideMode.ElideRight, 380
        )
        self.stage.setText(words)
        self.bar.setRange(0, 1000 if fraction > 0 else 0)
        self.bar.setValue(int(1000 * fraction))
        self.time_left.setText(self._remaining(work.seconds_left(fraction)))
        self.show()

    def _remaining(self, seconds: float | None) -> str:
        if seconds is None:
            return ""
        if seconds < 90:
            return tr("{seconds} s left", seconds=max(round(seconds), 1))
        return tr("{minutes} min left", minutes=round(seconds / 60))
