"""Survey rounds are put in order, or asked about, and their changes are told truly."""

from datetime import date
from itertools import permutations

import numpy as np
import polars as pl
import pytest
from polars.testing import assert_frame_equal
from scipy import stats

from fractile import InputError, MiddleClass, Poverty
from fractile.data.dataset import Dataset, Variable
from fractile.shared.groups.round_names import likely_orders
from fractile.shared.groups.rounds import natural_order
from fractile.text import p_text

POVERTY = Poverty(income="y", line=900, rounds="r")
UNDERSTOOD = [
    "Baseline; Midline; Endline",
    "base line; Mid-term; END LINE",
    "BL; ML; EL",
    "pre; post; follow-up",
    "Before; During; After",
    "Pre-reform; Post-reform",
    "Baseline; Follow-up; Follow-up 2; 3rd follow up",
    "Baseline; 6 months; 12 months",
    "Baseline; Round 2; Endline",
    "First; Second; Third; Fourth",
    "Wave II; wave IV; Wave V; Wave IX",
    "R1; R2; R10",
    "Référence; Mi-parcours; Finale",
    "avant; après; suivi",
    "Première vague; Deuxième vague; 3e vague; 4ème vague",
    "Línea de base; Intermedia; Línea final",
    "antes; después",
    "Primera ronda; Segunda ronda; 3ª ronda; cuarta ronda",
    "Jan 2023; Jul 2023; Jan 2024",
    "Nov-22; Jan-23; Jul-23",
    "déc. 2019; févr. 2020; août 2020",
    "diciembre de 2019; enero de 2020; abril de 2020",
    "2019 Dec; 2020 Feb; 2020 Apr",
    "1999/00; 2011/12; 2019/20; 2021-2022",
    "98/99; 99/00; 00/01",
    "FY99; FY00; FY05",
    "2020Q4; 2021Q1; 2021Q3",
    "Q4 2020; Q1 2021; Q3 2021",
    "T4-20; T1-21",
    "2020m2; 2020m10; 2021m1",
    "11/2019; 03/2020; 10/2020",
    "112019; 32020; 102020",
    "201911; 202003; 202010",
    "2019-12-31; 2020-01-02; 2020-01-15",
    "25/12/2019; 13/01/2020; 02/03/2020",
    "12/25/2019; 01/13/2020; 02/03/2020",
    "3 March 2020; 15 March 2020; April 2, 2020",
    "Baseline 2019; Midline 2019; Endline 2020",
    "Wave 2 (2019); Wave 1 (2020)",
    "March; April; June",
]
UNSETTLED = [
    "Dry; Wet",
    "Post-planting; Post-harvest",
    "Post-planting; Pre-harvest",
    "Baseline; Endline; Follow-up",
    "Spring 2020; Autumn 2020",
    "Nov; Dec; Jan",
    "01/02/2020; 02/01/2020",
    "98; 99; 01",
    "Jul 2019/20; Jan 2019/20",
    "6 months; 1 year",
    "Baseline; baseline",
]


def survey(rounds, log_means=(7.0, 7.2, 7.4), size=600):
    """Each round's incomes are the quantiles of a lognormal distribution."""
    scores = stats.norm.ppf((np.arange(size) + 0.5) / size)
    return pl.concat(
        pl.DataFrame({"r": [name] * size, "y": np.exp(m + 0.6 * scores), "g": np.arange(size) % 2})
        for name, m in zip(rounds, log_means, strict=False)
    )


@pytest.mark.parametrize("names", UNDERSTOOD)
def test_usual_names_are_put_in_order(names):
    names = names.split("; ")
    for shuffled in permutations(names):
        assert [[shuffled[k] for k in order] for order in likely_orders(shuffled)] == [names]


@pytest.mark.parametrize("names", UNSETTLED)
def test_names_that_do_not_settle_the_order_are_not_trusted(names):
    assert len(likely_orders(names.split("; "))) != 1


@pytest.mark.parametrize("by", [(), "g"])
@pytest.mark.parametrize("analysis", [POVERTY, MiddleClass(income="y", rounds="r")])
def test_named_rounds_give_the_results_of_numbered_ones(analysis, by):
    named = analysis.run(survey(["Baseline", "Midline", "Endline"]).reverse(), by=by)
    numbered = analysis.run(survey([1, 2, 3]), by=by)
    for name, table in numbered.tables.items():
        numbers = (
            t.frame.drop("group", "versus", "from", "to", strict=False)
            for t in (table, named.tables[name])
        )
        assert_frame_equal(*numbers)
    assert named.headline.startswith("In Endline")
    assert "Baseline → Midline → Endline" in named.method
    assert not named.warnings


@pytest.mark.parametrize(
    ("values", "labels", "order", "sure"),
    [
        ([1, 2, 3], ["Baseline", "Endline", "Midline"], ["Baseline", "Midline", "Endline"], True),
        ([1, 2], ["Wet", "Dry"], ["Wet", "Dry"], True),
        ([1, 2], ["Dry", "Wet"], ["Dry", "Wet"], False),
        ([2020.5, 2019.5, 2020.0], [], ["2019.5", "2020", "2020.5"], True),
        ([68, 38, 55], [], ["38", "55", "68"], True),
        ([98, 4], [], ["4", "98"], False),
        ([date(2021, 1, 2), date(2020, 2, 1)], [], ["2020-02-01", "2021-01-02"], True),
    ],
)
def test_codes_labels_and_dates_give_an_order(values, labels, order, sure):
    variable = Variable("", {str(k): label for k, label in enumerate(labels, 1)})
    data = Dataset(pl.DataFrame({"r": values}), {"r": variable})
    assert natural_order(data, "r") == (order, sure)


@pytest.mark.parametrize(("column", "named"), [("r", True), ("wave", False)])
def test_unknown_names_are_asked_about_and_a_fix_sets_their_order(column, named):
    data = survey(["Planting", "Harvest", "Lean"]).rename({"r": column})
    analysis = POVERTY.replace(rounds=column if named else None)
    [question] = analysis.run(data, by=column).warnings
    assert question.question and "Harvest → Lean → Planting" in question.text
    [fix] = [fix for fix in question.fixes if fix.label == "Planting → Harvest → Lean"]
    mended = analysis.replace(**fix.options).run(data, by=column)
    assert mended.headline.startswith("In Lean") and "fallen" in mended.headline
    assert not mended.warnings


def test_a_set_order_overrules_the_names_and_may_use_codes():
    labels = Variable("", {"1": "Baseline", "2": "Midline", "3": "Endline"})
    data = Dataset(survey([1, 2, 3]), {"r": labels})
    analysis = POVERTY.replace(round_order=[3, "midline", "Baseline"])
    assert "Endline → Midline → Baseline" in analysis.run(data).method
    assert "Endline → Baseline" in analysis.run(data, where="r <> 2").method


def test_an_order_that_cannot_be_followed_is_refused():
    data = survey(["Baseline", "Endline"])
    with pytest.raises(InputError, match=r"lacks the round 'Endline'.*no round 'Endlin'") as caught:
        POVERTY.replace(round_order=["Baseline", "Endlin"]).run(data)
    assert not POVERTY.replace(**caught.value.fixes[0].options).run(data).warnings
    with pytest.raises(InputError, match="repeats '2019'"):
        POVERTY.replace(round_order=[2019, "2019"])
    with pytest.raises(InputError, match="needs the column"):
        MiddleClass(income="y", round_order=[1, 2])


def test_a_slow_fall_is_told_from_first_to_last(pick):
    data = survey(range(2001, 2006), 7 + np.arange(5) / 25)
    result = POVERTY.run(data)
    first, last = ((data.filter(r=year)["y"] < 900).mean() for year in (2001, 2005))
    assert "no significant change since 2004" in result.headline
    assert f"first round, 2001, it has fallen from {first:.1%} to {last:.1%}" in result.headline
    row = pick(result, "headcount", group="2005", table="overall_changes")
    se = np.sqrt((first * (1 - first) + last * (1 - last)) / 600)
    assert (row["versus"], row["estimate"]) == ("2001", pytest.approx(last - first))
    assert row["se"] == pytest.approx(se, rel=1e-3)
    assert f"{last:.1%} ({p_text(row['p'])})" in result.headline


def test_a_round_spelt_in_two_ways_is_queried():
    data = survey(["Baseline", "Endline", "ENDLINE"])
    [merge] = [fix for note in POVERTY.run(data).warnings for fix in note.fixes if fix.computed]
    mended = POVERTY.run(data, computed=merge.computed)
    assert len(mended.tables["poverty"]) == 3 and not mended.warnings


def test_two_rounds_have_one_change():
    result = POVERTY.run(survey([1, 2]))
    assert "overall_changes" not in result.tables and "first round" not in result.headline
