"""The poverty map's workbench: compare the two files, fit without predicting, compare the fits."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

from PySide6.QtCore import QTimer
from PySide6.QtGui import QShowEvent
from PySide6.QtWidgets import QFrame, QTabWidget, QWidget

from fractile.core.options import without_keys
from fractile.engine.errors import Fix, InputError
from fractile.project.classes import data_for
from fractile.results.result import Result
from fractile.running.job import Job
from fractile.shared.areas.names import as_columns
from fractile.shared.areas.options import BoundaryOptions
from fractile.ui.dialogs.errors import show_error
from fractile.ui.maps.comparing import Compared, Question
from fractile.ui.maps.covariates import CovariatesView
from fractile.ui.maps.trials import Trial, TrialsView
from fractile.ui.tasks import Task
from fractile.ui.widgets import OneLine, banner, button, clear, panel, row, scrolling, stack
from fractile.ui.window.page_tools import PageTools
from fractile.ui.words import tr

if TYPE_CHECKING:
    from fractile.ui.window.analysis_page import AnalysisPage
    from fractile.ui.window.result_view import ResultView

_COVARIATES, _FIT, _MODELS = range(3)
# What is asked of a model, and so stays in the form when another model is taken into it.
_NOT_OF_THE_MODEL = {
    *("census", "map", "line", "regions", "indicators", "benchmark", "benchmark_method"),
    *("bootstrap", "simulations", "cv_limit", "width_limit", "target_above", "target_poorest"),
}


class Workbench(QWidget):
    """It works on the form's settings, and reads the census only while it is in view."""

    def __init__(self, page: "AnalysisPage") -> None:
        super().__init__()
        self._page, self._file = page, self._census_file(page)
        self._asked: Question | None = None
        self._region: str | None = None
        self._fits = 0
        self.comparing: Task | None = None
        self.fitting: Task | None = None
        self.fit_view: ResultView | None = None
        self._pause = QTimer(self, singleShot=True, interval=300)  # for typing to end
        self._pause.timeout.connect(self._compare)
        self.covariates, self.models, self._fit = CovariatesView(), TrialsView(), stack()
        self.covariates.picked.connect(self._pick)
        self.covariates.region_chosen.connect(self._compare_by)
        self.models.taken.connect(self._take)
        self.models.opened.connect(self._show_fit)
        self._messages, self._problem = stack(), stack()
        self.tabs = QTabWidget()
        first = stack(self._messages, self.covariates, None, margin=12)
        first.setStretch(1, 1000)
        self.tabs.addTab(panel(first), tr("Survey and census"))
        self.tabs.addTab(panel(self._fit), tr("Fit"))
        last = scrolling(panel(stack(self.models, margin=12), "page"))
        self.tabs.addTab(last, tr("Models side by side"))
        for tab in (_FIT, _MODELS):
            self.tabs.setTabEnabled(tab, False)
        self.fit_button = button(tr("Fit only"), self.fit_or_cancel, "primary")
        self.hint = OneLine(look="muted")
        foot = row(self.hint, self.fit_button)
        foot.setStretch(0, 1)
        below = panel(stack(self._problem, foot, margin=12), "footer")
        self.setLayout(stack(self.tabs, below, spacing=0))
        self.covariates.hide()

    @staticmethod
    def _census_file(page: "AnalysisPage") -> str:
        return str(page.entry.settings.options.get("census", {}).get("file") or "")

    def refresh(self) -> None:
        page, file = self._page, self._census_file(self._page)
        chosen, self._file = file != self._file, file
        if chosen and _exists(file) and not (page.task or page.project.is_current(page.entry)):
            self.tabs.setCurrentIndex(_COVARIATES)
            page.show_pane(True)
        if self.isVisible():
            self._follow_form()

    def showEvent(self, event: QShowEvent) -> None:
        self._follow_form()

    def _follow_form(self) -> None:
        if self._question() != self._asked or self._asked is None:
            self._pause.start()
        self.covariates.tick(self._chosen())
        self._show_state()

    def _chosen(self) -> tuple[str, ...]:
        return as_columns(self._page.entry.settings.options.get("covariates"))

    def _question(self) -> Question | None:
        settings, entry = self._page.entry.settings, self._page.data
        options, census = settings.options, settings.options.get("census", {})
        if entry is None or not _exists(self._file):
            return None
        return Question(
            entry.data,
            entry.design,
            settings.selection,
            {key: each for key, each in census.items() if key not in BoundaryOptions.model_fields},
            as_columns(options.get("area")),
            options.get("welfare"),
            as_columns(options.get("regions")),
            self._region,
        )

    def _compare_by(self, region: str) -> None:
        self._region = region
        self._compare()

    def _compare(self) -> None:
        if not self.isVisible():
            return
        if self.comparing:
            if self._asked and self._asked.census == getattr(self._question(), "census", None):
                self._pause.start()  # to stop it now would mean reading the census again
                return
            self._page.activity.stop(self.comparing)
        self._asked = question = self._question()
        if question is None:
            self._tell(banner(tr("Choose the census file first."), "note"))
            return
        title = tr("Comparing survey and census")
        if self.covariates.isHidden():
            self._tell(banner(title, "note"))
        self.covariates.setEnabled(False)
        activity = self._page.activity
        self.comparing = task = activity.start(title, question.answer, self._compared, self._failed)
        task.ended.connect(partial(self._comparison_ended, task))

    def _comparison_ended(self, task: Task) -> None:
        if task is self.comparing:
            self.comparing = None
            if task.progress.cancelled:
                again = tr("Compare again"), self._compare
                self._tell(banner(tr("The comparison was cancelled."), "note", again))

    def _tell(self, message: QFrame) -> None:
        """In place of a comparison, which would be of other settings."""
        clear(self._messages)
        self._messages.addWidget(message)
        self.covariates.hide()

    def _compared(self, found: Compared) -> None:
        clear(self._messages)
        self.covariates.show_comparison(*found)
        self.covariates.tick(self._chosen())
        self.covariates.setEnabled(True)
        self.covariates.show()

    def _failed(self, error: BaseException) -> None:
        self._tell(self._explained(error, self._compare))

    def _explained(self, error: BaseException, again: Callable[[], None]) -> QFrame:
        if isinstance(error, InputError):
            fixes = [(fix.label, partial(self._apply, again, fix)) for fix in error.fixes]
            return banner(without_keys(error.message), "error", *fixes)
        show_error(self, error)
        return banner(tr("It was not finished."), "error", (tr("Try again"), again))

    def _apply(self, again: Callable[[], None], fix: Fix) -> None:
        self._page.apply_fix(fix, then=again)

    def _pick(self, columns: Sequence[str], wanted: bool) -> None:
        chosen = self._chosen()
        kept = [*chosen, *columns] if wanted else [name for name in chosen if name not in columns]
        changes: dict[str, object] = {"covariates": list(dict.fromkeys(kept))}
        # A term that is made of a covariate goes with it.
        for key in ("categorical", "squares", "roots", "required") if not wanted else ():
            own = as_columns(self._page.entry.settings.options.get(key))
            changes[key] = [name for name in own if name not in columns] or None
        self._page.set_options(changes)

    def _job(self) -> Job:
        entry = self._page.entry
        settings = replace(entry.settings, options={**entry.settings.options, "fit_only": True})
        return entry.job(self._page.data, settings)

    def _show_state(self) -> None:
        try:
            self._job()
            obstacle = ""
        except InputError as error:
            obstacle = without_keys(error.message)
        self.hint.setText(obstacle or tr("Fits the form's model in seconds, without predicting."))
        self.fit_button.setText(tr("Cancel") if self.fitting else tr("Fit only"))
        self.fit_button.setEnabled(bool(self.fitting) or not obstacle)

    def fit_or_cancel(self) -> None:
        if self.fitting:
            self._page.activity.stop(self.fitting)
        else:
            self.fit()

    def fit(self) -> None:
        self._show_state()
        if self.fitting or not self.fit_button.isEnabled():
            return
        clear(self._problem)
        page, job, project, entry = self._page, self._job(), self._page.project, self._page.entry
        self.fitting = task = page.activity.start(
            tr("Fit only"),
            lambda progress: job.run_on(data_for(project, entry), progress=progress),
            partial(self._fitted, dict(page.entry.settings.options)),
            lambda error: self._problem.addWidget(self._explained(error, self.fit)),
        )
        task.ended.connect(partial(self._fit_ended, task))
        self._show_state()

    def _fit_ended(self, task: Task) -> None:
        if task is self.fitting:
            self.fitting = None
            if self.isVisible():
                self._show_state()

    def _fitted(self, options: dict[str, object], result: Result) -> None:
        self._fits += 1
        trial = Trial(self._fits, options, result)
        self.models.add(trial)
        for tab in (_FIT, _MODELS):
            self.tabs.setTabEnabled(tab, True)
        comparing = self.tabs.currentIndex() == _MODELS
        self._show_fit(trial)
        if comparing:
            self.tabs.setCurrentIndex(_MODELS)

    def _show_fit(self, trial: Trial) -> None:
        from fractile.ui.window.result_view import ResultView

        section = self.fit_view and self.fit_view.section()
        clear(self._fit)
        entry = replace(self._page.entry, result=trial.result, presentation={}, dismissed=())
        tools = PageTools(self._page)
        self.fit_view = view = ResultView(entry, tools)
        tools.setParent(view)
        view.fix_chosen.connect(partial(self._apply, self.fit))
        view.dismissed.connect(lambda note: view.warnings.show_notes([note.text]))
        view.show_section(section or "")
        self._fit.setContentsMargins(0, 8, 0, 0)
        self._fit.addWidget(view)
        self.tabs.setTabText(_FIT, trial.title)
        self.tabs.setCurrentIndex(_FIT)

    def _take(self, trial: Trial, as_given: bool) -> None:
        present = dict.fromkeys(self._page.entry.settings.options)
        own = {k: v for k, v in {**present, **trial.options}.items() if k not in _NOT_OF_THE_MODEL}
        self._page.set_options(
            own | dict(trial.as_given.options if as_given and trial.as_given else {})
        )


def _exists(file: str) -> bool:
    try:
        return bool(file) and Path(file).exists()
    except (OSError, ValueError):  # as a name that is still being typed may be
        return False
