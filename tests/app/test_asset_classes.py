"""Asset classes from end to end: results, invariances, bad input, scoring and cancelling."""

import json
from pathlib import Path

import numpy as np
import polars as pl
import pytest

import fractile
from fractile import AssetClasses, Design, InputError
from fractile.analyses.asset_classes.checks import checks
from fractile.analyses.asset_classes.examples import ANALYSIS, DESIGN, survey, true_model
from fractile.data.dataset import Dataset, Variable
from fractile.engine.assets.likelihood import Patterns, class_posterior
from fractile.engine.assets.model import Items, Parameters, simulate
from fractile.engine.assets.responses import Grid
from fractile.engine.assets.wealth import rand_indices
from fractile.engine.errors import Cancelled
from fractile.engine.progress import Progress
from fractile.running.outputs import write_folder

GOODS = [f"good{k}" for k in range(8)]
QUICK = AssetClasses(
    binary=GOODS, ordinal="rooms", nominal="fuel", classes=2, method="em", starts=2
)
SAMPLED = QUICK.replace(method="mcmc", chains=2, warmup=10, draws=10)
WEIGHTED = Design(weight="weight", cluster="village")


def small_survey(households=500, seed=0, apart=1.0):
    items = Items((2,) * 8 + (4, 3), (False,) * 9 + (True,))
    means = np.outer([-apart, apart], [1.2, 1.2, 1.2, 1.2, 0, 0, 0, -0.3, 1, -0.6, 0.6])
    coefficients = np.stack([means, [[0.3] * 4 + [0.9] * 4 + [0.4] * 3] * 2], axis=-1)
    truth = Parameters(np.array([0.35, 0.65]), coefficients, items.sums_of_gaps @ [0.8, 0.8])
    rng = np.random.default_rng(seed)
    answers, classes = simulate(items, truth, households, rng)
    return pl.DataFrame(answers, [*GOODS, "rooms", "fuel"]).with_columns(
        fuel=pl.col("fuel").replace_strict({0: "other", 1: "wood", 2: "gas"}),
        weight=rng.uniform(1, 3, households),
        village=np.arange(households) // 10,
        area=np.arange(households) // 10 % 2,
        times=rng.integers(1, 3, households),
        truth=classes,
    )


DATA = small_survey()


def shares(result, columns=("estimate", "se")):
    return result.tables["estimates"].frame.select(columns).to_numpy()


def warnings(result):
    return " ".join(note.text for note in result.warnings)


def with_values(name, values, data=DATA):
    """The data with the first rows of a column replaced."""
    return data.with_columns(pl.Series(name, [*values, *data[name][len(values) :]]))


@pytest.fixture(scope="module")
def quick():
    return QUICK.run(DATA, WEIGHTED)


@pytest.fixture(scope="module")
def sampled():
    return SAMPLED.run(DATA, WEIGHTED, workers=1)


def test_known_results():
    assert [check for check in checks() if not check.passed] == []


def test_example_finds_the_true_classes():
    data = survey()
    result = ANALYSIS.replace(classes=(2, 3, 4), method="em", starts=3, profile="spending").run(
        data, DESIGN
    )
    assert result.tables["models"].frame.filter("chosen")["classes"].to_list() == [3]
    items, truth = true_model()
    answers = data.frame.select(ANALYSIS.items).to_numpy()
    best = class_posterior(Patterns(items, answers), truth, Grid(1)).probabilities.argmax(axis=1)
    true, households = data.frame["true_class"].to_numpy(), result.tables["households"].frame
    found, ones = households["class"].to_numpy(), np.ones(len(data))
    assert rand_indices(true, found, ones)[1] > rand_indices(true, best, ones)[1] - 0.03
    assert np.mean(found == true) > 0.9  # so they are numbered poorest first
    for _, own in households.group_by("class"):
        assert np.corrcoef(own["trait_1"], own["wealth_index"])[0, 1] > 0.7
    assert len(result.tables["profiles"])


def test_default_sampling_converges_and_agrees_with_em():
    result = SAMPLED.replace(starts=12, warmup=100, draws=None).run(DATA, workers=1)
    diagnostics = result.tables["diagnostics"].frame
    assert diagnostics["rhat"].max() < 1.05 and not result.warnings
    assert diagnostics.filter(pl.col("parameter").str.starts_with("share"))["ess"].min() >= 400
    (share, se), mode = shares(result)[0], shares(QUICK.run(DATA))[0, 0]
    # This posterior has a long tail, which EM's normal approximation cannot see.
    assert mode < share < mode + se
    assert se == pytest.approx(diagnostics["sd"][0], rel=0.05)  # a simple random sample
    assert se > shares(QUICK.run(DATA))[0, 1]


@pytest.mark.parametrize(
    "design", [Design(), Design(cluster="village")], ids=["simple", "clusters"]
)
def test_the_sampler_and_em_give_the_same_errors_in_a_large_survey(design):
    data = small_survey(2000).sort("truth").with_columns(village=pl.int_range(2000) // 5)
    sampled = SAMPLED.replace(starts=8, chains=1, warmup=40, draws=200).run(data, design, workers=1)
    (share, se), (mode, mode_se) = (
        shares(sampled)[0],
        shares(QUICK.replace(starts=8).run(data, design))[0],
    )
    assert share == pytest.approx(mode, abs=se / 2)
    assert se == pytest.approx(mode_se, rel=0.1)


def test_errors_match_the_delete_a_cluster_jackknife():
    data = small_survey(1200).with_columns(
        village=pl.int_range(1200) % 12, area=pl.int_range(1200) % 2
    )
    found = shares(QUICK.run(data, WEIGHTED, by="area"))
    left = [
        shares(QUICK.run(data.filter(pl.col("village") != k), WEIGHTED), "estimate")[0, 0]
        for k in range(12)
    ]
    assert found[0, 1] == pytest.approx(np.std(left) * 11**0.5, rel=0.1)


def test_shares_are_weighted_means_of_probabilities(pick):
    result = QUICK.replace(ids="village").run(DATA, WEIGHTED, by="area", where="village > 1")
    households = result.tables["households"].frame.with_columns(DATA["weight"], DATA["area"])
    assert households["class"].null_count() == 20 and households["village"].equals(DATA["village"])
    own = households.filter(area=1).drop_nulls()
    mean = np.average(own["probability_2"], weights=own["weight"])
    assert pick(result, "share", 2, "1")["estimate"] == pytest.approx(mean)


@pytest.mark.parametrize("analysis", [QUICK, SAMPLED], ids=["em", "mcmc"])
def test_invariances(analysis, quick, sampled):
    first = shares(quick if analysis is QUICK else sampled)
    changed = DATA.sample(fraction=1, shuffle=True, seed=1).with_columns(pl.col("weight") * 1e6)
    assert np.allclose(shares(analysis.run(changed, WEIGHTED, workers=3)), first, 1e-6, 0)
    repeated = DATA[np.repeat(np.arange(len(DATA)), DATA["times"])]
    counted = analysis.run(DATA, Design(frequency="times"))
    assert np.allclose(shares(counted), shares(analysis.run(repeated)), 1e-6, 0)


def test_two_traits_are_sampled_and_aligned():
    result = SAMPLED.replace(traits=2, warmup=10, draws=10).run(DATA.head(200))
    assert {"trait_1", "trait_2"} <= set(result.tables["households"].frame.columns)
    loadings = result.tables["diagnostics"].frame.filter(
        pl.col("parameter").str.contains("loading_1.*good")
    )
    assert loadings["mean"].mean() > 0.2


def test_codings_give_the_same_classes(quick):
    words = DATA.with_columns(
        pl.col("good0").replace_strict({0: "no", 1: "YES"}),
        pl.col("good1").replace_strict({0: "N", 1: "Y"}),
        pl.col("good2").cast(pl.Boolean),
        pl.col("good3", "good4").replace_strict({0: 2, 1: 1}),
        pl.col("rooms").replace_strict({0: "hut", 1: "flat", 2: "house", 3: "estate"}),
    )
    with pytest.raises(
        InputError, match=r"'good3' has the codes 1 and 2.*Which means owned"
    ) as asked:
        QUICK.run(words)
    (fix,) = [fix for fix in asked.value.fixes if fix.label == "1 means owned"]
    with pytest.raises(InputError, match="'rooms' is ordinal, but its levels are text"):
        QUICK.replace(**fix.options).run(words)
    with pytest.raises(InputError, match=r"'rooms' has 'estate'.*does not place"):
        QUICK.replace(order=fix.options["order"] | {"rooms": ["hut", "flat", "house"]}).run(words)
    order = fix.options["order"] | {"rooms": ["hut", "flat", "house", "estate"]}
    assert np.allclose(shares(QUICK.replace(order=order).run(words, WEIGHTED)), shares(quick))


def test_a_stray_code_is_named_and_its_household_kept():
    data = with_values("good0", [9, 9])
    with pytest.raises(InputError, match=r"'good0' has 9 in 2 rows \(1 and 2\)") as raised:
        QUICK.run(data)
    result = QUICK.run(data, missing=raised.value.fixes[0].missing)
    assert result.provenance.rows_used == len(data)
    assert result.tables["households"].frame["wealth_index"].null_count() == 0
    assert "looks like a code for missing" in warnings(QUICK.run(with_values("rooms", [99] * 6)))


def test_constant_and_rare_and_unanswered():
    data = with_values("fuel", ["dung", "Don't know"]).with_columns(good0=1)
    data = data.with_columns(pl.when(pl.int_range(500) != 7).then(pl.col(QUICK.items)))
    result = QUICK.run(data)
    assert "'good0' has one answer at most" in warnings(result)
    assert "'dung' in 'fuel' (1)" in warnings(result)
    assert result.provenance.left_out == {"no item is answered": 1}
    assert result.tables["items"].frame.filter(item="fuel")["missing"][0] == 1


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"nominal": "weight"}, "'weight' has 500 different values"),
        ({"nominal": "village"}, "'village' has 50 different values"),
        ({"binary": [*GOODS, "fuel"]}, "'fuel' is among the items twice"),
        ({"binary": ()}, "Pick 3 to 120 items"),
        ({"order": {"area": [0, 1]}}, "'area', which is not an item"),
        ({"traits": 3}, "Traits"),
    ],
)
def test_bad_items_are_refused(changes, message):
    with pytest.raises(InputError, match=message):
        QUICK.replace(**changes).run(DATA)


def test_too_many_classes_get_no_confident_answer():
    emptied = QUICK.replace(classes=5, prior_shares=0.05, prior_variance=0.05).run(
        small_survey(300, apart=0)
    )
    assert "empty or nearly so" in warnings(emptied)
    needless = QUICK.replace(classes=3).run(DATA)
    assert "BIC prefers 2 classes" in needless.headline and "lower BIC" in warnings(needless)
    unidentified = AssetClasses(binary=GOODS[:3], classes=3, method="em", starts=2).run(DATA)
    assert "can determine 7 parameters at most" in warnings(unidentified)
    for result in (emptied, unidentified):
        assert result.headline.startswith("Not reliable")
        assert np.isnan(shares(result, "se")).all()


def test_a_short_run_says_it_has_not_converged(sampled):
    assert sampled.headline.startswith("Not reliable")
    assert "have not converged" in warnings(sampled)


def test_too_few_starts_are_warned_of(quick):
    assert "With only 2 starts" in warnings(quick)


def test_one_class_is_a_result():
    result = QUICK.replace(classes=(1, 2)).run(small_survey(apart=0))
    assert "one continuous scale" in result.headline
    assert shares(result, "estimate")[0, 0] == pytest.approx(1)


def test_traces_are_live_and_cancelling_stops_the_chains():
    previews = []
    progress = Progress(on_preview=lambda chart: (previews.append(chart), progress.cancel()))
    with pytest.raises(Cancelled):
        SAMPLED.replace(draws=50_000).run(DATA, progress=progress, workers=2)
    assert len(previews) == 1 and len(previews[0].layers) == 4


def saved(folder, model, analysis="asset-classes"):
    path = folder / "model.json"
    path.write_text(json.dumps({"analysis": analysis, "model": model}))
    return AssetClasses(model=path)


def test_scoring_repeats_the_fit(tmp_path, sampled):
    write_folder(sampled, tmp_path)
    other = DATA[::-1].with_columns(
        pl.col("fuel").str.to_uppercase(), pl.col("good0").cast(pl.Boolean)
    )
    scored = AssetClasses(model=tmp_path / "result.json").run(other.filter(pl.col("fuel") != "GAS"))
    before = sampled.tables["households"].frame.filter(DATA["fuel"] != "gas")[::-1]
    after = scored.tables["households"].frame
    assert np.allclose(after.drop("row").to_numpy(), before.drop("row").to_numpy(), atol=1e-9)
    assert "have not converged" in warnings(scored)


def test_scoring_names_what_does_not_match(tmp_path, quick):
    scoring = saved(tmp_path, quick.model)
    with pytest.raises(InputError, match="needs 'rooms'"):
        scoring.run(DATA.drop("rooms"))
    with pytest.raises(
        InputError, match=r"'fuel' has 'solar' in row 1, which the fitted model has not"
    ):
        scoring.run(with_values("fuel", ["solar"]))
    with pytest.raises(InputError, match="'good0' has 2"):
        scoring.run(DATA.with_columns(good0=2 - pl.col("good0")))


@pytest.mark.parametrize(
    "damage",
    [
        {"format": 2},
        {"shares": [[0.5, 0.9]]},
        {"shares": [[0.5, 0.5], [1.0]]},
        {"shares": [[float("nan"), 1]]},
        {"coefficients": [[[[0.0, 1.0]]] * 2]},
        {"thresholds": [[2.0, 1.0]]},
        {"fineness": 50},
        {"wealth_points": [1.0]},
        {"items": []},
    ],
)
def test_damaged_models_are_refused(tmp_path, quick, damage):
    with pytest.raises(InputError, match=r"model\.json cannot be used"):
        saved(tmp_path, quick.model | damage).run(DATA)


def test_other_files_are_not_models(tmp_path):
    with pytest.raises(InputError, match="comes from 'engel'"):
        saved(tmp_path, {}, "engel").run(DATA)
    for text, message in (("[1]", "holds no fitted model"), ('{"analysis', "not a JSON file")):
        (tmp_path / "model.json").write_text(text)
        with pytest.raises(InputError, match=message):
            AssetClasses(model=tmp_path / "model.json").run(DATA)


@pytest.mark.parametrize(
    ("levels", "kind"),
    [
        (["No", "Yes", "Don't know"], "binary"),
        (["0", "1", "9"], "binary"),
        (["1", "2", "3", "4 or more"], "ordinal"),
        (["11", "12", "21"], "nominal"),
        (["Wood", "Gas", "Coal"], "nominal"),
    ],
)
def test_kinds_are_suggested(levels, kind):
    suited = (name for name, each in AssetClasses.declared() if each.suits and each.suits(levels))
    assert next(suited) == kind


@pytest.mark.parametrize(
    ("case", "file", "weight"),
    [
        ("wb_binary", "wb_synthetic_households.dta", "hhweight"),
        ("wb_full", "wb_synthetic_households.dta", "hhweight"),
        ("dhs_model", "dhs_model_households.csv", "v005"),
        ("washb", "washb_bangladesh_assets.csv", None),
    ],
)
def test_wealth_index_matches_r(shared, reference, case, file, weight):
    expected, data = reference("wealth-index")[case], fractile.read(shared / "data" / file)
    analysis = AssetClasses(
        binary=expected["binary"], nominal=expected["dummy_coded"], classes=1, method="em"
    )
    result = analysis.run(data, Design(weight=weight))
    complete = data.frame.select(
        pl.all_horizontal(pl.col(analysis.items).is_not_null())
    ).to_series()
    index = result.tables["households"].frame["wealth_index"].filter(complete)
    assert np.allclose(index[:10], expected["first_10_scores"], rtol=0, atol=1e-9)
    assert result.model["wealth_eigenvalue"] == pytest.approx(expected["eigenvalue"], abs=1e-9)
    loadings = result.tables["wealth_loadings"].frame["loading"].drop_nulls()
    assert np.allclose(loadings.sort(), sorted(c["loading"] for c in expected["columns"]), 0, 1e-9)
    if case == "dhs_model":
        published = data.frame["v191"].filter(complete)
        assert np.corrcoef(index, published)[0, 1] == pytest.approx(0.9705, abs=5e-5)


def test_a_model_saved_by_the_first_release_scores_as_it_did():
    """Both files were written by the first release, from `small_survey`'s simulated households."""
    samples = Path(__file__).parents[1] / "samples"
    expected = pl.read_csv(samples / "asset-model-scored.csv")
    scored = AssetClasses(model=samples / "asset-model.json").run(expected.select(QUICK.items))
    columns = expected.drop(QUICK.items).columns
    found = scored.tables["households"].frame.select(columns)
    assert np.allclose(found.to_numpy(), expected.select(columns).to_numpy(), rtol=0, atol=1e-9)
    assert "have not converged" in warnings(scored)


def notes(result):
    return " ".join(note.text for note in result.notes)


def test_spellings_of_one_level_are_merged_and_said_to_be(quick):
    odd = pl.int_range(500) % 2 == 1
    shouted = DATA.with_columns(
        fuel=pl.when(odd).then(pl.col("fuel").str.to_uppercase() + "\u00a0").otherwise("fuel")
    )
    result = QUICK.run(shouted, WEIGHTED)
    assert np.allclose(shares(result), shares(quick))
    assert "were read as one answer" in notes(result)
    codes = DATA.with_columns(pl.col("fuel").replace({"wood": "1.1", "gas": "1.10", "other": "2"}))
    assert "'1.1' and '1.10' are the same number" in warnings(QUICK.run(codes))


def test_labels_that_differ_only_in_case_are_queried_and_scored_apart(tmp_path):
    coded = DATA.with_columns(pl.col("fuel").replace_strict({"other": 1, "wood": 2, "gas": 3}))
    data = Dataset(coded, {"fuel": Variable("", {"1": "Other", "2": "Gas", "3": "GAS"})})
    fitted = QUICK.run(data)
    assert "'Gas' and 'GAS' differ only in case" in warnings(fitted)
    scored = saved(tmp_path, fitted.model).run(data)
    assert np.allclose(shares(scored, "estimate"), shares(fitted, "estimate"))


def test_na_among_initials_is_queried_and_can_be_kept(quick):
    data = DATA.with_columns(pl.col("fuel").replace({"other": "NA", "wood": "EU", "gas": "AS"}))
    (query,) = [note for note in QUICK.run(data).notes if note.question]
    assert "'fuel' has 'NA'" in query.text
    kept = QUICK.replace(**query.fixes[0].options).run(data, WEIGHTED)
    assert np.allclose(shares(kept), shares(quick))


def test_none_is_a_count_of_nothing_and_null_is_no_answer(quick):
    words = {0: "None", 1: "1", 2: "2", 3: "3 Or More"}
    data = DATA.with_columns(pl.col("rooms").replace_strict(words))
    result = QUICK.run(data, WEIGHTED)
    assert np.allclose(shares(result), shares(quick))
    assert "'None' was read as 0" in notes(result)
    gaps = QUICK.run(with_values("fuel", ["NULL", "#N/A", "NaN"]))
    assert gaps.tables["items"].frame.filter(item="fuel")["missing"][0] == 3


def test_rounds_come_in_their_true_order_and_the_headline_says_whose_shares_it_gives():
    rounds = ["Baseline", "Midline", "Endline"]
    data = DATA.with_columns(phase=pl.Series(rounds * 200)[:500])
    result = QUICK.run(data, Design(size="times"), by="phase")
    assert result.tables["estimates"].frame["group"][::2].to_list() == ["all", *rounds]
    assert result.headline.endswith("of people. These shares are of all groups together.")


def test_the_method_says_only_what_was_done(quick):
    assert "survey-weighted EM from 2 starts" in quick.method
    assert "missing answers" not in quick.method
    one = QUICK.replace(classes=1, traits=2).run(DATA.head(200))
    assert "two continuous scales" in one.headline
    assert "unweighted EM from 1 start." in one.method and "errors" not in one.method
