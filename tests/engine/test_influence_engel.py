"""The kernels for Engel's household rows, against the same formulas in plain numpy."""

import numpy as np
import pytest

from fractile.engine.engel import influence
from fractile.engine.engel.households import _Measurer, _Spending, equal_cuts
from fractile.engine.survey.design import survey_design

ROWS = 1500


@pytest.fixture(scope="module")
def measured():
    """Tied totals, households that buy nothing, frequencies and clusters."""
    random = np.random.default_rng(1)
    total = np.round(random.lognormal(3, 0.6, ROWS))
    spent = total**1.3 * random.lognormal(0, 0.4, ROWS) * (random.random(ROWS) > 0.2)
    design = survey_design(
        ROWS,
        weight=random.uniform(1, 3, ROWS),
        frequency=random.integers(1, 3, ROWS).astype(float),
        cluster=random.integers(0, 90, ROWS),
    )
    measurer = _Measurer(design.domain(), total, equal_cuts(5))
    item, domain = _Spending(measurer.ranking, spent, measurer.scratch), measurer.domain
    terms = measurer.terms(item)[0]
    return domain, total[domain.rows], spent[domain.rows], measurer.ranking.rows, terms, item.buyers


@pytest.mark.parametrize(("start", "stop"), [(0, ROWS), (700, 1301)])
def test_a_block_holds_the_weighted_plain_influence(measured, start, stop):
    domain, _, _, rows, item, _ = measured
    values = np.empty((7, ROWS))
    influence.fill(rows, item, values, start, stop)
    expected = domain.weights * influence.plain_influence(rows, item)
    np.testing.assert_allclose(values[:, : stop - start], expected[:, start:stop], 1e-9, 1e-15)


def test_the_curve_the_ratio_and_the_buyers_are_those_of_their_definitions(measured):
    domain, x, y, _, item, buyers = measured
    w = domain.weights
    np.testing.assert_array_equal(item.amounts, y)
    assert item.curve == pytest.approx([0, *(x <= np.unique(x)[:, None]) @ (w * y) / (w @ y)])
    assert item.ratio == pytest.approx((w * y) @ np.sign(x[:, None] - x) @ w / (w @ y))
    assert buyers == domain.frequency @ (y > 0)


def test_the_buyers_line_is_weighted_least_squares(measured):
    domain, _, y, rows, item, _ = measured
    x, logs, w = rows.log_total[y > 0], np.log(y[y > 0]), domain.weights[y > 0]
    mean_x, mean_y = np.average([x, logs], axis=1, weights=w)
    slope = np.polyfit(x, logs, 1, w=np.sqrt(w))[0]
    assert item.line == pytest.approx((mean_x, mean_y, w @ (x - mean_x) ** 2, slope))


@pytest.mark.parametrize("statistic", [influence.LOG_MEAN, influence.RATIO, influence.LOGLOG])
def test_the_plain_influence_is_the_derivative_by_a_weight(measured, statistic):
    domain, x, y, rows, item, _ = measured
    richer, step = np.sign(x[:, None] - x), 1e-6
    of_weights = {
        influence.LOG_MEAN: lambda w: np.log(w @ y),
        influence.RATIO: lambda w: (w * y) @ richer @ w / (w @ y),
        influence.LOGLOG: lambda w: np.polyfit(np.log(x), item.logs, 1, w=np.sqrt(w * (y > 0)))[0],
    }[statistic]
    moves = step * (np.eye(20, ROWS) - domain.weights)
    slopes = [(of_weights(domain.weights + m) - of_weights(domain.weights - m)) / 2 for m in moves]
    expected = influence.plain_influence(rows, item)[statistic, :20]
    assert np.array(slopes) / step == pytest.approx(expected, abs=1e-6)
