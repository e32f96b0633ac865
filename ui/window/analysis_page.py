"""One analysis: its form on the left, and its result on the right."""

from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Annotated, Any

from pydantic import Field
from PySide6.QtCore import Qt, Signal
from PySide6.QtWidgets import QMenu, QPushButton, QSplitter, QWidget

from fractile import analyses
from fractile.core.design import Design
from fractile.core.options import Option, Options, without_keys
from fractile.core.sample import Selection
from fractile.data.dataset import Dataset
from fractile.engine.errors import Fix, InputError
from fractile.files.choices import ImportChoices
from fractile.project.classes import Offers, data_for, offered_classes, using, with_offers
from fractile.project.model import (
    AnalysisEntry,
    DataEntry,
    Entry,
    Project,
    Settings,
    merged,
    new_analysis,
)
from fractile.results.classes import class_columns
from fractile.results.figures import Figure
from fractile.results.result import Note, Result
from fractile.results.wording import translated
from fractile.text import joined, shown
from fractile.ui.dialogs.errors import show_error
from fractile.ui.forms.form import OptionsForm, as_one, order_tabs, tab_stops
from fractile.ui.tasks import Task
from fractile.ui.widgets import (
    OneLine,
    banner,
    button,
    clear,
    label,
    literal,
    menu_button,
    panel,
    row,
    scrolling,
    split,
    stack,
)
from fractile.ui.window.activity import Activity
from fractile.ui.window.links import LinkWatch
from fractile.ui.window.page_tools import tools_for
from fractile.ui.window.workspace import Workspace
from fractile.ui.words import tr, tr_n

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
    wide_wanted = Signal()
    analysis_wanted = Signal(object)  # a new entry

    def __init__(self, key: str, workspace: Workspace, activity: Activity) -> None:
        super().__init__()
        self._key, self._workspace, self.activity = key, workspace, activity
        self.task: Task | None = None
        self.view: ResultView | None = None
        self.live: FigureView | None = None
        self._shown: Settings | None = None
        self._columns_from: object = None
        self._offers: Offers = {}
        self._offered: Dataset | None = None  # the data with all that the form can pick
        self.links = LinkWatch(key, workspace, activity)
        self.tools = tools_for(self)
        self.setLayout(stack(self._split()))
        order_tabs(self.form_panel)
        self.refresh()

    @property
    def project(self) -> Project:
        return self._workspace.project

    @property
    def entry(self) -> AnalysisEntry:
        entry = self.project.entries[self._key]
        assert isinstance(entry, AnalysisEntry)
        return entry

    @property
    def data(self) -> DataEntry | None:
        return self.project.data_of(self.entry)

    @property
    def dataset(self) -> Dataset | None:
        """What a run would get. Raises `InputError` if its classes are out of date."""
        return data_for(self.project, self.entry)

    def _split(self) -> QSplitter:
        declaration = self.entry.declaration
        unused = [] if declaration.takes_groups else ["by"]
        unused = unused if declaration.needs_data else list(Selection.model_fields)
        self.options = OptionsForm(declaration, parent=self, summarised=True)
        self.selection = OptionsForm(Selection, parent=self, skip=unused)
        self._seed = OptionsForm(_Randomness, parent=self)
        forms = (self.options, self.selection, self._seed)
        for form in forms:
            form.changed.connect(partial(self._edited, form))
        self._title = label(look="title")
        self._design = button(tr("Set the survey design…"), self._go_to_data, "link")
        heading = stack(self._title, label(declaration.question, "muted"), self._design, spacing=2)
        self.more, fields = as_one(*forms, extra=self.tools.under_form())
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

        self.form_toggle = button("", self.wide_wanted.emit, "link")
        self._source = OneLine(look="muted")
        self.classes_menu = QMenu(self)
        self.classes_menu.aboutToShow.connect(self._list_classes)
        self.classes_button = menu_button(tr("Use as groups"), self.classes_menu)
        self.report_button = button(tr("Export report…"), self.report_wanted.emit)
        self._pane, self._in_pane = self.tools.pane(), False
        self.pane_button = button("", lambda: self.show_pane(not self._in_pane))
        tools = self.pane_button, self.classes_button, self.report_button
        top = row(self.form_toggle, self._source, *tools)
        top.setStretch(1, 1)
        changed = tr("Out of date: the settings or the data have changed.")
        self.stale = banner(changed, "note", (tr("Run again"), self.run))
        self.problem = stack()
        messages = stack(top, self.stale, self.links, self.problem, spacing=6)
        messages.setContentsMargins(12, 6, 16, 4)
        self._waiting = label(look="muted")
        self._waiting.setAlignment(Qt.AlignmentFlag.AlignCenter)
        self._body = stack(messages, self._waiting, spacing=0)
        self._body.setStretch(1, 1)
        if self._pane:
            self._body.addWidget(self._pane[1], 1)
        self.form_panel = panel(left)
        return split(self.form_panel, panel(self._body, "page"))

    def show_form(self, wanted: bool) -> None:
        self.form_panel.setVisible(wanted)
        self.form_toggle.setText(tr("‹ Hide the form") if wanted else tr("› Show the form"))

    def show_pane(self, wanted: bool) -> None:
        self._in_pane = wanted and self._pane is not None
        self._show_state()

    def refresh(self) -> None:
        entry, data = self.entry, self.data
        self._title.setText(entry.title)
        self._source.setText(_source_text(entry, data))
        self._design.setVisible(data is not None and not data.design.changed())
        if entry.settings != self._shown:
            self._shown = entry.settings
            self.options.set_values(entry.settings.options)
            self.selection.set_values(entry.settings.selection)
            self._seed.set_values({"seed": entry.settings.seed})
            clear(self.problem)
        self._offer_columns()
        if data:
            self.options.set_design(data.design)
        if entry.result is not (self.view and self.view.result):
            self._show_result()
        if self.view:
            self.view.present(entry)
        self.tools.refresh()
        self.links.refresh()
        self._show_state()

    def _obstacle(self) -> str:
        """Why a run could not work, as far as that is known beforehand."""
        try:
            job = self.entry.job(self.data)
            if self.dataset is not None and self._offered:
                names = [*job.analysis.columns(), *job.selection.by]
                data = self._offered.spelt_as({*Options.columns(job.analysis), *names})
                computed = {*job.selection.computed}
                for name in set(names) - computed:
                    data.column(name)
                if computed <= set(data.columns):
                    job.analysis.check_ready(data)
        except InputError as error:
            return without_keys(error.message)
        return ""

    def _show_state(self) -> None:
        entry, running, obstacle = self.entry, self.task is not None, self._obstacle()
        self.obstacle.setText(obstacle)
        self.obstacle.setVisible(bool(obstacle))
        self.run_button.setText(tr("Cancel") if running else tr("Run"))
        self.run_button.setEnabled(running or not obstacle)
        self.run_button.setAccessibleDescription(shown(obstacle))
        self.report_button.setVisible(entry.result is not None)
        current = self.project.is_current(entry)
        self.classes_button.setVisible(
            bool(current and entry.result and class_columns(entry.result))
        )
        self.stale.setVisible(bool(entry.result and not (running or current or self._in_pane)))
        for again in self.stale.findChildren(QPushButton):
            again.setEnabled(not obstacle)
        idle = tr("Fill in the form and press Run. The result will appear here.")
        self._waiting.setText(tr("Working…") if running else idle)
        self._waiting.setVisible(not (self.view or self.live or self._in_pane))
        if self.view:
            self.view.setVisible(not (self.live or self._in_pane))
        if self.live:
            self.live.setVisible(not self._in_pane)
        self.pane_button.setVisible(self._pane is not None)
        if self._pane:
            title, pane = self._pane
            pane.setVisible(self._in_pane)
            self.pane_button.setText(tr("Back to the result") if self._in_pane else literal(title))

    def _offer_columns(self) -> None:
        """Other analyses' classes, and columns computed for this one alone, can be picked too."""
        project, data = self.project, self.data.data if self.data else None
        computed = self.entry.settings.selection.get("computed")
        self._offers = offered_classes(project, self.entry)
        keys = {offer["source"] for offer in self._offers.values()}
        sources = [(each.title, each.result) for each in project.analyses if each.key in keys]
        if (about := (data, computed, self._offers, sources)) != self._columns_from:
            self._columns_from = about
            data = data and with_offers(project, data, self._offers)
            if data and computed:
                with suppress(InputError):  # still being typed; a run will say what is wrong
                    data = Selection(computed=computed).applied_to(data)
            self._offered = data
            for form in (self.options, self.selection):
                form.set_data(data)

    def _list_classes(self) -> None:
        """Each column of classes, with the analyses that can compare groups."""
        self.classes_menu.clear()
        result = self.entry.result
        columns = class_columns(result) if result else {}
        for name in analyses.REGISTRY:
            if (analysis := analyses.find(name)).takes_groups:
                menu = self.classes_menu.addMenu(literal(analysis.title))
                for column, look in columns.items():
                    text = literal(tr("Compare by: {column}", column=look.heading))
                    menu.addAction(text, partial(self.compare_by, column, name))

    def compare_by(self, column: str, analysis: str) -> None:
        """Start another analysis whose groups are these classes."""
        project = self.project
        new = new_analysis(analysis, self.data)
        offers, wanted = offered_classes(project, new), {"source": self._key, "column": column}
        by = [name for name, offer in offers.items() if offer == wanted]
        new = replace(new, settings=using(replace(new.settings, selection={"by": by}), offers))
        self.analysis_wanted.emit(new)

    def _edited(self, form: OptionsForm) -> None:
        seed = self._seed.values().get("seed", 1)
        settings = using(Settings(self.options.draft(), self.selection.draft(), seed), self._offers)
        if settings != self.entry.settings:
            self._shown, name = settings, form.last_edited
            title = form.fields[name].option.label
            entry = replace(self.entry, settings=settings)
            self._workspace.put(entry, title=title, series=(self._key, form.declaration, name))

    def set_options(self, changes: Mapping[str, Any]) -> None:
        """Change the form without running. Nested tables are merged, and None removes a key."""
        settings = using(self.entry.settings.fixed(Fix("", options=changes)), self._offers)
        self._workspace.put(replace(self.entry, settings=settings))

    def present(self, figure: str, changes: Mapping[str, Any]) -> None:
        """Restyle a figure, as `set_options` changes the form. The result stays up to date."""
        styled = {**self.entry.presentation.get(figure, {}), **changes}
        styled = {key: value for key, value in styled.items() if value is not None}
        entry = replace(self.entry, presentation={**self.entry.presentation, figure: styled})
        self._workspace.put(entry, title=tr("Style a figure"), series=(self._key, figure, *changes))

    def _dismiss(self, note: Note) -> None:
        dismissed = (*self.entry.dismissed, note.text)
        self._workspace.put(replace(self.entry, dismissed=dismissed), title=tr("Dismiss"))

    def _go_to_data(self) -> None:
        self._workspace.wanted.emit(self.entry.data)

    def run_or_cancel(self) -> None:
        if self.task:
            self.activity.stop(self.task)
        else:
            self.run()

    def run(self, series: object = None) -> None:
        """Its result is undone together with earlier changes of that `series`."""
        project, entry = self.project, self.entry
        if self.task or not self.run_button.isEnabled():
            return
        clear(self.problem)
        self._in_pane = False
        job, data = entry.job(self.data), self.dataset
        self.task = task = self.activity.start(
            entry.title,
            lambda progress: job.run_on(data, progress=progress),
            partial(self._keep, entry.settings, project.basis(entry), series),
            self._refused,
        )
        task.previewed.connect(self._show_live)
        task.ended.connect(partial(self._ended, task))
        self._show_state()

    def apply_fix(self, fix: Fix, then: Callable[[], object] | None = None) -> None:
        """Make the change, and run again or else call `then`."""
        if self.task:
            self.activity.stop(self.task)
        data = self.data
        if data and data.source and fix.choices:
            choices = merged(data.source.choices.changed(), fix.choices)
            source = replace(data.source, choices=ImportChoices(**choices))
            title = tr("Reading {file}", file=source.path.name)
            reading = partial(data.read_again, source)
            self.activity.start(title, reading, partial(self._run_fixed, fix, then), self._refused)
        else:
            self._run_fixed(fix, then, data)

    def _run_fixed(
        self, fix: Fix, then: Callable[[], object] | None, data: DataEntry | None
    ) -> None:
        if self._key not in self.project.entries:
            return
        changed: list[Entry] = []
        if data:
            design = Design(**merged(data.design.changed(), fix.design))
            changed.append(replace(data, design=design) if fix.design else data)
        entry = replace(self.entry, settings=using(self.entry.settings.fixed(fix), self._offers))
        self._workspace.put(*changed, entry, title=fix.label, series=(series := object()))
        self.refresh()  # the user may have gone to another page while the file was read
        (then or partial(self.run, series))()

    def _ended(self, task: Task) -> None:
        if task is self.task:
            self.task = None
            if self.live:
                self.live.hide()
                self.live.deleteLater()
                self.live = None
            if self._key in self.project.entries:
                self._show_state()

    def _keep(self, settings: Settings, basis: Any, series: object, result: Result) -> None:
        entry = replace(self.entry, result=result, ran_with=settings, ran_on=basis)
        self._workspace.put(entry, title=tr("Run {analysis}", analysis=entry.title), series=series)

    def _refused(self, error: BaseException) -> None:
        if isinstance(error, InputError):
            fixes = [(fix.label, partial(self.apply_fix, fix)) for fix in error.fixes]
            self.problem.addWidget(banner(without_keys(error.message), "error", *fixes))
        else:
            show_error(self, error)

    def _show_live(self, figure: Figure) -> None:
        from fractile.ui.plots.view import FigureView

        if self.live:
            self.live.set_figure(translated(figure))
        else:
            self.live = FigureView(translated(figure))
            self._body.addWidget(self.live, 1)
            self._show_state()

    def _show_result(self) -> None:
        from fractile.ui.window.result_view import ResultView

        old, self.view = (
            self.view,
            ResultView(self.entry, self.tools) if self.entry.result else None,
        )
        if self.view:
            self.view.fix_chosen.connect(self.apply_fix)
            self.view.dismissed.connect(self._dismiss)
            self._body.addWidget(self.view, 1)
        if old:
            if self.view:
                self.view.show_section(old.section())
            old.hide()
            old.deleteLater()


def _source_text(entry: AnalysisEntry, data: DataEntry | None) -> str:
    used = None
    if entry.result and (facts := entry.result.provenance).rows:
        used = tr_n(
            "{used} of {count} row used",
            "{used} of {count} rows used",
            facts.rows,
            used=facts.rows_used,
        )
    return joined(" · ", [used, data.title if data else None])
