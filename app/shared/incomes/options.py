"""What the options of the analyses of incomes have in common."""

from collections.abc import Sequence
from typing import Annotated, Literal

from fractile.core.options import Option, Role, keyed
from fractile.engine.errors import InputError
from fractile.shared.groups.rounds import ORDER_OPTION
from fractile.text import say

Reference = Literal["group", "whole", "all-rows"]
"""Whose incomes set a group's thresholds: its own, the rows in use, or those and the rest."""

Per = Annotated[
    str | None,
    Option(
        "Divide by",
        "If the amounts are households' totals: the column of members, or of adult equivalents.",
        Role.NUMBER,
    ),
]


def check_round_order(rounds: str | None, round_order: Sequence[str]) -> None:
    if round_order and not rounds:
        raise InputError(
            say(
                "{order} needs the column that holds the rounds. Name it under {rounds}.",
                order=ORDER_OPTION,
                rounds=keyed(say("Survey round"), "rounds"),
            )
        )
