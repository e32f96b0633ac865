"""The survey's own design-based estimates, to set beside the model's."""

from typing import NamedTuple

import numpy as np

from fractile.analyses.poverty_map.census import Level, Scanned
from fractile.analyses.poverty_map.names import Numbering, same_category
from fractile.analyses.poverty_map.survey import FittedSurvey
from fractile.core.sample import Sample
from fractile.engine.arrays import Ints
from fractile.engine.progress import Progress
from fractile.engine.small_area.direct import direct_summary
from fractile.engine.small_area.procedure import Summary, Task, stacked
from fractile.engine.survey.design import Domain


class Direct(NamedTuple):
    """Laid out as the model's estimates are; NaN where the survey has nothing to say."""

    areas: Summary
    regions: Summary


def direct_estimates(
    sample: Sample, survey: FittedSurvey, census: Scanned, task: Task, progress: Progress
) -> Direct:
    rows, first = np.unique(survey.rows, return_index=True)
    domain, welfare = Domain(sample.design, rows), survey.linear.welfare[first]
    in_census = np.full(len(survey.areas), -1)
    in_census[task.surveyed[task.surveyed >= 0]] = np.flatnonzero(task.surveyed >= 0)
    area = in_census[survey.area_numbers[first]]

    def by(places: Ints, count: int) -> Summary:
        return direct_summary(domain, welfare, places, count, task.indicators, progress)

    regions = [by(np.zeros_like(rows), 1)]
    regions += [
        by(_regions(sample, level, rows, area), len(level.names)) for level in census.levels
    ]
    # An area's handful of households says too little of its inequality.
    only_additive = direct_summary(
        domain, welfare, area, len(census.names), task.indicators, progress, inequality=False
    )
    return Direct(only_additive, stacked(regions))


def _regions(sample: Sample, level: Level, rows: Ints, area: Ints) -> Ints:
    """Each surveyed row's region: that of its area, if areas nest, or else by its own column."""
    if len(np.unique(level.areas)) == len(level.areas):
        return np.append(level.regions[np.argsort(level.areas)], -1)[area]
    if level.column not in sample.data.columns:
        return np.full(len(rows), -1)
    sample.read.append(level.column)
    numbering = Numbering()
    numbers = numbering(sample.data, level.column)[rows]
    places = [same_category(name, level.names) for name in numbering.names]
    return np.array([-1 if place is None else place for place in [*places, None]])[numbers]
