"""The groups of a result, with each one's round, and the pairs of them that are compared."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import combinations, islice, pairwise, product
from typing import NamedTuple

import numpy as np

from fractile.core.design_checks import empty_replicates
from fractile.core.sample import MOST_GROUPS, Sample
from fractile.engine.errors import InputError
from fractile.engine.survey.contrasts import Pair
from fractile.engine.survey.design import Domain
from fractile.results.tables import ALL
from fractile.shared.groups.rounds import Rounds
from fractile.text import joined, listed, say

MOST_PAIRS = 300
MOST_LINES = 8


class Cell(NamedTuple):
    """A group's place: its label, the part of it that is not the round, and its round."""

    label: str
    series: str  # ALL where it pools every group
    domain: Domain
    round: int | None = None
    breakdown: str = ""  # the column that makes it, if it is no group of `by`
    level: str = ""  # that column's value, in words


@dataclass(frozen=True, eq=False)
class Grouping:
    """The first cell pools them all. Within a series, rounds are in order."""

    cells: tuple[Cell, ...]
    title: str
    rounds: Rounds | None = None
    rounds_title: str = ""
    breakdown_titles: Mapping[str, str] = field(default_factory=dict)  # `by` is the breakdown ""

    @property
    def labels(self) -> list[str]:
        return [cell.label for cell in self.cells]

    @property
    def focus(self) -> int:
        """The group that headlines speak of: the last round, or else the pool."""
        return (self.totals() or [0])[-1]

    @property
    def focus_round(self) -> str:
        return self.round_name(self.focus)

    def round_name(self, place: int) -> str:
        at = self.cells[place].round
        return "" if at is None or not self.rounds else self.rounds.names[at]

    def series_name(self, place: int) -> str:
        """A breakdown's level gets its column's title where it would not be understood alone."""
        cell = self.cells[place]
        if cell.breakdown and (
            self._levels[cell.level, cell.round] > 1
            or len(cell.level) < 4
            or not cell.level[0].isalpha()
        ):
            return joined(": ", [self.breakdown_titles[cell.breakdown], cell.level])
        return cell.level or cell.series

    def shown(self, place: int, *, alone: bool = True) -> str:
        """Unless it stands `alone`, its breakdown's title is beside it."""
        if (cell := self.cells[place]).breakdown:
            name = self.series_name(place) if alone else cell.level
            return joined(" / ", [name, at]) if (at := self.round_name(place)) else name
        first, _, rest = self.cells[place].label.partition(" / ")
        return joined(" / ", [say("All"), rest]) if first == ALL else self.cells[place].label

    def words(self, *, alone: bool = True) -> dict[str, str]:
        """What tables show for the labels of the breakdowns' groups."""
        cells = enumerate(self.cells)
        return {cell.label: self.shown(k, alone=alone) for k, cell in cells if cell.breakdown}

    @cached_property
    def _levels(self) -> Counter[tuple[str, int | None]]:
        return Counter((cell.level or cell.series, cell.round) for cell in self.cells)

    def partitions(self) -> dict[tuple[int, str], list[int]]:
        """The subgroups of each whole, by its place and their breakdown."""
        found: dict[tuple[int, str], list[int]] = {}
        wholes = {self.cells[k].round: k for k in self.totals()}
        for place in self.subgroups():
            cell = self.cells[place]
            found.setdefault((wholes.get(cell.round, 0), cell.breakdown), []).append(place)
        return found

    def subgroups(self) -> list[int]:
        """The groups that are neither the pool nor a whole round."""
        return [k for k, cell in enumerate(self.cells) if cell.series != ALL]

    def series(self) -> dict[str, list[int]]:
        """The places of each series' rounds, in order; the pooled series comes first."""
        places = [k for k, cell in enumerate(self.cells) if cell.round is not None]
        found: dict[str, list[int]] = {}
        for k in sorted(places, key=lambda k: self.cells[k].series != ALL):
            found.setdefault(self.cells[k].series, []).append(k)
        return found

    def totals(self) -> list[int]:
        """The places of the groups that are each a whole round."""
        return self.series().get(ALL, [])

    def curves(self) -> list[int]:
        """The few groups worth a curve each: whole rounds, or else groups, or else the pool."""
        first = [
            k for k, c in enumerate(self.cells) if k and c.breakdown == self.cells[1].breakdown
        ]
        places = self.totals()[-MOST_LINES:] or first
        return places if 0 < len(places) <= MOST_LINES else [0]

    def changes(self) -> list[Pair]:
        """Each round and the one before."""
        return [(b, a) for places in self.series().values() for a, b in pairwise(places)]

    def overall_changes(self) -> list[Pair]:
        """The last round and the first, where they are not neighbours."""
        return [(places[-1], places[0]) for places in self.series().values() if len(places) > 2]

    def differences(self) -> list[Pair]:
        """Every two groups of a round and breakdown; if too many, each and its round's pool."""
        by_round: dict[tuple[int | None, str], list[int]] = {}
        for place in self.subgroups():
            cell = self.cells[place]
            by_round.setdefault((cell.round, cell.breakdown), []).append(place)
        every = (pair for places in by_round.values() for pair in combinations(places, 2))
        if len(pairs := list(islice(every, MOST_PAIRS + 1))) <= MOST_PAIRS:
            return pairs
        pools = {self.cells[k].round: k for k in self.totals()}
        return [(k, pools.get(key, 0)) for (key, _), places in by_round.items() for k in places]


def grouping(sample: Sample, rounds: Rounds | None, *, whole_rounds: bool) -> Grouping:
    """The sample's groups, among whose `by` columns is that of the rounds.

    With `whole_rounds`, each round that other columns divide also gets a group of its own.
    """
    by, (whole, *groups) = sample.selection.by, sample.groups()
    title = joined(" / ", map(sample.data.title, by)) or say("Group")
    pool = Cell(ALL, ALL, whole.domain)
    if not rounds:
        return Grouping((pool, *(Cell(g.label, g.label, g.domain) for g in groups)), title)
    others = {name: sample.categories(name) for name in by if name != rounds.column}
    ranks = [others[name].codes if name in others else rounds.of_row for name in by]
    cells = []
    for group in sorted(groups, key=lambda g: [rank[g.domain.rows[0]] for rank in ranks]):
        row = group.domain.rows[0]
        series = " / ".join(each.labels[each.codes[row]] for each in others.values())
        series = f"{ALL} (group)" if series == ALL else series or ALL  # not a message
        cells.append(Cell(group.label, series, group.domain, int(rounds.of_row[row])))
    totals = []
    taken, places = {cell.label for cell in cells}, rounds.of_row[whole.domain.rows]
    for k, name in enumerate(rounds.names if whole_rounds and others else ()):
        label = f"{ALL} / {name}"
        label = f"{label} (total)" if label in taken else label  # not a message
        totals.append(Cell(label, ALL, whole.domain.take(places == k), k))
    return Grouping((pool, *totals, *cells), title, rounds, sample.data.title(rounds.column))


def with_breakdowns(groups: Grouping, sample: Sample, columns: Sequence[str]) -> Grouping:
    """Each column divides everyone, or each whole round. Its missing values are a group too."""
    rounds = groups.rounds and groups.rounds.column
    by = [name for name in sample.selection.by if name != rounds or not groups.totals()]
    titles: dict[str, str] = {"": joined(" / ", map(sample.data.title, by))}
    cells = list(groups.cells)
    for column in dict.fromkeys(columns):
        if [column] == by or (column == rounds and groups.totals()):
            continue
        levels, titles[column] = sample.categories(column), sample.data.title(column)
        sample.query_spellings(column)
        codes = levels.codes % (len(levels.labels) + 1)  # missing comes last
        present = np.unique(codes[groups.cells[0].domain.rows])
        if (count := len(present) * (len(groups.totals()) or 1)) > MOST_GROUPS:
            raise InputError(
                say(
                    "Comparing by {columns} makes {groups} groups; the limit is {most}. Pick "
                    "a column with fewer values.",
                    columns=listed([column]),
                    groups=count,
                    most=MOST_GROUPS,
                )
            )
        missing = "(missing)"  # not a message
        while missing in levels.labels:
            missing = f"({missing})"
        stored, shown = (*levels.labels, missing), (*levels.labels, say("Not known"))
        for code, place in product(present, groups.totals() or [0]):
            whole, series = groups.cells[place], f"{column} = {stored[code]}"
            if len(domain := whole.domain.take(codes[whole.domain.rows] == code)):
                label = " / ".join(filter(None, [series, groups.round_name(place)]))
                cells.append(Cell(label, series, domain, whole.round, column, shown[code]))
    added = cells[len(groups.cells) :]
    if lone := listed(cell.label for cell in added if not cell.domain.has_variance):
        sample.warn(
            say(
                "No standard errors can be given for a group of one cluster: {groups}.", groups=lone
            )
            if sample.design.clustered or sample.design.replicates
            else say(
                "No standard errors can be given for a group of one row: {groups}.", groups=lone
            )
        )
    if empty := empty_replicates({cell.label: cell.domain for cell in added}):
        sample.warn(empty.text)
    title = say("Group") if added else groups.title
    return replace(groups, cells=tuple(cells), title=title, breakdown_titles=titles)
