"""A poverty map from start to end: check everything, then fit and predict."""

import hashlib
from contextlib import nullcontext
from dataclasses import replace

from fractile.analyses.poverty_map.estimation.direct import direct_estimates
from fractile.analyses.poverty_map.estimation.estimates import PovertyMapEstimates
from fractile.analyses.poverty_map.estimation.scheduler import Scheduler, connected
from fractile.analyses.poverty_map.estimation.workers import check_shareable, remote_outcomes
from fractile.analyses.poverty_map.inputs import agreement, areas
from fractile.analyses.poverty_map.inputs.codes import Screen, missing_fix, screens_for
from fractile.analyses.poverty_map.inputs.reader import CensusReader
from fractile.analyses.poverty_map.inputs.scan import ScannedCensus, scan
from fractile.analyses.poverty_map.inputs.source import CensusSource
from fractile.analyses.poverty_map.inputs.store import Store, temporary_store
from fractile.analyses.poverty_map.inputs.survey import survey_rows
from fractile.analyses.poverty_map.options import PovertyMapOptions
from fractile.core.analysis import Run
from fractile.core.sample import Sample
from fractile.engine.errors import InputError
from fractile.engine.progress import Progress
from fractile.engine.small_area import mapping
from fractile.engine.small_area.census import Block
from fractile.engine.small_area.indicators import Indicators
from fractile.engine.small_area.model import LinearFit, Method, Model, fit_errors, fit_linear
from fractile.engine.small_area.nested import ExactFit
from fractile.engine.small_area.procedure import Task
from fractile.shared.areas.outlines import join_outlines, open_map
from fractile.text import say


def estimate(options: PovertyMapOptions, sample: Sample, run: Run) -> PovertyMapEstimates:
    try:
        return _estimate(options, sample, run)
    except ExactFit:
        raise InputError(
            say(
                "The covariates and areas explain welfare exactly, which leaves no household "
                "error. Take out any covariate that is computed from welfare."
            )
        ) from None


def _estimate(options: PovertyMapOptions, sample: Sample, run: Run) -> PovertyMapEstimates:
    progress, method, survey = run.progress, _method(options), survey_rows(options, sample)
    linear = fit_linear(survey.nested, survey.welfare, method)
    reader = CensusReader(options, survey, sample, CensusSource.open(options.census))
    boundaries = open_map(options, options.census_area_columns)
    if run.scheduler:
        check_shareable(reader)
    with (
        connected(run.scheduler) if run.scheduler else nullcontext() as scheduler,
        temporary_store() as store,
    ):
        reading = progress.part(0, 0.15, say("Reading {file}", file=reader.source.name))
        census, screens = _scan(
            options, sample, reader, linear, None if scheduler else store, reading
        )
        checksums = _checksums(options, reader, progress.part(0.15, 0.17))
        surveyed = areas.surveyed_areas(options, sample, survey, census)
        areas.query_spellings(options, sample, survey, census)
        areas.query_namesakes(options, sample, survey, census)
        agreement.check_census(options, sample, linear, census, screens)
        covariates = agreement.compared_covariates(sample, survey, census)
        outlines = join_outlines(boundaries, census.names, sample) if boundaries else None

        fitting = progress.part(0.17, 0.22, say("Fitting the error distributions"))
        model = fit_errors(linear, method, fitting)
        task = Task(
            Indicators(options.indicators, tuple(dict.fromkeys(options.line))),
            surveyed,
            census.totals.extent(),
            options.bootstrap,
            options.simulations,
            run.seed,
            sampled=bool(options.census.weight),
        )
        working = replace(run, progress=progress.part(0.22, 0.95))
        predicted = _predict(model, task, census, store, scheduler, working)
    comparing = progress.part(0.95, 0.97, say("Estimating from the survey alone"))
    direct = direct_estimates(sample, survey, census, task, comparing)
    return PovertyMapEstimates(
        options, survey, census, model, task, predicted, direct, covariates, outlines, checksums
    )


def _method(options: PovertyMapOptions) -> Method:
    components = options.area_components, options.household_components
    shift = None if options.transform == "none" else options.shift
    return Method(options.errors, options.conditioning, components, options.transform, shift)


def _scan(
    options: PovertyMapOptions,
    sample: Sample,
    reader: CensusReader,
    linear: LinearFit,
    store: Store | None,
    progress: Progress,
) -> tuple[ScannedCensus, list[Screen]]:
    screens = screens_for(sample, reader.numeric_sources(), options.census.size)
    try:
        return scan(reader, linear, screens, store, progress), screens
    except InputError as error:  # a remedy of missing codes may name a column that the survey lacks
        fixes = [
            missing_fix(sample, options.census, *next(iter(fix.missing.items())), fix.label)
            if fix.missing
            else fix
            for fix in error.fixes
        ]
        raise InputError(error.message, *fixes) from None


def _predict(
    model: Model,
    task: Task,
    census: ScannedCensus,
    store: Store,
    scheduler: Scheduler | None,
    run: Run,
) -> mapping.Map:
    procedure, blocks = mapping.procedure_for(model, task), census.blocks

    def load(number: int) -> Block:
        return blocks.block(census.reader.from_columns(store.columns(number)))

    if scheduler:
        outcomes = remote_outcomes(scheduler, procedure, census, run.progress)
    else:
        # A refit of mixtures costs about as much for a household as 30 predictions.
        refit = len(model.linear.welfare) * (30 if model.errors.axes else 2)
        costs = mapping.Costs(refit, int(census.rows.sum()))
        stages = mapping.Stages(
            refitting=say("Refitting the model to simulated surveys"),
            predicting=say("Predicting for the census"),
        )
        outcomes = mapping.outcomes(
            procedure, blocks.starts, load, run.workers, run.progress, costs, stages
        )
    return mapping.assemble(procedure, outcomes, census.last_blocks())


def _checksums(
    options: PovertyMapOptions, reader: CensusReader, progress: Progress
) -> dict[str, str]:
    checksums = {reader.source.name: reader.source.checksum(reader.columns, progress)}
    if boundaries := options.census.boundaries:
        with boundaries.open("rb") as file:
            checksums[boundaries.name] = hashlib.file_digest(file, "sha256").hexdigest()
    return checksums
