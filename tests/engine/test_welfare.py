"""The welfare engine against closed forms, brute force and simulated truth."""

import numpy as np
import pytest
from scipy import integrate, stats

from fractile.engine.parallel import stream
from fractile.engine.progress import Progress
from fractile.engine.survey.bootstrap import RaoWu
from fractile.engine.survey.design import SurveyDesign, survey_design
from fractile.engine.survey.resampling import Resampler, ordinary_counts
from fractile.engine.survey.variance import linearise
from fractile.engine.welfare import formulas, measures
from fractile.engine.welfare.bootstrap import Replicator, bootstrap_t, whole_tails
from fractile.engine.welfare.heaping import find_heaping, find_top_code
from fractile.engine.welfare.incomes import Incomes, kernel_cdf, kernel_quantile, sorted_incomes
from fractile.engine.welfare.lognormal import exact_covariance, exact_shares
from fractile.engine.welfare.poverty import lorenz_curve, profile, relative_line
from fractile.engine.welfare.replicates import ShareInfluence, replicate_shares
from fractile.engine.welfare.resampling import drawn_incomes
from fractile.engine.welfare.shares import MIDDLE, Definition, class_shares
from fractile.engine.welfare.simulation import simulate_survey
from fractile.engine.welfare.study import heaped_sample, trials

MEDIAN, MEAN = Definition("median", 0.5, 1.5), Definition("mean", 0.4, 1.6)
QUANTILE, SPLIT = Definition("quantile", 0.2, 0.8), Definition("quantile", 0.2, 0.8, True)
# Shares from Davidson (2018); n × (var PS, var IS, cov) by numerical integration.
KNOWN = {
    MEDIAN: ([0.413324, 0.230863], [0.2338, 0.2185, 0.1579]),
    MEAN: ([0.495379, 0.409690], [0.2933, 0.2712, 0.2540]),
    QUANTILE: ([0.6, 0.404314], [0, 0.1582, 0]),
}


def incomes_of(values, **design):
    values = np.asarray(values, float)
    return sorted_incomes(survey_design(len(values), **design).domain(), values)


def survey(seed, clusters=30, strata=3):
    s = simulate_survey(stream(seed), np.ones(strata), np.arange(1, strata + 1), clusters, 10, 0.7)
    return incomes_of(s.income, weight=s.weight, stratum=s.stratum, cluster=s.cluster)


def part_of(incomes, marked):
    return Incomes(incomes.domain.take(marked), incomes.values[marked], incomes.smoothing)


@pytest.mark.parametrize("definition", KNOWN)
def test_exact_lognormal_shares_and_variances_are_recovered(definition):
    shares, variances = KNOWN[definition]
    assert exact_shares(definition) == pytest.approx(shares, abs=1e-6)
    assert exact_covariance(definition).ravel()[[0, 3, 1]] == pytest.approx(variances, abs=1e-4)
    n = 500_000
    grid = incomes_of(np.exp(stats.norm.ppf((np.arange(n) + 0.5) / n)))
    found = class_shares(definition, grid).estimates
    assert found.values[MIDDLE] == pytest.approx(shares, abs=1e-5)
    assert n * found.covariance[[1, 4, 1], [1, 4, 4]] == pytest.approx(variances, abs=5e-4)


def test_the_class_excludes_its_lower_bound_and_includes_its_upper():
    found = class_shares(MEDIAN, incomes_of([4, 5, 8, 10, 12, 15, 16])).estimates.values
    assert found == pytest.approx([2 / 7, 4 / 7, 1 / 7, 9 / 70, 45 / 70, 16 / 70])


def test_ties_at_quantiles_stay_together_or_are_split():
    incomes = incomes_of([1, 2, 2, 2, 3, 4, 5, 5, 5, 11])
    assert class_shares(QUANTILE, incomes).estimates.values[MIDDLE] == pytest.approx([0.5, 22 / 40])
    assert class_shares(SPLIT, incomes).estimates.values[MIDDLE] == pytest.approx([0.6, 21 / 40])


def test_the_kernel_and_its_inverse_are_those_of_the_paper():
    p = np.linspace(0, 1, 21)
    printed = 2 * 5**0.5 * np.cos((2 * np.pi - np.arccos(1 - 2 * p)) / 3)
    assert kernel_quantile(p) == pytest.approx(printed, abs=1e-12)
    assert kernel_cdf(printed) == pytest.approx(p, abs=1e-12)


def test_smoothed_shares_equal_those_of_a_fine_grid_of_noise():
    values, weights, h = np.array([1, 2, 2, 3, 4, 4, 6, 9.0]), np.arange(8, 0, -1.0), 0.6
    noise = h * kernel_quantile((np.arange(20_000) + 0.5) / 20_000)
    spread = incomes_of((values[:, None] + noise).ravel(), weight=np.repeat(weights, len(noise)))
    for definition in KNOWN:
        smoothed = class_shares(definition, incomes_of(values, weight=weights).smoothed(h))
        expected = class_shares(definition, spread).estimates.values
        assert smoothed.estimates.values == pytest.approx(expected, abs=5e-5)


def test_a_smoothed_median_in_a_gap_is_its_middle():
    assert incomes_of([1, 2, 10, 11]).smoothed(0.1).quantile(0.5) == pytest.approx(6)


@pytest.mark.parametrize(
    "measure",
    [measures.gini, measures.mld, measures.theil, lambda y, w: measures.fgt(y, w, 1.0, 2)],
)
def test_influence_is_the_derivative_with_respect_to_a_weight(measure):
    random = stream(1)
    y, w = np.round(random.lognormal(size=40), 1) - 0.2, random.dirichlet(np.ones(40))
    found, step = measure(y, w), 1e-7
    moved = [measure(y, (1 - step) * w + step * row).value for row in np.eye(40)]
    assert found.influence == pytest.approx((np.array(moved) - found.value) / step, abs=1e-4)


def test_gini_is_half_the_relative_mean_difference():
    y, w = np.array([3, -1, 0, 3, 8.0]), np.array([0.1, 0.2, 0.3, 0.15, 0.25])
    assert measures.gini(y, w).value == pytest.approx(w @ abs(y[:, None] - y) @ w / (2 * w @ y))


def test_the_density_integrates_to_one_and_ignores_an_outlier():
    y = stream(2).lognormal(size=5000) - 0.1
    grid = np.sinh(np.linspace(-2, 6, 2000))
    assert integrate.trapezoid(incomes_of(y).density(grid), grid) == pytest.approx(1, abs=1e-3)
    at = [0.4, 0.9, 1.4]
    with_outlier = incomes_of([*y, 1e12]).density(at)
    assert with_outlier == pytest.approx(incomes_of(y).density(at), rel=0.01)
    assert with_outlier == pytest.approx(stats.lognorm.pdf(np.add(at, 0.1), 1), rel=0.08)


def test_a_shared_line_gives_the_covariance_of_the_full_influence_values():
    whole = survey(3)
    line, rows = relative_line(whole, 0.6), whole.domain.rows
    found, columns = [], []
    for marked in (rows % 3 == 0, rows < 400):
        part = part_of(whole, marked)
        found.append(profile(part, line).estimates)
        own = measures.fgt(part.values, part.weights, line.values[0], 0).influence
        column = part.density(line.values) * line.influence(whole)[:, 0]
        column[marked] += own / whole.weights[marked].sum()
        columns.append(column)
    expected = linearise(whole.domain, np.transpose(columns)).covariance()
    obtained = [[a.covariance_with(b)[0, 0] for b in found] for a in found]
    assert np.array(obtained) == pytest.approx(expected, rel=1e-10)
    pooled = profile(whole, line).estimates
    assert profile(part_of(whole, rows >= 0), line).estimates.difference_errors(
        pooled
    ) == pytest.approx(np.zeros(8), abs=1e-8)


@pytest.mark.parametrize("clustered", [False, True])
@pytest.mark.parametrize("shared", [False, True])
@pytest.mark.parametrize("definition", [MEDIAN, MEAN, QUANTILE, SPLIT])
def test_a_replicate_equals_the_estimator_on_its_rows_written_out(definition, shared, clustered):
    random, n = stream(4), 5000
    y, weight = np.round(random.lognormal(size=n), 2), random.uniform(1, 3, n)
    cluster = np.arange(n) // 10 if clustered else np.arange(n)
    stratum = cluster % 3 if clustered else np.zeros(n, int)
    whole = incomes_of(y, weight=weight, stratum=stratum, cluster=cluster if clustered else None)
    design, rao_wu = whole.domain.design, RaoWu(whole.domain.design)
    draws = rao_wu.draws(stream(4, 1))
    times = draws[design.cluster].astype(int)
    rows = np.repeat(np.arange(n), times)
    copy = np.concatenate([np.arange(k) for k in times])
    written = incomes_of(
        y[rows],
        weight=(weight * rao_wu.rescaling[design.cluster])[rows],
        stratum=stratum[rows],
        cluster=cluster[rows] * 100 + copy,
    )

    def shares_of(incomes, original):
        group = part_of(incomes, original % 2 == 0) if shared else incomes
        return class_shares(definition, group, definition.bounds(incomes))

    expected = shares_of(written, rows[written.domain.rows]).estimates
    [resample] = Resampler([whole.domain]).draw(stream(4, 1))
    sample = drawn_incomes(whole, resample, random)
    values, errors = Replicator(shares_of(whole, whole.domain.rows))(sample)
    assert values == pytest.approx(expected.values, abs=1e-10)
    free = expected.standard_errors > 0
    # The replicate keeps the original bandwidth; by its own quantiles it needs none.
    slack = 1e-8 if definition.basis == "quantile" and not shared else 0.03
    assert errors[free] == pytest.approx(expected.standard_errors[free], rel=slack)


@pytest.mark.parametrize("strata", [1, 4, 30])
def test_replicates_drawn_together_are_those_drawn_one_by_one(strata, monkeypatch):
    random, cluster = stream(12), np.arange(600) // 10
    whole = incomes_of(random.lognormal(size=600), stratum=cluster % strata, cluster=cluster)
    part = part_of(whole, whole.domain.rows < 20)  # which many replicates miss
    groups = [class_shares(MEDIAN, each, MEDIAN.bounds(whole)) for each in (whole, part)]
    together = bootstrap_t(groups, 79, 1, 2, Progress())
    monkeypatch.setattr(Resampler, "draws_together", False)
    for one, other in zip(together, bootstrap_t(groups, 79, 1, 1, Progress()), strict=True):
        np.testing.assert_allclose(one.statistics, other.statistics, 1e-9)


@pytest.mark.parametrize("smoothing", [0, 0.05])
@pytest.mark.parametrize("shared", [False, True])
@pytest.mark.parametrize("definition", [MEDIAN, MEAN, QUANTILE, SPLIT])
def test_the_replicate_kernels_give_their_plain_formulas(definition, shared, smoothing):
    random, n = stream(11), 5000
    y = np.round(random.lognormal(size=n) - 0.1, 2)
    whole = incomes_of(y, weight=random.uniform(1, 3, n)).smoothed(smoothing)
    group = part_of(whole, whole.domain.rows % 3 == 0) if shared else whole
    replicator = Replicator(class_shares(definition, group, definition.bounds(whole)))
    [resample] = Resampler([whole.domain]).draw(random)
    rows = replicator.rows(drawn_incomes(whole, resample, random))
    expected, z = formulas.replicate(rows, replicator.settings)
    shares, *bounds = replicate_shares(rows, replicator.settings)
    influence, labels = (
        ShareInfluence(rows, *bounds, replicator.settings),
        random.integers(7, size=len(z)),
    )
    assert shares == pytest.approx(expected, abs=1e-12)
    by_class = np.transpose(influence.combinations)
    each = influence.totals(np.arange(len(z)), len(z)) @ by_class
    np.testing.assert_allclose(each, z, 1e-9, 1e-15)
    np.testing.assert_allclose(
        influence.totals(labels, 7) @ by_class, np.eye(7)[labels].T @ z, 1e-9, 1e-14
    )
    np.testing.assert_allclose(influence.squares(rows.counts), rows.counts @ z**2, 1e-9, 1e-18)


@pytest.mark.parametrize("smoothing", [0, 0.1])
@pytest.mark.parametrize("design", [{}, {"frequency": np.tile([1.0, 3], 150)}])
def test_the_bootstrap_is_the_same_without_its_fast_path(design, smoothing, monkeypatch):
    incomes = incomes_of(stream(12).lognormal(size=300), **design).smoothed(smoothing)
    shares = [class_shares(MEDIAN, incomes)]
    fast = bootstrap_t(shares, 39, 1, 1, Progress())[0].statistics
    monkeypatch.setattr(SurveyDesign, "has_shortcuts", False)
    monkeypatch.delattr(ShareInfluence, "squares")
    assert bootstrap_t(shares, 39, 1, 1, Progress())[0].statistics == pytest.approx(fast, rel=1e-9)


@pytest.mark.parametrize("shared", [False, True])
def test_the_function_of_the_weights_redoes_everything_thresholds_included(shared):
    random, n = stream(13), 400
    y, weights = random.lognormal(size=n), random.uniform(1, 3, (2, n))

    def estimated(weight):
        whole = incomes_of(y, weight=weight)
        group = part_of(whole, whole.domain.rows % 2 == 0) if shared else whole
        found = [class_shares(d, group, d.bounds(whole)) for d in (MEDIAN, MEAN, SPLIT)]
        found += [profile(group, relative_line(whole, 0.6)), profile(group, [0.5, 1])]
        return [each.estimates for each in found]

    for before, after in zip(*map(estimated, weights), strict=True):
        assert before.errors.of_weights(weights[1]) == pytest.approx(after.values, rel=1e-12)
        assert before.values != pytest.approx(after.values, rel=1e-4)


@pytest.mark.parametrize("rows", [5, 2048, 5000])
def test_ordinary_resampling_is_multinomial(rows):
    counts = np.array([ordinary_counts(stream(5, k), rows) for k in range(400)])
    assert (counts.sum(axis=1) == rows).all()
    assert 0.001 < stats.chisquare(counts.sum(axis=0)).pvalue < 0.999
    assert counts.var() == pytest.approx(1 - 1 / rows, rel=0.1)


@pytest.mark.parametrize("smoothing", [0, 0.3])
@pytest.mark.parametrize("kind", ["simple", "frequency", "clusters", "both", "pairs", "lonely"])
def test_bootstrap_statistics_are_near_standard_normal(kind, smoothing):
    random, row = stream(6), np.arange(1200)
    frequency = random.integers(1, 4, len(row)).astype(float)
    design = {
        "simple": {},
        "frequency": {"frequency": frequency},
        "clusters": {"cluster": row // 6, "stratum": row // 300, "weight": frequency},
        "both": {"cluster": row // 6, "frequency": frequency},
        "pairs": {"cluster": row // 6, "stratum": row // 12},
        "lonely": {"cluster": row // 6, "stratum": row // 6},
    }[kind]
    # Strata of one or two clusters count the noise twice, so there it must be a small part.
    bandwidth = smoothing / 5 if kind in ("pairs", "lonely") else smoothing
    incomes = incomes_of(random.lognormal(0.5, 0.8, len(row)), **design).smoothed(bandwidth)
    t = bootstrap_t([class_shares(MEAN, incomes)], 399, 1, 1, Progress())[0].statistics
    assert np.abs(t.mean(axis=0)).max() < 0.4
    assert t.std(axis=0) == pytest.approx(np.ones(6), abs=0.15)


def test_the_interval_takes_the_order_statistics_of_the_paper():
    shares = class_shares(MEDIAN, survey(7))
    found = bootstrap_t([shares], 199, 1, 1, Progress())[0]
    t, estimates = np.sort(found.statistics, axis=0), shares.estimates
    assert found.lower == pytest.approx(estimates.values - estimates.standard_errors * t[194])
    assert found.upper == pytest.approx(estimates.values - estimates.standard_errors * t[4])
    assert [whole_tails(b) for b in (1, 39, 40, 999, 1000)] == [39, 39, 79, 999, 1039]


def test_intervals_cover_the_truth_under_a_clustered_weighted_design():
    truth, hits = exact_shares(MEDIAN, 0.7), []
    poor, gini = stats.norm.cdf(np.log(0.6) / 0.7), 2 * stats.norm.cdf(0.7 / 2**0.5) - 1
    truth = [*truth, poor, gini, stats.norm.cdf(-0.7)]
    for seed in range(600):
        incomes = survey(1000 + seed, clusters=50)
        lower, upper = np.hstack(
            [
                np.array(class_shares(MEDIAN, incomes).intervals())[:, MIDDLE],
                np.array(profile(incomes, relative_line(incomes, 0.6)).intervals())[:, [0, 3]],
                lorenz_curve(incomes, np.array([0.5]), Progress())[1:],
            ]
        )
        hits.append((lower <= truth) & (truth <= upper))
    assert np.mean(hits, axis=0) == pytest.approx([0.95] * 5, abs=0.03)  # 3.4 simulation errors


def test_smoothing_restores_coverage_of_rounded_incomes():
    draw = lambda random: heaped_sample(random, 50_000, 1000)  # noqa: E731
    [raw], [smoothed] = trials(draw, [MEDIAN], 400, 0, (8,), Progress())
    truth = exact_shares(MEDIAN, 0.8)
    assert raw.coverage(truth)[0, 0] < 0.1
    assert smoothed.coverage(truth)[0] == pytest.approx([0.95, 0.95], abs=0.035)


@pytest.mark.parametrize("unit", [0.25, 100, 500, 1000, 5000])
def test_the_rounding_unit_is_found(unit):
    y = np.round(stream(9).lognormal(np.log(20), 0.7, 20_000)) * unit
    assert find_heaping(incomes_of(y)).unit == unit
    assert find_heaping(incomes_of(y * 1.0371)).unit == pytest.approx(1.0371 * unit, rel=0.005)


def test_partial_rounding_is_found_and_households_or_zeros_are_not_heaps():
    random = stream(10)
    y = random.lognormal(10, 0.7, 20_000)
    partly = find_heaping(incomes_of(np.where(random.random(len(y)) < 0.4, y.round(-3), y)))
    assert (partly.unit, partly.on_unit) == (1000, pytest.approx(0.4, abs=0.02))
    people = np.repeat((y[:40] / 20).round(), random.integers(1, 10, 40))
    for clean in (y, y.round(), people, y * (y > 15e3)):
        assert find_heaping(incomes_of(clean)) is None
        assert find_top_code(incomes_of(clean)) is None
    code = find_top_code(incomes_of(np.minimum(y, 1e5)))
    assert (code.value, code.observations) == (1e5, (y >= 1e5).sum())
