"""The order of survey rounds: as the user sets it, as the column shows it, or else asked for."""

import re
from collections.abc import Sequence
from typing import Annotated, NamedTuple

import numpy as np
import polars as pl
from pydantic import BeforeValidator

from fractile.core.options import Option, Role, keyed
from fractile.core.sample import Sample
from fractile.data.dataset import Categories, Dataset
from fractile.engine.arrays import Ints
from fractile.engine.errors import Fix, InputError
from fractile.shared.groups.round_names import Order, likely_orders
from fractile.text import Text, code_text, joined, quoted_list, say, say_n, sentences, suggestion

_ROUND_COLUMN = re.compile(
    r"((survey|svy|census|data)[_ ]?)?(year|yr|round|wave|period)", re.I
)  # not a message

ORDER_OPTION = keyed(say("Order of rounds"), "round_order")


def _names(given: object) -> object:
    """Years and dates may be written bare in an analysis file."""
    names = tuple(map(code_text, given if isinstance(given, list | tuple) else [given]))
    if twice := [name for name in dict.fromkeys(names) if names.count(name) > 1]:
        raise InputError(
            say(
                "{option} repeats {names}. Name each round once.",
                option=ORDER_OPTION,
                names=quoted_list(twice),
            )
        )
    return () if given is None else names


RoundColumn = Annotated[
    str | None,
    Option(
        "Survey round",
        "The column of years or rounds, if there are several. Changes are then tested.",
        Role.CATEGORY,
    ),
]
RoundOrder = Annotated[
    tuple[str, ...],
    BeforeValidator(_names),
    Option(
        "Order of rounds",
        "Earliest first. Dates and words such as baseline are put in order for you.",
        orders="rounds",
    ),
]
"""The type of an option `round_order`, beside an option `rounds` that names the column."""


class Rounds(NamedTuple):
    """The rounds of the rows in use, earliest first."""

    column: str
    names: tuple[str, ...]
    of_row: Ints  # each row's place among them; −1 if it is in none

    @property
    def order_text(self) -> Text:
        return say(
            "The rounds of '{column}' are taken in this order: {rounds}.",
            column=self.column,
            rounds=sequence_text(self.names, 12),
        )


def names_rounds(column: str) -> bool:
    """Whether a column's name alone says that it holds rounds."""
    return bool(_ROUND_COLUMN.fullmatch(column))


def sequence_text(names: Sequence[str], most: int = 5) -> Text:
    return joined(" → ", names if len(names) <= most else [*names[: most - 2], "…", names[-1]])


def natural_order(data: Dataset, column: str) -> tuple[list[str], bool]:
    """Every round's name in the order that is used unless one is set, and whether it is sure."""
    levels = data.categories(column)
    orders, sure = _orders(data, column, levels, range(len(levels.labels)))
    return [levels.labels[code] for code in orders[0]], sure


def ordered_rounds(sample: Sample, column: str, given: Sequence[str] = ()) -> Rounds:
    """Leave rows out first. A query's fixes set the options `rounds` and `round_order`."""
    levels = sample.categories(column)
    codes = levels.codes[sample.domain().rows]
    present = np.flatnonzero(np.bincount(codes[codes >= 0])).tolist()
    if given:
        order = _given_order(column, levels, present, given)
    else:
        orders, sure = _orders(sample.data, column, levels, present)
        order = orders[0]
        if not sure:
            _, first_rows = np.unique(codes[codes >= 0], return_index=True)
            in_file = tuple(present[k] for k in np.argsort(first_rows))
            _ask(sample, column, levels, [*orders, in_file, order[::-1]])
    place = np.full(len(levels.labels) + 1, -1)  # the last stands for a missing round
    place[list(order)] = np.arange(len(order))
    return Rounds(column, tuple(levels.labels[code] for code in order), place[levels.codes])


def _orders(
    data: Dataset, column: str, levels: Categories, present: Sequence[int]
) -> tuple[list[Order], bool]:
    """Likely orders of the levels' codes, best first, and whether the first is sure."""
    as_stored = tuple(present)
    if len(present) < 2 or data.kind(column) == "date":
        return [as_stored], True
    names = [levels.labels[code] for code in present]
    numeric = data.kind(column) == "numeric"
    values = [levels.values[code] for code in present]
    unlabelled = names == [code_text(value) for value in values]
    if numeric and unlabelled and not all(name.isdecimal() for name in names):
        return [as_stored], True  # such as 2019.5
    if orders := [tuple(present[k] for k in order) for order in likely_orders(names)]:
        return orders, len(orders) == 1
    # Codes carry an order, unless they only number the labels alphabetically, as Stata's encode
    # and R's factor do.
    coded = numeric or data.column(column).dtype == pl.Enum
    alphabetical = names in (sorted(names), sorted(names, key=str.casefold))
    return [as_stored], (numeric and unlabelled) or (coded and not alphabetical)


def _ask(sample: Sample, column: str, levels: Categories, orders: Sequence[Order]) -> None:
    named = [[levels.labels[code] for code in order] for order in dict.fromkeys(orders)]
    sample.ask(
        say(
            "In what order did the rounds of '{column}' take place? Their names do not settle it, "
            "and they were taken as {rounds}. The direction of every change depends on it. Confirm "
            "or change it under {option}.",
            option=ORDER_OPTION,
            column=column,
            rounds=sequence_text(named[0], 12),
        ),
        *(
            Fix(sequence_text(names), options={"rounds": column, "round_order": names})
            for names in named[:3]
        ),
    )


def _given_order(
    column: str, levels: Categories, present: Sequence[int], given: Sequence[str]
) -> Order:
    """Rounds are named by label or by code. Those that the rows in use lack are passed over."""
    known = {code_text(value): code for code, value in enumerate(levels.values)}
    known |= {label: code for code, label in enumerate(levels.labels)}
    known = {name.strip().casefold(): code for name, code in known.items()} | known
    codes = [known.get(name, known.get(name.strip().casefold())) for name in given]
    order = tuple(code for code in dict.fromkeys(codes) if code is not None and code in present)
    if lacking := [levels.labels[code] for code in present if code not in order]:
        strange = [name for name, code in zip(given, codes, strict=True) if code is None]
        raise InputError(
            sentences(
                say_n(
                    "{option} lacks the round {names} of '{column}'.",
                    "{option} lacks the rounds {names} of '{column}'.",
                    len(lacking),
                    option=ORDER_OPTION,
                    names=quoted_list(lacking),
                    column=column,
                ),
                say("There is no round '{name}'.", name=strange[0]) if strange else None,
                (suggestion(strange[0], lacking) if strange else None)
                or say("Name every round, earliest first."),
            ),
            Fix(say("Take the order from the rounds' names"), options={"round_order": []}),
        )
    return order
