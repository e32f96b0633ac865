"""The table of outside data by area, joined to the areas of census and survey."""

from typing import NamedTuple

import numpy as np

from fractile.analyses.poverty_map.inputs.scan import ScannedCensus
from fractile.analyses.poverty_map.inputs.survey import SurveyRows
from fractile.analyses.poverty_map.options import Census, PovertyMapOptions
from fractile.core import column_checks
from fractile.core.sample import Sample
from fractile.data.dataset import Dataset
from fractile.engine.arrays import Floats
from fractile.engine.errors import InputError
from fractile.files import read
from fractile.shared.areas.matching import pair_areas
from fractile.shared.areas.names import as_columns, quoted
from fractile.shared.areas.numbering import numbered
from fractile.text import say, sentences


class OutsideColumn(NamedTuple):
    name: str
    title: str
    census: Floats  # by area of the census
    survey: Floats  # by area of the survey; NaN where the table has no value


def outside_columns(
    options: PovertyMapOptions, sample: Sample, survey: SurveyRows, census: ScannedCensus
) -> list[OutsideColumn]:
    if (file := options.census.area_table) is None:
        return []
    try:
        return _joined(options, sample, survey, census, read(file))
    except InputError as error:  # its remedies would change the survey
        place = say("The data by area, {file}, cannot be used as they are.", file=file.name)
        raise InputError(sentences(place, error.message)) from None


def _keys(options: PovertyMapOptions, table: Dataset) -> tuple[str, ...]:
    given = as_columns(options.census.area_table_key)
    for keys in [given] if given else [options.census_area_columns, options.area_columns]:
        if {*keys} <= {*table.spelt_as(keys).columns}:
            return keys
    raise InputError(
        say(
            "They have no column {columns}. Name their column of areas as {option}.",
            columns=quoted(given or options.census_area_columns),
            option=Census.called("area_table_key"),
        )
    )


def _joined(
    options: PovertyMapOptions,
    sample: Sample,
    survey: SurveyRows,
    census: ScannedCensus,
    table: Dataset,
) -> list[OutsideColumn]:
    keys = _keys(options, table)
    table = table.spelt_as([*keys, *options.area_covariates])
    numbers, names = numbered(table, keys, np.arange(len(table)), options.merge_spellings)
    named = np.flatnonzero(numbers >= 0)
    if len(twice := np.flatnonzero(np.bincount(numbers[named]) > 1)):
        repeated = quoted(names[at].shown for at in twice)
        raise InputError(say("They have several rows for {areas}. Keep one.", areas=repeated))
    row_of = np.append(named[np.argsort(numbers[named])], -1)
    rows = [row_of[pair_areas(areas, names).partners] for areas in (census.names, survey.areas)]
    others = [name for name in table.columns if name not in keys and table.is_mostly_numbers(name)]
    found = []
    for name in dict.fromkeys(options.area_covariates or others):
        values = table.numbers(name)
        if note := column_checks.missing_codes(table, name, values, numbers >= 0):
            sample.warn(say("In {file}: {note}", file=table.name, note=note.text))
        own = OutsideColumn(name, table.title(name), *(np.append(values, np.nan)[r] for r in rows))
        if len(lacking := np.flatnonzero(np.isnan(own.census))):
            raise InputError(
                say(
                    "They have no '{column}' for {areas}. Add the values, or name the columns to "
                    "use as {option}.",
                    column=name,
                    areas=quoted(census.shown[area] for area in lacking),
                    option=options.called("area_covariates"),
                )
            )
        found.append(own)
    return found
