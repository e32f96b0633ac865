"""The headline and the method paragraph."""

from collections.abc import Iterator

import numpy as np

from fractile.analyses.asset_classes.estimation.choice import SMALLEST_USEFUL
from fractile.analyses.asset_classes.estimation.estimates import AssetEstimates
from fractile.analyses.asset_classes.estimation.fitting import Fitting
from fractile.analyses.asset_classes.options import AssetOptions
from fractile.analyses.asset_classes.text.choice import passed_over
from fractile.core.units import Unit
from fractile.engine.assets.chains import MOST_SWEPT
from fractile.engine.assets.model import MISSING
from fractile.text import Text, listed, percent_text, say, say_n, sentences


def headline(found: AssetEstimates, unit: Unit) -> Text:
    doubt = say("Not reliable: see the warnings.") if found.model.doubts else None
    return sentences(
        doubt,
        *_choice(found),
        *_classes(found, unit),
        *(passed_over(found.fitting) if found.fitting else ()),
    )


def guide(found: AssetEstimates) -> Text:
    return sentences(
        say(
            "A class is a group of households with similar possessions and housing. The answers "
            "decide where the groups part, not a fixed percentile or an income."
        ),
        say("Classes are numbered by their average wealth, but differ in other ways too.")
        if not found.model.ordered
        else None,
    )


def _choice(found: AssetEstimates) -> Iterator[Text]:
    fitting, classes = found.fitting, found.classes
    if fitting is None:
        yield say_n(
            "Scored with a model of {count} class, fitted to {file}.",
            "Scored with a model of {count} classes, fitted to {file}.",
            classes,
            file=found.model.source,
        )
    elif fitting.passed_over:
        yield say_n(
            "A model of {count} class was chosen.",
            "A model of {count} classes was chosen.",
            classes,
        )
    elif len(fitting.compared) > 1 and not fitting.unasked:
        yield say_n(
            "A model of {count} class fits best.", "A model of {count} classes fits best.", classes
        )
    else:
        yield say_n(
            "A model of {count} class was fitted.",
            "A model of {count} classes was fitted.",
            classes,
        )
    if found.model.draws.traits == 2:
        yield say("It has two traits.")
    if fitting and fitting.unasked:
        fewer = fitting.unasked[0]  # of a model that was only started from, so has one trait
        if fitting.size[1] == 1:
            yield say_n("BIC prefers {count} class.", "BIC prefers {count} classes.", fewer)
        else:
            yield say_n(
                "BIC prefers {count} class with one trait.",
                "BIC prefers {count} classes with one trait.",
                fewer,
            )


def _classes(found: AssetEstimates, unit: Unit) -> Iterator[Text]:
    if found.classes == 1:
        if found.model.draws.traits == 1:
            yield say("It has one continuous scale, and no separate groups.")
        else:
            yield say("It has two continuous scales, and no separate groups.")
        return
    shares = listed([percent_text(x, low, high) for x, _, low, high in found.shares[0]], 10)
    if not found.model.ordered:
        yield {
            "households": say("The classes hold {shares} of households.", shares=shares),
            "people": say("The classes hold {shares} of people.", shares=shares),
            "rows": say("The classes hold {shares}.", shares=shares),
        }[unit]
    else:
        yield {
            "households": say(
                "From poorest to richest, the classes hold {shares} of households.", shares=shares
            ),
            "people": say(
                "From poorest to richest, the classes hold {shares} of people.", shares=shares
            ),
            "rows": say("From poorest to richest, the classes hold {shares}.", shares=shares),
        }[unit]
    if not found.model.ordered:
        yield say("They do not form a clear ladder from poor to rich.")
    if len(found.survey.groups) > 2:
        yield say("These shares are of all groups together.")


def method(options: AssetOptions, found: AssetEstimates) -> Text:
    return sentences(
        *_model(found),
        *(_fitting(options, found.fitting, found) if found.fitting else _scoring(found)),
        *_shares(found),
    )


def _model(found: AssetEstimates) -> Iterator[Text]:
    draws, kinds = found.model.draws, [item.kind for item in found.model.items]
    counts = {
        "binary": say_n("{count} binary item", "{count} binary items", kinds.count("binary")),
        "ordinal": say_n("{count} ordinal item", "{count} ordinal items", kinds.count("ordinal")),
        "nominal": say_n("{count} nominal item", "{count} nominal items", kinds.count("nominal")),
    }
    yield say(
        "Households were grouped by a mixture of factor analysers for mixed data (McParland and "
        "others 2014), on {items}.",
        items=listed(text for kind, text in counts.items() if kind in kinds),
    )
    if draws.traits == 1:
        yield say_n(
            "It has {count} class and one latent trait.",
            "It has {count} classes and one latent trait.",
            draws.classes,
        )
    else:
        yield say_n(
            "It has {count} class and two latent traits.",
            "It has {count} classes and two latent traits.",
            draws.classes,
        )
    if (found.survey.patterns.answers == MISSING).any():
        yield say("A household with missing answers was classed on the rest.")


def _scoring(found: AssetEstimates) -> Iterator[Text]:
    yield say(
        "The model, the wealth index and its quintile cuts were fitted to {file} and applied "
        "unchanged.",
        file=found.model.source,
    )


def _fitting(options: AssetOptions, fitting: Fitting, found: AssetEstimates) -> Iterator[Text]:
    yield say(
        "The priors were Dirichlet({shares:g}) for shares, N({mean:g}, {variance:g}) for means, "
        "N(0, {variance:g}) for loadings and flat for thresholds. The likelihood was computed by "
        "quadrature.",
        shares=options.prior_shares,
        mean=options.prior_mean,
        variance=options.prior_variance,
    )
    whole, starts = found.survey.grouped.whole, fitting.search.starts_made(fitting.size)
    if fitting.sampled or whole.design.is_simple:
        yield say_n(
            "The posterior mode was found by unweighted EM from {count} start.",
            "The posterior mode was found by unweighted EM from {count} starts.",
            starts,
        )
    else:
        yield say_n(
            "The posterior mode was found by survey-weighted EM from {count} start.",
            "The posterior mode was found by survey-weighted EM from {count} starts.",
            starts,
        )
    if hops := fitting.search.climbs_made(fitting.size) - starts:
        yield say("It was run {hops} more times from changes to the best modes.", hops=hops)
    if len(fitting.compared) > 1 and fitting.choice.useful:
        yield say(
            "BIC, adjusted for a design effect of {effect:.2f}, chose among {models} models, "
            "passing over those with a class under {share:.0%}.",
            effect=fitting.choice.clustering,
            models=len(fitting.compared),
            share=SMALLEST_USEFUL,
        )
    elif len(fitting.compared) > 1:
        yield say("BIC chose among {models} models.", models=len(fitting.compared))
    yield from passed_over(fitting)
    if not fitting.sampled:
        return
    draws, convergence = fitting.sampled
    chains, length = draws.density.shape
    yield say_n(
        "The unweighted posterior was sampled by {count} chain of {draws} draws, after {warmup} of "
        "warm-up.",
        "The unweighted posterior was sampled by {count} chains of {draws} draws, after {warmup} "
        "of warm-up.",
        chains,
        draws=length,
        warmup=options.warmup,
    )
    if draws.origins > 1:
        yield say("The chains started from {modes} different modes.", modes=draws.origins)
    if whole.observations <= MOST_SWEPT:
        yield say("Metropolis-within-Gibbs sweeps were mixed with Hamiltonian moves.")
    else:
        yield say("All moves were Hamiltonian.")
    yield say(
        "Draws were relabelled (Stephens 2000) and aligned by Procrustes rotation; the worst R-hat "
        "was {rhat:.3f}.",
        rhat=convergence.worst_rhat,
    )


def _shares(found: AssetEstimates) -> Iterator[Text]:
    yield say(
        "The wealth index is the first principal component of the items (Filmer and Pritchett "
        "2001)."
    )
    if found.classes == 1:
        return
    yield say(
        "Classes are numbered by their mean wealth index. Shares are weighted means of the "
        "households' class probabilities."
    )
    if np.isnan(found.shares[..., 1]).all():
        yield say("They have no standard errors or intervals.")
        return
    yield say(
        "Their errors are linearised under the survey design, and intervals are 95% on the logit "
        "scale."
    )
    if found.fitting:
        yield say("The errors allow for the estimation of the model, but not for its choice.")
    elif len(found.model.draws) == 1:
        yield say("The errors take the model as known.")
    if len(found.model.draws) > 1:
        yield say("They allow for the spread of the posterior draws.")
