"""Every group's poverty and inequality, their curves and parts, and the tests between groups."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from fractile.analyses.poverty.inputs import PovertyInputs, RelativeLine
from fractile.engine.arrays import Floats
from fractile.engine.progress import Progress
from fractile.engine.survey.intervals import Tails
from fractile.engine.welfare import change, composition, recomputed
from fractile.engine.welfare.estimates import Gathered
from fractile.engine.welfare.indices import Indices, indices
from fractile.engine.welfare.poverty import (
    Curve,
    Profile,
    headcount_curve,
    lorenz_curve,
    profile,
    relative_line,
)
from fractile.engine.welfare.quantities import Bounded
from fractile.engine.welfare.thresholds import Thresholds
from fractile.shared.groups.estimation import Comparisons, Intervals, comparisons
from fractile.shared.incomes.inputs import IncomeGroups
from fractile.text import say

LORENZ_LEVELS = np.array([*range(5, 100, 5), 98]) / 100
GROWTH_LEVELS = np.arange(5, 100, 5) / 100
LINE_CHANGES = np.array([-0.2, -0.1, -0.05, 0, 0.05, 0.1, 0.2])
MOST_SECTORS = 60  # every two groups' covariance is needed
Lines = Sequence[float] | Thresholds


class Curves(NamedTuple):
    """Curves of a few groups, at the same points."""

    x: Floats
    of_group: dict[int, Curve]


class Period(NamedTuple):
    """From one whole round to a later one. The lists have an entry for each line."""

    earlier: int
    later: int
    years: int | None  # where the rounds' names tell
    incidence: Bounded
    growth: list[Bounded]
    sectoral: dict[str, tuple[list[int], list[Bounded]]]  # by breakdown, with a cell of each group


@dataclass(frozen=True, eq=False)
class PovertyEstimates:
    given: PovertyInputs
    profiles: list[Profile]  # for each group, of what its lines are set against
    # The statistics of `Profile` and `Indices`, then the uncompared ones of `composition.shares`.
    intervals: Intervals
    design_effects: Floats
    comparisons: Comparisons
    headcount_curves: Curves | None
    lorenz_curves: Curves | None
    sensitivity: list[Bounded]  # of the headline's group, for each line
    quantile_groups: dict[int, tuple[Bounded, Bounded]]  # fifths and tenths of each whole
    between: dict[tuple[int, str], Bounded]  # for each whole and breakdown
    periods: list[Period]  # the last one spans all the rounds

    @property
    def groups(self) -> IncomeGroups:
        return self.given.groups

    @property
    def relative(self) -> RelativeLine | None:
        return self.given.relative

    @property
    def line_count(self) -> int:
        return len(self.profiles[0].lines)

    @property
    def grouped(self) -> bool:
        return len(self.profiles) > 1


class _Group(NamedTuple):
    profile: Profile
    compared: Gathered
    bounded: Bounded
    entropy_tails: Tails


def estimate(given: PovertyInputs, progress: Progress) -> PovertyEstimates:
    groups, grouping, stage = given.groups, given.groups.grouping, progress.part
    estimating, lines = stage(0, 0.45, say("Estimating")), _lines(given)
    recomputed.together([*dict.fromkeys(groups.incomes + given.judged)], estimating.part(0, 0.3))
    places = estimating.part(0.3, 0.8).each(range(len(lines)))
    each = [_group(given, k, lines[k]) for k, _ in places]
    shares = _shares(given, lines, estimating.part(0.8, 1))
    every = Bounded.joined([Bounded.stacked([g.bounded for g in each]), shares])
    effects = np.hstack([[g.compared.design_effects for g in each], np.nan * shares.values])
    comparing = stage(0.45, 0.7, say("Comparing groups"))
    tests = comparisons(grouping, [g.compared for g in each], comparing.part(0, 0.4))
    between = {
        (whole, name): composition.between_and_within(
            groups.incomes[whole], [groups.incomes[k] for k in parts], each[whole].entropy_tails
        )
        for ((whole, name), parts), _ in comparing.part(0.4, 0.6).each(
            [*grouping.partitions().items()]
        )
        if len(parts) > 1 and groups.incomes[whole].values[-1] > 0
    }
    periods = list(_periods(given, lines, comparing.part(0.6, 1)))
    drawing, focus = stage(0.7, 1, say("Drawing the curves")), groups.focus
    wholes = [k for k in grouping.totals() or [0] if groups.incomes[k].mean > 0]
    return PovertyEstimates(
        given,
        [g.profile for g in each],
        Intervals(*every),
        effects,
        tests,
        _headcount_curves(given, each[focus].profile, drawing.part(0, 0.4)),
        _lorenz_curves(groups, drawing.part(0.4, 0.8)),
        [
            composition.headcounts_near(given.judged[focus], line, 1 + LINE_CHANGES)
            for line in _one_by_one(lines[focus])
        ],
        {
            k: composition.quantile_groups(groups.incomes[k])
            for k, _ in drawing.part(0.8, 1).each(wholes)
        },
        between,
        periods,
    )


def _lines(given: PovertyInputs) -> list[Lines]:
    if not given.relative:
        return [given.lines] * len(given.judged)
    references = given.relative.references.incomes
    lines = {each: relative_line(each, given.relative.share) for each in references}
    return [lines[each] for each in references]


def _one_by_one(lines: Lines) -> list[Lines]:
    return [lines] if isinstance(lines, Thresholds) else [[line] for line in lines]


def _group(given: PovertyInputs, place: int, lines: Lines) -> _Group:
    incomes, judged = given.groups.incomes[place], given.judged[place]
    against, further = profile(judged, lines), indices(judged, lines, given.aversions)
    parts: list[tuple[Profile | Indices, slice]] = [(against, slice(None)), (further, slice(None))]
    level, spread = against, further
    if judged is not incomes:  # inequality is that of the incomes themselves
        level, spread = profile(incomes, []), indices(incomes, [], given.aversions)
        parts = [
            (against, slice(3)),
            (level, slice(None)),
            (further, slice(3)),
            (spread, slice(None)),
        ]
    bounded = Bounded.joined([part.bounded().take(at) for part, at in parts])
    shape = Tails(
        *(np.append(a[1:3], b[0]) for a, b in zip(level.tails, spread.tails, strict=True))
    )
    return _Group(against, Gathered([(part.estimates, at) for part, at in parts]), bounded, shape)


def _shares(given: PovertyInputs, lines: list[Lines], progress: Progress) -> Bounded:
    """Of everyone, or of the group's round. Groups with lines of their own share no poor."""
    grouping, rows = given.groups.grouping, []
    whole_of = {k: whole for (whole, _), parts in grouping.partitions().items() for k in parts}
    wholes = {k: composition.counts(given.judged[k], lines[k]) for k in (0, *grouping.totals())}
    for k, _ in progress.each(range(len(lines))):
        own, whole = (
            wholes.get(k) or composition.counts(given.judged[k], lines[k]),
            whole_of.get(k, k),
        )
        rows.append(composition.shares(own, wholes[whole]))
        if lines[k] is not lines[whole]:
            for array in rows[-1]:
                array[-1] = np.nan
    return Bounded.stacked(rows)


def _periods(given: PovertyInputs, lines: list[Lines], progress: Progress) -> Iterator[Period]:
    grouping = given.groups.grouping
    cells, partitions, totals = grouping.cells, grouping.partitions(), grouping.totals()
    pairs = [(a, b) for b, a in grouping.changes() + grouping.overall_changes() if b in totals]
    own_lines = given.relative and given.relative.references.own
    for pair, _ in progress.each(pairs):
        incomes = [given.judged[k] for k in pair]
        by_line = [
            [change.Round(*each) for each in zip(incomes, both, strict=True)]
            for both in zip(*(_one_by_one(lines[k]) for k in pair), strict=True)
        ]
        sectoral = {}
        for name in grouping.breakdown_titles if by_line and not own_lines else ():
            places = [partitions.get((k, name), []) for k in pair]
            named = {cells[k].series: k for k in sorted(places[0] + places[1])}
            if 1 < len(named) <= MOST_SECTORS:
                parts = [{cells[k].series: given.judged[k] for k in each} for each in places]
                sectoral[name] = (
                    [*named.values()],
                    [
                        change.sectoral(
                            a._replace(groups=parts[0]), b._replace(groups=parts[1]), [*named]
                        )
                        for a, b in by_line
                    ],
                )
        years = _years(*map(grouping.round_name, pair))
        incidence = change.growth_incidence(incomes[0], incomes[1], GROWTH_LEVELS, years or 1)
        growth = [change.growth_and_redistribution(*rounds) for rounds in by_line]
        yield Period(*pair, years, incidence, growth, sectoral)


def _years(earlier: str, later: str) -> int | None:
    """Between rounds that are both named as 2019 is, or both as 2019/20 is."""
    found = [
        re.fullmatch(r"((?:19|20)\d\d)([-–/]\d\d(?:\d\d)?)?", name) for name in (earlier, later)
    ]
    if not (found[0] and found[1]) or bool(found[0][2]) != bool(found[1][2]):
        return None
    return max(int(found[1][1]) - int(found[0][1]), 0) or None


def _headcount_curves(given: PovertyInputs, focus: Profile, progress: Progress) -> Curves | None:
    if not len(focus.lines):
        return None
    end = max(1.5 * focus.lines.max(), focus.incomes.quantile(0.5))
    if end <= 0:
        return None
    lines = np.unique([*np.linspace(0, end, 25), *focus.lines.clip(0)])
    places = progress.each(given.groups.grouping.curves())
    return Curves(lines, {k: headcount_curve(given.judged[k], lines, part) for k, part in places})


def _lorenz_curves(groups: IncomeGroups, progress: Progress) -> Curves | None:
    places = progress.each([k for k in groups.grouping.curves() if groups.incomes[k].mean > 0])
    curves = {k: lorenz_curve(groups.incomes[k], LORENZ_LEVELS, part) for k, part in places}
    return Curves(LORENZ_LEVELS, curves) if curves else None
