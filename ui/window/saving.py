"""Taking things out of a window: the project, data, analysis files, scripts and reports."""

import json
import re
from collections.abc import Callable
from functools import partial
from itertools import count
from pathlib import Path
from typing import TYPE_CHECKING, TypeVar

from PySide6.QtCore import QObject
from PySide6.QtGui import QGuiApplication
from PySide6.QtWidgets import QFileDialog, QMessageBox

from fractile.engine.errors import InputError
from fractile.engine.progress import Progress
from fractile.files import SAVE_FILTER, save
from fractile.files.writing.atomic import replacing
from fractile.files.writing.outputs import refuse_input
from fractile.project.archive import save_project
from fractile.project.classes import whole_job
from fractile.project.exchange import files_give, on_a_copy, with_row_outputs
from fractile.project.model import AnalysisEntry, DataEntry
from fractile.results.result import Result
from fractile.running.job import Job
from fractile.running.outputs import write_folder
from fractile.text import joined, shown
from fractile.ui.preferences import add_recent, last_folder, remember
from fractile.ui.widgets import ask
from fractile.ui.words import tr

if TYPE_CHECKING:
    from fractile.ui.window.main import MainWindow

T = TypeVar("T")
_Button = QMessageBox.StandardButton


class Saving(QObject):
    def __init__(self, window: "MainWindow") -> None:
        super().__init__(window)
        self._window = window

    def project(self, *, elsewhere: bool = False, then: Callable[[], object] | None = None) -> None:
        workspace = self._window.workspace
        project, path = workspace.project, workspace.path
        if elsewhere or not path:
            name = (
                path.stem if path else Path(shown(next(iter(project.entries.values())).title)).stem
            )
            path = self._ask(tr("Save the project"), name, tr("Projects (*.fractile)"))
        if not (target := path):
            return

        def saved(_: None) -> None:
            workspace.mark_saved(project, target)
            add_recent(target)
            self._done(target)
            if then:
                then()

        self._start(target, partial(save_project, project, target), saved)

    def data(self, entry: DataEntry) -> None:
        """The prepared data, with the classes and scores of its analyses added."""
        project = self._window.workspace.project
        name = tr("{name}-prepared", name=entry.title.split(".")[0])
        if not (path := self._ask(tr("Save the data"), name, SAVE_FILTER)):
            return

        def write(progress: Progress) -> list[str]:
            data, said = with_row_outputs(project, entry)
            return said + save(data, path, progress=progress)

        self._start(path, write, lambda notes: self._done(path, notes))

    def analysis_file(self, entry: AnalysisEntry) -> None:
        kind = tr("Analysis files (*.toml)")
        if path := self._ask(tr("Save as an analysis file"), entry.analysis, kind):
            self._with_job(entry, path.stem, partial(self._write_job, path))

    def _write_job(self, path: Path, job: Job) -> None:
        job.save(path)
        self._done(path)

    def copy_python(self, entry: AnalysisEntry) -> None:
        def copy(job: Job) -> None:
            QGuiApplication.clipboard().setText(job.to_python())
            self._window.say(tr("The script is on the clipboard."))

        self._with_job(entry, entry.analysis, copy)

    def tables(self, result: Result) -> None:
        title = tr("Choose a folder for the tables")
        if folder := QFileDialog.getExistingDirectory(self._window, title, str(last_folder())):
            path = _unused(Path(folder), result.analysis)
            self._start(path, lambda _: write_folder(result, path), lambda _: self._done(path))

    def model(self, result: Result) -> None:
        name, kind = f"{result.analysis}-model", tr("Fitted models (*.json)")
        if path := self._ask(tr("Save the fitted model"), name, kind):
            with replacing(path) as aside:
                content = {"analysis": result.analysis, "model": result.model}
                aside.write_text(json.dumps(content), "utf-8")
            self._done(path)

    def report(self, current: AnalysisEntry | None) -> None:
        from fractile.ui.dialogs.report import export_report

        project = self._window.workspace.project
        keys = [entry.key for entry in project.analyses if entry.result]
        at = keys.index(current.key) if current and current.result else 0
        if path := export_report(self._window, project.reported(), at, project.files()):
            self._done(path)

    def _with_job(self, entry: AnalysisEntry, name: str, use: Callable[[Job], object]) -> None:
        """Call `use` with a job that gives the same numbers from files on this machine."""
        data = self._window.workspace.project.data_of(entry)
        job = whole_job(self._window.workspace.project, entry)
        if data is None:
            use(job)
            return

        def checked(same: bool) -> None:
            if same:
                use(job)
                return
            ask(
                self._window,
                tr(
                    "These data were typed in, or their files have moved or changed. Choose where "
                    "to save a copy, for the analysis to read."
                ),
            )
            kind = tr("Parquet (*.parquet)")
            if path := self._ask(tr("Save the data"), f"{name}-data", kind):
                self._start(path, partial(on_a_copy, job, data, path), use)

        title = tr("Checking {file}", file=data.title)
        self._window.activity.start(title, partial(files_give, data), checked)

    def _ask(self, title: str, name: str, kinds: str) -> Path | None:
        """A path that ends as one of `kinds` does, and is none of the project's own sources."""
        suffixes = re.findall(r"\*(\.[\w.]+)", kinds)
        start = last_folder() / (re.sub(r'[\\/:*?"<>|]', "", name) + suffixes[0])
        chosen, kind = QFileDialog.getSaveFileName(self._window, title, str(start), kinds)
        if not chosen:
            return None
        path = Path(chosen)
        if not path.name.lower().endswith(tuple(suffixes)):
            path = Path(chosen + (re.findall(r"\*(\.[\w.]+)", kind) or suffixes)[0])
            question = tr("A file of that name exists. Replace it?")
            if (
                path.exists()
                and ask(self._window, question, _Button.Yes | _Button.No) != _Button.Yes
            ):
                return None
        try:
            refuse_input(path, self._window.workspace.project.files())
        except InputError as error:
            ask(self._window, error.message)
            return None
        remember("folder", str(path.parent))
        return path

    def _start(
        self, path: Path, work: Callable[[Progress], T], then: Callable[[T], object]
    ) -> None:
        self._window.activity.start(tr("Saving {file}", file=path.name), work, then)

    def _done(self, path: Path, notes: list[str] | None = None) -> None:
        text = tr("Saved {file}.", file=path.name)
        self._window.say(text)
        if notes:
            ask(self._window, joined("\n\n", [text, *notes]))


def _unused(folder: Path, name: str) -> Path:
    names = (name if number == 1 else f"{name}-{number}" for number in count(1))
    return next(folder / each for each in names if not (folder / each).exists())
