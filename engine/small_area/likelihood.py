"""Maximising likelihoods of normal mixtures, Σ_j π_j N(μ_j, σ_j²).

Every likelihood here has an E-step, which gives each component's expected count n_j, and its sums
d_j of (x − μ_j) and s_j of (x − μ_j)². By Fisher's identity, (14) of Elbers and van der Weide
(2014), they give the gradient of the log likelihood:

    by logit π_j:  n_j − π_j Σ n      by μ_j:  d_j / σ_j²      by log σ_j²:  (s_j / σ_j² − n_j) / 2

Quasi-Newton steps on it reach the fixed point of EM (15) in tens of passes, where EM itself takes
thousands.

Shapes: moments (3, components); a vector of coordinates (3 × components,), mixture after mixture.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import optimize, special

from fractile.engine.arrays import Floats
from fractile.engine.progress import Progress
from fractile.engine.small_area.algebra import dot, times
from fractile.engine.small_area.mixtures import Mixture, expected_moments, log_densities

Likelihood = Callable[[Sequence[Mixture]], tuple[float, Sequence[Floats]]]
"""Gives the log likelihood of some mixtures, and the `expected_moments` of each."""

_PRIOR_COUNT = 0.5  # a weak prior keeps every component's share and variance off zero
_MEAN_PRECISION = 0.01


@dataclass(frozen=True)
class Coordinates:
    """A mixture as free numbers: logits, means and log excess variances, in units of `variance`."""

    variance: float
    observations: float
    floor: float  # of a component's variance
    centred: bool = False  # holds the mean at 0, where only a sum of two means is identified

    def encode(self, mixture: Mixture) -> Floats:
        excess = np.maximum(mixture.variances / self.variance - self.floor, self.floor / 100)
        logits = np.log(mixture.shares)
        means = mixture.means / np.sqrt(self.variance)
        return np.concatenate([logits - logits.mean(), means, np.log(excess)])

    def decode(self, vector: Floats) -> Mixture:
        logits, means, excess = vector.reshape(3, -1)
        shares = np.exp(logits.clip(-30, 30))
        variances = self.variance * (self.floor + np.exp(excess.clip(-30, 12)))
        return Mixture(shares / shares.sum(), means * np.sqrt(self.variance), variances)

    def score(self, vector: Floats, mixture: Mixture, moments: Floats) -> tuple[float, Floats]:
        """The log prior, and the gradient of the log likelihood plus the log prior."""
        logits, means, _ = vector.reshape(3, -1)
        shares, variances = mixture.shares, mixture.variances / self.variance
        counts, sums, squares = moments / self.variance ** np.array([[0], [0.5], [1]])
        drift, centre = logits.sum(), dot(shares, means)
        pull = self.observations * centre * self.centred
        prior = _PRIOR_COUNT * np.sum(np.log(shares / variances) - 1 / variances)
        prior -= (_MEAN_PRECISION * dot(means, means) + drift**2 + pull * centre) / 2
        padded = counts + _PRIOR_COUNT
        spread = (squares + 2 * _PRIOR_COUNT) / variances - counts - 2 * _PRIOR_COUNT
        gradient = [
            padded - shares * padded.sum() - drift - pull * shares * (means - centre),
            sums / variances - _MEAN_PRECISION * means - pull * shares,
            spread / 2 * (1 - self.floor / variances),
        ]
        return float(prior), np.concatenate(gradient)

    def information(self, mixture: Mixture) -> Floats:
        """Roughly the curvature in each coordinate, were the components observed."""
        counts = self.observations * mixture.shares + 1
        return np.concatenate([counts, counts * self.variance / mixture.variances, counts / 2])


class Maximum(NamedTuple):
    mixtures: tuple[Mixture, ...]
    log_likelihood: float
    axes: Floats  # steps of about one standard error, along which a refit converges quickly


class Search:
    """A likelihood over mixtures, each in its own coordinates."""

    def __init__(
        self, likelihood: Likelihood, coordinates: Sequence[Coordinates], progress: Progress
    ) -> None:
        self._likelihood, self._coordinates, self._progress = likelihood, coordinates, progress

    def maximise(
        self, start: Sequence[Mixture], axes: Floats | None = None, tolerance: float = 0.02
    ) -> Maximum:
        """Stops when no slope along the axes exceeds `tolerance`."""
        origin = self._encode(start)
        if axes is None:
            parts = [c.information(m) for c, m in zip(self._coordinates, start, strict=True)]
            axes = np.diag(np.concatenate(parts) ** -0.5)
        seen: list[tuple[float, float, Floats]] = []

        def descent(steps: Floats) -> tuple[float, Floats]:
            vector = origin + times(axes, steps)
            likelihood, prior, gradient = self._evaluate(vector, start)
            seen.append((likelihood + prior, likelihood, vector))
            return -likelihood - prior, -times(axes.T, gradient)

        options = {"gtol": tolerance, "ftol": 0, "maxcor": 30, "maxls": 6, "maxfun": 300}
        optimize.minimize(descent, 0 * origin, jac=True, method="L-BFGS-B", options=options)
        _, likelihood, vector = max(seen, key=lambda each: each[0])
        return Maximum(self._decode(vector, start), likelihood, axes)

    def refine(self, found: Maximum) -> Maximum:
        """Newton's method on the gradient alone, so that the path taken leaves no trace."""
        found = self.maximise(found.mixtures, self._whitened(found), 0.003)
        axes, vector = self._whitened(found), self._encode(found.mixtures)
        best, least = found, np.inf
        for _ in range(40):
            likelihood, _, gradient = self._evaluate(vector, found.mixtures)
            slopes = times(axes.T, gradient)
            size = dot(slopes, slopes)
            if size >= least:
                break
            best, least = Maximum(self._decode(vector, found.mixtures), likelihood, axes), size
            if size < 1e-16:
                break
            vector = vector + times(axes, slopes)
        return best

    def _whitened(self, found: Maximum) -> Floats:
        """Axes along which the curvature is 1."""
        origin, step = self._encode(found.mixtures), 0.02

        def slopes(vector: Floats) -> Floats:
            return times(found.axes.T, self._evaluate(vector, found.mixtures)[2])

        here = slopes(origin)
        curvature = np.array([here - slopes(origin + step * axis) for axis in found.axes.T]) / step
        values, vectors = np.linalg.eigh((curvature + curvature.T) / 2)
        return np.asarray(found.axes @ vectors / np.sqrt(np.maximum(np.abs(values), 1e-4)))

    def _encode(self, mixtures: Sequence[Mixture]) -> Floats:
        return np.concatenate(
            [c.encode(m) for c, m in zip(self._coordinates, mixtures, strict=True)]
        )

    def _split(self, vector: Floats, like: Sequence[Mixture]) -> list[Floats]:
        return np.split(vector, np.cumsum([3 * len(mixture) for mixture in like[:-1]], dtype=int))

    def _decode(self, vector: Floats, like: Sequence[Mixture]) -> tuple[Mixture, ...]:
        parts = self._split(vector, like)
        return tuple(c.decode(part) for c, part in zip(self._coordinates, parts, strict=True))

    def _evaluate(self, vector: Floats, like: Sequence[Mixture]) -> tuple[float, float, Floats]:
        self._progress.check()
        mixtures = self._decode(vector, like)
        likelihood, moments = self._likelihood(mixtures)
        pieces = zip(self._coordinates, self._split(vector, like), mixtures, moments, strict=True)
        priors, gradients = zip(*(c.score(v, m, sums) for c, v, m, sums in pieces), strict=True)
        return likelihood, sum(priors), np.concatenate(gradients)


def histogram_likelihood(points: Floats, counts: Floats) -> Likelihood:
    """Of one mixture, whose draws are observed."""
    points, counts = points[counts > 1e-10], counts[counts > 1e-10]

    def likelihood(mixtures: Sequence[Mixture]) -> tuple[float, Sequence[Floats]]:
        terms = mixtures[0].terms
        return dot(counts, log_densities(points, terms)), [expected_moments(points, counts, terms)]

    return likelihood


def noisy_likelihood(means: Floats, noise: Floats) -> Likelihood:
    """Of one mixture, whose draws are observed with normal noise: equations 25–28."""

    def likelihood(mixtures: Sequence[Mixture]) -> tuple[float, Sequence[Floats]]:
        (area,) = mixtures
        total, deviations = area.variances + noise[:, None], means[:, None] - area.means
        logs = np.log(area.shares) - (np.log(2 * np.pi * total) + deviations**2 / total) / 2
        marginal = special.logsumexp(logs, axis=1, keepdims=True)
        membership, shrinkage = np.exp(logs - marginal), area.variances / total
        shifts = shrinkage * deviations
        moments = [np.ones_like(shifts), shifts, shifts**2 + shrinkage * noise[:, None]]
        return float(marginal.sum()), [np.sum(membership * np.array(moments), axis=1)]

    return likelihood


def splits(mixture: Mixture) -> list[Mixture]:
    """Starts with one component more: each in turn is parted sideways, and the widest in scale."""

    def parted(j: int, shares: list[float], offsets: list[float], scales: list[float]) -> Mixture:
        return Mixture(
            np.append(np.delete(mixture.shares, j), mixture.shares[j] * np.array(shares)),
            np.append(
                np.delete(mixture.means, j), mixture.means[j] + mixture.sds[j] * np.array(offsets)
            ),
            np.append(np.delete(mixture.variances, j), mixture.variances[j] * np.array(scales)),
        )

    sideways = [parted(j, [0.5, 0.5], [-0.6, 0.6], [0.64, 0.64]) for j in range(len(mixture))]
    return [*sideways, parted(int(mixture.variances.argmax()), [0.9, 0.1], [0, 0], [0.6, 4.6])]
