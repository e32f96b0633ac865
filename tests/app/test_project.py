import json
import os
import random
import signal
import subprocess
import sys
import time
import zipfile
from dataclasses import replace
from datetime import date
from pathlib import Path

import numpy as np
import polars as pl
import pytest

import fractile
from fractile import InputError
from fractile.engine.errors import Fix
from fractile.engine.progress import Progress
from fractile.files.pieces import file_checksum
from fractile.prepare import Source, step_from_values
from fractile.project import exchange
from fractile.project.archive import FORMAT_VERSION, open_project, save_project
from fractile.project.model import AnalysisEntry, Project, Settings, read_entry
from fractile.results.storage import to_values
from fractile.running.examples import find_example, write_example
from fractile.text import Text

SAMPLES = Path(__file__).parents[1] / "samples"
posix = pytest.mark.skipif(os.name != "posix", reason="needs fork and resource limits")


def ran(entry, data):
    result = entry.job(data).run_on(data.data)
    return replace(entry, result=result, ran_with=entry.settings, ran_on=data.basis())


@pytest.fixture
def project(tmp_path):
    """Two files joined, filtered and analysed, with labels, dates and long ids."""
    rng = np.random.default_rng(0)
    survey = pl.DataFrame(
        {
            "id": [f"{n:03}" for n in range(200)],
            "long": 10213407285517229 + np.arange(200),
            "seen": [date(2020, 1, 1 + n % 28) for n in range(200)],
            "village": np.arange(200) % 10,
            "spending": rng.lognormal(7, 0.6, 200).round(2),
            "weight": rng.uniform(1, 3, 200).round(3),
        }
    )
    survey.write_csv(tmp_path / "survey.csv")
    regions = pl.DataFrame({"village": range(10), "région": ["Nord", "Юг"] * 5})
    regions.write_csv(tmp_path / "villages.csv")
    steps = [
        {"step": "join", "file": str(tmp_path / "villages.csv"), "keys": ["village"]},
        {"step": "filter", "keep": "village > 0"},
        {"step": "compute", "into": "daily", "expression": "spending / 30", "label": "Per day"},
    ]
    data = read_entry(Source(tmp_path / "survey.csv"), Progress())
    data = data.with_steps(tuple(map(step_from_values, steps)), Progress())
    data = replace(data, design=fractile.Design(weight="weight", cluster="village"))
    settings = Settings({"income": "daily", "line": 30}, {"by": ["région"]}, seed=7)
    poverty = ran(AnalysisEntry("poverty", "Poverty", data.key, settings), data)
    unfinished = AnalysisEntry("middle-class", "Draft", data.key, Settings({"lower": "1,5"}))
    return Project().holding(data, poverty, unfinished)


def contents(project):
    def dataset(data):
        rows = data.row_numbers.tolist()
        return data.frame.schema, data.frame.rows(), dict(data.variables), data.notes, rows

    return [
        (dataset(d.original), dataset(d.data), d.source, d.steps, d.design, d.basis())
        for d in project.datasets
    ] + [
        (
            a.title,
            a.settings,
            a.is_current(project.data_of(a)),
            json.dumps(a.result and to_values(a.result)),
        )
        for a in project.analyses
    ]


def test_a_project_opens_whole_elsewhere_without_its_files_and_steps_can_be_undone(
    project, tmp_path
):
    save_project(project, path := tmp_path / "Проект [1].fractile")
    for file in tmp_path.glob("*.csv"):
        file.unlink()
    opened = open_project(path)
    assert contents(opened) == contents(project)
    data = opened.datasets[0]
    assert opened.analyses[0].is_current(data)
    joined_only = data.with_steps(data.steps[:1], Progress())
    assert len(joined_only.data) == 200
    assert joined_only.data.column("région")[1] == "Юг"
    assert not opened.analyses[0].is_current(joined_only)
    assert opened.analyses[0].is_current(joined_only.with_steps(data.steps, Progress()))


@pytest.mark.parametrize("version", range(1, FORMAT_VERSION + 1))
def test_the_saved_sample_of_every_format_version_opens_and_reruns_alike(version):
    project = open_project(SAMPLES / f"format-{version}.fractile")
    data = project.datasets[0]
    assert [step.name for step in data.steps] == ["join", "filter", "compute"]
    assert (len(data.original), len(data.data)) == (200, 180)
    assert data.data.column("id")[0] == "001"
    assert data.data.column("long")[0] == "10213407285517230"
    assert data.data.variable("daily").label == "Per day"
    replayed = data.with_steps((), Progress()).with_steps(data.steps, Progress())
    again = replayed.data.frame
    assert again.drop("daily").equals(data.data.frame.drop("daily"))
    # Format 1 was written with x / 30 worked out as x × (1/30), which can miss the last bit.
    assert again["daily"].to_list() == [each and each / 30 for each in again["spending"]]
    np.testing.assert_allclose(again["daily"], data.data.column("daily"), rtol=3e-16)
    poverty, draft, mapped = project.analyses
    assert poverty.is_current(data)
    stored, again = (e.result.tables["estimates"].frame for e in (poverty, ran(poverty, data)))
    again = stored[:, :3].join(again, stored.columns[:3], "left", maintain_order="left")
    np.testing.assert_allclose(stored["estimate"], again["estimate"], rtol=1e-9)
    assert isinstance(poverty.result.headline, Text) == (version > 1)
    assert draft.settings.options == {"lower": "1,5"}
    assert [link.name for link in mapped.links()] == ["census.parquet", "villages.geojson"]
    kinds = {figure.kind for figure in mapped.result.figures.values()}
    assert kinds == {"chart", "heatmap", "choropleth"}
    assert mapped.presented().figures["map"].style.title == (
        "Simulated villages" * (version > 1) or None
    )


def test_any_change_that_matters_puts_a_result_out_of_date_and_reports_say_so(project):
    data, entry = project.datasets[0], project.analyses[0]
    options, selection = entry.settings.options, entry.settings.selection
    spelt_otherwise = Settings({**options, "line": [30.0]}, {"by": "région"}, 7)
    assert replace(entry, settings=spelt_otherwise).is_current(data)
    for settings in (
        Settings({**options, "line": 31}, selection, 7),
        Settings(options, {}, 7),
        Settings(options, selection, 8),
    ):
        assert not replace(entry, settings=settings).is_current(data)
    assert not entry.is_current(data.read_again(data.source, Progress()))
    changed = project.holding(replace(data, design=fractile.Design()))
    assert "changed after" in changed.reported()[0].warnings[0].text
    assert project.reported()[0].notes == entry.result.notes


def test_a_fix_adds_to_the_settings():
    settings = Settings({"a": 1}, {"where": "x = 1 OR x = 2", "missing": {"y": [-9]}})
    fixed = settings.fixed(Fix("", {"b": 2}, {"y": [99]}, "y > 0"))
    assert fixed.options == {"a": 1, "b": 2}
    assert fixed.selection == {"where": "(x = 1 OR x = 2) AND (y > 0)", "missing": {"y": [-9, 99]}}


def test_the_analysis_file_and_the_python_script_give_the_same_digits(project, tmp_path):
    data, entry = project.datasets[0], project.analyses[0]
    expected = entry.result.tables["estimates"].frame
    assert exchange.files_give(data, Progress())
    jobs = [entry.job(data)]
    jobs.append(exchange.on_a_copy(jobs[0], data, tmp_path / "copy.parquet", Progress()))
    for job in jobs:
        (tmp_path / "jobs").mkdir(exist_ok=True)
        job.save(path := tmp_path / "jobs" / "poverty.toml")
        assert fractile.load_job(path).run().tables["estimates"].frame.equals(expected)
        exec(job.to_python(), script := {})
        assert script["result"].tables["estimates"].frame.equals(expected)
    villages = tmp_path / "villages.csv"
    villages.write_text(villages.read_text("utf-8").replace("Nord", "Sud", 2), "utf-8")
    assert not exchange.files_give(data, Progress())


def test_classes_are_added_to_the_rows_they_belong_to(tmp_path):
    job = fractile.load_job(write_example(find_example("consumption-classes"), tmp_path))
    data, entry = exchange.entries_of(job, Progress())
    data = data.with_steps((step_from_values({"step": "filter", "keep": "psu > 9"}),), Progress())
    entry = replace(entry, settings=replace(entry.settings, selection={"where": "hhsize > 2"}))
    entry = ran(entry, data)
    project = Project().holding(data, entry, replace(entry, key="again", title="Again"))
    frame = (added := exchange.with_row_outputs(project, data)[0]).frame
    assert (frame["class"].is_null() == (frame["hhsize"] <= 2)).all()
    owned = frame.select("class", goods=pl.sum_horizontal(job.analysis.items)).drop_nulls()
    assert owned.sort("goods")["class"].is_sorted()
    assert frame["class_2"].equals(frame["class"])
    assert added.variable("class").value_labels["1"] == "Lower"
    undone = data.with_steps((), Progress())
    bare, said = exchange.with_row_outputs(project.holding(undone), undone)
    assert "class" not in bare.columns
    assert "out of date" in said[0]


def test_a_census_is_linked_by_path_and_checksum(project, tmp_path):
    (first := tmp_path / "first").mkdir()
    (census := first / "census.csv").write_text("area\n1\n")
    data, result = project.datasets[0], project.analyses[0].result
    facts = replace(result.provenance, inputs={"census.csv": file_checksum(census)})
    settings = Settings({"census": {"file": census.as_posix()}})
    result = replace(result, provenance=facts)
    entry = AnalysisEntry("poverty-map", "Map", data.key, settings, result, settings, data.basis())
    save_project(Project().holding(data, entry), first / "map.fractile")
    moved = first.rename(tmp_path / "moved")
    entry = open_project(moved / "map.fractile").analyses[0]
    link = moved / "census.csv"
    assert entry.links() == [link]
    assert entry.is_current(data)

    renamed = link.rename(tmp_path / "renamed.csv")
    (other := tmp_path / "other.csv").write_text("area\n2\n")
    states = [exchange.link_state(entry, link, Progress(), at) for at in (link, renamed, other)]
    assert states == ["absent", "same", "changed"]
    again = exchange.relinked(entry, link, renamed, "same")
    assert again.is_current(data)
    assert exchange.link_state(again, renamed, Progress(), other) == "changed"
    assert not exchange.relinked(entry, link, other, "changed").is_current(data)


def rewritten(path, change):
    with zipfile.ZipFile(path) as archive:
        members = {name: archive.read(name) for name in archive.namelist()}
    change(members)
    with zipfile.ZipFile(path, "w") as archive:
        for name, content in members.items():
            archive.writestr(name, content)


def newer(members):
    index = json.loads(members["project.json"]) | {"format_version": 99, "written_by": "9.0"}
    members["project.json"] = json.dumps(index)


@pytest.mark.parametrize(
    ("harm", "reason"),
    [
        (lambda path: path.write_bytes(b""), "It is empty"),
        (lambda path: path.write_bytes(path.read_bytes()[:5000]), "cut short"),
        (lambda path: path.write_bytes(path.read_bytes().replace(b"PAR1", b"PAR2", 1)), "checksum"),
        (lambda path: rewritten(path, lambda m: m.pop("tables/1.parquet")), "part is missing"),
        (lambda path: rewritten(path, lambda m: m.update({"project.json": "[]"})), "damaged"),
        (lambda path: rewritten(path, newer), "Fractile 9.0 in format 99, which is newer"),
        (lambda path: path.unlink(), "cannot be opened"),
    ],
)
def test_a_damaged_or_newer_project_is_refused_with_the_reason(project, tmp_path, harm, reason):
    save_project(project, path := tmp_path / "work.fractile")
    harm(path)
    with pytest.raises(InputError, match=reason):
        open_project(path)


def test_a_flipped_byte_anywhere_is_refused_or_harmless(project, tmp_path):
    save_project(project, path := tmp_path / "work.fractile")
    whole, expected, refused = path.read_bytes(), contents(project), 0
    rng = random.Random(0)
    for at in [
        *rng.sample(range(len(whole)), 40),
        *rng.sample(range(len(whole) - 900, len(whole)), 40),
    ]:
        path.write_bytes(whole[:at] + bytes([whole[at] ^ 0x55]) + whole[at + 1 :])
        try:
            assert contents(open_project(path)) == expected
        except InputError:
            refused += 1
    assert refused > 40


@posix
def test_a_full_disk_leaves_the_earlier_file_whole(project, tmp_path):
    import resource

    save_project(project, path := tmp_path / "work.fractile")
    before, limits = sorted(tmp_path.iterdir()), resource.getrlimit(resource.RLIMIT_FSIZE)
    later = project.holding(replace(project.analyses[0], title="Later"))
    for room in (0, 3000, path.stat().st_size - 100):
        resource.setrlimit(resource.RLIMIT_FSIZE, (room, limits[1]))
        try:
            with pytest.raises(InputError, match="disk is full"):
                save_project(later, path)
        finally:
            resource.setrlimit(resource.RLIMIT_FSIZE, limits)
        assert contents(open_project(path)) == contents(project)
        assert sorted(tmp_path.iterdir()) == before


# Forks a process for each line it reads, which then saves two projects in turn until killed.
SAVER = """
import os, sys, time
from pathlib import Path
from fractile import analyses
from fractile.project.archive import open_project, save_project
folder = Path(sys.argv[1])
analyses.find("poverty"), analyses.find("middle-class")
for _ in sys.stdin:
    if not os.fork():
        versions = [open_project(folder / name) for name in ("a.fractile", "b.fractile")]
        start = time.perf_counter()
        save_project(versions[1], folder / "work.fractile")
        print(os.getpid(), time.perf_counter() - start, flush=True)
        while True:
            for version in versions:
                save_project(version, folder / "work.fractile")
    os.wait()
    print("dead", flush=True)
"""


@posix
def test_a_hundred_kills_during_saves_never_harm_the_project(project, tmp_path):
    versions = [project, project.without(project.analyses[1].key)]
    save_project(versions[0], tmp_path / "a.fractile")
    save_project(versions[1], tmp_path / "b.fractile")
    path = tmp_path / "work.fractile"
    expected, seen, rng = [contents(each) for each in versions], set(), random.Random(0)
    command = [sys.executable, "-c", SAVER, tmp_path]
    with subprocess.Popen(command, stdin=-1, stdout=-1, text=True, bufsize=1) as server:
        for _ in range(100):
            server.stdin.write("\n")
            saver, one_save = server.stdout.readline().split()
            time.sleep(rng.uniform(0, 2 * float(one_save)))
            os.kill(int(saver), signal.SIGKILL)
            assert server.stdout.readline() == "dead\n"
            seen.add(expected.index(contents(open_project(path))))
    assert seen == {0, 1}
    assert len(list(tmp_path.glob(".work.*"))) > 30  # so the kills did fall within saves
