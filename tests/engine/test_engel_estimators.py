"""The Engel estimators, against closed forms, quadrature, and simulated truth."""

import numpy as np
import pytest
from scipy import integrate, stats

from fractile.engine.engel.assumptions import family_fit, plainly_bends
from fractile.engine.engel.bias import limits
from fractile.engine.engel.classes import Classes
from fractile.engine.engel.estimators import semilog_elasticities
from fractile.engine.engel.families import FAMILIES, LOGNORMAL
from fractile.engine.engel.grouped import fit_table, half_covariance, with_model_errors
from fractile.engine.engel.households import equal_cuts, fit_households
from fractile.engine.engel.simulation import Population, simulate
from fractile.engine.parallel import stream
from fractile.engine.progress import Progress
from fractile.engine.survey.design import survey_design
from fractile.engine.survey.variance import linearise

DISTRIBUTIONS = {
    "lognormal": stats.lognorm(0.6, scale=np.exp(7)),
    "log-logistic": stats.fisk(1 / 0.3, scale=900),
    "pareto": stats.pareto(1 / 0.3, scale=500),
}
TRUTHS = np.array([-1.2, -0.3, 0.0, 0.45, 1.0, 2.1])


def integrated(name, edges, curves):
    """Class means by quadrature of scipy's densities, which share no code with the families."""
    law = DISTRIBUTIONS[name]
    ends = np.log(np.clip(law.ppf(edges), 1e-3, 1e18))
    nodes, weights = np.polynomial.legendre.leggauss(300)
    x = np.exp(ends[:-1, None] + np.diff(ends)[:, None] * (nodes + 1) / 2)
    mass = weights * law.pdf(x) * x
    means = np.array([(curve(x) * mass).sum(1) / mass.sum(1) for curve in (lambda x: x, *curves)])
    return Classes(np.array(edges), means[0], means[1:], np.exp(ends[1:-1]))


def powers(name, edges):
    return integrated(name, edges, [lambda x, eta=eta: 3 * x**eta for eta in TRUTHS])


@pytest.mark.parametrize("name", FAMILIES)
@pytest.mark.parametrize(
    "edges",
    [(0, 0.07, 0.2, 0.43, 0.61, 0.9, 1), (0, 0.1, 0.5, 0.85, 1), (0, 0.7, 0.9, 1), (0, 0.3, 1)],
)
def test_exact_tables_return_their_curves(name, edges):
    values = fit_table(FAMILIES[name], powers(name, edges)).values
    assert values["elasticity"] == pytest.approx(TRUTHS, abs=1e-7)
    assert values["elasticity_concentration_corrected"] == pytest.approx(TRUTHS, abs=1e-7)
    assert values["scale"] == pytest.approx(3, rel=1e-6)
    gini = {"lognormal": 2 * stats.norm.cdf(0.6 / 2**0.5) - 1, "log-logistic": 0.3}
    assert values["gini_corrected"] == pytest.approx(gini.get(name, 1 / (2 / 0.3 - 1)))


def test_lognormal_parameters_and_the_semilog_curve():
    table = integrated("lognormal", (0, 0.2, 0.5, 0.9, 1), [lambda x: -40 + 10 * np.log(x)])
    fit = fit_table(LOGNORMAL, table)
    expected = {
        "lambda": 0.6,
        "theta": 7,
        "semilog_slope": 10,
        "semilog_intercept": -40,
        "elasticity_semilog_median": 10 / 30,
        "elasticity_semilog_mean": 10 / (30 + 10 * 0.18),
    }
    for name, value in expected.items():
        assert fit.values[name] == pytest.approx(value), name
    assert semilog_elasticities(fit)[0] == pytest.approx(10 / (-40 + 10 * np.log(table.total)))


@pytest.mark.parametrize(
    ("name", "classes", "expected"),
    [
        ("elasticity_wald", 2, [0.4940, 1.5302, 2.0963]),
        ("elasticity_ols", 5, [0.4979, 1.5100, 2.0320, 3.1296]),
        ("elasticity_ols", 10, [0.4991, 1.5044, 2.0141, 3.0576]),
        ("elasticity_concentration", 5, [0.5052, 1.4727, 1.9094, 2.6123]),
        ("elasticity_concentration", 10, [0.5019, 1.4895, 1.9635, 2.8213]),
        ("elasticity_lognormal", 10, [0.4896, 1.5648, 2.2750]),
    ],
)
def test_the_exact_bias_table(name, classes, expected):
    model = (FAMILIES["log-logistic"], 0.4) if name.endswith("lognormal") else (LOGNORMAL, 0.6)
    truths = np.array([0.5, 1.5, 2, 3][: len(expected)])
    found = limits(*model, np.linspace(0, 1, classes + 1), truths)
    assert found[name].round(4).tolist() == expected


@pytest.mark.parametrize("name", FAMILIES)
def test_the_right_family_fits_exactly_and_the_others_do_not(name):
    table = powers(name, np.linspace(0, 1, 11))
    for other, family in FAMILIES.items():
        fit = family_fit(family, table)
        if other == name:
            assert fit[1:] == pytest.approx((0, 1, 1), abs=1e-8)
        else:
            assert fit.largest_gap > 0.005
            assert max(fit.bhattacharyya, fit.bhattacharyya_spending) < 0.9999


def test_only_a_curve_that_bends_is_flagged():
    curves = [lambda x: x**2.5, lambda x: x**-0.5, lambda x: x**2 / (1e6 + x**2)]
    fit = fit_table(LOGNORMAL, integrated("lognormal", np.linspace(0, 1, 11), curves))
    assert plainly_bends(fit.constancy).tolist() == [False, False, True]


@pytest.mark.parametrize("family", FAMILIES.values(), ids=FAMILIES)
def test_the_papers_covariance_is_that_of_the_influence(family):
    def influence_at(p, shape):
        y, xi = (np.exp(shape * family.deviate(at)) / family.moment(shape) for at in (p, 0.5))
        return (y - xi) * (p <= 0.5) + xi / 2 - family.curve(0.5, shape) * y

    expected = integrate.quad(
        lambda p: influence_at(p, 0.2) * influence_at(p, -0.1), 0, 1, points=[0.5]
    )[0]
    assert half_covariance(family, np.array(0.2), np.array(-0.1)) == pytest.approx(expected, 1e-5)


@pytest.mark.parametrize("scatter", [0, 0.5])
def test_model_errors_match_simulated_samples(scatter):
    random = stream(1)
    x = np.sort(np.exp(0.6 * random.normal(size=(2000, 2000))))
    y = x**2.1 * np.exp(scatter * random.normal(size=x.shape))
    q, big_q = (stats.norm.ppf(v[:, :1000].sum(1) / v.sum(1)) for v in (x, y))
    fit = fit_table(LOGNORMAL, powers("lognormal", (0, 0.5, 1)))
    errors = with_model_errors(LOGNORMAL, fit, 2000, scatter).errors
    assert errors["elasticity"][-1] == pytest.approx(np.std(big_q / q), rel=0.05)
    assert errors["lambda"] == pytest.approx(np.std(q), rel=0.05)


@pytest.mark.parametrize("clustered", [False, True])
def test_blockwise_variance_is_the_shared_routines(clustered):
    """With frequencies, a domain, shuffled clusters and a stratum of one cluster."""
    random, rows = stream(2), 30_000
    stratum, frequency = random.integers(1, 5, rows), random.integers(1, 4, rows).astype(float)
    stratum[0], frequency[0] = 0, 1
    design = survey_design(
        rows,
        weight=random.uniform(1, 5, rows),
        frequency=frequency,
        stratum=stratum,
        cluster=random.integers(60, size=rows) if clustered else None,
    )
    domain = design.domain((random.random(rows) < 0.7) | (stratum == 0))
    x = np.exp(random.normal(size=rows))
    y = x * random.exponential(size=rows)
    fit = fit_households(LOGNORMAL, domain, x, [y], equal_cuts(5), comparable=True)
    own_x, own_y = x[domain.rows], y[domain.rows]
    share = (domain.weights @ own_y) / (domain.weights @ own_x)
    expected = linearise(domain, (own_y - share * own_x) / (domain.weights @ own_x))
    assert fit.errors["budget_share"] == pytest.approx(expected.standard_errors(), rel=1e-7)
    assert fit.errors["elasticity"] == pytest.approx(fit.elasticities.standard_errors(), rel=1e-7)


def test_every_error_matches_the_spread_of_clustered_samples():
    people = Population(LOGNORMAL, 0.6, np.array([0.5, 1.6]), 0.5, 0.2, 10, 0.2)
    design, samples = people.design(4000), 400
    draws = (people.draw(design, stream(3, sample)) for sample in range(samples))
    fits = [fit_households(LOGNORMAL, design.domain(), x, list(y), equal_cuts(5)) for x, y in draws]
    found = {n: [(fit.values[n], fit.errors[n]) for fit in fits] for n in fits[0].values}
    found["bend"] = [(f.constancy.richer - f.constancy.poorer, f.constancy.se) for f in fits]
    noise = 1 / np.sqrt(2 * samples)  # of a standard deviation
    for name, pairs in found.items():
        values, errors = np.swapaxes(pairs, 0, 1)
        assert errors.mean(axis=0) == pytest.approx(values.std(axis=0), rel=3.5 * noise), name


@pytest.mark.parametrize("cluster_size", [1, 10])
def test_intervals_cover_with_scatter_and_zero_purchases(cluster_size):
    truths = np.linspace(-0.5, 1.5, 10)
    people = Population(LOGNORMAL, 0.6, truths, 0.5, 0.3, cluster_size, 0.3)
    found = simulate(people, 2000, [np.linspace(0, 1, 11)], 200, 1, Progress())
    assert 0.93 < found.coverage[0, 0].mean() < 0.97
    assert (np.abs(found.bias[0, 0]) < 4 * found.bias_se[0, 0]).all()
