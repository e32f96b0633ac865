"""Whether amounts are each household's or each person's, which matters where people are counted.

A household's whole spending, counted once for each member, is neither a mean per household nor a
mean per person.
"""

from collections.abc import Mapping
from typing import Literal, NamedTuple

import numpy as np

from fractile.analyses.engel.options import EngelOptions, labels
from fractile.core.sample import Sample
from fractile.core.units import size_column
from fractile.data.formulas import quoted
from fractile.engine.arrays import Floats
from fractile.engine.engel.scaling import is_multiple, size_elasticity
from fractile.engine.errors import Fix
from fractile.text import say

Counted = Literal["people", "households", "rows", "classes"]
_PER_PERSON = Fix(say("They are per person already"), {"amounts": "per-person"})
_OPTION = EngelOptions.called("amounts")
_ROWS_COMPARED = 200
# Elasticities to household size. Amounts per adult equivalent reach about 0.25.
_OF_TOTALS, _OF_ITEMS_ALONE = 0.25, 0.6


class Basis(NamedTuple):
    """Who is counted, and what an amount is for."""

    counted: Counted
    per_person: bool = False  # known, or taken to be
    divisor: str | None = None
    items_only: bool = False  # the total was per person already, and is not divided


def of_households(
    options: EngelOptions, sample: Sample, name: str, total: Floats, items: Mapping[str, Floats]
) -> Basis:
    """`items` holds those that are amounts."""
    counted = sample.unit
    size = sample.declared.size or (size_column(sample.data) if counted == "people" else None)
    if options.per:
        return Basis(counted, options.per == (size or size_column(sample.data)), options.per)
    if options.amounts:
        stated = options.amounts == "per-person"
        return Basis(counted, stated or bool(size), None if stated else size)
    if size and _inferred(sample, name, total, size, sample.data.numbers(size)) == "per-household":
        return Basis(counted, True, size)
    if not size and not _by_title(sample, name):
        return Basis(counted)
    size = size or size_column(sample.data)
    if size and _items_are_households(sample, name, total, items, size):
        return Basis(counted, True, size, items_only=True)
    return Basis(counted, True)


def _inferred(sample: Sample, name: str, total: Floats, size: str, sizes: Floats) -> str:
    named = {"total": name, "size": size}
    divide = Fix(say("Divide the amounts by '{size}'", size=size), {"amounts": "per-household"})
    undivided = [Fix(say("Count households, not people"), design={"size": None})]
    undivided *= bool(sample.declared.size) and not sample.size_in_weight
    known = sample.used & (sizes > 0)
    if (sizes[known] == 1).all():
        return "per-person"
    slope = size_elasticity(total[known], sizes[known])
    evident = _by_other_columns(sample, name, total, sizes) or _by_title(sample, name)
    if evident == "per-household" and slope.upper > 0:
        sample.note(
            say(
                "'{total}' is for the whole household, and people are counted. So every amount was "
                "divided by '{size}'.",
                **named,
            ),
            *undivided,
            _PER_PERSON,
        )
        return evident
    if (evident == "per-person" and slope.lower < 2 * _OF_TOTALS) or slope.upper < 0:
        sample.note(say("'{total}' was read as an amount per person.", total=name), divide)
        return "per-person"
    if slope.value > _OF_TOTALS and slope.lower > 0:
        sample.ask(
            say(
                "People are counted, but '{total}' rises with '{size}' as a whole household's "
                "spending does. So every amount was divided by '{size}'. Set {option} to say "
                "whether that is right.",
                option=_OPTION,
                **named,
            ),
            divide,
            *undivided,
            _PER_PERSON,
        )
        return "per-household"
    sample.ask(
        say(
            "People are counted, so '{total}' and the items were taken to be per person. If they "
            "are for the whole household, the results are wrong until they are divided by "
            "'{size}'. Set {option} to say which.",
            option=_OPTION,
            **named,
        ),
        divide,
        *undivided,
        _PER_PERSON,
    )
    return "per-person"


def _by_other_columns(sample: Sample, name: str, total: Floats, sizes: Floats) -> str | None:
    """Files often hold the total in both forms."""
    rows = np.flatnonzero(sample.used & (sizes > 1))[:_ROWS_COMPARED]
    for column in sample.data.frame.iter_columns():
        if column.name != name and column.dtype.is_numeric():
            other = column.gather(rows).cast(float).to_numpy()
            if is_multiple(total[rows], other, sizes[rows]):
                return "per-household"
            if is_multiple(other, total[rows], sizes[rows]):
                return "per-person"
    return None


def _by_title(sample: Sample, name: str) -> str | None:
    """'Household income' may well be per head, so a title speaks only for that reading."""
    return "per-person" if any(map(labels.is_per_person, (name, sample.data.title(name)))) else None


def _items_are_households(
    sample: Sample, name: str, total: Floats, items: Mapping[str, Floats], size: str
) -> bool:
    """A total per person may have been picked beside items for the whole household."""
    spent, sizes = np.zeros(len(total)), sample.data.numbers(size)
    for values in items.values():
        np.add(spent, values, out=spent, where=values > 0)
    known = sample.used & (sizes > 0) & (spent > 0)
    ratio = spent[known] / total[known]
    if size_elasticity(ratio, sizes[known]).lower < _OF_ITEMS_ALONE or np.mean(ratio > 1) < 0.05:
        return False
    whole = f"{name}_household"
    sample.ask(
        say(
            "'{total}' is per person, but the items look like the whole household's: they often "
            "exceed it, and the more so the larger '{size}' is. So they were divided by '{size}'.",
            total=name,
            size=size,
        ),
        Fix(
            say("Divide the items by '{size}'", size=size),
            {"total": whole, "per": size},
            computed={whole: f"{quoted(name)} * {quoted(size)}"},
        ),
        _PER_PERSON,
    )
    return True


def of_classes(options: EngelOptions, sample: Sample, title: str) -> Basis:
    """Class means cannot be divided, so where they are households' the size is not used."""
    size = sample.declared.size
    if not size:
        return Basis("classes", options.amounts == "per-person")
    amounts = options.amounts or ("per-person" if labels.is_per_person(title) else None)
    if amounts == "per-person":
        return Basis("people", True)
    as_households = Fix(say("They are per household"), {"amounts": "per-household"})
    if amounts or labels.is_per_household(title):
        text = say(
            "The class means are per household, so households were counted and '{size}' was not "
            "used.",
            size=size,
        )
        sample.note(text) if amounts else sample.ask(text, as_households, _PER_PERSON)
        return Basis("households")
    sample.ask(
        say(
            "Classes are weighted by '{size}', so their means were taken to be per person. If they "
            "are per household, the results are wrong. Set {option} to say which.",
            option=_OPTION,
            size=size,
        ),
        as_households,
        _PER_PERSON,
    )
    return Basis("people", True)
