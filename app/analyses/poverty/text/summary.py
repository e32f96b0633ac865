"""The headline, the guide for a lay reader, and the method."""

import numpy as np

from fractile.analyses.poverty.estimation import PovertyEstimates
from fractile.analyses.poverty.inputs import RelativeLine
from fractile.analyses.poverty.text.names import named
from fractile.shared.groups import text as group_text
from fractile.shared.incomes import text as income_text
from fractile.text import (
    Text,
    amount,
    estimate_text,
    listed,
    percent_text,
    say,
    say_n,
    sentences,
)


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


def guide(found: PovertyEstimates) -> Text:
    title = found.groups.title
    if not found.line_count:
        return say(
            "Inequality is measured on '{column}'. The Gini index is 0 if all have the same, and "
            "nears 1 if one has it all.",
            column=title,
        )
    if found.relative:
        line = say(
            "The poor are those whose '{column}' is below {percent:g}% of the median: far below "
            "what is usual, whatever it buys.",
            column=title,
            percent=100 * found.relative.share,
        )
    else:
        line = _fixed_line_text(found, title)
    return sentences(
        line,
        say(
            "The poverty rate, or head count, is their share of the population. The gap is the "
            "mean shortfall as a share of the line, with 0 for those who are not poor."
        ),
    )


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
    if column := found.given.line_column:
        line = say("'{column}'", column=column)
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
            "MLD, Theil, GE(2), Atkinson and Watts use the values of '{column}' above 0; the other "
            "measures use them all.",
            column=groups.column,
        ),
        income_text.unit_text(groups.sample),
        group_text.rounds_text(groups.grouping),
        group_text.errors_text(groups.grouping),
        say(
            "The 95% intervals are on the logit scale for poverty rates and the Gini index, and on "
            "the log scale for indices with no upper bound."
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
    return _fixed_line_text(found, column)


def _fixed_line_text(found: PovertyEstimates, column: str) -> Text:
    if lines := found.given.line_column:
        return say(
            "The poor are those whose '{column}' is below their own line, which is in '{lines}'.",
            column=column,
            lines=found.groups.sample.data.title(lines),
        )
    return say_n(
        "The poor are those whose '{column}' is below the line of {lines}.",
        "The poor are those whose '{column}' is below a line, which is in turn {lines}.",
        found.line_count,
        column=column,
        lines=listed(map(amount, found.profiles[0].lines), 20),
    )
