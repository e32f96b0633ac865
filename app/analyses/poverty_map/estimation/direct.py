"""The survey's own design-based estimates, to set beside the model's."""

from typing import NamedTuple

import numpy as np

from fractile.analyses.poverty_map.inputs.pool import Sources
from fractile.analyses.poverty_map.inputs.scan import Level
from fractile.core.sample import Sample
from fractile.engine.areas.summary import Summary, stacked
from fractile.engine.arrays import Ints
from fractile.engine.progress import Progress
from fractile.engine.small_area.direct import direct_summary
from fractile.engine.small_area.indicators import Indicators
from fractile.shared.areas.matching import same_category
from fractile.shared.areas.numbering import numbered


class Direct(NamedTuple):
    """Laid out as the model's estimates are; NaN where the survey has nothing to say."""

    areas: Summary
    regions: Summary


def direct_estimates(
    sample: Sample, sources: Sources, indicators: Indicators, progress: Progress
) -> Direct:
    survey, census = sources.survey, sources.census
    domain, welfare = survey.domain, survey.welfare[survey.first]
    area = sources.links.areas[survey.first]

    def by(places: Ints, count: int) -> Summary:
        return direct_summary(domain, welfare, places, count, indicators, progress)

    regions = [by(np.zeros_like(area), 1)]
    regions += [
        by(_regions(sample, level, domain.rows, area), len(level.names)) for level in census.levels
    ]
    # An area's handful of households says too little of its inequality.
    only_additive = direct_summary(
        domain, welfare, area, len(census.names), indicators, progress, inequality=False
    )
    return Direct(only_additive, stacked(regions))


def _regions(sample: Sample, level: Level, rows: Ints, area: Ints) -> Ints:
    """Each surveyed row's region: that of its area, if areas nest, or else by its own column."""
    if (members := level.members) is not None:
        return np.append(members, -1)[area]
    data = sample.data.spelt_as([level.column])
    if level.column not in data.columns:
        return np.full(len(rows), -1)
    sample.read.append(sample.data.columns[data.columns.index(level.column)])
    numbers, names = numbered(data, [level.column], rows)
    places = [same_category(name, level.names) for name in names]
    return np.array([-1 if place is None else place for place in [*places, None]])[numbers]
