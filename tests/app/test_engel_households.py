"""`engel` on household rows: R's results, invariances and awkward data."""

import numpy as np
import polars as pl
import pytest
from polars.testing import assert_frame_equal
from scipy import stats

from fractile import Design, Engel, InputError, read
from fractile.analyses.engel.examples import households
from fractile.engine.errors import Cancelled
from fractile.engine.progress import Progress

ENGEL = Engel(total="total", items=("milk", "cereals"))
DESIGN = Design(weight="weight", strata="region", cluster="village")


@pytest.fixture(scope="module")
def survey():
    return households().frame


def estimates(result):
    return result.tables["estimates"].frame


def warned(result, text):
    return next(note for note in result.warnings if text in note.text)


@pytest.mark.parametrize(
    ("key", "file", "options", "weight"),
    [
        ("budgetuk", "budgetuk.csv", {"total": "totexp", "budget_shares": True}, None),
        ("engel", "engel1857.csv", {"total": "income"}, None),
        ("wb", "wb_synthetic_households.dta", {"total": "tot_exp", "per": "hhsize"}, "popweight"),
    ],
)
def test_household_files_agree_with_r(shared, reference, pick, key, file, options, weight):
    known = reference("engel-households")[key]
    items = {"foodexp" if name == "food" else name: each for name, each in known["items"].items()}
    data = read(shared / "data" / file)
    result = Engel(items=list(items), **options).run(data, Design(weight=weight))
    assert pick(result, "gini")["estimate"] == pytest.approx(known["total_gini"], abs=1e-9)
    for item, values in items.items():
        grouped = values["on_deciles"]
        for statistic, expected in {
            "concentration": values["concentration_index"],
            "elasticity_concentration": values["lognormal_elasticity_from_areas"],
            "elasticity_loglog": values["household_loglog"]["slope"],
            "elasticity_ols": grouped["loglog_share_weighted"]["slope"],
            "concentration_grouped": grouped["concentration_index_trapezoid"],
            "elasticity_concentration_grouped": grouped["lognormal_elasticity_from_areas"],
        }.items():
            assert pick(result, statistic, item)["estimate"] == pytest.approx(expected, abs=1e-9)
        classes = result.tables["classes"].frame.filter(item=item)
        assert classes["mean"].to_list() == pytest.approx(values["decile_means"], rel=1e-9)
        assert classes["share"].to_list() == pytest.approx(known["deciles"]["pop_share"])
        # R took the median from the deciles, along a chord; the rows give it exactly.
        chord = grouped["lognormal_elasticity_from_median_ordinates"]
        assert pick(result, "elasticity", item)["estimate"] == pytest.approx(chord, abs=0.01)


def test_ties_at_the_median_are_split(pick):
    frame = pl.DataFrame({"x": [1.0, 2, 2, 2, 5, 8], "y": [1.0, 0, 3, 6, 4, 6]})
    result = Engel(total="x", items="y").run(frame)
    row = pick(result, "elasticity", "y")
    assert row["estimate"] == pytest.approx(stats.norm.ppf(7 / 20) / stats.norm.ppf(5 / 20))
    assert row["se"] is None
    assert any("left 4 classes" in note.text for note in result.notes)
    assert warned(result, "If the rows are income classes").fixes[0].options == {"grouped": True}


def test_scale_of_weights_order_of_rows_and_workers_change_nothing(survey):
    data = pl.concat([survey] * 4)  # enough rows to use threads
    before = data.clone()
    moved = data.sample(fraction=1, shuffle=True, seed=1).with_columns(pl.col("weight") * 1e6)
    one = estimates(ENGEL.run(data, DESIGN, workers=1))
    assert one.equals(estimates(ENGEL.run(data, DESIGN, workers=2)))
    assert_frame_equal(one, estimates(ENGEL.run(moved, DESIGN)), rel_tol=1e-6)
    assert data.equals(before)


def test_frequencies_equal_repeated_rows(survey):
    counted = survey.head(900).with_columns(n=pl.int_range(900) % 3 + 1)
    repeated = counted[np.repeat(np.arange(900), counted["n"])]
    found = estimates(ENGEL.run(counted, Design(frequency="n")))
    assert_frame_equal(found, estimates(ENGEL.run(repeated)), rel_tol=1e-6)


def test_groups_are_domains_and_are_compared(survey, pick):
    result = ENGEL.run(survey, DESIGN, by="region")
    alone = pick(ENGEL.run(survey, DESIGN, where="region = 2"), "elasticity", "milk")
    one, two = (pick(result, "elasticity", "milk", group) for group in "12")
    assert two | {"group": "all"} == pytest.approx(alone)
    # Regions are strata, so their estimates are independent.
    row = result.tables["differences"].frame.row(0, named=True)
    expected = one["estimate"] - two["estimate"], np.hypot(one["se"], two["se"])
    assert (row["estimate"], row["se"]) == pytest.approx(expected)


def test_a_blank_item_leaves_only_that_item(survey, pick):
    gaps = survey.with_columns(pl.when(pl.col("milk") > 0).then("milk"))
    result, whole = ENGEL.run(gaps, DESIGN), ENGEL.run(survey, DESIGN)
    buyers = ENGEL.run(survey, DESIGN, where="milk > 0")
    assert pick(result, "elasticity", "milk") == pytest.approx(pick(buyers, "elasticity", "milk"))
    assert pick(result, "scale", "cereals") == pytest.approx(pick(whole, "scale", "cereals"))
    mended = ENGEL.replace(**warned(result, "blank for them: milk").fixes[0].options)
    assert estimates(mended.run(gaps, DESIGN)).equals(estimates(whole))


def test_awkward_items_and_totals(survey, pick):
    row = pl.int_range(pl.len())
    data = survey.with_columns(
        total=pl.when(row < 3).then(0).otherwise("total"),
        nobody=0,
        rare=(row % 400 == 7).cast(int),
        rich=(pl.col("total") > 6000).cast(int),
        sated=pl.col("total").clip(0, 2500),
        blank=pl.lit(None, pl.Float64),
    )
    items = ("nobody", "rare", "rich", "sated", "blank", "total", "clothing")
    result = Engel(total="total", items=items).run(data, DESIGN)
    for text in (
        "3 rows left out",
        "nobody buys: nobody",
        "fewer than 30 buyers in the sample: rare",
        "next to it: rich",
        "to the richer: sated",
        "blank for nearly everyone: blank",
    ):
        warned(result, text)
    assert pick(result, "elasticity", "rare")["se"] is None
    assert pick(result, "elasticity", "total")["estimate"] == 1
    kinds = result.tables["elasticities"].frame["kind"].to_list()
    assert kinds == ["", "", "", "necessity", "necessity or luxury", "necessity or luxury"]


def test_the_wrong_family_is_named_with_a_remedy():
    x = stats.pareto(2.5).ppf((np.arange(5000) + 0.5) / 5000)
    frame = pl.DataFrame({"x": x, "y": x**0.5})
    fix = warned(Engel(total="x", items="y").run(frame), "plainly not lognormal").fixes[0]
    result = Engel(total="x", items="y", **fix.options).run(frame)
    assert not result.warnings
    assert result.tables["elasticities"].frame["estimate"][0] == pytest.approx(0.5, abs=0.005)


def test_households_with_a_decile_column_are_not_taken_for_a_table(survey):
    data = survey.with_columns(
        id=pl.format("h{}", pl.int_range(pl.len())),
        decile=pl.format("Decile {}", (pl.col("total").rank("ordinal") - 1) // 600 + 1),
    )
    assert estimates(ENGEL.run(data)).equals(estimates(ENGEL.run(survey)))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"items": ()}, "at least one item"),
        ({"items": "mlik"}, "Did you mean 'milk'"),
        ({"sample_size": 500}, "for a table of class means"),
        ({"grouped": True}, "too many to be classes"),
        ({"plot_group": "north"}, "no group 'north'"),
    ],
)
def test_bad_options_are_explained(survey, options, message):
    with pytest.raises(InputError, match=message):
        ENGEL.replace(**options).run(survey)


def test_a_run_can_be_cancelled(survey):
    progress = Progress(lambda done, _: progress.cancel() if 0 < done < 1 else None)
    with pytest.raises(Cancelled):
        ENGEL.run(survey, progress=progress)
