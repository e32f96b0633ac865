"""`engel` on input whose unit or labels can be misread."""

import numpy as np
import polars as pl
import pytest
from scipy import stats

from fractile import Design, Engel, InputError, read
from fractile.analyses.engel.options import labels
from fractile.engine.parallel import stream

FIFTHS = np.linspace(0, 1, 6)
QUINTILES = [f"Quintile {n}" for n in range(1, 6)]
PEOPLE = Design(weight="w", size="members")


def spending(elasticity, mean, edges=FIFTHS):
    curve = stats.norm.cdf(stats.norm.ppf(edges) - 0.6 * elasticity)
    return mean * np.diff(curve) / np.diff(edges)


def table(rows, headings=QUINTILES):
    cells = np.array(list(rows.values())).T
    return pl.DataFrame({"Item": list(rows), **dict(zip(headings, cells, strict=True))})


def down(frame):
    return frame.transpose(include_header=True, header_name="Class", column_names="Item")


def budgets(edges=FIFTHS):
    items = {"Total spending": (1, 800), "Rice": (0.4, 200), "Fuel": (1.5, 40)}
    return {name: spending(*each, edges) for name, each in items.items()}


def column(result, name="estimate"):
    return dict(result.tables["elasticities"].frame.select("item", name).rows())


def told(result, text):
    return next(note for note in result.notes if text in note.text)


def mended(analysis, fix, data, design=None):
    design = (design or Design()).replace(**fix.design)
    changed = analysis.replace(**fix.options)
    return changed.run(data, design, computed=fix.computed, missing=fix.missing)


def households(scale=0.6, rows=1500):
    """`scale` is the elasticity of the household's spending to its size."""
    random = stream(7)
    members = random.integers(1, 8, rows)
    total = 900 * members**scale * random.lognormal(0, 0.5, rows)
    food = 0.4 * total * (total / members / 500) ** -0.3 * random.lognormal(0, 0.1, rows)
    weights = random.uniform(80, 120, rows)
    return pl.DataFrame({"w": weights, "members": members, "x": total, "food": food})


def food_per(data, count):
    return data.select(pl.col("food").dot("w") / (pl.col("w") * count).sum()).item()


@pytest.mark.parametrize("layout", [lambda frame: frame, down], ids=["across", "down"])
@pytest.mark.parametrize(
    "headings",
    [
        "Lowest quintile|Second quintile|Third quintile|Fourth quintile|Highest quintile",
        "Bottom fifth|Second fifth|Middle fifth|Second highest fifth|Top fifth",
        "Lowest 20 percent|Second 20 percent|Third 20 percent|Fourth 20 percent|Highest 20 percent",
        "Poorest|Poorer|Middle|Richer|Richest",
        "Lowest|2nd|3rd|4th|Highest",
        "Quintile I|Quintile II|Quintile III|Quintile IV|Quintile V",
        "Quintile 1 (poorest)|Quintile 2|Quintile 3|Quintile 4|Quintile 5 (richest)",
        "First income quartile|Second income quartile|Third income quartile|Top income quartile",
    ],
)
def test_classes_in_words_need_no_options(headings, layout):
    names = headings.split("|")
    frame = table(budgets(np.linspace(0, 1, len(names) + 1)), names)
    result = Engel().run(layout(frame.select("Item", *names[::-1])))
    assert column(result) == pytest.approx({"Rice": 0.4, "Fuel": 1.5})
    assert not result.warnings


def test_words_that_do_not_make_a_whole_set_of_classes_are_refused():
    names = ["Lowest quintile", "Second quintile", "Third quintile", "Fourth quintile", "Top fifth"]
    with pytest.raises(InputError, match="gap between the classes 'Second quintile' and 'Fourth"):
        Engel().run(table(budgets(), names).drop("Third quintile"))
    assert labels.spans(["First", "Second", "Third"]) is None
    assert not labels.are_fractiles(labels.spans(["Poorest", "Middle", "Richest"]))


@pytest.mark.parametrize("layout", [lambda frame: frame, down], ids=["across", "down"])
@pytest.mark.parametrize("whole", [1, 100])
@pytest.mark.parametrize("items", [(), ("Rice",)])
def test_items_that_add_up_to_the_whole_are_budget_shares(whole, items, layout):
    total, rice, _ = budgets().values()
    rows = {
        "Total spending": total,
        "Rice": whole * rice / total,
        "Rest": whole * (1 - rice / total),
    }
    result = Engel(items=items).run(layout(table(rows)))
    assert column(result)["Rice"] == pytest.approx(0.4)
    assert column(result, "mean")["Rice"] == pytest.approx(200)
    undone = mended(Engel(items=items), told(result, "always add up").fixes[0], layout(table(rows)))
    assert column(undone)["Rice"] < 0


def test_a_row_headed_as_a_percentage_is_a_share_among_amounts():
    rows = budgets()
    rows |= {
        "Fuel (%)": 100 * rows["Fuel"] / rows["Total spending"],
        "Milk, 2% fat": rows["Fuel"] / 9,
    }
    result = Engel().run(table(rows))
    assert column(result) == pytest.approx(dict.fromkeys(list(rows)[2:], 1.5) | {"Rice": 0.4})
    assert told(result, "headed as percentages").question


@pytest.mark.parametrize("layout", [lambda frame: frame, down], ids=["across", "down"])
@pytest.mark.parametrize("aggregates", [True, False])
def test_shares_of_aggregates_over_unequal_classes(layout, aggregates, pick):
    edges, names = np.array([0, 0.4, 0.5, 0.9, 1]), ["0-40%", "40-50%", "50-90%", "90-100%"]
    amounts = {name: means * np.diff(edges) for name, means in budgets(edges).items()}
    frame = table({name: 100 * each / each.sum() for name, each in amounts.items()}, names)
    if aggregates:
        frame = frame.with_columns(Aggregate=pl.Series([8e6, 2e6, 4e5]))
    result = Engel().run(layout(frame))
    assert column(result) == pytest.approx({"Rice": 0.4, "Fuel": 1.5})
    shares = pytest.approx([0.25, 0.05]) if aggregates else [None, None]
    assert list(column(result, "budget_share").values()) == shares
    assert (
        set(column(result, "mean").values()) == {None, pick(result, "theta")["estimate"]} == {None}
    )
    assert not result.warnings


def test_a_logged_total_and_a_logged_item_are_queried_and_mended():
    data = households().with_columns(v1=pl.col("x").log(), ln_food=pl.col("food").log())
    truth = column(Engel(total="x", items="food").run(data))["food"]
    for analysis, text in (
        (Engel(total="v1", items="food"), "Is 'v1' a logarithm"),
        (Engel(total="x", items="ln_food"), "named as logarithms"),
    ):
        fix = told(analysis.run(data), text).fixes[0]
        assert [*column(mended(analysis, fix, data)).values()] == pytest.approx([truth])


@pytest.mark.parametrize("slip", [1.2, 45.0])
def test_one_share_above_one_does_not_make_percentages_of_the_rest(slip):
    data = households().with_columns(share=pl.col("food") / pl.col("x"), other=0.1)
    data = data.with_columns(data["other"].clone().scatter(3, slip))
    analysis = Engel(total="x", items=("share", "other"), budget_shares=True)
    result = analysis.run(data)
    assert column(result, "mean")["share"] == pytest.approx(data["food"].mean())
    query = told(result, "read as proportions")
    assert query.question
    assert column(mended(analysis, query.fixes[0], data), "budget_share")["other"] == pytest.approx(
        0.1
    )
    percent = mended(analysis, query.fixes[1], data)
    assert column(percent, "mean")["share"] == pytest.approx(data["food"].mean() / 100)


@pytest.mark.parametrize(("whole", "reading"), [(1, "as proportions"), (100, "as percentages")])
def test_the_reading_of_budget_shares_is_always_stated(whole, reading):
    data = households().with_columns(share=whole * pl.col("food") / pl.col("x"))
    result = Engel(total="x", items="share", budget_shares=True).run(data)
    assert column(result, "mean")["share"] == pytest.approx(data["food"].mean())
    assert told(result, reading).level == "note"


def test_household_totals_are_not_weighted_by_people():
    data, analysis = households(), Engel(total="x", items="food")
    result = analysis.run(data, PEOPLE)
    assert column(result, "mean")["food"] == pytest.approx(food_per(data, pl.col("members")))
    assert "per person, after dividing by 'members'. People are counted" in result.headline
    divide, undivided, _ = told(result, "rises with 'members'").fixes
    settled = mended(analysis, divide, data, PEOPLE)
    assert column(settled) == column(analysis.replace(per="members").run(data, PEOPLE))
    assert not any(note.question for note in settled.notes)
    by_household = mended(analysis, undivided, data, PEOPLE)
    assert column(by_household, "mean")["food"] == pytest.approx(food_per(data, 1))
    assert "People are" not in by_household.headline + by_household.method


def test_a_weight_that_counts_people_is_treated_as_a_declared_size():
    data = households().with_columns(v=pl.col("w") * pl.col("members"))
    result = Engel(total="x", items="food").run(data, Design(weight="v"))
    assert column(result, "mean")["food"] == pytest.approx(food_per(data, pl.col("members")))


def test_amounts_per_person_are_not_divided_again():
    data = households()
    divided = data.with_columns(pl.col("x", "food") / pl.col("members"))
    result = Engel(total="x", items="food").run(divided, PEOPLE)
    assert column(result, "mean")["food"] == pytest.approx(food_per(data, pl.col("members")))
    assert not any(note.question for note in result.notes)
    with pytest.raises(InputError, match="per person already cannot be divided"):
        Engel(amounts="per-person", per="members")


def test_where_the_data_do_not_tell_it_is_asked_unless_a_column_settles_it():
    data, analysis = households(scale=0.1), Engel(total="x", items="food")
    result = analysis.run(data, PEOPLE)
    assert told(result, "were taken to be per person").question
    assert column(result) == column(analysis.replace(amounts="per-person").run(data, PEOPLE))
    result = analysis.run(data.with_columns(v9=(pl.col("x") / pl.col("members")).round()), PEOPLE)
    assert column(result, "mean")["food"] == pytest.approx(food_per(data, pl.col("members")))
    assert not any(note.question for note in result.notes)


def test_a_total_per_person_beside_items_per_household_is_mended():
    data = households().with_columns(pl.col("x") / pl.col("members"))
    analysis = Engel(total="x", items="food")
    result = analysis.run(data, PEOPLE)
    fix = told(result, "look like the whole household's").fixes[0]
    for each in (result, mended(analysis, fix, data, PEOPLE)):
        assert column(each, "mean")["food"] == pytest.approx(food_per(data, pl.col("members")))


def test_class_means_per_household_are_not_weighted_by_people():
    frame = down(table(budgets())).with_columns(w=50.0, members=pl.Series([2.0, 3, 3.5, 4, 5]))
    query = told(Engel().run(frame, PEOPLE), "taken to be per person")
    result = mended(Engel(), query.fixes[0], frame, PEOPLE)
    assert column(result, "mean") == pytest.approx({"Rice": 200, "Fuel": 40})
    assert "Households are counted" in result.headline


def test_the_world_bank_file_gives_food_per_person(shared):
    data = read(shared / "data" / "wb_synthetic_households.dta")
    analysis = Engel(total="tot_exp", items="exp_01")
    for design, mean in (
        (Design(weight="hhweight", size="hhsize"), 935),
        (Design(weight="popweight"), 935),
        (Design(weight="hhweight"), 3764),
    ):
        assert round(column(analysis.run(data, design), "mean")["exp_01"]) == mean
