"""The headline and the method paragraph."""

import numpy as np

from fractile.analyses.poverty_map.fit import Fit
from fractile.analyses.poverty_map.names import rough
from fractile.text import estimate_text, percent_text
from fractile.text.words import counted

_CONDITIONING = {
    "households": "conditional on every surveyed household of the area",
    "area-mean": "conditional on the area's mean residual",
    "none": "without conditioning on the area's own sample",
}


def headline(fit: Fit) -> str:
    (name, line), areas = fit.statistics[0], fit.estimates.areas
    whole, se, lower, upper = (float(array[0, 0]) for array in fit.estimates.regions)
    values = areas.estimate[:, 0]

    def text(value: float, *interval: float) -> str:
        low, high = interval or (np.nan, np.nan)
        return (
            percent_text(value, low, high)
            if fit.is_share(0)
            else estimate_text(value, se, low, high)
        )

    if name == "headcount" and line:
        said = f"{text(whole, lower, upper)} of {fit.counted} are below {rough(line, 10)}."
    else:
        said = f"{fit.title(0)}, over all areas: {text(whole, lower, upper)}."
    if np.isfinite(values).sum() > 1:
        low, high = np.nanargmin(values), np.nanargmax(values)
        said += (
            f" Across {len(values):,} areas it runs from {text(values[low])} "
            f"({fit.census.shown[low]}) to {text(values[high])} ({fit.census.shown[high]})."
        )
    if unreliable := int(fit.unreliable(areas)[:, 0].sum()):
        said += f" The estimate is unreliable in {counted(unreliable, 'area')}."
    return said


def _scale(fit: Fit) -> str:
    transform, name = fit.model.linear.transform, fit.options.welfare
    if transform.power is None:
        return name
    sign = "+" if transform.shift > 0 else "−"
    shifted = f"{name} {sign} {rough(abs(transform.shift), 6)}" if transform.shift else name
    if fit.options.transform == "box-cox":
        capped = f"; welfare is capped at {rough(transform.ceiling)}" * (transform.power < 0)
        return f"the Box–Cox transform of {shifted} (estimated power {transform.power:g}{capped})"
    estimated = fit.options.transform == "log-shift" and fit.options.shift is None
    return f"log({shifted})" + ", with the shift estimated," * estimated


def _errors(fit: Fit) -> str:
    options, errors = fit.options, fit.model.errors
    if options.errors == "normal":
        return "Both errors are taken to be normal (Molina and Rao 2010)."
    if options.errors == "fixed-mixture":
        how = "with fixed components and fitted shares"
    elif options.conditioning == "area-mean":
        how = "fitted by pseudo-EM"
    elif options.area_components and options.household_components:
        how = "fitted by maximum likelihood"
    else:
        how = "fitted by maximum likelihood and sized by BIC"
    return (
        f"The area and household errors are normal mixtures (Elbers and van der Weide 2014) of "
        f"{len(errors.area)} and {len(errors.household)} components, {how}."
    )


def method(fit: Fit) -> str:
    options, survey = fit.options, fit.survey
    weighted = "survey-weighted " if np.ptp(survey.households.weights) > 1e-9 else ""
    variances = "REML" if options.variances == "reml" else "Henderson's method III"
    said = [
        f"A nested error model of {_scale(fit)} was fitted to {len(survey.rows):,} households in "
        f"{len(survey.areas):,} areas, with variance components by {variances} and coefficients by "
        f"{weighted}generalised least squares, and applied to "
        f"{fit.census.rows.sum():,} census rows."
    ]
    if options.errors == "empirical":
        said.append(
            f"Estimates are means over {max(options.simulations, options.bootstrap):,} simulated "
            "censuses, each with its own parameters and with errors drawn from the survey's "
            "residuals (Elbers, Lanjouw and Lanjouw 2003)."
            + " Errors are the spread of those simulations."
            * bool(options.bootstrap)
        )
    else:
        said += [_errors(fit), f"Estimates are expectations {_CONDITIONING[options.conditioning]}."]
        if fit.task.indicators.inequality:
            said.append(
                f"Those of inequality come from {options.simulations:,} simulated censuses."
            )
        if options.bootstrap:
            said.append(
                f"Root mean squared errors and 95% intervals come from {options.bootstrap:,} "
                "parametric bootstrap replicates, each of which refits the model."
            )
    if options.census.weight:
        said.append(
            "The census is a weighted sample, and errors include its sampling of households."
        )
    return " ".join(said)
