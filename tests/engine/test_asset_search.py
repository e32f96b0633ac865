"""The search for modes, the comparison of solutions, and the screening of items."""

import numpy as np
import pytest

from fractile.engine.assets import chains, starts
from fractile.engine.assets.chains import Convergence, Sampler, SamplerStages, TooSlowError
from fractile.engine.assets.em import corrected_step, from_start
from fractile.engine.assets.likelihood import collapse
from fractile.engine.assets.model import Items, Parameters, Priors, simulate
from fractile.engine.assets.posterior import Posterior
from fractile.engine.assets.screening import exclusions, merged_levels
from fractile.engine.assets.search import ModeSearch
from fractile.engine.assets.solutions import crossed, distance, paired
from fractile.engine.assets.wealth import WealthComparison
from fractile.engine.progress import Progress


def binary(count):
    return Items((2,) * count, (False,) * count)


def counted(answers):
    patterns, pattern = collapse(binary(answers.shape[1]), answers)
    return patterns, np.bincount(pattern).astype(float)


def test_the_corrected_step_is_that_of_bfgs():
    rng = np.random.default_rng(0)
    moves, gradient, inverse = rng.normal(size=(3, 6)), rng.normal(size=6), np.eye(6) / 2
    changes = moves * rng.uniform(1, 5, 6)
    scale = np.sqrt(np.sum(moves * changes, axis=1, keepdims=True))
    for s, y in zip(moves, changes, strict=True):
        keep = np.eye(6) - np.outer(s, y) / (s @ y)
        inverse = keep @ inverse @ keep.T + np.outer(s, s) / (s @ y)
    found = corrected_step(gradient, lambda g: g / 2, moves / scale, changes / scale)
    assert np.allclose(found, inverse @ gradient)


def test_every_seed_reaches_the_mode_at_the_truth_which_most_starts_miss(monkeypatch):
    rng, progress = np.random.default_rng(0), Progress()
    truth = Parameters(np.full(4, 0.25), rng.normal(0, [0.8, 1.5], (4, 9, 2)), np.zeros(9))
    patterns, counts = counted(simulate(binary(9), truth, 20_000, rng)[0])
    searches = [ModeSearch(patterns, counts, Priors(), 6, seed, 1) for seed in range(3)]
    found = [search.modes[search.choose([(4, 1)], progress)] for search in searches]
    posterior, one = found[0].posterior, searches[0].modes[1, 1].parameters
    best = from_start(posterior, truth, progress, 1e-6, 1000).density
    assert min(mode.density for mode in found) > best - 0.5
    monkeypatch.setattr(ModeSearch, "_at_random", lambda *_: None)
    ordered = ModeSearch(patterns, counts, Priors(), 6, 3, 1)
    assert ordered.modes[ordered.choose([(4, 1)], progress)].density > best - 0.5
    for search in searches:  # what is done in a fixed order owes nothing to the seed
        assert np.array_equal(search.modes[3, 1].point, ordered.modes[3, 1].point)
    plain = [starts.scattered(one, 4, rng) for _ in range(10)]
    assert (
        np.median([from_start(posterior, s, progress, 1e-3, 300).density for s in plain]) < best - 5
    )


@pytest.fixture(scope="module")
def rivalled():
    """Three classes that are alike by symmetry, fitted with two: any one may stand alone."""
    means = 3 * np.kron(np.eye(3), np.ones(3)) - 1.5
    truth = Parameters(np.full(3, 1 / 3), np.stack([means, 0 * means], -1), np.zeros(9))
    answers = simulate(binary(9), truth, 400, np.random.default_rng(0))[0]
    patterns, counts = counted(np.vstack([np.roll(answers, k, axis=1) for k in (0, 3, 6)]))
    search = ModeSearch(patterns, counts, Priors(), 12, 1, 1)
    return search.modes[search.choose([(2, 1)], Progress())], search.rivals[2, 1]


def test_rivals_are_found(rivalled):
    best, rivals = rivalled
    assert [rival.density for rival in rivals[:2]] == pytest.approx([best.density] * 2, abs=0.1)
    assert min(distance(best, rival) for rival in rivals[:2]) > 0.2


def test_chains_start_from_each_rival(rivalled):
    best, rivals = rivalled
    sampler = Sampler(best, 3, 1, 1, None, Progress(), rivals)
    assert sorted(sampler._neighbours()) == [0, 1, 2]


def test_no_chain_starts_from_a_rival_that_is_as_high_but_far_narrower(rivalled, monkeypatch):
    best, rivals = rivalled
    information, widths = Posterior.information, iter([1, 0.7, 1])

    def narrowed(posterior, point, progress):
        return information(posterior, point, progress) / next(widths) ** 2

    monkeypatch.setattr(Posterior, "information", narrowed)
    sampler = Sampler(best, 2, 1, 1, None, Progress(), rivals)
    assert sampler.origins == [best, rivals[1]] and sampler.slight == 1


def test_a_pilot_gives_up_chains_that_cost_too_much_unless_they_are_patient(rivalled, monkeypatch):
    def sampler():
        return Sampler(rivalled[0], 1, 1, 1, None, Progress())

    sampler().warm_up(70, Progress(), patient=False)
    monkeypatch.setattr(chains, "_WORK", 500 * len(rivalled[0].point))
    sampler().warm_up(70, Progress())
    hasty = sampler()
    with pytest.raises(TooSlowError):
        hasty.run(70, None, Progress(), SamplerStages(), patient=False)
    assert len(hasty.chains[0].history) == 10


def test_only_hopeless_chains_are_given_up():
    def state(rhat, effective):
        return Convergence(np.full(5, rhat), np.full(5, effective), 2, 4)

    assert state(2.5, 5).out_of_reach(50) and not state(1.3, 12).out_of_reach(50)
    assert state(1.08, 40).out_of_reach(750) and not state(1.08, 70).out_of_reach(250)
    assert state(1.08, 70).out_of_reach(250, most=250) and state(1, 40).out_of_reach(10, most=0)


def test_solutions_are_paired_and_crossed():
    first, second, weights = (
        np.eye(2)[[0, 0, 1, 1]],
        np.eye(2)[[1, 0, 0, 0]],
        np.array([4.0, 1, 2, 3]),
    )
    order, moved = paired(first, second, weights)
    assert order.tolist() == [1, 0] and moved == pytest.approx(0.1)
    assert crossed(first, second, weights).tolist() == [[1, 4], [5, 0]]


def test_an_empty_cell_counts_only_where_wealth_does_not_explain_it():
    rng = np.random.default_rng(0)
    coefficients = np.column_stack([np.linspace(-3, 3, 12), np.full(12, 2.0)])
    scale = Parameters(np.ones(1), coefficients[None], np.zeros(12))
    answers = simulate(binary(12), scale, 4000, rng)[0]
    assert not np.any(answers[:, 0] > answers[:, 11])
    assert exclusions(*counted(answers)) == []
    gentle = scale.with_loadings(scale.loadings / 2)
    answers = simulate(binary(12), gentle, 4000, rng)[0]
    kind = answers[:, 6] * rng.integers(0, 2, 4000)  # a kind of good 6
    (pair,) = exclusions(
        *counted(np.column_stack([answers[:, 4:9], rng.integers(0, 2, 4000), kind]))
    )
    assert (pair.items, pair.levels, pair.observed) == ((2, 6), (0, 1), 0)


@pytest.mark.parametrize(
    ("sizes", "ordered", "places"),
    [
        ([3, 50, 60, 4, 40], True, [0, 0, 1, 2, 2]),
        ([90, 40, 8, 7], False, [0, 1, 2, 2]),
        ([90, 40, 2], False, [0, 1, 1]),
        ([90, 2, 1], False, [0, 1, 1]),
    ],
)
def test_rare_levels_are_merged(sizes, ordered, places):
    assert merged_levels(sizes, 10, ordered).tolist() == places


def test_superiority_matches_counting_pairs():
    rng = np.random.default_rng(0)
    weights, held, values = (
        rng.dirichlet(np.ones(30)),
        rng.dirichlet([1, 1], 30),
        rng.integers(0, 5, 30),
    )
    poor, rich = (own * weights / (own @ weights) for own in held.T)
    wealth = WealthComparison(weights, weights, held, values, values, values)
    beats = (np.sign(values[:, None] - values) + 1) / 2
    assert wealth.superiority(values) == pytest.approx([rich @ beats @ poor])
