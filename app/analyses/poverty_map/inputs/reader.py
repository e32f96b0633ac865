"""Turning pieces of the census into numbered rows, in the survey's terms."""

from collections import Counter
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from fractile.analyses.poverty_map.inputs.codes import Screen
from fractile.analyses.poverty_map.inputs.covariates import (
    Categorical,
    Covariates,
    Numeric,
    is_categorical,
)
from fractile.analyses.poverty_map.inputs.source import CensusSource
from fractile.analyses.poverty_map.inputs.survey import SurveyRows
from fractile.analyses.poverty_map.options import PovertyMapOptions
from fractile.core.options import advice
from fractile.core.sample import Sample, Selection
from fractile.data.dataset import Dataset
from fractile.data.formulas import columns_in, condition, uses_other_rows
from fractile.data.missing import means_missing
from fractile.engine.arrays import Bools, Floats, Ints
from fractile.engine.errors import Fix, InputError
from fractile.engine.screening import is_proportional_to_size
from fractile.shared.areas.matching import same_category
from fractile.shared.areas.names import Name, is_dotted, quoted
from fractile.shared.areas.numbering import ColumnNumbering, Numbering
from fractile.text import code_text, say, sentences


class Rows(NamedTuple):
    """Usable rows of the census. Areas and regions are numbered as they first turned up."""

    area: Ints
    weights: Floats
    numbers: list[Floats]  # in the file's units
    levels: list[Ints]  # places among the survey's categories
    regions: list[Ints]  # −1 where missing
    clusters: list[Ints]  # the codes' numbers, if the census names its clusters
    # What only the means by area and cluster need, and is not stored: the weights without the
    # sizes, then the columns that the survey lacks.
    passing: list[NDArray[Any]]

    def columns(self) -> list[NDArray[np.generic]]:
        return [self.area, self.weights, *self.numbers, *self.levels, *self.regions, *self.clusters]

    def take(self, which: Ints | Bools) -> "Rows":
        lists: list[Any] = [[column[which] for column in part] for part in self[2:]]
        return Rows(self.area[which], self.weights[which], *lists)


class _Sieve:
    """The rows of a piece that are still usable. Each is counted once, under its first fault."""

    def __init__(self, piece: Dataset, left_out: Counter[str], stops: bool) -> None:
        self.usable = np.ones(len(piece), bool)
        self._piece, self._left_out, self._stops = piece, left_out, stops

    def drop(self, rows: Bools, reason: str) -> None:
        if count := np.count_nonzero(rows & self.usable):
            self._left_out[reason] += int(count)
            self.usable[rows] = False

    def _refuse(self, rows: Bools, reason: str, fault: Callable[[str, int], str]) -> None:
        if self._stops and (rows & self.usable).any():
            piece = self._piece
            raise InputError(
                sentences(
                    fault(piece.rows_text(rows & self.usable), piece.row_numbers[-1]),
                    say('Such rows can be left out of the map (unusable_rows = "leave-out").'),
                ),
                Fix(say("Leave out unusable census rows"), options={"unusable_rows": "leave-out"}),
            )
        self.drop(rows, reason)

    def missing(self, rows: Bools, column: str) -> None:
        self._refuse(
            rows,
            say("'{column}' is missing", column=column),
            lambda which, read: say(
                "'{column}' is missing in {rows} of the first {read}. Correct the file.",
                column=column,
                rows=which,
                read=read,
            ),
        )

    def negative(self, amounts: Floats, column: str) -> None:
        self._refuse(
            amounts < 0,
            say("'{column}' is negative", column=column),
            lambda which, read: say(
                "'{column}' is negative ({value}) in {rows} of the first {read}. Correct the file.",
                column=column,
                value=code_text(np.fmin.reduce(amounts)),
                rows=which,
                read=read,
            ),
        )

    def unknown(self, rows: Bools, factor: Categorical, name: Name) -> None:
        column, value = factor.name, name.shown[:60]
        known = quoted(level.shown for level in factor.levels)
        recode = say("The survey has {known}. Recode one of the files.", known=known)
        self._refuse(
            rows,
            say("'{column}' is '{value}', unknown to the survey", column=column, value=value),
            lambda which, read: sentences(
                say(
                    "'{column}' is '{value}', unknown to the survey, in {rows} of the first "
                    "{read}.",
                    column=column,
                    value=value,
                    rows=which,
                    read=read,
                ),
                say("That stands for no answer.") if means_missing(value) else recode,
            ),
        )


class CensusOnly:
    """A column of which only means are wanted. Its first piece shows if it holds categories."""

    def __init__(self, column: str, declared: bool, merge: bool) -> None:
        self.column, self.title = column, column
        self.numbering = ColumnNumbering(column, merge)
        self.categorical: bool | None = declared or None

    def __call__(self, piece: Dataset) -> NDArray[Any]:
        self.title = piece.title(self.column)
        if self.categorical is None:
            self.categorical = is_categorical(piece, self.column, ())
        return self.numbering(piece) if self.categorical else piece.numbers(self.column)


def census_has(sample: Sample, source: CensusSource, name: str) -> bool:
    """Whether it holds the column, or what the survey computes it from."""
    return all(
        map(source.has, sources_of([name], sample.selection, source, sample.data.columns)[0])
    )


class CensusReader:
    """Small enough to send to a cluster's workers, which then number everything as we did."""

    def __init__(
        self,
        options: PovertyMapOptions,
        survey: SurveyRows,
        sample: Sample,
        source: CensusSource,
    ) -> None:
        census, merge, selection = options.census, options.merge_spellings, sample.selection
        self.covariates: Covariates = survey.terms.covariates
        self.where, self.stops = census.where, options.unusable_rows == "stop"
        self.amounts = [name for name in (census.weight, census.size) if name]
        self.areas = Numbering(options.census_area_columns, merge)
        self.regions = [ColumnNumbering(name, merge) for name in options.region_columns]
        self.clusters = [ColumnNumbering(census.cluster, merge)] if census.cluster else []
        self.census_only = [
            CensusOnly(name, name in options.categorical, merge)
            for name in options.averaged_columns
            if name not in self.covariates.names
        ]
        self._weight = census.weight
        # Rather than stop the run, a candidate with unusable values is set aside.
        self._optional = {*options.household_columns} if options.automatic and self.stops else ()
        self.unusable: Counter[str] = Counter()  # rows, by covariate
        self.categories = [ColumnNumbering(f.name, merge) for f in self.covariates.categorical]
        self.places: list[list[int]] = [[] for _ in self.categories]
        self.left_out: Counter[str] = Counter()  # by reason
        self.outside = 0  # rows that fail the condition
        self.size_in_weight: bool | None = None  # as the first piece shows
        wanted = [*options.census_area_columns, *self.covariates.names]
        self._known = [*source.available, *selection.computed]
        wanted += [*options.region_columns, *self.amounts, *self._columns_in(self.where)]
        wanted += [each.column for each in self.clusters] + [e.column for e in self.census_only]
        self.columns, self.selection = sources_of(wanted, selection, source, sample.data.columns)
        for name in (*self.columns, *census.missing):
            if not source.has(name) and name not in self.selection.computed:
                raise _no_column(name, source, name in options.census_area_columns)
        self.selection = with_missing(self.selection, self.columns, census.missing)
        self.source = source.keeping_codes(self._dotted(survey))

    def _columns_in(self, formula: str | None) -> list[str]:
        return list(columns_in(formula, self._known)) if formula else []

    def _formulas(self) -> list[str]:
        return list(filter(None, [self.where, *self.selection.computed.values()]))

    def require_rows_alone(self) -> None:
        """For a census that is read in parts, where a sum or a mean would be of one part."""
        for formula in filter(uses_other_rows, self._formulas()):
            raise InputError(
                say(
                    "The formula {formula} depends on other rows, but this census is read in "
                    "parts. Store its result as a column of both files.",
                    formula=formula,
                )
            )

    def _dotted(self, survey: SurveyRows) -> list[str]:
        """Columns with codes such as 1.10 in the survey, which the census alone may not show."""
        codes = {
            part.column: [area.path[at] for area in survey.areas]
            for at, part in enumerate(self.areas.parts)
        } | {factor.name: list(factor.levels) for factor in self.covariates.categorical}
        compared = {name.casefold() for each in self._formulas() for name in self._columns_in(each)}
        return [
            column
            for column, names in codes.items()
            if any(is_dotted(name.code) for name in names)
            and not (column.casefold() in compared and names[0].numeric)
        ]

    def numeric_sources(self) -> list[str]:
        """The columns that numeric covariates are, or are computed from."""
        names = dict.fromkeys(each.name for each in self.covariates.numeric)
        for name, formula in reversed(list(self.selection.computed.items())):
            if name in names:
                del names[name]
                names |= dict.fromkeys(self._columns_in(formula))
        return list(names)

    def rows(self, piece: Dataset, screens: Iterable[Screen] = ()) -> Rows:
        try:
            return self._rows(self.selection.applied_to(piece), screens)
        except InputError as error:
            place = say("The census, {file}, cannot be used as it is.", file=self.source.name)
            raise InputError(sentences(place, error.message), *error.fixes) from None

    def _rows(self, piece: Dataset, screens: Iterable[Screen]) -> Rows:
        sieve = _Sieve(piece, self.left_out, self.stops)
        if self.where:
            sieve.usable &= condition(piece, self.where)
            self.outside += int(np.count_nonzero(~sieve.usable))
        weights = ones = np.ones(len(piece))
        for name in self.amounts:
            amounts = piece.numbers(name)
            sieve.missing(np.isnan(amounts), name)
            sieve.negative(amounts, name)
            sieve.drop(amounts == 0, say("'{column}' is 0", column=name))
            weights = weights * amounts
        parts = [part(piece) for part in self.areas.parts]
        for part, own in zip(self.areas.parts, parts, strict=True):
            sieve.missing(own < 0, part.column)
        clusters = [numbering(piece) for numbering in self.clusters]
        for numbering, own in zip(self.clusters, clusters, strict=True):
            sieve.missing(own < 0, numbering.column)
        numbers = [self._numbers(each, piece, sieve) for each in self.covariates.numeric]
        levels = [self._levels(at, piece, sieve) for at in range(len(self.categories))]
        for screen in screens:
            screen.add(piece, sieve.usable)
        regions = [numbering(piece) for numbering in self.regions]
        households = piece.numbers(self._weight) if self._weight else ones
        passing = [households, *(each(piece) for each in self.census_only)]
        rows = Rows(
            self.areas.combined(parts), weights, numbers, levels, regions, clusters, passing
        )
        if len(self.amounts) == 2 and self.size_in_weight is None and sieve.usable.any():
            weight, size = (piece.numbers(name)[sieve.usable] for name in self.amounts)
            self.size_in_weight = is_proportional_to_size(weight, size, rows.area[sieve.usable])
        return rows if sieve.usable.all() else rows.take(sieve.usable)

    def _numbers(self, covariate: Numeric, piece: Dataset, sieve: _Sieve) -> Floats:
        values = piece.numbers(covariate.name)
        if self._tolerates(missing := np.isnan(values), covariate.name, sieve):
            return np.where(missing, covariate.centre, values)
        sieve.missing(missing, covariate.name)
        return values

    def _tolerates(self, faulty: Bools, column: str, sieve: _Sieve) -> bool:
        if count := np.count_nonzero(faulty & sieve.usable):
            self.unusable[column] += int(count)
        return bool(count) and column in self._optional

    def _levels(self, at: int, piece: Dataset, sieve: _Sieve) -> Ints:
        """Each row's place among the survey's categories."""
        factor, numbering = self.covariates.categorical[at], self.categories[at]
        codes = numbering(piece)
        for name in numbering.names[len(self.places[at]) :]:
            level = same_category(name, factor.levels)
            self.places[at].append(-1 if level is None else level)
        levels: Ints = np.array([*self.places[at], -1])[codes]
        if self._tolerates(levels < 0, factor.name, sieve):
            return np.maximum(levels, 0)
        sieve.missing(codes < 0, factor.name)
        for code in np.unique(codes[(levels < 0) & sieve.usable]):
            sieve.unknown(codes == code, factor, numbering.names[code])
        return levels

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
            following(len(self.clusters), np.int64),
            [],
        )


def _no_column(name: str, source: CensusSource, is_area: bool) -> InputError:
    renamed = say("If its column of areas has another name, give that as 'area' under [census].")
    return InputError(
        sentences(
            say("The census, {file}, has no column '{name}'.", file=source.name, name=name),
            advice(name, source.available),
            renamed if is_area else None,
        )
    )


def with_missing(
    selection: Selection, columns: Sequence[str], more: Mapping[str, Sequence[float | str]]
) -> Selection:
    """With the census's own codes, for every spelling under which their column is read."""
    missing = dict(selection.missing)
    for name in {*columns, *selection.computed}:
        for own, codes in more.items():
            if own.casefold() == name.casefold():
                missing[name] = (*missing.get(name, ()), *codes)
    return selection.replace(missing=missing)


def sources_of(
    wanted: Sequence[str], selection: Selection, source: CensusSource, surveyed: Sequence[str]
) -> tuple[list[str], Selection]:
    """The columns to read, and the survey's missing codes and computed columns that apply to them.

    A column is computed as in the survey if the census has its ingredients, and else read.
    """
    possible: dict[str, str] = {}

    def known(name: str) -> bool:
        return name in possible or source.has(name)

    for name, expression in selection.computed.items():
        if all(map(known, columns_in(expression, surveyed))) or not known(name):
            possible[name] = expression
    needed, computed = dict.fromkeys(wanted), {}
    for name, expression in reversed(possible.items()):
        if name in needed:
            del needed[name]
            needed |= dict.fromkeys(columns_in(expression, surveyed))
            computed[name] = expression
    missing = {
        name: codes for name, codes in selection.missing.items() if name in needed | computed
    }
    return list(needed), Selection(missing=missing, computed=dict(reversed(computed.items())))
