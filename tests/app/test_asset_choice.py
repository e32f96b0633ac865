"""Asset classes: screening the items, choosing the model, naming classes, and advice."""

import json

import numpy as np
import polars as pl
import pytest

from fractile import AssetClasses, Design, InputError
from fractile.analyses.asset_classes.estimation import fitting
from fractile.analyses.asset_classes.estimation.doubts import chain_remedy
from fractile.engine.assets.chains import Convergence
from fractile.engine.assets.model import Items, Parameters, simulate
from fractile.project.model import merged

GOODS = [f"good{k}" for k in range(12)]
QUICK = AssetClasses(binary=GOODS, classes=3, method="em", starts=3)
LADDER = np.outer([-1.4, 0, 1.4], np.ones(12)) + np.outer([0, 1.2, 0], np.repeat([1, -1], 6))
WAYS_OF_LIFE = 2.6 * np.kron(np.eye(3), np.ones(4)) - 1.3


def households(means, shares=(0.3, 0.4, 0.3), count=900):
    coefficients = np.stack([means, np.full_like(means, 0.2)], axis=-1)
    truth = Parameters(np.array(shares), coefficients, np.zeros(12))
    rng = np.random.default_rng(0)
    answers, classes = simulate(Items((2,) * 12, (False,) * 12), truth, count, rng)
    return pl.DataFrame(answers, GOODS, orient="row").with_columns(
        truth=classes, rooms=np.minimum(rng.poisson(0.4 + classes / 2), 5)
    )


def noted(result, words):
    (note,) = [note for note in result.notes if words in note.text]
    return note


def fixed(analysis, fix):
    return AssetClasses(**merged(analysis.changed(), fix.options))


def verdicts(result):
    return dict(result.tables["choice"].frame.select("classes", "verdict").rows())


def test_only_a_ladder_of_classes_is_named(tmp_path):
    ladder, ways = (
        QUICK.replace(profile="rooms").run(households(m)) for m in (LADDER, WAYS_OF_LIFE)
    )
    assert "From poorest to richest" in ladder.headline and "clear ladder" in ways.headline
    for table, column in (("estimates", "subject"), ("households", "class"), ("profiles", "class")):
        assert ladder.tables[table].columns[column].words["1"] == "Lower"
        assert ways.tables[table].columns[column].words["1"] == "Class 1"
    path = tmp_path / "model.json"
    path.write_text(json.dumps({"analysis": "asset-classes", "model": ways.model}))
    assert "clear ladder" in AssetClasses(model=path).run(households(LADDER)).headline


def test_a_tiny_class_is_passed_over_only_on_request():
    data, analysis = (
        households(WAYS_OF_LIFE, (0.5, 0.47, 0.03), 4000),
        QUICK.replace(classes=(2, 3)),
    )
    plain = analysis.run(data)
    assert verdicts(plain) == {2: "worse", 3: "chosen"}
    useful = fixed(analysis, noted(plain, "Plain BIC").fixes[0]).run(data)
    assert verdicts(useful) == {2: "chosen", 3: "small"}
    assert "3 classes was passed over: a class holds only" in useful.headline
    assert AssetClasses.starting_values() == {"choice": "useful"}


def test_copies_of_a_household_are_no_evidence_for_more_classes():
    data = households(LADDER, count=400).with_row_index("village")
    analysis = QUICK.replace(classes=(2, 3, 4), choice="useful")
    alone = analysis.run(data)
    copied = analysis.run(pl.concat([data] * 10), Design(cluster="village"))
    choice = copied.tables["choice"].frame
    assert choice["design_effect"][0] == pytest.approx(10, rel=0.01)
    assert choice["bic"].arg_min() == 2 and verdicts(copied)[4] in ("clustering", "small")
    assert len(copied.tables["estimates"]) == len(alone.tables["estimates"])


def test_solutions_are_crossed_with_the_chosen_classes():
    result = QUICK.replace(classes=(2, 3, 4)).run(households(WAYS_OF_LIFE))
    assigned = np.bincount(result.tables["households"].frame["class"])[1:] / 900
    for classes in (2, 4):
        shares = result.tables["solutions"].frame.filter(classes=classes)["share"].to_numpy()
        assert shares.reshape(-1, classes).sum(axis=1) == pytest.approx(assigned)
    assert {"fewer_classes", "more_classes"} <= result.figures.keys()


def test_a_model_that_fails_its_pilot_gives_way_to_a_simpler_one(monkeypatch):
    data = households(4.4 * np.kron(np.eye(6), np.ones(2)) - 2.2, [1 / 6] * 6)
    monkeypatch.setattr("fractile.engine.assets.chains._WORK", 1)
    monkeypatch.setattr("fractile.engine.assets.chains.MOST_DRAWS", 250)
    result = QUICK.replace(classes=(2, 3), method="mcmc", chains=2, warmup=70).run(data, workers=1)
    assert verdicts(result) == {2: "chosen", 3: "unconverged"}


def test_a_model_whose_chains_fail_gives_way_to_a_simpler_one(monkeypatch):
    """Six classes alike by symmetry, fitted with three: chains cannot agree on which are joined."""
    means = 4.4 * np.kron(np.eye(6), np.ones(2)) - 2.2
    data = households(means, [1 / 6] * 6, 120).select(GOODS).to_numpy()
    data = pl.DataFrame(
        np.vstack([np.roll(data, k, 1) for k in range(0, 12, 2)]), GOODS, orient="row"
    )
    patience, run = [], fitting.Sampler.run

    def last_run_short(sampler, warmup, draws, progress, stages, patient):
        patience.append(patient)
        return run(sampler, warmup, 10 if patient else draws, progress, stages, patient)

    monkeypatch.setattr(fitting.Sampler, "run", last_run_short)
    result = QUICK.replace(classes=(1, 2, 3), method="mcmc", starts=8, warmup=20).run(
        data, workers=1
    )
    assert patience == [False, True]
    assert verdicts(result) == {1: "worse", 2: "chosen", 3: "unconverged"}
    assert "3 classes was passed over: its chains were too slow" in result.headline
    quick = QUICK.replace(starts=8).run(data)
    assert noted(quick, "nearly as well") in quick.warnings
    best, *rivals = quick.tables["rivals"].frame.rows(named=True)
    assert best["moved"] == 0 and rivals
    assert all(rival["behind"] < 5 and rival["moved"] > 0.2 for rival in rivals)


@pytest.mark.parametrize(
    ("draws", "rhat", "effective", "classes", "change"),
    [
        (None, 1.76, 6, 5, {"classes": [4]}),
        (1000, 1.76, 6, 5, {"classes": [4]}),
        (50, 1.4, 20, 5, {"draws": None, "warmup": 120}),
        (None, 1.06, 300, 5, {"draws": 4500}),
        (None, 1.76, 6, 2, {"method": "em"}),
    ],
)
def test_the_advice_fits_the_failure(draws, rhat, effective, classes, change):
    found = Convergence(np.full(9, rhat), np.full(9, effective), classes, 4)
    assert chain_remedy(QUICK.replace(draws=draws), found, draws or 1500)[1].options == change


def test_tied_and_mostly_missing_items_can_be_left_out():
    data = households(LADDER).with_columns(
        any_room=pl.col("rooms") > 0, seldom=pl.when(pl.int_range(900) % 3 == 0).then("good0")
    )
    data = data.with_columns(pl.col("seldom").reverse())
    analysis = QUICK.replace(
        binary=[*GOODS, "any_room", "seldom"],
        ordinal="rooms",
        order={"seldom": [0, 1]},
        residual_item="any_room",
        classes=1,
    )
    for words in ("by definition", "'seldom' (67%)"):
        analysis = fixed(analysis, noted(analysis.run(data), words).fixes[0])
    assert analysis.items == (*GOODS, "rooms")
    assert not [note for note in analysis.run(data).notes if note.question]


def test_merged_levels_fit_as_if_recoded_and_are_scored_alike(tmp_path):
    data = households(LADDER).with_columns(
        rooms=pl.when(pl.int_range(900) < 2).then(3).otherwise(pl.col("rooms").clip(0, 2))
    )
    analysis = QUICK.replace(ordinal="rooms", classes=2)
    result = fixed(analysis, noted(analysis.run(data), "seen in fewer").fixes[0]).run(data)
    assert "2 and 3 were merged" in noted(result, "merged into").text
    path = tmp_path / "model.json"
    path.write_text(json.dumps({"analysis": "asset-classes", "model": result.model}))
    recoded = analysis.run(data.with_columns(pl.col("rooms").clip(0, 2)))
    for other in (recoded, AssetClasses(model=path).run(data)):
        each = (own.tables["households"].frame["probability_1"] for own in (result, other))
        assert np.allclose(*each)


def test_any_item_can_be_traced_and_have_its_residuals_drawn():
    analysis = QUICK.replace(
        ordinal="rooms", method="mcmc", chains=2, warmup=5, draws=10, traces="rooms"
    )
    result = analysis.replace(residual_item="good7").run(households(LADDER, count=300))
    assert result.figures["household_residuals"].title.endswith("good7")
    means = dict(result.tables["diagnostics"].frame.select("parameter", "mean").rows())
    for figure, key in enumerate(("mean[1, rooms]", "loading[1, rooms]", "threshold[rooms: 2]"), 1):
        lines = result.figures[f"trace_{figure}"].layers
        first = [line.y for line in lines if line.name == lines[0].name]
        assert np.mean(first) == pytest.approx(means[key], abs=1e-3)
    with pytest.raises(InputError, match="'truth', which is not an item"):
        analysis.replace(traces="truth")
