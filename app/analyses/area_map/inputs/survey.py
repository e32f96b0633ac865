"""The survey's rows, each with its value and its place in the table of areas."""

from typing import NamedTuple

import numpy as np

from fractile.analyses.area_map.inputs.table import AreaRows
from fractile.analyses.area_map.options import AreaMapOptions
from fractile.core.sample import Sample
from fractile.data.spelling import alike_labels
from fractile.engine.arrays import Floats, Ints
from fractile.engine.errors import Fix, InputError
from fractile.engine.survey.design import Domain
from fractile.engine.welfare import measures
from fractile.shared.areas import queries
from fractile.shared.areas.matching import Doubt, pair_areas, pairs_text
from fractile.shared.areas.names import Name, columns_text, quoted, shown_names
from fractile.shared.areas.numbering import numbered
from fractile.text import amount, say, say_n


class SurveyRows(NamedTuple):
    """The arrays follow the domain's rows."""

    domain: Domain
    values: Floats
    area: Ints


def survey_rows(
    options: AreaMapOptions, welfare: str, sample: Sample, areas: AreaRows
) -> SurveyRows:
    columns, file = options.area_columns, areas.sample.data.name
    values = sample.numbers(welfare)
    sample.require(welfare, *columns)
    sample.query_spellings(*columns)
    rows = np.flatnonzero(sample.used)
    numbers, names = numbered(sample.data, columns, rows)
    _query_namesakes(options, sample, areas, rows, numbers, names)
    partners, loose, doubts = pair_areas(areas.names, names)
    if doubts:
        raise _unclear(options, file, names, doubts[0])
    places = np.full(len(names) + 1, -1)
    places[partners[partners >= 0]] = np.flatnonzero(partners >= 0)
    absent = [name.shown for name, place in zip(names, places, strict=False) if place < 0]
    if len(absent) == len(names):
        raise InputError(
            say(
                "No area of the survey is in {file}. The survey's '{column}' has {survey}; the "
                "table has {table}. Give both the same ids.",
                file=file,
                column=columns_text(columns),
                survey=quoted(absent),
                table=quoted(areas.shown),
            )
        )
    if loose:
        sample.warn(
            say(
                "Matched to {file} despite their spelling: {pairs}.",
                file=file,
                pairs=pairs_text(loose),
            )
        )
    area = np.full(len(values), -1)
    area[rows] = places[numbers]
    blank = np.zeros(len(values), bool)
    blank[rows] = numbers < 0
    sample.leave_out(blank, say("'{name}' is missing", name=columns_text(columns)))
    sample.leave_out(
        area < 0,
        say_n(
            "{file} has no usable row for the area {names}",
            "{file} has no usable row for the areas {names}",
            len(absent),
            file=file,
            names=quoted(absent),
        ),
    )
    domain = sample.domain()
    values = values[domain.rows]
    if options.line:
        values = measures.shortfalls(values, options.line, 0)
        if not np.ptp(values):
            said = say(
                "All of '{name}' lies on one side of the line {line}. Give the line in the same "
                "units and for the same period.",
                name=welfare,
                line=amount(options.line),
            )
            raise InputError(said)
    return SurveyRows(domain, values, area[domain.rows])


def _unclear(options: AreaMapOptions, file: str, names: list[Name], doubt: Doubt) -> InputError:
    column, fixes = options.area_columns[doubt.part], []
    if names[0].path[doubt.part].numeric and not alike_labels(doubt.ours):
        label = say("Read the survey's '{column}' as text", column=column)
        fixes.append(Fix(label, choices={"types": {column: "text"}}))
    said = say(
        "There is no telling which of {theirs} in {file} is which of {ours}. Write the ids alike "
        "in both files, as text.",
        theirs=quoted(doubt.ours),
        file=file,
        ours=quoted(doubt.theirs),
    )
    return InputError(said, *fixes)


def _query_namesakes(
    options: AreaMapOptions,
    sample: Sample,
    areas: AreaRows,
    rows: Ints,
    numbers: Ints,
    names: list[Name],
) -> None:
    columns, data = options.area_columns, sample.data
    wider = [name for name in options.levels if name in data.columns]
    for column in dict.fromkeys([*wider, *queries.wide_places(data)]):
        region, regions = numbered(data, [column], rows, merge=True)
        pairs = np.unique(((numbers << 32) + region)[(region >= 0) & (numbers >= 0)])
        if len(found := queries.namesakes(*np.divmod(pairs, 2**32), column, regions, columns)):
            sample.read.append(column)
            area, shown = [column, *columns], shown_names(names)
            mends = column in areas.sample.data.columns and options.table_area_columns == columns
            fix = Fix(say("Name areas by {columns}", columns=quoted(area)), {"area": area})
            queries.query_namesakes(
                sample, [shown[at] for at in found], column, columns, *[fix] * mends
            )
            return
