"""An ownership column as its distinct answers."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np
import polars as pl

from fractile.core.sample import Sample
from fractile.engine.arrays import Bools, Ints
from fractile.engine.errors import InputError
from fractile.shared.classes.answers import (
    Answer,
    answer,
    as_number,
    plain,
)
from fractile.text import code_text, listed, say

_MOST_VALUES = 50


@dataclass(frozen=True)
class GoodValue:
    """One value of an item, in all its spellings."""

    key: str
    spellings: tuple[str, ...]
    codes: tuple[int, ...]
    label: str  # empty if it has none
    rows: int

    @property
    def says(self) -> Answer:
        return answer(self.label or self.key)

    @property
    def shown(self) -> str:
        if as_number(self.key) is None:
            return say("'{name}'", name=self.spellings[0].strip())
        return say("{code} ({label})", code=self.key, label=self.label) if self.label else self.key


def values_text(levels: Iterable[GoodValue]) -> str:
    return listed(level.shown for level in levels)


@dataclass(frozen=True, eq=False)
class GoodColumn:
    name: str
    codes: Ints  # per row; −1 where missing
    levels: tuple[GoodValue, ...]  # in the rows used, commonest first, without the unanswered
    unanswered: tuple[GoodValue, ...]

    def marks(self, levels: Sequence[GoodValue]) -> Bools:
        return np.isin(self.codes, [code for level in levels for code in level.codes])

    def rows_with(self, key: str) -> int:
        return sum(level.rows for level in self.levels if level.key == key)

    @property
    def ones_and_twos(self) -> bool:
        return self.rows_with("2") > self.rows_with("0")


Coding = dict[GoodValue, bool]
"""Whether each level means owned. A level that is not in it is undecided."""


def read_good(sample: Sample, name: str) -> GoodColumn:
    categories = sample.categories(name)
    sizes = np.bincount(categories.codes[sample.used] + 1)[1:]
    if np.count_nonzero(sizes) > _MOST_VALUES:
        raise InputError(
            say(
                "'{column}' has {values} different values, so it does not say whether a good is "
                "owned. Take it out of the goods, or recode it to 0 and 1.",
                column=name,
                values=np.count_nonzero(sizes),
            )
        )
    labels = sample.data.variable(name).value_labels
    if sample.data.column(name).dtype == pl.Boolean:
        labels = {"0": "False", "1": "True"}  # not a message: the values as they are typed
    alike: dict[str, list[int]] = {}
    for code in np.flatnonzero(sizes).tolist():
        alike.setdefault(plain(categories.values[code]), []).append(code)
    levels = []
    for key, codes in alike.items():
        spellings = tuple(code_text(categories.values[code]) for code in codes)
        label = labels.get(spellings[0], "")
        levels.append(GoodValue(key, spellings, tuple(codes), label, int(sizes[codes].sum())))
    levels.sort(key=lambda level: -level.rows)
    return GoodColumn(
        name,
        categories.codes,
        tuple(level for level in levels if level.says is not Answer.UNKNOWN),
        tuple(level for level in levels if level.says is Answer.UNKNOWN),
    )
