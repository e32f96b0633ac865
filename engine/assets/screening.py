"""What can be seen in the answers before a model is fitted.

Two levels of different items exclude each other if almost no household gives both, although many
should. What is expected allows for wealth, which the model itself accounts for. Households are cut
into tenths s by the wealth index without those two items, and among those who answered both

    E = Σ_s n_as n_bs / n_s          (Mantel and Haenszel 1959)

with n_as and n_bs giving each level. So "no fridge without electricity" passes where wealth
explains it, and "no colour television without a television" does not.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from fractile.engine.arrays import Floats, Ints
from fractile.engine.assets.likelihood import Patterns
from fractile.engine.assets.model import MISSING
from fractile.engine.assets.wealth import wealth_index

_STRATA = 10


class _Test(NamedTuple):
    households: int  # expected, at least
    share: float  # expected, at least, of the households with the rarer of the two levels
    slips: float  # seen, at most, of those expected: errors of entry


_COMMON, _NUMEROUS = _Test(20, 1 / 3, 0.02), _Test(100, 0.1, 0.005)  # either will do


class Exclusion(NamedTuple):
    items: tuple[int, int]
    levels: tuple[int, int]  # within each item
    observed: float
    expected: float


def exclusions(patterns: Patterns, counts: Floats) -> list[Exclusion]:
    """The most striking for each pair of items, and the most striking of all first."""
    item = patterns.items.item_of_level
    both = (patterns.dummies.T @ patterns.dummies.multiply(counts[:, None])).toarray()
    rarer = np.minimum.outer(np.diag(both), np.diag(both))
    suspect = (
        (item[:, None] < item) & (rarer >= _COMMON.households) & (both <= _COMMON.slips * rarer)
    )
    if not suspect.any():
        return []
    points = np.append(wealth_index(patterns, counts / counts.sum()).points, 0)[patterns.levels]
    index, found = points.sum(axis=1), []
    for one, other in sorted({(int(item[a]), int(item[b])) for a, b in np.argwhere(suspect)}):
        rest = index - points[:, one] - points[:, other]
        observed, expected = _crossed(patterns, counts, (one, other), rest)
        fewer = np.minimum.outer(observed.sum(axis=1), observed.sum(axis=0))
        common, numerous = (
            (expected >= np.maximum(test.share * fewer, test.households))
            & (observed <= test.slips * expected)
            for test in (_COMMON, _NUMEROUS)
        )
        striking = common | numerous
        if striking.any():
            a, b = divmod(int(np.argmax(striking * expected)), expected.shape[1])
            found.append(Exclusion((one, other), (a, b), observed[a, b], expected[a, b]))
    return sorted(found, key=lambda each: -each.expected)


def _crossed(
    patterns: Patterns, counts: Floats, pair: tuple[int, int], wealth: Floats
) -> tuple[Floats, Floats]:
    """The households seen and expected with each two levels."""
    answers = patterns.answers[:, pair]
    kept = (answers != MISSING).all(axis=1)
    table = np.zeros((_STRATA, *(patterns.items.levels[item] for item in pair)))
    if kept.any():
        _, rank = np.unique(wealth[kept].round(9), return_inverse=True)
        sizes = np.bincount(rank, counts[kept])
        stratum = (_STRATA * (np.cumsum(sizes) - sizes / 2) / sizes.sum()).astype(np.int64)
        np.add.at(table, (stratum[rank], *answers[kept].T), counts[kept])
    scale = 1 / np.maximum(table.sum(axis=(1, 2)), 1e-300)
    return table.sum(axis=0), np.einsum("sa,sb,s->ab", table.sum(2), table.sum(1), scale)


def merged_levels(sizes: Sequence[int], fewest: int, ordered: bool) -> Ints:
    """Each level's place once the rare ones are merged. At least two levels stay.

    The rarest joins its smaller neighbour if they are ordered, and otherwise the next rarest.
    """
    groups = [[level] for level in range(len(sizes))]
    while len(groups) > 2:
        totals = [sum(sizes[level] for level in group) for group in groups]
        rarest = int(np.argmin(totals))
        if totals[rarest] >= fewest:
            break
        others = [k for k in range(len(groups)) if k != rarest]
        partner = min(
            (k for k in others if not ordered or abs(k - rarest) == 1), key=totals.__getitem__
        )
        groups[min(rarest, partner)] += groups.pop(max(rarest, partner))
    places = np.empty(len(sizes), np.int64)
    for place, group in enumerate(groups):
        places[group] = place
    return places
