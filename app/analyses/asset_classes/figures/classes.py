"""The classes' sizes, how each answers, and where they differ."""

from collections.abc import Iterator, Sequence
from itertools import combinations

import numpy as np

from fractile.analyses.asset_classes.estimation.estimates import AssetEstimates
from fractile.analyses.asset_classes.inputs.items import Item, structure
from fractile.analyses.asset_classes.text import labels
from fractile.core.units import Unit
from fractile.engine.arrays import Floats, Ints
from fractile.engine.assets.model import Parameters
from fractile.engine.assets.summaries import five_numbers, hellinger
from fractile.results.figures import (
    Axis,
    Bars,
    Boxes,
    Chart,
    Figure,
    Heatmap,
    Layer,
    Points,
    Rule,
)
from fractile.shared.classes.names import (
    CLASS,
)
from fractile.text import Text, joined, say, say_n, sentences

_MOST_GROUPS = 25
_MOST_ROWS = 30  # in one figure
_LONGEST = 44  # characters of a label in a figure


def class_figures(found: AssetEstimates, unit: Unit) -> Iterator[Figure]:
    items, responses, names = found.model.items, found.means.mean_responses, found.model.names
    if found.classes > 1:
        yield _shares(found, unit)
    yield from _responses(items, responses, names)
    yield from _means(items, found.model.draws, names)
    if found.classes > 1:
        yield from _distances(items, responses, names if found.model.ordered else ())


def boxes(name: str, colour: int, places: Ints, numbers: Floats) -> Boxes:
    """`numbers` is 5 × boxes, from the lower whisker to the upper."""
    low, first, median, third, high = numbers
    return Boxes(
        name=name,
        colour=colour,
        x=places,
        low=low,
        first_quartile=first,
        median=median,
        third_quartile=third,
        high=high,
    )


def _short(label: str) -> str:
    return label if len(label) <= _LONGEST else f"{label[:18]}…{label[19 - _LONGEST :]}"


def _pages(name: str, title: Text, rows: Ints) -> Iterator[tuple[str, Text, Ints]]:
    """Rows split between as many figures as they need, each with its name and title."""
    pages = -(-len(rows) // _MOST_ROWS)
    for page, part in enumerate(np.array_split(rows, pages) if pages else [], 1):
        numbered = say("{title} ({page} of {pages})", title=title, page=page, pages=pages)
        yield name if page == 1 else f"{name}_{page}", numbered if pages > 1 else title, part


def _shares(found: AssetEstimates, unit: Unit) -> Chart:
    groups, names = found.survey.groups[:_MOST_GROUPS], found.model.names
    grouped, left = len(groups) > 1, len(found.survey.groups) - len(groups)
    more = say_n("The table has {count} more group.", "The table has {count} more groups.", left)
    return Chart(
        name="shares",
        title=labels.SHARES[unit],
        section=labels.SUMMARY,
        caption=sentences(say("With 95% intervals."), more if left else None),
        x=Axis(title="", categories=(say("All"), *(group.label for group in groups[1:])))
        if grouped
        else Axis(title=CLASS, categories=names),
        y=Axis(title=say("Share"), percent=True, minimum=0),
        layers=tuple(
            Bars(
                name=names[g] if grouped else "",
                colour=g,
                x=np.arange(len(groups)) if grouped else [g],
                y=share,
                lower=lower,
                upper=upper,
            )
            for g, (share, _, lower, upper) in enumerate(
                found.shares[: len(groups)].transpose(1, 2, 0)
            )
        ),
        sideways=len(groups) > 6,
    )


def _responses(
    items: Sequence[Item], responses: Floats, classes: tuple[Text, ...]
) -> Iterator[Figure]:
    names = [_short(f"{item.title}: {level}") for item in items for level in item.levels]
    binary = np.array([item.kind == "binary" for item in items for _ in item.levels])
    for name, title, rows in (
        *_pages("binary_responses", say("Binary items by class"), np.flatnonzero(binary)[1::2]),
        *_pages(
            "other_responses", say("Ordinal and nominal items by class"), np.flatnonzero(~binary)
        ),
    ):
        yield Heatmap(
            name=name,
            title=title,
            section=labels.CLASSES,
            caption=say("The probability of each answer for a household of the class."),
            rows=Axis(title="", categories=tuple(names[row] for row in rows)),
            columns=Axis(title=CLASS, categories=classes),
            values=tuple(responses.T[rows]),
            scale=Axis(title=say("Probability"), percent=True, minimum=0, maximum=1),
        )


def _means(items: Sequence[Item], draws: Parameters, classes: Sequence[Text]) -> Iterator[Figure]:
    """The paper's Figures 3 and 4."""
    offsets, names = structure(items).offsets, labels.dimension_names(items, titled=True)
    nominal, sampled = np.repeat(offsets.nominal, np.diff(offsets.dimension)), len(draws) > 1
    for name, title, rows in (
        *_pages(
            "ordered_means",
            say("Class means of binary and ordinal items"),
            np.flatnonzero(~nominal),
        ),
        *_pages("nominal_means", say("Class means of nominal items"), np.flatnonzero(nominal)),
    ):
        places = np.arange(len(rows))
        layers: list[Layer] = [
            boxes(own, g, places, five_numbers(draws.means[:, g, rows]))
            if sampled
            else Points(name=own, colour=g, x=places, y=draws.means[0, g, rows])
            for g, own in enumerate(classes)
        ]
        meaning = (
            say(
                "Above 0, an answer is preferred to the item's reference level, which is not drawn."
            )
            if nominal[rows[0]]
            else say("Higher means a richer answer.")
        )
        spread = say("Boxes span the posterior quartiles, and whiskers 95%.") if sampled else None
        yield Chart(
            name=name,
            title=title,
            section=labels.CLASSES,
            caption=sentences(meaning, spread),
            x=Axis(title="", categories=tuple(_short(names[row]) for row in rows)),
            y=Axis(title=say("Latent mean")),
            layers=(*layers, Rule(along="y")),
            sideways=True,
        )


def _distances(
    items: Sequence[Item], responses: Floats, ladder: Sequence[Text]
) -> Iterator[Figure]:
    """The paper's Figure 5."""
    classes, between = len(responses), hellinger(structure(items), responses)
    pairs = list(combinations(range(classes), 2))
    names = ladder if len(ladder) == 3 else [str(g + 1) for g in range(classes)]
    distances = np.array([between[pair] for pair in pairs])
    order = np.argsort(-distances.max(axis=0), kind="stable")
    for name, title, rows in _pages("hellinger_distances", say("Where the classes differ"), order):
        yield Heatmap(
            name=name,
            title=title,
            section=labels.CLASSES,
            caption=say(
                "Hellinger distance between two classes' answers: 0 if alike, 1 if they never "
                "agree."
            ),
            rows=Axis(title="", categories=tuple(_short(items[row].title) for row in rows)),
            columns=Axis(
                title=say("Pair of classes"),
                categories=tuple(joined("–", (names[a], names[b])) for a, b in pairs),
            ),
            values=tuple(distances.T[rows]),
            scale=Axis(title=say("Distance"), minimum=0, maximum=float(distances.max())),
        )
