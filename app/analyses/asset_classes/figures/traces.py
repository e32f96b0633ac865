"""Traces of the chains, while they run and afterwards."""

from collections.abc import Iterator, Sequence

import numpy as np

from fractile.analyses.asset_classes.inputs.items import Item
from fractile.analyses.asset_classes.text import labels
from fractile.engine.arrays import Floats
from fractile.engine.assets.chains import Convergence, Draws
from fractile.results.figures import (
    Axis,
    Chart,
    Figure,
    Line,
)
from fractile.shared.classes.names import (
    class_names,
)
from fractile.text import say

_MOST_POINTS = 500  # in a trace
_ITERATIONS = Axis(title=say("Iteration"), whole=True)


def live_traces(shares: Floats, first: int) -> Chart:
    """While sampling, classes have no numbers yet."""
    names = [say("Class {letter}", letter=chr(65 + g)) for g in range(shares.shape[2])]
    return _shares("live_traces", shares, first, names)


def trace_figures(items: Sequence[Item], draws: Draws, found: Convergence) -> Iterator[Figure]:
    if found.classes > 1:
        shares = draws.by_chain(draws.parameters.shares)
        yield _shares("share_traces", shares, 1, class_names(found.classes))
    yield _slowest(items, draws, found)
    yield _chains(
        "posterior_trace", say("Trace of the log posterior"), say("Log posterior"), draws.density
    )


def _trace(values: Floats, first: int, name: str, colour: int) -> Line:
    step = len(values) // _MOST_POINTS + 1
    return Line(
        name=name, colour=colour, x=first + np.arange(len(values))[::step], y=values[::step]
    )


def _shares(name: str, shares: Floats, first: int, names: Sequence[str]) -> Chart:
    """`shares` is chains × iterations × classes."""
    return Chart(
        name=name,
        title=say("Traces of the class shares"),
        section=labels.CONVERGENCE,
        caption=say(
            "A line for each chain and class. Chains that have converged overlap and show no drift."
        ),
        x=_ITERATIONS,
        y=Axis(title=say("Unweighted share"), percent=True),
        layers=tuple(
            _trace(chain[:, g], first, own, g) for chain in shares for g, own in enumerate(names)
        ),
    )


def _slowest(items: Sequence[Item], draws: Draws, found: Convergence) -> Chart:
    coefficients, classes = draws.parameters.coefficients, found.classes
    sizes = found.effective[classes : classes + coefficients[0].size]
    g, dimension, kind = map(
        int, np.unravel_index(np.nan_to_num(sizes).argmin(), coefficients[0].shape)
    )
    return _chains(
        "slowest_trace",
        say(
            "Trace of the slowest mean or loading: {item} ({name})",
            item=labels.dimension_names(items, titled=True)[dimension],
            name=class_names(classes)[g],
        ),
        say("Loading") if kind else say("Latent mean"),
        coefficients[:, g, dimension, kind].reshape(draws.density.shape),
    )


def _chains(name: str, title: str, parameter: str, values: Floats) -> Chart:
    return Chart(
        name=name,
        title=title,
        section=labels.CONVERGENCE,
        x=_ITERATIONS,
        y=Axis(title=parameter),
        layers=tuple(
            _trace(chain, 1, say("Chain {number}", number=c + 1), c)
            for c, chain in enumerate(values)
        ),
    )
