"""Finding incomes that were rounded into heaps, or capped at a top code.

A heap on a class bound or on the median makes the shares jump, and neither kind of interval then
covers (Davidson 2018, sections 3.2 and 3.3). The paper picks its bandwidth by eye; the rules here
are Fractile's own. Among n observations a share's standard error is at most √n / 2 of them, so a
heap matters from √n / 4. Its unit d is the coarsest round number whose multiples are commoner than
chance, and the bandwidth that smooths it away is `BANDWIDTH_PER_UNIT` × d.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from fractile.engine.arrays import Bools, Floats, Ints
from fractile.engine.survey.quantiles import EXACT, quantiles
from fractile.engine.welfare.density import REACH
from fractile.engine.welfare.incomes import Incomes

# The kernel's Fourier transform is 0 at 7.725, so this many units of bandwidth remove the
# ripple of evenly spaced heaps, with a third of the bias that a whole unit would bring.
BANDWIDTH_PER_UNIT = 7.725 / (2 * np.pi * REACH)
FEWEST_ON_ROUND_VALUE = 5
FEWEST_ON_ANY_VALUE = 15  # more than share one income merely by living together
MOST_BRACKETS = 100
LEAST_EXCESS = 0.15  # of observations on a unit's multiples, above chance
_ROUND = np.array([step * 10.0**power for power in range(-4, 13) for step in (1, 2, 2.5, 5)])


@dataclass(frozen=True)
class Heaping:
    unit: float  # a round number, or the usual distance between heaps; NaN for a lone heap
    on_unit: float  # the share of observations on its multiples; NaN if it is not a round number
    largest: float  # the income with the largest heap
    largest_share: float

    @property
    def bandwidth(self) -> float:
        return bandwidth_for(self.unit)


class TopCode(NamedTuple):
    value: float
    observations: int
    share: float
    next_highest: float


class _Ties(NamedTuple):
    values: Floats  # distinct
    counts: Floats  # observations
    shares: Floats


def bandwidth_for(unit: float) -> float:
    return float(f"{BANDWIDTH_PER_UNIT * unit:.3g}")


def find_heaping(incomes: Incomes) -> Heaping | None:
    """Heaps in the central 90% that hold at least half a standard error of a share."""
    material = 0.25 * incomes.domain.observations**0.5
    fewest = max(material + 2 * material**0.5, FEWEST_ON_ROUND_VALUE)
    y, rows = incomes.values, int(np.ceil(fewest / incomes.domain.frequency.max()))
    if rows > 1 and not (y[rows - 1 :] == y[: 1 - rows]).any():  # no run of rows is long enough
        return None
    ties = _ties(incomes)
    low, high = incomes.quantiles([0.05, 0.95])
    central = (ties.values >= low) & (ties.values <= high) & (ties.values != 0)
    values, counts = ties.values[central], ties.counts[central]
    if len(values) < 2 or counts.max() < fewest:
        return None
    largest = counts.argmax()
    heap = float(values[largest]), float(ties.shares[central][largest])
    rounding = _round_unit(values, counts)
    # Whole amounts have a unit too, but it is far too fine to be what made the heap.
    if rounding and counts.sum() * rounding[0] / (values[-1] - values[0]) >= material / 4:
        return Heaping(*rounding, *heap)
    if counts.max() < FEWEST_ON_ANY_VALUE or _clusters_at(incomes, heap[0]) < FEWEST_ON_ROUND_VALUE:
        return None
    return Heaping(_spacing(values, counts, material), np.nan, *heap)


def find_top_code(incomes: Incomes) -> TopCode | None:
    """A highest income that is far commoner than those just below it, or an open top bracket."""
    top = _ties(incomes, slice(-1000, None))  # usually enough to show all that is asked
    values, counts, shares = top if len(top.values) > MOST_BRACKETS + 12 else _ties(incomes)
    if len(values) < 6:
        return None
    usual, gaps = np.median(counts[-11:-1]), np.diff(values[-3:])
    capped = len(values) >= 12 and counts[-1] >= 3 * usual
    # Every bracket is a heap. The open one lies far out, or holds more than a thinning tail would.
    bracketed = len(values) <= MOST_BRACKETS and usual >= 2 * FEWEST_ON_ROUND_VALUE
    piled = counts[-1] - counts[-2] > 3 * np.sqrt(counts[-1] + counts[-2])
    if not (capped or (bracketed and (gaps[1] >= 1.5 * gaps[0] or piled))):
        return None
    if _clusters_at(incomes, values[-1]) < FEWEST_ON_ROUND_VALUE:
        return None
    return TopCode(float(values[-1]), int(counts[-1]), float(shares[-1]), float(values[-2]))


def inside_heap(incomes: Incomes, level: float) -> bool:
    """Whether that quantile is held fast by a heap of equal incomes.

    Such a heap holds two standard errors of a share. Across a lesser one the quantile moves.
    """
    if incomes.smoothing:
        return False
    value, error = (
        incomes.quantile(level),
        np.sqrt(level * (1 - level) / incomes.domain.effective_size),
    )
    rows = _rows_at(incomes, value)
    if rows.stop - rows.start == 0 or _clusters_at(incomes, value) < FEWEST_ON_ROUND_VALUE:
        return False
    above, mass = incomes.cdf(value) - level, mass_at(incomes, value)
    return bool(above > EXACT and mass > 2 * error)


def heaps_survive(incomes: Incomes, low: float, high: float) -> bool:
    """Whether, from `low` to `high`, smoothing leaves a ripple of half a share's standard error.

    Heaps of mass m that lie d apart ripple the distribution function by m·φ(2π·√5·h / d) / π, where
    φ(x) = 3·(sin x − x·cos x) / x³ is the kernel's Fourier transform.
    """
    values, counts, shares = _ties(incomes)
    material = 0.25 * incomes.domain.observations**0.5
    heaps, apart = _distances(values, counts, material + 2 * material**0.5)
    near = np.isfinite(apart) & (values[heaps] + apart > low) & (values[heaps] - apart < high)
    x = 2 * np.pi * REACH * incomes.smoothing / apart[near]
    ripple = shares[heaps[near]] * np.abs(3 * (np.sin(x) - x * np.cos(x)) / x**3) / np.pi
    return bool((ripple > 0.25 / incomes.domain.effective_size**0.5).any())


def mass_at(incomes: Incomes, value: float) -> float:
    """The weighted share whose income is exactly this."""
    return float(incomes.weights[_rows_at(incomes, value)].sum())


def _rows_at(incomes: Incomes, value: float) -> slice:
    return slice(incomes.values.searchsorted(value), incomes.values.searchsorted(value, "right"))


def _clusters_at(incomes: Incomes, value: float) -> int:
    return incomes.domain.take(_rows_at(incomes, value)).cluster_count


def _ties(incomes: Incomes, rows: slice = slice(None)) -> _Ties:
    values = incomes.values[rows]
    starts = np.flatnonzero(np.diff(values, prepend=-np.inf))
    counts = np.add.reduceat(incomes.domain.frequency[rows], starts)
    return _Ties(values[starts], counts, np.add.reduceat(incomes.weights[rows], starts))


def _round_unit(values: Floats, counts: Floats) -> tuple[float, float] | None:
    """The coarsest unit whose multiples are commoner than any finer unit explains, and their share.

    Half of all multiples of 1,000 are multiples of 2,000, so that alone does not count.
    """
    span, total = values[-1] - values[0], counts.sum()
    units = _ROUND[(span >= _ROUND) & (span / 5000 <= _ROUND)]
    shares = np.array([counts @ _whole(values / unit) for unit in units]) / total
    for k in reversed(range(len(units))):
        finer = _whole(units[k] / units[:k])
        chance = (shares[:k] * units[:k] / units[k])[finer].max(initial=0)
        noise = 4 * np.sqrt(chance * (1 - chance) / total)
        heaps = np.count_nonzero(_whole(values / units[k]) & (counts > 1))
        if heaps >= 3 and shares[k] - chance >= max(LEAST_EXCESS, noise):
            return float(units[k]), float(shares[k])
    return None


def _whole(ratios: Floats) -> Bools:
    """Whole to single precision, in which Stata and SAS often store incomes."""
    return np.abs(ratios - np.rint(ratios)) <= np.minimum(2e-7 * np.abs(ratios), 1e-3)


def _distances(values: Floats, counts: Floats, material: float) -> tuple[Ints, Floats]:
    """The places of the largest heaps, and the distance from each to the next of like size."""
    heaps = np.flatnonzero(counts >= material)
    heaps = heaps[np.argsort(-counts[heaps], kind="stable")[:200]]
    values, counts = values[heaps], counts[heaps]
    distance = np.abs(values[:, None] - values)
    alike = (counts >= counts[:, None] / 3) & (distance > 1e-3 * np.abs(values[:, None]))
    return heaps, np.where(alike, distance, np.inf).min(axis=1, initial=np.inf)


def _spacing(values: Floats, counts: Floats, material: float) -> float:
    """The usual distance between heaps; deflating leaves it unround."""
    heaps, nearest = _distances(values, counts, material)
    order = np.argsort(nearest)[: np.isfinite(nearest).sum()]
    if not len(order):
        return np.nan
    return float(f"{quantiles(nearest[order], counts[heaps][order], 0.5):.3g}")
