"""The project that a window is working on."""

from pathlib import Path

from PySide6.QtCore import QObject, Signal

from fractile.project.history import Change, History
from fractile.project.model import Entry, Project
from fractile.ui.words import tr


class Workspace(QObject):
    changed = Signal()
    wanted = Signal(str)  # the key of an entry to bring into view

    def __init__(self, parent: QObject) -> None:
        super().__init__(parent)
        self.project = Project()
        self.history = History()
        self.path: Path | None = None
        self._saved: Project | None = self.project

    @property
    def unsaved(self) -> bool:
        return self.project is not self._saved and bool(self.project.entries or self.path)

    def put(
        self, *entries: Entry, show: bool = False, title: str = "", series: object = None
    ) -> None:
        """`title` names the change in the Edit menu. One `series` is undone as a whole."""
        last = entries[-1]
        self.change(self.project.holding(*entries), title or last.title, last.key, series)
        if show:
            self.wanted.emit(last.key)

    def remove(self, entry: Entry) -> None:
        self.change(
            self.project.without(entry.key), tr("Remove {name}", name=entry.title), entry.key
        )

    def change(self, project: Project, title: str, place: str, series: object = None) -> None:
        self.history.record(Change(title, self.project, project, place, series))
        self.project = project
        self.changed.emit()

    def undo(self) -> Change:
        change = self.history.undo()
        self._return_to(change.before, change.place)
        return change

    def redo(self) -> Change:
        change = self.history.redo()
        self._return_to(change.after, change.place)
        return change

    def _return_to(self, project: Project, place: str) -> None:
        """The page is brought into view, so that nothing changes unseen."""
        self.project = project
        self.changed.emit()
        if place in project.entries:
            self.wanted.emit(place)

    def load(self, project: Project, path: Path | None, *, saved: bool) -> None:
        self.project, self.history = project, History()
        self.mark_saved(project if saved else None, path)
        if entries := project.analyses or project.datasets:
            self.wanted.emit(entries[0].key)

    def mark_saved(self, project: Project | None, path: Path | None) -> None:
        self._saved, self.path = project, path
        self.changed.emit()
