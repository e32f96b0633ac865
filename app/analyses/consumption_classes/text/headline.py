"""The headline: how many classes there are, how large, and how they differ between groups."""

from collections.abc import Sequence

from fractile.analyses.consumption_classes.estimation.classes import (
    ClassedGroup,
    ConsumptionEstimates,
)
from fractile.analyses.consumption_classes.options import ConsumptionOptions
from fractile.analyses.consumption_classes.text.labels import SHARES_ARE_OF, group_name
from fractile.core.units import Unit
from fractile.text import Text, listed, number_text, percent_text, say, say_n, sentences


def headline(
    options: ConsumptionOptions, found: ConsumptionEstimates, unit: Unit, *, smooth: bool
) -> Text:
    opening = _opening(found, by_bic=options.classes == "auto" and not smooth)
    if smooth and found.classes > 1:
        opening = sentences(say("One smooth scale fits better than separate classes."), opening)
    if found.classes == 1:
        return sentences(opening, _mean_goods(found, unit))
    if len(found.common) > 1:
        same = say("The classes are the same in every group.")
        return sentences(opening, _class_means(found, unit), same, _over_groups(found, unit))
    if len(found.groups) > 2:
        caution = say("Each group has its own classes, so compare the goods they own as well.")
        return sentences(opening, _over_groups(found, unit), caution)
    return sentences(opening, _sizes(found, unit), _class_means(found, unit))


def _opening(found: ConsumptionEstimates, *, by_bic: bool) -> Text:
    classes, whole = found.classes, found.whole.chosen
    if classes == 1:
        if by_bic and len(found.groups) > 2:
            return say("Within the groups, the counts show no separate classes.")
        return (
            say("The counts show no separate classes.") if by_bic else say("One class was fitted.")
        )
    if whole.coinciding.any() or whole.empty.any():
        if found.grouped:
            return say("The pooled data do not support {classes} classes.", classes=classes)
        return say("The data do not support {classes} classes.", classes=classes)
    if classes == 3:
        return say("Three classes fit best.") if by_bic else say("Three classes were fitted.")
    if by_bic:
        return say("A model of {classes} classes fits best.", classes=classes)
    return say("A model of {classes} classes was fitted.", classes=classes)


def _mean_goods(found: ConsumptionEstimates, unit: Unit) -> Text:
    mean = number_text(found.whole.chosen.statistics.mean_goods[0, 0], 1)
    if unit == "households":
        return say_n(
            "Households own {mean} of {count} good on average.",
            "Households own {mean} of the {count} goods on average.",
            found.goods,
            mean=mean,
        )
    if unit == "people":
        return say_n(
            "On average, a person's household owns {mean} of {count} good.",
            "On average, a person's household owns {mean} of the {count} goods.",
            found.goods,
            mean=mean,
        )
    return say_n(
        "On average, {mean} of {count} good is owned.",
        "On average, {mean} of the {count} goods are owned.",
        found.goods,
        mean=mean,
    )


def _sizes(found: ConsumptionEstimates, unit: Unit) -> Text:
    shares = [
        percent_text(x, low, high) for x, _, low, high in found.whole.chosen.statistics.share.T
    ]
    if len(shares) == 3:
        three = dict(zip(("lower", "middle", "upper"), shares, strict=True))
        return {
            "households": say(
                "The lower class holds {lower} of households, the middle {middle} and the upper "
                "{upper}.",
                **three,
            ),
            "people": say(
                "The lower class holds {lower} of people, the middle {middle} and the upper "
                "{upper}.",
                **three,
            ),
            "rows": say(
                "The lower class holds {lower}, the middle {middle} and the upper {upper}.", **three
            ),
        }[unit]
    each = listed(shares, len(shares))
    return {
        "households": say(
            "From poorest to richest, the classes hold {shares} of households.", shares=each
        ),
        "people": say("From poorest to richest, the classes hold {shares} of people.", shares=each),
        "rows": say("From poorest to richest, the classes hold {shares}.", shares=each),
    }[unit]


def _class_means(found: ConsumptionEstimates, unit: Unit) -> Text:
    means = [number_text(mean, 1) for mean in found.whole.chosen.statistics.mean_goods[0]]
    values = {"means": listed(means, len(means)), "goods": found.goods}
    if unit == "people":
        return say("Their households own {means} of the {goods} goods on average.", **values)
    return say("They own {means} of the {goods} goods on average.", **values)


def _over_groups(found: ConsumptionEstimates, unit: Unit) -> Text:
    ends = [found.compared[at].chosen for at in (0, -2, -1)]
    if found.are_rounds and all(each.regular for each in ends):
        return sentences(_over_rounds(found.compared), SHARES_ARE_OF[unit])
    sound = [group for group in found.compared if group.chosen.regular]
    if len(sound) < 2:
        return say("Too few groups support that many classes to compare them.")
    some = say(
        "Only {sound} of the {groups} groups support that many classes, and only they are "
        "compared.",
        sound=len(sound),
        groups=len(found.compared),
    )
    return sentences(
        some if len(sound) < len(found.compared) else None, _ranges(sound), SHARES_ARE_OF[unit]
    )


def _over_rounds(rounds: Sequence[ClassedGroup]) -> Text:
    """The first round against the last, then the latest change."""

    first, previous, last = rounds[0], rounds[-2], rounds[-1]
    when = {"first": group_name(first.label), "last": group_name(last.label)}

    def change(k: int) -> dict[str, str]:
        before, after = (percent_text(each.shares[k]) for each in (first, last))
        return {"before": before, "after": after}

    if len(first.shares) == 3:
        shown = [0, 1, 2]
        trends = [
            say(
                "The lower class went from {before} in {first} to {after} in {last}.",
                **change(0),
                **when,
            ),
            say("The middle class went from {before} to {after}.", **change(1)),
            say("The upper class went from {before} to {after}.", **change(2)),
        ]
    else:
        shown = [0, -1]
        trends = [
            say(
                "The poorest class went from {before} in {first} to {after} in {last}.",
                **change(0),
                **when,
            ),
            say("The richest class went from {before} to {after}.", **change(-1)),
        ]
    shares = listed(percent_text(previous.shares[k]) for k in shown)
    latest = say(
        "In {round}, the round before the last, they held {shares}.",
        round=group_name(previous.label),
        shares=shares,
    )
    return sentences(*trends, latest if len(rounds) > 2 else None)


def _ranges(groups: list[ClassedGroup]) -> Text:
    def span(k: int) -> dict[str, str]:
        least, *_, most = sorted(groups, key=lambda group: group.shares[k])
        return {
            "least": percent_text(least.shares[k]),
            "low": group_name(least.label),
            "most": percent_text(most.shares[k]),
            "high": group_name(most.label),
        }

    if len(groups[0].shares) == 3:
        return sentences(
            say("The lower class ranges from {least} in {low} to {most} in {high}.", **span(0)),
            say("The middle class ranges from {least} in {low} to {most} in {high}.", **span(1)),
            say("The upper class ranges from {least} in {low} to {most} in {high}.", **span(2)),
        )
    return sentences(
        say("The poorest class ranges from {least} in {low} to {most} in {high}.", **span(0)),
        say("The richest class ranges from {least} in {low} to {most} in {high}.", **span(-1)),
    )
