"""The figures of `consumption-classes`."""

from collections.abc import Iterator, Sequence

import numpy as np

from fractile.analyses.consumption_classes.estimation.classes import (
    ConsumptionEstimates,
    GroupModels,
)
from fractile.analyses.consumption_classes.estimation.doubts import Doubts
from fractile.analyses.consumption_classes.tables.classes import MOST_PRINTED
from fractile.analyses.consumption_classes.text import labels
from fractile.core.units import Unit
from fractile.engine.arrays import Floats
from fractile.engine.consumption.selection import summed_criteria
from fractile.results.figures import NEUTRAL, Axis, Bars, Chart, Line, Points, Rule
from fractile.shared.classes.names import CLASS, class_names
from fractile.text import Text, say, sentences

_MOST_DRAWN = 40  # groups


def summary_figures(found: ConsumptionEstimates, unit: Unit) -> Iterator[Chart]:
    shares = Axis(title=labels.SHARE_OF[unit], percent=True, minimum=0)
    if len(found.shown) > 1:
        means = Axis(title=labels.STATISTICS["mean_goods"], minimum=0)
        yield _by_group(found, "share", say("Size of each class, by group"), shares)
        if found.grouped:
            yield _by_group(found, "mean_goods", say("Goods owned by each class, by group"), means)
        title = say("Observed and fitted goods owned, all groups")
    else:
        yield Chart(
            name="share",
            title=say("Size of each class"),
            section=labels.SUMMARY,
            caption=say("Poorest first, with 95% intervals."),
            x=Axis(title=CLASS, categories=class_names(found.classes)),
            y=shares,
            layers=tuple(
                Bars(colour=k, x=[k], y=[share], lower=[lower], upper=[upper])
                for k, (share, _, lower, upper) in enumerate(found.whole.chosen.statistics.share.T)
            ),
        )
        title = say("Observed and fitted goods owned")
    yield _observed_and_fitted(found.whole, unit, "fit", title, labels.SUMMARY)


def _by_group(found: ConsumptionEstimates, statistic: str, title: str, axis: Axis) -> Chart:
    drawn, names = found.compared[:_MOST_DRAWN], class_names(found.classes)
    values = np.array([getattr(group.chosen.statistics, statistic) for group in drawn])
    return Chart(
        name=statistic,
        title=title,
        section=labels.SUMMARY,
        caption=sentences(
            say("With 95% intervals."),
            say("The classes are the same in every group.")
            if found.common
            else say("Each group has classes of its own."),
            say("The first {groups} groups.", groups=len(drawn))
            if len(drawn) < len(found.compared)
            else None,
        ),
        x=Axis(title="", categories=tuple(group.label for group in drawn)),
        y=axis,
        layers=tuple(
            Points(name=names[k], colour=k, x=range(len(drawn)), y=y, lower=lower, upper=upper)
            for k, (y, _, lower, upper) in enumerate(values.T)
        ),
        sideways=len(drawn) > 6,
    )


def _goods_axis(goods: int) -> Axis:
    return Axis(title=say("Goods owned, of {goods}", goods=goods), whole=True)


def _observed_and_fitted(
    group: GroupModels, unit: Unit, name: str, title: str, section: str
) -> Chart:
    histogram, mixture = group.histogram, group.counted
    counts, (lower, upper) = np.arange(mixture.goods + 1), histogram.observed_intervals()
    parts = (mixture.class_densities * mixture.shares).T
    return Chart(
        name=name,
        title=title,
        section=section,
        caption=say(
            "The bars are the fitted model, split by class. The points are the survey, with 95% "
            "intervals."
        ),
        x=_goods_axis(mixture.goods),
        y=Axis(title=labels.SHARE_OF[unit], percent=True, minimum=0),
        layers=(
            *(
                Bars(name=label, colour=k, x=counts, y=parts[k])
                for k, label in enumerate(class_names(mixture.classes))
            ),
            Points(
                name=say("Observed"),
                colour=NEUTRAL,
                x=counts,
                y=histogram.observed,
                lower=lower,
                upper=upper,
            ),
        ),
        stacked=True,
    )


def criteria_figure(found: ConsumptionEstimates) -> Chart:
    totals = summed_criteria([group.criteria for group in found.fitted])
    bic, aic = 1 + totals - totals.min(axis=1, keepdims=True)
    classes = np.arange(1, len(bic) + 1)
    return Chart(
        name="criteria",
        title=say("BIC and AIC by number of classes"),
        section=labels.CHOICE,
        caption=sentences(
            say("The lowest point is the best model."),
            say("Summed over the groups.") if found.grouped else None,
        ),
        x=Axis(title=say("Classes"), whole=True),
        y=Axis(title=say("1 + distance above the lowest (log scale)"), log=True),
        layers=(
            Line(name=say("BIC"), colour=NEUTRAL, x=classes, y=bic, markers=True),
            Line(name=say("AIC"), colour=NEUTRAL, x=classes, y=aic, dashed=True),
            Rule(along="x", value=found.classes, label=say("Chosen")),
        ),
    )


def left_out_figures(
    found: ConsumptionEstimates, doubts: Doubts, titles: Sequence[str], unit: Unit
) -> Iterator[Chart]:
    if doubts.without is None:
        return
    shares = np.vstack([found.whole.shares, doubts.without])
    yield Chart(
        name="left_out",
        title=labels.LEFT_OUT,
        section=labels.SENSITIVITY,
        caption=sentences(
            say("Points far from those of all the goods show that one good matters."),
            _pooled(found),
        ),
        x=Axis(title=say("Good left out"), categories=(say("All goods"), *titles)),
        y=Axis(title=labels.SHARE_OF[unit], percent=True, minimum=0),
        layers=tuple(
            Points(name=name, colour=k, x=range(len(shares)), y=shares[:, k])
            for k, name in enumerate(class_names(found.classes))
        ),
        sideways=True,
    )


def _class_lines(by_count: Floats) -> tuple[Line, ...]:
    return tuple(
        Line(name=name, colour=k, x=np.arange(len(by_count)), y=by_count[:, k], markers=True)
        for k, name in enumerate(class_names(by_count.shape[1]))
    )


def _pooled(found: ConsumptionEstimates) -> Text | None:
    return say("All groups pooled.") if len(found.shown) > 1 else None


def density_figures(found: ConsumptionEstimates, unit: Unit) -> Iterator[Chart]:
    yield Chart(
        name="densities",
        title=say("Goods owned within each class"),
        section=labels.DENSITIES,
        caption=sentences(
            say("Where curves overlap, a count does not settle the class."), _pooled(found)
        ),
        x=_goods_axis(found.goods),
        y=Axis(title=say("Share of the class"), percent=True, minimum=0),
        layers=_class_lines(found.whole.mixture.class_densities),
    )
    for at, group in enumerate(found.groups[1:] if len(found.groups) <= MOST_PRINTED else (), 1):
        title = say("Observed and fitted: {group}", group=group.label)
        yield _observed_and_fitted(group, unit, f"fit_{at}", title, labels.DENSITIES)


def responsibilities_figure(found: ConsumptionEstimates) -> Chart:
    return Chart(
        name="responsibilities",
        title=say("Chance of each class, given the goods owned"),
        section=labels.RESPONSIBILITIES,
        caption=sentences(say("At each count the chances sum to 100%."), _pooled(found)),
        x=_goods_axis(found.goods),
        y=Axis(title=say("Chance of belonging to the class"), percent=True, minimum=0, maximum=1),
        layers=_class_lines(found.whole.mixture.responsibilities),
    )
