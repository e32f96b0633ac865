"""The analysis `poverty`."""

from itertools import chain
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
        from fractile.analyses.poverty import estimation, figures, inputs
        from fractile.analyses.poverty.tables import change, measures, profile
        from fractile.analyses.poverty.text import names, summary, warnings
        from fractile.shared.groups.tables import with_group_names

        given = inputs.read(self, sample, run.progress.part(0, 0.1, say("Sorting incomes")))
        found = estimation.estimate(given, run.progress.part(0.1, 1))
        warnings.warn(found)
        tables = chain(measures.tables(found), profile.tables(found), change.tables(found))
        first = [profile.profile(found), profile.sensitivity(found)] if found.line_count else []
        drawn = figures.figures(found)
        parts = in_sections(
            names.sections(found),
            first,
            drawn,
            (with_group_names(each, given.groups.grouping) for each in tables),
        )
        return Findings(
            summary.headline(found),
            parts,
            summary.method(found),
            main=names.main_parts(found, {part.name for part in parts}),
            guide=summary.guide(found),
        )
