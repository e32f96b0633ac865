"""How the model was chosen, and how other solutions class the same households."""

from collections.abc import Iterator

import numpy as np
import polars as pl

from fractile.analyses.asset_classes.estimation.assessment import Assessment
from fractile.analyses.asset_classes.estimation.choice import SMALLEST_USEFUL
from fractile.analyses.asset_classes.estimation.fitting import Fitting
from fractile.analyses.asset_classes.inputs.saved import AssetModel
from fractile.analyses.asset_classes.tables.classes import by_class, class_looks, named_classes
from fractile.analyses.asset_classes.text import labels
from fractile.results.tables import Column, Table
from fractile.text import say, sentences

_VERDICTS = {
    "chosen": say("Chosen"),
    "worse": say("Fits worse"),
    "tie": say("No better than a simpler one"),
    "clustering": say("No better, given clustering"),
    "small": say("Has a class under {share:.0%}", share=SMALLEST_USEFUL),
    "unconverged": say("Chains too slow to converge"),
}


def choice_tables(assessment: Assessment, model: AssetModel) -> Iterator[Table]:
    if len(assessment.fitting.compared) > 1:
        yield _choice(assessment.fitting)
    if assessment.rivals:
        yield _rivals(assessment, model)
    if assessment.crossed:
        yield _solutions(assessment, model)


def _choice(fitting: Fitting) -> Table:
    choice, sizes = fitting.choice, fitting.compared
    verdicts = {**fitting.passed_over, fitting.size: "chosen"}
    frame = pl.DataFrame(
        {
            "classes": [classes for classes, _ in sizes],
            "traits": [traits for _, traits in sizes],
            "bic": [mode.bic for mode in sizes.values()],
            "adjusted_bic": [mode.adjusted_bic(choice.clustering) for mode in sizes.values()],
            "design_effect": choice.clustering,
            "smallest_class": [choice.smallest_class(size) for size in sizes],
            "verdict": [verdicts.get(size, "worse") for size in sizes],
        }
    )
    adjusted = say(
        "Adjusted BIC allows for clustering, whose design effect is {effect:.2f}.",
        effect=choice.clustering,
    )
    return Table(
        "choice",
        say("How the number of classes was chosen"),
        frame,
        labels.FIT,
        sentences(say("Lower BIC is better."), adjusted if choice.clustering > 1 else None),
        {
            "classes": Column(say("Classes")),
            "traits": Column(say("Traits"), hidden=frame["traits"].n_unique() == 1),
            "bic": Column(say("BIC"), decimals=1),
            "adjusted_bic": Column(say("Adjusted BIC"), decimals=1, hidden=choice.clustering == 1),
            "design_effect": Column(hidden=True),
            "smallest_class": Column(say("Smallest class"), "percent"),
            "verdict": Column(say("Verdict"), words=_VERDICTS),
        },
    )


def _rivals(assessment: Assessment, model: AssetModel) -> Table:
    rivals = assessment.rivals
    columns = {
        "solution": pl.Series(np.arange(len(rivals)) + 1),
        "behind": pl.Series([rival.behind for rival in rivals]),
        "moved": pl.Series([rival.moved for rival in rivals]),
    }
    return Table(
        "rivals",
        say("Solutions that fit nearly as well"),
        pl.DataFrame(columns | by_class(np.array([rival.shares for rival in rivals]).T)),
        labels.FIT,
        say(
            "The first is the best. Each share stands under the class that it is most like. The "
            "shortfall is in log posterior."
        ),
        {
            "solution": Column(say("Solution")),
            "behind": Column(say("Shortfall"), decimals=1),
            "moved": Column(say("In another class"), "percent"),
        }
        | class_looks(model, "percent"),
    )


def _solutions(assessment: Assessment, model: AssetModel) -> Table:
    rows = [
        (*size, g + 1, h + 1, share)
        for size, table in assessment.crossed.items()
        for (g, h), share in np.ndenumerate(table)
    ]
    return Table(
        "solutions",
        say("The classes against those of the other models"),
        pl.DataFrame(rows, ["classes", "traits", "class", "other", "share"], orient="row"),
        labels.FIT,
        labels.CROSSED,
        {
            "classes": Column(say("Classes")),
            "traits": Column(say("Traits")),
            "class": named_classes(model),
            "other": Column(say("Class in the other model")),
            "share": Column(say("Share of all"), "percent"),
        },
        printed=False,
    )
