"""The analysis `tabulate`."""

from typing import ClassVar

from fractile.analyses.tabulate.options import TabulateOptions
from fractile.core.analysis import Analysis, Findings, Run
from fractile.core.sample import Sample
from fractile.shared.groups.sections import in_sections
from fractile.text import say

MAIN = (
    "means",
    "shares",
    "row_shares",
    "independence",
    "ratios",
    "quantiles",
    "totals",
    "cell_totals",
)


class Tabulate(TabulateOptions, Analysis):
    """Means, totals, shares, ratios, quantiles and two-way tables, with design-based errors."""

    name: ClassVar[str] = "tabulate"
    title: ClassVar[str] = say("Means and tables")
    question: ClassVar[str] = say("What are the means, totals and shares, by group?")
    citations: ClassVar[tuple[str, ...]] = (
        "Rao, J. N. K. and Scott, A. J. (1984). On chi-squared tests for multiway contingency "
        "tables with cell proportions estimated from survey data. Annals of Statistics 12(1), "
        "46–60.",
        "Woodruff, R. S. (1952). Confidence intervals for medians and other position measures. "
        "Journal of the American Statistical Association 47, 635–646.",
    )

    def compute(self, sample: Sample, run: Run) -> Findings:
        from fractile.analyses.tabulate import estimation, figures, inputs, tables, text

        given = inputs.read(self, sample)
        found = estimation.estimate(given, run.progress.part(0.05, 0.95, say("Estimating")))
        text.warn(found)
        parts = in_sections(text.SECTIONS, tables.tables(found), figures.figures(found))
        printed = {part.name for part in parts if part.printed}
        main = [name for name in MAIN if name in printed]
        return Findings(
            text.headline(found), parts, text.method(found), main=main, guide=text.GUIDE
        )
