"""The statistics that maps share, against textbook formulas."""

import numpy as np
import pytest
from scipy import stats

from fractile.engine.areas.accuracy import accuracy, error_moments
from fractile.engine.areas.agreement import compare_means, contradicting
from fractile.engine.parallel import stream
from fractile.engine.survey.design import survey_design
from fractile.engine.welfare import measures

VALUES = stream(1).normal(10, 2, 400)
DOMAIN = survey_design(len(VALUES)).domain(np.ones(len(VALUES), bool))


@pytest.mark.parametrize(("mean", "differs"), [(10.0, False), (11.0, True)])
def test_in_a_simple_sample_the_comparison_is_students_test(mean, differs):
    found = compare_means(DOMAIN, VALUES, mean)
    assert found.p == pytest.approx(stats.ttest_1samp(VALUES, mean).pvalue, rel=1e-9, abs=0)
    assert found.difference == pytest.approx((mean - VALUES.mean()) / VALUES.std())
    assert found.differs == differs


def test_a_miss_counts_if_over_three_errors_and_over_the_tolerance():
    def found(errors, tolerated):
        expected = VALUES.mean() + errors * stats.sem(VALUES)
        return contradicting(DOMAIN, VALUES, measures.mean, expected, tolerated)

    assert found(3.1, 0) == pytest.approx(VALUES.mean())
    assert found(2.9, 0) is None and found(3.1, 0.1) is None


def test_accuracy_recovers_a_known_bias_and_its_simulation_errors():
    errors = stream(2).normal(0.3, 0.4, (400, 1, 50, 1))
    bias, rmse = accuracy(*np.moveaxis([error_moments(each) for each in errors], 1, 0))
    squares_sd = np.sqrt(2 * 0.4**4 + 4 * 0.3**2 * 0.4**2)
    assert bias.se.item() == pytest.approx(0.4 / errors.size**0.5, rel=0.1)
    assert rmse.se.item() == pytest.approx(squares_sd / errors.size**0.5, rel=0.1)
    assert abs(bias.estimate - 0.3) < 3 * bias.se and abs(rmse.estimate - 0.5) < 3 * rmse.se
