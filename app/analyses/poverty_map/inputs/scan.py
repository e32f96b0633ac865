"""One pass through the census, which finds all that is wrong with it before the long work."""

from collections.abc import Iterator, Sequence
from contextlib import closing
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from fractile.analyses.poverty_map.inputs.codes import Screen
from fractile.analyses.poverty_map.inputs.covariates import is_categorical
from fractile.analyses.poverty_map.inputs.means import CensusMeans
from fractile.analyses.poverty_map.inputs.reader import CensusReader, Rows
from fractile.analyses.poverty_map.inputs.store import Store
from fractile.analyses.poverty_map.inputs.survey import MOST_CATEGORIES
from fractile.analyses.poverty_map.options import PovertyMapOptions
from fractile.data.dataset import Dataset
from fractile.engine.arrays import Floats, Ints
from fractile.engine.errors import InputError
from fractile.engine.progress import Progress
from fractile.engine.small_area.census import block_starts, totals_by
from fractile.shared.areas.names import NO_REGION, Name, columns_text, shown_names
from fractile.text import joined, say

MOST_AREAS, MOST_REGIONS, MOST_CLUSTERS = 200_000, 20_000, 2_000_000


class Totals:
    """Running sums and ranges over the usable rows. Areas have their first-come numbers."""

    def __init__(self, options: PovertyMapOptions, reader: CensusReader) -> None:
        self._reader, covariates = reader, reader.covariates
        self.means = CensusMeans(options, reader)
        # Of |x − the survey's mean|, by which an automatic model compares spreads.
        self.distances = np.zeros(len(covariates.numeric) * options.automatic)
        self.rows, self.people = np.zeros(0, np.int64), np.zeros(0)
        self.sums = np.zeros(len(covariates.numeric))
        self.lowest, self.highest = self.sums + np.inf, self.sums - np.inf
        self.levels = [np.zeros(len(factor.levels)) for factor in covariates.categorical]
        self.overlaps = [np.zeros(0, np.int64) for _ in reader.regions]  # area × 2³² + region + 1
        self.region_people = [np.zeros(0) for _ in reader.regions]  # first for a missing region
        self.notes: tuple[str, ...] = ()
        self.labelled: list[str] = []  # numeric in the survey, but several categories here

    def describe(self, piece: Dataset) -> None:
        self.labelled = [
            each.name
            for each in self._reader.covariates.numeric
            if len(piece.variable(each.name).value_labels) > 2
            and is_categorical(piece, each.name, ())
        ]

    def add(self, rows: Rows) -> None:
        counts, people = totals_by(rows.area, rows.weights, len(self._reader.areas.names))
        self.rows, self.people = _grown(self.rows, counts), _grown(self.people, people)
        for at, x in enumerate(rows.numbers):
            self.sums[at] += np.einsum("i,i->", x, rows.weights)
            self.lowest[at] = min(x.min(), self.lowest[at])
            self.highest[at] = max(x.max(), self.highest[at])
        for people, levels in zip(self.levels, rows.levels, strict=True):
            people += np.bincount(levels, rows.weights, len(people))
        for at, region in enumerate(rows.regions):
            self.overlaps[at] = np.union1d(
                self.overlaps[at], _distinct_pairs(rows.area, region + 1)
            )
            self.region_people[at] = _grown(
                self.region_people[at], np.bincount(region + 1, rows.weights)
            )
        for at in range(len(self.distances)):
            apart = np.abs(rows.numbers[at] - self._reader.covariates.numeric[at].mean)
            self.distances[at] += np.einsum("i,i->", apart, rows.weights)
        self.means.add(rows)


def _grown(total: np.ndarray, more: np.ndarray) -> np.ndarray:
    longer = np.append(total, np.zeros(max(len(more) - len(total), 0), total.dtype))
    longer[: len(more)] += more
    return longer


def _distinct_pairs(area: Ints, region: Ints) -> Ints:
    """Most areas lie in one region, so few rows are left to sort."""
    usual = np.full(area.max() + 1, -1)
    usual[area] = region
    present, others = np.flatnonzero(usual >= 0), region != usual[area]
    return np.append(
        (present << 32) + usual[present], np.unique((area[others] << 32) + region[others])
    )


@dataclass(frozen=True, eq=False)
class Level:
    """One column of regions."""

    column: str
    names: list[Name]
    first: int  # the number of its first region, among those of all levels
    places: Ints  # by first-come number, and last for a missing region
    people: Floats
    areas: Ints  # with `regions`, each pair that has households in common
    regions: Ints  # counted within the level

    @property
    def members(self) -> Ints | None:
        """Each area's region, if no area lies in two."""
        nested = len(np.unique(self.areas)) == len(self.areas)
        return self.regions[np.argsort(self.areas)] if nested else None


@dataclass(frozen=True, eq=False)
class ScannedCensus:
    """Areas are in the order of their codes."""

    reader: CensusReader
    area_places: Ints  # by first-come number; −1 for an area with no usable row
    starts: Ints  # each block's first area
    totals: Totals
    names: list[Name]
    rows: Ints
    people: Floats
    levels: list[Level]

    @cached_property
    def arrivals(self) -> Ints:
        """Each area's first-come number."""
        return np.argsort(self.area_places)[-len(self.names) :]

    @cached_property
    def shown(self) -> list[str]:
        return shown_names(self.names)

    def last_blocks(self) -> Ints:
        """For each region, the last block that holds some of it."""
        last = np.zeros(1 + sum(len(level.names) for level in self.levels), np.int64)
        last[0] = len(self.names) - 1
        for level in self.levels:
            np.maximum.at(last, level.first + level.regions, level.areas)
        return np.searchsorted(self.starts, last, side="right") - 1


def scan(
    options: PovertyMapOptions,
    reader: CensusReader,
    screens: Sequence[Screen],
    store: Store | None,
    progress: Progress,
) -> ScannedCensus:
    """Keeps the usable rows in `store`, if there is one."""
    totals = Totals(options, reader)
    with closing(reader.source.pieces(reader.columns, progress)) as pieces:
        for number, piece in enumerate(pieces):
            if number == 1:
                reader.require_rows_alone()
            rows, totals.notes = reader.rows(piece, screens), piece.notes
            if not totals.rows.any():
                totals.describe(piece)
            _refuse_too_many(reader)
            if len(rows.area):
                totals.add(rows)
                if store:
                    store.add(rows.columns(), reader.areas.order())
    if not totals.rows.any():
        raise _nothing_usable(reader)
    order = reader.areas.order()
    present = order[_grown(np.zeros(len(order), np.int64), totals.rows)[order] > 0]
    places = np.full(len(order), -1)
    places[present] = np.arange(len(present))
    starts, levels = block_starts(totals.rows[present]), list(_levels(reader, totals, places))
    if store:
        store.cut(places, starts)
    names = [reader.areas.names[number] for number in present.tolist()]
    return ScannedCensus(
        reader, places, starts, totals, names, totals.rows[present], totals.people[present], levels
    )


def _levels(reader: CensusReader, totals: Totals, area_places: Ints) -> Iterator[Level]:
    first = 1
    for at, numbering in enumerate(reader.regions):
        people = _grown(np.zeros(len(numbering.names) + 1), totals.region_people[at])
        order = np.append(numbering.order(), -1)
        present = order[people[order + 1] > 0]
        within = np.zeros(len(order), np.int64)
        within[present] = np.arange(len(present))
        names = [numbering.names[number] if number >= 0 else Name(NO_REGION) for number in present]
        areas, regions = np.divmod(totals.overlaps[at], 2**32)
        overlaps = area_places[areas], within[regions - 1]
        yield Level(numbering.column, names, first, first + within, people[present + 1], *overlaps)
        first += len(present)


def _nothing_usable(reader: CensusReader) -> InputError:
    counts = dict(reader.left_out)
    if reader.outside:
        counts[say("outside {condition}", condition=reader.where)] = reader.outside
    file = reader.source.name
    if not counts:
        return InputError(say("The census, {file}, cannot be used: it is empty.", file=file))
    reasons = [say("{reason} ({rows})", reason=why, rows=rows) for why, rows in counts.items()]
    return InputError(
        say(
            "No rows of the census, {file}, can be used: {reasons}. Check the file and its "
            "condition.",
            file=file,
            reasons=joined("; ", reasons),
        )
    )


def _refuse_too_many(reader: CensusReader) -> None:
    area = columns_text(part.column for part in reader.areas.parts)
    others = [(n.column, len(n.names), MOST_REGIONS) for n in (*reader.regions, *reader.categories)]
    others += [(n.column, len(n.names), MOST_CLUSTERS) for n in reader.clusters]
    others += [(n.column, len(n.numbering.names), MOST_CATEGORIES) for n in reader.census_only]
    for column, count, most in [(area, len(reader.areas.names), MOST_AREAS), *others]:
        if count > most:
            raise InputError(
                say(
                    "'{column}' has more than {most} values in the census, which is the limit. "
                    "Check that it is not a household's id.",
                    column=column,
                    most=most,
                )
            )
