"""Autosave, and finding what a crash left behind.

Each window has its own recovery file and holds a lock beside it. A file whose lock can be taken
belongs to no living window.
"""

from contextlib import suppress
from pathlib import Path

from PySide6.QtCore import QLockFile, QObject, QTimer, Signal

from fractile.engine.progress import Progress
from fractile.project.archive import SUFFIX, save_project
from fractile.project.model import Project, new_key
from fractile.resources import home
from fractile.ui.tasks import Task
from fractile.ui.window.workspace import Workspace

PAUSE = 5000  # milliseconds from a change to its autosave


class RecoveryFile:
    def __init__(self, path: Path) -> None:
        self.path = path
        self._about = path.with_suffix(".txt")  # its title, and the project file it came from
        self._lock = QLockFile(str(path.with_suffix(".lock")))
        self._lock.setStaleLockTime(0)  # stale only when its process is gone

    def claim(self) -> bool:
        return self._lock.isLocked() or self._lock.tryLock(0)

    def release(self) -> None:
        self._lock.unlock()

    def about(self) -> tuple[str, Path | None]:
        title, _, origin = "", "", ""
        with suppress(OSError, ValueError):
            title, _, origin = self._about.read_text("utf-8").partition("\n")
        return title, Path(origin) if origin else None

    def write(self, project: Project, origin: Path | None, progress: Progress) -> None:
        title = origin.name if origin else ", ".join(e.title for e in project.entries.values())
        self._about.write_text(f"{title[:100]}\n{origin or ''}", "utf-8")
        save_project(project, self.path, progress)

    def discard(self) -> None:
        partials = self.path.parent.glob(f".{self.path.stem}.*")
        for path in (self.path, self._about, *partials):
            with suppress(OSError):
                path.unlink()
        self.release()


def abandoned() -> list[RecoveryFile]:
    """Recovery files that no window owns. They are now the caller's, until released."""
    files = map(RecoveryFile, sorted((home() / "recovery").glob(f"[!.]*{SUFFIX}")))
    return [file for file in files if file.claim()]


class Autosave(QObject):
    failed = Signal(object)

    def __init__(self, workspace: Workspace) -> None:
        super().__init__(workspace)
        self._workspace = workspace
        self.file = RecoveryFile(home() / "recovery" / f"{new_key()}{SUFFIX}")
        self._task: Task | None = None
        self.timer = QTimer(self, singleShot=True, interval=PAUSE)
        self.timer.timeout.connect(self.save)
        workspace.changed.connect(self._plan)

    def adopt(self, file: RecoveryFile) -> None:
        """Go on with a recovered file, so that the work is never without one."""
        self.discard()
        self.file = file

    def save(self) -> None:
        if self._task and self._task.isRunning():
            self.timer.start()
            return
        file, project, origin = self.file, self._workspace.project, self._workspace.path
        with suppress(OSError):  # the write will fail, and say why
            file.path.parent.mkdir(parents=True, exist_ok=True)
        file.claim()
        self._task = Task(lambda progress: file.write(project, origin, progress), self)
        self._task.failed.connect(self.failed)
        self._task.start()

    def discard(self) -> None:
        self.timer.stop()
        if self._task:
            self._task.cancel()
            self._task.wait()
        self.file.discard()

    def _plan(self) -> None:
        if not self._workspace.unsaved:
            self.discard()
        elif not self.timer.isActive():
            self.timer.start()
