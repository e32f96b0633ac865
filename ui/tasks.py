"""Work off the main thread. Every signal arrives on the main thread."""

from collections.abc import Callable

from PySide6.QtCore import QCoreApplication, QObject, QThread, QTimer, Signal

from fractile.engine.errors import Cancelled
from fractile.engine.progress import Progress

_running: set["Task"] = set()  # Qt aborts if a running thread is collected


class Task(QThread):
    """Connect, then `start()`. Once cancelled, or once `owner` is gone, it delivers nothing.

    task = Task(lambda progress: read(path, progress=progress), self)
    task.succeeded.connect(self.show_data)
    task.failed.connect(self.show_error)
    task.start()
    """

    progressed = Signal(float, str)
    previewed = Signal(object)
    succeeded = Signal(object)
    failed = Signal(object)  # the exception
    ended = Signal()  # in every case, and before `succeeded` or `failed`

    def __init__(self, work: Callable[[Progress], object], owner: QObject | None = None) -> None:
        super().__init__()
        self.setStackSize(16 << 20)  # macOS gives 512 KB, too little for the compiler and BLAS
        self._work: Callable[[Progress], object] | None = work
        self._outcome: object = None
        self._error: BaseException | None = None
        # Only the latest report is kept, so a busy loop cannot flood the window with signals.
        self._report: tuple[float, str] | None = None
        self._preview: object = None
        self.progress = Progress(self._keep_report, self._keep_preview)
        self._clock = QTimer(self, interval=100)
        self._clock.timeout.connect(self._relay)
        self.finished.connect(self._deliver)
        if owner is not None:
            owner.destroyed.connect(self._orphan)

    def start(self, priority: QThread.Priority = QThread.Priority.InheritPriority) -> None:
        _running.add(self)
        self._clock.start()
        super().start(priority)

    def cancel(self) -> None:
        self.progress.cancel()

    def run(self) -> None:
        work, self._work = self._work, None
        try:
            self._outcome = work and work(self.progress)
        except Cancelled:
            self.cancel()
        except BaseException as error:  # a panic in polars is not an Exception
            self._error = error

    def _orphan(self) -> None:
        self.cancel()
        for signal in (self.progressed, self.previewed, self.succeeded, self.failed, self.ended):
            signal.connect(self.cancel)  # disconnecting from nothing draws a warning
            signal.disconnect()

    def _keep_report(self, fraction: float, stage: str) -> None:
        self._report = fraction, stage

    def _keep_preview(self, figure: object) -> None:
        self._preview = figure

    def _relay(self) -> None:
        preview, self._preview = self._preview, None
        if self._report and not self.progress.cancelled:
            self.progressed.emit(*self._report)
        if preview is not None and not self.progress.cancelled:
            self.previewed.emit(preview)

    def _deliver(self) -> None:
        self._clock.stop()
        self.wait()
        outcome, error, self._outcome, self._error = self._outcome, self._error, None, None
        self.ended.emit()
        if not self.progress.cancelled:
            (self.failed if error else self.succeeded).emit(error or outcome)
        _running.discard(self)


def stop_all(seconds: float = 5) -> bool:
    """Cancel every task and wait for it. False if one is still inside a library's own work."""
    for task in _running:
        task.cancel()
    stopped = all(task.wait(int(1000 * seconds)) for task in list(_running))
    QCoreApplication.processEvents()
    return stopped
