"""Warnings about the results."""

import numpy as np

from fractile.analyses.poverty.estimation import MOST_SECTORS, PovertyEstimates
from fractile.analyses.poverty.text.names import named
from fractile.engine.welfare.heaping import Heaping, mass_at
from fractile.shared.incomes import text as income_text
from fractile.text import (
    Text,
    amount,
    say,
    sentences,
)


def warn(found: PovertyEstimates) -> None:
    groups, sample = found.groups, found.groups.sample
    losses = found.line_count and groups.incomes[0].values[0] < 0
    treatment = sentences(
        say("MLD, Theil, GE(2), Atkinson and Watts leave them out; the other measures keep them."),
        say("A negative income falls short by more than the whole line.") if losses else None,
    )
    income_text.note_non_positive(groups, treatment)
    too_low = say("The mean and the inequality measures are then too low.")
    income_text.warn_of_top_codes(groups, too_low)
    if not found.line_count:
        sample.note(say("No poverty line was given, so only inequality and income are estimated."))
    lacking = np.isnan(found.intervals.values)
    undefined = lacking[:, : named(found, "median")[0].place].any(axis=1)
    if names := groups.labels_where(
        lacking[:, named(found, "quintile_ratio")[0].place] & ~undefined
    ):
        sample.note(
            say(
                "There is no quintile ratio where the poorest fifth has nothing: {groups}.",
                groups=names,
            )
        )
    if found.periods and found.line_count:
        _note_lacking_sectors(found)
    if names := groups.labels_where(undefined):
        sample.warn(
            say(
                "Some measures do not exist where the mean or median is 0 or less: {groups}.",
                groups=names,
            )
        )
    if names := income_text.without_errors(groups, [each.estimates for each in found.profiles]):
        sample.warn(
            say(
                "The median, and a line set by it, have no standard error where incomes are all "
                "equal or none lies near the median: {groups}.",
                groups=names,
            )
        )
    if groups.heaping:
        sample.warn(_heaping_text(found, groups.heaping))


def _note_lacking_sectors(found: PovertyEstimates) -> None:
    sizes = [len(parts) for parts in found.groups.grouping.partitions().values()]
    if sizes and (max(sizes) > MOST_SECTORS or (found.relative and found.relative.references.own)):
        found.groups.sample.note(
            say(
                "A change is split only among groups that share a line, {most} at most.",
                most=MOST_SECTORS,
            )
        )


def _heaping_text(found: PovertyEstimates, heaping: Heaping) -> Text:
    focus, name = found.profiles[found.groups.focus], found.groups.grouping.focus_round
    on_lines = [
        say(
            "In {round}, {share:.1%} lie exactly on the line of {line}, and are not counted as "
            "poor.",
            round=name,
            share=mass,
            line=amount(line),
        )
        if name
        else say(
            "{share:.1%} lie exactly on the line of {line}, and are not counted as poor.",
            share=mass,
            line=amount(line),
        )
        for line in focus.lines
        if not found.given.line_column and (mass := mass_at(focus.incomes, line))
    ]
    return sentences(
        income_text.heaping_text(found.groups.column, heaping),
        *on_lines,
        say(
            "The intervals of the median and the head count do not allow for that, and may be too "
            "narrow."
        )
        if found.line_count
        else say("The intervals of the median do not allow for that, and may be too narrow."),
    )
