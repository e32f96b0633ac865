"""Direct estimates of areas' means, and which of their variances V can be believed.

A mean's variance is estimated about the mean itself. In an area with c clusters of a larger stratum
that loses a share of about 1/c, and in an area that is a stratum nothing. In both, the share is
about the squared CV of the area's estimated population, which any design can give. Its inverse
bounds the number of clusters where replicate weights hide them. Replicates of a ratio overstate its
variance in so few clusters, so the share is reckoned from replicates of its linear form.

Shapes: every array is (areas,), and NaN where nothing is known.
"""

from typing import NamedTuple

import numpy as np

from fractile.engine.areas.benchmarking import region_sums
from fractile.engine.areas.summary import Summary
from fractile.engine.arrays import Bools, Floats, Ints
from fractile.engine.survey.design import Domain
from fractile.engine.survey.intervals import proportion_interval, t_interval
from fractile.engine.survey.parts import Parts

_NOISE = 1e-6  # of the estimates' size; single precision rounds at a sixteenth of this
_MOST_LOST = 0.75
_STRAY = 0.02  # a share of areas
_NEARLY_ALL = 0.9


class Direct(NamedTuple):
    estimate: Floats
    variance: Floats  # V
    size: Floats | None = None  # the sample's
    clusters: Floats | None = None
    weight: Floats | None = None  # the sum of the survey's weights
    lost: Floats | float = 0.0  # the share by which V is too small

    @property
    def sampled(self) -> Bools:
        return np.isfinite(self.estimate)

    @property
    def single(self) -> Bools:
        """Sampled in one cluster, or one observation."""
        counts = [each for each in (self.size, self.clusters) if each is not None]
        return np.asarray(self.sampled & np.any([each <= 1 for each in counts], axis=0))

    @property
    def usable(self) -> Bools:
        """False where V is missing, 0, rounding noise or from one cluster."""
        sizes = np.abs(self.estimate)
        typical = np.median(sizes[self.sampled]) if self.sampled.any() else 0.0
        return np.asarray(
            (self.variance > (_NOISE * np.maximum(sizes, typical)) ** 2) & ~self.single
        )

    def summary(self, *, rate: bool) -> Summary:
        se = np.sqrt(np.where(self.usable, self.variance, np.nan))
        counts = self.size if self.clusters is None else self.clusters
        freedom = np.inf if counts is None else np.where(counts > 1, counts - 1, np.inf)
        limits = (proportion_interval if rate else t_interval)(self.estimate, se, freedom)
        return Summary(*(each[:, None] for each in (self.estimate, se, *limits)))


def from_table(
    estimate: Floats, variance: Floats, size: Floats | None, clusters: Floats | None
) -> Direct:
    """Areas of one cluster show that the areas were not strata, so that V lost its 1/c."""
    direct = Direct(estimate, variance, size, clusters)
    if (
        clusters is None
        or np.sum(direct.sampled & (clusters == 1)) <= _STRAY * direct.sampled.sum()
    ):
        return direct
    return direct._replace(lost=np.where(clusters > 1, 1 / np.fmax(clusters, 2), 0))


def added_up(direct: Direct, modelled: Floats, people: Floats, regions: Ints, count: int) -> Direct:
    """For the regions whose sampled areas hold nearly all their people, taken as independent.

    A variance that is unusable is replaced by the `modelled` one, if there is such.
    """
    variance = np.where(direct.usable, direct.variance / (1 - direct.lost), modelled)
    own, usable = people * direct.sampled, people * np.isfinite(variance)
    known = region_sums(own, regions, count)
    known = np.where(known > _NEARLY_ALL * region_sums(people, regions, count), known, np.nan)
    whole = np.where(region_sums(usable, regions, count) > _NEARLY_ALL * known, known, np.nan)
    return Direct(
        region_sums(own * np.nan_to_num(direct.estimate), regions, count) / known,
        region_sums(usable**2 * np.nan_to_num(variance), regions, count) / whole**2,
    )


def from_survey(domain: Domain, values: Floats, places: Ints, count: int) -> Direct:
    """`values` and `places` follow the domain's rows. A place of −1 is none."""
    found = np.full((6, count), np.nan)
    inside = np.flatnonzero(places >= 0)
    order = inside[np.argsort(places[inside], kind="stable")]
    if len(order):
        parts, y = Parts(domain.take(order), places[order]), values[order]
        own = parts.domain
        first = y[parts.starts]  # measured from it, equal values have no influence at all
        above = y - first[parts.of_row]

        def totals(weights: Floats, of: Floats | float = 1.0) -> Floats:
            return parts.sums(weights[own.rows] * of)

        def means(weights: Floats) -> Floats:
            return totals(weights, above) / totals(weights)

        weight, mean = totals(own.design.weights), means(own.design.weights)
        influence = above - mean[parts.of_row]
        se = linear = parts.standard_errors(influence, means)
        if own.design.replicates:
            linear = parts.standard_errors(influence, lambda w: totals(w, influence) / weight)
        cv = parts.standard_errors(np.ones(len(y)), lambda weights: totals(weights) / weight)
        excess = np.divide(se, linear, np.ones(len(se)), where=(se > 0) & (linear > 0)) ** 2
        lost = 1 - excess * (1 - np.minimum(np.nan_to_num(cv**2), _MOST_LOST))
        sizes = parts.sums(own.frequency)
        clusters = np.minimum(parts.independent_sizes, 1 / np.fmax(cv**2, 1e-12))
        found[:, parts.present] = first + mean, se**2, sizes, clusters, weight, lost
    estimate, variance, size, clusters, weight, lost = found
    return Direct(estimate, variance, size, clusters, np.nan_to_num(weight), np.nan_to_num(lost))
