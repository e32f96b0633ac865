"""The tables of `middle-class`."""

from collections.abc import Iterator

import numpy as np
import polars as pl

from fractile.analyses.middle_class.fit import (
    CLASSES,
    MEASURES,
    STATISTICS,
    Fit,
    asymptotic_intervals,
    masses,
)
from fractile.engine.arrays import Floats
from fractile.engine.welfare.shares import INCOME, MIDDLE, PEOPLE
from fractile.results.tables import Column, Table, estimates_frame
from fractile.shared.groups.comparisons import MOST_PRINTED

PERCENT = Column(style="percent")
CLASS = Column("Class", words={name: name.capitalize() for name in CLASSES})
LOOKS = {
    "subject": CLASS,
    "statistic": Column(
        "Share of", words=dict(zip(MEASURES, ("Population", "Income"), strict=True))
    ),
    **dict.fromkeys(("estimate", "se", "lower", "upper"), PERCENT),
}


def _share(label: str, se: str = "se") -> Column:
    return Column(label, "percent", se=se)


def summary(fit: Fit) -> Table:
    found = fit.reported
    values, looks = {}, {}
    for name, label, place in zip(MEASURES, ("Population", "Income"), MIDDLE, strict=True):
        se = f"{name}_se"
        for suffix, array, look in (
            ("", found.values, _share(f"{label} share", se)),
            ("_se", found.errors, Column(hidden=True)),
            ("_lower", found.lower, _share("95% lower", se)),
            ("_upper", found.upper, _share("95% upper", se)),
        ):
            values[name + suffix], looks[name + suffix] = array[:, place], look
    sizes = [each.incomes.domain.observations for each in fit.shares]
    frame = pl.DataFrame({"group": fit.groups.layout.labels, "observations": sizes, **values})
    return Table("middle", "The middle class", frame, caption=_kind(fit), columns=looks)


def estimates(fit: Fit) -> Table:
    rows = fit.reported.rows(fit.groups.layout, STATISTICS)
    more: dict[str, Floats] = {
        "design_effect": np.array([each.estimates.design_effects for each in fit.shares])
    }
    if fit.bootstraps:
        more["asymptotic_lower"] = fit.asymptotic.lower
        more["asymptotic_upper"] = fit.asymptotic.upper
        more["bootstrap_se"] = np.array([each.standard_errors for each in fit.bootstraps])
    if fit.bandwidth:
        more["raw_estimate"] = np.array([each.estimates.values for each in fit.raw])
    looks = LOOKS | dict.fromkeys(more, Column(hidden=True))  # they have tables of their own
    looks["design_effect"] = Column(decimals=2)
    frame = estimates_frame(rows, **{name: array.ravel().tolist() for name, array in more.items()})
    short = len(frame) <= MOST_PRINTED
    return Table("estimates", "All three classes", frame, "Classes", _kind(fit), looks, short)


def bounds(fit: Fit) -> Table:
    basis: str = fit.definition.basis
    anchor = {} if basis == "quantile" else {basis: [g.bounds.anchors[0] for g in fit.shares]}
    lower, upper = np.transpose([each.bounds.values for each in fit.shares])
    on_lower, on_median, on_upper = np.transpose([masses(each) for each in fit.raw])
    frame = pl.DataFrame(
        {
            "group": fit.groups.layout.labels,
            **anchor,
            "lower_bound": lower,
            "upper_bound": upper,
            "on_median": on_median,
            "on_lower_bound": on_lower,
            "on_upper_bound": on_upper,
        }
    )
    looks = {name: Column(style="percent", decimals=2) for name in frame.columns[-3:]}
    caption = (
        "The middle class lies above the lower bound and up to the upper. The last three columns "
        "are the shares whose recorded income is exactly the unsmoothed median or bound."
    )
    return Table("bounds", "Bounds of the middle class", frame, "Distribution", caption, looks)


def covariance(fit: Fit) -> Table:
    matrices = np.array([each.estimates.covariance for each in fit.shares])
    variances = np.diagonal(matrices, axis1=1, axis2=2).clip(0)
    together = np.diagonal(matrices[:, PEOPLE, INCOME], axis1=1, axis2=2)
    scale = np.sqrt(variances[:, PEOPLE] * variances[:, INCOME])
    frame = pl.DataFrame(
        {
            "group": np.repeat(fit.groups.layout.labels, 3),
            "subject": CLASSES * len(fit.shares),
            "population_variance": variances[:, PEOPLE].ravel(),
            "income_variance": variances[:, INCOME].ravel(),
            "covariance": together.ravel(),
            "correlation": (together / np.where(scale > 0, scale, np.nan)).ravel(),
        }
    )
    looks = dict.fromkeys(frame.columns[2:5], Column(decimals=8))
    looks |= {"subject": CLASS, "correlation": Column(decimals=2)}
    title = "Covariance of each class's two shares"
    caption = "Of shares measured from 0 to 1."
    return Table("covariance", title, frame, "Covariance", caption, looks, len(frame) <= 15)


def side_by_side(fit: Fit) -> Iterator[Table]:
    """The middle class's bootstrap beside its asymptotic intervals, and smoothed beside raw."""
    places = [each.place for each in fit.middle]
    labels, found = fit.groups.layout.labels, fit.reported

    def table(name: str, title: str, caption: str, columns: dict[str, tuple[str, Floats]]) -> Table:
        columns = columns | {"se": ("Std. error", found.errors)}
        frame = pl.DataFrame(
            {
                "group": np.repeat(labels, len(places)),
                "statistic": [each.name for each in fit.middle] * len(labels),
                **{key: array[:, places].ravel() for key, (_, array) in columns.items()},
            }
        )
        looks = LOOKS | {key: _share(label) for key, (label, _) in columns.items()}
        return Table(name, title, frame, name.capitalize(), caption, looks)

    if fit.bootstraps:
        yield table(
            "bootstrap",
            "The middle class: bootstrap-t and asymptotic intervals",
            "Where the two 95% intervals differ much, look for heaps or a small group.",
            {
                "estimate": ("Estimate", found.values),
                "lower": ("Bootstrap lower", found.lower),
                "upper": ("Bootstrap upper", found.upper),
                "asymptotic_lower": ("Asymptotic lower", fit.asymptotic.lower),
                "asymptotic_upper": ("Asymptotic upper", fit.asymptotic.upper),
            },
        )
    if fit.bandwidth:
        raw = asymptotic_intervals(fit.raw)
        yield table(
            "smoothing",
            "The middle class: raw and smoothed shares",
            "Everywhere else, the smoothed shares are reported.",
            {
                "raw_estimate": ("Raw", raw.values),
                "raw_lower": ("95% lower", raw.lower),
                "raw_upper": ("95% upper", raw.upper),
                "estimate": ("Smoothed", found.values),
                "lower": ("95% lower", found.lower),
                "upper": ("95% upper", found.upper),
            },
        )


def _kind(fit: Fit) -> str:
    text = "Intervals are bootstrap-t." if fit.bootstraps else "Intervals are asymptotic."
    if fit.bandwidth:
        text += " Incomes are smoothed."
    if len(fit.middle) == 1:
        text += " The quantiles fix the population shares, up to ties, so these have no error."
    return text
