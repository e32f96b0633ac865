"""Sentences about area estimates."""

import numpy as np

from fractile.core.sample import Sample
from fractile.shared.areas.estimates import AreaEstimates, rough
from fractile.text import Text, estimate_text, listed, percent_text, say, say_n, sentences


def note_unsurveyed(sample: Sample, areas: int) -> None:
    if areas:
        sample.note(
            say_n(
                "{count} area has no surveyed household. Its estimates rest on the covariates "
                "alone.",
                "{count} areas have no surveyed household. Their estimates rest on the covariates "
                "alone.",
                areas,
            )
        )


def value_text(found: AreaEstimates, value: float, *interval: float) -> Text:
    """Of the main quantity, rounded as the error over all areas supports."""
    low, high = interval or (np.nan, np.nan)
    if found.is_share(0):
        return percent_text(value, low, high)
    se = found.whole.model.se[0, 0] if found.whole else np.nan
    return estimate_text(value, float(se), low, high)


def spread(found: AreaEstimates) -> Text:
    """The lowest and highest areas, and how many are unreliable."""
    values, names, said = found.areas.model.estimate[:, 0], found.areas.shown, []
    if (known := int(np.isfinite(values).sum())) > 1:
        low, high = np.nanargmin(values), np.nanargmax(values)
        said.append(
            say_n(
                "Across {count} area it runs from {low} ({lowest}) to {high} ({highest}).",
                "Across {count} areas it runs from {low} ({lowest}) to {high} ({highest}).",
                known,
                low=value_text(found, values[low]),
                lowest=names[low],
                high=value_text(found, values[high]),
                highest=names[high],
            )
        )
    if unreliable := int(found.unreliable(found.areas)[:, 0].sum()):
        said.append(
            say_n(
                "The estimate is unreliable in {count} area.",
                "The estimate is unreliable in {count} areas.",
                unreliable,
            )
        )
    return sentences(*said)


def reliability_rule(found: AreaEstimates, at: int = 0) -> Text:
    if not found.is_share(at):
        return say(
            "An estimate is unreliable if its error is over {limit:.0%} of it.",
            limit=found.cv_limit,
        )
    return say(
        "A rate is unreliable if its interval is over {wide:.0f} points wide, or over {narrow:.3g} "
        "points with an error over {limit:.0%} of the rate.",
        wide=100 * found.wide_limit,
        narrow=100 * found.narrow_limit(at),
        limit=found.cv_limit,
    )


def doubts(found: AreaEstimates) -> Text:
    """Which statistics a failed check of the model has marked."""
    labels = {each.statistic: each.label for each in found.quantities}
    return sentences(
        *(
            say("In doubt: {statistics} ({reason}).", statistics=listed(own), reason=check.reason)
            for check in found.failed_checks
            if (own := [label for key, label in labels.items() if key in check.statistics])
        )
    )


def caption(found: AreaEstimates, at: int = 0) -> Text:
    line = found.quantities[at].line
    return sentences(
        say("The poverty line is {line}.", line=rough(line, 10)) if line else None,
        reliability_rule(found, at) if found.has_errors else None,
    )
