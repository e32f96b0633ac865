"""Known results for `fractile verify`."""

import math
from collections.abc import Iterator

import numpy as np

from fractile.analyses.asset_classes.analysis import AssetClasses
from fractile.core.demonstration import Check
from fractile.engine.assets.likelihood import Patterns, class_posterior
from fractile.engine.assets.model import Items, Parameters
from fractile.engine.assets.responses import Grid
from fractile.engine.assets.summaries import hellinger
from fractile.engine.assets.trial import sampled_share
from fractile.engine.assets.wealth import rand_indices, wealth_index
from fractile.text import say

_NAME = AssetClasses.name


def _probability(items: Items, coefficients: list[list[float]], answers: list[int]) -> float:
    at = Parameters(np.ones(1), np.array([coefficients]), np.zeros(len(coefficients)))
    return math.exp(class_posterior(Patterns(items, np.array([answers])), at, Grid(1)).loglik[0])


def checks() -> Iterator[Check]:
    pair = Items((2, 2), (False, False))
    both = _probability(pair, [[0.0, 1.0], [0.0, 1.0]], [1, 1])
    yield Check(
        _NAME,
        say("Owning both of two goods"),
        1 / 3,
        both,
        1e-6,
        say("Sheppard's orthant formula, ρ = ½"),
    )
    third = _probability(Items((4,), (True,)), [[0.0, 0.0]] * 3, [2])
    yield Check(
        _NAME, say("One of four nominal levels"), 7 / 24, third, 1e-6, say("Symmetry: (1 − ½³) / 3")
    )
    stove = np.array([[0.005, 0.995], [0.509, 0.491]])
    distance = float(hellinger(Items((2,), (False,)), stove)[0, 1, 0])
    yield Check(
        _NAME,
        say("Hellinger distance for Stove"),
        0.501,
        distance,
        5e-4,
        say("McParland and others (2014), section 5.2"),
    )
    table = Patterns(pair, np.array([[0, 0], [0, 1], [1, 0], [1, 1]]))
    eigenvalue = wealth_index(table, np.array([4.0, 1, 1, 4])).eigenvalue
    yield Check(
        _NAME,
        say("Eigenvalue of the wealth index"),
        1.6,
        eigenvalue,
        1e-9,
        say("1 + r, with r = 0.6"),
    )
    adjusted = rand_indices(np.array([0, 0, 1, 1]), np.array([0, 0, 1, 2]), np.ones(4))[1]
    yield Check(
        _NAME, say("Adjusted Rand index"), 4 / 7, adjusted, 1e-12, say("Counting the six pairs")
    )
    sampled, true = sampled_share(1000, 100)
    yield Check(
        _NAME,
        say("Sampled share of a distinct class"),
        true,
        sampled,
        0.01,
        say("The simulated classes"),
    )
