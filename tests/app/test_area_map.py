"""`area-map` on simulated countries, and on untidy input."""

from dataclasses import replace

import numpy as np
import polars as pl
import pytest

from fractile import Design, InputError
from fractile.analyses.area_map.analysis import AreaMap
from fractile.engine.areas.simulation import Plan, country
from fractile.engine.parallel import stream

DESIGN = Design(weight="weight", strata="region", cluster="cluster")
BEST = AreaMap.starting_values()
LINE = float(np.exp(Plan().log_line))


def simulated(seed=0, **plan):
    found = country(stream(seed), Plan(**plan))
    areas = pl.DataFrame(found.covariates, [f"x{k}" for k in range(found.covariates.shape[1])])
    areas = areas.with_row_index("area").with_columns(region=found.region, people=found.people)
    columns = {name: getattr(found, name) for name in ("area", "cluster", "weight", "welfare")}
    return found, areas, pl.DataFrame(columns | {"region": found.region[found.area]})


def from_survey(table, survey, design=DESIGN, **options):
    given = {"area": "area", "welfare": "welfare", "line": LINE, "areas": {"file": table}}
    given |= {"covariates": ("x0", "x1", "x2"), "population": "people", "bootstrap": 50}
    return AreaMap(**BEST | given | options).run(survey, design, workers=1)


@pytest.fixture
def table():
    random = np.random.default_rng(0)
    x = random.normal(size=40)
    rate = 0.4 + 0.08 * x + random.normal(0, 0.07, 40)
    frame = pl.DataFrame(
        {"area": np.arange(40), "x": x, "rate": rate, "province": np.arange(40) // 10}
    )
    return frame.with_columns(se=0.05, n=60, c=12, people=1000 + 50 * pl.col("area"))


def from_table(table, **options):
    given = {
        "area": "area",
        "direct": "rate",
        "direct_se": "se",
        "covariates": "x",
        "bootstrap": 50,
    }
    return AreaMap(**given | options).run(table, workers=1)


def changed(table, row, **values):
    here = pl.int_range(pl.len()) == row
    return table.with_columns(
        pl.when(here).then(v).otherwise(c).alias(c) for c, v in values.items()
    )


def estimates(result, column="estimate"):
    return result.tables["estimates"].frame[column].to_numpy()


def note(result, words):
    return next(each for each in result.notes if words in each.text)


def test_intervals_cover_and_chances_are_calibrated_with_clustered_samples():
    rows = []
    for seed in range(14):
        found, areas, survey = simulated(seed)
        result = from_survey(areas, survey, benchmark="region" if seed % 2 else None, bootstrap=100)
        chances = result.tables["targeting"].frame.sort(pl.col("area").cast(int))
        rank = np.argsort(np.argsort(-found.headcount)) + 1
        limits = {name: estimates(result, name) for name in ("lower", "upper")}
        rows.append(chances.with_columns(truth=found.headcount, true_rank=rank, **limits))
    every = pl.concat(rows)
    assert 0.93 < every["truth"].is_between(every["lower"], every["upper"]).mean() < 0.97
    assert every["true_rank"].is_between(every["rank_lower"], every["rank_upper"]).mean() > 0.93
    assert (
        0.9 < ((every["estimate"] - every["truth"]) ** 2).mean() / (every["se"] ** 2).mean() < 1.1
    )
    events = {"p_above": every["truth"] > every["level"], "p_poorest": every["true_rank"] <= 30}
    for name, happened in events.items():
        for low, high in ((0, 0.1), (0.1, 0.5), (0.5, 0.9), (0.9, 1)):
            # A country's areas share their coefficients, so its countries are what is independent.
            gaps = (happened - every[name]) * every[name].is_between(low, high)
            by_country = gaps.to_numpy().reshape(len(rows), -1).sum(axis=1)
            assert abs(by_country.mean()) < 3 * by_country.std(ddof=1) / len(rows) ** 0.5


def test_direct_estimates_and_targets_are_the_surveys_own():
    _, areas, survey = simulated(areas=40)
    result = from_survey(areas, survey, benchmark="region")
    poor = (pl.col("welfare") < LINE).cast(float)
    mean = poor.dot("weight") / pl.col("weight").sum()
    by_area, by_region = (survey.group_by(c).agg(p=mean).sort(c)["p"] for c in ("area", "region"))
    np.testing.assert_allclose(result.tables["direct"].frame["estimate"], by_area, atol=1e-12)
    regions = result.tables["regions_1"].frame
    np.testing.assert_allclose(regions["estimate"], by_region)
    assert result.tables["areas"].frame["poor"].sum() == pytest.approx(regions["poor"].sum())
    assert 0.75 < (regions["se"] / regions["direct_se"]).mean() < 1.25


def test_replicate_weights_give_the_map_that_their_clusters_give():
    _, areas, survey = simulated(areas=30, clusters=5, take=6)
    count = survey["cluster"].n_unique()
    dropped = {f"r{c}": pl.col("weight") * (pl.col("cluster") != c) for c in range(count)}
    survey = survey.with_columns(**dropped)
    jackknife = Design(weight="weight", replicates=list(dropped), replicate_method="jk1")
    one = from_survey(areas, survey, Design(weight="weight", cluster="cluster"))
    other = from_survey(areas, survey, jackknife)
    assert np.abs(estimates(one) - estimates(other)).mean() < 0.01
    assert estimates(other, "se").mean() == pytest.approx(estimates(one, "se").mean(), 0.1)


def test_selection_keeps_what_matters_and_takes_a_factor_whole():
    _, areas, survey = simulated(areas=200, clusters=8, useless=6)
    areas = areas.with_columns(
        band=(pl.col("x0").rank() // 41).cast(pl.String) + "b",
        noise=(pl.col("area") % 4).cast(pl.String) + "n",
        twice=2 * pl.col("x1"),
    )
    candidates = ["band", "noise", *(f"x{k}" for k in range(1, 9)), "twice"]
    result = from_survey(areas, survey, covariates=candidates, select_covariates=True)
    chosen = set(result.tables["selection"].frame.filter("chosen")["column"])
    assert chosen - {"x1", "twice"} == {"band", "x2"}
    assert len(result.tables["model"]) == 1 + 4 + 2


@pytest.mark.parametrize("bad", [{"se": 0.0}, {"se": 3e-9}, {"se": None}, {"c": 1}, {"n": 1}])
def test_a_variance_that_says_nothing_is_never_taken_as_exact(table, bad):
    table, sizes = changed(table, 3, rate=0.6, **bad), {"sample_size": "n", "clusters": "c"}
    plain = from_table(table, **sizes)
    unsampled = from_table(changed(table, 3, rate=None), **sizes)
    assert estimates(plain) == pytest.approx(estimates(unsampled))
    smoothed = from_table(table, **sizes, **note(plain, "'3'").fixes[0].options)
    assert estimates(plain)[3] < estimates(smoothed)[3] < 0.58
    assert estimates(smoothed, "se")[3] > 0.03


def test_percentages_are_queried_and_then_give_the_rates_map(table):
    percent = table.with_columns(pl.col("rate", "se") * 100)
    fix = note(from_table(percent), "looks like percentages").fixes[0]
    found = from_table(percent, transform="arcsin", **fix.options)
    assert estimates(found) == pytest.approx(estimates(from_table(table, transform="arcsin")))
    with pytest.raises(InputError, match="'rate' runs from") as caught:
        from_table(percent, transform="arcsin")
    assert caught.value.fixes == (fix,)


def test_an_outlying_area_is_marked_in_every_table_with_its_reason(table):
    result = from_table(changed(table, 7, rate=0.99))
    assert "'7'" in note(result, "far from what").text
    for name, key in (("areas", "area"), ("estimates", "subject"), ("targeting", "area")):
        marked = result.tables[name].frame.filter("unreliable")
        assert marked[key, "unreliable_reason"].rows() == [("7", "outlier")]


def test_an_area_variance_of_0_is_told_and_mended(table):
    flat = table.with_columns(se=0.2)
    fix = note(from_table(flat), "estimated as 0").fixes[0]
    assert from_table(flat, **fix.options).tables["gain"].frame["shrinkage"].min() > 0


def test_namesakes_are_refused_with_a_remedy(table):
    repeated = table.with_columns(pl.col("area") % 30)
    with pytest.raises(InputError, match="repeats '0', '1'") as caught:
        from_table(repeated)
    assert len(from_table(repeated, **caught.value.fixes[0].options).tables["areas"]) == 40


@pytest.mark.parametrize(
    ("change", "options", "words"),
    [
        ({"se": -0.1}, {}, "'se' is negative for '5'"),
        ({"rate": 0.0}, {"transform": "log"}, "0 or less for '5'"),
        ({"people": None}, {"population": "people"}, "no population for '5'"),
        ({"n": 61}, {"benchmark": "province", "benchmark_target": "n"}, "'n' must be the same"),
        ({"n": 60}, {"benchmark": "all", "benchmark_target": "n"}, "same units"),
        ({"n": 60}, {"benchmark": "provnce"}, "province"),
        ({"n": 60}, {"direct_se": None}, "direct_variance"),
        ({"n": 60}, {"line": 3}, "'line'"),
    ],
)
def test_bad_input_is_named(table, change, options, words):
    with pytest.raises(InputError, match=words):
        from_table(changed(table, 5, **change), **options)


def test_too_few_usable_areas(table):
    for few in (table.head(4), table.with_columns(se=0.0)):
        with pytest.raises(InputError, match="needs at least"):
            from_table(few, **BEST, sample_size="n")


def test_a_covariate_that_follows_from_others_is_named_and_changes_nothing(table):
    result = from_table(table.with_columns(z=3 - 2 * pl.col("x")), covariates=("x", "z", "n"))
    assert "'z' and 'n'" in note(result, "Left out of the model").text
    assert estimates(result) == pytest.approx(estimates(from_table(table)))


def test_the_table_of_areas_is_matched_by_name_and_its_faults_are_its_own(tmp_path):
    _, areas, survey = simulated(areas=40)
    expected = estimates(from_survey(areas, survey))
    dotted = pl.format("1.{}", pl.col("area") + 1)  # 1.1 and 1.10
    areas.with_columns(area=dotted).reverse().rename({"area": "AREA"}).write_csv(tmp_path / "a.csv")
    found = from_survey(tmp_path / "a.csv", survey.with_columns(area=dotted))
    assert estimates(found) == pytest.approx(expected)

    lacking = from_survey(areas.filter(pl.col("area") != survey["area"][0]), survey)
    assert sum(lacking.provenance.left_out.values()) == (survey["area"] == survey["area"][0]).sum()
    fix = note(from_survey(changed(areas, 2, x0=-999), survey), "-999").fixes[0]
    assert fix == replace(fix, options={"areas": {"missing": {"x0": [-999]}}}, missing={})
    with pytest.raises(InputError, match="No area of the survey"):
        from_survey(areas.with_columns(pl.col("area") + 100), survey)
