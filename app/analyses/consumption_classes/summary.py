"""The sections on the classes themselves: their sizes, and the differences among them."""

from collections.abc import Iterable, Sequence
from itertools import combinations

import numpy as np
import polars as pl

from fractile.analyses.consumption_classes.fitting import GroupFit, compared, stacked
from fractile.engine.arrays import Floats
from fractile.engine.consumption.inference import standard_errors
from fractile.engine.survey.intervals import t_interval, t_test
from fractile.results.figures import Axis, Bars, Chart, Points
from fractile.results.tables import Column, Estimate, Table, estimates_frame
from fractile.shared.classes.names import class_column, class_names

COMPARISONS = "Comparisons"
_MOST_PAIRED = 6  # more groups than this are each compared with the first only
_MOST_DRAWN = 40
_STATISTIC = Column(
    "Statistic",
    words={
        "share": "Share",
        "probability": "Ownership probability",
        "mean_goods": "Mean goods owned",
    },
)


def estimates_table(groups: Sequence[GroupFit]) -> Table:
    classes, goods = groups[0].mixture.classes, groups[0].mixture.goods
    rows = [
        Estimate(group.label, str(k), statistic, *own)
        for group in groups
        for statistic, values in group.summary.items()
        for k, own in enumerate(values.T, 1)
    ]

    def errors(covariances: Iterable[Floats]) -> list[float]:
        return [
            se for own in map(standard_errors, covariances) for se in (*own, *goods * own[classes:])
        ]

    by_information = errors(group.chosen.information_covariance for group in groups)
    by_design = errors(group.chosen.design_covariance for group in groups)
    return Table(
        "estimates",
        "All estimates",
        estimates_frame(rows, se_information=by_information, se_design=by_design),
        caption="The standard error is the design-based one if a design is set, and otherwise "
        "that of the observed information.",
        columns={
            "subject": class_column(classes),
            "statistic": _STATISTIC,
            "se_information": Column("SE, information", se="se"),
            "se_design": Column("SE, design", se="se"),
        },
        printed=False,
    )


def classes_table(groups: Sequence[GroupFit], unit: str) -> Table:
    classes, goods = groups[0].mixture.classes, groups[0].mixture.goods

    def rows(group: GroupFit) -> pl.DataFrame:
        share, probability, mean = group.summary.values()
        names = ["share", "share_se", "share_lower", "share_upper"]
        names += ["probability", "probability_se", "mean_goods", "mean_goods_se"]
        values = np.vstack([share, probability[:2], mean[:2]])
        return pl.DataFrame(
            {"class": np.arange(1, classes + 1)} | dict(zip(names, values, strict=True))
        )

    return Table(
        "classes",
        "The classes",
        stacked(groups, rows),
        caption=f"Shares are of {unit}. The probability is the chance of owning a good, averaged "
        f"over the {goods}.",
        columns={
            "class": class_column(classes),
            "share": Column("Share", "percent", decimals=1),
            "share_se": Column("SE", "percent", decimals=1),
            "share_lower": Column("95% lower", "percent", decimals=1),
            "share_upper": Column("95% upper", "percent", decimals=1),
            "probability": Column("Probability", decimals=3),
            "probability_se": Column("SE", decimals=3),
            "mean_goods": Column("Mean goods", decimals=2),
            "mean_goods_se": Column("SE", decimals=2),
        },
    )


def shares_figures(groups: Sequence[GroupFit], unit: str) -> list[Chart]:
    names, share = class_names(groups[0].mixture.classes), f"Share of {unit}"
    if len(groups) > 1:
        return [
            _by_group(
                groups,
                "share",
                "Size of each class, by group",
                Axis(title=share, percent=True, minimum=0),
            ),
            _by_group(
                groups,
                "mean_goods",
                "Goods owned by each class, by group",
                Axis(title="Mean goods owned", minimum=0),
            ),
        ]
    layers = tuple(
        Bars(colour=k, x=[k], y=[estimate], lower=[lower], upper=[upper])
        for k, (estimate, _, lower, upper) in enumerate(groups[0].summary["share"].T)
    )
    return [
        Chart(
            name="share",
            title="Size of each class",
            caption="Poorest first, with 95% intervals.",
            x=Axis(title="Class", categories=names),
            y=Axis(title=share, percent=True, minimum=0),
            layers=layers,
        )
    ]


def _by_group(groups: Sequence[GroupFit], statistic: str, title: str, axis: Axis) -> Chart:
    drawn = compared(groups)[:_MOST_DRAWN]
    values = np.array([group.summary[statistic] for group in drawn]).T  # classes × 4 × groups
    names = class_names(len(values))
    cut = f" The first {len(drawn)} groups." if len(drawn) < len(groups) - 1 else ""
    return Chart(
        name=statistic,
        title=title,
        caption=f"With 95% intervals. Each group has classes of its own.{cut}",
        x=Axis(title="", categories=tuple(group.label for group in drawn)),
        y=axis,
        layers=tuple(
            Points(name=names[k], colour=k, x=range(len(drawn)), y=y, lower=lower, upper=upper)
            for k, (y, _, lower, upper) in enumerate(values)
        ),
        sideways=len(drawn) > 6,
    )


def difference_tables(groups: Sequence[GroupFit]) -> list[Table]:
    tables = [_between_groups(groups[1:])] if len(groups) > 2 else []
    return [*tables, _between_classes(groups)] if groups[0].mixture.classes > 1 else tables


def _between_classes(groups: Sequence[GroupFit]) -> Table:
    classes = groups[0].mixture.classes
    poorer, richer = np.triu_indices(classes, 1)

    def rows(group: GroupFit) -> pl.DataFrame:
        gap, se = (matrix[richer, poorer] for matrix in group.chosen.gaps())
        lower, upper = t_interval(gap, se, group.freedom)
        pairs = {"class": richer + 1, "versus": poorer + 1}
        return pl.DataFrame(pairs | {"estimate": gap, "se": se, "lower": lower, "upper": upper})

    return Table(
        "class_differences",
        "Differences between the classes' ownership probabilities",
        stacked(groups, rows),
        COMPARISONS,
        "Whether two classes differ at all is a question for the choice of the number of classes, "
        "so no p value is given.",
        {
            "class": class_column(classes),
            "versus": class_column(classes, "Less"),
            "estimate": Column("Difference"),
        },
        printed=len(groups) <= _MOST_PAIRED + 1,
    )


def _between_groups(groups: Sequence[GroupFit]) -> Table:
    classes, every_pair = groups[0].mixture.classes, len(groups) <= _MOST_PAIRED
    pairs = combinations(groups, 2) if every_pair else ((groups[0], each) for each in groups[1:])
    frames = []
    for first, second in pairs:
        change = second.mixture.parameters - first.mixture.parameters
        se = second.chosen.errors_of_change(first.chosen)
        lower, upper = t_interval(change, se, first.freedom)
        t, p = t_test(change, se, first.freedom)
        keys = {
            "group": second.label,
            "versus": first.label,
            "subject": [str(k) for k in range(1, classes + 1)] * 2,
            "statistic": ["share"] * classes + ["probability"] * classes,
        }
        values = {"estimate": change, "se": se, "lower": lower, "upper": upper, "t": t, "p": p}
        frames.append(
            pl.DataFrame(keys | values).filter(
                pl.col("statistic").eq("probability") | (classes > 1)
            )
        )
    return Table(
        "group_differences",
        "Differences between groups",
        pl.concat(frames),
        COMPARISONS,
        "A class is defined afresh in each group, so read a change in its share together with the "
        "change in its probability. The p values are not adjusted for the number of tests.",
        {
            "versus": Column("Less"),
            "subject": class_column(classes),
            "statistic": _STATISTIC,
            "estimate": Column("Difference"),
            "t": Column(hidden=True),
        },
    )
