"""Poverty, inequality and class shares in every replicate of a design with replicate weights.

The incomes y are sorted already, so one pass through each replicate's weights w gives the running
sums S_k(i) = Σ_{j<i} w·y^k, for k = 0, 1, 2, at the start of each block of rows. Any line or
quantile then needs the rows of one block only. With n rows, and i of them under the line z,

    FGT     S₀(i), S₀(i) − S₁(i)/z and S₀(i) − 2·S₁(i)/z + S₂(i)/z², each over S₀(n)
    Gini    Σ_i w·y·(2·S₀(i) + w) / (S₀(n)·S₁(n)) − 1
    MLD     log μ − Σ w·log y / Σ w,    Theil   Σ w·y·log y / Σ w·y − log μ,    over y > 0

`measures` states each plainly. Results are samples × statistics, where the samples are the full
one and then each replicate, as `OfReplicates` has them. What has no value is NaN.
"""

from collections.abc import Sequence
from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from fractile.engine.arrays import Floats, Ints
from fractile.engine.kernels import kernel
from fractile.engine.survey.quantiles import EXACT
from fractile.engine.welfare.incomes import Incomes
from fractile.engine.welfare.thresholds import Thresholds

_BLOCK = 256


class _Whole(NamedTuple):
    """Sums over all the rows."""

    ranked: float  # Σ w·y·(2·S₀ + w)
    logs: float  # Σ w·log y
    weighted_logs: float  # Σ w·y·log y


@kernel
def _one_pass(weights: Floats, y: Floats, logs: Floats, running: Floats) -> _Whole:
    """Fills `running`, 3 × (blocks + 1)."""
    people = income = squares = ranked = log_sum = weighted_logs = 0.0
    for block in range(running.shape[1]):
        running[0, block], running[1, block], running[2, block] = people, income, squares
        for i in range(np.uint64(block * _BLOCK), np.uint64(min((block + 1) * _BLOCK, len(y)))):
            weight = weights[i]
            held = weight * y[i]
            ranked += held * (2 * people + weight)
            people += weight
            income += held
            squares += held * y[i]
            log_sum += weight * logs[i]
            weighted_logs += held * logs[i]
    return _Whole(ranked, log_sum, weighted_logs)


class _Sums:
    """One group's running sums. `places` and `shares` are samples × points."""

    def __init__(self, incomes: Incomes) -> None:
        self._domain, self.y = incomes.domain, incomes.values
        assert self._domain.design.replicates
        self.samples = 1 + len(self._domain.design.replicates)
        self._running = np.empty((self.samples, 3, -(-len(self.y) // _BLOCK) + 1))
        logs = np.log(np.where(self.y > 0, self.y, 1))
        each = zip(self._domain.replicate_weights(), self._running, strict=True)
        self.whole = _Whole(*np.array([_one_pass(w, self.y, logs, own) for w, own in each]).T)
        people, self.income = self._running[:, :2, -1].T[..., None]
        self.people = np.where(people > 0, people, np.nan)  # samples × 1
        self.mean = self.income / self.people
        self._quantiles: dict[float, Floats] = {}

    def before(self, places: Ints) -> Floats:
        """S_k: 3 × samples × points."""
        places = np.broadcast_to(places, (self.samples, places.shape[-1]))
        weights, rows = self._blocks(places // _BLOCK)
        weights, y = weights * (rows < places[..., None]), self.y.take(rows, mode="clip")
        starts = np.take_along_axis(self._running, places[:, None] // _BLOCK, 2).swapaxes(0, 1)
        return np.asarray(starts + np.sum([weights, weights * y, weights * y * y], axis=-1))

    def reaching(self, shares: Floats) -> Ints:
        """The first row at which the cumulative share reaches each of these."""
        targets, people = shares * self.people, self._running[:, 0]
        blocks = np.array([(people[:, 1:] >= own[:, None]).argmax(axis=1) for own in targets.T]).T
        weights, rows = self._blocks(blocks)
        short = targets - np.take_along_axis(people, blocks, 1)
        reached = np.cumsum(weights, axis=-1) >= short[..., None]
        reached[..., -1] = True  # whatever rounding says
        return np.asarray(np.minimum(rows[..., 0] + reached.argmax(axis=-1), len(self.y) - 1))

    def quantile(self, p: float) -> Floats:
        """samples × 1, by the rule of `survey.quantiles`."""
        if p not in self._quantiles:
            either = self.y[self.reaching(np.clip([p - EXACT, p + EXACT], EXACT, 1 - EXACT))]
            self._quantiles[p] = either.mean(axis=1, keepdims=True) + 0 * self.people
        return self._quantiles[p]

    def _blocks(self, blocks: Ints) -> tuple[Floats, Ints]:
        """Each sample's weights in its own blocks, and their rows: samples × points × block."""
        needed, which = np.unique(blocks, return_inverse=True)
        rows = needed[:, None] * _BLOCK + np.arange(_BLOCK)
        part = self._domain.take(np.minimum(rows.ravel(), len(self.y) - 1))
        each = zip(part.replicate_weights(), which.reshape(blocks.shape), strict=True)
        weights = np.array([w.reshape(-1, _BLOCK)[own] for w, own in each])
        rows = rows[which.reshape(blocks.shape)]
        return weights * (rows < len(self.y)), rows


_KNOWN: WeakKeyDictionary[Incomes, _Sums] = WeakKeyDictionary()


def _sums(incomes: Incomes) -> _Sums:
    if incomes not in _KNOWN:
        _KNOWN[incomes] = _Sums(incomes)
    return _KNOWN[incomes]


def thresholds(bounds: Thresholds) -> Floats:
    """Of incomes that are not smoothed."""
    sums = _sums(bounds.reference)
    anchors = np.hstack([*map(sums.quantile, bounds.levels)]) if bounds.levels else sums.mean
    return anchors * np.array(bounds.multiples)


@np.errstate(all="ignore")
def profiles(incomes: Incomes, lines: Sequence[float] | Thresholds) -> Floats:
    """The head count, gap and severity for each line; then Gini, MLD, Theil, mean and median."""
    sums = _sums(incomes)
    z = thresholds(lines) if isinstance(lines, Thresholds) else np.tile(lines, (sums.samples, 1))
    z = np.where(z > 0, z, np.nan)
    positive = np.full((sums.samples, 1), sums.y.searchsorted(0, "right"))
    under = sums.before(np.hstack([sums.y.searchsorted(z), positive]))
    people, income, squares = under[..., :-1]
    poverty = np.stack(
        [people + 0 * z, people - income / z, people - (2 * income - squares / z) / z]
    )
    poverty = (poverty / sums.people).transpose(1, 2, 0).reshape(sums.samples, -1)
    ranked, logs, weighted_logs = np.array(sums.whole)[..., None]
    gini = np.where(sums.mean > 0, ranked / (sums.people * sums.income) - 1, np.nan)
    people, income = sums.people - under[0, :, -1:], sums.income - under[1, :, -1:]
    level = np.where(people > 1e-12 * sums.people, np.log(income / people), np.nan)
    indices = np.hstack([gini, level - logs / people, weighted_logs / income - level])
    indices[np.abs(indices) < 1e-12] = 0  # all that rounding leaves of equal incomes
    return np.hstack([poverty, indices, sums.mean, sums.quantile(0.5)])


def headcounts(incomes: Incomes, lines: Floats) -> Floats:
    sums = _sums(incomes)
    return np.asarray(sums.before(sums.y.searchsorted(lines))[0] / sums.people)


@np.errstate(all="ignore")
def lorenz(incomes: Incomes, levels: Floats) -> Floats:
    sums = _sums(incomes)
    places = sums.reaching(levels)
    people, income, _ = sums.before(places)
    held = income + (levels * sums.people - people) * sums.y[places]
    return np.where(sums.mean > 0, held / sums.income, np.nan)


@np.errstate(all="ignore")
def class_shares(incomes: Incomes, bounds: Thresholds, *, split_ties: bool = False) -> Floats:
    """The six of `shares`, for incomes that are not smoothed."""
    sums, at = _sums(incomes), thresholds(bounds)
    people, income, _ = sums.before(sums.y.searchsorted(at, "right")) + 0 * at
    if split_ties:
        excess = people - np.array(bounds.levels) * sums.people
        people, income = people - excess, income - at * excess
    below = people / sums.people, np.where(sums.mean > 0, income / sums.income, np.nan)
    return np.hstack([np.diff(each, prepend=0, append=1) for each in below])


def warm_up() -> None:
    values = np.ones(1)
    _one_pass(values, values, values, np.empty((3, 2)))
