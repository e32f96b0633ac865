"""What a reader must be told of incomes: whom they count, their heaps, top codes and zeros."""

from collections.abc import Sequence

import numpy as np

from fractile.core.sample import Sample
from fractile.engine.welfare.estimates import Estimates
from fractile.engine.welfare.heaping import Heaping, TopCode, find_top_code
from fractile.shared.incomes.inputs import IncomeGroups
from fractile.text import Text, amount, say, say_n, sentences

MOST_TOP_CODES = 3


def unit_text(sample: Sample) -> Text:
    """Whom the estimates count."""
    if size := sample.declared.size:
        return say("The estimates count people: each row is weighted by '{size}'.", size=size)
    return {
        "people": say("The estimates count people."),
        "households": say("The estimates count households, whatever their size."),
        "rows": say("The estimates count the file's observations, be they people or households."),
    }[sample.unit]


def without_errors(groups: IncomeGroups, found: Sequence[Estimates]) -> Text:
    """The groups in which some estimate has no error, for another cause than a lone cluster."""
    lost = [np.isnan(each.variances[np.isfinite(each.values)]).any() for each in found]
    return groups.labels_where(np.array(lost) & [g.domain.has_variance for g in groups.incomes])


def heaping_text(column: str, heaping: Heaping) -> Text:
    if heaping.on_unit > 0:
        return say(
            "'{column}' shows heaping: {share:.0%} of central incomes are multiples of {unit}.",
            column=column,
            share=heaping.on_unit,
            unit=amount(heaping.unit),
        )
    if heaping.unit > 0:
        return say(
            "'{column}' shows heaping: incomes pile up about {unit} apart.",
            column=column,
            unit=amount(heaping.unit),
        )
    return say(
        "'{column}' shows heaping: {share:.1%} of incomes are exactly {value}.",
        column=column,
        share=heaping.largest_share,
        value=amount(heaping.largest),
    )


def warn_of_top_codes(groups: IncomeGroups, consequence: str) -> None:
    """Each round, and each of a few groups, may have a top code of its own."""
    codes: dict[float, TopCode] = {}
    for place in dict.fromkeys([*(groups.grouping.totals()[::-1] or groups.grouping.curves()), 0]):
        if code := find_top_code(groups.incomes[place]):
            codes.setdefault(code.value, code)
    found = [
        say_n(
            "{count} income is exactly {value} (the next highest is {next}).",
            "{count} incomes are exactly {value} (the next highest is {next}).",
            code.observations,
            value=amount(code.value),
            next=amount(code.next_highest),
        )
        for code in list(codes.values())[:MOST_TOP_CODES]
    ]
    if found:
        opening = say("'{column}' looks top-coded.", column=groups.column)
        differing = None
        if len(codes) > 1:
            differing = say(
                "There are {count} different top codes, which can by themselves make rounds or "
                "groups differ.",
                count=len(codes),
            )
        groups.sample.warn(sentences(opening, *found, consequence, differing))


def note_non_positive(groups: IncomeGroups, treatment: str) -> None:
    values, frequency = groups.incomes[0].values, groups.incomes[0].domain.frequency
    zero, negative = int(frequency[values == 0].sum()), int(frequency[values < 0].sum())
    if zero + negative:
        found = say_n(
            "'{column}' has {count} income of 0 or less (zero: {zero}; negative: {negative}).",
            "'{column}' has {count} incomes of 0 or less (zero: {zero}; negative: {negative}).",
            zero + negative,
            column=groups.column,
            zero=zero,
            negative=negative,
        )
        groups.sample.note(sentences(found, treatment))
