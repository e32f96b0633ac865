"""Bootstrap-t intervals for the class shares (Davidson 2018, sections 3.2 and 3.3).

A share θ has the standard error s. Each of B resamples gives its own θ* and s*, and so the
statistic τ* = (θ* − θ) / s*. With q the order statistics of τ* at (B + 1)·α/2 from either end,

    the interval is from θ − s·q(1 − α/2) to θ − s·q(α/2)

The paper draws rows in proportion to their weights and then ignores the weights, which understates
the error. Here the survey design draws the resamples, and gives s* from their influence values.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from fractile.engine.arrays import Floats, Ints
from fractile.engine.kernels import kernel
from fractile.engine.parallel import in_order, stream
from fractile.engine.progress import Progress
from fractile.engine.survey.design import survey_design
from fractile.engine.survey.intervals import TAIL
from fractile.engine.survey.resampling import Resampler, Resamples
from fractile.engine.welfare.density import REACH
from fractile.engine.welfare.incomes import Incomes
from fractile.engine.welfare.replicates import (
    BY_CLASS,
    Bound,
    Drawn,
    Settings,
    ShareInfluence,
    add_influence,
    replicate_shares,
)
from fractile.engine.welfare.resampling import DrawnIncomes, drawn_incomes
from fractile.engine.welfare.shares import PEOPLE, ClassShares, Definition, class_shares

MOST_FAILED = 0.05
_ROWS_IN_BATCH = 2_000_000


@dataclass(frozen=True, eq=False)
class Bootstrap:
    """One group's bootstrap. A bound is NaN where too many replicates gave no statistic."""

    statistics: Floats  # replicates × shares: (share* − share) / se*
    standard_errors: Floats  # the replicates' standard deviation
    lower: Floats
    upper: Floats


def whole_tails(replicates: int) -> int:
    """The least B, no smaller than `replicates`, for which α(B + 1)/2 is a whole number."""
    step = round(1 / TAIL)
    return (replicates // step + 1) * step - 1


class Replicator:
    """One group's shares and standard errors, in resamples of the incomes that set its bounds."""

    def __init__(self, shares: ClassShares) -> None:
        incomes, reference = shares.incomes, shares.bounds.reference
        self._inside = None
        if reference is not incomes:
            self._inside = np.isin(reference.domain.rows, incomes.domain.rows)
        self.settings = Settings(
            multiples=np.array(shares.bounds.multiples, np.float64),
            levels=np.array(shares.bounds.levels, np.float64),
            knee=reference.kernel_estimate.knee,
            bandwidth=reference.kernel_estimate.bandwidth,
            own_bandwidth=incomes.kernel_estimate.bandwidth,
            shared=reference is not incomes,
            fixed_sizes=shares.at_own_quantiles,
            pinned=np.array(shares.bounds.pinned or (False, False)),
            split_ties=shares.definition.split_ties,
            disorder=2 * REACH * reference.smoothing,
        )

    def rows(self, drawn: DrawnIncomes) -> Drawn:
        own = weights = drawn.resample.weights
        if self._inside is not None:
            own = own * (
                drawn.unwritten.repeated(self._inside.astype(np.float64))
                if drawn.unwritten
                else self._inside
            )
        return Drawn(drawn.values, drawn.compressed, weights, own, drawn.resample.counts)

    def __call__(self, drawn: DrawnIncomes) -> tuple[Floats, Floats]:
        if not len(drawn.values):
            return np.full(6, np.nan), np.full(6, np.nan)
        rows = self.rows(drawn)
        shares, lower, upper = replicate_shares(rows, self.settings)
        if not _has_error(lower, upper):
            return shares * np.nan, shares * np.nan
        influence = ShareInfluence(rows, lower, upper, self.settings)
        return shares, np.sqrt(drawn.resample.variances(influence))

    def together(self, incomes: Incomes, drawn: Resamples) -> tuple[Floats, Floats]:
        """The same for several resamples of incomes that are not smoothed: resamples × shares."""
        own = drawn.weights if self._inside is None else drawn.weights * self._inside
        compressed, counts = incomes.kernel_estimate.compressed, np.empty(len(own))
        rows = Drawn(incomes.values, compressed, drawn.weights, own, counts)
        shares, totals = _replicate_each(rows, self.settings, drawn.labels, drawn.counts)
        return shares, np.sqrt(drawn.variances(totals, BY_CLASS)) + 0 * shares


@kernel
def _has_error(lower: Bound, upper: Bound) -> bool:
    """A replicate that misses the group, or whose density is 0, has none."""
    for bound in (lower, upper):
        if not np.isfinite(bound.value + bound.people):
            return False
        for term in bound:
            if np.isinf(term):
                return False
    return True


@kernel
def _replicate_each(
    rows: Drawn, settings: Settings, labels: Ints, counts: Floats
) -> tuple[Floats, Floats]:
    """One call for many replicates leaves the interpreter's lock to the other workers."""
    shares, totals = np.full((len(counts), 6), np.nan), np.zeros((*counts.shape, 4))
    for r in range(len(counts)):
        for i in range(len(labels)):
            rows.counts[i] = counts[r, np.uint64(labels[i])]
        found, lower, upper = replicate_shares(rows, settings)
        if _has_error(lower, upper):
            for k in range(6):
                shares[r, k] = found[k]
            add_influence(rows, lower, upper, labels, totals[r])
    return shares, totals


def bootstrap_t(
    groups: Sequence[ClassShares], replicates: int, seed: int, workers: int, progress: Progress
) -> list[Bootstrap]:
    """The groups are domains of one design. Only twelve numbers are kept of a group's replicate."""
    design = groups[0].incomes.domain.design
    members: dict[Incomes, dict[int, Replicator]] = {}
    for place, group in enumerate(groups):
        members.setdefault(group.bounds.reference, {})[place] = Replicator(group)
    resampler = Resampler([reference.domain for reference in members])
    found = np.empty((len(groups), 2, replicates, 6))

    def run(batch: range) -> None:
        for number in batch:
            random = stream(seed, number)
            for reference, resample in zip(members, resampler.draw(random), strict=True):
                drawn = drawn_incomes(reference, resample, random)
                for place, replicator in members[reference].items():
                    progress.check()
                    found[place, :, number] = replicator(drawn)

    def run_together(batch: range) -> None:
        drawn = resampler.draw_together([stream(seed, number) for number in batch])
        for reference, resamples in zip(members, drawn, strict=True):
            for place, replicator in members[reference].items():
                progress.check()
                found[place, :, batch.start : batch.stop] = replicator.together(
                    reference, resamples
                )

    together = resampler.draws_together and not groups[0].incomes.smoothing
    size = int(np.clip(_ROWS_IN_BATCH // design.rows, 1, 50))
    batches = [range(replicates)[start : start + size] for start in range(0, replicates, size)]
    for _ in in_order(run_together if together else run, batches, workers, progress):
        pass
    return [_intervals(group, *each) for group, each in zip(groups, found, strict=True)]


def _intervals(group: ClassShares, shares: Floats, errors: Floats) -> Bootstrap:
    estimate, se = group.estimates.values, group.estimates.standard_errors
    with np.errstate(divide="ignore", invalid="ignore"):
        statistics = np.where(se > 1e-12, (shares - estimate) / errors, np.nan)
    spread, lower, upper = np.full((3, 6), np.nan)
    for k in np.flatnonzero(se > 1e-12):
        ordered = np.sort(statistics[~np.isnan(statistics[:, k]), k])
        rank = round(TAIL * (len(ordered) + 1))
        if len(ordered) < (1 - MOST_FAILED) * len(statistics):
            continue
        spread[k] = np.nanstd(shares[:, k], ddof=1)
        low, high = estimate[k] - se[k] * ordered[[-rank, rank - 1]]
        # An empty class has an error of all but 0, and so a statistic that is all but infinite.
        if high - low < 20 * se[k]:
            lower[k], upper[k] = low, high
    bounded = slice(None) if group.incomes.values[0] >= 0 else PEOPLE
    lower[bounded], upper[bounded] = lower[bounded].clip(0, 1), upper[bounded].clip(0, 1)
    return Bootstrap(statistics, spread, lower, upper)


def warm_up() -> None:
    """Compile or load every kernel."""
    rows = np.arange(2100)
    for cluster, smoothing in ((None, 0.0), (rows // 10, 0.0), (rows // 10, 0.1)):
        domain = survey_design(len(rows), cluster=cluster).domain()
        incomes = Incomes(domain, np.linspace(1, 9, len(rows)), smoothing)
        bootstrap_t([class_shares(Definition("median", 0.5, 1.5), incomes)], 39, 0, 1, Progress())
