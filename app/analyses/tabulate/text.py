"""The words of `tabulate`: names, headline, method and warnings."""

import math

import numpy as np
import polars as pl

from fractile.analyses.tabulate.estimation import TabulateEstimates
from fractile.engine.errors import Fix
from fractile.results.tables import SUMMARY
from fractile.shared.groups.text import errors_text
from fractile.shared.incomes.text import unit_text
from fractile.text import (
    Text,
    amount,
    estimate_text,
    joined,
    listed,
    p_text,
    percent_text,
    say,
    say_n,
    sentences,
)

STATISTICS = {
    "mean": say("Mean"),
    "total": say("Total"),
    "share": say("Share"),
    "ratio": say("Ratio"),
    "quantile": say("Quantile"),
    "row_share": say("Share of the row"),
    "column_share": say("Share of the column"),
}
PLURALS = {
    "mean": say("Means"),
    "share": say("Shares"),
    "ratio": say("Ratios"),
    "quantile": say("Quantiles"),
    "total": say("Totals"),
}
TWO_WAY, DIFFERENCES, ESTIMATES = say("Two-way table"), say("Differences"), say("Estimates")
SECTIONS = [*PLURALS.values(), TWO_WAY, DIFFERENCES, ESTIMATES, SUMMARY]
GUIDE = say(
    "The CV is the standard error as a share of the estimate. A design effect of 2 means that a "
    "simple random sample half as large would be as precise."
)
SIGNIFICANT = 0.05


def subjects(found: TabulateEstimates) -> dict[str, str]:
    """What to show for each subject: the columns' labels in place of their names."""
    titles = {each.subject: each.title for each in found.given.subjects}
    shares = found.plain.filter(pl.col("row").is_not_null()).select("subject", "source", "row")
    return titles | {
        subject: joined(": ", [titles[source], label])
        for subject, source, label in shares.unique().rows()
    }


def headline(found: TabulateEstimates) -> Text:
    given, whole = found.given, found.plain.filter(place=0)
    said = []
    for each in (*given.values[:2], *given.ratios[:1]):
        statistic = "mean" if each.denominator is None else "ratio"
        row = whole.filter(source=each.subject, statistic=statistic).row(0, named=True)
        if math.isfinite(row["estimate"]):
            value = estimate_text(row["estimate"], row["se"], row["lower"], row["upper"])
            said.append(
                say("The mean of '{column}' is {value}.", column=each.title, value=value)
                if statistic == "mean"
                else say("The ratio '{ratio}' is {value}.", ratio=each.title, value=value)
            )
    for category in given.categories[:1]:
        shares = whole.filter(source=category.subject, statistic="share")
        row = shares.sort("estimate", descending=True, maintain_order=True).row(0, named=True)
        said.append(
            say(
                "The commonest value of '{column}' is '{value}', with {share}.",
                column=category.title,
                value=row["row"],
                share=percent_text(row["estimate"], row["lower"], row["upper"]),
            )
        )
    unit = None if given.sample.unit == "rows" else unit_text(given.sample)
    return sentences(*said, _test_text(found), unit) or unit_text(given.sample)


def _test_text(found: TabulateEstimates) -> Text | None:
    if not (cross := found.given.cross) or math.isnan(p := found.tests[0].p):
        return None
    values = {"rows": cross.rows.title, "columns": cross.columns.title, "test": p_text(p)}
    if p < SIGNIFICANT:
        return say("'{rows}' and '{columns}' are related ({test}).", **values)
    return say("'{rows}' and '{columns}' show no significant relation ({test}).", **values)


def totals_text(found: TabulateEstimates) -> Text:
    """What a total adds up."""
    declared = found.given.sample.declared
    if declared.size:
        return say(
            "A total counts each row '{size}' times its weight. A category's total is thus its "
            "people, and a column's total is right only for an amount per person.",
            size=declared.size,
        )
    if declared.weight:
        return say(
            "A total counts each row as often as its weight, '{weight}'.", weight=declared.weight
        )
    if declared.is_weighted:
        return say("A total counts each row as often as the weight that the design gives it.")
    return say("No weight is set, so totals are those of the sample.")


def rule_text(found: TabulateEstimates) -> Text | None:
    options, clustered = found.given.options, found.given.sample.design.clustered
    limits = [
        options.min_observations
        and say("observations under {count}", count=options.min_observations),
        options.min_clusters
        and clustered
        and say("clusters under {count}", count=options.min_clusters),
        options.max_cv and say("CV over {cv:g}% or unknown", cv=100 * options.max_cv),
    ]
    if not (rule := joined("; ", [limit for limit in limits if isinstance(limit, Text)])):
        return None
    return say("Any of these marks an estimate as too thin to publish: {limits}.", limits=rule)


def method(found: TabulateEstimates) -> Text:
    given, options = found.given, found.given.options
    return sentences(
        unit_text(given.sample),
        totals_text(found) if _has_totals(found) else None,
        say("Each estimate uses all the rows in which its own columns are known."),
        errors_text(given.grouping),
        say("The 95% intervals use t with each group's own degrees of freedom."),
        say("Those of shares are on the logit scale.")
        if options.categories or options.cross
        else None,
        say("Those of quantiles are Woodruff's (1952).") if options.quantiles else None,
        say(
            "Those of means, totals and ratios are widened for long tails, after Satterthwaite "
            "(1946) and Hall (1992)."
        )
        if options.intervals == "widened"
        else None,
        say("Independence is tested by the second-order F of Rao and Scott (1984).")
        if options.cross
        else None,
        say(
            "A design effect is a variance over that of a simple random sample of as many "
            "observations."
        ),
        say("The coefficient of variation (CV) is the standard error over the estimate."),
        rule_text(found),
    )


def _has_totals(found: TabulateEstimates) -> bool:
    return "total" in found.every["statistic"]


def warn(found: TabulateEstimates) -> None:
    sample, every = found.given.sample, found.every
    if _has_totals(found):
        _warn_of_totals(found)
    if thin := int(every["thin"].sum()):
        marked = say_n(
            "{count} estimate of {total} is too thin to publish.",
            "{count} estimates of {total} are too thin to publish.",
            thin,
            total=len(every),
        )
        sample.note(sentences(marked, rule_text(found)))
    ratios = every.filter(pl.col("estimate").is_nan(), pl.col("observations") > 0)
    if len(ratios):
        groups = listed(map(found.given.grouping.shown, ratios["place"].unique().sort()))
        sample.warn(
            say(
                "A ratio does not exist where its denominator adds up to 0: {groups}.",
                groups=groups,
            )
        )
    open_ended = (pl.col("lower") + pl.col("upper")).is_nan()
    if len(every.filter(open_ended, pl.col("clusters") > 1, statistic="quantile")):
        sample.note(
            say("A quantile has no limit where that would lie beyond all the sample's values.")
        )
    if untested := [k for k, test in enumerate(found.tests) if math.isnan(test.p)]:
        sample.warn(
            say(
                "Independence cannot be tested in a table with one row, one column, one cluster "
                "or too many cells: {groups}.",
                groups=listed(map(found.given.grouping.shown, untested)),
            )
        )


def _warn_of_totals(found: TabulateEstimates) -> None:
    """Weights are often scaled to a mean of 1, or of a million as in the DHS."""
    sample = found.given.sample
    declared, data = sample.declared, sample.data
    if declared.calibration or (declared.is_weighted and not declared.weight):
        return
    if not declared.weight:
        sample.note(say("No weight is set, so totals are those of the sample."))
        return
    mean = float(np.nanmean(data.numbers(declared.weight)))
    if mean < 1.2 or abs(mean / 1e6 - 1) < 0.2:
        sample.warn(
            say(
                "The mean of the weight '{weight}' is {mean}, so it seems to have been rescaled. "
                "Totals are then not the population's; all else holds.",
                weight=declared.weight,
                mean=amount(mean),
            ),
            Fix(say("Leave totals out"), options={"totals": False}),
        )
    if declared.size and declared.size in found.given.options.values:
        sample.warn(
            say(
                "'{size}' also multiplies the weight, so its mean is over people and its total is "
                "not the population. For those of households, take the size out of the design.",
                size=declared.size,
            )
        )
