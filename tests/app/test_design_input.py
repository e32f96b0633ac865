"""What is said of a design that cannot be right, or looks mistaken."""

from dataclasses import replace

import numpy as np
import polars as pl
import pytest

import fractile
from fractile.core.design import Design
from fractile.core.design_pasting import pasted_totals
from fractile.core.design_replicates import recognised
from fractile.core.sample import Sample, Selection
from fractile.data.dataset import Variable
from fractile.engine.errors import InputError
from fractile.files import as_dataset
from fractile.project.model import merged
from fractile.running.job import Job

PSU = np.arange(120) // 10
FRAME = pl.DataFrame(
    {
        "psu": PSU,
        "house": np.arange(120),
        "w": 10.0 + PSU,
        "n": [1, 2, 5] * 40,
        "y": np.arange(120.0) % 17 + PSU + 1,
        "sex": ["f", "m", "m"] * 40,
        "town": PSU % 2,
        "capital": PSU == 0,
        "psus": 100,
        "few": 9,
        **{f"w{r + 1}": (10.0 + PSU) * (r != PSU) * 12 / 11 for r in range(12)},
    }
)
DATA = as_dataset(FRAME)
JACKKNIFE = {"replicates": "W*", "replicate_method": "jk1"}
SEX = {"f": 900, "m": 1100}


def calibration(method="raking", bounds=(), **totals):
    return {"calibration": {"method": method, "bounds": bounds, "totals": totals}}


def notes(data=DATA, by=(), **keys):
    sample = Sample(data, Design(**keys), Selection(by=by))
    sample.groups()
    return sample.notes


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"cluster": "psu", "fpc": "few"}, "'few' is smaller than the sample: it is 9 .* 12 units"),
        ({"cluster": "psu", "fpc": ["psus", "few"]}, "'few' is smaller .* 10 rows .* 10 units"),
        ({"cluster": "psu", "fpc": "y"}, "must be the same throughout"),
        ({"fpc": "town"}, "'town' is 0 in 60 rows"),
        ({"fpc": ["psus", "few"]}, "no stage for the correction 'few'"),
        ({**JACKKNIFE, "replicates": ["w1", "w2", "w13"]}, "lacks the replicate weights 'w13'"),
        ({**JACKKNIFE, "replicates": "ww*"}, "No column matches .* Did you mean 'w\\*'"),
        ({**JACKKNIFE, "replicates": "*"}, "takes in 'psu'"),
        ({**JACKKNIFE, "replicates": "w1"}, "the only replicate weight"),
        ({**JACKKNIFE, "replicates": ["w", "w1"]}, "names 'w' twice"),
        ({**JACKKNIFE, "weight": None, "replicates": "w1*"}, "full sample's weight"),
        ({"replicates": "w*"}, "Fill in Method"),
        ({"replicate_method": "brr"}, "no replicate weights are named"),
        ({**JACKKNIFE, "replicate_method": "fay"}, "Fill in Fay's coefficient"),
        ({**JACKKNIFE, "fay": 0.5}, "needs Fay's method"),
        ({**JACKKNIFE, "replicate_method": "jkn"}, "Fill in Scale of each"),
        ({**JACKKNIFE, "replicate_scales": [1, 1]}, "2 scales are given for 12"),
        (calibration(sex=SEX, town={0: 1000, 1: 900}), "'sex' add up to 2,000, .* 'town' to 1,900"),
        (calibration(sex={**SEX, "x": 5}), "'x' of 'sex' has a total, but no sample"),
        (calibration(sex={"F": 1, "m": 1}), "Did you mean 'f'"),
        (calibration(sex={"f": 900}), "has 'm' in 'sex', with no total"),
        (calibration(sex=SEX, y=10**6), "did not converge: the total for"),
        (calibration("linear", sex=SEX, y=50_000), "a weight of 0 or less"),
        (calibration("logit", sex=SEX), "bounds must be two numbers"),
        (calibration("logit", (0.9, 1.2), sex=SEX), "'f' of 'sex' reached 7.., not 900.*narrow"),
        (calibration("linear", (0.5, 2), sex={"f": 9e5, "m": 9e5}), "968 times the sum"),
        (calibration(sex=5), "'sex' must hold numbers"),
        (JACKKNIFE | calibration(capital={"True": 100, "False": 1900}), "replicate weight 'w1'"),
    ],
)
def test_the_cause_is_named(keys, words):
    with pytest.raises(InputError, match=words) as raised:
        Design(**{"weight": "w", **keys}).build(DATA)
    for fix in raised.value.fixes:
        if fix.design and "raking" not in fix.label:  # no positive weights reach that total
            Design(**merged({"weight": "w", **keys}, fix.design)).build(DATA)


def test_a_gap_in_a_pattern_is_a_missing_replicate():
    with pytest.raises(InputError, match="missing: 'w4' is followed by 'w6'"):
        Design(weight="w", **JACKKNIFE).build(as_dataset(FRAME.drop("w5")))


def test_crossed_totals_are_of_the_weight_before_size():
    data = replace(DATA, variables={"town": Variable(value_labels={"1": "Urban"})})
    totals = {"f / 0": 100, "f / Urban": 200, "m / 0": 300, "m / 1": 400, "x / 0": 0}
    built = Design(weight="w", size="n", **calibration(**{"sex / town": totals})).build(data)
    found = FRAME.with_columns(final=built.weights / FRAME["n"]).group_by("sex", "town")
    assert found.agg(pl.sum("final")).sort("sex", "town")["final"].to_list() == pytest.approx(
        [100, 200, 300, 400]
    )


@pytest.mark.parametrize(
    "keys",
    [
        {"fpc": "thousand"},
        {"cluster": "psu", "fpc": ["psus", "thousand"]},
        {"cluster": "psu", **calibration("linear", sex=SEX, n=5000)},
        calibration(sex=SEX, n=5000),
        JACKKNIFE | calibration(sex=SEX),
    ],
)
def test_frequencies_are_repeated_rows(keys):
    frame = FRAME.with_columns(thousand=1000, times=pl.col("house") % 4)
    repeated = frame[np.repeat(np.arange(120), frame["times"])]
    analysis = fractile.Poverty(income="y", line=9)
    counted, written = (
        analysis.run(data, Design(weight="w", size="n", **keys, **more), by="town")
        .tables["estimates"]
        .frame.select("estimate", "se")
        for data, more in ((frame, {"frequency": "times"}), (repeated, {}))
    )
    np.testing.assert_allclose(counted, written, rtol=1e-7)


def test_sound_designs_get_no_warning():
    for keys in (JACKKNIFE, {"cluster": "psu", "fpc": "psus"}, calibration(sex=SEX)):
        assert notes(weight="w", by="town", **keys) == []


def test_parts_that_have_no_effect_or_look_wrong_are_spoken_of():
    def said(*given, **keys):
        return " ".join(note.text for note in notes(*given, weight="w", **keys))

    assert "no use is made of 'house'" in said(cluster=["psu", "house"])
    assert "replicate weights alone" in said(cluster="psu", fpc="psus", **JACKKNIFE)
    assert "observed whole" in said(
        as_dataset(FRAME.with_columns(psus=12)), cluster="psu", fpc="psus"
    )
    multipliers = FRAME.with_columns(pl.col(r"^w\d+$") / pl.col("w"))
    assert "not a multiplier" in said(as_dataset(multipliers), **JACKKNIFE)
    assert "group of one cluster: 1" in said(DATA, "capital", **JACKKNIFE)


def test_a_file_s_own_corrections_and_replicates_are_offered():
    for declared in (
        {"weight": "w", "cluster": ["psu", "house"], "fpc": "psus"},
        {"weight": "w", "replicates": ["w1", "w2"], "replicate_method": "fay", "fay": 0.3},
    ):
        (note,) = notes(replace(DATA, declared_design=declared))
        assert Design(**note.fixes[0].design) == Design(**declared)


def test_other_runs_of_columns_are_not_offered():
    random = np.random.default_rng(0)
    months = {f"income{m}": FRAME["y"] * random.uniform(0.9, 1.1, 120) for m in range(1, 13)}
    answers = {f"report{q}": random.integers(1, 6, 120) for q in range(1, 20)}
    assert recognised(as_dataset(FRAME[:, :10].with_columns(**months, **answers)), None) is None


def test_a_design_survives_an_analysis_file(tmp_path):
    totals = {"sex / town": {"f / 0": 1.5}, "n": 5000}
    keys = calibration("logit", (0.5, 2), **totals) | JACKKNIFE
    design = Design(weight="w", cluster=["psu", "house"], fpc="psus", mse=False, **keys)
    job = Job(fractile.Poverty(income="y", line=9), tmp_path / "a.csv", design=design)
    job.save(tmp_path / "a.toml")
    assert fractile.load_job(tmp_path / "a.toml").design == design
    line = job.to_python().split("design = ")[1].split("\nanalysis")[0]
    assert eval(line, {"fractile": fractile}) == design


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("1,200\n950\n", [("", 1200), ("", 950)]),
        ("a\t1.200.000\r\nb\t150.000\r\nTotal\t1.350.000", [("a", 1.2e6), ("b", 150_000)]),
        ("a;1 200,5\nb = 12,34,567", [("a", 1200.5), ("b", 1234567)]),
        ("Region\tSex\tCount\nNorth\tf\t0.125", [("North / f", 0.125)]),
        ("\tf\tm\tTotal\nNorth\t1\t2\t3", [("North / f", 1), ("North / m", 2)]),
        ("5\t6\t7", [("", 5), ("", 6), ("", 7)]),
        ("nothing\nnan", []),
    ],
)
def test_pasted_totals(text, expected):
    assert pasted_totals(text) == expected
