"""Everything that the model needs, from a table of estimates or from a survey."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass

import numpy as np

from fractile.analyses.area_map.inputs import regions
from fractile.analyses.area_map.inputs.covariates import Covariates, read_covariates
from fractile.analyses.area_map.inputs.regions import Level
from fractile.analyses.area_map.inputs.survey import SurveyRows, survey_rows
from fractile.analyses.area_map.inputs.table import AreaRows, area_rows, second_table
from fractile.analyses.area_map.options import AreaMapOptions
from fractile.core.sample import Sample
from fractile.engine.areas.direct import Direct, from_survey, from_table
from fractile.engine.arrays import Floats
from fractile.engine.errors import Fix, InputError
from fractile.text import amount, say


@dataclass(frozen=True, eq=False)
class AreaInputs:
    areas: AreaRows
    covariates: Covariates
    levels: list[Level]
    benchmark: Level | None
    targets: Floats | None
    population: Floats | None
    direct: Direct
    rate: bool
    column: str  # of the direct estimates, or of the survey's values
    survey: SurveyRows | None


@contextmanager
def _table(options: AreaMapOptions, sample: Sample) -> Iterator[Sample]:
    if options.areas:
        with second_table(options, options.areas, sample) as table:
            yield table
        return
    if sample.declared.columns():
        said = say("The survey design is not used, since the table brings its own standard errors.")
        sample.note(said)
    yield sample


def read_inputs(options: AreaMapOptions, sample: Sample) -> AreaInputs:
    with _table(options, sample) as table:
        areas = area_rows(options, table)
        covariates, levels = read_covariates(options, areas), regions.read_levels(options, areas)
        benchmark = next((each for each in levels if each.column == options.benchmark), None)
        people = regions.read_population(options.population, areas) if options.population else None
        targets = None
        if benchmark and options.benchmark_target:
            targets = regions.read_targets(options.benchmark_target, areas, benchmark)
    column = options.welfare or options.direct or ""
    unit = 100 if options.measure == "percent" and not options.line else 1
    if options.input == "survey":
        survey = survey_rows(options, column, sample, areas)
        survey = survey._replace(values=survey.values / unit)
        direct = from_survey(*survey, len(areas.rows))
    else:
        survey, direct = None, _from_table(options, areas, column, unit)
    rate = _is_rate(options, column, survey.values if survey else direct.estimate, unit)
    if targets is not None:
        targets = targets / (100 if options.measure == "percent" else 1)
        if rate and ((targets < 0) | (targets > 1)).any():
            said = say(
                "The estimates are rates, but '{name}' is not. Give it in the same units.",
                name=options.benchmark_target,
            )
            raise InputError(said)
    return AreaInputs(
        areas, covariates, levels, benchmark, targets, people, direct, rate, column, survey
    )


def _from_table(options: AreaMapOptions, areas: AreaRows, column: str, unit: int) -> Direct:
    estimate = areas.numbers(column) / unit
    size, clusters = (
        areas.counts(name) if name else None for name in (options.sample_size, options.clusters)
    )
    if options.direct_se:
        variance = (areas.counts(options.direct_se) / unit) ** 2
    elif options.direct_variance:
        variance = areas.counts(options.direct_variance) / unit**2
    else:
        variance = np.full(len(estimate), np.nan)
    for name, counts in ((options.sample_size, size), (options.clusters, clusters)):
        if counts is None:
            continue
        if (empty := np.isfinite(estimate) & (counts == 0)).any():
            said = say(
                "'{name}' is 0 for {areas}, so they count as not surveyed.",
                name=name,
                areas=areas.named(empty),
            )
            areas.sample.warn(said)
            estimate = np.where(empty, np.nan, estimate)
        if (unknown := np.isfinite(estimate) & np.isnan(counts)).any():
            said = say("'{name}' is missing for {areas}.", name=name, areas=areas.named(unknown))
            areas.sample.warn(said)
    return from_table(estimate, variance, size, clusters)


def _is_rate(options: AreaMapOptions, column: str, values: Floats, unit: int) -> bool:
    known = values[np.isfinite(values)]
    if not len(known):
        raise InputError(say("'{name}' is empty. Pick another column.", name=column))
    low, high = float(known.min()), float(known.max())
    inside = low >= 0 and high <= 1
    wanted = options.measure in ("rate", "percent") or options.transform == "arcsin"
    if not (options.direct_se or options.direct_variance or options.welfare):
        wanted = True
    if inside or not wanted:
        return inside and (wanted or options.measure != "amount")
    said = say(
        "A rate lies between 0 and {top}, but '{name}' runs from {low} to {high}. Say what it "
        "holds under {measure}, or change {transform}.",
        top=unit,
        name=column,
        low=amount(low * unit),
        high=amount(high * unit),
        measure=options.called("measure"),
        transform=options.called("transform"),
    )
    raise InputError(said, *[as_percentages()] * (unit == 1 and low >= 0 and high <= 100))


def as_percentages() -> Fix:
    return Fix(say("They are percentages"), {"measure": "percent"})
