"""Describing a fitted nested error model, y = xβ + u + ε (Elbers and van der Weide 2014).

u is an area's error, of variance σᵤ², and ε a household's, of variance σₑ². A household's residual
estimates u + ε, and an area's mean residual u + ε̄. Each is therefore compared with the fitted
distribution blurred to match, and not with that of one error. A cluster's error v, and a
household's scale s, blur them further.
"""

from typing import NamedTuple

import numpy as np
from scipy import special

from fractile.engine.arrays import Floats, Ints
from fractile.engine.small_area.mixtures import Mixture
from fractile.engine.small_area.model import LinearFit, Model
from fractile.engine.survey.intervals import TTable, t_table

_SCALE_GROUPS = 12


def coefficients(linear: LinearFit, change: Floats) -> TTable:
    """Lβ̂ with covariance L V Lᵀ, where `change` is L, terms × terms."""
    fit, nested = linear.regression, linear.nested
    covariance = change @ nested.covariance(fit) @ change.T
    return _tested(change @ fit.coefficients, covariance, nested.freedom)


def scale_coefficients(linear: LinearFit, change: Floats) -> TTable:
    """Likewise for α, the slopes of log s. Its constant has no error."""
    alpha = linear.regression.scale_coefficients
    assert alpha is not None
    covariance = linear.nested.scale_covariance(linear.regression)
    return _tested(change @ alpha, change @ covariance @ change.T, linear.nested.freedom)


def _tested(estimate: Floats, covariance: Floats, freedom: int) -> TTable:
    return t_table(estimate, np.sqrt(np.diag(covariance)), freedom)


def area_share(linear: LinearFit) -> float:
    """ρ: σᵤ² over the variance of all the errors."""
    return linear.regression.area_variance / _error_variance(linear)


def cluster_share(linear: LinearFit) -> float:
    return linear.regression.cluster_variance / _error_variance(linear)


def explained_share(linear: LinearFit) -> float:
    """R² = var(xβ̂) / (var(xβ̂) + the variance of all the errors)."""
    explained = float(linear.predictions.var())
    return explained / (explained + _error_variance(linear))


def _error_variance(linear: LinearFit) -> float:
    fit = linear.regression
    return fit.area_variance + fit.cluster_variance + fit.household_variance


def unscaled_log_likelihood(linear: LinearFit, scales: Floats) -> float:
    """The restricted likelihood before the covariates were divided by `scales`, which moves it."""
    return linear.regression.log_likelihood - float(np.log(scales).sum())


def familiar_predictions(linear: LinearFit) -> tuple[float, float]:
    """The range of xβ̂ that a census may show: being larger, it passes the survey's by chance."""
    seen = linear.predictions
    margin = 2 * np.sqrt(_error_variance(linear)) + seen.std()
    return seen.min() - margin, seen.max() + margin


class Residuals(NamedTuple):
    values: Floats
    fitted: Mixture  # their distribution under the model
    variance: float  # and their variance under normal errors


def household_residuals(model: Model) -> Residuals:
    (household, area, cluster), fit = model.errors.mixtures, model.linear.regression
    if fit.scales is not None:  # s ε, over groups of households of like s
        groups = np.array_split(np.sort(fit.scales), min(_SCALE_GROUPS, len(fit.scales)))
        scales = np.array([np.sqrt(np.mean(own**2)) for own in groups])
        household = Mixture(
            np.tile(household.shares, len(scales)) / len(scales),
            np.outer(scales, household.means).ravel(),
            np.outer(scales**2, household.variances).ravel(),
        )
    whole = area.plus(cluster).plus(household)
    return Residuals(fit.residuals, whole, _error_variance(model.linear))


def area_residuals(model: Model) -> Residuals:
    """ε̄ is taken as normal, with its mean variance over the areas."""
    survey, regression, area = (
        model.linear.nested.survey,
        model.linear.regression,
        model.errors.area,
    )
    noise = float(regression.noise(survey).mean())
    blurred = Mixture(area.shares, area.means, area.variances + noise)
    return Residuals(regression.area_means(survey), blurred, regression.area_variance + noise)


def spaced_ranks(count: int, most: int) -> Ints:
    """Up to `most` of the ranks 0 to count − 1, with all those of the far tails."""
    if count <= most:
        return np.arange(count)
    reach = -special.ndtri(0.5 / count)
    return np.unique((count * special.ndtr(np.linspace(-reach, reach, most))).astype(int))


def normal_scores(values: Floats, most: int) -> tuple[Floats, Floats]:
    """Φ⁻¹((rank + ½) / n) and the value of that rank, for a Q–Q plot."""
    ranks = spaced_ranks(len(values), most)
    return special.ndtri((ranks + 0.5) / len(values)), np.sort(values)[ranks]
