"""What an area's sample says of its error u, as masses on quadrature nodes of its own.

The residuals are e_h = u + ε_h, where u has the density f = Σ_i π_i N(μ_i, σ_i²) and ε the density
g. Household h counts for c_h, which is 1 without weights. Given every household,

    p(u | e) ∝ f(u) Π_h g(e_h − u)^c_h

and the integral of the right side is the area's likelihood. Given only the mean ē, whose noise is
taken to be normal with the variance v, corollary 7 of Elbers and van der Weide (2014) has

    p(u | ē) = Σ_i α_i N(γ_i ē + (1 − γ_i) μ_i, γ_i v),    γ_i = σ_i² / (σ_i² + v)       (35)
    α_i ∝ π_i φ(ē; μ_i, σ_i² + v)                                                        (36)

Shapes: nodes and masses (all areas' nodes,), cut by starts (areas + 1,); ē and v (areas,).
"""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from fractile.engine.arrays import Floats, Ints
from fractile.engine.kernels import kernel, vector_kernel
from fractile.engine.small_area.mixtures import (
    HALF_PRECISION,
    LOG_HEIGHT,
    MEAN,
    Mixture,
    log_densities,
    log_density,
)
from fractile.engine.small_area.nested import Regression, Survey

_NEGLIGIBLE = 19.0  # a node's log density below the mode's
_POINTS_PER_SD = 128  # of the table of the household error's log density
_MARGIN = 10  # household standard deviations that u may lie beyond an area's residuals
_MOST_NODES = 4096  # on each side of an area's first node


@dataclass(frozen=True, eq=False)
class Posterior:
    """A distribution of u for each of several areas."""

    starts: Ints  # each area's first node, then the number of nodes
    nodes: Floats
    masses: Floats

    def followed_by(self, other: "Posterior") -> "Posterior":
        return Posterior(
            np.concatenate([self.starts[:-1], other.starts + self.starts[-1]]),
            np.concatenate([self.nodes, other.nodes]),
            np.concatenate([self.masses, other.masses]),
        )

    @cached_property
    def means(self) -> Floats:
        return np.add.reduceat(self.masses * self.nodes, self.starts[:-1])

    @cached_property
    def sds(self) -> Floats:
        squares = np.add.reduceat(self.masses * self.nodes**2, self.starts[:-1])
        return np.sqrt(np.maximum(squares - self.means**2, 0))

    def quantiles(self, areas: Ints, p: Floats) -> Floats:
        node = np.searchsorted(self._running, areas + p)
        return np.asarray(self.nodes[node.clip(self.starts[areas], self.starts[areas + 1] - 1)])

    @cached_property
    def _running(self) -> Floats:
        return np.cumsum(self.masses)


def given_means(area: Mixture, means: Floats, noise: Floats, finest: float) -> Posterior:
    """Corollary 7: u given its area's mean residual, which is u plus normal `noise`.

    The nodes can integrate anything as smooth as a normal density whose variance is `finest`.
    """
    if area.variance == 0:
        return Posterior(np.arange(len(means) + 1), np.zeros(len(means)), np.ones(len(means)))
    return Posterior(*_given_means(area.shares, area.means, area.variances, means, noise, finest))


@kernel
def _given_means(
    shares: Floats,  # π
    centres: Floats,  # μ
    variances: Floats,  # σ²
    means: Floats,  # ē
    noise: Floats,  # v
    finest: float,
) -> tuple[Ints, Floats, Floats]:
    """(35) and (36) on even nodes: the starts, nodes and masses of a `Posterior`."""
    starts, terms = np.zeros(len(means) + 1, np.int64), np.empty((len(shares), 3))
    nodes, masses = np.empty(16 * len(means)), np.empty(16 * len(means))
    log_heights = np.log(shares / np.sqrt(variances))
    for a in range(len(means)):
        peak, sharpest = -np.inf, 0.0
        for i in range(len(shares)):  # as `Mixture.terms`; the heights' scale cancels below
            total, deviation = variances[i] + noise[a], means[a] - centres[i]
            terms[i, MEAN] = centres[i] + variances[i] / total * deviation
            terms[i, HALF_PRECISION] = total / (2 * variances[i] * noise[a])
            terms[i, LOG_HEIGHT] = log_heights[i] - deviation**2 / (2 * total)
            peak = max(peak, terms[i, LOG_HEIGHT])
            sharpest = max(sharpest, terms[i, HALF_PRECISION])
        low, high = np.inf, -np.inf
        for i in range(len(shares)):
            room = terms[i, LOG_HEIGHT] - peak + _NEGLIGIBLE + 3
            if room > 0:
                reach = math.sqrt(room / terms[i, HALF_PRECISION])
                low, high = min(low, terms[i, MEAN] - reach), max(high, terms[i, MEAN] + reach)
        step = 1 / math.sqrt(2 * sharpest + 1 / finest)
        starts[a + 1] = starts[a] + math.ceil((high - low) / step) + 1
        while starts[a + 1] > len(nodes):
            nodes, masses = _doubled(nodes), _doubled(masses)
        total, first, end = 0.0, np.uint64(starts[a]), np.uint64(starts[a + 1])
        for node in range(first, end):
            nodes[node], masses[node] = low + step * np.int64(node - first), 0.0
        for i in range(len(shares)):
            height, ratio, decay = 0.0, 0.0, math.exp(-2 * terms[i, HALF_PRECISION] * step**2)
            for node in range(first, end):
                if height > 1e-100:  # along a normal curve, the ratio of neighbours falls evenly
                    height, ratio = height * ratio, ratio * decay
                else:
                    distance = nodes[node] - terms[i, MEAN]
                    height = math.exp(
                        terms[i, LOG_HEIGHT] - peak - terms[i, HALF_PRECISION] * distance**2
                    )
                    ratio = math.exp(-terms[i, HALF_PRECISION] * step * (2 * distance + step))
                masses[node] += height
                total += height
        for node in range(first, end):
            masses[node] *= 1 / total
    return starts, nodes[: starts[-1]], masses[: starts[-1]]


def given_means_or_nothing(area: Mixture, means: Floats, noise: Floats, finest: float) -> Posterior:
    """`given_means`, and last an area without a sample, whose noise has no end."""
    endless = [1e18 * area.variance]
    return given_means(
        area, np.concatenate([means, [0.0]]), np.concatenate([noise, endless]), finest
    )


def prior(area: Mixture, finest: float) -> Posterior:
    """The distribution of u in an area of which nothing is known."""
    return given_means_or_nothing(area, np.zeros(0), np.zeros(0), finest)


class Mixtures(NamedTuple):
    """The distributions of ε, u and v."""

    household: Mixture
    area: Mixture
    cluster: Mixture


class Counts(NamedTuple):
    points: Floats
    counts: Floats


class Expected(NamedTuple):
    """An E-step: how many of each error are expected at each of some points."""

    log_likelihood: float
    household: Counts
    area: Counts
    cluster: Counts


class Conditioned(NamedTuple):
    posterior: Posterior
    log_likelihood: float


class _Households(NamedTuple):
    places: Floats  # each residual e, in steps of the grid from its first point
    counts: Floats  # c
    starts: Ints  # each area's first household, then their number


class _Nodes(NamedTuple):
    """Area a's candidate nodes are centre[a] + k × step[a], from lowest[a] to highest[a]."""

    centre: Floats
    step: Floats
    lowest: Floats
    highest: Floats


class Residuals:
    """A survey's residuals e = u + ε, ready for p(u | e) ∝ f(u) Π g(e − u) to be integrated.

    log g is tabulated on `grid`, so the work for each household and node is one look-up,
    however many components g has.
    """

    def __init__(self, survey: Survey, fit: Regression) -> None:
        self.survey, self.fit = survey, fit
        self.means = survey.means(fit.residuals)
        self.noise = fit.noise(survey)
        self.free = ("household", "area") if fit.area_variance > 0 else ("household",)
        sd = math.sqrt(fit.household_variance)
        self._centres = fit.shrinkage(survey) * self.means
        least = np.minimum.reduceat(fit.residuals, survey.starts[:-1])
        most = np.maximum.reduceat(fit.residuals, survey.starts[:-1])
        self._lowest = np.minimum(least, self._centres) - _MARGIN * sd
        self._highest = np.maximum(most, self._centres) + _MARGIN * sd
        self._spacing = sd / _POINTS_PER_SD
        first = math.floor(np.min(least - self._highest) / self._spacing) - 2
        last = math.ceil(np.max(most - self._lowest) / self._spacing) + 2
        self.grid: Floats = np.arange(first, last + 1, dtype=np.float64) * self._spacing
        places = fit.residuals / self._spacing - first
        self._households = _Households(places, survey.counts, survey.starts)

    def condition(self, area: Mixture, household: Mixture) -> Conditioned:
        """The posterior given every household, and the exact likelihood."""
        survey = self.survey
        table = log_densities(self.grid, household.terms)
        information = np.sum(np.exp(table[1:]) * np.diff(table) ** 2) / self._spacing
        curvature = 1 / area.variances.min() + 1 / household.variances.min()
        steps = (curvature + survey.effective_sizes * information) ** -0.5
        candidates = _Nodes(self._centres, steps, self._lowest, self._highest)
        starts, nodes, masses, logs = _integrate(
            self._households, candidates, table, self._spacing, area.terms
        )
        return Conditioned(Posterior(starts, nodes, masses), float(logs.sum()))

    def expect(self, mixtures: Mixtures) -> Expected:
        posterior, likelihood = self.condition(mixtures.area, mixtures.household)
        errors = Counts(self.grid, self.household_errors(posterior))
        none = Counts(np.zeros(0), np.zeros(0))
        return Expected(likelihood, errors, Counts(posterior.nodes, posterior.masses), none)

    def errors_given_means(self, area: Mixture) -> Floats:
        """`household_errors`, with u drawn from corollary 7."""
        finest = self.fit.household_variance / 16
        return self.household_errors(given_means(area, self.means, self.noise, finest))

    def household_errors(self, posterior: Posterior) -> Floats:
        """The expected number of households whose ε lies at each point of the grid."""
        histogram = np.zeros(len(self.grid))
        shifts = np.clip(
            posterior.nodes,
            np.repeat(self._lowest, np.diff(posterior.starts)),
            np.repeat(self._highest, np.diff(posterior.starts)),
        )
        _bin_errors(
            self._households,
            posterior.starts,
            shifts / self._spacing,
            posterior.masses,
            histogram,
        )
        return histogram


@vector_kernel
def _log_likelihood_at(places: Floats, counts: Floats, shift: float, table: Floats) -> float:
    """Σ c log g(e − u), along straight lines between the table's points."""
    total = 0.0
    for h in range(len(places)):
        place = places[h] - shift
        cell = np.uint32(np.int32(place))
        below = table[cell]
        total += counts[h] * (below + (place - np.int32(place)) * (table[cell + 1] - below))
    return total


@kernel
def _integrate(
    households: _Households,
    candidates: _Nodes,
    table: Floats,  # log g on the grid
    spacing: float,
    area_terms: Floats,
) -> tuple[Ints, Floats, Floats, Floats]:
    """The trapezoid rule, walking out from each area's centre until the density has died away."""
    places, counts, rows = households
    areas = len(rows) - 1
    starts, likelihoods = np.zeros(areas + 1, np.int64), np.empty(areas)
    nodes, masses = np.empty(32 * areas + 2 * _MOST_NODES), np.empty(32 * areas + 2 * _MOST_NODES)
    logs, scratch = np.empty(2 * _MOST_NODES), np.empty(len(area_terms))
    for a in range(areas):
        centre, step = candidates.centre[a], candidates.step[a]
        lowest, highest = candidates.lowest[a], candidates.highest[a]
        own_places, own_counts = places[rows[a] : rows[a + 1]], counts[rows[a] : rows[a + 1]]
        first, last, peak = _MOST_NODES, _MOST_NODES, -np.inf
        for direction in (1, -1):
            at = _MOST_NODES if direction == 1 else _MOST_NODES - 1
            while 0 <= at < len(logs):
                u = centre + (at - _MOST_NODES) * step
                if not lowest <= u <= highest:
                    break
                logs[at] = log_density(u, area_terms, scratch)
                logs[at] += _log_likelihood_at(own_places, own_counts, u / spacing, table)
                first, last, peak = min(first, at), max(last, at), max(peak, logs[at])
                if logs[at] < peak - _NEGLIGIBLE and logs[at] < logs[at - direction]:
                    break
                at += direction
        start = end = starts[a]
        if start + len(logs) > len(nodes):
            nodes, masses = _doubled(nodes), _doubled(masses)
        total = 0.0
        for at in range(first, last + 1):
            if logs[at] >= peak - _NEGLIGIBLE:
                nodes[end] = centre + (at - _MOST_NODES) * step
                masses[end] = math.exp(logs[at] - peak)
                total += masses[end]
                end += 1
        for node in range(start, end):
            masses[node] /= total
        starts[a + 1], likelihoods[a] = end, peak + math.log(total * step)
    return starts, nodes[: starts[areas]], masses[: starts[areas]], likelihoods


@kernel
def _doubled(values: Floats) -> Floats:
    longer = np.empty(2 * len(values))
    for i in range(len(values)):
        longer[i] = values[i]
    return longer


@kernel
def _bin_errors(
    households: _Households,
    starts: Ints,
    shifts: Floats,
    masses: Floats,
    histogram: Floats,
) -> None:
    """Shares c_h p_k between the grid points beside e_h − u_k. `shifts` is u_k in steps."""
    places, counts, rows = households
    for a in range(len(rows) - 1):
        own_places, own_counts = places[rows[a] : rows[a + 1]], counts[rows[a] : rows[a + 1]]
        for node in range(starts[a], starts[a + 1]):
            shift, mass = shifts[node], masses[node]
            for h in range(len(own_places)):
                place = own_places[h] - shift
                cell = np.uint32(np.int32(place))
                count = mass * own_counts[h]
                above = count * (place - np.int32(place))
                histogram[cell] += count - above
                histogram[cell + 1] += above
