"""Bringing things into a window: data files, analysis files, projects and examples."""

from collections.abc import Callable, Sequence
from datetime import datetime
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, TypeVar

from PySide6.QtCore import QObject
from PySide6.QtWidgets import QFileDialog, QMessageBox, QWidget

from fractile.engine.errors import Fix
from fractile.engine.progress import Progress
from fractile.files import OPEN_FILTER, SUFFIXES
from fractile.prepare import Source
from fractile.project.archive import SUFFIX, open_project
from fractile.project.exchange import entries_of
from fractile.project.model import DataEntry, Entry, Project, read_entry
from fractile.resources import home
from fractile.running.examples import find_example, write_example
from fractile.running.job import load_job
from fractile.text import shown
from fractile.ui.dialogs.errors import show_error
from fractile.ui.preferences import add_recent, last_folder
from fractile.ui.widgets import ask, banner
from fractile.ui.window.recovery import RecoveryFile, abandoned
from fractile.ui.words import tr

if TYPE_CHECKING:
    from fractile.ui.window.main import MainWindow


T = TypeVar("T")


class Opening(QObject):
    def __init__(self, window: "MainWindow") -> None:
        super().__init__(window)
        self._window = window
        self.offered: dict[RecoveryFile, QWidget] = {}

    def browse(self) -> None:
        patterns = " ".join(f"*{suffix}" for suffix in (SUFFIX, ".toml", *SUFFIXES))
        filters = [
            tr("Data, projects and analysis files ({patterns})", patterns=patterns),
            tr("Projects (*.fractile)"),
            shown(OPEN_FILTER),
        ]
        title, folder = tr("Open"), str(last_folder())
        if path := QFileDialog.getOpenFileName(self._window, title, folder, ";;".join(filters))[0]:
            self.open(Path(path))

    def open_all(self, paths: Sequence[Path]) -> None:
        for path in paths:
            self.open(path)

    def open(self, path: Path) -> None:
        path = path.absolute()
        if path.suffix.lower() == SUFFIX:
            self._start(path, partial(open_project, path), partial(self._take_project, path))
        elif path.suffix.lower() == ".toml":
            self._start(path, lambda p: entries_of(load_job(path), p), self._take_entries)
        elif source := self.previewed(Source(path)):
            self._read(source)

    def previewed(self, source: Source) -> Source | None:
        """The source as the user confirms it, or None if they cancel."""
        from fractile.ui.dialogs.import_preview import ImportPreview, needs_preview

        if not source.path.is_file() or not needs_preview(source.path):
            return source
        dialog = ImportPreview(source.path, source.choices, self._window)
        accepted = dialog.exec()
        dialog.deleteLater()
        return Source(source.path, dialog.choices) if accepted else None

    def type_table(self, text: str = "") -> None:
        from fractile.ui.dialogs.typed_table import TypedTable

        dialog = TypedTable(self._window, text)
        if dialog.exec():
            self._take_entries([DataEntry(dialog.dataset, dialog.dataset)])
        dialog.deleteLater()

    def example(self, name: str) -> None:
        def prepared(progress: Progress) -> list[Entry]:
            path = write_example(find_example(name), home() / "examples" / name)
            return entries_of(load_job(path), progress)

        def run(entries: list[Entry]) -> None:
            self._take_entries(entries)
            self._window.run()

        self._window.activity.start(tr("Simulating the example"), prepared, run)

    def offer_recovery(self) -> None:
        for file in abandoned():
            when = datetime.fromtimestamp(file.path.stat().st_mtime).strftime("%Y-%m-%d %H:%M")
            text = tr(
                "Unsaved work was kept when Fractile stopped unexpectedly: {name} ({time}).",
                name=file.about()[0],
                time=when,
            )
            self.offered[file] = offer = banner(
                text,
                "warning",
                (tr("Recover"), partial(self.recover, file)),
                (tr("Discard"), partial(self._discard, file)),
            )
            self._window.welcome.offers.addWidget(offer)

    def recover(self, file: RecoveryFile) -> None:
        def take(project: Project) -> None:
            if offer := self.offered.pop(file, None):
                offer.hide()
                window = self._empty_window()
                window.autosave.adopt(file)
                window.workspace.load(project, file.about()[1], saved=False)

        self._window.activity.start(tr("Recovering"), partial(open_project, file.path), take)

    def _discard(self, file: RecoveryFile) -> None:
        question = tr("Discard this unsaved work for good?")
        yes, no = QMessageBox.StandardButton.Yes, QMessageBox.StandardButton.No
        if ask(self._window, question, yes | no) == yes:
            self.offered.pop(file).hide()
            file.discard()

    def _read(self, source: Source) -> None:
        def again(fix: Fix) -> None:
            self._read(
                Source(source.path, source.choices.replace(**{**fix.options, **fix.choices}))
            )

        self._start(
            source.path, partial(read_entry, source), lambda e: self._take_entries([e]), again
        )

    def _start(
        self,
        path: Path,
        work: Callable[[Progress], T],
        take: Callable[[T], None],
        on_fix: Callable[[Fix], None] | None = None,
    ) -> None:
        def opened(outcome: T) -> None:
            add_recent(path)
            take(outcome)

        title = tr("Opening {file}", file=path.name)
        self._window.activity.start(
            title, work, opened, lambda error: show_error(self._window, error, on_fix)
        )

    def _take_entries(self, entries: list[Entry]) -> None:
        workspace = self._window.workspace
        project = workspace.project
        for entry in entries:
            project = project.holding(project.distinctly_titled(entry))
        workspace.change(project, tr("Add {name}", name=entries[-1].title), entries[-1].key)
        workspace.wanted.emit(entries[-1].key)

    def _take_project(self, path: Path, project: Project) -> None:
        for window in self._window.open_windows:
            if window.workspace.path == path:  # two windows would save over each other
                window.raise_()
                window.activateWindow()
                return
        self._empty_window().workspace.load(project, path, saved=True)

    def _empty_window(self) -> "MainWindow":
        workspace = self._window.workspace
        in_use = workspace.project.entries or workspace.path
        return self._window.another() if in_use else self._window
