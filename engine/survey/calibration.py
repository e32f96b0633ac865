"""Weights that are made to give known totals (Deville and Särndal 1992).

A row has the design weight d and the columns x: an indicator for each category of each margin,
and any amounts. Its calibrated weight is d·g(xᵀλ), where λ solves Σ d·g·x = T. With bounds L and U,

    linear   g = 1 + t, cut off at any bounds; with one margin, this is post-stratification
    raking   g = exp(t), likewise
    logit    g = L + (U − L)·expit(A·t + log((1 − L) / (U − 1))),  A = (U − L) / ((1 − L)·(U − 1))

Newton's method finds λ, and halves a step until the misses shrink. Margins share their grand total,
so the equations are singular, and a pseudo-inverse solves them. Rows with the same x form a
*pattern*, and are handled together.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Literal, NamedTuple, TypeAlias

import numpy as np

from fractile.engine.arrays import Floats, Ints

Method: TypeAlias = Literal["linear", "raking", "logit"]
_MET = 1e-12  # the miss at which to stop, as a share of a column's absolute total
_NEAR = 1e-8  # and the one that will do, once rounding lets no step improve on it
_MOST_STEPS, _MOST_HALVINGS = 100, 30


class Margin(NamedTuple):
    """Categories, with a total for each; or an amount, with its one total."""

    values: Ints | Floats  # per row: its category's place, or its amount
    totals: Floats
    is_amount: bool = False


@dataclass(eq=False)
class NotCalibrated(Exception):
    """No weights were found. The total that was missed by most is given, or one without rows."""

    margin: int
    category: int
    reached: float
    is_empty: bool = False
    replicate: int | None = None


@dataclass(frozen=True, eq=False)
class Controls:
    """Build them with `controls`. Columns are scaled to a root mean square of 1."""

    pattern: Ints  # per row
    columns: Any  # x, sparse: patterns × columns
    totals: Floats  # T
    units: Floats  # what each column was divided by
    starts: Ints  # each margin's first column
    method: Method
    bounds: tuple[float, float] | None
    population: float | None  # the grand total, if a margin of categories gives it

    def solve(self, weights: Floats) -> "Solution":
        mass = np.bincount(self.pattern, weights, self.columns.shape[0]).astype(np.float64)
        size = abs(self.columns).T @ np.abs(mass)
        if (empty := (size == 0) & (self.totals != 0)).any():
            raise self._failure(int(np.argmax(empty)), 0, is_empty=True)
        # Without bounds the weights' scale changes nothing, so start from the right one.
        level = self.population / mass.sum() if self.population and not self.bounds else 1.0
        mass, size = mass * level, np.maximum(size * level, np.abs(self.totals)).clip(1e-300)

        def misses(multipliers: Floats) -> Floats:
            reached = self.columns.T @ (mass * self.factors(self.columns @ multipliers)[0])
            return np.asarray((self.totals - reached) / size)

        multipliers = np.zeros(len(self.totals))
        miss = misses(multipliers)
        for _ in range(_MOST_STEPS):
            if np.abs(miss).max() < _MET:
                break
            slopes = self.factors(self.columns @ multipliers)[1]
            step = self.inverse(mass * slopes) @ (miss * size)
            for length in 0.5 ** np.arange(_MOST_HALVINGS):
                tried = misses(multipliers + length * step)
                if tried @ tried < miss @ miss:
                    multipliers, miss = multipliers + length * step, tried
                    break
            else:
                break
        if not np.abs(miss).max() < _NEAR:
            worst = int(np.argmax(np.abs(miss)))
            raise self._failure(worst, self.totals[worst] - miss[worst] * size[worst])
        return Solution(multipliers, level)

    def factors(self, t: Floats) -> tuple[Floats, Floats]:
        """g and its derivative."""
        low, high = self.bounds or (-np.inf, np.inf)
        if self.method == "logit":
            rate = (high - low) / ((1 - low) * (high - 1))
            share = 0.5 + 0.5 * np.tanh((rate * t + np.log((1 - low) / (high - 1))) / 2)
            return low + (high - low) * share, (high - low) * rate * share * (1 - share)
        free = np.exp(np.minimum(t, 50)) if self.method == "raking" else 1 + t
        slopes = free if self.method == "raking" else np.ones(len(t))
        # A little slope beyond a bound lets a category that has run into it come back.
        return free.clip(low, high), slopes * np.where((free < low) | (free > high), 1e-6, 1)

    def of_rows(self, rows: Ints | slice) -> Callable[["Solution"], Floats]:
        """The g of these rows, as a function of the solution."""
        pattern = self.pattern[rows]
        if len(pattern) < self.columns.shape[0]:
            own = self.columns[pattern]
            return lambda found: found.level * self.factors(own @ found.multipliers)[0]
        return lambda found: (
            found.level * self.factors(self.columns @ found.multipliers)[0][pattern]
        )

    def inverse(self, mass: Floats) -> Floats:
        """(Σ mass·x·xᵀ)⁺, over the patterns."""
        products = (self.columns.T @ self.columns.multiply(mass[:, None])).toarray()
        scale = np.sqrt(np.abs(np.diag(products)))
        scale = np.outer(*[np.where(scale > 0, scale, 1)] * 2)
        return np.asarray(np.linalg.pinv(products / scale, 1e-11, hermitian=True) / scale)

    def _failure(self, column: int, reached: float, *, is_empty: bool = False) -> NotCalibrated:
        margin = int(np.searchsorted(self.starts, column, side="right")) - 1
        category = column - int(self.starts[margin])
        return NotCalibrated(margin, category, float(reached * self.units[column]), is_empty)


class Solution(NamedTuple):
    multipliers: Floats  # λ
    level: float  # what the design weights were multiplied by first


def controls(
    margins: Sequence[Margin], method: Method, bounds: tuple[float, float] | None = None
) -> Controls:
    from scipy import sparse

    pattern = np.zeros(len(margins[0].values), np.int64)
    for margin in margins:
        codes = np.unique(margin.values, return_inverse=True)[1]
        _, first, pattern = np.unique(pattern * (codes.max() + 1) + codes, True, True)
    blocks, units, places = [], [], np.arange(len(first))
    for values, totals, is_amount in margins:
        unit = (float(np.sqrt(np.mean(values**2.0))) or 1.0) if is_amount else 1.0
        entries = values[first] / unit if is_amount else np.ones(len(first))
        where = places, 0 * places if is_amount else values[first]
        blocks.append(sparse.csr_array((entries, where), (len(first), len(totals))))
        units.append(np.full(len(totals), unit))
    every = np.concatenate(units)
    return Controls(
        pattern,
        sparse.hstack(blocks, format="csr"),
        np.concatenate([margin.totals for margin in margins]) / every,
        every,
        np.cumsum([0, *map(len, units[:-1])]),
        method,
        bounds,
        next((float(each.totals.sum()) for each in margins if not each.is_amount), None),
    )


@dataclass(frozen=True, eq=False)
class Calibration:
    """Build one with `calibrate`."""

    controls: Controls
    before: Floats  # d, per row
    factors: Floats  # g

    def slopes(self, rows: Ints, values: Floats) -> Floats:
        """B of `credit`, columns × statistics, from the z of these rows."""
        columns = self.controls.columns[self.controls.pattern[rows]]
        return np.asarray(self._inverse @ (columns.T @ (values / self.factors[rows, None])))

    def weighted_columns(self) -> Any:
        """d·g·x, sparse: rows × columns."""
        columns = self.controls.columns[self.controls.pattern]
        return columns.multiply((self.before * self.factors)[:, None]).tocsr()

    @cached_property
    def _inverse(self) -> Floats:
        mass = np.bincount(self.controls.pattern, self.before).astype(np.float64)
        return self.controls.inverse(mass)


def calibrate(wanted: Controls, weights: Floats) -> Calibration:
    """Raises `NotCalibrated`. Linear calibration without bounds may give factors below 0."""
    return Calibration(wanted, weights, wanted.of_rows(slice(None))(wanted.solve(weights)))


class Spread(NamedTuple):
    """Of some weights, each of which may stand for several observations."""

    total: float
    least: float
    median: float
    greatest: float
    kish_effect: float  # n·Σ w² / (Σ w)²


def spread(weights: Floats, frequency: Floats) -> Spread:
    """`weights` include the frequency; those of 0 are left out."""
    counts = frequency[weights > 0]
    each = weights[weights > 0] / counts
    total = float(counts @ each)
    least, median, greatest = np.quantile(each, [0, 0.5, 1], weights=counts, method="inverted_cdf")
    return Spread(total, least, median, greatest, counts.sum() * (counts @ each**2) / total**2)
