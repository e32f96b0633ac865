"""The options of `poverty`."""

from typing import Annotated, Self

from pydantic import Field, model_validator

from fractile.core.options import ONE_OR_MORE, Option, Options, Role, keyed
from fractile.engine.errors import InputError
from fractile.shared.groups.rounds import RoundColumn, RoundOrder
from fractile.shared.incomes.options import Per, Reference, check_round_order
from fractile.text import say


class PovertyOptions(Options):
    income: Annotated[
        str, Option("Income or spending", "In the units of the poverty line.", Role.NUMBER)
    ]
    per: Per = None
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
    line_column: Annotated[
        str | None,
        Option("Or a column of lines", "Where the line differs by region or year.", Role.NUMBER),
    ] = None
    breakdowns: Annotated[
        tuple[str, ...],
        ONE_OR_MORE,
        Option(
            "Break down by",
            "Each column gets its own rows in the profile: region, then urban and rural, say.",
            Role.CATEGORY,
        ),
    ] = ()
    rounds: RoundColumn = None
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
    aversion: Annotated[
        tuple[Annotated[float, Field(gt=0, le=5)], ...],
        ONE_OR_MORE,
        Option(
            "Aversion to inequality",
            "For Atkinson's index: one value or several, such as 0.5, 1 and 2.",
            advanced=True,
        ),
        Field(min_length=1, max_length=5),
    ] = (1,)

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        share = self.line_share_of_median
        relative = keyed(say("Share of the median"), "line_share_of_median")
        kinds = (
            (self.line, self.called("line")),
            (share, relative),
            (self.line_column, keyed(say("Column of lines"), "line_column")),
        )
        if len(given := [name for value, name in kinds if value]) > 1:
            raise InputError(
                say(
                    "Fill in either {line} or {share}, not both.",
                    line=given[0],
                    share=given[1],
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
