from pathlib import Path

import polars as pl
import pytest
import xlsxwriter
from PySide6.QtCore import Qt
from PySide6.QtWidgets import QApplication, QDialog, QFileDialog, QLabel, QPushButton

from fractile.files import read, save
from fractile.files.choices import ImportChoices
from fractile.ui.dialogs.import_preview import ImportPreview, needs_preview
from fractile.ui.dialogs.typed_table import TypedTable
from fractile.ui.tasks import stop_all

PATIENCE = 20_000


@pytest.fixture
def shown(qtbot):
    def show(dialog):
        qtbot.addWidget(dialog)
        dialog.show()
        return dialog

    yield show
    stop_all()


def words(dialog):
    QApplication.processEvents()  # new widgets are shown by the next pass
    return " ".join(each.text() for each in dialog.findChildren(QLabel) if each.isVisible())


def choose(box, value):
    box.setCurrentIndex(box.findData(value))
    box.activated.emit(box.currentIndex())


def click(qtbot, dialog, start):
    def found():
        buttons = dialog.findChildren(QPushButton)
        return [
            b for b in buttons if b.text().startswith(start) and b.isVisible() and b.isEnabled()
        ]

    qtbot.waitUntil(lambda: bool(found()), timeout=PATIENCE)
    found()[0].click()


def accept(qtbot, dialog):
    click(qtbot, dialog, dialog.ok.text())
    qtbot.waitUntil(lambda: dialog.result() == QDialog.DialogCode.Accepted, timeout=PATIENCE)


def test_only_text_and_workbooks_need_a_preview(tmp_path):
    for suffix, needed in {"csv": True, "xlsx": True, "dta": False, "parquet": False}.items():
        save(pl.DataFrame({"a": [1]}), tmp_path / f"a.{suffix}")
        assert needs_preview(tmp_path / f"a.{suffix}") == needed
    assert not needs_preview(tmp_path / "absent.csv")


def test_the_preview_shows_what_was_detected_and_takes_changes(qtbot, shown, tmp_path):
    (path := tmp_path / "a.csv").write_text("<b>Title</b>\n\nid;x\n1;0,5\n2;1,5\n3;2\n")
    dialog = shown(ImportPreview(path, ImportChoices(), None))
    qtbot.waitUntil(dialog.ok.isEnabled, timeout=PATIENCE)
    assert dialog.controls["separator"].currentText() == "Detected: Semicolon"
    assert dialog.controls["header_row"].text() == "Detected: 3"
    assert dialog.grid.cells.text(0, 1) == "0.5"
    assert dialog.raw.cells.text(3, 0) == "1;0,5"
    assert "'<b>Title</b>'" in words(dialog)
    dialog.controls["footer_rows"].setValue(1)
    choose(dialog.column_type, "text")
    assert not dialog.ok.isEnabled()
    accept(qtbot, dialog)
    assert dialog.choices == ImportChoices(footer_rows=1, types={"id": "text"})
    assert read(path, **dialog.choices.changed()).frame.rows() == [("1", 0.5), ("2", 1.5)]


def test_a_question_is_answered_with_a_button(qtbot, shown, tmp_path):
    (path := tmp_path / "a.txt").write_text("x\n1,234\n2,500\n")
    dialog = shown(ImportPreview(path, ImportChoices(), None))
    click(qtbot, dialog, "The comma")
    accept(qtbot, dialog)
    assert dialog.choices == ImportChoices(decimal=",")


def test_a_sheet_is_chosen(qtbot, shown, tmp_path):
    with xlsxwriter.Workbook(tmp_path / "a.xlsx") as book:
        for at, name in enumerate(["Rural", "Urban"]):
            sheet = book.add_worksheet(name)
            sheet.write_row(0, 0, ["a", "b"])
            sheet.write_row(1, 0, [at, 5])
    dialog = shown(ImportPreview(tmp_path / "a.xlsx", ImportChoices(), None))
    qtbot.waitUntil(dialog.ok.isEnabled, timeout=PATIENCE)
    assert "2 sheets" in words(dialog)
    choose(dialog.controls["sheet"], "Urban")
    accept(qtbot, dialog)
    assert (dialog.choices.sheet, dialog.grid.cells.text(0, 0)) == ("Urban", "1")


def test_a_pasted_table_keeps_its_ids_formulas_and_total(qtbot, shown):
    text = "item\tid\t0-5%\r\n=1+1\t01\t1 234,5\r\nTotal\t02\t7\r\n"
    dialog = shown(TypedTable(None, text))
    accept(qtbot, dialog)
    assert dialog.dataset.columns == ["item", "id", "0-5%"]
    assert dialog.dataset.frame.rows() == [("=1+1", "01", 1234.5), ("Total", "02", 7)]


def test_typing_pasting_and_undoing(qtbot, shown):
    dialog = shown(TypedTable(None))
    assert not dialog.ok.isEnabled()
    for row, key in enumerate("x45"):
        qtbot.keyClick(dialog.grid, key)
        qtbot.keyClick(dialog.grid.indexWidget(dialog.grid.currentIndex()), Qt.Key.Key_Return)
        qtbot.waitUntil(lambda row=row: dialog.grid.currentIndex().row() == row + 1)
    assert dialog.isVisible()
    dialog.grid.setCurrentIndex(dialog.cells.index(0, 1))
    dialog.paste("y\n0,5\n1,5\n")
    click(qtbot, dialog, "Delete rows")
    assert dialog.cells.cell(0, 0) == "4"
    click(qtbot, dialog, "Undo")
    accept(qtbot, dialog)
    assert dialog.dataset.frame.rows(named=True) == [{"x": 4, "y": 0.5}, {"x": 5, "y": 1.5}]


def test_a_dictionary_and_its_record_type_can_be_chosen(qtbot, shown, tmp_path, monkeypatch):
    (path := tmp_path / "a.dat").write_text(
        "10000000000000041131\n2034\n10000000000000020827\n" * 3
    )
    (tmp_path / "b.dcf").write_text(
        "[Dictionary]\nRecordTypeStart=1\nRecordTypeLen=1\n[Level]\n"
        "[Record]\nName=HOME\nRecordTypeValue='1'\n[Item]\nName=W\nStart=17\nLen=4\nDecimal=1\n"
        "[Record]\nName=PERSON\nRecordTypeValue='2'\n[Item]\nName=AGE\nStart=2\nLen=3\n"
    )
    dialog = shown(ImportPreview(path))
    qtbot.waitUntil(lambda: "it is fixed-width data" in words(dialog), timeout=PATIENCE)
    assert "('dictionary')" not in words(dialog)
    monkeypatch.setattr(QFileDialog, "getOpenFileName", lambda *_: (str(tmp_path / "b.dcf"), ""))
    dialog.dictionary.setCurrentIndex(1)
    dialog.dictionary.activated.emit(1)
    qtbot.waitUntil(dialog.ok.isEnabled, timeout=PATIENCE)
    assert dialog.grid.cells.text(0, 0) == "113.1"
    visible = [name for name, control in dialog.controls.items() if control.isVisible()]
    assert visible == ["table", "encoding", "dictionary"]
    choose(dialog.controls["table"], "PERSON")
    accept(qtbot, dialog)
    assert dialog.choices == ImportChoices(dictionary="b.dcf", table="PERSON")


def test_an_r_files_data_frames_are_offered(qtbot, shown):
    path = Path(__file__).parents[1] / "app/r_files/survey.rda"
    assert needs_preview(path)
    dialog = shown(ImportPreview(path))
    qtbot.waitUntil(lambda: "has 2 tables" in words(dialog), timeout=PATIENCE)
    choose(dialog.controls["table"], "people")
    accept(qtbot, dialog)
    assert dialog.choices == ImportChoices(table="people")
