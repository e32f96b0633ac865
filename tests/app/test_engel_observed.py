"""Elasticities on the sample's own totals, the paper's other errors, and the form."""

import numpy as np
import polars as pl
import pytest

from fractile import Dataset, Engel, InputError
from fractile.analyses.engel import examples
from fractile.engine.engel.classes import Classes, edges_of
from fractile.engine.engel.families import FAMILIES, LOGNORMAL
from fractile.engine.engel.grouped import least_squares_variance
from fractile.engine.engel.households import equal_cuts, fit_households
from fractile.engine.survey.design import survey_design

OBSERVED = Engel(total="x", items=("y",), distribution="observed")


def one_table():
    return Dataset(examples.fractile_table().frame.filter(Subsample=1).drop("Subsample"))


def gamma_totals(rows, elasticity=2.0, scatter=0.3, seed=3):
    random = np.random.default_rng(seed)
    x = 100 * random.gamma(2.5, size=rows)
    return pl.DataFrame({"x": x, "y": 0.2 * x**elasticity * random.lognormal(0, scatter, rows)})


@pytest.mark.parametrize("elasticity", [-0.7, 0.3, 2.0])
def test_households_on_the_curve_give_it_back_whatever_their_totals(pick, elasticity):
    tied = gamma_totals(501).with_columns(pl.col("x") // 10 * 10 + 10)
    result = OBSERVED.run(tied.with_columns(y=0.2 * pl.col("x") ** elasticity))
    assert pick(result, "elasticity", "y")["estimate"] == pytest.approx(elasticity, abs=1e-10)
    assert pick(result, "scale", "y")["estimate"] == pytest.approx(0.2, rel=1e-9)


def test_the_errors_match_the_spread_of_weighted_clustered_samples():
    random, cluster, found = np.random.default_rng(2), np.arange(1200) // 8, []
    domain = survey_design(1200, weight=1.0 + cluster % 3, cluster=cluster).domain()
    for _ in range(400):
        x = random.gamma(2.5, size=1200) * random.uniform(50, 150, 150)[cluster]
        y = x**1.3 * random.lognormal(0, 0.3, 1200) * random.lognormal(0, 0.3, 150)[cluster]
        fit = fit_households(LOGNORMAL, domain, x, [y], equal_cuts(2), own_totals=True)
        (eta, se, *_), (scale, scale_se, *_) = map(fit.estimate, ("elasticity", "scale"))
        found.append(np.ravel([eta, np.log(scale), se, scale_se / scale]))
    found = np.array(found)
    np.testing.assert_allclose(found[:, 2:].mean(axis=0), found[:, :2].std(axis=0), rtol=0.1)


def test_a_family_that_biases_the_answer_is_warned_of_with_the_remedy(pick):
    data = gamma_totals(20_000)
    assumed = OBSERVED.replace(distribution="lognormal").run(data)
    warning = next(note for note in assumed.warnings if "more than their standard" in note.text)
    mended = OBSERVED.replace(**warning.fixes[0].options).run(data)
    row = pick(mended, "elasticity", "y")
    assert row["lower"] < 2 < row["upper"] and not mended.warnings
    assert assumed.tables["own_totals"].frame["observed"][0] == pytest.approx(row["estimate"], 1e-3)


def test_groups_are_compared_on_their_own_totals():
    data = pl.concat([gamma_totals(900, e, seed=k).with_columns(g=k) for k, e in enumerate((1, 2))])
    result = OBSERVED.run(data, by="g")
    parts = result.tables["elasticities"].frame[1:]
    difference = result.tables["differences"].frame.row(0, named=True)
    assert difference["estimate"] == pytest.approx(parts["estimate"][0] - parts["estimate"][1])
    assert difference["se"] == pytest.approx(np.hypot(*parts["se"]), rel=0.01)


def test_a_table_says_that_it_was_taken_as_lognormal():
    table = one_table()
    result = Engel(distribution="observed").run(table)
    assert any("taken to be lognormal" in note.text for note in result.notes)
    assert result.tables["estimates"].frame.equals(Engel().run(table).tables["estimates"].frame)


@pytest.mark.parametrize(
    ("name", "shape", "scatter"), [("lognormal", 0.6, 0), ("pareto", 0.1, 0.5)]
)
def test_the_error_of_least_squares_on_a_table_is_the_simulated_one(name, shape, scatter):
    family, random = FAMILIES[name], np.random.default_rng(8)
    x = np.exp(shape * family.deviate(np.sort(random.random((1500, 1000)))))
    y = x**1.5 * random.lognormal(0, scatter, x.shape)
    across, up = (np.log(each.reshape(1500, 5, -1).mean(axis=2)) for each in (x, y))
    slopes = [np.polyfit(*pair, 1)[0] for pair in zip(across, up, strict=True)]
    shapes = np.array(shape), np.array([1.5 * shape])
    variance = least_squares_variance(family, np.arange(6) / 5, *shapes, scatter)[0] / 1000
    assert np.sqrt(variance) == pytest.approx(np.std(slopes), rel=0.06)


def test_a_tables_sample_size_gives_least_squares_an_error():
    rows = Engel(sample_size=4000).run(one_table()).tables["estimates"].frame
    assert (rows.filter(statistic="elasticity_ols")["se"].fill_null(0) > 0).all()


def test_the_subsample_test_is_the_papers():
    edges, distances, parts = np.arange(6) / 5, [], []
    for half, top in (("a", 1.1), ("b", 1.2)):
        total = np.diff(LOGNORMAL.curve(edges, 0.6)) * [1, 1, 1, 1, top] * 5000
        shares = np.diff(Classes(edges_of(np.ones(5)), total, total).curve(total))
        names = [f"Quintile {k}" for k in range(1, 6)]
        parts.append(pl.DataFrame({"q": names, "total": total, "rice": total**0.5, "half": half}))
        one = Engel().run(parts[-1].drop("half")).tables["fit"].frame.row(0, named=True)
        overlap = np.sqrt(shares * np.diff(LOGNORMAL.curve(edges, one["shape"]))).sum()
        distances.append(np.arccos(overlap))
    found = Engel(subsample="half").run(pl.concat(parts)).tables["subsample_test"].frame
    margin = 12.7062 * abs(np.diff(distances)[0]) / 2
    assert found["estimate"][0] == pytest.approx(np.mean(distances))
    assert found["upper"][0] == pytest.approx(np.mean(distances) + margin, rel=1e-5)


def test_the_largest_item_is_drawn_though_its_elasticity_is_ordinary():
    data = gamma_totals(400)
    items = {f"item{k}": data["x"] ** (0.2 + k / 10) * (900 if k == 4 else 1e-3) for k in range(14)}
    result = Engel(total="x", items=list(items)).run(data.with_columns(**items))
    drawn = {layer.name for layer in result.figures["engel_curves"].layers}
    assert len(drawn) == 5 and {"item4", "item0", "item13"} <= drawn


def test_the_form_follows_the_data():
    options = dict(Engel.declared())
    quintiles = [f"Quintile {1 + k % 5}" for k in range(2000)]
    survey = Dataset(gamma_totals(2000).with_columns(q=pl.Series(quintiles)))
    for table in (one_table(), examples.published_table()):
        assert options["sample_size"].shown_for(table, {})
        assert not options["per"].shown_for(table, {})
        Engel().check_ready(table)
    assert options["per"].shown_for(survey, {})
    assert not options["sample_size"].shown_for(survey, {})
    assert options["sample_size"].shown_for(survey, {"grouped": True})
    with pytest.raises(InputError, match="Pick Total spending"):
        Engel().check_ready(survey)
