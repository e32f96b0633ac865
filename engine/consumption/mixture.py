"""A mixture of binomials for the number of goods owned (Maitra 2022, section 4).

    m        goods counted
    y        goods owned, from 0 to m
    π_k      `shares`: the share of class k, of K
    p_k      `probabilities`: the chance that a household of class k owns a given good

    φ_k(y) = C(m, y) p_k^y (1 − p_k)^(m − y)     `class_densities`    counts × classes
    g(y)   = Σ_k π_k φ_k(y)                      `density`            counts, equation 6
    γ_k(y) = π_k φ_k(y) / g(y)                   `responsibilities`   counts × classes, equation 16

The 2K `parameters` are the shares and then the probabilities. The paper has K = 3 and m = 12.
"""

from dataclasses import dataclass
from functools import cache, cached_property

import numpy as np
from scipy import special

from fractile.engine.arrays import Bools, Floats

_SAME = 0.05  # goods between two classes' means


def most_classes(goods: int) -> int:
    """K classes are identified only if there are at least 2K − 1 goods (Blischke 1964)."""
    return (goods + 1) // 2


@cache
def binomial_coefficients(goods: int) -> Floats:
    return np.asarray(special.binom(goods, np.arange(goods + 1)))


def log_binomials(probabilities: Floats, goods: int) -> Floats:
    """Counts × probabilities."""
    owned = np.arange(goods + 1)[:, None]
    kernel = special.xlogy(owned, probabilities) + special.xlog1py(goods - owned, -probabilities)
    return np.asarray(np.log(binomial_coefficients(goods))[:, None] + kernel)


@dataclass(frozen=True, eq=False)
class Mixture:
    """Classes stand poorest first. Arrays by count have a row for each of 0 to `goods`."""

    goods: int
    shares: Floats
    probabilities: Floats

    @property
    def classes(self) -> int:
        return len(self.shares)

    @property
    def parameters(self) -> Floats:
        return np.concatenate([self.shares, self.probabilities])

    @property
    def coinciding(self) -> Bools:
        """For each class but the last: whether the next is the same."""
        return np.diff(self.probabilities) * self.goods < _SAME

    @cached_property
    def class_densities(self) -> Floats:
        """P(goods owned | class)."""
        return np.exp(log_binomials(self.probabilities, self.goods))

    @cached_property
    def density(self) -> Floats:
        """P(goods owned)."""
        return self.class_densities @ self.shares

    @cached_property
    def responsibilities(self) -> Floats:
        """P(class | goods owned). A count that no class can have goes to the nearest class."""
        inside = self.probabilities.clip(1e-200, 1 - 1e-16)
        joint = np.log(self.shares) + log_binomials(inside, self.goods)
        return np.asarray(special.softmax(joint, axis=1))

    def responsibility_slopes(self) -> Floats:
        """Counts × classes × parameters. Zero for a probability that lies on a bound."""
        gamma = self.responsibilities
        by_log_joint = gamma[:, :, None] * (np.eye(self.classes) - gamma[:, None, :])
        by_p = by_log_joint * self._binomial_scores[:, None]
        return np.concatenate([by_log_joint / self.shares, by_p], axis=2)

    def density_slopes(self) -> Floats:
        """Counts × parameters. Zero for a probability that lies on a bound."""
        by_p = self.shares * self.class_densities * self._binomial_scores
        return np.hstack([self.class_densities, by_p])

    @cached_property
    def _binomial_scores(self) -> Floats:
        p = self.probabilities
        excess = np.arange(self.goods + 1)[:, None] - self.goods * p
        return np.divide(excess, p * (1 - p), np.zeros_like(excess), where=p * (1 - p) > 0)

    def split_into(self, classes: int) -> "Mixture":
        """The same distribution with more classes: the largest is cut into equal parts."""
        parts = np.ones(self.classes, np.int64)
        parts[self.shares.argmax()] += classes - self.classes
        shares = np.repeat(self.shares / parts, parts)
        return Mixture(self.goods, shares, np.repeat(self.probabilities, parts))
