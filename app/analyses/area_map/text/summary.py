"""The headline, the guide and the method."""

import numpy as np

from fractile.analyses.area_map.estimation import AreaMapEstimates
from fractile.analyses.area_map.options import AreaMapOptions
from fractile.core.options import declared_text
from fractile.shared.areas.estimates import AreaEstimates
from fractile.shared.areas.text import reliability_rule, spread, value_text
from fractile.text import Text, amount, listed, say, sentences


def headline(found: AreaMapEstimates, areas: AreaEstimates) -> Text:
    opening = say("{statistic} by area.", statistic=areas.title(0))
    if areas.whole:
        estimate, _, lower, upper = (float(array[0, 0]) for array in areas.whole.model)
        value = value_text(areas, estimate, lower, upper)
        opening = say("{statistic}, all areas: {value}.", statistic=areas.title(0), value=value)
    gain = 1 - float(np.nanmedian(found.map.relative_error))
    better = say(
        "The typical area's error is {gain:.0%} below that of the survey alone.", gain=gain
    )
    return sentences(opening, spread(areas), better if gain >= 0.01 else None)


def guide(found: AreaMapEstimates) -> Text:
    line = found.options.line
    return sentences(
        say("The head count is the share below the poverty line of {line}.", line=amount(line))
        if line
        else None,
        say(
            "Each area's figure blends its own survey sample with what is found in similar areas. "
            "The smaller its sample, the more it rests on the others."
        ),
    )


def _choice(name: str, value: str) -> Text:
    return declared_text(dict(AreaMapOptions.declared())[name].choices[value])


def _variances(found: AreaMapEstimates) -> Text | None:
    direct = found.inputs.direct
    if found.task.effective_sizes is not None:
        return say("Sampling variances come from the effective sample sizes.")
    if not found.task.smooth or (direct.size is None and direct.clusters is None):
        return say("The direct variances are taken as known.")
    return sentences(
        say("The direct variances are smoothed by a regression on the samples' sizes."),
        say("They are first corrected for having few clusters.") if np.any(direct.lost) else None,
    )


def _benchmark(found: AreaMapEstimates) -> Text | None:
    if not (level := found.inputs.benchmark):
        return None
    how = _choice("benchmark_method", found.options.benchmark_method)
    return sentences(
        say(
            "Estimates are benchmarked within each '{column}' ({method}).",
            column=level.column,
            method=how,
        )
        if level.title
        else say("Estimates are benchmarked over all areas ({method}).", method=how),
        say(
            "The figures of '{column}' are met, and taken to come from the same survey.",
            column=found.options.benchmark_target,
        )
        if found.options.benchmark_target
        else None,
    )


def method(found: AreaMapEstimates, areas: AreaEstimates) -> Text:
    options, scale = found.options, found.task.scale
    used = dict.fromkeys(found.covariates.terms[at].column for at in found.map.terms[1:])
    scales = {
        "none": None,
        "log": say("The model is for the log of the estimate."),
        "arcsin": say("The model is for the arcsine of the rate's square root."),
    }
    corrected = scale.corrected and scale.transform != "none"
    return sentences(
        say("Direct estimates and their errors follow the survey's design.")
        if found.inputs.survey
        else None,
        say(
            "A Fay–Herriot model is fitted to {areas} areas ({method}).",
            areas=int(found.map.model.fitted.sum()),
            method=_choice("variances", options.variances),
        ),
        say("Its covariates are {names}.", names=listed(used, 40)) if used else None,
        say("They were chosen by BIC, and again in each replicate.")
        if used and options.select_covariates
        else None,
        scales[scale.transform],
        say("The back-transform is corrected for bias.") if corrected else None,
        _variances(found),
        _benchmark(found),
        None
        if scale.transform == "arcsin"
        else say("Areas' errors are from the second-order formula."),
        say(
            "A parametric bootstrap of {replicates} replicates gives the other errors and the "
            "ranks, and allows for any benchmarking.",
            replicates=options.bootstrap,
        ),
        reliability_rule(areas),
    )
