"""A poverty map from start to end: check everything, then fit and predict."""

import hashlib
from contextlib import closing, nullcontext
from dataclasses import replace
from functools import partial

from fractile.analyses.poverty_map.estimation.benchmark import benchmark
from fractile.analyses.poverty_map.estimation.direct import direct_estimates
from fractile.analyses.poverty_map.estimation.estimates import PovertyMapEstimates, WelfareModel
from fractile.analyses.poverty_map.estimation.scheduler import Scheduler, connected
from fractile.analyses.poverty_map.estimation.specification import (
    candidates,
    nested_model,
    specification,
)
from fractile.analyses.poverty_map.estimation.workers import check_shareable, remote_outcomes
from fractile.analyses.poverty_map.inputs import agreement, areas
from fractile.analyses.poverty_map.inputs.blocks import Blocks, reach
from fractile.analyses.poverty_map.inputs.codes import Screen, missing_fix, screens_for
from fractile.analyses.poverty_map.inputs.outside import outside_columns
from fractile.analyses.poverty_map.inputs.pool import Sources
from fractile.analyses.poverty_map.inputs.reader import CensusReader, census_has
from fractile.analyses.poverty_map.inputs.scan import ScannedCensus, scan
from fractile.analyses.poverty_map.inputs.source import CensusSource
from fractile.analyses.poverty_map.inputs.store import Store
from fractile.analyses.poverty_map.inputs.survey import SurveyRows, survey_rows
from fractile.analyses.poverty_map.inputs.terms import HOUSEHOLD_KINDS
from fractile.analyses.poverty_map.options import PovertyMapOptions
from fractile.core.analysis import Run
from fractile.core.sample import Sample
from fractile.engine.errors import Fix, InputError
from fractile.engine.progress import Progress
from fractile.engine.selection.chosen import ChosenModel
from fractile.engine.selection.terms import Reselection
from fractile.engine.small_area import mapping
from fractile.engine.small_area.census import Block
from fractile.engine.small_area.clusters import implied_cluster_rows
from fractile.engine.small_area.indicators import Indicators
from fractile.engine.small_area.model import Model, fit_errors, fit_linear
from fractile.engine.small_area.nested import ExactFit
from fractile.engine.small_area.procedure import Task
from fractile.shared.areas.outlines import join_outlines, open_map
from fractile.text import say


def estimate(options: PovertyMapOptions, sample: Sample, run: Run) -> WelfareModel:
    """With estimates, unless only the fit is wanted."""
    try:
        return _estimate(options, sample, run)
    except ExactFit:
        raise InputError(
            say(
                "The covariates and areas explain welfare exactly, which leaves no household "
                "error. Take out any covariate that is computed from welfare."
            )
        ) from None


def _estimate(options: PovertyMapOptions, sample: Sample, run: Run) -> WelfareModel:
    source = CensusSource.open(options.census, keep=options.fit_only)
    survey = survey_rows(options, sample, partial(census_has, sample, source))
    reader = CensusReader(options, survey, sample, source)
    if options.fit_only:
        sources, _, checksums = _read(
            options, sample, survey, reader, None, run.progress.part(0, 0.5)
        )
        return _fit(sources, sample, checksums, run.progress.part(0.5, 0.97))
    progress, boundaries = run.progress, open_map(options, options.census_area_columns)
    if run.scheduler:
        check_shareable(reader)
    with (
        connected(run.scheduler) if run.scheduler else nullcontext() as scheduler,
        closing(Store()) as store,
    ):
        reading = progress.part(0, 0.15)
        sources, fixes, checksums = _read(options, sample, survey, reader, store, reading)
        census, links = sources.census, sources.links
        outlines = join_outlines(boundaries, census.names, sample) if boundaries else None
        indicators = Indicators(options.indicators, tuple(dict.fromkeys(options.line)))
        comparing = progress.part(0.15, 0.17, say("Estimating from the survey alone"))
        direct = direct_estimates(sample, sources, indicators, comparing)
        targets = benchmark(sources, direct, indicators, sample)

        fitted = _fit(sources, sample, checksums, progress.part(0.17, 0.24))
        linear, terms = fitted.model.linear, fitted.specification.pool.terms
        blocks = Blocks.of(census, terms, survey, links)
        reached = reach(blocks, store, linear, progress.part(0.24, 0.25))
        agreement.check_range(sample, linear, terms, census, reached, fixes, options.keeps_in_range)
        task = Task(
            indicators,
            links.surveyed,
            reached.extent,
            options.bootstrap,
            options.simulations,
            run.seed,
            sampled=bool(options.census.weight),
            cluster_rows=_cluster_rows(fitted),
            reselect=_reselection(fitted),
            benchmark=targets,
        )
        working = replace(run, progress=progress.part(0.25, 0.97))
        predicted = _predict(fitted.model, task, census, blocks, store, scheduler, working)
    return PovertyMapEstimates(
        **vars(fitted),
        reach=reached,
        task=task,
        predicted=predicted,
        direct=direct,
        outlines=outlines,
    )


def _read(
    options: PovertyMapOptions,
    sample: Sample,
    survey: SurveyRows,
    reader: CensusReader,
    store: Store | None,
    progress: Progress,
) -> tuple[Sources, list[Fix], dict[str, str]]:
    """The census and the data by area, checked against the survey; remedies; and checksums."""
    reading = progress.part(0, 0.9, say("Reading {file}", file=reader.source.name))
    census, screens = _scan(options, sample, reader, store, reading)
    links = areas.links(options, sample, survey, census)
    areas.query_spellings(options, sample, survey, census)
    areas.query_namesakes(options, sample, survey, census)
    fixes = agreement.check_census(options, sample, census, screens)
    outside = outside_columns(options, sample, survey, census)
    checksums = _checksums(options, reader, progress.part(0.9, 1))
    return Sources(options, survey, census, links, outside), fixes, checksums


def _fit(
    sources: Sources, sample: Sample, checksums: dict[str, str], progress: Progress
) -> WelfareModel:
    automatic, share = sources.options.automatic, 0.8 * sources.options.automatic
    choosing = progress.part(0, share, say("Choosing the model") if automatic else None)
    settled = specification(sources, sample, choosing)
    compared = agreement.compared_covariates(sources.survey, sources.census)
    if not automatic:
        used = {f.column for f in settled.pool.terms.places if f.kind in HOUSEHOLD_KINDS}
        agreement.warn_of_differences(sample, (each for each in compared if each.column in used))
    nested = nested_model(sources, settled, sample)
    linear = fit_linear(
        nested, sources.survey.welfare, settled.method, progress=progress.part(share, share)
    )
    fitting = progress.part(share, 1, say("Fitting the error distributions"))
    model = fit_errors(linear, settled.method, fitting)
    if automatic:
        model = ChosenModel(model.method, model.linear, model.errors)
    return WelfareModel(sources, settled, model, compared, checksums)


def _cluster_rows(fitted: WelfareModel) -> float | None:
    nested = fitted.model.linear.nested
    if fitted.options.census.cluster or not nested.has_clusters:
        return None
    return implied_cluster_rows(nested.survey, fitted.sources.links.surveyed, fitted.census.rows)


def _reselection(fitted: WelfareModel) -> Reselection | None:
    settled = fitted.specification
    if not settled.deliberation:
        return None
    strictness = settled.deliberation.choice.strictness
    return Reselection(fitted.model.linear, candidates(settled.pool), strictness)


def _scan(
    options: PovertyMapOptions,
    sample: Sample,
    reader: CensusReader,
    store: Store | None,
    progress: Progress,
) -> tuple[ScannedCensus, list[Screen]]:
    screens = screens_for(sample, reader.numeric_sources(), options.census.size)
    try:
        return scan(options, reader, screens, store, progress), screens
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
    blocks: Blocks,
    store: Store,
    scheduler: Scheduler | None,
    run: Run,
) -> mapping.Map:
    procedure = mapping.procedure_for(model, task)

    def load(number: int) -> Block:
        return blocks.block(blocks.stored(store, number))

    if scheduler:
        outcomes = remote_outcomes(scheduler, procedure, census, blocks, run.progress)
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
    boundaries = None if options.fit_only else options.census.boundaries
    for path in filter(None, [boundaries, options.census.area_table]):
        with path.open("rb") as file:
            checksums[path.name] = hashlib.file_digest(file, "sha256").hexdigest()
    return checksums
