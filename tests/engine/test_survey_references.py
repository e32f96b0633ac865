"""Stages, replicate weights and calibration, against R's survey package and the Census Bureau."""

import json

import numpy as np
import polars as pl
import pytest

import fractile
from fractile.core.design import Design
from fractile.engine.survey.sampling_errors import SamplingErrors
from fractile.engine.survey.variance import difference_errors, linearise
from fractile.engine.welfare import measures
from fractile.files import as_dataset


def reference(shared, name):
    return json.loads((shared / "reference" / f"design-{name}.json").read_text())


def pair(expected, tolerance=1e-8):
    return pytest.approx((expected["estimate"], expected["se"]), rel=tolerance, abs=1e-12)


def total(domain, y):
    own = linearise(domain, y[domain.rows] * domain.total_weight)

    def of_weights(weights):
        return np.array([weights[domain.rows] @ y[domain.rows]])

    se = SamplingErrors(own, of_weights).variances()[0] ** 0.5
    assert se == pytest.approx(own.standard_errors()[0], rel=1e-9)
    return of_weights(domain.design.weights)[0], se


def assert_linearised(data, design, expected, tolerance):
    built, y, x = design.build(data), data.numbers("api00"), data.numbers("api99")
    whole = built.domain()
    ratio = whole.weights @ y / (whole.weights @ x)
    found = {
        "mean": measures.mean(y, whole.weights),
        "headcount": measures.fgt(y, whole.weights, 600, 0),
        "gini": measures.gini(y, whole.weights),
        "ratio": (ratio, (y - ratio * x) / (whole.weights @ x)),
    }
    for name, (value, influence) in found.items():
        se = linearise(whole, influence).standard_errors()[0]
        assert (value, se) == pair(expected[name], tolerance), name
    assert total(whole, y) == pair(expected["total"], tolerance)
    assert built.degrees_of_freedom == expected["df"]
    groups = []
    for group in expected["mean_by_group"]:
        domain = built.domain((data.column("stype") == group["name"]).to_numpy())
        value, influence = measures.mean(y[domain.rows], domain.weights)
        groups.append(linearise(domain, influence))
        assert (value, groups[-1].covariance()[0, 0] ** 0.5) == pair(group, tolerance)
    if difference := expected.get("second_group_less_first"):
        assert difference_errors(*groups[:2])[0] == pytest.approx(difference["se"], rel=tolerance)
    return built


STAGES = {
    "strat_no_fpc": {"strata": "stype"},
    "strat_fpc": {"strata": "stype", "fpc": "fpc"},
    "strat_take_all": {"strata": "stype", "fpc": "whole"},
    "clus1_no_fpc": {"cluster": "dnum"},
    "clus1_fpc": {"cluster": "dnum", "fpc": "fpc"},
    "clus2_no_fpc": {"cluster": ["dnum", "snum"]},
    "clus2_first_stage_fpc": {"cluster": "dnum", "fpc": "fpc1"},
    "clus2_two_stage": {"cluster": ["dnum", "snum"], "fpc": ["fpc1", "fpc2"]},
}


@pytest.mark.parametrize(
    ("case", "keys"),
    [
        *STAGES.items(),
        ("strat_fpc", {"strata": "stype", "fpc": "fraction"}),
        ("clus2_two_stage", {"cluster": "dnum", "fpc": ["fpc1", "fpc2"]}),
    ],
)
def test_stages_and_corrections(shared, case, keys):
    expected = reference(shared, "fpc-stages")["cases"][case]
    frame = pl.read_csv(shared / "data" / expected["data"], null_values="NA")
    if "strata" in keys:
        frame = frame.with_columns(
            whole=pl.when(stype="H").then(50).otherwise("fpc"),
            fraction=pl.len().over("stype") / pl.col("fpc"),
        )
    assert_linearised(as_dataset(frame), Design(weight="pw", **keys), expected, 1e-8)


def test_corrections_imply_the_weights(shared):
    expected = reference(shared, "fpc-stages")["cases"]["mu284_two_stage"]
    data = fractile.read(shared / "data" / "mu284_twostage.csv")
    built = Design(cluster=["id1", "id2"], fpc=["n1", "n2"]).build(data)
    assert total(built.domain(), data.numbers("y1")) == pair(expected["total"])


@pytest.mark.parametrize(
    ("case", "method", "margins", "bounds"),
    [
        ("poststratified", "raking", ["stype"], ()),
        ("poststratified", "linear", ["stype"], ()),
        ("raking", "raking", ["stype", "sch_wide"], ()),
        ("linear", "linear", ["stype", "api99"], ()),
        ("linear_bounded", "linear", ["stype", "api99"], (0.6, 1.6)),
        ("logit_bounded", "logit", ["stype", "api99"], (0.5, 1.9)),
        ("strat_linear", "linear", ["stype", "meals"], ()),
    ],
)
def test_calibration(shared, case, method, margins, bounds):
    known = reference(shared, "calibration")
    totals = {name: known["controls"][name] for name in margins}
    stratified = case.startswith("strat")
    data = fractile.read(shared / "data" / ("api_strat.csv" if stratified else "api_clus1.csv"))
    design = Design(
        weight="pw",
        fpc="fpc",
        calibration={"method": method, "totals": totals, "bounds": bounds},
        **({"strata": "stype"} if stratified else {"cluster": "dnum"}),
    )
    built = assert_linearised(data, design, known["cases"][case], 1e-7)
    assert built.weights == pytest.approx(known["cases"][case]["weights"], rel=1e-7)
    assert total(built.domain(), (data.column("stype") == "E").to_numpy() * 1.0)[1] == 0


def rows_of(result, table="estimates"):
    frame = result.tables[table].frame
    return {(r["statistic"], r["group"]): (r["estimate"], r["se"]) for r in frame.to_dicts()}


@pytest.mark.parametrize(("method", "other"), [("linear", "api99"), ("raking", "sch_wide")])
def test_each_replicate_is_calibrated_afresh(shared, method, other):
    known = reference(shared, "calibration")
    frame = pl.read_csv(shared / "data" / "api_clus1.csv", null_values="NA")
    frame = frame.with_columns(
        (pl.col("pw") * (pl.col("dnum") != district) * 15 / 14).alias(f"r{r}")
        for r, district in enumerate(frame["dnum"].unique(), 1)
    )
    totals = {name: known["controls"][name] for name in ("stype", other)}
    calibration = {"method": method, "totals": totals}
    design = Design(weight="pw", replicates="r*", replicate_method="jk1", calibration=calibration)
    found = rows_of(fractile.Poverty(income="api00", line=600).run(frame, design))
    assert found["mean", "all"] == pair(known["jackknife_recalibrated"][method], 1e-7)


def test_the_census_bureau_s_published_totals_to_the_unit(shared):
    data = fractile.read(shared / "data" / "acs_wa2015_vacant.csv.gz")
    design = Design(weight="WGTP", replicates="WGTP*", replicate_method="successive-difference")
    built, status = design.build(data), data.numbers("VACS")
    kinds = None, status == 1, status == 3, np.isin(status, (2, 4, 5, 6, 7))
    found = [tuple(map(round, total(built.domain(rows), np.ones(len(data))))) for rows in kinds]
    published = reference(shared, "replicate-weights")["acs_published"]["totals"]
    assert found == [(each["published"], each["published_se"]) for each in published]


ACS = {"weight": "WGTP", "replicates": "WGTP*", "replicate_method": "successive-difference"}
RECS = {"weight": "NWEIGHT", "replicates": "BRRWT*", "replicate_method": "fay", "fay": 0.5}
SURVEYS = {
    "acs_households": ("acs_wa2015_income.csv.gz", "HINCP", 25000, "owner", ACS),
    "acs_people": ("acs_wa2015_income.csv.gz", "HINCP", 25000, "owner", ACS | {"size": "NP"}),
    "recs_fay": ("recs2015_new_england.csv", "TOTALDOL", 2000, "urban", RECS),
}
for _case, _stem, _more in [
    *((method, method, {}) for method in ("jk1", "jkn", "jk2", "brr")),
    ("fay", "fay", {"fay": 0.3}),
    ("bootstrap", "boot", {}),
    ("bootstrap_over_R", "boot", {"replicate_method": None, "replicate_scale": 0.02}),
]:
    _keys = {"weight": "hhweight", "size": "hhsize", "replicates": f"{_stem}_*"}
    _keys |= {"replicate_method": _case, **_more}
    SURVEYS[_case] = "wb_replicates.csv.gz", "pc_exp", 1500, "urbrur", _keys


@pytest.mark.parametrize("mse", [True, False])
@pytest.mark.parametrize("case", SURVEYS)
def test_replicate_weights(shared, case, mse):
    file, income, line, by, keys = SURVEYS[case]
    known = reference(shared, "replicate-weights")
    known = known.get(case) or known["wb"][case]
    expected = known["mse_true" if mse else "mse_false"]
    frame = pl.read_csv(shared / "data" / file, infer_schema_length=None)
    if by == "owner":
        frame = frame.with_columns(owner=(pl.col("TEN") <= 2).cast(int))
    design = Design(**keys, mse=mse, replicate_scales=known["rscales"] if case == "jkn" else ())
    built = design.build(as_dataset(frame))
    assert built.degrees_of_freedom == known["df_by_rank"]
    assert total(built.domain(), frame[income].to_numpy()) == pair(expected["total"])
    result = fractile.Poverty(income=income, line=line).run(frame, design, by=by, workers=1)
    found = rows_of(result)
    for name in ("mean", "headcount", "gini"):
        assert found[name, "all"] == pair(expected[name])
    for group in expected["headcount_by_group"]:
        assert found["headcount", str(group["name"])] == pair(group)
    assert result.tables["differences"].frame.filter(statistic="headcount")["se"][0] == (
        pytest.approx(expected["second_group_less_first"]["se"], rel=1e-8)
    )
    relative = fractile.Poverty(income=income, line_share_of_median=0.6).run(frame, design)
    assert rows_of(relative)["headcount", "all"] == pair(
        expected["relative_headcount_60pct_median"]
    )
    if not built.is_jackknife:
        assert found["median", "all"] == pair(expected["median_recomputed"])
