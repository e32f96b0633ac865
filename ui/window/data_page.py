"""One dataset: its survey design on the left; its rows, variables and steps on the right."""

from collections.abc import Callable
from dataclasses import replace

from PySide6.QtWidgets import QCheckBox, QMenu, QPushButton, QTabWidget, QWidget

from fractile.core.design import Design
from fractile.data.dataset import Dataset
from fractile.engine.progress import Progress
from fractile.prepare import Source, Step
from fractile.project.model import DataEntry
from fractile.results.display import size_text
from fractile.text import sentences
from fractile.ui.forms.form import OptionsForm, order_tabs
from fractile.ui.widgets import banner, button, clear, label, panel, row, scrolling, split, stack
from fractile.ui.window.activity import Activity
from fractile.ui.window.data_grid import DataGrid
from fractile.ui.window.design_summary import DesignSummary
from fractile.ui.window.variables import VariablesView
from fractile.ui.window.workspace import Workspace
from fractile.ui.words import tr

_NOTES_IN_VIEW = 2


class DataPage(QWidget):
    def __init__(
        self, key: str, workspace: Workspace, activity: Activity, analyse: QMenu, prepare: QMenu
    ) -> None:
        super().__init__()
        self._key, self._workspace, self._activity = key, workspace, activity
        self._shown: Dataset | None = None
        self.undone: list[Step] = []
        self.design = OptionsForm(Design, explained=True)
        self._design_shown: Design | None = None
        self.design.changed.connect(self._design_edited)
        self.summary = DesignSummary(wrapped=True)
        self.analyse = _menu_button(tr("Analyse"), analyse)
        self.analyse.setProperty("look", "primary")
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
        self._size = label(look="heading")
        self._labelled = QCheckBox(tr("Show value labels"))
        self._labelled.setChecked(True)
        self._labelled.toggled.connect(self._fill_grid)
        top = row(self._size, self._labelled, _menu_button(tr("Prepare"), prepare), spacing=14)
        top.setStretch(0, 1)
        self._latest_notes = stack(spacing=4)
        head = stack(top, self._latest_notes, spacing=4)
        head.setContentsMargins(16, 8, 16, 0)
        self.grid, self.variables = DataGrid(), VariablesView()
        self.steps, self._notes = stack(spacing=4), stack(spacing=4)
        self._undo = button(tr("Undo the last step"), self.undo)
        history = stack(
            label(tr("Steps"), "heading"),
            self.steps,
            row(self._undo, None),
            self._notes,
            None,
            margin=16,
        )
        self.tabs = QTabWidget()
        self.tabs.tabBar().setAccessibleName(tr("Views of the data"))
        self.tabs.addTab(self.grid, tr("Data"))
        self.tabs.addTab(self.variables, tr("Variables"))
        self.tabs.addTab(scrolling(panel(history, "page")), tr("Steps and notes"))
        return panel(stack(head, self.tabs, spacing=0), "page")

    def refresh(self) -> None:
        entry = self.entry
        self.summary.describe(entry)
        if entry.design is not self._design_shown:  # a fix on an analysis's page may change it
            self._design_shown = entry.design
            self.design.set_values(entry.design.changed())
        if entry.data is self._shown:
            return
        self._shown = data = entry.data
        self._size.setText(size_text(data))
        self.design.set_data(data)
        self._fill_grid()
        self.variables.show_data(data)
        for layout in (self.steps, self._notes, self._latest_notes):
            clear(layout)
        lines = [f"{number}. {step.describe()}" for number, step in enumerate(entry.steps, 1)]
        for line in lines or [tr("None. Steps under Prepare never alter the file itself.")]:
            self.steps.addWidget(label(line, selectable=True))
        self._undo.setVisible(bool(entry.steps))
        for note in data.notes:
            self._notes.addWidget(banner(note, "note"))
        if len(data.notes) > _NOTES_IN_VIEW:
            text = tr("{many} notes. The latest: {note}", many=len(data.notes), note=data.notes[-1])
            every = tr("Show all"), lambda: self.tabs.setCurrentIndex(2)
            self._latest_notes.addWidget(banner(text, "note", every))
        elif data.notes:
            self._latest_notes.addWidget(banner(sentences(*data.notes), "note"))

    def _fill_grid(self) -> None:
        self.grid.show_data(self.entry.data, labelled=self._labelled.isChecked())

    def _design_edited(self) -> None:
        self._design_shown = Design(**self.design.values())
        self._workspace.put(replace(self.entry, design=self._design_shown))

    def current_column(self) -> str:
        if self.tabs.currentWidget() is self.variables:
            return self.variables.current()
        at = self.grid.currentIndex().column()
        return self.entry.data.columns[at] if at >= 0 and self.grid.selectedIndexes() else ""

    def add_step(self, kind: type[Step]) -> None:
        from fractile.ui.dialogs.steps import StepDialog

        dialog = StepDialog(kind, self.entry.data, self, self.current_column())
        if dialog.exec():
            entry = self.entry
            # A file that an earlier step read keeps the contents it had then.
            kept = {source: entry.fetched[source] for s in entry.steps for source in s.sources()}
            ready = replace(entry, fetched={**dialog.fetched, **kept})
            steps = (*entry.steps, dialog.step)
            self._change(kind.title, lambda progress: ready.with_steps(steps, progress), [])
        dialog.deleteLater()

    def undo(self) -> None:
        if (entry := self.entry).steps:
            undone = [*self.undone, entry.steps[-1]]
            self._change(tr("Undoing"), lambda p: entry.with_steps(entry.steps[:-1], p), undone)

    def redo(self) -> None:
        if self.undone:
            entry, steps = self.entry, (*self.entry.steps, self.undone[-1])
            self._change(tr("Redoing"), lambda p: entry.with_steps(steps, p), self.undone[:-1])

    def read_again(self, source: Source) -> None:
        entry, title = self.entry, tr("Reading {file}", file=source.path.name)
        self._change(title, lambda progress: entry.read_again(source, progress), [])

    def _change(
        self, title: str, work: Callable[[Progress], DataEntry], undone: list[Step]
    ) -> None:
        before = self.entry.data

        def keep(changed: DataEntry) -> None:
            # A second request made before this one ended is dropped, not mixed with it.
            if self._key in self._workspace.project.entries and self.entry.data is before:
                self.undone = undone
                self._workspace.put(replace(changed, design=self.entry.design), show=True)

        self._activity.start(title, work, keep)


def _menu_button(text: str, menu: QMenu) -> QPushButton:
    made = QPushButton(text, autoDefault=False)
    made.setMenu(menu)
    return made
