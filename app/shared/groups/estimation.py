"""Every group's estimates side by side, and the tests of their differences."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Literal, NamedTuple, Self, TypeVar

import numpy as np

from fractile.engine.arrays import Floats
from fractile.engine.progress import Progress
from fractile.engine.survey.contrasts import Contrasts, Pair, contrasts
from fractile.engine.welfare.estimates import Estimates, Gathered
from fractile.shared.groups.grouping import Grouping

Kind = Literal["changes", "overall_changes", "differences"]
Compared = TypeVar("Compared", Estimates, Gathered)


class Statistic(NamedTuple):
    place: int  # among each group's estimates
    subject: str
    name: str
    title: str


@dataclass(frozen=True, eq=False)
class Intervals:
    """Each array has a row for each group, and a column for each statistic."""

    values: Floats
    errors: Floats
    lower: Floats
    upper: Floats

    @classmethod
    def of(cls, groups: Iterable[tuple[Estimates, tuple[Floats, Floats]]]) -> Self:
        """From each group's estimates and their bounds."""
        rows = [(each.values, each.standard_errors, *bounds) for each, bounds in groups]
        return cls(*np.swapaxes(rows, 0, 1))

    def at(self, group: int, place: int) -> tuple[float, float, float, float]:
        """One estimate, its error and its bounds."""
        at = group, place
        return self.values[at], self.errors[at], self.lower[at], self.upper[at]


class Comparison(NamedTuple):
    """The first of each pair of groups less the second."""

    kind: Kind
    grouping: Grouping
    pairs: Sequence[Pair]
    contrasts: Contrasts


Comparisons = Mapping[Kind, Comparison]


def comparisons(grouping: Grouping, groups: Sequence[Compared], progress: Progress) -> Comparisons:
    """Each kind of comparison for which there is a pair of groups."""
    kinds: list[tuple[Kind, list[Pair]]] = [
        ("changes", grouping.changes()),
        ("overall_changes", grouping.overall_changes()),
        ("differences", grouping.differences()),
    ]
    variances = [each.variances for each in groups]
    return {
        kind: Comparison(kind, grouping, pairs, contrasts(groups, pairs, part, variances))
        for (kind, pairs), part in progress.each(kinds)
        if pairs
    }
