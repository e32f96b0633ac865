"""The section on how many classes there are."""

from collections.abc import Sequence

import numpy as np
import polars as pl

from fractile.analyses.consumption_classes.fitting import GroupFit, compared, stacked
from fractile.core.analysis import Run
from fractile.engine.consumption.selection import bootstrap_test, smallest_that_fits
from fractile.engine.progress import Progress
from fractile.results.figures import NEUTRAL, Axis, Chart, Line, Rule
from fractile.results.tables import Column, Table

SECTION = "Number of classes"
MOST_PRINTED = 7  # groups, `all` among them


def models_table(groups: Sequence[GroupFit]) -> Table:
    def rows(group: GroupFit) -> pl.DataFrame:
        return pl.DataFrame(group.scores).with_columns(
            design_effect=group.histogram.design_effect,
            distinct_classes=pl.Series([fit.mixture.classes for fit in group.fits]),
            smallest_fit=pl.col("classes") == (smallest_that_fits(group.scores) or 0),
            chosen=pl.col("classes") == group.mixture.classes,
        )

    frame = stacked(groups, rows)
    simple = groups[0].histogram.domain.design.is_simple
    repeated = (frame["distinct_classes"] < frame["classes"]).any()
    caption = (
        "Lower BIC and AIC are better. A p of 0.05 or more means that the model fits the counts; "
        "Maitra (2022) takes the smallest that does."
    )
    if not simple:
        caption += " BIC, AIC and χ² allow for the design."
    if repeated:
        caption += " Where fewer classes are distinct, a further class adds nothing."
    return Table(
        "models",
        "Models compared",
        frame,
        SECTION,
        caption,
        {
            "loglik": Column("Log-likelihood", decimals=1),
            "bic": Column("BIC", decimals=1),
            "aic": Column("AIC", decimals=1),
            "chi_square": Column("χ²", decimals=1),
            "df": Column("df"),
            "design_effect": Column(decimals=2, hidden=simple),
            "residual_effect": Column(hidden=True),
            "distinct_classes": Column("Distinct", hidden=not repeated),
            "smallest_fit": Column("Smallest to fit"),
        },
        printed=len(groups) <= MOST_PRINTED,
    )


def criteria_figure(groups: Sequence[GroupFit]) -> Chart:
    totals = np.sum([[(s.bic, s.aic) for s in each.scores] for each in compared(groups)], axis=0)
    bic, aic = (1 + totals - totals.min(axis=0)).T
    classes = np.arange(1, len(totals) + 1)
    summed = " Summed over the groups." if len(groups) > 1 else ""
    return Chart(
        name="criteria",
        title="BIC and AIC by number of classes",
        section=SECTION,
        caption=f"The lowest point is the best model.{summed}",
        x=Axis(title="Classes", whole=True),
        y=Axis(title="1 + distance above the lowest (log scale)", log=True),
        layers=(
            Line(name="BIC", colour=NEUTRAL, x=classes, y=bic, markers=True),
            Line(name="AIC", colour=NEUTRAL, x=classes, y=aic, dashed=True),
            Rule(along="x", value=groups[0].mixture.classes, label="Chosen"),
        ),
    )


def bootstrap_tables(
    groups: Sequence[GroupFit], replicates: int, run: Run, progress: Progress
) -> list[Table]:
    """Each number of classes, up to the chosen one, against one more."""
    last = min(groups[0].mixture.classes, len(groups[0].fits) - 1)
    tests = [(group, classes) for group in groups for classes in range(1, last + 1)]
    if not replicates or not tests:
        return []
    rows = []
    for (group, classes), part in progress.each(tests):
        test = bootstrap_test(
            group.histogram,
            group.fits,
            classes,
            replicates=replicates,
            seed=run.seed,
            workers=run.workers,
            progress=part,
        )
        rows.append(
            {"group": group.label, "classes": classes, "versus": classes + 1} | test._asdict()
        )
    return [
        Table(
            "class_tests",
            "Bootstrap tests of one class more",
            pl.DataFrame(rows),
            SECTION,
            f"A small p favours the larger model. With {replicates:,} replicates, p cannot be "
            f"below {1 / (replicates + 1):.2g}.",
            {"versus": Column("Against"), "statistic": Column("Likelihood ratio", decimals=2)},
        )
    ]
