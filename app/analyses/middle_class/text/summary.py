"""The headline and the method."""

import numpy as np

from fractile.analyses.middle_class.estimation import MiddleClassEstimates
from fractile.analyses.middle_class.text.names import definition_text
from fractile.engine.survey.bootstrap import is_ordinary
from fractile.engine.welfare.shares import MIDDLE
from fractile.shared.groups import text as group_text
from fractile.shared.incomes.text import unit_text
from fractile.text import Text, amount, percent_text, say, sentences


def headline(found: MiddleClassEstimates) -> Text:
    """What is said of changes or groups follows the share that it speaks of."""
    grouping, shown, (people, income) = found.groups.grouping, found.reported, MIDDLE
    if np.isnan(shown.values[grouping.focus, people]):
        return say("The middle class is defined in only some groups; see the warnings.")
    held = None
    if np.isfinite(shown.values[grouping.focus, income]):
        held = say(
            "The class holds {share} of all income or spending.", share=_share(found, income)
        )
    # Quantiles fix the size of a round's class, so only its income can change.
    of_income = found.fixed_sizes or (
        found.shares[grouping.focus].fixed_sizes and found.references.by_round
    )
    place = income if of_income else people
    change = group_text.change_text(found.comparisons, shown, place)
    more = change or _range_text(found, place)
    return sentences(
        _size_text(found),
        *((held, held and more) if of_income else (more, held)),
        _whose_bounds(found)
        if change or found.references.narrowed or found.references.widened
        else None,
        group_text.pooling_text(grouping),
    )


def guide(found: MiddleClassEstimates) -> Text:
    return say(
        "The middle class is those whose '{column}' is neither low nor high: {bounds}. Its share "
        "of the population says how large it is, and its share of the total how much it holds.",
        column=found.groups.title,
        bounds=definition_text(found.definition),
    )


def _share(found: MiddleClassEstimates, place: int) -> Text:
    value, _, lower, upper = found.reported.at(found.groups.focus, place)
    return percent_text(value, lower, upper) if lower < upper else percent_text(value)


def _size_text(found: MiddleClassEstimates) -> Text:
    values = {"bounds": definition_text(found.definition), "share": _share(found, MIDDLE[0])}
    if not (name := found.groups.grouping.focus_round):
        return {
            "people": say("The middle class ({bounds}) holds {share} of people.", **values),
            "households": say("The middle class ({bounds}) holds {share} of households.", **values),
            "rows": say("The middle class ({bounds}) holds {share} of observations.", **values),
        }[found.groups.sample.unit]
    dated = {"round": name, **values}
    return {
        "people": say("In {round}, the middle class ({bounds}) holds {share} of people.", **dated),
        "households": say(
            "In {round}, the middle class ({bounds}) holds {share} of households.", **dated
        ),
        "rows": say(
            "In {round}, the middle class ({bounds}) holds {share} of observations.", **dated
        ),
    }[found.groups.sample.unit]


def _range_text(found: MiddleClassEstimates, place: int) -> Text | None:
    if not (ends := group_text.extremes(found.groups.grouping, found.reported, place)):
        return None
    if not found.references.own:
        return say("That share runs from {low} to {high}.", **ends)
    return {
        "median": say(
            "With bounds set by each group's own median, that share runs from {low} to {high}.",
            **ends,
        ),
        "mean": say(
            "With bounds set by each group's own mean, that share runs from {low} to {high}.",
            **ends,
        ),
        "quantile": say(
            "Between each group's own quantiles, that share runs from {low} to {high}.", **ends
        ),
    }[found.definition.basis]


def _whose_bounds(found: MiddleClassEstimates) -> Text:
    """Of the group that the headline speaks of."""
    whose = found.references
    if whose.by_round:
        if whose.narrowed:
            return say(
                "Each round has its own bounds, from the rows in use and not from the whole sample."
            )
        if whose.widened:
            return say(
                "Each round has its own bounds, from the whole sample, including rows that are "
                "otherwise left out."
            )
        return say("Each round has its own bounds.")
    pooled = None
    if (rounds := found.groups.grouping.rounds) and len(rounds.names) > 1:
        pooled = say("They are those of all the rounds together.")
    if whose.narrowed:
        source = say("The bounds come from the rows in use, and not from the whole sample.")
    elif whose.widened:
        source = say(
            "The bounds come from the whole sample, including rows that are otherwise left out."
        )
    else:
        source = say("The bounds come from the whole sample.")
    return sentences(source, pooled)


def method(found: MiddleClassEstimates) -> Text:
    groups = found.groups
    return sentences(
        say(
            "The middle class is those whose '{column}' lies above a lower bound and up to an "
            "upper one: {bounds}.",
            column=groups.column,
            bounds=definition_text(found.definition),
        ),
        say("Each group has its own bounds, from its rows in use; All has those of them all.")
        if found.references.own
        else _whose_bounds(found),
        say("Those exactly on a bound are divided between the classes.")
        if found.definition.split_ties
        else None,
        unit_text(groups.sample),
        group_text.rounds_text(groups.grouping),
        say(
            "Shares are computed exactly from the distribution smoothed with an Epanechnikov "
            "kernel of bandwidth {bandwidth}.",
            bandwidth=amount(found.bandwidth),
        )
        if found.bandwidth
        else None,
        group_text.errors_text(groups.grouping),
        say(
            "The errors include the sampling error of the bounds, as in Davidson (2018). "
            "Asymptotic 95% intervals are formed on the logit scale."
        ),
        group_text.freedom_text(groups.grouping),
        _bootstrap_text(found) if found.bootstraps else None,
        say("Tests of differences are asymptotic t tests.") if found.comparisons else None,
    )


def _bootstrap_text(found: MiddleClassEstimates) -> Text:
    drawn = len(found.bootstraps[0].statistics)
    return sentences(
        say("The intervals reported are bootstrap-t, from {drawn} samples of rows.", drawn=drawn)
        if is_ordinary(found.groups.sample.design)
        else say(
            "The intervals reported are bootstrap-t, from {drawn} Rao–Wu replicates.", drawn=drawn
        ),
        say("Kernel noise is added to each draw.") if found.bandwidth else None,
        fallback_text(found),
    )


def fallback_text(found: MiddleClassEstimates) -> Text | None:
    if not any(found.failed_bootstraps):
        return None
    return say("Where the bootstrap failed, the interval is asymptotic.")
