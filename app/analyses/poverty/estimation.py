"""Every group's poverty and inequality, their curves, and the tests between groups."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from fractile.analyses.poverty.inputs import PovertyInputs, RelativeLine
from fractile.engine.arrays import Floats
from fractile.engine.progress import Progress
from fractile.engine.welfare import recomputed
from fractile.engine.welfare.poverty import (
    Curve,
    Profile,
    headcount_curve,
    lorenz_curve,
    profile,
    relative_line,
)
from fractile.shared.groups.estimation import Comparisons, Intervals, comparisons
from fractile.shared.incomes.inputs import IncomeGroups
from fractile.text import say

LORENZ_LEVELS = np.array([*range(5, 100, 5), 98]) / 100


class Curves(NamedTuple):
    """Curves of a few groups, at the same points."""

    x: Floats
    of_group: dict[int, Curve]


@dataclass(frozen=True, eq=False)
class PovertyEstimates:
    groups: IncomeGroups
    relative: RelativeLine | None
    profiles: list[Profile]  # for each group
    comparisons: Comparisons
    headcount_curves: Curves | None
    lorenz_curves: Curves | None

    @property
    def line_count(self) -> int:
        return len(self.profiles[0].lines)

    @property
    def grouped(self) -> bool:
        return len(self.profiles) > 1

    @cached_property
    def intervals(self) -> Intervals:
        return Intervals.of((each.estimates, each.intervals()) for each in self.profiles)

    @cached_property
    def design_effects(self) -> Floats:
        return np.array([each.estimates.design_effects for each in self.profiles])


def estimate(given: PovertyInputs, progress: Progress) -> PovertyEstimates:
    groups, stage = given.groups, progress.part
    estimating = stage(0, 0.35, say("Estimating"))
    recomputed.together(groups.incomes, estimating.part(0, 0.5))
    profiles = _profiles(given, estimating.part(0.5, 1))
    every = [each.estimates for each in profiles]
    tests = comparisons(groups.grouping, every, stage(0.35, 0.45, say("Comparing groups")))
    drawing = stage(0.45, 1, say("Drawing the curves"))
    headcounts = _headcount_curves(groups, profiles[groups.focus], drawing.part(0, 0.5))
    lorenz = _lorenz_curves(groups, drawing.part(0.5, 1))
    return PovertyEstimates(groups, given.relative, profiles, tests, headcounts, lorenz)


def _profiles(given: PovertyInputs, progress: Progress) -> list[Profile]:
    if not given.relative:
        return [profile(incomes, given.lines) for incomes, _ in progress.each(given.groups.incomes)]
    references = given.relative.references.incomes
    lines = {each: relative_line(each, given.relative.share) for each in references}
    pairs = progress.each(list(zip(given.groups.incomes, references, strict=True)))
    return [profile(incomes, lines[reference]) for (incomes, reference), _ in pairs]


def _headcount_curves(groups: IncomeGroups, focus: Profile, progress: Progress) -> Curves | None:
    if not len(focus.lines):
        return None
    end = max(1.5 * focus.lines.max(), focus.incomes.quantile(0.5))
    if end <= 0:
        return None
    lines = np.unique([*np.linspace(0, end, 25), *focus.lines.clip(0)])
    places = progress.each(groups.grouping.curves())
    return Curves(lines, {k: headcount_curve(groups.incomes[k], lines, part) for k, part in places})


def _lorenz_curves(groups: IncomeGroups, progress: Progress) -> Curves | None:
    places = progress.each([k for k in groups.grouping.curves() if groups.incomes[k].mean > 0])
    curves = {k: lorenz_curve(groups.incomes[k], LORENZ_LEVELS, part) for k, part in places}
    return Curves(LORENZ_LEVELS, curves) if curves else None
