"""Design-based estimates for each place, from its own sample alone."""

import numpy as np

from fractile.engine.arrays import Floats, Ints
from fractile.engine.progress import Progress
from fractile.engine.small_area.indicators import FGT, Indicators
from fractile.engine.small_area.procedure import Summary
from fractile.engine.survey.design import Domain
from fractile.engine.survey.intervals import proportion_interval, t_interval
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
    sizes = np.full((count, 1), np.nan)
    inside = np.flatnonzero(places >= 0)
    order = inside[np.argsort(places[inside], kind="stable")]
    if len(order):
        parts, y = _Parts(domain.take(order), places[order]), welfare[order]
        sizes[parts.present, 0] = parts.sizes
        for at, (name, line) in enumerate(
            indicators.statistics if inequality else indicators.additive
        ):
            progress.check()
            if at < len(indicators.additive):
                found = parts.means(
                    y if line is None else measures.shortfalls(y, line, FGT.index(name))
                )
            else:
                own = map(getattr(measures, name), parts.split(y), parts.split(parts.weights))
                values, influence = zip(*own, strict=True)
                found = np.array(values), np.concatenate(influence)
            estimate[parts.present, at], se[parts.present, at] = found[0], parts.errors(found[1])
    freedom = domain.design.degrees_of_freedom
    shares = np.array([name in FGT for name, _ in indicators.statistics]) & (estimate <= 1)
    bounded = proportion_interval(estimate, se, freedom, sizes)
    return Summary(estimate, se, *np.where(shares, bounded, t_interval(estimate, se, freedom)))


class _Parts:
    """A domain cut into runs of rows. Each run gets what `linearise` would give it, all at once."""

    def __init__(self, domain: Domain, places: Ints) -> None:
        design = domain.design
        self.present, self._starts, self._part = np.unique(places, True, True)
        self.weights = domain.weights / self._sums(domain.weights)[self._part]
        pairs = self._part * len(design.copies) + design.cluster[domain.rows]
        pairs, self._cluster = np.unique(pairs, return_inverse=True)
        part, cluster = np.divmod(pairs, len(design.copies))
        pairs, self._stratum = np.unique(
            part * design.strata + design.stratum[cluster], False, True
        )
        self._owner, stratum = np.divmod(pairs, design.strata)
        self._copies, self._drawn = design.copies[cluster], design.stratum_sizes[stratum]
        self._clusters = np.bincount(part, self._copies)
        self.sizes = np.minimum(1 / self._sums(self.weights**2 / domain.frequency), self._clusters)

    def _sums(self, values: Floats) -> Floats:
        return np.add.reduceat(values, self._starts)

    def split(self, values: Floats) -> list[Floats]:
        return np.split(values, self._starts[1:])

    def means(self, values: Floats) -> tuple[Floats, Floats]:
        """With influence values, which are exactly 0 where the values are equal."""
        first = values[self._starts]
        means = first + self._sums(self.weights * (values - first[self._part]))
        return means, values - means[self._part]

    def errors(self, influence: Floats) -> Floats:
        totals, drawn = np.bincount(self._cluster, self.weights * influence), self._drawn
        squares = np.bincount(self._stratum, totals**2 / self._copies)
        centred = (drawn * squares - np.bincount(self._stratum, totals) ** 2) / np.maximum(
            drawn - 1, 1
        )
        variances = np.bincount(self._owner, np.where(drawn > 1, centred, squares))
        return np.where(self._clusters > 1, np.sqrt(np.maximum(variances, 0)), np.nan)
