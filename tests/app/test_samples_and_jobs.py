"""The shared path from a frame to a Sample, and the analysis file."""

import subprocess
import sys

import numpy as np
import pandas as pd
import polars as pl
import pytest
from threadpoolctl import threadpool_info, threadpool_limits

import fractile
from fractile import Design, InputError, Poverty
from fractile.data.formulas import evaluate
from fractile.data.missing import suspected_codes
from fractile.files import as_dataset
from fractile.results.display import by_unit, shown_columns
from fractile.results.tables import Table
from fractile.running.outputs import write_folder

POVERTY = Poverty(income="y", line=4.5)


@pytest.fixture
def frame():
    return pl.DataFrame(
        {
            "y": [1.0, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12],
            "w": [1.0, 2] * 6,
            "psu": [1, 1, 2, 2, 3, 3] * 2,
            "stratum": [1] * 6 + [2] * 6,
            "g": ["a", "b", "b"] * 4,
        }
    )


def changed(frame, name, row, value):
    values = frame[name].to_list()
    values[row - 1] = value
    return frame.with_columns(pl.Series(name, values, strict=False))


def test_frames_and_files_give_the_same_result(frame, tmp_path, pick):
    frame.write_csv(tmp_path / "a.csv")
    forms = (frame, pd.DataFrame(frame.to_dict(as_series=False)), tmp_path / "a.csv")
    results = [POVERTY.run(each, Design(weight="w"), by="g") for each in forms]
    assert pick(results[0], "headcount")["estimate"] == pytest.approx(6 / 18)
    assert len({result.provenance.checksum for result in results}) == 1
    assert all(
        r.tables["estimates"].frame.equals(results[0].tables["estimates"].frame) for r in results
    )
    assert isinstance(results[0].tables["estimates"].to_pandas(), pd.DataFrame)


def test_the_letter_case_of_names_matters_only_where_it_tells_columns_apart(frame):
    def run(data):
        asked = {"by": "g", "where": "psu > 1", "missing": {"y": [12]}}
        return POVERTY.run(data, Design(weight="w"), **asked).tables["estimates"].frame

    assert run(frame.rename(str.upper)).equals(run(frame))
    assert run(frame.with_columns(Y=0.0)).equals(run(frame))
    with pytest.raises(InputError, match="no column 'income'"):
        Poverty(income="income").run(frame.with_columns(Income="y", INCOME="w"))


def test_where_is_a_domain_and_not_a_deletion(frame, pick):
    """By hand: the residuals −1, +1 sum to 0 in their cluster; clusters outside still count."""
    design = Design(strata="stratum", cluster="psu")
    result = POVERTY.run(frame, design, where="y <= 4")
    # Cluster totals of (y − 2.5)/4 are −0.5, 0.5 and 0, so the variance is 3/2 × 0.5.
    assert pick(result, "mean")["se"] == pytest.approx(np.sqrt(0.75))
    assert pick(POVERTY.run(frame.head(4), design), "mean")["se"] == pytest.approx(1)
    assert result.provenance.left_out == {"outside y <= 4": 8}


@pytest.mark.parametrize(
    ("name", "value", "message"),
    [
        ("w", -2.0, r"weight 'w' is negative \(-2\) in row 3"),
        ("w", None, "weight 'w' is missing in row 3"),
        ("psu", None, "cluster 'psu' is missing in row 3"),
        ("y", "n/k", "'y' must hold numbers, but has 'n/k' in row 3"),
    ],
)
def test_bad_values_are_named_with_their_rows(frame, name, value, message):
    with pytest.raises(InputError, match=message):
        POVERTY.run(changed(frame, name, 3, value), Design(weight="w", cluster="psu"))


def test_zero_weights_and_missing_values_are_counted(frame, pick):
    result = POVERTY.run(changed(changed(frame, "w", 1, 0.0), "y", 2, None), Design(weight="w"))
    assert result.provenance.left_out == {"the weight is 0": 1, "'y' is missing": 1}
    assert np.isfinite(pick(result, "mean")["se"])


def test_an_undeclared_missing_code_gets_a_warning_whose_fix_works(frame, pick):
    frame = changed(frame, "y", 12, 999999.0)
    (fix,) = next(note.fixes for note in POVERTY.run(frame).warnings if "999999" in note.text)
    assert pick(POVERTY.run(frame, missing=fix.missing), "mean")["estimate"] == pytest.approx(6)


@pytest.mark.parametrize(
    ("values", "codes"),
    [
        ([-9, 0, 1, 2, 3], [-9]),
        ([1, 2, 3, 4, 99], [99]),
        ([60, 80, 97, 98, 99], []),
        ([-9, -7.5, -3, 0, 4], []),
    ],
)
def test_only_codes_that_stand_apart_are_suspected(values, codes):
    assert suspected_codes(np.array(values, float)) == codes


def test_a_lone_cluster_and_a_lone_row_get_warnings(frame, pick):
    frame = changed(changed(frame, "stratum", 1, 3), "g", 5, "c")
    result = POVERTY.run(frame, Design(strata="stratum", cluster="psu"), by="g")
    said = " ".join(note.text for note in result.warnings)
    assert "1 stratum has only one cluster: 3" in said
    assert "a group of one cluster: c" in said
    assert pick(result, "mean", group="c")["se"] is None
    assert pick(result, "mean")["se"] > 0


def test_expressions_neither_wrap_round_nor_truncate_nor_read_files(tmp_path):
    data = as_dataset(pl.DataFrame({"a": pl.Series([100, 7], dtype=pl.Int8), "b": [0, 2]}))
    assert evaluate(data, "a + a").to_list() == [200, 14]
    assert evaluate(data, "a / b").to_list() == [None, 3.5]
    data.frame.write_csv(path := tmp_path / "other.csv")
    with pytest.raises(InputError, match="query"):
        evaluate(data, f"a IN (SELECT a FROM read_csv('{path}'))")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('analysis = "povrety"', "Did you mean 'poverty'"),
        ('analysis = "poverty"\n[options]\nincom = "y"', "Did you mean 'income'"),
        ('analysis = "poverty"\n[option]', "Did you mean 'options'"),
        ('analysis = "middle-class"\n[options]\nincome = "y"\n[design]\nwieght = "w"', "'weight'"),
        ('analysis = "middle-class"\nseed = -1\n[options]\nincome = "y"', "seed cannot be -1"),
        ('analysis = "middle-class"\n[options]\nincome = "y"\nlower = "0,5"', "decimal point"),
        ('analysis = "middle-class"', r"Pick a column for Income or spending \('income'\)"),
        ("analysis = poverty", "not a valid analysis file"),
    ],
)
def test_faults_in_an_analysis_file_are_explained(tmp_path, text, message):
    (path := tmp_path / "job.toml").write_text(text)
    with pytest.raises(InputError, match=message):
        fractile.load_job(path)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_an_analysis_file_may_be_saved_by_windows(tmp_path, encoding):
    text = 'analysis = "middle-class"\r\n[options]\r\nincome = "dépense"\r\n'
    (path := tmp_path / "job.toml").write_bytes(text.encode(encoding))
    assert fractile.load_job(path).analysis.income == "dépense"


def test_tables_are_rounded_as_their_errors_support():
    frame = pl.DataFrame(
        {
            "statistic": ["gini", "mean", "gini", "headcount", "headcount"],
            "estimate": [0.616114, -12345.678, 2.0, 0.22, 0.03456],
            "se": [0.00489, 210.0, None, 0.012, 0.004],
        }
    )
    table = Table("t", "T", frame, units={"headcount": "percent"})
    _, estimate, se = shown_columns(table)
    assert list(map(estimate.text, range(5))) == ["0.6161", "−12,346", "2.0000", "22.0%", "3.5%"]
    assert list(map(se.text, range(5))) == ["0.0049", "210", "–", "1.2%", "0.4%"]
    assert [len(part) for part in by_unit(table)] == [2, 1, 2]


def test_labels_in_csv_stay_text_and_numbers_keep_every_digit(frame, tmp_path):
    frame = frame.with_columns(pl.col("g").replace({"a": "=1+1", "b": "-5"}))
    write_folder(result := POVERTY.run(frame, by="g"), tmp_path)
    written = pl.read_csv(tmp_path / "estimates.csv")
    assert set(written["group"]) == {"all", "'=1+1", "-5"}
    assert written["estimate"].equals(result.tables["estimates"].frame["estimate"])


def test_the_window_starts_without_the_heavy_libraries():
    script = (
        "import sys, fractile.ui.launch, fractile.analyses as a; a.modules('analysis');"
        "print([m for m in ('scipy', 'numba', 'pandas', 'pyqtgraph') if m in sys.modules])"
    )
    assert subprocess.check_output([sys.executable, "-c", script], text=True).strip() == "[]"


def test_the_callers_blas_threads_change_no_digit_and_are_given_back():
    data = pl.DataFrame({"y": np.random.default_rng(0).lognormal(7, 0.7, 60_000)})
    found = []
    for threads in (1, 2):
        with threadpool_limits(threads, "blas"):
            before = threadpool_info()
            found.append(Poverty(income="y", line=800).run(data).tables["estimates"].frame)
            assert all(each in threadpool_info() for each in before)
    assert found[0].equals(found[1])
