"""The sampler against Geweke's joint-distribution test, and its parts against closed forms."""

import numpy as np
import pytest
from scipy import stats

from fractile.engine.assets.alignment import procrustes, stephens
from fractile.engine.assets.chains import Chain
from fractile.engine.assets.diagnostics import effective_size, rhat
from fractile.engine.assets.gibbs import GibbsSampler, Households, draw_latent
from fractile.engine.assets.hamiltonian import refined_scale
from fractile.engine.assets.likelihood import collapse
from fractile.engine.assets.model import MISSING, Items, Parameters, Priors, answers_given, simulate
from fractile.engine.assets.normal import cdf_and_pdf, draw_all_below, draw_below, draw_between
from fractile.engine.assets.posterior import Posterior
from fractile.engine.assets.reparameterisation import Reparameterised
from fractile.engine.assets.responses import Grid
from fractile.engine.progress import Progress

ITEMS = Items((2, 4, 3), (False, False, True))
PRIORS = Priors(shares=1.0, mean=0.3, variance=0.6, threshold_precision=0.5)
HOUSEHOLDS = 6
LIMIT = 4  # standard errors: about one false alarm in 500 runs of 30 comparisons


def from_prior(traits, rng):
    thresholds = np.zeros(6)
    thresholds[2:4] = np.sort(np.abs(rng.normal(0, PRIORS.threshold_precision**-0.5, 2)))
    coefficients = rng.normal(PRIORS.centre(traits), PRIORS.variance**0.5, (2, 4, traits + 1))
    return Parameters(rng.dirichlet([PRIORS.shares] * 2), coefficients, thresholds)


def statistics(at):
    """Moments of the parameters that no rotation of the traits changes."""
    products = (at.loadings @ at.loadings.mT).mean(axis=0)[np.triu_indices(4)]
    means, cuts = at.means.mean(axis=0), at.thresholds[2:4]
    mixed = [at.shares[0] ** 2, at.means[0] @ at.means[1], means[1] * cuts[0], means[2] * means[3]]
    return np.concatenate([means, (at.means**2).mean(axis=0), products, cuts, cuts**2, mixed])


def with_gaps(answers):
    answers[[0, 1, 2], [0, 1, 2]] = MISSING
    return answers


def sweeps(traits, rng, priors=PRIORS):
    """Fresh answers, then one Gibbs sweep, for ever."""
    at = from_prior(traits, rng)
    classes = rng.choice(2, HOUSEHOLDS, p=at.shares)
    households = Households(np.arange(HOUSEHOLDS), classes, rng.normal(size=(HOUSEHOLDS, traits)))
    gibbs = GibbsSampler(ITEMS, np.empty((HOUSEHOLDS, 3), np.int64), priors, 12)
    while True:
        gibbs.answers[:] = with_gaps(answers_given(ITEMS, at, *households[1:], rng))
        at = gibbs.sweep(at, households, rng, Progress())
        yield at


def iterations(traits, rng):
    """Fresh answers, then a sweep and a Hamiltonian move, for ever."""
    at, grid = from_prior(traits, rng), Grid(traits)
    anchor = rng.normal(size=(2, 4, 2)) if traits == 2 else None
    while True:
        patterns, pattern = collapse(ITEMS, with_gaps(simulate(ITEMS, at, HOUSEHOLDS, rng)[0]))
        posterior = Posterior(patterns, 1.0 * np.bincount(pattern), PRIORS, 2, grid, anchor)
        target = Reparameterised(posterior)
        point = target.transform(posterior.point(posterior.with_angle_redrawn(at, rng)))
        scale = np.eye(len(point))
        for g in range(2 * (traits == 2)):  # short steps across the anchor
            across = np.zeros(len(point))
            across[:24].reshape(2, 4, 3)[g, :, 1:] = anchor[g, :, ::-1] * [-1, 1]
            scale -= 0.99 * np.outer(across, across) / (across @ across)
        chain = Chain(posterior, point, scale * (0.8 if traits == 1 else 0.25), rng)
        chain.advance(1, 0, Progress())
        at = target.parameters(chain.state.point)
        yield at


def joint_distribution_scores(kernel, traits, count, **more):
    """If the kernel is right, its draws follow the prior, and these are standard normal."""
    rng = np.random.default_rng(0)
    drawn = kernel(traits, rng, **more)
    chained = np.array([statistics(next(drawn)) for _ in range(count)])
    direct = np.array([statistics(from_prior(traits, rng)) for _ in range(count)])
    batches = chained.reshape(50, count // 50, -1).mean(axis=1)
    variance = batches.var(axis=0, ddof=1) / 50 + direct.var(axis=0) / count
    return (chained.mean(axis=0) - direct.mean(axis=0)) / np.sqrt(variance)


@pytest.mark.parametrize(
    ("kernel", "traits", "count"), [(sweeps, 1, 6000), (sweeps, 2, 6000), (iterations, 1, 1000)]
)
def test_joint_distribution(kernel, traits, count):
    assert np.abs(joint_distribution_scores(kernel, traits, count)).max() < LIMIT


def test_joint_distribution_test_catches_a_wrong_sampler():
    wrong = Priors(shares=1.0, mean=0.3, variance=0.8, threshold_precision=0.5)
    assert np.abs(joint_distribution_scores(sweeps, 1, 5000, priors=wrong)).max() > LIMIT


def test_normal_table_matches_scipy():
    x = np.linspace(-35, 8, 1001)
    mass, density = np.transpose([cdf_and_pdf(each) for each in x])
    assert np.allclose(mass, stats.norm.cdf(x), rtol=2e-5, atol=0)
    assert np.allclose(mass, stats.norm.cdf(x), rtol=0, atol=1e-12)
    assert np.allclose(density, stats.norm.pdf(x), rtol=0, atol=1e-9)


@pytest.mark.parametrize(
    ("low", "high"),
    [(-np.inf, 0.5), (-np.inf, -9), (-np.inf, -60), (-1, 2), (8, 8.3), (40, 40.02), (3, np.inf)],
)
def test_truncated_draws_hold_far_into_the_tails(low, high):
    rng = np.random.default_rng(0)
    samples = [[draw_between(float(low), float(high), rng) for _ in range(2000)]]
    if low == -np.inf:
        samples.append([draw_below(float(high), rng) for _ in range(2000)])
        samples.append(draw_all_below(np.full(2000, float(high)), rng))
    for drawn in samples:
        assert stats.kstest(drawn, stats.truncnorm(low, high).cdf).pvalue > 0.001


@pytest.mark.parametrize("level", [0, 1, 3])
def test_nominal_responses_match_rejection_sampling(level):
    rng, means = np.random.default_rng(0), np.array([-1.0, 1.2, 0.3])
    free = means + rng.standard_normal((200_000, 3))
    kept = free[np.where(free.max(axis=1) < 0, 0, 1 + free.argmax(axis=1)) == level]
    z, offsets = np.repeat(means[:, None], 4000, axis=1), Items((4,), (True,)).offsets
    draw_latent(z, offsets, np.array([[level]]), np.zeros(4000, np.int64), np.zeros(3), rng)
    assert min(stats.ks_2samp(a, b).pvalue for a, b in zip(z, kept.T, strict=True)) > 0.001


def acceptance_after_tuning(seed):
    rng = np.random.default_rng(seed)
    at = Parameters(np.ones(1), np.full((1, 4, 2), 0.5), np.array([0, 0, 0.8, 1.6, 0, 0]))
    households = Households(np.arange(500), np.zeros(500, np.int64), rng.normal(size=(500, 1)))
    gibbs = GibbsSampler(ITEMS, answers_given(ITEMS, at, *households[1:], rng), Priors(), 500)
    gibbs.scales *= 10
    accepted = []
    for sweep in range(1000):
        at = gibbs.sweep(at, households, rng, Progress())
        accepted.append(gibbs.accepted[0])
        if sweep < 600:
            gibbs.tune(sweep)
    return np.mean(accepted[600:])


def test_threshold_proposals_are_tuned_to_a_quarter():
    # One chain's rate drifts by about 0.05 as its loadings wander, so several are averaged.
    assert 0.18 < np.mean([acceptance_after_tuning(seed) for seed in range(8)]) < 0.32


def test_diagnostics_match_an_autoregression():
    noise = np.random.default_rng(0).standard_normal((5000, 4, 20))
    for step in range(1, len(noise)):
        noise[step] += 0.8 * noise[step - 1]
    draws = noise.transpose(1, 0, 2)
    assert effective_size(draws).mean() == pytest.approx(20_000 * 0.2 / 1.8, rel=0.06)
    assert rhat(draws).max() < 1.01
    first = (np.arange(4) == 0)[:, None, None]
    assert rhat(draws + 2 * first).min() > 1.05
    assert rhat(draws * (1 + 2 * first)).min() > 1.05


def test_relabelling_undoes_switches():
    rng = np.random.default_rng(0)
    truth = rng.dirichlet([0.3] * 4, 50)
    switches = np.array([rng.permutation(4) for _ in range(40)])
    drawn = np.array(
        [[rng.dirichlet(40 * row + 0.1)[order] for row in truth] for order in switches]
    )
    orders = stephens(drawn, np.ones(50), drawn[0], Progress())
    assert (np.take_along_axis(switches, orders, axis=1) == switches[0]).all()


def test_procrustes_undoes_turns_and_reflections():
    at = from_prior(2, np.random.default_rng(0))
    turned = at.with_loadings(at.loadings @ np.array([[[0.6, 0.8], [-0.8, 0.6]], [[0, 1], [1, 0]]]))
    assert np.allclose(procrustes(turned, at.loadings).coefficients, at.coefficients)


def test_metric_learns_a_normal_posterior():
    rng = np.random.default_rng(0)
    root = np.array([[3.0, 0, 0], [1, 0.5, 0], [0, 0, 1]])
    points = rng.standard_normal((5000, 3)) @ root.T
    scale = refined_scale(np.eye(3), points, -points @ np.linalg.inv(root @ root.T))
    assert np.allclose(scale @ scale.T, root @ root.T, rtol=0.02, atol=0.02)
