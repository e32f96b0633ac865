"""The sections that go by the number of goods owned: fit, densities, responsibilities, k-means."""

from collections.abc import Sequence

import numpy as np
import polars as pl

from fractile.analyses.consumption_classes.choice import MOST_PRINTED
from fractile.analyses.consumption_classes.fitting import GroupFit, stacked
from fractile.analyses.consumption_classes.summary import COMPARISONS
from fractile.engine.arrays import Floats, Ints
from fractile.engine.consumption.kmeans import kmeans
from fractile.engine.survey.intervals import proportion_interval
from fractile.results.figures import NEUTRAL, Axis, Bars, Chart, Figure, Line, Points
from fractile.results.tables import Column, Table
from fractile.shared.classes.names import (
    class_column,
    class_names,
    membership_columns,
    membership_looks,
)

DENSITIES, RESPONSIBILITIES = "Densities", "Responsibilities"


def _counts(group: GroupFit) -> Ints:
    return np.arange(group.mixture.goods + 1)


def _goods_axis(group: GroupFit) -> Axis:
    return Axis(title=f"Goods owned, of {group.mixture.goods}", whole=True)


def _class_lines(group: GroupFit, by_count: Floats) -> tuple[Line, ...]:
    return tuple(
        Line(name=name, colour=k, x=_counts(group), y=by_count[:, k], markers=True)
        for k, name in enumerate(class_names(group.mixture.classes))
    )


def _pooled(groups: Sequence[GroupFit]) -> str:
    return " All groups pooled." if len(groups) > 1 else ""


def fit_figure(group: GroupFit, unit: str, name: str, title: str, section: str) -> Chart:
    histogram, mixture, counts = group.histogram, group.mixture, _counts(group)
    lower, upper = proportion_interval(
        histogram.observed, histogram.observed_errors, group.freedom, histogram.effective_size
    )
    parts = (mixture.class_densities * mixture.shares).T
    return Chart(
        name=name,
        title=title,
        section=section,
        caption="The bars are the fitted model, split by class. The points are the survey, with "
        "95% intervals.",
        x=_goods_axis(group),
        y=Axis(title=f"Share of {unit}", percent=True, minimum=0),
        layers=(
            *(
                Bars(name=label, colour=k, x=counts, y=parts[k])
                for k, label in enumerate(class_names(mixture.classes))
            ),
            Points(
                name="Observed",
                colour=NEUTRAL,
                x=counts,
                y=histogram.observed,
                lower=lower,
                upper=upper,
            ),
        ),
        stacked=True,
    )


def density_parts(groups: Sequence[GroupFit], unit: str) -> list[Table | Figure]:
    whole, names = groups[0], class_names(groups[0].mixture.classes)

    def rows(group: GroupFit) -> pl.DataFrame:
        histogram, mixture = group.histogram, group.mixture
        sampled = np.bincount(histogram.counts, histogram.domain.frequency, mixture.goods + 1)
        return pl.DataFrame(
            {
                "goods": _counts(group),
                "sampled": sampled.astype(np.int64),
                "observed": histogram.observed,
                "se": histogram.observed_errors,
                "fitted": mixture.density,
            }
            | {f"density_{k}": each for k, each in enumerate(mixture.class_densities.T, 1)}
        )

    headings = {"observed": "Observed", "se": "SE", "fitted": "Fitted"}
    headings |= {f"density_{k}": name for k, name in enumerate(names, 1)}
    return [
        Chart(
            name="densities",
            title="Goods owned within each class",
            section=DENSITIES,
            caption=f"Where curves overlap, a count does not settle the class.{_pooled(groups)}",
            x=_goods_axis(whole),
            y=Axis(title="Share of the class", percent=True, minimum=0),
            layers=_class_lines(whole, whole.mixture.class_densities),
        ),
        *(
            fit_figure(each, unit, f"fit_{at}", f"Observed and fitted: {each.label}", DENSITIES)
            for at, each in enumerate(groups[1:] if len(groups) <= MOST_PRINTED else (), 1)
        ),
        Table(
            "frequencies",
            "Observed and fitted frequencies, and the class densities",
            stacked(groups, rows),
            DENSITIES,
            f"Observed and fitted are shares of all {unit}; each class's column is of that class.",
            {name: Column(label, "percent", decimals=1) for name, label in headings.items()},
            printed=len(groups) == 1,
        ),
    ]


def responsibility_parts(groups: Sequence[GroupFit]) -> list[Table | Figure]:
    whole = groups[0]

    def rows(group: GroupFit) -> pl.DataFrame:
        columns = membership_columns(group.mixture.responsibilities)
        return pl.DataFrame({"goods": pl.Series(_counts(group))} | columns)

    return [
        Chart(
            name="responsibilities",
            title="Chance of each class, given the goods owned",
            section=RESPONSIBILITIES,
            caption=f"At each count the chances sum to 100%.{_pooled(groups)}",
            x=_goods_axis(whole),
            y=Axis(title="Chance of belonging to the class", percent=True, minimum=0, maximum=1),
            layers=_class_lines(whole, whole.mixture.responsibilities),
        ),
        Table(
            "responsibilities",
            "Class probabilities by goods owned",
            stacked(groups, rows),
            RESPONSIBILITIES,
            "Counting households by their most likely class does not give the class shares; "
            "summing their probabilities does.",
            membership_looks(whole.mixture.classes),
            printed=len(groups) <= MOST_PRINTED,
        ),
    ]


def kmeans_table(groups: Sequence[GroupFit]) -> Table:
    def rows(group: GroupFit) -> pl.DataFrame:
        observed, mixture, counts = group.histogram.observed, group.mixture, _counts(group)
        cluster = kmeans(observed, mixture.classes)
        classes = np.arange(cluster.max() + 1)
        inside = (cluster[:, None] == classes) & (observed > 0)[:, None]
        shares = observed @ inside
        agreeing = mixture.responsibilities.argmax(axis=1) == cluster
        return pl.DataFrame(
            {
                "class": classes + 1,
                "fewest": inside.argmax(axis=0),
                "most": mixture.goods - inside[::-1].argmax(axis=0),
                "share": shares,
                "mixture_share": mixture.shares[classes],
                "mean_goods": (observed * counts) @ inside / shares,
                "mixture_mean_goods": mixture.goods * mixture.probabilities[classes],
                "agreement": (observed * agreeing) @ inside / shares,
            }
        )

    return Table(
        "kmeans",
        "K-means beside the mixture",
        stacked(groups, rows),
        COMPARISONS,
        "K-means cuts the count into ranges that do not overlap. Agreement is the share of a range "
        "whose most likely class in the mixture is the same.",
        {
            "class": class_column(groups[0].mixture.classes),
            "fewest": Column("From"),
            "most": Column("To"),
            "share": Column("Share", "percent"),
            "mixture_share": Column("Mixture share", "percent"),
            "mean_goods": Column("Mean goods", decimals=2),
            "mixture_mean_goods": Column("Mixture mean", decimals=2),
            "agreement": Column("Agreement", "percent"),
        },
        printed=len(groups) <= MOST_PRINTED,
    )
