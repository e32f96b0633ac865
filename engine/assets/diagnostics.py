"""Rank-normalised split R-hat and bulk effective sample size (Vehtari and others 2021).

Draws are chains × iterations × quantities. Each chain is halved, and ranks r among all S draws
become Φ⁻¹((r − 3/8) / (S + 1/4)). With N draws in a half, W the mean variance within halves and
B the variance of their means:

    V = W (N − 1) / N + B,    R-hat = √(V / W),    effective size = S / (1 + 2 Σ_t ρ_t)

ρ_t is the autocorrelation at lag t. A quantity that never moves gives NaN.
"""

import numpy as np
from scipy import fft, special, stats

from fractile.engine.arrays import Floats


def _split(draws: Floats) -> Floats:
    half = draws.shape[1] // 2
    return np.concatenate([draws[:, :half], draws[:, -half:]])


def _normal_scores(draws: Floats) -> Floats:
    ranks = stats.rankdata(draws.reshape(-1, draws.shape[2]), axis=0)
    scores: Floats = special.ndtri((ranks - 3 / 8) / (len(ranks) + 1 / 4))
    return scores.reshape(draws.shape)


def _variances(draws: Floats) -> tuple[Floats, Floats]:
    """Within chains, and the estimate for all chains together."""
    length = draws.shape[1]
    within = draws.var(axis=1, ddof=1).mean(axis=0)
    within = np.where(within > 1e-20, within, np.nan)
    return within, within * (length - 1) / length + draws.mean(axis=1).var(axis=0, ddof=1)


def rhat(draws: Floats) -> Floats:
    """The larger of the values for location and for spread."""

    def of(values: Floats) -> Floats:
        within, pooled = _variances(_normal_scores(_split(values)))
        return np.sqrt(pooled / within)

    return np.maximum(of(draws), of(np.abs(draws - np.median(draws, axis=(0, 1)))))


def effective_size(draws: Floats) -> Floats:
    """Autocorrelations are summed by Geyer's initial monotone sequence."""
    scores = _normal_scores(_split(draws))
    chains, length, _ = scores.shape
    within, pooled = _variances(scores)
    spectrum = fft.rfft(scores - scores.mean(axis=1, keepdims=True), 2 * length, axis=1)
    covariances = fft.irfft(np.abs(spectrum) ** 2, axis=1)[:, :length].mean(axis=0) / length
    correlations = 1 - (within - covariances) / pooled
    correlations[0] = 1
    pairs = correlations[: length - length % 2].reshape(length // 2, 2, -1).sum(axis=1)
    time = 2 * np.maximum(np.minimum.accumulate(pairs), 0).sum(axis=0) - 1
    size: Floats = chains * length / np.maximum(time, 1 / np.log10(chains * length))
    return size
