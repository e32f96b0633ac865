"""Warnings about the direct variances and the model's fit."""

import re

import numpy as np

from fractile.analyses.area_map.estimation import AreaMapEstimates
from fractile.analyses.area_map.inputs.reading import as_percentages
from fractile.core.sample import Sample
from fractile.engine.areas.agreement import is_surprising
from fractile.engine.errors import Fix
from fractile.shared.areas.estimates import AreaEstimates
from fractile.shared.areas.names import quoted
from fractile.shared.areas.settings import EVERYWHERE
from fractile.shared.areas.text import note_unsurveyed, value_text
from fractile.text import say, say_n, sentences

_FEW_CLUSTERS, _FEW_HOUSEHOLDS = 10, 30
_PERCENT = re.compile(r"(?i)%|per.?cent|pct|poor|pov|pauvre|pobre|head.?count|\b(rate|taux|tasa)\b")
_VARIANCE = re.compile(r"(?i)(\b|_)(var|variance|varianza|vardir|mse)(\b|_)")
_ERROR = re.compile(r"(?i)(\b|_)(se|sd|stderr|std|error|cv)(\b|_)")


def check_map(found: AreaMapEstimates, areas: AreaEstimates, sample: Sample) -> None:
    _check_columns(found, sample)
    _check_variances(found, sample)
    _check_rates(found, sample)
    _check_fit(found, sample)
    _check_totals(found, areas, sample)


def _check_columns(found: AreaMapEstimates, sample: Sample) -> None:
    options, inputs = found.options, found.inputs
    for name, as_key, other, looks, own in (
        (options.direct_se, "direct_se", "direct_variance", _VARIANCE, _ERROR),
        (options.direct_variance, "direct_variance", "direct_se", _ERROR, _VARIANCE),
    ):
        if name and looks.search(name) and not own.search(name):
            said = say(
                "'{name}' was given as {given}, but its name suggests {other}.",
                name=name,
                given=options.called(as_key),
                other=options.called(other),
            )
            sample.ask(said, Fix(say("Change it"), {as_key: None, other: name}))
    values = inputs.direct.estimate[inputs.direct.sampled]
    named = _PERCENT.search(f"{inputs.column} {sample.data.title(inputs.column)}".replace("_", " "))
    if options.measure == "automatic" and named and values.min() >= 0 and 1 < values.max() <= 100:
        said = say(
            "'{name}' looks like percentages, but was not kept between 0 and 100. Say what it "
            "holds under {measure}.",
            name=inputs.column,
            measure=options.called("measure"),
        )
        sample.ask(
            said, as_percentages(), Fix(say("They are other numbers"), {"measure": "amount"})
        )


def _check_variances(found: AreaMapEstimates, sample: Sample) -> None:
    options, direct, areas = found.options, found.inputs.direct, found.inputs.areas
    note_unsurveyed(sample, int(np.sum(~direct.sampled)))
    if found.task.effective_sizes is not None:
        said = say(
            "With no standard errors, '{name}' is taken as the effective sample size. For a "
            "clustered survey, divide it by the design effect first.",
            name=options.sample_size,
        )
        sample.note(said)
        return
    unusable = direct.sampled & ~(direct.usable & found.map.model.fitted)
    fault = unusable.any() and say_n(
        "{count} area has a direct variance that is missing, 0 or from one cluster: {areas}.",
        "{count} areas have a direct variance that is missing, 0 or from one cluster: {areas}.",
        int(unusable.sum()),
        areas=areas.named(unusable),
    )
    if options.smooth_variances:
        _tell_smoothing(found, sample, fault or None)
        return
    smooth = Fix(say("Smooth the direct variances"), {"smooth_variances": True})
    remedy = say("Turn on {option}.", option=options.called("smooth_variances"))
    noisy = say("Variances from so small samples are noisy, and make the intervals too narrow.")
    if fault:
        unused = say("Such an area's own sample was not used.")
        sample.warn(sentences(fault, unused, remedy), smooth)
    elif direct.clusters is not None and np.nanmedian(direct.clusters) < _FEW_CLUSTERS:
        sample.warn(sentences(noisy, remedy), smooth)
    elif direct.size is not None and np.nanmedian(direct.size) < _FEW_HOUSEHOLDS:
        sample.note(sentences(noisy, remedy), smooth)


def _tell_smoothing(found: AreaMapEstimates, sample: Sample, fault: str | None) -> None:
    options, direct = found.options, found.inputs.direct
    if fault:
        sample.note(sentences(fault, say("Such a variance is replaced, never taken as exact.")))
    if direct.size is None and direct.clusters is None:
        said = say(
            "The variances could not be smoothed without the samples' sizes. Give {size} or "
            "{clusters}.",
            size=options.called("sample_size"),
            clusters=options.called("clusters"),
        )
        sample.warn(said)
    elif direct.clusters is None and (~direct.usable & (direct.variance > 0)).any():
        said = say(
            "Some areas seem to have one cluster. Variances from so few are too small, which can "
            "be corrected if you give {clusters}.",
            clusters=options.called("clusters"),
        )
        sample.warn(said)


def _check_rates(found: AreaMapEstimates, sample: Sample) -> None:
    if not found.inputs.rate or found.task.scale.transform == "arcsin":
        return
    estimate, before = found.map.areas.estimate[:, 0], found.map.unbenchmarked
    outside = (np.minimum(estimate, before) < 0) | (np.maximum(estimate, before) > 1)
    if outside.any():
        said = say_n(
            "The model puts {count} rate outside 0 to 100%: {areas}.",
            "The model puts {count} rates outside 0 to 100%: {areas}.",
            int(outside.sum()),
            areas=found.inputs.areas.named(outside),
        )
        remedy = say('Set {option} to "arcsin".', option=found.options.called("transform"))
        sample.warn(sentences(said, remedy), Fix(say("Use the arcsine"), {"transform": "arcsin"}))


def _check_fit(found: AreaMapEstimates, sample: Sample) -> None:
    options, checks = found.options, found.checks
    if found.map.model.variance == 0:
        said = say(
            "The area variance is estimated as 0, so no area's own sample counts, and the errors "
            'may be too small. Set {option} to "adjusted-reml".',
            option=options.called("variances"),
        )
        sample.warn(said, Fix(say("Use adjusted REML"), {"variances": "adjusted-reml"}))
    if len(found.map.terms) == 1:
        said = say("The model has no covariates, so every area is drawn toward the overall mean.")
        sample.warn(said)
    if checks.outliers.any():
        sample.warn(
            say(
                "The direct estimate is far from what the covariates predict for {areas}. Check "
                "it; if it is right, the model draws it too far toward the others.",
                areas=found.inputs.areas.named(checks.outliers),
            )
        )
    elif checks.far_from_normal:
        said = say(
            "The residuals are far from normal, so the intervals may miss. Try another {option}.",
            option=options.called("transform"),
        )
        sample.warn(said)


def _check_totals(found: AreaMapEstimates, areas: AreaEstimates, sample: Sample) -> None:
    options, inputs = found.options, found.inputs
    option = options.called("population")
    if inputs.population is None and inputs.survey:
        sample.note(
            say(
                "Areas are added up by the survey's weights. Give {option} if you have it.",
                option=option,
            )
        )
    elif inputs.population is None and (options.benchmark or options.regions):
        sample.warn(
            say("Areas are added up as if all were of one size. Give {option}.", option=option)
        )
    if level := inputs.benchmark:
        if len(alone := np.flatnonzero(np.isnan(found.map.targets))):
            names = quoted(level.names[at].shown or EVERYWHERE for at in alone)
            sample.warn(say("Not benchmarked, for want of a figure to meet: {names}.", names=names))
    elif areas.whole:
        model, direct = areas.whole.model.estimate[0, 0], areas.whole.direct
        own = direct.estimate[0, 0]
        if is_surprising(model, own, direct.se[0, 0], 0.02 * abs(own)) and direct.se[0, 0] > 0:
            said = say(
                "Over all areas the model gives {model}, and the survey {direct}. {option} makes "
                "them agree.",
                model=value_text(areas, model),
                direct=value_text(areas, own),
                option=options.called("benchmark"),
            )
            sample.warn(said, Fix(say("Benchmark to all areas"), {"benchmark": EVERYWHERE}))
