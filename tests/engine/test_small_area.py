"""The nested error model and its mixtures, against dense matrices, closed forms and quadrature."""

import numpy as np
import pytest
from scipy import integrate, optimize, special, stats

from fractile.engine.parallel import stream
from fractile.engine.progress import Progress
from fractile.engine.small_area import distributions, simulation
from fractile.engine.small_area.adequacy import clustering
from fractile.engine.small_area.census import block, block_starts
from fractile.engine.small_area.direct import direct_summary
from fractile.engine.small_area.expectation import expectations
from fractile.engine.small_area.indicators import FGT, INEQUALITY, Indicators
from fractile.engine.small_area.likelihood import Coordinates
from fractile.engine.small_area.mixtures import Mixture, expected_moments, log_densities, normal
from fractile.engine.small_area.model import Method, fit_errors
from fractile.engine.small_area.nested import NestedModel, Survey, redundant_terms
from fractile.engine.small_area.posterior import Residuals, given_means
from fractile.engine.small_area.study import country, errors_by_method, log_dagum
from fractile.engine.small_area.transforms import Transform, choose_transform
from fractile.engine.survey.design import survey_design
from fractile.engine.survey.variance import linearise
from fractile.engine.welfare import measures

HOUSEHOLD = Mixture(np.array([0.7, 0.3]), np.array([0.15, -0.35]), np.array([0.02, 0.3]))
AREA = Mixture(np.array([0.4, 0.6]), np.array([-0.3, 0.2]), np.array([0.03, 0.01]))
EVERYTHING = Indicators((*FGT, "mean", *INEQUALITY), (1.2,))


def simulated(sizes, seed=0, weighted=False, area=AREA):
    random, rows = stream(seed), sum(sizes)
    x = np.column_stack([np.ones(rows), random.normal(size=(rows, 2))])
    weights = random.uniform(0.2, 3, rows) if weighted else np.ones(rows)
    survey = Survey(x, np.cumsum([0, *sizes]), weights / weights.mean())
    errors = survey.each(area.draw(random, len(sizes))) + HOUSEHOLD.draw(random, rows)
    return survey, x @ [1, 0.4, -0.2] + errors


def same_area(survey):
    area = survey.each(np.arange(len(survey.sizes)))
    return np.equal.outer(area, area) * 1.0


def test_reml_agrees_with_dense_matrices():
    survey, y = simulated([1, 2, 3, 5, 8, 13, 4, 6, 9, 2, 7, 20])
    x, z = survey.covariates, same_area(survey)

    def gls(variances):
        inverse = np.linalg.inv(variances[0] * z + variances[1] * np.eye(len(y)))
        information = x.T @ inverse @ x
        beta = np.linalg.solve(information, x.T @ inverse @ y)
        deviance = (y - x @ beta) @ inverse @ (y - x @ beta) + (len(y) - 3) * np.log(2 * np.pi)
        deviance += np.linalg.slogdet(information)[1] - np.linalg.slogdet(inverse)[1]
        return deviance, beta, np.linalg.inv(information)

    model = NestedModel(survey, "reml")
    fit = model.fit(y)
    best = optimize.minimize(lambda v: gls(np.exp(v))[0], [-2, -2], method="Nelder-Mead", tol=1e-10)
    deviance, beta, covariance = gls(np.exp(best.x))
    assert [fit.area_variance, fit.household_variance] == pytest.approx(np.exp(best.x), rel=1e-5)
    assert fit.coefficients == pytest.approx(beta, rel=1e-6)
    assert fit.log_likelihood == pytest.approx(-deviance / 2)
    assert model.covariance(fit) == pytest.approx(covariance, rel=1e-4)


def test_henderson_agrees_with_its_two_regressions():
    survey, y = simulated([1, 2, 3, 5, 8, 13, 4, 6, 9, 2, 7, 20])
    x, z = survey.covariates, same_area(survey)
    outside = [np.eye(len(y)) - m @ np.linalg.pinv(m, 1e-10) for m in (x, np.hstack([x, z]))]
    household = y @ outside[1] @ y / np.trace(outside[1])
    area = (y @ outside[0] @ y - household * np.trace(outside[0])) / np.trace(outside[0] @ z)
    fit = NestedModel(survey, "henderson").fit(y)
    assert [fit.area_variance, fit.household_variance] == pytest.approx([area, household])


def test_weighted_coefficients_solve_you_and_raos_equation():
    survey, y = simulated([3, 9, 14] * 10, weighted=True)
    fit, w, z = NestedModel(survey, "reml").fit(y), survey.weights, same_area(survey)
    noise = fit.household_variance * (z @ w**2) / (z @ w) ** 2
    shrunk = (fit.area_variance / (fit.area_variance + noise) / (z @ w))[:, None] * z * w
    instruments = survey.covariates - shrunk @ survey.covariates
    assert (w * (y - survey.covariates @ fit.coefficients)) @ instruments == pytest.approx(
        0, abs=1e-9
    )


def test_redundant_terms_come_with_their_ingredients():
    a, b = stream(1).normal(size=(2, 30))
    columns = np.column_stack([np.ones(30), a, 1e8 * b, np.zeros(30), a - b, a * b])
    assert redundant_terms(columns) == {3: [], 4: [1, 2]}


@pytest.mark.parametrize("weighted", [False, True])
def test_posterior_and_likelihood_agree_with_a_fine_grid(weighted):
    survey, y = simulated([1, 1, 2, 5, 40, 1500], weighted=weighted)
    y[2] -= 4  # an outlier, which drags the normal guess far from the mode
    fit = NestedModel(survey, "reml").fit(y)
    posterior, likelihood = Residuals(survey, fit).condition(AREA, HOUSEHOLD)
    u, total = np.linspace(-2, 2, 2001), 0

    def density(mixture, points):
        return stats.norm.pdf(points[..., None], mixture.means, mixture.sds) @ mixture.shares

    for area, rows in enumerate(np.split(np.arange(len(y)), survey.starts[1:-1])):
        own = np.log(density(HOUSEHOLD, fit.residuals[rows] - u[:, None]) + 1e-300)
        logs = np.log(density(AREA, u)) + own @ survey.counts[rows]
        masses = special.softmax(logs)
        total += special.logsumexp(logs) + np.log(u[1] - u[0])
        assert posterior.means[area] == pytest.approx(masses @ u, abs=1e-4)
        assert posterior.sds[area] ** 2 == pytest.approx(masses @ (u - masses @ u) ** 2, rel=2e-3)
    assert likelihood == pytest.approx(total, abs=1e-4 * len(y))


def test_with_normal_errors_the_area_mean_says_everything():
    survey, y = simulated([1, 4, 30] * 5, weighted=True)
    fit = NestedModel(survey, "reml").fit(y)
    residuals, gamma = Residuals(survey, fit), fit.shrinkage(survey)
    area, household = normal(fit.area_variance), normal(fit.household_variance)
    by_mean = given_means(area, residuals.means, residuals.noise, fit.household_variance)
    for posterior in (by_mean, residuals.condition(area, household).posterior):
        assert posterior.means == pytest.approx(gamma * residuals.means, abs=1e-5)
        assert posterior.sds**2 == pytest.approx((1 - gamma) * fit.area_variance, rel=1e-3)


def test_the_gradient_is_that_of_the_penalised_likelihood():
    points, coordinates = HOUSEHOLD.draw(stream(2), 50), Coordinates(0.2, 50, 0.01, centred=True)

    def scored(vector):
        mixture = coordinates.decode(vector)
        moments = expected_moments(points, np.ones(50), mixture.terms)
        prior, gradient = coordinates.score(vector, mixture, moments)
        return log_densities(points, mixture.terms).sum() + prior, gradient

    vector = coordinates.encode(AREA) + 0.1
    numerical = optimize.approx_fprime(vector, lambda v: scored(v)[0], 1e-7)
    assert scored(vector)[1] == pytest.approx(numerical, rel=1e-4, abs=1e-3)


def test_bic_finds_the_true_mixtures():
    survey, y = simulated([12] * 500)
    residuals = Residuals(survey, NestedModel(survey, "reml").fit(y))
    errors = distributions.exact_errors(residuals, (None, None), Progress())
    for fitted, truth in ((errors.household, HOUSEHOLD), (errors.area, AREA)):
        points = np.linspace(-1.5, 1.5, 61)
        assert len(fitted) == 2
        assert fitted.cdf(points) == pytest.approx(truth.cdf(points), abs=0.05)


def test_pseudo_em_is_a_fixed_point_of_the_papers_equations():
    """One step of equations 25–32, by brute force, moves nothing but the weak prior's part."""
    survey, y = simulated([15] * 1500)
    fit = NestedModel(survey, "reml").fit(y)
    residuals = Residuals(survey, fit)
    errors = distributions.pseudo_em_errors(residuals, (2, 2), None, Progress())
    u = np.linspace(-1.2, 1.2, 81)
    noise = stats.norm.pdf(residuals.means[:, None], u, np.sqrt(residuals.noise[:, None]))
    posterior = errors.area.density(u) * noise
    posterior /= posterior.sum(axis=1, keepdims=True)
    steps = [
        (errors.area, u, posterior.sum(axis=0)),
        (errors.household, (fit.residuals[:, None] - u).ravel(), survey.each(posterior).ravel()),
    ]
    for mixture, points, counts in steps:
        tau = mixture.shares * stats.norm.pdf(points[:, None], mixture.means, mixture.sds)
        tau *= (counts / tau.sum(axis=1))[:, None]
        means = points @ tau / tau.sum(axis=0)
        variances = np.sum(tau * (points[:, None] - means) ** 2, axis=0) / tau.sum(axis=0)
        assert tau.sum(axis=0) / tau.sum() == pytest.approx(mixture.shares, abs=1e-3)
        assert means == pytest.approx(mixture.means, abs=1e-3)
        assert variances == pytest.approx(mixture.variances, rel=0.015)


@pytest.mark.parametrize(
    "transform",
    [
        Transform(),
        Transform(0, 0.7),
        Transform(0.5),
        Transform(1.5),
        Transform(-0.3, 0, 50),
        Transform(None),
    ],
)
def test_expectations_agree_with_adaptive_quadrature(transform):
    m, weights, line = np.array([-0.83, 0.1, 0.77]), np.array([1.0, 4, 2]), 1.2
    households = block(
        np.zeros(3, int), m[None], np.zeros((0, 3), np.int32), weights, np.zeros((1, 3), int)
    )
    posterior = given_means(normal(0.1), np.array([0.4]), np.array([0.1]), 0.02)  # N(0.2, 0.05)
    table = expectations(EVERYTHING, transform, HOUSEHOLD, -3, 3)
    found = table.sums(households, m, posterior, np.zeros(1, int))[0] / 7
    total = Mixture(
        np.outer(weights / 7, HOUSEHOLD.shares).ravel(),
        np.add.outer(m + 0.2, HOUSEHOLD.means).ravel(),
        np.tile(HOUSEHOLD.variances + 0.05, 3),
    )

    def integrand(t):
        y = transform.back(np.array([t]))[0]
        terms = [(y < line) * (1 - y / line) ** power for power in range(3)]
        return np.array([*terms, y]) * total.density(np.array([t]))

    breaks = [transform.forward(np.array([line]))[0], *transform.kinks]
    expected = integrate.quad_vec(integrand, -7, 7, epsrel=1e-8, points=breaks)[0]
    assert found == pytest.approx(expected, rel=5e-6, abs=5e-6)


@pytest.mark.parametrize("household", [HOUSEHOLD, normal(0.2)])
def test_a_replicates_rough_table_holds_four_digits(household):
    m = np.linspace(-1, 1, 23)
    areas = block(np.arange(23), m[None], np.zeros((0, 23), np.int32), np.ones(23), 0 * m[None])
    posterior = given_means(normal(0.01), np.array([0.4]), np.array([0.01]), 0.02)
    fine, rough = (
        expectations(EVERYTHING, Transform(0, 0.0, 1e9), household, -3, 3, rough=rough).sums(
            areas, m, posterior, np.zeros(23, int)
        )
        for rough in (False, True)
    )
    assert rough == pytest.approx(fine, rel=1e-4, abs=1e-4)


@pytest.mark.parametrize("power", [0, 0.4, -0.5])
def test_transforms_undo_themselves(power):
    welfare, transform = np.geomspace(1e-3, 1e7, 999), Transform(power, 0.0, 1e9)
    assert transform.back(transform.forward(welfare)) == pytest.approx(welfare, rel=1e-11)


def test_a_true_power_and_a_true_shift_are_found():
    random = stream(3)
    survey, _ = simulated([20] * 200)
    t = survey.covariates @ [3, 0.5, 0.2] + survey.each(random.normal(0, 0.2, 200))
    t, model = t + random.normal(0, 0.3, 4000), NestedModel(survey, "reml")
    assert choose_transform("box-cox", None, model, (1 + t / 2) ** 2).power == pytest.approx(
        0.5, abs=0.05
    )
    assert choose_transform("log-shift", None, model, np.exp(t) - 10).shift == pytest.approx(
        10, abs=0.5
    )


@pytest.mark.parametrize("rows", [1, 7, 5000])
def test_binned_inequality_is_that_of_the_households(rows):
    random = stream(rows)
    t, weights, starts = (
        random.normal(0, 0.7, rows),
        random.uniform(1, 9, rows),
        np.array([0, rows]),
    )
    y, pools = np.exp(t), np.zeros((1, simulation.POOL))
    exact = [getattr(measures, name)(y, weights / weights.sum()).value for name in INEQUALITY]
    simulation.fill_pools(t, y, weights, starts, 0.0, 0.7, pools)
    pools[:, : simulation.MOMENTS] = simulation.entropy_sums(y, t, weights, starts)
    assert simulation.area_ginis(t, y, weights, starts)[0] == pytest.approx(exact[0], abs=3e-5)
    assert simulation.pooled_inequality(pools)[0] == pytest.approx(
        exact, abs=1e-3 if rows < 99 else 3e-4
    )


def test_simulated_errors_follow_their_mixture_into_the_tail():
    p = (np.arange(400_000) + 0.5) / 400_000
    table = np.append(HOUSEHOLD.quantiles(simulation.KNOT_SCORES), 9)
    errors = simulation.add_errors(0 * p, np.array([0, len(p)]), np.zeros(1), p, table)
    assert HOUSEHOLD.cdf(errors) == pytest.approx(p, abs=1e-4)
    smearing = HOUSEHOLD.shares @ np.exp(HOUSEHOLD.means + HOUSEHOLD.variances / 2)
    assert np.exp(errors).mean() == pytest.approx(smearing, rel=1e-4)


def test_stratified_draws_visit_every_stratum_once():
    draws = np.array([p.copy() for p in simulation.stratified(stream(4), 500, 12)])
    assert (np.sort((12 * draws).astype(int), axis=0) == np.arange(12)[:, None]).all()
    assert stats.kstest(draws[5], "uniform").pvalue > 0.001


@pytest.mark.parametrize("clustered", [False, True])
def test_direct_errors_are_those_of_the_shared_variance_routine(clustered):
    random = stream(5)
    stratum, cluster = random.integers(4, size=300), random.integers(9, size=300)
    stratum[0] = 9  # a stratum of one cluster
    design = survey_design(
        300,
        weight=random.uniform(1, 4, 300),
        frequency=np.append(1.0, random.integers(1, 4, 299)),
        stratum=stratum,
        cluster=cluster if clustered else None,
    )
    y, places = random.lognormal(size=300), np.append(2, random.integers(-1, 4, 299))
    found = direct_summary(design.domain(), y, places, 5, EVERYTHING, Progress())
    for place in range(4):
        domain = design.domain(places == place)
        own = y[domain.rows], domain.weights
        values, influence = zip(measures.fgt(*own, 1.2, 1), measures.gini(*own), strict=True)
        assert found.estimate[place, [1, 4]] == pytest.approx(values)
        errors = linearise(domain, np.transpose(influence)).standard_errors()
        assert found.se[place, [1, 4]] == pytest.approx(errors)
    assert np.isnan(found.estimate[4]).all()


def test_a_cluster_effect_within_areas_is_measured():
    survey, y = simulated([40] * 60)
    clusters = np.arange(2400) // 10
    effects = stream(6).normal(0, np.sqrt(HOUSEHOLD.variance / 4), 240)[clusters]
    model = NestedModel(survey, "reml")
    assert clustering(survey, model.fit(y + effects), clusters).correlation == pytest.approx(
        0.2, abs=0.06
    )
    assert clustering(survey, model.fit(y), clusters).p > 0.001


def test_blocks_hold_every_area_once():
    starts = block_starts(np.array([1] * 600 + [500_000, 3]))
    assert starts.tolist() == [0, 256, 512, 601, 602]


def test_log_dagum_draws_follow_the_papers_density():
    shape, draws = 0.25, log_dagum(stream(7), 0.25, 0.3, 100_000)
    a = np.sqrt((special.polygamma(1, shape) + special.polygamma(1, 1)) / 0.3)
    log_b = (special.digamma(1) - special.digamma(shape)) / a
    assert stats.kstest(draws, lambda x: special.expit(a * (x - log_b)) ** shape).pvalue > 0.001
    assert [draws.mean(), draws.var()] == pytest.approx([0, 0.3], abs=0.008)


def test_under_skewed_errors_the_default_beats_normal_eb():
    """The paper's hardest cell, over four censuses, since one has a chance bias of ±0.3."""
    lands = [country(stream(8, census), (500, 1000, 15), 0.25, 0.1) for census in range(4)]
    methods = ["households", "area-mean", "fixed-mixture", "normal", "normal-non-eb"]
    found = [list(errors_by_method(land, methods, [-0.25], 1, Progress())) for land in lands]
    errors = dict(zip(methods, np.concatenate(found, axis=1), strict=True))
    bias = {name: each[:, 0].mean() for name, each in errors.items()}
    rmse = {name: np.sqrt(np.mean(each[:, 0] ** 2)) for name, each in errors.items()}
    assert abs(bias["households"]) < 0.005 < 0.03 < bias["normal"]
    assert max(abs(bias[name]) for name in ("area-mean", "fixed-mixture")) < 0.0155
    assert rmse["households"] < 0.6 * rmse["normal"] < 0.4 * rmse["normal-non-eb"]


def test_under_normal_errors_the_default_is_normal_eb():
    linear = country(stream(9), (300, 15, 15), 0.25, None).linear
    errors = fit_errors(linear, Method(), Progress()).errors
    assert errors.household.variances.tolist() == [linear.regression.household_variance]
    assert errors.area.variances.tolist() == [linear.regression.area_variance]
