"""The nested error model, fitted from sums over each area.

    t_ah = x_ah β + u_a + ε_ah                             (1) of Elbers and van der Weide (2014)

Area a has n_a of the n households, and x has p terms. With ρ = σ_u² / σ_ε², the covariance of t is
σ_ε² V, where V = I + ρ ZZ′ and Z marks the areas. If generalised least squares leaves residuals r,

    −2 log L = (n − p) log 2πσ_ε² + r′V⁻¹r / σ_ε² + log |V| + log |X′V⁻¹X|

is the restricted deviance. REML takes σ_ε² = r′V⁻¹r / (n − p), and the ρ at which the slope is 0;
Henderson's method III equates two sums of squares to their expectations. Neither uses the weights
w. β then solves Σ w (x − γ_a x̄_a)(t − xβ) = 0 (You and Rao 2002), where γ_a = σ_u² / (σ_u² + σ_ε² /
n_a) as in (11), at the area's effective size.

Shapes: X (n, p); t and w (n,); area means of X (areas, p).
"""

import math
from dataclasses import dataclass
from functools import cache, cached_property
from typing import Literal, NamedTuple

import numpy as np
from scipy import optimize

from fractile.engine.arrays import Floats, Ints
from fractile.engine.kernels import kernel, vector_kernel

VarianceMethod = Literal["reml", "henderson"]
_LEAST_POOLING = 1e-7


class ExactFit(ValueError):
    """The covariates and areas explain the response exactly, which leaves no household error."""


def times(matrix: Floats, vector: Floats) -> Floats:
    """matrix @ vector without BLAS, whose last digits depend on its number of threads."""
    return np.asarray(np.einsum("ij,j->i", matrix, vector))


def dot(first: Floats, second: Floats) -> float:
    return float((first * second).sum())


@vector_kernel
def inner(first: Floats, second: Floats) -> float:
    """For kernels. `second` may be the longer."""
    total = 0.0
    for i in range(len(first)):
        total += first[i] * second[i]
    return total


@dataclass(frozen=True, eq=False)
class Survey:
    """The sampled households, area by area. The covariates begin with 1 and have full rank."""

    covariates: Floats  # households × terms
    starts: Ints  # each area's first row, then the number of rows
    weights: Floats  # with a mean of 1

    @cached_property
    def sizes(self) -> Ints:
        return np.diff(self.starts)

    def sums(self, values: Floats) -> Floats:
        return np.add.reduceat(values, self.starts[:-1])

    def means(self, values: Floats) -> Floats:
        """Weighted means by area."""
        return np.asarray(self.sums((values.T * self.weights).T).T / self.area_weights).T

    def each(self, by_area: Floats) -> Floats:
        """An area's value, for each of its households."""
        return np.repeat(by_area, self.sizes, axis=0)

    @cached_property
    def area_weights(self) -> Floats:
        return self.sums(self.weights)

    @cached_property
    def effective_sizes(self) -> Floats:
        return self.area_weights**2 / self.sums(self.weights**2)

    @cached_property
    def counts(self) -> Floats:
        """What each household counts for in a likelihood: an area's add to its effective size."""
        return self.weights * self.each(self.effective_sizes / self.area_weights)


@dataclass(frozen=True, eq=False)
class Regression:
    coefficients: Floats
    area_variance: float
    household_variance: float
    residuals: Floats  # u + ε, for each household
    log_likelihood: float  # restricted, for normal errors and without weights
    absorbed: float  # the share of the areas' degrees of freedom that β takes

    def noise(self, survey: Survey) -> Floats:
        """The variance of each area's mean household error."""
        return self.household_variance / survey.effective_sizes

    def shrinkage(self, survey: Survey) -> Floats:
        """γ: the weight that normal theory gives to an area's own mean residual."""
        return self.area_variance / (self.area_variance + self.noise(survey))


class _Response(NamedTuple):
    """Sums of a response from which its least-squares fit has been taken."""

    means: Floats
    cross: Floats  # within areas, with the covariates
    squares: float  # within areas


class _Covariates(NamedTuple):
    within: Floats  # terms × terms: sums of products within areas
    means: Floats  # terms × areas
    sizes: Floats  # n_a


class _Profile(NamedTuple):
    squares: float  # r′V⁻¹r
    slope: float  # of the restricted deviance, in the ratio of variances
    log_determinants: float  # of the errors' covariance and of the information on β
    absorbed: float


class NestedModel:
    """Holds what depends on the covariates alone, so that each refit costs little."""

    def __init__(self, survey: Survey, method: VarianceMethod) -> None:
        self.survey, self.method = survey, method
        # On an orthonormal basis, the covariates' scales cannot cost any digits.
        basis, triangle = np.linalg.qr(survey.covariates)
        self._basis, self._sizes = np.asfortranarray(basis), survey.sizes.astype(np.float64)
        self._to_terms = np.linalg.inv(triangle)
        self._log_scale = 2 * float(np.log(np.abs(np.diag(triangle))).sum())
        self._means = np.asfortranarray(survey.sums(self._basis) / survey.sizes[:, None])
        within = self._basis - survey.each(self._means)
        self._within = within.T @ within
        self._covariates = _Covariates(self._within, self._means.T, self._sizes)
        self._weighted_means = survey.means(self._basis)
        within = self._basis - survey.each(self._weighted_means)
        self._weighted_within = (within.T * survey.weights) @ within
        values, vectors = np.linalg.eigh(self._within)
        varying = values > 1e-10
        self._within_inverse = (vectors[:, varying] / values[varying]) @ vectors[:, varying].T
        rows, terms = self._basis.shape
        self.freedom = rows - terms
        self.household_freedom = rows - len(survey.sizes) - int(varying.sum())
        self.area_freedom = self.freedom - self.household_freedom

    def fit(self, response: Floats) -> Regression:
        sums = self._response(response)
        estimator = self._reml if self.method == "reml" else self._henderson
        ratio, variance = estimator(sums)
        profile = self._profile(sums, ratio)
        coefficients = self._weighted_gls(response, ratio)
        return Regression(
            times(self._to_terms, coefficients),
            ratio * variance,
            variance,
            response - times(self._basis, coefficients),
            self._log_likelihood(profile, variance),
            profile.absorbed,
        )

    def restricted_likelihood(self, response: Floats) -> float:
        """The log likelihood at its maximum, by which transforms are compared."""
        sums = self._response(response)
        ratio, variance = self._reml(sums)
        return self._log_likelihood(self._profile(sums, ratio), variance)

    def covariance(self, fit: Regression) -> Floats:
        """Of the coefficients, under the model (You and Rao 2002)."""
        survey = self.survey
        shrunk = self._weighted_means * fit.shrinkage(survey)[:, None]
        instruments = (self._basis - survey.each(shrunk)) * survey.weights[:, None]
        totals = survey.sums(instruments)
        middle = fit.household_variance * instruments.T @ instruments
        middle += fit.area_variance * totals.T @ totals
        outer = self._to_terms @ np.linalg.inv(instruments.T @ self._basis)
        return np.asarray(outer @ middle @ outer.T)

    def _response(self, response: Floats) -> _Response:
        residuals = response - times(self._basis, times(self._basis.T, response))
        means = self.survey.sums(residuals) / self.survey.sizes
        within = residuals - self.survey.each(means)
        sums = _Response(means, times(self._basis.T, within), dot(within, within))
        if self._within_squares(sums) <= 1e-8 * len(response) * response.var() + 1e-300:
            raise ExactFit
        return sums

    def _within_squares(self, sums: _Response) -> float:
        return sums.squares - dot(sums.cross, times(self._within_inverse, sums.cross))

    def _profile(self, sums: _Response, ratio: float) -> _Profile:
        """Generalised least squares, for a given ratio of area to household variance."""
        return _Profile(*_profile(self._covariates, sums, ratio))

    def _reml(self, sums: _Response) -> tuple[float, float]:
        unit = 1 / self.survey.sizes.mean()

        @cache
        def profile(pooling: float) -> _Profile:  # pooling is 1 − γ for an area of the mean size
            return self._profile(sums, unit * (1 / pooling - 1))

        def slope(pooling: float) -> float:  # scaled to be nearly a straight line
            return profile(pooling).slope / pooling

        root = 1.0
        if slope(root) < 0:
            root = _LEAST_POOLING
            if slope(root) > 0:
                root = optimize.brentq(slope, root, 1.0, xtol=1e-18, rtol=1e-12)
        return float(unit * (1 / root - 1)), profile(root).squares / self.freedom

    def _henderson(self, sums: _Response) -> tuple[float, float]:
        sizes = self.survey.sizes
        variance = self._within_squares(sums) / self.household_freedom
        squares = sums.squares + float(np.sum(sizes * sums.means**2))
        divisor = sizes.sum() - np.sum((self._means.T * sizes) ** 2)
        return max(float((squares / variance - self.freedom) / divisor), 0.0), variance

    def _log_likelihood(self, profile: _Profile, variance: float) -> float:
        deviance = (
            self.freedom * np.log(2 * np.pi * variance)
            + profile.squares / variance
            + profile.log_determinants
            + self._log_scale
        )
        return float(-deviance / 2)

    def _weighted_gls(self, response: Floats, ratio: float) -> Floats:
        """Solves Σ w (x − γ x̄)(t − xβ) = 0, which with equal weights is GLS."""
        survey = self.survey
        means = survey.means(response)
        scaled = self._weighted_means.T * survey.area_weights / (1 + ratio * survey.effective_sizes)
        within = times(self._basis.T, survey.weights * (response - survey.each(means)))
        information = self._weighted_within + scaled @ self._weighted_means
        return np.asarray(np.linalg.solve(information, within + times(scaled, means)), np.float64)


@kernel
def _invert(matrix: Floats) -> float:
    """In place, for a positive definite matrix; gives its log determinant."""
    log_determinant = 0.0
    for k in range(len(matrix)):
        pivot, own = matrix[k, k], matrix[k]
        log_determinant += math.log(pivot)
        own[k] = 1.0
        for j in range(len(own)):
            own[j] /= pivot
        for i in range(len(matrix)):
            if i != k:
                row, factor = matrix[i], matrix[i, k]
                row[k] = 0.0
                for j in range(len(own)):
                    row[j] -= factor * own[j]
    return log_determinant


@kernel
def _profile(
    covariates: _Covariates, response: _Response, ratio: float
) -> tuple[float, float, float, float]:
    """The fields of a `_Profile`. A refit needs about ten of these."""
    within, means, sizes = covariates
    response_means, response_cross, squares = response
    terms, areas = means.shape
    precision, scores, scaled = np.empty(areas), np.empty(areas), np.empty((terms, areas))
    rows = total = logs = leverage = 0.0
    for a in range(areas):
        precision[a] = sizes[a] / (1 + ratio * sizes[a])
        scores[a] = precision[a] * response_means[a]
        rows, total = rows + sizes[a], total + precision[a]
        logs += math.log(1 + ratio * sizes[a])
    squares += inner(scores, response_means)
    inverse, cross = np.empty((terms, terms)), np.empty(terms)
    for i in range(terms):
        for a in range(areas):
            scaled[i, a] = precision[a] * means[i, a]
        cross[i] = response_cross[i] + inner(scaled[i], response_means)
        for j in range(i + 1):
            inverse[i, j] = inverse[j, i] = within[i, j] + inner(scaled[i], means[j])
    logs += _invert(inverse)
    for i in range(terms):
        step = inner(inverse[i], cross)
        squares -= step * cross[i]
        for a in range(areas):
            scores[a] -= step * scaled[i, a]
        for j in range(i + 1):
            leverage += (1 + (j < i)) * inverse[i, j] * inner(scaled[i], scaled[j])
    slope = total - leverage - (rows - terms) * inner(scores, scores) / squares
    return squares, slope, logs, leverage / total


def redundant_terms(covariates: Floats) -> dict[int, list[int]]:
    """Each column that earlier columns add up to, with those columns."""
    lengths = np.linalg.norm(covariates, axis=0)
    triangle = np.asarray(np.linalg.qr(covariates / np.where(lengths > 0, lengths, 1), mode="r"))
    kept: list[int] = []
    redundant = {}
    for term, column in enumerate(triangle.T):
        recipe = np.linalg.lstsq(triangle[:, kept], column)[0]
        if np.linalg.norm(column - triangle[:, kept] @ recipe) < 1e-6:
            redundant[term] = [kept[at] for at in np.flatnonzero(np.abs(recipe) > 1e-4)]
        else:
            kept.append(term)
    return redundant
