"""The classes' sizes, how each answers, and where they differ."""

from collections.abc import Iterator, Sequence
from itertools import combinations
from typing import Literal

import polars as pl

from fractile.analyses.asset_classes.estimation.estimates import AssetEstimates
from fractile.analyses.asset_classes.inputs.items import structure
from fractile.analyses.asset_classes.inputs.saved import AssetModel
from fractile.analyses.asset_classes.text import labels
from fractile.core.units import Unit
from fractile.engine.arrays import Floats
from fractile.engine.assets.summaries import hellinger
from fractile.results.tables import Column, Estimate, Table, estimates_frame
from fractile.shared.classes.names import (
    CLASS,
    class_column,
)
from fractile.text import say


def class_tables(found: AssetEstimates, unit: Unit) -> Iterator[Table]:
    model, responses = found.model, found.means.mean_responses
    yield _shares(found, unit)
    yield from _modal_responses(model, responses)
    yield from _responses(model, responses, found.means.response_intervals())
    if found.classes > 1:
        yield from _distances(model, responses)


def by_class(values: Sequence[Sequence[object]] | Floats) -> dict[str, pl.Series]:
    return {f"class_{g}": pl.Series(column) for g, column in enumerate(values, 1)}


def class_looks(
    model: AssetModel, style: Literal["number", "percent"] = "number"
) -> dict[str, Column]:
    return {f"class_{g}": Column(name, style) for g, name in enumerate(model.names, 1)}


def named_classes(model: AssetModel, label: str = CLASS) -> Column:
    return class_column(model.draws.classes, label, ordered=bool(model.ordered))


def _shares(found: AssetEstimates, unit: Unit) -> Table:
    rows = [
        Estimate(group.label, str(g), "share", *own)
        for group, classes in zip(found.survey.groups, found.shares, strict=True)
        for g, own in enumerate(classes, 1)
    ]
    return Table(
        "estimates",
        labels.SHARES[unit],
        estimates_frame(rows),
        labels.SUMMARY,
        say("Weighted means of class probabilities, with errors that follow the survey design."),
        dict.fromkeys(("se", "lower", "upper"), Column(style="percent"))
        | {
            "subject": named_classes(found.model),
            "statistic": Column(hidden=True),
            "estimate": Column(say("Share"), "percent"),
        },
    )


def _modal_responses(model: AssetModel, responses: Floats) -> Iterator[Table]:
    """The paper's Table 1."""
    items = model.items
    modes = [part.argmax(axis=1) for part in structure(items).per_item(responses)]
    differing = [(item, own) for item, own in zip(items, modes, strict=True) if len(set(own)) > 1]
    answers = [[item.levels[own[g]] for item, own in differing] for g in range(len(responses))]
    if differing:
        yield Table(
            "modal_responses",
            say("The commonest answer in each class, where the classes differ"),
            pl.DataFrame({"item": [item.title for item, _ in differing]} | by_class(answers)),
            labels.SUMMARY,
            columns={"item": Column(say("Item"))} | class_looks(model),
        )


def _responses(model: AssetModel, mean: Floats, bounds: Floats) -> Iterator[Table]:
    items, classes = model.items, len(mean)
    levels = pl.DataFrame(
        [(i.name, i.title, level) for i in items for level in i.levels],
        ["item", "label", "level"],
        orient="row",
    )
    shown = [i.kind != "binary" or k > 0 for i in items for k in range(len(i.levels))]
    looks = {
        "item": Column(say("Column")),
        "label": Column(say("Item")),
        "level": Column(say("Answer")),
    }
    yield Table(
        "responses_by_class",
        say("Probability of each answer"),
        levels.drop("item").with_columns(**by_class(mean)).filter(pl.Series(shown)),
        labels.CLASSES,
        columns=looks | class_looks(model, "percent"),
        printed=False,
    )
    long = pl.concat(
        levels.with_columns(
            pl.lit(g + 1).alias("class"),
            probability=mean[g],
            lower=bounds[0][g],
            upper=bounds[1][g],
        )
        for g in range(classes)
    )
    yield Table(
        "responses",
        say("Probability of each answer, with posterior intervals"),
        long,
        labels.CLASSES,
        say("Intervals come from the sampler, and take no account of the survey design."),
        looks
        | dict.fromkeys(("lower", "upper"), Column(style="percent"))
        | {"class": named_classes(model), "probability": Column(say("Probability"), "percent")},
        printed=False,
    )


def _distances(model: AssetModel, responses: Floats) -> Iterator[Table]:
    items = model.items
    classes, between = len(responses), hellinger(structure(items), responses)
    frame = pl.DataFrame(
        [
            (a + 1, b + 1, i.name, i.title, between[a, b, at])
            for a, b in combinations(range(classes), 2)
            for at, i in enumerate(items)
        ],
        ["first", "second", "item", "label", "distance"],
        orient="row",
    )
    totals = frame.group_by("first", "second", maintain_order=True).agg(
        pl.col("distance").sum(), pl.col("label").get(pl.col("distance").arg_max())
    )
    looks = {
        "first": named_classes(model, say("Between")),
        "second": named_classes(model, say("And")),
        "distance": Column(say("Distance"), decimals=3),
    }
    yield Table(
        "hellinger_totals",
        say("Hellinger distances, summed over items"),
        totals,
        labels.CLASSES,
        columns=looks | {"label": Column(say("Item that differs most"))},
    )
    yield Table(
        "hellinger",
        say("Hellinger distances by item"),
        frame,
        labels.CLASSES,
        columns=looks | {"item": Column(say("Column")), "label": Column(say("Item"))},
        printed=False,
    )
