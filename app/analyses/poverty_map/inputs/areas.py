"""Which areas of the census were surveyed, and whether each name is one place."""

from typing import NamedTuple

import numpy as np

from fractile.analyses.poverty_map.inputs.scan import ScannedCensus
from fractile.analyses.poverty_map.inputs.survey import SurveyRows
from fractile.analyses.poverty_map.options import PovertyMapOptions
from fractile.core.sample import Sample
from fractile.data.spelling import alike_labels
from fractile.engine.arrays import Ints
from fractile.engine.errors import Fix, InputError
from fractile.shared.areas import queries
from fractile.shared.areas.matching import Doubt, pair_areas, pairs_text
from fractile.shared.areas.names import NO_REGION, columns_text, quoted, shown_names
from fractile.shared.areas.numbering import numbered
from fractile.shared.areas.text import note_unsurveyed
from fractile.text import say, say_n


class Links(NamedTuple):
    """Where the survey's households are in the census; −1 if they are not."""

    surveyed: Ints  # for each area of the census, its number in the survey
    areas: Ints  # for each household, its area of the census
    clusters: Ints  # and its cluster there


def links(
    options: PovertyMapOptions, sample: Sample, survey: SurveyRows, census: ScannedCensus
) -> Links:
    surveyed = _surveyed_areas(options, sample, survey, census)
    in_census = np.full(len(survey.areas), -1)
    in_census[surveyed[surveyed >= 0]] = np.flatnonzero(surveyed >= 0)
    areas = in_census[survey.area_numbers]
    return Links(surveyed, areas, _linked_clusters(options, sample, survey, census, areas))


def _linked_clusters(
    options: PovertyMapOptions,
    sample: Sample,
    survey: SurveyRows,
    census: ScannedCensus,
    areas: Ints,
) -> Ints:
    """By area and code. If most are not found, the files number their clusters differently."""
    own, nowhere = options.census.cluster, np.full(len(areas), -1)
    column = survey.cluster_column or (own if own in sample.data.columns else None)
    if not own or not column:
        return nowhere
    sample.read.append(column)
    codes, names = numbered(sample.data, [column], survey.rows, options.merge_spellings)
    theirs = pair_areas(census.reader.clusters[0].names, names).partners
    area, code = census.totals.means.clusters.parts()
    pairs = zip(census.area_places[area].tolist(), theirs[code].tolist(), strict=True)
    known = {pair: number for number, pair in enumerate(pairs) if pair[1] >= 0}
    ours = list(zip(areas.tolist(), codes.tolist(), strict=True))
    wanted = {pair for pair in ours if pair[0] >= 0}
    found = len(wanted & known.keys())
    counts = {"found": found, "all": len(wanted), "column": own}
    if 2 * found <= len(wanted):
        sample.note(
            say(
                "The census's '{column}' holds only {found} of the {all} surveyed clusters, so the "
                "two files are taken to number their clusters differently, and none is linked.",
                **counts,
            )
        )
        return nowhere
    if found < len(wanted):
        sample.note(
            say(
                "The census's '{column}' holds {found} of the {all} surveyed clusters. The others "
                "take their areas' means.",
                **counts,
            )
        )
    return np.array([known.get(pair, -1) for pair in ours])


def _merge_fix() -> Fix:
    return Fix(say("Merge the spellings"), options={"merge_spellings": True})


def _surveyed_areas(
    options: PovertyMapOptions, sample: Sample, survey: SurveyRows, census: ScannedCensus
) -> Ints:
    """For each area of the census, its number in the survey, or −1."""
    partners, loose, doubts = pair_areas(census.names, survey.areas)
    _tell_doubts(options, sample, survey, doubts)
    absent = np.flatnonzero(~np.isin(np.arange(len(survey.areas)), partners))
    names = quoted(survey.areas[area].shown for area in absent)
    if len(absent) == len(survey.areas) and options.conditioning != "none":
        raise InputError(
            say(
                "No area of the survey is in the census. The survey's '{column}' has {survey}; the "
                "census has {census}. Give both the same ids, or, if the areas really differ, set "
                'conditioning = "none".',
                column=columns_text(options.area_columns),
                survey=names,
                census=quoted(census.shown),
            ),
            Fix(say("Predict without the areas' samples"), options={"conditioning": "none"}),
        )
    if loose:
        sample.warn(
            say_n(
                "{count} area is written differently in survey and census, and matched all the "
                "same: {pairs}.",
                "{count} areas are written differently in survey and census, and matched all the "
                "same: {pairs}.",
                len(loose),
                pairs=pairs_text(loose),
            )
        )
    if len(absent):
        tell = sample.warn if (partners < 0).any() else sample.note  # it may be one misspelt area
        tell(
            say_n(
                "{count} surveyed area is not in the census: {names}. Its households help to fit "
                "the model, but it gets no estimate.",
                "{count} surveyed areas are not in the census: {names}. Their households help to "
                "fit the model, but they get no estimate.",
                len(absent),
                names=names,
            )
        )
    note_unsurveyed(sample, int(np.sum(partners < 0)))
    if not options.census.weight:
        _check_coverage(sample, survey, census, partners)
    return partners


def _tell_doubts(
    options: PovertyMapOptions, sample: Sample, survey: SurveyRows, doubts: list[Doubt]
) -> None:
    for doubt in sorted(doubts, key=lambda each: each.dotted)[:1]:
        column, fixes = options.area_columns[doubt.part], []
        if survey.areas[0].path[doubt.part].numeric:
            label = say("Read the survey's '{column}' as text", column=column)
            fixes.append(Fix(label, choices={"types": {column: "text"}}))
        if alike_labels(doubt.ours) or alike_labels(doubt.theirs):
            fixes.append(_merge_fix())
        written = {"survey": quoted(doubt.theirs), "census": quoted(doubt.ours)}
        if not doubt.dotted:
            said = say(
                "The areas cannot be matched: the survey has {survey}, and the census has "
                "{census}. Write the ids alike in both files, as text.",
                **written,
            )
            raise InputError(said, *fixes)
        said = say(
            "One file holds '{column}' as numbers, which lose their last zeros: the survey has "
            "{survey}, and the census has {census}. Such areas were not matched, so their samples "
            "are not used for them. Read or store the column as text in both files.",
            column=column,
            **written,
        )
        (sample.ask if fixes else sample.warn)(said, *fixes)


def _check_coverage(
    sample: Sample, survey: SurveyRows, census: ScannedCensus, partners: Ints
) -> None:
    smaller = np.flatnonzero((partners >= 0) & (census.rows < survey.households.sizes[partners]))
    if len(smaller):
        sample.warn(
            say(
                "The census has fewer households than the survey in {areas}. Estimates describe "
                "the census's rows; if those are a sample, name its weight under [census].",
                areas=quoted(census.shown[area] for area in smaller),
            )
        )
    elif census.rows.sum() < len(survey.rows):
        sample.warn(
            say(
                "The census has fewer households than the survey. Estimates describe the census's "
                "rows; if those are a sample, name its weight under [census]."
            )
        )


def query_spellings(
    options: PovertyMapOptions, sample: Sample, survey: SurveyRows, census: ScannedCensus
) -> None:
    reader, fix = census.reader, _merge_fix()
    for at, column in enumerate(options.area_columns):
        names = [area.path[at] for area in survey.areas]
        queries.query_spellings(sample, sample.data.name, column, names, fix)
    for factor in reader.covariates.categorical:
        queries.query_spellings(sample, sample.data.name, factor.name, factor.levels, fix)
    for numbering in (*reader.areas.parts, *reader.regions):
        queries.query_spellings(sample, reader.source.name, numbering.column, numbering.names, fix)


def query_namesakes(
    options: PovertyMapOptions, sample: Sample, survey: SurveyRows, census: ScannedCensus
) -> None:
    """By the census's regions, or failing those by a column of provinces in the survey."""
    columns = options.census_area_columns
    for level in census.levels:
        known = np.array([name.code != NO_REGION for name in level.names])[level.regions]
        pairs = level.areas[known], level.regions[known]
        if len(found := queries.namesakes(*pairs, level.column, level.names, columns)):
            names = [census.shown[area] for area in found]
            fixes = _widened(options, sample, census, level.column)
            return queries.query_namesakes(sample, names, level.column, columns, *fixes)
    columns, shown = options.area_columns, shown_names(survey.areas)
    for column in queries.wide_places(sample.data):
        region, regions = numbered(sample.data, [column], survey.rows, merge=True)
        pair = np.unique(((survey.area_numbers << 32) + region)[region >= 0])
        if len(found := queries.namesakes(*np.divmod(pair, 2**32), column, regions, columns)):
            sample.read.append(column)
            fixes = _widened(options, sample, census, column)
            return queries.query_namesakes(
                sample, [shown[a] for a in found], column, columns, *fixes
            )
    return None


def _widened(
    options: PovertyMapOptions, sample: Sample, census: ScannedCensus, column: str
) -> list[Fix]:
    """The remedy of naming areas by this column too, if both files have it."""
    own = [name for name in sample.data.columns if name.casefold() == column.casefold()]
    if not own or not (census.reader.source.has(column) or column in sample.selection.computed):
        return []
    area = [column if column in own else own[0], *options.area_columns]
    changes: dict[str, object] = {"area": area}
    if options.census.area:
        changes["census"] = {"area": [column, *options.census_area_columns]}
    return [Fix(say("Name areas by {columns}", columns=quoted(area)), changes)]
