"""The estimates under their names, as the shared tables and figures of areas take them."""

from dataclasses import replace
from typing import Literal

import numpy as np

from fractile.analyses.poverty_map.estimation.estimates import PovertyMapEstimates
from fractile.analyses.poverty_map.options import PovertyMapOptions
from fractile.core.options import declared_text
from fractile.core.sample import Sample
from fractile.engine.areas.summary import of_places
from fractile.engine.small_area.indicators import FGT, Statistic
from fractile.shared.areas.estimates import AreaEstimates, FailedCheck, Places, Quantity
from fractile.shared.areas.names import Name, columns_text

INDICATOR_NAMES = {
    name: declared_text(words)
    for name, words in dict(PovertyMapOptions.declared())["indicators"].choices.items()
}


def _quantity(statistic: Statistic) -> Quantity:
    name, line = statistic
    kind: Literal["share", "amount", "index"]
    kind = "share" if name in FGT else "amount" if name == "mean" else "index"
    return Quantity(name, INDICATOR_NAMES[name], line, kind, name in ("severity", "mld", "theil"))


def _unit(found: PovertyMapEstimates, sample: Sample) -> Literal["people", "households"] | None:
    """A row of the census is a household, unless the survey shows that it or its weight may not."""
    census = found.options.census
    if census.size:
        return "people"
    if sample.unit != "people":
        return "households"
    rows_are_households = sample.declared.size or sample.size_in_weight
    return "households" if rows_are_households and not census.weight else None


def area_title(options: PovertyMapOptions, sample: Sample) -> str:
    return columns_text(map(sample.data.title, options.area_columns))


def area_estimates(
    found: PovertyMapEstimates, sample: Sample, failed: list[FailedCheck]
) -> AreaEstimates:
    options, census, surveyed = found.options, found.census, found.task.surveyed
    statistics = found.task.indicators.statistics

    def regions(title: str, first: int, names: list[Name], people: np.ndarray | None) -> Places:
        own = slice(first, first + len(names))
        model, direct = (
            of_places(found.predicted.regions, own),
            of_places(found.direct.regions, own),
        )
        return Places(title, names, model, direct, people)

    title = area_title(options, sample)
    return AreaEstimates(
        quantities=[_quantity(each) for each in statistics],
        areas=Places(title, census.names, found.predicted.areas, found.direct.areas, census.people),
        sampled=surveyed >= 0,
        cv_limit=options.cv_limit,
        sample_sizes=np.where(surveyed >= 0, found.survey.households.sizes[surveyed], 0),
        whole=regions("", 0, [Name("")], None),
        regions=[
            replace(regions(e.column, e.first, e.names, e.people), members=e.members)
            for e in census.levels
        ],
        outlines=found.outlines,
        unit=_unit(found, sample),
        counts_poor=statistics[0].name == "headcount" and not options.census.weight,
        has_errors=bool(options.bootstrap),
        width_limit=options.width_limit,
        failed_checks=failed,
        errors=np.asarray(found.predicted.errors, np.float64) if options.bootstrap else None,
        target_above=options.target_above,
        target_poorest=options.target_poorest,
    )
