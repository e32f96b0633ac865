"""Warnings and notes about the fitted classes."""

from collections.abc import Iterator

import numpy as np

from fractile.analyses.consumption_classes.estimation.classes import ConsumptionEstimates
from fractile.analyses.consumption_classes.text.labels import group_name
from fractile.core.sample import Sample
from fractile.engine.consumption.inference import MixtureEstimates
from fractile.engine.consumption.selection import lowest_bic, smallest_that_fits
from fractile.engine.errors import Fix
from fractile.shared.classes.names import fit_classes_label
from fractile.text import Text, listed, p_text, say, say_n, sentences


def warn_of_results(sample: Sample, found: ConsumptionEstimates) -> None:
    _warn_of_faults(sample, found)
    _note_the_test_of_fit(sample, found)
    _note_other_choices(sample, found)


def _fit_instead(classes: int) -> Fix:
    return Fix(fit_classes_label(classes), options={"classes": classes})


def _warn_of_faults(sample: Sample, found: ConsumptionEstimates) -> None:
    """One warning for each fault, naming the groups that have it."""
    for faults, mend in ((_excess, True), (_vagueness, True), (_boundaries, False)):
        places: dict[Text, list[str]] = {}
        for group in found.groups:
            for text in faults(group.chosen):
                places.setdefault(text, []).append(group_name(group.label))
        fewer = found.most_supported() if mend and places else 0
        for text, names in places.items():
            placed = say("In {groups}: {warning}", groups=listed(names), warning=text)
            sample.warn(
                placed if found.grouped else text, *([_fit_instead(fewer)] if fewer else [])
            )


def _excess(fit: MixtureEstimates) -> Iterator[Text]:
    """The signs of more classes than the data support."""
    if fit.regular:
        return
    numbers = np.arange(1, fit.mixture.classes + 1)
    signs = [
        say(
            "Classes {numbers} coincide; only their joint share has a meaning.", numbers=listed(run)
        )
        for run in np.split(numbers, np.flatnonzero(~fit.coinciding) + 1)
        if len(run) > 1
    ]
    signs += [say("Class {number} is empty.", number=k) for k in numbers[fit.empty]]
    if not fit.converged:
        signs.append(say("The fit did not converge, as the likelihood is almost flat."))
    yield sentences(
        *(signs or [say("Other estimates fit the counts as well as these.")]),
        say("The data do not support this many classes, so there are no standard errors."),
    )


def _boundaries(fit: MixtureEstimates) -> Iterator[Text]:
    fixed = say("It has no standard error, and the other errors take it as fixed.")
    for k in np.flatnonzero(fit.on_bound):
        yield sentences(
            say(
                "Class {number} owns every good: its probability lies on the boundary, 1.",
                number=k + 1,
            )
            if round(fit.mixture.probabilities[k])
            else say(
                "Class {number} owns nothing: its probability lies on the boundary, 0.",
                number=k + 1,
            ),
            fixed if fit.regular else None,
        )


def _vagueness(fit: MixtureEstimates) -> Iterator[Text]:
    if len(vague := np.flatnonzero(fit.poorly_determined) + 1):
        yield sentences(
            say_n(
                "Class {numbers} is poorly determined.",
                "Classes {numbers} are poorly determined.",
                len(vague),
                numbers=listed(vague),
            ),
            say(
                "A share, or the gap to the next class, is within two standard errors of 0. The "
                "intervals are only a rough guide."
            ),
        )


def _note_the_test_of_fit(sample: Sample, found: ConsumptionEstimates) -> None:
    classes = found.classes
    tested = {group.label: group.criteria[classes - 1].p for group in found.fitted}
    if not (rejected := [label for label, p in tested.items() if p < 0.05]):
        return
    worst = min(tested[label] for label in rejected)
    if found.grouped:
        verdict = say_n(
            "The test of fit rejects {count} class in {groups}.",
            "The test of fit rejects {count} classes in {groups}.",
            classes,
            groups=listed(map(group_name, rejected)),
        )
    else:
        verdict = say_n(
            "The test of fit rejects {count} class ({p}).",
            "The test of fit rejects {count} classes ({p}).",
            classes,
            p=p_text(worst),
        )
    advice = say(
        "Compare the observed and fitted frequencies, and read the classes as an approximation."
    )
    (sample.warn if worst < 0.001 else sample.note)(sentences(verdict, advice))


def _note_other_choices(sample: Sample, found: ConsumptionEstimates) -> None:
    classes, table = found.classes, found.whole.criteria
    if found.grouped and (pooled := lowest_bic([table])) != classes:
        sample.note(
            sentences(
                say_n(
                    "All groups have {count} class, so that they can be compared.",
                    "All groups have {count} classes, so that they can be compared.",
                    classes,
                ),
                say("For the pooled rows alone, BIC would choose {classes}.", classes=pooled),
            )
        )
    if not found.grouped and (smallest := smallest_that_fits(table)) and smallest != classes:
        sample.note(
            say(
                "The smallest number of classes that passes the test of fit is {classes}, which "
                "is the paper's rule for choosing.",
                classes=smallest,
            ),
            _fit_instead(smallest),
        )
