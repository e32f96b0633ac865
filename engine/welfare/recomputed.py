"""Poverty, inequality and class shares in every replicate of a design with replicate weights.

The incomes y are sorted already, so one pass through each replicate's weights w gives the running
sums S_k(i) = Σ_{j<i} w·y^k, for k = 0, 1, 2, at the start of each block of rows. Any line or
quantile then needs the rows of one block only. With n rows, and i of them under the line z,

    FGT     S₀(i), S₀(i) − S₁(i)/z and S₀(i) − 2·S₁(i)/z + S₂(i)/z², each over S₀(n)
    Gini    R(n) / (S₀(n)·S₁(n)) − 1, with the running sum R(i) = Σ_{j<i} w·y·(2·S₀(j) + w)
    SST     2·P₁ − P₀² + R(i) / (z·S₀(n)²)
    MLD     log μ − Σ w·log y / Σ w,    Theil   Σ w·y·log y / Σ w·y − log μ,    over y > 0

`measures` states each plainly. Results are samples × statistics, where the samples are the full
one and then each replicate, as `OfReplicates` has them. What has no value is NaN.
"""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from weakref import WeakKeyDictionary

import numpy as np

from fractile.engine.arrays import Floats, Ints
from fractile.engine.progress import Progress
from fractile.engine.survey.design import survey_design
from fractile.engine.survey.quantiles import EXACT
from fractile.engine.survey.replicates import Replicates
from fractile.engine.welfare.incomes import Incomes, sorted_incomes
from fractile.engine.welfare.thresholds import Thresholds


def together(groups: Sequence[Incomes], progress: Progress | None = None) -> None:
    """Sum these groups of one design in advance: far quicker than one by one, when first needed."""
    groups = [each for each in groups if each not in _KNOWN and not each.smoothing]
    if not groups or not groups[0].domain.design.replicates:
        return
    from fractile.engine.survey.running_sums import BLOCK, running_sums

    domains, values = [each.domain for each in groups], [each.values for each in groups]
    found = running_sums(domains, values, progress or Progress())
    for group, (running, whole) in zip(groups, found, strict=True):
        _KNOWN[group] = Sums(group, BLOCK, running, whole)


class Sums:
    """One group's running sums. `places` and `shares` are samples × points."""

    def __init__(self, incomes: Incomes, block: int, running: Floats, whole: Floats) -> None:
        """`running` is samples × terms × blocks and the end; `whole` is Σ w·y·log y."""
        self._domain, self.y, self._block = incomes.domain, incomes.values, block
        self._running, self.weighted_logs, self.samples = running, whole, len(running)
        self.totals = running[:, :, -1].T  # terms × samples
        people, self.income = self.totals[:2, :, None]
        self.people = np.where(people > 0, people, np.nan)  # samples × 1
        self.mean = self.income / self.people
        self._quantiles: dict[float, Floats] = {}
        self._latest: tuple[Ints, Floats, Ints] | None = None  # of `_blocks`
        self._under: dict[bytes, Floats] = {}

    def before(self, places: Ints) -> Floats:
        """S_k: 3 × samples × points."""
        starts, weights, y = self._last_blocks(places)
        held = weights * y
        return np.asarray(starts[:3] + [a.sum(axis=-1) for a in (weights, held, held * y)])

    def under(self, lines: Floats) -> Floats:
        """S_k, R and Σ w·log y over the rows under the lines: 5 × samples × points."""
        places = self.y.searchsorted(np.broadcast_to(lines, (self.samples, lines.shape[-1])))
        if (key := places.tobytes()) not in self._under:
            starts, weights, y = self._last_blocks(places)
            held, ranks = (
                weights * y,
                2 * (starts[0, ..., None] + weights.cumsum(axis=-1)) - weights,
            )
            terms = weights, held, held * y, held * ranks, weights * np.log(np.where(y > 0, y, 1))
            self._under[key] = starts + [each.sum(axis=-1) for each in terms]
        return self._under[key]

    @cached_property
    def positive(self) -> Floats:
        """S_k of the incomes above 0: 3 × samples."""
        found, first = self.totals[:3], self.y.searchsorted([0], "right")
        if first[0]:
            found = found - self.before(first)[..., 0]
        return np.where(found[0] > 1e-12 * self.totals[0], found, np.nan)

    def _last_blocks(self, places: Ints) -> tuple[Floats, Floats, Floats]:
        """The sums at the start of each place's block, and the weights and incomes from there."""
        places = np.broadcast_to(places, (self.samples, places.shape[-1]))
        weights, rows = self._blocks(places // self._block)
        starts = np.take_along_axis(self._running, places[:, None] // self._block, 2).swapaxes(0, 1)
        self._latest = None
        return starts, weights * (rows < places[..., None]), self.y.take(rows, mode="clip")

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
        """samples × 1."""
        if p not in self._quantiles:
            self._quantiles[p] = self.quantiles(np.array([p]))
        return self._quantiles[p]

    def quantiles(self, levels: Floats) -> Floats:
        """samples × levels, by the rule of `survey.quantiles`."""
        either = np.clip([levels - EXACT, levels + EXACT], EXACT, 1 - EXACT)
        found = np.stack([self.y[self.reaching(each)] for each in either], axis=1)
        self._latest = None
        return np.asarray(found.mean(axis=1) + 0 * self.people)

    def _blocks(self, blocks: Ints) -> tuple[Floats, Ints]:
        """Each sample's weights in its own blocks, and their rows: samples × points × block."""
        if self._latest is None or not np.array_equal(self._latest[0], blocks):
            rows = blocks[..., None] * self._block + np.arange(self._block)
            design = self._domain.design
            assert design.replicates
            own = self._domain.rows.take(rows.reshape(self.samples, -1), mode="clip")
            weights = np.vstack([design.weights[own[0]], design.replicates.of_own_rows(own[1:])])
            self._latest = blocks, weights.reshape(rows.shape) * (rows < len(self.y)), rows
        return self._latest[1:]


_KNOWN: WeakKeyDictionary[Incomes, Sums] = WeakKeyDictionary()


def sums(incomes: Incomes) -> Sums:
    together([incomes])
    return _KNOWN[incomes]


def thresholds(bounds: Thresholds) -> Floats:
    """Of incomes that are not smoothed."""
    own = sums(bounds.reference)
    anchors = np.hstack([*map(own.quantile, bounds.levels)]) if bounds.levels else own.mean
    return np.asarray(anchors * np.array(bounds.multiples))


def _lines(incomes: Incomes, lines: Sequence[float] | Thresholds) -> Floats:
    return thresholds(lines) if isinstance(lines, Thresholds) else np.array([lines], np.float64)


def _line_by_line(measures: Floats) -> Floats:
    """From measures × samples × lines."""
    return measures.transpose(1, 2, 0).reshape(measures.shape[1], -1)


def fgt(incomes: Incomes, lines: Floats) -> Floats:
    """The head count, gap and severity × samples × lines."""
    own, z = sums(incomes), np.where(lines > 0, lines, np.nan)
    people, income, squares = own.under(z)[:3]
    poverty = [people + 0 * z, people - income / z, people - (2 * income - squares / z) / z]
    return np.asarray(poverty / own.people)


@np.errstate(all="ignore")
def profiles(incomes: Incomes, lines: Sequence[float] | Thresholds) -> Floats:
    """The head count, gap and severity for each line; then Gini, MLD, Theil, mean and median."""
    own = sums(incomes)
    poverty = _line_by_line(fgt(incomes, _lines(incomes, lines)))
    gini = np.where(own.mean > 0, own.totals[3, :, None] / (own.people * own.income) - 1, np.nan)
    return np.hstack([poverty, _tidy(gini), entropies(incomes)[:, :2], own.mean, own.quantile(0.5)])


def _tidy(indices: Floats) -> Floats:
    return np.where(np.abs(indices) < 1e-12, 0, indices)  # what rounding leaves of equal incomes


@np.errstate(all="ignore")
def entropies(incomes: Incomes) -> Floats:
    """MLD, Theil and GE(2)."""
    own = sums(incomes)
    people, income, squares = own.positive
    level = np.log(income / people)
    mld, theil = level - own.totals[4] / people, own.weighted_logs / income - level
    return _tidy(np.column_stack([mld, theil, (squares * people / income**2 - 1) / 2]))


@np.errstate(all="ignore")
def atkinson(incomes: Incomes, aversion: float) -> Floats:
    """One value for each sample. Only ε = 1 needs no further pass through the weights."""
    if aversion == 1:
        return np.asarray(-np.expm1(-entropies(incomes)[:, 0]))
    people, income, _ = sums(incomes).positive
    y, k, scale = incomes.values, 1 - aversion, income[0] / people[0]
    powers = np.where(y > 0, (y / scale) ** k, 0)
    moments = np.array([w @ powers for w in incomes.domain.replicate_weights()]) / people
    return _tidy(1 - moments ** (1 / k) * scale * people / income)


@np.errstate(all="ignore")
def watts_and_sen(incomes: Incomes, lines: Sequence[float] | Thresholds) -> Floats:
    """Watts, Sen and SST for each line."""
    own, z = sums(incomes), _lines(incomes, lines)
    (poor, gap, _), z = fgt(incomes, z), np.where(z > 0, z, np.nan)
    people, _, _, ranked, logs = own.under(z)
    counted = own.positive[0, :, None]
    watts = ((people - own.people + counted) * np.log(z) - logs) / counted
    sst = 2 * gap - poor**2 + ranked / (z * own.people**2)
    sen = (sst - 2 * (1 - poor) * gap) / np.where(poor > 0, poor, 1)
    return _tidy(_line_by_line(np.array([watts, sen, sst])))


def headcounts(incomes: Incomes, lines: Floats) -> Floats:
    own = sums(incomes)
    return np.asarray(own.before(own.y.searchsorted(lines))[0] / own.people)


@np.errstate(all="ignore")
def lorenz(incomes: Incomes, levels: Floats) -> Floats:
    own = sums(incomes)
    places = own.reaching(levels)
    people, income, _ = own.before(places)
    held = income + (levels * own.people - people) * own.y[places]
    return np.where(own.mean > 0, held / own.income, np.nan)


@np.errstate(all="ignore")
def class_shares(incomes: Incomes, bounds: Thresholds, *, split_ties: bool = False) -> Floats:
    """The six of `shares`, for incomes that are not smoothed."""
    own, at = sums(incomes), thresholds(bounds)
    people, income, _ = own.before(own.y.searchsorted(at, "right")) + 0 * at
    if split_ties:
        excess = people - np.array(bounds.levels) * own.people
        people, income = people - excess, income - at * excess
    below = people / own.people, np.where(own.mean > 0, income / own.income, np.nan)
    return np.hstack([np.diff(each, prepend=0, append=1) for each in below])


def warm_up() -> None:
    design = replace(survey_design(2), replicates=Replicates([np.ones(2)], np.ones(1)))
    together([sorted_incomes(design.domain(), np.ones(2))])
