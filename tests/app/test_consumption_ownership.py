from dataclasses import replace

import numpy as np
import polars as pl
import pytest

import fractile
from fractile import ConsumptionClasses, Design
from fractile.analyses.consumption_classes.inputs.ownership import from_items
from fractile.core.sample import Sample, Selection
from fractile.data.dataset import Dataset, Variable
from fractile.engine.errors import InputError
from fractile.engine.parallel import stream

ITEMS = ("tv", "fan", "car")
OWNED = stream(1).random((3, 200)) < np.linspace(-0.1, 1.1, 200)
COUNTS = OWNED.sum(axis=0)


def coded(no, yes, labels=None, **cells):
    """`cells` puts a value into the first rows of a column."""
    columns = {
        name: [yes if owned else no for owned in row]
        for name, row in zip(ITEMS, OWNED, strict=True)
    }
    for name, values in cells.items():
        columns[name][: len(values)] = values
    return Dataset(pl.DataFrame(columns), dict.fromkeys(ITEMS, Variable("", labels or {})))


def mixed(first, rest):
    return rest.with_column(first.column("tv"), first.variable("tv"))


def counted(data, owns=(), missing=None, where=None):
    sample = Sample(data, Design(), Selection(missing=missing or {}, where=where))
    return from_items(sample, ConsumptionClasses(items=ITEMS, owns=owns)).counts[
        sample.used
    ], sample


def refusal(data, **settings):
    with pytest.raises(InputError) as error:
        counted(data, **settings)
    return error.value


@pytest.mark.parametrize(
    ("no", "yes", "labels"),
    [
        (0, 1, None),
        (0.0, 1.0, None),
        (False, True, None),
        ("0", "1.0", None),
        ("No", "Yes", None),
        (" no ", "YES", None),
        ("n", "Y", None),
        ("FALSE", "true", None),
        ("Non", "Oui", None),
        ("2. No", "1. Yes", None),
        (2, 1, {"1": "Yes", "2": "No"}),
        (1, 2, {"1": "no", "2": "yes"}),
        (2, 1, {"1": "Yes"}),
        (1, 0, {"0": "Has a set", "1": "Has no set"}),
        (5, 1, {"1": "Owns", "5": "Does not own"}),
        (0, 1, {"0": "Absent", "1": "Present"}),
    ],
)
def test_evident_codings_give_the_same_counts(no, yes, labels):
    counts, sample = counted(coded(no, yes, labels))
    assert counts.tolist() == COUNTS.tolist()
    assert not sample.notes


def test_spellings_may_be_mixed_in_one_column():
    spelt = [["no", "Y"][int(owned)] for owned in OWNED[0, :100]]
    assert counted(coded("NO", "Yes", tv=spelt))[0].tolist() == COUNTS.tolist()


@pytest.mark.parametrize(
    ("no", "yes", "labels"),
    [(2, 1, None), (1, 2, None), (5, 1, None), ("b", "a", None), (1, 2, {"1": "B", "2": "A"})],
)
def test_an_ambiguous_coding_asks_and_each_button_answers(no, yes, labels):
    data = coded(no, yes, labels)
    error = refusal(data)
    assert "'tv', 'fan' and 'car' are coded" in str(error)
    answers = [counted(data, **fix.options)[0].tolist() for fix in error.fixes]
    assert answers[:: 1 if yes < no else -1] == [COUNTS.tolist(), (3 - COUNTS).tolist()]


def test_owns_settles_only_what_is_not_evident():
    for evident in (coded(0, 1), coded(2, 1, {"1": "Yes", "2": "No"})):
        assert counted(mixed(evident, coded(1, 2)), owns=[2])[0].tolist() == COUNTS.tolist()
    opposite = mixed(coded(2, 1), coded(1, 2))
    assert counted(opposite, owns=[2, "tv=1"])[0].tolist() == COUNTS.tolist()


def test_owns_overrules_evident_codes_with_a_warning():
    counts, sample = counted(coded(1, 0), owns=[0])
    assert counts.tolist() == COUNTS.tolist()
    assert "goes against the usual reading" in sample.notes[0].text
    assert "No good has yse" in counted(coded("no", "yes"), owns=["yse"])[1].notes[0].text


def test_a_column_of_ones_among_ones_and_twos_is_not_taken_as_owned():
    data = coded(1, 2, tv=[1] * 200)
    assert "'tv'" in str(refusal(data))
    counts, sample = counted(data, owns=[2])
    assert counts.tolist() == OWNED[1:].sum(axis=0).tolist()
    assert "No household owns 'tv'" in sample.notes[0].text


@pytest.mark.parametrize(
    ("no", "yes", "stray", "owns"),
    [
        (0, 1, 9, []),
        (0, 1, 9, [1]),
        (0, 1, 2, []),
        (0, 1, 2, [2]),
        ("No", "Yes", "maybe", ["Yes"]),
        (0, 1, -1, []),
        (2, 1, 9, [1]),
        (2, 1, 0, [1]),
        ("No", "Yes", "maybe", []),
        ("No", "Yes", "No idea", []),
        ("0", "1", "n/k", []),
    ],
)
def test_a_stray_is_named_and_its_button_leaves_the_row_out(no, yes, stray, owns):
    data = coded(no, yes, fan=[stray])
    error = refusal(data, owns=owns)
    assert str(error).replace("'", "").startswith(f"fan has {stray} in row 1,")
    counts, sample = counted(data, owns, error.fixes[0].missing)
    assert counts.tolist() == COUNTS[1:].tolist()
    assert sample.left_out == {"'fan' is missing": 1}


def test_a_missing_code_is_never_offered_as_owned_but_a_quantity_is():
    assert len(refusal(coded(0, 1, tv=[9])).fixes) == 1
    several = [2 + row % 2 if owned else 0 for row, owned in enumerate(OWNED[0, :100])]
    data = coded(0, 1, tv=several)
    assert counted(data, **refusal(data).fixes[1].options)[0].tolist() == COUNTS.tolist()


def test_a_third_answer_can_be_counted_either_way():
    data = coded("No", "Yes", tv=["Borrowed"])
    owned, unowned = (counted(data, **fix.options)[0] for fix in refusal(data).fixes[1:])
    assert (owned - unowned).tolist() == [1] + [0] * 199
    assert unowned[1:].tolist() == COUNTS[1:].tolist()


def test_a_stray_outside_the_rows_used_does_no_harm():
    assert len(counted(coded(0, 1, tv=[9]), where="tv < 9")[0]) == 199


def test_answers_labelled_as_unknown_are_left_out_and_counted():
    labels = {"1": "Yes", "2": "No", "8": "Don't know", "9": "No answer"}
    counts, sample = counted(coded(2, 1, labels, tv=[8, 9], car=[None, 1, None]))
    assert counts.tolist() == COUNTS[3:].tolist()
    assert sum(sample.left_out.values()) == 3
    assert "8 (Don't know)" in sample.notes[0].text


def test_a_reversed_item_is_pointed_out():
    data = coded(0, 1)
    data = replace(data, frame=data.frame.with_columns(car=1 - pl.col("car")))
    assert "'car'" in counted(data)[1].notes[0].text


def test_an_amount_is_not_an_item():
    assert "'tv' has 200 different values" in str(refusal(coded(0, 1, tv=list(range(200)))))


def test_the_stray_nine_and_the_missing_clocks_of_wash_benefits(shared):
    data = fractile.read(shared / "data" / "washb_bangladesh_assets.csv")
    items = [f"asset_{good}" for good in ("phone", "clock", "tv", "bike", "table", "khat")]
    with pytest.raises(InputError, match="'asset_phone' has 9 in") as error:
        ConsumptionClasses(items=items).run(data)
    result = ConsumptionClasses(items=items).run(data, missing=error.value.fixes[0].missing)
    complete = pl.when(pl.col("asset_phone") != 9).then(
        pl.sum_horizontal(items, ignore_nulls=False)
    )
    expected = data.frame.select(complete).to_series()
    assert result.tables["households"].frame["goods"].to_list() == expected.to_list()
    assert result.provenance.rows_used == expected.count() < 5551
    assert any("'asset_clock' out" in fix.label for note in result.warnings for fix in note.fixes)


@pytest.mark.parametrize("word", ["NA", "n/a", "#N/A", "NULL", "NaN", "<NA>"])
def test_a_word_for_no_answer_is_missing_and_said_to_be(word):
    counts, sample = counted(coded("No", "Yes", tv=[word]))
    assert counts.tolist() == COUNTS[1:].tolist()
    assert f"'{word}' was taken as missing" in sample.notes[0].text


def test_none_means_not_owned_but_is_queried_beside_another_no():
    counts, sample = counted(coded("None", "Yes"))
    assert counts.tolist() == COUNTS.tolist() and not sample.notes
    data = coded("0", "1", tv=["None"])
    (query,) = counted(data)[1].notes
    assert query.question
    assert counted(data, missing=query.fixes[0].missing)[0].tolist() == COUNTS[1:].tolist()
