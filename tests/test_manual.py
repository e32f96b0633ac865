"""The manual's links lead somewhere, and its worked example runs."""

import ast
import re
from pathlib import Path

import polars as pl

from fractile import analyses, engine
from fractile.ui.cli import main

ROOT = Path(__file__).resolve().parents[1]
PAGES = [ROOT / "README.md", *ROOT.glob("docs/**/*.md"), *ROOT.glob("resources/help/*.md")]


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


def test_following_the_page_on_adding_an_analysis_gives_one_that_runs(tmp_path, monkeypatch, qapp):
    text = (ROOT / "docs" / "adding-an-analysis.md").read_text("utf-8")
    for name, code in re.findall(r"`(\S+\.py)`:\n\n```python\n(.*?)```", text, re.DOTALL):
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(code, "utf-8")
    rooms = {path.stem for path in (tmp_path / "app/analyses/mean").iterdir()}
    assert rooms == {path.stem for path in (ROOT / "app/analyses/poverty").glob("[!.]*")} - {
        "__pycache__"
    }
    for package, folder in ((analyses, "app/analyses"), (engine, "engine")):
        monkeypatch.setattr(package, "__path__", [*package.__path__, str(tmp_path / folder)])
    line = re.search(r'`"mean": (.*?)`', text)[1]
    monkeypatch.setitem(analyses.REGISTRY, "mean", ast.literal_eval(line))
    assert main(["example", "mean", "--out", str(tmp_path)]) == 0
    assert main(["run", str(tmp_path / "mean.toml"), "--out", str(tmp_path / "out")]) == 0
    assert len(pl.read_csv(tmp_path / "out/estimates.csv")) == 3
    assert [check.passed for check in analyses.module_of("mean", "checks").checks()] == [True] * 2
