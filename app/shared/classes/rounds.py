"""The groups of a sample, with survey rounds in the order in which they took place."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from fractile.core.options import keyed
from fractile.core.sample import Group, Sample
from fractile.engine.arrays import Ints
from fractile.engine.errors import InputError
from fractile.shared.groups.round_names import likely_orders
from fractile.shared.groups.rounds import (
    ORDER_OPTION,
    names_rounds,
    natural_order,
    ordered_rounds,
    sequence_text,
)
from fractile.text import say


class OrderedGroups(NamedTuple):
    groups: Sequence[Group]  # `all` first
    are_rounds: bool  # the others are rounds and nothing else, earliest first


def join_rounds(sample: Sample, column: str | None, given: Sequence[str]) -> str | None:
    """The column of rounds, which joins `by`. An order alone is that of the only `by` column."""
    by = sample.selection.by
    if column and column not in by:
        sample.require(column)
        sample.selection = sample.selection.replace(by=(*by, column))
        sample.query_spellings(column)
    if column or not given:
        return column
    if len(by) != 1:
        raise InputError(
            say(
                "{order} needs the column that holds the rounds. Name it under {rounds}.",
                order=ORDER_OPTION,
                rounds=keyed(say("Survey round"), "rounds"),
            )
        )
    return by[0]


def ordered_groups(
    sample: Sample, rounds: str | None = None, given: Sequence[str] = ()
) -> OrderedGroups:
    whole, *groups = sample.groups()
    if len(groups) < 2:
        return OrderedGroups([whole, *groups], False)
    rows = np.array([group.domain.rows[0] for group in groups])
    columns = (
        (ordered_rounds(sample, name, given).of_row[rows], True)
        if name == rounds
        else _ranks(sample, name, rows)
        for name in sample.selection.by
    )
    ranks, timed = zip(*columns, strict=True)
    order = np.lexsort(ranks[::-1])
    return OrderedGroups([whole, *(groups[at] for at in order)], timed == (True,))


def _ranks(sample: Sample, column: str, rows: Ints) -> tuple[Ints, bool]:
    """Where these rows' values stand in the column's order, and whether that is one of time."""
    levels = sample.data.categories(column)
    codes, named = levels.codes[rows], names_rounds(column) or sample.data.kind(column) == "date"
    if not named and not _speak_of_time(levels.labels):
        return codes, False
    order, sure = natural_order(sample.data, column)
    place = {label: at for at, label in enumerate(order)}
    if not sure:
        sample.note(
            say(
                "The names in '{column}' do not settle the order of the rounds, which stand as "
                "{rounds}. To set it, recode them as numbers or dates.",
                column=column,
                rounds=sequence_text(order, 12),
            )
        )
    return np.array([place[levels.labels[code]] for code in codes]), named and sure


def _speak_of_time(labels: Sequence[str]) -> bool:
    """Dates and words such as baseline do; a mere numbering, such as 'Region IX', does not."""
    openings = {label.partition(" ")[0] for label in labels}
    return len(openings) > 1 and len(likely_orders(labels)) == 1
