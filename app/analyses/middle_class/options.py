"""The options of `middle-class`."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from fractile.core.options import Option, Options, Role
from fractile.engine.errors import InputError
from fractile.shared.groups.rounds import RoundColumn, RoundOrder
from fractile.shared.incomes.options import Per, Reference, check_round_order
from fractile.text import say

Basis = Literal["median", "mean", "quantile"]
USUAL_BOUNDS: dict[Basis, tuple[float, float]] = {
    "median": (0.5, 1.5),
    "mean": (0.4, 1.6),
    "quantile": (0.2, 0.8),
}
BASES = {
    "median": say("Multiples of the median"),
    "mean": say("Multiples of the mean"),
    "quantile": say("Between two quantiles"),
}
DAVIDSON = (  # not a message
    "Davidson, R. (2018). Statistical inference on the Canadian middle class. "
    "Econometrics 6(1), 14."
)


class MiddleClassOptions(Options):
    income: Annotated[
        str, Option("Income or spending", "Usually per person or per adult.", Role.NUMBER)
    ]
    per: Per = None
    definition: Annotated[
        Basis, Option("Definition", "What the middle class's bounds are set by.", choices=BASES)
    ] = "median"
    lower: Annotated[
        Annotated[float, Field(ge=0, le=1000)] | None,
        Option(
            "Lower bound",
            "The middle class lies above this multiple of the median or mean, or this quantile.",
            placeholder="0.5 × median, 0.4 × mean or quantile 0.2",
        ),
    ] = None
    upper: Annotated[
        Annotated[float, Field(gt=0, le=1000)] | None,
        Option(
            "Upper bound",
            "The middle class reaches up to this multiple or quantile.",
            placeholder="1.5 × median, 1.6 × mean or quantile 0.8",
        ),
    ] = None
    rounds: RoundColumn = None
    round_order: RoundOrder = ()
    reference: Annotated[
        Reference,
        Option(
            "Bounds come from",
            "Whose median, mean or quantiles set a group's bounds. Each survey round has its own.",
            advanced=True,
            choices={
                "group": "Each group itself",
                "whole": "All the rows in use",
                "all-rows": "The whole sample, unfiltered",
            },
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
    def _consistent(self) -> Self:
        lower, upper = self.bounds()
        if self.definition == "quantile" and not (0 < lower < 1 and upper < 1):
            raise InputError(
                say(
                    "Quantiles lie between 0 and 1, but {first} and {second} are {lower:g} and "
                    "{upper:g}. For the middle 60%, give 0.2 and 0.8.",
                    first=self.called("lower"),
                    second=self.called("upper"),
                    lower=lower,
                    upper=upper,
                )
            )
        if lower >= upper:
            raise InputError(
                say(
                    "The lower bound ({lower:g}) must be below the upper bound ({upper:g}).",
                    lower=lower,
                    upper=upper,
                )
            )
        check_round_order(self.rounds, self.round_order)
        return self
