"""Starts and changes of a mode that are tried in a fixed order, with no random numbers.

The symbols are those of `model.py`. Modes of a real survey differ in where a class is cut in two,
often by a single item, and in the signs of steep loadings, which no climb takes through 0. So every
class is cut along its trait and by each latent response, and every steep loading is reversed.
"""

import itertools
import math
from collections.abc import Iterable, Iterator

import numpy as np
from scipy import special

from fractile.engine.assets.em import Mode
from fractile.engine.assets.model import Parameters
from fractile.engine.assets.starts import dropped, grafted, halved, overlap, reloaded

_STEEP = 0.7  # a loading
_CUTS = 4  # of each class that is left when another is dropped


def in_turn(kinds: Iterable[Iterable[Parameters]]) -> Iterator[Parameters]:
    """One of each kind, then a second of each, so that a short search tries them all."""
    for row in itertools.zip_longest(*kinds):
        yield from (start for start in row if start is not None)


def banded(one: Parameters, classes: int, spread: float) -> Parameters:
    """Equal classes along the single class's trait."""
    places = special.ndtri((np.arange(classes) + 0.5) / classes)
    coefficients = np.repeat(one.coefficients, classes, axis=0)
    coefficients[:, :, 0] += spread * places[:, None] * one.loadings[0, :, 0]
    coefficients[:, :, 1] *= math.sqrt(1 - spread**2)
    return Parameters(np.full(classes, 1 / classes), coefficients, one.thresholds)


def cuts(fewer: Parameters, which: int) -> Iterator[Parameters]:
    """Of one class: along its trait, then by each response, the most evenly divided first."""
    loadings = fewer.loadings[which, :, 0]
    deviations = np.sqrt(1 + loadings**2)
    yield halved(fewer, which, 0.7 * loadings, 0.7)
    for dimension in np.argsort(np.abs(fewer.means[which]) / deviations, kind="stable"):
        spread = 0.6 * loadings[dimension] / deviations[dimension]
        apart = spread * loadings
        apart[dimension] = deviations[dimension]
        yield halved(fewer, which, apart, spread)


def splits(fewer: Parameters) -> Iterator[Parameters]:
    return in_turn(cuts(fewer, int(g)) for g in np.argsort(-fewer.shares, kind="stable"))


def _exchanges(mode: Parameters) -> Iterator[Parameters]:
    """One class dropped, and another cut."""
    return in_turn(
        itertools.islice(splits(dropped(mode, int(g))), _CUTS * (mode.classes - 1))
        for g in np.argsort(mode.shares, kind="stable")
    )


def _reversals(mode: Parameters) -> Iterator[Parameters]:
    steepness = np.linalg.norm(mode.loadings, axis=-1).ravel()
    for place in np.argsort(-steepness, kind="stable")[: np.sum(steepness > _STEEP)]:
        loadings = mode.loadings.copy()
        loadings.reshape(-1, mode.traits)[place] *= -0.5
        yield reloaded(mode, loadings)


def _loosenings(mode: Parameters) -> Iterator[Parameters]:
    """Classes shrunk towards the average; then each with flat loadings, or with another's."""
    for shrinkage in (0.3, 0.6):
        loose = reloaded(mode, np.tanh(mode.loadings))
        loose.coefficients[..., 0] += shrinkage * (mode.shares @ loose.means - loose.means)
        yield loose
    for step, g in itertools.product(range(mode.classes), repeat=2):
        loadings = mode.loadings.copy()
        loadings[g] = np.tanh(loadings[g - step]) if step else 0.1 * np.tanh(loadings[g])
        yield reloaded(mode, loadings)


def changes(mode: Parameters) -> Iterator[Parameters]:
    exchanges = _exchanges(mode)  # the most numerous, so they get two turns
    return in_turn([exchanges, _loosenings(mode), exchanges, _reversals(mode)])


def crosses(mode: Mode, donor: Mode) -> Iterator[Parameters]:
    """The donor's poorest or richest classes, in place of those that hold the same households."""
    ranked = np.argsort(donor.parameters.means.sum(axis=1), kind="stable")
    for count in range(len(ranked) // 2, 0, -1):
        for taken in (ranked[:count], ranked[-count:]):
            replaced = np.argsort(-overlap(mode, donor, taken), kind="stable")[:count]
            yield grafted(mode.parameters, replaced, donor.parameters, taken)
