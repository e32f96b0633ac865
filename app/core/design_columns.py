"""Reading the columns that a design names. None of them may have a gap."""

import numpy as np

from fractile.data.dataset import Categories, Dataset
from fractile.engine.arrays import Floats
from fractile.engine.errors import InputError
from fractile.text import code_text, say, sentences


def crossed(data: Dataset, names: tuple[str, ...]) -> Categories:
    """The combinations of several columns that occur, with labels joined by ' / '."""
    whole = data.categories(names[0])
    for part in map(data.categories, names[1:]):
        known = (whole.codes >= 0) & (part.codes >= 0)
        width = len(part.labels)
        pairs, found = np.unique((whole.codes * width + part.codes)[known], return_inverse=True)
        codes = np.full(len(data), -1)
        codes[known] = found
        labels = tuple(f"{whole.labels[p // width]} / {part.labels[p % width]}" for p in pairs)
        whole = Categories(codes, labels, labels)
    return whole


def amounts(data: Dataset, name: str, called: str) -> Floats:
    values = data.numbers(name)
    refuse_missing(data, name, called)
    if (negative := values < 0).any():
        fault = say(
            "{column} is negative ({lowest}) in {rows}.",
            column=called,
            lowest=code_text(float(values.min())),
            rows=data.rows_text(negative),
        )
        raise to_correct(fault)
    if not values.any():
        raise InputError(say("{column} is 0 in every row. Pick another column.", column=called))
    return values


def refuse_missing(data: Dataset, name: str, called: str) -> None:
    if data.column(name).has_nulls():
        rows = data.rows_text(data.missing(name))
        raise to_correct(say("{column} is missing in {rows}.", column=called, rows=rows))


def to_correct(fault: str) -> InputError:
    return InputError(
        sentences(fault, say("Correct those rows, or remove them with a filter step."))
    )
