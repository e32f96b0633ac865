"""Each step against values worked out by hand, and joins and collapses against pandas."""

from datetime import date

import numpy as np
import polars as pl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from fractile import Design, Poverty, load_job
from fractile.data.dataset import Dataset, Variable
from fractile.engine.errors import InputError
from fractile.prepare import STEPS, Source, apply_steps, step_from_values
from fractile.running.job import Job


def data(labels=None, name="here.dta", **columns):
    variables = {key: Variable(key.title(), value) for key, value in (labels or {}).items()}
    return Dataset(pl.DataFrame(columns, strict=False), variables, name)


def run(start, step, other=None, **values):
    file = {} if other is None else {"file": "there.dta"}
    return apply_steps(start, [{"step": step, **file, **values}], fetch=lambda *_: other)


def cells(dataset, name):
    return dataset.column(name).to_list()


def said(dataset):
    return " ".join(dataset.notes)


def test_missing_codes_are_counted_and_text_becomes_numbers():
    start = data(a=[1, -9, 3], b=["5", "n/k", "-9"])
    done = run(start, "missing", variables=["a", "b"], codes=[-9, "n/k"])
    assert (cells(done, "a"), cells(done, "b")) == ([1, None, 3], [5, None, None])
    assert "1 value of 'a' and 2 values of 'b'" in said(done)
    assert cells(start, "a") == [1, -9, 3]


@pytest.mark.parametrize(
    ("values", "options", "expected"),
    [
        ([" 1", "1,234.5", "−3", None], {}, [1, 1234.5, -3, None]),
        (["1.234,5", "0,435", "1 000"], {"decimal": ","}, [1234.5, 0.435, 1000]),
        (["1,5", "0,435", "inf", "2"], {"invalid": "missing"}, [None, None, None, 2]),
        (["10213407285517229"], {}, [10213407285517229]),
        ([7.0, 12.5, None], {"to": "text", "width": 3}, ["007", "12.5", None]),
        (["b", None, "a"], {"to": "codes"}, [2, None, 1]),
        (["31/12/2024", "1.2.2024"], {"to": "date", "order": "dmy"}, ["2024-12-31", "2024-02-01"]),
        (
            [20240229, 20230229, 2024111],
            {"to": "date", "invalid": "missing"},
            ["2024-02-29", None, None],
        ),
    ],
)
def test_types(values, options, expected):
    found = cells(run(data(x=values), "type", variables="x", **options), "x")
    assert [str(each) if isinstance(each, date) else each for each in found] == expected


def test_a_type_change_names_strays_and_merged_ids_and_moves_labels():
    with pytest.raises(InputError, match="'n/k' in row 2"):
        run(data(x=["1", "n/k"]), "type", variables="x")
    assert "1 distinct value fewer" in said(run(data(x=["01", "1"]), "type", variables="x"))
    start = data({"x": {"1": "Urban"}}, x=[1, 2])
    padded = run(start, "type", variables="x", to="text", width=2)
    assert padded.variable("x") == Variable("X", {"01": "Urban"})
    assert cells(run(start, "type", variables="x", to="labels"), "x") == ["Urban", "2"]


def test_recode_takes_the_first_rule_and_never_chains():
    rules = [
        {"values": 999, "to": ""},
        {"high": 15, "to": 20, "label": "Child"},
        {"low": 15, "high": 64, "to": 2, "label": "Adult"},
    ]
    done = run(
        data(age=[3, 15, 15.5, 70, 999, None]), "recode", variable="age", rules=rules, into="g"
    )
    assert cells(done, "g") == [20, 20, 2, 70, None, None]
    assert done.variable("g").value_labels == {"20": "Child", "2": "Adult"}
    assert "1 of them became missing. 1 fitted no rule" in said(done)


def test_recode_leaves_missing_alone_unless_asked():
    start = data(x=["a", "b", None])
    rules = [{"values": "a", "to": 1}]
    assert cells(run(start, "recode", variable="x", rules=rules, others=0), "x") == [1, 0, None]
    assert cells(run(start, "recode", variable="x", rules=rules), "x") == ["1", "b", None]
    rules = [{"values": "", "to": "none"}]
    assert cells(run(start, "recode", variable="x", rules=rules), "x") == ["a", "b", "none"]


def test_recoded_values_never_keep_a_wrong_label():
    start = data({"x": {"1": "Yes", "2": "No", "3": "Maybe", "8": "Unsure"}}, x=[1, 2, 3, 8])
    swap = [{"values": 1, "to": 2}, {"values": 2, "to": 1}, {"values": 8, "to": 3}]
    done = run(start, "recode", variable="x", rules=swap)
    assert done.variable("x").value_labels == {"1": "No", "2": "Yes", "3": "Maybe"}
    with pytest.raises(InputError, match="codes rather than labels"):
        run(start, "recode", variable="x", rules=[{"values": "Yes", "to": 1}])


def test_recode_of_stata_floats_and_bytes():
    start = data(f=pl.Series([0.1, 0.2], dtype=pl.Float32), b=pl.Series([1, 2], dtype=pl.Int8))
    for rule in ({"high": 0.1}, {"values": 0.1}):
        done = run(start, "recode", variable="f", rules=[{**rule, "to": 1}], others=0)
        assert cells(done, "f") == [1, 0]
    assert cells(run(start, "recode", variable="b", rules=[{"values": 1, "to": 300}]), "b") == [
        300,
        2,
    ]


def test_compute_counts_gaps_and_points_out_undeclared_codes():
    start = data(spent=[7, 5, -9, 4], size=[2, 0, 1, 1])
    done = run(start, "compute", into="pce", expression="spent / size", label="Per person")
    assert cells(done, "pce") == [3.5, None, -9, 4]
    assert done.title("pce") == "Per person"
    assert "missing in row 2" in said(done)
    assert "'spent' has -9" in said(done)
    done = run(done, "compute", into="poor", expression="IF(pce < 4, 1, 0)")
    assert "'poor' has a value although 'pce' is missing in row 2" in said(done)


def test_filters_keep_the_files_row_numbers():
    steps = [{"step": "filter", "keep": "x > 1"}, {"step": "filter", "keep": "x <> 3"}]
    done = apply_steps(pl.DataFrame({"x": [1, 2, None, 3, 4]}), steps)
    assert done.row_numbers.tolist() == [2, 5]
    assert "removed 2 of 5 rows. 1 of them had no value for 'x'" in said(done)
    with pytest.raises(InputError, match="none would be left"):
        run(done, "filter", keep="x > 9")


def test_join_counts_everything_and_overwrites_nothing():
    start = data(id=[1, 1, 2, None, 5], v=[0] * 5)
    other = data({"roof": {"7": "Tin"}}, id=[2, 1, None, 9], roof=[8, 7, 6, 5], v=[1] * 4)
    done = run(start, "join", other, keys="id")
    assert cells(done, "roof") == [7, 7, 8, None, None]
    assert (cells(done, "v"), cells(done, "v_2")) == ([0] * 5, [1, 1, 1, None, None])
    assert done.variable("roof").value_labels == {"7": "Tin"}
    for words in (
        "3 of 5 rows matched",
        "(4 and 5): kept, with missing values. 1 of them had no key",
        "Not added: 2 rows",
    ):
        assert words in said(done)
    dropped = run(start, "join", other, keys="id", unmatched="drop")
    assert dropped.row_numbers.tolist() == [1, 2, 3]
    assert "removed" in said(dropped)


def test_join_multiplies_rows_only_when_told_to():
    start, other = data(id=[1, 2]), data(id=[2, 2, 1], age=[40, 9, 30])
    with pytest.raises(InputError, match=r"repeats 1 key \('2'\) in 2 rows"):
        run(start, "join", other, keys="id")
    assert cells(run(start, "join", other, keys="id", repeated="first"), "age") == [30, 40]
    every = run(start, "join", other, keys="id", repeated="all")
    assert (cells(every, "age"), every.row_numbers.tolist()) == ([30, 40, 9], [1, 2, 2])


@pytest.mark.parametrize(
    ("ours", "theirs", "expected"),
    [
        ([1, 10], ["010", " 01"], [1, 0]),
        (["01", "a"], ["A", "1"], [1, 0]),
        ([1.0, 2.5], [1, 2], [0, None]),
        (["01", "1"], ["1", "001"], [None, 0]),
        ([2**53 + 1, 2**53], [str(2**53), "5"], [None, 0]),
        ([0, 100], ["100", "000"], [1, 0]),
    ],
)
def test_keys_of_different_types(ours, theirs, expected):
    done = run(data(k=ours), "join", data(j=theirs, at=[0, 1]), keys="k", other_keys="j")
    assert cells(done, "at") == expected


def test_doubtful_keys_are_refused_or_pointed_out():
    with pytest.raises(InputError, match="'01' and '1' cannot be told apart"):
        run(data(k=[1]), "join", data(k=["01", "1"]), keys="k")
    with pytest.raises(InputError, match="one has '1', the other 'North'"):
        run(data(k=[1]), "join", data(k=["North"]), keys="k")
    north, south = data({"k": {"1": "North"}}, k=[1]), data({"k": {"1": "South"}}, k=[1])
    assert "1 is 'North' here and 'South' there" in said(run(north, "join", south, keys="k"))


KEYS = st.lists(st.tuples(st.integers(0, 3), st.sampled_from("ab")), max_size=12)


@settings(max_examples=40, deadline=None, derandomize=True)
@given(KEYS, KEYS)
def test_join_agrees_with_pandas(ours, theirs):
    left, right = (
        Dataset(pl.DataFrame([(0, "a"), *keys], ["a", "b"], orient="row").with_row_index(name))
        for keys, name in ((ours, "i"), (theirs, "j"))
    )
    done = run(left, "join", right, keys=["a", "b"], repeated="all")
    expected = left.to_pandas().merge(right.to_pandas(), how="left", on=["a", "b"])
    np.testing.assert_array_equal(done.numbers("j"), expected["j"])
    np.testing.assert_array_equal(done.row_numbers, expected["i"] + 1)


def test_append_lines_columns_up_and_numbers_rounds():
    start = data(id=pl.Series([1, 2], dtype=pl.Int8), old=[1, 1], y=[1, 2], z=["a", "b"])
    other = data(name="there.dta", ID=[300], income=[2.5], new=["n"], z=[None])
    two = run(start, "append", other, rename={"income": "y"})
    assert two.frame.to_dict(as_series=False) == {
        "id": [1, 2, 300],
        "old": [1, 1, None],
        "y": [1, 2, 2.5],
        "z": ["a", "b", None],
        "round": [1, 1, 2],
        "new": [None, None, "n"],
    }
    assert "Only in here.dta, so missing in the other rows: 'old'" in said(two)
    three = run(two, "append", data(id=["04"]))
    assert (cells(three, "round")[-1], cells(three, "id")[-1]) == (3, 4)
    assert three.row_numbers.tolist() == [1, 2, 3, 4]
    years = run(start, "append", other, first_round=2015, round=2020)
    with pytest.raises(InputError, match="cannot be guessed"):
        run(years, "append", other)


def test_append_never_mixes_codes_that_mean_different_things():
    start = data({"a": {"1": "Urban", "2": "Rural"}}, a=[1, 2])
    other = data({"a": {"1": "rural", "2": "Camp", "3": "Urban"}}, a=[1, 2, 3])
    with pytest.raises(InputError, match="1 is 'Urban' here and 'rural' there"):
        run(start, "append", other)
    done = run(start, "append", other, labels="match")
    levels = done.categories("a")
    assert [levels.labels[c] for c in levels.codes] == ["Urban", "Rural", "Rural", "Camp", "Urban"]
    assert cells(run(start, "append", other, labels="codes"), "a") == [1, 2, 1, 2, 3]
    assert cells(run(start, "append", data(a=["Rural"])), "a") == ["Urban", "Rural", "Rural"]


def test_append_points_out_a_code_that_is_missing_in_one_round_only():
    start = run(data(y=[5, -9]), "missing", variables="y", codes=-9)
    assert "-9 as a value in there.dta" in said(run(start, "append", data(y=[-9, 3])))


PEOPLE = data(
    {"sex": {"1": "Man", "2": "Woman"}, "area": {"1": "Urban"}},
    id=[7, 3, 7, None, 3, 9],
    area=[1, 2, 1, 1, 2, 1],
    sex=[1, 2, 2, 1, 1, 2],
    age=[9, 30, 41, 50, 33, 70],
    wage=[None, 10, 5, 1, 20, None],
)


def test_collapse():
    summaries = [
        {"statistic": "sum", "variable": "wage"},
        {"statistic": "count", "where": "age < 15", "into": "children"},
        {"statistic": "first", "variable": "sex", "where": "age > 35", "into": "elder"},
        {"statistic": "sum", "variable": "wage", "where": "age BETWEEN 15 AND 35", "into": "young"},
    ]
    done = run(PEOPLE, "collapse", keys="id", summaries=summaries)
    assert done.frame.to_dict(as_series=False) == {
        "id": [7, 3, 9],
        "area": [1, 2, 1],
        "members": [2, 2, 1],
        "wage_sum": [5, 30, None],
        "children": [1, 0, 0],
        "elder": [2, None, 2],
        "young": [0, 30, 0],
    }
    assert done.row_numbers.tolist() == [1, 2, 6]
    assert done.variable("area") == PEOPLE.variable("area")
    assert done.variable("elder").value_labels == PEOPLE.variable("sex").value_labels
    for words in ("Removed row 4", "'sex', 'age' and 'wage'", "known values in 2 households"):
        assert words in said(done)
    strict = run(PEOPLE, "collapse", keys="id", summaries=summaries, incomplete="missing")
    assert cells(strict, "wage_sum") == [None, 30, None]


@pytest.mark.parametrize("statistic", ["mean", "median", "min", "max", "first", "count"])
def test_collapse_agrees_with_pandas(statistic):
    random = np.random.default_rng(1)
    values = pl.Series(np.where(random.random(300) < 0.4, np.nan, random.normal(size=300)))
    start = data(
        a=random.integers(9, size=300), b=random.integers(15, size=300), x=values.fill_nan(None)
    )
    summary = {"statistic": statistic, "variable": "x", "into": "s"}
    done = run(start, "collapse", keys=["a", "b"], summaries=[summary])
    expected = start.to_pandas().groupby(["a", "b"], sort=False)["x"].agg(statistic)
    np.testing.assert_allclose(done.numbers("s"), expected, rtol=1e-12)


@pytest.mark.parametrize(
    ("step", "words"),
    [
        ({"step": "filter", "keep": "agee > 1"}, r"Step 2 \(Keep rows where agee > 1\).*'age'"),
        ({"step": "recod"}, "Step 2: There is no step 'recod'. Did you mean 'recode'"),
        ({"keep": "age > 1"}, "must say what it is"),
        ({"step": "filter", "kep": "x"}, "Did you mean 'keep'"),
        ({"step": "compute", "into": " ", "expression": "1"}, "not be empty"),
        ({"step": "recode", "variable": "age", "rules": [{"low": 9, "high": 1, "to": 1}]}, "empty"),
        ({"step": "recode", "variable": "age", "rules": [{"low": 9}]}, "New value"),
        ({"step": "join", "file": "absent.csv", "keys": "id"}, r"Step 2.*absent\.csv"),
    ],
)
def test_errors_say_which_step(step, words):
    with pytest.raises(InputError, match=words):
        apply_steps(PEOPLE, [{"step": "filter", "keep": "age > 0"}, step])


def test_every_step_replays_from_an_analysis_file_and_from_python(tmp_path):
    first, second = tmp_path / "people.csv", tmp_path / "weights.csv"
    PEOPLE.frame.write_csv(first)
    second.write_text("id,w\n3,2\n7,1\n9,4\n")
    before = first.read_bytes()
    values = [
        {"step": "append", "file": first, "first_round": "A", "round": "B"},
        {"step": "missing", "variables": "wage", "codes": 20},
        {"step": "recode", "variable": "wage", "rules": [{"values": "", "to": 2}]},
        {"step": "filter", "keep": "age > 10"},
        {"step": "type", "variables": "id", "to": "text", "width": 2},
        {
            "step": "collapse",
            "keys": ["round", "id"],
            "summaries": [{"statistic": "sum", "variable": "wage"}],
        },
        {"step": "join", "file": second, "keys": "id", "choices": {"encoding": "utf-8"}},
        {"step": "compute", "into": "each", "expression": "wage_sum / members"},
        {"step": "rename", "variable": "each", "to": "pce"},
        {"step": "label", "variable": "round", "label": "Wave", "values": {"A": "First"}},
    ]
    steps = tuple(map(step_from_values, values))
    assert {step.name for step in steps} == set(STEPS)
    assert len({Source(first), *(source for step in steps for source in step.sources())}) == 2
    job = Job(Poverty(income="pce", line=5.5), first, steps=steps, design=Design(weight="w"))
    job.save(tmp_path / "job.toml")
    assert load_job(tmp_path / "job.toml").steps == steps
    script = {}
    exec(job.to_python(), script)
    assert cells(script["data"], "pce") == [6, 5, 2] * 2
    assert script["result"].tables["estimates"].frame.equals(job.run().tables["estimates"].frame)
    assert first.read_bytes() == before
