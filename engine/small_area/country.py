"""A simulated country whose survey is clustered, and the best prediction that its sample allows.

    log y_h = x_h β + θ_a x̄₁_a + θ_c x̄₂_c + u_a + v_c + s_h ε_h,      log s_h = α x₃_h + constant

for household h of cluster c in area a. Each covariate has the variance 1, part of it between areas
and between clusters. u and v are normal, and ε is log-Dagum, (40) of Elbers and van der Weide
(2014). The survey takes some households from each of a simple sample of the clusters.

Shapes: covariates (households, covariates); all else (households,), in the order of the clusters.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import special

from fractile.engine.arrays import Bools, Floats, Ints

SLOPES = np.array([0.3, 0.2, 0.15])
AREA_SLOPE, CLUSTER_SLOPE, SCALE_SLOPE = 0.3, 0.2, 0.25  # θ_a, θ_c and α
_BETWEEN = (0.12, 0.18)  # a covariate's variance between areas, and between their clusters


@dataclass(frozen=True)
class LogDagum:
    """With mean 0. The smaller the shape, the more it is skewed; without one it is normal."""

    shape: float | None
    variance: float

    def _logits(self, shape: float) -> tuple[float, float]:
        """The mean of logit U^(1/shape), and the factor that gives it the variance."""
        spread = special.polygamma(1, shape) + special.polygamma(1, 1)
        return special.digamma(shape) - special.digamma(1), np.sqrt(self.variance / spread)

    def draw(self, random: np.random.Generator, size: int) -> Floats:
        if self.shape is None:
            return random.normal(0, np.sqrt(self.variance), size)
        logs = np.log1p(-random.random(size)) / self.shape
        mean, scale = self._logits(self.shape)
        return np.asarray((logs - np.log(-np.expm1(np.minimum(logs, -1e-300))) - mean) * scale)

    def cdf(self, points: Floats) -> Floats:
        if self.shape is None:
            return np.asarray(special.ndtr(points / np.sqrt(self.variance)))
        mean, scale = self._logits(self.shape)
        return np.asarray((1 + np.exp(np.minimum(-mean - points / scale, 700))) ** -self.shape)

    def log_density(self, points: Floats) -> Floats:
        """But for a constant."""
        if self.shape is None:
            return -(points**2) / (2 * self.variance)
        mean, scale = self._logits(self.shape)
        logits = mean + points / scale
        return np.asarray(self.shape * logits - (self.shape + 1) * np.logaddexp(0, logits))


@dataclass(frozen=True)
class Plan:
    areas: int = 200
    clusters: int = 15  # in each area
    households: int = 40  # in each cluster
    sampled_clusters: int = 400
    take: int = 10  # households from each of those
    area_sd: float = 0.12
    cluster_sd: float = 0.22
    household_sd: float = 0.42
    shape: float | None = 0.5
    unequal: bool = True  # whether there is an α
    contextual: bool = True  # and θ
    useless: int = 0  # covariates after the three that matter

    @property
    def household_error(self) -> LogDagum:
        return LogDagum(self.shape, self.household_sd**2)


@dataclass(frozen=True, eq=False)
class ClusteredCountry:
    plan: Plan
    covariates: Floats
    expected: Floats  # log welfare without its errors
    scales: Floats
    log_welfare: Floats
    sampled: Ints  # the survey's rows, rising

    @cached_property
    def cluster(self) -> Ints:
        """Numbered through the whole country."""
        return np.arange(len(self.expected)) // self.plan.households

    @cached_property
    def area(self) -> Ints:
        return self.cluster // self.plan.clusters

    @cached_property
    def surveyed(self) -> Bools:
        return np.isin(np.arange(self.plan.areas), self.area[self.sampled])

    def headcounts(self, log_line: float) -> Floats:
        """The truth, in each area."""
        return np.asarray((self.log_welfare < log_line).reshape(self.plan.areas, -1).mean(axis=1))

    def best_headcounts(self, log_line: float, *, linked: bool = True) -> Floats:
        """Their posterior means under the true parameters, by plain sums over a grid of u + v.

        The census does not say which households were surveyed, nor which clusters unless `linked`.
        """
        plan = self.plan
        grid, masses = self._posteriors(linked)
        by_cluster = (each.reshape(len(masses), -1, 1) for each in (self.expected, self.scales))
        poor = np.empty(len(masses))
        for cluster, (expected, scales, own) in enumerate(zip(*by_cluster, masses, strict=True)):
            near = own > 1e-7
            chances = plan.household_error.cdf((log_line - expected - grid[near]) / scales)
            poor[cluster] = chances.mean(axis=0) @ own[near]
        return np.asarray(poor.reshape(plan.areas, -1).mean(axis=1))

    def _posteriors(self, linked: bool) -> tuple[Floats, Floats]:
        """A grid, and on it the masses of u + v in each of the country's clusters."""
        plan, rows = self.plan, self.sampled
        clusters = self.cluster[rows[:: plan.take]]
        areas = clusters // plan.clusters
        most = np.bincount(areas).max()
        finest = np.hypot(plan.cluster_sd, plan.household_sd / 2 / plan.take**0.5) / most**0.5
        step = min(sd for sd in (finest, plan.area_sd, plan.cluster_sd, 0.06) if sd > 0)
        reach = np.ceil(6 * np.hypot(plan.area_sd, plan.cluster_sd) / step)
        grid = step * np.arange(-reach, reach + 1)

        def normal(points: Floats, sd: float) -> Floats:
            return np.asarray(special.softmax(-((points / max(sd, 1e-9)) ** 2) / 2, axis=-1))

        moves = normal(grid - grid[:, None], plan.cluster_sd)  # from u to u + v
        errors = (self.log_welfare - self.expected)[rows, None] - grid
        logs = plan.household_error.log_density(errors / self.scales[rows, None])
        given_sum = special.softmax(logs.reshape(len(clusters), plan.take, -1).sum(axis=1), axis=1)
        given_u = given_sum @ moves.T + 1e-300
        logs = np.tile(np.log(normal(grid, plan.area_sd) + 1e-300), (plan.areas, 1))
        np.add.at(logs, areas, np.log(given_u))
        of_u = special.softmax(logs, axis=1)
        masses = np.repeat(of_u @ moves, plan.clusters, axis=0)
        if linked:
            masses[clusters] = given_sum * ((of_u[areas] / given_u) @ moves)
        return grid, masses


def group_means(values: Floats, size: int) -> Floats:
    """For each row, the mean over its stretch of `size` rows."""
    return np.repeat(values.reshape(-1, size).mean(axis=1), size)


def clustered_country(random: np.random.Generator, plan: Plan) -> ClusteredCountry:
    clusters, area_rows = plan.areas * plan.clusters, plan.clusters * plan.households
    rows = clusters * plan.households

    def shared(area_sd: float, cluster_sd: float) -> Floats:
        by_area = np.repeat(random.normal(0, area_sd, plan.areas), plan.clusters)
        return np.repeat(by_area + random.normal(0, cluster_sd, clusters), plan.households)

    def covariate() -> Floats:
        return shared(*np.sqrt(_BETWEEN)) + random.normal(0, np.sqrt(1 - sum(_BETWEEN)), rows)

    x = [covariate() for _ in SLOPES]
    expected, scales = sum(map(np.multiply, SLOPES, x), np.zeros(rows)), np.ones(rows)
    if plan.contextual:
        expected += AREA_SLOPE * group_means(x[0], area_rows)
        expected += CLUSTER_SLOPE * group_means(x[1], plan.households)
    if plan.unequal:
        scales = np.exp(SCALE_SLOPE * x[2] - SCALE_SLOPE**2)
    errors = shared(plan.area_sd, plan.cluster_sd) + scales * plan.household_error.draw(
        random, rows
    )
    chosen = np.sort(random.choice(clusters, plan.sampled_clusters, replace=False))
    sampled = (plan.households * chosen[:, None] + np.arange(plan.take)).ravel()
    covariates = np.array([*x, *(covariate() for _ in range(plan.useless))]).T
    return ClusteredCountry(plan, covariates, expected, scales, expected + errors, sampled)
