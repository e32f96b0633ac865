"""One analysis: its form on the left, and its result on the right."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Annotated, Any

from pydantic import Field
from PySide6.QtCore import Qt, Signal
from PySide6.QtWidgets import QSplitter, QWidget

from fractile.core.design import Design
from fractile.core.options import Option, Options, without_keys
from fractile.core.sample import Selection
from fractile.data.dataset import Dataset
from fractile.engine.errors import Fix, InputError
from fractile.files.choices import ImportChoices
from fractile.project.model import AnalysisEntry, DataEntry, Entry, Settings, merged
from fractile.results.figures import Figure
from fractile.results.result import Result
from fractile.ui.dialogs.errors import show_error
from fractile.ui.forms.form import OptionsForm, joined, order_tabs, tab_stops
from fractile.ui.tasks import Task
from fractile.ui.widgets import banner, button, clear, label, panel, row, scrolling, split, stack
from fractile.ui.window.activity import Activity
from fractile.ui.window.links import LinkWatch
from fractile.ui.window.page_tools import tools_for
from fractile.ui.window.workspace import Workspace
from fractile.ui.words import tr

if TYPE_CHECKING:
    from fractile.ui.plots.view import FigureView
    from fractile.ui.window.result_view import ResultView


class _Randomness(Options):
    seed: Annotated[
        int, Option("Seed", "The same seed gives the same digits.", advanced=True), Field(ge=0)
    ] = 1


class AnalysisPage(QWidget):
    report_wanted = Signal()
    help_wanted = Signal()

    def __init__(self, key: str, workspace: Workspace, activity: Activity) -> None:
        super().__init__()
        self._key, self._workspace, self.activity = key, workspace, activity
        self.task: Task | None = None
        self.view: ResultView | None = None
        self.live: FigureView | None = None
        self._shown: Settings | None = None
        self._columns_from: tuple[Dataset | None, Any] = (None, None)
        self.links = LinkWatch(key, workspace, activity)
        self.tools = tools_for(self)
        self.setLayout(stack(self._split()))
        order_tabs(self.form_panel)
        self.refresh()

    @property
    def entry(self) -> AnalysisEntry:
        entry = self._workspace.project.entries[self._key]
        assert isinstance(entry, AnalysisEntry)
        return entry

    @property
    def data(self) -> DataEntry | None:
        return self._workspace.project.data_of(self.entry)

    def _split(self) -> QSplitter:
        declaration = self.entry.declaration
        unused = [] if declaration.takes_groups else ["by"]
        unused = unused if declaration.needs_data else list(Selection.model_fields)
        self.options = OptionsForm(declaration, parent=self)
        self.selection = OptionsForm(Selection, parent=self, skip=unused)
        self._seed = OptionsForm(_Randomness, parent=self)
        forms = (self.options, self.selection, self._seed)
        for form in forms:
            form.changed.connect(self._edited)
        self._title = label(look="title")
        self._design = button(tr("Set the survey design…"), self._go_to_data, "link")
        heading = stack(self._title, label(declaration.question, "muted"), self._design, spacing=2)
        self.more, fields = joined(*forms, extra=self.tools.under_form())
        self.setFocusProxy(next(tab_stops(fields)))
        self.obstacle = label(look="muted")
        self.run_button = button(tr("Run"), self.run_or_cancel, "primary")
        buttons = row(self.run_button, button(tr("Help"), self.help_wanted.emit))
        buttons.setStretch(0, 1)
        left = stack(
            scrolling(panel(stack(heading, fields, None, margin=14, spacing=12))),
            panel(stack(self.obstacle, buttons, margin=12), "footer"),
            spacing=0,
        )

        self.report_button = button(tr("Export report…"), self.report_wanted.emit)
        self._source = label(look="muted")
        top = row(self._source, self.report_button)
        top.setStretch(0, 1)
        self.stale = banner(tr("Out of date: the settings or the data have changed."), "note")
        self.problem = stack()
        messages = stack(top, self.stale, self.links, self.problem, spacing=6)
        messages.setContentsMargins(16, 8, 16, 6)
        self._waiting = label(look="muted")
        self._waiting.setAlignment(Qt.AlignmentFlag.AlignCenter)
        self._body = stack(messages, self._waiting, spacing=0)
        self._body.setStretch(1, 1)
        self.form_panel = panel(left)
        return split(self.form_panel, panel(self._body, "page"))

    def refresh(self) -> None:
        entry, data = self.entry, self.data
        self._title.setText(entry.title)
        self._source.setText(data.title if data else "")
        self._design.setVisible(data is not None and not data.design.changed())
        if entry.settings != self._shown:
            self._shown = entry.settings
            self.options.set_values(entry.settings.options)
            self.selection.set_values(entry.settings.selection)
            self._seed.set_values({"seed": entry.settings.seed})
        self._offer_columns()
        if entry.result and (not self.view or self.view.result is not entry.result):
            self._show_result()
        if self.view:
            self.view.present(entry)
        self.tools.refresh()
        self.links.refresh()
        self._show_state()

    def _show_state(self) -> None:
        entry, running = self.entry, self.task is not None
        try:
            analysis = entry.job(self.data).analysis
            if self.data:
                analysis.check_ready(self.data.data)
            obstacle = ""
        except InputError as error:
            obstacle = without_keys(error.message)
        self.obstacle.setText(obstacle)
        self.obstacle.setVisible(bool(obstacle))
        self.run_button.setText(tr("Cancel") if running else tr("Run"))
        self.run_button.setEnabled(running or not obstacle)
        self.run_button.setAccessibleDescription(obstacle)
        self.report_button.setVisible(entry.result is not None)
        self.stale.setVisible(
            bool(entry.result and not running and not entry.is_current(self.data))
        )
        idle = tr("Fill in the form and press Run. The result will appear here.")
        self._waiting.setText(tr("Working…") if running else idle)
        self._waiting.setVisible(not self.view and not self.live)
        if self.view:
            self.view.setVisible(not self.live)

    def _offer_columns(self) -> None:
        """Columns computed for this analysis alone can be picked too."""
        data = self.data.data if self.data else None
        computed = self.entry.settings.selection.get("computed")
        if (data, computed) != self._columns_from:
            self._columns_from = data, computed
            if data and computed:
                with suppress(InputError):  # still being typed; a run will say what is wrong
                    data = Selection(computed=computed).applied_to(data)
            for form in (self.options, self.selection):
                form.set_data(data)

    def _edited(self) -> None:
        seed = self._seed.values().get("seed", 1)
        self._shown = Settings(self.options.values(), self.selection.values(), seed)
        self._workspace.put(replace(self.entry, settings=self._shown))

    def set_options(self, changes: Mapping[str, Any]) -> None:
        """Change the form without running. Nested tables are merged, and None removes a key."""
        settings = self.entry.settings.fixed(Fix("", options=changes))
        self._workspace.put(replace(self.entry, settings=settings))

    def present(self, figure: str, changes: Mapping[str, Any]) -> None:
        """Restyle a figure, as `set_options` changes the form. The result stays up to date."""
        presentation = merged(self.entry.presentation, {figure: changes})
        self._workspace.put(replace(self.entry, presentation=presentation))

    def _go_to_data(self) -> None:
        self._workspace.wanted.emit(self.entry.data)

    def run_or_cancel(self) -> None:
        if self.task:
            self.activity.stop(self.task)
        else:
            self.run()

    def run(self) -> None:
        entry, data = self.entry, self.data
        if self.task or not self.run_button.isEnabled():
            return
        clear(self.problem)
        job = entry.job(data)
        self.task = task = self.activity.start(
            entry.title,
            lambda progress: job.run_on(data.data if data else None, progress=progress),
            partial(self._keep, entry.settings, data),
            self._refused,
        )
        task.previewed.connect(self._show_live)
        task.ended.connect(partial(self._ended, task))
        self._show_state()

    def apply_fix(self, fix: Fix) -> None:
        if self.task:
            self.activity.stop(self.task)
        data = self.data
        if data and data.source and fix.choices:
            choices = merged(data.source.choices.changed(), fix.choices)
            source = replace(data.source, choices=ImportChoices(**choices))
            title = tr("Reading {file}", file=source.path.name)
            reading = partial(data.read_again, source)
            self.activity.start(title, reading, partial(self._run_fixed, fix), self._refused)
        else:
            self._run_fixed(fix, data)

    def _run_fixed(self, fix: Fix, data: DataEntry | None) -> None:
        if self._key not in self._workspace.project.entries:
            return
        changed: list[Entry] = [replace(self.entry, settings=self.entry.settings.fixed(fix))]
        if data:
            design = Design(**merged(data.design.changed(), fix.design))
            changed.append(replace(data, design=design) if fix.design else data)
        self._workspace.put(*changed)
        self.run()

    def _ended(self, task: Task) -> None:
        if task is self.task:
            self.task = None
            if self.live:
                self.live.hide()
                self.live.deleteLater()
                self.live = None
            if self._key in self._workspace.project.entries:
                self._show_state()

    def _keep(self, settings: Settings, data: DataEntry | None, result: Result) -> None:
        basis = data.basis() if data else None
        self._workspace.put(replace(self.entry, result=result, ran_with=settings, ran_on=basis))

    def _refused(self, error: BaseException) -> None:
        if isinstance(error, InputError):
            fixes = [(fix.label, partial(self.apply_fix, fix)) for fix in error.fixes]
            self.problem.addWidget(banner(without_keys(error.message), "error", *fixes))
        else:
            show_error(self, error)

    def _show_live(self, figure: Figure) -> None:
        from fractile.ui.plots.view import FigureView

        if self.live:
            self.live.set_figure(figure)
        else:
            self.live = FigureView(figure)
            self._body.addWidget(self.live, 1)
            self._show_state()

    def _show_result(self) -> None:
        from fractile.ui.window.result_view import ResultView

        old, self.view = self.view, ResultView(self.entry, self.tools)
        self.view.fix_chosen.connect(self.apply_fix)
        self._body.addWidget(self.view, 1)
        if old:
            self.view.show_section(old.section())
            old.hide()
            old.deleteLater()
