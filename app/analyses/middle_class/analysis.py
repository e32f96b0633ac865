"""The options of `middle-class` and `middle-class-study`."""

from typing import Annotated, ClassVar, Literal, Self

from pydantic import Field, model_validator

from fractile.core.analysis import Analysis, Findings, Run
from fractile.core.options import Option, Role
from fractile.core.sample import Sample
from fractile.engine.errors import InputError

Basis = Literal["median", "mean", "quantile"]
USUAL_BOUNDS: dict[Basis, tuple[float, float]] = {
    "median": (0.5, 1.5),
    "mean": (0.4, 1.6),
    "quantile": (0.2, 0.8),
}
BASES = {
    "median": "Multiples of the median",
    "mean": "Multiples of the mean",
    "quantile": "Between two quantiles",
}
DAVIDSON = (
    "Davidson, R. (2018). Statistical inference on the Canadian middle class. "
    "Econometrics 6(1), 14."
)
RAO_WU = (
    "Rao, J. N. K. and Wu, C. F. J. (1988). Resampling inference with complex survey data. "
    "Journal of the American Statistical Association 83, 231–241."
)


class MiddleClass(Analysis):
    """Population and income shares of the lower, middle and upper class."""

    name: ClassVar[str] = "middle-class"
    title: ClassVar[str] = "Middle class"
    question: ClassVar[str] = (
        "What share of people and income is in the middle, and has it changed?"
    )
    citations: ClassVar[tuple[str, ...]] = (DAVIDSON, RAO_WU)

    income: Annotated[
        str, Option("Income", "Income or spending, usually per person or per adult.", Role.NUMBER)
    ]
    definition: Annotated[
        Basis, Option("Definition", "What the middle class's bounds are set by.", choices=BASES)
    ] = "median"
    lower: Annotated[
        Annotated[float, Field(ge=0, le=1000)] | None,
        Option(
            "Lower bound",
            "The middle class lies above this. If empty: 0.5 × median, 0.4 × mean, quantile 0.2.",
            placeholder="Usual",
        ),
    ] = None
    upper: Annotated[
        Annotated[float, Field(gt=0, le=1000)] | None,
        Option(
            "Upper bound",
            "It reaches up to this. If empty: 1.5 × median, 1.6 × mean, quantile 0.8.",
            placeholder="Usual",
        ),
    ] = None
    rounds: Annotated[
        str | None,
        Option(
            "Survey round",
            "The year or round, in a file of several. Each is tested against the one before.",
            Role.CATEGORY,
        ),
    ] = None
    reference: Annotated[
        Literal["group", "whole"],
        Option(
            "Bounds come from",
            "Whose median, mean or quantiles set a group's bounds.",
            advanced=True,
            choices={"group": "Each group itself", "whole": "The whole sample, round by round"},
        ),
    ] = "group"
    bootstrap: Annotated[
        int,
        Option(
            "Bootstrap replicates",
            "For bootstrap-t intervals; 999 is usual. With 0 the intervals are asymptotic.",
            advanced=True,
        ),
        Field(ge=0, le=99_999),
    ] = 0
    smoothing: Annotated[
        Literal["off", "auto"] | Annotated[float, Field(gt=0, le=1e15)],
        Option(
            "Smoothing",
            "For rounded incomes: off, auto, or a bandwidth in the units of income.",
            advanced=True,
        ),
    ] = "off"
    split_ties: Annotated[
        bool,
        Option(
            "Split ties at the quantiles",
            "Divide those exactly on a bound between the classes, so that sizes are exact.",
            advanced=True,
            shown_when={"definition": ["quantile"], "reference": ["group"]},
        ),
    ] = False

    def bounds(self) -> tuple[float, float]:
        """`lower` and `upper`, with the definition's usual values where they are empty."""
        lower, upper = USUAL_BOUNDS[self.definition]
        return lower if self.lower is None else self.lower, self.upper or upper

    @model_validator(mode="after")
    def _ordered_bounds(self) -> Self:
        lower, upper = self.bounds()
        if self.definition == "quantile" and not (0 < lower < 1 and upper < 1):
            raise InputError(
                f"Quantiles lie between 0 and 1, but the bounds ('lower' and 'upper') are "
                f"{lower:g} and {upper:g}. For the middle 60%, give 0.2 and 0.8."
            )
        if lower >= upper:
            raise InputError(
                f"The lower bound ({lower:g}) must be below the upper bound ({upper:g})."
            )
        return self

    @classmethod
    def warm_up(cls) -> None:
        from fractile.engine.welfare.bootstrap import warm_up

        warm_up()

    def compute(self, sample: Sample, run: Run) -> Findings:
        from fractile.analyses.middle_class.findings import findings

        return findings(self, sample, run)
