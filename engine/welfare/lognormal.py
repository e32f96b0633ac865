"""Exact class shares of lognormal incomes, and their asymptotic covariance.

Let log y be normal with mean 0 and standard deviation σ, and let a bound lie at the score z. The
shares of people and of income below it are Φ(z) and Φ(z − σ), and more generally

    E(yᵏ·[log y ≤ σz]) = exp(k²σ²/2) · Φ(z − kσ)

The covariance is that of the influence values of Davidson (2018, sections 2.1 to 2.3), which his
section 2.4 finds by simulation.
"""

from itertools import pairwise

import numpy as np
from scipy import special

from fractile.engine.arrays import Floats
from fractile.engine.welfare.shares import Definition


def exact_shares(definition: Definition, log_sd: float = 1.0) -> Floats:
    """The middle class's shares of people and of income."""
    scores = _scores(definition, log_sd)
    return np.asarray(np.diff(special.ndtr([scores, scores - log_sd]))[:, 0])


def exact_covariance(definition: Definition, log_sd: float = 1.0) -> Floats:
    """n times the covariance of those two shares, with the median at 1.

    Between the bounds and the median the influence is a + b·y, whose moments have closed forms.
    """
    scores = _scores(definition, log_sd)
    bounds, mean = np.exp(log_sd * scores), np.exp(log_sd**2 / 2)
    density = np.exp(-(scores**2) / 2) / (np.sqrt(2 * np.pi) * log_sd * bounds)
    slopes = np.array([density, bounds * density / mean]) * [-1, 1]  # shares × bounds
    edges = np.unique([-np.inf, *scores, 0, np.inf])
    income_share = exact_shares(definition, log_sd)[1]
    first, second = np.zeros(2), np.zeros((2, 2))
    for start, end in pairwise(edges):
        inside = float(scores[0] <= start < scores[1])
        a, b = np.array([inside, 0]), np.array([0, (inside - income_share) / mean])
        if definition.basis == "mean":
            b += slopes @ bounds / mean
        elif definition.basis == "median":
            a -= slopes @ bounds * (end <= 0) * np.sqrt(2 * np.pi) * log_sd
        else:
            a -= slopes @ ((end <= scores) / density)
        m0, m1, m2 = (
            mean ** (k * k) * np.diff(special.ndtr(np.array([start, end]) - k * log_sd))[0]
            for k in range(3)
        )
        first += a * m0 + b * m1
        second += np.outer(a, a * m0 + b * m1) + np.outer(b, a * m1 + b * m2)
    return second - np.outer(first, first)


def _scores(definition: Definition, log_sd: float) -> Floats:
    """The bounds as standard normal scores."""
    pair = np.array([definition.lower, definition.upper])
    if definition.basis == "quantile":
        return np.asarray(special.ndtri(pair))
    return np.asarray(np.log(pair) / log_sd + (log_sd / 2 if definition.basis == "mean" else 0))
