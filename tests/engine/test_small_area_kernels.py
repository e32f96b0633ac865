"""Each compiled kernel of the small-area engine, against the plain statement of its formula."""

from dataclasses import replace
from itertools import pairwise

import numpy as np
import pytest
from scipy import optimize, special

from fractile.engine.parallel import stream
from fractile.engine.small_area import (
    algebra,
    census,
    cubic,
    formulas,
    mixtures,
    nested,
    poor,
    simulation,
)
from fractile.engine.small_area.bits import bits_from, reserve
from fractile.engine.small_area.expectation import (
    expectations,
    lagrange_weights,
    scaled_expectations,
)
from fractile.engine.small_area.indicators import Indicators
from fractile.engine.small_area.levels import Ratios
from fractile.engine.small_area.mixtures import Mixture
from fractile.engine.small_area.posterior import Mixtures, Residuals, given_means
from fractile.engine.small_area.reml import Sums
from fractile.engine.small_area.tally import Households, Tally
from fractile.engine.small_area.transforms import Transform
from fractile.engine.small_area.two_fold import ClusteredResiduals

HOUSEHOLD = Mixture(np.array([0.6, 0.4]), np.array([0.2, -0.3]), np.array([0.05, 0.3]))
AREA = Mixture(np.array([0.3, 0.7]), np.array([-0.35, 0.15]), np.array([0.04, 0.02]))
STARTS = np.array([0, 1, 4, 15, 40, 60])
CLUSTERS = np.array([0, 1, 2, 4, 15, 16, 25, 40, 47, 60])
PARTS = [slice(*ends) for ends in pairwise(STARTS)]


@pytest.fixture
def random():
    return stream(11)


@pytest.fixture
def sampled(random):
    x, w = np.column_stack([np.ones(60), random.normal(size=(60, 2))]), random.uniform(0.3, 3, 60)
    survey = nested.Survey(x, STARTS, w / w.mean())
    return survey, x @ [1, 0.5, -0.3] + survey.each(AREA.draw(random, 5)) + HOUSEHOLD.draw(
        random, 60
    )


def own_nodes(posterior, area):
    own = slice(*posterior.starts[area : area + 2])
    return posterior.nodes[own], posterior.masses[own]


def test_mixture_densities_and_moments(random):
    x, counts = random.normal(0, 2, 200), random.integers(0, 4, 200).astype(float)
    logs = mixtures.log_densities(x, HOUSEHOLD.terms)
    assert logs == pytest.approx(formulas.log_densities(HOUSEHOLD, x), rel=1e-12)
    moments = mixtures.expected_moments(x, counts, HOUSEHOLD.terms)
    assert moments == pytest.approx(formulas.expected_moments(HOUSEHOLD, x, counts), rel=1e-12)


def test_linear_predictions_and_the_counting_sort(random):
    numbers, beta = random.normal(size=(2, 2500)), random.normal(size=7)
    terms = np.array([random.choice([-1, 3, 4], 2500), random.choice([-1, 5, 6], 2500)], np.int32)
    expected = formulas.linear_predictions(numbers, terms, beta)
    assert census.linear_predictions(numbers, terms, beta) == pytest.approx(expected, abs=1e-12)
    places = random.integers(9, size=300)
    assert (census.order_by(places, np.bincount(places)) == np.argsort(places, stable=True)).all()


def test_products_and_the_orthonormal_basis(random):
    x, w = random.normal(size=(5, 1300)) + 3, random.random(1300)
    assert algebra.gram(x, w) == pytest.approx(formulas.gram(x, w), rel=1e-12)
    assert algebra.times(x, w) == pytest.approx(x @ w)
    assert algebra.times(x.T, w[:5]) == pytest.approx(w[:5] @ x)
    found = algebra.within_sums(x[0], w, np.array([0, 1300]), w.sum(keepdims=True), x)
    assert np.hstack(found) == pytest.approx(np.hstack(formulas.within_sums(x[0], w, x)))
    basis = x.copy()
    assert algebra.orthonormalise(basis).T @ basis == pytest.approx(x, abs=1e-12)
    assert basis @ basis.T == pytest.approx(np.eye(5), abs=1e-12)


@pytest.mark.parametrize("ratios", [(0.0,), (0.3,), (20.0,), (0.0, 0.0), (0.4, 0.2), (0.0, 9.0)])
@pytest.mark.parametrize("unequal", [False, True])
def test_the_profile_of_the_restricted_likelihood(sampled, random, ratios, unequal):
    (survey, t), levels = sampled, len(ratios)
    survey = replace(survey.unweighted, cluster_starts=CLUSTERS if levels == 2 else None)
    scales = random.uniform(0.5, 2, 60) if unequal else np.ones(60)
    groups = [survey.each(np.arange(5)), np.searchsorted(CLUSTERS, np.arange(60), "right")]
    sums = Sums(survey, survey.covariates.T.copy(), scales if unequal else None)
    found = sums.profile(sums.response(t), Ratios(*ratios))
    expected = formulas.profile(survey.covariates, t, scales, groups[:levels], ratios)
    own = [*found[2:5], *found.slopes[:levels], *found.absorbed[:levels]]
    assert own == pytest.approx(expected, abs=1e-9)


def test_the_posterior_given_area_means():
    means, noise = np.array([-0.9, 0.0, 0.6]), np.array([0.3, 0.002, 0.05])
    posterior = given_means(AREA, means, noise, 0.05)
    for area in range(3):
        nodes, masses = own_nodes(posterior, area)
        expected = formulas.given_means(AREA, means[area], noise[area], nodes)
        assert masses == pytest.approx(expected, abs=1e-12)
        assert max(masses[[0, -1]]) < 1e-8


def test_the_posterior_given_every_household_and_its_errors(sampled):
    survey, t = sampled
    fit = nested.NestedModel(survey, "reml").fit(t)
    residuals = Residuals(survey, fit)
    posterior, likelihood = residuals.condition(AREA, HOUSEHOLD)
    total, errors = 0, 0
    for area, rows in enumerate(PARTS):
        (nodes, masses), own = (
            own_nodes(posterior, area),
            (fit.residuals[rows], survey.counts[rows]),
        )
        expected, log = formulas.condition(AREA, HOUSEHOLD, *own, nodes)
        assert masses == pytest.approx(expected, abs=1e-4)  # log g is read from a table
        total += log
        errors += formulas.household_errors(*own, nodes, masses, residuals.grid)
    assert likelihood == pytest.approx(total, abs=1e-3)
    assert residuals.household_errors(posterior) == pytest.approx(errors, abs=1e-10)


@pytest.mark.parametrize(
    ("area", "cluster"),
    [(AREA, AREA.centred(1.3)), (AREA, mixtures.normal(2e-4)), (mixtures.normal(2e-4), AREA)],
)
def test_the_nested_quadrature(sampled, random, area, cluster):
    """Twice with an error too narrow for the lattice, which three nodes then stand for."""
    survey, t = replace(sampled[0], cluster_starts=CLUSTERS), sampled[1]
    fit = nested.NestedModel(survey, "reml").fit(t)
    s, own = random.uniform(0.6, 1.6, 60), Mixtures(HOUSEHOLD, area, cluster)
    fit = replace(fit, area_variance=area.variance, cluster_variance=cluster.variance, scales=s)
    residuals, nodes = ClusteredResiduals(survey, fit), np.linspace(-1.8, 1.8, 301)
    expected, found = residuals.expect(own), residuals.condition(own, 0.05)
    households = np.hsplit(np.array([fit.residuals, s, survey.clusters.counts]), CLUSTERS[1:-1])
    total, moments = 0, np.zeros((3, 3))

    def sums(points, counts):
        return np.array([np.sum(counts * points**power) for power in range(3)])

    for a, ends in enumerate(pairwise(survey.area_clusters)):
        counts = survey.cluster_counts[slice(*ends)]
        log, of_u, joint = formulas.two_fold(own, households[slice(*ends)], counts, nodes)
        assert sums(*own_nodes(found.area, a)) == pytest.approx(sums(nodes, of_u), abs=1e-4)
        total += log
        moments[1] += sums(nodes, of_u)
        for c, d, both in zip(range(*ends), counts, joint, strict=True):
            (e, scales, within), of_w = households[c], both.sum(axis=0)
            assert sums(*own_nodes(found.cluster, c)) == pytest.approx(sums(nodes, of_w), abs=1e-4)
            moments[0] += sums((e - nodes[:, None]) / scales, d * within * of_w[:, None])
            moments[2] += sums(nodes - nodes[:, None], d * both)
    assert expected.log_likelihood == pytest.approx(total, abs=2e-3)
    own_moments = np.array([sums(*counts) for counts in expected[1:]])
    assert own_moments == pytest.approx(moments, abs=1e-3)


def test_expected_sums_at_each_households_own_scale(random):
    xb, logs, w = random.normal(0, 0.5, 1500), random.uniform(-0.8, 0.6, 1500), random.random(1500)
    nodes = np.array([-0.7, 0.1, 0.5])
    expected = formulas.lagrange_weights(logs, w, nodes, 1)
    assert lagrange_weights(logs, w, nodes, 1) == pytest.approx(expected)
    area = np.arange(1500) // 50
    block = census.block(area, xb[None], np.zeros((0, 1500), np.int32), w, 0 * area[None])
    posterior = given_means(mixtures.normal(0.1), np.array([0.4]), np.array([0.1]), 0.01)
    s, rest = np.exp(logs)[:, None], 0.05 + 0.03  # u is N(0.2, 0.05)
    means, variances = xb[:, None] + 0.2 + s * HOUSEHOLD.means, rest + s**2 * HOUSEHOLD.variances
    each = special.ndtr((np.log(0.8) - means) / np.sqrt(variances)), np.exp(means + variances / 2)
    expected = (w * (np.array(each) @ HOUSEHOLD.shares)).reshape(2, 30, 50).sum(axis=2).T
    wanted, errors = Indicators(("headcount", "mean"), (0.8,)), (HOUSEHOLD, mixtures.normal(0.03))
    for rough, tolerance in ((False, 1e-5), (True, 1e-3)):
        tables = scaled_expectations(wanted, Transform(), errors, (-4, 4), (-0.8, 0.6), rough=rough)
        found = tables.sums(block, census.Predictions(xb, logs), posterior, np.zeros(30, int))
        assert found == pytest.approx(expected, rel=tolerance)


def test_the_area_ratio_is_the_root_that_brent_finds(random):
    """From no area effect to one that dwarfs the rest, in areas of very unequal sizes."""
    inside = 0
    for _ in range(300):
        sizes = 1 + random.lognormal(1, random.uniform(0, 2), random.integers(4, 40)).astype(int)
        sizes[0] += 3
        starts, rows = np.cumsum([0, *sizes]), sizes.sum()
        x = np.column_stack([np.ones(rows), random.normal(size=rows)])
        survey = nested.Survey(x, starts, np.ones(rows))
        u = 10 ** random.uniform(-2, 2.5) * random.standard_t(3, len(sizes))
        sums = Sums(survey, np.linalg.qr(x)[0].T.copy())
        response = sums.response(survey.each(u) + random.normal(size=rows))

        def slope(ratio, sums=sums, response=response):
            return sums.profile(response, Ratios(ratio)).slopes[0]

        found = sums.maximum(response, None, 0).ratios.area
        if found == 0:
            assert slope(0.0) >= 0
        elif found < 1e6 / sizes.mean():
            inside += 1
            root = optimize.brentq(slope, 0.99 * found, 1.01 * found, xtol=1e-300)
            assert found == pytest.approx(root, rel=1e-8)
    assert inside > 200


def test_expected_sums(random):
    xb, w, area = (
        random.normal(0, 0.5, 60),
        random.uniform(1, 5, 60),
        np.repeat(range(5), np.diff(STARTS)),
    )
    block = census.block(area, xb[None], np.zeros((0, 60), np.int32), w, np.zeros((1, 60), int))
    posterior = given_means(AREA, np.array([-0.5, 0.3]), np.array([0.1, 0.01]), 0.05)
    table = expectations(Indicators(("headcount", "mean"), (0.8,)), Transform(), HOUSEHOLD, -4, 4)
    rows = np.array([1, 0, 0, 1, 0])

    def poor(m):
        scores = (np.log(0.8) - m[..., None] - HOUSEHOLD.means) / HOUSEHOLD.sds
        return special.ndtr(scores) @ HOUSEHOLD.shares

    def mean(m):
        return np.exp(m) * (HOUSEHOLD.shares @ np.exp(HOUSEHOLD.means + HOUSEHOLD.variances / 2))

    expected = [
        [
            formulas.expected_sum(h, xb[own], w[own], *own_nodes(posterior, row))
            for h in (poor, mean)
        ]
        for own, row in zip(PARTS, rows, strict=True)
    ]
    assert table.sums(block, xb, posterior, rows) == pytest.approx(np.array(expected), rel=1e-5)


def test_simulated_welfare(random):
    xb, u, uniforms = random.normal(size=60), random.normal(size=5), random.random(60)
    quantiles = HOUSEHOLD.quantiles(simulation.KNOT_SCORES)
    t = simulation.add_errors(xb, STARTS, u, uniforms, np.append(quantiles, quantiles[-1]))
    each = np.repeat(u, np.diff(STARTS))
    expected = formulas.add_errors(xb, each, 1, uniforms, simulation.KNOTS, quantiles)
    assert t == pytest.approx(expected, abs=1e-10)
    s = random.uniform(0.5, 2, 60)
    scaled = simulation.add_errors(xb, STARTS, u, uniforms, np.append(quantiles, quantiles[-1]), s)
    expected = formulas.add_errors(xb, each, s, uniforms, simulation.KNOTS, quantiles)
    assert scaled == pytest.approx(expected, abs=1e-10)
    assert Transform().back(50 * t) == pytest.approx(np.exp(50 * t), rel=1e-11, abs=0)
    bits = stream(3).bit_generator.random_raw(30).view(np.uint32)
    uniforms = simulation.as_uniforms(bits_from(reserve(stream(3), 60), 60))
    assert (uniforms == (bits + 0.5) / 2**32).all()


def test_random_bits_are_numpys_own():
    for seed in range(5):
        ours, theirs = stream(seed, 2), stream(seed, 2)
        for size in (0, 1, 126, 127, 128, 129, 50_001):
            expected = theirs.bit_generator.random_raw(size // 2 + 1).view(np.uint32)[:size]
            assert np.array_equal(bits_from(reserve(ours, size), size), expected)
            assert ours.normal() == theirs.normal()


@pytest.mark.parametrize("scaled", [False, True])
@pytest.mark.parametrize(
    "transform",
    [
        Transform(),
        Transform(None),
        Transform(0.5, 2.0),
        Transform(0.0, -3.0),  # nobody is poor
        Transform(top=-1.0),  # everybody is
        Transform(-0.5, ceiling=0.9),
    ],
)
def test_screening_leaves_out_nobody_who_is_poor(random, transform, scaled):
    size, indicators = 5000, Indicators(("headcount", "gap", "severity"), (1.1, 0.6))
    area, regions = np.sort(random.integers(40, size=size)), random.integers(3, size=(1, size))
    none = np.zeros((0, size))
    block = census.block(area, none, none.astype(np.int32), random.uniform(1, 5, size), regions)
    quantiles = HOUSEHOLD.quantiles(simulation.KNOT_SCORES)
    scenario = simulation.Scenario(None, transform, np.append(quantiles, quantiles[-1]), 0, 1)
    xb, s = random.normal(size=size), random.uniform(0.5, 2, size) if scaled else None
    u, words = 3 * random.normal(size=40), reserve(random, size)
    bits = bits_from(words, size)
    bits[:2] = 0, 2**32 - 1
    screen, uniforms = poor.Screen.of(scenario, indicators.line_array), (bits + 0.5) / 2**32
    rows, *_ = poor.may_be_poor(xb, s, block.weights, bits, block.area_starts, u, *screen)
    expected = formulas.may_be_poor(xb, u[area], s if scaled else 1, uniforms, *screen)
    assert np.array_equal(rows, expected)
    values = simulation.add_errors(xb, block.area_starts, u, uniforms, scenario.quantiles, s)
    assert set(np.flatnonzero(transform.back(values) < 1.1)) <= set(rows)
    tally = Tally(block, indicators)
    shifts, reserved = np.array([u, -u]), np.array([words, reserve(random, size)])
    for shift, own in zip(shifts, reserved, strict=True):
        uniforms = simulation.as_uniforms(bits_from(own, size))
        tally.simulate(scenario, Households(xb, s), shift, uniforms, additive=True)
    tally.simulate_poor(scenario, screen, Households(xb, s), shifts, reserved)
    everybody, screened = np.split(tally.cells()[1], 2)
    assert screened == pytest.approx(everybody, rel=1e-12)


def test_spreading_keeps_three_moments(random):
    x, w, histogram = random.normal(-1, 2, 300), random.normal(size=300), np.full(99, np.nan)
    first, count = cubic.spread(x, w, 4.0, cubic.scratch_for(300, 99), histogram)
    grid = (first + np.arange(count)) / 4
    assert histogram[:count] == pytest.approx(formulas.spread(x, w, grid), abs=1e-12)
    assert histogram[:count] @ grid**3 == pytest.approx(w @ x**3)


@pytest.mark.parametrize(("length", "count"), [(1, 1), (4, 40), (16, 16), (17, 5), (70, 33)])
def test_convolution(random, length, count):
    x, factors, room = random.normal(size=length), random.normal(size=50), cubic.CONVOLVED_AT_ONCE
    out = np.full(length + count + 2 * room, np.nan)
    cubic.convolve(np.pad(x, room), room, length, factors, count, out)
    assert out[: length + count - 1] == pytest.approx(np.convolve(x, factors[:count]), abs=1e-13)
    assert np.isnan(out[length + count - 1 + room :]).all()


def test_totals_by_place_in_runs_or_not(random):
    values = random.normal(size=500)
    for places in (random.integers(7, size=500), np.repeat([3, 0, 3, 6, 1], 100)):
        rows, sums = census.totals_by(places, values, 9)
        assert np.array_equal(rows, np.bincount(places, minlength=9))
        assert np.array_equal(sums, np.bincount(places, values, 9))


def test_least_squares_on_an_orthonormal_basis(random):
    basis, t = np.linalg.qr(random.normal(size=(60, 3)))[0], random.normal(size=60)
    coefficients, residuals = algebra.project(basis.T.copy(), t)
    assert coefficients == pytest.approx(np.linalg.lstsq(basis, t)[0])
    assert residuals == pytest.approx(t - basis @ coefficients)
    matrix, w = random.normal(size=(60, 60)), random.uniform(1, 5, 60)
    assert algebra.quadratic(matrix, t) == pytest.approx(t @ matrix @ t)
    means = algebra.group_means(t, w, STARTS, np.add.reduceat(w, STARTS[:-1]))
    assert means == pytest.approx([np.average(t[own], weights=w[own]) for own in PARTS])


def test_many_normal_errors_are_numpys_own():
    ours, theirs = stream(5), stream(5)
    found = mixtures.normal(0.25).draw(ours, 200_000)
    assert found == pytest.approx(0.5 * theirs.standard_normal(200_000), rel=1e-14)
    assert ours.random() == theirs.random()


def test_sums_of_poverty_and_inequality(random):
    t, w, lines = random.normal(0, 0.7, 60), random.uniform(1, 5, 60), np.array([0.5, 1.1])
    y = np.exp(t)
    ginis = [formulas.gini(y[own], w[own]) for own in PARTS]
    assert simulation.area_ginis(t, y, w, STARTS) == pytest.approx(ginis, abs=3e-5)
    y -= 0.4  # some welfare below 0
    additive = simulation.additive_sums(y, w, STARTS, lines)
    entropy = simulation.entropy_sums(y, np.log(np.abs(y)), w, STARTS)
    pools = np.zeros((5, simulation.POOL))
    simulation.fill_pools(t, y, w, STARTS, 0.1, 0.7, pools)
    for cell, own in enumerate(PARTS):
        assert additive[cell] == pytest.approx(formulas.additive_sums(y[own], w[own], lines))
        assert entropy[cell] == pytest.approx(formulas.entropy_sums(y[own], w[own]))
        bins = formulas.pool_bins(t[own], y[own], w[own], 0.1, 0.7, simulation.REGION_BINS)
        assert pools[cell, simulation.MOMENTS :] == pytest.approx(bins.ravel())
    regions, totals = np.array([[0, 0, 1, 1, 0], [2, 2, 2, 2, 2]]), np.zeros((3, 7))
    simulation.add_to_regions(additive, regions, totals)
    members = (regions == np.arange(3)[:, None, None]).any(axis=1)
    assert totals == pytest.approx(members @ additive)
