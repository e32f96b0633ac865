"""95% intervals and tests from estimates θ and their standard errors s. NaN errors give NaN.

With t the 97.5% point of Student's distribution, and n an effective sample size:

    any statistic           θ ± t·s
    a proportion            expit(logit θ ± t·s / (θ·(1 − θ)))
    a proportion of 0       from 0 to 1 − 0.025^(1/n), after Clopper and Pearson (1934)

Korn and Graubard (1998) compare these for surveys. Arguments broadcast against each other.

Where a few clusters make most of the error, s is itself uncertain, and is small just when θ is.
With d_c the deviation of cluster c's total of influence, among m clusters:

    skewness   k = Σ d³ / (Σ d²)^(3/2)
    freedom    ν = 2 / (Σ d⁴ / (Σ d²)² − (m − 3) / (m·(m − 1)))     Satterthwaite (1946)

T = (θ − truth) / s is then nearer to Student's with ν degrees of freedom after the transformation
g(T) = T + k·T²/3 + k²·T³/27 + k/6 of Hall (1992, JRSS B 54, 221–228), so the interval is from
θ − s·g⁻¹(t) to θ − s·g⁻¹(−t). `Tails.widened` takes only its outward moves, so that they can be
added to an interval on the log or logit scale.
"""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from fractile.engine.arrays import Floats
from fractile.engine.survey.design import Domain

LEVEL = 0.95
TAIL = (1 - LEVEL) / 2
USUAL_CORRELATION = 0.1  # within clusters, of a rare condition whose own cannot be measured
Bounds = tuple[Floats, Floats]


def critical_value(degrees_of_freedom: float) -> float:
    return float(special.stdtrit(degrees_of_freedom, 1 - TAIL))


def _critical_values(degrees_of_freedom: ArrayLike) -> Floats:
    """Each is slow to find, and many domains have the same."""
    if np.size(degrees_of_freedom) < 50:
        return np.asarray(special.stdtrit(degrees_of_freedom, 1 - TAIL))
    distinct, places = np.unique(degrees_of_freedom, return_inverse=True)
    return np.asarray(special.stdtrit(distinct, 1 - TAIL)[places])


def t_interval(
    estimate: ArrayLike, se: ArrayLike, degrees_of_freedom: ArrayLike
) -> tuple[Floats, Floats]:
    centre = np.asarray(estimate, np.float64)
    margin = _critical_values(degrees_of_freedom) * np.asarray(se, np.float64)
    return centre - margin, centre + margin


def proportion_interval(
    estimate: ArrayLike, se: ArrayLike, degrees_of_freedom: ArrayLike, size: ArrayLike = np.nan
) -> tuple[Floats, Floats]:
    """A t interval on the logit scale, so it stays inside [0, 1].

    An estimate of exactly 0 or 1 has no error to go by. It gets the Clopper–Pearson bound for
    the effective sample `size`, or no bound if none is given.
    """
    share = np.clip(np.asarray(estimate, np.float64), 0, 1)
    none, every = share < 1e-12, share > 1 - 1e-12
    inner = np.where(none | every, 0.5, share)
    spread = np.asarray(se, np.float64) / (inner * (1 - inner))
    lower, upper = special.expit(t_interval(special.logit(inner), spread, degrees_of_freedom))
    reach = TAIL ** (1 / np.asarray(size, np.float64))
    return (
        np.where(none, 0.0, np.where(every, reach, lower)),
        np.where(every, 1.0, np.where(none, 1 - reach, upper)),
    )


def size_without_cases(
    effective_size: ArrayLike, clusters: ArrayLike, freedom: ArrayLike
) -> Floats:
    """Korn and Graubard's effective sample size, for a share too rare to show its design effect."""
    size = np.asarray(effective_size, np.float64)
    effect = 1 + USUAL_CORRELATION * np.maximum(size / np.asarray(clusters) - 1, 0)
    simple, own = (special.stdtrit(f, 1 - TAIL) for f in (np.maximum(size - 1, 1), freedom))
    return np.asarray(size / effect * np.minimum(simple / own, 1) ** 2)


def share_interval(
    estimate: ArrayLike,
    se: ArrayLike,
    degrees_of_freedom: ArrayLike,
    size: ArrayLike,
    depth: ArrayLike = 1.0,
) -> tuple[Floats, Floats]:
    """`proportion_interval`, made continuous at 0 and 1. `size` is `size_without_cases`.

    A few cases never give a lower upper limit than none would. `depth` is what a case adds to the
    mean, where that is less than 1, as it is for the poverty gap. A share that the design or its
    definition fixes keeps its interval of no width.
    """
    share, errors = np.asarray(estimate, np.float64), np.asarray(se, np.float64)
    lower, upper = proportion_interval(share, errors, degrees_of_freedom, size)
    reach = (1 - TAIL ** (1 / np.asarray(size, np.float64))) * np.asarray(depth)
    least = np.where(errors > 1e-12, np.nan_to_num(reach), 0)
    return np.minimum(lower, 1 - least), np.where(share < 1e-12, reach, np.maximum(upper, least))


class Tails(NamedTuple):
    """How far some statistics' errors are from normal."""

    skewness: Floats  # k
    freedom: Floats  # ν

    def interval(self, estimate: ArrayLike, se: ArrayLike, degrees_of_freedom: ArrayLike) -> Bounds:
        """Hall's interval, with Satterthwaite's degrees of freedom where they are fewer."""
        t = special.stdtrit(np.minimum(degrees_of_freedom, self.freedom), 1 - TAIL)
        shifted = np.array([t, -t]) - self.skewness / 6
        root = np.cbrt(1 + self.skewness * shifted)
        inverse = 3 * shifted / (root**2 + root + 1)  # g⁻¹, in a form that allows k = 0
        lower, upper = np.asarray(estimate, np.float64) - inverse * np.asarray(se, np.float64)
        return lower, upper

    def widened(self, bounds: Bounds, se: ArrayLike, degrees_of_freedom: ArrayLike) -> Bounds:
        """Any interval, each limit moved out by as much as Hall's lies beyond θ ± t·s."""
        low, high = self.interval(0, se, degrees_of_freedom)
        margin = t_interval(0, se, degrees_of_freedom)[1]
        return bounds[0] + np.fmin(low + margin, 0), bounds[1] + np.fmax(high - margin, 0)


def tails_of_totals(totals: Iterable[Floats], copies: Floats, zeros: float = 0) -> Tails:
    """`totals` are statistics × clusters, each the sum of `copies` equal ones.

    Those of `zeros` more clusters are 0. All are measured from their common mean.
    """
    count, single, found = copies.sum() + zeros, (copies == 1).all(), []
    for own in totals:
        centre = own.sum() / count
        each = (own if single else own / copies) - centre
        squares = each * each
        weighted = squares if single else copies * squares
        moments = weighted.sum(), weighted @ each, weighted @ squares
        found.append(np.array(moments) + zeros * (-centre) ** np.arange(2, 5))
    second, third, fourth = np.transpose(found)
    known = second > 0
    second = np.where(known, second, 1)
    excess = fourth / second**2 - (count - 3) / max(count * (count - 1), 1)
    return Tails(
        np.where(known, third / second**1.5, 0),
        np.where(known & (excess > 0), 2 / np.maximum(excess, 1e-300), np.inf),
    )


def tails(domain: Domain, influence: Floats) -> Tails:
    """From the rows' influence, rows × statistics, as `variance.linearise` takes it.

    Only the shape is taken from these totals, so it serves whichever way the design finds s. With
    replicate weights and no declared clusters, the rows stand for the clusters.
    """
    design, columns = domain.design, influence.reshape(len(domain), -1).T
    if not design.clustered and design.strata == 1:
        zeros = design.clusters - domain.observations
        return tails_of_totals((own * domain.weights for own in columns), domain.frequency, zeros)
    copies, stratum = design.copies[domain.clusters], design.stratum[domain.clusters]
    held = np.bincount(stratum, copies)
    sizes = design.stratum_sizes[: len(held)]
    outside = np.flatnonzero((held > 0) & (held < sizes))  # strata with clusters whose totals are 0
    others, deviations = (sizes - held)[outside], []
    for column in columns:
        totals = np.bincount(domain.cluster_position, domain.weights * column)
        # Two deviations from their own mean show no skewness, so pairs keep the overall mean.
        overall = totals.sum() / sizes[held > 0].sum()
        centres = np.where(sizes > 2, np.bincount(stratum, totals) / sizes, overall)
        deviations.append(np.append(totals - copies * centres[stratum], -others * centres[outside]))
    return tails_of_totals(np.array(deviations), np.append(copies, others))


def t_test(
    difference: ArrayLike, se: ArrayLike, degrees_of_freedom: ArrayLike
) -> tuple[Floats, Floats]:
    """The t statistic and two-sided p value; NaN where the error is 0."""
    errors = np.asarray(se, np.float64)
    statistic = np.asarray(difference, np.float64) / np.where(errors > 0, errors, np.nan)
    return statistic, 2 * special.stdtr(degrees_of_freedom, -np.abs(statistic))


class TTable(NamedTuple):
    estimate: Floats
    se: Floats
    lower: Floats
    upper: Floats
    t: Floats
    p: Floats


def t_table(estimate: Floats, se: Floats, degrees_of_freedom: ArrayLike) -> TTable:
    """Estimates with their intervals and their tests against 0."""
    lower, upper = t_interval(estimate, se, degrees_of_freedom)
    return TTable(estimate, se, lower, upper, *t_test(estimate, se, degrees_of_freedom))
