import json

import numpy as np
import pytest

from fractile.engine.areas.benchmarking import benchmarked, region_means
from fractile.engine.areas.reliability import imprecision
from fractile.engine.areas.summary import Summary
from fractile.engine.areas.targeting import targeting

METHODS = {"raking": "additive", "ratio": "ratio", "ratio_complement": "complement"}


@pytest.mark.parametrize("level", ["to_states", "to_nation"])
def test_benchmarking_meets_povmap(shared, level):
    known = json.loads((shared / "reference/benchmarking.json").read_text())["census_eb"]
    given = known["inputs"]
    targets = known["state_targets"] if level == "to_states" else [known["national_targets"]]
    states = [each.get("state") for each in targets]
    regions = np.array([states.index(s) if level == "to_states" else 0 for s in given["state"]])
    people = np.array(given["N"], float)
    for method, columns in known[level].items():
        for column, expected in columns.items():
            name = column.removesuffix("_bench")
            wanted, rate = np.array([each[name] for each in targets]), name == "Head_Count"
            start = np.array(given[name]), people, regions, wanted, METHODS[method]
            # Where povmap's rates leave 0 to 1, only the unbounded formula can agree with them.
            inside = not rate or 0 <= min(expected) <= max(expected) <= 1
            if inside or method != "ratio_complement":
                assert benchmarked(*start, rate=rate and inside) == pytest.approx(expected, 1e-8)
            if rate:
                left = regions[(np.array(expected) < 0) | (np.array(expected) > 1)]
                kept = ~np.isin(regions, left)
                found = benchmarked(*start, rate=True)
                assert found[kept] == pytest.approx(np.array(expected)[kept], 1e-8)
                assert region_means(found, people, regions, len(wanted)) == pytest.approx(wanted)


@pytest.mark.parametrize("method", ["ratio", "additive", "complement", "mse"])
def test_rates_stay_within_bounds_and_meet_any_target(method):
    random = np.random.default_rng(1)
    rates = random.uniform(-0.4, 1.3, (300, 40))
    rates[0], rates[1] = 0, 1
    people, regions = random.lognormal(size=40), np.arange(40) % 7 - 1
    targets = random.uniform(-0.1, 1.1, (300, 6)).clip(0, 1)
    targets[:, 5] = np.nan
    mse = random.uniform(-0.3, 1, 40).clip(0)
    found = benchmarked(rates, people, regions, targets, method, rate=True, mse=mse)
    assert found.min() >= 0
    assert found.max() <= 1
    assert region_means(found, people, regions, 6)[:, :5] == pytest.approx(targets[:, :5], abs=1e-9)
    alone = np.isin(regions, [-1, 5])
    assert np.array_equal(found[:, alone], rates[:, alone].clip(0, 1))
    one = benchmarked(rates[9], people, regions, targets[9], method, rate=True, mse=mse)
    assert one == pytest.approx(found[9], abs=1e-12)


def test_a_rate_is_judged_by_its_interval_too():
    rows = [(0.014, 0.008, 0.003, 0.035), (0.1, 0.04, 0.03, 0.19), (0.7, 0.1, 0.5, 0.9)]
    found = Summary(*np.array(rows).T[:, :, None].repeat(2, axis=2))
    by_cv, by_width = imprecision(found, np.array([0.05, np.nan]), 0.3, 0.3)
    assert by_cv.tolist() == [[False, True], [True, True], [False, False]]
    assert by_width.tolist() == [[False, False], [False, False], [True, False]]


def test_an_error_that_all_areas_share_moves_no_rank():
    estimate = np.arange(10.0)
    errors = np.random.default_rng(1).normal(size=(200, 1)).repeat(10, axis=1)
    found = targeting(estimate, estimate - 4, estimate + 4, errors, rate=False, level=5, poorest=3)
    assert found.rank_lower.tolist() == found.rank_upper.tolist() == list(range(10, 0, -1))
    assert found.p_poorest.tolist() == [0] * 7 + [1] * 3
    assert found.p_above[[1, 5, 9]] == pytest.approx([0.025, 0.5, 0.975])
