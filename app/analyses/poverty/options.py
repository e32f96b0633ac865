"""The options of `poverty`."""

from typing import Annotated, Self

from pydantic import Field, model_validator

from fractile.core.options import ONE_OR_MORE, Option, Options, Role, keyed
from fractile.engine.errors import InputError
from fractile.shared.groups.rounds import RoundOrder
from fractile.shared.incomes.options import Reference, check_round_order
from fractile.text import say


class PovertyOptions(Options):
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
    round_order: RoundOrder = ()
    reference: Annotated[
        Reference,
        Option(
            "The median comes from",
            "Whose median sets a group's relative line. Each survey round has its own.",
            advanced=True,
            choices={
                "whole": "All the rows in use",
                "all-rows": "The whole sample, unfiltered",
                "group": "Each group itself",
            },
        ),
    ] = "whole"

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        share = self.line_share_of_median
        relative = keyed(say("Share of the median"), "line_share_of_median")
        if self.line and share:
            raise InputError(
                say(
                    "Fill in either {line} or {share}, not both.",
                    line=self.called("line"),
                    share=relative,
                )
            )
        if share and share > 3:
            raise InputError(
                say(
                    "{option} cannot be {share:g}. For 60% of the median, give 0.6.",
                    option=relative,
                    share=share,
                )
            )
        check_round_order(self.rounds, self.round_order)
        return self
