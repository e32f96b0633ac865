"""Sentences about area estimates."""

import numpy as np

from fractile.shared.areas.estimates import AreaEstimates, rough
from fractile.text import Text, estimate_text, percent_text, say, say_n, sentences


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


def caption(found: AreaEstimates) -> Text:
    line = found.quantities[0].line
    unreliable = say(
        "An estimate is unreliable if its error is over {limit:.0%} of it.", limit=found.cv_limit
    )
    return sentences(
        say("The poverty line is {line}.", line=rough(line, 10)) if line else None,
        unreliable if found.has_errors else None,
    )
