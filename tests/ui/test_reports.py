"""Reports, read back from their files. PDF text is read from what is sent to Qt's painter."""

import os
import re
import shutil
import subprocess
import sys
import threading
import zipfile
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import docx
import fastexcel
import numpy as np
import polars as pl
import pytest
from lxml import html
from PySide6.QtCore import Qt
from PySide6.QtGui import QImage
from PySide6.QtWidgets import QFileDialog

from fractile.engine.errors import Cancelled, InputError
from fractile.engine.progress import Progress
from fractile.reports import excel, page
from fractile.reports.facts import data_facts
from fractile.results.figures import Axis, Bars, Chart
from fractile.results.result import Note, Provenance, Result
from fractile.results.tables import Column, Estimate, Table, estimates_frame
from fractile.running.examples import find_example, write_example
from fractile.running.outputs import write_folder
from fractile.ui.dialogs import report as report_dialog
from fractile.ui.dialogs.report import ReportDialog
from fractile.ui.plots.canvas import Canvas, text_width
from fractile.ui.reports import artist, save_report, write_report
from fractile.ui.reports.artist import QtArtist
from fractile.ui.tasks import Task, stop_all
from fractile.ui.theme import apply_theme

FORMATS = ("html", "pdf", "docx", "xlsx")
AWKWARD = ("=1+1", "<b>x</b>", "{{x}}", "<r><t>x</t></r>", "a & b", "http://x.test")
SCRIPTS = ("Région", "Доход", "आय समूह", "دخل الأسرة")
pytestmark = pytest.mark.usefixtures("qapp")


def made(labels=("Poor", "Rich"), *more, **changes):
    rows = [Estimate("all", label, "share", 0.123456789, 0.0123, 0.1, 0.15) for label in labels]
    tables = [
        Table("estimates", "Class shares", estimates_frame(rows), caption="Of all households."),
        Table("fit", "Model fit", pl.DataFrame({"classes": [2, 3], "bic": [9.5, None]}), "Fit"),
        Table("households", "Each household", pl.DataFrame({"row": [1, 2]}), "Fit", printed=False),
        *more,
    ]
    bars = Bars(x=range(len(labels)), y=[0.1] * len(labels))
    x, y = Axis(title="Class", categories=labels), Axis(title="Share", percent=True)
    figure = Chart(name="shares", title="Shares drawn", x=x, y=y, layers=(bars,), sideways=True)
    provenance = Provenance(
        version="1.0.0",
        created="2026-03-01T09:30:00+00:00",
        seed=77,
        options={"starts": 20},
        data="survey.dta",
        checksum="c0ffee",
        design_summary="Weight w · 320 clusters",
        rows=8000,
        rows_used=7987,
        left_out={"tv is missing": 13},
    )
    result = Result(
        analysis="trial",
        title="Classes",
        headline="Two classes fit best.",
        tables={table.name: table for table in tables},
        figures={"shares": figure},
        sections=("Summary", "Fit"),
        notes=(Note("One class is tiny.", "warning"), Note("Ties were split.")),
        method="A mixture was fitted.",
        citations=("Rao and Wu (1988).",),
        provenance=provenance,
    )
    return replace(result, **changes)


@pytest.fixture
def drawn(monkeypatch):
    """Every line of text that is painted."""
    written, write = [], Canvas.write
    monkeypatch.setattr(Canvas, "write", lambda c, words: (written.append(words), write(c, words)))
    return written


@pytest.fixture
def text_of(tmp_path, drawn):
    def text(results, suffix, **choices):
        path = tmp_path / f"report.{suffix}"
        drawn.clear()
        write_report(results, path, **choices)
        if suffix == "pdf":
            return " ".join(words.text for words in drawn)
        if suffix == "html":
            return " ".join(html.parse(path).find(".//main").itertext()).replace("  ", " ")
        if suffix == "docx":
            paragraphs = docx.Document(path).element.body.xpath(".//w:p")
            return " ".join("".join(p.xpath(".//w:t/text()")) for p in paragraphs)
        book = fastexcel.read_excel(path)
        sheets = (book.load_sheet(n, header_row=None, dtypes="string") for n in book.sheet_names)
        return " ".join(c for sheet in sheets for row in sheet.to_polars().rows() for c in row if c)

    return text


def sheet(path, name):
    return fastexcel.read_excel(path).load_sheet(name, header_row=excel.HEADER).to_polars()


def long_table(rows):
    frame = pl.DataFrame({"area": [f"Area {n}" for n in range(rows)], "rate": np.arange(rows) / 7})
    return Table("areas", "Areas", frame)


@pytest.mark.parametrize("suffix", FORMATS)
def test_a_report_has_every_part(text_of, suffix):
    text = text_of(
        made(), suffix, title="Annual review", author="The office", notes="One.\nTwo.", annex=True
    )
    parts = ["Annual review", "The office", "One.", "Two."]
    parts += ["Two classes fit best.", "One class is tiny.", "Ties were split."]
    parts += ["survey.dta", "7,987 of 8,000", "13 rows: tv is missing", "320 clusters"]
    parts += [
        "Figure 1. Shares drawn",
        "Table 1. Class shares",
        f"Table {2 if suffix == 'xlsx' else 'A1'}. Model fit",
        "0.123",
    ]
    parts += ["Of all households.", "A mixture was fitted.", "Rao and Wu (1988)."]
    parts += ["Fractile 1.0.0", "1 March 2026", "seed 77", "c0ffee", "starts"]
    for part in parts:
        assert part in text


@pytest.mark.parametrize("suffix", FORMATS)
def test_labels_stay_text_in_every_script(text_of, suffix):
    labels = (*AWKWARD, *SCRIPTS)
    result = made((*labels, "bell\x07"), headline="H <i>{{ 1 + 1 }}</i>\x00")
    text = text_of(result, suffix, title="<u>T</u>", author="=A1\x01", notes="{% x %}")
    for label in (*labels, "<i>{{ 1 + 1 }}</i>", "<u>T</u>", "=A1", "{% x %}"):
        assert label in text


def test_no_label_becomes_markup_a_formula_or_a_link(tmp_path):
    result = made((*AWKWARD, "</svg><script>"), title="</title><script>")
    write_report(result, tmp_path / "r.html")
    assert not html.parse(tmp_path / "r.html").xpath("//b | //script | //r")
    write_report(result, tmp_path / "r.xlsx")
    with zipfile.ZipFile(tmp_path / "r.xlsx") as book:
        parts = [book.read(name) for name in book.namelist() if "worksheets/" in name]
    assert not any(b"<f>" in part or b"x.test" in part for part in parts)
    write_folder(result, tmp_path)
    assert pl.read_csv(tmp_path / "estimates.csv")["subject"][:3].to_list() == [
        "'=1+1",
        *AWKWARD[1:3],
    ]


def test_html_needs_no_other_file(tmp_path):
    write_report([made(SCRIPTS), made()], tmp_path / "r.html")
    text, tree = (tmp_path / "r.html").read_text("utf-8"), html.parse(tmp_path / "r.html")
    ids = tree.xpath("//@id")
    assert len(ids) == len(set(ids)) and len(tree.xpath("//figure/svg")) == 2
    links = [*tree.xpath("//@href | //@src"), *re.findall(r"url\(([^)]*)", text)]
    assert all(link.startswith("data:") or link[1:] in ids for link in links)
    assert text.count("@font-face") == 2


@pytest.mark.parametrize("suffix", FORMATS)
def test_a_project_is_numbered_throughout(text_of, suffix):
    text = text_of([made(), made(title="Second look")], suffix, sections="Summary,Fit")
    assert "Figure 2. Shares drawn" in text and "Table 4. Model fit" in text
    assert "Main findings" in text and "See the warnings in part 2." in text


def test_the_contents_of_a_pdf_give_the_right_pages(text_of):
    text = text_of([made(("a",), long_table(90)), made(title="Second look")], "pdf")
    pages = re.split(r"Page \d+ of \d+", text)
    number = int(re.search(r"2 Second look (\d+)", pages[0])[1])
    assert number > 3 and pages[number - 1].strip().startswith("2 Second look")


@pytest.mark.parametrize("suffix", FORMATS)
def test_leaving_out_sections_never_leaves_out_warnings(text_of, suffix):
    text = text_of(made(), suffix, sections=["fit"])
    assert "Table 1. Model fit" in text and "One class is tiny." in text and "c0ffee" in text
    assert "Class shares" not in text and "Shares drawn" not in text


def test_bad_requests_are_explained(tmp_path):
    with pytest.raises(InputError, match=r"no section 'Sumary'\. Did you mean 'Summary'"):
        write_report(made(), tmp_path / "r.html", sections=["Sumary"])
    with pytest.raises(InputError, match=r"'r\.odt'.*\.docx"):
        write_report(made(), tmp_path / "r.odt")
    with pytest.raises(InputError, match="no results"):
        write_report([], tmp_path / "r.pdf")
    with pytest.raises(InputError, match="no folder"):
        write_report(made(), tmp_path / "absent" / "r.pdf")
    assert not list(tmp_path.iterdir())


def test_pdf_pages_are_numbered_and_repeat_the_header(text_of, drawn, tmp_path):
    text = text_of(made(("a",), long_table(200)), "pdf")
    content = (tmp_path / "report.pdf").read_bytes()
    count = len(re.findall(rb"/Type /Page\b", content))
    assert re.findall(r"Page (\d+) of (\d+)", text) == [
        (str(n), str(count)) for n in range(1, count + 1)
    ]
    assert re.findall(r"Area (\d+)", text) == [str(n) for n in range(200)]
    with_rows = [each for each in re.split(r"Page \d+ of", text) if re.search(r"Area \d", each)]
    assert len(with_rows) > 3 and all("Area Rate Area" in each for each in with_rows)
    assert max(w.y for w in drawn if w.text.startswith("Area")) < page.PAGE_HEIGHT - 2 * page.MARGIN
    assert b"/Subtype /Image" not in content and b"/FontFile" in content


@pytest.mark.skipif(not shutil.which("pdftotext"), reason="Poppler is not installed")
def test_another_program_can_read_the_pdf(tmp_path):
    write_report(made((*AWKWARD, *SCRIPTS)), tmp_path / "r.pdf")
    read = subprocess.run(["pdftotext", tmp_path / "r.pdf", "-"], capture_output=True, check=True)
    text = "".join(read.stdout.decode().split())
    assert all(label in text for label in ("<b>x</b>", "{{x}}", "=1+1", "Région", "Доход", "आय"))


def test_word_has_real_tables_with_repeating_headers(tmp_path):
    write_report(made(), tmp_path / "r.docx", author="The office")
    document = docx.Document(tmp_path / "r.docx")
    header, first, _ = document.tables[0].rows
    assert [cell.text for cell in first.cells] == [
        "Poor",
        "share",
        "0.123",
        "0.012",
        "0.100",
        "0.150",
    ]
    assert header._tr.xpath("w:trPr/w:tblHeader") and len(document.inline_shapes) == 1
    assert "NUMPAGES" in document.sections[0].footer._element.xml
    assert document.core_properties.author == "The office"


def test_excel_has_unrounded_numbers_and_every_table(tmp_path):
    frame = pl.DataFrame({"id": [2**60 + 1], "rate": [0.25]})
    odd = Table("odd", "A/B: [it's] *" * 5, frame, columns={"rate": Column(style="percent")})
    path = tmp_path / "r.xlsx"
    write_report(made(("Poor",), odd), path)
    names = fastexcel.read_excel(path).sheet_names
    assert names[:3] == ["Summary", "Figures", "1 Class shares"] and len(names) == 6
    assert sheet(path, "1 Class shares").row(0) == ("Poor", "share", 0.123456789, 0.0123, 0.1, 0.15)
    assert sheet(path, names[3]).row(0) == (str(2**60 + 1), 0.25)
    assert sheet(path, "3 Model fit")["Bic"].to_list() == [9.5, None]
    assert sheet(path, "A1 Each household")["Row"].to_list() == [1, 2]


def test_a_table_longer_than_a_sheet_goes_on_to_the_next(tmp_path, monkeypatch):
    monkeypatch.setattr(excel, "SHEET_ROWS", 40)
    monkeypatch.setattr(excel, "_STREAMED_CELLS", 0)
    table = long_table(100)
    write_report(made(AWKWARD, table), tmp_path / "r.xlsx")
    parts = [sheet(tmp_path / "r.xlsx", f"2{part} Areas") for part in ("", " (2)", " (3)")]
    assert pl.concat(parts)["Area"].to_list() == table.frame["area"].to_list()
    assert tuple(sheet(tmp_path / "r.xlsx", "1 Class shares")["Subject"]) == AWKWARD


@pytest.mark.parametrize("suffix", FORMATS[:3])
def test_rows_and_tables_that_are_not_printed_are_named(text_of, suffix):
    text = text_of(made(("a",), long_table(5000)), suffix)
    assert "The first 100 of 5,000 rows are shown" in text and "areas.csv" in text
    assert "Area 99" in text and "Area 100" not in text
    assert "Only in Excel and CSV “Each household”" in text


def test_decimal_points_line_up(text_of, drawn):
    frame = pl.DataFrame({"estimate": [77.123, 0.7712, 7777.0], "se": [1.2, 0.0012, 120]})
    text_of(made(("a",), Table("mixed", "Mixed", frame)), "pdf")
    cells = [words for words in drawn if words.text in ("77.123", "0.771", "7,777.000")]
    points = [w.x - text_width("".join(w.text.partition(".")[1:]), w.size) for w in cells]
    assert len(points) == 3 and np.ptp(points) < 0.5


def test_a_wide_table_is_split_and_no_number_is_broken():
    numbers = {f"mean_{n}": [1234567.0 + n] for n in range(30)}
    table = Table("wide", "Wide", pl.DataFrame({"area": ["North " * 30], **numbers}))
    parts = page.panels(table, QtArtist())
    assert [c.heading for part in parts for c in part.columns[1:]] == [
        f"Mean {n}" for n in range(30)
    ]
    for part in parts:
        assert part.columns[0].heading == "Area"
        assert sum(part.widths) == pytest.approx(page.TEXT_WIDTH)
        assert min(part.widths[1:]) >= text_width("1,234,567", part.size) + 2 * page.PADDING


@pytest.mark.parametrize("suffix", FORMATS)
def test_empty_tables_and_endless_text_are_set(text_of, drawn, suffix):
    empty = Table("none", "Nothing", pl.DataFrame(schema={"area": pl.String}))
    blank = Table("blank", "Blank", pl.DataFrame())
    tall = Table("tall", "Tall", pl.DataFrame({"text": ["word " * 2500 + "last"]}))
    notes = (Note("again " * 1500 + "finis", "warning"),)
    text = text_of(made(("a",), empty, blank, tall, notes=notes), suffix, title="x" * 400)
    assert all(word in text for word in ("Nothing", "Blank", "last", "finis"))
    assert all(words.y < page.PAGE_HEIGHT - page.MARGIN for words in drawn)


def test_options_go_by_their_labels_and_paths_lose_their_folders():
    result = made(analysis="poverty-map")
    options = {"census": {"file": "C:\\Users\\someone\\census.csv"}}
    facts = data_facts(replace(result, provenance=replace(result.provenance, options=options)))
    assert tuple(facts[1]) == ("Census file", "census.csv")


def test_a_dark_theme_changes_nothing_in_a_report(qapp, tmp_path, drawn):
    palette, sheet, seen = qapp.palette(), qapp.styleSheet(), []
    for theme in ("light", "dark"):
        apply_theme(qapp, theme)
        drawn.clear()
        for suffix in FORMATS:
            write_report(made(), tmp_path / f"r.{suffix}")
        pictures = [
            zipfile.ZipFile(tmp_path / name).read(f"{folder}/media/image1.png")
            for name, folder in (("r.docx", "word"), ("r.xlsx", "xl"))
        ]
        streams = re.findall(rb"\nstream\n(.*?)endstream", (tmp_path / "r.pdf").read_bytes(), re.S)
        pages = [each for each in streams if b"xmpmeta" not in each]
        seen.append(((tmp_path / "r.html").read_bytes(), pictures, pages))
    qapp.setPalette(palette)
    qapp.setStyleSheet(sheet)
    assert seen[0] == seen[1] and pages
    assert QImage.fromData(pictures[0]).pixelColor(1, 1).name() == "#ffffff"
    assert max(words.colour.lightness() for words in drawn) < 128


@pytest.mark.parametrize("suffix", FORMATS)
def test_cancelling_leaves_the_earlier_report(tmp_path, suffix):
    path = tmp_path / f"r.{suffix}"
    path.write_bytes(b"earlier")
    progress = Progress(lambda done, _: done > 0.5 and progress.cancel())
    with pytest.raises(Cancelled):
        write_report(made(("a",), long_table(100)), path, progress=progress)
    assert path.read_bytes() == b"earlier" and list(tmp_path.iterdir()) == [path]


def test_the_command_line_needs_no_display(tmp_path):
    file = write_example(find_example("poverty"), tmp_path)
    env = {k: v for k, v in os.environ.items() if k not in ("DISPLAY", "WAYLAND_DISPLAY")}
    command = [sys.executable, "-m", "fractile.ui", "run", file, "--out", tmp_path / "out"]
    done = subprocess.run(
        [*command, "--report", ",".join(FORMATS)],
        env=env | {"QT_QPA_PLATFORM": "xcb"},
        capture_output=True,
    )
    assert done.returncode == 0, done.stderr
    assert {path.suffix[1:] for path in (tmp_path / "out").glob("report.*")} == set(FORMATS)


def test_a_report_never_replaces_a_file_that_was_read(tmp_path):
    provenance = replace(made().provenance, data="survey.xlsx", inputs={"census.xlsx": "ab"})
    for path in (tmp_path / "survey.xlsx", tmp_path / "census.xlsx"):
        path.write_bytes(b"data")
        with pytest.raises(InputError, match="read as an input"):
            write_report([made(), made(provenance=provenance)], path)
        assert path.read_bytes() == b"data"


def test_a_scripts_thread_gets_the_same_report_while_the_main_thread_waits(tmp_path):
    write_report(made(SCRIPTS), tmp_path / "here.html")
    with ThreadPoolExecutor() as pool:
        pool.submit(write_report, made(SCRIPTS), tmp_path / "there.html").result(120)
    here, there = (html.parse(tmp_path / f"{name}.html") for name in ("here", "there"))
    for part in ("//main//text()", "//svg//rect/@width"):
        assert here.xpath(part) == there.xpath(part) != []


def test_a_scripts_thread_can_be_cancelled(tmp_path):
    heard = []
    progress = Progress(lambda *_: (heard.append(1), len(heard) > 2 and progress.cancel()))
    with ThreadPoolExecutor() as pool, pytest.raises(Cancelled):
        pool.submit(write_report, made(), tmp_path / "r.pdf", progress=progress).result(120)
    assert not list(tmp_path.iterdir())


def test_a_task_has_its_figures_recorded_on_the_main_thread(qtbot, tmp_path, monkeypatch):
    threads, record = [], artist.record

    def watched(*arguments):
        threads.append(threading.current_thread())
        return record(*arguments)

    monkeypatch.setattr(artist, "record", watched)
    task = Task(lambda progress: write_report(made(), tmp_path / "r.pdf", progress=progress))
    with qtbot.waitSignal(task.succeeded, timeout=30_000):
        task.start()
    assert threads == [threading.main_thread()]


def test_closing_the_window_frees_a_task_that_waits_for_the_main_thread(tmp_path, monkeypatch):
    asked, borrow = threading.Event(), artist.on_main_thread
    monkeypatch.setattr(artist, "on_main_thread", lambda *work: (asked.set(), borrow(*work))[1])
    Task(lambda progress: write_report(made(), tmp_path / "r.html", progress=progress)).start()
    assert asked.wait(30) and stop_all(30) and not list(tmp_path.iterdir())


@pytest.fixture
def dialog(qtbot, monkeypatch):
    monkeypatch.setattr(ReportDialog, "_last", {})
    dialog = ReportDialog(None, [made(), made(title="Second look")], 1)
    qtbot.addWidget(dialog)
    dialog.show()
    return dialog


@pytest.mark.parametrize("scope", [0, 1])
def test_the_dialog_writes_what_was_chosen(dialog, qtbot, tmp_path, monkeypatch, scope):
    monkeypatch.setattr(QFileDialog, "getSaveFileName", lambda *_: (str(tmp_path / "v1.2"), ""))
    if scope:
        dialog.tree.topLevelItem(0).setCheckState(0, Qt.CheckState.Checked)
    dialog.format.setCurrentIndex(dialog.format.findData(".html"))
    qtbot.keyClicks(dialog.author, "The office")
    with qtbot.waitSignal(dialog.accepted, timeout=30_000):
        qtbot.mouseClick(dialog.export_button, Qt.MouseButton.LeftButton)
    assert dialog.written == tmp_path / "v1.2.html"
    text = dialog.written.read_text("utf-8")
    assert "The office" in text and "Second look" in text and "Model fit" not in text
    assert text.count("<figure>") == 1 + scope


def test_the_dialog_previews_the_pages_and_puts_ticked_diagnostics_in_an_annex(dialog, drawn):
    dialog.refresh()
    short = len(dialog.preview.pages)
    assert "Two classes fit best." in [words.text for words in drawn]
    fit = next(i for i, r, p in dialog.tree.parts if (r.title, p.name) == ("Second look", "fit"))
    dialog.tree.setCurrentItem(fit)
    dialog.refresh()
    assert "Not ticked" in dialog.preview.place.text()
    dialog.annex.setChecked(True)
    drawn.clear()
    dialog.refresh()
    assert dialog.preview.number == len(dialog.preview.pages) == short + 1
    assert {"Annex", "Model fit"} <= {words.text for words in drawn}
    assert [chapter.result.title for chapter in dialog.tree.chapters()] == ["Second look"]


@pytest.mark.parametrize("suffix", FORMATS[:3])
def test_a_report_is_short_unless_more_is_asked_for(text_of, suffix):
    result = made(guide="The line is what a month's food costs.")
    text = text_of(result, suffix)
    order = ["fit best", "class is tiny", "month's food", "95% interval", "Table 1", "Figure 1"]
    assert sorted(order, key=text.index) == order
    assert "9.5" not in text and "9.5" in text_of(result, suffix, annex=True)
    assert "0.123" not in text_of(made(main=("fit",)), suffix)


def test_a_section_is_still_found_by_its_earlier_name(text_of):
    checks = Table("checks", "Skewness", pl.DataFrame({"z": [1.5]}), "Model checks")
    result = made(("a",), checks, sections=("Summary", "Model checks"))
    assert "Skewness" in text_of(result, "html", sections=["Errors"])


def test_a_workbook_holds_every_table_of_a_short_report(text_of):
    assert {"9.5", "Each"} <= set(text_of(made(), "xlsx").split())


def test_the_dialog_keeps_what_was_typed_after_a_failure(dialog, qtbot, tmp_path):
    dialog.notes.setPlainText("My notes")
    dialog.write_to(tmp_path / "absent" / "r.pdf")
    qtbot.waitUntil(dialog.problem.isVisible, timeout=30_000)
    assert "no folder" in dialog.problem.text() and dialog.notes.toPlainText() == "My notes"
    with qtbot.waitSignal(dialog.accepted, timeout=30_000):
        dialog.write_to(tmp_path / "r.pdf")
    assert (tmp_path / "r.pdf").read_bytes().startswith(b"%PDF")


def test_cancel_stops_the_writing(dialog, qtbot, tmp_path, monkeypatch):
    clicked = threading.Event()

    def held(*arguments):
        clicked.wait(30)
        save_report(*arguments)

    monkeypatch.setattr(report_dialog, "save_report", held)
    dialog.write_to(tmp_path / "r.pdf")
    qtbot.mouseClick(dialog.cancel_button, Qt.MouseButton.LeftButton)
    clicked.set()
    qtbot.waitUntil(dialog.export_button.isEnabled, timeout=30_000)
    assert dialog.isVisible() and dialog.written is None and not list(tmp_path.iterdir())
