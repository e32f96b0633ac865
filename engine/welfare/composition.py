"""How the poor, income and inequality divide among the parts of a population.

With N people, of whom the share H is poor, a group g has N_g·H_g poor, the share N_g / N of the
people and the share N_g·H_g / (N·H) of the poor. The part of the distribution between the levels
a and b holds the share L(b) − L(a) of income, with the Lorenz curve L.

Inequality between groups is the generalised entropy GE(α) that remains when everyone has their
group's mean; the rest lies within them (Shorrocks 1980). Over the incomes above 0, with r = y / μ
and m = μ_g / μ, it and its influence are

    α = 0   B = −Σ w·log m          −log m − B + r − r / m
    α = 1   B = Σ w·m·log m         r·(log m − B) − m + 1
    α = 2   B = (Σ w·m² − 1) / 2    m·r − m² / 2 + (B + 1/2)·(1 − 2·r)
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from fractile.engine.arrays import Floats
from fractile.engine.survey.design import Domain
from fractile.engine.survey.intervals import (
    Tails,
    proportion_interval,
    share_interval,
    size_without_cases,
    tails,
)
from fractile.engine.welfare import measures, recomputed
from fractile.engine.welfare.incomes import Incomes
from fractile.engine.welfare.quantities import ZERO, Basics, Bounded, Quantity, bounded
from fractile.engine.welfare.thresholds import Thresholds

ENTROPIES = ("mld", "theil", "ge2")
PARTS = ("total", "within", "between", "between_share")


class Counts(NamedTuple):
    domain: Domain
    people: Quantity
    poor: list[Quantity]  # at each line


def counts(group: Incomes, lines: Sequence[float] | Thresholds) -> Counts:
    basics = Basics.of(group.domain.design)
    people = basics.people(group)
    poor = [people * basics.poverty(group, line) for line in basics.lines(lines)]
    if basics.replicated:  # a replicate without the group has none of its poor
        poor = [Quantity(np.where(people.samples > 0, each.samples, 0)) for each in poor]
    return Counts(group.domain, people, poor)


def shares(group: Counts, whole: Counts) -> Bounded:
    """The share of the people; the number of poor at each line; the share of the poor at each."""
    domain, lines, freedom = group.domain, len(group.poor), group.domain.degrees_of_freedom
    of_poor = [own / every for own, every in zip(group.poor, whole.poor, strict=True)]
    found = bounded([group.people / whole.people, *group.poor, *of_poor], domain)
    people, poor, of_all = (
        found.take(slice(*s)) for s in [(1,), (1, 1 + lines), (1 + lines, None)]
    )
    # However few poor were met, the limits allow for as many as the head count's do.
    size = size_without_cases(domain.effective_size, domain.independent_size, freedom)
    unseen = group.people.value * share_interval(0, 0, freedom, size)[1]
    poor = poor.on_log_scale(freedom)
    poor = poor.within(poor.lower, np.maximum(poor.upper, np.where(poor.errors > 0, unseen, 0)))
    poor.upper[poor.values == 0] = unseen
    if group is whole:
        exact = (Bounded(p.values, 0 * p.values, p.values, p.values) for p in (people, of_all))
        return Bounded.joined([next(exact), poor, next(exact)])
    lower, upper = proportion_interval(of_all.values, of_all.errors, freedom)
    others = np.array([each.value for each in whole.poor]) - poor.values
    upper = np.where(poor.values == 0, unseen / (unseen + others), upper)
    people = people.within(*proportion_interval(people.values, people.errors, freedom))
    return Bounded.joined([people, poor, of_all.within(lower, upper)])


def headcounts_near(group: Incomes, line: Sequence[float] | Thresholds, by: Floats) -> Bounded:
    """The head count where one line is multiplied `by` each factor."""
    domain, basics = group.domain, Basics.of(group.domain.design)
    (z,), freedom = basics.lines(line), domain.degrees_of_freedom
    found = Bounded.joined([bounded([basics.poverty(group, z * each)], domain) for each in by])
    size = size_without_cases(domain.effective_size, domain.independent_size, freedom)
    return found.within(*share_interval(found.values, found.errors, freedom, size))


def quantile_groups(group: Incomes) -> tuple[Bounded, Bounded]:
    """Of fifths and of tenths: parts × (share of income, mean, upper bound). The mean is over 0."""
    domain, levels, y = group.domain, np.arange(1, 10) / 10, group.values
    basics, freedom = Basics.of(domain.design), domain.degrees_of_freedom
    mean = basics.mean(group)
    held = [ZERO, *basics.held(group, levels), mean]
    quantile = Basics.of(domain.design, smooth=False).quantiles(group, levels)
    bounds = [bounded([quantile(k)], domain) for k in range(9)]
    bounds.append(Bounded(*np.full((4, 1), np.nan)))

    def parts(step: int) -> Iterator[Bounded]:
        for end in range(step, 11, step):
            own = held[end] - held[end - step]
            found = bounded([own / mean, own * (10 / step)], domain)
            if end == 10:
                excess = np.maximum(y - group.quantiles(1 - step / 10), 0)
                excess -= group.weights @ excess
                shape = tails(
                    domain, np.array([excess - found.values[0] * (y - mean.value), excess]).T
                )
                found = found.within(*shape.widened(found[2:], found.errors, freedom))
                found.upper[0] = min(found.upper[0], np.inf if y[0] < 0 else 1)
            if y[0] >= 0:
                found = found.within(np.maximum(found.lower, 0), found.upper)
            yield Bounded.joined([found, bounds[end - 1]])

    return Bounded.stacked([*parts(2)]), Bounded.stacked([*parts(1)])


def between_and_within(whole: Incomes, groups: Sequence[Incomes], shape: Tails) -> Bounded:
    """`ENTROPIES` × `PARTS`. The groups divide the whole, whose indices have this `shape`."""
    domain, freedom, rows = whole.domain, whole.domain.degrees_of_freedom, []
    each = _replicated if Basics.of(domain.design).replicated else _linearised
    for k, (total, between) in enumerate(each(whole, groups)):
        found = bounded([total, total - between, between, between / total], domain)
        lower, upper = found.on_log_scale(freedom)[2:]
        own = Tails(shape.skewness[k], shape.freedom[k])
        lower[:2], upper[:2] = own.widened((lower[:2], upper[:2]), found.errors[:2], freedom)
        # What lies between groups is a sum of squares, whose root is the nearer to normal.
        with np.errstate(all="ignore"):
            roots = np.sqrt(np.maximum(found.values, 0))
            margins = np.where(roots > 0, (found.upper - found.values) / (2 * roots), 0)
        lower[2:], upper[2:] = np.maximum([roots - margins, roots + margins], 0)[:, 2:] ** 2
        upper[3] = np.minimum(upper[3], 1)
        rows.append(found.within(np.maximum(lower, 0), upper))
    return Bounded.stacked(rows)


def _linearised(whole: Incomes, groups: Sequence[Incomes]) -> Iterator[tuple[Quantity, Quantity]]:
    domain, y, w = whole.domain, whole.values, whole.weights
    r, counted = measures.relative_to_mean(y, w)
    member = np.zeros(domain.design.rows, np.int64)
    for k, group in enumerate(groups):
        member[group.domain.rows] = k
    member = member[domain.rows]
    people, held = np.bincount(member, w * counted), np.bincount(member, w * counted * r)
    means = np.divide(held, people, out=np.ones(len(held)), where=people > 0)
    m, log_m = means[member], np.log(means)[member]

    def both(
        total: measures.Measure, between: float, influence: Floats
    ) -> tuple[Quantity, Quantity]:
        own = Quantity.linearised(domain, max(between, 0), counted * influence)
        return Quantity.linearised(domain, *total), own

    b = -float(people @ np.log(means))
    yield both(measures.mld(y, w), b, r - r / m - log_m - b)
    b = float(held @ np.log(means))
    yield both(measures.theil(y, w), b, r * (log_m - b) - m + 1)
    b = (float(held @ means) - 1) / 2
    yield both(measures.ge2(y, w), b, m * (r - m / 2) + (b + 0.5) * (1 - 2 * r))


def _replicated(whole: Incomes, groups: Sequence[Incomes]) -> Iterator[tuple[Quantity, Quantity]]:
    sums = np.array([recomputed.sums(group).positive[:2] for group in groups])
    with np.errstate(all="ignore"):
        people, held = np.swapaxes(sums / np.nansum(sums, axis=0), 0, 1)  # groups × samples
        m = held / people
        terms = [-people * np.log(m), held * np.log(m), held * (m - 1) / 2]
    for total, between in zip(recomputed.entropies(whole).T, np.nansum(terms, axis=1), strict=True):
        yield Quantity(total), Quantity(between)
