"""The analysis `poverty`."""

from typing import ClassVar

from fractile.analyses.poverty.options import PovertyOptions
from fractile.core.analysis import Analysis, Findings, Run
from fractile.core.sample import Sample
from fractile.shared.groups.sections import in_sections
from fractile.text import say


class Poverty(PovertyOptions, Analysis):
    """Poverty and inequality by group, with design-based errors."""

    name: ClassVar[str] = "poverty"
    title: ClassVar[str] = say("Poverty and inequality")
    question: ClassVar[str] = say("How much poverty and inequality is there, by group?")
    citations: ClassVar[tuple[str, ...]] = (
        "Foster, J., Greer, J. and Thorbecke, E. (1984). A class of decomposable poverty "
        "measures. Econometrica 52(3), 761–766.",
        "Deville, J.-C. (1999). Variance estimation for complex statistics and estimators: "
        "linearization and residual techniques. Survey Methodology 25(2), 193–203.",
    )

    @classmethod
    def warm_up(cls) -> None:
        from fractile.engine.welfare.recomputed import warm_up

        warm_up()

    def compute(self, sample: Sample, run: Run) -> Findings:
        from fractile.analyses.poverty import estimation, figures, inputs, tables, text

        given = inputs.read(self, sample, run.progress.part(0, 0.1, say("Sorting incomes")))
        found = estimation.estimate(given, run.progress.part(0.1, 1))
        text.warn(found)
        parts = in_sections(text.sections(found), figures.figures(found), tables.tables(found))
        return Findings(text.headline(found), parts, text.method(found))
