"""The analysis `poverty-map`."""

from typing import ClassVar

from fractile.analyses.poverty_map.options import PovertyMapOptions
from fractile.core.analysis import Analysis, Findings, Run
from fractile.core.sample import Sample
from fractile.results.figures import Figure
from fractile.results.tables import Table
from fractile.text import say

CITATIONS = (
    "Elbers, C. and van der Weide, R. (2014). Estimation of normal mixtures in a nested error "
    "model with an application to small area estimation of poverty and inequality. World Bank "
    "Policy Research Working Paper 6962.",
    "Elbers, C., Lanjouw, J. and Lanjouw, P. (2003). Micro-level estimation of poverty and "
    "inequality. Econometrica 71, 355–364.",
    "Molina, I. and Rao, J. (2010). Small area estimation of poverty indicators. Canadian Journal "
    "of Statistics 38, 369–385.",
)


class PovertyMap(PovertyMapOptions, Analysis):
    """Poverty and inequality in each small area of a census, from a model fitted to a survey."""

    name: ClassVar[str] = "poverty-map"
    title: ClassVar[str] = say("Poverty map")
    question: ClassVar[str] = say("How poor is each small area of the census?")
    citations: ClassVar[tuple[str, ...]] = CITATIONS
    takes_groups: ClassVar[bool] = False
    takes_scheduler: ClassVar[bool] = True

    @classmethod
    def warm_up(cls) -> None:
        from fractile.engine.selection import search
        from fractile.engine.small_area import study

        study.warm_up()
        search.warm_up()

    def compute(self, sample: Sample, run: Run) -> Findings:
        from fractile.analyses.poverty_map.estimation.estimates import PovertyMapEstimates
        from fractile.analyses.poverty_map.estimation.steps import estimate
        from fractile.analyses.poverty_map.figures import model_figures
        from fractile.analyses.poverty_map.tables.parts import model_parts
        from fractile.analyses.poverty_map.text import adequacy, choices, places, summary
        from fractile.shared.areas.parts import area_parts

        found = estimate(self, sample, run)
        run.progress.update(0.97, say("Making the tables"))
        if how := found.specification.deliberation:
            choices.tell_choice(found, how, sample)
        failed = adequacy.check_model(found, sample)
        sample.condition_text = summary.conditions(found, sample)
        if sample.design_text:
            sample.say_model_errors_ignore_design()
        parts: list[Table | Figure] = [*model_parts(found, sample), *model_figures(found)]
        if not isinstance(found, PovertyMapEstimates):
            headline, method = summary.fit_headline(found), summary.fit_method(found)
            main = ("model", "scores", "residuals")
            return Findings(headline, parts, method, inputs=found.checksums, main=main)
        areas = places.area_estimates(found, sample, failed)
        own = list(area_parts(areas))
        whole = "national_poverty" if areas.is_share(0) else "national_welfare"
        return Findings(
            summary.headline(found, areas),
            [*own, *parts],
            summary.method(found, areas),
            inputs=found.checksums,
            main=("areas", own[0].name, whole),
            guide=summary.guide(found, sample),
        )
