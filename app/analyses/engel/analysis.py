"""The analysis `engel`."""

from typing import ClassVar

from fractile.analyses.engel.options import EngelOptions
from fractile.core.analysis import Analysis, Findings, Run
from fractile.core.sample import Sample
from fractile.text import say

CITATIONS = (
    "Iyengar, N. S. (1964). A consistent method of estimating the Engel curve from grouped survey "
    "data. Econometrica, 32(4), 591–618.",
)


class Engel(EngelOptions, Analysis):
    """Engel elasticities from household rows or from a table of class means."""

    name: ClassVar[str] = "engel"
    title: ClassVar[str] = say("Engel elasticities")
    question: ClassVar[str] = say("How does spending on each item respond to income?")
    citations: ClassVar[tuple[str, ...]] = CITATIONS

    @classmethod
    def warm_up(cls) -> None:
        from fractile.engine.engel.households import warm_up

        warm_up()

    def compute(self, sample: Sample, run: Run) -> Findings:
        from fractile.analyses.engel.estimation import estimate
        from fractile.analyses.engel.figures import EngelFigures
        from fractile.analyses.engel.tables import EngelTables
        from fractile.analyses.engel.text import summary, warnings

        estimates = estimate(self, sample, run)
        warnings.report(self, sample, estimates)
        tables, figures = EngelTables(estimates), EngelFigures(self, estimates)
        return Findings(
            summary.headline(self, sample, estimates),
            [
                figures.elasticities(),
                tables.elasticities(),
                tables.inequality(),
                *tables.differences(),
                figures.engel_curves(),
                figures.concentration_curves(),
                figures.semilog(),
                tables.classes(),
                tables.estimators(),
                tables.parameters(),
                figures.probit(),
                tables.fit(),
                *tables.own_totals(),
                *tables.subsample_tests(),
                tables.constancy(),
                figures.bias(),
                tables.bias(),
                tables.all_estimates(),
            ],
            summary.method(self, sample, estimates),
            main=("elasticities",),
            guide=summary.GUIDE,
        )
