"""The one pass through the replicates gives what the plain formulas give, one at a time."""

from dataclasses import replace

import numpy as np
import pytest

from fractile.engine.survey.design import survey_design
from fractile.engine.survey.quantiles import lorenz_ordinates, quantiles
from fractile.engine.survey.replicates import Replicates
from fractile.engine.welfare import measures, recomputed
from fractile.engine.welfare.incomes import sorted_incomes
from fractile.engine.welfare.shares import Definition, class_shares
from fractile.engine.welfare.thresholds import Thresholds


@pytest.fixture(params=[(40, 1), (512, 4), (1500, 4)], ids=str)
def groups(request):
    """Everyone and a third of them. Incomes have ties, zeros and losses; weights have zeros."""
    (rows, most), random = request.param, np.random.default_rng(request.param)
    y = np.round(random.lognormal(2, 1, rows)) - 2
    columns = [random.integers(0, most + 1, rows) for _ in range(11)]
    design = replace(survey_design(rows), replicates=Replicates(columns, np.ones(11)))
    return [sorted_incomes(design.domain(np.arange(rows) % k == 0), y) for k in (1, 3)]


def each_sample(incomes):
    design = incomes.domain.design
    return [design.weights, *design.replicates]


def test_poverty_and_its_curves(groups):
    whole, part = groups
    recomputed.together(groups)  # the class shares take each group alone
    y, levels, lines = part.values, np.array([0.05, 0.5, 0.98]), np.array([-9.0, 3.0, 1e9])
    relative = recomputed.profiles(part, Thresholds(whole, (0.6,), (0.5,)))
    fixed = recomputed.profiles(part, [3.0, 7.5])
    for r, weights in enumerate(each_sample(part)):
        w, line = part.reweighted(weights).weights, 0.6 * whole.reweighted(weights).quantile(0.5)
        rest = [f(y, w).value for f in (measures.gini, measures.mld, measures.theil, measures.mean)]
        rest.append(quantiles(y, w, 0.5))
        for found, at in ((relative, [line]), (fixed, [3.0, 7.5])):
            poverty = [measures.fgt(y, w, z, power).value for z in at for power in range(3)]
            assert found[r] == pytest.approx([*poverty, *rest], rel=1e-10, abs=1e-13)
        assert recomputed.headcounts(part, lines)[r] == pytest.approx((y < lines[:, None]) @ w)
        assert recomputed.lorenz(part, levels)[r] == pytest.approx(lorenz_ordinates(y, w, levels))


@pytest.mark.parametrize(
    "definition",
    [
        Definition("median", 0.5, 1.5),
        Definition("mean", 0.5, 2),
        Definition("quantile", 0.2, 0.8),
        Definition("quantile", 0.2, 0.8, split_ties=True),
    ],
)
def test_class_shares(groups, definition):
    whole, part = groups
    bounds = definition.bounds(part if definition.split_ties else whole)
    found = recomputed.class_shares(part, bounds, split_ties=definition.split_ties)
    for r, weights in enumerate(each_sample(part)):
        plain = class_shares(definition, *bounds.reweighted(part, weights)).estimates.values
        assert found[r] == pytest.approx(plain, abs=1e-12)


def test_a_replicate_without_the_group_has_no_values():
    columns = [np.array([0, 0, 1.0]), np.array([2, 1, 0.0])]
    design = replace(survey_design(3), replicates=Replicates(columns, np.ones(2)))
    incomes = sorted_incomes(design.domain(np.arange(3) < 2), np.array([1.0, 4, 9]))
    found = recomputed.profiles(incomes, [2.0])
    assert np.isnan(found[1]).all()
    assert np.isfinite(found[[0, 2]]).all()
    assert recomputed.profiles(incomes, []).shape == (3, 5)
