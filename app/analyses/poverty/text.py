"""The words of `poverty`: names of statistics and sections, headline, method and warnings."""

from itertools import product

import numpy as np

from fractile.analyses.poverty.estimation import PovertyEstimates
from fractile.analyses.poverty.inputs import RelativeLine
from fractile.engine.welfare.heaping import Heaping, mass_at
from fractile.engine.welfare.poverty import DISTRIBUTION, FGT
from fractile.shared.groups import text as group_text
from fractile.shared.groups.estimation import Statistic
from fractile.shared.incomes import text as income_text
from fractile.text import (
    Text,
    amount,
    code_text,
    estimate_text,
    listed,
    percent_text,
    say,
    say_n,
    sentences,
)

TITLES = {
    "headcount": say("Head count"),
    "gap": say("Gap"),
    "severity": say("Severity"),
    "gini": say("Gini"),
    "mld": say("MLD"),
    "theil": say("Theil"),
    "mean": say("Mean"),
    "median": say("Median"),
}
SUMMARY, ESTIMATES = say("Summary"), say("Estimates")


def statistics(found: PovertyEstimates) -> list[Statistic]:
    every: list[Statistic] = []
    for line, name in product(found.profiles[0].lines.tolist(), FGT):
        subject, title = "", TITLES[name]
        if found.line_count > 1:
            subject = code_text(line)
            title = say("{measure} at {line}", measure=title, line=amount(line))
        every.append(Statistic(len(every), subject, name, title))
    places = enumerate(DISTRIBUTION, len(every))
    return every + [Statistic(place, "", name, TITLES[name]) for place, name in places]


def named(found: PovertyEstimates, name: str) -> list[Statistic]:
    """That measure at each line, or just once if it needs no line."""
    return [each for each in statistics(found) if each.name == name]


def main_statistics(found: PovertyEstimates) -> list[Statistic]:
    """Those whose comparisons are drawn."""
    return named(found, "headcount")[:3] or named(found, "gini")


def curves_section(found: PovertyEstimates) -> Text:
    return say("Other lines") if found.grouped else SUMMARY


def inequality_section(found: PovertyEstimates) -> Text:
    return say("Inequality") if found.line_count else SUMMARY


def sections(found: PovertyEstimates) -> list[Text]:
    tests = map(group_text.section, found.comparisons)
    return [SUMMARY, curves_section(found), inequality_section(found), *tests, ESTIMATES]


def own_lines_text(found: PovertyEstimates) -> Text | None:
    """For a caption, where the groups that are set side by side have different lines."""
    if found.relative and found.relative.references.own:
        return say("Each group has a line of its own, so All need not lie between the groups.")
    if found.relative and found.relative.references.by_round:
        return say("Each round has a line of its own.")
    return None


def headline(found: PovertyEstimates) -> Text:
    grouping, intervals = found.groups.grouping, found.intervals
    gini = intervals.at(grouping.focus, named(found, "gini")[0].place)
    inequality = None
    if np.isfinite(gini[0]):
        inequality = say("The Gini index is {gini}.", gini=estimate_text(*gini))
    pooling = group_text.pooling_text(grouping)
    if not found.line_count or np.isnan(intervals.values[grouping.focus, 0]):
        unit = income_text.unit_text(found.groups.sample)
        return sentences(_median_text(found), inequality, unit, pooling)
    whose = _whose_median(found, found.relative) if found.relative else None
    more = group_text.change_text(found.comparisons, intervals, 0) or _range_text(found)
    return sentences(_headcount_text(found), whose, more, inequality, pooling)


def _median_text(found: PovertyEstimates) -> Text:
    median = estimate_text(*found.intervals.at(found.groups.focus, named(found, "median")[0].place))
    values = {"column": found.groups.column, "median": median}
    if name := found.groups.grouping.focus_round:
        return say("In {round}, the median of '{column}' is {median}.", round=name, **values)
    return say("The median of '{column}' is {median}.", **values)


def _headcount_text(found: PovertyEstimates) -> Text:
    groups = found.groups
    share, _, lower, upper = found.intervals.at(groups.focus, 0)
    line = amount(found.profiles[groups.focus].lines[0])
    if relative := found.relative:
        line = say("{line} ({percent:g}% of the median)", line=line, percent=100 * relative.share)
    values = {"share": percent_text(share, lower, upper), "line": line}
    if not (name := groups.grouping.focus_round):
        return {
            "people": say("{share} of people are below the line of {line}.", **values),
            "households": say("{share} of households are below the line of {line}.", **values),
            "rows": say("{share} of observations are below the line of {line}.", **values),
        }[groups.sample.unit]
    dated = {"round": name, **values}
    return {
        "people": say("In {round}, {share} of people are below the line of {line}.", **dated),
        "households": say(
            "In {round}, {share} of households are below the line of {line}.", **dated
        ),
        "rows": say("In {round}, {share} of observations are below the line of {line}.", **dated),
    }[groups.sample.unit]


def _range_text(found: PovertyEstimates) -> Text | None:
    if not (ends := group_text.extremes(found.groups.grouping, found.intervals, 0)):
        return None
    if found.relative and found.relative.references.own:
        return say(
            "Against other lines, set by each group's own median, the share runs from {low} to "
            "{high}.",
            **ends,
        )
    return say("That share runs from {low} to {high}.", **ends)


def _whose_median(found: PovertyEstimates, relative: RelativeLine) -> Text:
    """Of the group that the headline speaks of."""
    whose = relative.references
    if whose.by_round:
        if whose.narrowed:
            return say(
                "Each round has its own median, from the rows in use and not from the whole sample."
            )
        if whose.widened:
            return say(
                "Each round has its own median, from the whole sample, including rows that are "
                "otherwise left out."
            )
        return say("Each round has its own median.")
    pooled = None
    if (rounds := found.groups.grouping.rounds) and len(rounds.names) > 1:
        pooled = say("It is the median of all the rounds together.")
    if whose.narrowed:
        source = say("That median is of the rows in use, and not of the whole sample.")
    elif whose.widened:
        source = say(
            "That median is of the whole sample, including rows that are otherwise left out."
        )
    else:
        source = say("That median is of the whole sample.")
    return sentences(source, pooled)


def method(found: PovertyEstimates) -> Text:
    groups = found.groups
    return sentences(
        _line_method(found),
        say("Head count, gap and severity are the measures of Foster, Greer and Thorbecke (1984).")
        if found.line_count
        else None,
        say(
            "The Gini index, mean and median use every value of '{column}'; the mean log deviation "
            "and Theil's index use those above 0.",
            column=groups.column,
        ),
        income_text.unit_text(groups.sample),
        group_text.rounds_text(groups.grouping),
        group_text.errors_text(groups.grouping),
        say(
            "The 95% intervals are on the logit scale for poverty and the Gini index, and on the "
            "log scale for the other two indices."
        ),
        group_text.freedom_text(groups.grouping),
        say(
            "Those of the mean and the inequality indices are widened for long tails, after "
            "Satterthwaite (1946) and Hall (1992)."
        ),
        say("No upper limit for poverty is below that of a sample with no poor.")
        if found.line_count
        else None,
        say(
            "A design effect is a variance over that of a simple random sample of as many "
            "observations."
        ),
    )


def _line_method(found: PovertyEstimates) -> Text | None:
    column = found.groups.column
    if relative := found.relative:
        return sentences(
            say(
                "The poor are those whose '{column}' is below {percent:g}% of the median, whose "
                "sampling error is included.",
                column=column,
                percent=100 * relative.share,
            ),
            say("Each group has its own median, from its rows in use; All has that of them all.")
            if relative.references.own
            else _whose_median(found, relative),
        )
    if not found.line_count:
        return None
    return say_n(
        "The poor are those whose '{column}' is below the line of {lines}.",
        "The poor are those whose '{column}' is below a line, which is in turn {lines}.",
        found.line_count,
        column=column,
        lines=listed(map(amount, found.profiles[0].lines), 20),
    )


def warn(found: PovertyEstimates) -> None:
    groups, sample = found.groups, found.groups.sample
    losses = found.line_count and groups.incomes[0].values[0] < 0
    treatment = sentences(
        say("MLD and Theil leave them out; the other measures keep them."),
        say("A negative income falls short by more than the whole line.") if losses else None,
    )
    income_text.note_non_positive(groups, treatment)
    too_low = say("The mean and the inequality measures are then too low.")
    income_text.warn_of_top_codes(groups, too_low)
    if not found.line_count:
        sample.note(say("No poverty line was given, so only inequality and income are estimated."))
    if names := groups.labels_where(np.isnan(found.intervals.values).any(axis=1)):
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
        if (mass := mass_at(focus.incomes, line))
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
