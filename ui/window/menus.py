"""The menu bar. Each command says when it can be used."""

from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING, Any

from PySide6.QtCore import QLocale, QObject, Qt
from PySide6.QtGui import QAction, QActionGroup, QGuiApplication, QKeySequence
from PySide6.QtWidgets import QApplication, QMenu

from fractile import analyses
from fractile.core.options import declared_text
from fractile.engine.errors import InputError
from fractile.prepare import STEPS
from fractile.running.examples import examples
from fractile.text import shown
from fractile.text.catalogues import language_called, language_codes, nearest_code
from fractile.text.language import current_language
from fractile.ui.preferences import recall, recent_files, remember
from fractile.ui.theme import apply_theme
from fractile.ui.widgets import ask, literal, tip
from fractile.ui.words import tr

if TYPE_CHECKING:
    from fractile.ui.window.main import MainWindow


class Menus(QObject):
    def __init__(self, window: "MainWindow") -> None:
        super().__init__(window)
        self._window = window
        self._needs: dict[QAction, Callable[[], object]] = {}
        bar = window.menuBar()
        self._file(bar.addMenu(tr("&File")))
        self._edit(bar.addMenu(tr("&Edit")))
        self.prepare, self.analyse = QMenu(window), QMenu(window)
        self._data(bar.addMenu(tr("&Data")))
        self._analyse(bar.addMenu(tr("&Analyse")))
        self._view(bar.addMenu(tr("&View")))
        self._help(bar.addMenu(tr("&Help")))

    def refresh(self) -> None:
        for action, need in self._needs.items():
            action.setEnabled(bool(need()))
        history = self._window.workspace.history
        done, undone = history.done, history.undone
        self.undo.setText(
            tr("&Undo: {change}", change=literal(done[-1].title)) if done else tr("&Undo")
        )
        self.redo.setText(
            tr("&Redo: {change}", change=literal(undone[-1].title)) if undone else tr("&Redo")
        )

    def _add(
        self,
        menu: QMenu,
        text: str,
        command: Callable[..., object],
        keys: str = "",
        on: Callable[[], Any] | None = None,
        when: Callable[[], object] | None = None,
    ) -> QAction:
        """With `on`, the command is given what that returns, and is disabled while it is None."""
        action = menu.addAction(shown(text))
        action.setShortcuts([QKeySequence(each) for each in keys.split()])
        action.triggered.connect(lambda: command(on()) if on else command())
        if need := when or on:
            self._needs[action] = need
        menu.setToolTipsVisible(True)
        return action

    def _file(self, menu: QMenu) -> None:
        window, add = self._window, partial(self._add, menu)
        saving = window.saving

        def filled() -> object:
            return window.workspace.project.entries

        def reportable() -> bool:
            return any(entry.result for entry in window.workspace.project.analyses)

        def runnable() -> object:
            page = window.analysis_page()
            return page.entry if page and page.run_button.isEnabled() else None

        def result() -> Any:
            page = window.analysis_page()
            return page and page.entry.result and window.workspace.project.titled_result(page.entry)

        def reusable() -> bool:
            entry = window.current_analysis()
            return bool(entry and entry.result and "model" in entry.declaration.model_fields)

        def report() -> None:
            page = window.analysis_page()
            saving.report(page.entry if page else None)

        add(tr("&New window"), window.another, "Ctrl+N")
        add(tr("&Open…"), window.opening.browse, "Ctrl+O")
        recent = menu.addMenu(tr("Open &recent"))
        recent.aboutToShow.connect(partial(self._list_recent, recent))
        samples = menu.addMenu(tr("Open a simulated e&xample"))
        samples.aboutToShow.connect(partial(self._list_examples, samples))
        menu.addSeparator()
        add(tr("&Save project"), saving.project, "Ctrl+S", when=filled)
        elsewhere = partial(saving.project, elsewhere=True)
        add(tr("Save project &as…"), elsewhere, "Ctrl+Shift+S", when=filled)
        menu.addSeparator()
        add(tr("&Export report…"), report, "Ctrl+E", when=reportable)
        add(tr("Save &data, with classes and scores…"), saving.data, on=window.current_data)
        add(tr("Save &tables as CSV…"), saving.tables, on=result)
        add(tr("Save fitted &model…"), saving.model, on=result, when=reusable)
        add(tr("Save as analysis &file…"), saving.analysis_file, on=runnable)
        add(tr("Copy as &Python"), saving.copy_python, on=runnable)
        menu.addSeparator()
        add(tr("&Close window"), window.close, "Ctrl+W")
        add(tr("&Quit"), QApplication.closeAllWindows, "Ctrl+Q")

    def _edit(self, menu: QMenu) -> None:
        window, add = self._window, partial(self._add, menu)

        self.undo = add("", window.undo, "Ctrl+Z", when=lambda: window.workspace.history.done)
        self.redo = add(
            "", window.redo, "Ctrl+Y Ctrl+Shift+Z", when=lambda: window.workspace.history.undone
        )
        menu.addSeparator()
        add(tr("&Copy"), _copy, "Ctrl+C").setShortcutContext(Qt.ShortcutContext.WidgetShortcut)
        add(tr("&Find in the data"), lambda page: page.find_value(), "Ctrl+F", window.data_page)
        add(
            tr("&Paste as a new table…"),
            lambda: window.opening.type_table(QGuiApplication.clipboard().text()),
            "Ctrl+V",
        )
        menu.addSeparator()
        window.sidebar.addActions(
            [
                add(tr("Re&name analysis…"), window.rename, "F2", window.current_analysis),
                add(tr("&Duplicate analysis"), window.duplicate, on=window.current_analysis),
                add(tr("Re&move from project"), window.remove, on=window.current_entry),
            ]
        )

    def _data(self, menu: QMenu) -> None:
        window = self._window
        self._add(menu, tr("Type or paste a &table…"), window.opening.type_table)
        self._add(
            menu,
            tr("&Read the file again…"),
            window.read_again,
            on=window.current_data,
            when=lambda: (data := window.current_data()) and data.source,
        )
        design = tr("Survey &design")
        self._add(menu, design, lambda data: window.go_to(data.key), "Ctrl+D", window.current_data)
        menu.addSeparator()
        for step in STEPS.values():
            command = partial(window.add_step, step)
            action = self._add(
                self.prepare, tr("{command}…", command=step.title), command, on=window.current_data
            )
            action.setToolTip(tip(step.purpose))
            menu.addAction(action)

    def _analyse(self, menu: QMenu) -> None:
        window = self._window
        studies = QMenu(tr("&Studies of the methods"), menu)
        for name in analyses.REGISTRY:
            analysis, command = analyses.find(name), partial(window.add_analysis, name)
            if analysis.needs_data:
                action = self._add(self.analyse, analysis.title, command, when=window.current_data)
                menu.addAction(action)
            else:
                action = self._add(studies, analysis.title, command)
            action.setToolTip(tip(analysis.question))
        menu.addMenu(studies)
        menu.addSeparator()
        self._add(
            menu,
            tr("&Run"),
            window.run,
            "Ctrl+R F5",
            when=lambda: (page := window.analysis_page()) and page.run_button.isEnabled(),
        )
        self._add(menu, tr("&Cancel"), window.activity.cancel_latest, "Esc")  # not a message

    def _view(self, menu: QMenu) -> None:
        group = QActionGroup(menu)
        themes = {
            "system": tr("Follow the &system"),
            "light": tr("&Light"),
            "dark": tr("&Dark"),
        }
        for theme, text in themes.items():
            action = group.addAction(self._add(menu, text, partial(_choose_theme, theme)))
            action.setCheckable(True)
            action.setChecked(theme == recall("theme", "system"))
        menu.addSeparator()
        self.languages = menu.addMenu(tr("L&anguage"))
        self.languages.aboutToShow.connect(self._list_languages)
        menu.addSeparator()
        self._add(menu, tr("Hide or show the &form"), self._window.toggle_wide, "F9")
        self._add(menu, tr("&Go to the list"), self._window.sidebar.setFocus, "F6")

    def _help(self, menu: QMenu) -> None:
        window = self._window
        self._add(menu, tr("&Help"), window.show_help, "F1")
        self._add(menu, tr("&Verify installation"), window.verify)
        self._add(menu, tr("&About Fractile"), window.about)

    def _list_languages(self) -> None:
        self.languages.clear()
        names: dict[str, str] = {"": tr("Follow the &system")}
        for code in language_codes():
            try:
                names[code] = literal(language_called(code).name)
            except InputError:  # choosing it will say what is wrong with its file
                names[code] = code
        for code, name in names.items():
            action = self._add(self.languages, name, partial(self._choose_language, code))
            action.setCheckable(True)
            action.setChecked(code == recall("language"))

    def _choose_language(self, code: str) -> None:
        try:
            language = language_called(code or nearest_code(QLocale.system().uiLanguages()))
        except InputError as error:
            ask(self._window, error.message)
            return
        remember("language", code)
        if language.code != current_language().code:
            later = tr("The language will change when Fractile is next started.")
            ask(self._window, "\n\n".join(dict.fromkeys([later, shown(later, language)])))

    def _list_recent(self, menu: QMenu) -> None:
        menu.clear()
        for path in recent_files():
            self._add(menu, literal(str(path)), partial(self._window.opening.open, path))
        if menu.isEmpty():
            menu.addAction(tr("None")).setEnabled(False)

    def _list_examples(self, menu: QMenu) -> None:
        menu.clear()
        for name, example in examples().items():
            text = literal(
                tr(
                    "{place}: {message}",
                    place=example.analysis.title,
                    message=declared_text(example.description),
                )
            )
            self._add(menu, text, partial(self._window.opening.example, name))


def _copy() -> None:
    """Tables, plots and text boxes all have a `copy`; the one with the focus is meant."""
    widget = QApplication.focusWidget()
    while widget and not hasattr(widget, "copy"):
        widget = widget.parentWidget()
    if widget and hasattr(widget, "copy"):
        widget.copy()


def _choose_theme(theme: str) -> None:
    remember("theme", theme)
    if isinstance(application := QApplication.instance(), QApplication):
        apply_theme(application, theme)
