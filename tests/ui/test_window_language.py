"""Every page and dialog in a made-up language: nothing stays English, and nothing is cut off."""

import polars as pl
import pytest
from marked_language import MARKED, clipped, unmarked

from fractile import analyses
from fractile.data.dataset import Dataset
from fractile.prepare import STEPS
from fractile.project.model import DataEntry
from fractile.text.language import ENGLISH, set_language
from fractile.ui.dialogs.import_preview import ImportPreview
from fractile.ui.dialogs.step_formulas import FUNCTIONS
from fractile.ui.dialogs.steps import StepDialog
from fractile.ui.dialogs.typed_table import TypedTable
from fractile.ui.forms.numbers import typed_number, written_number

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
    assert not unmarked(page, [*result.citations, "Ctrl Home"])


def test_dialogs_are_translated_and_fit(qtbot, tmp_path):
    DATA.frame.write_csv(tmp_path / "d.csv")
    dialogs = [StepDialog(step, DATA, None, "g") for step in STEPS.values()]
    for dialog in (*dialogs, TypedTable(), ImportPreview(tmp_path / "d.csv")):
        qtbot.addWidget(dialog)
        dialog.show()
        qtbot.wait(30)
        assert not unmarked(dialog, FUNCTIONS)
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
