"""Each kernel of the asset model against the plain statement of its formula."""

import numpy as np
import pytest
from scipy import integrate, stats

from fractile.engine.assets import formulas, gibbs
from fractile.engine.assets.derivatives import add_item_information
from fractile.engine.assets.likelihood import (
    class_posterior,
    collapse,
    draw_classes_and_traits,
    e_step,
)
from fractile.engine.assets.model import MISSING, Items, Parameters, Priors, simulate
from fractile.engine.assets.posterior import Posterior
from fractile.engine.assets.responses import Grid, predictor_gradient, tabulate

ITEMS = Items((2, 2, 4, 4, 3, 2), (False, False, False, True, True, False))
DRAWS = 20_000
LEVEL = 0.001


@pytest.fixture
def rng():
    return np.random.default_rng(0)


@pytest.fixture(params=[1, 2], ids=["one trait", "two traits"])
def at(request, rng):
    coefficients = rng.normal(0, 0.5, (3, ITEMS.dimensions, 1 + request.param))
    return Parameters(np.array([0.2, 0.3, 0.5]), coefficients, ITEMS.sums_of_gaps @ [0.6, 0.9])


def some_patterns(at, rng):
    answers = simulate(ITEMS, at, 300, rng)[0]
    answers[rng.random(answers.shape) < 0.1] = MISSING
    return collapse(ITEMS, answers)[0]


def assert_normal(draws, mean, covariance):
    """Whitened draws have mean 0 and covariance I, to within four standard errors."""
    white = np.linalg.solve(np.linalg.cholesky(covariance), (draws - mean).T)
    assert np.abs(white.mean(axis=1)).max() < 4 / np.sqrt(len(draws))
    assert np.abs(np.cov(white) - np.eye(len(mean))).max() < 4 * np.sqrt(2 / len(draws))


def test_likelihood_posterior_and_e_step(at, rng):
    patterns, grid = some_patterns(at, rng), Grid(at.traits)
    given, weights = (ITEMS, patterns.answers, at, grid), rng.uniform(1, 5, len(patterns))
    table = tabulate(ITEMS, at, grid)[0]
    assert np.allclose(
        table[:-1], np.vstack(formulas.answer_probabilities(ITEMS, at, grid)), 0, 1e-6
    )
    found, loglik = class_posterior(patterns, at, grid), np.log(formulas.joint(*given).sum((1, 2)))
    assert np.allclose(found.loglik, loglik, 0, 1e-6)
    assert np.allclose(found.moments, formulas.node_probabilities(*given) @ grid.nodes, 0, 1e-6)
    prior = np.outer(at.shares, grid.weights).ravel()
    totals, counts = e_step(table, *patterns.blocks, prior, weights)
    assert np.allclose(np.log(totals), loglik, 0, 1e-6)
    assert np.allclose(counts, formulas.e_step(ITEMS, patterns.answers, weights, at, grid), 0, 1e-5)


def test_density_and_the_curvature_of_the_m_step(at, rng):
    patterns, grid = some_patterns(at, rng), Grid(at.traits)
    weights, priors = rng.uniform(1, 5, len(patterns)), Priors(0.7, 0.3, 2)
    posterior = Posterior(patterns, weights, priors, at.classes, grid)
    point, direction = posterior.point(at), rng.normal(size=len(posterior.point(at)))
    loglik = weights @ np.log(formulas.joint(ITEMS, patterns.answers, at, grid).sum((1, 2)))
    gaps = np.diff(at.thresholds, prepend=0)[ITEMS.free_thresholds]
    prior = 0.7 * np.log(at.shares).sum() + np.log(gaps).sum()
    prior -= np.sum((at.coefficients - priors.centre(at.traits)) ** 2) / 4
    assert posterior(point)[0] == pytest.approx(loglik + prior, abs=1e-3)

    def table(step):
        moved = posterior.parameters(point + step * direction)
        return np.vstack(formulas.answer_probabilities(ITEMS, moved, grid))

    counts = formulas.e_step(ITEMS, patterns.answers, weights, at, grid)[:-1]
    answered = np.add.reduceat(counts, ITEMS.offsets.level[:-1])[ITEMS.item_of_level]
    slopes = (table(1e-4) - table(-1e-4)) / 2e-4
    information = np.zeros((len(point), len(point)))
    add_item_information(posterior._terms, point, information)
    plain = np.sum(answered * slopes**2 / np.maximum(table(0), 1e-12))
    assert direction @ information @ direction == pytest.approx(plain, rel=1e-3)


def test_gradient_by_predictor(rng):
    coefficients = rng.normal(0, [0.7, 0.2], (1, ITEMS.dimensions, 2))
    at, grid = Parameters(np.ones(1), coefficients, ITEMS.sums_of_gaps @ [0.6, 0.9]), Grid(1)
    table, slopes = tabulate(ITEMS, at, grid, with_slopes=True)
    counts = rng.random(table.shape)

    def expected_loglik(step):  # a predictor is a mean less its threshold
        moved = Parameters(at.shares, at.coefficients, at.thresholds - step)
        logs = np.log(np.vstack(formulas.answer_probabilities(ITEMS, moved, grid)))
        return np.sum(counts[:-1] * logs, axis=0)

    steps = 1e-5 * np.eye(len(at.thresholds))
    plain = [(expected_loglik(step) - expected_loglik(-step)) / 2e-5 for step in steps]
    assert np.allclose(predictor_gradient(ITEMS.offsets, counts, slopes), plain, 0, 1e-4)


def test_classes_and_traits_given_the_answers(at, rng):
    one, grid = some_patterns(at, rng).take(np.array([100])), Grid(at.traits)
    classes, traits = draw_classes_and_traits(one, np.array([DRAWS]), at, grid, rng)
    drawn = (classes == np.arange(3)[:, None])[..., None] * np.insert(traits, 0, 1, axis=1)
    plain = formulas.node_probabilities(ITEMS, one.answers, at, grid)[0] @ grid.nodes
    assert (np.abs(drawn.mean(axis=1) - plain) < 4 * stats.sem(drawn, axis=1)).all()


def test_latent_means(at, rng):
    given = rng.integers(0, 3, 50), rng.normal(size=(50, at.traits))
    assert np.allclose(
        gibbs.latent_means(at.coefficients, *given), formulas.latent_means(at, *given)
    )


def drawn_latent(items, means, answer, thresholds, rng):
    z, pattern = np.repeat(means[:, None], DRAWS, axis=1), np.zeros(DRAWS, np.int64)
    gibbs.draw_latent(z, items.offsets, np.array([[answer]]), pattern, thresholds, rng)
    return z


@pytest.mark.parametrize("answer", [MISSING, 0, 1, 2, 3])
def test_an_ordered_response(answer, rng):
    thresholds = np.array([0, 0.6, 1.5])
    z = drawn_latent(Items((4,), (False,)), np.array([0.8]), answer, thresholds, rng)[0]
    assert stats.kstest(z, formulas.ordered_conditional, (0.8, answer, thresholds)).pvalue > LEVEL


@pytest.mark.parametrize("largest", [0, 1, 2])
def test_the_largest_nominal_response(largest, rng):
    means, t = np.array([-2.0, 1.2, 0.3]), np.linspace(0, 9, 2000)
    z = drawn_latent(Items((4,), (True,)), means, largest + 1, np.zeros(3), rng)
    below = integrate.cumulative_trapezoid(formulas.largest_density(t, means, largest), initial=0)
    assert (z.argmax(axis=0) == largest).all()
    assert stats.kstest(np.interp(z[largest], t, below / below[-1]), "uniform").pvalue > LEVEL


def test_class_and_traits_given_the_latent_responses(at, rng):
    z = rng.normal(0, 0.7, ITEMS.dimensions)
    classes, traits = np.empty(DRAWS, np.int64), np.empty((DRAWS, at.traits))
    copies = np.repeat(z[:, None], DRAWS, axis=1)
    gibbs.draw_allocations(copies, gibbs.allocation_terms(at), classes, traits, rng)
    expected = DRAWS * formulas.class_conditional(z, at)
    assert stats.chisquare(np.bincount(classes), expected).pvalue > LEVEL
    for g in range(3):
        assert_normal(traits[classes == g], *formulas.trait_conditional(z, at, g))


def test_coefficients(at, rng):
    classes, traits = np.arange(12) % 2, rng.normal(size=(12, at.traits))
    z, size, priors = rng.normal(1, 1, 12), 1 + at.traits, Priors(mean=0.7, variance=0.5)
    sums = gibbs.RegressionSums(np.zeros((2, size, size)), np.zeros((2, size, DRAWS)))
    gibbs.add_regression_sums(np.tile(z, (DRAWS, 1)), classes, traits, sums)  # a draw a dimension
    for g, drawn in enumerate(gibbs.draw_coefficients(sums, priors, rng)):
        own = classes == g
        assert_normal(drawn, *formulas.coefficient_conditional(z[own], traits[own], priors))


def test_thresholds(rng):
    answers, means = rng.integers(MISSING, 4, 15), rng.normal(0.5, 0.5, 15)
    axis = np.arange(0.02, 4.5, 0.04)
    pairs = np.array([(a, b) for a in axis for b in axis if a < b])
    logs = [
        formulas.threshold_log_density(np.append(0, each), answers, means, 0.5) for each in pairs
    ]
    thresholds, chain = np.array([0, 0.6, 1.5]), np.empty((DRAWS, 2))
    for row in chain:
        gibbs.threshold_step(thresholds, answers, means, 0.6, 0.5, rng)
        row[:] = thresholds[1:]
    for power in (1, 2):
        batches = (chain**power).reshape(50, -1, 2).mean(axis=1)
        plain = np.average(pairs**power, axis=0, weights=np.exp(logs))
        assert (np.abs(batches.mean(axis=0) - plain) < 4 * stats.sem(batches)).all()
