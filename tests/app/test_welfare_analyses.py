"""`middle-class`, its study and `poverty`, as a user meets them."""

import json

import numpy as np
import polars as pl
import pytest
from polars.testing import assert_frame_equal
from scipy import stats

from fractile import Design, InputError, MiddleClass, MiddleClassStudy, Poverty
from fractile.analyses import module_of
from fractile.engine.errors import Cancelled
from fractile.engine.progress import Progress
from fractile.engine.survey.contrasts import holm
from fractile.results.storage import to_values

DESIGN = Design(weight="w", strata="stratum", cluster="psu")
ANALYSES = [
    MiddleClass(income="y"),
    MiddleClass(income="y", definition="mean", reference="whole", smoothing=30),
    MiddleClass(income="y", definition="quantile", rounds="year"),
    MiddleClass(income="y", definition="quantile", reference="whole", rounds="year"),
    Poverty(income="y", line=(500, 800)),
    Poverty(income="y", line_share_of_median=0.6, rounds="year"),
    Poverty(income="y"),
]
BOOTSTRAPS = [
    MiddleClass(income="y", bootstrap=39),
    MiddleClass(income="y", bootstrap=39, smoothing=30, reference="whole"),
]


@pytest.fixture(scope="module")
def data():
    random, row = np.random.default_rng(1), np.arange(1800)
    year = 2010 + 5 * (row % 3)
    return pl.DataFrame(
        {
            "y": random.lognormal(7 + (year - 2010) / 20, 0.7),
            "w": random.uniform(1, 4, len(row)),
            "n": random.integers(0, 4, len(row)),
            "psu": row // 15,
            "stratum": row // 450,
            "area": np.where(row // 15 % 2, "town", "country"),
            "year": year,
        }
    )


def same(first, second, people=1):
    """The second's weights count so many times the `people`."""
    factor = pl.when(statistic="poor").then(people).otherwise(1)
    for name in {"estimates", "differences", "changes"} & first.tables.keys():
        scaled = second.tables[name].frame.with_columns(
            pl.col("estimate", "se", "lower", "upper") / factor
        )
        assert_frame_equal(first.tables[name].frame, scaled, rel_tol=1e-6, abs_tol=1e-9)


def warned(result, words):
    return [note for note in result.warnings if words in note.text]


@pytest.mark.parametrize("analysis", ANALYSES)
def test_weights_scale_row_order_and_frequencies_change_nothing(data, analysis):
    before = data.clone()
    result = analysis.run(data, DESIGN, by="area")
    assert_frame_equal(data, before)
    moved = data.with_columns(pl.col("w") * 1e6).sample(fraction=1, shuffle=True, seed=1)
    same(result, analysis.run(moved, DESIGN, by="area"), people=1e6)
    written = data[np.repeat(np.arange(len(data)), data["n"])]
    for design in (Design(), DESIGN):
        counted = analysis.run(data, design.replace(frequency="n"), by="area")
        same(counted, analysis.run(written, design, by="area"))


@pytest.mark.parametrize("design", [Design(), DESIGN])
@pytest.mark.parametrize("analysis", BOOTSTRAPS)
def test_only_the_seed_moves_the_bootstrap(data, analysis, design):
    one, two, other = (
        analysis.run(data, design, by="area", workers=workers, seed=seed).tables["estimates"].frame
        for workers, seed in ((1, 1), (3, 1), (1, 2))
    )
    assert_frame_equal(one, two, check_exact=True)
    assert (one["lower"] != other["lower"]).all()
    assert (one["lower"] != one["asymptotic_lower"]).all()
    assert_frame_equal(one["estimate", "se"], other["estimate", "se"], check_exact=True)


@pytest.mark.parametrize("analysis", [ANALYSES[0], ANALYSES[4]])
def test_a_group_a_condition_and_missing_incomes_are_one_domain(data, analysis):
    def rows(result, group):
        own = result.tables["estimates"].frame.filter(group=group).drop("group")
        if result.analysis != "poverty":
            return own
        return own.filter(~pl.col("statistic").is_in(["population_share", "share_of_poor"]))

    group = rows(analysis.run(data, DESIGN, by="area"), "town")
    assert_frame_equal(group, rows(analysis.run(data, DESIGN, where="area = 'town'"), "all"))
    blanked = data.with_columns(pl.when(pl.col("area") == "town").then("y"))
    result = analysis.run(blanked, DESIGN)
    assert_frame_equal(group, rows(result, "all"))
    assert result.provenance.left_out == {"'y' is missing": 900}


def test_independent_groups_are_tested_as_in_the_paper(data, pick):
    result = MiddleClass(income="y").run(data, by="area")
    country, town = (pick(result, "income_share", "middle", g) for g in ("country", "town"))
    row = pick(result, "income_share", "middle", "country", "differences")
    t = (country["estimate"] - town["estimate"]) / np.hypot(country["se"], town["se"])
    assert (row["versus"], row["t"]) == ("town", pytest.approx(t))
    assert row["p"] == pytest.approx(2 * stats.t.sf(abs(t), 1799))


def test_a_panel_that_did_not_change_has_no_error_of_change(data):
    panel = pl.concat([data.with_columns(year=year) for year in (1, 2)])
    for analysis in (ANALYSES[0], Poverty(income="y", line_share_of_median=0.6)):
        changes = analysis.replace(rounds="year").run(panel, DESIGN, by="area").tables["changes"]
        assert changes.frame["se"].max() < 1e-5


def test_rounds_are_compared_in_order_and_have_lines_of_their_own(data):
    result = ANALYSES[5].run(data, DESIGN, by="area")
    pairs = result.tables["changes"].frame.filter(statistic="gap")["group", "versus"].rows()
    assert pairs == [
        (f"{area} / {year + 5}", f"{area} / {year}")
        for area in ("all", "country", "town")
        for year in (2010, 2015)
    ]
    assert len(result.tables["differences"].frame.filter(statistic="gap")) == 3
    alone = Poverty(income="y", line_share_of_median=0.6).run(
        data, DESIGN, by="area", where="year = 2015"
    )
    both = result.tables["estimates"].frame.filter(pl.col("group").str.ends_with("2015"))
    assert_frame_equal(both.drop("group"), alone.tables["estimates"].frame.drop("group"))
    assert result.headline.startswith("In 2020")


def test_a_column_named_year_is_taken_for_rounds_but_moves_no_line(data):
    analysis = Poverty(income="y", line_share_of_median=0.6)
    result = analysis.run(data, by="year")
    assert result.tables["poverty"].frame["line"].n_unique() == 1
    assert len(result.tables["changes"].frame.filter(statistic="gini")) == 2
    [warning] = warned(result, "survey rounds")
    mended = analysis.replace(**warning.fixes[0].options).run(data, by="year")
    assert mended.tables["poverty"].frame["line"].n_unique() == 4


def test_many_groups_are_each_tested_against_all(data):
    result = Poverty(income="y", line=800).run(data, Design(weight="w"), by="psu")
    assert result.tables["differences"].frame["versus"].unique().to_list() == ["all"]
    assert len(result.figures["headcount"].x.categories) == 40


def test_holm_matches_p_adjust_in_r():
    adjusted = holm(np.array([0.04, np.nan, 0.01, 0.03, 0.5]))
    assert adjusted == pytest.approx([0.09, np.nan, 0.04, 0.09, 0.5], nan_ok=True)


def test_the_poor_are_strictly_below_the_line_and_losses_count(pick):
    frame = pl.DataFrame({"y": [-10, 0, 5, 10, 20, 40]})
    result = Poverty(income="y", line=(10, 20.5)).run(frame)
    found = [pick(result, name, "10")["estimate"] for name in ("headcount", "gap", "severity")]
    assert found == pytest.approx([3 / 6, 3.5 / 6, 5.25 / 6])
    assert pick(result, "headcount", "20.5")["estimate"] == pytest.approx(5 / 6)
    assert pick(result, "mld")["estimate"] == pytest.approx(np.log(18.75 / 200**0.5))
    assert pick(result, "median")["estimate"] == 7.5
    assert any("2 incomes of 0 or less" in note.text for note in result.notes)


def test_a_simple_random_sample_has_design_effects_of_one(data):
    for analysis in (ANALYSES[0], Poverty(income="y", line_share_of_median=0.6)):
        effects = analysis.run(data, by="area").tables["estimates"].frame["design_effect"]
        assert effects.null_count() == (9 if analysis.name == "poverty" else 0)  # counts have none
        assert effects.drop_nulls().to_numpy() == pytest.approx(1, abs=0.005)


def test_a_group_with_nobody_poor_has_an_interval(data, pick):
    richer = data.with_columns(pl.col("y") + 1000 * (pl.col("area") == "town"))
    row = pick(Poverty(income="y", line=800).run(richer, by="area"), "headcount", group="town")
    assert (row["estimate"], row["lower"]) == (0, 0)
    assert row["upper"] == pytest.approx(stats.beta.ppf(0.975, 1, 900))


@pytest.mark.parametrize("design", [Design(), DESIGN.replace(strata="odd")])
@pytest.mark.parametrize("analysis", [*ANALYSES, *BOOTSTRAPS])
def test_awkward_groups_run_with_warnings(data, pick, analysis, design):
    odd = {
        "one": [700],
        "two": [5, 900],
        "equal": [800] * 40,
        "zeros": [0] * 40,
        "debt": [-5, -9, 1],
    }
    names = [name for name, values in odd.items() for _ in values]
    rest = len(data) - len(names)
    frame = data.with_columns(
        y=np.concatenate([*odd.values(), data["y"][-rest:]]),
        kind=pl.Series(names + ["usual"] * rest),
        odd=pl.col("psu") == 100,
        year=2020,
    )
    result = analysis.run(frame, design, by="kind")
    json.dumps(to_values(result), allow_nan=False)
    estimates = result.tables["estimates"].frame
    assert estimates.filter(pl.col("group").str.starts_with("one"))["se"].is_null().all()
    usual = estimates.filter(pl.col("group").str.contains("^(all|usual)"))
    assert usual["se"].null_count() == usual["lower"].null_count() == 0
    assert warned(result, "group of one") and warned(result, "too confident")
    assert warned(result, "0 or less")
    assert bool(warned(result, "only one cluster")) == bool(design.strata)


@pytest.mark.parametrize("values", [[5], [5, 5, 5], [1, 9], [1] * 50 + [1000] * 50, [0, 0, 3, 4]])
@pytest.mark.parametrize("analysis", [*ANALYSES, *BOOTSTRAPS])
def test_degenerate_files_give_a_result(analysis, values):
    result = analysis.run(pl.DataFrame({"y": values, "year": 1}))
    assert "nan" not in result.headline
    assert result.warnings
    json.dumps(to_values(result), allow_nan=False)


@pytest.mark.parametrize("analysis", [ANALYSES[0], Poverty(income="y", line_share_of_median=0.6)])
def test_a_median_of_zero_is_refused_with_a_remedy(data, analysis):
    frame = data.with_columns(pl.col("y") * (pl.col("n") == 1))
    with pytest.raises(InputError, match="median of 'y' is 0") as caught:
        analysis.run(frame)
    mended = analysis.run(frame, where=caught.value.fixes[0].where)
    assert mended.provenance.rows_used == (data["n"] == 1).sum()


@pytest.mark.parametrize(
    ("declaration", "options", "words"),
    [
        (MiddleClass, {"lower": 2}, "below the upper"),
        (MiddleClass, {"definition": "quantile", "lower": 20, "upper": 80}, "between 0 and 1"),
        (MiddleClass, {"smoothing": -1}, "Smoothing"),
        (MiddleClass, {"bootstrap": -1}, "Bootstrap"),
        (Poverty, {"line": 5, "line_share_of_median": 0.6}, "not both"),
        (Poverty, {"line_share_of_median": 60}, "give 0.6"),
        (Poverty, {"line": 0}, "Poverty line"),
    ],
)
def test_bad_options_are_explained(declaration, options, words):
    with pytest.raises(InputError, match=words):
        declaration(income="y", **options)


def test_heaps_top_codes_and_unsuitable_bandwidths_are_reported(pick):
    y = np.random.default_rng(2).lognormal(np.log(24e3), 0.8, 50_000).round(-3).clip(max=2e5)
    frame, analysis = pl.DataFrame({"y": y}), MiddleClass(income="y")
    raw = analysis.run(frame)
    [warning] = warned(raw, "multiples of 1,000")
    assert f"{(y == 12e3).mean():.1%} on the lower bound" in warning.text
    assert warned(raw, f"{(y == 2e5).sum()} incomes are exactly 200,000")
    smoothed = analysis.replace(**warning.fixes[0].options).run(frame)
    row = pick(smoothed, "population_share", "middle")
    assert row["raw_estimate"] == pick(raw, "population_share", "middle")["estimate"]
    assert abs(row["estimate"] - 0.500737) < 3 * row["se"]
    assert len(smoothed.warnings) == 1
    assert warned(analysis.replace(smoothing=10).run(frame), "too narrow")
    assert warned(analysis.replace(smoothing=8000).run(frame), "wide enough to shift")
    assert warned(Poverty(income="y", line=10_000).run(frame), "exactly on the line")


def test_auto_leaves_unrounded_incomes_alone(data):
    same(MiddleClass(income="y", smoothing="auto").run(data), ANALYSES[0].run(data))


def test_one_income_that_swamps_the_rest_is_named(data):
    frame = data.with_columns(data["y"].clone().scatter(6, 1e7))
    assert warned(Poverty(income="y").run(frame), "10,000,000 in row 7")


def test_a_bootstrap_of_paired_clusters_is_advised_against(data):
    paired = data.with_columns(stratum=pl.col("psu") // 2)
    [warning] = BOOTSTRAPS[0].run(paired, DESIGN).warnings
    assert warning.fixes[0].options == {"bootstrap": 0}


def test_a_line_in_other_units_is_questioned(data):
    assert warned(Poverty(income="y", line=2.15).run(data), "same units")


def test_replicates_are_rounded_up_and_huge_frequencies_refused(data):
    result = MiddleClass(income="y", bootstrap=50).run(data)
    assert any("79 replicates" in note.text for note in result.notes)
    with pytest.raises(InputError, match="smoothed bootstrap draws at most"):
        BOOTSTRAPS[1].run(data.with_columns(n=10_000), Design(frequency="n"))


@pytest.mark.parametrize(
    "analysis", [MiddleClass(income="y", bootstrap=99_999), MiddleClassStudy(samples=100_000)]
)
def test_long_runs_can_be_cancelled(data, analysis):
    seen = []

    def watch(fraction, stage):
        seen.append(fraction)
        if len(seen) == 30:
            progress.cancel()

    progress = Progress(watch)
    with pytest.raises(Cancelled):
        analysis.run(data, progress=progress)
    assert max(seen) < 0.2


def test_the_study_reproduces_the_variances_and_shows_the_harm_of_heaps():
    study = MiddleClassStudy(definitions="median", sizes=501, samples=500, heaped_sizes=20_000)
    result = study.run()
    variances = result.tables["variances_median"].frame
    known = np.array([0.2338, 0.2185, 0.1579])
    assert variances["estimated"].to_numpy() == pytest.approx(known, rel=0.03)
    assert (abs(variances["simulated"].to_numpy() - known) < 3.5 * variances["se"].to_numpy()).all()
    raw, _, smoothed, _ = result.tables["heaped_coverage"].frame["coverage"]
    assert raw < 0.5 < 0.92 < smoothed
    small = study.replace(samples=20, sizes=101, heaped_sizes=(), bootstrap=39).run()
    assert small.tables["coverage"].frame["bootstrap_coverage"].min() >= 0.75


@pytest.mark.parametrize("name", ["middle-class", "poverty"])
def test_known_results_are_reproduced(name):
    assert [check for check in module_of(name, "checks").checks() if not check.passed] == []


@pytest.mark.parametrize(
    ("by", "reference", "said"),
    [("area", "group", True), ("area", "whole", False), ((), "group", False)],
)
def test_the_chart_says_only_when_groups_have_their_own_bounds(by, reference, said):
    row = np.arange(400)
    data = pl.DataFrame({"y": np.exp(np.sin(row)), "year": row % 2, "area": row // 200})
    result = MiddleClass(income="y", rounds="year", reference=reference).run(data, by=by)
    assert ("bounds of its own" in result.figures["population_share"].caption) == said
