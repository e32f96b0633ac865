"""Design-based estimates for each place, from its own sample alone.

These are the direct estimators of Rao and Molina (2015, chapter 2): each indicator of
`welfare.measures`, with the weights of the place's own rows. Arrays are places × statistics.
"""

from functools import partial

import numpy as np

from fractile.engine.areas.summary import Summary
from fractile.engine.arrays import Floats, Ints
from fractile.engine.progress import Progress
from fractile.engine.small_area.indicators import FGT, Indicators
from fractile.engine.survey.design import Domain
from fractile.engine.survey.intervals import proportion_interval, t_interval
from fractile.engine.survey.parts import Parts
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
    estimate, se = np.full((2, count, len(indicators.statistics)), np.nan)
    sizes, freedom = np.full((2, count, 1), np.nan)
    inside = np.flatnonzero(places >= 0)
    order = inside[np.argsort(places[inside], kind="stable")]
    if len(order):
        parts, y = Parts(domain.take(order), places[order]), welfare[order]
        sizes[parts.present, 0] = parts.independent_sizes
        freedom[parts.present, 0] = parts.degrees_of_freedom
        for at, (name, line) in enumerate(
            indicators.statistics if inequality else indicators.additive
        ):
            progress.check()
            estimate[parts.present, at], influence = _measure(parts, y, name, line)
            of_weights = partial(_remeasure, parts, y, name, line)
            se[parts.present, at] = parts.standard_errors(influence, of_weights)
    shares = np.array([name in FGT for name, _ in indicators.statistics]) & (estimate <= 1)
    bounded = proportion_interval(estimate, se, freedom, sizes)
    return Summary(estimate, se, *np.where(shares, bounded, t_interval(estimate, se, freedom)))


def _measure(parts: Parts, y: Floats, name: str, line: float | None) -> tuple[Floats, Floats]:
    """The statistic in each part, and each row's influence on that of its own."""
    if line is not None:
        return _means(parts, measures.shortfalls(y, line, FGT.index(name)))
    if name == "mean":
        return _means(parts, y)
    own = map(getattr(measures, name), parts.split(y), parts.split(parts.weights))
    values, influence = zip(*own, strict=True)
    return np.array(values), np.concatenate(influence)


def _remeasure(parts: Parts, y: Floats, name: str, line: float | None, weights: Floats) -> Floats:
    return _measure(parts.reweighted(weights), y, name, line)[0]


def _means(parts: Parts, values: Floats) -> tuple[Floats, Floats]:
    """Measured from each part's first value, so that equal values have no influence at all."""
    first = values[parts.starts]
    means = first + parts.sums(parts.weights * (values - first[parts.of_row]))
    return means, values - means[parts.of_row]
