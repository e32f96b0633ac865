"""The three families of total spending x. In each, log x is a constant plus s times a deviate z.

The poorest p make the share C(p; s) of spending. An item with E(y | x) = A x^η has the same curve
with the shape ηs, so η is a ratio of two shapes. L is the curve's concentration ratio.

    lognormal     (2.2)   C = Φ(Φ⁻¹(p) − s)                L = 2Φ(s/√2) − 1   (2.18)
    log-logistic  (5.1)   C = I_p(1 + s, 1 − s)   (5.4)    L = s
    Pareto        (5.9)   C = 1 − (1 − p)^(1 − s)          L = s / (2 − s)    (5.10)

Equations are Iyengar's (1964). Arrays may have any shapes that broadcast.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import TypeAlias

import numpy as np
from scipy import special

from fractile.engine.arrays import Bools, Floats

Numbers: TypeAlias = Floats | float

_HALVINGS = 56
_EDGE = 1e-9  # a value this near its limit belongs to no finite shape


def floats(values: object) -> Floats:
    return np.asarray(values, np.float64)


class Family(ABC):
    """Every method broadcasts its arguments, and gives NaN where the family has no answer."""

    name: str
    shapes: tuple[float, float]  # the range searched

    @abstractmethod
    def deviate(self, p: Numbers) -> Floats:
        """The quantile z(p) of the standardised log of spending."""

    @abstractmethod
    def probability(self, deviate: Numbers) -> Floats:
        """The inverse of `deviate`."""

    @abstractmethod
    def moment(self, shape: Numbers) -> Floats:
        """E exp(sz)."""

    @abstractmethod
    def curve(self, p: Numbers, shape: Numbers) -> Floats:
        """The share of spending made by the poorest p."""

    @abstractmethod
    def shape_at(self, p: Numbers, share: Numbers) -> Floats:
        """The shape whose curve passes through (p, share)."""

    @abstractmethod
    def ratio(self, shape: Numbers) -> Floats:
        """The concentration ratio of the whole curve; for the total, its Gini."""

    @abstractmethod
    def shape_of_ratio(self, ratio: Numbers) -> Floats:
        """The inverse of `ratio`."""

    def has_variance(self, shape: Numbers) -> Bools:
        """Whether spending with this shape has a finite variance."""
        return np.isfinite(self.moment(2 * shape))

    def shape_of_lambda(self, lambda_: Numbers) -> Floats:
        """The shape at which the poorer half holds Φ(−λ), as it does under the lognormal."""
        return self.shape_at(0.5, LOGNORMAL.curve(0.5, lambda_))

    def lambda_of(self, shape: Numbers) -> Floats:
        """The inverse of `shape_of_lambda`."""
        return LOGNORMAL.shape_at(0.5, self.curve(0.5, shape))

    def solve(self, rising: Callable[[Floats], Floats], target: Floats) -> Floats:
        """The shapes at which `rising` equals `target`.

        Bisection, because importing scipy.optimize takes longer than most whole analyses.
        """
        low, high = (np.full(target.shape, end) for end in self.shapes)
        reached = (rising(low) + _EDGE < target) & (target < rising(high) - _EDGE)
        for _ in range(_HALVINGS):
            middle = (low + high) / 2
            under = rising(middle) < target
            low, high = np.where(under, middle, low), np.where(under, high, middle)
        return np.where(reached, (low + high) / 2, np.nan)


def _inside(share: Numbers) -> Floats:
    return np.where((share > 0) & (share < 1), share, np.nan)


def probit(share: Numbers) -> Floats:
    """Φ⁻¹, and NaN outside (0, 1)."""
    return floats(special.ndtri(_inside(share)))


class _Lognormal(Family):
    name = "lognormal"
    shapes = (-14.0, 14.0)

    def deviate(self, p: Numbers) -> Floats:
        return floats(special.ndtri(p))

    def probability(self, deviate: Numbers) -> Floats:
        return floats(special.ndtr(deviate))

    def moment(self, shape: Numbers) -> Floats:
        return floats(np.exp(shape**2 / 2))

    def curve(self, p: Numbers, shape: Numbers) -> Floats:
        return self.probability(self.deviate(p) - shape)

    def shape_at(self, p: Numbers, share: Numbers) -> Floats:
        return self.deviate(p) - self.deviate(_inside(share))

    def ratio(self, shape: Numbers) -> Floats:
        return floats(special.erf(shape / 2))  # 2Φ(s/√2) − 1

    def shape_of_ratio(self, ratio: Numbers) -> Floats:
        return floats(2 * special.erfinv(ratio))


class _LogLogistic(Family):
    name = "log-logistic"
    shapes = (-1 + 1e-12, 1 - 1e-12)

    def deviate(self, p: Numbers) -> Floats:
        return floats(special.logit(p))

    def probability(self, deviate: Numbers) -> Floats:
        return floats(special.expit(deviate))

    def moment(self, shape: Numbers) -> Floats:
        return floats(1 / np.sinc(self.ratio(shape)))  # πs / sin πs

    def curve(self, p: Numbers, shape: Numbers) -> Floats:
        return floats(special.betainc(1 + self.ratio(shape), 1 - shape, p))

    def shape_at(self, p: Numbers, share: Numbers) -> Floats:
        return self.solve(lambda shape: -self.curve(p, shape), floats(0 * p - share))

    def ratio(self, shape: Numbers) -> Floats:
        return np.where(np.abs(shape) < 1, shape, np.nan)

    def shape_of_ratio(self, ratio: Numbers) -> Floats:
        return self.ratio(ratio)


class _Pareto(Family):
    name = "pareto"
    shapes = (-200.0, 1 - 1e-12)

    def deviate(self, p: Numbers) -> Floats:
        return floats(-special.log1p(-p))

    def probability(self, deviate: Numbers) -> Floats:
        return floats(-np.expm1(-np.maximum(deviate, 0)))

    def moment(self, shape: Numbers) -> Floats:
        return 1 / _complement(shape)

    def curve(self, p: Numbers, shape: Numbers) -> Floats:
        return floats(1 - (1 - p) ** _complement(shape))

    def shape_at(self, p: Numbers, share: Numbers) -> Floats:
        return 1 - self.deviate(_inside(share)) / self.deviate(p)

    def ratio(self, shape: Numbers) -> Floats:
        return shape / (1 + _complement(shape))

    def shape_of_ratio(self, ratio: Numbers) -> Floats:
        return floats(2 * ratio / (1 + ratio))


def _complement(shape: Numbers) -> Floats:
    return np.where(shape < 1, 1 - shape, np.nan)


LOGNORMAL: Family = _Lognormal()
FAMILIES = {family.name: family for family in (LOGNORMAL, _LogLogistic(), _Pareto())}
