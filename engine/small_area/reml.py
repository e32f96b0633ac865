"""The restricted likelihood of the nested error model, from sums over each cluster.

The covariance of t is σ_ε² V, where V = S² + ρ_v Z_v Z_v′ + ρ_u Z_u Z_u′. S is the diagonal of the
households' scales s, and Z_v and Z_u mark the clusters and areas. If generalised least squares on
the p terms of X leaves residuals r, the restricted deviance is

    −2 log L = (n − p) log 2πσ_ε² + r′V⁻¹r / σ_ε² + log |V| + log |X′V⁻¹X|

REML takes σ_ε² = r′V⁻¹r / (n − p), and the ratios ρ at which the slope is 0, or which are 0. With
the precisions of `levels`, any x′V⁻¹y has three parts:

    Σ_h (x − x̄_c)(y − ȳ_c) / s² + Σ_c p_c (x̄_c − x̄_a)(ȳ_c − ȳ_a) + Σ_a x̄_a ȳ_a P_a / (1 + ρ_u P_a)

Shapes: X (p, n); its means (p, clusters) or (p, areas).
"""

import math
from typing import NamedTuple

import numpy as np

from fractile.engine.arrays import Floats
from fractile.engine.kernels import kernel
from fractile.engine.small_area.algebra import dot, gram, inner, invert, times, within_sums
from fractile.engine.small_area.levels import Pooling, Ratios, Survey

_LEAST_POOLING = 1e-7
_MOST_STEPS = 200


class Response(NamedTuple):
    """Sums of t, by cluster or by area."""

    means: Floats
    cross: Floats  # within, with the covariates
    squares: float  # within


class _Covariates(NamedTuple):
    within: Floats  # terms × terms: sums of products within areas
    means: Floats  # terms × areas
    sizes: Floats  # P_a


class Profile(NamedTuple):
    """Generalised least squares at given ratios. Pairs are for u, then for v."""

    ratios: Ratios
    coefficients: Floats
    squares: float  # r′V⁻¹r
    log_covariance: float  # log |V|
    log_information: float  # log |X′V⁻¹X|
    slopes: tuple[float, float]  # of the restricted deviance, in each ratio
    absorbed: tuple[float, float]  # the share of the effects' degrees of freedom that β takes


class Sums:
    """What depends on the covariates and scales alone. Only `coefficients` uses the weights."""

    def __init__(self, survey: Survey, basis: Floats, scales: Floats | None = None) -> None:
        self.survey, self.basis, self.scales = survey, basis, scales
        clusters = survey.clusters
        self._precisions = survey.weights if scales is None else survey.weights / scales**2
        self._log_scales = 0.0 if scales is None else 2 * float(np.log(scales).sum())
        self.sizes = clusters.sums(self._precisions)
        totals = np.add.reduceat(basis * self._precisions, clusters.starts[:-1], axis=1)
        self.means = np.ascontiguousarray(totals / self.sizes)
        self.within = gram(basis - np.repeat(self.means, clusters.sizes, axis=1), self._precisions)
        self._rows = len(survey.weights)
        self.freedom = self._rows - len(basis)

    def response(self, values: Floats) -> Response:
        starts = self.survey.clusters.starts
        return Response(*within_sums(values, self._precisions, starts, self.sizes, self.basis))

    def coefficients(self, values: Floats, ratios: Ratios) -> Floats:
        """Solves Σ w (x − x̂)(t − xβ) / s² = 0, where x̂ is what `Pooling.effects` makes of x."""
        response, survey = self.response(values), self.survey
        if survey.cluster_starts is None and self.scales is None:
            areas, left = _Covariates(self.within, self.means, self.sizes), survey.effective_sizes
        else:
            pooling = Pooling(survey, ratios, self.scales)
            precisions = self.sizes * (1 - pooling.shrinkage.cluster)
            (areas, response), left = self._by_area(response, precisions), pooling.areas
        precisions = areas.sizes / (1 + ratios.area * left)
        information = areas.within + gram(areas.means, precisions)
        cross = response.cross + times(areas.means, precisions * response.means)
        return np.asarray(np.linalg.solve(information, cross), np.float64)

    def _by_area(self, response: Response, precisions: Floats) -> tuple[_Covariates, Response]:
        """The sums within areas, where the clusters' means have these precisions."""
        survey = self.survey
        totals = survey.cluster_sums(precisions)
        means = np.ascontiguousarray(survey.cluster_sums(self.means * precisions) / totals)
        response_means = survey.cluster_sums(response.means * precisions) / totals
        apart = self.means - means.take(survey.cluster_areas, axis=1)
        response_apart = response.means - response_means[survey.cluster_areas]
        weighted = precisions * response_apart
        return _Covariates(self.within + gram(apart, precisions), means, totals), Response(
            response_means,
            response.cross + times(apart, weighted),
            response.squares + dot(weighted, response_apart),
        )

    def profile(self, response: Response, ratios: Ratios) -> Profile:
        survey, areas = self.survey, _Covariates(self.within, self.means, self.sizes)
        by_area, precisions = response, self.sizes
        if survey.cluster_starts is not None:
            precisions = self.sizes / (1 + ratios.cluster * self.sizes)
            areas, by_area = self._by_area(response, precisions)
        found = _profile(*areas, *by_area, ratios.area, self.freedom)
        beta, inverse, squares, log_covariance, log_information, area_slope, area_share = found
        slope = share = 0.0
        if survey.cluster_starts is not None:
            log_covariance += float(np.log1p(ratios.cluster * self.sizes).sum())
            pull = (ratios.area / (1 + ratios.area * areas.sizes))[survey.cluster_areas]
            gamma = pull * areas.sizes[survey.cluster_areas]
            left = self.means - gamma * areas.means.take(survey.cluster_areas, axis=1)
            residuals = response.means - gamma * by_area.means[survey.cluster_areas]
            scores = precisions * (residuals - times(left.T, beta))  # Z_v′V⁻¹r
            total = dot(precisions, 1 - pull * precisions)
            share = dot(inverse, gram(left, precisions**2)) / total
            slope = total * (1 - share) - self.freedom * dot(scores, scores) / squares
        logs = log_covariance + self._log_scales, log_information
        return Profile(ratios, beta, squares, *logs, (area_slope, slope), (area_share, share))

    def maximum(self, response: Response, start: Ratios | None, tolerance: float) -> Profile:
        """The REML fit. With clusters, it stops when the deviance would fall by `tolerance`."""
        if self.survey.cluster_starts is None:
            return self._root(response)
        here = self.profile(response, start or Ratios(0.1, 0.1))
        for _ in range(_MOST_STEPS):
            step, fall = _scoring_step(here, self._curvature(here))
            while fall > tolerance:
                ratios = Ratios(*np.maximum(np.array(here.ratios) + step, 0).tolist())
                there = self.profile(response, ratios)
                if self._deviance(there) <= self._deviance(here) - fall / 10 + 1e-8:
                    break
                step, fall = step / 2, fall / 2
            if not fall > tolerance:
                break
            here = there
        return here

    def _root(self, response: Response) -> Profile:
        ratio = _area_ratio((self.within, self.means, self.sizes, *response), self.freedom)
        return self.profile(response, Ratios(ratio))

    def area_ratio_error(self, at: Profile) -> float:
        """The standard error of ρ_u, where there are clusters."""
        return math.sqrt(2 * abs(np.linalg.inv(self._curvature(at))[0, 0]))

    def _deviance(self, at: Profile) -> float:
        return self.freedom * math.log(at.squares) + at.log_covariance + at.log_information

    def _curvature(self, at: Profile) -> Floats:
        """The deviance's expected second derivatives, with a rough allowance for β."""
        survey, (area, cluster) = self.survey, at.ratios
        p = self.sizes / (1 + cluster * self.sizes)
        first, second, third = survey.cluster_sums(np.array([p, p**2, p**3]))
        left = 1 / (1 + area * first)
        pull, both = area * left, dot(second, left**2)
        own = float(np.sum(second - 2 * pull * third + (pull * second) ** 2))
        traces = np.array([dot(first, left), np.sum(first - pull * second)])
        whole = np.array([[dot(first**2, left**2), both], [both, own]])
        free = np.sqrt(np.maximum(1 - np.array(at.absorbed), 0.01))
        whole = (whole - np.outer(traces, traces) / self._rows) * np.outer(free, free)
        return np.asarray(whole + 1e-9 * np.diag(np.diag(whole)))


def _scoring_step(at: Profile, curvature: Floats) -> tuple[Floats, float]:
    """The best step on the deviance's parabola that leaves no ratio below 0, and its fall."""
    ratios, slopes = np.array(at.ratios), np.array(at.slopes)
    steps = [-np.linalg.solve(curvature, slopes)]
    if (ratios + steps[0] < 0).any():
        alone = (curvature[0, 1] * ratios[::-1] - slopes) / np.diag(curvature)
        alone = np.maximum(alone, -ratios)
        steps = [np.array([alone[0], -ratios[1]]), np.array([-ratios[0], alone[1]])]
    falls = [-dot(step, slopes + times(curvature, step) / 2) for step in steps]
    return steps[int(np.argmax(falls))], max(falls)


@kernel
def _area_ratio(given: tuple[Floats, Floats, Floats, Floats, Floats, float], freedom: int) -> float:
    """REML's ρ_u where there are no clusters: the root of one slope, which can be bracketed.

    The slope is scaled to be nearly a line in 1 − γ, for an area of the mean size, and so false
    position (Anderson and Björck 1973) needs few steps. `given` are the arguments that
    `_profile` starts with.
    """
    unit = 1 / given[2].mean()

    def slope(pooling: float) -> float:
        ratio = unit * (1 / pooling - 1)
        return _profile(*given, ratio, freedom)[5] / pooling

    last, at_last = 1.0, slope(1.0)
    if not at_last < 0:
        return 0.0
    other, at_other = _LEAST_POOLING, slope(_LEAST_POOLING)
    if not at_other > 0:
        return float(unit * (1 / other - 1))
    for step in range(_MOST_STEPS):
        new = last - at_last * (last - other) / (at_last - at_other)
        if step > 8 and step % 2:  # where it is no line, halving is surer
            new = math.sqrt(last * other)
        at_new = slope(new)
        if (at_new > 0) != (at_last > 0):
            other, at_other = last, at_last
        else:
            at_other *= 1 - at_new / at_last if abs(at_new) < abs(at_last) else 0.5
        # The secant through the last two points says how far the root still is.
        close = abs(new - last) < 1e-4 * new and (
            abs(at_new * (new - last)) <= 1e-13 * new * abs(at_new - at_last)
        )
        last, at_last = new, at_new
        if close or at_new == 0 or abs(last - other) < 1e-13 * last:
            break
    return float(unit * (1 / last - 1))


@kernel
def _profile(
    within: Floats,
    means: Floats,
    sizes: Floats,
    response_means: Floats,
    response_cross: Floats,
    squares: float,
    ratio: float,
    freedom: int,
) -> tuple[Floats, Floats, float, float, float, float, float]:
    """From the fields of `_Covariates` and of a `Response` by area, and ρ_u.

    Gives β, (X′V⁻¹X)⁻¹, r′V⁻¹r, the areas' part of log |V|, log |X′V⁻¹X|, the slope in ρ_u and
    β's share of the areas' freedom. A refit needs about ten of these.
    """
    terms, areas = means.shape
    precision, scores, scaled = np.empty(areas), np.empty(areas), np.empty((terms, areas))
    total = logs = leverage = 0.0
    product = 1.0
    for a in range(areas):
        precision[a] = sizes[a] / (1 + ratio * sizes[a])
        scores[a] = precision[a] * response_means[a]
        total += precision[a]
        product *= 1 + ratio * sizes[a]
        if product > 1e200 or a == areas - 1:  # one log serves many areas
            logs, product = logs + math.log(product), 1.0
    squares += inner(scores, response_means)
    inverse, cross, beta = np.empty((terms, terms)), np.empty(terms), np.empty(terms)
    for i in range(terms):
        for a in range(areas):
            scaled[i, a] = precision[a] * means[i, a]
        cross[i] = response_cross[i] + inner(scaled[i], response_means)
        for j in range(i + 1):
            inverse[i, j] = inverse[j, i] = within[i, j] + inner(scaled[i], means[j])
    log_information = invert(inverse)
    for i in range(terms):
        step = beta[i] = inner(inverse[i], cross)
        squares -= step * cross[i]
        for a in range(areas):
            scores[a] -= step * scaled[i, a]
        for j in range(i + 1):
            leverage += (1 + (j < i)) * inverse[i, j] * inner(scaled[i], scaled[j])
    slope = total - leverage - freedom * inner(scores, scores) / squares
    return beta, inverse, squares, logs, log_information, slope, leverage / total
