"""Sorted incomes by group and survey round, and what a reader must be told of them."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import compress

import numpy as np
from numpy.typing import ArrayLike

from fractile.core.sample import Sample
from fractile.engine.errors import Fix
from fractile.engine.progress import Progress
from fractile.engine.welfare.estimates import Estimates
from fractile.engine.welfare.heaping import Heaping, TopCode, find_heaping, find_top_code
from fractile.engine.welfare.incomes import Incomes, sorted_incomes
from fractile.results.tables import ALL
from fractile.shared.groups.comparisons import Cell, Layout
from fractile.text import amount, listed
from fractile.text.words import counted

FEW_OBSERVATIONS, FEW_CLUSTERS = 30, 8
_ROUND_NAMES = re.compile(r"((survey|svy|census|data)[_ ]?)?(year|yr|round|wave|period)", re.I)


@dataclass(frozen=True, eq=False)
class IncomeGroups:
    sample: Sample
    column: str
    layout: Layout
    incomes: list[Incomes]  # for each of the layout's cells
    guessed_rounds: str | None  # a `by` column taken for rounds from its name alone

    @property
    def focus(self) -> int:
        """The group that headlines speak of: the last round, or else everyone."""
        return (self.layout.totals() or [0])[-1]

    @property
    def focus_round(self) -> str:
        last = self.layout.cells[self.focus].round
        return "" if last is None else self.layout.rounds[last]

    @property
    def only_positive(self) -> Fix:
        quoted = self.column.replace('"', '""')
        return Fix("Use only incomes above 0", where=f'"{quoted}" > 0')

    def references(self, whole: bool) -> list[int]:
        """For each group, the group that sets its thresholds: itself, its round or everyone."""
        cells = self.layout.cells
        if not whole:
            return list(range(len(cells)))
        if name := self.guessed_rounds:
            self.sample.warn(
                f"The thresholds come from all the values of '{name}' together. If those are "
                "survey rounds, each should have its own.",
                Fix(f"Treat '{name}' as the survey round", options={"rounds": name}),
            )
            return [0] * len(cells)
        totals = {cells[k].round: k for k in self.layout.totals()}
        return [totals.get(cell.round, 0) for cell in cells]

    def labels_where(self, marked: ArrayLike) -> str:
        """The marked groups as a list in words; empty if there are none."""
        return listed(compress(self.layout.labels, np.asarray(marked)))

    def without_errors(self, found: Sequence[Estimates]) -> str:
        """The groups in which some estimate has no error, for another cause than a lone cluster."""
        lost = [np.isnan(each.variances[np.isfinite(each.values)]).any() for each in found]
        return self.labels_where(
            np.array(lost) & [g.domain.cluster_count > 1 for g in self.incomes]
        )

    @cached_property
    def heaping(self) -> Heaping | None:
        """Rounds deflated apart have heaps out of step, whose spacing shows only in the groups."""
        whole = find_heaping(self.incomes[0])
        if whole and whole.on_unit > 0:
            return whole
        places = self.layout.totals() or range(1, len(self.incomes))
        parts = [find_heaping(self.incomes[k]) for k in places]
        spaced = sorted((h for h in parts if h and h.unit > 0), key=lambda h: h.unit)
        if spaced and (self.layout.rounds or not whole):
            return spaced[len(spaced) // 2]
        return whole

    def heaping_text(self) -> str:
        """A sentence on the heaps, which must have been found."""
        heaping = self.heaping
        assert heaping
        if heaping.on_unit > 0:
            how = (
                f"{heaping.on_unit:.0%} of central incomes are multiples of {amount(heaping.unit)}"
            )
        elif heaping.unit > 0:
            how = f"incomes pile up about {amount(heaping.unit)} apart"
        else:
            how = f"{heaping.largest_share:.1%} of incomes are exactly {amount(heaping.largest)}"
        return f"'{self.column}' shows heaping: {how}."

    def warn_of_top_codes(self, consequence: str) -> None:
        """Each round, and each of a few groups, may have a top code of its own."""
        codes: dict[float, TopCode] = {}
        for place in dict.fromkeys([0, *self.layout.curves()]):
            if code := find_top_code(self.incomes[place]):
                codes.setdefault(code.value, code)
        if codes:
            found = listed(
                f"{c.observations:,} incomes are exactly {amount(c.value)} (the next highest is "
                f"{amount(c.next_highest)})"
                for c in codes.values()
            )
            self.sample.warn(f"'{self.column}' looks top-coded: {found}. {consequence}")

    def note_non_positive(self, treatment: str) -> None:
        values, frequency = self.incomes[0].values, self.incomes[0].domain.frequency
        zero, negative = int(frequency[values == 0].sum()), int(frequency[values < 0].sum())
        kinds = [f"{n:,} {kind}" for n, kind in ((zero, "zero"), (negative, "negative")) if n]
        if kinds:
            count = counted(zero + negative, "income")
            self.sample.note(
                f"'{self.column}' has {count} of 0 or less ({listed(kinds)}). {treatment}"
            )


def income_groups(
    sample: Sample, column: str, rounds: str | None, progress: Progress
) -> IncomeGroups:
    """A named column of rounds joins `by`, and each round also gets a group of its own."""
    values = sample.numbers(column)
    sample.require(column, *filter(None, [rounds]))
    by = tuple(dict.fromkeys([*sample.selection.by, *filter(None, [rounds])]))
    if by != sample.selection.by:
        sample.selection = sample.selection.replace(by=by)
    guessed = None if rounds else next(filter(_ROUND_NAMES.fullmatch, by), None)
    groups = sample.groups()
    domains = [group.domain for group in groups]
    round_column = rounds or guessed
    others = {name: sample.categories(name) for name in by if name != round_column}
    title = " / ".join(map(sample.data.title, by)) or "Group"
    cells = [Cell(ALL, ALL), *(Cell(group.label, group.label) for group in groups[1:])]
    layout = Layout(tuple(cells), title)
    if round_column:
        levels = sample.categories(round_column)
        present = np.unique(levels.codes[domains[0].rows]).tolist()
        for place, domain in enumerate(domains[1:], 1):
            row = domain.rows[0]
            series = " / ".join(each.labels[each.codes[row]] for each in others.values())
            series = f"{ALL} (group)" if series == ALL else series or ALL
            cells[place] = Cell(cells[place].label, series, present.index(levels.codes[row]))
        names = tuple(levels.labels[code] for code in present)
        if rounds and others:
            taken = {cell.label for cell in cells}
            labels = [f"{ALL} / {name}" for name in names]
            labels = [f"{label} (total)" if label in taken else label for label in labels]
            cells[1:1] = [Cell(label, ALL, k) for k, label in enumerate(labels)]
            codes = levels.codes[domains[0].rows]
            domains[1:1] = [domains[0].take(codes == code) for code in present]
        layout = Layout(tuple(cells), title, names, sample.data.title(round_column))
    incomes = [sorted_incomes(domain, values) for domain, _ in progress.each(domains)]
    found = IncomeGroups(sample, column, layout, incomes, guessed)
    _warn_of_small_groups(found)
    _warn_of_one_giant(found)
    return found


def _warn_of_small_groups(groups: IncomeGroups) -> None:
    domains = [incomes.domain for incomes in groups.incomes]
    small = groups.labels_where(
        [
            d.cluster_count > 1
            and (d.observations < FEW_OBSERVATIONS or d.cluster_count < FEW_CLUSTERS)
            for d in domains
        ]
    )
    if small:
        clusters = f" or {FEW_CLUSTERS} clusters" if groups.sample.design.clustered else ""
        groups.sample.warn(
            f"Intervals and tests tend to be too confident for a group of fewer than "
            f"{FEW_OBSERVATIONS} observations{clusters}: {small}."
        )


def _warn_of_one_giant(groups: IncomeGroups) -> None:
    whole = groups.incomes[0]
    domain, highest = whole.domain, whole.values[-1]
    held = whole.weights[-1] / domain.frequency[-1] * highest
    if domain.observations >= 200 and 0 < whole.mean < 10 * held and highest > 25 * whole.mean:
        row = groups.sample.data.row_numbers[domain.rows[-1]]
        groups.sample.warn(
            f"One income, {amount(highest)} in row {row} of '{groups.column}', is "
            f"{held / whole.mean:.0%} of all income. Check it: the mean, income shares and "
            "inequality rest on it, and their intervals are unreliable."
        )
