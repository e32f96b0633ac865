"""Known results for `fractile verify`."""

import math
from collections.abc import Iterator

import numpy as np

from fractile.analyses.asset_classes.analysis import AssetClasses
from fractile.core.demonstration import Check
from fractile.engine.assets.chains import Sampler
from fractile.engine.assets.em import ModeSearch
from fractile.engine.assets.likelihood import Patterns, collapse, class_posterior
from fractile.engine.assets.model import Items, Parameters, Priors, simulate
from fractile.engine.assets.responses import Grid
from fractile.engine.assets.summaries import hellinger
from fractile.engine.assets.wealth import rand_indices, wealth_index
from fractile.engine.parallel import stream
from fractile.engine.progress import Progress

_NAME = AssetClasses.name


def _probability(items: Items, coefficients: list[list[float]], answers: list[int]) -> float:
    at = Parameters(np.ones(1), np.array([coefficients]), np.zeros(len(coefficients)))
    return math.exp(class_posterior(Patterns(items, np.array([answers])), at, Grid(1)).loglik[0])


def _sampled_share(households: int, draws: int) -> tuple[float, float]:
    """The posterior mean share of a class that stands well apart, and its share of the sample."""
    items = Items((2,) * 8 + (3, 3), (False,) * 9 + (True,))
    coefficients = np.stack([np.outer([-1.5, 1.5], np.ones(11)), np.full((2, 11), 0.3)], axis=-1)
    truth = Parameters(np.array([0.3, 0.7]), coefficients, items.sums_of_gaps[:, 0].copy())
    answers, classes = simulate(items, truth, households, stream(1))
    patterns, pattern = collapse(items, answers)
    counts, progress = np.bincount(pattern).astype(np.float64), Progress()
    search = ModeSearch(patterns, counts, Priors(), 2, 1, 1)
    mode = search.modes[search.choose([(2, 1)], progress)]
    shares = Sampler(mode, 1, 1, 1, None, progress).run(draws, draws, progress).parameters.shares
    return float(shares.mean(axis=0).min()), float(np.mean(classes == 0))


def compile_kernels() -> None:
    _sampled_share(50, 2)


def checks() -> Iterator[Check]:
    pair = Items((2, 2), (False, False))
    both = _probability(pair, [[0.0, 1.0], [0.0, 1.0]], [1, 1])
    yield Check(
        _NAME, "Owning both of two goods", 1 / 3, both, 1e-6, "Sheppard's orthant formula, ρ = ½"
    )
    third = _probability(Items((4,), (True,)), [[0.0, 0.0]] * 3, [2])
    yield Check(_NAME, "One of four nominal levels", 7 / 24, third, 1e-6, "Symmetry: (1 − ½³) / 3")
    stove = np.array([[0.005, 0.995], [0.509, 0.491]])
    distance = float(hellinger(Items((2,), (False,)), stove)[0, 1, 0])
    yield Check(
        _NAME,
        "Hellinger distance for Stove",
        0.501,
        distance,
        5e-4,
        "McParland and others (2014), section 5.2",
    )
    table = Patterns(pair, np.array([[0, 0], [0, 1], [1, 0], [1, 1]]))
    eigenvalue = wealth_index(table, np.array([4.0, 1, 1, 4])).eigenvalue
    yield Check(
        _NAME, "Eigenvalue of the wealth index", 1.6, eigenvalue, 1e-9, "1 + r, with r = 0.6"
    )
    adjusted = rand_indices(np.array([0, 0, 1, 1]), np.array([0, 0, 1, 2]), np.ones(4))[1]
    yield Check(_NAME, "Adjusted Rand index", 4 / 7, adjusted, 1e-12, "Counting the six pairs")
    sampled, true = _sampled_share(1000, 100)
    yield Check(
        _NAME, "Sampled share of a distinct class", true, sampled, 0.01, "The simulated classes"
    )
