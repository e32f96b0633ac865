"""`tabulate` against R's survey under every kind of design, and on untidy input."""

import json

import numpy as np
import polars as pl
import pytest

import fractile
from fractile import Design, InputError, Tabulate
from fractile.analyses.tabulate import estimation
from fractile.analyses.tabulate.examples import DESIGN, living_conditions

ACS = {"weight": "WGTP", "replicates": "WGTP*", "replicate_method": "successive-difference"}
STAGES = {"weight": "pw", "cluster": ["dnum", "snum"], "fpc": ["fpc1", "fpc2"]}


def reference(shared, name):
    return json.loads((shared / "reference" / f"design-{name}.json").read_text())


def assert_met(result, expected, tolerance=1e-8, table="estimates", **keys):
    """`expected` is one of R's estimates, or a list of them in the table's order."""
    expected = expected if isinstance(expected, list) else [expected]
    found = result.tables[table].frame.filter(**{"group": "all", **keys}).to_dicts()
    names = {"estimate_midpoint_rule": "estimate", "deff_replace": "design_effect"}
    for row, each in zip(found, expected, strict=True):
        wanted = each | {names[key]: each[key] for key in names if key in each}
        compared = wanted.keys() & {"estimate", "se", "lower", "upper", "design_effect"}
        assert {key: row[key] for key in compared} == pytest.approx(
            {key: wanted[key] for key in compared}, rel=tolerance, abs=1e-12
        )


def assert_two_way(result, known):
    for statistic, name in (("total", "cell_totals"), ("share", "cell_shares")):
        by_row = sorted(known[name], key=lambda cell: cell["name"])
        assert_met(result, by_row, table="cross", statistic=statistic)
    by_row = sorted(known["row_shares"], key=lambda cell: cell["name"])
    assert_met(result, by_row, table="cross", statistic="row_share")
    test, f = result.tables["independence"].frame.row(0)[1:], known["rao_scott_F"]
    chances = f["p"], known["rao_scott_first_order"]["p"]
    assert test == pytest.approx((known["pearson_uncorrected"], f["statistic"], *f["df"], *chances))


def test_a_stratified_survey_against_r(shared):
    known = reference(shared, "plain-estimates")["wb"]
    frame = fractile.read(shared / "data" / "wb_synthetic_households.dta").frame
    frame = frame.with_columns(
        poor=(pl.col("pc_exp") < 1500).cast(int), power=(pl.col("electricity") > 0).cast(int)
    )
    result = Tabulate(
        values=["pc_exp", "hhsize", "poor", "tot_exp"],
        categories=["statocc", "poor"],
        ratios=["tot_food", "tot_exp"],
        quantiles=[each["p"] for each in known["quantiles_pc_exp"]],
        cross=["statocc", "power"],
    ).run(frame, Design(weight="hhweight", strata=["geo1", "urbrur"], cluster="ea"), by="urbrur")
    for statistic in ("mean", "total"):
        for each in known[f"{statistic}s"]:
            assert_met(result, each, statistic=statistic, subject=each["name"])
    for code, each in enumerate(known["proportions"], 1):
        assert_met(result, each, statistic="share", subject=f"statocc = {code}")
    assert_met(result, known["poor_intervals"]["xlogit"], statistic="share", subject="poor = 1")
    assert_met(result, known["poor_intervals"]["mean"], statistic="mean", subject="poor")
    assert_met(result, known["ratio_food_to_total"], subject="tot_food / tot_exp")
    assert_met(result, known["quantiles_pc_exp"], statistic="quantile", subject="pc_exp")
    for ratio, mean in zip(known["ratio_by_urbrur"], known["mean_by_urbrur"], strict=True):
        assert_met(result, ratio, statistic="ratio", group=ratio["name"])
        assert_met(result, mean, statistic="mean", subject="pc_exp", group=mean["name"])
    t = result.tables["differences"].frame.filter(subject="pc_exp")["t"].item()
    assert -t == pytest.approx(known["t_test_pc_exp_by_urbrur"]["t"], rel=1e-8)
    assert_two_way(result, known["table"])


def test_two_stages_with_missing_values_against_r(shared):
    known = reference(shared, "plain-estimates")["api_two_stage"]
    result = Tabulate(
        values=["enroll", "api00"],
        categories=["stype", "sch_wide"],
        quantiles=[0.25, 0.5, 0.75],
        cross=["stype", "awards"],
    ).run(shared / "data" / "api_clus2.csv", Design(**STAGES))
    for name in ("total", "mean"):
        expected = known[f"{name}_enroll_missing_as_domain"]
        assert_met(result, expected, statistic=name, subject="enroll")
    for each in known["proportions"]:
        assert_met(result, each, statistic="share", subject=f"stype = {each['name'][-1]}")
    assert_met(result, known["y_intervals"]["xlogit"], statistic="share", subject="sch_wide = Yes")
    assert_met(result, known["quantiles_api00"], statistic="quantile", subject="api00")
    assert_two_way(result, known["table"])


@pytest.mark.parametrize(
    ("file", "case", "keys", "margins"),
    [
        ("api_strat", "strat_fpc", {"strata": "stype", "fpc": "fpc"}, ()),
        ("api_clus1", "clus1_fpc", {"cluster": "dnum", "fpc": "fpc"}, ()),
        ("api_clus2", "clus2_two_stage", STAGES, ()),
        ("api_clus1", "poststratified", {"cluster": "dnum", "fpc": "fpc"}, ["stype"]),
        ("api_clus1", "linear", {"cluster": "dnum", "fpc": "fpc"}, ["stype", "api99"]),
    ],
)
def test_corrections_and_calibration_against_r(shared, file, case, keys, margins):
    known = reference(shared, "calibration" if margins else "fpc-stages")
    if margins:
        totals = {name: known["controls"][name] for name in margins}
        keys = keys | {"calibration": {"method": "linear", "totals": totals}}
    analysis = Tabulate(values="api00", ratios="api00 / api99", quantiles=0.5)
    design, known = Design(**{"weight": "pw", **keys}), known["cases"][case]
    result = analysis.run(shared / "data" / f"{file}.csv", design, by="stype")
    for statistic in ("mean", "total", "ratio"):
        assert_met(result, known[statistic], 1e-7, statistic=statistic)
    assert_met(result, known["median"], 1e-7, statistic="quantile")
    for each in known["mean_by_group"]:
        assert_met(result, each, 1e-7, statistic="mean", group=each["name"])


@pytest.mark.parametrize("case", ["acs_households", "jk1", "brr"])
def test_replicate_weights_against_r(shared, case):
    known = reference(shared, "replicate-weights")
    file, column, keys = "acs_wa2015_income.csv.gz", "HINCP", ACS
    if case in known["wb"]:
        keys = {"weight": "hhweight", "size": "hhsize", "replicates": f"{case}_*"}
        file, column, keys = "wb_replicates.csv.gz", "pc_exp", keys | {"replicate_method": case}
    known, data = (known.get(case) or known["wb"][case])["mse_true"], shared / "data" / file
    result = Tabulate(values=column, quantiles=0.5).run(data, Design(**keys))
    median = known["median_woodruff"] | ({} if case == "jk1" else known["median_recomputed"])
    for statistic, each in {"mean": known["mean"], "total": known["total"]}.items():
        assert_met(result, each, statistic=statistic)
    assert_met(result, median, statistic="quantile")
    poverty = fractile.Poverty(income=column).run(data, Design(**keys))
    assert_met(poverty, {"se": median["se"]}, statistic="median")


def test_the_census_bureau_s_totals_to_the_unit(shared):
    published = reference(shared, "replicate-weights")["acs_published"]["totals"]
    analysis, file = Tabulate(values="one", categories="VACS"), "acs_wa2015_vacant.csv.gz"
    result = analysis.run(shared / "data" / file, Design(**ACS), computed={"one": "VACS * 0 + 1"})
    totals = result.tables["totals"].frame
    for subject, each in zip(["one", "VACS = 1", "VACS = 3"], published, strict=False):
        found = totals.filter(subject=subject).select("estimate", "se").row(0)
        assert tuple(map(round, found)) == (each["published"], each["published_se"])


@pytest.fixture(scope="module")
def data():
    return living_conditions()


def test_each_column_loses_only_its_own_missing_rows(data):
    food = pl.when(pl.col("region") < 3).then("food")
    gappy = data.with_column(data.frame.select(food).to_series())
    both = Tabulate(values=["food", "spending"]).run(gappy, DESIGN, by="region")
    alone = Tabulate(values="spending").run(data, DESIGN, by="region").tables["estimates"].frame
    assert both.tables["estimates"].frame.filter(subject="spending").equals(alone)
    assert both.tables["missing"].frame.rows() == [("food", 1400, 700), ("spending", 2100, 0)]
    assert any("700 rows are left out of 'food' alone" in note.text for note in both.notes)
    lost = both.tables["means"].frame.filter(subject="food", group="Highlands")
    assert lost.select("estimate", "observations", "thin").row(0) == (None, 0, True)


def test_the_rule_for_thin_cells_is_the_user_s(data):
    def thin(**rule):
        rule = {"min_observations": 0, "min_clusters": 0, "max_cv": 0} | rule
        result = Tabulate(cross=["education", "water"], **rule).run(data, DESIGN)
        return result.tables["cross"].frame.filter(statistic="total")

    assert not thin()["thin"].any()
    found = thin(min_observations=25)
    counted = data.frame.group_by("education", "water").len().sort("education", "water")["len"]
    assert found["cases"].filter(found["cases"] > 0).to_list() == counted.to_list()
    assert 0 < found["thin"].sum() < 12
    assert found["thin"].equals(found["cases"] < 25)
    found = thin(max_cv=0.1)
    assert found["thin"].equals((found["se"] > 0.1 * found["estimate"]) | (found["cases"] == 0))
    assert thin(min_clusters=151)["thin"].all()


def test_column_shares_are_the_row_shares_of_the_table_turned(data):
    first, second = (
        Tabulate(cross=names).run(data, DESIGN).tables["cross"].frame
        for names in (["education", "water"], ["water", "education"])
    )
    numbers = "estimate", "se", "lower", "upper", "observations"
    turned = second.filter(statistic="row_share").select(numbers)
    assert first.filter(statistic="column_share").select(numbers).equals(turned)


def test_many_categories_are_taken_a_few_at_a_time_to_the_same_end(data, monkeypatch):
    def run():
        return (
            Tabulate(categories="education").run(data, DESIGN, by="region").tables["shares"].frame
        )

    whole = run()
    monkeypatch.setattr(estimation, "_HELD", 3 * len(data))
    np.testing.assert_allclose(run()[:, 2:6], whole[:, 2:6], 1e-12)


def test_totals_say_what_they_count(data):
    sized = data.with_column(pl.Series("size", np.arange(len(data)) % 5 + 1))
    result = Tabulate(categories="urban").run(sized, DESIGN.replace(size="size"))
    people = sized.numbers("size") @ sized.numbers("hhweight")
    assert result.tables["totals"].frame["estimate"].sum() == pytest.approx(people)
    assert "people" in result.tables["totals"].caption
    rescaled = data.with_column(data.column("hhweight") / data.column("hhweight").mean())
    for used, warned in ((data, False), (rescaled, True)):
        notes = Tabulate(values="food").run(used, DESIGN).notes
        assert any("rescaled" in note.text for note in notes) == warned


def test_widened_intervals_keep_the_errors_and_reach_further_up(data):
    standard, widened = (
        Tabulate(values="spending", intervals=kind).run(data, DESIGN).tables["means"].frame
        for kind in ("standard", "widened")
    )
    assert standard["estimate", "se"].equals(widened["estimate", "se"])
    assert widened["upper"][0] > standard["upper"][0]


def test_constants_lone_rows_and_a_denominator_of_0_give_gaps_and_no_fault():
    frame = pl.DataFrame(
        {"y": [3, 3, 3, 3], "x": [0, 0, 0, 1], "g": list("aaab"), "c": list("uuuv")}
    )
    analysis = Tabulate(
        values="y", ratios=["y", "x"], categories="c", cross=["c", "x"], quantiles=0.5
    )
    result = analysis.run(frame, by="g")
    assert result.tables["means"].frame["se"].to_list() == [0, 0, None]
    assert result.tables["ratios"].frame["estimate"].to_list() == [12, None, 3]
    assert result.tables["independence"].frame["p"].to_list()[1:] == [None, None]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({}, "Pick something"),
        ({"cross": ["water"]}, "two different"),
        ({"values": "food", "quantiles": 50}, "give 0.5"),
        ({"ratios": "food"}, "not a ratio"),
        ({"ratios": "fod / spending"}, "food"),
        ({"categories": "spending"}, "ask for its mean"),
    ],
)
def test_bad_options_name_the_remedy(data, options, message):
    with pytest.raises(InputError, match=message):
        Tabulate(**options).run(data)


def test_ratios_are_stored_as_they_can_be_read_back():
    for ratios in (["y", "x"], [["y", "x"], ["a", "b"]], [["kg/ha", "x"]], ["y/x", "a / b"]):
        analysis = Tabulate(ratios=ratios)
        assert Tabulate(**analysis.changed()) == analysis
