"""Renames that follow, classes used as groups, the history, and views of the data."""

from dataclasses import replace
from itertools import pairwise
from pathlib import Path

import numpy as np
import polars as pl
import pytest

import fractile
from fractile import Design, InputError
from fractile.data.browsing import find_cell, rows_in_view
from fractile.data.dataset import Dataset, Variable
from fractile.data.profile import frequencies, spread
from fractile.engine.progress import Progress
from fractile.prepare import Source, apply_steps, step_from_values
from fractile.project import history
from fractile.project.archive import open_project, save_project
from fractile.project.classes import data_for, offered_classes, using, whole_job
from fractile.project.exchange import entries_of
from fractile.project.model import AnalysisEntry, DataEntry, Project, Settings, read_entry
from fractile.project.renaming import following_renames
from fractile.results.classes import with_classes

GOODS = list("abcdef")


def steps(*values):
    return tuple(map(step_from_values, values))


def rename(old, new):
    return {"step": "rename", "variable": old, "to": new}


def ran(project, entry):
    project = project.holding(entry)
    result = entry.job(project.data_of(entry)).run_on(data_for(project, entry), workers=1)
    done = replace(entry, result=result, ran_with=entry.settings, ran_on=project.basis(entry))
    return project.holding(done)


@pytest.fixture
def data(tmp_path):
    rng = np.random.default_rng(3)
    rich = rng.random(300) < 0.4
    goods = {name: (rng.random(300) < 0.15 + 0.7 * rich).astype(int) for name in GOODS}
    others = {"y": rng.lognormal(7 + rich, 0.5).round(), "w": rng.integers(1, 9, 300)}
    pl.DataFrame(goods | others).write_csv(tmp_path / "survey.csv")
    return replace(
        read_entry(Source(tmp_path / "survey.csv"), Progress()), design=Design(weight="w")
    )


@pytest.fixture
def chained(data):
    """Poverty, compared by the classes that another analysis found."""
    options = {"items": GOODS, "classes": 2}
    source = AnalysisEntry("consumption-classes", "Goods", data.key, Settings(options))
    project = ran(Project().holding(data), source)
    user = AnalysisEntry("poverty", "Poverty", data.key)
    settings = Settings({"income": "y", "line": [1200]}, {"by": ["consumption_class"]})
    return ran(project, replace(user, settings=using(settings, offered_classes(project, user))))


def test_classes_group_another_analysis_and_replay(chained, tmp_path, pick):
    source, user = chained.analyses
    frame = chained.datasets[0].data.frame
    table = source.result.tables["households"]
    upper = frame.filter(table.frame["class"] == 2)
    found = pick(user.result, "mean", group=table.columns["class"].words["2"])
    assert found["estimate"] == pytest.approx(np.average(upper["y"], weights=upper["w"]))
    assert any("as known" in note.text for note in user.result.notes)

    job, expected = whole_job(chained, user), user.result.tables["estimates"].frame
    job.save(tmp_path / "again.toml")
    again = fractile.load_job(tmp_path / "again.toml")
    assert again.run(workers=1).tables["estimates"].frame.equals(expected)
    script = {}
    exec(job.to_python().rpartition("print")[0], script)
    assert script["result"].tables["estimates"].frame.equals(expected)
    _, first, second = entries_of(again, Progress())
    assert second.settings.classes["consumption_class"] == {"source": first.key, "column": "class"}

    save_project(chained, tmp_path / "p.fractile")
    opened = open_project(tmp_path / "p.fractile")
    assert all(map(opened.is_current, opened.analyses))


def test_a_result_goes_out_of_date_with_the_source_of_its_classes(chained):
    source, user = chained.analyses
    assert ran(chained, source).is_current(user)  # the same classes were found again
    fewer = replace(source, settings=Settings({"items": GOODS[:4], "classes": 2}))
    assert not chained.holding(fewer).is_current(user)
    with pytest.raises(InputError, match="Goods, which is out of date"):
        data_for(chained.holding(fewer), user)
    assert not ran(chained, fewer).is_current(user)
    assert not chained.without(source.key).is_current(user)
    with pytest.raises(InputError, match="was removed"):
        data_for(chained.without(source.key), user)
    assert not offered_classes(chained, source)


def test_classes_are_refused_on_other_rows_and_under_a_taken_name(chained):
    data, result = chained.datasets[0].data, chained.analyses[0].result
    with pytest.raises(InputError, match="other rows"):
        with_classes(apply_steps(data, [{"step": "filter", "keep": "w > 1"}]), result)
    with pytest.raises(InputError, match="'Y' already"):
        with_classes(data, result, into="Y")


def test_a_rename_follows_into_the_design_and_the_analyses_and_back(data):
    selection = {"by": ["a"], "where": "Y > 1 & 'y' != 'a'", "missing": {"y": [9]}}
    selection["computed"] = {"half": "y / 2"}
    entry = AnalysisEntry("poverty", "P", data.key, Settings({"income": "y"}, selection))
    new = steps(rename("y", "total spending"), rename("w", "wt"), rename("a", "y"))
    project = Project().holding(data, entry).with_data(data.with_steps(new, Progress()))
    (renamed,), (followed,) = project.datasets, project.analyses
    assert renamed.design.weight == "wt"
    assert followed.settings.options == {"income": "total spending"}
    assert followed.settings.selection == {
        "by": ["y"],
        "where": "\"total spending\" > 1 & 'y' != 'a'",
        "missing": {"total spending": [9]},
        "computed": {"half": '"total spending" / 2'},
    }
    back = project.with_data(renamed.with_steps((), Progress()))
    assert back.datasets[0].design == data.design
    assert back.analyses[0].settings.options == {"income": "y"}


@pytest.mark.parametrize(
    ("analysis", "before", "after"),
    [
        ("Tabulate", {"ratios": ["y / w", "w/a"]}, {"ratios": [["y/day", "w"], "w / car"]}),
        ("Tabulate", {"ratios": "a / w"}, {"ratios": ["car / w"]}),
        ("Tabulate", {"ratios": ["a / w / y"]}, {"ratios": ["a / w / y"]}),
        (
            "ConsumptionClasses",
            {"sets": {"a": ["a", "b"], "c": "a"}},
            {"sets": {"a": ["car", "b"], "c": "car"}},
        ),
    ],
)
def test_a_rename_follows_into_ratios_and_sets_of_goods(analysis, before, after):
    followed = Settings(before).renamed(getattr(fractile, analysis), {"y": "y/day", "a": "car"})
    assert followed.options == after


def test_a_rename_loses_no_replicate_weight():
    frame = Dataset(pl.DataFrame({name: [1.0] for name in ("w", "r1", "r2", "r3", "x")}))
    data = DataEntry(
        frame, frame, design=Design(weight="w", replicates="r*", replicate_method="jk1")
    )

    def after(old, new):
        changed = data.with_steps(steps(rename(old, new)), Progress())
        return Project().holding(data).with_data(changed).datasets[0].design.replicates

    assert after("x", "z") == "r*"
    assert after("r2", "z") == ("r1", "z", "r3")
    assert after("x", "rent") == ("r1", "r2", "r3")


def test_moving_a_rename_changes_no_value(data, tmp_path):
    pl.DataFrame({"w": range(1, 9), "extra": range(8)}).write_csv(tmp_path / "more.csv")
    summary = {"statistic": "sum", "variable": "w", "where": "w > 2"}
    old = steps(
        {"step": "append", "file": tmp_path / "survey.csv"},
        {"step": "join", "file": tmp_path / "more.csv", "keys": "w"},
        {"step": "compute", "into": "w", "expression": "w + extra"},
        {"step": "filter", "keep": "w < 12"},
        {"step": "collapse", "keys": "w", "summaries": [summary]},
        rename("w", "size"),
    )
    before = data.with_steps(old, Progress())
    moved = following_renames(old, (old[-1], *old[:-1]), before.fetched)
    assert before.with_steps(moved, Progress()).data.frame.equals(before.data.frame)


def test_labels_are_changed_and_a_taken_name_is_refused():
    data = Dataset(pl.DataFrame({"x": [1.0, 2.0], "y": [0, 0]}), {"x": Variable("X", {"2": "b"})})
    labelled = apply_steps(
        data, [{"step": "label", "variable": "x", "values": {"01": "a", "2": "", "7": "c"}}]
    )
    assert labelled.variable("x") == Variable("X", {"1": "a", "7": "c"})
    assert "not found in 'x': '7'" in labelled.notes[0]
    with pytest.raises(InputError, match="'y' already"):
        apply_steps(data, [rename("x", "Y")])


def test_a_join_leads_with_its_unmatched_keys(tmp_path):
    pl.DataFrame({"k": ["a", "z"], "v": [1, 2]}).write_csv(tmp_path / "b.csv")
    join = {"step": "join", "file": tmp_path / "b.csv", "keys": "k"}
    notes = apply_steps(pl.DataFrame({"k": ["a", "b", "c", "b"]}), [join]).notes
    assert notes[0].startswith("2 unmatched keys: 'b' and 'c'.")
    assert notes[1].endswith("1 unmatched key: 'z'.")


def test_the_history_forgets_old_data_but_never_the_last_change(monkeypatch):
    monkeypatch.setattr(history, "MOST_BYTES", 12_000)
    frames = (Dataset(pl.DataFrame({"x": np.zeros(n)})) for n in (1000, 999, 998, 2000, 10))
    states = [Project().holding(DataEntry(each, each, key="k", reading="r")) for each in frames]
    kept, lengths = history.History(), []
    for before, after in pairwise(states):
        kept.record(history.Change("", before, after, "k"))
        lengths.append(len(kept.done))
    assert lengths == [1, 1, 1, 1]
    assert kept.undo().before is states[-2]


@pytest.mark.parametrize("name", ["format-1", "format-1-drafts"])
def test_projects_of_format_1_are_up_to_date(name):
    project = open_project(Path(__file__).parents[1] / "samples" / f"{name}.fractile")
    done = [entry for entry in project.analyses if entry.ran_with]
    assert done and all(map(project.is_current, done))


def test_weighted_figures_are_those_of_repeated_rows():
    values, weights = [5.0, 1.0, None, 9.0, 1.0, 40.0], np.array([2.0, 1, 7, 3, 2, 0])
    data, repeated = Dataset(pl.DataFrame({"x": values})), [5, 5, 1, 9, 9, 9, 1, 1]
    assert spread(data, "x", weights)[:4] == (1, np.mean(repeated), np.median(repeated), 40)
    assert frequencies(data, "x", weights).rows() == [
        *[(1, 2, 3 / 8), (5, 1, 2 / 8), (9, 1, 3 / 8), (40, 1, 0)],
        (None, 1, None),
    ]


def test_a_view_sorts_filters_and_finds_round_the_end():
    frame = pl.DataFrame({"n": [3, None, 1, 3, 12], "t": ["Ab", "x", "y", "cab", None]})
    data = Dataset(frame, {"n": Variable(value_labels={"1": "Abroad"})})
    assert rows_in_view(data, by="n", descending=True).tolist() == [4, 0, 3, 2, 1]
    rows = rows_in_view(data, "n < 10", "n")
    assert rows.tolist() == [2, 0, 3]
    cells = [(0, -1)]
    for _ in range(4):
        cells.append(find_cell(data, rows, "AB", cells[-1], Progress()))
    assert cells[1:] == [(0, 0), (1, 1), (2, 1), (0, 0)]
    assert find_cell(data, rows, "12", (0, -1), Progress()) is None
