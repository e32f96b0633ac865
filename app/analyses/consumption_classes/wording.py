"""The headline, the warnings about a fit, and the method paragraph."""

from collections.abc import Iterator, Sequence

import numpy as np

from fractile.analyses.consumption_classes.analysis import ConsumptionClasses
from fractile.analyses.consumption_classes.fitting import GroupFit, compared
from fractile.core.sample import Sample
from fractile.engine.consumption.inference import Estimated
from fractile.engine.consumption.selection import lowest_bic, smallest_that_fits
from fractile.engine.errors import Fix
from fractile.text import listed, percent_text
from fractile.text.words import counted

_NUMBERS = ("One", "Two", "Three", "Four", "Five", "Six", "Seven", "Eight", "Nine")


def headline(groups: Sequence[GroupFit], unit: str, *, chosen_by_bic: bool) -> str:
    whole = groups[0]
    classes, goods = whole.mixture.classes, whole.mixture.goods
    means = listed((f"{mean:.1f}" for mean in whole.summary["mean_goods"][0]), classes)
    if classes == 1:
        opening = "The counts show no separate classes" if chosen_by_bic else "One class was fitted"
        return f"{opening}: {unit} own {means} of the {goods} goods on average."
    number = _NUMBERS[classes - 1] if classes <= len(_NUMBERS) else classes
    opening = f"{number} classes {'fit best' if chosen_by_bic else 'were fitted'}."
    if whole.chosen.coinciding.any() or whole.chosen.empty.any():
        opening = f"{number} classes are more than the {'pooled ' * (len(groups) > 1)}data support."
    shares = [percent_text(share, low, high) for share, _, low, high in whole.summary["share"].T]
    if len(groups) > 2:
        caution = "Each group has its own classes, so compare the goods they own as well."
        return f"{opening} {_range_over_groups(groups[1:], unit)} {caution}"
    if classes == 3:
        sizes = (
            f"The lower class holds {shares[0]} of {unit}, the middle {shares[1]} and the upper "
            f"{shares[2]}."
        )
    else:
        sizes = f"From poorest to richest, they hold {listed(shares, classes)} of {unit}."
    return f"{opening} {sizes} They own {means} of the {goods} goods on average."


def _called(label: str) -> str:
    """'Urban' and '2020' can stand in a sentence; '2' cannot."""
    return f"group {label}" if label.isdecimal() and len(label) < 4 else label


def _range_over_groups(groups: Sequence[GroupFit], unit: str) -> str:
    sound = [group for group in groups if group.chosen.regular]
    if len(sound) < 2:
        return "Too few groups support that many classes to compare them."

    def span(k: int) -> str:
        ordered = sorted(sound, key=lambda group: group.mixture.shares[k])
        least, most = (
            f"{percent_text(group.mixture.shares[k])} in {_called(group.label)}"
            for group in (ordered[0], ordered[-1])
        )
        return f"from {least} to {most}"

    the = (
        "The" if len(sound) == len(groups) else f"In the {len(sound)} groups that support them, the"
    )
    if sound[0].mixture.classes == 3:
        return (
            f"{the} lower class's share of {unit} ranges {span(0)}, the middle's {span(1)}, and "
            f"the upper's {span(2)}."
        )
    return f"{the} poorest class's share of {unit} ranges {span(0)}, and the richest's {span(-1)}."


def warn_of_faults(sample: Sample, groups: Sequence[GroupFit]) -> None:
    """One warning for each fault, naming the groups that have it."""
    for faults, mend in ((_excess, True), (_vagueness, True), (_boundaries, False)):
        places: dict[str, list[str]] = {}
        for group in groups:
            for text in faults(group.chosen):
                places.setdefault(text, []).append(group.label)
        fewer = _most_supported(groups) if mend and places else 0
        fix = Fix(f"Fit {counted(fewer, 'class', 'classes')}", options={"classes": fewer})
        for text, labels in places.items():
            where = f"In {listed(map(_called, labels))}: " if len(groups) > 1 else ""
            sample.warn(where + text, *([fix] if fewer else []))


def _most_supported(groups: Sequence[GroupFit]) -> int:
    """The most classes, below the chosen number, that give errors in every group; else 0."""
    for classes in range(groups[0].mixture.classes - 1, 0, -1):
        fits = [(group.histogram, group.fits[classes - 1].mixture) for group in groups]
        if all(fit[1].classes == classes and Estimated(*fit).regular for fit in fits):
            return classes
    return 0


def _excess(fit: Estimated) -> Iterator[str]:
    """The signs of more classes than the data support."""
    numbers = np.arange(1, fit.mixture.classes + 1)
    signs = [
        f"Classes {listed(run)} coincide; only their joint share has a meaning."
        for run in np.split(numbers, np.flatnonzero(~fit.coinciding) + 1)
        if len(run) > 1
    ]
    signs += [f"Class {k} is empty." for k in numbers[fit.empty]]
    if not fit.converged:
        signs.append("The fit did not converge, as the likelihood is almost flat.")
    if not fit.regular:
        found = " ".join(signs) or "Other estimates fit the counts as well as these."
        yield f"{found} The data do not support this many classes, so there are no standard errors."


def _boundaries(fit: Estimated) -> Iterator[str]:
    rest = " It has no standard error, and the other errors take it as fixed." * fit.regular
    for k in np.flatnonzero(fit.on_bound):
        p = round(fit.mixture.probabilities[k])
        owned = "every good" if p else "nothing"
        yield f"Class {k + 1} owns {owned}: its probability lies on the boundary, {p}.{rest}"


def _vagueness(fit: Estimated) -> Iterator[str]:
    gaps, errors = (np.diag(matrix, -1) for matrix in fit.gaps())
    vague = fit.mixture.shares < 2 * fit.errors[: fit.mixture.classes]
    vague[1:] |= gaps < 2 * errors
    vague[:-1] |= gaps < 2 * errors
    if vague.any():
        which = "Class {} is" if vague.sum() == 1 else "Classes {} are"
        yield (
            f"{which.format(listed(np.flatnonzero(vague) + 1))} poorly determined: a share, or the "
            "gap to the next class, is within two standard errors of 0. The intervals are only a "
            "rough guide."
        )


def note_the_fit(sample: Sample, groups: Sequence[GroupFit]) -> None:
    """What the test of fit says of the chosen number of classes."""
    classes = groups[0].mixture.classes
    tested = {group.label: group.scores[classes - 1].p for group in compared(groups)}
    if rejected := [label for label, p in tested.items() if p < 0.05]:
        worst = min(tested[label] for label in rejected)
        size = "p < 0.001" if worst < 0.001 else f"p = {worst:.3f}"
        where = f"in {listed(map(_called, rejected))}" if len(groups) > 1 else f"({size})"
        (sample.warn if worst < 0.001 else sample.note)(
            f"The test of fit rejects {counted(classes, 'class', 'classes')} {where}. Compare the "
            "observed and fitted frequencies, and read the classes as an approximation."
        )
    smallest, pooled = smallest_that_fits(groups[0].scores), lowest_bic([groups[0].scores])
    if len(groups) > 1 and pooled != classes:
        sample.note(
            f"All groups have {counted(classes, 'class', 'classes')}, so that they can be "
            f"compared. For the pooled rows alone, BIC would choose {pooled}."
        )
    if len(groups) == 1 and smallest not in (None, classes):
        sample.note(
            f"The smallest number of classes that passes the test of fit is {smallest}, which is "
            "the paper's rule for choosing.",
            Fix(f"Fit {smallest}", options={"classes": smallest}),
        )


def method(options: ConsumptionClasses, groups: Sequence[GroupFit]) -> str:
    whole = groups[0]
    simple, grouped = whole.histogram.domain.design.is_simple, len(groups) > 1
    sentences = [
        f"The number of goods owned, out of {whole.mixture.goods}, was modelled as a mixture of "
        f"{counted(whole.mixture.classes, 'binomial distribution')} (Maitra 2022), fitted by "
        f"{'' if simple else 'weighted '}maximum likelihood with accelerated EM and Newton steps "
        f"from {counted(options.starts, 'random start')} and from the next smaller model."
    ]
    if grouped:
        sentences.append("Each group was fitted on its own, with the same number of classes.")
    if options.classes == "auto":
        summed = ", summed over the groups" if grouped else ""
        sentences.append(f"That number, from 1 to {len(whole.fits)}, has the lowest BIC{summed}.")
    if simple:
        sentences.append(
            "Standard errors come from the observed information, as for a simple random sample."
        )
    else:
        sentences.append(
            "For the criteria, weights were scaled to a mean of 1 and the log-likelihood divided "
            "by the mean design effect of the counts' shares; the test of fit has Rao and Scott's "
            "first-order correction. "
            "Standard errors are the design-based sandwich of the scores, with "
            f"{whole.freedom:,} degrees of freedom."
        )
    sentences.append("Intervals for shares and probabilities are formed on the logit scale.")
    if options.items or options.profile:
        sentences.append(
            "Profiles are the long-run average of assigning households at random, within each "
            "count, in proportion to their class probabilities; their errors allow for the design "
            "and for the estimation of the mixture."
        )
    if options.profile:
        sentences.append("Corrected profiles follow Bolck, Croon and Hagenaars (2004).")
    return " ".join(sentences)
