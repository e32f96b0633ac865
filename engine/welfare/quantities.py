"""Smooth functions of several groups' statistics, written as formulas, with design-based errors.

A `Quantity` is an estimate that carries its sampling error through arithmetic. Linearised, it holds
its derivative by each basic statistic behind it, and the chain rule does the rest (Deville 1999).
Under replicate weights it holds its value in every replicate instead. The basic statistics are

    statistic                    a row's influence
    people    N = Σ w            N
    mean      μ                  y − μ
    quantile  q at the level p   (F(q) − [y ≤ q]) / f(q)
    held      L(p)·μ             min(y − q, 0), less its mean
    poverty   P_α at a line z    that of `measures.fgt`

A line may be a quantity too. It then moves P_α by the derivatives that `poverty` states.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import reduce
from itertools import combinations
from operator import add
from typing import NamedTuple, Self

import numpy as np

from fractile.engine.arrays import Floats
from fractile.engine.survey.design import Domain, SurveyDesign
from fractile.engine.survey.intervals import t_interval
from fractile.engine.survey.sampling_errors import SamplingErrors
from fractile.engine.survey.variance import Linearised, linearise, side_by_side
from fractile.engine.welfare import measures, recomputed
from fractile.engine.welfare.incomes import Incomes
from fractile.engine.welfare.thresholds import Thresholds


@dataclass(frozen=True, eq=False)
class Quantity:
    samples: Floats  # in the full sample, and then in any replicates
    slopes: Mapping[Linearised, float] = field(default_factory=dict)

    @classmethod
    def fixed(cls, value: "Quantity | float") -> "Quantity":
        return value if isinstance(value, Quantity) else cls(np.array([value], np.float64))

    @classmethod
    def linearised(cls, domain: Domain, value: float, influence: Floats) -> Self:
        return cls(np.array([value], np.float64), {linearise(domain, influence): 1.0})

    @property
    def value(self) -> float:
        return float(self.samples[0])

    def __add__(self, other: "Quantity | float") -> "Quantity":
        other = self.fixed(other)
        return _chained(self.samples + other.samples, (self, 1), (other, 1))

    def __sub__(self, other: "Quantity | float") -> "Quantity":
        return self + other * -1

    def __mul__(self, other: "Quantity | float") -> "Quantity":
        other = self.fixed(other)
        return _chained(self.samples * other.samples, (self, other.value), (other, self.value))

    def __truediv__(self, other: "Quantity") -> "Quantity":
        """NaN unless the divisor is positive."""
        inverse = 1 / np.where(other.samples > 0, other.samples, np.nan)
        ratio = self.samples / np.where(other.samples > 0, other.samples, np.nan)
        return _chained(ratio, (self, inverse[0]), (other, -ratio[0] * inverse[0]))

    def log(self) -> "Quantity":
        positive = np.where(self.samples > 0, self.samples, np.nan)
        return _chained(np.log(positive), (self, 1 / positive[0]))


ZERO = Quantity.fixed(0)


def _chained(samples: Floats, *parts: tuple[Quantity, float]) -> Quantity:
    slopes: dict[Linearised, float] = {}
    for part, derivative in parts:
        for basic, slope in part.slopes.items():
            slopes[basic] = slopes.get(basic, 0) + derivative * slope
    return Quantity(samples, slopes)


@dataclass(frozen=True)
class Basics:
    """The basic statistics of groups. Quantities that meet in a formula share one of these."""

    replicated: bool

    @classmethod
    def of(cls, design: SurveyDesign, *, smooth: bool = True) -> Self:
        """The jackknife fails for what is not `smooth`, and is applied to its influence."""
        return cls(bool(design.replicates) and (smooth or not design.is_jackknife))

    def people(self, group: Incomes) -> Quantity:
        if self.replicated:
            return Quantity(np.nan_to_num(recomputed.sums(group).people[:, 0]))
        total = group.domain.total_weight
        return Quantity.linearised(group.domain, total, np.full(len(group.values), total))

    def mean(self, group: Incomes) -> Quantity:
        if self.replicated:
            return Quantity(recomputed.sums(group).mean[:, 0])
        return Quantity.linearised(group.domain, group.mean, group.values - group.mean)

    def quantiles(self, group: Incomes, levels: Floats) -> Callable[[int], Quantity]:
        """The quantile at the k-th level, made on demand so that few are held at once."""
        if self.replicated:
            found = recomputed.sums(group).quantiles(levels)
            return lambda k: Quantity(found[:, k])
        at = group.quantiles(levels)
        density = group.density(at)
        sparsity = 1 / np.where(density > 0, density, np.nan)
        return lambda k: Quantity.linearised(
            group.domain, at[k], (group.cdf(at[k]) - group.below(at[k])) * sparsity[k]
        )

    def held(self, group: Incomes, levels: Floats) -> list[Quantity]:
        """The income of the poorest, per head of everyone. The mean is positive."""
        if self.replicated:
            found = recomputed.lorenz(group, levels) * recomputed.sums(group).mean
            return [Quantity(each) for each in found.T]
        held = group.held(levels)
        return [Quantity.linearised(group.domain, *held(k)) for k in range(len(levels))]

    def lines(self, lines: Sequence[float] | Thresholds) -> list[Quantity]:
        if not isinstance(lines, Thresholds):
            return [Quantity.fixed(line) for line in lines]
        if self.replicated:
            return [Quantity(recomputed.thresholds(lines)[:, 0])]
        return [Quantity(lines.values, {lines.errors: 1.0})]

    def poverty(self, group: Incomes, line: Quantity, power: int = 0) -> Quantity:
        if not (z := line.value) > 0:
            return Quantity.fixed(np.nan)
        if self.replicated:
            return Quantity(recomputed.fgt(group, line.samples[:, None])[power, :, 0])
        y, w = group.values, group.weights
        own = Quantity.linearised(group.domain, *measures.fgt(y, w, z, power))
        if not line.slopes:
            return own
        if power:
            slope = power * (measures.fgt(y, w, z, power - 1).value - own.value) / z
        else:
            slope = group.density([z])[0]
        return _chained(own.samples, (own, 1), (line, slope))


class Bounded(NamedTuple):
    """Estimates with their errors and 95% limits, in arrays of one shape."""

    values: Floats
    errors: Floats
    lower: Floats
    upper: Floats

    @classmethod
    def stacked(cls, rows: Sequence["Bounded"]) -> Self:
        return cls(*np.swapaxes(rows, 0, 1))

    @classmethod
    def joined(cls, parts: Sequence["Bounded"]) -> Self:
        return cls(*np.concatenate(parts, axis=-1))

    def take(self, places: Sequence[int] | slice) -> "Bounded":
        return Bounded(*(each[..., places] for each in self))

    def within(self, lower: Floats, upper: Floats) -> "Bounded":
        """With other limits, which rounding must not put on the wrong side of an estimate."""
        values = self.values
        return Bounded(values, self.errors, np.minimum(lower, values), np.maximum(upper, values))

    def on_log_scale(self, freedom: float) -> "Bounded":
        """For what is positive and skewed. An estimate of 0 keeps its limits."""
        positive = self.values > 1e-12
        relative = self.errors / np.where(positive, self.values, np.nan)
        logged = self.values * np.exp(np.minimum(t_interval(0, relative, freedom), 700))
        return self.within(*np.where(positive, logged, [self.lower, self.upper]))


def bounded(found: Sequence[Quantity], domain: Domain) -> Bounded:
    """With t intervals, on the degrees of freedom of the `domain`."""
    values = np.array([each.value for each in found])
    if max(len(each.samples) for each in found) > 1:
        samples = np.transpose(np.broadcast_arrays(*(each.samples for each in found)))
        variances = SamplingErrors.replicated(domain, samples).variances()
    else:
        variances = _linearised_variances(found)
    errors = np.where(np.isfinite(values), np.sqrt(np.maximum(variances, 0)), np.nan)
    errors[errors < 1e-7 * np.abs(values)] = 0  # all that rounding leaves where terms cancel
    return Bounded(values, errors, *t_interval(values, errors, domain.degrees_of_freedom))


def _linearised_variances(found: Sequence[Quantity]) -> Floats:
    """Each domain's terms are summed first, so that two domains meet only once."""
    by_domain: dict[Domain, list[Linearised]] = {}
    for basic in dict.fromkeys(basic for each in found for basic in each.slopes):
        by_domain.setdefault(basic.domain, []).append(basic)

    def summed(each: Quantity, basics: list[Linearised]) -> Linearised:
        terms = [b * np.array(each.slopes[b]) for b in basics if b in each.slopes]
        return reduce(add, terms or [basics[0] * np.zeros(1)])

    parts = [side_by_side([summed(each, own) for each in found]) for own in by_domain.values()]
    variances = np.zeros(len(found))
    for part in parts:
        variances += part.variances()
    for first, second in combinations(parts, 2):
        variances += 2 * np.diag(first.covariance(second))
    return variances
