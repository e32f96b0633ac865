"""Stages and calibration: against every possible sample, the plain residuals, and the bootstrap."""

from dataclasses import replace
from itertools import combinations, product

import numpy as np
import pytest

from fractile.engine.progress import Progress
from fractile.engine.survey.bootstrap import RaoWu
from fractile.engine.survey.calibration import Margin, calibrate, controls
from fractile.engine.survey.design import survey_design
from fractile.engine.survey.parts import Parts
from fractile.engine.survey.replicates import Replicates, likely_method
from fractile.engine.survey.stages import implied_weights, with_stages
from fractile.engine.survey.variance import linearise, side_by_side
from fractile.engine.welfare.bootstrap import bootstrap_t
from fractile.engine.welfare.incomes import sorted_incomes
from fractile.engine.welfare.shares import Definition, class_shares

ROWS = np.arange(960)


def staged(*fractions):
    """Two strata of 12 clusters, each of 4 blocks of 10 rows; the second is taken whole."""
    design = survey_design(960, stratum=ROWS // 480, cluster=ROWS // 40)
    columns = [np.where(ROWS < 480, fractions[0], 1), *(np.full(960, f) for f in fractions[1:])]
    design = with_stages(design, [ROWS // 10], columns)
    return replace(design, weights=implied_weights(design))


def test_the_variance_is_unbiased_over_all_samples_in_two_stages():
    population = np.random.default_rng(0).lognormal(size=(4, 3))
    design = survey_design(4, cluster=np.array([0, 0, 1, 1]))
    design = with_stages(design, [], [np.full(4, 4.0), np.full(4, 3.0)])
    domain = replace(design, weights=implied_weights(design)).domain()
    pairs, totals, variances = list(combinations(range(3), 2)), [], []
    for (a, b), first, second in product(combinations(range(4), 2), pairs, pairs):
        y = np.concatenate([population[a, first], population[b, second]]) * domain.total_weight
        totals.append(domain.weights @ y)
        variances.append(linearise(domain, y).variances()[0])
    assert np.mean(totals) == pytest.approx(population.sum())
    assert np.mean(variances) == pytest.approx(np.var(totals))


def test_a_cluster_taken_for_certain_has_the_variance_of_its_units():
    y = np.random.default_rng(0).normal(size=40)
    for fractions, blocks in (((0.5,), 0), ((0.5, 0.2), 0.8)):
        design = with_stages(
            survey_design(960, stratum=ROWS // 480, cluster=ROWS // 40),
            [ROWS // 10] * (len(fractions) - 1),
            [np.where(ROWS < 480, 0.5, 1), *(np.full(960, f) for f in fractions[1:])],
        )
        certain, drawn = (linearise(design.domain(k == ROWS // 40), y - y.mean()) for k in (23, 0))
        expected = blocks * y.reshape(4, 10).mean(axis=1).var(ddof=1) / 4
        assert certain.variances()[0] == pytest.approx(expected)
        assert np.isnan(drawn.variances()[0])


@pytest.mark.parametrize("fractions", [(0.6, 0.5), (0.9, 0.8, 0.3)])
def test_the_bootstrap_has_the_variance_of_every_stage(fractions):
    design, random = staged(*fractions), np.random.default_rng(0)
    y = random.normal(size=960)
    rao_wu, domain = RaoWu(design), design.domain()
    weights = np.array([rao_wu.weights(random) for _ in range(3000)])
    expected = linearise(domain, y * domain.total_weight).variances()[0]
    assert weights.min() >= 0
    assert (weights @ y).var() == pytest.approx(expected, rel=0.1)  # four times its own error


@pytest.mark.parametrize("smoothing", [0.0, 0.05])
def test_a_resample_s_own_error_has_every_stage(smoothing):
    y = np.random.default_rng(0).lognormal(0, 0.6, 960)
    incomes = sorted_incomes(staged(0.9, 0.9, 0.2).domain(), y).smoothed(smoothing)
    shares = class_shares(Definition("mean", 0.5, 1.5), incomes)
    (found,) = bootstrap_t([shares], 399, 1, 1, Progress())
    assert found.statistics.std(axis=0) == pytest.approx(1, abs=0.2)


def test_the_credit_is_that_of_the_plain_residuals():
    plain, random = staged(0.6, 0.5, 0.4), np.random.default_rng(0)
    d, kind, amount = random.uniform(1, 3, 960), ROWS % 3, random.lognormal(size=960)
    margins = [Margin(kind, np.array([500.0, 700, 800])), Margin(amount, np.array([3500.0]), True)]
    found = calibrate(controls(margins, "raking"), d)
    plain = replace(plain, weights=d * found.factors)
    design, x = replace(plain, calibration=found), np.column_stack([np.eye(3)[kind], amount])
    y, own, residuals = amount + random.normal(size=960), [], []
    for inside in (ROWS % 2 == 0, ROWS < 300):
        domain = design.domain(inside)
        u = inside * (y - domain.weights @ y[inside]) * design.weights.sum() / domain.total_weight
        slopes = np.linalg.solve(x.T * d @ x, x.T * d @ u)
        residuals.append(u - x @ slopes)
        own.append(linearise(domain, y[inside] - domain.weights @ y[inside]))
    expected = linearise(plain.domain(), np.transpose(residuals)).covariance()
    assert np.block([[a.covariance(b) for b in own] for a in own]) == pytest.approx(expected)
    even = design.domain(ROWS % 2 == 0)
    backwards = even.take(slice(None, None, -1))
    again = linearise(backwards, y[backwards.rows] - even.weights @ y[even.rows])
    assert side_by_side([own[0], again]).covariance() == pytest.approx(expected[0, 0])
    parts = Parts(design.domain(ROWS < 300), np.zeros(300, int))
    u = y[:300] - parts.weights @ y[:300]
    assert parts.standard_errors(u, None) ** 2 == pytest.approx(expected[1, 1])


def test_negative_and_empty_replicates():
    columns = [np.array([3, -1, 1]), np.array([0, 0, 3]), np.array([1, 2, 0])]
    replicates = Replicates(columns, np.full(3, 0.5))
    domain = replace(survey_design(3), replicates=replicates).domain(np.arange(3) < 2)
    assert domain.empty_replicates.tolist() == [False, True, False]
    total = linearise(domain, 2 * np.array([10.0, 20.0]))
    assert total.variances()[0] == pytest.approx(0.5 * (20**2 + 30**2 + 20**2))
    means = np.array([[15], [5], [np.nan], [50 / 3]])
    assert (replicates.deviations(means) ** 2).sum() == pytest.approx(0.5 * (100 + 25 / 9))


def test_the_likely_method():
    random = np.random.default_rng(0)
    weights, signs = random.uniform(10, 90, 400), random.choice([-1, 1], (2, 40, 400))
    factors = {
        "brr": 1 + signs[0],
        "fay": 1 + 0.7 * signs[0],
        "successive-difference": 1 + (signs[0] - signs[1]) / 8**0.5,
        "bootstrap": random.poisson(1, (40, 400)),
        "jk1": (np.arange(400) % 40 != np.arange(40)[:, None]) * 40 / 39,
    }
    for method, own in factors.items():
        assert likely_method(weights, list(own * weights)).method == method
    assert likely_method(weights, list(factors["fay"] * weights)).fay == 0.3
    assert likely_method(weights, list(random.uniform(0.9, 1.1, (40, 400)) * weights)) is None
