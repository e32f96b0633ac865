"""A group's own degrees of freedom, long tails, rare cases, and heaps that upset intervals."""

import numpy as np
import pytest
from scipy import stats

from fractile.engine.parallel import stream
from fractile.engine.progress import Progress
from fractile.engine.survey.contrasts import contrasts
from fractile.engine.survey.design import survey_design
from fractile.engine.survey.freedom import counted_freedom, own_freedom
from fractile.engine.survey.intervals import Tails, tails
from fractile.engine.welfare.bootstrap import bootstrap_t
from fractile.engine.welfare.heaping import find_heaping, find_top_code, heaps_survive
from fractile.engine.welfare.incomes import sorted_incomes
from fractile.engine.welfare.poverty import profile
from fractile.engine.welfare.shares import Definition, class_shares

EDGES = np.array([0, 3, 5, 7, 10, 12.5, 15, 20, 25, 30, 40, 50, 60, 75, 90, 110, 150]) * 1000


def incomes_of(y, **design):
    return sorted_incomes(survey_design(len(y), **design).domain(), y)


def bracketed(y, top):
    return np.append((EDGES[1:] + EDGES[:-1]) / 2, top)[EDGES.searchsorted(y) - 1]


def test_degrees_of_freedom_are_clusters_less_strata_unless_weights_are_very_unequal():
    pairs, ones = np.repeat(np.arange(4), 2), np.ones(8)
    assert own_freedom(pairs, ones, np.linspace(1, 2, 8)) == 4
    assert counted_freedom(np.arange(8), ones) == 7  # one cluster in each stratum
    assert counted_freedom(pairs, ones, np.repeat([0, 1], [6, 2])).tolist() == [3, 1]
    weight = np.array([10, 10, 10, 0.01, 0.01, 0.01, 0.01, 0.01])
    assert own_freedom(0 * pairs, ones, weight) == 2


def test_tails_are_the_moments_of_a_simple_sample_and_halls_limits_invert_his_cubic():
    y = stream(1).lognormal(size=400)
    found = tails(survey_design(400).domain(), y - y.mean())
    k, kurtosis = stats.skew(y) / 20, stats.kurtosis(y, fisher=False)
    assert np.ravel(found) == pytest.approx([k, 800 / (kurtosis - 397 / 399)])
    statistic = (5 - np.ravel(found.interval(5, 2, 399))) / 2
    cubic = statistic + k * statistic**2 / 3 + k**2 * statistic**3 / 27 + k / 6
    assert cubic == pytest.approx(stats.t.ppf([0.975, 0.025], found.freedom))
    normal = Tails(np.zeros(1), np.full(1, np.inf)).interval(5, 2, 9)
    assert np.ravel(normal) == pytest.approx(stats.t.interval(0.95, 9, 5, 2))


def test_a_domains_tails_are_the_same_where_each_row_is_declared_a_cluster():
    y, found = stream(9).lognormal(size=90), []
    for cluster in (None, np.arange(300)):
        found.append(tails(survey_design(300, cluster=cluster).domain(np.arange(300) < 90), y))
    assert np.ravel(found[0]) == pytest.approx(np.ravel(found[1]))
    assert found[0].skewness == pytest.approx(stats.skew(np.pad(y, (0, 210))) / 300**0.5)


def test_a_difference_of_simple_samples_is_welchs_test():
    y = np.append(stream(2).normal(10, 3, 6), stream(3).normal(9, 0.5, 60))
    stratum = (np.arange(66) >= 6) * 1
    design = survey_design(66, stratum=stratum)
    groups = [profile(sorted_incomes(design.domain(stratum == k), y), []).estimates for k in (0, 1)]
    found = contrasts(groups, [(0, 1)], Progress(), [each.variances for each in groups])
    assert found.p[0, 3] == pytest.approx(stats.ttest_ind(y[:6], y[6:], equal_var=False).pvalue)


def test_regions_of_a_large_survey_cover():
    random, cluster = stream(4), np.arange(600 * 96) // 12
    y = np.exp(0.7 * (0.3**0.5 * random.normal(size=4800)[cluster]))
    y *= np.exp(0.7 * 0.7**0.5 * random.normal(size=len(y)))
    whole = survey_design(len(y), stratum=cluster // 2, cluster=cluster).domain()
    regions = (sorted_incomes(whole.take(cluster // 8 == k), y) for k in range(600))
    line = np.exp(0.7 * stats.norm.ppf(0.2))
    found = np.array([profile(each, [line]).intervals() for each in regions])[..., [0, 3, 6]]
    truth = [0.2, 2 * stats.norm.cdf(0.7 / 2**0.5) - 1, np.exp(0.7**2 / 2)]
    coverage = ((found[:, 0] <= truth) & (truth <= found[:, 1])).mean(axis=0)
    assert (coverage >= [0.93, 0.9, 0.9]).all()
    assert (coverage < 0.99).all()


def test_limits_of_poverty_are_continuous_at_none_and_each_measure_has_its_own():
    y, weight = stream(5).uniform(2, 9, 325), np.ones(325)
    weight[0] = 0.01
    design = {"weight": weight, "cluster": np.arange(325) // 25}
    none = profile(incomes_of(y, **design), [1]).intervals()[1][:3]
    y[0] = 0.9
    assert profile(incomes_of(y, **design), [1]).intervals()[1][:3] == pytest.approx(none)
    unclustered = stats.binomtest(0, 325).proportion_ci().high
    assert unclustered < none[0] < 0.06
    assert none[0] > none[1] > none[2] > 0


def test_a_quantile_inside_a_heap_leaves_the_class_its_binomial_error():
    y = stream(6).lognormal(size=2000)
    for heap, place, share in ((y * (np.arange(2000) >= 700), 0, 0.35), (y.clip(0, 1.5), 1, None)):
        shares = class_shares(Definition("quantile", 0.2, 0.8), incomes_of(heap))
        assert shares.bounds.pinned.index(True) == place
        if share:
            se = (share * (1 - share) / 1999) ** 0.5
            assert shares.estimates.standard_errors[:3] == pytest.approx([se, se, 0], abs=1e-12)
            drawn = bootstrap_t([shares], 399, 1, 1, Progress())[0]
            assert drawn.upper[1] - drawn.lower[1] == pytest.approx(3.92 * se, rel=0.15)
    assert class_shares(Definition("quantile", 0.2, 0.8), incomes_of(y)).fixed_sizes


def test_widening_brackets_outlive_smoothing_and_mixed_rounding_does_not():
    for seed in range(20):
        random = stream(7, seed)
        y = random.lognormal(10.5, 0.9, 10_000)
        unit = random.choice([1000, 5000, 10_000], len(y))
        for values, survive in ((bracketed(y, 3e5), True), ((y / unit).round() * unit, False)):
            incomes = incomes_of(values)
            smoothed = incomes.smoothed(find_heaping(incomes).bandwidth)
            assert heaps_survive(smoothed, 18e3, 54e3) == survive


def test_an_open_top_bracket_is_a_top_code_and_rounding_is_not():
    y = stream(8).lognormal(10.2, 0.8, 1500)
    assert find_top_code(incomes_of(bracketed(y, 3e5))).observations == (y > EDGES[-1]).sum()
    assert find_top_code(incomes_of(y.round(-4))) is None
    assert find_top_code(incomes_of(np.repeat(np.arange(1.0, 41), 30))) is None
