"""`area-map` against R's sae and emdi, and against a census's true means."""

import json

import numpy as np
import polars as pl
import pytest

from fractile.analyses.area_map.analysis import AreaMap

MEAN = {"direct": "Mean", "direct_variance": "Var_Mean", "covariates": ("cash", "self_empl")}
SHARE = {
    "direct": "MTMED",
    "sample_size": "n",
    "transform": "arcsin",
    "covariates": ("cash", "age_ben", "rent", "house_allow"),
}
GHANA = {
    "direct": "headcount",
    "direct_variance": "variance",
    "covariates": ("noschooling", "aghouse", "employee", "lighting1", "depratio"),
}


def reference(shared, name):
    return json.loads((shared / "reference" / f"{name}.json").read_text("utf-8"))


def run(table, **options):
    """No area is named, so the estimates keep the file's order."""
    return AreaMap(**{"bootstrap": 50} | options).run(table, workers=1)


def assert_meets(result, known, tolerance):
    found, model = result.tables["estimates"].frame, result.tables["model"].frame
    summary = dict(result.tables["model_summary"].frame.rows())
    expected = next(
        known[key] for key in ("eblup", "estimate_closed_form", "estimate") if key in known
    )
    np.testing.assert_allclose(found["estimate"], expected, tolerance)
    assert summary["area_variance"] == pytest.approx(known["sigma2_u"], tolerance)
    for ours, theirs in (("estimate", "beta"), ("se", "se")):
        np.testing.assert_allclose(
            model[ours], [c[theirs] for c in known["coefficients"]], tolerance
        )
    if "mse" in known:
        np.testing.assert_allclose(found["se"] ** 2, known["mse"], tolerance)
    if "loglik_ml_form" in known:
        assert summary["log_likelihood"] == pytest.approx(known["loglik_ml_form"], tolerance)


@pytest.mark.parametrize(("case", "method"), [("REML", "reml"), ("ML", "ml"), ("FH", "moments")])
def test_milk(shared, case, method):
    options = {"direct": "yi", "direct_se": "SD", "categorical": "MajorArea", "variances": method}
    result = run(shared / "data/milk.csv", **options)
    assert_meets(result, reference(shared, "fay-herriot-sae")["milk"][case], 1e-6)
    assert not result.notes


@pytest.mark.parametrize(
    ("case", "options"),
    [
        ("mean_reml", MEAN),
        ("mean_ml", MEAN | {"variances": "ml"}),
        ("mean_adjusted_reml", MEAN | {"variances": "adjusted-reml"}),
        ("mean_reml_every_fifth_area_unsampled", MEAN),
        ("log_crude_reml", MEAN | {"transform": "log"}),
        ("log_slud_maiti_ml", MEAN | {"transform": "log", "variances": "ml"}),
        ("arcsin_naive_reml", SHARE | {"back_transform": "naive", "bootstrap": 500}),
        ("arcsin_bc_reml", SHARE),
    ],
)
def test_austria(shared, case, options):
    table = pl.read_csv(shared / "data/eusilcA_areas.csv")
    if "unsampled" in case:
        table = table.with_columns(pl.when(pl.int_range(pl.len()) % 5 != 4).then(pl.col("Mean")))
    result, known = run(table, **options), reference(shared, "fay-herriot-emdi")["eusilcA"][case]
    assert_meets(result, known, 1e-4)
    if "mse_bootstrap" in known:
        mse = result.tables["estimates"].frame["se"].to_numpy() ** 2
        np.testing.assert_allclose(mse, known["mse_bootstrap"], 0.35)
        assert mse.mean() == pytest.approx(np.mean(known["mse_bootstrap"]), 0.1)


@pytest.mark.parametrize(
    ("theirs", "ours"), [("raking", "additive"), ("ratio", "ratio"), ("MSE_adj", "mse")]
)
def test_austria_benchmarked(shared, theirs, ours):
    table = pl.read_csv(shared / "data/eusilcA_areas.csv").with_columns(target=20140.09)
    options = {"benchmark": "all", "benchmark_target": "target", "benchmark_method": ours}
    found = run(table, **MEAN, **options, population="ratio_n").tables["estimates"].frame
    expected = reference(shared, "benchmarking")["fay_herriot"][theirs]
    np.testing.assert_allclose(found["estimate"], expected, 1e-5)


def test_ghana_by_a_scripts_defaults_is_told_of_its_negative_rates(shared):
    known, file = (
        reference(shared, "fay-herriot-emdi")["ghana"],
        shared / "data/ghana_districts.csv",
    )
    result = run(file, **GHANA)
    assert_meets(result, known["reml"], 1e-4)
    gain = result.tables["gain"].frame["gain"]
    assert 1 - gain.median() == pytest.approx(known["median_rmse_over_direct_se"], 1e-4)
    note = next(each for each in result.notes if "4 rates outside" in each.text)
    assert "'transform'" in note.text
    assert len(result.tables["areas"].frame.filter(unreliable_reason="impossible")) == 4
    assert_meets(run(file, **GHANA, **note.fixes[0].options), known["arcsin_bc_reml"], 1e-4)


def test_ghana_from_the_windows_choices_is_benchmarked_and_within_bounds(shared):
    table = pl.read_csv(shared / "data/ghana_districts.csv")
    sizes = {"sample_size": "households", "clusters": "clusters", "population": "pop"}
    benchmark = {"benchmark": "region", "benchmark_target": "region_headcount"}
    result = run(table, **GHANA, **AreaMap.starting_values(), **sizes, **benchmark)
    table = table.hstack(result.tables["estimates"].frame["estimate", "se", "lower", "upper"])
    assert table.select((pl.col("estimate", "se") > 0.003).all()).row(0) == (True, True)
    assert 0 <= table["lower"].min() < table["upper"].max() <= 1
    mean = pl.col("estimate").dot("pop").over("region") / pl.col("pop").sum().over("region")
    np.testing.assert_allclose(table.select(mean).to_series(), table["region_headcount"], 1e-12)
    assert not result.warnings


def test_brazil(shared):
    known = reference(shared, "fay-herriot-truth-brazil")
    table = pl.read_csv(shared / "data/brazil_districts_truth.csv").with_columns(
        v=pl.col("S2") / pl.col("ni")
    )
    given = {"direct": "y", "direct_variance": "v", "sample_size": "ni", "covariates": ("X1", "X2")}
    assert_meets(run(table, **given), known["raw_variances"], 1e-6)
    assert_meets(run(table, **given, smooth_variances=True), known["smoothed_variances"], 1e-6)
    found, truth = (
        run(table, **given, **AreaMap.starting_values()).tables["estimates"].frame,
        table["truemean"],
    )
    assert ((found["estimate"] - truth) ** 2).mean() ** 0.5 <= 1.3
    assert ((found["lower"] < truth) & (truth < found["upper"])).mean() > 0.93
