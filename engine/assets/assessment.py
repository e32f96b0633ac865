"""The checks of fit of McParland and others (2014, section 5.1).

tSSPR         Σ (observed − expected)² / expected, over the commonest full patterns    5.1.1
uncertainty   1 − max_g P(g | y_i), for each pattern                                   5.1.2
residuals     z − μ_g − Λ_g θ, which are N(0, 1) under the model                       5.1.3
"""

from dataclasses import dataclass

import numpy as np

from fractile.engine.arrays import Floats, Ints
from fractile.engine.assets.gibbs import draw_latent, latent_means
from fractile.engine.assets.likelihood import Patterns, class_posterior, draw_classes_and_traits
from fractile.engine.assets.model import MISSING, Parameters
from fractile.engine.assets.responses import Grid
from fractile.engine.assets.summaries import BOX
from fractile.engine.progress import Progress
from fractile.engine.survey.quantiles import quantiles

COMMON, FEWEST_PATTERNS = 30, 20  # tSSPR takes patterns seen this often, or else this many
REPLICATES = 1500
_RESIDUAL_HOUSEHOLDS, _RESIDUAL_DRAWS = 300, 200
_EDGES = np.linspace(-5, 5, 101)
DENSITY_POINTS = (_EDGES[1:] + _EDGES[:-1]) / 2
NORMAL_DENSITY = np.exp(-(DENSITY_POINTS**2) / 2) / np.sqrt(2 * np.pi)


def uncertainty(probabilities: Floats) -> Floats:
    return np.asarray(np.maximum(1 - probabilities.max(axis=1), 0))


def uncertainty_summary(probabilities: Floats, weights: Floats) -> Floats:
    """The mean, then the quantiles `BOX`."""
    doubt = uncertainty(probabilities)
    order = np.argsort(doubt)
    return np.append(
        np.average(doubt, weights=weights), quantiles(doubt[order], weights[order], BOX)
    )


@dataclass(frozen=True, eq=False)
class Tsspr:
    """The truncated sum of squared Pearson residuals (tSSPR), over the commonest full patterns."""

    patterns: int
    exact: float  # against expected counts
    replicated: Floats  # against the counts of simulated surveys, as the paper has it

    @property
    def median(self) -> float:
        return float(np.median(self.replicated))


def tsspr(
    patterns: Patterns, weights: Floats, draws: Parameters, grid: Grid, rng: np.random.Generator
) -> Tsspr:
    """A simulated survey's counts of these patterns are multinomial, so only they are drawn."""
    full = weights * (patterns.answers != MISSING).all(axis=1)
    count = min(max(int(np.sum(full >= COMMON)), FEWEST_PATTERNS), int(np.count_nonzero(full)))
    if not count:
        return Tsspr(0, np.nan, np.full(1, np.nan))
    top = np.argsort(-full, kind="stable")[:count]
    common, observed = patterns.take(top), full[top]
    some = range(0, len(draws), len(draws) // 300 + 1)
    chances = np.exp([class_posterior(common, draws[draw], grid).loglik for draw in some])
    expected = np.maximum(full.sum() * chances.mean(axis=0), 1e-100)
    cells = np.column_stack([chances, np.maximum(1 - chances.sum(axis=1), 0)])
    cells = np.resize(cells / cells.sum(axis=1, keepdims=True), (REPLICATES, count + 1))
    simulated = rng.multinomial(round(full.sum()), cells)[:, :-1]
    replicated = np.sum((observed - simulated) ** 2 / np.maximum(simulated, 0.5), axis=1)
    return Tsspr(count, float(np.sum((observed - expected) ** 2 / expected)), replicated)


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
            z, patterns.items.offsets, chosen.answers, np.arange(len(chosen)), at.thresholds, rng
        )
        residuals.append(z - means)
    return np.stack(residuals, axis=-1)


def residual_summary(residuals: Floats) -> Floats:
    """3 × dimensions: the mean, the SD, and the share of households whose mean is beyond ±2."""
    pooled = residuals.reshape(len(residuals), -1)
    unusual = np.mean(np.abs(residuals.mean(axis=2)) > 2, axis=1)
    return np.array([pooled.mean(axis=1), pooled.std(axis=1), unusual])


def kernel_densities(samples: Floats, bandwidth: float) -> Floats:
    """Samples × `DENSITY_POINTS`: a binned normal-kernel density of each of `samples`."""
    distances = (DENSITY_POINTS[:, None] - DENSITY_POINTS) / bandwidth
    kernel = np.exp(-(distances**2) / 2) / (bandwidth * np.sqrt(2 * np.pi))
    return np.array([kernel @ np.histogram(own, _EDGES)[0] / own.size for own in samples])
