"""Judging models on areas that they were not fitted to, on a scale that all transforms share.

Areas are dealt into ten folds, and β is found again without each. A household's score is then the
log density of its welfare y, with the Jacobian of the transform T:

    log ∫∫ f(u) h(v) g((T(y) − xβ − u − v) / s) / s du dv + log T′(y)

The variances, the mixtures f, h and g, and the choice of terms are those of the whole survey. Two
models' mean scores differ with an error that takes each area as one observation.

Shapes: folds and scores (households,); several models' scores (models, households).
"""

from typing import NamedTuple

import numpy as np
from scipy import special

from fractile.engine.arrays import Floats, Ints
from fractile.engine.small_area.levels import Survey
from fractile.engine.small_area.model import LinearFit, Model
from fractile.engine.survey.design import survey_design
from fractile.engine.survey.variance import linearise

FOLDS = 10
_CLEAR = 1.0  # standard errors
_COMPONENTS, _EM_STEPS = 3, 200
_BIN, _NARROWEST = 0.05, 0.2  # standard deviations


def _areas(survey: Survey) -> Ints:
    return np.repeat(np.arange(len(survey.sizes)), survey.sizes)


def area_folds(survey: Survey) -> Ints:
    return _areas(survey) % FOLDS


class Contest(NamedTuple):
    winner: int
    gains: Floats  # in the sum of the scores, over the first model
    needed: Floats  # to be more than chance


def contest(survey: Survey, scores: Floats) -> Contest:
    """The first model wins, unless others beat it by more than chance; then the best of those."""
    rows, differences = len(survey.weights), scores - scores[0]
    domain = survey_design(rows, weight=survey.weights, cluster=_areas(survey)).domain()
    gains = differences @ domain.weights
    needed = _CLEAR * linearise(domain, differences.T - gains).standard_errors() + 1e-9
    return Contest(int(np.argmax(np.where(gains > needed, gains, 0))), rows * gains, rows * needed)


def unseen_predictions(linear: LinearFit) -> Floats:
    """xβ of each household, with β moved as it would be without that household's fold."""
    nested, fit = linear.nested, linear.regression
    x, folds = nested.survey.covariates[:, nested.terms], area_folds(nested.survey)
    rows = nested.whitened(fit, np.column_stack([x, fit.residuals]))
    whole, predictions = rows.T @ rows, linear.predictions.copy()

    def coefficients(products: Floats) -> Floats:
        return np.asarray(np.linalg.lstsq(products[:-1, :-1], products[:-1, -1], 1e-11)[0])

    for fold in range(folds.max() + 1):
        unseen = rows[folds == fold]
        change = coefficients(whole - unseen.T @ unseen) - coefficients(whole)
        predictions[folds == fold] += x[folds == fold] @ change
    return predictions.clip(*linear.bounds)


class _Errors(NamedTuple):
    """The normal components of u + v + sε: components × households."""

    shares: Floats
    means: Floats
    sds: Floats


def _total_errors(model: Model) -> _Errors:
    errors, scales = model.errors, model.linear.regression.scales
    u, v, own, s = errors.area, errors.cluster, errors.household, 1.0 if scales is None else scales
    i, j, k = np.indices((len(u), len(v), len(own))).reshape(3, -1, 1)
    return _Errors(
        u.shares[i] * v.shares[j] * own.shares[k],
        u.means[i] + v.means[j] + s * own.means[k],
        np.sqrt(u.variances[i] + v.variances[j] + s**2 * own.variances[k]),
    )


def _pooled_errors(linear: LinearFit, components: int) -> _Errors:
    """One mixture for the whole of u + v + sε over its standard deviation, by EM on a histogram."""
    fit, survey = linear.regression, linear.nested.survey
    own = fit.household_variance * (1.0 if fit.scales is None else fit.scales**2)
    unit = np.sqrt(fit.area_variance + fit.cluster_variance + own)
    points, cell = np.unique(np.round(fit.residuals / unit / _BIN), return_inverse=True)
    points, masses = points * _BIN, np.bincount(cell, survey.counts) / survey.counts.sum()
    means = special.ndtri((np.arange(components)[:, None] + 0.5) / components)
    shares, variances = np.full_like(means, 1 / components), np.full_like(means, 0.6)
    for _ in range(_EM_STEPS):
        logs = np.log(shares) - (np.log(variances) + (points - means) ** 2 / variances) / 2
        parts = special.softmax(logs, axis=0) * masses + 1e-300
        shares = parts.sum(axis=1, keepdims=True)
        means = np.sum(parts * points, axis=1, keepdims=True) / shares
        variances = np.sum(parts * (points - means) ** 2, axis=1, keepdims=True) / shares
        variances = np.maximum(variances, _NARROWEST**2)
    return _Errors(shares, unit * means, unit * np.sqrt(variances))


def quick_log_scores(linear: LinearFit, *, normal: bool) -> Floats:
    """Before f, h and g are fitted, which takes a hundred times longer."""
    return _log_scores(linear, _pooled_errors(linear, 1 if normal else _COMPONENTS))


def _log_scores(linear: LinearFit, errors: _Errors) -> Floats:
    shares, means, sds = errors
    transform, welfare = linear.transform, linear.welfare
    z = (transform.forward(welfare) - unseen_predictions(linear) - means) / sds
    logs = special.logsumexp(np.log(shares / sds) - (z**2 + np.log(2 * np.pi)) / 2, axis=0)
    if transform.power is None:
        return np.asarray(logs)
    return np.asarray(logs + (transform.power - 1) * np.log(welfare + transform.shift))


class Scores(NamedTuple):
    log_score: float  # the weighted mean over households; higher is better
    bic: float  # under normal errors, with the Jacobian; lower is better
    area_error: float  # root mean square of an area's surveyed head count less its prediction


def scores(model: Model, line: float) -> Scores:
    linear, errors = model.linear, _total_errors(model)
    shares, means, sds = errors
    nested, welfare, survey = linear.nested, linear.welfare, linear.nested.survey
    below = linear.transform.forward(np.array([line])) - unseen_predictions(linear)
    misses = survey.means(
        (welfare < line) - np.sum(shares * special.ndtr((below - means) / sds), 0)
    )
    method = model.method
    free = method.family == "box-cox" or (method.family == "log-shift" and method.shift is None)
    parameters = len(nested.terms) + len(nested.variance_terms) + 2 + nested.has_clusters + free
    likelihood = linear.regression.full_likelihood + linear.transform.log_jacobian(welfare)
    return Scores(
        float(np.average(_log_scores(linear, errors), weights=survey.weights)),
        float(parameters * np.log(len(welfare)) - 2 * likelihood),
        float(np.sqrt(np.average(misses**2, weights=survey.effective_sizes))),
    )
