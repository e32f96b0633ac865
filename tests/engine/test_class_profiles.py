import numpy as np
import pytest

from fractile.engine.classes.membership import Assigner, Membership
from fractile.engine.classes.profiles import Profiler
from fractile.engine.classes.repeats import Assignments
from fractile.engine.consumption.histogram import Histogram
from fractile.engine.consumption.inference import MixtureEstimates
from fractile.engine.consumption.search import maxima
from fractile.engine.parallel import stream
from fractile.engine.progress import Progress
from fractile.engine.survey.design import survey_design

MEDIAN = np.array([0.5])


def households(rows):
    """Goods owned, and a column whose class means and medians are 10 and 20."""
    random = stream(4)
    rank = 1 * (random.random(rows) < 0.6)
    return random.binomial(6, np.array([0.2, 0.6])[rank]), 10.0 + 10 * rank + random.normal(
        0, 3, rows
    )


def membership_of(counts, **design):
    histogram = Histogram(survey_design(len(counts), **design).domain(), counts, 6)
    fit = maxima(histogram.observed, 2, 3, stream(1), Progress())[1]
    return MixtureEstimates(histogram, fit.mixture).membership()


def test_the_correction_recovers_class_means_and_medians_that_assignment_blurs():
    counts, values = households(40_000)
    membership, known = membership_of(counts), np.ones(len(counts), bool)
    blurred = Profiler(membership, known, False).means(values[None], Progress())
    assert np.diff(blurred.estimate[0]) < 6
    corrected = Profiler(membership, known, True)
    for profile in (
        corrected.means(values[None], Progress()),
        corrected.percentiles(values, MEDIAN, Progress()),
    ):
        assert (abs(profile.estimate[0] - [10, 20]) < 3 * profile.se[0]).all()
        assert (profile.se < 0.25).all()


def test_the_correction_equals_inverting_the_matrix_of_assignment_errors():
    counts, values = households(500)
    membership = membership_of(counts)
    gamma = membership.probabilities
    errors = gamma.T @ gamma / gamma.sum(axis=0)[:, None]  # P(assigned | true)
    weights = gamma @ np.linalg.inv(errors)
    found = Profiler(membership, np.ones(500, bool), True).means(values[None], Progress())
    assert found.estimate[0] == pytest.approx(values @ weights / weights.sum(axis=0))


@pytest.mark.parametrize("corrected", [False, True])
def test_errors_equal_those_from_refitting_with_each_cluster_nudged(corrected):
    """The infinitesimal jackknife, by finite differences, with missing values and weights."""
    counts, values = households(600)
    cluster, weight = np.arange(600) // 30, stream(2).uniform(1, 3, 600)
    known = np.arange(600) % 7 > 0

    def profile(weight):
        membership = membership_of(counts, weight=weight, cluster=cluster)
        return Profiler(membership, known, corrected).means((values * known)[None], Progress())

    found = profile(weight)
    nudged = [profile(weight * (1 + 1e-5 * (cluster == c))).estimate[0] for c in range(20)]
    totals = (np.array(nudged) - found.estimate[0]) / 1e-5
    assert found.se[0] == pytest.approx(np.sqrt(20 * totals.var(axis=0, ddof=1)), rel=1e-3)


def test_each_count_is_split_in_proportion_to_within_one_household():
    counts, _ = households(3000)
    membership = membership_of(counts)
    assigned = Assigner(membership, np.arange(3000)).draw(stream(1))
    expected = np.bincount(counts, membership.probabilities[:, 1])
    assert np.bincount(counts, assigned) == pytest.approx(expected, abs=1)


@pytest.mark.parametrize("by_cell", [True, False])
def test_repeats_average_to_the_exact_profile_with_the_spread_of_theory(by_cell):
    counts, values = households(2000)
    membership, known = membership_of(counts), np.ones(2000, bool)
    if not by_cell:
        membership = Membership(membership.domain, membership.probabilities)
    exact = Profiler(membership, known, False).means(values[None], Progress()).estimate[0]
    repeats = Assignments(membership, 400, 1, 2).describe(values[None], known, MEDIAN, Progress())
    gamma = membership.probabilities
    cell_means = (np.bincount(counts, values) / np.bincount(counts))[counts, None]
    squares = (values[:, None] - (cell_means if by_cell else exact)) ** 2
    spread = np.sqrt((gamma * (1 - gamma) * squares).sum(axis=0)) / gamma.sum(axis=0)
    assert repeats.spread[0] == pytest.approx(spread, rel=0.12)
    assert (abs(repeats.mean[0] - exact) < 4 * spread / 20).all()


def test_classes_that_coincide_get_no_correction():
    membership = Membership(survey_design(50).domain(), np.full((50, 2), 0.5))
    profiler = Profiler(membership, np.ones(50, bool), True)
    assert np.isnan(profiler.means(np.arange(50.0)[None], Progress())).all()
    assert np.isnan(profiler.percentiles(np.arange(50.0), MEDIAN, Progress())).all()
