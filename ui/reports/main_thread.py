"""Qt's scenes belong to the main thread. A window's task borrows it, one figure at a time."""

import threading
from collections.abc import Callable
from concurrent.futures import Future, wait
from contextvars import copy_context
from typing import TypeVar

from PySide6.QtCore import QCoreApplication, QThread, QTimer

from fractile.engine.progress import Progress
from fractile.ui.tasks import Task

T = TypeVar("T")


def within_reach() -> bool:
    """A task's main thread handles events. That of a script's thread may be waiting for it."""
    if (application := QCoreApplication.instance()) is None:
        return threading.current_thread() is threading.main_thread()
    thread = QThread.currentThread()
    return thread == application.thread() or isinstance(thread, Task)


def on_main_thread(work: Callable[[], T], progress: Progress) -> T:
    application = QCoreApplication.instance()
    if application is None or QThread.currentThread() == application.thread():
        return work()
    outcome: Future[T] = Future()
    context = copy_context()  # with the report's language

    def run() -> None:
        if not progress.cancelled:
            try:
                outcome.set_result(context.run(work))
            except Exception as error:
                outcome.set_exception(error)

    QTimer.singleShot(0, application, run)
    while not wait([outcome], 0.05).done:
        progress.check()  # a window that is closing cancels its tasks, and then waits for them
    return outcome.result()
