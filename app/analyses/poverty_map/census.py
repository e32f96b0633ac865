"""One pass through the census, which finds all that is wrong with it before the long work."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from fractile.analyses.poverty_map.covariates import is_categorical
from fractile.analyses.poverty_map.names import Name, shown_names
from fractile.analyses.poverty_map.options import Census
from fractile.analyses.poverty_map.reader import CensusReader, Rows
from fractile.analyses.poverty_map.store import Store
from fractile.data.dataset import Dataset
from fractile.data.missing import suspected_codes
from fractile.engine.arrays import Floats, Ints
from fractile.engine.errors import InputError
from fractile.engine.progress import Progress
from fractile.engine.small_area.census import Block, block_starts, linear_predictions
from fractile.engine.small_area.model import LinearFit
from fractile.engine.small_area.procedure import Extent
from fractile.files.pieces import read_pieces

PIECE_ROWS = 500_000
MOST_AREAS, MOST_REGIONS = 200_000, 20_000
NO_REGION = "(missing)"


class Totals:
    """Running sums and ranges over the usable rows. Areas have their first-come numbers."""

    def __init__(self, reader: CensusReader, linear: LinearFit) -> None:
        self._reader, self._coefficients = reader, linear.regression.coefficients
        covariates, fit, seen = reader.covariates, linear.regression, linear.predictions
        # A census is far larger than its survey, so its extremes lie beyond it by chance alone.
        margin = 2 * np.sqrt(fit.area_variance + fit.household_variance) + seen.std()
        self.familiar = seen.min() - margin, seen.max() + margin
        self.rows, self.people = np.zeros(0, np.int64), np.zeros(0)
        self.sums = np.zeros(len(covariates.numeric))
        self.lowest, self.highest = self.sums + np.inf, self.sums - np.inf
        self.levels = [np.zeros(len(factor.levels)) for factor in covariates.categorical]
        self.codes: list[set[float]] = [set() for _ in covariates.numeric]
        self.least, self.most, self.unfamiliar = np.inf, -np.inf, 0
        self.overlaps = [np.zeros(0, np.int64) for _ in reader.regions]  # area × 2³² + region + 1
        self.region_people = [np.zeros(0) for _ in reader.regions]  # first for a missing region
        self.notes: tuple[str, ...] = ()
        self.labelled: list[str] = []  # numeric in the survey, but several categories here

    def describe(self, piece: Dataset) -> None:
        self.notes = piece.notes
        self.labelled = [
            each.name
            for each in self._reader.covariates.numeric
            if len(piece.variable(each.name).value_labels) > 2
            and is_categorical(piece, each.name, ())
        ]

    def add(self, rows: Rows) -> None:
        self.rows = _grown(self.rows, np.bincount(rows.area))
        self.people = _grown(self.people, np.bincount(rows.area, rows.weights))
        for at, (each, x) in enumerate(
            zip(self._reader.covariates.numeric, rows.numbers, strict=True)
        ):
            low, high = x.min(), x.max()
            if low < min(each.lowest, self.lowest[at]) or high > max(
                each.highest, self.highest[at]
            ):
                self.codes[at] |= {
                    c for c in suspected_codes(x) if not each.lowest <= c <= each.highest
                }
            self.sums[at] += np.einsum("i,i->", x, rows.weights)
            self.lowest[at], self.highest[at] = (
                min(low, self.lowest[at]),
                max(high, self.highest[at]),
            )
        for people, levels in zip(self.levels, rows.levels, strict=True):
            people += np.bincount(levels, rows.weights, len(people))
        for at, region in enumerate(rows.regions):
            self.overlaps[at] = np.union1d(
                self.overlaps[at], _distinct_pairs(rows.area, region + 1)
            )
            self.region_people[at] = _grown(
                self.region_people[at], np.bincount(region + 1, rows.weights)
            )
        predictions = linear_predictions(*self._reader.design(rows), self._coefficients)
        self.least, self.most = (
            min(self.least, predictions.min()),
            max(self.most, predictions.max()),
        )
        low, high = self.familiar
        self.unfamiliar += int(np.count_nonzero((predictions < low) | (predictions > high)))

    def extent(self) -> Extent:
        covariates = self._reader.covariates
        lowest, highest = np.zeros(covariates.term_count), np.ones(covariates.term_count)
        lowest[0] = 1
        for at, each in enumerate(covariates.numeric):
            ends = each.standardised(np.array([self.lowest[at], self.highest[at]]))
            lowest[1 + at], highest[1 + at] = ends
        return Extent(lowest, highest, self.least, self.most)


def _grown(total: np.ndarray, more: np.ndarray) -> np.ndarray:
    longer = np.pad(total, (0, max(len(more) - len(total), 0)))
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


@dataclass(frozen=True, eq=False)
class Layout:
    """What is needed to make blocks, here or on a cluster."""

    reader: CensusReader
    area_places: Ints
    region_places: list[Ints]
    starts: Ints  # each block's first area

    def block(self, rows: Rows) -> Block:
        return self.reader.block(rows, self.area_places, self.region_places)


@dataclass(frozen=True, eq=False)
class Scanned:
    """Areas are in the order of their codes."""

    layout: Layout
    totals: Totals
    names: list[Name]
    rows: Ints
    people: Floats
    levels: list[Level]

    @cached_property
    def shown(self) -> list[str]:
        return shown_names(self.names)

    def last_blocks(self) -> Ints:
        """For each region, the last block that holds some of it."""
        last = np.zeros(1 + sum(len(level.names) for level in self.levels), np.int64)
        last[0] = len(self.names) - 1
        for level in self.levels:
            np.maximum.at(last, level.first + level.regions, level.areas)
        return np.searchsorted(self.layout.starts, last, side="right") - 1


def _pieces(census: Census, columns: list[str], progress: Progress) -> Iterator[Dataset]:
    data = census.in_memory
    if data is None:
        try:
            yield from read_pieces(census.file, columns, progress, PIECE_ROWS, census.choices)
        except InputError as error:  # its buttons would change the survey's settings
            place = " That key goes under [census]." * ("'decimal'" in str(error))
            raise InputError(f"The census cannot be read. {error}{place}") from None
        return
    for start in range(0, len(data), PIECE_ROWS):
        progress.update(start / len(data))
        rows = slice(start, start + PIECE_ROWS)
        yield replace(data, frame=data.frame[columns][rows], source_rows=data.row_numbers[rows])


def scan(
    census: Census, reader: CensusReader, linear: LinearFit, store: Store | None, progress: Progress
) -> Scanned:
    """Keeps the usable rows in `store`, if there is one."""
    totals = Totals(reader, linear)
    for piece in _pieces(census, reader.columns, progress):
        rows = reader.rows(piece)
        if not totals.rows.any():
            totals.describe(piece)
        _refuse_too_many(reader)
        if len(rows.area):
            totals.add(rows)
            if store:
                store.add(rows.columns(), reader.areas.order())
    if not totals.rows.any():
        reasons = "; ".join(f"{why} ({count:,})" for why, count in reader.left_out.items())
        raise InputError(
            f"No rows of the census, {reader.file}, can be used: {reasons or 'it is empty'}. Check "
            "the file and its condition."
        )
    order = reader.areas.order()
    present = order[_grown(np.zeros(len(order), np.int64), totals.rows)[order] > 0]
    places = np.full(len(order), -1)
    places[present] = np.arange(len(present))
    starts, levels = block_starts(totals.rows[present]), list(_levels(reader, totals, places))
    if store:
        store.cut(places, starts)
    layout = Layout(reader, places, [level.places for level in levels], starts)
    names = [reader.areas.names[number] for number in present]
    return Scanned(layout, totals, names, totals.rows[present], totals.people[present], levels)


def _levels(reader: CensusReader, totals: Totals, area_places: Ints) -> Iterator[Level]:
    first = 1
    for at, (column, numbering) in enumerate(
        zip(reader.region_columns, reader.regions, strict=True)
    ):
        people = _grown(np.zeros(len(numbering.names) + 1), totals.region_people[at])
        order = np.append(numbering.order(), -1)
        present = order[people[order + 1] > 0]
        within = np.zeros(len(order), np.int64)
        within[present] = np.arange(len(present))
        names = [numbering.names[number] if number >= 0 else Name(NO_REGION) for number in present]
        areas, regions = np.divmod(totals.overlaps[at], 2**32)
        overlaps = area_places[areas], within[regions - 1]
        yield Level(column, names, first, first + within, people[present + 1], *overlaps)
        first += len(present)


def _refuse_too_many(reader: CensusReader) -> None:
    columns = [reader.area_column, *reader.region_columns]
    columns += [factor.name for factor in reader.covariates.categorical]
    for at, numbering in enumerate([reader.areas, *reader.regions, *reader.categories]):
        if len(numbering.names) > (most := MOST_REGIONS if at else MOST_AREAS):
            raise InputError(
                f"'{columns[at]}' has more than {most:,} values in the census, which is the limit. "
                "Check that it is not a household's id."
            )
