"""Replicate weights that come with a survey (Wolter 2007, chapters 3 to 5; Fay and Train 1995).

A statistic is θ with the full sample's weights and θ_r with those of replicate r, of R:

    V = Σ_r a_r·(θ_r − c)²,    c = θ, or the mean of the θ_r

a_r is the method's `usual_scale`, times any scale of the replicate's own. A replicate in which the
statistic has no value is left out, and the others keep their a_r. Weights may be 0 or negative.

The columns are the caller's own arrays, of any numeric type, and are never copied whole.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Literal, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from fractile.engine.arrays import Bools, Floats, Ints
from fractile.engine.survey.calibration import Controls, NotCalibrated, Solution

Method: TypeAlias = Literal["jk1", "jk2", "jkn", "brr", "fay", "bootstrap", "successive-difference"]
Column: TypeAlias = NDArray[np.number]

_INDEPENDENT = 2e-6  # the least singular value that counts, as a share of a column's length
_ROWS_AT_ONCE = 4096


def usual_scale(method: Method, count: int, fay: float = 0.0) -> float:
    return {
        "jk1": (count - 1) / count,
        "jk2": 1.0,
        "jkn": 1.0,
        "brr": 1 / count,
        "fay": 1 / (count * (1 - fay) ** 2),
        "bootstrap": 1 / (count - 1),
        "successive-difference": 4 / count,
    }[method]


@dataclass(frozen=True, eq=False)
class Replicates:
    """Iterating gives each replicate's weight for every row."""

    columns: Sequence[Column]
    scales: Floats  # a_r
    mse: bool = True  # c is θ
    is_jackknife: bool = False
    multiplier: Floats | None = None  # per row: size × frequency
    controls: Controls | None = None
    solutions: Sequence[Solution] = ()  # each replicate's own calibration

    def __len__(self) -> int:
        return len(self.columns)

    def __iter__(self) -> Iterator[Floats]:
        return self.of_rows(slice(None))

    def of_rows(self, rows: Ints | slice) -> Iterator[Floats]:
        multiplier = None if self.multiplier is None else self.multiplier[rows]
        factors = self.controls.of_rows(rows) if self.controls else None
        for r, column in enumerate(self.columns):
            own = column[rows] if isinstance(rows, slice) else column.take(rows)
            weights = own.astype(np.float64, copy=False)
            if factors:
                weights = weights * factors(self.solutions[r])
            yield weights if multiplier is None else weights * multiplier

    def of_own_rows(self, rows: Ints) -> Floats:
        """Each replicate's weights in rows of its own: both are replicates × rows."""
        taken = [column.take(own) for column, own in zip(self.columns, rows, strict=True)]
        weights = np.array(taken, np.float64)
        if self.controls:
            for each, own, solution in zip(weights, rows, self.solutions, strict=True):
                each *= self.controls.of_rows(own)(solution)
        return weights if self.multiplier is None else weights * self.multiplier[rows]

    def calibrated(self, controls: Controls, frequency: Floats) -> "Replicates":
        """Each replicate calibrated afresh. Raises `NotCalibrated`."""
        solutions = []
        for r, column in enumerate(self.columns):
            try:
                solutions.append(controls.solve(np.multiply(column, frequency, dtype=np.float64)))
            except NotCalibrated as failure:
                raise replace(failure, replicate=r) from None
        return replace(self, controls=controls, solutions=solutions)

    def deviations(self, values: Floats) -> Floats:
        """√a_r·(θ_r − c), from θ and the θ_r: (1 + R) × statistics. NaN if no replicate has one."""
        changes = values[1:] - values[0]
        counted = np.isfinite(changes) & (self.scales > 0)[:, None]
        changes = np.where(counted, changes, 0)
        if not self.mse:
            changes -= counted * changes.sum(axis=0) / np.maximum(counted.sum(axis=0), 1)
        changes[:, np.abs(changes).max(axis=0) < 1e-13 * np.abs(values[0])] = 0  # rounding alone
        return np.where(counted.any(axis=0), np.sqrt(self.scales)[:, None] * changes, np.nan)

    def rank(self, rows: Ints) -> int:
        """Of these rows' weights. More and more rows are taken, until they add nothing."""
        rank, wanted = -1, 2 * len(self)
        while True:
            some = rows[np.linspace(0, len(rows) - 1, min(wanted, len(rows))).astype(np.int64)]
            products = np.zeros((len(self), len(self)))
            for start in range(0, len(some), _ROWS_AT_ONCE):
                part = some[start : start + _ROWS_AT_ONCE]
                block = np.array([column.take(part) for column in self.columns], np.float64)
                products += block @ block.T
            squares = np.linalg.eigvalsh(products)
            before, rank = rank, int(np.count_nonzero(squares > _INDEPENDENT**2 * squares.mean()))
            settled = rank == before and wanted > _ROWS_AT_ONCE
            if settled or rank == len(self) or wanted >= len(rows):
                return rank
            wanted *= 8

    def empty(self, rows: Ints) -> Bools:
        """The replicates that give all these rows the weight 0."""
        some = rows[:: 1 + len(rows) // 8]
        return np.array([not (c.take(some).any() or c.take(rows).any()) for c in self.columns])


class Likely(NamedTuple):
    method: Method
    fay: float | None = None
    scales: tuple[float, ...] = ()


def likely_method(weights: Floats, columns: Sequence[Column]) -> Likely | None:
    """The method that the ratios of replicate to full weights look like, if any.

    Producers adjust each replicate afterwards, so the ratios are only near their pure values.
    """
    rows = np.flatnonzero(weights > 0)
    rows = rows[:: 1 + len(rows) // 20_000]
    ratios = np.array([column.take(rows) for column in columns], np.float64) / weights[rows]
    count, dropped = len(ratios), ratios == 0
    if not len(rows) or count < 2 or not 0.8 < ratios.mean() < 1.25:
        return None

    def near(*values: float) -> float:
        return float(np.mean(np.abs(ratios[..., None] - values).min(axis=-1) < 0.2))

    if np.mean(dropped.sum(axis=0) == 1) > 0.9:
        kept = np.nanmedian(np.where(dropped, np.nan, ratios))
        raised = np.where(ratios > 1.001, ratios, np.nan)
        if abs(kept - count / (count - 1)) < 0.3 / count:
            return Likely("jk1")
        if np.mean(np.abs(ratios - 1) < 1e-3) > 0.3 and np.isfinite(raised).any(axis=1).all():
            sizes = np.rint(1 / (1 - 1 / np.nanmedian(raised, axis=1))).clip(2)
            return Likely("jkn", scales=tuple(((sizes - 1) / sizes).tolist()))
        return None
    if np.mean((np.abs(ratios - 1) > 0.5).sum(axis=0) == 1) > 0.9 and near(0, 1, 2) > 0.95:
        return Likely("jk2")
    if 0.4 < dropped.mean() < 0.6 and np.mean(np.abs(ratios[~dropped] - 2) < 0.4) > 0.9:
        return Likely("brr")
    if 0.25 < dropped.mean() < 0.55 and np.mean(ratios > 2.4) > 0.01:
        return Likely("bootstrap")
    if 0.35 < near(1) < 0.6 and near(1 - 0.5**0.5) > 0.15 and near(1 + 0.5**0.5) > 0.12:
        return Likely("successive-difference")
    if 0.4 < np.mean(ratios < 1) < 0.6:
        low = float(np.median(ratios[ratios < 1]))
        high = float(np.median(ratios[ratios >= 1]))
        if 0.05 < low < 0.75 and abs(low + high - 2) < 0.1 and near(low) > 0.4:
            return Likely("fay", round(low, 1))
    return None


def are_replicates(weights: Floats, columns: Floats) -> bool:
    """True where the columns (replicates × rows) average to about the weight in most rows."""
    drawn = weights > 0
    if not drawn.any() or np.count_nonzero(columns[:, ~drawn]) > 0.01 * columns.size:
        return False
    misses = np.abs(columns[:, drawn].mean(axis=0) / weights[drawn] - 1)
    totals = columns.sum(axis=1) / weights.sum()
    close = np.median(misses) < 0.05 + 1.5 / np.sqrt(len(columns))
    return bool(close and abs(totals.mean() - 1) < 0.1 and np.median(np.abs(totals - 1)) < 0.2)
