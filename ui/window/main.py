"""The window of one project."""

from dataclasses import replace
from pathlib import Path
from typing import ClassVar

from PySide6.QtCore import Qt, QTimer
from PySide6.QtGui import QCloseEvent, QDragEnterEvent, QDropEvent
from PySide6.QtWidgets import QMainWindow, QStackedWidget

from fractile.core.version import VERSION
from fractile.prepare import Step
from fractile.project.model import AnalysisEntry, DataEntry, Entry, new_analysis, new_key
from fractile.running.verify import Verification, verify
from fractile.text import sentences
from fractile.ui.dialogs.errors import explained
from fractile.ui.dialogs.help import FIRST_PAGE, HelpWindow
from fractile.ui.widgets import Answer, ask, ask_text, cramped, label, open_at_size, panel, row, tip
from fractile.ui.window.activity import Activity
from fractile.ui.window.analysis_page import AnalysisPage
from fractile.ui.window.data_page import DataPage
from fractile.ui.window.design_summary import DesignSummary
from fractile.ui.window.menus import Menus
from fractile.ui.window.opening import Opening
from fractile.ui.window.recovery import Autosave
from fractile.ui.window.saving import Saving
from fractile.ui.window.sidebar import WELCOME, Sidebar
from fractile.ui.window.welcome import WelcomePage
from fractile.ui.window.workspace import Workspace
from fractile.ui.words import tr


class MainWindow(QMainWindow):
    open_windows: ClassVar[list["MainWindow"]] = []

    def __init__(self) -> None:
        super().__init__()
        self.open_windows.append(self)
        self.setAcceptDrops(True)
        self.workspace = Workspace(self)
        self.autosave = Autosave(self.workspace)
        self.activity = Activity(self)
        self.opening, self.saving = Opening(self), Saving(self)
        self.sidebar, self.welcome, self._stack = Sidebar(), WelcomePage(), QStackedWidget()
        self.help: HelpWindow | None = None
        self._pages: dict[str, DataPage | AnalysisPage] = {}
        self._current = WELCOME
        self._wide = False
        self._stack.addWidget(self.welcome)
        self.setCentralWidget(panel(row(self.sidebar, self._stack, spacing=0)))
        self.menus = Menus(self)
        self._fill_status_bar()
        self.workspace.changed.connect(self._refresh)
        self.workspace.wanted.connect(self.go_to)
        self.sidebar.picked.connect(self.go_to)
        self.welcome.open_wanted.connect(self.opening.browse)
        self.welcome.table_wanted.connect(self.opening.type_table)
        self.welcome.file_wanted.connect(self.opening.open)
        self.welcome.example_wanted.connect(self.opening.example)
        warning = tr("Autosave is not working, so save often.")
        self.autosave.failed.connect(
            lambda error: self.say(sentences(warning, explained(error)), seconds=0)
        )
        open_at_size(self, 1440, 900)
        self._refresh()
        self.welcome.open_button.setFocus()

    def _fill_status_bar(self) -> None:
        self.design_summary, self.message = DesignSummary(wrapped=False), label()
        self.message.setWordWrap(False)
        self.message.setAlignment(Qt.AlignmentFlag.AlignRight | Qt.AlignmentFlag.AlignVCenter)
        self._message_clock = QTimer(self, singleShot=True)
        self._message_clock.timeout.connect(self.message.clear)
        bar = self.statusBar()
        bar.setSizeGripEnabled(False)
        bar.setContentsMargins(8, 0, 8, 0)
        bar.setFixedHeight(self.activity.sizeHint().height() + 6)
        bar.addPermanentWidget(self.design_summary, 1)
        bar.addPermanentWidget(self.message)
        bar.addPermanentWidget(self.activity)

    def say(self, text: str, seconds: int = 6) -> None:
        """A line in the status bar; with 0 seconds it stays."""
        self.message.setText(text)
        self.message.setToolTip(tip(text))
        self._message_clock.stop()
        if seconds:
            self._message_clock.start(1000 * seconds)

    def unsay(self) -> None:
        """Take away a line that was to stay."""
        if not self._message_clock.isActive():
            self.message.clear()

    def another(self) -> "MainWindow":
        window = MainWindow()
        window.show()
        return window

    def current_entry(self) -> Entry | None:
        return self.workspace.project.entries.get(self._current)

    def current_analysis(self) -> AnalysisEntry | None:
        return entry if isinstance(entry := self.current_entry(), AnalysisEntry) else None

    def current_data(self) -> DataEntry | None:
        """The dataset in view or in use; failing that, the project's only one."""
        project = self.workspace.project
        only = project.datasets[0] if len(project.datasets) == 1 else None
        return project.data_of(self.current_entry()) or only

    def analysis_page(self) -> AnalysisPage | None:
        return page if isinstance(page := self._pages.get(self._current), AnalysisPage) else None

    def data_page(self) -> DataPage | None:
        return page if isinstance(page := self._pages.get(self._current), DataPage) else None

    def go_to(self, key: str) -> None:
        self._current = key
        if key == WELCOME:
            self.welcome.refresh()
        elif key not in self._pages:
            self._pages[key] = page = self._new_page(self.workspace.project.entries[key])
            self._stack.addWidget(page)
        self._refresh()

    def _new_page(self, entry: Entry) -> DataPage | AnalysisPage:
        if isinstance(entry, DataEntry):
            menus = self.menus.analyse, self.menus.prepare
            made = DataPage(entry.key, self.workspace, self.activity, *menus)
            made.wide_wanted.connect(self.toggle_wide)
            return made
        page = AnalysisPage(entry.key, self.workspace, self.activity)
        page.report_wanted.connect(lambda: self.saving.report(page.entry))
        page.help_wanted.connect(self.show_help)
        page.wide_wanted.connect(self.toggle_wide)
        page.analysis_wanted.connect(self._add)
        return page

    def _refresh(self) -> None:
        project, path = self.workspace.project, self.workspace.path
        for key in [key for key in self._pages if key not in project.entries]:
            gone = self._pages.pop(key)
            if isinstance(gone, AnalysisPage) and gone.task:
                self.activity.stop(gone.task)
            gone.deleteLater()
        if self._current not in project.entries:
            self._current = WELCOME
        if page := self._pages.get(self._current):
            page.refresh()
            page.show_form(not self._wide)
        self._stack.setCurrentWidget(page or self.welcome)
        self.sidebar.show_project(project, self._current)
        self.sidebar.setVisible(
            bool(project.entries) and not (page and self._wide and cramped(self))
        )
        self.design_summary.describe(project.data_of(self.current_entry()))
        self.menus.refresh()
        name = path.stem if path else tr("Untitled")
        self.setWindowTitle(f"{name}[*] – Fractile" if path or project.entries else "Fractile[*]")
        self.setWindowModified(self.workspace.unsaved)

    def toggle_wide(self) -> None:
        """Give the results the form's room, or bring the form back."""
        self._wide = not self._wide
        self._refresh()

    def add_analysis(self, name: str) -> None:
        self._add(new_analysis(name, self.current_data()))

    def duplicate(self, entry: AnalysisEntry) -> None:
        self._add(replace(entry, key=new_key()))

    def _add(self, entry: AnalysisEntry) -> None:
        self._wide = False
        titled = self.workspace.project.distinctly_titled(entry)
        self.workspace.put(titled, show=True, title=tr("Add {name}", name=titled.title))
        if page := self.analysis_page():
            page.setFocus()

    def rename(self, entry: AnalysisEntry) -> None:
        title = ask_text(
            self, tr("Rename"), tr("Its name in the list and in reports:"), entry.title
        )
        if title and (latest := self.current_analysis()):
            self.workspace.put(replace(latest, title=title), title=tr("Rename"))

    def remove(self, entry: Entry) -> None:
        question = tr(
            "Remove {name}, with its steps and analyses? The file itself is not touched.",
            name=entry.title,
        )
        if (
            isinstance(entry, AnalysisEntry)
            or ask(self, question, Answer.Yes | Answer.No) == Answer.Yes
        ):
            self.workspace.remove(entry)
            self.say(tr("Removed {name}. Edit → Undo brings it back.", name=entry.title))

    def undo(self) -> None:
        self.say(tr("Undone: {change}", change=self.workspace.undo().title))

    def redo(self) -> None:
        self.say(tr("Redone: {change}", change=self.workspace.redo().title))

    def run(self) -> None:
        if page := self.analysis_page():
            page.run()

    def add_step(self, kind: type[Step], data: DataEntry) -> None:
        self.go_to(data.key)
        if page := self.data_page():
            page.add_step(kind)

    def read_again(self, data: DataEntry) -> None:
        self.go_to(data.key)
        source = data.source and self.opening.previewed(data.source)
        if source and (page := self.data_page()):
            page.read_again(source)

    def show_help(self) -> None:
        self.help = self.help or HelpWindow(self)
        entry = self.current_analysis()
        general = "survey-design" if self.data_page() else FIRST_PAGE
        self.help.open_at(entry.analysis if entry else general)

    def verify(self) -> None:
        def show(verification: Verification) -> None:
            from fractile.ui.dialogs.verification import VerificationDialog

            VerificationDialog(verification, self).open()

        self.activity.start(tr("Recomputing known results"), verify, show)

    def about(self) -> None:
        text = tr(
            "Fractile {version}\n\nHousehold-survey statistics with design-based errors. It works "
            "offline, and your data never leave this machine.\n\nEach analysis's help page "
            "credits the paper behind it.",
            version=VERSION,
        )
        ask(self, text)

    def dragEnterEvent(self, event: QDragEnterEvent) -> None:
        if any(address.isLocalFile() for address in event.mimeData().urls()):
            event.acceptProposedAction()

    def dropEvent(self, event: QDropEvent) -> None:
        paths = [Path(url.toLocalFile()) for url in event.mimeData().urls() if url.isLocalFile()]
        # Later, so that an import preview doesn't hold up the program the files came from.
        QTimer.singleShot(0, self, lambda: self.opening.open_all(paths))

    def closeEvent(self, event: QCloseEvent) -> None:
        if self.workspace.unsaved:
            question = tr("Save the project before closing?")
            answer = ask(self, question, Answer.Save | Answer.Discard | Answer.Cancel)
            if answer != Answer.Discard:
                event.ignore()
                if answer == Answer.Save:
                    self.saving.project(then=self.close)
                return
        self.activity.stop_all()
        self.autosave.discard()
        for file in self.opening.offered:
            file.release()
        if self in self.open_windows:
            self.open_windows.remove(self)
        self.deleteLater()
