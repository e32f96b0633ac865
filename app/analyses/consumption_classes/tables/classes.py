"""The tables of the classes, their number and their differences."""

from collections.abc import Callable, Iterable, Iterator

import numpy as np
import polars as pl

from fractile.analyses.consumption_classes.estimation.classes import (
    ClassedGroup,
    ConsumptionEstimates,
    GroupModels,
)
from fractile.analyses.consumption_classes.text import labels
from fractile.core.units import Unit
from fractile.engine.arrays import Floats
from fractile.engine.consumption.kmeans import compare_with_kmeans
from fractile.engine.consumption.selection import smallest_that_fits
from fractile.results.tables import Column, Estimate, Table, estimates_frame
from fractile.shared.classes.names import (
    class_column,
    class_names,
    membership_columns,
    membership_looks,
)
from fractile.text import say, say_n, sentences

MOST_PRINTED = 7  # groups, `all` among them
_STATISTIC = Column(say("Statistic"), words=labels.STATISTICS)
_SE = say("SE")


def _stacked(
    found: ConsumptionEstimates, rows: Callable[[GroupModels], pl.DataFrame]
) -> pl.DataFrame:
    """Each group's rows, after a column `group`."""
    frames = (rows(each).with_columns(group=pl.lit(each.label)) for each in found.groups)
    return pl.concat(frames).select("group", pl.exclude("group"))


def _columns(names: Iterable[str], values: Floats) -> dict[str, Floats]:
    return dict(zip(names, values, strict=True))


def classes_table(found: ConsumptionEstimates, unit: Unit) -> Table:
    def rows(group: ClassedGroup) -> pl.DataFrame:
        share, probability, mean = group.chosen.statistics
        return pl.DataFrame(
            {"group": group.label, "class": np.arange(1, found.classes + 1)}
            | _columns(("share", "share_se", "share_lower", "share_upper"), share)
            | _columns(("probability", "probability_se"), probability[:2])
            | _columns(("mean_goods", "mean_goods_se"), mean[:2])
        )

    return Table(
        "classes",
        say("The classes"),
        pl.concat(map(rows, found.shown)),
        labels.SUMMARY,
        sentences(
            labels.SHARES_ARE_OF[unit],
            say("The probability is the chance of owning a good, averaged over the goods."),
            labels.COMMON if found.common else None,
        ),
        {
            "class": class_column(found.classes),
            "share": Column(say("Share"), "percent", decimals=1),
            "share_se": Column(_SE, "percent", decimals=1),
            "share_lower": Column(say("95% lower"), "percent", decimals=1),
            "share_upper": Column(say("95% upper"), "percent", decimals=1),
            "probability": Column(say("Probability"), decimals=3),
            "probability_se": Column(_SE, decimals=3),
            "mean_goods": Column(say("Mean goods"), decimals=2),
            "mean_goods_se": Column(_SE, decimals=2),
        },
    )


def estimates_table(found: ConsumptionEstimates) -> Table:
    rows = [
        Estimate(group.label, str(k), statistic, *own)
        for group in found.shown
        for statistic, values in group.chosen.statistics._asdict().items()
        for k, own in enumerate(values.T, 1)
    ]
    chosen = [group.chosen for group in found.groups]
    by_information = [
        se for own in chosen for se in own.statistic_errors(own.information_covariance)
    ]
    by_design = [se for own in chosen for se in own.statistic_errors(own.design_covariance)]
    shared = [se for group in found.common for own in group.chosen.statistics for se in own[1]]
    by_information, by_design = by_information + [np.nan] * len(shared), by_design + shared
    return Table(
        "estimates",
        say("All estimates"),
        estimates_frame(rows, se_information=by_information, se_design=by_design),
        labels.SUMMARY,
        say(
            "The standard error is that of the observed information in a simple random sample, "
            "and otherwise the design-based one."
        ),
        {
            "subject": class_column(found.classes),
            "statistic": _STATISTIC,
            "se_information": Column(say("SE, information"), se="se"),
            "se_design": Column(say("SE, design"), se="se"),
        },
        printed=False,
    )


def choice_tables(found: ConsumptionEstimates, replicates: int) -> Iterator[Table]:
    yield _models_table(found)
    rows = [
        {"group": group.label, "classes": classes, "versus": classes + 1} | test._asdict()
        for group in found.groups
        for classes, test in enumerate(group.tests, 1)
    ]
    if rows:
        yield Table(
            "class_tests",
            say("Bootstrap tests of one class more"),
            pl.DataFrame(rows),
            labels.CHOICE,
            sentences(
                say("A small p favours the larger model."),
                say_n(
                    "With {count} replicate, p cannot be below {least:.2g}.",
                    "With {count} replicates, p cannot be below {least:.2g}.",
                    replicates,
                    least=1 / (replicates + 1),
                ),
            ),
            {
                "classes": Column(say("Classes")),
                "versus": Column(say("Against")),
                "statistic": Column(say("Likelihood ratio"), decimals=2),
            },
        )


def _models_table(found: ConsumptionEstimates) -> Table:
    def rows(group: GroupModels) -> pl.DataFrame:
        return pl.DataFrame(group.criteria).with_columns(
            design_effect=group.histogram.design_effect,
            distinct_classes=pl.Series([each.mixture.classes for each in group.maxima]),
            smallest_fit=pl.col("classes") == (smallest_that_fits(group.criteria) or 0),
            chosen=pl.col("classes") == found.classes,
        )

    frame = _stacked(found, rows)
    repeated = (frame["distinct_classes"] < frame["classes"]).any()
    caption = sentences(
        say(
            "Lower BIC and AIC are better. A p of 0.05 or more means that the model fits the "
            "counts; Maitra (2022) takes the smallest that does."
        ),
        None if found.simple else say("BIC, AIC and χ² allow for the design."),
        say("Where fewer classes are distinct, a further class adds nothing.")
        if repeated
        else None,
    )
    return Table(
        "models",
        say("Models compared"),
        frame,
        labels.CHOICE,
        caption,
        {
            "classes": Column(say("Classes")),
            "loglik": Column(say("Log-likelihood"), decimals=1),
            "bic": Column(say("BIC"), decimals=1),
            "aic": Column(say("AIC"), decimals=1),
            "chi_square": Column(say("χ²"), decimals=1),
            "df": Column(say("df")),
            "design_effect": Column(say("Design effect"), decimals=2, hidden=found.simple),
            "residual_effect": Column(hidden=True),
            "distinct_classes": Column(say("Distinct"), hidden=not repeated),
            "smallest_fit": Column(say("Smallest to fit")),
            "chosen": Column(say("Chosen")),
        },
        printed=len(found.groups) <= MOST_PRINTED,
    )


def frequencies_table(found: ConsumptionEstimates, unit: Unit) -> Table:
    def rows(group: GroupModels) -> pl.DataFrame:
        histogram, mixture = group.histogram, group.counted
        return pl.DataFrame(
            {
                "goods": np.arange(found.goods + 1),
                "sampled": histogram.sampled,
                "observed": histogram.observed,
                "se": histogram.observed_errors,
                "fitted": mixture.density,
            }
            | {f"density_{k}": each for k, each in enumerate(mixture.class_densities.T, 1)}
        )

    headings = {"observed": say("Observed"), "se": _SE, "fitted": say("Fitted")}
    headings |= {f"density_{k}": name for k, name in enumerate(class_names(found.classes), 1)}
    return Table(
        "frequencies",
        say("Observed and fitted frequencies, and the class densities"),
        _stacked(found, rows),
        labels.DENSITIES,
        sentences(
            labels.SHARES_ARE_OF[unit],
            say("Observed and fitted cover all classes; each class's column is of that class."),
        ),
        {"goods": Column(say("Goods")), "sampled": Column(say("Sampled"))}
        | {name: Column(label, "percent", decimals=1) for name, label in headings.items()},
        printed=not found.grouped,
    )


def responsibilities_table(found: ConsumptionEstimates) -> Table:
    def rows(group: GroupModels) -> pl.DataFrame:
        columns = membership_columns(group.mixture.responsibilities)
        return pl.DataFrame({"goods": pl.Series(np.arange(found.goods + 1))} | columns)

    return Table(
        "responsibilities",
        say("Class probabilities by goods owned"),
        _stacked(found, rows),
        labels.RESPONSIBILITIES,
        say(
            "Counting households by their most likely class does not give the class shares; "
            "summing their probabilities does."
        ),
        {"goods": Column(say("Goods"))} | membership_looks(found.classes),
        printed=len(found.groups) <= MOST_PRINTED,
    )


def difference_tables(found: ConsumptionEstimates) -> Iterator[Table]:
    if len(found.compared) > 1 and (found.classes > 1 or not found.common):
        yield _between_groups(found)
    if found.classes > 1:
        yield _between_classes(found)


def _between_classes(found: ConsumptionEstimates) -> Table:
    poorer, richer = np.triu_indices(found.classes, 1)

    def rows(group: GroupModels) -> pl.DataFrame:
        values = group.chosen.gap_intervals(richer, poorer)
        pairs = {"class": richer + 1, "versus": poorer + 1}
        return pl.DataFrame(pairs | _columns(("estimate", "se", "lower", "upper"), values))

    return Table(
        "class_differences",
        say("Differences between the classes' ownership probabilities"),
        _stacked(found, rows),
        labels.COMPARISONS,
        say(
            "Whether two classes differ at all is a question for the choice of the number of "
            "classes, so no p value is given."
        ),
        {
            "class": class_column(found.classes),
            "versus": class_column(found.classes, say("Compared with")),
            "estimate": Column(say("Difference")),
        },
        printed=len(found.groups) <= MOST_PRINTED,
    )


def _between_groups(found: ConsumptionEstimates) -> Table:
    groups, classes = found.compared, found.classes
    (pairs, changes), frames = found.differences(), []
    statistics = ("share",) if found.common else ("share", "probability")
    for at, (later, earlier) in enumerate(pairs):
        keys = {
            "group": groups[later].label,
            "versus": groups[earlier].label,
            "subject": [str(k) for k in range(1, classes + 1)] * len(statistics),
            "statistic": [name for name in statistics for _ in range(classes)],
        }
        shown = ("estimate", "se", "lower", "upper", "t", "p")
        frame = pl.DataFrame(keys | {name: getattr(changes, name)[at] for name in shown})
        frames.append(frame.filter(pl.col("statistic").eq("probability") | (classes > 1)))
    return Table(
        "group_differences",
        say("Differences between groups"),
        pl.concat(frames),
        labels.COMPARISONS,
        sentences(
            labels.COMMON
            if found.common
            else say(
                "A class is defined afresh in each group, so read a change in its share together "
                "with the change in its probability."
            ),
            say("The p values are not adjusted for the number of tests."),
        ),
        {
            "versus": Column(say("Compared with")),
            "subject": class_column(classes),
            "statistic": _STATISTIC,
            "estimate": Column(say("Difference")),
            "t": Column(hidden=True),
        },
        units=dict.fromkeys(statistics, "percent"),
    )


def kmeans_table(found: ConsumptionEstimates) -> Table:
    def rows(group: GroupModels) -> pl.DataFrame:
        ranges = compare_with_kmeans(group.histogram.observed, group.mixture)
        return pl.DataFrame({"class": np.arange(len(ranges.share)) + 1} | ranges._asdict())

    return Table(
        "kmeans",
        say("K-means beside the mixture"),
        _stacked(found, rows),
        labels.COMPARISONS,
        say(
            "K-means cuts the count into ranges that do not overlap. Agreement is the share of a "
            "range whose most likely class in the mixture is the same."
        ),
        {
            "class": class_column(found.classes),
            "fewest": Column(say("From")),
            "most": Column(say("To")),
            "share": Column(say("Share"), "percent"),
            "mixture_share": Column(say("Mixture share"), "percent"),
            "mean_goods": Column(say("Mean goods"), decimals=2),
            "mixture_mean_goods": Column(say("Mixture mean"), decimals=2),
            "agreement": Column(say("Agreement"), "percent"),
        },
        printed=len(found.groups) <= MOST_PRINTED,
    )
