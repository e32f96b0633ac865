"""Starting points for EM. Real surveys have many local maxima, and no one kind finds the best.

Each is a set of `Parameters` (see `model.py`), made from the items' own frequencies, from a
simpler fit, or from modes already found. Classes that are spread along a trait by a fraction s of
its loadings λ keep loadings of λ √(1 − s²), so that each latent response keeps about its variance.
"""

import math

import numpy as np
from scipy import special

from fractile.engine.arrays import Floats, Ints
from fractile.engine.assets.em import Mode
from fractile.engine.assets.likelihood import Patterns
from fractile.engine.assets.model import Parameters


def one_class(patterns: Patterns, weights: Floats) -> Parameters:
    """Means and thresholds from each item's own frequencies, and equal loadings."""
    items, offsets = patterns.items, patterns.items.offsets
    totals = weights @ patterns.dummies
    means, loadings, thresholds = [], [], []
    for item, counts in enumerate(items.per_item(totals + 0.5)):
        if offsets.nominal[item]:
            means.append(special.ndtri(counts[1:] / (counts[1:] + counts[0])) / 2)
            loadings.append(np.linspace(0, 0.3, len(counts))[1:])
            thresholds.append(np.zeros(len(counts) - 1))
        else:
            cuts = special.ndtri(np.cumsum(counts)[:-1] / counts.sum())
            means.append(-cuts[:1])
            loadings.append(np.array([0.5]))
            thresholds.append(cuts - cuts[0])
    coefficients = np.column_stack([np.concatenate(means), np.concatenate(loadings)])
    return Parameters(np.ones(1), coefficients[None], np.concatenate(thresholds))


def scattered(one: Parameters, classes: int, rng: np.random.Generator) -> Parameters:
    """Classes spread along the single class's trait by a random amount, and jostled off it."""
    spread = rng.uniform(0.3, 0.95)
    places = special.ndtri((np.arange(classes) + rng.uniform(0.2, 0.8, classes)) / classes)
    coefficients = np.repeat(one.coefficients, classes, axis=0)
    coefficients[:, :, 0] += spread * places[:, None] * one.loadings[0, :, 0]
    coefficients[:, :, 0] += rng.normal(0, rng.uniform(0.1, 0.6), coefficients.shape[:2])
    coefficients[:, :, 1] *= math.sqrt(1 - spread**2)
    return Parameters(np.full(classes, 1 / classes), coefficients, one.thresholds)


def with_second_trait(start: Parameters, rng: np.random.Generator) -> Parameters:
    second = rng.normal(0, 0.2, start.loadings.shape)
    return start.with_loadings(np.concatenate([start.loadings, second], axis=-1))


def from_kmeans(
    patterns: Patterns, weights: Floats, one: Parameters, classes: int, rng: np.random.Generator
) -> Parameters:
    """Classes from a few steps of k-means on the answers."""
    dummies = patterns.dummies
    centres = dummies[rng.choice(len(patterns), classes, p=weights / weights.sum())].toarray()
    for _ in range(rng.integers(1, 6)):
        nearest = np.argmax(dummies @ centres.T - np.sum(centres**2, axis=1) / 2, axis=1)
        held = ((nearest == np.arange(classes)[:, None]) + 0.02) * weights
        centres = held @ dummies / held.sum(axis=1, keepdims=True)
    means = np.concatenate([one_class(patterns, own).means for own in held])
    loadings = np.broadcast_to(0.4 * one.loadings[0, :, 0], means.shape)
    return Parameters(
        held.sum(axis=1) / held.sum(), np.stack([means, loadings], -1), one.thresholds
    )


def halved(fewer: Parameters, parent: int, apart: Floats, spread: float) -> Parameters:
    """A class cut in two, whose means lie `apart` on either side of its own."""
    rows, pair = np.append(np.arange(fewer.classes), parent), [parent, fewer.classes]
    shares, coefficients = fewer.shares[rows], fewer.coefficients[rows]
    shares[pair] /= 2
    coefficients[pair, :, 0] += [apart, -apart]
    coefficients[pair, :, 1:] *= math.sqrt(1 - spread**2)
    return Parameters(shares, coefficients, fewer.thresholds)


def split(fewer: Parameters, which: int, rng: np.random.Generator) -> Parameters:
    """One class of a smaller model cut in two, partly along its trait."""
    parent, spread = which % fewer.classes, rng.uniform(0, 0.8)
    along = spread * fewer.loadings[parent, :, 0]
    return halved(fewer, parent, along + rng.normal(0, 0.3, len(along)), spread)


def dropped(more: Parameters, which: int) -> Parameters:
    kept = np.delete(np.arange(more.classes), which)
    shares = more.shares[kept] + 1e-12
    return Parameters(shares / shares.sum(), more.coefficients[kept], more.thresholds)


def dropped_and_split(mode: Parameters, rng: np.random.Generator) -> Parameters:
    fewer = dropped(mode, int(rng.integers(mode.classes)))
    return split(fewer, int(rng.integers(fewer.classes)), rng)


def reloaded(mode: Parameters, loadings: Floats) -> Parameters:
    """Means are rescaled, so that each answer stays about as common in each class."""
    before, after = (1 + np.sum(each**2, axis=-1) for each in (mode.loadings, loadings))
    changed = mode.with_loadings(loadings)
    changed.coefficients[..., 0] *= np.sqrt(after / before)
    return changed


def loadings_redrawn(mode: Parameters, rng: np.random.Generator) -> Parameters:
    """Those of one or two classes."""
    loadings, which = mode.loadings.copy(), rng.permutation(mode.classes)[: rng.integers(1, 3)]
    loadings[which] = rng.normal(0, 1 / len(which), loadings[which].shape)
    return reloaded(mode, loadings)


def softened(mode: Parameters, rng: np.random.Generator) -> Parameters:
    """Every class shrunk towards the average and jostled, which frees answers that it shut out."""
    loose = reloaded(mode, np.tanh(mode.loadings))
    means = loose.means
    means += rng.uniform(0.2, 0.7) * (mode.shares @ means - means)
    loose.coefficients[...] += rng.normal(0, 0.3, loose.coefficients.shape)
    return loose


def loadings_reversed(mode: Parameters, rng: np.random.Generator) -> Parameters:
    """Two steep loadings, which no climb would take through 0."""
    loadings = mode.loadings.copy()
    each = loadings.reshape(-1, mode.traits)
    steepness = np.sum(each**2, axis=1) + 1e-9
    each[rng.choice(len(each), 2, p=steepness / steepness.sum())] *= -0.5
    return reloaded(mode, loadings)


CHANGES = (dropped_and_split, loadings_redrawn, softened, loadings_reversed)


def crossed(mode: Mode, donor: Mode, rng: np.random.Generator) -> Parameters:
    """Up to half of the donor's classes, in place of those that hold much the same households."""
    own, given = mode.parameters, donor.parameters
    count = rng.integers(1, own.classes // 2 + 1)
    if rng.random() < 0.5:
        taken = rng.permutation(own.classes)[:count]
    else:  # neighbours, from the rich or the poor end
        wealth = given.means.sum(axis=1) + rng.normal(0, 2, own.classes)
        taken = np.argsort(wealth * rng.choice([-1, 1]))[:count]
    shared = overlap(mode, donor, taken) * rng.uniform(0.6, 1, own.classes)
    return grafted(own, np.argsort(-shared)[:count], given, taken)


def overlap(mode: Mode, donor: Mode, taken: Ints) -> Floats:
    """The share of each of a mode's classes that lies in some classes of the donor."""
    held = mode.households.probabilities * mode.posterior.weights[:, None] + 1e-12
    inside = donor.households.probabilities[:, taken].sum(axis=1, keepdims=True)
    shared: Floats = np.sum(held * inside, axis=0) / held.sum(axis=0)
    return shared


def grafted(own: Parameters, replaced: Ints, given: Parameters, taken: Ints) -> Parameters:
    shares, coefficients = own.shares.copy(), own.coefficients.copy()
    shares[replaced], coefficients[replaced] = given.shares[taken], given.coefficients[taken]
    return Parameters(shares / shares.sum(), coefficients, own.thresholds)
