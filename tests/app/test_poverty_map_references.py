"""The poverty map against lme4, emdi, sae and survey, with the references' own tolerances."""

import numpy as np
import polars as pl
import pytest

from fractile import Census, Design, PovertyMap, read

EMDI = {"headcount": "Head_Count", "gap": "Poverty_Gap", "mean": "Mean", "gini": "Gini"}
SPANISH = ["age2", "age3", "age4", "age5", "nat1", "educ1", "educ3", "labor1", "labor2"]


@pytest.fixture(scope="module")
def austria(shared):
    survey, census = (read(shared / "data" / f"eusilcA_{n}") for n in ("smp.csv", "pop.csv.gz"))
    analysis = PovertyMap(
        welfare="eqIncome",
        covariates=survey.columns[1:15],
        area="district",
        line=10924.32,
        indicators=tuple(EMDI),
        errors="normal",
        bootstrap=0,
        census=Census(file=census),
    )
    return lambda design=None, **options: analysis.replace(**options).run(survey, design)


@pytest.fixture(scope="module")
def spain(shared):
    return PovertyMap(
        welfare="income",
        covariates=SPANISH,
        area="prov",
        line=6477.484,
        transform="log-shift",
        shift=3500,
        indicators=("headcount", "gap"),
        errors="normal",
        bootstrap=100,
        census=Census(file=shared / "data" / "Xoutsamp.csv.gz", area="domain"),
    ).run(shared / "data" / "incomedata.csv.gz")


def column(result, statistic, areas, name="estimate", table="estimates"):
    frame = result.tables[table].frame.filter(statistic=statistic)
    values = dict(frame.select("subject", name).rows())
    return np.array([values[str(area["area"])] for area in areas], float)


def assert_fits_as_lme4(result, expected):
    model, terms = dict(result.tables["model_summary"].frame.rows()), result.tables["model"].frame
    found = {row["term"]: row for row in terms.iter_rows(named=True)}
    if "gender: male" in found:  # lme4 has the other base category
        male = found.pop("gender: male")
        found["genderfemale"] = male | {"estimate": -male["estimate"]}
        found["constant"] = {"estimate": found["constant"]["estimate"] + male["estimate"]}
    for term in expected["coefficients"]:
        own = found[term["term"].replace("(Intercept)", "constant")]
        assert own["estimate"] == pytest.approx(term["beta"], abs=1e-3 * term["se"])
        assert "se" not in own or own["se"] == pytest.approx(term["se"], rel=1e-3)
    assert model["area_variance"] == pytest.approx(expected["sigma2_u"], rel=1e-3)
    assert model["household_variance"] == pytest.approx(expected["sigma2_e"], rel=1e-3)
    effects = {
        row["area"]: row for row in result.tables["area_effects"].frame.iter_rows(named=True)
    }
    for area in expected["blups"]:
        assert effects[area["area"]]["estimate"] == pytest.approx(area["u"], rel=1e-3, abs=1e-6)
        assert effects[area["area"]]["shrinkage"] == pytest.approx(area["gamma"], rel=1e-3)
    assert model["log_likelihood"] == pytest.approx(expected["loglik"], abs=1e-4)


def test_fits_match_lme4(austria, spain, shared, reference):
    corn = read(shared / "data" / "cornsoybean.csv")
    crops = PovertyMap(
        welfare="CornHec",
        covariates=["CornPix", "SoyBeansPix"],
        area="County",
        transform="none",
        indicators="mean",
        errors="normal",
        bootstrap=0,
        census=Census(file=corn),
    ).run(corn)
    fits = {"eusilcA": austria(indicators="mean"), "incomedata": spain, "cornsoybean": crops}
    for name, result in fits.items():
        assert_fits_as_lme4(result, reference(f"poverty-map-fit-{name}")["REML"])


@pytest.mark.parametrize(("transform", "tolerance"), [("log", 1e-5), ("box-cox", 2e-4)])
def test_estimates_match_emdi(austria, reference, transform, tolerance):
    expected = reference(f"poverty-map-ebp-emdi-eusilcA-{transform.replace('-', '')}")
    result, areas = austria(transform=transform), expected["areas"]
    assert dict(result.tables["model_summary"].frame.rows()).get("power", 0) == pytest.approx(
        expected["lambda"] or 0, abs=1e-3
    )
    for statistic, theirs in EMDI.items():
        found = column(result, statistic, areas)
        if theirs in areas[0]["exact"]:
            exact = [area["exact"][theirs] for area in areas]
            assert found == pytest.approx(
                exact, **{"rel" if theirs == "Mean" else "abs": tolerance}
            )
        else:
            simulated, noise = np.array(
                [[a["estimate"][theirs], a["mc_se"][theirs]] for a in areas]
            ).T
            allowed = 6 * noise * np.sqrt(1 + 1000 / 100) + 2e-4 * (statistic == "gap")
            assert np.mean(np.abs(found - simulated) <= allowed) >= 0.98


def test_errors_match_emdi_in_sampled_districts(austria, reference):
    expected = reference("poverty-map-mse-emdi-eusilcA-log")
    result, areas = austria(bootstrap=100), [area for area in expected["areas"] if area["n"]]
    squares = column(result, "headcount", areas, "se") ** 2
    assert squares.mean() == pytest.approx(expected["mean_head_count_mse"]["sampled"], rel=0.15)
    for statistic, theirs in EMDI.items():
        mse, noise = np.array([[area["mse"][theirs], area["mc_se"][theirs]] for area in areas]).T
        differences = np.abs(column(result, statistic, areas, "se") ** 2 - mse)
        assert np.mean(differences <= 4 * noise * np.sqrt(2)) >= 0.95


def test_estimates_and_errors_match_sae(spain, shared, reference):
    """sae adds the sample's own incomes to Xoutsamp, which excludes them; so does this test."""
    areas = reference("poverty-map-eb-sae-incomedata")["areas"]
    errors = reference("poverty-map-mse-sae-incomedata")["areas"]
    survey = read(shared / "data" / "incomedata.csv.gz").frame
    sampled, everyone = np.array([[area["n"], area["N"]] for area in areas]).T
    for power, (statistic, theirs) in enumerate({"headcount": "head_count", "gap": "gap"}.items()):
        term = (pl.col("income") < 6477.484) * (1 - pl.col("income") / 6477.484) ** power
        seen = [survey.filter(prov=area["area"]).select(term.sum()).item() for area in areas]
        found = (column(spain, statistic, areas) * (everyone - sampled) + seen) / everyone
        assert found == pytest.approx([area[f"{theirs}_exact"] for area in areas], abs=1e-5)
        tight = [area[f"{theirs}_mse_tight"] for area in errors]
        squares = column(spain, statistic, errors, "se") ** 2
        assert squares == pytest.approx(tight, rel=4 * np.sqrt(3 / 100 + 3 / 4000))


def test_direct_estimates_match_survey(austria, reference):
    result = austria(Design(weight="weight"), simulations=2)
    expected = reference("poverty-map-direct-eusilcA")
    for statistic, theirs in {"headcount": "head_count", "gap": "gap", "mean": "mean"}.items():
        for ours, suffix in (("estimate", ""), ("se", "_se")):
            found = column(result, statistic, expected["areas"], ours, "direct")
            assert found == pytest.approx([a[theirs + suffix] for a in expected["areas"]], rel=1e-8)
    whole = result.tables["national"].frame.filter(statistic="gini")
    assert whole["direct"][0] == pytest.approx(expected["national"]["gini"], rel=1e-8)


@pytest.mark.parametrize("weight", [None, "weight"])
def test_the_default_is_closer_to_the_truth_than_emdi(austria, reference, weight):
    areas = [area for area in reference("poverty-map-truth-eusilcA")["areas"] if area["n"]]
    result = austria(Design(weight=weight), errors="mixture", indicators="headcount")
    errors = column(result, "headcount", areas) - [area["Head_Count"] for area in areas]
    assert np.sqrt(np.mean(errors**2)) <= 0.8 * 0.053


def test_every_austrian_district_is_on_the_map(austria, shared):
    files = {"file": "eusilcA_pop.csv.gz", "boundaries": "austria_districts.geojson"}
    census = Census(**{key: shared / "data" / name for key, name in files.items()})
    result = austria(census=census, indicators="headcount")
    drawn, table = (
        result.figures["map"],
        dict(result.tables["areas"].frame["area", "estimate"].rows()),
    )
    assert (
        dict(zip((r.name for r in drawn.regions), drawn.shadings[0].values, strict=True)) == table
    )
    assert set(result.provenance.inputs) == set(files.values())
