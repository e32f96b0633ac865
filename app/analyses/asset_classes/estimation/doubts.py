"""Reasons not to trust a model. They are saved with it, and follow it to other files."""

from collections.abc import Iterator

import numpy as np

from fractile.engine.assets.chains import FEWEST_EFFECTIVE, RHAT_LIMIT, Convergence
from fractile.engine.assets.model import Items, Parameters
from fractile.engine.assets.responses import Grid
from fractile.engine.assets.summaries import coinciding_classes, empty_classes
from fractile.text import Text, listed, say, say_n, sentences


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


def unconverged_chains(found: Convergence) -> Text:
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
        say(
            "Do not publish these numbers. Take more draws or starts, merge rare levels or ask "
            "for fewer classes."
        ),
    )
