"""The tables of `middle-class`."""

from collections.abc import Iterator

import numpy as np
import polars as pl

from fractile.analyses.middle_class.estimation import (
    MiddleClassEstimates,
    asymptotic_intervals,
    masses,
)
from fractile.analyses.middle_class.text import names
from fractile.analyses.middle_class.text.summary import fallback_text
from fractile.engine.arrays import Floats
from fractile.engine.welfare.diagnostics import JointErrors, joint_errors
from fractile.engine.welfare.shares import MIDDLE
from fractile.results.tables import Column, Table, estimates_frame
from fractile.shared.groups.tables import MOST_PRINTED, comparison_tables, estimate_rows
from fractile.text import Text, say, sentences

CLASS = Column(say("Class"), words=names.CLASSES)
LOWER, UPPER = say("95% lower"), say("95% upper")


def tables(found: MiddleClassEstimates) -> Iterator[Table]:
    yield _summary(found)
    yield _estimates(found)
    middle = names.middle(found)
    free = [each for each in names.statistics(found) if each.name in {m.name for m in middle}]
    tested = sorted(free, key=lambda each: each.subject != "middle")
    for comparison in found.comparisons.values():
        yield from comparison_tables(comparison, tested, middle, _looks(found))
    yield _bounds(found)
    yield _covariance(found)
    if found.bootstraps:
        yield _bootstrap(found)
    if found.bandwidth:
        yield _smoothing(found)


def _looks(found: MiddleClassEstimates) -> dict[str, Column]:
    return {
        "subject": CLASS,
        "statistic": Column(say("Share of"), words=names.shared_out(found)),
        **dict.fromkeys(("estimate", "se", "lower", "upper"), Column(style="percent")),
    }


def _caption(found: MiddleClassEstimates) -> Text:
    return sentences(
        say("Intervals are bootstrap-t.") if found.bootstraps else say("Intervals are asymptotic."),
        fallback_text(found),
        say("Incomes are smoothed.") if found.bandwidth else None,
        say("The quantiles fix the classes' sizes, up to ties, so these have no error.")
        if found.fixed_sizes
        else None,
        say("Each group has bounds of its own.") if found.references.own else None,
    )


def _summary(found: MiddleClassEstimates) -> Table:
    shown, statistics = found.reported, names.statistics(found)
    values, looks = {}, {"observations": Column(say("Observations"))}
    for place, _, name, title in (statistics[k] for k in MIDDLE):
        se = f"{name}_se"
        for suffix, array, look in (
            ("", shown.values, Column(title, "percent", se)),
            ("_se", shown.errors, Column(hidden=True)),
            ("_lower", shown.lower, Column(LOWER, "percent", se)),
            ("_upper", shown.upper, Column(UPPER, "percent", se)),
        ):
            values[name + suffix], looks[name + suffix] = array[:, place], look
    sizes = [each.incomes.domain.observations for each in found.shares]
    frame = pl.DataFrame({"group": found.groups.grouping.labels, "observations": sizes, **values})
    return Table("middle", say("The middle class"), frame, names.SUMMARY, _caption(found), looks)


def _estimates(found: MiddleClassEstimates) -> Table:
    rows = estimate_rows(found.groups.grouping, found.reported, names.statistics(found))
    more: dict[str, Floats] = {
        "design_effect": np.array([each.estimates.design_effects for each in found.shares])
    }
    if found.bootstraps:
        more["asymptotic_lower"] = found.asymptotic.lower
        more["asymptotic_upper"] = found.asymptotic.upper
        more["bootstrap_se"] = np.array([each.standard_errors for each in found.bootstraps])
    if found.bandwidth:
        more["raw_estimate"] = np.array([each.estimates.values for each in found.raw])
    looks = _looks(found) | dict.fromkeys(more, Column(hidden=True))  # they have their own tables
    looks["design_effect"] = Column(say("Design effect"), decimals=2)
    frame = estimates_frame(rows, **{name: array.ravel().tolist() for name, array in more.items()})
    title, short = say("All three classes"), len(frame) <= MOST_PRINTED
    return Table("estimates", title, frame, names.BY_CLASS, _caption(found), looks, short)


def _bounds(found: MiddleClassEstimates) -> Table:
    basis: str = found.definition.basis
    anchor = {} if basis == "quantile" else {basis: [g.bounds.anchors[0] for g in found.shares]}
    lower, upper = np.transpose([each.bounds.values for each in found.shares])
    on_lower, on_median, on_upper = np.transpose([masses(each) for each in found.raw])
    frame = pl.DataFrame(
        {
            "group": found.groups.grouping.labels,
            **anchor,
            "lower_bound": lower,
            "upper_bound": upper,
            "on_median": on_median,
            "on_lower_bound": on_lower,
            "on_upper_bound": on_upper,
        }
    )
    looks = {
        "median": Column(say("Median")),
        "mean": Column(say("Mean")),
        "lower_bound": Column(say("Lower bound")),
        "upper_bound": Column(say("Upper bound")),
        "on_median": Column(say("On median"), "percent", decimals=2),
        "on_lower_bound": Column(say("On lower bound"), "percent", decimals=2),
        "on_upper_bound": Column(say("On upper bound"), "percent", decimals=2),
    }
    borrowed = any(each.bounds.reference is not each.incomes for each in found.shares)
    caption = sentences(
        say(
            "The middle class lies above the lower bound and up to the upper. The last three "
            "columns are the shares whose recorded income is exactly the unsmoothed median or "
            "bound."
        ),
        say("A median or mean is that which sets the bounds, and need not be the group's own.")
        if borrowed
        else None,
    )
    title = say("Bounds of the middle class")
    return Table("bounds", title, frame, names.DISTRIBUTION, caption, looks)


def _covariance(found: MiddleClassEstimates) -> Table:
    errors = np.hstack([joint_errors(each) for each in found.shares])
    frame = pl.DataFrame(
        {
            "group": np.repeat(found.groups.grouping.labels, 3),
            "subject": [*names.CLASSES] * len(found.shares),
            **dict(zip(JointErrors._fields, errors, strict=True)),
        }
    )
    looks = {
        "subject": CLASS,
        "population_variance": Column(say("Population variance"), decimals=8),
        "income_variance": Column(say("Income variance"), decimals=8),
        "covariance": Column(say("Covariance"), decimals=8),
        "correlation": Column(say("Correlation"), decimals=2),
    }
    title = say("Covariance of each class's two shares")
    caption = say("Of shares measured from 0 to 1.")
    return Table("covariance", title, frame, names.COVARIANCE, caption, looks, len(frame) <= 15)


def _bootstrap(found: MiddleClassEstimates) -> Table:
    frame, looks = _side_by_side(
        found,
        estimate=(say("Estimate"), found.reported.values),
        lower=(say("Bootstrap lower"), found.reported.lower),
        upper=(say("Bootstrap upper"), found.reported.upper),
        asymptotic_lower=(say("Asymptotic lower"), found.asymptotic.lower),
        asymptotic_upper=(say("Asymptotic upper"), found.asymptotic.upper),
    )
    title = say("The middle class: bootstrap-t and asymptotic intervals")
    caption = sentences(
        say("Where the two 95% intervals differ much, look for heaps or a small group."),
        fallback_text(found),
    )
    return Table("bootstrap", title, frame, names.BOOTSTRAP, caption, looks)


def _smoothing(found: MiddleClassEstimates) -> Table:
    raw = asymptotic_intervals(found.raw)
    frame, looks = _side_by_side(
        found,
        raw_estimate=(say("Raw"), raw.values),
        raw_lower=(LOWER, raw.lower),
        raw_upper=(UPPER, raw.upper),
        estimate=(say("Smoothed"), found.reported.values),
        lower=(LOWER, found.reported.lower),
        upper=(UPPER, found.reported.upper),
    )
    title = say("The middle class: raw and smoothed shares")
    caption = say("Everywhere else, the smoothed shares are reported.")
    return Table("smoothing", title, frame, names.SMOOTHING, caption, looks)


def _side_by_side(
    found: MiddleClassEstimates, **columns: tuple[str, Floats]
) -> tuple[pl.DataFrame, dict[str, Column]]:
    """A row for each group and share of the middle class; each column has a label and values."""
    middle, labels = names.middle(found), found.groups.grouping.labels
    places = [each.place for each in middle]
    columns["se"] = say("Std. error"), found.reported.errors
    frame = pl.DataFrame(
        {
            "group": np.repeat(labels, len(places)),
            "statistic": [each.name for each in middle] * len(labels),
            **{key: array[:, places].ravel() for key, (_, array) in columns.items()},
        }
    )
    looks = {key: Column(label, "percent", "se") for key, (label, _) in columns.items()}
    return frame, _looks(found) | looks
