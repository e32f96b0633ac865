"""Turning pieces of the census into numbered rows, in the survey's terms."""

from collections import Counter
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from fractile.analyses.poverty_map.analysis import PovertyMap
from fractile.analyses.poverty_map.covariates import Categorical, Covariates
from fractile.analyses.poverty_map.names import Numbering, quoted, same_category
from fractile.core.options import nearest
from fractile.core.sample import Selection
from fractile.data.dataset import Dataset
from fractile.data.expressions import columns_in, condition
from fractile.engine.arrays import Bools, Floats, Ints
from fractile.engine.errors import Fix, InputError
from fractile.engine.small_area.census import Block, block
from fractile.text import code_text, listed


class Rows(NamedTuple):
    """Usable rows of the census. Areas and regions are numbered as they first turned up."""

    area: Ints
    weights: Floats
    numbers: list[Floats]  # in the file's units
    levels: list[Ints]  # places among the survey's categories
    regions: list[Ints]  # −1 where missing

    def columns(self) -> list[NDArray[np.generic]]:
        return [self.area, self.weights, *self.numbers, *self.levels, *self.regions]

    def take(self, which: Ints | Bools) -> "Rows":
        lists: list[Any] = [[column[which] for column in part] for part in self[2:]]
        return Rows(self.area[which], self.weights[which], *lists)


class CensusReader:
    """Small enough to send to a cluster's workers, which then number everything as we did."""

    def __init__(
        self,
        options: PovertyMap,
        covariates: Covariates,
        selection: Selection,
        available: Sequence[str],
    ) -> None:
        census = options.census
        self.file = census.file.name
        self.covariates, self.where = covariates, census.where
        self.area_column = census.area or options.area
        self.region_columns = tuple(dict.fromkeys(options.regions))
        self.amounts = [name for name in (census.weight, census.size) if name]
        self.stops = options.unusable_rows == "stop"
        self.areas, self.regions = Numbering(), [Numbering() for _ in self.region_columns]
        self.categories = [Numbering() for _ in covariates.categorical]
        self.places: list[list[int]] = [[] for _ in covariates.categorical]
        self.left_out: Counter[str] = Counter()
        wanted = [self.area_column, *covariates.names, *self.region_columns, *self.amounts]
        wanted += columns_in(self.where) if self.where else []
        self.columns, self.selection = _sources(wanted, selection, available)
        for name in self.columns:
            if name not in available:
                raise self._no_column(name, available)

    def _no_column(self, name: str, available: Sequence[str]) -> InputError:
        advice = nearest(name, available) or f" It has {listed(available, 12)}."
        if name == self.area_column:
            advice += (
                " If its column of areas has another name, give that as 'area' under [census]."
            )
        return InputError(f"The census, {self.file}, has no column '{name}'.{advice}")

    def rows(self, piece: Dataset) -> Rows:
        try:
            return self._rows(self.selection.applied_to(piece))
        except InputError as error:
            raise InputError(f"In the census, {self.file}: {error}", *error.fixes) from None

    def _rows(self, piece: Dataset) -> Rows:
        usable = np.ones(len(piece), bool)

        def drop(rows: Bools, reason: str) -> None:
            if count := np.count_nonzero(rows & usable):
                self.left_out[reason] += int(count)
                usable[rows] = False

        def refuse(rows: Bools, fault: str, remedy: str = "Correct the file") -> None:
            if self.stops and (rows & usable).any():
                raise _unusable(piece, rows & usable, fault, remedy)
            drop(rows, fault)

        if self.where:
            drop(~condition(piece, self.where), f"outside {self.where}")
        weights = np.ones(len(piece))
        for name in self.amounts:
            amounts = piece.numbers(name)
            refuse(np.isnan(amounts), f"'{name}' is missing")
            refuse(amounts < 0, f"'{name}' is negative ({code_text(np.fmin.reduce(amounts))})")
            drop(amounts == 0, f"'{name}' is 0")
            weights = weights * amounts
        area = self.areas(piece, self.area_column)
        refuse(area < 0, f"'{self.area_column}' is missing")
        numbers = [piece.numbers(each.name) for each in self.covariates.numeric]
        for each, values in zip(self.covariates.numeric, numbers, strict=True):
            refuse(np.isnan(values), f"'{each.name}' is missing")
        levels = []
        for at, factor in enumerate(self.covariates.categorical):
            codes = self.categories[at](piece, factor.name)
            refuse(codes < 0, f"'{factor.name}' is missing")
            levels.append(self._levels(at, factor)[codes])
            for code in np.unique(codes[(levels[-1] < 0) & usable]):
                value = self.categories[at].names[code].shown[:60]
                known = quoted(level.shown for level in factor.levels)
                remedy = f"The survey has {known}. Recode one of the files"
                refuse(
                    codes == code, f"'{factor.name}' is '{value}', unknown to the survey,", remedy
                )
        regions = [
            each(piece, name) for each, name in zip(self.regions, self.region_columns, strict=True)
        ]
        rows = Rows(area, weights, numbers, levels, regions)
        return rows if usable.all() else rows.take(usable)

    def _levels(self, at: int, factor: Categorical) -> Ints:
        """The survey's level for each of the census's so far, and last for a missing value."""
        for name in self.categories[at].names[len(self.places[at]) :]:
            level = same_category(name, factor.levels)
            self.places[at].append(-1 if level is None else level)
        return np.array([*self.places[at], -1])

    def from_columns(self, columns: Sequence[NDArray[np.generic]]) -> Rows:
        """The inverse of `Rows.columns`."""
        parts = iter(columns)

        def following(count: int, kind: type) -> list[np.ndarray]:
            return [next(parts).astype(kind, copy=False) for _ in range(count)]

        return Rows(
            following(1, np.int64)[0],
            following(1, np.float64)[0],
            following(len(self.covariates.numeric), np.float64),
            following(len(self.categories), np.int64),
            following(len(self.regions), np.int64),
        )

    def design(self, rows: Rows) -> tuple[Floats, NDArray[np.int32]]:
        """The standardised numbers and the categories' terms, each covariates × rows."""
        numbers = np.empty((len(rows.numbers), len(rows.area)))
        for own, each, values in zip(numbers, self.covariates.numeric, rows.numbers, strict=True):
            np.multiply(np.subtract(values, each.centre, out=own), 1 / each.scale, out=own)
        terms = np.empty((len(rows.levels), len(rows.area)), np.int32)
        for places, factor, levels in zip(
            terms, self.covariates.categorical, rows.levels, strict=True
        ):
            places[:] = np.array(factor.terms)[levels]
        return numbers, terms

    def block(self, rows: Rows, area_places: Ints, region_places: Sequence[Ints]) -> Block:
        """The places turn first-come numbers into final ones. Region 0 is the whole census."""
        regions = [places[own] for places, own in zip(region_places, rows.regions, strict=True)]
        levels = np.array([np.zeros_like(rows.area), *regions])
        return block(area_places[rows.area], *self.design(rows), rows.weights, levels)


def _unusable(piece: Dataset, rows: Bools, fault: str, remedy: str) -> InputError:
    return InputError(
        f"{fault} in {piece.rows_text(rows)} of the first {piece.row_numbers[-1]:,}. {remedy}, or "
        'leave such rows out of the map (unusable_rows = "leave-out").',
        Fix("Leave out unusable census rows", options={"unusable_rows": "leave-out"}),
    )


def _sources(
    wanted: Sequence[str], selection: Selection, available: Sequence[str]
) -> tuple[list[str], Selection]:
    """The columns to read, and the survey's missing codes and computed columns that apply to them.

    A column is computed as in the survey if the census has its ingredients, and else read.
    """
    possible, known = {}, set(available)
    for name, expression in selection.computed.items():
        if known.issuperset(columns_in(expression)) or name not in known:
            possible[name] = expression
            known.add(name)
    needed, computed = dict.fromkeys(wanted), {}
    for name, expression in reversed(possible.items()):
        if name in needed:
            del needed[name]
            needed |= dict.fromkeys(columns_in(expression))
            computed[name] = expression
    missing = {
        name: codes for name, codes in selection.missing.items() if name in needed | computed
    }
    return list(needed), Selection(missing=missing, computed=dict(reversed(computed.items())))
