"""Every group's class shares, raw and smoothed, their bootstrap, and the tests between groups."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from fractile.analyses.middle_class.inputs import MiddleClassInputs
from fractile.core.analysis import Run
from fractile.engine.arrays import Floats
from fractile.engine.progress import Progress
from fractile.engine.welfare import recomputed
from fractile.engine.welfare.bootstrap import Bootstrap, bootstrap_t
from fractile.engine.welfare.heaping import mass_at
from fractile.engine.welfare.shares import ClassShares, Definition, class_shares
from fractile.shared.groups.estimation import Comparisons, Intervals, comparisons
from fractile.shared.incomes.inputs import IncomeGroups, References
from fractile.text import say


@dataclass(frozen=True, eq=False)
class MiddleClassEstimates:
    groups: IncomeGroups
    references: References
    raw: list[ClassShares]  # for each group
    shares: list[ClassShares]  # the raw ones, unless smoothed
    bootstraps: list[Bootstrap]  # empty without a bootstrap
    comparisons: Comparisons

    @property
    def bandwidth(self) -> float:
        return self.shares[0].incomes.smoothing

    @property
    def definition(self) -> Definition:
        return self.shares[0].definition

    @property
    def grouped(self) -> bool:
        return len(self.shares) > 1

    @property
    def fixed_sizes(self) -> bool:
        """True where the definition sets every group's population shares."""
        return all(shares.fixed_sizes for shares in self.shares)

    @property
    def model(self) -> dict[str, float]:
        heaping = self.groups.heaping
        unit = {"rounding_unit": heaping.unit} if heaping and heaping.unit > 0 else {}
        return {"bandwidth": self.bandwidth, **unit}

    @cached_property
    def asymptotic(self) -> Intervals:
        return asymptotic_intervals(self.shares)

    @cached_property
    def reported(self) -> Intervals:
        """Bootstrap-t intervals where there are any; asymptotic ones elsewhere."""
        plain = self.asymptotic
        if not self.bootstraps:
            return plain
        bounds = np.array([(each.lower, each.upper) for each in self.bootstraps]).swapaxes(0, 1)
        lower, upper = np.where(np.isnan(bounds), [plain.lower, plain.upper], bounds)
        return Intervals(plain.values, plain.errors, lower, upper)

    @cached_property
    def failed_bootstraps(self) -> list[bool]:
        """For each group, whether a share with an error got no bootstrap interval."""
        return [
            bool((np.isnan(bootstrap.lower) & (errors > 1e-12)).any())
            for bootstrap, errors in zip(self.bootstraps, self.asymptotic.errors, strict=False)
        ]


def asymptotic_intervals(groups: list[ClassShares]) -> Intervals:
    return Intervals.of((each.estimates, each.intervals()) for each in groups)


def masses(shares: ClassShares) -> Floats:
    """The shares of a group exactly on the lower bound, on the median and on the upper bound."""
    (lower, upper), median = shares.bounds.values, shares.bounds.reference.quantile(0.5)
    return np.array([mass_at(shares.incomes, value) for value in (lower, median, upper)])


def estimate(given: MiddleClassInputs, run: Run) -> MiddleClassEstimates:
    end = 0.1 if given.replicates else 1.0
    part = run.progress.part(0, end, say("Estimating the shares")).part
    recomputed.together(given.groups.incomes, part(0, 0.2))
    raw = _shares(given, 0.0, part(0.2, 0.45))
    shares = _shares(given, given.bandwidth, part(0.45, 0.9)) if given.bandwidth else raw
    every = [each.estimates for each in shares]
    tests = comparisons(given.groups.grouping, every, part(0.9, 1, say("Comparing groups")))
    bootstraps = []
    if given.replicates:
        progress = run.progress.part(end, 1, say("Drawing bootstrap samples"))
        bootstraps = bootstrap_t(shares, given.replicates, run.seed, run.workers, progress)
    return MiddleClassEstimates(given.groups, given.references, raw, shares, bootstraps, tests)


def _shares(given: MiddleClassInputs, bandwidth: float, progress: Progress) -> list[ClassShares]:
    definition, groups, references = (
        given.definition,
        given.groups.incomes,
        given.references.incomes,
    )
    # A group that is its own reference must stay one object when it is smoothed.
    used = {each: each.smoothed(bandwidth) if bandwidth else each for each in groups + references}
    bounds = {each: definition.bounds(used[each]) for each in references}
    pairs = progress.each(list(zip(groups, references, strict=True)))
    return [class_shares(definition, used[own], bounds[whose]) for (own, whose), _ in pairs]
