"""Numbers in the census that are codes for missing, or sizes that no household has."""

import re
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

import numpy as np
import polars as pl

from fractile.analyses.poverty_map.options import Census
from fractile.core.sample import Sample
from fractile.data.dataset import Dataset, Variable
from fractile.data.missing import means_missing, suspected_codes
from fractile.engine.arrays import Bools, Floats
from fractile.engine.errors import Fix
from fractile.engine.screening import outlying_sizes
from fractile.text import Text, code_text, listed, say, say_n

_MOST_VALUES = 500  # kept at each end of a column's range


def _numbers(codes: Iterable[str]) -> list[float | None]:
    return pl.Series(list(codes), dtype=pl.String).cast(pl.Float64, strict=False).to_list()


def _labels(variable: Variable) -> dict[float, str]:
    pairs = zip(_numbers(variable.value_labels), variable.value_labels.values(), strict=True)
    return {code: label for code, label in pairs if code is not None}


class Suspicion(NamedTuple):
    column: str
    codes: list[float]
    text: Text


class Screen:
    """Counts the values of one census column that the survey's own do not vouch for."""

    def __init__(self, column: str, survey: Floats, variable: Variable, is_size: bool) -> None:
        self.column, self._is_size = column, is_size
        self._known = np.unique(survey[np.isfinite(survey)])
        self._range = (self._known[0], self._known[-1]) if len(self._known) else (np.inf, -np.inf)
        self._declared = {code for code in _numbers(variable.missing_codes) if code is not None}
        self._labels = _labels(variable)
        self._counts: Counter[float] = Counter()

    def add(self, piece: Dataset, usable: Bools) -> None:
        if piece.kind(self.column) != "numeric":
            return
        self._labels |= _labels(piece.variable(self.column))
        values, (low, high) = piece.numbers(self.column), self._range
        watched = (values < low) | (values > high)
        for code in (marked := self._declared | self._unanswered()):
            watched |= values == code
        if len(found := values[watched & usable]):
            self._counts.update(dict(pl.Series("value", found).value_counts().rows()))
        if len(self._counts) > 2 * _MOST_VALUES:
            middle = set(sorted(self._counts)[_MOST_VALUES:-_MOST_VALUES]) - marked
            self._counts = Counter({v: n for v, n in self._counts.items() if v not in middle})

    def _unanswered(self) -> set[float]:
        return {code for code, label in self._labels.items() if means_missing(label)}

    def suspicions(self) -> Iterator[Suspicion]:
        """Each value once, under the firmest evidence against it."""
        left, column = set(self._counts), self.column

        def taken(codes: Iterable[float]) -> tuple[list[float], int]:
            own = sorted(left.intersection(codes))
            left.difference_update(own)
            return own, sum(self._counts[code] for code in own)

        codes, rows = taken(self._unanswered() | self._labelled_apart())
        if codes:
            labels = [
                say("{code} ('{label}')", code=code_text(c), label=self._labels[c]) for c in codes
            ]
            said = say_n(
                "In {count} census row '{column}' is {values}. By its label that is no amount, but "
                "it was used as a number.",
                "In {count} census rows '{column}' is {values}. By its label that is no amount, "
                "but it was used as a number.",
                rows,
                column=column,
                values=listed(labels),
            )
            yield Suspicion(column, codes, said)
        codes, rows = taken(self._declared)
        if codes:
            said = say_n(
                "In {count} census row '{column}' is {values}. That means missing in the survey, "
                "but was used as a number.",
                "In {count} census rows '{column}' is {values}. That means missing in the survey, "
                "but was used as a number.",
                rows,
                column=column,
                values=listed(codes),
            )
            yield Suspicion(column, codes, said)
        codes, rows = taken(self._usual_codes(left))
        if codes:
            said = say_n(
                "In {count} census row '{column}' is {values}, apart from its other values. That "
                "looks like a code for missing, but was used as a number.",
                "In {count} census rows '{column}' is {values}, apart from its other values. That "
                "looks like a code for missing, but was used as a number.",
                rows,
                column=column,
                values=listed(codes),
            )
            yield Suspicion(column, codes, said)
        codes, rows = taken(self._outlying() if self._is_size else ())
        if codes:
            said = say_n(
                "In {count} census row the household size '{column}' is {values}, far above all "
                "others. It may be an institution or an error, and weighs heavily in its area.",
                "In {count} census rows the household size '{column}' is {values}, far above all "
                "others. They may be institutions or errors, and weigh heavily in their areas.",
                rows,
                column=column,
                values=listed(codes),
            )
            yield Suspicion(column, codes, said)

    def _labelled_apart(self) -> set[float]:
        """In any language: words, and no number as in '10 or more', for a value that stands off."""
        if not self._labels:
            return set()
        plain = [value for value in (*self._known, *self._counts) if value not in self._labels]
        return {
            code
            for code, label in self._labels.items()
            if plain and not re.search(r"\d", label)
            if code > max(plain) + 1 or code < min(min(plain), 0)
        }

    def _usual_codes(self, values: set[float]) -> list[float]:
        own = sorted(values)
        heaps = np.repeat(own, [min(self._counts[value], 3) for value in own])
        every = np.append(self._known, heaps)
        if not own:
            return []
        codes, others = suspected_codes(every), every[every != 9]
        # A census often has one digit for a count, and 9 in it for no answer.
        if len(others) and others.min() >= 0 and others.max() <= 6 and not (others % 1).any():
            codes.append(9.0)
        return codes

    def _outlying(self) -> list[float]:
        sizes, counts = np.array(list(self._counts.items()), np.float64).reshape(-1, 2).T
        return list(sizes[outlying_sizes(sizes, counts)].tolist())


def screens_for(sample: Sample, columns: Sequence[str], size: str | None) -> list[Screen]:
    """A size is judged by the census's own values, and a covariate by the survey's."""
    data, screens = sample.data, []
    for name in dict.fromkeys([*columns, *filter(None, [size])]):
        shared = name in data.columns and data.is_mostly_numbers(name)
        variable = data.variable(name) if shared else Variable()
        compared = shared and name != size and data.kind(name) == "numeric"
        survey = data.numbers(name)[sample.used] if compared else np.zeros(0)
        screens.append(Screen(name, survey, variable, name == size))
    return screens


def missing_fix(
    sample: Sample, census: Census, column: str, codes: Sequence[float | str], label: str = ""
) -> Fix:
    """For both files where that leaves the survey as it is, and else for the census alone."""
    label = label or say("Treat {codes} as missing, and leave out those rows", codes=listed(codes))
    options: dict[str, object] = {"unusable_rows": "leave-out"}
    data, texts = sample.data, set(map(code_text, codes))
    if column in data.columns and texts.isdisjoint(map(code_text, data.column(column).unique())):
        return Fix(label, options, missing={column: list(codes)})
    own = {column: [*census.missing.get(column, ()), *codes]}
    return Fix(label, options | {"census": {"missing": {**census.missing, **own}}})
