"""Every column that survey and census both hold, set side by side before any model is chosen."""

from collections.abc import Iterator, Sequence
from contextlib import closing
from typing import Literal, NamedTuple

import numpy as np

from fractile.analyses.poverty_map.inputs.covariates import is_categorical
from fractile.analyses.poverty_map.inputs.reader import census_has, sources_of, with_missing
from fractile.analyses.poverty_map.inputs.scan import MOST_REGIONS
from fractile.analyses.poverty_map.inputs.source import CensusSource
from fractile.analyses.poverty_map.inputs.survey import MOST_CATEGORIES, MOST_MISSING, absent
from fractile.analyses.poverty_map.options import Census
from fractile.core.sample import Sample
from fractile.data.dataset import Dataset
from fractile.data.formulas import columns_in, condition
from fractile.engine.arrays import Bools, Floats, Ints
from fractile.engine.errors import InputError
from fractile.engine.progress import Progress
from fractile.engine.selection.agreement import Agreement, Comparer
from fractile.shared.areas.matching import same_category
from fractile.shared.areas.names import Name, shown_names
from fractile.shared.areas.numbering import ColumnNumbering, numbered
from fractile.text import say

Verdict = Literal["agrees", "unclear", "differs", "incomplete", "too-varied", "unusable"]


class Compared(NamedTuple):
    region: str | None  # None for the whole country
    column: str
    title: str
    found: Agreement | None
    verdict: Verdict


class _Matcher:
    """Turns the census's categories into their places among the survey's, or −1."""

    def __init__(self, column: str, names: Sequence[Name]) -> None:
        self._numbering, self._names, self._places = ColumnNumbering(column), names, list[int]()

    def __call__(self, piece: Dataset) -> Ints:
        codes = self._numbering(piece)
        fresh = self._numbering.names[len(self._places) :]
        if len(self._numbering.names) <= MOST_REGIONS:
            self._places += [
                -1 if at is None else at for at in (same_category(n, self._names) for n in fresh)
            ]
        return np.array([*self._places, -1])[np.minimum(codes, len(self._places))]


class _Column:
    """The census's sums of one column. Region 0 holds the rows of no region of the survey."""

    def __init__(self, sample: Sample, name: str, regions: int) -> None:
        data, self.name = sample.data, name
        self.domain = sample.design.domain(sample.used & ~absent(data, name))
        self.often_missing = bool(absent(data, name)[sample.used].mean() > MOST_MISSING)
        self.unusable, self._distance = False, 0.0
        self.levels: list[Name] = []
        try:
            categorical = is_categorical(data, name, ())
        except InputError:  # a few words among numbers
            categorical = True
        self.titles = [data.title(name)]
        if categorical:
            codes, self.levels = numbered(data, [name], self.domain.rows)
            self._values, self._matcher = codes.astype(np.float64), _Matcher(name, self.levels)
            self.titles = [f"{data.title(name)}: {each}" for each in shown_names(self.levels)]
        else:
            self._values = data.numbers(name)[self.domain.rows]
        self.comparable = len(self.domain) > 0 and len(self.levels) <= MOST_CATEGORIES
        self._people = np.zeros(regions + 1)
        self._sums = np.zeros((len(self.titles) * self.comparable, regions + 1))

    def add(self, piece: Dataset, region: Ints, weights: Floats) -> None:
        count = len(self._people)
        if self.levels:
            levels = self._matcher(piece)
            known: Bools = levels >= 0
            cells = np.bincount((levels + 1) * count + region, weights, self._sums.size + count)
            self._sums += cells.reshape(-1, count)[1:]
        else:
            try:
                x = piece.numbers(self.name)
            except InputError:
                x = np.full(len(piece), np.nan)
            known, centre = ~np.isnan(x), self.domain.weights @ self._values
            self._sums += np.bincount(region, np.where(known, weights * x, 0), count)
            self._distance += float(np.sum(weights * np.abs(x - centre), where=known))
        self.unusable |= bool(weights[~known].any())
        self._people += np.bincount(region, weights * known, count)

    def compared(self, areas: Ints | None, region: Ints, names: list[str]) -> Iterator[Compared]:
        """`areas` and `region` follow the data's rows."""
        if not self.comparable or not self._people.any():
            lacking: Verdict = "unusable" if self.comparable else "incomplete"
            many = len(self.levels) > MOST_CATEGORIES
            yield Compared(None, self.name, self.name, None, "too-varied" if many else lacking)
            return
        rows = self.domain.rows
        for at, name in enumerate([None, *names]):
            inside, own = (region[rows] == at, [at]) if at else (rows >= 0, slice(None))
            if not inside.any() or not (people := self._people[own].sum()):
                continue
            within = None if areas is None else areas[rows[inside]]
            comparer = Comparer(self.domain.take(inside), within, len(names) if at else 1)
            x = self._values[inside]
            for level, mean in enumerate(self._sums[:, own].sum(axis=1) / people):
                if self.levels:
                    found = comparer.compare_share((x == level) * 1.0, mean)
                else:
                    found = comparer.compare(x, mean, None if at else self._distance / people)
                yield Compared(name, self.name, self.titles[level], found, self._verdict(found, at))

    def _verdict(self, found: Agreement, region: int) -> Verdict:
        if found.differs or region:
            return "differs" if found.differs else "unclear" if found.is_far else "agrees"
        if self.often_missing:
            return "incomplete"
        return "unusable" if self.unusable else "agrees"


def compared_columns(
    sample: Sample, census: Census, area: Sequence[str], region: str | None, progress: Progress
) -> list[Compared]:
    """The census is kept, with the columns that a run will ask for."""
    source, data, design = CensusSource.open(census, keep=True), sample.data, sample.declared
    held = [name for name in data.columns if census_has(sample, source, name)]
    if region and region not in held:
        raise InputError(say("'{column}' is not in both files. Pick one that is.", column=region))
    ids = {*area, *design.clusters, design.weight, census.cluster, census.weight}
    everyone = np.arange(len(data))
    areas = numbered(data, area, everyone)[0] + 1 if area else None
    regions, names = numbered(data, [region], everyone) if region else (everyone * 0 - 1, [])
    columns = [
        _Column(sample, name, len(names))
        for name in held
        if name not in ids and name != region and data.kind(name) != "date"
    ]
    amounts = [name for name in (census.weight, census.size) if name]
    asked = list(columns_in(census.where, source.available)) if census.where else []
    later = [name for name in (*area, census.cluster) if name and source.has(name)]
    wanted = [*(c.name for c in columns if c.comparable), *filter(None, [region]), *amounts]
    read, selection = sources_of([*wanted, *asked, *later], sample.selection, source, data.columns)
    selection = with_missing(selection, read, census.missing)
    matcher = _Matcher(region, names) if region else None
    reading = progress.part(0, 0.9, say("Reading {file}", file=source.name))
    with closing(source.pieces(read or source.available[:1], reading)) as pieces:
        for piece in map(selection.applied_to, pieces):
            weights: Floats = np.ones(len(piece))
            if census.where:
                weights *= condition(piece, census.where)
            for name in amounts:
                weights = weights * np.fmax(piece.numbers(name), 0)
            place = matcher(piece) + 1 if matcher else np.zeros(len(piece), np.int64)
            for column in columns:
                progress.check()
                if column.comparable:
                    column.add(piece, place, weights)
    shown = shown_names(names)
    return [each for column in columns for each in column.compared(areas, regions + 1, shown)]
