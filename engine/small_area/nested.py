"""The nested error model with normal errors: β, the variances, and how the households' varies.

    t_h = x_h β + u_a + v_c + s_h ε_h,      log s_h = z_h α

for household h of cluster c in area a. Without v and α it is (1) of Elbers and van der Weide
(2014); with v, the two-fold model of Marhuenda, Molina, Morales and Rao (2017).

`reml` gives the variances. Henderson's method III, for the model without v and α, equates two sums
of squares to their expectations. α takes turns with them (Harvey 1976), by steps on its score

    Σ_h (z_h − z̄)(E(ε_h² | t) / σ_ε² + k_h − 1)

where k is the household's leverage, which gives back what β absorbed. None of these uses the
weights w. β then solves Σ w (x − x̂)(t − xβ) / s² = 0 (You and Rao 2002), where x̂ is û + v̂ of
`levels`, computed from x.

Shapes: the survey's covariates (n, all terms), of which x and z are some; t, s and w (n,).
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Literal, NamedTuple

import numpy as np

from fractile.engine.arrays import Floats
from fractile.engine.small_area.algebra import (
    dot,
    gram,
    group_means,
    inner,
    less_combination,
    orthonormalise,
    project,
    quadratic,
)
from fractile.engine.small_area.algebra import times as times
from fractile.engine.small_area.levels import Pooling, Ratios, Shifts
from fractile.engine.small_area.levels import Survey as Survey
from fractile.engine.small_area.levels import nested_order as nested_order
from fractile.engine.small_area.reml import Profile, Response, Sums

VarianceMethod = Literal["reml", "henderson"]
_TOLERANCE, _REFIT_TOLERANCE = 1e-10, 1e-2  # of the deviance; the second is 0.1 standard error
_MOST_TURNS = 100
# A weak prior, for rare categories: across a covariate's range, log s changes by 0 ± 2.
_SCALE_PRECISION = 0.25


class ExactFit(ValueError):
    """The covariates and areas explain the response exactly, which leaves no household error."""


@dataclass(frozen=True, eq=False)
class Regression:
    coefficients: Floats  # for all the survey's terms; 0 for those not used
    area_variance: float
    household_variance: float  # its mean over the households
    residuals: Floats  # u + v + s ε, for each household
    log_likelihood: float  # restricted, for normal errors and without weights
    full_likelihood: float  # not restricted, so that it compares between sets of terms
    absorbed: float  # the share of the areas' degrees of freedom that β takes
    cluster_variance: float = 0.0
    cluster_absorbed: float = 0.0
    scale_coefficients: Floats | None = None  # α, laid out as the coefficients are
    scales: Floats | None = None  # s, with a mean square of 1

    @property
    def ratios(self) -> Ratios:
        unit = self.household_variance
        return Ratios(self.area_variance / unit, self.cluster_variance / unit)

    @property
    def one_level(self) -> bool:
        """Whether the errors are u + ε alone."""
        return self.cluster_variance == 0 and self.scales is None

    def pooling(self, survey: Survey) -> Pooling:
        return Pooling(survey, self.ratios, self.scales)

    def area_means(self, survey: Survey) -> Floats:
        """Each area's mean residual, weighted by precision."""
        if self.one_level:
            return group_means(self.residuals, survey.weights, survey.starts, survey.area_weights)
        return self.pooling(survey).means(self.residuals).area

    def noise(self, survey: Survey) -> Floats:
        """The variance of each area's mean residual about u."""
        sizes = survey.effective_sizes if self.one_level else self.pooling(survey).areas
        return self.household_variance / sizes

    def shrinkage(self, survey: Survey) -> Floats:
        """γ: the weight that normal theory gives to an area's own mean residual."""
        return self.area_variance / (self.area_variance + self.noise(survey))

    def effects(self, survey: Survey) -> Shifts:
        """The best linear predictions of u and v."""
        return self.pooling(survey).effects(self.residuals)

    def household_errors(self, survey: Survey) -> Floats:
        """The best linear predictions of ε."""
        errors = self.pooling(survey).less_effects(self.residuals)
        return errors if self.scales is None else errors / self.scales


class _Within:
    """The regression on the covariates with a constant for each cluster of these sums."""

    def __init__(self, sums: Sums) -> None:
        self.sums = sums
        values, vectors = np.linalg.eigh(sums.within)
        varying = values > 1e-10
        self._inverse = (vectors[:, varying] / values[varying]) @ vectors[:, varying].T
        self.freedom = len(sums.survey.weights) - len(sums.sizes) - int(varying.sum())

    def squares(self, response: Response) -> float:
        return response.squares - quadratic(self._inverse, response.cross)


class _Variances(NamedTuple):
    profile: Profile
    variance: float  # σ_ε²
    slopes: Floats | None = None  # α, for the variance's terms centred and over their ranges
    scales: Floats | None = None
    gain: float = 0.0  # in the log likelihood, from the step in α that was not taken


class NestedModel:
    """Holds what depends on the covariates alone, so that each refit costs little.

    `terms` and `variance_terms` are the columns of x and z. Those of x begin with the constant, and
    have full rank. Clusters that cannot be told from their areas or households get no variance.
    """

    def __init__(
        self,
        survey: Survey,
        method: VarianceMethod,
        terms: Sequence[int] | None = None,
        variance_terms: Sequence[int] = (),
    ) -> None:
        self.survey, self.method = survey, method
        every = range(survey.covariates.shape[1])
        self.terms = tuple(map(int, every if terms is None else terms))
        self.variance_terms = tuple(map(int, variance_terms))
        # On an orthonormal basis, the covariates' scales cannot cost any digits.
        self._basis = np.ascontiguousarray(survey.covariates.T[list(self.terms)], np.float64)
        triangle = orthonormalise(self._basis)
        self._to_terms = np.zeros((len(every), len(self.terms)))
        self._to_terms[list(self.terms)] = np.linalg.inv(triangle)
        self._log_scale = 2 * float(np.log(np.diag(triangle)).sum())
        self._levels = survey
        if survey.cluster_starts is not None:
            self._levels = replace(survey, cluster_starts=None)
        self._within = _Within(Sums(self._levels.unweighted, self._basis))
        self.freedom, self.household_freedom = self._within.sums.freedom, self._within.freedom
        self.area_freedom = self.freedom - self.household_freedom
        self.has_clusters = False
        if survey.cluster_starts is not None:
            within = _Within(Sums(survey.unweighted, self._basis))
            if 2 <= within.freedom < self.household_freedom:
                self.has_clusters, self._levels, self._within = True, survey, within
        self._equal_weights = bool((survey.weights == survey.weights[0]).all())
        self._started = self._within.sums

    @property
    def one_level(self) -> bool:
        return not self.has_clusters and not self.variance_terms

    def with_terms(
        self, terms: Sequence[int], variance_terms: Sequence[int] | None = None
    ) -> "NestedModel":
        spread = self.variance_terms if variance_terms is None else tuple(variance_terms)
        if (tuple(terms), spread) == (self.terms, self.variance_terms):
            return self
        return NestedModel(self.survey, self.method, terms, spread)

    def fit(self, response: Floats, start: Regression | None = None) -> Regression:
        """From a `start`, a model with v or α is fitted more quickly and less exactly."""
        least, residuals, own = self._least_squares(response)
        if self.method == "henderson" and self.one_level:
            found = self._henderson(own)
        else:
            found = self._reml(residuals, own, start, _MOST_TURNS)
        profile, variance = found.profile, found.variance
        step = profile.coefficients
        if not self._equal_weights:
            scales = found.scales
            sums = self._weighted if scales is None else Sums(self._levels, self._basis, scales)
            step = sums.coefficients(residuals, profile.ratios)
        rows = len(response)
        deviance = rows * (np.log(2 * np.pi * profile.squares / rows) + 1) + profile.log_covariance
        return Regression(
            times(self._to_terms, least + step),
            profile.ratios.area * variance,
            variance,
            less_combination(residuals, self._basis, step),
            self._log_likelihood(found),
            float(-deviance / 2),
            profile.absorbed[0],
            profile.ratios.cluster * variance,
            profile.absorbed[1],
            self._scale_coefficients(found),
            found.scales,
        )

    def restricted_likelihood(self, response: Floats, start: Regression | None = None) -> float:
        """The log likelihood at its maximum, by which transforms are compared.

        From a `start`, what α would gain is read from its parabola there.
        """
        _, residuals, own = self._least_squares(response)
        found = self._reml(residuals, own, start, 1 if start else _MOST_TURNS)
        return self._log_likelihood(found) + found.gain

    def covariance(self, fit: Regression) -> Floats:
        """Of the coefficients, under the model (You and Rao 2002)."""
        survey, scales = self._levels, 1.0 if fit.scales is None else fit.scales
        instruments = (fit.pooling(survey).less_effects(self._basis) * survey.weights / scales**2).T
        parts = (
            (fit.household_variance, (instruments.T * scales).T),
            (fit.cluster_variance, survey.clusters.sums(instruments)),
            (fit.area_variance, survey.sums(instruments)),
        )
        middle = sum(variance * totals.T @ totals for variance, totals in parts)
        outer = self._to_terms @ np.linalg.inv(instruments.T @ self._basis.T)
        return np.asarray(outer @ middle @ outer.T)

    def area_variance_error(self, fit: Regression) -> float:
        """The standard error of σ_u² under normal errors, for a model with clusters."""
        sums = Sums(self._levels.unweighted, self._basis, fit.scales)
        profile = sums.profile(sums.response(fit.residuals), fit.ratios)
        return fit.household_variance * sums.area_ratio_error(profile)

    def scale_covariance(self, fit: Regression) -> Floats:
        """Of α but for its constant, by a sandwich, since ε need not be normal."""
        covariance = np.zeros((len(fit.coefficients),) * 2)
        if self.variance_terms:
            excess, information = self._excess(
                fit.residuals, fit.ratios, fit.household_variance, fit.scales
            )
            outer = np.linalg.inv(information) / self._ranges[:, None]
            own = np.ix_(self.variance_terms, self.variance_terms)
            covariance[own] = outer @ gram(self._spread, excess**2) @ outer.T
        return covariance

    def whitened(self, fit: Regression, values: Floats) -> Floats:
        """V^−½ values, for one column or several, on which least squares is GLS without weights."""
        survey, scales = self._levels.unweighted, 1.0 if fit.scales is None else fit.scales
        pooling = fit.pooling(survey)
        means, (area_left, left) = pooling.means(values.T), (1 - g for g in pooling.shrinkage)
        area = ((1 - np.sqrt(area_left)) * means.area)[..., survey.cluster_areas]
        taken = means.cluster - np.sqrt(left) * (means.cluster - area)
        return np.asarray((values.T - np.repeat(taken, survey.clusters.sizes, -1)) / scales).T

    @cached_property
    def _weighted(self) -> Sums:
        return Sums(self._levels, self._basis)

    @cached_property
    def _leverages(self) -> Floats:
        return np.asarray(np.einsum("ij,ij->j", self._basis, self._basis))

    @cached_property
    def _ranges(self) -> Floats:
        ranges = np.ptp(self.survey.covariates[:, self.variance_terms], axis=0)
        return np.where(ranges > 0, ranges, 1.0)

    @cached_property
    def _spread(self) -> Floats:
        """z, centred and over its range: terms × households."""
        z = np.ascontiguousarray(self.survey.covariates.T[list(self.variance_terms)])
        return np.asarray((z - z.mean(axis=1, keepdims=True)) / self._ranges[:, None])

    def _least_squares(self, response: Floats) -> tuple[Floats, Floats, Response]:
        """Coefficients, residuals and their sums. To work on residuals keeps the digits."""
        coefficients, residuals = project(self._basis, np.require(response, np.float64, ["C", "W"]))
        sums = self._within.sums.response(residuals)
        spread = inner(residuals, residuals) + inner(coefficients[1:], coefficients[1:])  # n var t
        if self._within.squares(sums) <= 1e-8 * spread + 1e-24 * coefficients[0] ** 2 + 1e-300:
            raise ExactFit
        return coefficients, residuals, sums

    def _reml(
        self, residuals: Floats, response: Response, start: Regression | None, turns: int
    ) -> _Variances:
        if self.variance_terms:
            return self._with_scales(residuals, start, turns)
        tolerance = _REFIT_TOLERANCE / 100 if start else _TOLERANCE
        profile = self._within.sums.maximum(response, start.ratios if start else None, tolerance)
        return _Variances(profile, profile.squares / self.freedom)

    def _henderson(self, response: Response) -> _Variances:
        sums = self._within.sums
        variance = self._within.squares(response) / self.household_freedom
        squares = response.squares + float(np.sum(sums.sizes * response.means**2))
        divisor = sums.sizes.sum() - np.sum((sums.means * sums.sizes) ** 2)
        ratio = max(float((squares / variance - self.freedom) / divisor), 0.0)
        return _Variances(sums.profile(response, Ratios(ratio)), variance)

    def _with_scales(self, residuals: Floats, start: Regression | None, turns: int) -> _Variances:
        slopes, ratios, tolerance = np.zeros(len(self.variance_terms)), None, _TOLERANCE
        if start:
            ratios, tolerance = start.ratios, _REFIT_TOLERANCE
            if start.scale_coefficients is not None:
                slopes = start.scale_coefficients[list(self.variance_terms)] * self._ranges
        sums, scales = self._started, self._scales(slopes)
        if sums.scales is None or not np.array_equal(sums.scales, scales):
            sums = self._started = Sums(sums.survey, self._basis, scales)  # refits start alike
        for turn in range(1, turns + 1):
            profile = sums.maximum(sums.response(residuals), ratios, tolerance / 10)
            ratios, variance = profile.ratios, profile.squares / self.freedom
            left = less_combination(residuals, self._basis, profile.coefficients)
            excess, information = self._excess(left, ratios, variance, scales)
            score = times(self._spread, excess) - _SCALE_PRECISION * slopes
            step = np.asarray(np.linalg.solve(information, score), np.float64)
            if dot(step, score) < tolerance or turn == turns:
                break
            slopes = slopes + step / max(np.abs(times(self._spread.T, step)).max(), 1)
            scales = self._scales(slopes)
            sums = Sums(sums.survey, self._basis, scales)
        return _Variances(profile, variance, slopes, scales, dot(step, score) / 2)

    def _scales(self, slopes: Floats) -> Floats:
        scales = np.exp(times(self._spread.T, slopes))
        return np.asarray(scales / np.sqrt(np.mean(scales**2)))

    def _excess(
        self, residuals: Floats, ratios: Ratios, variance: float, scales: Floats | None
    ) -> tuple[Floats, Floats]:
        """Each household's factor in the score of α, and the information on α."""
        survey = self._levels.unweighted
        pooling = Pooling(survey, ratios, scales)
        unseen = survey.clusters.each(pooling.doubts().cluster) * pooling.households
        squares = pooling.less_effects(residuals) ** 2 * pooling.households / variance
        # Halfway between the expected and the observed, a step overshoots on neither side.
        information = gram(self._spread, (1 - unseen) * (1 - unseen + squares))
        shared = np.add.reduceat(self._spread * unseen, survey.clusters.starts[:-1], axis=1)
        information += gram(np.ascontiguousarray(shared), np.full(shared.shape[1], 2.0))
        information += _SCALE_PRECISION * np.eye(len(information))
        return squares + unseen + self._leverages * (1 - unseen) - 1, information

    def _scale_coefficients(self, found: _Variances) -> Floats | None:
        if found.slopes is None or found.scales is None:
            return None
        alpha = np.zeros(len(self._to_terms))
        alpha[list(self.variance_terms)] = found.slopes / self._ranges
        alpha[0] = np.log(found.scales[0]) - dot(alpha, self.survey.covariates[0])
        return alpha

    def _log_likelihood(self, found: _Variances) -> float:
        profile, variance = found.profile, found.variance
        deviance = self.freedom * np.log(2 * np.pi * variance) + profile.squares / variance
        deviance += profile.log_covariance + profile.log_information + self._log_scale
        return float(-deviance / 2)


def redundant_terms(covariates: Floats) -> dict[int, list[int]]:
    """Each column that earlier columns add up to, with those columns."""
    triangle = np.asarray(np.linalg.qr(covariates, mode="r"))
    lengths = np.linalg.norm(triangle, axis=0)  # those of the columns themselves
    triangle /= np.where(lengths > 0, lengths, 1)
    if len(triangle) == len(lengths) and (np.abs(np.diag(triangle)) > 1e-5).all():
        return {}
    kept: list[int] = []
    redundant = {}
    for term, column in enumerate(triangle.T):
        recipe = np.linalg.lstsq(triangle[:, kept], column)[0]
        if np.linalg.norm(column - triangle[:, kept] @ recipe) < 1e-6:
            redundant[term] = [kept[at] for at in np.flatnonzero(np.abs(recipe) > 1e-4)]
        else:
            kept.append(term)
    return redundant
