"""Watching the files, such as a census, that an analysis links to."""

from functools import partial
from pathlib import Path

from PySide6.QtWidgets import QFileDialog, QWidget

from fractile.project.exchange import LinkState, link_state, relinked
from fractile.project.model import AnalysisEntry
from fractile.ui.preferences import last_folder
from fractile.ui.tasks import Task
from fractile.ui.widgets import banner, clear, stack
from fractile.ui.window.activity import Activity
from fractile.ui.window.workspace import Workspace
from fractile.ui.words import tr


class LinkWatch(QWidget):
    """Says when a linked file is absent, or is not the one that gave the result."""

    def __init__(self, key: str, workspace: Workspace, activity: Activity) -> None:
        super().__init__()
        self._key, self._workspace, self._activity = key, workspace, activity
        self._checked: object = None
        self._task: Task | None = None
        self.states: dict[Path, LinkState] = {}
        self._banners = stack(spacing=4)
        self.setLayout(self._banners)
        self.hide()

    def _entry(self) -> AnalysisEntry:
        entry = self._workspace.project.entries[self._key]
        assert isinstance(entry, AnalysisEntry)
        return entry

    def refresh(self) -> None:
        entry = self._entry()
        links = entry.links()
        if (links, entry.result) == self._checked:
            return
        self._checked = links, entry.result
        self._show({})
        if self._task:
            self._task.cancel()
        if links:
            self._task = Task(lambda p: {at: link_state(entry, at, p, at) for at in links}, self)
            self._task.succeeded.connect(self._show)
            self._task.start()

    def relink(self, link: Path, path: Path | None = None) -> None:
        title = tr("Find {file}", file=link.name)
        chosen = path or QFileDialog.getOpenFileName(self, title, str(last_folder()))[0]
        if chosen:
            found, entry = Path(chosen), self._entry()
            self._activity.start(
                tr("Checking {file}", file=found.name),
                lambda progress: link_state(entry, link, progress, found),
                lambda state: self._workspace.put(relinked(self._entry(), link, found, state)),
            )

    def _show(self, states: dict[Path, LinkState]) -> None:
        self.states = states
        clear(self._banners)
        for link, state in states.items():
            if state != "same":
                action = tr("Relink…"), partial(self.relink, link)
                self._banners.addWidget(banner(_warning(link, state), "warning", action))
        self.setVisible(self._banners.count() > 0)


def _warning(link: Path, state: LinkState) -> str:
    if state == "absent":
        return tr("{file} is not there. It is needed to run this analysis.", file=link)
    return tr("{file} is not the file that gave this result. Run again, or relink.", file=link)
