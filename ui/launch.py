"""Starting the window, and ending the process cleanly."""

import gc
import os
import sys
from collections.abc import Sequence
from pathlib import Path
from types import TracebackType

from PySide6.QtCore import QEvent, QLocale, QObject, QTimer
from PySide6.QtGui import QFileOpenEvent, QIcon
from PySide6.QtWidgets import QApplication

from fractile.engine.errors import InputError
from fractile.text.catalogues import language_called, nearest_code
from fractile.text.language import set_language
from fractile.ui.dialogs.errors import ErrorDialog, show_error
from fractile.ui.kernel_warming import KernelWarming
from fractile.ui.preferences import recall
from fractile.ui.tasks import stop_all
from fractile.ui.theme import apply_theme, load_qt_words
from fractile.ui.window.main import MainWindow
from fractile.ui.words import tr


def open_window(paths: Sequence[Path]) -> int:
    screens = ("DISPLAY", "WAYLAND_DISPLAY", "QT_QPA_PLATFORM")
    if sys.platform == "linux" and not any(map(os.environ.get, screens)):
        raise InputError(
            tr("There is no display for the window. See 'fractile --help' for commands.")
        )
    application = QApplication(sys.argv[:1])
    application.setApplicationName("Fractile")
    application.setDesktopFileName("fractile")
    unreadable = _choose_language()
    load_qt_words(application)
    _dress(application)
    sys.excepthook = report_uncaught
    sys.setswitchinterval(0.0005)  # the window gets its turn promptly while a task computes
    _collect_on_main_thread(application)
    window = MainWindow()
    window.show()
    if unreadable:
        show_error(window, unreadable)
    window.opening.offer_recovery()
    warming = KernelWarming()
    waiting = tr("Preparing the statistics…")
    window.say(waiting, seconds=0)
    warming.ready.connect(window.unsay)
    window.workspace.wanted.connect(
        lambda key: warming.prefer(getattr(window.workspace.project.entries[key], "analysis", ""))
    )
    QTimer.singleShot(300, warming.start)
    QTimer.singleShot(0, window, lambda: window.opening.open_all(paths))
    if sys.platform == "darwin":
        application.installEventFilter(_FinderFiles(application))
    status = application.exec()
    warming.stop()
    if not stop_all(seconds=2):
        os._exit(status)  # a library is still busy with cancelled work; nothing is unsaved
    return status


def _choose_language() -> InputError | None:
    """The user's choice, or else the system's. A damaged catalogue leaves the window in English."""
    try:
        set_language(language_called(nearest_code([recall("language"), *QLocale().uiLanguages()])))
    except InputError as error:
        return error
    return None


def _dress(application: QApplication) -> None:
    def follow_theme() -> None:
        apply_theme(application, recall("theme", "system"))

    follow_theme()
    application.styleHints().colorSchemeChanged.connect(follow_theme)
    application.setWindowIcon(QIcon("fractile:icon.svg"))


def report_uncaught(_: type[BaseException], error: BaseException, __: TracebackType | None) -> None:
    """One dialog at a time: a fault in painting would otherwise open them without end."""
    if isinstance(error, KeyboardInterrupt):
        QApplication.closeAllWindows()
    elif not any(
        isinstance(w, ErrorDialog) and w.isVisible() for w in QApplication.topLevelWidgets()
    ):
        show_error(QApplication.activeWindow() or next(iter(MainWindow.open_windows), None), error)


def _collect_on_main_thread(application: QApplication) -> None:
    """Python would collect garbage on any thread, but a widget may only be destroyed on this."""

    def collect() -> None:
        due = [at for at, most in enumerate(gc.get_threshold()) if gc.get_count()[at] > most]
        if due:
            gc.collect(due[-1])

    gc.freeze()
    gc.disable()
    clock = QTimer(application, interval=500)
    clock.timeout.connect(collect)
    clock.start()


class _FinderFiles(QObject):
    """macOS hands over a double-clicked file as an event, not as an argument."""

    def eventFilter(self, watched: QObject, event: QEvent) -> bool:
        if isinstance(event, QFileOpenEvent) and MainWindow.open_windows:
            MainWindow.open_windows[-1].opening.open(Path(event.file()))
        return False
