"""Traces of the chains, while they run and afterwards."""

from collections.abc import Iterator, Sequence

import numpy as np

from fractile.analyses.asset_classes.inputs.items import structure
from fractile.analyses.asset_classes.inputs.saved import AssetModel
from fractile.analyses.asset_classes.text import labels
from fractile.engine.arrays import Floats
from fractile.engine.assets.chains import Convergence, Draws
from fractile.results.figures import (
    Axis,
    Chart,
    Figure,
    Line,
)
from fractile.text import Text, say

_MOST_POINTS = 500  # in a trace
_ITERATIONS = Axis(title=say("Iteration"), whole=True)


def live_traces(shares: Floats, first: int) -> Chart:
    """While sampling, classes have no numbers yet."""
    names = [say("Class {letter}", letter=chr(65 + g)) for g in range(shares.shape[2])]
    return _shares("live_traces", shares, first, names)


def trace_figures(
    model: AssetModel, draws: Draws, found: Convergence, asked: Sequence[str]
) -> Iterator[Figure]:
    if found.classes > 1:
        yield _shares("share_traces", draws.by_chain(draws.parameters.shares), 1, model.names)
    yield _slowest(model, draws, found)
    yield _chains(
        "posterior_trace", say("Trace of the log posterior"), say("Log posterior"), draws.density
    )
    for number, (title, axis, values, names) in enumerate(_of_items(model, draws, asked), 1):
        yield _lines(f"trace_{number}", title, Axis(title=axis), draws.by_chain(values), 1, names)


def _of_items(
    model: AssetModel, draws: Draws, asked: Sequence[str]
) -> Iterator[tuple[Text, Text, Floats, Sequence[str]]]:
    """The paper's Figure 9: a title, an axis, draws × parameters, and the parameters' names."""
    offsets, at = structure(model.items).offsets, draws.parameters
    dimensions = labels.dimension_names(model.items, titled=True)
    kinds = [say("Latent mean"), say("Loading"), say("Loading on the second trait")]
    for k, item in enumerate(model.items):
        if item.name not in asked:
            continue
        for d in range(offsets.dimension[k], offsets.dimension[k + 1]):
            for kind, values in zip(
                kinds, at.coefficients[:, :, d].transpose(2, 0, 1), strict=False
            ):
                yield _title(dimensions[d], kind), kind, values, model.names
        if item.kind != "nominal" and len(item.levels) > 2:
            free, kind = (
                slice(offsets.predictor[k] + 1, offsets.predictor[k + 1]),
                say("Thresholds"),
            )
            yield _title(item.title, kind), kind, at.thresholds[:, free], item.levels[2:]


def _title(item: str, parameter: Text) -> Text:
    return say("Traces of {item}: {parameter}", item=item, parameter=parameter)


def _trace(values: Floats, first: int, name: str, colour: int) -> Line:
    step = len(values) // _MOST_POINTS + 1
    return Line(
        name=name, colour=colour, x=first + np.arange(len(values))[::step], y=values[::step]
    )


def _shares(name: str, shares: Floats, first: int, names: Sequence[str]) -> Chart:
    axis = Axis(title=say("Unweighted share"), percent=True)
    return _lines(name, say("Traces of the class shares"), axis, shares, first, names)


def _lines(
    name: str, title: Text, axis: Axis, values: Floats, first: int, names: Sequence[str]
) -> Chart:
    """`values` is chains × iterations × parameters."""
    return Chart(
        name=name,
        title=title,
        section=labels.CONVERGENCE,
        caption=say(
            "Each chain has its own lines. Chains that have converged overlap and show no drift."
        ),
        x=_ITERATIONS,
        y=axis,
        layers=tuple(
            _trace(chain[:, g], first, own, g) for chain in values for g, own in enumerate(names)
        ),
    )


def _slowest(model: AssetModel, draws: Draws, found: Convergence) -> Chart:
    coefficients, classes = draws.parameters.coefficients, found.classes
    sizes = found.effective[classes : classes + coefficients[0].size]
    g, dimension, kind = map(
        int, np.unravel_index(np.nan_to_num(sizes).argmin(), coefficients[0].shape)
    )
    return _chains(
        "slowest_trace",
        say(
            "Trace of the slowest mean or loading: {item} ({name})",
            item=labels.dimension_names(model.items, titled=True)[dimension],
            name=model.names[g],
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
