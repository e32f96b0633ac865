"""From the inputs to the estimates."""

from dataclasses import dataclass, replace

import numpy as np

from fractile.analyses.area_map.inputs.covariates import Covariates
from fractile.analyses.area_map.inputs.reading import AreaInputs, read_inputs
from fractile.analyses.area_map.inputs.regions import Level
from fractile.analyses.area_map.options import AreaMapOptions
from fractile.core.analysis import Run
from fractile.core.sample import Sample
from fractile.engine.areas import direct
from fractile.engine.areas.area_level import (
    AreaLevelMap,
    AreaTask,
    Benchmark,
    area_level_map,
    logs_fit_better,
)
from fractile.engine.areas.fay_herriot import SPARE_AREAS
from fractile.engine.areas.residuals import ResidualChecks, residual_checks
from fractile.engine.areas.scales import Scale, Transform
from fractile.engine.areas.summary import Summary
from fractile.engine.arrays import Floats
from fractile.engine.errors import Fix, InputError
from fractile.files.pieces import file_checksum
from fractile.shared.areas.outlines import Outlines, join_outlines, open_map
from fractile.text import say


@dataclass(frozen=True, eq=False)
class AreaMapEstimates:
    options: AreaMapOptions
    inputs: AreaInputs
    covariates: Covariates  # those that can be estimated
    task: AreaTask
    map: AreaLevelMap
    checks: ResidualChecks
    direct_regions: list[Summary]  # for each level
    outlines: Outlines | None
    checksums: dict[str, str]


def estimate(options: AreaMapOptions, sample: Sample, run: Run) -> AreaMapEstimates:
    boundaries = open_map(options, options.table_area_columns)
    inputs = read_inputs(options, sample)
    outlines = join_outlines(boundaries, inputs.areas.names, sample) if boundaries else None
    run.progress.update(0.05, say("Fitting the model"))
    task, covariates = _task(options, inputs, sample)
    progress = run.progress.part(0.1, 0.9, say("Bootstrap"))
    found = area_level_map(task, options.bootstrap, run.seed, run.workers, progress)
    checksums = dict(boundaries.checksums) if boundaries else {}
    if options.areas:
        table = inputs.areas.sample.data
        checksums[table.name] = (
            file_checksum(options.areas.file)
            if options.areas.in_memory is None
            else table.checksum(options.table_columns)
        )
    regions = [_direct(inputs, found, task.people, level) for level in inputs.levels]
    checks = residual_checks(found.model)
    return AreaMapEstimates(
        options, inputs, covariates, task, found, checks, regions, outlines, checksums
    )


def _direct(inputs: AreaInputs, found: AreaLevelMap, people: Floats, level: Level) -> Summary:
    members, count = level.grouping
    if survey := inputs.survey:
        own = direct.from_survey(survey.domain, survey.values, members[survey.area], count)
    else:
        own = direct.added_up(inputs.direct, found.direct_se**2, people, members, count)
    return own.summary(rate=inputs.rate)


def _transform(options: AreaMapOptions, inputs: AreaInputs) -> Transform:
    if options.transform == "automatic":
        return "arcsin" if inputs.rate else "none"
    if options.transform == "log" and (below := inputs.direct.estimate <= 0).any():
        said = say(
            "The direct estimate is 0 or less for {areas}, so it has no log. Change {option}.",
            areas=inputs.areas.named(below),
            option=options.called("transform"),
        )
        raise InputError(
            said, Fix(say("Choose the transform automatically"), {"transform": "automatic"})
        )
    return options.transform


def _task(
    options: AreaMapOptions, inputs: AreaInputs, sample: Sample
) -> tuple[AreaTask, Covariates]:
    own, level = inputs.direct, inputs.benchmark
    people = inputs.population if inputs.population is not None else own.weight
    by_size = not (options.direct_se or options.direct_variance or inputs.survey)
    task = AreaTask(
        direct=own,
        x=inputs.covariates.x,
        people=np.ones(len(own.estimate)) if people is None else people,
        scale=Scale(_transform(options, inputs), options.back_transform == "corrected"),
        method=options.variances,
        rate=inputs.rate,
        smooth=options.smooth_variances,
        effective_sizes=own.size if by_size else None,
        benchmark=Benchmark(level.grouping, options.benchmark_method, inputs.targets)
        if level
        else None,
        groupings=[each.grouping for each in inputs.levels],
    )
    usable = np.isfinite(task.sampling_variances(np.array([0]), smooth=False))
    _need(int(usable.sum()), 1)
    fitted = own.sampled if task.smooth and not by_size else usable
    _need(int(fitted.sum()), 1 if options.select_covariates else task.x.shape[1])
    covariates = inputs.covariates.estimable(options, sample, fitted)
    candidates = list(covariates.groups.values()) if options.select_covariates else None
    task = replace(task, x=covariates.x, candidates=candidates)
    if options.transform == "automatic" and not inputs.rate and logs_fit_better(task):
        task = replace(task, scale=task.scale._replace(transform="log"))
    return task, covariates


def _need(areas: int, terms: int) -> None:
    if areas < terms + SPARE_AREAS:
        said = say(
            "The model needs at least {least} areas with a direct estimate and a usable standard "
            "error, but has {areas}. Check those columns, or use fewer covariates.",
            least=terms + SPARE_AREAS,
            areas=areas,
        )
        select = Fix(say("Keep only the covariates that help"), {"select_covariates": True})
        raise InputError(said, *[select] * (terms > 1))
