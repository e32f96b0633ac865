"""The design, its variance and its bootstrap, against the textbook formula written out in full."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

from fractile.engine.errors import Cancelled
from fractile.engine.parallel import in_order, stream
from fractile.engine.progress import Progress
from fractile.engine.survey.blocks import Blocks
from fractile.engine.survey.bootstrap import RaoWu
from fractile.engine.survey.design import SurveyDesign, survey_design
from fractile.engine.survey.intervals import proportion_interval, t_interval, t_test
from fractile.engine.survey.parts import Parts
from fractile.engine.survey.quantiles import lorenz_ordinates, quantiles, rising_order
from fractile.engine.survey.resampling import Resampler
from fractile.engine.survey.strata import Strata
from fractile.engine.survey.variance import (
    design_effects,
    difference_errors,
    linearise,
    linearise_cells,
    side_by_side,
)


def textbook(values, strata, clusters):
    totals = {}
    for row, key in zip(values, zip(strata, clusters, strict=True), strict=True):
        totals[key] = totals.get(key, 0) + row
    overall = np.mean(list(totals.values()), axis=0)
    covariance = 0
    for stratum in set(strata):
        own = np.array([total for key, total in totals.items() if key[0] == stratum])
        n = len(own)
        deviations = own - (own.mean(axis=0) if n > 1 else overall)
        covariance += (n / (n - 1) if n > 1 else 1) * deviations.T @ deviations
    return covariance


def joint_covariance(parts):
    return np.block([[first.covariance(second) for second in parts] for first in parts])


def mean_of(domain, y):
    return linearise(domain, y[domain.rows] - domain.weights @ y[domain.rows])


@settings(max_examples=40, deadline=None, derandomize=True)
@given(st.integers(0, 10**6), st.booleans())
def test_overlapping_domains_match_the_textbook_formula(seed, clustered):
    random, n = np.random.default_rng(seed), 80
    strata = np.append(random.integers(0, 4, n - 1), 9)  # the last stratum has one cluster
    clusters = random.integers(0, 5, n) if clustered else np.arange(n)
    design = survey_design(
        n, weight=random.uniform(1, 9, n), stratum=strata, cluster=clusters if clustered else None
    )
    parts, weighted = [], np.zeros((n, 4))
    for at in (0, 2):
        domain = design.domain(random.random(n) < 0.6)
        influence = random.normal(size=(len(domain), 2))
        parts.append(linearise(domain, influence))
        weighted[domain.rows, at : at + 2] = domain.weights[:, None] * influence
    expected = textbook(weighted, strata, clusters)
    np.testing.assert_allclose(joint_covariance(parts), expected, atol=1e-14)
    np.testing.assert_allclose(parts[0].variances(), np.diag(expected)[:2])
    differences = textbook(weighted[:, :2] - weighted[:, 2:], strata, clusters)
    np.testing.assert_allclose(difference_errors(*parts) ** 2, np.diag(differences))


def test_a_simple_sample_gives_the_usual_error_and_design_effect_one():
    y = np.random.default_rng(1).normal(size=50)
    domain = survey_design(50).domain()
    mean = mean_of(domain, y)
    assert domain.design.is_simple
    assert mean.standard_errors()[0] == pytest.approx(stats.sem(y))
    assert design_effects(domain, y, mean.variances())[0] == pytest.approx(1)
    interval = t_interval(y.mean(), stats.sem(y), domain.design.degrees_of_freedom)
    assert interval == pytest.approx(tuple(stats.ttest_1samp(y, 0).confidence_interval()))
    assert t_test(y.mean(), stats.sem(y), 49)[1] == pytest.approx(stats.ttest_1samp(y, 0).pvalue)


@pytest.mark.parametrize("clustered", [False, True])
def test_frequencies_equal_repeated_rows(clustered):
    random = np.random.default_rng(2)
    y, weight, times = random.normal(size=40), random.uniform(1, 3, 40), random.integers(0, 4, 40)
    strata, clusters = random.integers(0, 3, 40), random.integers(0, 6, 40)

    def outcome(rows, frequency):
        design = survey_design(
            len(rows),
            weight=weight[rows],
            frequency=frequency,
            stratum=strata[rows],
            cluster=clusters[rows] if clustered else None,
        )
        whole, part = design.domain(), design.domain(y[rows] > 0)
        covariance = joint_covariance([mean_of(whole, y[rows]), mean_of(part, y[rows])])
        return [*covariance.ravel(), design.degrees_of_freedom, whole.effective_size]

    rows = np.arange(40)
    assert outcome(rows, times.astype(float)) == pytest.approx(outcome(rows.repeat(times), None))


def test_cells_give_the_same_totals_as_rows():
    random = np.random.default_rng(3)
    design = survey_design(500, weight=random.random(500), cluster=random.integers(0, 9, 500))
    cell, influence = random.integers(0, 6, 500), random.normal(size=(6, 3))
    np.testing.assert_allclose(
        linearise_cells(design.domain(), cell, influence).totals,
        linearise(design.domain(), influence[cell]).totals,
    )


def awkward_design(random, rows, kind):
    """Unequal weights, and a last stratum of one cluster."""
    return survey_design(
        rows,
        weight=random.uniform(1, 9, rows),
        stratum=np.append(random.integers(0, 4, rows - 1), 9),
        cluster={"small": random.integers(0, rows // 12, rows), "large": np.arange(rows) % 2}.get(
            kind
        ),
        frequency=np.append(random.integers(1, 4, rows - 1), 1.0) if kind == "repeated" else None,
    )


@pytest.mark.parametrize("shortcuts", [True, False])
@pytest.mark.parametrize("kind", ["rows", "repeated", "small", "large"])
def test_blocks_give_the_covariance_of_the_rows_held_at_once(kind, shortcuts, monkeypatch):
    monkeypatch.setattr(SurveyDesign, "has_shortcuts", shortcuts)
    random, rows = np.random.default_rng(5), 120_000
    blocks = Blocks(awkward_design(random, rows, kind).domain(np.arange(rows) % 7 > 0))
    domain = blocks.domain
    influence = random.normal(0.1, 1, (8, len(domain)))

    def writing(columns):
        def fill(values, start, stop):
            values[:, : stop - start] = (domain.weights * columns)[:, start:stop]

        return fill

    first = blocks.summed(writing(influence[:3]), np.ones((3, 3), bool), keep=[2, 0])
    kinds = np.array([0, 1, 0, 1, 0, 0, 2])
    wanted = kinds[:, None] == kinds
    second = blocks.summed(writing(influence[3:]), wanted, keep=[4], beside=first)
    expected = linearise(domain, influence[[2, 0, 3, 4, 5, 6, 7]].T).covariance()
    np.testing.assert_allclose(second.covariance, expected * wanted, 1e-8)
    combined = side_by_side([first.kept, second.kept * 2.0 + first.kept.select([1])])
    columns = np.array([influence[2], influence[0], 2 * influence[7] + influence[0]])
    np.testing.assert_allclose(combined.covariance(), linearise(domain, columns.T).covariance())


@pytest.mark.parametrize("shortcuts", [True, False])
@pytest.mark.parametrize("kind", ["rows", "repeated", "small", "large"])
def test_parts_get_what_each_would_get_as_a_domain(kind, shortcuts, monkeypatch):
    monkeypatch.setattr(SurveyDesign, "has_shortcuts", shortcuts)
    random = np.random.default_rng(6)
    design, y = awkward_design(random, 200, kind), random.normal(size=200)
    labels = np.append(0, np.sort(random.integers(2, 9, 199)))  # the first part is one row
    parts = Parts(design.domain(), labels)
    domains = [design.domain(labels == label) for label in parts.present]

    def means(weights):
        again = parts.reweighted(weights)
        return again.sums(again.weights * y)

    errors = parts.standard_errors(y - means(design.weights)[parts.of_row], means)
    np.testing.assert_allclose(errors, [mean_of(d, y).standard_errors()[0] for d in domains])
    assert parts.independent_sizes == pytest.approx([d.independent_size for d in domains])
    assert parts.degrees_of_freedom.tolist() == [d.degrees_of_freedom for d in domains]


def test_a_domain_in_one_cluster_has_no_error():
    design = survey_design(6, cluster=np.array([1, 1, 1, 2, 2, 3]))
    assert np.isnan(mean_of(design.domain(np.arange(6) < 3), np.arange(6.0)).variances()).all()


@pytest.mark.parametrize("scale", [1, 0.5])
@pytest.mark.parametrize("frequency", [None, np.tile([1.0, 3.0, 2.0], 20)])
def test_the_bootstrap_variance_of_a_total_is_the_linearised_one(frequency, scale, monkeypatch):
    factors = Strata.factors.func
    monkeypatch.setattr(Strata, "factors", property(lambda strata: scale * factors(strata)))
    random = np.random.default_rng(4)
    design = survey_design(
        60,
        weight=random.uniform(1, 4, 60),
        frequency=frequency,
        stratum=np.append(7, random.integers(0, 3, 59)),
        cluster=random.integers(0, 4, 60) if frequency is None else None,
    )
    y, domain, bootstrap = random.normal(size=60), design.domain(), RaoWu(design)
    y -= domain.weights @ y
    totals = [bootstrap.weights(stream(1, b)) @ y / domain.total_weight for b in range(6000)]
    assert np.var(totals) == pytest.approx(mean_of(domain, y).variances()[0], rel=0.06)


def test_proportion_intervals_stay_inside_and_are_never_empty():
    lower, upper = proportion_interval([0, 0.01, 1], [0, 0.02, 0], 30, size=20)
    exact = stats.binomtest(0, 20).proportion_ci().high
    assert (lower[0], upper[0]) == pytest.approx((0, exact))
    assert (lower[2], upper[2]) == pytest.approx((1 - exact, 1))
    assert 0 < lower[1] < 0.01 < upper[1] < 1


@pytest.mark.parametrize("scale", [1, 0.1, 1e6 / 3])
def test_quantiles_take_the_midpoint_only_at_an_exact_share(scale):
    values, weights = np.array([1.0, 2, 4, 8]), scale * np.array([1.0, 2, 1, 2])
    assert quantiles(values, weights, [0, 0.2, 0.5, 0.51, 1]).tolist() == [1, 2, 3, 4, 8]


@given(st.lists(st.floats(allow_nan=False) | st.sampled_from([0.0, -0.0, 1.0, 1 + 1e-12, -1.0])))
def test_rising_order_is_the_stable_one(values):
    values = np.array(values, float)
    np.testing.assert_array_equal(rising_order(values), np.argsort(values, kind="stable"))


def test_lorenz_ordinates_split_ties():
    assert lorenz_ordinates(np.array([1.0, 2, 2, 5]), np.ones(4), 0.375) == pytest.approx(0.2)


def test_workers_change_nothing_and_cancelling_stops_them():
    def draw(unit):
        return stream(5, unit).random()

    alone, together = (list(in_order(draw, range(30), n, Progress())) for n in (1, 3))
    assert alone == together
    progress, seen = Progress(), []
    with pytest.raises(Cancelled):
        for value in in_order(draw, range(30), 3, progress):
            seen.append(value)
            progress.cancel()
    assert seen == alone[:1]


@pytest.mark.parametrize("clustered", [False, True])
def test_a_resample_written_out_keeps_each_rows_weight(clustered):
    random = np.random.default_rng(7)
    frequency = random.integers(1, 4, 90).astype(float)
    cluster = np.arange(90) // 6 if clustered else None
    domain = survey_design(90, frequency=frequency, cluster=cluster).domain()
    [drawn] = Resampler([domain]).draw(random)
    repeats = drawn.counts * (frequency if clustered else 1)
    written, source = drawn.written_out(), drawn.repeated(np.arange(90.0)).astype(int)
    assert source.tolist() == np.repeat(np.arange(90), repeats.astype(int)).tolist()
    masses = np.bincount(source, written.weights * written.counts, 90)
    assert masses == pytest.approx(drawn.weights * drawn.counts)
