"""Against R's survey, convey, laeken and boot, on the public data."""

import numpy as np
import polars as pl
import pytest

import fractile
from fractile import Design, MiddleClass, Poverty

SURVEYS = {
    "eusilc": (
        "eusilc.csv.gz",
        "eqIncome",
        Design(weight="rb050", strata="db040", cluster="db030"),
    ),
    "wb": (
        "wb_synthetic_households.dta",
        "pc_exp",
        Design(weight="popweight", strata=("geo1", "urbrur"), cluster="ea"),
    ),
}
SHARES = {
    "pop_share_median_50_150": ({}, "population_share"),
    "income_share_median_50_150": ({}, "income_share"),
    "pop_share_mean_40_160": ({"definition": "mean"}, "population_share"),
    "income_share_mean_40_160": ({"definition": "mean"}, "income_share"),
    "pop_share_q20_q80": ({"definition": "quantile"}, "population_share"),
    "income_share_q20_q80": ({"definition": "quantile"}, "income_share"),
    "income_share_lorenz_20_80": ({"definition": "quantile", "split_ties": True}, "income_share"),
}


@pytest.fixture(scope="module", params=SURVEYS)
def case(request, shared, reference):
    file, income, design = SURVEYS[request.param]
    known = reference(f"middle-class-{request.param}")
    return fractile.read(shared / "data" / file), income, design, known


def agrees(row, known, key):
    assert row["estimate"] == pytest.approx(known["bootstrap"][key]["estimate"], rel=1e-6), key
    assert row["se"] == pytest.approx(known["bootstrap"][key]["se"], rel=0.1), key
    if key in known["convey_linearised"]:
        assert row["se"] == pytest.approx(known["convey_linearised"][key]["se"], rel=0.05), key


@pytest.mark.parametrize("key", [key for key in SHARES if key != "pop_share_q20_q80"])
def test_shares_and_errors_match_convey_and_the_survey_bootstrap(case, pick, key):
    data, income, design, known = case
    options, statistic = SHARES[key]
    result = MiddleClass(income=income, bootstrap=999, **options).run(data, design, workers=1)
    row = pick(result, statistic, "middle")
    agrees(row, known, key)
    assert row["bootstrap_se"] == pytest.approx(known["bootstrap"][key]["se"], rel=0.1)
    assert not result.warnings


def test_the_outer_classes_match_convey(case, pick):
    data, income, design, known = case
    result = MiddleClass(income=income).run(data, design)
    for subject, key, sign in (
        ("lower", "below_half_median", 1),
        ("upper", "below_1.5_median", -1),
    ):
        row, theirs = pick(result, "population_share", subject), known["convey_linearised"][key]
        assert sign * row["estimate"] % 1 == pytest.approx(theirs["estimate"], rel=1e-6)
        assert row["se"] == pytest.approx(theirs["se"], rel=0.05)


def test_poverty_and_inequality_match_convey_and_laeken(case, pick):
    data, income, design, known = case
    # convey counts y = line as poor, which is y < the next number up.
    line = np.nextafter(known["fixed_poverty_line"], np.inf)
    fixed = Poverty(income=income, line=line).run(data, design)
    relative = Poverty(income=income, line_share_of_median=0.6).run(data, design)
    for power, name in enumerate(("headcount", "gap", "severity")):
        agrees(pick(fixed, name), known, f"fgt{power}_fixed_line")
        agrees(pick(relative, name), known, f"fgt{power}_60pct_median")
    for name in ("gini", "mld", "theil", "mean", "median"):
        agrees(pick(fixed, name), known, name)
    assert fixed.tables["inequality"].frame["not_positive"][0] == known["n_nonpositive"]


@pytest.mark.parametrize(
    ("name", "file", "income", "area"),
    [
        ("eusilcA", "eusilcA_smp.csv", "eqIncome", "district"),
        ("incomedata", "incomedata.csv.gz", "income", "prov"),
    ],
)
def test_direct_estimates_by_area_match_survey(shared, reference, pick, name, file, income, area):
    known = reference(f"poverty-map-direct-{name}")
    analysis = Poverty(income=income, line=known["poverty_line"])
    result = analysis.run(shared / "data" / file, Design(weight="weight"), by=area)
    for theirs in [known["national"] | {"area": "all"}, *known["areas"]]:
        for ours, key in (("headcount", "head_count"), ("gap", "gap"), ("mean", "mean")):
            row = pick(result, ours, group=theirs["area"])
            expected = [theirs[key], theirs[f"{key}_se"]]
            assert [row["estimate"], row["se"]] == pytest.approx(expected, rel=1e-8, abs=1e-12)
        gini = pick(result, "gini", group=theirs["area"])
        assert gini["estimate"] == pytest.approx(theirs["gini"], rel=1e-8)
        if "gini_se_bootstrap" in theirs:
            assert gini["se"] == pytest.approx(theirs["gini_se_bootstrap"], rel=0.1)


def cps_cases(known):
    """Each group's reference values, by the columns that make it."""
    yield "cps1988.csv.gz", "wage", (), {"all": known["cps1988_wage"]["all"]}
    for by in ("ethnicity", "region"):
        yield "cps1988.csv.gz", "wage", by, known["cps1988_wage"][f"by_{by}"]
    groups = known["cpssw3_earnings_by_gender_year"]
    named = {name.replace("_", " / "): values for name, values in groups.items()}
    yield "cpssw3.csv", "earnings", ("gender", "year"), named


@pytest.mark.parametrize("key", SHARES)
def test_heaped_earnings_match_boot_where_no_midpoint_is_taken(shared, reference, pick, key):
    options, statistic = SHARES[key]
    midpoints = []
    for file, income, by, groups in cps_cases(reference("middle-class-cps")):
        result = MiddleClass(income=income, **options).run(shared / "data" / file, by=by)
        for group, theirs in groups.items():
            row, known = pick(result, statistic, "middle", group), theirs["bootstrap"]
            if "median" in key and theirs["n"] % 2 == 0:
                median = result.tables["bounds"].frame.filter(group=group)["median"].item()
                if median > known["median"]["estimate"] * (1 + 1e-12):
                    midpoints.append(group)
                    continue
            assert row["estimate"] == pytest.approx(known[key]["estimate"], rel=1e-6), group
    assert set(midpoints) <= {"female / 1992", "male / 2000"}


def test_heaping_in_the_cps_is_reported_and_one_click_smooths_it(shared, reference):
    data = fractile.read(shared / "data" / "cps1988.csv.gz")
    analysis = MiddleClass(income="wage")
    result = analysis.run(data)
    [warning] = result.warnings
    assert "heaping" in warning.text
    ties = reference("middle-class-cps")["cps1988_wage"]["all"]["ties"]
    masses = result.tables["bounds"].frame.select(pl.col("^on_.*$")).row(0)
    counts = [ties[key] for key in ("at_median", "at_half_median", "at_1.5_median")]
    assert np.multiply(masses, len(data)) == pytest.approx(counts)
    smoothed = analysis.replace(**warning.fixes[0].options).run(data)
    assert not smoothed.warnings
    assert smoothed.model["rounding_unit"] == pytest.approx(522.32 / 22, rel=0.01)
