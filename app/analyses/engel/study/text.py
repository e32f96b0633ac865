"""The headline, method and warnings of `engel-bias`."""

import numpy as np

from fractile.analyses.engel.study.estimation import EngelBiasEstimates
from fractile.analyses.engel.study.options import EngelBiasOptions
from fractile.analyses.engel.text import names
from fractile.results.result import Note
from fractile.text import Text, listed, say, sentences


def _setting(estimates: EngelBiasEstimates) -> dict[str, object]:
    family, shape = estimates.family, estimates.shape
    return {
        "family": names.FAMILIES[family.name],
        "inequality": float(family.lambda_of(shape)),
        "gini": float(family.ratio(shape)),
    }


def headline(estimates: EngelBiasEstimates) -> Text:
    """The case in which least squares is furthest off."""
    groupings = list(estimates.groupings.values())
    errors = np.array([each.limits["elasticity_ols"] for each in groupings]) - estimates.truths
    place, at = np.unravel_index(np.nan_to_num(np.abs(errors)).argmax(), errors.shape)
    worst = groupings[place]
    return say(
        "For {family} totals with λ = {inequality:.3f} (Gini {gini:.3f}) in {classes} classes, a "
        "true elasticity of {truth:g} comes out as {ols:.3f} by least squares, {ratio:.3f} by "
        "concentration ratios and {split:.3f} by the median split, however large the sample.",
        classes=len(worst.edges) - 1,
        truth=estimates.truths[at],
        ols=worst.limits["elasticity_ols"][at],
        ratio=worst.limits["elasticity_concentration"][at],
        split=worst.limits["elasticity"][at],
        **_setting(estimates),
    )


def method(options: EngelBiasOptions, estimates: EngelBiasEstimates) -> Text:
    limits = say(
        "Limits were computed by applying each estimator to the exact class means of {family} "
        "totals with λ = {inequality:.3f} (Gini {gini:.3f}), for items of constant elasticity.",
        **_setting(estimates),
    )
    if not options.replicates:
        return limits
    sizes = {"samples": options.replicates, "households": options.sample_size}
    return sentences(
        limits,
        say(
            "{samples} samples of {households} households were then drawn in clusters of {cluster} "
            "with correlation {correlation:g}.",
            cluster=options.cluster_size,
            correlation=options.cluster_correlation,
            **sizes,
        )
        if options.cluster_size > 1
        else say(
            "{samples} samples of {households} households were then drawn at random.", **sizes
        ),
        say(
            "They had lognormal scatter of log standard deviation {scatter:g} about each curve, "
            "with {none:.0%} buying none. Intervals are linearised, from the household rows.",
            scatter=options.scatter,
            none=options.zero_share,
        ),
    )


def notes(estimates: EngelBiasEstimates) -> list[Note]:
    truths, found = estimates.truths, []
    if len(estimates.impossible):
        found.append(
            say(
                "In this distribution, mean spending is infinite at an elasticity of {values}. "
                "That was left out.",
                values=listed(estimates.impossible.tolist()),
            )
        )
    heavy = truths[~estimates.family.has_variance(estimates.shape * truths)].tolist()
    if heavy and estimates.performance:
        found.append(
            say(
                "Spending has infinite variance at an elasticity of {values}, so no standard error "
                "is valid there.",
                values=listed(heavy),
            )
        )
    return [Note(text, "warning") for text in found]
