"""Headlines say whom they count and whose median they use, and wrong units are queried."""

import numpy as np
import polars as pl
import pytest
from polars.testing import assert_frame_equal

from fractile import Design, MiddleClass, Poverty
from fractile.text import amount

RELATIVE = Poverty(income="y", line_share_of_median=0.6)
DESIGN = Design(weight="w", cluster="psu")


@pytest.fixture(scope="module")
def data():
    random, row = np.random.default_rng(4), np.arange(1800)
    town, year = row // 10 % 2, 2010 + 5 * (row % 3)
    return pl.DataFrame(
        {
            "y": random.lognormal(8 + 0.6 * town + (year - 2010) / 30, 0.5),
            "w": random.uniform(1, 3, len(row)),
            "members": 1 + random.poisson(4, len(row)),
            "psu": row // 10,
            "town": town,
            "year": year,
        }
    )


def rows(result, group):
    return result.tables["estimates"].frame.filter(group=group).drop("group")


def fixed(analysis, fix, data, design=None):
    return analysis.replace(**fix.options).run(data, design, computed=fix.computed)


@pytest.mark.parametrize("analysis", [RELATIVE, MiddleClass(income="y"), Poverty(income="y")])
@pytest.mark.parametrize(
    ("design", "said", "unsaid"),
    [
        (Design(size="members"), "people", "households"),
        (Design(unit="households"), "households", "people"),
    ],
)
def test_headline_and_method_say_whom_they_count(data, analysis, design, said, unsaid):
    result = analysis.run(data, design)
    for text in (result.headline, result.method):
        assert said in text and unsaid not in text and "population" not in text


def test_a_condition_narrows_the_median_and_the_result_says_so(data):
    result = RELATIVE.run(data, where="town = 0")
    line = 0.6 * data.filter(town=0)["y"].median()
    assert f"the line of {amount(line)}" in result.headline
    for text in (result.headline, result.method):
        assert "not of the whole sample" in text and "town = 0" in text
    [warning] = result.warnings
    mended = RELATIVE.replace(**warning.fixes[0].options).run(data, where="town = 0")
    assert f"the line of {amount(0.6 * data['y'].median())}" in mended.headline
    assert "is of the whole sample" in mended.method and not mended.warnings


@pytest.mark.parametrize("where", ["y > 500", "year = 2015"])
def test_a_condition_on_income_or_year_is_not_warned_of(data, where):
    assert not RELATIVE.run(data, where=where).warnings


@pytest.mark.parametrize("rounds", [None, "year"])
@pytest.mark.parametrize(
    "analysis",
    [
        RELATIVE,
        MiddleClass(income="y", definition="quantile"),
        MiddleClass(income="y", smoothing=50, bootstrap=39),
    ],
)
def test_all_rows_give_a_condition_the_numbers_of_its_group(data, analysis, rounds):
    analysis = analysis.replace(rounds=rounds, reference="all-rows")
    part = analysis.run(data, DESIGN, where="town = 0")
    group = analysis.replace(reference="whole").run(data, DESIGN, by="town")
    names = ("2020", "0 / 2020") if rounds else ("all", "0")
    columns = ["estimate", "se", "lower", "upper", "design_effect"]
    if rounds:  # the noise of a smoothed bootstrap is drawn round by round
        columns = ["estimate", "se", "design_effect"]
    # A group is a share of the whole, but the rows of a condition are the whole.
    of_whole = ["population_share", "share_of_poor"] * (analysis.name == "poverty")
    own = ~pl.col("statistic").is_in(pl.Series(of_whole, dtype=pl.String).implode())
    assert_frame_equal(
        rows(part, names[0]).filter(own)[columns], rows(group, names[1]).filter(own)[columns]
    )


@pytest.mark.parametrize("analysis", [RELATIVE, MiddleClass(income="y")])
def test_a_range_against_groups_own_medians_says_so(data, analysis):
    own, whole = (analysis.replace(reference=r).run(data, by="town") for r in ("group", "whole"))
    assert "each group's own median" in own.headline and "Each group has its own" in own.method
    assert "runs from" in whole.headline and "own" not in whole.headline + whole.method


def test_rounds_are_said_to_have_their_own_medians_only_where_they_do(data):
    named, guessed = RELATIVE.replace(rounds="year").run(data), RELATIVE.run(data, by="year")
    assert "Each round has its own median" in named.headline
    assert "all the rounds together" in guessed.headline and "own" not in guessed.headline
    one = RELATIVE.replace(rounds="year").run(data, where="year = 2015")
    assert "whole sample" not in one.headline + one.method
    assert "pool all the rounds" in RELATIVE.run(data, by=["town", "year"]).headline


def test_between_quantiles_the_change_told_is_that_of_income(data, pick):
    analysis = MiddleClass(income="y", definition="quantile", rounds="year", reference="whole")
    result = analysis.run(data, by="town")
    row = pick(result, "income_share", "middle", "all / 2020", "overall_changes")
    assert "or spending. That share" in result.headline and f"{row['p']:.3f}" in result.headline


@pytest.mark.parametrize("analysis", [Poverty(income="x", line=2500), MiddleClass(income="x")])
@pytest.mark.parametrize(("base", "place"), [(np.e, 0), (10, 1)])
def test_a_logarithm_is_queried_and_undone(data, analysis, base, place):
    logged = data.with_columns(x=pl.col("y").log(base))
    [question] = analysis.run(logged).warnings
    assert question.question and "logarithm" in question.text
    mended = fixed(analysis, question.fixes[place], logged)
    assert_frame_equal(rows(mended, "all"), rows(analysis.replace(income="y").run(data), "all"))
    assert not mended.warnings


def test_a_logarithm_of_small_amounts_is_known_by_its_name(data):
    small = data.with_columns(ln_wage=(pl.col("y") / 1000).log(), wage=pl.col("y") / 1000)
    assert "logarithm" in Poverty(income="ln_wage").run(small).warnings[0].text
    assert not Poverty(income="wage").run(small).warnings


def test_large_values_that_hardly_vary_are_queried_without_exp(data):
    [question] = Poverty(income="y").run(data.with_columns(pl.col("y") + 1e5)).warnings
    assert "seldom so equal" in question.text and not question.fixes


@pytest.mark.parametrize(("name", "scale"), [("food", 1), ("food_pct", 100)])
def test_shares_given_for_money_are_queried(data, name, scale):
    frame = data.select((scale / (1 + pl.col("y") / 4000)).alias(name), spending="y")
    [question] = MiddleClass(income=name).run(frame).warnings
    assert [fix.options for fix in question.fixes] == [{"income": "spending"}]


@pytest.mark.parametrize("factor", [1 / 12, 1 / 365, 12, 1000])
def test_a_line_of_another_period_is_queried_and_converted(data, factor):
    # Extreme incomes put every one of these lines inside the range.
    frame = data.with_columns(data["y"].clone().scatter([0, 1], [0.5, 3e6]))
    analysis = Poverty(income="y", line=2400 * factor)
    [question] = [note for note in analysis.run(frame).warnings if note.question]
    assert pytest.approx([2400]) in [fix.options["line"] for fix in question.fixes]


@pytest.mark.parametrize("line", [2400, 5500])
def test_a_line_per_person_against_household_totals_is_queried(data, line):
    totals, design = data.with_columns(x=pl.col("y") * pl.col("members")), Design(size="members")
    analysis = Poverty(income="x", line=line)
    [question] = analysis.run(totals, design).warnings
    right = analysis.replace(income="y").run(data, design)
    assert_frame_equal(
        rows(fixed(analysis, question.fixes[0], totals, design), "all"), rows(right, "all")
    )


def test_a_line_per_household_against_incomes_per_person_is_queried(data):
    analysis, design = Poverty(income="y", line=18_000), Design(size="members")
    [question] = analysis.run(data, design).warnings
    mended = fixed(analysis, question.fixes[0], data, design)
    poor = data.filter(pl.col("y") * pl.col("members") < 18_000)["members"].sum()
    assert rows(mended, "all")["estimate"][0] == pytest.approx(poor / data["members"].sum())


@pytest.mark.parametrize("line", [0.6, 60])
def test_a_share_of_the_median_typed_as_the_line_is_offered(data, line):
    analysis = Poverty(income="y", line=line)
    [question] = analysis.run(data).warnings
    assert fixed(analysis, question.fixes[0], data).headline == RELATIVE.run(data).headline


@pytest.mark.parametrize("lines", [1200, 9000, (900, 2500, 20_000)])
def test_low_and_high_lines_that_are_plausible_pass(data, lines):
    assert not Poverty(income="y", line=lines).run(data).warnings
