"""No output replaces an input, and a run's files arrive together or not at all."""

import errno
import os
import subprocess
import sys
from pathlib import Path

import polars as pl
import pytest

from fractile import InputError, load_job, save
from fractile.running.job import Job
from fractile.ui.cli import main

INCOMES = pl.DataFrame({"y": [float(10 + 7 * k % 53) for k in range(60)]})


@pytest.fixture(autouse=True)
def here(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def job(file, line=30, more=""):
    text = f'analysis = "poverty"\n[data]\nfile = "{file}"\n{more}\n[options]\nincome = "y"\n'
    Path("job.toml").write_text(f"{text}line = {line}")


def run(out, report="none"):
    return main(["run", "job.toml", "--out", out, "--report", report])


def contents(folder):
    return {str(p): p.is_file() and p.read_bytes() for p in Path(folder).rglob("*")}


@pytest.mark.parametrize("way", ["same name", "symbolic link", "hard link", "other spelling"])
def test_a_survey_named_as_a_table_is_kept(way, capsys):
    Path("out").mkdir()
    survey = Path("survey.csv" if "link" in way else "out/income.csv")
    INCOMES.write_csv(survey)
    if "link" in way:
        link = os.symlink if way == "symbolic link" else os.link
        link(survey.absolute(), "out/income.csv")
    before = survey.read_bytes()
    job(survey.as_posix())
    assert run("out/../out" if way == "other spelling" else "out") == 0
    assert survey.read_bytes() == Path("out/income.csv").read_bytes() == before
    assert "median" in pl.read_csv("out/income-result.csv").columns
    assert "income-result.csv" in capsys.readouterr().err


def test_a_file_that_a_step_reads_is_kept():
    INCOMES.write_csv("a.csv")
    INCOMES.write_csv("estimates.csv")
    job("a.csv", more='[[steps]]\nstep = "append"\nfile = "estimates.csv"')
    assert run(".") == 0
    assert pl.read_csv("estimates.csv").equals(INCOMES)


def test_a_report_named_as_the_survey_is_refused_before_the_work(monkeypatch, capsys):
    save(INCOMES, "report.xlsx")
    job("report.xlsx")
    before = contents(".")
    monkeypatch.setattr(Job, "run", lambda *_, **__: pytest.fail("the work began"))
    assert run(".", "xlsx") == 2
    assert "report.xlsx is read as an input" in capsys.readouterr().err
    assert contents(".") == before


@pytest.mark.parametrize("name", ["result.json", "report.html", "estimates.csv", "poverty.csv"])
def test_an_output_that_cannot_be_written_is_found_before_the_work(name, monkeypatch, capsys):
    INCOMES.write_csv("a.csv")
    job("a.csv")
    assert run("out") == 0
    Path("out", name).unlink(missing_ok=True)
    Path("out", name).mkdir()
    monkeypatch.setattr(Job, "run", lambda *_, **__: pytest.fail("the work began"))
    assert run("out", "html") == 2
    assert f"{name} could not be saved. A folder has that name" in capsys.readouterr().err


@pytest.mark.parametrize("failing", [1, 4, 9, 12])
def test_a_failure_while_files_arrive_leaves_the_last_run_whole(failing, monkeypatch, capsys):
    INCOMES.write_csv("a.csv")
    job("a.csv")
    assert run("out") == 0
    before, calls, replace = contents("out"), iter(range(1, 999)), Path.replace

    def locked(source, target):
        if next(calls) == failing:
            raise PermissionError(errno.EACCES, "in use")
        return replace(source, target)

    monkeypatch.setattr(Path, "replace", locked)
    job("a.csv", line=40)
    assert run("out") == 2
    assert "open in another program" in capsys.readouterr().err
    assert contents("out") == before


def test_a_report_that_fails_leaves_no_tables():
    INCOMES.write_csv("a.csv")
    job("a.csv")
    assert main(["run", "job.toml", "--out", "new/out", "--sections", "Nothing"]) == 2
    assert not Path("new").exists()


def test_an_example_does_not_replace_a_users_analysis_file(capsys):
    assert main(["example", "engel-bias"]) == main(["example", "engel-bias"]) == 0
    Path("engel-bias.toml").write_text("mine")
    assert main(["example", "engel-bias"]) == 2
    assert Path("engel-bias.toml").read_text() == "mine"


@pytest.mark.parametrize("depth", [30, 5000])
@pytest.mark.parametrize("ends", [("[", "]"), ("{a = ", "}")])
def test_a_deeply_nested_analysis_file_gets_a_message(depth, ends):
    job("a.csv", line=ends[0] * depth + "1" + ends[1] * depth)
    with pytest.raises(InputError, match="nested more than 20 deep"):
        load_job("job.toml")


def test_a_damaged_kernel_cache_is_rebuilt(tmp_path):
    Path("twice.py").write_text(
        "from fractile.engine.kernels import kernel\n"
        "@kernel\ndef twice(x):\n    return 2 * x\n"
        "print(twice(21), sum(twice.stats.cache_hits.values()))"
    )

    def printed():
        cache = {**os.environ, "NUMBA_CACHE_DIR": str(tmp_path / "cache")}
        done = subprocess.run([sys.executable, "twice.py"], env=cache, capture_output=True)
        return done.stdout.split()

    assert printed() == [b"42", b"0"]
    next(tmp_path.rglob("*.nbi")).write_bytes(b"")
    assert printed() == [b"42", b"0"]
    code = next(tmp_path.rglob("*.nbc"))
    whole = code.read_bytes()
    code.write_bytes(whole[:300] + bytes(2000) + whole[2300:])
    assert printed() == [b"42", b"0"]
    assert printed() == [b"42", b"1"]
