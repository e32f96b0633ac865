import json
import os
import subprocess
import sys
from pathlib import Path

import polars as pl
import pytest

from fractile import analyses
from fractile.ui.cli import main


def fractile(*words):
    """The real program, with no display."""
    hidden = ("DISPLAY", "WAYLAND_DISPLAY", "QT_QPA_PLATFORM")
    bare = {name: value for name, value in os.environ.items() if name not in hidden}
    command = [sys.executable, "-m", "fractile.ui", *map(str, words)]
    return subprocess.run(command, capture_output=True, text=True, env=bare)


def test_an_example_is_written_and_run_with_no_display(tmp_path):
    assert main(["example", "poverty", "--out", str(tmp_path)]) == 0
    done = fractile(
        "run", tmp_path / "poverty.toml", "--out", tmp_path / "out", "--report", "html,pdf"
    )
    assert done.returncode == 0, done.stderr
    result = json.loads((tmp_path / "out" / "result.json").read_text("utf-8"))
    assert done.stdout.strip() == result["headline"]
    names = {path.name for path in (tmp_path / "out").iterdir()}
    assert names == {
        "result.json",
        "report.html",
        "report.pdf",
        *(f"{t}.csv" for t in result["tables"]),
    }
    assert "headcount" in pl.read_csv(tmp_path / "out" / "estimates.csv")["statistic"]


def test_a_project_is_reported_without_rerunning(tmp_path, qapp):
    sample = Path(__file__).parents[1] / "samples" / "format-1.fractile"
    assert main(["run", str(sample), "--out", str(tmp_path), "--title", "Annual <b>"]) == 0
    assert "Annual &lt;b&gt;" in (tmp_path / "report.html").read_text("utf-8")
    assert (tmp_path / "1-poverty" / "estimates.csv").exists()


def test_describe_prints_what_was_read(tmp_path, capsys):
    (path := tmp_path / "a.csv").write_text("a;b\n0,5;x\n2,25;\n")
    assert main(["describe", str(path), "--json"]) == 0
    assert json.loads(capsys.readouterr().out) == {
        "rows": 2,
        "columns": [
            {"name": "a", "label": "", "kind": "numeric", "missing": 0, "sum": 2.75},
            {"name": "b", "label": "", "kind": "text", "missing": 1, "sum": None},
        ],
    }


def test_every_analysis_has_an_example(capsys):
    assert main(["example"]) == 0
    listed = {line.split()[0] for line in capsys.readouterr().out.splitlines()}
    assert listed >= set(analyses.REGISTRY)


def test_verify_reproduces_the_known_results(capsys):
    assert main(["verify"]) == 0
    assert "known results were reproduced" in capsys.readouterr().out


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("run job.toml --out out", "no column 'incom'. Did you mean 'income'?"),
        ("run job.toml --out out --report pptx", "no report format 'pptx'"),
        ("run job.toml --out out --workers 0", "Workers cannot be 0"),
        ("run job.toml --out a.csv", "a.csv cannot be used"),
        ("run absent.toml --out out", "absent.toml cannot be opened"),
        ("describe absent.dta", "absent.dta"),
        ("example povrety", "Did you mean 'poverty'?"),
        ("descrbe a.csv", "'descrbe' is not a file or a command"),
    ],
)
def test_bad_input_exits_2_with_the_cause(tmp_path, monkeypatch, capsys, words, cause):
    monkeypatch.chdir(tmp_path)
    Path("a.csv").write_text("income\n1\n2\n")
    job = 'analysis = "middle-class"\n[data]\nfile = "a.csv"\n[options]\nincome = "incom"'
    Path("job.toml").write_text(job)
    assert main(words.split()) == 2
    assert cause in capsys.readouterr().err


def test_a_map_is_exported_in_the_formats_asked_for(tmp_path, capsys):
    assert main(["example", "area-map", "--out", str(tmp_path)]) == 0
    run = [
        "run",
        str(tmp_path / "area-map.toml"),
        "--out",
        str(tmp_path / "out"),
        "--report",
        "none",
    ]
    assert main([*run, "--map", "kml"]) == 2
    assert "'kml' is not a format for maps" in capsys.readouterr().err
    assert main([*run, "--map", "geojson,shp"]) == 0
    written = {path.suffix for path in (tmp_path / "out").glob("areas.*")}
    assert written >= {".geojson", ".shp", ".shx", ".dbf"} and ".gpkg" not in written
