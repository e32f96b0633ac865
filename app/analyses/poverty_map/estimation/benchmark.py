"""Benchmarking the areas to the survey's own estimates."""

import numpy as np

from fractile.analyses.poverty_map.estimation.direct import Direct
from fractile.analyses.poverty_map.inputs.pool import Sources
from fractile.core.sample import Sample
from fractile.engine.errors import InputError
from fractile.engine.small_area.benchmarked import Benchmark
from fractile.engine.small_area.indicators import Indicators
from fractile.shared.areas.names import NO_REGION, quoted
from fractile.shared.areas.settings import EVERYWHERE
from fractile.text import say


def benchmark(
    sources: Sources, direct: Direct, indicators: Indicators, sample: Sample
) -> Benchmark | None:
    options, census, surveyed = sources.options, sources.census, sources.links.areas
    if not options.benchmark:
        return None
    if not indicators.additive:
        raise InputError(say("Inequality cannot be benchmarked. Add a poverty rate or the mean."))
    if options.benchmark_method == "mse" and not options.bootstrap:
        raise InputError(say("Benchmarking by each area's error needs bootstrap replicates."))
    if sample.selection.where != options.census.where:
        sample.warn(
            say(
                "Survey and census have different conditions, so the areas may be benchmarked to "
                "estimates for another population."
            )
        )
    estimates = direct.regions.estimate[:, : len(indicators.additive)]
    if options.benchmark == EVERYWHERE:
        everywhere = np.zeros(len(census.names), np.int64)
        return Benchmark(
            everywhere, np.zeros_like(surveyed), estimates[:1], options.benchmark_method
        )
    level = next(each for each in census.levels if each.column == options.benchmark)
    if (members := level.members) is None:
        split = np.flatnonzero(np.bincount(level.areas) > 1)
        raise InputError(
            say(
                "To benchmark, each area must lie in one '{column}', but {areas} do not. Add the "
                "column to the area's columns, or benchmark to another.",
                column=level.column,
                areas=quoted(census.shown[area] for area in split),
            )
        )
    own = slice(level.first, level.first + len(level.names))
    targets = estimates[own].copy()
    # One cluster gives no estimate worth meeting, and the rows that name no region form none.
    targets[np.isnan(direct.regions.se[own, 0])] = np.nan
    targets[[name.code == NO_REGION for name in level.names]] = np.nan
    if len(alone := np.flatnonzero(np.isnan(targets[:, 0]))):
        sample.warn(
            say(
                "The survey has no estimate with an error for {regions}, so the areas there are "
                "not benchmarked.",
                regions=quoted(level.names[at].shown for at in alone),
            )
        )
    return Benchmark(members, np.append(members, -1)[surveyed], targets, options.benchmark_method)
