"""The poverty map on a small simulated country, and on surveys and censuses that disagree."""

import numpy as np
import polars as pl
import pytest
from scipy import special

from fractile import Census, Dataset, Design, InputError, PovertyMap, PovertyMapStudy, save
from fractile.analyses.poverty_map.checks import checks
from fractile.analyses.poverty_map.estimation import steps
from fractile.analyses.poverty_map.inputs import source as census_source
from fractile.analyses.poverty_map.inputs import store
from fractile.data.dataset import Variable
from fractile.engine.errors import Cancelled
from fractile.engine.parallel import stream
from fractile.engine.progress import Progress
from fractile.engine.small_area.study import log_dagum
from fractile.engine.welfare import measures

KINDS = ("flat", "house", "hut")


def population(seed=0, areas=24, each=120):
    random, rows = stream(seed), areas * each
    area, x, kind = (
        np.arange(rows) // each + 1,
        random.normal(size=rows),
        random.integers(3, size=rows),
    )
    errors = random.normal(0, 0.25, areas)[area - 1] + log_dagum(random, 0.25, 0.16, rows)
    return pl.DataFrame(
        {
            "area": area,
            "x": x,
            "kind": np.array(KINDS)[kind],
            "size": 1 + random.poisson(2, rows),
            "zone": area % 3,
            "urban": random.integers(2, size=rows),
            "y": 100 * np.exp(0.4 * x - 0.2 * kind + errors),
            "sampled": (np.arange(rows) % each < 12) & (area <= 0.85 * areas),
        }
    )


EVERYONE = population()
SURVEY, CENSUS = EVERYONE.filter("sampled"), EVERYONE.drop("y", "sampled")


def run(survey=SURVEY, census=CENSUS, design=None, source=None, settings=None, **options):
    usual = {"welfare": "y", "covariates": ["x", "kind"], "area": "area", "line": 60}
    quick = {"errors": "normal", "bootstrap": 0, "indicators": ("headcount", "gap", "mean")}
    analysis = PovertyMap(census=Census(file=census, **source or {}), **usual | quick | options)
    return analysis.run(survey, design, **{"workers": 1} | (settings or {}))


def values(result, name="estimate", table="estimates"):
    return result.tables[table].frame[name].to_numpy()


def fitted(result):
    coefficients = dict(result.tables["model"].frame["term", "estimate"].rows())
    return dict(result.tables["model_summary"].frame.rows()) | {"coefficients": coefficients}


def said(result):
    return " ".join(note.text for note in result.notes)


def labelled(frame, name, labels):
    return Dataset(frame, {name: Variable(value_labels={str(k): v for k, v in labels.items()})})


def changed(frame, name, row, value):
    own = pl.when(pl.int_range(pl.len()) == row - 1).then(pl.lit(value)).otherwise(pl.col(name))
    return frame.with_columns(own.alias(name))


@pytest.fixture(scope="module")
def plain():
    return values(run())


def test_known_results():
    assert [check.quantity for check in checks() if not check.passed] == []


def test_lines_and_sizes_follow_the_lognormal_closed_form():
    result = run(line=[60, 90], source={"size": "size"}, indicators=("headcount", "severity"))
    model, rows = fitted(result), CENSUS.filter(area=24)  # not surveyed
    beta, sd = model["coefficients"], np.sqrt(model["area_variance"] + model["household_variance"])
    m = beta["constant"] + beta["x"] * rows["x"].to_numpy()
    m += [beta.get(f"kind: {kind}", 0) for kind in rows["kind"]]
    for line in (60, 90):
        a = (np.log(line) - m) / sd
        parts = [
            np.exp((k * sd) ** 2 / 2 - k * sd * a) * special.ndtr(a - k * sd) for k in range(3)
        ]
        expected = np.average([parts[0], parts[0] - 2 * parts[1] + parts[2]], 1, rows["size"])
        found = result.tables["estimates"].frame.filter(subject="24", line=line)["estimate"]
        assert found.to_list() == pytest.approx(expected, abs=1e-6)


def test_regions_pool_their_households_whether_or_not_areas_nest():
    everything = ("headcount", "gini", "mld", "theil")
    result = run(regions=["zone", "urban"], indicators=everything, source={"size": "size"})
    model, random = fitted(result), stream(1)
    beta, effects = model["coefficients"], result.tables["area_effects"].frame
    means = np.append(effects["estimate"], np.zeros(4))
    sds = np.append(effects["se"], np.full(4, model["area_variance"] ** 0.5))
    m = beta["constant"] + beta["x"] * CENSUS["x"].to_numpy()
    m += [beta.get(f"kind: {kind}", 0) for kind in CENSUS["kind"]]
    u = random.normal(means, sds, (400, 24))[:, CENSUS["area"] - 1]
    draws = np.exp(m + u + random.normal(0, model["household_variance"] ** 0.5, u.shape))
    for level, value in (("zone", 0), ("urban", 1)):
        inside = (CENSUS[level] == value).to_numpy()
        w = CENSUS["size"].to_numpy()[inside] / CENSUS["size"].filter(inside).sum()
        indices = (measures.gini, measures.mld, measures.theil)
        each = [[w @ (y < 60), *(f(y, w).value for f in indices)] for y in draws[:, inside]]
        found = result.tables["regions"].frame.filter(level=level, subject=str(value))
        error = np.std(each, axis=0) * np.sqrt(1 / 400 + 1 / 100)
        assert (np.abs(found["estimate"].to_numpy() - np.mean(each, axis=0)) < 3 * error).all()
        own = SURVEY.filter(pl.col(level) == value)
        assert found["direct"][0] == pytest.approx((own["y"] < 60).mean())


def test_a_weighted_target_equals_its_repeated_rows():
    repeated = CENSUS[np.repeat(np.arange(len(CENSUS)), CENSUS["size"])]
    weighted = run(source={"weight": "size"})
    assert values(weighted) == pytest.approx(values(run(census=repeated)), rel=1e-9)


def test_intervals_cover_the_truth():
    """A quick version of the benchmark: 600 areas, under errors that are no normal mixture."""
    covered = []
    for seed in range(6):
        everyone = population(seed, 100, 200)
        options = {"errors": "mixture", "bootstrap": 40, "simulations": 20}
        result = run(
            everyone.filter("sampled"), everyone, indicators=("headcount", "gini"), **options
        )
        y = everyone["y"].to_numpy().reshape(100, 200)
        truth = np.ravel(
            [[np.mean(own < 60), measures.gini(own, np.full(200, 0.005)).value] for own in y]
        )
        covered += [(values(result, "lower") <= truth) & (truth <= values(result, "upper"))]
    assert np.reshape(covered, (-1, 2)).mean(axis=0) == pytest.approx(0.945, abs=0.025)


@pytest.mark.parametrize(
    "options",
    [
        {"errors": "mixture", "transform": "box-cox"},
        {"errors": "mixture", "conditioning": "area-mean", "transform": "log-shift"},
        {"errors": "fixed-mixture", "variances": "henderson"},
        {"errors": "fixed-mixture", "conditioning": "area-mean", "transform": "none"},
        {"errors": "mixture", "conditioning": "none"},
        {"errors": "empirical", "simulations": 30},
    ],
)
def test_each_method_tracks_the_truth_with_errors_of_the_right_size(options):
    everyone = population(0, 150, 60)
    wanted = {"bootstrap": 12, "indicators": ("headcount", "mld"), "regions": "zone"}
    result = run(everyone.filter("sampled"), everyone, **options, **wanted)
    frame = result.tables["estimates"].frame
    poverty = frame.filter(statistic="headcount")
    errors = poverty["estimate"].to_numpy() - (everyone["y"].to_numpy() < 60).reshape(150, -1).mean(
        1
    )
    assert 0.75 < np.sqrt(np.mean(errors**2) / (poverty["se"] ** 2).mean()) < 1.33
    assert frame.select(
        pl.col("estimate").is_between("lower", "upper").all(ignore_nulls=False)
    ).item()


@pytest.mark.parametrize(
    ("errors", "indicators", "in_memory"),
    [("mixture", ("gap", "gini"), 1000), ("normal", ("headcount", "gap"), 200_000)],
)
def test_no_digit_depends_on_workers_pieces_or_spilling(
    monkeypatch, tmp_path, errors, indicators, in_memory
):
    everyone = population(2, 40, 1000).sample(fraction=1, shuffle=True, seed=1)
    options = {"errors": errors, "bootstrap": 4, "simulations": 4, "regions": "urban"}
    options |= {"survey": everyone.filter("sampled"), "indicators": indicators}
    whole = run(census=everyone, **options)
    everyone.write_parquet(tmp_path / "census.parquet")
    monkeypatch.setattr(census_source, "PIECE_ROWS", 7001)
    monkeypatch.setattr(store, "IN_MEMORY", in_memory)
    pieces = run(census=tmp_path / "census.parquet", settings={"workers": 3}, **options)
    for table in ("estimates", "regions"):
        assert pieces.tables[table].frame.equals(whole.tables[table].frame)


@pytest.mark.parametrize("more", [{}, {"benchmark": "zone"}, {"line": (60, 0.001, 1e9)}])
def test_the_closed_form_for_rates_gives_the_errors_of_the_general_bootstrap(more):
    """Asking for the mean as well takes the general procedure."""
    everyone = population(3, 24, 600)
    options = {"bootstrap": 60, "regions": ["urban", "zone"], "source": {"size": "size"}} | more
    options |= {"survey": everyone.filter("sampled"), "census": everyone}
    rates = ("headcount", "gap", "severity")
    closed, general = (run(indicators=own, **options) for own in (rates, (*rates, "mean")))
    for table in ("estimates", "regions", "national"):
        ours = closed.tables[table].frame
        theirs = general.tables[table].frame.filter(pl.col("statistic") != "mean")
        for name in ("estimate", "se"):
            assert ours[name].to_numpy() == pytest.approx(theirs[name].to_numpy(), abs=1e-4)
        assert not ours["se"].equals(theirs["se"])


@pytest.mark.parametrize("suffix", ["csv", "csv.gz", "dta", "parquet"])
def test_a_census_in_any_format_and_order(plain, tmp_path, suffix):
    shuffled = CENSUS.sample(fraction=1, shuffle=True, seed=3).select(reversed(CENSUS.columns))
    save(Dataset(shuffled), tmp_path / f"census.{suffix}")
    assert values(run(census=tmp_path / f"census.{suffix}")) == pytest.approx(plain, rel=1e-10)


def test_the_default_ignores_row_order_and_the_scales_of_weights_and_covariates():
    first = run(errors="mixture", design=Design(weight="size"))
    scaled = [
        frame.with_columns(pl.col("x") * 1e8, pl.col("size") * 1e6) for frame in (SURVEY, CENSUS)
    ]
    second = run(scaled[0].reverse(), scaled[1], Design(weight="size"), errors="mixture")
    assert len(first.tables["components"].frame.filter(error="household")) > 1
    assert values(second) == pytest.approx(values(first), rel=1e-7)


def test_categories_match_by_label_and_failing_that_by_code(plain):
    def coded(frame, order):
        codes = {kind: order.index(kind) + 1 for kind in KINDS}
        frame = frame.with_columns(pl.col("kind").replace_strict(codes))
        return labelled(frame, "kind", dict(enumerate(order, 1)))

    survey, other_order = coded(SURVEY, KINDS), coded(CENSUS, KINDS[::-1])
    shouted = CENSUS.with_columns(pl.col("kind").str.to_uppercase() + " ")
    for census in (other_order, CENSUS, shouted, coded(CENSUS, KINDS).frame):
        assert values(run(survey, census)) == pytest.approx(plain, rel=1e-9)
    renamed = labelled(other_order.frame, "kind", {1: "cabane", 2: "maison", 3: "appartement"})
    with pytest.raises(InputError, match="'kind' is 'cabane', unknown to the survey"):
        run(survey, renamed)


def test_areas_match_despite_leading_zeros(plain):
    padded = CENSUS.with_columns(pl.col("area").cast(str).str.zfill(2))
    result = run(census=padded)
    assert values(result) == pytest.approx(plain)
    assert result.tables["estimates"].frame["subject"][0] == "01"
    assert "'1' = '01'" in said(result)
    with pytest.raises(InputError, match=r"survey has '1', and the census has '01' and '1'"):
        run(census=changed(padded, "area", 2000, "1"))


def test_areas_match_by_name_when_the_files_number_them_differently(plain):
    names = {area: f"District {area}" for area in range(1, 25)}
    survey = SURVEY.with_columns(area=25 - pl.col("area"))
    survey = labelled(survey, "area", {25 - area: name for area, name in names.items()})
    assert values(run(survey, labelled(CENSUS, "area", names))) == pytest.approx(plain)


def test_areas_that_never_match_are_listed():
    elsewhere = CENSUS.with_columns(pl.col("area") + 100)
    with pytest.raises(InputError, match=r"has '1', '2'.*census has '101', '102'") as caught:
        run(census=elsewhere)
    assert len(values(run(census=elsewhere, **caught.value.fixes[0].options))) == 72


def test_odd_coverage_runs_with_notes():
    survey = SURVEY.filter((pl.col("area") != 2) | (pl.int_range(pl.len()) == 12))
    result = run(survey, CENSUS.filter(pl.col("area") != 1).gather_every(20), bootstrap=5)
    for words in ("not in the census: '1'", "only one surveyed household", "fewer households"):
        assert words in said(result)
    assert np.isfinite(values(result, "se")).all()


def test_an_area_without_poor_households_has_a_direct_interval(pick):
    richer = SURVEY.with_columns(pl.col("y") + 100 * (pl.col("area") == 1))
    row = pick(run(richer), "headcount", "1", table="direct")
    assert (row["estimate"], row["lower"]) == (0, 0)
    assert row["upper"] == pytest.approx(1 - 0.025 ** (1 / 12))


@pytest.mark.parametrize(
    ("name", "value", "words"),
    [
        ("kind", "boat", "'kind' is 'boat'"),
        ("x", None, "'x' is missing"),
        ("area", None, "'area' is missing"),
        ("size", -1, r"'size' is negative"),
    ],
)
def test_unusable_census_rows_stop_the_run_or_are_counted(name, value, words, monkeypatch):
    census, source = changed(CENSUS, name, 500, value), {"size": "size"}
    with (
        monkeypatch.context() as patch,
        pytest.raises(InputError, match=f"{words}.* row 500 ") as caught,
    ):
        patch.setattr(steps, "fit_errors", None)  # the long work is never reached
        run(census=census, source=source)
    result = run(census=census, source=source, **caught.value.fixes[0].options)
    assert f"1 census row left out: {words}" in said(result)
    without = CENSUS.filter(pl.int_range(pl.len()) != 499)
    assert values(result) == pytest.approx(values(run(census=without, source=source)))


def test_a_missing_code_in_the_census_is_caught_and_can_be_declared():
    census = changed(CENSUS, "x", 9, 9999.0)
    with pytest.raises(InputError, match=r"'x' runs from .* to 9,999 in the census") as caught:
        run(census=census)
    settings = {"missing": caught.value.fixes[0].missing}
    result = run(census=census, settings=settings, unusable_rows="leave-out")
    assert "1 census row left out: 'x' is missing" in said(result)


def test_covariates_that_differ_between_the_files_are_named():
    assert not run().warnings
    assert "different means of 'x'" in said(run(census=CENSUS.with_columns(pl.col("x") + 0.5)))


def test_codes_that_only_the_census_labels_are_questioned():
    census = labelled(CENSUS, "zone", {0: "Coast", 1: "Hills", 2: "Plains"})
    warnings = run(census=census, covariates=["x", "zone"]).warnings
    (warning,) = (each for each in warnings if "'zone' is used as a number" in each.text)
    result = run(census=census, covariates=["x", "zone"], **warning.fixes[0].options)
    assert "zone: 2" in fitted(result)["coefficients"]


def test_a_redundant_covariate_is_named_and_changes_nothing(plain):
    both = [frame.with_columns(twice=2 * pl.col("x") + 1, one=1) for frame in (SURVEY, CENSUS)]
    result = run(*both, covariates=["x", "twice", "kind", "one"])
    assert "'twice' was left out of the model: in the survey it follows exactly from 'x'" in said(
        result
    )
    assert "'one' was left out of the model: in the survey it never varies" in said(result)
    assert values(result) == pytest.approx(plain)


def test_a_negative_income_under_the_log_offers_a_shift_or_an_exclusion():
    survey = changed(SURVEY, "y", 7, -500.0)
    with pytest.raises(InputError, match=r"'y' is 0 or less in row 7, down to -500") as caught:
        run(survey)
    shift, exclusion = caught.value.fixes
    assert fitted(run(survey, **shift.options))["shift"] > 500
    assert run(survey, settings={"where": exclusion.where}).provenance.rows_used == len(SURVEY) - 1


def test_computed_columns_and_conditions_reach_the_census():
    both = [
        frame.with_columns(square=pl.col("x") ** 2) for frame in (SURVEY, CENSUS.filter(urban=1))
    ]
    computed = run(
        covariates=["x", "square"],
        source={"where": "urban = 1"},
        settings={"computed": {"square": "x * x"}},
    )
    assert values(computed) == pytest.approx(values(run(*both, covariates=["x", "square"])))


@pytest.mark.parametrize(
    "options",
    [{}, {"conditioning": "area-mean"}, {"errors": "fixed-mixture"}, {"errors": "empirical"}],
)
def test_an_area_variance_of_zero_is_a_result(options):
    survey = SURVEY.with_columns(
        y=100 * (pl.col("y").log() - pl.col("y").log().mean().over("area")).exp()
    )
    result = run(
        survey, **{"errors": "mixture", "bootstrap": 8, "simulations": 8} | options, covariates=[]
    )
    assert fitted(result)["area_variance"] == 0
    assert "estimated as 0" in said(result)
    rates = result.tables["estimates"].frame.filter(statistic="headcount")
    assert rates["estimate"].to_numpy() == pytest.approx((survey["y"] < 60).mean(), abs=0.04)
    assert (rates["se"] > 0).all()


def test_a_wide_component_that_inflates_the_mean_is_warned_of():
    ruined = pl.when(pl.int_range(pl.len()) % 40 == 0).then(pl.col("y") * 1e-5).otherwise("y")
    assert "misjudges the upper tail" in said(run(SURVEY.with_columns(y=ruined)))


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"census": CENSUS.rename({"x": "x1"})}, "has no column 'x'. Did you mean 'x1'"),
        ({"census": CENSUS.rename({"area": "ea"})}, r"'area' under \[census\]"),
        ({"census": changed(CENSUS.cast({"x": str}), "x", 3, "n/k")}, "census.*'n/k' in row 3"),
        ({"census": CENSUS.clear()}, "it is empty"),
        ({"census": "nowhere.csv"}, "nowhere.csv"),
        ({"survey": SURVEY.unique("area")}, "cannot be told apart"),
        ({"survey": SURVEY.filter(area=1)}, "has 1 area"),
        ({"survey": SURVEY.with_columns(x=pl.col("y").log())}, "explain welfare exactly"),
        ({"errors": "empirical", "conditioning": "households"}, "cannot condition"),
        ({"line": []}, "Give a poverty line"),
        ({"covariates": ["x", "area"]}, "'area' is the area"),
    ],
)
def test_bad_input_is_explained(change, words):
    with pytest.raises(InputError, match=words):
        run(**change)


def test_cancelling_stops_the_bootstrap():
    stages = []

    def listen(fraction, stage):
        stages.append(stage)
        if stage.startswith("Predicting") and fraction > 0.5:
            progress.cancel()

    progress = Progress(listen)
    with pytest.raises(Cancelled):
        run(bootstrap=20, settings={"progress": progress})
    assert stages[-1].startswith("Predicting")


def test_the_study_shows_the_papers_five_tables(pick):
    study = PovertyMapStudy(areas=100, households=100, censuses=2, area_shares=0.25, shapes=0.1)
    result = study.run(workers=2)
    assert {"bias_eb", "bias_non_eb", "rmse_eb", "rmse_non_eb", "bias_mld"} < set(result.tables)
    row = result.tables["bias_eb"].frame.filter(log_line=-0.25).row(0, named=True)
    assert row["normal"] > 2 > abs(row["households"])  # the paper has 4.37 for normal errors
    long = pick(result, "bias", "normal", "ρ = 0.25, shape 0.1, log line −0.25")
    assert 100 * long["estimate"] == pytest.approx(row["normal"])
