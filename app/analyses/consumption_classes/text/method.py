"""The method paragraph."""

from collections.abc import Iterator

from fractile.analyses.consumption_classes.estimation.classes import ConsumptionEstimates
from fractile.analyses.consumption_classes.options import ConsumptionOptions
from fractile.text import Text, say, say_n, sentences


def method(
    options: ConsumptionOptions, found: ConsumptionEstimates, *, profiled: bool, corrected: bool
) -> Text:
    profiles = say(
        "Profiles are the long-run average of assigning households at random, within each count, "
        "in proportion to their class probabilities; their errors allow for the design and for "
        "the estimation of the mixture."
    )
    return sentences(
        *_model(options, found),
        *_errors(found),
        profiles if profiled and found.classes > 1 else None,
        say("Corrected profiles follow Bolck, Croon and Hagenaars (2004).") if corrected else None,
    )


def _binomial(found: ConsumptionEstimates) -> Text:
    return say_n(
        "The number of goods owned, out of {goods}, was modelled as {count} binomial distribution.",
        "The number of goods owned, out of {goods}, was modelled as a mixture of {count} binomial "
        "distributions (Maitra 2022).",
        found.classes,
        goods=found.goods,
    )


def _model(options: ConsumptionOptions, found: ConsumptionEstimates) -> Iterator[Text]:
    if found.is_rasch:
        yield say(
            "Ownership of the {goods} goods followed a latent-class Rasch model (Lindsay, Clogg "
            "and Grego 1991): the log odds of owning a good are a term for the class plus one for "
            "the good. Missing answers were taken as missing at random.",
            goods=found.goods,
        )
    else:
        yield _binomial(found)
    if found.simple:
        yield say("It was fitted by maximum likelihood.")
    else:
        yield say("It was fitted by weighted maximum likelihood.")
    if found.classes > 1 and found.is_rasch:
        yield say_n(
            "Newton steps ran from {count} random start and from the next smaller model.",
            "Newton steps ran from {count} random starts and from the next smaller model.",
            options.starts,
        )
    elif found.classes > 1:
        yield say_n(
            "Accelerated EM and Newton steps ran from {count} random start and from the next "
            "smaller model.",
            "Accelerated EM and Newton steps ran from {count} random starts and from the next "
            "smaller model.",
            options.starts,
        )
    if found.grouped:
        yield say("Each group was fitted on its own, with the same number of classes.")
    if found.common:
        yield say(
            "The classes were fitted to the pooled groups. A group's shares are its mean class "
            "probabilities, with design-based errors that allow for the fit; its profiles take the "
            "classes as known."
        )
    most = len(found.whole.maxima)
    if options.classes == "auto" and found.grouped:
        yield say(
            "Of 1 to {most} classes, this number has the lowest BIC, summed over the groups.",
            most=most,
        )
    elif options.classes == "auto":
        yield say("Of 1 to {most} classes, this number has the lowest BIC.", most=most)
    if not found.simple:
        yield say(
            "For the criteria, weights were scaled to a mean of 1 and the log-likelihood divided "
            "by the mean design effect of the counts' shares; the test of fit has Rao and Scott's "
            "first-order correction."
        )


def _errors(found: ConsumptionEstimates) -> Iterator[Text]:
    if not any(group.chosen.regular for group in found.groups):
        yield say("This fit has no standard errors or intervals.")
        return
    if found.simple:
        yield say(
            "Standard errors come from the observed information, as for a simple random sample."
        )
    else:
        yield say("Standard errors are the design-based sandwich of the scores.")
        yield say_n(
            "The whole sample has {count} degree of freedom.",
            "The whole sample has {count} degrees of freedom.",
            found.whole.histogram.domain.degrees_of_freedom,
        )
    yield say("Intervals for shares and probabilities are formed on the logit scale.")
