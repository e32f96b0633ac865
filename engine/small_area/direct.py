"""Design-based estimates for each place, from its own sample alone."""

import numpy as np

from fractile.engine.arrays import Floats, Ints
from fractile.engine.progress import Progress
from fractile.engine.small_area.indicators import FGT, Indicators
from fractile.engine.small_area.procedure import Summary
from fractile.engine.survey.design import Domain
from fractile.engine.survey.intervals import proportion_interval, t_interval
from fractile.engine.survey.variance import linearise
from fractile.engine.welfare import measures


def direct_summary(
    domain: Domain,
    welfare: Floats,
    places: Ints,
    count: int,
    indicators: Indicators,
    progress: Progress,
    *,
    inequality: bool = True,
) -> Summary:
    """`welfare` and `places` follow the domain's rows; a place of −1 is none."""
    statistics = indicators.statistics
    estimate, se = np.full((2, count, len(statistics)), np.nan)
    sizes = np.full((count, 1), np.nan)
    terms = [
        welfare if line is None else measures.shortfalls(welfare, line, FGT.index(name))
        for name, line in indicators.additive
    ]
    indices = [getattr(measures, name) for name, _ in indicators.inequality if inequality]
    order = np.argsort(places, kind="stable")
    starts = np.searchsorted(places[order], np.arange(count + 1))
    for place in np.flatnonzero(np.diff(starts)) if terms or indices else ():
        progress.check()
        own = order[starts[place] : starts[place + 1]]
        part = domain.take(own)
        found = [measures.mean(values[own], part.weights) for values in terms]
        found += [index(welfare[own], part.weights) for index in indices]
        values, influence = zip(*found, strict=True)
        estimate[place, : len(found)] = values
        se[place, : len(found)] = linearise(part, np.transpose(influence)).standard_errors()
        sizes[place] = min(part.effective_size, part.cluster_count)
    freedom = domain.design.degrees_of_freedom
    shares = np.array([name in FGT for name, _ in statistics]) & (estimate <= 1)
    bounded = proportion_interval(estimate, se, freedom, sizes)
    return Summary(estimate, se, *np.where(shares, bounded, t_interval(estimate, se, freedom)))
