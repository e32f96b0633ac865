"""Warnings where the model does not fit."""

import numpy as np

from fractile.analyses.poverty_map.estimation.estimates import PovertyMapEstimates, WelfareModel
from fractile.core.sample import Sample
from fractile.engine.areas.agreement import contradicting, is_surprising
from fractile.engine.areas.summary import variation
from fractile.engine.errors import Fix
from fractile.engine.selection.inequality import InequalityFit, inequality_fit
from fractile.engine.small_area import adequacy
from fractile.engine.small_area.indicators import FGT, INEQUALITY
from fractile.engine.welfare import measures
from fractile.shared.areas.estimates import FailedCheck, rough
from fractile.shared.areas.names import quoted
from fractile.text import percent_text, say, sentences

_FEW_ROWS = 100
_MANY_STRANGERS = 0.05  # of an area's households
_TAIL = ("mean", *INEQUALITY)
# Misses that are tolerated: shares of the mean and of the Theil index, and points of head count.
_MEAN, _THEIL, _HEAD_COUNT = 0.02, 0.1, 0.01


def check_model(found: WelfareModel, sample: Sample) -> list[FailedCheck]:
    """Warns of each check that fails, and gives those that put estimates in doubt."""
    if found.model.linear.regression.area_variance == 0:
        sample.warn(
            say(
                "The area variance is estimated as 0, so the covariates alone set areas apart. "
                "That is a valid result, but the errors then allow for no area effect and may be "
                "too small."
            )
        )
    if found.survey.cluster_column and not found.options.cluster_effects:
        _check_clusters(found, sample)
    if not isinstance(found, PovertyMapEstimates):
        _check_upper_tail(found, sample, gini=True)
        return []
    options, fit = found.options, None
    if 0 < options.bootstrap < 50 and options.errors != "empirical":
        sample.note(
            say(
                "With {number} replicates the errors are rough. Publish with 200.",
                number=options.bootstrap,
            )
        )
    if found.task.indicators.inequality:
        _check_inequality(found, sample)
        if options.errors != "empirical":
            levels = found.reach.sums / found.census.rows
            fit = inequality_fit(found.model, found.task.surveyed, levels, found.task.seed)
    failed = [
        _check_upper_tail(found, sample, gini=fit is None),
        _check_area_inequality(found, fit, sample) if fit else None,
        _check_total(found, sample),
        _strangers(found),
    ]
    return list(filter(None, failed))


def _other_models(found: WelfareModel) -> list[Fix]:
    automatic = Fix(say("Choose the model automatically"), {"model": "automatic"})
    return [] if found.options.automatic else [automatic]


def _check_upper_tail(found: WelfareModel, sample: Sample, gini: bool) -> FailedCheck | None:
    """`gini` says if a missed Theil index counts against the Gini, for want of its own check."""
    options = found.options
    if options.errors == "empirical" or not {*_TAIL} & {*options.indicators}:
        return None
    domain, welfare = found.survey.domain, found.survey.welfare[found.survey.first]
    mean, theil = adequacy.implied_mean_and_theil(found.model, found.effects)
    doubted: tuple[str, ...] = _TAIL
    if (own := contradicting(domain, welfare, measures.mean, mean, _MEAN)) is not None:
        missed = say(
            "For the surveyed households the model implies a mean of {model}, but theirs is {own}.",
            model=rough(mean),
            own=rough(own),
        )
    elif (own := contradicting(domain, welfare, measures.theil, theil, _THEIL)) is not None:
        missed = say(
            "For the surveyed households the model implies a Theil index of {model}, but theirs is "
            "{own}.",
            model=rough(theil),
            own=rough(own),
        )
        doubted = INEQUALITY if gini else ("mld", "theil")
    else:
        return None
    harm = say(
        "It misjudges the upper tail, as a wide error component or an ill-suited transform can. "
        "Estimates that depend on it are marked as unreliable; poverty rates are affected far less."
    )
    other = Fix(say("Try Box–Cox"), options={"transform": "box-cox"})
    fixes = [other] * (options.transform == "log" and not options.automatic)
    sample.warn(sentences(missed, harm), *fixes, *_other_models(found))
    return FailedCheck("upper tail", say("Model misses the upper tail"), doubted)  # not a message


def _check_area_inequality(
    found: PovertyMapEstimates, fit: InequalityFit, sample: Sample
) -> FailedCheck | None:
    if not fit.fails:
        return None
    sample.warn(
        say(
            "Inequality within the surveyed areas is not what the model implies. Distrust it for "
            "regions, and in the areas where it is marked as unreliable."
        ),
        *_other_models(found),
    )
    indicators = found.task.indicators
    own = variation(found.predicted.areas)[:, len(indicators.additive)]
    # MLD and Theil move about twice as much as the Gini, and so do their errors.
    doubted = fit.in_doubt(own if "gini" in indicators.names else own / 2)
    reason = say("Model misses the areas' inequality")
    return FailedCheck("inequality", reason, INEQUALITY, None if doubted.all() else doubted)


def _strangers(found: PovertyMapEstimates) -> FailedCheck | None:
    """Unbounded, one wild household can carry its area away. Bounded, it takes many."""
    strangers = found.reach.unfamiliar
    many = strangers > _MANY_STRANGERS * found.census.rows
    areas = many if found.options.keeps_in_range else strangers > 0
    reason = say("Households unlike any surveyed")
    return FailedCheck("unfamiliar", reason, _TAIL, areas) if areas.any() else None


def _check_clusters(found: WelfareModel, sample: Sample) -> None:
    survey = found.survey
    alike = adequacy.clustering(
        survey.households, found.model.linear.regression, survey.cluster_numbers
    )
    if alike.p < 0.001 and alike.correlation > 0.02:
        sample.warn(
            say(
                "Within an area, households of one '{cluster}' have similar residuals (correlation "
                "{correlation:.2f}). The model has no term for that, so its errors may be too "
                "small.",
                cluster=survey.cluster_column,
                correlation=alike.correlation,
            ),
            Fix(say("Add cluster effects"), {"cluster_effects": True}),
        )


def _check_inequality(found: PovertyMapEstimates, sample: Sample) -> None:
    transform = found.model.linear.transform
    positive = transform.power is not None and transform.power <= 0 and transform.shift <= 0
    if not positive and {"mld", "theil"} & {*found.options.indicators}:
        sample.note(
            say("MLD and Theil leave out any household whose predicted welfare is 0 or less.")
        )
    if len(undefined := np.flatnonzero(np.isnan(found.predicted.areas.estimate).any(axis=1))):
        sample.warn(
            say(
                "Inequality is left empty for {areas}, where predicted welfare is negative.",
                areas=quoted(found.census.shown[area] for area in undefined),
            )
        )
    if found.task.sampled and np.median(found.census.rows) < _FEW_ROWS:
        sample.warn(
            say(
                "Most areas have fewer than {few} rows in the weighted census. Their inequality is "
                "then a little understated, and its intervals are too narrow.",
                few=_FEW_ROWS,
            )
        )


def _check_total(found: PovertyMapEstimates, sample: Sample) -> FailedCheck | None:
    if found.task.indicators.statistics[0].name != "headcount":
        return None
    model, direct = found.predicted.regions.estimate[0, 0], found.direct.regions.estimate[0, 0]
    if (before := found.predicted.unbenchmarked) is not None:
        model = np.average(before.estimate[:, 0], weights=found.census.people)
    if not is_surprising(model, direct, found.direct.regions.se[0, 0], _HEAD_COUNT):
        return None
    sample.warn(
        say(
            "Over all areas the model's head count is {model}, and the survey's own is "
            "{direct}. Unless survey and census cover different populations, the model or its "
            "covariates are at fault.",
            model=percent_text(model),
            direct=percent_text(direct),
        ),
        *_other_models(found),
    )
    # Benchmarking mends the level, and a survey of part of the country need not match the whole.
    alike = sample.selection.where == found.options.census.where
    if before is not None or not alike or (found.sources.links.areas < 0).mean() > _MANY_STRANGERS:
        return None
    return FailedCheck("total", say("Model misses the survey's total"), FGT)
