"""The median split on the sample's own totals, with no family assumed for them.

If E(y | x) = A·x^η (Iyengar 1964, 2.1), the poorer half's share of y is that of x^η, whatever the
distribution of x. With a = 1 in the poorer half, η is therefore the root of

    h(η) = Σ w·a·x^η / Σ w·x^η = Q,      and A = ȳ / Σ w·x^η

Write f for x^η over its mean, y for spending over its mean, and ξ for the mean of y − f at the
median. A household's influence is then

    on η       [(y − f)·(a − Q) + ξ·(½ − a)] / h′(η),     h′ = Σ w·f·(a − Q)·log x
    on log A   y − f − (influence on η)·Σ w·f·log x

Shapes: rows (n,), and one root for each of (items,).
"""

from typing import NamedTuple

import numpy as np
from scipy import special

from fractile.engine.arrays import Floats
from fractile.engine.engel.influence import Rows

_BINS = 256
_STEPS = 30
_LARGEST = 25.0  # no elasticity is sought beyond this


class Totals(NamedTuple):
    """Log totals, with the weight that each has in the poorer and in the richer half."""

    log: Floats
    poorer: Floats
    richer: Floats

    @classmethod
    def of(cls, rows: Rows) -> "Totals":
        poorer = rows.weight * rows.poorer
        return cls(rows.log_total, poorer, rows.weight - poorer)

    def binned(self) -> "Totals":
        """Each half's totals pooled in narrow bins, which moves a root by about 10⁻⁴."""
        place = ((self.log - self.log.min()) * (_BINS / np.ptp(self.log))).astype(np.intp)
        weights = [np.bincount(place, half) for half in (self.poorer, self.richer)]
        sums = [np.bincount(place, half * self.log) for half in (self.poorer, self.richer)]
        weight, is_poorer = np.concatenate(weights), np.repeat([1.0, 0.0], len(weights[0]))
        held = weight > 0
        log = np.concatenate(sums)[held] / weight[held]
        return Totals(log, (weight * is_poorer)[held], (weight * (1 - is_poorer))[held])


@np.errstate(all="ignore")
def roots(totals: Totals, half: Floats, start: Floats | None = None) -> Floats:
    """Newton's method on logit h, which is nearly a straight line. NaN where there is no root."""
    target, log = special.logit(half), totals.log
    root = np.zeros(len(half)) if start is None else start
    for _ in range(_STEPS):
        powers = np.exp(root[:, None] * log)
        poorer, richer = powers @ totals.poorer, powers @ totals.richer
        slope = powers @ (totals.poorer * log) / poorer - powers @ (totals.richer * log) / richer
        step = (np.log(poorer / richer) - target) / slope
        root = np.clip(root - np.clip(step, -2, 2), -_LARGEST, _LARGEST)
        if not (np.abs(step) > 1e-7).any():  # the step just taken leaves its square
            break
    return np.where(np.abs(step) <= 1e-7, root, np.nan)


class Observed(NamedTuple):
    elasticity: float
    log_scale: float  # log A, for y over its mean and x over the median total
    influence: Floats  # rows × (η, log A)


@np.errstate(all="ignore")
def observed(rows: Rows, y: Floats, half: float, start: float, reach: float) -> Observed:
    """`y` has a mean of 1. ξ is taken from the ranks within `reach` of the median."""
    elasticity = float(roots(Totals.of(rows), np.array([half]), np.array([start]))[0])
    powers = np.exp(elasticity * rows.log_total)
    mean_power = float(rows.weight @ powers)
    f = powers / mean_power
    distance = np.abs(rows.rank - 0.5)
    near = rows.weight * (distance <= max(reach, distance.min()))
    at_median = near @ (y - f) / near.sum()
    tilted, side = rows.weight * f * rows.log_total, rows.poorer - half
    on_elasticity = ((y - f) * side + at_median * (0.5 - rows.poorer)) / (tilted @ side)
    on_scale = y - f - on_elasticity * tilted.sum()
    return Observed(elasticity, -np.log(mean_power), np.column_stack([on_elasticity, on_scale]))
