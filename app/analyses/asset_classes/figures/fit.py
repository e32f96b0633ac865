"""BIC, tSSPR, clustering uncertainty and latent residuals."""

from collections.abc import Iterator, Sequence

import numpy as np

from fractile.analyses.asset_classes.estimation.assessment import Assessment
from fractile.analyses.asset_classes.estimation.sizes import size_label
from fractile.analyses.asset_classes.figures.classes import boxes
from fractile.analyses.asset_classes.inputs.items import Item, structure
from fractile.analyses.asset_classes.inputs.saved import AssetModel
from fractile.analyses.asset_classes.text import labels
from fractile.engine.arrays import Floats
from fractile.engine.assets.assessment import (
    DENSITY_POINTS,
    NORMAL_DENSITY,
    REPLICATES,
    kernel_densities,
    residual_summary,
)
from fractile.engine.assets.em import Mode, Size
from fractile.engine.assets.summaries import five_numbers
from fractile.results.figures import (
    NEUTRAL,
    Axis,
    Chart,
    Figure,
    Heatmap,
    Line,
)
from fractile.shared.classes.names import class_names
from fractile.text import joined, say, sentences

_HOUSEHOLDS_DRAWN = 100
_TRAITS = {1: say("One trait"), 2: say("Two traits")}


def fit_figures(assessment: Assessment, model: AssetModel, item: str | None) -> Iterator[Figure]:
    if len(assessment.fitting.compared) > 1:
        yield _bic(assessment.fitting.compared)
    yield from _crossed(assessment, model)
    yield from _comparisons(assessment)
    yield from _residuals(model.items, assessment.residuals, item)


def _crossed(assessment: Assessment, model: AssetModel) -> Iterator[Figure]:
    """The paper's section 5.3, for the nearest model on either side."""
    chosen, sizes = assessment.fitting.size, assessment.crossed
    below, above = [s for s in sizes if s < chosen], [s for s in sizes if s > chosen]
    for size in below[-1:] + above[:1]:
        table = assessment.crossed[size]
        yield Heatmap(
            name="fewer_classes" if size < chosen else "more_classes",
            title=say("The classes against a model of {size}", size=size_label(size)),
            section=labels.FIT,
            caption=labels.CROSSED,
            rows=Axis(title="", categories=model.names),
            columns=Axis(
                title=say("Class in the other model"),
                categories=class_names(size[0], ordered=False),
            ),
            values=tuple(table),
            scale=Axis(title=say("Share of all"), percent=True, minimum=0, maximum=table.max()),
        )


def _bic(compared: dict[Size, Mode]) -> Chart:
    by_traits: dict[int, dict[int, float]] = {}
    for (classes, traits), mode in compared.items():
        by_traits.setdefault(traits, {})[classes] = mode.bic
    return Chart(
        name="bic",
        title=say("BIC by number of classes"),
        section=labels.FIT,
        caption=say("Lower is better."),
        x=Axis(title=say("Classes"), whole=True),
        y=Axis(title=say("BIC")),
        layers=tuple(
            Line(name=_TRAITS[traits], colour=at, x=list(own), y=list(own.values()), markers=True)
            for at, (traits, own) in enumerate(by_traits.items())
        ),
    )


def _comparisons(assessment: Assessment) -> Iterator[Figure]:
    sizes, misfits = assessment.fitting.compared, assessment.misfits
    two, places = any(traits == 2 for _, traits in sizes), np.arange(len(sizes))
    models = Axis(
        title=say("Classes, traits") if two else say("Classes"),
        categories=tuple(joined(", ", map(str, size if two else size[:1])) for size in sizes),
    )
    if misfits[0].patterns:
        numbers = np.column_stack([five_numbers(each.replicated) for each in misfits])
        yield Chart(
            name="tsspr",
            title=say("Misfit of the commonest patterns of answers (tSSPR)"),
            section=labels.FIT,
            caption=say(
                "Over {surveys} surveys simulated from each model. Lower is better.",
                surveys=REPLICATES,
            ),
            x=models,
            y=Axis(title=say("tSSPR"), minimum=0),
            layers=(boxes("", NEUTRAL, places, numbers),),
        )
    if any(classes > 1 for classes, _ in sizes):
        yield Chart(
            name="uncertainty",
            title=say("Clustering uncertainty"),
            section=labels.FIT,
            caption=say(
                "The chance that a household is not in its most likely class. Boxes span the "
                "quartiles, and whiskers the middle 95%."
            ),
            x=models,
            y=Axis(title=say("Uncertainty"), percent=True, minimum=0),
            layers=(boxes("", NEUTRAL, places, assessment.uncertainty.T[1:]),),
        )


def _residuals(items: Sequence[Item], residuals: Floats, item: str | None) -> Iterator[Figure]:
    """The second is the paper's Figure 2. A nominal item is shown by its most unusual dimension."""
    asked = np.repeat([i.name == item for i in items], np.diff(structure(items).offsets.dimension))
    worst = int((residual_summary(residuals)[2] + 2 * asked).argmax())
    yield _densities(
        "residuals",
        say("Latent residuals of each item"),
        say(
            "From {households} random households. Each should follow the dashed curve.",
            households=residuals.shape[1],
        ),
        say("Items"),
        kernel_densities(residuals, 0.15),
    )
    yield _densities(
        "household_residuals",
        say(
            "Latent residuals of single households: {item}",
            item=labels.dimension_names(items, titled=True)[worst],
        ),
        sentences(
            None if asked.any() else say("This item has the most unusual answers."),
            say(
                "A curve far from the dashed one is a household whose answer is unusual for its "
                "class and trait."
            ),
        ),
        say("Households"),
        kernel_densities(residuals[worst, :_HOUSEHOLDS_DRAWN], 0.35),
    )


def _densities(name: str, title: str, caption: str, each: str, curves: Floats) -> Chart:
    return Chart(
        name=name,
        title=title,
        section=labels.FIT,
        caption=caption,
        x=Axis(title=say("Latent residual"), minimum=-4.5, maximum=4.5),
        y=Axis(title=say("Density"), minimum=0),
        layers=(
            *(Line(name=each, x=DENSITY_POINTS.round(2), y=curve.round(4)) for curve in curves),
            Line(
                name=say("Standard normal"),
                colour=NEUTRAL,
                x=DENSITY_POINTS,
                y=NORMAL_DENSITY,
                dashed=True,
            ),
        ),
    )
