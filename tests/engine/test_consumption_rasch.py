from itertools import islice

import numpy as np
import polars as pl
import pytest
from scipy import integrate, optimize, special, stats

from fractile import ConsumptionClasses, Design
from fractile.analyses.consumption_classes.checks import FREQUENCIES
from fractile.engine.classes.membership import Membership
from fractile.engine.classes.profiles import Profiler
from fractile.engine.consumption.common import common_shares
from fractile.engine.consumption.histogram import Histogram
from fractile.engine.consumption.models import RaschModel
from fractile.engine.consumption.patterns import Patterns, count_totals
from fractile.engine.consumption.rasch import derivatives
from fractile.engine.consumption.rasch_search import rasch_maxima, refitted
from fractile.engine.consumption.smooth import smooth_binomial
from fractile.engine.progress import Progress
from fractile.engine.survey.design import Domain, survey_design

GOODS = [f"g{j}" for j in range(8)]
# From rasch_reference.R. The estimates are the shares and then the probabilities.
LOGLIKS = [-4954.838572, -4960.780632]
ESTIMATES = [0.264983, 0.491818, 0.243199, 0.173603, 0.506597, 0.865562]
ERRORS = [0.037654, 0.033997, 0.036554, 0.016474, 0.020665, 0.015737]


def survey(rows=1200):
    random = np.random.RandomState(1)  # its stream is frozen
    psu = np.arange(rows) // 20
    level = 2.2 * np.digitize(random.randn(rows) + random.randn(60)[psu] / 2, [-0.5, 0.9]) - 2.2
    x = 1.0 * (random.rand(8, rows) < special.expit(level + np.linspace(-2, 2, 8)[:, None]))
    x[:3][random.rand(3, rows) < 0.1] = np.nan
    columns = dict(zip(GOODS, x, strict=True)) | {"psu": psu, "weight": 1 + psu % 3}
    return pl.DataFrame(columns).fill_nan(None)


def model_of(frame, weights):
    x = frame.select(GOODS).to_numpy().T
    design = survey_design(len(frame), weight=weights, cluster=frame["psu"].to_numpy())
    domain, known = Domain(design, np.arange(len(frame))), ~np.isnan(x)
    histogram = Histogram(domain.take(known.all(0)), (x == 1).sum(0)[known.all(0)], 8)
    return RaschModel(histogram, domain, Patterns.of(x == 1, known, domain.weights))


def test_a_clustered_survey_with_missing_goods_agrees_with_r():
    analysis = ConsumptionClasses(items=GOODS, model="rasch", assignments=0)
    result = analysis.run(survey(), Design(weight="weight", cluster="psu"))
    found = result.tables["estimates"].frame[:6]
    assert result.tables["smooth_scale"].frame["loglik"].to_list() == pytest.approx(
        LOGLIKS, abs=2e-3
    )
    assert found["estimate"].to_list() == pytest.approx(ESTIMATES, abs=1e-5)
    assert found["se"].to_list() == pytest.approx(ERRORS, rel=1e-3)


def test_the_derivatives_are_those_of_the_objective():
    totals = model_of(survey(), None).patterns.totals
    point, steps = np.random.default_rng(0).normal(size=(1, 14)), 1e-5 * np.eye(14)
    at, up, down = (derivatives(point + step, totals) for step in (0, steps, -steps))
    assert at.gradient[0] == pytest.approx((up.objective - down.objective) / 2e-5, abs=1e-7)
    assert at.information[0] == pytest.approx((down.gradient - up.gradient) / 2e-5, abs=1e-7)


def test_equal_goods_give_the_papers_classes():
    totals = count_totals(np.array(FREQUENCIES) / sum(FREQUENCIES))
    *_, fit = islice(rasch_maxima(totals, 0, np.random.default_rng(0), Progress()), 3)
    assert fit.mixture.shares == pytest.approx([0.20343, 0.61611, 0.18047], abs=1e-5)
    assert fit.mixture.probabilities == pytest.approx([0.025707, 0.251011, 0.524915], abs=1e-5)


def test_the_smooth_scale_agrees_with_quadrature():
    observed = np.array(FREQUENCIES) / sum(FREQUENCIES)
    z = np.linspace(-8, 8, 401)

    def loss(b):
        masses = stats.binom.pmf(np.arange(13)[:, None], 12, special.expit(b[0] + b[1] * z))
        return -observed @ np.log(integrate.trapezoid(masses * stats.norm.pdf(z), z))

    assert smooth_binomial(observed) == pytest.approx(-optimize.minimize(loss, [-1, 1]).fun, 1e-7)


def test_errors_of_common_shares_and_profiles_match_refitting_with_nudged_clusters():
    frame = survey()
    psu, weights = frame["psu"].to_numpy(), frame["weight"].to_numpy().astype(float)
    column = np.cos(np.arange(len(frame))) + frame["g7"].to_numpy()
    fits = model_of(frame, weights).maxima(0, np.random.default_rng(0), Progress())
    start = list(islice(fits, 3))[-1].mixture

    def described(weights):
        model = model_of(frame, weights)
        fit = model.estimates(refitted(start, model.patterns.totals), 3)
        a, b = common_shares(fit, [model.domain.take(column > 1), model.domain.take(column <= 1)])
        means = Profiler(fit.membership(), psu >= 0, True).means(column[None], Progress())
        values = np.concatenate([a.values, a.values - b.values, means.estimate[0]])
        return values, np.concatenate([a.errors, a.difference_errors(b), means.se[0]])

    values, errors = described(weights)
    moves = [(described(weights * (1 + 1e-3 * (psu == c)))[0] - values) / 1e-3 for c in range(60)]
    assert errors == pytest.approx(np.sqrt(60 * np.var(moves, axis=0, ddof=1)), rel=2e-3)


def test_the_spread_of_a_class_is_that_of_random_assignments():
    random = np.random.default_rng(0)
    column, gamma = random.lognormal(size=200), random.dirichlet([1, 3], 200)
    membership = Membership(Domain(survey_design(200), np.arange(200)), gamma)
    found = Profiler(membership, np.ones(200, bool), False).spread(column).estimate[:, 0]
    drawn = np.where(random.random((20_000, 200)) < gamma[:, 0], column, np.nan)
    assert found[0] ** 2 == pytest.approx(np.cov(column, aweights=gamma[:, 0], ddof=0))
    extremes = [np.nanmin(drawn, axis=1).mean(), np.nanmax(drawn, axis=1).mean()]
    assert found[1:] == pytest.approx(extremes, rel=0.02)
