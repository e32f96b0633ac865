"""The manual's links lead somewhere, and its worked example runs."""

import re
import sys
from pathlib import Path
from types import ModuleType

import polars as pl
import pytest

ROOT = Path(__file__).resolve().parents[1]
PAGES = [ROOT / "README.md", *ROOT.glob("docs/**/*.md"), *ROOT.glob("resources/help/*.md")]
IMPORTS = """
from typing import Annotated, ClassVar
from fractile.core.analysis import Analysis, Findings, Run
from fractile.engine.arrays import Floats
from fractile.engine.survey.design import Domain
from fractile.engine.survey.variance import Linearised, linearise
from fractile.core.options import Option, Role
from fractile.text import estimate_text
from fractile.results.tables import Estimate, Table, estimates_frame
from fractile.core.sample import Sample
"""


def anchors(page):
    headings = re.findall(r"^#+ (.*)", page.read_text("utf-8"), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", each.lower()).replace(" ", "-") for each in headings}


def test_every_link_leads_to_a_file_and_a_heading():
    broken, reached = [], set()
    for page in PAGES:
        for path, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text("utf-8")):
            target = (page.parent / path).resolve() if path else page
            reached.add(target)
            if not target.exists() or (anchor and anchor not in anchors(target)):
                broken.append(f"{page.name}: {path}#{anchor}")
    assert not broken
    assert set(PAGES) <= reached


def test_the_example_of_a_new_analysis_runs(monkeypatch):
    text = (ROOT / "docs" / "adding-an-analysis.md").read_text("utf-8")
    module = ModuleType("fractile.engine.mean")
    monkeypatch.setitem(sys.modules, module.__name__, module)
    exec(IMPORTS + "".join(re.findall(r"```python\n(.*?)```", text, re.DOTALL)), vars(module))
    result = module.Mean(value="y").run(pl.DataFrame({"y": [1.0, 2, 3, 6]}))
    found = result.tables["estimates"].frame.select("estimate", "se").row(0)
    assert found == pytest.approx((3, (14 / 3 / 4) ** 0.5))
