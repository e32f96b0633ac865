import gc

import pytest
from PySide6.QtWidgets import QApplication, QFileDialog, QMessageBox

from fractile.ui.tasks import stop_all
from fractile.ui.theme import apply_theme
from fractile.ui.window.main import MainWindow


class User:
    """Answers the system's dialogs, and waits for the window."""

    def __init__(self, qtbot):
        self.qtbot, self.paths, self.answers, self.asked = qtbot, [], [], []

    def choose(self, *_, **__):
        return str(self.paths.pop(0)), ""

    def answer(self, box):
        self.asked.append(box.text())
        return getattr(QMessageBox.StandardButton, self.answers.pop(0) if self.answers else "Ok")

    def wait(self, window):
        self.qtbot.waitUntil(lambda: not window.activity.tasks, timeout=180_000)
        QApplication.processEvents()  # new widgets are shown by the next pass


@pytest.fixture(scope="module", autouse=True)
def no_widgets_left():
    yield
    gc.collect()


@pytest.fixture(autouse=True)
def collected_between_tests():
    """As in the program: a task's thread must never be the one to destroy a widget."""
    gc.disable()
    yield
    gc.collect(1)
    gc.enable()


@pytest.fixture
def user(qtbot, monkeypatch):
    user = User(qtbot)
    monkeypatch.setattr(QFileDialog, "getOpenFileName", user.choose)
    monkeypatch.setattr(QFileDialog, "getSaveFileName", user.choose)
    monkeypatch.setattr(QMessageBox, "exec", lambda box: user.answer(box))
    return user


@pytest.fixture
def window(qapp, user):
    apply_theme(qapp, "light")
    made = MainWindow()
    made.resize(1366, 740)
    made.show()
    yield made
    user.answers = ["Discard"] * len(MainWindow.open_windows)
    for each in list(MainWindow.open_windows):
        each.close()
    assert stop_all(60)
