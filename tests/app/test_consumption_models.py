import numpy as np
import polars as pl
import pytest
from scipy import special

import fractile
from fractile import ConsumptionClasses, Design
from fractile.analyses.consumption_classes.checks import FREQUENCIES
from fractile.engine.errors import InputError

GOODS = [f"g{j}" for j in range(12)]
EASES = special.logit([0.02, 0.28, 0.05, 0.29, 0.04, 0.04, 0.14, 0.76, 0.77, 0.65, 0.83, 0.9])


def survey(levels=None, eases=EASES):
    random = np.random.default_rng(0)
    if levels is None:
        levels = random.choice([-1.6, 0, 1.6], 5000, p=[0.3, 0.5, 0.2])
    owned = random.random((12, len(levels))) < special.expit(levels + eases[:, None])
    stage = np.where(levels + random.normal(0, 2, len(levels)) > 0, "dry", "wet")
    return pl.DataFrame(
        dict(zip(GOODS, 1 * owned, strict=True)) | {"level": levels, "stage": stage}
    )


def run(frame, by=(), **options):
    return ConsumptionClasses(**{"items": GOODS, "assignments": 0} | options).run(frame, by=by)


def warned(result, words):
    return [note for note in result.warnings if words in note.text]


def shares(result, group="all"):
    return result.tables["classes"].frame.filter(group=group)["share"].to_numpy()


def test_unequal_goods_are_warned_of_and_the_fix_finds_the_classes():
    (warning,) = warned(run(survey()), "Rasch")
    mended = run(survey(), **warning.fixes[0].options)
    assert shares(mended) == pytest.approx([0.3, 0.5, 0.2], abs=0.06)
    assert not mended.warnings
    assert shares(run(survey(), model="auto")) == pytest.approx(shares(mended))


def test_auto_keeps_the_binomial_for_equal_goods():
    result = run(survey(eases=np.zeros(12)), model="auto")
    assert "binomial" in result.method
    assert not result.warnings


@pytest.mark.parametrize(("model", "eases"), [("binomial", 0 * EASES), ("rasch", EASES)])
def test_a_smooth_scale_is_told_from_classes(model, eases):
    frame = survey(np.random.default_rng(1).normal(0, 1.2, 5000), eases)
    result = run(frame, model=model)
    assert warned(result, "smooth scale")
    assert result.headline.startswith("One smooth scale")


def test_maitras_counts_are_not_a_smooth_scale():
    frame = pl.DataFrame({"owned": range(13), "n": FREQUENCIES})
    result = ConsumptionClasses(count="owned", goods=12).run(frame, Design(frequency="n"))
    assert result.tables["smooth_scale"].frame["bic"].diff()[1] == pytest.approx(2313, abs=1)


@pytest.mark.parametrize("model", ["binomial", "rasch"])
def test_a_good_left_out_is_a_fit_to_the_rest(model):
    left = run(survey(), model=model, classes=2).tables["goods_left_out"].frame
    rest = run(survey(), model=model, classes=2, items=GOODS[:-1])
    assert left.select("share_1", "share_2").row(-1) == pytest.approx(shares(rest), abs=1e-5)


def test_a_round_that_lacks_a_good_is_classed_by_the_rest():
    frame = survey().with_columns(g1=pl.when(stage="wet").then("g1"))
    with pytest.raises(InputError, match="No row of dry") as raised:
        run(frame, "stage", model="auto")
    result = run(frame, "stage", model="auto", **raised.value.fixes[0].options)
    assert not warned(result, "test of fit")  # though the complete rows are the poorer
    households = result.tables["households"].frame
    assert households["class"].null_count() == 0
    assert households["goods"].null_count() == frame["g1"].null_count()
    dry = households.filter(group="dry").select("^probability_.*$").mean().row(0)
    assert shares(result, "dry") == pytest.approx(dry)


def test_rounds_take_the_order_given():
    for first, last in (("dry", "wet"), ("wet", "dry")):
        result = run(survey(), rounds="stage", round_order=[first, last], common_classes=True)
        change = result.tables["group_differences"].frame
        assert change.select("group", "versus").row(0) == (last, first)
        assert change["estimate"].to_numpy() == pytest.approx(
            shares(result, last) - shares(result, first)
        )
    with pytest.raises(InputError, match="needs the column"):
        run(survey(), round_order=["dry", "wet"])


def test_the_world_banks_classes_in_common(shared):
    goods = "phone cell car bicycle motorcycle refrigerator tv radio electricity bank"
    data = fractile.read(shared / "data" / "wb_synthetic_households.dta")
    design = Design(weight="hhweight", strata=("geo1", "urbrur"), cluster="ea")
    options = {"items": goods.split(" "), "classes": 3, "assignments": 0}
    apart = ConsumptionClasses(**options).run(data, design, by="urbrur")
    assert warned(apart, "One good decides")
    fix = warned(apart, "classes of its own")[0].fixes[0]
    result = ConsumptionClasses(**options, **fix.options).run(data, design, by="urbrur")
    upper = [shares(result, group)[2] for group in ("Rural", "Urban")]
    assert upper == pytest.approx([0.034, 0.104], abs=5e-4)


def test_impossible_corrections_are_withheld_and_sound_ones_kept():
    frame = survey().with_columns(many=pl.sum_horizontal(GOODS) > 4, bikes=pl.sum_horizontal(GOODS))
    result = run(frame, model="rasch", profile=["many", "bikes", "stage"])
    corrected = result.tables["profiles"].frame.filter(method="bch")
    assert set(corrected["variable"]) == {"stage"}
    assert len(warned(result, "withheld")) == 2
    assert "withheld" in result.tables["profile_2"].caption


def test_sets_of_goods_add_up():
    result = run(survey(), sets={"Rare": GOODS[:7], "Common": GOODS[7:], "One": "g3"})
    frame = result.tables["profiles"].frame

    def values(variable, level):
        return frame.filter(variable=variable, level=level)["estimate"].to_numpy()

    means = result.tables["classes"].frame["mean_goods"].to_numpy()
    assert values("sets", "All goods") == pytest.approx(means)
    assert values("sets", "Rare") + values("sets", "Common") == pytest.approx(means)
    assert values("sets_any", "One") == pytest.approx(values("items", "g3"))
    with pytest.raises(InputError, match="'car'"):
        run(survey(), sets={"Transport": ["car"]})


def test_the_rasch_model_bears_constant_goods_and_a_class_that_owns_nothing():
    levels = np.repeat([-40.0, 0.5], 300)
    frame = survey(levels).with_columns(g0=0, g1=1)
    result = run(frame, model="rasch", bootstrap=3)
    assert shares(result) == pytest.approx([0.5, 0.5], abs=0.01)
    assert result.tables["class_tests"].frame["p"][0] == 0.25
    assert shares(run(frame.with_columns(pl.col(GOODS) * 0), model="rasch")) == [1]
    with pytest.raises(InputError, match="needs each good"):
        ConsumptionClasses(count="n", goods=5, model="rasch")
