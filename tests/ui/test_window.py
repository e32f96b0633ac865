"""The window, driven as a person would drive it."""

import sys
from dataclasses import replace

import polars as pl
import pytest
from PySide6.QtCore import QMimeData, QPointF, Qt, QTimer, QUrl
from PySide6.QtGui import QDropEvent, QGuiApplication
from PySide6.QtWidgets import (
    QAbstractButton,
    QAbstractItemView,
    QApplication,
    QComboBox,
    QHeaderView,
    QLabel,
    QLineEdit,
    QPushButton,
)

import fractile
from fractile import analyses
from fractile.prepare import STEPS
from fractile.running.examples import examples, find_example, write_example
from fractile.ui.dialogs.errors import ErrorDialog
from fractile.ui.forms.columns import ColumnPopup
from fractile.ui.forms.form import OptionsForm
from fractile.ui.launch import report_uncaught
from fractile.ui.plots.view import FigureView
from fractile.ui.window.result_table import ResultTable

LEFT = Qt.MouseButton.LeftButton


def tick(qtbot, form, option, *names):
    field = form.fields[option].editor
    field = getattr(field, "columns", field)
    qtbot.mouseClick(field, LEFT)
    popup = next(each for each in field.findChildren(ColumnPopup) if each.isVisible())
    for name in names:
        items = map(popup.list.item, range(popup.list.count()))
        item = next(each for each in items if each.text().split(" — ")[0] == name)
        popup.list.scrollToItem(item)
        qtbot.mouseClick(popup.list.viewport(), LEFT, pos=popup.list.visualItemRect(item).center())
    if field.many:
        press(qtbot, popup, "Done")


def press(qtbot, parent, text):
    found = [b for b in parent.findChildren(QPushButton) if b.isVisible() and text in b.text()]
    qtbot.mouseClick(found[0], LEFT)


def words(widget):
    return " ".join(each.text() for each in widget.findChildren(QLabel) if each.isVisible())


def in_next_dialog(act):
    QTimer.singleShot(0, lambda: act(QApplication.activeModalWidget()))


@pytest.fixture
def incomes(window, user, tmp_path):
    """A poverty analysis that is ready to run."""
    labels = ["=1+1", "<b>x</b>", "{{x}}"] * 20
    frame = pl.DataFrame({"y": [float(n) for n in range(1, 60)] + [999999.0], "g": labels})
    frame.write_parquet(tmp_path / "incomes.parquet")
    window.opening.open(tmp_path / "incomes.parquet")
    user.wait(window)
    window.add_analysis("poverty")
    page = window.analysis_page()
    tick(user.qtbot, page.options, "income", "y")
    user.qtbot.keyClicks(page.options.fields["line"].editor, "20.5")
    return page


def test_from_a_file_to_a_report_by_mouse(window, user, qtbot, tmp_path):
    job = fractile.load_job(write_example(find_example("consumption-classes"), tmp_path))
    user.paths = [job.file, tmp_path / "report.html"]
    qtbot.mouseClick(window.welcome.open_button, LEFT)
    user.wait(window)
    data = window.data_page()
    assert data.grid.cells.rows == 6000
    tick(qtbot, data.design, "weight", "weight")
    tick(qtbot, data.design, "strata", "region", "area")
    tick(qtbot, data.design, "cluster", "psu")
    qtbot.waitUntil(lambda: "clusters" in window.design_summary.text())

    menu = window.menus.analyse
    menu.popup(window.pos())
    qtbot.mouseClick(menu, LEFT, pos=menu.actionGeometry(menu.actions()[0]).center())
    page = window.analysis_page()
    assert not page.run_button.isEnabled()
    assert page.obstacle.text() == "Pick three or more ownership columns for Goods owned."
    tick(qtbot, page.options, "items", *job.analysis.items)
    qtbot.mouseClick(page.run_button, LEFT)
    user.wait(window)
    expected = replace(job, analysis=job.analysis.replace(**job.analysis.starting_values())).run()
    assert page.view.headline.text() == expected.headline
    assert page.entry.result.tables["estimates"].frame.equals(expected.tables["estimates"].frame)

    bar = page.view.tabs.tabBar()
    for tab in range(bar.count()):
        qtbot.mouseClick(bar, LEFT, pos=bar.tabRect(tab).center())
    plots = page.view.findChildren(FigureView)
    assert len(plots) == len(page.entry.result.figures)
    assert len(page.view.findChildren(ResultTable)) == len(page.entry.result.tables)

    def export(dialog):
        dialog.format.setCurrentIndex(dialog.format.findData(".html"))
        qtbot.mouseClick(dialog.export_button, LEFT)

    in_next_dialog(export)
    qtbot.mouseClick(page.report_button, LEFT)
    assert expected.headline.split(".")[0] in (tmp_path / "report.html").read_text("utf-8")


def test_an_example_is_one_click_from_its_result(window, user, qtbot):
    qtbot.mouseClick(window.welcome.examples["middle-class"], LEFT)
    user.wait(window)
    assert "simulated" in words(window.analysis_page())
    assert window.analysis_page().view.isVisible()


def test_cancel_stops_a_real_run_and_no_result_arrives(window, qtbot):
    window.add_analysis("engel-bias")
    page = window.analysis_page()
    replicates = page.options.fields["replicates"].editor
    replicates.clear()
    qtbot.keyClicks(replicates, "100000")
    qtbot.mouseClick(page.run_button, LEFT)
    task = page.task
    qtbot.waitUntil(lambda: "left" in window.activity.time_left.text(), timeout=180_000)
    with qtbot.waitSignal(task.finished, timeout=20_000):
        qtbot.mouseClick(window.activity.cancel, LEFT)
    qtbot.wait(20)
    assert page.entry.result is None
    assert page.run_button.text() == "Run"
    assert not window.activity.isVisible()


def test_a_changed_option_marks_the_result_and_reruns_nothing(incomes, window, user, qtbot):
    incomes.run()
    user.wait(window)
    result, line = incomes.entry.result, incomes.options.fields["line"].editor
    qtbot.keyClicks(line, "5")
    assert incomes.stale.isVisible()
    assert incomes.view.isVisible()
    assert incomes.entry.result is result
    assert not window.activity.tasks
    qtbot.keyClick(line, Qt.Key.Key_Backspace)
    assert not incomes.stale.isVisible()


def test_an_option_changed_during_a_run_leaves_its_result_out_of_date(incomes, window, user, qtbot):
    incomes.run()
    qtbot.keyClicks(incomes.options.fields["line"].editor, "5")
    user.wait(window)
    assert incomes.entry.result.provenance.options["line"] == [20.5]
    assert incomes.stale.isVisible()


def test_a_comma_in_a_number_is_refused_and_not_guessed_at(incomes, qtbot):
    line = incomes.options.fields["line"].editor
    line.clear()
    qtbot.keyClicks(line, "1,234")
    assert not incomes.run_button.isEnabled()
    assert "no thousands separator" in incomes.obstacle.text()


def test_a_warning_offers_its_fix_in_one_click(incomes, window, user, qtbot, pick):
    incomes.run()
    user.wait(window)
    qtbot.mouseClick(incomes.view.warnings.toggle, LEFT)
    press(qtbot, incomes.view, "Treat 999999 as missing")
    user.wait(window)
    assert pick(incomes.entry.result, "mean")["estimate"] == pytest.approx(30)
    assert incomes.selection.fields["missing"].editor.text() == "y = 999999"


def test_bad_input_is_shown_beside_the_form(incomes, window, user, qtbot):
    qtbot.mouseClick(incomes.more, LEFT)
    qtbot.keyClicks(incomes.selection.fields["where"].editor, "yy > 1")
    incomes.run()
    user.wait(window)
    assert "no column 'yy'. Did you mean 'y'?" in words(incomes)


def test_an_unexpected_error_gets_details_and_the_result_survives(
    incomes, window, user, qtbot, monkeypatch
):
    incomes.run()
    user.wait(window)
    result = incomes.entry.result
    monkeypatch.setattr(fractile.Poverty, "compute", lambda *_: 1 / 0)
    incomes.run()
    user.wait(window)
    dialog = window.findChild(ErrorDialog)
    qtbot.mouseClick(dialog.copy, LEFT)
    assert "ZeroDivisionError" in QGuiApplication.clipboard().text()
    dialog.reject()
    assert incomes.view.result is result

    monkeypatch.setattr(sys, "excepthook", report_uncaught)
    for _ in range(3):
        QTimer.singleShot(0, lambda: [][0])
    qtbot.wait(50)
    (dialog,) = [each for each in window.findChildren(ErrorDialog) if each.isVisible()]
    assert "IndexError" in dialog.details.toPlainText()


def test_labels_stay_text_in_the_window_and_on_the_clipboard(incomes, window, user, qtbot):
    tick(qtbot, incomes.selection, "by", "g")
    incomes.run()
    user.wait(window)
    for tab in range(incomes.view.tabs.count()):
        incomes.view.tabs.setCurrentIndex(tab)
    with_text = [each for each in window.findChildren(QLabel) if each.text()]
    assert {each.textFormat() for each in with_text} == {Qt.TextFormat.PlainText}
    (grid,) = [t for t in window.findChildren(ResultTable) if t.table.name == "estimates"]
    grid.copy(whole=True)
    copied = QGuiApplication.clipboard().mimeData()
    groups = {line.split("\t")[0] for line in copied.text().splitlines()}
    assert groups == {"Group", "All", "'=1+1", "<b>x</b>", "{{x}}"}
    assert "&lt;b&gt;x&lt;/b&gt;" in copied.html()
    assert ">=1+1" not in copied.html()


def test_a_table_sorts_by_value_and_copies_plain_numbers(qtbot):
    frame = pl.DataFrame(
        {"name": ["a", "b", "c"], "estimate": [1200.0, None, -9.0], "se": [10.0] * 3}
    )
    qtbot.addWidget(grid := ResultTable(fractile.results.tables.Table("t", "T", frame)))
    grid.sortByColumn(1, Qt.SortOrder.AscendingOrder)
    grid.copy()
    lines = ["Name\tEstimate\tStd. error", "c\t-9\t10", "a\t1200\t10", "b\t\t10"]
    assert QGuiApplication.clipboard().text().splitlines() == lines


def test_a_step_is_recorded_undone_and_redone(incomes, window, user, qtbot):
    def fill(dialog):
        qtbot.keyClicks(dialog.editor.formula.text, "y < 11")
        dialog.accept()

    in_next_dialog(fill)
    window.add_step(STEPS["filter"], window.current_data())
    user.wait(window)
    page = window.data_page()
    assert page.grid.cells.rows == 10
    window.menus.undo.trigger()
    user.wait(window)
    assert (page.grid.cells.rows, page.entry.steps) == (60, ())
    window.menus.redo.trigger()
    user.wait(window)
    assert page.grid.cells.rows == 10


def test_a_dropped_file_opens_and_a_bad_one_gets_a_message(window, user, qtbot, tmp_path):
    pl.DataFrame({"a": [1]}).write_parquet(tmp_path / "good.parquet")
    (tmp_path / "bad.dta").write_bytes(b"")
    dropped = QMimeData()
    dropped.setUrls([QUrl.fromLocalFile(tmp_path / name) for name in ("good.parquet", "bad.dta")])
    window.dropEvent(
        QDropEvent(QPointF(), Qt.DropAction.CopyAction, dropped, LEFT, Qt.KeyboardModifier(0))
    )
    qtbot.waitUntil(lambda: bool(window.data_page() and window.findChild(ErrorDialog)))
    assert "bad.dta is empty" in window.findChild(ErrorDialog).message.text()


def test_item_kinds_are_suggested_and_can_be_changed_and_ordered(qtbot):
    frame = pl.DataFrame({"tv": [0, 1, 1], "rooms": [1, 2, 3], "roof": ["tin", "grass", "tile"]})
    qtbot.addWidget(form := OptionsForm(fractile.AssetClasses, fractile.Dataset(frame)))
    form.show()
    tick(qtbot, form, "binary", "tv", "rooms", "roof")
    assert form.values() == {"binary": ["tv"], "ordinal": ["rooms"], "nominal": ["roof"]}
    kinds = form.fields["binary"].editor
    choice = kinds.findChildren(QComboBox)[-1]
    assert choice.accessibleName() == "Kind of roof"
    qtbot.keyClick(choice, Qt.Key.Key_Up)

    def reorder(dialog):
        dialog.list.setCurrentRow(2)
        dialog.shift(-1)
        dialog.accept()

    in_next_dialog(reorder)
    kinds.edit_order("roof")
    assert form.options().ordinal == ("rooms", "roof")
    assert form.options().order == {"roof": ("grass", "tin", "tile")}


@pytest.mark.parametrize("name", examples())
def test_a_form_gives_back_the_options_it_was_given(qtbot, name, tmp_path):
    analysis = examples()[name].analysis.with_paths(lambda path: tmp_path / path)
    qtbot.addWidget(form := OptionsForm(type(analysis)))
    form.set_values(analysis.changed())
    assert form.options() == analysis


@pytest.mark.parametrize("name", analyses.REGISTRY)
def test_every_form_fits_has_accessible_names_and_opens_its_help(incomes, window, qtbot, name):
    window.add_analysis(name)
    page = window.analysis_page()
    qtbot.mouseClick(page.more, LEFT)
    assert window.minimumSizeHint().width() <= 900  # 1366 × 768 at 150%
    assert window.minimumSizeHint().height() <= 470
    for kind in (QAbstractButton, QLineEdit, QComboBox, QAbstractItemView):
        for control in window.findChildren(kind):
            if control.isVisible() and not isinstance(control, QHeaderView):
                assert control.accessibleName() or control.text(), control
    window.show_help()
    title = (fractile.resources.FOLDER / "help" / f"{name}.md").read_text("utf-8").splitlines()[0]
    assert window.help.text.toPlainText().startswith(title.strip("# "))


def test_tab_reaches_every_figure_and_table_and_comes_round_again(window, user, qtbot):
    def tab_round():
        reached = []
        while (focus := window.focusWidget()) not in reached:
            reached.append(focus)
            qtbot.keyClick(focus, Qt.Key.Key_Tab)
        assert focus is reached[0], f"Tab is trapped at {focus}"
        return reached

    window.opening.example("consumption-classes")
    user.wait(window)
    page = window.analysis_page()
    for section in page.entry.result.sections:
        page.view.show_section(section)
        user.wait(window)
        window.sidebar.setFocus()
        shown = page.view.tabs.currentWidget()
        parts = [plot.surface for plot in shown.findChildren(FigureView)]
        parts += shown.findChildren(ResultTable)
        assert parts and {*parts, page.run_button} <= {*tab_round()}
    window.go_to(window.current_data().key)
    user.wait(window)
    window.sidebar.setFocus()
    assert window.data_page().grid in tab_round()
