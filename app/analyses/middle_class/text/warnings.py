"""Warnings about the shares: where they are missing, and what heaps and smoothing do to them."""

import numpy as np

from fractile.analyses.middle_class.estimation import MiddleClassEstimates, masses
from fractile.engine.errors import Fix
from fractile.engine.welfare.diagnostics import smoothing_bias
from fractile.engine.welfare.heaping import Heaping, heaps_survive, mass_at
from fractile.engine.welfare.shares import INCOME, MIDDLE
from fractile.shared.incomes import text as income_text
from fractile.text import Text, amount, say, sentences

SMOOTH = Fix(say("Smooth the incomes"), options={"smoothing": "auto"})


def warn(found: MiddleClassEstimates) -> None:
    groups, sample = found.groups, found.groups.sample
    _warn_of_missing_shares(found)
    kept = say("They are kept, and count towards their class like any other.")
    income_text.note_non_positive(groups, kept)
    too_high = say(
        "Total income is then too low, so the lower and middle classes' income shares are too high."
    )
    income_text.warn_of_top_codes(groups, too_high)
    _warn_of_pinned_bounds(found)
    if groups.heaping:
        _warn_of_heaps(found, groups.heaping)
    if names := income_text.without_errors(groups, [each.estimates for each in found.shares]):
        sample.warn(
            say(
                "No standard errors can be given where incomes are all equal, or none lies near "
                "the median or quantile: {groups}.",
                groups=names,
            )
        )
    if found.bandwidth:
        _warn_of_bias(found)
    if names := groups.labels_where(found.failed_bootstraps):
        sample.warn(
            say(
                "Asymptotic intervals are given for some shares, because too many bootstrap "
                "samples left a class empty, in: {groups}.",
                groups=names,
            )
        )


def _warn_of_missing_shares(found: MiddleClassEstimates) -> None:
    groups, undefined = found.groups, np.isnan(found.asymptotic.values)
    if names := groups.labels_where(undefined.all(axis=1)):
        groups.sample.warn(
            say("There are no shares where the median is 0 or less: {groups}.", groups=names)
            if found.definition.basis == "median"
            else say("There are no shares where the mean is 0 or less: {groups}.", groups=names),
            groups.only_positive,
        )
    if names := groups.labels_where(undefined[:, INCOME.start] & ~undefined[:, 0]):
        groups.sample.warn(
            say("There are no income shares where the mean is 0 or less: {groups}.", groups=names)
        )


def _warn_of_pinned_bounds(found: MiddleClassEstimates) -> None:
    for shares in (found.shares[found.groups.focus], *found.shares):
        if any(shares.bounds.pinned):
            value = shares.bounds.values[shares.bounds.pinned.index(True)]
            split = Fix(say("Divide them between the classes"), options={"split_ties": True})
            found.groups.sample.warn(
                say(
                    "A quantile falls among the {share:.1%} of incomes that are exactly {value}. "
                    "They all count in the class below it, so the classes' sizes are not those of "
                    "the quantiles, and have a sampling error.",
                    share=mass_at(shares.bounds.reference, value),
                    value=amount(value),
                ),
                *([split] if shares.at_own_quantiles else []),
            )
            return


def _heaps_text(found: MiddleClassEstimates, heaping: Heaping) -> Text:
    low, middle, high = masses(found.raw[found.groups.focus])
    shares = {"low": low, "middle": middle, "high": high}
    name = found.groups.grouping.focus_round
    return sentences(
        income_text.heaping_text(found.groups.column, heaping),
        say(
            "In {round}, {middle:.1%} lie exactly on the median, {low:.1%} on the lower bound and "
            "{high:.1%} on the upper.",
            round=name,
            **shares,
        )
        if name
        else say(
            "Of all incomes, {middle:.1%} lie exactly on the median, {low:.1%} on the lower bound "
            "and {high:.1%} on the upper.",
            **shares,
        ),
    )


def _warn_of_heaps(found: MiddleClassEstimates, heaping: Heaping) -> None:
    sample, heaps, width = found.groups.sample, _heaps_text(found, heaping), amount(found.bandwidth)
    focus = found.shares[found.groups.focus]
    harm = say(
        "Shares can then jump with the bounds, and their intervals and tests cannot be trusted."
    )
    if not found.bandwidth and heaping.unit > 0:
        sample.warn(sentences(heaps, harm), SMOOTH)
    elif not found.bandwidth:
        advice = say(
            "If a bound or the median is near that value, intervals cannot be trusted. If it "
            "comes from rounding, give a bandwidth under Smoothing."
        )
        sample.warn(sentences(heaps, advice))
    elif found.bandwidth < heaping.bandwidth / 2:
        narrow = say("A bandwidth of {width} is too narrow to level the heaps.", width=width)
        sample.warn(sentences(heaps, narrow, harm), SMOOTH)
    elif heaps_survive(focus.incomes, *focus.bounds.values):
        uneven = say(
            "A bandwidth of {width} does not level the heaps near the bounds, which lie further "
            "apart, as brackets that widen do.",
            width=width,
        )
        sample.warn(sentences(heaps, uneven, harm))
    else:
        done = say("Incomes were smoothed with a bandwidth of {width}.", width=width)
        sample.note(sentences(heaps, done))


def _warn_of_bias(found: MiddleClassEstimates) -> None:
    bias, errors = (each[MIDDLE] for each in smoothing_bias(found.shares[found.groups.focus]))
    if (bias > errors + 1e-9).any():
        found.groups.sample.warn(
            say(
                "A bandwidth of {width} is wide enough to shift the middle class's shares by about "
                "{points:.1f} points, more than their standard error. The intervals do not allow "
                "for that.",
                width=amount(found.bandwidth),
                points=100 * np.nanmax(bias),
            )
        )
