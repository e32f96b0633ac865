"""The likelihood, its derivatives, EM and the summaries, against simulation and closed forms."""

import itertools

import numpy as np
import pytest
from scipy import integrate, stats

from fractile.engine.assets.assessment import latent_residuals, tsspr
from fractile.engine.assets.likelihood import Patterns, class_posterior, collapse, fine_enough
from fractile.engine.assets.model import MISSING, Items, Parameters, Priors, simulate, stacked
from fractile.engine.assets.posterior import Posterior
from fractile.engine.assets.reparameterisation import Reparameterised
from fractile.engine.assets.responses import Grid, level_probabilities
from fractile.engine.assets.search import ModeSearch
from fractile.engine.assets.wealth import asset_score, rand_indices, total_points, wealth_index
from fractile.engine.progress import Progress

ITEMS = Items((2, 2, 4, 4), (False, False, False, True))
EVERY = Patterns(ITEMS, np.array(list(itertools.product(*map(range, ITEMS.levels)))))


def some_parameters(traits, rng):
    coefficients = rng.normal(0, 0.7, (2, ITEMS.dimensions, 1 + traits))
    return Parameters(np.array([0.3, 0.7]), coefficients, ITEMS.sums_of_gaps @ [0.6, 0.9])


def counted(items, answers):
    patterns, pattern = collapse(items, answers)
    return patterns, np.bincount(pattern).astype(float)


@pytest.mark.parametrize("traits", [1, 2])
def test_quadrature_agrees_with_brute_force_simulation(traits):
    rng = np.random.default_rng(0)
    at = some_parameters(traits, rng)
    answers, classes = simulate(ITEMS, at, 1_000_000, rng)
    cells = np.ravel_multi_index(answers.T, ITEMS.levels) * 2 + classes
    found = class_posterior(EVERY, at, Grid(traits))
    expected = 1e6 * (np.exp(found.loglik)[:, None] * found.probabilities).ravel()
    assert expected.sum() == pytest.approx(1e6, rel=1e-7)
    statistic = np.sum((np.bincount(cells, minlength=128) - expected) ** 2 / expected)
    assert stats.chi2.sf(statistic, 127) > 0.001


@pytest.mark.parametrize("means", [[-4, -3, -5], [6, 1, -2], [2, 2.5, 1.5, 2, 2, 3, 0, 2]])
def test_nominal_probabilities_match_adaptive_integration(means):
    means = np.array(means, float)
    at = Parameters(np.ones(1), np.column_stack([means, 0 * means])[None], 0 * means)

    def density(t, k):
        return stats.norm.pdf(t - means[k]) * stats.norm.cdf(t - np.delete(means, k)).prod()

    exact = [integrate.quad(density, 0, 15, (k,), epsabs=0)[0] for k in range(len(means))]
    found = level_probabilities(Items((len(means) + 1,), (True,)), at, Grid(1))[0]
    assert np.allclose(found, [stats.norm.cdf(-means).prod(), *exact], rtol=2e-4, atol=0)


def test_a_missing_answer_is_summed_over():
    at = some_parameters(1, np.random.default_rng(0))
    whole = np.exp(class_posterior(EVERY, at, Grid(1)).loglik).reshape(ITEMS.levels)
    partial = Patterns(ITEMS, np.array([[1, MISSING, 2, MISSING]]))
    assert np.exp(class_posterior(partial, at, Grid(1)).loglik[0]) == pytest.approx(
        whole[1, :, 2].sum()
    )


def test_steep_loadings_get_a_finer_grid():
    items = Items((2, 2), (False, False))
    at = Parameters(np.ones(1), np.array([[[0.0, 6.0], [0.0, 6.0]]]), np.zeros(2))
    split, weights = Patterns(items, np.array([[0, 1]])), np.array([1e4])
    exact = np.log(1 / 4 - np.arcsin(36 / 37) / (2 * np.pi))  # Sheppard's formula
    assert abs(class_posterior(split, at, Grid(1)).loglik[0] - exact) > 0.1
    grid = fine_enough(split, weights, at, Grid(1))
    assert class_posterior(split, at, grid).loglik[0] == pytest.approx(exact, abs=1e-3)


@pytest.mark.parametrize("traits", [1, 2])
def test_gradients_match_differences(traits):
    rng = np.random.default_rng(0)
    at = some_parameters(traits, rng)
    answers = simulate(ITEMS, at, 300, rng)[0]
    answers[rng.random(answers.shape) < 0.1] = MISSING
    posterior = Posterior(*counted(ITEMS, answers), Priors(0.5, 0.2, 3, 0.1), 2, Grid(traits))
    point = posterior.point(at)
    posterior = posterior.anchored(point + rng.normal(0, 0.02, len(point)))
    for target in (posterior, Reparameterised(posterior)):
        steps = 1e-5 * np.eye(len(point))
        slopes = [(target(point + step)[0] - target(point - step)[0]) / 2e-5 for step in steps]
        assert np.allclose(target(point)[1], slopes, rtol=1e-5, atol=1e-3)


def test_the_anchor_changes_nothing_but_the_angle():
    rng = np.random.default_rng(0)
    at, other = some_parameters(2, rng), some_parameters(2, rng)
    free = Posterior(EVERY, np.ones(64), Priors(), 2, Grid(2, 2))
    held = free.anchored(free.point(other))
    turned = held.with_angle_redrawn(at, rng)
    assert np.allclose(turned.loadings @ turned.loadings.mT, at.loadings @ at.loadings.mT)
    density = free(free.point(at))[0]
    assert held(held.point(at))[0] < density - 100 < density - 10 < held(held.point(turned))[0]


def test_em_recovers_the_truth_from_exact_pattern_probabilities():
    items = Items((2,) * 6 + (3, 3), (False,) * 7 + (True,))
    rng = np.random.default_rng(0)
    means = np.outer([-0.8, 0.8], np.ones(9)) + rng.normal(0, 0.5, (2, 9))
    coefficients = np.stack([means, rng.uniform(0.3, 0.9, (2, 9))], axis=-1)
    truth = Parameters(np.array([0.35, 0.65]), coefficients, items.sums_of_gaps @ [1.1])
    every = Patterns(items, np.array(list(itertools.product(*map(range, items.levels)))))
    weights = 1e7 * np.exp(class_posterior(every, truth, Grid(1, 3)).loglik)
    search = ModeSearch(every, weights, Priors(), 4, 1, 1)
    assert search.choose([(1, 1), (2, 1)], Progress()) == (2, 1)
    found = search.modes[2, 1].parameters
    found = found.reordered(np.argsort(found.shares))
    assert np.allclose(found.shares, truth.shares, atol=1e-3)
    assert np.allclose(found.means, truth.means, atol=5e-3)
    assert np.allclose(np.abs(found.loadings), truth.loadings, atol=5e-3)
    assert np.allclose(found.thresholds, truth.thresholds, atol=1e-3)


def test_tsspr_and_residuals_under_the_true_model():
    rng = np.random.default_rng(0)
    at = some_parameters(1, rng)
    patterns, counts = counted(ITEMS, simulate(ITEMS, at, 200_000, rng)[0])
    found = tsspr(patterns, counts, stacked([at]), Grid(1), rng)
    assert found.patterns == np.sum(counts >= 30)
    assert 0.001 < stats.chi2.cdf(found.exact, found.patterns) < 0.999
    assert found.replicated.mean() == pytest.approx(found.exact + found.patterns, rel=0.1)
    residuals = latent_residuals(patterns, counts, stacked([at]), Grid(1), rng, Progress())
    assert np.abs(residuals.mean(axis=(1, 2))).max() < 0.2
    assert np.abs(residuals.std(axis=(1, 2)) - 1).max() < 0.1


def test_wealth_index_is_the_first_component_of_the_dummies():
    rng = np.random.default_rng(0)
    answers = simulate(ITEMS, some_parameters(1, rng), 500, rng)[0]
    columns = np.column_stack([answers[:, :2], *(np.eye(4)[answers[:, item]] for item in (2, 3))])
    left, values, _ = np.linalg.svd(stats.zscore(columns), full_matrices=False)
    index = wealth_index(*counted(ITEMS, answers))
    scores = total_points(Patterns(ITEMS, answers), index.points)
    assert index.eigenvalue == pytest.approx(values[0] ** 2 / 500)
    assert np.allclose(scores, left[:, 0] * values[0] * np.sign(left[:, 0] @ scores))


def test_asset_score_fills_a_gap_with_the_mean():
    patterns = Patterns(ITEMS, np.array([[1, 0, 3, 2], [0, 1, 1, 0], [MISSING, 1, 0, 1]]))
    assert np.allclose(asset_score(patterns, np.array([3.0, 1, 1])), [2, 4 / 3, 1.75])


def test_rand_index_matches_counting_pairs():
    first, second = np.random.default_rng(0).integers(0, 3, (2, 60))
    pairs = np.triu_indices(60, 1)
    agree = ((first[:, None] == first) == (second[:, None] == second))[pairs].mean()
    assert rand_indices(first, second, np.ones(60))[0] == pytest.approx(agree)
    assert rand_indices(first, 2 - first, np.ones(60)) == (1, 1)
