"""The terms that a model can hold, and their values in the survey and in the census."""

from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

from fractile.analyses.poverty_map.inputs.covariates import Covariates
from fractile.analyses.poverty_map.inputs.reader import Rows
from fractile.engine.arrays import Floats, Ints
from fractile.engine.selection.curves import curved

# Each is the option that asks for such terms.
Kind = Literal[
    "covariates",
    "squares",
    "roots",
    "area_means",
    "cluster_means",
    "cluster_contrasts",
    "area_covariates",
]
CLUSTER_KINDS: tuple[Kind, ...] = ("cluster_means", "cluster_contrasts")
HOUSEHOLD_KINDS = ("covariates", "squares", "roots")


class Feature(NamedTuple):
    """What enters or leaves a model as a whole, such as all the categories of one column."""

    kind: Kind
    column: str


@dataclass(frozen=True, eq=False)
class Term:
    feature: Feature
    key: str  # in tables
    title: str
    called: str  # in messages
    source: int = -1  # its place among the numeric, or the categorical, covariates
    level: int | None = None  # if it marks a category
    table: Floats | None = None  # its values by area, or by cluster, of the census
    centre: float = 0.0
    scale: float = 1.0

    def values(self, covariates: Covariates, numbers: Sequence[Floats]) -> Floats:
        """Of a term that is a household's own number, or a curve in it."""
        x, each = numbers[self.source], covariates.numeric[self.source]
        if self.feature.kind == "covariates":
            return x
        held = x.clip(each.lowest, each.highest)  # no curve is known beyond the survey's range
        return curved(held, each.centre, root=self.feature.kind == "roots")


@dataclass(frozen=True, eq=False)
class Terms:
    """Coefficient 0 is the constant's. Those of the numbers follow, and last the categories'."""

    covariates: Covariates
    each: tuple[Term, ...]  # without the constant

    @cached_property
    def places(self) -> dict[Feature, list[int]]:
        """Each feature's coefficients."""
        places: dict[Feature, list[int]] = {}
        for at, term in enumerate(self.each, 1):
            places.setdefault(term.feature, []).append(at)
        return places

    def of(self, features: Iterable[Feature]) -> list[int]:
        return sorted(at for feature in features for at in self.places.get(feature, ()))

    def only(self, places: Sequence[int]) -> "Terms":
        return replace(self, each=tuple(self.each[at - 1] for at in places))

    def to_own_units(self) -> Floats:
        """The matrix that turns coefficients of standardised terms into the user's."""
        matrix = np.eye(1 + len(self.each))
        for at, term in enumerate(self.each, 1):
            matrix[at, at], matrix[0, at] = 1 / term.scale, -term.centre / term.scale
        return matrix

    def design(self, rows: Rows, areas: Ints, clusters: Ints) -> tuple[Floats, NDArray[np.int32]]:
        """The standardised numbers and the categories' coefficients, each covariates × rows."""
        numeric = [term for term in self.each if term.level is None]
        numbers = np.empty((len(numeric), len(areas)))
        for own, term in zip(numbers, numeric, strict=True):
            if term.table is None:
                values = term.values(self.covariates, rows.numbers)
            else:
                values = term.table[clusters if term.feature.kind in CLUSTER_KINDS else areas]
            np.multiply(np.subtract(values, term.centre, out=own), 1 / term.scale, out=own)
        lookups: dict[int, NDArray[np.int32]] = {}
        for at, term in enumerate(self.each, 1):
            if term.level is not None:
                base = np.full(len(self.covariates.categorical[term.source].levels), -1, np.int32)
                lookups.setdefault(term.source, base)[term.level] = at
        places = np.empty((len(lookups), len(areas)), np.int32)
        for row, (source, lookup) in zip(places, lookups.items(), strict=True):
            row[:] = lookup[rows.levels[source]]
        return numbers, places


@dataclass(frozen=True, eq=False)
class Pool:
    """Terms, with their standardised values in the survey: households × coefficients."""

    terms: Terms
    matrix: Floats

    def only(self, features: Collection[Feature]) -> "Pool":
        places = self.terms.of(features)
        return Pool(self.terms.only(places), self.matrix[:, [0, *places]])
