"""Everything that a poverty map's tables, figures and sentences are made from."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

from fractile.analyses.poverty_map.estimation.direct import Direct
from fractile.analyses.poverty_map.estimation.specification import Specification
from fractile.analyses.poverty_map.inputs.agreement import ComparedCovariate
from fractile.analyses.poverty_map.inputs.blocks import Reach
from fractile.analyses.poverty_map.inputs.pool import Sources
from fractile.analyses.poverty_map.inputs.scan import ScannedCensus
from fractile.analyses.poverty_map.inputs.survey import SurveyRows
from fractile.analyses.poverty_map.options import PovertyMapOptions
from fractile.engine.selection.influence import Influence, influence
from fractile.engine.small_area.adequacy import Effects, area_effects
from fractile.engine.small_area.mapping import Map
from fractile.engine.small_area.mixtures import Mixture
from fractile.engine.small_area.model import Model
from fractile.engine.small_area.procedure import Task
from fractile.shared.areas.outlines import Outlines


@dataclass(frozen=True, eq=False)
class WelfareModel:
    """All that is known before anything is predicted."""

    sources: Sources
    specification: Specification
    model: Model
    covariates: list[ComparedCovariate]
    checksums: Mapping[str, str]  # by file

    @property
    def options(self) -> PovertyMapOptions:
        return self.sources.options

    @property
    def survey(self) -> SurveyRows:
        return self.sources.survey

    @property
    def census(self) -> ScannedCensus:
        return self.sources.census

    @cached_property
    def effects(self) -> Effects:
        return area_effects(self.model)

    @cached_property
    def influence(self) -> Influence:
        return influence(self.model.linear)

    @property
    def mixtures(self) -> dict[str, Mixture]:
        """The fitted errors, unless they are drawn from the residuals."""
        fitted = self.model.errors
        errors = {"area": fitted.area, "cluster": fitted.cluster, "household": fitted.household}
        if not self.model.linear.nested.has_clusters:
            del errors["cluster"]
        return {} if self.options.errors == "empirical" else errors


@dataclass(frozen=True, eq=False)
class PovertyMapEstimates(WelfareModel):
    """The first statistic is the main one: the head count at the first line, if asked for."""

    reach: Reach
    task: Task
    predicted: Map
    direct: Direct
    outlines: Outlines | None
