"""Work is never lost: saving, closing, autosave and recovery."""

import os
import subprocess
import sys
from dataclasses import replace

import polars as pl
import pytest
from PySide6.QtGui import QGuiApplication

import fractile
from fractile.project.archive import open_project, save_project
from fractile.project.model import Project
from fractile.ui.window.main import MainWindow
from fractile.ui.window.recovery import abandoned


@pytest.fixture
def worked(window, user):
    window.opening.example("poverty")
    user.wait(window)
    return window


def autosaved(qtbot, window):
    assert window.autosave.timer.isActive()
    window.autosave.timer.start(0)
    qtbot.waitUntil(window.autosave.file.path.exists, timeout=20_000)
    return window.autosave.file.path


def test_closing_with_unsaved_work_asks_and_can_save(worked, user, qtbot, tmp_path):
    user.answers = ["Cancel", "Save"]
    assert not worked.close()
    assert user.asked == ["Save the project before closing?"]
    user.paths = [tmp_path / "work"]
    worked.close()
    qtbot.waitUntil(lambda: not MainWindow.open_windows, timeout=20_000)
    assert open_project(tmp_path / "work.fractile").analyses[0].result


def test_a_failed_save_keeps_the_window_and_its_work(worked, user, tmp_path):
    user.answers, user.paths = ["Save"], [tmp_path / "absent" / "work.fractile"]
    worked.close()
    user.wait(worked)
    assert worked.isVisible()
    assert worked.workspace.unsaved


def test_a_project_of_many_analyses_shows_its_results_without_rerunning(
    worked, user, tmp_path, monkeypatch
):
    project = worked.workspace.project
    entry = project.analyses[0]
    many = [replace(entry, key=f"k{n}", title=f"Copy {n}") for n in range(12)]
    save_project(Project().holding(*project.datasets, *many), tmp_path / "many.fractile")
    monkeypatch.delattr(fractile.Poverty, "compute")
    worked.opening.open(tmp_path / "many.fractile")
    user.wait(worked)
    second = MainWindow.open_windows[1]
    for each in many:
        second.go_to(each.key)
        assert second.analysis_page().view.headline.text() == entry.result.headline
        assert not second.analysis_page().stale.isVisible()
    assert not second.activity.tasks
    assert not second.workspace.unsaved


def test_saving_and_closing_one_project_leaves_the_other_and_its_recovery_file(
    worked, user, qtbot, tmp_path
):
    other = worked.another()
    other.add_analysis("engel-bias")
    mine, theirs = autosaved(qtbot, worked), autosaved(qtbot, other)
    before = theirs.read_bytes()
    assert abandoned() == []
    user.paths = [tmp_path / "mine.fractile"]
    worked.saving.project()
    user.wait(worked)
    assert worked.close()
    assert not mine.exists()
    assert theirs.read_bytes() == before
    assert other.workspace.unsaved


def run_program(script):
    """Start the real program, and call the script's `act(window)` once it is up."""
    whole = (
        "import os, sys\nfrom PySide6.QtCore import QTimer\nfrom fractile.ui import launch\n"
        f"{script}\n"
        "launch.KernelWarming.start = lambda _: act(launch.MainWindow.open_windows[0])\n"
        "sys.exit(launch.open_window([]))"
    )
    return subprocess.run(
        [sys.executable, "-c", whole], capture_output=True, text=True, timeout=200
    )


@pytest.mark.skipif(os.name != "posix", reason="sends SIGKILL")
def test_work_is_offered_after_a_crash(window, user, qtbot):
    crash = """
def act(window):
    window.add_analysis("engel-bias")
    window.autosave.timer.start(0)
    watch = QTimer(window, interval=20)
    watch.timeout.connect(lambda: window.autosave.file.path.exists() and os.kill(os.getpid(), 9))
    watch.start()
"""
    assert run_program(crash).returncode == -9
    window.opening.offer_recovery()
    (file,) = window.opening.offered
    window.opening.recover(file)
    user.wait(window)
    assert window.current_analysis().analysis == "engel-bias"
    assert window.workspace.unsaved
    assert file.path.exists()  # until the work is saved or given up
    user.answers = ["Discard"]
    window.close()
    assert list(file.path.parent.iterdir()) == []


def test_closing_the_window_during_a_run_cancels_it_and_ends_the_process():
    close = """
from fractile.project.model import AnalysisEntry, Settings
from fractile.ui.window import main
main.ask = lambda *_: main.Answer.Discard
def act(window):
    entry = AnalysisEntry("engel-bias", "Long", settings=Settings({"replicates": 100_000}))
    window.workspace.put(entry, show=True)
    window.run()
    task = window.analysis_page().task
    def close(done, stage):
        if done > 0:
            running = task.isRunning()
            print(running, window.close(), task.progress.cancelled, flush=True)
    task.progressed.connect(close)
    task.succeeded.connect(lambda _: print("finished"))
"""
    done = run_program(close)
    assert (done.returncode, done.stdout) == (0, "True True True\n")
    assert "Traceback" not in done.stderr
    assert "QThread" not in done.stderr


def test_an_analysis_leaves_the_window_as_a_file_or_as_python(worked, user, tmp_path):
    entry = worked.current_analysis()
    expected = entry.result.tables["estimates"].frame
    user.paths = [tmp_path / "job.toml"]
    worked.saving.analysis_file(entry)
    user.wait(worked)
    assert fractile.load_job(tmp_path / "job.toml").run().tables["estimates"].frame.equals(expected)

    worked.current_data().source.path.unlink()
    user.paths = [tmp_path / "copy.parquet"]
    worked.saving.copy_python(entry)
    user.wait(worked)
    assert "have moved or changed" in user.asked[0]
    exec(QGuiApplication.clipboard().text(), script := {})
    assert script["result"].tables["estimates"].frame.equals(expected)


def test_saving_data_never_overwrites_the_source(window, user, tmp_path):
    pl.DataFrame({"a": [1, 2]}).write_parquet(source := tmp_path / "source.parquet")
    before = source.read_bytes()
    window.opening.open(source)
    user.wait(window)
    user.paths = [source, tmp_path / "copy.dta"]
    for _ in range(2):
        window.saving.data(window.current_data())
        user.wait(window)
    assert "never overwritten" in user.asked[0]
    assert source.read_bytes() == before
    assert fractile.read(tmp_path / "copy.dta").column("a").to_list() == [1, 2]
