"""The stepwise search, the comparison of survey and census, and influence."""

import numpy as np
import pytest

from fractile.engine.parallel import stream
from fractile.engine.progress import Progress
from fractile.engine.selection import formulas
from fractile.engine.selection.agreement import Comparer
from fractile.engine.selection.chosen import ChosenModel
from fractile.engine.selection.influence import influence
from fractile.engine.selection.search import Groups, stepwise
from fractile.engine.selection.terms import Candidate, Reselection
from fractile.engine.small_area.levels import Survey
from fractile.engine.small_area.model import Method, fit_errors, fit_linear
from fractile.engine.small_area.nested import NestedModel
from fractile.engine.survey.design import survey_design


def products(x, y):
    rows = np.column_stack([x, y])
    return rows.T @ rows


def test_the_search_drops_a_stand_in_and_gives_the_formulas_evidence():
    random = stream(1)
    x = np.column_stack([np.ones(300), random.normal(size=(300, 8))])
    x[:, 1] = x[:, 2] + x[:, 3] + 0.5 * x[:, 1]  # enters first, and must leave again
    x[:, 8] = x[:, 2]
    y = x[:, [2, 3, 4, 5]] @ [1, 1, 0.3, 0.3] + random.normal(0, 0.5, 300)
    members = [[1], [2], [3], [4, 5], [6, 7], [8]]
    found = stepwise(products(x, y), 300, Groups.of(members), np.full(6, 8.0))
    used = [0, 2, 3, 4, 5]
    assert list(np.flatnonzero(found.used)) == used
    assert found.coefficients[used] == pytest.approx(np.linalg.lstsq(x[:, used], y)[0])
    expected = [formulas.evidence(x, y, [j for j in used if j not in g], g) for g in members]
    assert found.evidence == pytest.approx(expected, abs=1e-8)
    assert list(found.needed) == [8, 8, 8, 10, 10, np.inf]
    few = stepwise(products(x, y), 300, Groups.of(members, np.ones(6, bool), 1), np.full(6, 8.0))
    assert few.used.sum() == 2


def linear_fit(random, terms=None):
    """40 areas of 20, with one useful covariate and ten useless ones that are constant in areas."""
    by_area = np.repeat(random.normal(size=(40, 11)), 20, axis=0)
    x = np.column_stack([np.ones(800), random.normal(size=800), by_area[:, 1:]])
    survey = Survey(x, np.arange(0, 801, 20), np.ones(800))
    logs = 0.5 * x[:, 1] + 0.5 * by_area[:, 0] + random.normal(0, 0.5, 800)
    return fit_linear(NestedModel(survey, "reml", terms), np.exp(logs), Method())


def test_terms_of_areas_have_only_the_evidence_of_areas():
    """Taking households as independent would let in about half of the useless ones."""
    random, useless = stream(2), 0
    candidates = [Candidate((j,), "own") for j in range(1, 12)]
    for _ in range(20):
        linear = linear_fit(random, [0, 1])
        chosen = Reselection(linear, candidates, 1.0)(np.log(linear.welfare))
        assert chosen[:2] == [0, 1]
        useless += len(chosen) - 2
    assert useless / 200 < 0.08


def test_cooks_distance_is_the_change_from_leaving_a_row_out():
    linear = linear_fit(stream(3))
    nested, fit = linear.nested, linear.regression
    x, y = (nested.whitened(fit, v) for v in (nested.survey.covariates, np.log(linear.welfare)))
    change = x @ (np.linalg.lstsq(x[1:], y[1:])[0] - fit.coefficients)
    expected = change @ change / (12 * fit.household_variance)
    assert influence(linear).distances[0] == pytest.approx(expected)


@pytest.mark.parametrize("skewed", [False, True])
def test_a_clustered_sample_seldom_differs_by_chance_even_if_its_design_is_silent(skewed):
    random, areas = stream(4), np.repeat(np.arange(30), 20)
    comparer = Comparer(survey_design(600).domain(), areas)

    def draw(groups):
        x = random.normal(0, 0.7, groups.max() + 1)[groups] + random.normal(0, 0.7, len(groups))
        return np.exp(x) if skewed else x

    census = draw(np.arange(20_000))

    def differs(x):
        return comparer.compare(x, census.mean(), np.abs(census - x.mean()).mean()).differs

    assert sum(differs(draw(areas)) for _ in range(200)) <= 2
    assert sum(differs(draw(areas) * 10) for _ in range(20)) >= 17


def test_a_chosen_models_replicates_allow_for_the_error_of_the_area_variance():
    linear = linear_fit(stream(5), [0, 1])
    fit, model = linear.regression, fit_errors(linear, Method("normal"), Progress())
    se = (fit.area_variance + fit.household_variance / 20) * (2 / 39) ** 0.5  # balanced areas
    drawn = ChosenModel(model.method, linear, model.errors).for_bootstrap()
    assert drawn.errors.area.variance - fit.area_variance == pytest.approx(0.8 * se, rel=0.05)
