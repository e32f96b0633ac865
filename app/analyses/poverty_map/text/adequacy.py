"""Warnings where the model does not fit."""

import numpy as np

from fractile.analyses.poverty_map.estimation.estimates import PovertyMapEstimates
from fractile.core.sample import Sample
from fractile.engine.areas.agreement import contradicting, is_surprising
from fractile.engine.errors import Fix
from fractile.engine.small_area import adequacy
from fractile.engine.welfare import measures
from fractile.shared.areas.estimates import rough
from fractile.shared.areas.names import quoted
from fractile.text import Text, percent_text, say, sentences

_FEW_ROWS = 100
# Misses that are tolerated: shares of the mean and of the Theil index, and points of head count.
_MEAN, _THEIL, _HEAD_COUNT = 0.02, 0.1, 0.01


def check_model(found: PovertyMapEstimates, sample: Sample) -> None:
    options = found.options
    if found.model.linear.regression.area_variance == 0:
        sample.warn(
            say(
                "The area variance is estimated as 0, so the covariates alone set areas apart. "
                "That is a valid result, but the errors then allow for no area effect and may be "
                "too small."
            )
        )
    if 0 < options.bootstrap < 50 and options.errors != "empirical":
        sample.note(
            say(
                "With {number} replicates the errors are rough. Publish with 200.",
                number=options.bootstrap,
            )
        )
    if sample.declared.cluster:
        _check_clusters(found, sample)
    if found.task.indicators.inequality:
        _check_inequality(found, sample)
    if options.errors != "empirical" and (missed := _missed_upper_tail(found)):
        harm = say(
            "It misjudges the upper tail, as a wide error component or an ill-suited transform "
            "can. Distrust means and inequality; poverty rates are affected far less."
        )
        other = Fix(say("Try Box–Cox"), options={"transform": "box-cox"})
        sample.warn(sentences(missed, harm), *[other] * (options.transform == "log"))
    _check_total(found, sample)


def _check_clusters(found: PovertyMapEstimates, sample: Sample) -> None:
    clusters = sample.design.cluster[found.survey.rows]
    alike = adequacy.clustering(found.survey.households, found.model.linear.regression, clusters)
    if alike.p < 0.001 and alike.correlation > 0.02:
        sample.warn(
            say(
                "Within an area, households of one '{cluster}' have similar residuals (correlation "
                "{correlation:.2f}). The model has no term for that, so its errors may be too "
                "small. Cluster means as covariates often help.",
                cluster=sample.declared.cluster,
                correlation=alike.correlation,
            )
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


def _missed_upper_tail(found: PovertyMapEstimates) -> Text | None:
    if not {"mean", "gini", "mld", "theil"} & {*found.options.indicators}:
        return None
    domain, welfare = found.survey.domain, found.survey.welfare[found.survey.first]
    mean, theil = adequacy.implied_mean_and_theil(found.model, found.effects)
    if (own := contradicting(domain, welfare, measures.mean, mean, _MEAN)) is not None:
        return say(
            "For the surveyed households the model implies a mean of {model}, but theirs is {own}.",
            model=rough(mean),
            own=rough(own),
        )
    if (own := contradicting(domain, welfare, measures.theil, theil, _THEIL)) is not None:
        return say(
            "For the surveyed households the model implies a Theil index of {model}, but theirs is "
            "{own}.",
            model=rough(theil),
            own=rough(own),
        )
    return None


def _check_total(found: PovertyMapEstimates, sample: Sample) -> None:
    if found.task.indicators.statistics[0].name != "headcount":
        return
    model, direct = found.predicted.regions.estimate[0, 0], found.direct.regions.estimate[0, 0]
    if is_surprising(model, direct, found.direct.regions.se[0, 0], _HEAD_COUNT):
        sample.warn(
            say(
                "Over all areas the model's head count is {model}, and the survey's own is "
                "{direct}. Unless survey and census cover different populations, the model or its "
                "covariates are at fault.",
                model=percent_text(model),
                direct=percent_text(direct),
            )
        )
