"""Compiling the statistics' kernels ahead of the first run.

The compiler holds the interpreter's lock for long spells, so it runs in a second process, and
leaves its work in the cache for this one.
"""

import os
import sys

from PySide6.QtCore import QObject, QProcess, Signal

from fractile import analyses
from fractile.ui.cli import COMPILE_FLAG
from fractile.ui.tasks import Task


class KernelWarming(QObject):
    ready = Signal()

    def __init__(self) -> None:
        super().__init__()
        self.waiting = list(analyses.REGISTRY)  # in the order that they are compiled
        self._process = QProcess(self)
        self._process.setStandardErrorFile(os.devnull)
        self._process.readyReadStandardOutput.connect(self._note_done)
        self._process.finished.connect(self._load)
        self._process.errorOccurred.connect(self.ready)  # a run then compiles what it needs

    def start(self) -> None:
        module = [] if getattr(sys, "frozen", False) else ["-m", "fractile.ui"]
        self._process.blockSignals(False)
        self._process.start(sys.executable, [*module, COMPILE_FLAG, *self.waiting])

    def prefer(self, name: str) -> None:
        """Turn to the analysis that the user has opened. Kernels that are done stay done."""
        if name in self.waiting[1:]:
            self.waiting.sort(key=lambda each: each != name)
            if self._process.state() != QProcess.ProcessState.NotRunning:
                self.stop()
                self.start()

    def stop(self) -> None:
        self._process.blockSignals(True)
        self._process.kill()
        self._process.waitForFinished(2000)

    def _note_done(self) -> None:
        done = bytes(self._process.readAllStandardOutput().data()).decode(errors="replace").split()
        self.waiting = [name for name in self.waiting if name not in done]

    def _load(self) -> None:
        task = Task(analyses.warm_up, self)
        task.ended.connect(self.ready)
        task.start()
