"""The groups of a result, with each one's round, and the pairs of them that are compared."""

from dataclasses import dataclass
from itertools import combinations, islice, pairwise
from typing import NamedTuple

from fractile.core.sample import Sample
from fractile.engine.survey.contrasts import Pair
from fractile.engine.survey.design import Domain
from fractile.results.tables import ALL
from fractile.shared.groups.rounds import Rounds
from fractile.text import joined, say

MOST_PAIRS = 300
MOST_LINES = 8


class Cell(NamedTuple):
    """A group's place: its label, the part of it that is not the round, and its round."""

    label: str
    series: str  # ALL where it pools every group
    domain: Domain
    round: int | None = None


@dataclass(frozen=True, eq=False)
class Grouping:
    """The first cell pools them all. Within a series, rounds are in order."""

    cells: tuple[Cell, ...]
    title: str
    rounds: Rounds | None = None
    rounds_title: str = ""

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

    def shown(self, place: int) -> str:
        first, _, rest = self.cells[place].label.partition(" / ")
        return joined(" / ", [say("All"), rest]) if first == ALL else self.cells[place].label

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
        places = self.totals()[-MOST_LINES:] or list(range(1, len(self.cells)))
        return places if 0 < len(places) <= MOST_LINES else [0]

    def changes(self) -> list[Pair]:
        """Each round and the one before."""
        return [(b, a) for places in self.series().values() for a, b in pairwise(places)]

    def overall_changes(self) -> list[Pair]:
        """The last round and the first, where they are not neighbours."""
        return [(places[-1], places[0]) for places in self.series().values() if len(places) > 2]

    def differences(self) -> list[Pair]:
        """Every two groups of a round; if those are too many, each group and its round's pool."""
        by_round: dict[int | None, list[int]] = {}
        for place in self.subgroups():
            by_round.setdefault(self.cells[place].round, []).append(place)
        every = (pair for places in by_round.values() for pair in combinations(places, 2))
        if len(pairs := list(islice(every, MOST_PAIRS + 1))) <= MOST_PAIRS:
            return pairs
        pools = {self.cells[k].round: k for k in self.totals()}
        return [(k, pools.get(key, 0)) for key, places in by_round.items() for k in places]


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
