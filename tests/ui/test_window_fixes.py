"""One click on a warning mends the design, the columns or the reading, and runs again."""

import numpy as np
import polars as pl
import pytest
from PySide6.QtWidgets import QLabel, QPushButton

from fractile.engine.errors import Fix

RANDOM = np.random.default_rng(5)
SIZE = RANDOM.integers(1, 9, 400)
WEIGHT = np.repeat(RANDOM.uniform(50, 150, 40), 10)
INCOME = RANDOM.lognormal(7, 0.7, 400) / np.sqrt(SIZE)


@pytest.fixture
def opened(window, user, tmp_path):
    def page(design="", income="y"):
        columns = {"y": INCOME, "lny": np.log(INCOME), "hhsize": SIZE, "popw": WEIGHT * SIZE}
        frame = pl.DataFrame(columns | {"ea": np.arange(400) // 10})
        frame.write_csv(tmp_path / "a.csv")
        (tmp_path / "a.toml").write_text(
            f'analysis = "poverty"\n[data]\nfile = "a.csv"\n[design]\n{design}\n'
            f'[options]\nincome = "{income}"'
        )
        window.opening.open(tmp_path / "a.toml")
        user.wait(window)
        window.run()
        user.wait(window)
        return window.analysis_page()

    return page


def test_a_question_about_the_weight_is_answered_with_a_click(opened, window, user, pick):
    page = opened('weight = "popw"\nsize = "hhsize"\ncluster = "ea"')
    assert any(each.text().startswith("Please check:") for each in page.findChildren(QLabel))
    answer = page.entry.result.warnings[0].fixes[0].label
    next(each for each in page.findChildren(QPushButton) if each.text() == answer).click()
    user.wait(window)
    mean = pick(page.entry.result, "mean")["estimate"]
    assert mean == pytest.approx(np.average(INCOME, weights=WEIGHT * SIZE))
    window.go_to(page.entry.data)
    assert window.data_page().design.values().items() >= page.data.design.changed().items()
    assert not window.data_page().design.values().get("size")


def test_a_fix_computes_a_column(opened, window, user, pick):
    page = opened(income="lny")
    page.apply_fix(Fix("", options={"income": "back"}, computed={"back": "exp(lny)"}))
    user.wait(window)
    assert pick(page.entry.result, "mean")["estimate"] == pytest.approx(INCOME.mean())


def test_a_fix_reads_the_file_again(opened, window, user):
    page = opened()
    page.apply_fix(Fix("", choices={"types": {"ea": "text"}}))
    user.wait(window)
    assert page.data.data.kind("ea") == "text"
    assert page.entry.is_current(page.data)
