"""The estimates under their names, as the shared tables and figures of areas take them."""

import re

import numpy as np

from fractile.analyses.area_map.estimation import AreaMapEstimates
from fractile.core.sample import Sample
from fractile.engine.areas.benchmarking import region_sums
from fractile.shared.areas.estimates import AreaEstimates, FailedCheck, Places, Quantity
from fractile.text import say

_POVERTY = re.compile(r"(?i)poor|pov|pauvr|pobre|head.?count|fgt_?0|\bp0\b|\bhcr\b")
_NO_COUNT = re.compile(
    r"(?i)gini|theil|index|indice|gap|sever|sévér|depth|brecha|profond|fgt_?[12]"
)


def _quantity(found: AreaMapEstimates, sample: Sample) -> Quantity:
    options, title = found.options, sample.data.title(found.inputs.column)
    if options.line:
        return Quantity("value", say("Head count"), options.line, "share")
    if options.welfare and not found.inputs.rate:
        return Quantity("value", say("Mean of {column}", column=title))
    return Quantity(
        "value", title[:1].upper() + title[1:], kind="share" if found.inputs.rate else "amount"
    )


def _failed_checks(found: AreaMapEstimates) -> list[FailedCheck]:
    estimate = found.map.areas.estimate[:, 0]
    impossible = found.inputs.rate & ((estimate < 0) | (estimate > 1))
    checks = (
        FailedCheck("impossible", say("Outside 0 to 100%"), ["value"], impossible),
        FailedCheck("outlier", say("Far from the model"), ["value"], found.checks.outliers),
    )
    return [check for check in checks if np.any(check.areas)]


def area_estimates(found: AreaMapEstimates, sample: Sample) -> AreaEstimates:
    options, inputs, direct = found.options, found.inputs, found.inputs.direct
    people, quantity = inputs.population, _quantity(found, sample)
    whole, *regions = (
        Places(
            level.title,
            level.names,
            model,
            own,
            None if people is None else region_sums(people, *level.grouping),
            level.grouping.members,
        )
        for level, model, own in zip(
            inputs.levels, found.map.regions, found.direct_regions, strict=True
        )
    )
    named = f"{inputs.column} {quantity.label}"
    own = direct.summary(rate=inputs.rate)
    sizes = None if direct.size is None else np.nan_to_num(direct.size * direct.sampled)
    return AreaEstimates(
        quantities=[quantity],
        areas=Places(inputs.areas.title, inputs.areas.names, found.map.areas, own, people),
        sampled=direct.sampled,
        cv_limit=options.cv_limit,
        sample_sizes=None if sizes is None else sizes.round().astype(int),
        whole=whole if people is not None or inputs.survey or options.benchmark else None,
        regions=regions,
        outlines=found.outlines,
        counts_poor=inputs.rate and (bool(options.line) or not _NO_COUNT.search(named)),
        count_label=None if options.line or _POVERTY.search(named) else say("Number"),
        width_limit=options.width_limit,
        failed_checks=_failed_checks(found),
        errors=found.map.errors,
        target_above=options.target_above,
        target_poorest=options.target_poorest,
    )
