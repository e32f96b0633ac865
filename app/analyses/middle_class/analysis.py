"""The analysis `middle-class`."""

from dataclasses import replace
from typing import ClassVar

from fractile.analyses.middle_class.options import DAVIDSON, MiddleClassOptions
from fractile.core.analysis import Analysis, Findings, Run
from fractile.core.sample import Sample
from fractile.shared.groups.sections import in_sections
from fractile.text import say

MAIN = ("middle", "population_share", "classes")


class MiddleClass(MiddleClassOptions, Analysis):
    """Population and income shares of the lower, middle and upper class."""

    name: ClassVar[str] = "middle-class"
    title: ClassVar[str] = say("Middle class")
    question: ClassVar[str] = say(
        "What share of people and income is in the middle, and has it changed?"
    )
    citations: ClassVar[tuple[str, ...]] = (
        DAVIDSON,
        "Rao, J. N. K. and Wu, C. F. J. (1988). Resampling inference with complex survey data. "
        "Journal of the American Statistical Association 83, 231–241.",
    )

    @classmethod
    def warm_up(cls) -> None:
        from fractile.engine.welfare.bootstrap import warm_up

        warm_up()

    def compute(self, sample: Sample, run: Run) -> Findings:
        from fractile.analyses.middle_class import estimation, figures, inputs, tables, text

        read = 0.02 if self.bootstrap else 0.2
        given = inputs.read(self, sample, run.progress.part(0, read, say("Sorting incomes")))
        found = estimation.estimate(given, replace(run, progress=run.progress.part(read, 0.95)))
        text.warn(found)
        drawn = run.progress.part(0.95, 1, say("Drawing the figures"))
        parts = in_sections(
            text.sections(found), figures.figures(found, drawn), tables.tables(found)
        )
        main = [name for name in MAIN if any(part.name == name for part in parts)]
        return Findings(
            text.headline(found),
            parts,
            text.method(found),
            model=found.model,
            main=main,
            guide=text.guide(found),
        )
