"""Poverty, inequality and the level of income in one group, with design-based errors."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from fractile.engine.arrays import Floats
from fractile.engine.progress import Progress
from fractile.engine.survey.intervals import t_interval
from fractile.engine.survey.quantiles import lorenz_ordinates, quantiles
from fractile.engine.welfare import measures
from fractile.engine.welfare.estimates import Estimates, estimates
from fractile.engine.welfare.incomes import Incomes
from fractile.engine.welfare.measures import Measure
from fractile.engine.welfare.thresholds import Thresholds

FGT = ("headcount", "gap", "severity")
DISTRIBUTION = ("gini", "mld", "theil", "mean", "median")


@dataclass(frozen=True, eq=False)
class Profile:
    """The statistics `FGT` for each line in turn, then those of `DISTRIBUTION`."""

    incomes: Incomes
    lines: Floats
    estimates: Estimates

    def intervals(self) -> tuple[Floats, Floats]:
        names = np.array(FGT * len(self.lines) + DISTRIBUTION)
        poverty = np.isin(names, FGT)
        lower, upper = self.estimates.intervals(poverty | (names == "gini"), poverty)
        # The entropy indices are positive and skewed, so their intervals are on the log scale.
        values, errors = self.estimates.values, self.estimates.standard_errors
        logged = np.isin(names, ("mld", "theil")) & (values > 1e-12)
        freedom = self.incomes.domain.design.degrees_of_freedom
        factors = np.exp(t_interval(0, errors[logged] / values[logged], freedom))
        lower[logged], upper[logged] = values[logged] * factors
        return lower, upper


def relative_line(reference: Incomes, share_of_median: float) -> Thresholds:
    return Thresholds(reference, (share_of_median,), (0.5,))


def profile(incomes: Incomes, lines: Sequence[float] | Thresholds) -> Profile:
    """Against a relative line that is not positive, poverty is NaN."""
    y, weights = incomes.values, incomes.weights
    at = lines.values if isinstance(lines, Thresholds) else np.array(lines, np.float64)
    found = [
        measures.fgt(y, weights, line, power) if line > 0 else measures.undefined(y)
        for line in at
        for power in range(3)
    ]
    found += [f(y, weights) for f in (measures.gini, measures.mld, measures.theil, measures.mean)]
    found.append(_median(incomes))
    values, influence = (np.array(part) for part in zip(*found, strict=True))
    del found
    if not isinstance(lines, Thresholds) or at[0] <= 0:
        return Profile(incomes, at, estimates(incomes, values, influence.T))
    headcount, gap, severity = values[:3]
    slopes = np.zeros((len(values), 1))
    slopes[:3, 0] = incomes.density(at)[0], (headcount - gap) / at[0], 2 * (gap - severity) / at[0]
    return Profile(incomes, at, estimates(incomes, values, influence.T, lines, slopes))


def _median(incomes: Incomes) -> Measure:
    median = relative_line(incomes, 1.0)
    return Measure(float(median.values[0]), median.influence(incomes)[:, 0])


class Curve(NamedTuple):
    values: Floats
    lower: Floats
    upper: Floats


def headcount_curve(incomes: Incomes, lines: Floats, progress: Progress) -> Curve:
    """The head count at each fixed line, with pointwise intervals."""
    found = (measures.mean((incomes.values < line) * 1.0, incomes.weights) for line in lines)
    return _curve(incomes, found, progress, of_people=True)


def lorenz_curve(incomes: Incomes, levels: Floats, progress: Progress) -> Curve:
    """Lorenz ordinates at levels inside (0, 1), with pointwise intervals. The mean is positive."""
    y, weights = incomes.values, incomes.weights

    def ordinate(quantile: float, share: float) -> Measure:
        held = measures.mean(np.minimum(y - quantile, 0) - share * y, weights)
        return Measure(share, held.influence / incomes.mean)

    found = map(ordinate, quantiles(y, weights, levels), lorenz_ordinates(y, weights, levels))
    return _curve(incomes, found, progress, of_people=False)


def _curve(
    incomes: Incomes, points: Iterable[Measure], progress: Progress, *, of_people: bool
) -> Curve:
    """One point at a time, so that a long file needs no matrix of influence values."""
    rows = []
    for value, influence in points:
        progress.check()
        found = estimates(incomes, np.array([value]), influence[:, None])
        kind = np.array([of_people])
        rows.append(np.concatenate([found.values, *found.intervals(kind, kind)]))
    return Curve(*np.transpose(rows))
