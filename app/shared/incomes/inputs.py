"""Sorted incomes by group and survey round, and the incomes that set each group's thresholds."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import compress

import numpy as np
from numpy.typing import ArrayLike

from fractile.core.sample import Sample
from fractile.data.formulas import columns_in, quoted
from fractile.engine.arrays import Floats
from fractile.engine.errors import Fix
from fractile.engine.progress import Progress
from fractile.engine.welfare.heaping import Heaping, find_heaping
from fractile.engine.welfare.incomes import Incomes, sorted_incomes
from fractile.shared.groups.grouping import Grouping, grouping, with_breakdowns
from fractile.shared.groups.rounds import names_rounds, ordered_rounds
from fractile.shared.incomes.options import Reference
from fractile.text import Text, amount, joined, listed, say

FEW_OBSERVATIONS, FEW_CLUSTERS = 30, 8


@dataclass(frozen=True, eq=False)
class IncomeGroups:
    sample: Sample
    source: str  # the column of amounts
    per: str | None  # the column that divides them
    values: Floats  # for every row of the data
    grouping: Grouping
    incomes: list[Incomes]  # for each of the grouping's cells
    guessed_rounds: str | None  # a `by` column taken for rounds from its name alone

    @property
    def column(self) -> str:
        """For messages."""
        return f"{self.source} / {self.per}" if self.per else self.source

    @property
    def title(self) -> str:
        title = self.sample.data.title
        return (
            joined(" ÷ ", map(title, [self.source, self.per])) if self.per else title(self.source)
        )

    @property
    def focus(self) -> int:
        return self.grouping.focus

    @property
    def only_positive(self) -> Fix:
        return Fix(say("Use only incomes above 0"), where=f"{quoted(self.source)} > 0")

    def labels_where(self, marked: ArrayLike) -> Text:
        """The marked groups as a list in words; empty if there are none."""
        places = compress(range(len(self.incomes)), np.asarray(marked))
        return listed(map(self.grouping.shown, places))

    @cached_property
    def heaping(self) -> Heaping | None:
        """Rounds deflated apart have heaps out of step, whose spacing shows only in the groups."""
        whole = find_heaping(self.incomes[0])
        if whole and whole.on_unit > 0:
            return whole
        places = self.grouping.totals() or range(1, len(self.incomes))
        parts = [find_heaping(self.incomes[k]) for k in places]
        spaced = sorted((h for h in parts if h and h.unit > 0), key=lambda h: h.unit)
        if spaced and (self.grouping.rounds or not whole):
            return spaced[len(spaced) // 2]
        return whole


def positive_numbers(sample: Sample, column: str) -> Floats:
    """A column to divide by. Rows where it is missing, 0 or less are left out, and NaN."""
    values = sample.numbers(column)
    sample.require(column)
    sample.leave_out(values <= 0, say("'{name}' is 0 or less", name=column))
    return np.where(values > 0, values, np.nan)


def income_groups(
    sample: Sample,
    column: str,
    rounds: str | None,
    round_order: Sequence[str],
    progress: Progress,
    *,
    per: str | None = None,
    breakdowns: Sequence[str] = (),
) -> IncomeGroups:
    """A named column of rounds joins `by`, and each round also gets a group of its own."""
    values = sample.numbers(column)
    sample.require(column, *filter(None, [rounds]))
    if per:
        values = values / positive_numbers(sample, per)
    by = tuple(dict.fromkeys([*sample.selection.by, *filter(None, [rounds])]))
    if by != sample.selection.by:
        sample.selection = sample.selection.replace(by=by)
        sample.query_spellings(by[-1])
    guessed = None if rounds else next(filter(names_rounds, by), None)
    ordered = ordered_rounds(sample, name, round_order) if (name := rounds or guessed) else None
    groups = grouping(sample, ordered, whole_rounds=bool(rounds))
    groups = with_breakdowns(groups, sample, breakdowns)
    incomes = [sorted_incomes(cell.domain, values) for cell, _ in progress.each(groups.cells)]
    found = IncomeGroups(sample, column, per, values, groups, incomes, guessed)
    _warn_of_small_groups(found)
    _warn_of_one_giant(found)
    return found


@dataclass(frozen=True, eq=False)
class References:
    """Whose incomes set each group's relative line or class bounds."""

    incomes: list[Incomes]  # for each group; many may be one object
    own: bool  # groups within a round, or within the sample, each set their own
    by_round: bool  # the headline's round has thresholds apart from other rounds'
    narrowed: bool  # rows that have an income, but are not in use, have no say
    widened: bool  # there are such rows, and they count


def references(groups: IncomeGroups, reference: Reference) -> References:
    sample, cells = groups.sample, groups.grouping.cells
    rounds = None if groups.guessed_rounds else groups.grouping.rounds
    values = groups.values
    everyone = ~np.isnan(values) & (sample.design.weights > 0)
    if rounds:
        everyone &= rounds.of_row >= 0
    wider = bool((everyone & ~sample.used).any())
    if reference == "group":
        own, by_round = bool(groups.grouping.subgroups()), bool(groups.grouping.totals())
        _offer_all_rows(groups, wider and not own, warn=False)
        return References(groups.incomes, own, by_round, wider, False)
    if (name := groups.guessed_rounds) and groups.grouping.changes():
        sample.warn(
            say(
                "The thresholds come from all the values of '{column}' together. If those are "
                "survey rounds, each should have its own.",
                column=name,
            ),
            Fix(say("Treat '{column}' as the survey round", column=name), options={"rounds": name}),
        )
    places = [0, *(groups.grouping.totals() if rounds else ())]
    pools = {cells[k].round: groups.incomes[k] for k in places}
    widened = wider and reference == "all-rows"
    if widened:
        for at in pools:
            rows = everyone & (rounds.of_row == at) if rounds and at is not None else everyone
            pools[at] = sorted_incomes(sample.design.domain(rows), values)
    _offer_all_rows(groups, wider and not widened, warn=True)
    incomes = [pools.get(cell.round, pools[None]) for cell in cells]
    return References(incomes, False, len(pools) > 1, wider and not widened, widened)


def _offer_all_rows(groups: IncomeGroups, narrowed: bool, *, warn: bool) -> None:
    """A condition on the income or the round alone picks the population, and not a part of it."""
    sample, rounds = groups.sample, groups.grouping.rounds
    if not narrowed or not (where := sample.selection.where):
        return
    named = set(columns_in(where, sample.data.columns)) - {groups.source, rounds and rounds.column}
    if all(map(names_rounds, named)):
        return
    (sample.warn if warn else sample.note)(
        say(
            "The thresholds come from the rows where {condition} alone. To measure those rows "
            "against the whole sample, set 'reference' to 'all-rows'.",
            condition=where,
        ),
        Fix(say("Measure against the whole sample"), options={"reference": "all-rows"}),
    )


def _warn_of_small_groups(groups: IncomeGroups) -> None:
    domains = [incomes.domain for incomes in groups.incomes]
    small = groups.labels_where(
        [
            d.has_variance and (d.observations < FEW_OBSERVATIONS or d.cluster_count < FEW_CLUSTERS)
            for d in domains
        ]
    )
    if not small:
        return
    groups.sample.warn(
        say(
            "Intervals and tests tend to be too confident for a group of fewer than {few} "
            "observations or {clusters} clusters: {groups}.",
            few=FEW_OBSERVATIONS,
            clusters=FEW_CLUSTERS,
            groups=small,
        )
        if groups.sample.design.clustered
        else say(
            "Intervals and tests tend to be too confident for a group of fewer than {few} "
            "observations: {groups}.",
            few=FEW_OBSERVATIONS,
            groups=small,
        )
    )


def _warn_of_one_giant(groups: IncomeGroups) -> None:
    whole = groups.incomes[0]
    domain, highest = whole.domain, whole.values[-1]
    held = whole.weights[-1] / domain.frequency[-1] * highest
    if domain.observations >= 200 and 0 < whole.mean < 10 * held and highest > 25 * whole.mean:
        groups.sample.warn(
            say(
                "One income, {income} in row {row:d} of '{column}', is {share:.0%} of all income. "
                "Check it: the mean, income shares and inequality rest on it, and their intervals "
                "are unreliable.",
                income=amount(highest),
                row=groups.sample.data.row_numbers[domain.rows[-1]],
                column=groups.column,
                share=held / whole.mean,
            )
        )
