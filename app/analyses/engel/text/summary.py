"""The headline and the account of the method."""

import numpy as np

from fractile.analyses.engel.estimation import ASSUMED_SCATTER, LOWER_BOUND, EngelEstimates
from fractile.analyses.engel.options import EngelOptions
from fractile.analyses.engel.text import names
from fractile.core.sample import Sample
from fractile.results.tables import ALL
from fractile.text import Text, estimate_text, number_text, say, say_n, sentences

GUIDE = say(
    "An elasticity is the percentage by which spending on an item is higher where total spending "
    "is 1% higher. Above 1 the item is a luxury, between 0 and 1 a necessity, and below 0 inferior."
)
_ERRORS = {
    "design": say(
        "Standard errors are linearised and follow the survey design; they allow for the median "
        "and the class limits being estimated."
    ),
    "subsamples": say(
        "Standard errors come from the spread of independent subsamples, with t intervals on one "
        "degree of freedom fewer than there are subsamples."
    ),
    ASSUMED_SCATTER: say(
        "Standard errors are Iyengar's, for a simple random sample, widened for an assumed "
        "lognormal scatter of households about the curve."
    ),
    LOWER_BOUND: say(
        "Standard errors are Iyengar's, which assume that every household lies on the curve. They "
        "are lower bounds."
    ),
    "none": say("Class means alone support no standard errors."),
}


def headline(options: EngelOptions, sample: Sample, estimates: EngelEstimates) -> Text:
    featured = estimates.featured(options.plot_group)
    group, others = featured.group, len(estimates.groups) - 1
    values = featured.elasticities(estimates.items).T
    known = [at for at in np.argsort(values[:, 0], kind="stable") if np.isfinite(values[at, 0])]
    if not known:
        return (
            say("No elasticity could be estimated; the warnings say why.")
            if group == ALL
            else say(
                "No elasticity could be estimated in {group}; the warnings say why.", group=group
            )
        )
    titles = list(estimates.titles.values())
    ends = [(_figure(*values[at]), titles[at]) for at in dict.fromkeys([known[0], known[-1]])]
    luxuries = sum(names.kind(*values[at, 2:]) == "luxury" for at in known)
    return sentences(
        _range(group, ends),
        say_n(
            "Of {items} items, {count} is clearly a luxury.",
            "Of {items} items, {count} are clearly luxuries.",
            luxuries,
            items=len(known),
        )
        if luxuries and len(known) > 1
        else None,
        _basis(sample, estimates),
        say_n(
            "Results for {count} other group follow.",
            "Results for {count} other groups follow.",
            others,
        )
        if group != ALL and others
        else None,
    )


def _figure(estimate: float, se: float, lower: float, upper: float) -> Text:
    has_interval = upper - lower > 1e-9
    return estimate_text(estimate, se, lower, upper) if has_interval else number_text(estimate, 2)


def _range(group: str, ends: list[tuple[Text, str]]) -> Text:
    named = {"low": ends[0][0], "first": ends[0][1]}
    if len(ends) == 1:
        if group == ALL:
            return say("The elasticity is {low} for {first}.", **named)
        return say("The elasticity in {group} is {low} for {first}.", group=group, **named)
    named |= {"high": ends[1][0], "last": ends[1][1]}
    if group == ALL:
        return say("Elasticities run from {low} for {first} to {high} for {last}.", **named)
    return say(
        "Elasticities in {group} run from {low} for {first} to {high} for {last}.",
        group=group,
        **named,
    )


def _basis(sample: Sample, estimates: EngelEstimates) -> Text:
    """What an amount is for, and who is counted."""
    counted, per_person, divisor, items_only = estimates.basis
    amounts = None
    if items_only:
        amounts = say("Amounts are per person, after dividing the items by '{name}'.", name=divisor)
    elif divisor and per_person:
        amounts = say("Amounts are per person, after dividing by '{name}'.", name=divisor)
    elif divisor:
        amounts = say("Amounts were divided by '{name}'.", name=divisor)
    elif per_person:
        amounts = say("Amounts were taken to be per person.")
    who = {
        "people": say("People are counted, not households."),
        "households": say("Households are counted, not people."),
        "rows": say("Each row was read as a household, and counted by its weight.")
        if sample.declared.weight or sample.declared.frequency
        else say("Each row was counted as one household."),
    }
    return sentences(amounts, who.get(counted))


def method(options: EngelOptions, sample: Sample, estimates: EngelEstimates) -> Text:
    source = (
        say(
            "The shares come from household rows, grouped into at most {classes} fractile classes "
            "for the class-based estimators.",
            classes=options.fractiles,
        )
        if estimates.from_households
        else say(
            "The shares come from a table of classes, interpolated within the model where no class "
            "ends at the median. The halves are of households or of people, as the classes are."
        )
    )
    also = {
        say("Items given as budget shares were multiplied by the total."): estimates.from_shares,
        say("A household was left out of any item that is blank for it."): estimates.without_blanks,
        say("Shares of aggregates were divided by each class's share of the population."): any(
            each.relative for each in estimates.groups
        ),
        say("Blanks were read as no purchase."): options.blank_is_zero,
        say(
            "Without a table for the whole sample, the estimate is the subsamples' mean."
        ): estimates.averaged,
    }
    assumed = (
        say(
            "It assumes that the elasticity is constant, and takes the totals as they are in the "
            "sample. Its intervals allow for skewed and long-tailed errors. The other estimators "
            "and the checks take the total to be lognormal."
        )
        if estimates.own_totals
        else say(
            "It assumes that the total is {family} and that the elasticity is constant.",
            family=names.FAMILIES[estimates.family.name],
        )
    )
    return sentences(
        say(
            "Each elasticity was estimated by Iyengar's (1964) median split, from the poorer "
            "half's shares of total spending and of spending on the item."
        ),
        assumed,
        say("Those who bought none of an item are included."),
        source,
        _basis(sample, estimates),
        *(sentence for sentence, holds in also.items() if holds),
        _ERRORS[estimates.errors],
    )
