"""What draws of the parameters say of households, classes and fit. One draw will do."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from fractile.engine.arrays import Floats, Ints
from fractile.engine.assets.gibbs import draw_latent, latent_means
from fractile.engine.assets.likelihood import Patterns, draw_classes_and_traits, membership
from fractile.engine.assets.model import MISSING, Items, Parameters
from fractile.engine.assets.responses import Grid, level_probabilities
from fractile.engine.parallel import in_order
from fractile.engine.progress import Progress

COMMON, FEWEST_PATTERNS = 30, 20  # tSSPR takes patterns seen this often, or else this many
_DRAWS_AT_ONCE = 20
_REPLICATES = 1500
_RESIDUAL_HOUSEHOLDS, _RESIDUAL_DRAWS = 300, 200


@dataclass(frozen=True, eq=False)
class Averages:
    probabilities: Floats  # patterns × classes
    traits: Floats  # patterns × traits: the mean, given the most likely class
    shares: Floats  # draws × groups × classes
    responses: Floats  # draws × classes × levels


def averages(
    patterns: Patterns,
    groups: sparse.csr_array,
    draws: Parameters,
    grid: Grid,
    workers: int,
    progress: Progress,
) -> Averages:
    """`groups` gives each pattern's share of each group's weight."""

    def summed(start: int) -> tuple[Floats, list[Floats], list[Floats]]:
        moments = np.zeros((len(patterns), draws.classes, draws.traits + 1))
        shares, responses = [], []
        for draw in range(start, min(start + _DRAWS_AT_ONCE, len(draws))):
            progress.check()
            found = membership(patterns, draws[draw], grid)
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
    return Averages(total[:, :, 0] / len(draws), traits, np.array(shares), np.array(responses))


def hellinger(items: Items, responses: Floats) -> Floats:
    """√(1 − Σ√(p·q)) between classes' answers: classes × classes × items."""
    overlap = np.sqrt(responses[:, None] * responses)
    shared: Floats = np.add.reduceat(overlap, items.layout.level[:-1], axis=-1)
    return np.sqrt(np.maximum(1 - shared, 0))


@dataclass(frozen=True, eq=False)
class PatternFit:
    """The truncated sum of squared Pearson residuals (tSSPR), over the commonest full patterns."""

    patterns: int
    exact: float  # against expected counts
    replicated: Floats  # against the counts of simulated surveys, as the paper has it


def pattern_fit(
    patterns: Patterns, weights: Floats, draws: Parameters, grid: Grid, rng: np.random.Generator
) -> PatternFit:
    """A simulated survey's counts of these patterns are multinomial, so only they are drawn."""
    full = weights * (patterns.answers != MISSING).all(axis=1)
    count = min(max(int(np.sum(full >= COMMON)), FEWEST_PATTERNS), int(np.count_nonzero(full)))
    if not count:
        return PatternFit(0, np.nan, np.full(1, np.nan))
    top = np.argsort(-full, kind="stable")[:count]
    common, observed = patterns.take(top), full[top]
    some = range(0, len(draws), len(draws) // 300 + 1)
    chances = np.exp([membership(common, draws[draw], grid).loglik for draw in some])
    expected = np.maximum(full.sum() * chances.mean(axis=0), 1e-100)
    cells = np.column_stack([chances, np.maximum(1 - chances.sum(axis=1), 0)])
    cells = np.resize(cells / cells.sum(axis=1, keepdims=True), (_REPLICATES, count + 1))
    simulated = rng.multinomial(round(full.sum()), cells)[:, :-1]
    replicated = np.sum((observed - simulated) ** 2 / np.maximum(simulated, 0.5), axis=1)
    return PatternFit(count, float(np.sum((observed - expected) ** 2 / expected)), replicated)


def latent_residuals(
    patterns: Patterns,
    weights: Floats,
    draws: Parameters,
    grid: Grid,
    rng: np.random.Generator,
    progress: Progress,
) -> Floats:
    """z − μ − Λθ for a random sample of households: dimensions × households × draws."""
    chosen = patterns.take(
        rng.choice(len(patterns), _RESIDUAL_HOUSEHOLDS, p=weights / weights.sum())
    )
    once: Ints = np.ones(len(chosen), np.int64)
    residuals = []
    for draw in np.linspace(0, len(draws) - 1, _RESIDUAL_DRAWS).astype(int):
        progress.check()
        at = draws[draw]
        means = latent_means(at.coefficients, *draw_classes_and_traits(chosen, once, at, grid, rng))
        z = means.copy()
        draw_latent(
            z, patterns.items.layout, chosen.answers, np.arange(len(chosen)), at.thresholds, rng
        )
        residuals.append(z - means)
    return np.stack(residuals, axis=-1)
