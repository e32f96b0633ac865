"""Describing a fitted nested error model, y = xβ + u + ε (Elbers and van der Weide 2014).

u is an area's error, of variance σᵤ², and ε a household's, of variance σₑ². A household's residual
estimates u + ε, and an area's mean residual u + ε̄. Each is therefore compared with the fitted
distribution blurred to match, and not with that of one error.
"""

from typing import NamedTuple

import numpy as np
from scipy import special

from fractile.engine.arrays import Floats, Ints
from fractile.engine.small_area.mixtures import Mixture
from fractile.engine.small_area.model import LinearFit, Model
from fractile.engine.survey.intervals import t_interval, t_test


class Coefficients(NamedTuple):
    """Each has an entry for every term."""

    estimate: Floats
    se: Floats
    lower: Floats
    upper: Floats
    t: Floats
    p: Floats


def coefficients(linear: LinearFit, change: Floats) -> Coefficients:
    """Lβ̂ with covariance L V Lᵀ, where `change` is L, terms × terms."""
    estimate = change @ linear.regression.coefficients
    se = np.sqrt(np.diag(change @ linear.nested.covariance(linear.regression) @ change.T))
    freedom = linear.nested.freedom
    lower, upper = t_interval(estimate, se, freedom)
    return Coefficients(estimate, se, lower, upper, *t_test(estimate, se, freedom))


def area_share(linear: LinearFit) -> float:
    """ρ = σᵤ² / (σᵤ² + σₑ²)."""
    return linear.regression.area_variance / _error_variance(linear)


def explained_share(linear: LinearFit) -> float:
    """R² = var(xβ̂) / (var(xβ̂) + σᵤ² + σₑ²)."""
    explained = float(linear.predictions.var())
    return explained / (explained + _error_variance(linear))


def _error_variance(linear: LinearFit) -> float:
    return linear.regression.area_variance + linear.regression.household_variance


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
    area, household = model.errors.area, model.errors.household
    both = Mixture(
        np.outer(area.shares, household.shares).ravel(),
        np.add.outer(area.means, household.means).ravel(),
        np.add.outer(area.variances, household.variances).ravel(),
    )
    return Residuals(model.linear.regression.residuals, both, _error_variance(model.linear))


def area_residuals(model: Model) -> Residuals:
    """ε̄ is taken as normal, with its mean variance over the areas."""
    survey, regression, area = (
        model.linear.nested.survey,
        model.linear.regression,
        model.errors.area,
    )
    noise = float(regression.noise(survey).mean())
    blurred = Mixture(area.shares, area.means, area.variances + noise)
    return Residuals(survey.means(regression.residuals), blurred, regression.area_variance + noise)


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
