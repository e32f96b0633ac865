"""The section "Classes": how each class answers, and where the classes differ."""

from collections.abc import Iterator, Sequence
from itertools import combinations
from typing import Literal

import numpy as np
import polars as pl

from fractile.analyses.asset_classes.convergence import dimension_names
from fractile.analyses.asset_classes.items import Item, shape
from fractile.engine.arrays import Floats, Ints
from fractile.engine.assets.model import Parameters
from fractile.engine.assets.summaries import hellinger
from fractile.results.figures import Axis, Boxes, Chart, Figure, Heatmap, Layer, Points, Rule
from fractile.results.tables import Column, Table
from fractile.shared.classes.names import class_column, class_names

SECTION = "Classes"
BOX = (0.025, 0.25, 0.5, 0.75, 0.975)
_MOST_ROWS = 30  # in one figure
_LONGEST = 44  # characters of a label in a figure


def short(label: str) -> str:
    return label if len(label) <= _LONGEST else f"{label[:18]}…{label[19 - _LONGEST :]}"


def boxes(name: str, colour: int, places: Ints, five_numbers: Floats) -> Boxes:
    """`five_numbers` has a row for each quantile in `BOX`."""
    low, first, median, third, high = five_numbers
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


def _pages(name: str, title: str, rows: Ints) -> Iterator[tuple[str, str, Ints]]:
    """Rows split between as many figures as they need, each with its name and title."""
    count = -(-len(rows) // _MOST_ROWS)
    for page, part in enumerate(np.array_split(rows, count) if count else [], 1):
        yield (
            (name if page == 1 else f"{name}_{page}"),
            title + f" ({page} of {count})" * (count > 1),
            part,
        )


def _by_class(values: Sequence[Sequence[object]] | Floats) -> dict[str, pl.Series]:
    return {f"class_{g}": pl.Series(column) for g, column in enumerate(values, 1)}


def _class_looks(classes: int, style: Literal["number", "percent"] = "number") -> dict[str, Column]:
    return {f"class_{g}": Column(name, style) for g, name in enumerate(class_names(classes), 1)}


def modal_responses(items: Sequence[Item], responses: Floats) -> list[Table]:
    """The paper's Table 1."""
    modes = [part.argmax(axis=1) for part in shape(items).per_item(responses)]
    differing = [(item, own) for item, own in zip(items, modes, strict=True) if len(set(own)) > 1]
    if not differing:
        return []
    answers = [[item.levels[own[g]] for item, own in differing] for g in range(len(responses))]
    return [
        Table(
            "modal_responses",
            "The commonest answer in each class, where the classes differ",
            pl.DataFrame({"item": [item.title for item, _ in differing]} | _by_class(answers)),
            columns=_class_looks(len(responses)),
        )
    ]


def _responses(items: Sequence[Item], responses: Floats) -> Iterator[Table | Figure]:
    mean, classes = responses.mean(axis=0), responses.shape[1]
    levels = pl.DataFrame(
        [
            (i.name, i.title, level, i.kind == "binary", k)
            for i in items
            for k, level in enumerate(i.levels)
        ],
        ["item", "label", "level", "binary", "place"],
        orient="row",
    )
    binary, shown = (
        levels["binary"].to_numpy(),
        (~levels["binary"] | (levels["place"] > 0)).to_numpy(),
    )
    labels = [short(f"{title}: {level}") for title, level in levels.select("label", "level").rows()]
    for name, title, rows in (
        *_pages("binary_responses", "Binary items by class", np.flatnonzero(binary & shown)),
        *_pages("other_responses", "Ordinal and nominal items by class", np.flatnonzero(~binary)),
    ):
        yield Heatmap(
            name=name,
            title=title,
            section=SECTION,
            caption="The probability of each answer for a household of the class.",
            rows=Axis(title="", categories=tuple(labels[row] for row in rows)),
            columns=Axis(title="Class", categories=class_names(classes)),
            values=tuple(mean.T[rows]),
            scale=Axis(title="Probability", percent=True, minimum=0, maximum=1),
        )
    looks = {"item": Column("Column"), "label": Column("Item"), "level": Column("Answer")}
    wide = levels.select("label", "level").with_columns(**_by_class(mean)).filter(shown)
    yield Table(
        "responses_by_class",
        "Probability of each answer",
        wide,
        SECTION,
        "",
        looks | _class_looks(classes, "percent"),
        printed=False,
    )
    bounds = (
        np.quantile(responses, [0.025, 0.975], axis=0)
        if len(responses) > 1
        else [np.nan * mean] * 2
    )
    long = pl.concat(
        levels.select("item", "label", "level", pl.lit(g + 1).alias("class")).with_columns(
            probability=mean[g], lower=bounds[0][g], upper=bounds[1][g]
        )
        for g in range(classes)
    )
    percent = dict.fromkeys(("probability", "lower", "upper"), Column(style="percent"))
    yield Table(
        "responses",
        "Probability of each answer, with posterior intervals",
        long,
        SECTION,
        "Intervals come from the sampler, and take no account of the survey design.",
        looks | percent | {"class": class_column(classes)},
        printed=False,
    )


def _means(items: Sequence[Item], draws: Parameters) -> Iterator[Figure]:
    """The paper's Figures 3 and 4."""
    offsets, labels, sampled = (
        shape(items).offsets,
        dimension_names(items, titled=True),
        len(draws) > 1,
    )
    nominal = np.repeat(offsets.nominal, np.diff(offsets.dimension))
    for name, title, rows in (
        *_pages(
            "ordered_means", "Class means of binary and ordinal items", np.flatnonzero(~nominal)
        ),
        *_pages("nominal_means", "Class means of nominal items", np.flatnonzero(nominal)),
    ):
        places = np.arange(len(rows))
        layers: list[Layer] = [
            boxes(own, g, places, np.quantile(draws.means[:, g, rows], BOX, axis=0))
            if sampled
            else Points(name=own, colour=g, x=places, y=draws.means[0, g, rows])
            for g, own in enumerate(class_names(draws.classes))
        ]
        meaning = (
            "Above 0, an answer is preferred to the item's reference level, which is not drawn."
            if nominal[rows[0]]
            else "Higher means a richer answer."
        )
        yield Chart(
            name=name,
            title=title,
            section=SECTION,
            caption=meaning + " Boxes span the posterior quartiles, and whiskers 95%." * sampled,
            x=Axis(title="", categories=tuple(short(labels[row]) for row in rows)),
            y=Axis(title="Latent mean"),
            layers=(*layers, Rule(along="y")),
            sideways=True,
        )


def _distances(items: Sequence[Item], responses: Floats) -> Iterator[Table | Figure]:
    """The paper's Figure 5."""
    pairs = list(combinations(range(len(responses)), 2))
    if not pairs:
        return
    names = [name.removeprefix("Class ") for name in class_names(len(responses))]
    between = hellinger(shape(items), responses)
    distances = np.array([between[pair] for pair in pairs])
    order = np.argsort(-distances.max(axis=0), kind="stable")
    for name, title, rows in _pages("hellinger_distances", "Where the classes differ", order):
        yield Heatmap(
            name=name,
            title=title,
            section=SECTION,
            caption="Hellinger distance between two classes' answers: 0 if alike, 1 if they never "
            "agree.",
            rows=Axis(title="", categories=tuple(short(items[row].title) for row in rows)),
            columns=Axis(
                title="Pair of classes",
                categories=tuple(f"{names[a]}–{names[b]}" for a, b in pairs),
            ),
            values=tuple(distances.T[rows]),
            scale=Axis(title="Distance", minimum=0, maximum=float(distances.max())),
        )
    frame = pl.DataFrame(
        [
            (a + 1, b + 1, i.name, i.title, between[a, b, at])
            for a, b in pairs
            for at, i in enumerate(items)
        ],
        ["first", "second", "item", "label", "distance"],
        orient="row",
    )
    totals = frame.group_by("first", "second", maintain_order=True).agg(
        pl.col("distance").sum(), pl.col("label").get(pl.col("distance").arg_max())
    )
    looks = {
        "first": class_column(len(responses), "Between"),
        "second": class_column(len(responses), "And"),
        "distance": Column(decimals=3),
    }
    title = "Hellinger distances, summed over items"
    yield Table(
        "hellinger_totals",
        title,
        totals,
        SECTION,
        "",
        looks | {"label": Column("Item that differs most")},
    )
    yield Table(
        "hellinger", "Hellinger distances by item", frame, SECTION, "", looks, printed=False
    )


def class_parts(
    items: Sequence[Item], draws: Parameters, responses: Floats
) -> list[Table | Figure]:
    """`responses` is draws × classes × levels."""
    return [
        *_responses(items, responses),
        *_means(items, draws),
        *_distances(items, responses.mean(axis=0)),
    ]
