"""Reasons not to trust a model. They are saved with it, and follow it to other files."""

from collections.abc import Iterator

import numpy as np

from fractile.analyses.asset_classes.options import AssetOptions
from fractile.engine.assets.chains import (
    APART,
    BATCH,
    FEWEST_EFFECTIVE,
    MOST_DRAWS,
    RHAT_LIMIT,
    Convergence,
)
from fractile.engine.assets.model import Items, Parameters
from fractile.engine.assets.responses import Grid
from fractile.engine.assets.summaries import coinciding_classes, empty_classes
from fractile.engine.errors import Fix
from fractile.shared.classes.names import fit_classes_label
from fractile.text import Text, listed, say, say_n, sentences

_NEAR = 1.1  # R-hat


def class_doubts(items: Items, draws: Parameters, grid: Grid, households: int) -> Iterator[Text]:
    empty = empty_classes(draws, households)
    if empty.any():
        yield say_n(
            "Class {numbers} is empty or nearly so: the data do not support {classes} classes. "
            "Ask for fewer.",
            "Classes {numbers} are empty or nearly so: the data do not support {classes} classes. "
            "Ask for fewer.",
            empty.sum(),
            numbers=listed(np.flatnonzero(empty) + 1),
            classes=draws.classes,
        )
    for first, second in coinciding_classes(items, draws, grid):
        if not empty[[first, second]].any():
            yield say(
                "Classes {first} and {second} coincide: they answer every item alike. Ask for "
                "fewer classes.",
                first=first + 1,
                second=second + 1,
            )


def chain_remedy(options: AssetOptions, found: Convergence, length: int) -> tuple[Text, Fix]:
    """More draws help only chains that were cut short or nearly agree."""
    if options.draws and length < MOST_DRAWS and (length <= BATCH or found.worst_rhat < APART):
        warmup = max(options.warmup, AssetOptions.defaults()["warmup"])
        return (
            say("The run was short: leave {option} empty.", option=options.called("draws")),
            Fix(say("Sample until converged"), options={"draws": None, "warmup": warmup}),
        )
    if found.worst_rhat < _NEAR and found.fewest_effective > FEWEST_EFFECTIVE / 3:
        draws = min(3 * length, 100_000)
        return (
            say("The chains nearly agree, so more draws should be enough."),
            Fix(say("Take {draws} draws", draws=draws), options={"draws": draws}),
        )
    if found.classes > 2:
        return (
            say("Ask for fewer classes: more draws seldom join chains that are this far apart."),
            Fix(fit_classes_label(found.classes - 1), options={"classes": [found.classes - 1]}),
        )
    return (
        say(
            "Merge rare levels and leave out items that repeat one another. Failing that, use the "
            "quick fit."
        ),
        Fix(say("Use the quick fit"), options={"method": "em"}),
    )


def unconverged_chains(found: Convergence, remedy: Text) -> Text:
    faults = []
    if found.worst_rhat >= RHAT_LIMIT:
        faults.append(
            say(
                "The worst R-hat is {rhat:.3f}; it should be under {limit}.",
                rhat=found.worst_rhat,
                limit=RHAT_LIMIT,
            )
        )
    if found.fewest_effective < FEWEST_EFFECTIVE:
        faults.append(
            say_n(
                "A share has only {count} effective draw; {needed} are needed.",
                "A share has only {count} effective draws; {needed} are needed.",
                int(found.fewest_effective),
                needed=FEWEST_EFFECTIVE,
            )
        )
    return sentences(
        say("The chains have not converged."),
        *faults,
        say("Do not publish these numbers."),
        remedy,
    )
