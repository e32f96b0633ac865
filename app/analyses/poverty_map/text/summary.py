"""The headline and the method paragraph."""

import numpy as np

from fractile.analyses.poverty_map.estimation.estimates import PovertyMapEstimates, WelfareModel
from fractile.core.options import declared_text
from fractile.core.sample import Sample
from fractile.engine.small_area import diagnostics
from fractile.shared.areas.estimates import AreaEstimates, rough
from fractile.shared.areas.names import quoted
from fractile.shared.areas.settings import EVERYWHERE
from fractile.shared.areas.text import spread, value_text
from fractile.text import Text, say, say_n, sentences


def headline(found: PovertyMapEstimates, areas: AreaEstimates) -> Text:
    estimate, _, lower, upper = (float(array[0, 0]) for array in found.predicted.regions)
    value, main = value_text(areas, estimate, lower, upper), areas.quantities[0]
    if main.statistic == "headcount" and main.line:
        values: dict[str, str] = {"share": value, "line": rough(main.line, 10)}
        said = {
            "people": say("{share} of people are below {line}.", **values),
            "households": say("{share} of households are below {line}.", **values),
            None: say("{share} are below {line}.", **values),
        }
    else:
        values = {"statistic": areas.title(0), "value": value}
        said = {
            "people": say("{statistic}, over the people of all areas: {value}.", **values),
            "households": say("{statistic}, over the households of all areas: {value}.", **values),
            None: say("{statistic}, over all areas: {value}.", **values),
        }
    return sentences(said[areas.unit], spread(areas))


def fit_headline(found: WelfareModel) -> Text:
    linear = found.model.linear
    explained = say_n(
        "With {count} term, the model explains {share:.0%} of the variance.",
        "With {count} terms, the model explains {share:.0%} of the variance.",
        len(linear.nested.terms) - 1,
        share=diagnostics.explained_share(linear),
    )
    return sentences(explained, say("Nothing was predicted for the areas."))


def fit_method(found: WelfareModel) -> Text:
    compared = say(
        "It was checked against the census, {file}.", file=found.census.reader.source.name
    )
    errors = None if found.options.errors == "empirical" else _errors(found)
    return sentences(_model(found), compared, _fitting(found), errors)


def guide(found: PovertyMapEstimates, sample: Sample) -> Text:
    welfare, main = sample.data.title(found.options.welfare), found.task.indicators.statistics[0]
    poor = say(
        "The poor are those whose {welfare} is below {line}.",
        welfare=quoted([welfare]),
        line=rough(main.line or 0, 10),
    )
    predicted = say(
        "The survey is too small for each area, so the figures are predicted from what the census "
        "says of its households, and each comes with an interval."
    )
    return sentences(poor if main.line else None, predicted)


def conditions(found: WelfareModel, sample: Sample) -> Text | None:
    """What the conditions did: each narrows one file only."""
    survey, census = sample.selection.where, found.options.census.where
    if survey and survey == census:
        return say("Only rows where {condition} were used, in survey and census.", condition=survey)
    if survey and census:
        return say(
            "The model rests on the survey's rows where {survey}, and the estimates cover the "
            "census's rows where {census}.",
            survey=survey,
            census=census,
        )
    if survey:
        return say(
            "The model rests only on the survey's rows where {condition}, but the estimates cover "
            "the whole census.",
            condition=survey,
        )
    if census:
        return say(
            "The estimates cover only the census's rows where {condition}, but the model and the "
            "survey's own estimates rest on the whole survey.",
            condition=census,
        )
    return None


def method(found: PovertyMapEstimates, areas: AreaEstimates) -> Text:
    sampled = say("The census is a weighted sample, and errors include its sampling of households.")
    if not found.options.bootstrap:
        sampled = say("The census is a weighted sample.")
    return sentences(
        _model(found),
        say(
            "It was applied to {rows} rows of the census, {file}.",
            rows=found.census.rows.sum(),
            file=found.census.reader.source.name,
        ),
        _fitting(found),
        _simulated(found) if found.options.errors == "empirical" else _expected(found),
        _census_clusters(found),
        say("Predictions are held within the survey's range.")
        if found.options.keeps_in_range
        else None,
        _benchmarked(found),
        _counted(found, areas),
        sampled if found.options.census.weight else None,
    )


def _model(found: WelfareModel) -> Text:
    options, transform = found.options, found.model.linear.transform
    welfare: str = options.welfare
    if transform.shift and transform.power is not None:
        values: dict[str, str] = {"welfare": welfare, "shift": rough(abs(transform.shift), 6)}
        added, taken = say("{welfare} + {shift}", **values), say("{welfare} − {shift}", **values)
        welfare = added if transform.shift > 0 else taken
    sizes = {"rows": len(found.survey.rows), "areas": len(found.survey.areas)}
    family = found.model.method.family
    if family == "box-cox" and transform.power is not None:
        said = say(
            "A nested error model of the Box–Cox transform of {welfare} (estimated power "
            "{power:g}) was fitted to {rows} survey rows in {areas} areas.",
            welfare=welfare,
            power=transform.power,
            **sizes,
        )
        if transform.power >= 0 or options.keeps_in_range:
            return said
        return sentences(said, say("Welfare is capped at {most}.", most=rough(transform.ceiling)))
    said = say(
        "A nested error model of {response} was fitted to {rows} survey rows in {areas} areas.",
        response=welfare if transform.power is None else say("log({welfare})", welfare=welfare),
        **sizes,
    )
    estimated = family == "log-shift" and options.shift is None
    return sentences(said, say("The shift was estimated.") if estimated else None)


def _fitting(found: WelfareModel) -> Text:
    nested, spread = found.model.linear.nested, found.specification.spread
    chosen = say(
        "Its terms, spread and transform were chosen automatically, by stepwise generalised least "
        "squares and by cross-validation over whole areas."
    )
    clusters = say(
        "The households of each of {clusters} clusters share a further error.",
        clusters=len(nested.survey.clusters.sizes),
    )
    unequal = say(
        "The spread of the household error depends on {columns}.",
        columns=quoted(each.column for each in spread),
    )
    return sentences(
        chosen if found.options.automatic else None,
        clusters if nested.has_clusters else None,
        unequal if nested.variance_terms else None,
        say("Variance components were estimated by REML.")
        if found.options.variances == "reml" or not nested.one_level
        else say("Variance components were estimated by Henderson's method III."),
        say("Coefficients come from survey-weighted generalised least squares.")
        if np.ptp(found.survey.households.weights) > 1e-9
        else say("Coefficients come from generalised least squares."),
    )


def _errors(found: WelfareModel) -> Text:
    options, errors = found.options, found.model.errors
    if options.errors == "normal":
        return say("The errors are taken to be normal (Molina and Rao 2010).")
    if options.errors == "fixed-mixture":
        how = say("Their components are fixed, and their shares fitted.")
    elif options.conditioning == "area-mean":
        how = say("They were fitted by pseudo-EM.")
    elif options.area_components and options.household_components:
        how = say("They were fitted by maximum likelihood.")
    elif options.area_components or options.household_components:
        how = say("They were fitted by maximum likelihood, one of them sized by BIC.")
    else:
        how = say("They were fitted by maximum likelihood and sized by BIC.")
    mixtures = say_n(
        "The area and household errors are normal mixtures (Elbers and van der Weide 2014) of "
        "{area} and {count} component.",
        "The area and household errors are normal mixtures (Elbers and van der Weide 2014) of "
        "{area} and {count} components.",
        len(errors.household),
        area=len(errors.area),
    )
    return sentences(mixtures, how)


def _expected(found: PovertyMapEstimates) -> Text:
    options = found.options
    conditioning = {
        "households": say(
            "Estimates are expectations conditional on every surveyed household of the area."
        ),
        "area-mean": say("Estimates are expectations conditional on the area's mean residual."),
        "none": say("Estimates are expectations without conditioning on the area's own sample."),
    }
    inequality = say(
        "Those of inequality come from {number} simulated censuses.", number=options.simulations
    )
    bootstrap = say(
        "Root mean squared errors and 95% intervals come from {number} parametric bootstrap "
        "replicates, each of which refits the model.",
        number=options.bootstrap,
    )
    return sentences(
        _errors(found),
        conditioning[options.conditioning],
        inequality if found.task.indicators.inequality else None,
        bootstrap if options.bootstrap else None,
        say("Each also chooses the terms anew.")
        if options.bootstrap and options.automatic
        else None,
    )


def _simulated(found: PovertyMapEstimates) -> Text:
    options = found.options
    return sentences(
        say(
            "Estimates are means over {number} simulated censuses, each with its own parameters "
            "and with errors drawn from the survey's residuals (Elbers, Lanjouw and Lanjouw 2003).",
            number=max(options.simulations, options.bootstrap),
        ),
        say("Errors are the spread of those simulations.") if options.bootstrap else None,
    )


def _census_clusters(found: PovertyMapEstimates) -> Text | None:
    if not found.model.linear.nested.has_clusters:
        return None
    if column := found.options.census.cluster:
        return say("The census's clusters are those of '{column}'.", column=column)
    return say("The census names no clusters, so errors assume the size that the survey implies.")


def _benchmarked(found: PovertyMapEstimates) -> Text | None:
    options = found.options
    if not options.benchmark:
        return None
    words = dict(options.declared())["benchmark_method"].choices[options.benchmark_method]
    everywhere = say(
        "Poverty and the mean are benchmarked to the survey's estimates for all areas."
    )
    by_region = say(
        "Poverty and the mean are benchmarked to the survey's estimates by '{column}'.",
        column=options.benchmark,
    )
    return sentences(
        everywhere if options.benchmark == EVERYWHERE else by_region,
        say("Adjustment: {method}.", method=declared_text(words)),
        say("It is redone in each replicate.") if options.bootstrap else None,
    )


def _counted(found: PovertyMapEstimates, areas: AreaEstimates) -> Text:
    census = found.options.census
    if census.size:
        return say("Estimates count people, by the census's '{size}'.", size=census.size)
    if areas.unit == "households":
        return say("Estimates count households, not people: each census row is taken as one.")
    if census.weight:
        return say("Each census row counts for its '{weight}'.", weight=census.weight)
    return say("Each census row counts once.")
