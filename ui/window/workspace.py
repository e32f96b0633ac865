"""The project that a window is working on."""

from pathlib import Path

from PySide6.QtCore import QObject, Signal

from fractile.project.model import Entry, Project


class Workspace(QObject):
    changed = Signal()
    wanted = Signal(str)  # the key of an entry to bring into view

    def __init__(self, parent: QObject) -> None:
        super().__init__(parent)
        self.project = Project()
        self.path: Path | None = None
        self._saved: Project | None = self.project

    @property
    def unsaved(self) -> bool:
        return self.project is not self._saved and bool(self.project.entries or self.path)

    def put(self, *entries: Entry, show: bool = False) -> None:
        self.project = self.project.holding(*entries)
        self.changed.emit()
        if show:
            self.wanted.emit(entries[-1].key)

    def remove(self, key: str) -> None:
        self.project = self.project.without(key)
        self.changed.emit()

    def load(self, project: Project, path: Path | None, *, saved: bool) -> None:
        self.project = project
        self.mark_saved(project if saved else None, path)
        if entries := project.analyses or project.datasets:
            self.wanted.emit(entries[0].key)

    def mark_saved(self, project: Project | None, path: Path | None) -> None:
        self._saved, self.path = project, path
        self.changed.emit()
