"""The normal fit with cluster effects and unequal variances, against lme4 and dense matrices."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, stats

from fractile.engine.parallel import stream
from fractile.engine.small_area.nested import NestedModel, Survey, nested_order
from fractile.engine.small_area.reml import Sums
from fractile.engine.small_area.transforms import Transform


def clustered(seed=0, areas=9, sds=(0.4, 0.4), slope=0.0, weighted=False, most=(5, 7)):
    random = stream(seed)
    counts = random.integers(1, most[0], areas)
    sizes = random.integers(1, most[1], counts.sum())
    rows, cluster_starts = sizes.sum(), np.cumsum([0, *sizes])
    x = np.column_stack([np.ones(rows), random.normal(size=(rows, 3))])
    w = random.uniform(0.3, 3, rows) if weighted else np.ones(rows)
    survey = Survey(x, cluster_starts[np.cumsum([0, *counts])], w / w.mean(), cluster_starts)
    errors = survey.each(random.normal(0, sds[0], areas))
    errors += survey.clusters.each(random.normal(0, sds[1], len(sizes)))
    errors += random.normal(0, 0.5, rows) * np.exp(slope * x[:, 3])
    return survey, x[:, :3] @ [1, 0.4, -0.2] + errors


def dense(survey, area, cluster, household):
    marks = [each.each(np.eye(len(each.sizes))) for each in (survey, survey.clusters)]
    own = np.diag(household * np.ones(len(survey.weights)))
    return area * marks[0] @ marks[0].T + cluster * marks[1] @ marks[1].T + own


def gls(x, t, v):
    inverse = np.linalg.inv(v)
    information = x.T @ inverse @ x
    beta = np.linalg.solve(information, x.T @ inverse @ t)
    deviance = (t - x @ beta) @ inverse @ (t - x @ beta) + (len(t) - len(beta)) * np.log(2 * np.pi)
    deviance += np.linalg.slogdet(information)[1] + np.linalg.slogdet(v)[1]
    return deviance, beta, np.linalg.inv(information)


def test_lme4s_two_level_fit_is_met(shared, reference):
    known = reference("two-fold-fit-wb")["REML"]
    data = pd.read_stata(shared / "data/wb_synthetic_households.dta", convert_categoricals=False)
    order, starts, cluster_starts = nested_order(data["geo2"].to_numpy(), data["ea"].to_numpy())
    data = data.iloc[order].assign(one=1, urban=lambda d: d["urbrur"] == 2)
    x = data[["one", "hhsize", "rooms", "electricity", "car", "tv", "urban"]].to_numpy(float)
    survey = Survey(x, starts, np.ones(len(x)), cluster_starts)
    model = NestedModel(survey, "reml")
    fit = model.fit(np.log(data["pc_exp"].to_numpy(float)))
    beta, se = (np.array([each[key] for each in known["coefficients"]]) for key in ("beta", "se"))
    assert (fit.coefficients - beta) / se == pytest.approx(0, abs=1e-3)
    assert np.sqrt(np.diag(model.covariance(fit))) == pytest.approx(se, rel=1e-3)
    variances = [fit.area_variance, fit.cluster_variance, fit.household_variance]
    expected = [known[f"sigma2_{level}"] for level in ("area", "subarea", "e")]
    assert variances == pytest.approx(expected, rel=1e-3)
    assert fit.log_likelihood == pytest.approx(known["loglik"], abs=1e-4)
    effects, first = fit.effects(survey), known["first_subarea_effects"]
    assert effects.area == pytest.approx(known["area_effects"]["blup"], abs=1e-4)
    names = [f"{a:.0f}/{c:.0f}" for a, c in data[["geo2", "ea"]].to_numpy()[cluster_starts[:-1]]]
    own = [names.index(name) for name in first["subarea"]]
    assert effects.cluster[own] == pytest.approx(first["blup"], abs=1e-4)


@pytest.mark.parametrize("sds", [(0.4, 0.4), (0, 0.4), (0.4, 0), (0, 0), (30, 0.1), (0.1, 30)])
def test_reml_finds_a_maximum_even_on_a_boundary(sds):
    for seed in range(5):
        survey, t = clustered(seed, areas=9, sds=sds, most=(4, 5))
        fit = NestedModel(survey, "reml", (0, 1, 2)).fit(t)
        found = np.array([fit.area_variance, fit.cluster_variance, fit.household_variance])
        steps = np.diag(1e-3 * (found + fit.household_variance))
        others = [*(found + steps), *np.maximum(found - steps, 0), np.array([*sds, 0.5]) ** 2]
        least, *rest = (
            gls(survey.covariates[:, :3], t, dense(survey, *at))[0] for at in (found, *others)
        )
        assert -2 * fit.log_likelihood == pytest.approx(least, abs=1e-6)
        assert least <= min(rest) + 1e-9


def test_coefficients_likelihood_and_whitening_agree_with_dense_matrices():
    survey, t = clustered(slope=0.5)
    model = NestedModel(survey, "reml", (0, 2, 1), (3,))
    fit, x = model.fit(t), survey.covariates[:, :3]
    assert fit.scales == pytest.approx(np.exp(survey.covariates @ fit.scale_coefficients))
    assert np.mean(fit.scales**2) == pytest.approx(1)
    variances = fit.area_variance, fit.cluster_variance, fit.household_variance * fit.scales**2
    v = dense(survey, *variances)
    deviance, beta, covariance = gls(x, t, v)
    assert fit.coefficients == pytest.approx([*beta, 0])
    assert model.covariance(fit)[:3, :3] == pytest.approx(covariance)
    assert fit.log_likelihood == pytest.approx(-deviance / 2)
    full = stats.multivariate_normal.logpdf(t, x @ beta, v * (1 - 3 / len(t)))
    assert fit.full_likelihood == pytest.approx(full)
    root = model.whitened(fit, np.eye(len(t)))
    assert root @ v @ root.T == pytest.approx(fit.household_variance * np.eye(len(t)))
    assert model.whitened(fit, t) == pytest.approx(root @ t)


@pytest.mark.parametrize("clusters", [False, True])
def test_the_variances_slope_is_at_the_restricted_likelihoods_maximum(clusters):
    survey, t = clustered(areas=60, slope=0.4)
    survey = survey if clusters else replace(survey, cluster_starts=None)
    x, z = survey.covariates[:, :3], survey.covariates[:, 3]
    fit = NestedModel(survey, "reml", (0, 1, 2), (3,)).fit(t)

    def deviance(slope):
        sums = Sums(survey, x.T.copy(), np.exp(slope * z))
        found = sums.maximum(sums.response(t), None, 1e-10)
        return (len(t) - 3) * np.log(found.squares) + found.log_covariance + found.log_information

    best = optimize.minimize_scalar(deviance, bounds=(-1, 1)).x
    assert fit.scale_coefficients[3] == pytest.approx(best, abs=0.008)  # a fifth of its error


def test_the_variances_slope_has_an_honest_error_and_a_quick_refit():
    scores = []
    for seed in range(100):
        survey, t = clustered(seed, areas=80, slope=0.3, most=(5, 15))
        model = NestedModel(survey, "reml", (0, 1, 2), (3,))
        fit = model.fit(t)
        scores.append((fit.scale_coefficients[3] - 0.3) / model.scale_covariance(fit)[3, 3] ** 0.5)
    assert abs(np.mean(scores)) < 0.3
    assert 0.8 < np.std(scores) < 1.25
    moved = t + stream(1).normal(0, 0.1, len(t))
    exact = model.fit(moved)
    assert model.fit(moved, fit).log_likelihood == pytest.approx(exact.log_likelihood, abs=0.1)
    assert model.restricted_likelihood(moved, fit) == pytest.approx(exact.log_likelihood, abs=0.3)


def test_a_category_of_one_household_keeps_a_usual_variance():
    survey, t = clustered(areas=40)
    survey.covariates[:, 3] = np.arange(len(t)) == 17
    assert NestedModel(survey, "reml", None, (3,)).fit(t).scales[17] == pytest.approx(1, abs=0.1)


def test_weighted_coefficients_solve_their_equation_and_have_its_covariance():
    survey, t = clustered(slope=0.4, weighted=True)
    model = NestedModel(survey, "reml", None, (3,))
    fit = model.fit(t)
    left = fit.pooling(survey).less_effects(survey.covariates.T) * survey.weights / fit.scales**2
    assert left @ fit.residuals == pytest.approx(0, abs=1e-9)
    linear = np.linalg.solve(left @ survey.covariates, left)
    variances = fit.area_variance, fit.cluster_variance, fit.household_variance * fit.scales**2
    assert model.covariance(fit) == pytest.approx(linear @ dense(survey, *variances) @ linear.T)


def test_a_cluster_variance_of_zero_weighs_as_the_model_without_clusters():
    survey, t = clustered(weighted=True)
    plain = NestedModel(replace(survey, cluster_starts=None), "reml").fit(t)
    gamma = plain.shrinkage(survey)
    assert plain.effects(survey).area == pytest.approx(gamma * survey.means(plain.residuals))


@pytest.mark.parametrize("kind", ["areas", "households"])
def test_clusters_that_are_areas_or_households_get_no_variance(kind):
    survey, t = clustered(weighted=True)
    starts = survey.starts if kind == "areas" else np.arange(len(t) + 1)
    model = NestedModel(replace(survey, cluster_starts=starts), "reml")
    fit, plain = model.fit(t), NestedModel(replace(survey, cluster_starts=None), "reml").fit(t)
    assert not model.has_clusters
    assert (fit.cluster_variance, fit.area_variance) == (0, plain.area_variance)
    assert (fit.coefficients == plain.coefficients).all()


def test_cluster_codes_may_repeat_across_areas():
    order, starts, clusters = nested_order(np.array([5, 2, 5, 2, 5]), np.array([1, 1, 7, 1, 1]))
    assert (order.tolist(), starts.tolist()) == ([1, 3, 0, 4, 2], [0, 2, 5])
    assert clusters.tolist() == [0, 2, 4, 5]


@pytest.mark.parametrize("transform", [Transform(), Transform(0.4, 2.0), Transform(None)])
def test_the_jacobian_is_the_transforms_slope(transform):
    y = np.array([0.5, 3, 40])
    slopes = (transform.forward(y + 1e-6) - transform.forward(y - 1e-6)) / 2e-6
    assert transform.log_jacobian(y) == pytest.approx(np.log(slopes).sum(), abs=1e-6)
