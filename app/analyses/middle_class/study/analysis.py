"""The study `middle-class-study`: Davidson's Tables 1–3, and the coverage of intervals."""

from typing import ClassVar

from fractile.analyses.middle_class.options import DAVIDSON
from fractile.analyses.middle_class.study.options import MiddleClassStudyOptions
from fractile.core.analysis import Findings, Run, Study
from fractile.shared.groups.sections import in_sections
from fractile.text import say


class MiddleClassStudy(MiddleClassStudyOptions, Study):
    """Finite-sample variances and coverage of the shares, on simulated lognormal incomes."""

    name: ClassVar[str] = "middle-class-study"
    title: ClassVar[str] = say("Middle class: simulation study")
    question: ClassVar[str] = say(
        "How well do the middle-class errors and intervals hold in samples?"
    )
    citations: ClassVar[tuple[str, ...]] = (DAVIDSON,)

    def study(self, run: Run) -> Findings:
        from fractile.analyses.middle_class.study import estimation, figures, tables, text

        found = estimation.estimate(self, run)
        parts = in_sections(text.SECTIONS, figures.figures(found), tables.tables(found))
        return Findings(text.headline(found), parts, text.method(self, found))
