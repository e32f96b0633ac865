"""The analysis `area-map`."""

from typing import ClassVar

from fractile.analyses.area_map.options import AreaMapOptions
from fractile.core.analysis import Analysis, Findings, Run
from fractile.core.sample import Sample
from fractile.text import say

CITATIONS = (
    "Fay, R. and Herriot, R. (1979). Estimates of income for small places: an application of "
    "James–Stein procedures to census data. Journal of the American Statistical Association 74, "
    "269–277.",
    "Li, H. and Lahiri, P. (2010). An adjusted maximum likelihood method for solving small area "
    "estimation problems. Journal of Multivariate Analysis 101, 882–892.",
    "Rao, J. and Molina, I. (2015). Small Area Estimation, second edition. Wiley.",
)


class AreaMap(AreaMapOptions, Analysis):
    """A rate or a mean in each small area, from direct estimates and what is known of the areas."""

    name: ClassVar[str] = "area-map"
    title: ClassVar[str] = say("Map without a census")
    question: ClassVar[str] = say("How poor is each area, from a survey and data on the areas?")
    citations: ClassVar[tuple[str, ...]] = CITATIONS
    takes_groups: ClassVar[bool] = False

    def compute(self, sample: Sample, run: Run) -> Findings:
        from fractile.analyses.area_map import figures, tables
        from fractile.analyses.area_map.estimation import estimate
        from fractile.analyses.area_map.text import adequacy, places, summary
        from fractile.shared.areas.parts import area_parts

        found = estimate(self, sample, run)
        run.progress.update(0.9, say("Making the tables"))
        areas = places.area_estimates(found, sample)
        adequacy.check_map(found, areas, sample)
        main = ("map", "areas") if areas.outlines else ("areas", "ranked")
        return Findings(
            summary.headline(found, areas),
            [*area_parts(areas), *tables.model_tables(found, areas), *figures.model_figures(found)],
            summary.method(found, areas),
            inputs=found.checksums,
            main=main + ("regions_1",) * bool(areas.regions),
            guide=summary.guide(found),
        )
