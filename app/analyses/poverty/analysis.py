"""The options of `poverty`."""

from typing import Annotated, ClassVar, Literal, Self

from pydantic import Field, model_validator

from fractile.core.analysis import Analysis, Findings, Run
from fractile.core.options import ONE_OR_MORE, Option, Role
from fractile.core.sample import Sample
from fractile.engine.errors import InputError


class Poverty(Analysis):
    """Poverty and inequality by group, with design-based errors."""

    name: ClassVar[str] = "poverty"
    title: ClassVar[str] = "Poverty and inequality"
    question: ClassVar[str] = "How much poverty and inequality is there, by group?"
    citations: ClassVar[tuple[str, ...]] = (
        "Foster, J., Greer, J. and Thorbecke, E. (1984). A class of decomposable poverty "
        "measures. Econometrica 52(3), 761–766.",
        "Deville, J.-C. (1999). Variance estimation for complex statistics and estimators: "
        "linearization and residual techniques. Survey Methodology 25(2), 193–203.",
    )

    income: Annotated[
        str, Option("Income", "Income or spending, in the units of the poverty line.", Role.NUMBER)
    ]
    line: Annotated[
        tuple[Annotated[float, Field(gt=0)], ...],
        ONE_OR_MORE,
        Option(
            "Poverty line",
            "Those below it are poor. Give one line or several; with none, only inequality.",
            placeholder="None",
        ),
        Field(max_length=20),
    ] = ()
    line_share_of_median: Annotated[
        Annotated[float, Field(gt=0)] | None,
        Option(
            "Or a share of the median",
            "A relative line: 0.6 puts it at 60% of the median.",
            placeholder="None",
        ),
    ] = None
    rounds: Annotated[
        str | None,
        Option(
            "Survey round",
            "The column of years or rounds, if there are several. Changes are then tested.",
            Role.CATEGORY,
        ),
    ] = None
    reference: Annotated[
        Literal["whole", "group"],
        Option(
            "The median comes from",
            "Whose median sets a group's relative line.",
            advanced=True,
            choices={"whole": "The whole sample, round by round", "group": "Each group itself"},
        ),
    ] = "whole"

    @model_validator(mode="after")
    def _one_kind_of_line(self) -> Self:
        share = self.line_share_of_median
        if self.line and share:
            raise InputError(
                "Give a poverty line ('line') or a share of the median "
                "('line_share_of_median'), not both."
            )
        if share and share > 3:
            raise InputError(
                f"The share of the median ('line_share_of_median') cannot be {share:g}. "
                "For 60% of the median, give 0.6."
            )
        return self

    def compute(self, sample: Sample, run: Run) -> Findings:
        from fractile.analyses.poverty.findings import findings

        return findings(self, sample, run)
