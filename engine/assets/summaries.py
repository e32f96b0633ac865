"""What draws of the parameters say of households and classes. One draw will do.

Each of these is averaged over the draws, with the symbols of `likelihood.py`:

    P(g | y_i)    = Σ_n a_ign / L_i               patterns × classes
    P(level | g)  = Σ_n ω_n P(level | g, θ_n)     classes × levels

Two classes' answers p and q to an item lie at the Hellinger distance √(1 − Σ √(p q)) (McParland and
others 2014, section 5.2).
"""

from dataclasses import dataclass
from functools import cached_property
from itertools import combinations

import numpy as np
from scipy import sparse

from fractile.engine.arrays import Bools, Floats
from fractile.engine.assets.likelihood import Patterns, class_posterior
from fractile.engine.assets.model import Items, Parameters
from fractile.engine.assets.responses import Grid, level_probabilities
from fractile.engine.parallel import in_order
from fractile.engine.progress import Progress

BOX = (0.025, 0.25, 0.5, 0.75, 0.975)
_DRAWS_AT_ONCE = 20
_EMPTY = 10  # households
_ALIKE = 0.05  # the Hellinger distance on every item


@dataclass(frozen=True, eq=False)
class PosteriorMeans:
    probabilities: Floats  # patterns × classes
    traits: Floats  # patterns × traits: the mean, given the most likely class
    shares: Floats  # draws × groups × classes
    responses: Floats  # draws × classes × levels

    @cached_property
    def mean_responses(self) -> Floats:
        return np.asarray(self.responses.mean(axis=0))

    def response_intervals(self) -> Floats:
        """2 × classes × levels: central 95% posterior intervals; NaN from a single draw."""
        if len(self.responses) == 1:
            return np.full((2, *self.mean_responses.shape), np.nan)
        return np.quantile(self.responses, [0.025, 0.975], axis=0)

    @property
    def mean_shares(self) -> Floats:
        return np.asarray(self.shares.mean(axis=0))

    @property
    def share_variances(self) -> Floats:
        return np.asarray(self.shares.var(axis=0))


def posterior_means(
    patterns: Patterns,
    groups: sparse.csr_array,
    draws: Parameters,
    grid: Grid,
    workers: int,
    progress: Progress,
) -> PosteriorMeans:
    """`groups` gives each pattern's share of each group's weight."""

    def summed(start: int) -> tuple[Floats, list[Floats], list[Floats]]:
        moments = np.zeros((len(patterns), draws.classes, draws.traits + 1))
        shares, responses = [], []
        for draw in range(start, min(start + _DRAWS_AT_ONCE, len(draws))):
            progress.check()
            found = class_posterior(patterns, draws[draw], grid)
            moments += found.moments
            shares.append(groups @ found.probabilities)
            responses.append(level_probabilities(patterns.items, draws[draw], grid))
        return moments, shares, responses

    total = np.zeros((len(patterns), draws.classes, draws.traits + 1))
    shares, responses = [], []
    for part in in_order(summed, range(0, len(draws), _DRAWS_AT_ONCE), workers, progress):
        total += part[0]
        shares += part[1]
        responses += part[2]
    likeliest = total[np.arange(len(total)), total[:, :, 0].argmax(axis=1)]
    traits = likeliest[:, 1:] / likeliest[:, :1]
    return PosteriorMeans(
        total[:, :, 0] / len(draws), traits, np.array(shares), np.array(responses)
    )


def hellinger(items: Items, responses: Floats) -> Floats:
    """√(1 − Σ√(p·q)) between classes' answers: classes × classes × items."""
    overlap = np.sqrt(responses[:, None] * responses)
    shared: Floats = np.add.reduceat(overlap, items.offsets.level[:-1], axis=-1)
    return np.sqrt(np.maximum(1 - shared, 0))


def five_numbers(draws: Floats) -> Floats:
    """The quantiles `BOX` along the first axis."""
    return np.quantile(draws, BOX, axis=0)


def empty_classes(draws: Parameters, households: int) -> Bools:
    """Those that typically hold under ten households, or quite often none."""
    sizes = households * draws.shares
    emptied = (np.median(sizes, axis=0) < _EMPTY) | (np.mean(sizes < 1, axis=0) > 0.025)
    return np.asarray(emptied & (draws.classes > 1))


def coinciding_classes(items: Items, draws: Parameters, grid: Grid) -> list[tuple[int, int]]:
    """The pairs that answer every item alike."""
    some = draws.thinned(40)
    responses = [level_probabilities(items, some[at], grid) for at in range(len(some))]
    distances = hellinger(items, np.mean(responses, axis=0)).max(axis=-1)
    return [pair for pair in combinations(range(draws.classes), 2) if distances[pair] < _ALIKE]
