"""From a file of households to a short poverty profile in Word, as a person would get there."""

import re
import shutil
import subprocess
import zipfile

import pytest
from PySide6.QtCore import Qt, QTimer
from PySide6.QtWidgets import QApplication, QPushButton

import fractile
from fractile.analyses.poverty.examples import budget_survey
from fractile.ui.forms.amounts import AmountSummary
from fractile.ui.forms.columns import ColumnPopup
from fractile.ui.reports import write_report

LEFT = Qt.MouseButton.LeftButton


@pytest.fixture(params=["world-bank", "simulated"])
def survey(request, tmp_path):
    """The file, its columns of households' spending, region and area, and of spending a head."""
    if request.param == "world-bank":
        file = request.getfixturevalue("shared") / "data/wb_synthetic_households.dta"
        return file, "tot_exp", "geo1", "urbrur", "pc_exp"
    frame = budget_survey().frame
    frame = frame.with_columns(total=frame["spending"] * frame["hhsize"])
    frame.write_parquet(tmp_path / "simulated.parquet")
    return tmp_path / "simulated.parquet", "total", "region", "urban", "spending"


def tick(qtbot, form, option, *names):
    picker = form.fields[option].editor
    qtbot.mouseClick(picker, LEFT)
    (popup,) = (each for each in picker.findChildren(ColumnPopup) if each.isVisible())
    for name in names:
        (item,) = popup.list.findItems(rf"^{name}( — .*)?$", Qt.MatchFlag.MatchRegularExpression)
        popup.list.scrollToItem(item)
        qtbot.mouseClick(popup.list.viewport(), LEFT, pos=popup.list.visualItemRect(item).center())
    if picker.many:
        done = next(each for each in popup.findChildren(QPushButton) if "Done" in each.text())
        qtbot.mouseClick(done, LEFT)


def pages(result, word):
    """As LibreOffice lays the Word file out, or else in our own PDF."""
    pdf = word.with_suffix(".pdf")
    if office := shutil.which("soffice"):
        own = f"-env:UserInstallation={(word.parent / 'office').as_uri()}"
        convert = ["--headless", "--convert-to", "pdf", "--outdir", word.parent, word]
        subprocess.run([office, own, *convert], check=True, capture_output=True)
    else:
        write_report([result], pdf)
    return len(re.findall(rb"/Type\s*/Page\b", pdf.read_bytes()))


def test_a_profile_reaches_a_short_word_report_by_mouse(window, user, qtbot, tmp_path, survey):
    file, total, region, area, per_head = survey
    user.paths = [file, word := tmp_path / "profile.docx"]
    qtbot.mouseClick(window.welcome.open_button, LEFT)
    user.wait(window)
    design = {
        "weight": ["hhweight"],
        "size": ["hhsize"],
        "strata": [region, area],
        "cluster": ["ea"],
    }
    for part, columns in design.items():
        tick(qtbot, window.data_page().design, part, *columns)
    qtbot.waitUntil(lambda: "clusters" in window.design_summary.text())

    menu = window.menus.analyse
    menu.popup(window.pos())
    action = next(each for each in menu.actions() if fractile.Poverty.title in each.text())
    qtbot.mouseClick(menu, LEFT, pos=menu.actionGeometry(action).center())
    page = window.analysis_page()
    tick(qtbot, page.options, "income", total)
    tick(qtbot, page.options, "per", "hhsize")
    qtbot.waitUntil(lambda: "Divided by hhsize" in page.findChild(AmountSummary).text())
    qtbot.keyClicks(page.options.fields["line"].editor, "1500")  # all that is typed
    tick(qtbot, page.options, "breakdowns", region, area)
    qtbot.mouseClick(page.run_button, LEFT)
    user.wait(window)
    result = page.entry.result
    assert not result.warnings
    declared = fractile.Design(
        weight="hhweight", size="hhsize", strata=(region, area), cluster="ea"
    )
    known = fractile.Poverty(income=per_head, line=1500).run(file, declared, by=area)
    rates = result.tables["profile"].frame["headcount"]
    assert [rates[0], *rates[-2:]] == pytest.approx(
        [*known.tables["poverty"].frame["headcount"]], 1e-3
    )

    def export():
        dialog = QApplication.activeModalWidget()
        dialog.format.setCurrentIndex(dialog.format.findData(".docx"))
        qtbot.mouseClick(dialog.export_button, LEFT)

    QTimer.singleShot(0, export)
    qtbot.mouseClick(page.report_button, LEFT)
    with zipfile.ZipFile(word) as parts:
        text = parts.read("word/document.xml").decode()
    assert "Share of the poor" in text and "The poor are those whose" in text
    assert all(f"{rate:.1%}" in text for rate in rates)
    assert 1 <= pages(result, word) <= 6
