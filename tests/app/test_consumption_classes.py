import json

import numpy as np
import polars as pl
import pytest
from polars.testing import assert_frame_equal

import fractile
from fractile import ConsumptionClasses, Design
from fractile.analyses.consumption_classes.checks import FREQUENCIES, checks
from fractile.analyses.consumption_classes.examples import EXAMPLES, GOODS, one_round, three_rounds
from fractile.engine.errors import Cancelled, InputError
from fractile.engine.progress import Progress
from fractile.results.storage import from_values, to_values

DESIGN = EXAMPLES[0].design
ANALYSIS = ConsumptionClasses(items=tuple(GOODS), profile=("spending", "schooling"), assignments=5)
FILES = {
    "washb": "washb_bangladesh_assets.csv",
    "dhs": "dhs_model_households.csv",
    "wb": "wb_synthetic_households.dta",
}


@pytest.fixture(scope="module")
def survey():
    return one_round().frame.filter(pl.col("psu") <= 160)


def table(result, name="estimates"):
    return result.tables[name].frame


def warnings(result):
    return " ".join(note.text for note in result.warnings)


def on_counts(frequencies, **options):
    frame = pl.DataFrame({"owned": range(len(frequencies)), "n": frequencies})
    analysis = ConsumptionClasses(count="owned", goods=len(frequencies) - 1, **options)
    return analysis.run(frame, Design(frequency="n"))


def assert_same(first, second):
    for name in ("estimates", "models", "kmeans", "profiles"):
        frames = (table(each, name).select(pl.exclude("^repeat_.*$")) for each in (first, second))
        assert_frame_equal(*frames, rel_tol=1e-6, abs_tol=1e-8)


@pytest.mark.parametrize("name", FILES)
def test_estimates_errors_and_choice_match_flexmix(name, shared, reference):
    known, data = (
        reference(f"consumption-classes-{name}"),
        fractile.read(shared / "data" / FILES[name]),
    )
    analysis = ConsumptionClasses(items=known["items"], assignments=0)
    result = analysis.run(data)
    models = table(result, "models")
    assert result.provenance.rows_used == known["n"]
    assert models.filter("chosen")["classes"].item() == known["best_K_by_BIC"]
    for fit in known["fits"]:
        direct, model = fit["direct_ml_check"], models.row(fit["K"] - 1, named=True)
        assert (model["loglik"], model["bic"]) == pytest.approx(
            (fit["logLik"], fit["BIC"]), abs=1e-6
        )
        found = table(analysis.replace(classes=fit["K"]).run(data))
        if not fit["regular_interior_solution"]:
            assert found["se"].is_null().all()
            continue
        for statistic, key in (("share", "shares"), ("probability", "probs")):
            own = found.filter(statistic=statistic)
            assert own["estimate"].to_list() == pytest.approx(fit[key], abs=1e-5)
            assert own["estimate"].to_list() == pytest.approx(direct[key], abs=1e-6)
            assert own["se"].to_list() == pytest.approx(fit["se_refit"][key], rel=1e-3)


def test_the_known_results_hold():
    assert [check.passed for check in checks()] == [True] * 8


@pytest.mark.parametrize("example", EXAMPLES, ids=lambda example: example.name)
def test_an_example_finds_three_classes_without_warnings_and_can_be_stored(example):
    analysis = example.analysis.replace(assignments=5)
    result = analysis.run(example.simulate(), example.design, **dict(example.selection))
    assert result.headline.startswith("Three classes fit best. The lower class")
    assert not result.warnings
    stored = from_values(json.loads(json.dumps(to_values(result), allow_nan=False)))
    assert_frame_equal(table(stored), table(result))


def test_weights_scale_row_order_and_workers_change_nothing(survey):
    before, result = survey.clone(), ANALYSIS.run(survey, DESIGN, workers=1)
    assert_same(result, ANALYSIS.run(survey.with_columns(pl.col("weight") * 1e6), DESIGN))
    assert_same(
        result, ANALYSIS.run(survey.sample(fraction=1, shuffle=True, seed=1), DESIGN, seed=2)
    )
    again = ANALYSIS.run(survey, DESIGN, workers=3)
    assert all(table(again, name).equals(table(result, name)) for name in result.tables)
    assert survey.equals(before)


@pytest.mark.parametrize("design", [Design(), DESIGN])
def test_frequencies_equal_repeated_rows(survey, design):
    counted = survey.with_columns(n=pl.col("hhid") % 3)
    repeated = counted[np.repeat(np.arange(len(counted)), counted["n"])]
    first, second = (
        ANALYSIS.run(counted, design.replace(frequency="n")),
        ANALYSIS.run(repeated, design),
    )
    assert_same(first, second)
    assert_frame_equal(table(first, "profiles"), table(second, "profiles"))


def test_a_group_is_the_domain_of_its_condition(survey):
    analysis = ANALYSIS.replace(classes=2)
    grouped = analysis.run(survey, DESIGN, by="area")
    alone = analysis.run(survey, DESIGN, where="area = 2")
    assert_frame_equal(table(grouped).filter(group="2").drop("group"), table(alone).drop("group"))
    households = table(grouped, "households").filter(group="2")
    assert_frame_equal(
        households.select("row", "class", "probability_1"),
        table(alone, "households").drop_nulls().select("row", "class", "probability_1"),
    )


def test_differences_between_groups_allow_for_shared_clusters(survey, pick):
    analysis = ConsumptionClasses(items=tuple(GOODS), classes=2, assignments=0)
    apart = analysis.run(survey, DESIGN, by="area")  # strata, so independent
    first, second = (pick(apart, "share", 1, group) for group in "12")
    change = pick(apart, "share", 1, "2", "group_differences")
    assert change["estimate"] == pytest.approx(second["estimate"] - first["estimate"])
    assert change["se"] == pytest.approx(np.hypot(first["se"], second["se"]))
    twice = pl.concat(survey.with_columns(wave=wave) for wave in (1, 2))
    same = pick(analysis.run(twice, DESIGN, by="wave"), "share", 1, "2", "group_differences")
    assert same["se"] == pytest.approx(0, abs=1e-7)


def test_households_line_up_with_the_rows_and_add_up_to_the_shares(survey, pick):
    holed = survey.with_columns(pl.when(pl.col("hhid") % 5 > 0).then(pl.col("tv")))
    result = ANALYSIS.replace(ids="hhid").run(holed, DESIGN)
    households = table(result, "households")
    assert result.provenance.left_out == {"'tv' is missing": 480}
    assert households["row"].to_list() == list(range(1, 2401))
    assert households["hhid"].equals(holed["hhid"])
    owned = holed.select(pl.sum_horizontal(*GOODS, ignore_nulls=False)).to_series()
    assert households["goods"].to_list() == owned.to_list()
    share = (households["probability_2"] * holed["weight"]).sum() / holed.drop_nulls()[
        "weight"
    ].sum()
    assert share == pytest.approx(pick(result, "share", 2)["estimate"])


def test_ownership_by_class_adds_up_to_the_mean_goods_and_so_does_its_error(survey):
    counted = survey.with_columns(owned=pl.sum_horizontal(*GOODS))
    result = ConsumptionClasses(count="owned", goods=12, profile="owned").run(counted, DESIGN)
    expected = table(result).filter(statistic="mean_goods").select("estimate", "se")
    profile = table(result, "profiles").filter(statistic="mean")
    assert profile["method"].unique().to_list() == ["assignment"]
    assert_frame_equal(profile.select("estimate", "se"), expected)
    goods = table(ANALYSIS.run(survey, DESIGN), "profiles").filter(variable="items")
    totals = [goods.filter(pl.col("class") == k)["estimate"].sum() for k in (1, 2, 3)]
    assert totals == pytest.approx(expected["estimate"].to_list())


def test_profiles_read_numbers_categories_and_gaps(survey):
    data = survey.with_columns(
        pl.when(pl.col("hhid") % 100 > 0).then(pl.col("spending")),
        village=pl.format("v{}", "psu"),
        blank=None,
    )
    result = ANALYSIS.replace(profile=("spending", "village", "blank", "area")).run(data, DESIGN)
    profiles, notes = table(result, "profiles"), " ".join(note.text for note in result.notes)
    assert profiles.filter(variable="spending", statistic="mean")["se"].is_not_null().all()
    totals = profiles.filter(variable="village").group_by("method", "class").agg(pl.sum("estimate"))
    assert totals["estimate"].to_list() == pytest.approx([1] * 6)
    assert profiles.filter(variable="area")["statistic"].unique().to_list() == ["share"]
    for said in ("leaves out 24 rows", "160 categories", "'blank' is missing in every row"):
        assert said in notes


def test_too_many_classes_are_named_and_get_no_errors():
    result = on_counts([1713, 2321, 611, 281, 233, 97, 29, 3, 0], classes=4)
    assert "Classes 1, 2 and 3 coincide" in warnings(result)
    assert result.warnings[0].fixes[0].options == {"classes": 2}
    assert table(result).select("se", "lower", "upper").null_count().row(0) == (12, 12, 12)
    assert "Class 4 is empty" in warnings(on_counts(FREQUENCIES, classes=4))


def test_a_boundary_class_is_named_and_has_no_error_of_its_own(pick):
    result = on_counts([500, 20, 90, 160, 140, 70, 20])
    assert "Class 1 owns nothing" in warnings(result)
    assert pick(result, "probability", 1)["se"] is None
    assert pick(result, "share", 1)["se"] == pytest.approx(np.sqrt(0.25 / 1000), rel=0.05)


@pytest.mark.parametrize("classes", ["auto", 1, 3])
@pytest.mark.parametrize(
    "frequencies", [[9, 0, 0, 0, 0, 0], [0, 0, 0, 0, 0, 9], [0, 0, 1, 0, 0, 0], [4, 0, 0, 0, 0, 5]]
)
def test_degenerate_counts_keep_their_mean(frequencies, classes):
    found = table(on_counts(frequencies, classes=classes, profile="n", bootstrap=3))
    shares, means = (found.filter(statistic=name)["estimate"] for name in ("share", "mean_goods"))
    assert shares.dot(means) == pytest.approx(np.average(range(6), weights=frequencies))


def test_a_group_of_one_row_and_a_lone_cluster_are_warned_of(survey):
    data = survey.with_columns(
        alone=pl.col("hhid") == pl.col("hhid").min(),
        region=pl.when(pl.col("psu") == 9).then(9).otherwise("region"),
    )
    result = ANALYSIS.run(data, DESIGN, by="alone")
    assert "a group of one cluster" in warnings(result)
    assert "only one cluster" in warnings(result)
    assert table(result).filter(group="1")["se"].is_null().all()
    assert table(result).filter(group="0")["se"].is_not_null().all()


def test_a_census_sized_table_needs_no_memory_for_its_households(pick):
    result = on_counts([100_000 * n for n in FREQUENCIES], classes=3, profile="n")
    assert pick(result, "share", 2)["se"] == pytest.approx(0.00489 / 100_000**0.5, rel=0.01)
    assert table(result, "profiles")["repeat_sd"].is_null().all()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({}, "three or more ownership columns for Goods owned"),
        ({"items": ["a", "b"]}, "at least three goods"),
        ({"items": ["a", "b", "a"]}, "'a' is among the goods twice"),
        ({"items": list("abcd"), "classes": 3}, "need at least 5 goods"),
        ({"items": list("abc"), "count": "n"}, "not both"),
        ({"count": "n"}, "how many 'n' is out of"),
    ],
)
def test_bad_options_are_explained(options, message):
    with pytest.raises(InputError, match=message):
        ConsumptionClasses(**options)


@pytest.mark.parametrize("value", [99, -1, 2.5])
def test_an_impossible_count_is_named_and_can_be_declared_missing(value):
    frame = pl.DataFrame({"owned": [1.0, 4.0, float(value), 0.0]})
    analysis = ConsumptionClasses(count="owned", goods=5)
    with pytest.raises(InputError, match=f"'owned' has {value} in row 3") as error:
        analysis.run(frame)
    assert analysis.run(frame, missing=error.value.fixes[0].missing).provenance.rows_used == 3


def test_a_long_bootstrap_can_be_cancelled(survey):
    progress = Progress(lambda done, stage: done > 0.2001 and progress.cancel())
    with pytest.raises(Cancelled):
        ANALYSIS.replace(bootstrap=100_000).run(survey, DESIGN, progress=progress)


def test_rounds_come_in_their_true_order_and_the_headline_runs_from_first_to_last(pick):
    names = {2010: "Baseline", 2015: "Midline", 2020: "Endline"}
    data = three_rounds().frame.with_columns(wave=pl.col("year").replace_strict(names))
    analysis = ConsumptionClasses(items=tuple(GOODS), classes=3, assignments=0)
    result = analysis.run(data, by="wave")
    assert table(result)["group"].unique(maintain_order=True).to_list() == ["all", *names.values()]
    first, middle, last = (pick(result, "share", 1, name)["estimate"] for name in names.values())
    assert f"from {first:.1%} in Baseline to {last:.1%} in Endline" in result.headline
    assert f"In Midline, the round before the last, they held {middle:.1%}" in result.headline
    change = table(result, "group_differences").filter(group="Endline", versus="Midline")
    assert change["estimate"][0] == pytest.approx(last - middle)
    crossed = table(analysis.run(data, by=("area", "wave")))["group"].unique(maintain_order=True)
    assert crossed[1:4].to_list() == [f"1 / {name}" for name in names.values()]


def test_rounds_of_unknown_order_get_no_trend(survey):
    data = survey.with_columns(wave=pl.col("area").replace_strict({1: "Dry", 2: "Wet"}))
    result = ConsumptionClasses(items=tuple(GOODS), classes=2, assignments=0).run(data, by="wave")
    assert "ranges from" in result.headline
    assert any("do not settle the order" in note.text for note in result.notes)


def test_the_headline_says_households_or_people(survey):
    analysis = ConsumptionClasses(items=tuple(GOODS), classes=3, assignments=0)
    assert " of households" in analysis.run(survey, DESIGN).headline
    people = analysis.run(survey, DESIGN.replace(size="hhsize")).headline
    assert " of people" in people and "Their households own" in people


def test_the_method_says_only_what_was_done(survey):
    one = on_counts(FREQUENCIES, classes=1, profile="n").method
    assert not any(claim in one for claim in ("mixture", "EM", "Corrected"))
    assert "Corrected" not in on_counts(FREQUENCIES, profile="owned").method
    assert "Corrected" not in on_counts(FREQUENCIES, profile="n").method  # it is withheld
    assert "Corrected" in ANALYSIS.run(survey, DESIGN).method
    assert "no standard errors" in on_counts(FREQUENCIES, classes=4).method
