"""Exact k-means of the counts, by dynamic programming over the histogram's cells."""

import numpy as np

from fractile.engine.arrays import Floats, Ints


def kmeans(observed: Floats, classes: int) -> Ints:
    """The cluster of each count, from 0. There are no more clusters than counts that occur."""
    counts = np.flatnonzero(observed)
    costs = _squares_within(counts, observed[counts])
    best, cuts = costs[0], []
    for _ in range(min(classes, len(counts)) - 1):
        totals = best[:, None] + costs
        # Of cuts that tie but for rounding, take the first, so that weights' scale cannot matter.
        cuts.append(np.argmax(totals <= totals.min(axis=0) + 1e-11, axis=0))
        best = totals.min(axis=0)
    clusters, end = np.zeros(len(observed), np.int64), len(counts)
    for cut in reversed(cuts):
        end = cut[end]
        clusters[counts[end] :] += 1
    return clusters


def _squares_within(values: Ints, weights: Floats) -> Floats:
    """At [i, j], the sum of squares of values i to j − 1 about their mean."""
    running = [np.cumsum(np.append(0, weights * values**power)) for power in range(3)]
    mass, total, squares = (sums - sums[:, None] for sums in running)
    return np.where(mass > 0, squares - total**2 / np.where(mass > 0, mass, 1), np.inf)
