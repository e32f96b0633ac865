"""A poverty map from start to end: check everything, then fit, predict and describe."""

from contextlib import nullcontext

from fractile.analyses.poverty_map import agreement, diagnostics, maps, parts, wording
from fractile.analyses.poverty_map.analysis import PovertyMap
from fractile.analyses.poverty_map.census import scan
from fractile.analyses.poverty_map.cluster import connected, remote_outcomes
from fractile.analyses.poverty_map.direct import direct_estimates
from fractile.analyses.poverty_map.fit import Fit
from fractile.analyses.poverty_map.reader import CensusReader
from fractile.analyses.poverty_map.store import temporary_store
from fractile.analyses.poverty_map.survey import fitted_survey
from fractile.core.analysis import Findings, Run
from fractile.core.sample import Sample
from fractile.engine.progress import Progress
from fractile.engine.small_area import mapping
from fractile.engine.small_area.census import Block
from fractile.engine.small_area.indicators import Indicators
from fractile.engine.small_area.model import fit_errors
from fractile.engine.small_area.procedure import Task
from fractile.files.pieces import column_names, file_checksum


def findings(options: PovertyMap, sample: Sample, run: Run) -> Findings:
    fit = _fitted(options, sample, run)
    run.progress.update(0.97, "Making the tables")
    diagnostics.check_model(fit, sample)
    return Findings(
        wording.headline(fit),
        [*parts.estimate_parts(fit), *diagnostics.model_parts(fit)],
        wording.method(fit),
        inputs=fit.inputs,
    )


def _fitted(options: PovertyMap, sample: Sample, run: Run) -> Fit:
    progress, source = run.progress, options.census
    survey = fitted_survey(options, sample)
    data = source.in_memory
    available = column_names(source.file, source.choices) if data is None else data.columns
    reader = CensusReader(options, survey.terms.covariates, sample.selection, available)
    boundaries = maps.read(source)
    with (
        connected(run.scheduler, source) if run.scheduler else nullcontext() as client,
        temporary_store() as store,
    ):
        reading = progress.part(0, 0.15, f"Reading {source.file.name}")
        census = scan(source, reader, survey.linear, None if client else store, reading)
        inputs = _checksums(options, reader, progress.part(0.15, 0.17))
        surveyed = agreement.surveyed_areas(options, sample, survey, census)
        agreement.check_census(options, sample, survey, census)
        covariates = agreement.compared_covariates(sample, survey, census)
        outlines = maps.matched(boundaries, source, census, sample) if boundaries else None

        fitting = progress.part(0.17, 0.22, "Fitting the error distributions")
        model = fit_errors(survey.linear, survey.method, fitting)
        task = Task(
            Indicators(options.indicators, tuple(dict.fromkeys(options.line))),
            surveyed,
            census.totals.extent(),
            options.bootstrap,
            options.simulations,
            run.seed,
            sampled=bool(source.weight),
        )
        procedure, layout = mapping.procedure_for(model, task), census.layout

        def load(number: int) -> Block:
            return layout.block(reader.from_columns(store.columns(number)))

        working = progress.part(0.22, 0.95)
        if client:
            outcomes = remote_outcomes(client, procedure, census, source.file, working)
        else:
            # A refit of mixtures costs about as much for a household as 30 predictions.
            refit = len(survey.rows) * (30 if model.errors.axes else 2)
            costs = mapping.Costs(refit, int(census.rows.sum()))
            outcomes = mapping.outcomes(procedure, layout.starts, load, run.workers, working, costs)
        estimates = mapping.assemble(procedure, outcomes, census.last_blocks())
    comparing = progress.part(0.95, 0.97, "Estimating from the survey alone")
    direct = direct_estimates(sample, survey, census, task, comparing)
    title = sample.data.title(options.area)
    return Fit(
        options, survey, census, model, task, estimates, direct, covariates, outlines, inputs, title
    )


def _checksums(options: PovertyMap, reader: CensusReader, progress: Progress) -> dict[str, str]:
    source, data = options.census, options.census.in_memory
    own = file_checksum(source.file, progress) if data is None else data.checksum(reader.columns)
    inputs = {source.file.name: own}
    if source.boundaries:
        inputs[source.boundaries.name] = file_checksum(source.boundaries)
    return inputs
