from itertools import combinations

import numpy as np
import pytest
from scipy import optimize, stats

from fractile.engine.consumption.histogram import Histogram
from fractile.engine.consumption.inference import MixtureEstimates
from fractile.engine.consumption.kmeans import kmeans
from fractile.engine.consumption.mixture import Mixture, most_classes
from fractile.engine.consumption.search import maxima
from fractile.engine.consumption.selection import bootstrap_test, criteria, smallest_that_fits
from fractile.engine.parallel import stream
from fractile.engine.progress import Progress
from fractile.engine.survey.design import survey_design
from fractile.engine.survey.intervals import proportion_interval

PAPER = [8222, 6099, 7393, 8155, 6729, 4668, 3192, 2212, 1357, 641, 210, 42, 4]


def tabulated(frequencies):
    domain = survey_design(len(frequencies), frequency=np.array(frequencies, float)).domain()
    return Histogram(domain, domain.rows, len(frequencies) - 1)


def fitted(histogram, most=None, starts=20):
    most = most or most_classes(histogram.goods)
    return maxima(histogram.observed, most, starts, stream(1), Progress())


def test_the_counts_of_the_papers_table_give_its_estimates_and_errors():
    histogram = tabulated(PAPER)
    fits = fitted(histogram)
    table, three = criteria(histogram, fits), MixtureEstimates(histogram, fits[2].mixture)
    assert [table[1].loglik, table[2].loglik] == pytest.approx(
        [-106845.6456, -104945.6329], abs=1e-4
    )
    assert fits[1].mixture.parameters == pytest.approx(
        [0.41546, 0.58454, 0.087253, 0.373556], abs=1e-5
    )
    expected = [0.20343, 0.61611, 0.18047, 0.025707, 0.251011, 0.524915]
    assert three.mixture.parameters == pytest.approx(expected, abs=1e-5)
    errors = [0.00440, 0.00489, 0.00567, 0.00140, 0.00234, 0.00401]
    assert three.errors == pytest.approx(errors, rel=0.005)
    # The model is true of these counts, so the sandwich equals the observed information.
    assert np.sqrt(np.diag(three.design_covariance)) == pytest.approx(errors, rel=0.005)
    assert smallest_that_fits(table) == 3
    gaps, gap_errors = (matrix[[2, 1, 2], [0, 0, 1]] for matrix in three.gaps())
    assert gaps == pytest.approx([0.5, 0.23, 0.27], abs=0.005)  # footnote 15
    assert gap_errors == pytest.approx([0.004, 0.002, 0.003], abs=0.0005)


def test_one_class_has_the_closed_form_error_and_scipys_chi_square():
    frequencies = np.array([30, 80, 95, 60, 35])
    histogram = tabulated(frequencies)
    fits, p = fitted(histogram), frequencies @ np.arange(5) / 1200
    assert MixtureEstimates(histogram, fits[0].mixture).errors[1] == pytest.approx(
        np.sqrt(p * (1 - p) / 1200)
    )
    test = stats.chisquare(frequencies, 300 * stats.binom.pmf(range(5), 4, p), ddof=1)
    row = criteria(histogram, fits)[0]
    assert (row.chi_square, row.p) == pytest.approx((test.statistic, test.pvalue))


@pytest.mark.parametrize("case", range(12))
def test_no_mixture_on_a_fine_grid_beats_the_largest_model(case):
    """Weak duality bounds the likelihood of every mixture; the fit must reach that bound."""
    random = stream(5, case)
    goods, size = int(random.choice([4, 7, 12, 25])), int(10 ** random.uniform(1.5, 5))
    counts = random.binomial(goods, random.choice(random.beta(0.8, 1, 3), size))
    observed = np.bincount(counts, minlength=goods + 1) / size
    fit = maxima(observed, goods, 20, random, Progress())[-1]
    mixture, owned = fit.mixture, np.arange(goods + 1)[:, None]
    density = stats.binom.pmf(owned, goods, mixture.probabilities) @ mixture.shares
    seen = observed > 0
    assert fit.mean_loglik == pytest.approx(observed[seen] @ np.log(density[seen]), abs=1e-10)
    grid = stats.binom.pmf(owned[seen], goods, np.linspace(0, 1, 2001))
    assert size * (np.max(observed[seen] / density[seen] @ grid) - 1) < 0.01


def test_influence_values_are_the_derivatives_of_the_refitted_estimates():
    histogram = tabulated([9, 298, 568, 729, 953, 1047, 882, 551, 289, 146, 60, 19, 0])
    estimated = MixtureEstimates(histogram, fitted(histogram, 3)[2].mixture)
    for count in (0, 4, 11):
        step = 1e-7 * (np.eye(13)[count] - histogram.observed)
        up, down = (
            maxima(histogram.observed + sign * step, 3, 5, stream(1), Progress())[2].mixture
            for sign in (1, -1)
        )
        slope = (up.parameters - down.parameters) / 2e-7
        assert estimated.influence[count] == pytest.approx(slope, rel=1e-3, abs=1e-3)


def test_a_class_that_owns_nothing_is_a_zero_inflated_binomial():
    frequencies = np.array([500, 20, 90, 160, 140, 70, 20])
    histogram = tabulated(frequencies)
    estimated = MixtureEstimates(histogram, fitted(histogram)[1].mixture)
    mean = frequencies @ np.arange(7) / 500  # among owners
    p = optimize.brentq(lambda p: 6 * p / (1 - (1 - p) ** 6) - mean, 0.1, 0.9, xtol=1e-14)
    assert estimated.mixture.probabilities == pytest.approx([0, p], abs=1e-9)
    assert estimated.mixture.shares[1] == pytest.approx(0.5 / (1 - (1 - p) ** 6))
    assert np.isnan(estimated.errors).tolist() == [False, False, True, False]


def test_intervals_and_the_test_of_fit_hold_their_levels_under_a_design():
    shares, probabilities, surveys = np.array([0.4, 0.6]), np.array([0.15, 0.55]), 600
    truth, cluster = np.concatenate([shares, probabilities]), np.repeat(np.arange(120), 15)
    by_design, by_information = np.zeros((2, 4))
    rejected = 0
    for number in range(surveys):
        random = stream(7, number)
        local = random.beta(*np.where(np.arange(120) < 40, [[1.6], [2.4]], [[3.2], [0.8]]))
        counts = random.binomial(10, probabilities[1 * (random.random(1800) < local[cluster])])
        weight = np.where(cluster < 40, 2.0, 1.0) * random.uniform(0.5, 1.5, 1800)
        design = survey_design(1800, weight=weight, stratum=1 * (cluster < 40), cluster=cluster)
        histogram = Histogram(design.domain(), counts, 10)
        fits = fitted(histogram, 2, starts=2)
        fit = MixtureEstimates(histogram, fits[1].mixture)
        rejected += criteria(histogram, fits)[1].p < 0.05
        for tally, covariance in (
            (by_design, fit.covariance),
            (by_information, fit.information_covariance),
        ):
            lower, upper = proportion_interval(
                fit.mixture.parameters, np.sqrt(np.diag(covariance)), 118
            )
            tally += (lower < truth) & (truth < upper)
    assert by_design / surveys == pytest.approx(0.95, abs=0.027)  # three simulation errors
    assert by_information[0] / surveys < 0.85
    assert rejected / surveys == pytest.approx(0.05, abs=0.027)


def test_the_design_effect_of_identical_clusters_is_their_size():
    counts = stream(3).binomial(8, 0.4, 500)
    cluster = np.repeat(np.arange(500), 6)
    clustered = Histogram(survey_design(3000, cluster=cluster).domain(), counts[cluster], 8)
    single = Histogram(survey_design(500).domain(), counts, 8)
    assert clustered.design_effect == pytest.approx(2999 / 499)
    first, second = (criteria(each, fitted(each))[0] for each in (clustered, single))
    assert (first.chi_square, first.aic) == pytest.approx(
        (second.chi_square, second.aic), rel=0.003
    )


def test_the_bootstrap_test_rejects_too_few_classes_only():
    histogram = tabulated(PAPER)
    fits, plan = fitted(histogram), {"replicates": 39, "seed": 1, "progress": Progress()}
    two, three = (bootstrap_test(histogram, fits, k, workers=1, **plan) for k in (2, 3))
    assert two == pytest.approx((2 * (106845.6456 - 104945.6329), 1 / 40))
    assert three.p > 0.5
    assert bootstrap_test(histogram, fits, 3, workers=2, **plan) == three


def test_responsibilities_follow_bayes_and_their_slopes_a_finite_difference():
    theta = np.array([0.2, 0.5, 0.3, 0.05, 0.3, 0.7])

    def gamma(theta):
        joint = theta[:3] * stats.binom.pmf(np.arange(10)[:, None], 9, theta[3:])
        return joint / joint.sum(axis=1, keepdims=True)

    mixture = Mixture(9, theta[:3], theta[3:])
    assert mixture.responsibilities == pytest.approx(gamma(theta))
    slopes = np.stack([(gamma(theta + h) - gamma(theta - h)) / 2e-6 for h in 1e-6 * np.eye(6)], 2)
    assert mixture.responsibility_slopes() == pytest.approx(slopes, abs=1e-6)


@pytest.mark.parametrize("classes", [1, 2, 3, 4])
def test_kmeans_matches_a_search_of_every_partition(classes):
    observed = stream(9, classes).dirichlet(np.ones(11)) * (np.arange(11) != 4)

    def squares(cluster):
        mass = np.bincount(cluster, observed)
        means = np.bincount(cluster, observed * np.arange(11)) / np.maximum(mass, 1e-300)
        return observed @ (np.arange(11) - means[cluster]) ** 2

    cuts = combinations(range(1, 11), classes - 1)
    best = min(squares(np.searchsorted(each, np.arange(11), "right")) for each in cuts)
    assert squares(kmeans(observed, classes)) == pytest.approx(best)
