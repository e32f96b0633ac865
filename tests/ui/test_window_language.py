"""Every page and dialog in a made-up language: nothing stays English, and nothing is cut off."""

import re
from string import Formatter
from typing import get_args

import polars as pl
import pytest
from PySide6.QtCore import Qt
from PySide6.QtGui import QAction
from PySide6.QtWidgets import (
    QAbstractButton,
    QComboBox,
    QGraphicsScene,
    QLabel,
    QLineEdit,
    QListWidget,
    QTabBar,
    QTableView,
    QWidget,
)

from fractile import analyses
from fractile.data.dataset import Dataset
from fractile.files.choices import Format
from fractile.prepare import STEPS
from fractile.project.model import DataEntry
from fractile.text.language import ENGLISH, Language, set_language
from fractile.ui import tasks
from fractile.ui.dialogs.import_preview import ImportPreview
from fractile.ui.dialogs.step_formulas import FUNCTIONS
from fractile.ui.dialogs.steps import StepDialog
from fractile.ui.dialogs.typed_table import TypedTable
from fractile.ui.forms.numbers import typed_number, written_number

# The made-up language is 30% longer than English, and none of its words has a plain vowel.
_MARKS = str.maketrans("aeiouAEIOU", "áéíóúÁÉÍÓÚ")


NAMES = ["Fractile", "json", "UTF", "Ctrl", "Home", *get_args(Format)]


def _longer(word):
    return word[0].translate(_MARKS) + "ñ" * round(0.36 * len(word[0]))


class _Templates(dict):
    def get(self, template, default=None):
        pieces = []
        for words, name, spec, _ in Formatter().parse(template):
            words = re.sub(r"(?<![*.\w])[A-Za-z]+", _longer, words)
            pieces += [words.replace("{", "{{").replace("}", "}}")]
            pieces += [f"{{{name}:{spec}}}"] if name else []
        return ["".join(pieces)]


MARKED = Language("xx", "Marked", ",", "\u202f", "\u00a0%", templates=_Templates())


def texts_of(root):
    """All that can be read on a widget and those inside it."""
    for action in root.findChildren(QAction):
        if not isinstance(action.parent(), QGraphicsScene):  # pyqtgraph's own, never shown
            yield from (action.text(), action.toolTip())
    for each in [root, *root.findChildren(QWidget)]:
        if not each.objectName().startswith(("qt_", "Scroll")):
            yield from (each.windowTitle(), each.toolTip(), each.accessibleName())
        if isinstance(each, QLabel | QAbstractButton):
            yield each.text()
        elif isinstance(each, QLineEdit):
            yield each.placeholderText()
        elif isinstance(each, QComboBox):
            yield from map(each.itemText, range(each.count()))
        elif isinstance(each, QTabBar):
            yield from map(each.tabText, range(each.count()))
        elif isinstance(each, QListWidget):
            yield from (each.item(at).text() for at in range(each.count()))
        elif isinstance(each, QTableView):
            model = each.model()
            for column in range(model.columnCount()):
                yield model.headerData(column, Qt.Orientation.Horizontal)
                yield from (
                    model.index(row, column).data() for row in range(min(model.rowCount(), 20))
                )


def unmarked(root, allowed=()):
    """The texts that have an English word, other than those of `allowed`."""
    known = set(re.findall(r"\w+", " ".join([*allowed, *NAMES]).lower()))
    found = set()
    for text in filter(None, texts_of(root)):
        bare = re.sub(r"&#?\w+;|<[^>]+>|\*\.[\w.]+|\w*…", " ", str(text)).lower()
        if any(
            re.fullmatch(r"[a-z]*[aeiou][a-z]*", w) for w in set(re.findall(r"\w\w+", bare)) - known
        ):
            found.add(text)
    return found


def clipped(root):
    """The words of visible buttons and unwrapped labels that are wider than their room."""
    return {
        each.text()
        for each in (*root.findChildren(QAbstractButton), *root.findChildren(QLabel))
        if each.isVisible()
        and each.text()
        and not each.toolTip()
        and not (isinstance(each, QLabel) and each.wordWrap())
        and each.property("look") != "field"
        and each.sizeHint().width() > each.width() + 6
    }


DATA = Dataset(pl.DataFrame({"y": [n + 0.5 for n in range(60)], "g": [1, 2, None] * 20}), name="d")


@pytest.fixture(autouse=True)
def marked():
    set_language(MARKED)
    yield
    set_language(ENGLISH)


def test_pages_are_translated_and_fit(window, user, qtbot):
    window.workspace.put(DataEntry(DATA, DATA), show=True)
    for tab in range(3):
        window.data_page().tabs.setCurrentIndex(tab)
        user.wait(window)
        assert not clipped(window)
    for name in analyses.REGISTRY:
        window.add_analysis(name)
        window.analysis_page().more.click()
        user.wait(window)
        assert not clipped(window), name
        assert window.minimumSizeHint().width() <= 1350
    assert not unmarked(window)


def test_a_result_is_translated_and_a_decimal_comma_is_taken(window, user, qtbot):
    window.workspace.put(DataEntry(DATA, DATA), show=True)
    window.add_analysis("poverty")
    page = window.analysis_page()
    page.set_options({"income": "y"})
    qtbot.keyClicks(page.options.fields["line"].editor, "20,25")
    page.run()
    user.wait(window)
    result = page.entry.result
    assert result.provenance.options["line"] == [20.25]
    assert "33.3%" in result.headline and "33,3\u00a0%" in page.view.headline.text()
    for tab in range(page.view.tabs.count()):
        page.view.tabs.setCurrentIndex(tab)
    assert not unmarked(page, result.citations)


def test_dialogs_are_translated_and_fit(qtbot, tmp_path):
    DATA.frame.write_csv(tmp_path / "d.csv")
    dialogs = [StepDialog(step, DATA, None, "g") for step in STEPS.values()]
    for dialog in (*dialogs, TypedTable(), ImportPreview(tmp_path / "d.csv")):
        qtbot.addWidget(dialog)
        dialog.show()
        qtbot.waitUntil(
            lambda d=dialog: not d._pause.isActive() and not tasks._running, timeout=20_000
        )
        assert not unmarked(dialog, [*FUNCTIONS, "members"])
        assert not clipped(dialog)
        dialog.reject()


def test_a_number_that_could_be_read_two_ways_is_refused():
    assert [typed_number(text) for text in ("1,5", "1.5", "0.125", "−2,500")] == [
        1.5,
        1.5,
        0.125,
        -2.5,
    ]
    assert all(isinstance(typed_number(text), str) for text in ("1.500", "1.500,5", "1 500"))
    assert typed_number(written_number(1.125)) == 1.125
