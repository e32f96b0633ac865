"""What every analysis queries in its design and groups, and the remedies that it offers."""

from dataclasses import replace
from typing import Annotated, Literal

import numpy as np
import pandas as pd
import polars as pl
import pytest
from pydantic import Field

import fractile
from fractile.core.design import Design
from fractile.core.options import Option, Options, without_keys
from fractile.core.sample import Sample, Selection
from fractile.data.dataset import Dataset, Variable
from fractile.data.missing import means_missing
from fractile.data.spelling import alike_labels
from fractile.engine.errors import InputError
from fractile.engine.screening import outlying_sizes
from fractile.files import as_dataset


def households(seed=1, rows=600, spread=0.5):
    """Weights vary between clusters, and a little within them, as after calibration."""
    draw = np.random.default_rng(seed)
    ea = np.arange(rows) // 10
    size = 1 + draw.poisson(3, rows)
    weight = np.exp(draw.normal(4, spread, rows)[ea] + draw.normal(0, 0.1, rows) + 0.03 * size)
    columns = {"hhid": np.arange(rows), "ea": ea, "hhsize": size, "w": weight, "wp": weight * size}
    return Dataset(pl.DataFrame(columns | {"y": draw.lognormal(7, 0.6, rows) / size**0.5}))


def members(data):
    return Dataset(data.frame[np.repeat(np.arange(len(data)), data.frame["hhsize"])])


def sample(data, selection=None, **design):
    return Sample(data, Design(**design), selection or Selection())


def fixed(found, fix):
    selection = found.selection.replace(where=fix.where, computed=fix.computed)
    return Sample(found.data, found.declared.replace(**fix.design), selection)


@pytest.mark.parametrize("cluster", ["ea", None])
def test_a_weight_that_counts_people_is_queried_and_a_household_weight_is_not(cluster):
    for seed in range(20):
        data = households(seed)
        assert not sample(data, weight="w", size="hhsize", cluster=cluster).notes
        twice = sample(data, weight="wp", size="hhsize", cluster=cluster)
        (note,) = twice.notes
        assert note.question
        assert len(note.fixes) == 2
        for fix in note.fixes:
            mended = fixed(twice, fix)
            assert (mended.notes, mended.unit) == ([], "people")
            assert mended.design.weights == pytest.approx(data.numbers("wp"))


def test_widely_varying_weights_give_themselves_away_by_their_few_values():
    data = households(rows=200)
    weights = np.exp(np.random.default_rng(2).normal(0, 3, 20))[data.frame["ea"]]
    data = data.with_column(pl.Series("wp", weights * data.numbers("hhsize")))
    assert sample(data, weight="wp", size="hhsize").size_in_weight == "hhsize"
    data = data.with_column(pl.Series("w", weights))
    assert sample(data, weight="w", size="hhsize").size_in_weight is None


def test_a_large_survey_is_judged_from_a_part_of_it():
    data = households(rows=60_000)
    assert sample(data, weight="w", cluster="ea").unit == "households"
    assert sample(data, weight="wp", cluster="ea").unit == "people"
    assert sample(members(data), weight="w").unit == "people"
    assert sample(Dataset(members(data).frame["hhid", "w"]), weight="w").unit == "rows"


def test_rows_of_people_are_not_multiplied_by_their_households_size_unasked():
    (note,) = sample(members(households()), weight="w", size="hhsize").notes
    assert "rows seem to be people" in note.text


def test_the_unit_is_named_only_where_it_is_evident():
    data = households()
    assert sample(data, weight="w").unit == "households"
    assert sample(data, weight="w", size="hhsize").unit == "people"
    assert sample(data, weight="wp").unit == "people"
    assert sample(members(data), weight="w").unit == "people"
    adults = Dataset(members(data).frame.sample(fraction=0.6, seed=1))
    assert sample(adults, weight="w").unit == "rows"
    bare = Dataset(data.frame["w", "y"])
    assert sample(bare, weight="w").unit == "rows"
    assert sample(bare, weight="w", unit="households").unit == "households"


def test_a_files_own_weight_is_offered_even_after_steps():
    data = replace(households(), declared_design={"weight": "w"})
    data = fractile.apply_steps(data, [{"step": "filter", "keep": "hhsize > 1"}])
    found = sample(data)
    assert found.notes[-1].fixes[0].design == {"weight": "w"}
    assert len(sample(data, weight="wp").notes) == len(data.notes) == len(found.notes) - 1


@pytest.mark.parametrize("stray", [99, 440])
def test_an_impossible_household_size_can_be_left_out(stray):
    data = households()
    data = data.with_column(data.frame["hhsize"].clone().scatter(4, stray))
    found = sample(data, size="hhsize")
    (note,) = found.notes
    assert f"is {stray} in row 5" in note.text
    mended = fixed(found, note.fixes[0])
    assert [note.level for note in mended.notes] == ["note"]
    assert mended.used.sum() == len(data) - 1


def test_large_households_are_not_outlying_where_they_are_common():
    sahel = np.ceil(np.random.default_rng(1).lognormal(2, 0.65, 20_000))
    assert sahel.max() > 80
    assert not outlying_sizes(sahel).any()
    tally = np.array([1.0, 4.0, 9.0, 400.0]), np.array([50, 500, 20, 1])
    assert outlying_sizes(*tally).tolist() == [False, False, False, True]


def test_spellings_of_a_group_or_stratum_are_queried_and_merged():
    names = ["Côte d'Or"] * 3 + ["CO\u0302TE  D'OR", "South", "South", "South", "south "]
    data = Dataset(pl.DataFrame({"the region": names}))
    for found in (sample(data, Selection(by="the region")), sample(data, strata="the region")):
        mended = fixed(Sample(data, found.declared, found.selection), found.notes[0].fixes[0])
        assert mended.data.frame["the region"].to_list() == ["Côte d'Or"] * 4 + ["South"] * 4
        assert not mended.notes
    assert not alike_labels(["1 12", "11 2", "Para", "Pará"])


def test_merging_keeps_labels_and_a_computed_columns_formula():
    labels = {"g": Variable("", {"1": "North", "2": "NORTH", "3": "South"})}
    data = Dataset(pl.DataFrame({"g": [1, 1, 2, 3, 3], "s": ["ax", "ay", "Az", "b", "b"]}), labels)
    for selection in (Selection(by="g"), Selection(by="c", computed={"c": "LEFT(s, 1)"})):
        (note,) = sample(data, selection).notes
        groups = sample(data, selection.replace(computed=note.fixes[0].computed)).groups()
        assert [len(group.domain) for group in groups] == [5, 3, 2]


def test_keys_that_miss_by_their_spelling_are_named_and_can_be_matched(tmp_path):
    pl.DataFrame({"k": ["San José", "Limón"], "v": [1, 2]}).write_csv(path := tmp_path / "o.csv")
    data = pl.DataFrame({"k": ["San José", "SAN JOSÉ", "San  Jose\u0301", "Limón"]})
    step = {"step": "join", "file": path, "keys": "k"}
    assert "only because of their spelling" in " ".join(fractile.apply_steps(data, [step]).notes)
    merged = fractile.apply_steps(data, [step | {"ignore_spelling": True}])
    assert merged.frame["v"].to_list() == [1, 1, 1, 2]


def test_a_code_labelled_as_no_answer_is_not_a_number():
    rooms = {"rooms": Variable("", {"0": "None", "9": "9. Not stated"})}
    found = sample(Dataset(pl.DataFrame({"rooms": [0, 1, 7, 8, 9]}), rooms))
    found.numbers("rooms")
    assert found.notes[0].fixes[0].missing == {"rooms": [9]}
    assert all(map(means_missing, ["Don’t know/refused", "Non déclaré", "NS/NR"]))
    assert not any(map(means_missing, ["No", "Missing roof", "Refuse dump"]))


def test_four_byte_floats_from_python_are_the_decimals_that_were_typed():
    frames = [pd.DataFrame({"y": pd.array([1.9, None], kind)}) for kind in ("float32", "Float32")]
    for frame in [*frames, pl.DataFrame({"y": [1.9, None]}, {"y": pl.Float32})]:
        assert as_dataset(frame).frame["y"].to_list() == [1.9, None]


def test_the_headline_and_the_method_name_the_condition():
    result = fractile.Poverty(income="y", line=500).run(households(), where="hhsize > 3 & ea < 30")
    assert "hhsize > 3 & ea < 30" in result.headline
    assert "hhsize > 3 & ea < 30" in result.method


class Inner(Options):
    way: Annotated[Literal["old", "new"], Option("Way", "", starts_as="new")] = "old"


class Settings(Options):
    starts: Annotated[int, Option("Starts", "", starts_as=50), Field(ge=1, le=99)] = 20
    inner: Inner = Inner()
    classes: int | Literal["auto"] = 3


def test_the_window_starts_elsewhere_than_a_script():
    assert Settings.starting_values() == {"starts": 50, "inner": {"way": "new"}}
    assert Settings().changed() == {}


@pytest.mark.parametrize(
    ("values", "message"),
    [
        ({"starts": 0}, "Starts cannot be 0. Give 1 or more."),
        ({"starts": "x"}, "Starts cannot be 'x'. Give a whole number."),
        ({"inner": {"way": "('way')"}}, "Way cannot be \"('way')\". Give 'old' or 'new'."),
        ({"classes": 2.5}, "'classes' cannot be 2.5. Give a whole number or 'auto'."),
    ],
)
def test_complaints_are_sentences_that_the_window_shows_without_keys(values, message):
    with pytest.raises(InputError) as caught:
        Settings(**values)
    assert without_keys(caught.value.message) == message
