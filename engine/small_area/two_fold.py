"""What a clustered sample says of its area's error u, and of each cluster's w = u + v.

The residuals are e_h = u + v_c + s_h ε_h, and u, v and ε have the densities f, k and g. With the
counts c_h and d_c of `levels`, which are 1 without weights,

    F_c(w) = Π_h (g((e_h − w) / s_h) / s_h)^c_h        L_c(u) = ∫ k(w − u) F_c(w) dw

    p(u | e) ∝ f(u) Π_c L_c(u)^d_c
    p(u, w_c | e) = p(u | e) k(w − u) F_c(w) / L_c(u)

and the integral of f Π L^d is the area's likelihood. An area's u, v and w all lie on one lattice of
whole multiples of a step, so L is a convolution. A large sample needs a finer step than a small.

Shapes: e, s and c (households,); d (clusters,); a Posterior's arrays as in `posterior`.
"""

import math
from typing import NamedTuple

import numpy as np

from fractile.engine.arrays import Floats, Ints
from fractile.engine.kernels import inline_kernel, kernel, vector_kernel
from fractile.engine.small_area.algebra import inner
from fractile.engine.small_area.mixtures import Mixture, log_densities, normal
from fractile.engine.small_area.nested import Regression, Survey
from fractile.engine.small_area.posterior import Counts, Expected, Mixtures, Posterior

_NEGLIGIBLE = 17.0  # a node's log density below the mode's
_POINTS_PER_SD = 128  # of the table of log g
_MARGIN = 14  # standard deviations that the table reaches beyond the households' errors
_REACH = 6.0  # of a lattice, in standard deviations
_TELLING = 0.05  # the mean shrinkage γ below which a sample says nothing of an error's shape
_TINY = 1e-280


class Posteriors(NamedTuple):
    area: Posterior  # of u
    cluster: Posterior  # of u + v


class _Households(NamedTuple):
    places: Floats  # e / s, in steps of the table from its first point
    rates: Floats  # the steps that it falls for each unit of w
    counts: Floats  # c
    starts: Ints  # each cluster's first household, then their number


class _Clusters(NamedTuple):
    centres: Floats  # of w, by normal theory; its nodes reach at least this far to either side:
    reaches: Floats
    counts: Floats  # d
    starts: Ints  # each area's first cluster, then their number


class _Lattices(NamedTuple):
    """A distribution on each of several lattices: its masses at (first + i) × step."""

    firsts: Ints
    starts: Ints  # each lattice's first mass, then their number
    masses: Floats


class _Windows(NamedTuple):
    """For each area or cluster, `lengths` values from `starts` on, at nodes from `firsts` on."""

    firsts: Ints
    starts: Ints
    lengths: Ints


class ClusteredResiduals:
    """A survey's residuals e = u + v + s ε, ready for the nested integrals."""

    def __init__(self, survey: Survey, fit: Regression) -> None:
        self.survey, self.fit = survey, fit
        self.means, self.noise = fit.area_means(survey), fit.noise(survey)
        pooling, sd = fit.pooling(survey), math.sqrt(fit.household_variance)
        self._sd, self._pooling, self._effects = sd, pooling, pooling.effects(fit.residuals)
        shrinkage = zip(("area", "cluster"), pooling.shrinkage, strict=True)
        self.free = ("household", *(name for name, gamma in shrinkage if gamma.mean() > _TELLING))
        centres = self._effects.area[survey.cluster_areas] + self._effects.cluster
        reaches = _REACH * sd * np.sqrt(pooling.doubts().cluster)
        self._clusters = _Clusters(centres, reaches, survey.cluster_counts, survey.area_clusters)
        scales = np.ones(len(fit.residuals)) if fit.scales is None else fit.scales
        errors, self._spacing = fit.household_errors(survey), sd / _POINTS_PER_SD
        first = math.floor((errors.min() - _MARGIN * sd) / self._spacing)
        last = math.ceil((errors.max() + _MARGIN * sd) / self._spacing)
        self.grid: Floats = np.arange(first, last + 1, dtype=np.float64) * self._spacing
        rates, counts = 1 / (scales * self._spacing), survey.clusters.counts
        places = fit.residuals * rates - first
        self._households = _Households(places, rates, counts, survey.clusters.starts)
        self._log_scales = float(np.sum(survey.counts * np.log(scales)))
        self._least_scales = np.minimum.reduceat(scales, survey.starts[:-1])

    def expect(self, mixtures: Mixtures) -> Expected:
        """The exact likelihood, and where u, v and ε are expected to lie."""
        return self._integrate(mixtures, float(mixtures.household.variances.min()))[0]

    def condition(self, mixtures: Mixtures, finest: float) -> Posteriors:
        """On nodes that can integrate a normal density whose variance is `finest` × s²."""
        _, steps, areas, area_masses, clusters, masses = self._integrate(mixtures, finest)
        return Posteriors(
            Posterior(*_gathered(areas, area_masses, steps)),
            Posterior(*_gathered(clusters, masses, steps[self.survey.cluster_areas])),
        )

    def errors_given_means(self, area: Mixture) -> Floats:
        """The expected number of households at each point of the grid, were v and ε normal."""
        plain = Mixtures(
            normal(self.fit.household_variance), area, normal(self.fit.cluster_variance)
        )
        return self._integrate(plain, self.fit.household_variance / 16)[0].household.counts

    def _steps(self, mixtures: Mixtures, table: Floats, finest: float) -> Floats:
        """For each area, about the standard deviation of the narrowest integrand."""
        survey, information = self.survey, np.sum(np.exp(table[1:]) * np.diff(table) ** 2)
        own = self._pooling.own * information / self._spacing
        area, cluster = (float(each.variances.min()) for each in mixtures[1:])
        smooth = 1 / (finest * self._least_scales**2)
        of_u = smooth + survey.cluster_sums(survey.cluster_counts / (cluster + 1 / own))
        of_w = smooth + np.maximum.reduceat(own, survey.area_clusters[:-1])

        def with_prior(curvature: Floats, variance: float, name: str) -> Floats:
            if variance == 0:
                return curvature
            most = np.inf if name in self.free else 8 * curvature  # past that, three nodes serve
            return np.asarray(curvature + np.minimum(1 / variance, most))

        curvature = np.maximum(with_prior(of_u, area, "area"), with_prior(of_w, cluster, "cluster"))
        return np.asarray(self._sd * 2 ** (np.round(-np.log2(curvature * self._sd**2)) / 2))

    def _integrate(
        self, mixtures: Mixtures, finest: float
    ) -> tuple[Expected, Floats, _Windows, Floats, _Windows, Floats]:
        table = log_densities(self.grid, mixtures.household.terms)
        own_steps = self._steps(mixtures, table, finest)
        steps, lattice = np.unique(own_steps, return_inverse=True)
        f, u = _lattices(mixtures.area, steps, self._effects.area)
        k, v = _lattices(mixtures.cluster, steps, self._effects.cluster)
        clusters, masses, peaks = _cluster_likelihoods(
            self._households, self._clusters, table, steps, lattice, f, k
        )
        areas, area_masses, logs, u_counts, v_counts = _pool(
            self._clusters, clusters, masses, lattice, f, k
        )
        errors = np.zeros(len(table))
        cluster_steps = own_steps[self.survey.cluster_areas]
        _bin_errors(
            self._households, self._clusters.counts, clusters, masses, cluster_steps, errors
        )
        likelihood = float(logs.sum() + np.sum(self._clusters.counts * peaks)) - self._log_scales
        counts = Counts(self.grid, errors), Counts(u, u_counts), Counts(v, v_counts)
        return Expected(likelihood, *counts), own_steps, areas, area_masses, clusters, masses


def _lattices(mixture: Mixture, steps: Floats, effects: Floats) -> tuple[_Lattices, Floats]:
    """The mixture on each lattice, and the points. They reach past the predicted `effects`."""
    firsts, parts = [], []
    for step in steps:
        own = mixture if mixture.sds.min() >= 0.7 * step else normal(mixture.variance)
        if own.variance == 0:
            first, masses = 0, np.ones(1)
        elif own.sds.min() < 0.7 * step:  # too narrow for the lattice, but its variance is kept
            side = own.variance / step**2 / 2
            first, masses = -1, np.array([side, 1 - 2 * side, side])
        else:
            (low, high), margin = own.span(_REACH), 3 * math.sqrt(own.variance)
            first = math.floor(min(low, effects.min() - margin) / step)
            last = math.ceil(max(high, effects.max() + margin) / step)
            masses = step * own.density(step * np.arange(first, last + 1.0))
        firsts.append(first)
        parts.append((masses, step * (first + np.arange(len(masses)))))
    starts = np.cumsum([0, *(len(masses) for masses, _ in parts)])
    masses, points = np.concatenate(parts, axis=1)
    return _Lattices(np.array(firsts), starts, masses), points


@vector_kernel
def _log_likelihood_at(
    places: Floats, rates: Floats, counts: Floats, w: float, table: Floats
) -> float:
    """Σ c log g((e − w) / s), along straight lines between the table's points."""
    total, end = 0.0, len(table) - 1.001
    for h in range(len(places)):
        place = min(max(places[h] - w * rates[h], 0.0), end)
        cell = np.uint32(np.int32(place))
        below = table[cell]
        total += counts[h] * (below + (place - np.int32(place)) * (table[cell + 1] - below))
    return total


@kernel
def _cluster_likelihoods(
    households: _Households,
    clusters: _Clusters,
    table: Floats,  # log g
    steps: Floats,  # of each lattice
    lattice: Ints,  # of each area
    f: _Lattices,
    k: _Lattices,
) -> tuple[_Windows, Floats, Floats]:
    """F_c over its peak, walking out from each centre until it has died away; and each log peak."""
    count = len(clusters.centres)
    found = _Windows(
        np.empty(count, np.int64), np.empty(count, np.int64), np.empty(count, np.int64)
    )
    values, peaks, used = np.empty(32 * count), np.empty(count), 0
    logs = np.empty(len(f.masses) + len(k.masses))
    for a in range(len(lattice)):
        own = lattice[a]
        step, lowest = steps[own], f.firsts[own] + k.firsts[own]
        nodes = f.starts[own + 1] - f.starts[own] + k.starts[own + 1] - k.starts[own] - 1
        for c in range(clusters.starts[a], clusters.starts[a + 1]):
            rows = slice(households.starts[c], households.starts[c + 1])
            places, rates = households.places[rows], households.rates[rows]
            counts = households.counts[rows]
            centre = min(max(round(clusters.centres[c] / step) - lowest, 0), nodes - 1)
            least = clusters.reaches[c] / step + 2
            first, last, peak = centre, centre, -np.inf
            for direction in (1, -1):
                at = centre if direction == 1 else centre - 1
                while 0 <= at < nodes:
                    w = (lowest + at) * step
                    logs[at] = _log_likelihood_at(places, rates, counts, w, table)
                    first, last, peak = min(first, at), max(last, at), max(peak, logs[at])
                    far = abs(at - centre) >= least and logs[at] < peak - _NEGLIGIBLE
                    if far and logs[at] <= logs[at - direction]:
                        break
                    at += direction
            while used + nodes > len(values):
                values = np.concatenate((values, values))
            found.firsts[c], found.starts[c], peaks[c] = lowest + first, used, peak
            found.lengths[c] = last + 1 - first
            for at in range(first, last + 1):
                values[used] = math.exp(max(logs[at] - peak, -300.0))
                used += 1
    return found, values, peaks


@vector_kernel
def _pool(
    clusters: _Clusters,
    windows: _Windows,
    values: Floats,  # F_c, which becomes p(w_c | e)
    lattice: Ints,
    f: _Lattices,
    k: _Lattices,
) -> tuple[_Windows, Floats, Floats, Floats, Floats]:
    """p(u | e), each area's log likelihood but for the peaks, and the counts of u and of v."""
    areas = len(lattice)
    found = _Windows(
        np.empty(areas, np.int64), np.empty(areas, np.int64), np.empty(areas, np.int64)
    )
    used = 0
    for a in range(areas):  # u lies where f, and every cluster's L, is above 0
        own = lattice[a]
        low, high = f.firsts[own], f.firsts[own] + f.starts[own + 1] - f.starts[own] - 1
        v_low, v_high = k.firsts[own], k.firsts[own] + k.starts[own + 1] - k.starts[own] - 1
        for c in range(clusters.starts[a], clusters.starts[a + 1]):
            low = min(max(low, windows.firsts[c] - v_high), high)
            high = max(min(high, windows.firsts[c] + windows.lengths[c] - 1 - v_low), low)
        found.firsts[a], found.starts[a], found.lengths[a] = low, used, high + 1 - low
        used += high + 1 - low
    masses, logs = np.empty(used), np.empty(areas)
    u_counts, v_counts = np.zeros(len(f.masses)), np.zeros(len(k.masses))
    scratch = np.empty(len(f.masses) + len(k.masses))
    for a in range(areas):
        own, first = lattice[a], clusters.starts[a]
        p = masses[found.starts[a] : found.starts[a] + found.lengths[a]]
        f_start = f.starts[own] + found.firsts[a] - f.firsts[own]
        moves = k.masses[k.starts[own] : k.starts[own + 1]]
        moved = v_counts[k.starts[own] : k.starts[own + 1]]
        given_u = np.empty((clusters.starts[a + 1] - first, len(p)))  # L
        for i in range(len(p)):
            p[i] = math.log(f.masses[f_start + i] + _TINY)
        for c in range(first, clusters.starts[a + 1]):
            given_w = values[windows.starts[c] : windows.starts[c] + windows.lengths[c]]
            for i in range(len(p)):
                lag = found.firsts[a] + i + k.firsts[own] - windows.firsts[c]  # w's place less v's
                both = inner(*_overlap(moves, given_w, lag)) + _TINY
                given_u[c - first, i] = both
                p[i] += clusters.counts[c] * math.log(both)
        peak, total = p.max(), 0.0
        for i in range(len(p)):
            p[i] = math.exp(p[i] - peak)
            total += p[i]
        logs[a] = peak + math.log(total)
        for i in range(len(p)):
            p[i] /= total
            u_counts[f_start + i] += p[i]
        for c in range(first, clusters.starts[a + 1]):
            given_w = values[windows.starts[c] : windows.starts[c] + windows.lengths[c]]
            of_w = scratch[: len(given_w)]
            of_w[:] = 0.0
            for i in range(len(p)):
                if p[i] > 1e-10:
                    lag = found.firsts[a] + i + k.firsts[own] - windows.firsts[c]
                    share, count = p[i] / given_u[c - first, i], clusters.counts[c]
                    own_moves, own_given = _overlap(moves, given_w, lag)
                    own_moved, own_w = _overlap(moved, of_w, lag)
                    for j in range(len(own_moves)):
                        joint = share * (own_moves[j] * own_given[j])
                        own_moved[j] += count * joint
                        own_w[j] += joint
            for j in range(len(given_w)):
                given_w[j] = of_w[j]
    return found, masses, logs, u_counts, v_counts


@inline_kernel
def _overlap(first: Floats, second: Floats, lag: int) -> tuple[Floats, Floats]:
    """The stretches in which first[j] has a second[j + lag]."""
    start = max(0, -lag)
    end = max(min(len(first), len(second) - lag), start)
    return first[start:end], second[start + lag : end + lag]


@kernel
def _bin_errors(
    households: _Households,
    cluster_counts: Floats,
    windows: _Windows,
    masses: Floats,
    steps: Floats,
    histogram: Floats,
) -> None:
    """Shares d_c c_h p(w) between the table's points beside (e_h − w) / s_h."""
    end = len(histogram) - 1.001
    for c in range(len(steps)):
        rows = slice(households.starts[c], households.starts[c + 1])
        places, rates = households.places[rows], households.rates[rows]
        counts = households.counts[rows]
        for i in range(windows.lengths[c]):
            w, mass = (windows.firsts[c] + i) * steps[c], masses[windows.starts[c] + i]
            if mass > 1e-8:
                for h in range(len(places)):
                    place = min(max(places[h] - w * rates[h], 0.0), end)
                    cell = np.uint32(np.int32(place))
                    count = cluster_counts[c] * mass * counts[h]
                    above = count * (place - np.int32(place))
                    histogram[cell] += count - above
                    histogram[cell + 1] += above


@kernel
def _gathered(windows: _Windows, values: Floats, steps: Floats) -> tuple[Ints, Floats, Floats]:
    """The starts, nodes and masses of a `Posterior`, without the negligible nodes."""
    starts, used = np.zeros(len(steps) + 1, np.int64), 0
    nodes, masses = np.empty(len(values)), np.empty(len(values))
    for c in range(len(steps)):
        own = values[windows.starts[c] : windows.starts[c] + windows.lengths[c]]
        least, total = 1e-7 * own.max(), 0.0
        for i in range(len(own)):
            if own[i] >= least:
                nodes[used], masses[used] = (windows.firsts[c] + i) * steps[c], own[i] + _TINY
                total += masses[used]
                used += 1
        for node in range(starts[c], used):
            masses[node] /= total
        starts[c + 1] = used
    return starts, nodes[:used].copy(), masses[:used].copy()
