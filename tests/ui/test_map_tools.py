"""A map's style, matching and export, and the poverty map's workbench, as a person uses them."""

import json
from threading import Event

import numpy as np
import polars as pl
import pytest
from PySide6.QtCore import Qt
from PySide6.QtWidgets import QComboBox, QLabel, QPushButton

from fractile.analyses.poverty_map.inputs.kept import KeptCensus
from fractile.engine.parallel import stream
from fractile.files.boundaries.reading import read_layer
from fractile.project.archive import open_project, save_project
from fractile.running.job import Job
from fractile.ui.maps.matching import MatchingView
from fractile.ui.reports import write_report

NAMES = [
    start + end for start in ("Alder", "Birch", "Cedar", "Hazel") for end in ("by", "ford", "moor")
]
QUICK = {
    "model": "as-given",
    "errors": "normal",
    "bootstrap": 0,
    "indicators": ["headcount", "mean"],
}


def households(count, seed, phones):
    rng, area = stream(seed), np.arange(count) % len(NAMES)
    rooms, phone = rng.poisson(3, count) + rng.random(count), rng.random(count) < phones
    return pl.DataFrame(
        {
            "income": np.exp(0.3 * rooms + area / 20 + rng.normal(0, 0.3, count)),
            "district": [NAMES[at] for at in area],
            "province": [f"P{at // 4}" for at in area],
            "rooms": rooms,
            "roof": rng.choice(["tin", "tile"], count),
            "phone": phone * 1,
        }
    )


@pytest.fixture
def page(window, user, tmp_path):
    """The census has far fewer phones, and the boundaries spell two districts their own way."""
    households(600, 1, 0.8).write_parquet(tmp_path / "survey.parquet")
    households(3000, 2, 0.3).write_csv(tmp_path / "census.csv")
    features = [
        {
            "type": "Feature",
            "properties": {"name": name},
            "geometry": {"type": "Polygon", "coordinates": [[[x, 0], [x + 1, 0], [x, 9], [x, 0]]]},
        }
        for x, name in enumerate(["Alderbey", "Newtown", *NAMES[2:]])
    ]
    document = {"type": "FeatureCollection", "features": features}
    (tmp_path / "areas.geojson").write_text(json.dumps(document))
    window.opening.open(tmp_path / "survey.parquet")
    user.wait(window)
    window.add_analysis("poverty-map")
    page = window.analysis_page()
    page.set_options({"welfare": "income", "area": "district", **QUICK})
    return page


@pytest.fixture
def mapped(page, window, user, tmp_path):
    census = {"file": str(tmp_path / "census.csv"), "boundaries": str(tmp_path / "areas.geojson")}
    page.set_options({"covariates": ["rooms"], "line": 4, "census": census})
    page.run()
    user.wait(window)
    return page


def press(parent, text):
    buttons = parent.findChildren(QPushButton)
    next(each for each in buttons if each.isVisible() and text in each.text()).click()


def words(widget):
    return " ".join(each.text() for each in widget.findChildren(QLabel) if each.isVisible())


def choose(box, text):
    box.setCurrentIndex(box.findText(text))
    box.activated.emit(box.currentIndex())


def test_a_style_shows_at_once_outlasts_a_rerun_and_reaches_the_report(
    mapped, window, user, qtbot, tmp_path
):
    result, view = mapped.entry.result, mapped.view.plots["map"]
    press(mapped, "Style")
    editors = mapped.tools.styling.editors
    qtbot.keyClicks(editors["title"], "Poverty in 2026")
    choose(editors["breaks"], "My own")
    editors["limits"].selectAll()
    qtbot.keyClicks(editors["limits"], "50, 7")
    assert "numbers that rise" in words(mapped.tools.styling)
    qtbot.keyClicks(editors["limits"], "5")
    assert view.plot.series == ["Under 50%", "50 to 75%", "75% or more"]
    assert "Poverty in 2026" in words(mapped.view)
    choose(view.shadings, "Mean")
    assert "Mean by area" in words(mapped.view) and editors["title"].text() == ""
    window.undo()
    assert (view.shadings.currentIndex(), editors["title"].text()) == (0, "Poverty in 2026")
    assert mapped.entry.result is result and mapped.project.is_current(mapped.entry)
    mapped.run()
    user.wait(window)
    save_project(mapped.project, tmp_path / "map.fractile")
    write_report(open_project(tmp_path / "map.fractile").reported(), tmp_path / "report.html")
    report = (tmp_path / "report.html").read_text("utf-8")
    assert "Poverty in 2026" in report and "50 to 75%" in report


def test_matches_are_confirmed_remembered_and_exported(mapped, window, user, qtbot, tmp_path):
    def matching():
        tabs = mapped.view.tabs
        tabs.setCurrentIndex([tabs.tabText(at) for at in range(tabs.count())].index("Matching"))
        return mapped.view.findChild(MatchingView)

    view = matching()
    assert [view.cell(at, 1).text() for at in (0, 1)] == ["Alderbey", ""]
    assert not view.apply.isEnabled()
    view.tick_all.click()
    qtbot.waitUntil(view.isVisible)
    spot = view.grid.visualItemRect(view.cell(1, 1)).center()
    qtbot.mouseClick(view.grid.viewport(), Qt.MouseButton.LeftButton, pos=spot)
    choose(view.findChild(QComboBox), "Newtown")
    view.apply.click()
    user.wait(window)
    matches = {"Alderby": "Alderbey", "Alderford": "Newtown"}
    assert mapped.entry.settings.options["census"]["boundary_matches"] == matches

    mapped.view.show_section("Summary")
    before = (tmp_path / "areas.geojson").read_bytes()
    user.paths = [tmp_path / "areas.geojson", tmp_path / "out.gpkg"]
    for _ in range(2):
        press(mapped, "Export for a GIS")
        user.wait(window)
    assert (tmp_path / "areas.geojson").read_bytes() == before
    rates = dict(mapped.entry.result.tables["areas"].frame["area", "estimate"].rows())
    features = read_layer(tmp_path / "out.gpkg").features
    assert [each.fields["headcount"] for each in features] == [rates[name] for name in NAMES]

    view = matching()
    view.cell(1, 2).setCheckState(Qt.CheckState.Unchecked)
    view.apply.click()
    user.wait(window)
    assert mapped.entry.result.figures["map"].join.unplaced == ("Alderford",)


def test_the_workbench_compares_fits_and_reads_the_census_once(
    page, window, user, qtbot, tmp_path, monkeypatch
):
    readings, add = [], KeptCensus._added
    monkeypatch.setattr(KeptCensus, "_added", lambda *given: readings.append(1) or add(*given))
    page.set_options({"census": {"file": str(tmp_path / "census.csv")}})
    bench = page.tools.workbench
    view = bench.covariates
    qtbot.waitUntil(view.isVisible, timeout=60_000)
    assert list(view.items) == ["rooms", "roof", "phone"]
    assert view.region.currentText() == "province"
    assert (view.items["rooms"].text(5), view.items["rooms"].text(4)) == ("0 of 3", "Agrees")
    assert view.items["phone"].text(6).startswith("−1.")  # 0.5 over an sd of 0.4
    view.agreeing.click()
    assert page.entry.settings.options["covariates"] == ["rooms", "roof"]
    for _ in range(2):
        bench.fit_button.click()
        user.wait(window)
        view.items["rooms"].setCheckState(0, Qt.CheckState.Unchecked)
        page.set_options({"transform": "none", "line": 4})
    assert {"model", "collinearity", "influential"} <= bench.fit_view.result.tables.keys()
    assert page.entry.result is None
    better, worse = bench.models.grid.table.frame["log_score"]
    assert better > worse
    bench.models.grid.pick_row(0)
    bench.models.take.click()
    options = page.entry.settings.options
    assert (options["covariates"], options["line"]) == (["rooms", "roof"], 4)
    assert "transform" not in options and view.items["rooms"].checkState(0) == Qt.CheckState.Checked
    page.run()
    user.wait(window)
    assert page.view.isVisible() and not bench.isVisible() and readings == [1]


def test_the_workbench_can_be_cancelled_and_tells_of_a_bad_census(
    page, window, user, qtbot, tmp_path, monkeypatch
):
    (tmp_path / "bad.parquet").write_text("no census")
    page.set_options({"covariates": ["rooms"], "census": {"file": str(tmp_path / "bad.parquet")}})
    bench, ended = page.tools.workbench, Event()
    qtbot.waitUntil(lambda: "bad.parquet" in words(bench), timeout=60_000)

    def endless(_, data, progress):
        try:
            while not ended.wait(0.01):
                progress.check()
        finally:
            ended.set()

    monkeypatch.setattr(Job, "run_on", endless)
    bench.fit_button.click()
    press(bench, "Cancel")
    assert ended.wait(30) and bench.fit_button.text() == "Fit only" and not bench.models.trials
