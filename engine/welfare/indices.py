"""Further indices of poverty and inequality in one group, with design-based errors.

The statistics are those of `measures`, and ratios of the Lorenz curve L:

    Palma   (1 − L(0.9)) / L(0.4)    quintile ratio   (1 − L(0.8)) / L(0.2)
    the mean of the poorest 40%      μ·L(0.4) / 0.4

With the head count H, the gap P and the density f at a relative line z, that line moves

    Watts   by the head count among incomes above 0, over z
    SST     by (2·H − H² − SST) / z
    Sen     = (SST − 2·(1 − H)·P) / H, by the chain rule, with ∂H/∂z = f and ∂P/∂z = (H − P) / z
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from fractile.engine.arrays import Floats
from fractile.engine.survey.intervals import Tails, tails
from fractile.engine.welfare import measures, recomputed
from fractile.engine.welfare.estimates import Estimates, estimates
from fractile.engine.welfare.incomes import Incomes
from fractile.engine.welfare.measures import Measure
from fractile.engine.welfare.quantities import Bounded
from fractile.engine.welfare.thresholds import Thresholds

OF_POVERTY = ("watts", "sen", "sst")
OF_INEQUALITY = ("bottom40_mean", "ge2", "palma", "quintile_ratio")
# The most that one poor person is taken to add to each, as in `poverty.DEPTHS`.
DEPTHS = (1 / 2, 1 / 2, 2 / 3)
LEVELS = np.array([0.2, 0.4, 0.8, 0.9])


@dataclass(frozen=True, eq=False)
class Indices:
    """`OF_POVERTY` for each line in turn, `OF_INEQUALITY`, then Atkinson's for each aversion."""

    line_count: int
    estimates: Estimates
    tails: Tails  # of GE(2) and all after it

    def bounded(self) -> Bounded:
        found, poverty = self.estimates, len(OF_POVERTY) * self.line_count
        places = np.arange(len(found.values))
        depth = np.append(DEPTHS * self.line_count, np.zeros(len(places) - poverty))
        atkinson = places >= poverty + len(OF_INEQUALITY)
        limits = found.intervals((places < poverty) | atkinson, depth)
        plain = Bounded(found.values, found.standard_errors, *limits)
        logged = plain.on_log_scale(found.degrees_of_freedom)
        long, watts = slice(poverty + 1, None), (places < poverty) & (places % 3 == 0)
        lower, upper = np.where(watts | ((places > poverty) & ~atkinson), logged[2:], limits)
        upper[watts] = np.maximum(upper, limits[1])[watts]
        lower[long], upper[long] = self.tails.widened(
            (lower[long], upper[long]), plain.errors[long], found.degrees_of_freedom
        )
        lower[long], upper[atkinson] = np.maximum(lower[long], 0), np.minimum(upper[atkinson], 1)
        return plain.within(lower, upper)


def indices(
    incomes: Incomes, lines: Sequence[float] | Thresholds, aversions: Sequence[float] = (1,)
) -> Indices:
    y, w = incomes.values, incomes.weights
    at = lines.values if isinstance(lines, Thresholds) else np.array(lines, np.float64)

    def each() -> Iterator[Measure]:
        for z in at:
            yield measures.watts(y, w, z) if z > 0 else measures.undefined(y)
            yield from measures.sen_indices(y, w, z) if z > 0 else [measures.undefined(y)] * 2
        lorenz = _of_the_lorenz_curve(incomes)
        yield next(lorenz)
        yield measures.ge2(y, w)
        yield from lorenz
        yield from (measures.atkinson(y, w, aversion) for aversion in aversions)

    count = len(OF_POVERTY) * len(at) + len(OF_INEQUALITY) + len(aversions)
    values, influence = measures.stacked(each(), count, len(y))
    shape = tails(incomes.domain, influence[3 * len(at) + 1 :].T)

    def of_weights(weights: Floats) -> Floats:
        if isinstance(lines, Thresholds):
            return indices(*lines.reweighted(incomes, weights), aversions).estimates.values
        return indices(incomes.reweighted(weights), lines, aversions).estimates.values

    again = partial(_of_replicates, incomes, lines, aversions)
    described = partial(estimates, incomes, values, influence.T, of_weights, of_replicates=again)
    if not isinstance(lines, Thresholds) or at[0] <= 0:
        return Indices(len(at), described(), shape)
    slopes = np.zeros((len(values), 1))
    slopes[:3, 0] = _slopes(incomes, at[0], *values[1:3])
    return Indices(1, described(lines, slopes), shape)


def _of_the_lorenz_curve(incomes: Incomes) -> Iterator[Measure]:
    """The mean of the poorest 40%, Palma's ratio and the quintile ratio."""
    y, mean = incomes.values, incomes.mean
    if mean <= 0:
        yield from [measures.undefined(y)] * 3
        return
    held = incomes.held(LEVELS)

    def ratio(bottom: Measure, rest: Measure) -> Measure:
        if bottom.value <= 1e-12 * mean:
            return measures.undefined(y)
        value = (mean - rest.value) / bottom.value
        return Measure(value, (y - mean - rest.influence - value * bottom.influence) / bottom.value)

    poorest = held(1)
    yield Measure(poorest.value / 0.4, poorest.influence / 0.4)
    yield ratio(poorest, held(3))
    yield ratio(held(0), held(2))


def _slopes(incomes: Incomes, z: float, sen: float, sst: float) -> tuple[float, float, float]:
    y, w = incomes.values, incomes.weights
    poor, gap = (measures.fgt(y, w, z, power).value for power in (0, 1))
    if not poor:
        return 0, 0, 0
    none = incomes.cdf(0)
    watts = (poor - none) / (1 - none) / z if y[-1] > 0 else 0
    of_sst, density = (2 * poor - poor**2 - sst) / z, incomes.density([z])[0]
    of_sen = (of_sst - 2 * (1 - poor) * (poor - gap) / z + (2 * gap - sen) * density) / poor
    return watts, of_sen, of_sst


@np.errstate(all="ignore")
def _of_replicates(
    incomes: Incomes, lines: Sequence[float] | Thresholds, aversions: Sequence[float]
) -> Floats:
    shares = recomputed.lorenz(incomes, LEVELS)
    bottom = np.where(shares > 1e-12, shares, np.nan)
    return np.column_stack(
        [
            recomputed.watts_and_sen(incomes, lines),
            shares[:, 1] * recomputed.sums(incomes).mean[:, 0] / 0.4,
            recomputed.entropies(incomes)[:, 2],
            (1 - shares[:, 3]) / bottom[:, 1],
            (1 - shares[:, 2]) / bottom[:, 0],
            *(recomputed.atkinson(incomes, aversion) for aversion in aversions),
        ]
    )
