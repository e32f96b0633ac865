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

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import chain, islice
from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from fractile.engine.arrays import Floats, Ints
from fractile.engine.progress import Progress
from fractile.engine.survey.design import survey_design
from fractile.engine.survey.quantiles import EXACT
from fractile.engine.survey.replicates import Replicates
from fractile.engine.welfare.incomes import Incomes, sorted_incomes
from fractile.engine.welfare.thresholds import Thresholds


class _Whole(NamedTuple):
    """Sums over all the rows, for each sample."""

    ranked: Floats  # Σ w·y·(2·S₀ + w)
    logs: Floats  # Σ w·log y
    weighted_logs: Floats  # Σ w·y·log y


def together(groups: Sequence[Incomes], progress: Progress | None = None) -> None:
    """Sum these groups of one design in advance: far quicker than one by one, when first needed."""
    groups = [each for each in groups if each not in _KNOWN and not each.smoothing]
    if not groups or not (replicates := groups[0].domain.design.replicates):
        return
    from fractile.engine.survey.running_sums import BLOCK, LANES, interleave, one_pass, room

    samples: Iterator[Floats] = chain([groups[0].domain.design.weights], replicates)
    rows, count = [each.domain.rows for each in groups], 1 + len(replicates)
    packed = room(groups[0].domain.design.rows if len(groups) > 1 else len(rows[0]))
    if len(groups) == 1:
        samples, rows = groups[0].domain.replicate_weights(), [np.arange(len(packed))]
    packs = range(-(-count // LANES))
    logs = [np.log(np.where(each.values > 0, each.values, 1)) for each in groups]
    running = [np.empty((len(packs), -(-len(own) // BLOCK) + 1, 3, LANES)) for own in rows]
    whole = np.empty((len(groups), 3, len(packs), LANES))
    for pack, _ in (progress or Progress()).each(packs):
        columns = [np.ascontiguousarray(each).view() for each in islice(samples, LANES)]
        for column in columns:
            column.flags.writeable = False  # as the data's own are, for they must be of one type
        interleave(tuple((columns * LANES)[:LANES]), packed)
        for k, group in enumerate(groups):
            whole[k, :, pack] = one_pass(packed, rows[k], group.values, logs[k], running[k][pack])
    del packed, logs
    for group, own, sums in zip(groups, running, whole, strict=True):
        by_sample = own.transpose(0, 3, 2, 1).reshape(len(packs) * LANES, 3, -1)[:count]
        _KNOWN[group] = _Sums(group, BLOCK, by_sample, _Whole(*sums.reshape(3, -1)[:, :count]))


class _Sums:
    """One group's running sums. `places` and `shares` are samples × points."""

    def __init__(self, incomes: Incomes, block: int, running: Floats, whole: _Whole) -> None:
        """`running` is S_k at the start of each block and at the end: samples × 3 × blocks."""
        self._domain, self.y, self._block = incomes.domain, incomes.values, block
        self._running, self.whole, self.samples = running, whole, len(running)
        people, self.income = running[:, :2, -1].T[..., None]
        self.people = np.where(people > 0, people, np.nan)  # samples × 1
        self.mean = self.income / self.people
        self._quantiles: dict[float, Floats] = {}

    def before(self, places: Ints) -> Floats:
        """S_k: 3 × samples × points."""
        places = np.broadcast_to(places, (self.samples, places.shape[-1]))
        weights, rows = self._blocks(places // self._block)
        weights, y = weights * (rows < places[..., None]), self.y.take(rows, mode="clip")
        starts = np.take_along_axis(self._running, places[:, None] // self._block, 2).swapaxes(0, 1)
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
        rows = needed[:, None] * self._block + np.arange(self._block)
        part = self._domain.take(np.minimum(rows.ravel(), len(self.y) - 1))
        each = zip(part.replicate_weights(), which.reshape(blocks.shape), strict=True)
        weights = np.array([w.reshape(-1, self._block)[own] for w, own in each])
        rows = rows[which.reshape(blocks.shape)]
        return weights * (rows < len(self.y)), rows


_KNOWN: WeakKeyDictionary[Incomes, _Sums] = WeakKeyDictionary()


def _sums(incomes: Incomes) -> _Sums:
    together([incomes])
    return _KNOWN[incomes]


def thresholds(bounds: Thresholds) -> Floats:
    """Of incomes that are not smoothed."""
    sums = _sums(bounds.reference)
    anchors = np.hstack([*map(sums.quantile, bounds.levels)]) if bounds.levels else sums.mean
    return np.asarray(anchors * np.array(bounds.multiples))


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
    design = replace(survey_design(2), replicates=Replicates([np.ones(2)], np.ones(1)))
    together([sorted_incomes(design.domain(), np.ones(2))])
