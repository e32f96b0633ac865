"""One dataset: its survey design on the left; its rows, variables and steps on the right."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import partial

from PySide6.QtCore import Signal
from PySide6.QtWidgets import QMenu, QTabWidget, QWidget

from fractile.core.design import Design
from fractile.core.options import without_keys
from fractile.data.dataset import Dataset
from fractile.engine.errors import InputError
from fractile.engine.progress import Progress
from fractile.prepare import Source, Step
from fractile.project.model import DataEntry
from fractile.project.renaming import following_renames
from fractile.results.display import size_text
from fractile.text import sentences
from fractile.ui.dialogs.errors import show_error
from fractile.ui.forms.form import order_tabs
from fractile.ui.widgets import (
    OneLine,
    banner,
    button,
    clear,
    label,
    menu_button,
    panel,
    row,
    scrolling,
    split,
    stack,
)
from fractile.ui.window.activity import Activity
from fractile.ui.window.data_browser import DataBrowser
from fractile.ui.window.design_editor import DesignEditor
from fractile.ui.window.design_summary import DesignSummary
from fractile.ui.window.step_list import StepList
from fractile.ui.window.variables import VariablesView
from fractile.ui.window.workspace import Workspace
from fractile.ui.words import tr

_NOTES_IN_VIEW = 2


class DataPage(QWidget):
    wide_wanted = Signal()

    def __init__(
        self, key: str, workspace: Workspace, activity: Activity, analyse: QMenu, prepare: QMenu
    ) -> None:
        super().__init__()
        self._key, self._workspace, self._activity = key, workspace, activity
        self._shown: Dataset | None = None
        self.design = DesignEditor()
        self._design_shown: Design | None = None
        self.design.changed.connect(self._design_edited)
        self.summary = DesignSummary(wrapped=True)
        self.analyse = menu_button(tr("Analyse"), analyse, "primary")
        advice = tr("Every analysis of these data uses it.")
        heading = stack(label(tr("Survey design"), "title"), label(advice, "muted"), spacing=2)
        left = stack(
            scrolling(panel(stack(heading, self.design, None, margin=14, spacing=12))),
            panel(stack(self.summary, self.analyse, margin=12), "footer"),
            spacing=0,
        )
        self.form_panel = panel(left)
        self.setLayout(stack(split(self.form_panel, self._contents(prepare))))
        order_tabs(self.form_panel)
        self.refresh()

    @property
    def entry(self) -> DataEntry:
        entry = self._workspace.project.entries[self._key]
        assert isinstance(entry, DataEntry)
        return entry

    def _contents(self, prepare: QMenu) -> QWidget:
        self.form_toggle = button("", self.wide_wanted.emit, "link")
        self._size = OneLine(look="heading")
        top = row(self.form_toggle, self._size, menu_button(tr("Prepare"), prepare))
        top.setStretch(1, 1)
        self._latest_notes = stack(spacing=4)
        head = stack(top, self._latest_notes, spacing=4)
        head.setContentsMargins(12, 6, 16, 0)
        self.browser, self.variables, self.steps = DataBrowser(), VariablesView(), StepList()
        self.grid = self.browser.grid
        self.variables.frequencies.step_wanted.connect(self.add_step)
        for view in (self.grid, self.variables.table):
            view.addActions(prepare.actions()[:5])  # those that act on one column
        self.steps.edit_wanted.connect(self.edit_step)
        self.steps.move_wanted.connect(self.move_step)
        self.steps.removal_wanted.connect(self.remove_step)
        self.tabs = QTabWidget()
        self.tabs.tabBar().setAccessibleName(tr("Views of the data"))
        self.tabs.addTab(self.browser, tr("Data"))
        self.tabs.addTab(self.variables, tr("Variables"))
        self.tabs.addTab(scrolling(panel(stack(self.steps), "page")), tr("Steps and notes"))
        return panel(stack(head, self.tabs, spacing=0), "page")

    def show_form(self, wanted: bool) -> None:
        self.form_panel.setVisible(wanted)
        self.form_toggle.setText(tr("‹ Hide the form") if wanted else tr("› Show the form"))

    def refresh(self) -> None:
        entry = self.entry
        self.summary.describe(entry)
        if entry.data is not self._shown:
            self._show_data(entry)
        if entry.design is not self._design_shown:  # a fix on an analysis's page may change it
            self._design_shown = entry.design
            self.design.set_values(entry.design.changed())
        self.variables.show_data(entry.data, entry.design)

    def _show_data(self, entry: DataEntry) -> None:
        data, earlier = entry.data, self._shown.notes if self._shown is not None else ()
        self._shown = data
        self._size.setText(size_text(data))
        self.design.set_data(data)
        self.browser.show_data(data)
        self.steps.show_steps(entry.steps, data.notes)
        clear(self._latest_notes)
        if fresh := [note for note in data.notes if note not in earlier]:
            every = [(tr("Show all"), lambda: self.tabs.setCurrentIndex(2))]
            text = without_keys(sentences(*fresh[:_NOTES_IN_VIEW]))
            more = every if len(data.notes) > len(fresh[:_NOTES_IN_VIEW]) else []
            dismiss = tr("Dismiss"), partial(clear, self._latest_notes)
            self._latest_notes.addWidget(banner(text, "note", *more, dismiss))

    def _design_edited(self) -> None:
        old, new = self.entry.design, Design(**self.design.values())
        if new != old:
            self._design_shown = new
            parts = [name for name, value in new if value != getattr(old, name)]
            entry = replace(self.entry, design=new)
            self._workspace.put(entry, title=tr("Survey design"), series=(self._key, *parts))

    def find_value(self) -> None:
        self.tabs.setCurrentWidget(self.browser)
        self.browser.search.setFocus()
        self.browser.search.selectAll()

    def current_column(self) -> str:
        if self.tabs.currentWidget() is self.variables:
            return self.variables.current()
        at = self.grid.currentIndex().column()
        return self.entry.data.columns[at] if at >= 0 and self.grid.selectedIndexes() else ""

    def add_step(self, kind: type[Step]) -> None:
        from fractile.ui.dialogs.steps import StepDialog

        dialog = StepDialog(kind, self.entry.data, self, self.current_column())
        if dialog.exec():
            self._set_steps(kind.title, (*self.entry.steps, dialog.step), dialog.fetched)
        dialog.deleteLater()

    def edit_step(self, at: int) -> None:
        """Its dialog shows the data as they were before it."""
        from fractile.ui.dialogs.steps import StepDialog

        entry, title = self.entry, tr("Edit step {number}", number=at + 1)

        def edit(before: DataEntry) -> None:
            if not self._still_has(entry):
                return
            steps = entry.steps
            dialog = StepDialog(
                type(steps[at]), before.data, self, editing=steps[at], files=entry.fetched
            )
            if dialog.exec() and dialog.step != steps[at]:
                self._set_steps(title, (*steps[:at], dialog.step, *steps[at + 1 :]), dialog.fetched)
            dialog.deleteLater()

        self._activity.start(title, partial(entry.with_steps, entry.steps[:at]), edit)

    def move_step(self, at: int, to: int) -> None:
        steps = list(self.entry.steps)
        steps.insert(to, steps.pop(at))
        self._set_steps(tr("Move step {number}", number=at + 1), steps)

    def remove_step(self, at: int) -> None:
        steps = self.entry.steps
        self._set_steps(tr("Remove step {number}", number=at + 1), (*steps[:at], *steps[at + 1 :]))

    def _set_steps(
        self, title: str, steps: Sequence[Step], fetched: Mapping[Source, Dataset] | None = None
    ) -> None:
        entry = self.entry
        # A file that an earlier step read keeps the contents it had then.
        kept = {source: entry.fetched[source] for s in entry.steps for source in s.sources()}
        ready = replace(entry, fetched={**(fetched or {}), **kept})

        def work(progress: Progress) -> DataEntry:
            return ready.with_steps(following_renames(entry.steps, steps, kept), progress)

        self._change(title, work)

    def read_again(self, source: Source) -> None:
        title = tr("Reading {file}", file=source.path.name)
        self._change(title, partial(self.entry.read_again, source))

    def _still_has(self, entry: DataEntry) -> bool:
        """A request made before another has ended is dropped, not mixed with it."""
        return self._key in self._workspace.project.entries and self.entry.data is entry.data

    def _change(self, title: str, work: Callable[[Progress], DataEntry]) -> None:
        entry = self.entry

        def keep(changed: DataEntry) -> None:
            if self._still_has(entry):
                try:
                    self._workspace.change(
                        self._workspace.project.with_data(changed), title, self._key
                    )
                except InputError as error:
                    refuse(error)

        def refuse(error: BaseException) -> None:
            if isinstance(error, InputError):
                error = InputError(
                    sentences(tr("Nothing was changed."), without_keys(error.message))
                )
            show_error(self.window(), error)

        self._activity.start(title, work, keep, refuse)
