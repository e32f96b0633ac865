"""Exact k-means of the counts, beside the mixture (Maitra 2022, section 6).

The counts 0 to m, with observed shares f_y, are cut into K ranges that minimise
Σ_y f_y (y − the mean of its range)². Dynamic programming over the histogram's cells finds the cuts.
"""

from typing import NamedTuple

import numpy as np

from fractile.engine.arrays import Floats, Ints
from fractile.engine.consumption.mixture import Mixture


def kmeans(observed: Floats, classes: int) -> Ints:
    """The range of each count, from 0. There are no more ranges than counts that occur."""
    counts = np.flatnonzero(observed)
    costs = _squares_within(counts, observed[counts])
    best, cuts = costs[0], []
    for _ in range(min(classes, len(counts)) - 1):
        totals = best[:, None] + costs
        # Of cuts that tie but for rounding, take the first, so that weights' scale cannot matter.
        cuts.append(np.argmax(totals <= totals.min(axis=0) + 1e-11, axis=0))
        best = totals.min(axis=0)
    ranges, end = np.zeros(len(observed), np.int64), len(counts)
    for cut in reversed(cuts):
        end = cut[end]
        ranges[counts[end] :] += 1
    return ranges


def _squares_within(values: Ints, weights: Floats) -> Floats:
    """At [i, j], the sum of squares of values i to j − 1 about their mean."""
    running = [np.cumsum(np.append(0, weights * values**power)) for power in range(3)]
    mass, total, squares = (sums - sums[:, None] for sums in running)
    return np.where(mass > 0, squares - total**2 / np.where(mass > 0, mass, 1), np.inf)


class KMeansComparison(NamedTuple):
    """Each has an entry for every range."""

    fewest: Ints
    most: Ints
    share: Floats
    mixture_share: Floats
    mean_goods: Floats
    mixture_mean_goods: Floats
    agreement: Floats  # the share of the range whose most likely class is the same


def compare_with_kmeans(observed: Floats, mixture: Mixture) -> KMeansComparison:
    ranges = kmeans(observed, mixture.classes)
    classes = np.arange(ranges.max() + 1)
    inside = (ranges[:, None] == classes) & (observed > 0)[:, None]
    shares = observed @ inside
    agreeing = mixture.responsibilities.argmax(axis=1) == ranges
    return KMeansComparison(
        fewest=inside.argmax(axis=0),
        most=mixture.goods - inside[::-1].argmax(axis=0),
        share=shares,
        mixture_share=mixture.shares[classes],
        mean_goods=(observed * np.arange(len(observed))) @ inside / shares,
        mixture_mean_goods=mixture.goods * mixture.probabilities[classes],
        agreement=(observed * agreeing) @ inside / shares,
    )
