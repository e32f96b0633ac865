"""Differences between pairs of domains, their t tests, and Holm's adjustment.

For a statistic θ in domains a and b of one design,

    d = θ_a − θ_b,    var(d) = var(θ_a) + var(θ_b) − 2·cov(θ_a, θ_b),    t = d / √var(d).

The covariance comes from the clusters, and any estimated thresholds, that the two share. The
degrees of freedom are Welch's (1947), from each domain's own, and at most those of their union.

Among m tests with p₍₁₎ ≤ … ≤ p₍ₘ₎, the adjusted value of the i-th is max over j ≤ i of
(m − j + 1)·p₍ⱼ₎, at most 1 (Holm 1979, Scandinavian Journal of Statistics 6, 65–70).
"""

from collections.abc import Sequence
from typing import NamedTuple, Protocol, Self, TypeVar

import numpy as np

from fractile.engine.arrays import Floats
from fractile.engine.progress import Progress
from fractile.engine.survey.design import Domain, joint_degrees_of_freedom
from fractile.engine.survey.freedom import welch_freedom
from fractile.engine.survey.intervals import t_table

Pair = tuple[int, int]


class Comparable(Protocol):
    """Statistics of one domain."""

    @property
    def values(self) -> Floats: ...

    @property
    def domain(self) -> Domain: ...

    def difference_errors(self, other: Self) -> Floats: ...


Group = TypeVar("Group", bound=Comparable)


class Contrasts(NamedTuple):
    """Each array is pairs × statistics. A test whose error is 0 or unknown is NaN."""

    estimate: Floats
    se: Floats
    lower: Floats
    upper: Floats
    t: Floats
    p: Floats
    p_holm: Floats  # allows for all the pairs, statistic by statistic


def contrasts(
    groups: Sequence[Group],
    pairs: Sequence[Pair],
    progress: Progress,
    variances: Sequence[Floats] = (),
) -> Contrasts:
    """The first of each pair less the second. There is at least one pair.

    Without each group's `variances`, Welch's rule takes them as inverse to its effective size.
    """
    variances = variances or [np.array([1 / group.domain.effective_size]) for group in groups]
    rows = []
    for (a, b), _ in progress.each(pairs):
        first, second = groups[a], groups[b]
        difference, se = first.values - second.values, first.difference_errors(second)
        each = [[first.domain.degrees_of_freedom], [second.domain.degrees_of_freedom]]
        freedom = np.minimum(
            welch_freedom([variances[a], variances[b]], each),
            joint_degrees_of_freedom(first.domain, second.domain),
        )
        rows.append(t_table(difference, se, freedom))
    estimate, se, lower, upper, t, p = np.swapaxes(rows, 0, 1)
    return Contrasts(estimate, se, lower, upper, t, p, np.apply_along_axis(holm, 0, p))


def holm(p: Floats) -> Floats:
    """Holm's step-down adjustment; NaN stands for a test that was not made."""
    order = np.argsort(p)[: np.isfinite(p).sum()]
    adjusted = np.full(len(p), np.nan)
    adjusted[order] = np.maximum.accumulate(p[order] * np.arange(len(order), 0, -1)).clip(max=1)
    return adjusted
