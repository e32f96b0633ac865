"""Whole maps of a clustered country, against its truth and the best prediction possible."""

import pickle
from dataclasses import replace
from functools import partial

import numpy as np
import pytest
from scipy import special

from fractile.engine.errors import Cancelled
from fractile.engine.parallel import stream
from fractile.engine.progress import Progress
from fractile.engine.small_area import adequacy, diagnostics, mapping
from fractile.engine.small_area.benchmarked import Benchmark
from fractile.engine.small_area.census import block
from fractile.engine.small_area.clusters import implied_cluster_rows, stretches
from fractile.engine.small_area.country import Plan, clustered_country
from fractile.engine.small_area.indicators import Indicators
from fractile.engine.small_area.mixtures import Mixture
from fractile.engine.small_area.model import Method, fit_errors, fit_linear
from fractile.engine.small_area.nested import NestedModel, Survey
from fractile.engine.small_area.study import ClusteredMap

LINE = -0.35
WANTED = Indicators(("headcount", "mean", "gini"), (float(np.exp(LINE)),))
SMALL = Plan(areas=30, clusters=6, households=20, sampled_clusters=60, take=8)
NORMAL = Method("normal")


def fitted(plan=SMALL, method=NORMAL, seed=0, **parts):
    own = ClusteredMap(clustered_country(stream(seed), plan))
    return own, fit_errors(own.linear(method, **parts), method, Progress())


def mapped(own, model, named=True, wanted=WANTED, workers=1, **settings):
    settings = {"bootstrap": 3, "simulations": 5, "seed": 1} | settings
    return own.predict(own.procedure(model, wanted, named=named, **settings), Progress(), workers)


def truth(land):
    y = np.sort(np.exp(land.log_welfare).reshape(land.plan.areas, -1))
    ranks = 2 * np.arange(y.shape[1]) + 1 - y.shape[1]
    return np.column_stack([land.headcounts(LINE), y.mean(1), y @ ranks / y.shape[1] / y.sum(1)])


@pytest.mark.parametrize("named", [True, False])
def test_the_head_count_is_near_the_best_and_intervals_cover(named):
    squares, covered = np.zeros(3), []
    for seed in range(3):
        own, model = fitted(Plan(households=15), seed=seed)
        found, true = mapped(own, model, named, bootstrap=20).areas, truth(own.land)
        plain = fit_errors(own.linear(NORMAL, clusters=False, unequal=False), NORMAL, Progress())
        estimates = (
            found.estimate[:, 0],
            own.land.best_headcounts(LINE, linked=named),
            mapped(own, plain, named, bootstrap=0).areas.estimate[:, 0],
        )
        squares += np.sum((estimates - true[:, 0]) ** 2, axis=1)
        covered.append((found.lower <= true) & (true <= found.upper))
    ours, best, one_level = np.sqrt(squares)
    assert 0.98 * best < ours < 1.07 * best < one_level
    assert np.mean(covered, axis=(0, 1)) == pytest.approx(0.95, abs=0.035)


def test_linked_clusters_are_predicted_by_their_own_effects():
    """Under normal errors the head count has a closed form in the best linear predictions."""
    own, model = fitted(unequal=False, means=False)
    land, fit, survey = own.land, model.linear.regression, model.linear.nested.survey
    effects, doubts = fit.effects(survey), fit.pooling(survey).doubts()
    means, variances = np.zeros(30), np.full(30, fit.area_variance)
    means[land.surveyed], variances[land.surveyed] = (
        effects.area,
        fit.household_variance * doubts.area,
    )
    means, variances = np.repeat(means, 6), np.repeat(variances, 6) + fit.cluster_variance
    xb = fit.coefficients[0] + land.covariates @ fit.coefficients[1:4]
    for named in (False, True):
        if named:
            linked = np.unique(land.cluster[land.sampled])
            means[linked] += effects.cluster
            variances[linked] = fit.household_variance * doubts.cluster
        sds = np.sqrt(variances + fit.household_variance)[land.cluster]
        poor = special.ndtr((LINE - xb - means[land.cluster]) / sds).reshape(30, -1).mean(axis=1)
        assert mapped(own, model, named).areas.estimate[:, 0] == pytest.approx(poor, abs=1e-5)


def test_bic_finds_the_mixtures_of_households_and_of_clusters():
    random = stream(2)
    household = Mixture(np.array([0.7, 0.3]), np.array([0.15, -0.35]), np.array([0.02, 0.2]))
    cluster = Mixture(np.array([0.3, 0.7]), np.array([-0.35, 0.15]), np.array([0.02, 0.01]))
    x = np.column_stack([np.ones(4800), random.normal(size=4800)])
    survey = Survey(x, np.arange(0, 4801, 32), np.ones(4800), np.arange(0, 4801, 8))
    t = survey.each(random.normal(0, 0.1, 150)) + survey.clusters.each(cluster.draw(random, 600))
    t += x[:, 1] + np.exp(0.2 * x[:, 1] - 0.04) * household.draw(random, 4800)
    linear = fit_linear(NestedModel(survey, "reml", None, (1,)), np.exp(t), Method())
    model, points = fit_errors(linear, Method(), Progress()), np.linspace(-1.5, 1.5, 61)
    assert [len(mixture) for mixture in model.errors.mixtures] == [2, 1, 2]
    assert model.errors.household.cdf(points) == pytest.approx(household.cdf(points), abs=0.03)
    assert model.errors.cluster.cdf(points) == pytest.approx(cluster.cdf(points), abs=0.06)
    mean = adequacy.implied_mean_and_theil(model, adequacy.area_effects(model))[0]
    assert mean == pytest.approx(np.exp(t).mean(), rel=0.02)
    residuals = diagnostics.household_residuals(model)
    shares = np.mean(residuals.values[:, None] < points, axis=0)
    assert residuals.fitted.cdf(points) == pytest.approx(shares, abs=0.02)


@pytest.mark.parametrize(
    "method",
    [
        Method(),
        Method("mixture", "area-mean"),
        Method("mixture", "none"),
        Method("fixed-mixture"),
        Method("empirical", "none"),
        Method(family="box-cox", bounded=True),
        Method(family="log-shift"),
    ],
)
def test_every_method_takes_clusters_and_unequal_variances(method):
    own, model = fitted(method=method)
    found = mapped(own, model, bootstrap=4, simulations=30).areas
    usual = mapped(own, fitted()[1].conditioned(method.conditioning), simulations=30).areas
    assert (
        np.abs(found.estimate - usual.estimate).mean(axis=0) < usual.se.mean(axis=0) * 1.2
    ).all()
    assert (found.se > 0).all()


@pytest.mark.parametrize("named", [True, False])
@pytest.mark.parametrize(
    "changes",
    [
        {"clusters": 1, "sampled_clusters": 25},
        {"cluster_sd": 0},
        {"area_sd": 0},
        {"area_sd": 0, "cluster_sd": 0},
        {"take": 1, "sampled_clusters": 150},
        {"take": 2, "households": 2},
        {"cluster_sd": 0.8, "household_sd": 0.03},
        {"areas": 8, "sampled_clusters": 20},
    ],
)
def test_thin_designs_and_absent_errors_still_give_a_fair_map(changes, named):
    own, model = fitted(replace(SMALL, **changes), Method(), means=False)
    found, true = mapped(own, model, named, bootstrap=8).areas, truth(own.land)
    assert np.isfinite(found).all()
    assert np.mean((found.lower <= true) & (true <= found.upper)) > 0.75


def test_an_area_variance_estimated_at_zero_is_not_taken_for_certain():
    plan = Plan(areas=40, clusters=4, households=10, sampled_clusters=50)
    models = [fitted(plan, seed=seed, unequal=False)[1] for seed in range(60)]
    found = np.array([model.errors.area.variance for model in models])
    errors = np.array([m.linear.nested.area_variance_error(m.linear.regression) for m in models])
    drawn = np.array([model.for_bootstrap().errors.area.variance for model in models])
    assert np.sqrt(np.mean(errors**2)) == pytest.approx(found.std(), rel=0.35)  # some stop at 0
    assert (found == 0).any()
    half_normal = 2**0.5 * special.gamma(0.75) / special.gamma(0.25)
    assert drawn[found == 0] == pytest.approx(half_normal * errors[found == 0], rel=1e-3)
    assert (drawn[found > errors] == found[found > errors]).all()


def test_a_wild_cluster_and_a_wild_household_leave_the_other_areas_alone():
    own, model = fitted(method=Method())
    logs, rows = own.land.log_welfare.copy(), own.land.sampled
    logs[rows[:8]] += 7
    logs[rows[9]] -= 9
    wild = ClusteredMap(replace(own.land, log_welfare=logs))
    found = mapped(wild, fit_errors(wild.linear(Method()), Method(), Progress())).areas
    assert np.isfinite(found).all()
    assert np.abs(found.estimate - mapped(own, model).areas.estimate)[2:, 0].mean() < 0.08


@pytest.mark.parametrize("family", ["log", "box-cox"])
def test_bounds_keep_strange_households_from_running_away(family):
    own = fitted()[0]
    x = own.land.covariates.copy()
    x[19] = 25  # a household of the first area that is not surveyed
    strange, found = ClusteredMap(replace(own.land, covariates=x)), {}
    for bounded in (False, True):
        method = Method("normal", family=family, bounded=bounded)
        model = fit_errors(own.linear(method, means=False), method, Progress())
        found[bounded] = [
            mapped(each, model, simulations=40).areas.estimate for each in (own, strange)
        ]
    assert found[False][1][0, 2] > 1.5 * found[False][0][0, 2]
    assert found[True][1][0] == pytest.approx(found[True][0][0], rel=0.2)
    assert np.abs(found[True][0] / found[False][0] - 1).mean() < 0.01


def chosen_by_chance(response):
    return (0, 1, 2, 3) if int(1e6 * response[0]) % 2 else (0,)


def test_replicates_choose_their_own_terms_with_the_same_digits_anywhere():
    own, model = fitted(Plan(areas=60, sampled_clusters=100), means=False)
    settings = {"bootstrap": 8, "simulations": 2, "seed": 1, "reselect": chosen_by_chance}
    procedure = own.procedure(model, WANTED, named=True, **settings)
    slopes = [
        procedure.replicate(b, Progress()).predictor.equation.coefficients[1] for b in range(8)
    ]
    assert 0 < np.count_nonzero(slopes) < 8
    found, fixed = (
        own.predict(procedure, Progress()),
        mapped(own, model, bootstrap=8, simulations=2),
    )
    assert (found.areas.estimate == fixed.areas.estimate).all()
    assert found.areas.se[:, 0].mean() > 1.05 * fixed.areas.se[:, 0].mean()
    elsewhere = own.predict(pickle.loads(pickle.dumps(procedure)), Progress(), workers=3)
    assert np.array_equal(found.areas, elsewhere.areas)
    assert np.sqrt(np.mean(found.errors**2, axis=0)) == pytest.approx(
        found.areas.se[:, 0], rel=1e-5
    )


def test_benchmarking_meets_its_targets_and_takes_on_their_errors():
    own, model = fitted(Plan(areas=60, sampled_clusters=100))
    regions = np.arange(60) // 20
    targets = np.array([[0.2, 1.5], [0.97, 0.9], [np.nan, np.nan]])
    run = partial(mapped, own, model, bootstrap=30)
    found = run(benchmark=Benchmark(regions, regions[own.land.area[own.land.sampled]], targets))
    before, after = run().areas, found.areas
    assert np.array_equal(found.unbenchmarked, before)
    assert after.estimate[:40, :2].reshape(2, 20, 2).mean(axis=1) == pytest.approx(targets[:2])
    assert after.estimate[:, 0].max() == 1
    assert found.regions.estimate[0, :2] == pytest.approx(after.estimate[:, :2].mean(axis=0))
    assert np.array(after)[:, 40:] == pytest.approx(np.array(before)[:, 40:])
    assert (np.array(after)[..., 2] == np.array(before)[..., 2]).all()
    # A survey's own mean is noisier than the model's, but replicates do not see the odd targets.
    assert 1.02 < after.se[:40, 0].mean() / before.se[:40, 0].mean() < 1.6
    assert np.sqrt(np.mean(found.errors**2, axis=0)) == pytest.approx(after.se[:, 0], rel=1e-5)


def test_regions_that_cut_areas_and_clusters_add_up_after_benchmarking():
    own, model = fitted(unequal=False, means=False)
    land, order = own.land, stream(3).permutation(3600)
    links = np.full(180, -1)
    links[np.unique(land.cluster[land.sampled])] = np.arange(60)
    rich, cluster = (land.covariates[order, 0] > 0) * 1, land.cluster[order]
    numbers = np.vstack([land.covariates[order].T, np.zeros((2, 3600))])
    rows = numbers, np.zeros((0, 3600), np.int32), np.ones(3600), rich[None]
    shuffled = block(land.area[order], *rows, cluster % 6, links[cluster])
    assert len(shuffled.clusters.areas) == 180 < len(shuffled.clusters.of_run)
    benchmark = Benchmark(np.zeros(30, int), np.zeros(480, int), np.array([[0.9, 2.0]]))
    settings = {"bootstrap": 0, "simulations": 2, "seed": 0, "benchmark": benchmark}
    procedure = own.procedure(model, WANTED, named=True, **settings)
    outcomes = mapping.outcomes(procedure, np.array([0, 30]), lambda _: shuffled, 1, Progress())
    found = mapping.assemble(procedure, outcomes, np.zeros(2, int))
    usual = mapped(own, model).areas.estimate[:, :2]
    assert found.unbenchmarked.estimate[:, :2] == pytest.approx(usual, abs=1e-5)
    assert np.bincount(rich) / 3600 @ found.regions.estimate[:, :2] == pytest.approx([0.9, 2])
    assert found.regions.estimate[1, 0] < found.regions.estimate[0, 0] <= 1


def test_a_target_that_is_a_sample_links_no_cluster():
    own, model = fitted()
    sample = mapped(own, model, sampled=True).areas
    assert sample.estimate[:, :2] == pytest.approx(
        mapped(own, model, named=False).areas.estimate[:, :2]
    )
    assert (sample.se > 0).all()


def test_benchmarking_leaves_a_map_of_inequality_alone():
    own, model = fitted()
    run = partial(mapped, own, model, wanted=Indicators(("gini",), ()))
    benchmark = Benchmark(np.zeros(30, int), np.zeros(480, int), np.zeros((1, 0)))
    assert np.array_equal(run(benchmark=benchmark).areas, run().areas)


def test_choosing_a_transform_can_be_cancelled():
    linear, progress = fitted()[1].linear, Progress()
    progress.cancel()
    with pytest.raises(Cancelled):
        fit_linear(linear.nested, linear.welfare, Method(family="box-cox"), progress=progress)


def test_a_census_without_clusters_is_cut_into_those_that_the_survey_implies():
    survey = Survey(np.ones((30, 1)), np.array([0, 20, 30]), np.ones(30), np.arange(0, 31, 10))
    assert implied_cluster_rows(survey, np.array([1, -1, 0]), np.array([90, 5, 180])) == 30
    area = np.repeat([0, 1, 2], [90, 5, 20])
    rows = block(area, np.zeros((0, 115)), np.zeros((0, 115), np.int32), np.ones(115), area[None])
    found = stretches(rows, survey, np.array([1, -1, 0]), 30)
    assert found.run_starts.tolist() == [0, 30, 60, 90, 95, 105, 115]
    assert found.links.tolist() == [2, -1, -1, -1, 0, 1]
