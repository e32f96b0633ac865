"""The words of `middle-class-study`."""

import polars as pl

from fractile.analyses.middle_class.study.estimation import MiddleClassStudyEstimates
from fractile.analyses.middle_class.study.options import MiddleClassStudyOptions
from fractile.engine.welfare.heaping import bandwidth_for
from fractile.engine.welfare.study import HEAPED_LOG_SD, HEAPED_MEDIAN
from fractile.text import Text, amount, percent_text, say, sentences

SECTIONS = say("Summary"), say("Variances"), say("Heaping"), say("Estimates")
SUMMARY, VARIANCES, HEAPING, ESTIMATES = SECTIONS
DEFINITIONS = {"median": say("Median"), "mean": say("Mean"), "quantile": say("Quantile")}
SHARES = {"population_share": say("Population"), "income_share": say("Income")}
INCOMES = {
    "exact": say("Not rounded"),
    "rounded": say("Rounded"),
    "smoothed": say("Rounded, smoothed"),
}
MOMENTS = {
    "population_variance": say("Variance, population share"),
    "income_variance": say("Variance, income share"),
    "covariance": say("Covariance"),
}


def coverage_place(*, heaped: bool) -> tuple[str, Text, Text]:
    """The name, title and section that a table of coverage and its chart share."""
    if heaped:
        return "heaped_coverage", say("Coverage of 95% intervals, incomes rounded"), HEAPING
    return "coverage", say("Coverage of 95% intervals, incomes not rounded"), SUMMARY


def headline(found: MiddleClassStudyEstimates) -> Text:
    def largest(incomes: str) -> tuple[int, Text]:
        rows = found.coverage.filter(incomes=incomes).filter(pl.col("size") == pl.col("size").max())
        low, high = min(rows["coverage"]), max(rows["coverage"])
        if round(low, 3) == round(high, 3):
            return rows["size"][0], percent_text(low)
        return rows["size"][0], say("{low:.1f}–{high:.1%}", low=100 * low, high=high)

    size, exact = largest("exact")
    plain = say(
        "In samples of {size}, the asymptotic 95% intervals held the true shares {coverage} of "
        "the time.",
        size=size,
        coverage=exact,
    )
    if "rounded" not in found.coverage["incomes"]:
        return plain
    (size, raw), (_, smoothed) = largest("rounded"), largest("smoothed")
    heaped = say(
        "With {size} rounded incomes that was {raw}, and {smoothed} after smoothing.",
        size=size,
        raw=raw,
        smoothed=smoothed,
    )
    return sentences(plain, heaped)


def method(options: MiddleClassStudyOptions, found: MiddleClassStudyEstimates) -> Text:
    return sentences(
        say(
            "For each size, {samples} simple random samples of standard lognormal incomes were "
            "drawn, and the middle class's shares, errors and intervals computed as for a survey. "
            "True shares and asymptotic variances are in closed form.",
            samples=options.samples,
        ),
        say(
            "Heaped samples are lognormal with median {median} and log standard deviation "
            "{spread}, rounded to {unit}; smoothing uses a bandwidth of {width}. Their truth is "
            "the share before rounding.",
            median=HEAPED_MEDIAN,
            spread=HEAPED_LOG_SD,
            unit=amount(options.rounding),
            width=amount(bandwidth_for(options.rounding)),
        )
        if options.heaped_sizes
        else None,
        say("Bootstrap-t intervals use {replicates} replicates.", replicates=found.replicates)
        if found.replicates
        else None,
    )
