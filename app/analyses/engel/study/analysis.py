"""The study `engel-bias`."""

from typing import ClassVar

from fractile.analyses.engel.analysis import CITATIONS, Engel
from fractile.analyses.engel.study.options import EngelBiasOptions
from fractile.core.analysis import Findings, Run, Study
from fractile.text import say


class EngelBias(EngelBiasOptions, Study):
    """The bias of each estimator of the elasticity, in the limit and in simulated samples."""

    name: ClassVar[str] = "engel-bias"
    title: ClassVar[str] = say("Bias of Engel elasticities")
    question: ClassVar[str] = say("How far does grouping into classes mislead each estimator?")
    citations: ClassVar[tuple[str, ...]] = CITATIONS

    @classmethod
    def warm_up(cls) -> None:
        Engel.warm_up()

    def study(self, run: Run) -> Findings:
        from fractile.analyses.engel.study import figures, tables, text
        from fractile.analyses.engel.study.estimation import estimate

        estimates = estimate(self, run)
        return Findings(
            text.headline(estimates),
            [
                figures.bias(estimates),
                *tables.limit_tables(estimates),
                *figures.coverage(self, estimates),
                *tables.simulation(self, estimates),
                tables.all_limits(estimates),
            ],
            text.method(self, estimates),
            text.notes(estimates),
        )
