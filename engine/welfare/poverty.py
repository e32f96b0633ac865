"""Poverty, inequality and the level of income in one group, with design-based errors.

The statistics are those of `measures`. A relative line z is itself an estimate, and moves the
Foster–Greer–Thorbecke measures P_α by (Preston 1995, Zheng 2001)

    ∂P_0/∂z = f(z),    ∂P_α/∂z = α·(P_(α−1) − P_α) / z

where f is the group's density. The Lorenz ordinate L at the quantile q has the influence
(min(y − q, 0) − L·y) / μ, less its mean.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import product
from typing import NamedTuple

import numpy as np

from fractile.engine.arrays import Floats
from fractile.engine.progress import Progress
from fractile.engine.survey.intervals import Tails, critical_value, t_interval, tails
from fractile.engine.survey.quantiles import lorenz_ordinates, woodruff_limits
from fractile.engine.survey.sampling_errors import SamplingErrors
from fractile.engine.survey.variance import linearise
from fractile.engine.welfare import measures, recomputed
from fractile.engine.welfare.estimates import Estimates, estimates
from fractile.engine.welfare.incomes import Incomes
from fractile.engine.welfare.measures import Measure
from fractile.engine.welfare.quantities import Bounded
from fractile.engine.welfare.thresholds import Thresholds

FGT = ("headcount", "gap", "severity")
DISTRIBUTION = ("gini", "mld", "theil", "mean", "median")
LONG_TAILED = slice(-len(DISTRIBUTION), -1)  # the highest incomes make most of their errors
# What one poor person adds to each measure, if the density rises evenly from 0 to the line.
DEPTHS = (1, 1 / 3, 1 / 6)


@dataclass(frozen=True, eq=False)
class Profile:
    """The statistics `FGT` for each line in turn, then those of `DISTRIBUTION`."""

    incomes: Incomes
    lines: Floats
    estimates: Estimates
    tails: Tails  # of the `LONG_TAILED`

    def bounded(self) -> Bounded:
        return Bounded(self.estimates.values, self.estimates.standard_errors, *self.intervals())

    def intervals(self) -> tuple[Floats, Floats]:
        names = np.array(FGT * len(self.lines) + DISTRIBUTION)
        depth = np.array(DEPTHS * len(self.lines) + (0,) * len(DISTRIBUTION))
        lower, upper = self.estimates.intervals((depth > 0) | (names == "gini"), depth)
        # The entropy indices are positive and skewed, so their intervals are on the log scale.
        values, errors = self.estimates.values, self.estimates.standard_errors
        logged = np.isin(names, ("mld", "theil")) & (values > 1e-12)
        freedom = self.estimates.degrees_of_freedom
        factors = np.exp(t_interval(0, errors[logged] / values[logged], freedom))
        lower[logged], upper[logged] = values[logged] * factors
        long = LONG_TAILED
        lower[long], upper[long] = self.tails.widened(
            (lower[long], upper[long]), errors[long], freedom
        )
        losses = self.incomes.values[0] < 0
        lower[long] = np.maximum(
            lower[long], np.where(losses & (names[long] == "mean"), -np.inf, 0)
        )
        upper[long.start] = np.minimum(upper[long.start], np.inf if losses else 1)
        return lower, upper


def relative_line(reference: Incomes, share_of_median: float) -> Thresholds:
    return Thresholds(reference, (share_of_median,), (0.5,))


def profile(incomes: Incomes, lines: Sequence[float] | Thresholds) -> Profile:
    """Against a relative line that is not positive, poverty is NaN."""
    y, weights = incomes.values, incomes.weights
    at = lines.values if isinstance(lines, Thresholds) else np.array(lines, np.float64)

    def each() -> Iterator[Measure]:
        for line, power in product(at, range(len(FGT))):
            yield measures.fgt(y, weights, line, power) if line > 0 else measures.undefined(y)
        for measure in (measures.gini, measures.mld, measures.theil, measures.mean):
            yield measure(y, weights)
        yield _median(incomes)

    values, influence = measures.stacked(each(), len(FGT) * len(at) + len(DISTRIBUTION), len(y))
    shape = tails(incomes.domain, influence[LONG_TAILED].T)

    def of_weights(weights: Floats) -> Floats:
        if isinstance(lines, Thresholds):
            return profile(*lines.reweighted(incomes, weights)).estimates.values
        return profile(incomes.reweighted(weights), lines).estimates.values

    described = partial(
        estimates,
        incomes,
        values,
        influence.T,
        of_weights,
        of_replicates=partial(recomputed.profiles, incomes, lines),
        quantiles=[len(values) - 1],
    )
    if not isinstance(lines, Thresholds) or at[0] <= 0:
        return Profile(incomes, at, described(), shape)
    headcount, gap, severity = values[:3]
    slopes = np.zeros((len(values), 1))
    slopes[:3, 0] = incomes.density(at)[0], (headcount - gap) / at[0], 2 * (gap - severity) / at[0]
    return Profile(incomes, at, described(lines, slopes), shape)


def _median(incomes: Incomes) -> Measure:
    """Under the jackknife, Woodruff's interval stands in for the density."""
    median, domain = relative_line(incomes, 1.0), incomes.domain
    value = float(median.values[0])
    if not domain.design.is_jackknife:
        return Measure(value, median.influence(incomes)[:, 0])
    below = incomes.below(value)
    share, influence = measures.mean(below, incomes.weights)
    errors = SamplingErrors(
        linearise(domain, influence),
        lambda weights: np.array([incomes.reweighted(weights).weights @ below]),
    )
    t = critical_value(domain.counted_freedom)
    margin = t * np.sqrt(errors.variances())
    lower, upper = woodruff_limits(incomes.values, incomes.weights, np.array([share]), margin)
    slope = (upper - lower) / (2 * t) / (errors.own.standard_errors()[0] or np.nan)
    return Measure(value, -influence * slope)


class Curve(NamedTuple):
    values: Floats
    lower: Floats
    upper: Floats


def headcount_curve(incomes: Incomes, lines: Floats, progress: Progress) -> Curve:
    """The head count at each fixed line, with pointwise intervals."""

    def points(incomes: Incomes, lines: Floats) -> Iterator[Measure]:
        return (measures.mean((incomes.values < line) * 1.0, incomes.weights) for line in lines)

    return _curve(incomes, lines, points, recomputed.headcounts, progress, of_people=True)


def lorenz_curve(incomes: Incomes, levels: Floats, progress: Progress) -> Curve:
    """Lorenz ordinates at levels inside (0, 1), with pointwise intervals. The mean is positive."""
    return _curve(incomes, levels, _lorenz_points, recomputed.lorenz, progress, of_people=False)


def _lorenz_points(incomes: Incomes, levels: Floats) -> Iterator[Measure]:
    y, weights = incomes.values, incomes.weights
    shares = lorenz_ordinates(y, weights, levels)
    for quantile, share in zip(incomes.quantiles(levels), shares, strict=True):
        held = measures.mean(np.minimum(y - quantile, 0) - share * y, weights)
        yield Measure(share, held.influence / incomes.mean)


def _curve(
    incomes: Incomes,
    places: Floats,
    points: Callable[[Incomes, Floats], Iterator[Measure]],
    replicated: Callable[[Incomes, Floats], Floats],
    progress: Progress,
    *,
    of_people: bool,
) -> Curve:
    """One point at a time, so that a long file needs no matrix of influence values."""

    def of_weights(place: float, weights: Floats) -> Floats:
        return np.array([next(points(incomes.reweighted(weights), np.array([place]))).value])

    if incomes.domain.design.replicates:
        values, kind = replicated(incomes, places), np.full(len(places), of_people)
        errors = SamplingErrors.replicated(incomes.domain, values)
        found = Estimates(values[0], errors, np.zeros(len(places)))
        return Curve(found.values, *found.intervals(kind, kind))
    rows = []
    for place, (value, influence) in zip(places, points(incomes, places), strict=True):
        progress.check()
        again = partial(of_weights, place)
        found = estimates(incomes, np.array([value]), influence[:, None], again)
        kind = np.array([of_people])
        rows.append(np.concatenate([found.values, *found.intervals(kind, kind)]))
    return Curve(*np.transpose(rows))
