"""Everything that a poverty map's tables, figures and sentences are made from."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import polars as pl

from fractile.analyses.poverty_map.analysis import PovertyMap
from fractile.analyses.poverty_map.census import Scanned
from fractile.analyses.poverty_map.direct import Direct
from fractile.analyses.poverty_map.maps import Outlines
from fractile.analyses.poverty_map.names import rough
from fractile.analyses.poverty_map.options import INDICATOR_NAMES
from fractile.analyses.poverty_map.survey import FittedSurvey
from fractile.engine.arrays import Bools, Floats, Ints
from fractile.engine.small_area.adequacy import Effects, area_effects
from fractile.engine.small_area.indicators import FGT, Statistic
from fractile.engine.small_area.mapping import Map
from fractile.engine.small_area.model import Model
from fractile.engine.small_area.procedure import Summary, Task
from fractile.results.figures import Axis


def variation(found: Summary) -> Floats:
    """Coefficients of variation."""
    return found.se / np.where(found.estimate != 0, np.abs(found.estimate), np.nan)


@dataclass(frozen=True, eq=False)
class Fit:
    """The first statistic is the main one: the head count at the first line, if asked for."""

    options: PovertyMap
    survey: FittedSurvey
    census: Scanned
    model: Model
    task: Task
    estimates: Map
    direct: Direct
    covariates: pl.DataFrame
    outlines: Outlines | None
    inputs: Mapping[str, str]
    area_title: str

    @property
    def statistics(self) -> list[Statistic]:
        return self.task.indicators.statistics

    @property
    def counted(self) -> str:
        return "people" if self.options.census.size else "households"

    @cached_property
    def sample_sizes(self) -> Ints:
        surveyed = self.task.surveyed
        return np.where(surveyed >= 0, self.survey.households.sizes[surveyed], 0)

    @cached_property
    def effects(self) -> Effects:
        return area_effects(self.model)

    def unreliable(self, found: Summary) -> Bools:
        return variation(found) > self.options.cv_limit

    def title(self, at: int) -> str:
        name, line = self.statistics[at]
        several = line is not None and len(self.task.indicators.lines) > 1
        return INDICATOR_NAMES[name] + (f" at {rough(line, 10)}" if line and several else "")

    def is_share(self, at: int) -> bool:
        return self.statistics[at].name in FGT

    def axis(self, at: int, suffix: str = "") -> Axis:
        return Axis(title=self.title(at) + suffix, percent=self.is_share(at))
