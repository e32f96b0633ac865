"""Everything that a poverty map's tables, figures and sentences are made from."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

from fractile.analyses.poverty_map.estimation.direct import Direct
from fractile.analyses.poverty_map.inputs.agreement import ComparedCovariate
from fractile.analyses.poverty_map.inputs.scan import ScannedCensus
from fractile.analyses.poverty_map.inputs.survey import SurveyRows
from fractile.analyses.poverty_map.options import PovertyMapOptions
from fractile.engine.small_area.adequacy import Effects, area_effects
from fractile.engine.small_area.mapping import Map
from fractile.engine.small_area.mixtures import Mixture
from fractile.engine.small_area.model import Model
from fractile.engine.small_area.procedure import Task
from fractile.shared.areas.outlines import Outlines


@dataclass(frozen=True, eq=False)
class PovertyMapEstimates:
    """The first statistic is the main one: the head count at the first line, if asked for."""

    options: PovertyMapOptions
    survey: SurveyRows
    census: ScannedCensus
    model: Model
    task: Task
    predicted: Map
    direct: Direct
    covariates: list[ComparedCovariate]
    outlines: Outlines | None
    checksums: Mapping[str, str]  # by file

    @cached_property
    def effects(self) -> Effects:
        return area_effects(self.model)

    @property
    def mixtures(self) -> dict[str, Mixture]:
        """The fitted errors, unless they are drawn from the residuals."""
        errors = {"area": self.model.errors.area, "household": self.model.errors.household}
        return {} if self.options.errors == "empirical" else errors
