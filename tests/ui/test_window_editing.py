"""Undo, steps that are edited, views of the data, and the room that results get."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import polars as pl
import pytest
from PySide6.QtCore import Qt, QTimer
from PySide6.QtWidgets import QApplication, QLabel, QPushButton

from fractile import Design, analyses
from fractile.data.dataset import Dataset
from fractile.engine.errors import Fix
from fractile.engine.progress import Progress
from fractile.prepare import STEPS, step_from_values
from fractile.project.model import DataEntry
from fractile.results.result import Note
from fractile.results.tables import Table
from fractile.ui.dialogs.errors import ErrorDialog
from fractile.ui.dialogs.steps import StepDialog
from fractile.ui.forms.editors import FlagEditor
from fractile.ui.window.result_table import ResultTable

RANDOM = np.random.default_rng(1)
GOODS = {name: RANDOM.random(200) < 0.15 + 0.7 * (np.arange(200) >= 120) for name in "abcde"}
FRAME = pl.DataFrame({"y": np.arange(1.0, 201), "w": [1, 3] * 100, "id": range(200)} | GOODS)
FRAME = FRAME.with_columns(pl.col(pl.Boolean).cast(pl.Int8), pl.col("id").replace(199, 10**18 + 1))


@pytest.fixture
def data(window):
    held = Dataset(FRAME)
    window.workspace.put(DataEntry(held, held, design=Design(weight="w")), show=True)
    return window.data_page()


@pytest.fixture
def poverty(data, window, user):
    window.add_analysis("poverty")
    page = window.analysis_page()
    page.set_options({"income": "y", "line": [50]})
    page.run()
    user.wait(window)
    return page


def shown_text(widget):
    return [each.text() for each in widget.findChildren(QLabel) if each.isVisible()]


def click(widget, text, nth=0):
    named = (b for b in widget.findChildren(QPushButton) if text in (b.text(), b.accessibleName()))
    [each for each in named if each.isVisible()][nth].click()


def test_undo_walks_back_through_the_project(poverty, window, user, qtbot):
    line, key, first = (
        poverty.options.fields["line"].editor,
        poverty.entry.key,
        poverty.entry.result,
    )
    line.clear()
    qtbot.keyClicks(line, "75.5")
    poverty.apply_fix(Fix("Unweight", design={"weight": None}))
    user.wait(window)
    window.remove(poverty.entry)
    window.menus.undo.trigger()
    page = window.analysis_page()
    assert page.entry.key == key and page.entry.result is not first
    assert window.menus.undo.text() == "&Undo: Unweight"
    window.menus.undo.trigger()  # the fix, with its run
    assert page.data.design.weight == "w" and page.view.result is first and page.stale.isVisible()
    window.menus.undo.trigger()  # all four keys
    assert page.options.fields["line"].editor.text() == "50" and not page.stale.isVisible()
    window.menus.undo.trigger()
    assert page.view is None
    while window.menus.undo.isEnabled():
        window.menus.undo.trigger()
    assert not window.workspace.project.entries
    while window.menus.redo.isEnabled():
        window.menus.redo.trigger()
    assert not window.workspace.project.analyses
    assert window.workspace.project.datasets[0].design == Design()


def test_steps_are_edited_moved_and_removed(data, window, user, qtbot):
    values = [{"step": "compute", "into": "z", "expression": "y * 2"}]
    values += [{"step": "filter", "keep": "z > 300"}]
    window.workspace.put(data.entry.with_steps(tuple(map(step_from_values, values)), Progress()))
    data.tabs.setCurrentIndex(2)
    user.wait(window)

    def treble():
        dialog = QApplication.activeModalWidget()
        if dialog is None:
            return QTimer.singleShot(20, treble)
        dialog.editor.formula.text.setPlainText(dialog.editor.formula.value().replace("2", "3"))
        return dialog.accept()

    treble()
    click(data.steps, "Edit…")
    qtbot.waitUntil(lambda: len(data.entry.data) == 100, timeout=20_000)
    user.wait(window)
    click(data.steps, "Move down")
    user.wait(window)
    refusal = window.findChild(ErrorDialog)
    assert refusal.message.text().startswith("Nothing was changed. Step 1 (Keep rows")
    refusal.reject()
    click(data.steps, "Remove", 1)
    user.wait(window)
    assert data.entry.data.frame["z"].equals(FRAME["y"] * 3)


def test_every_step_comes_out_of_its_dialog_as_it_went_in(qtbot, tmp_path):
    other = FRAME.select(key="id", more="y", w="w")
    other.write_parquet(file := tmp_path / "other.parquet")
    rules = [{"values": [1, "", 2.5], "to": "7", "label": "a; b"}, {"high": 9.5, "to": ""}]
    summary = {"statistic": "mean", "variable": "y", "where": "a = 1", "into": "m"}
    every = [
        {"step": "rename", "variable": "y", "to": "z"},
        {"step": "label", "variable": "a", "label": "A", "values": {"1": "Yes", "9": "Unsure"}},
        {"step": "missing", "variables": ["y", "w"], "codes": [3, 2.5]},
        {"step": "type", "variables": ["w"], "to": "text", "width": 3},
        {"step": "recode", "variable": "y", "into": "k", "rules": rules, "others": "x"},
        {"step": "compute", "into": "z", "expression": "y + 1", "label": "Z"},
        {"step": "filter", "keep": "y > 3"},
        {"step": "join", "file": file, "keys": "id", "other_keys": "key", "add": "more"},
        {"step": "append", "file": file, "round": 2024, "rename": {"more": "y"}},
        {"step": "collapse", "keys": "w", "count": "n", "summaries": [summary]},
    ]
    assert {each["step"] for each in every} == set(STEPS)
    for step in map(step_from_values, every):
        files = dict.fromkeys(step.sources(), Dataset(other))
        qtbot.addWidget(dialog := StepDialog(type(step), Dataset(FRAME), editing=step, files=files))
        with qtbot.waitSignal(dialog.accepted, timeout=20_000):
            dialog.accept()
        assert dialog.step == step


def test_the_grid_sorts_filters_finds_and_shows_an_id_whole(data, qtbot):
    grid, browser = data.grid, data.browser
    assert grid.columnWidth(2) > grid.fontMetrics().horizontalAdvance(str(10**18 + 1))
    grid.horizontalHeader().setSortIndicator(0, Qt.SortOrder.DescendingOrder)
    browser.where.setText("w = 3")
    qtbot.waitUntil(lambda: grid.cells.rows == 100)
    assert [grid.cells.text(0, 2), grid.cells.row_heading(1)] == [str(10**18 + 1), "198"]
    qtbot.keyClicks(browser.search, "196")
    qtbot.keyClick(browser.search, Qt.Key.Key_Return)
    qtbot.waitUntil(lambda: grid.currentIndex().row() == 2)
    assert len(data.entry.data) == 200


def test_variables_say_whether_their_figures_are_weighted(data, qtbot):
    view = data.variables
    data.tabs.setCurrentWidget(view)
    view.table.selectRow(1)
    for weighted, words, mean, share in (
        (True, "Weighted by w.", "2.500", "75.0%"),
        (False, "Not weighted.", "2", "50.0%"),
    ):
        view.weighted.setChecked(weighted)

        def shows(words=words, mean=mean, share=share):
            assert (view.weighting.text(), view.table.cells.text(1, 5)) == (words, mean)
            assert view.frequencies.values.cells.rows == 2
            assert view.frequencies.values.cells.text(1, 3) == share

        qtbot.waitUntil(shows)


def test_warnings_fold_and_a_question_stays_until_dismissed(poverty, window, user):
    notes = Note("Plain.", "warning"), Note("Other.", "warning"), Note("Sure?", "warning", (), True)
    window.workspace.put(replace(poverty.entry, result=replace(poverty.entry.result, notes=notes)))
    user.wait(window)
    assert shown_text(poverty.view.warnings) == ["2 warnings", "Plain.", "Please check: Sure?"]
    click(poverty.view, "Dismiss")
    user.wait(window)
    assert shown_text(poverty.view.warnings) == ["3 warnings", "Plain."]
    click(poverty.view.warnings, "Show")
    assert {"Other.", "Please check: Sure?"} < set(shown_text(poverty.view.warnings))
    assert not poverty.stale.isVisible()


def test_a_figure_is_restyled_without_a_rerun(poverty, window):
    name, result = next(iter(poverty.view.plots)), poverty.entry.result
    poverty.present(name, {"title": "Our title"})
    assert "Our title" in shown_text(poverty.view)
    assert poverty.entry.result is result and not poverty.stale.isVisible()
    assert window.workspace.project.reported()[0].figures[name].title == "Our title"


def test_a_wide_main_table_keeps_its_intervals_in_view(qtbot):
    filler = {f"other_number_{n}": [1.0] for n in range(8)}
    own = {"estimate": [2.0], "se": [0.5], "lower": [1.0], "upper": [3.0]}
    table = Table("t", "T", pl.DataFrame({"group": ["A long name " * 9]} | filler | own))
    qtbot.addWidget(grid := ResultTable(table, narrowed=True))
    grid.resize(640, 200)
    grid.show()
    assert not any(map(grid.isColumnHidden, (0, 9, 11, 12)))
    assert grid.horizontalHeader().length() <= grid.viewport().width()
    grid.show_all()
    assert not any(map(grid.isColumnHidden, range(13)))
    assert grid.columnWidth(0) > 300  # now that it scrolls, names are not squeezed


def test_classes_are_one_click_from_another_analysis(data, window, user):
    window.add_analysis("consumption-classes")
    source = window.analysis_page()
    source.set_options({"items": list(GOODS), "classes": 2})
    source.run()
    user.wait(window)
    assert source.classes_button.isVisible()
    source.compare_by("class", "poverty")
    page = window.analysis_page()
    assert next(iter(page.selection.fields["by"].editor.offers())) == "consumption_class"
    page.set_options({"income": "y", "line": [50]})
    page.run()
    user.wait(window)
    assert page.entry.result.tables["estimates"].frame["group"].n_unique() >= 3
    source.set_options({"classes": 3})
    assert page.stale.isVisible() and not page.run_button.isEnabled()


def test_no_empty_form_offers_run_and_each_starts_on_its_best_method(data, window):
    for name in analyses.REGISTRY:
        window.add_analysis(name)
        page = window.analysis_page()
        assert page.entry.settings.options == page.entry.declaration.starting_values()
        assert page.run_button.isEnabled() != page.entry.declaration.needs_data, name


def test_format_1_stays_up_to_date_when_its_forms_are_touched(window, user):
    window.opening.open(Path(__file__).parents[1] / "samples" / "format-1-drafts.fractile")
    user.wait(window)
    for entry in window.workspace.project.analyses:
        window.go_to(entry.key)
        page = window.analysis_page()
        seed = page._seed.fields["seed"].editor
        before = seed.text()
        for text in ("99", before):
            seed.setText(text)
            seed.changed.emit()
            assert window.workspace.project.is_current(page.entry) == (text == before)
        for box in page.form_panel.findChildren(FlagEditor):
            box.click()
            box.click()
        assert window.workspace.project.is_current(page.entry), entry.title
