"""The sampling variances ψ that the area-level model takes as known.

Direct variances V from a few clusters are noisy, and move with the estimates, which biases the
model. A generalised variance function (Wolter 2007, chapter 7) replaces them. The log of V / h is
regressed on the logs of the sample's size and of its clusters, and the fitted values are scaled to
give back Σ V. The factor h carries what V owes to the estimate y itself:

    a rate       h = y·(1 − y) + V, so that V / h estimates 1 / the effective sample size
    under logs   h = y²
    otherwise    h = 1, and the covariates join the regression

With c clusters, V is about χ² on ν = c − 1 degrees of freedom. Its log is then too low by
ln(ν/2) − digamma(ν/2) and has the variance trigamma(ν/2); the regression allows for both.

Shapes: x is (areas, terms), and all else is (areas,).
"""

import numpy as np
from scipy.special import digamma, polygamma

from fractile.engine.areas.direct import Direct
from fractile.engine.areas.scales import Scale
from fractile.engine.arrays import Bools, Floats

_AREAS_A_TERM = 5
_UNKNOWN = 0.9  # without sample sizes, a variance that is unusable is put at this quantile


def given_variances(direct: Direct, scale: Scale) -> Floats:
    """ψ as the direct variances have it; infinite where they are unusable."""
    slope = scale.slope(direct.estimate)
    usable = direct.usable & (slope != 0)
    return np.where(usable, direct.variance / np.where(usable, slope, 1) ** 2, np.inf)


def variances_from_sizes(direct: Direct, sizes: Floats) -> Floats:
    """ψ on the arcsine scale, from effective sample sizes."""
    known = direct.sampled & (sizes > 0)
    return np.where(known, 0.25 / np.where(known, sizes, 1), np.inf)


def smoothed_variances(direct: Direct, scale: Scale, x: Floats, *, rate: bool) -> Floats:
    """ψ for every sampled area. With no sizes to go by, usable variances stay as they are."""
    given = given_variances(direct, scale)
    usable, y = np.isfinite(given), direct.estimate
    counts = [each for each in (direct.size, direct.clusters) if each is not None]
    if not counts:
        return np.where(direct.sampled & ~usable, np.quantile(given[usable], _UNKNOWN), given)
    variance = np.where(usable, direct.variance / (1 - direct.lost), 0)
    as_rate = rate and scale.transform != "log"
    factor = y * (1 - y) + variance if as_rate else scale.slope(y) ** 2
    terms = [x[:, :1], *(np.log(np.fmax(each, 1))[:, None] for each in counts)]
    if not as_rate and scale.transform == "none" and usable.sum() >= _AREAS_A_TERM * x.shape[1]:
        terms.append(x[:, 1:])
    enough = usable.sum() >= _AREAS_A_TERM * (1 + len(counts))
    if enough:
        ratios = variance[usable] / factor[usable]
        smooth = _regressed(np.hstack(terms), ratios, usable, direct.clusters)
    else:
        smooth = 1 / np.fmax(counts[-1], 1)
    # A rate's areas are pooled, since its V / h is wild where y is near 0 or 1.
    weights = factor[usable] if as_rate else 1.0
    smooth *= np.sum(weights * variance[usable] / factor[usable]) / np.sum(weights * smooth[usable])
    if as_rate:
        smooth *= 0.25 if scale.transform == "arcsin" else _expected_spread(direct, x, smooth)
    return np.where(direct.sampled, smooth, np.inf)


def _regressed(terms: Floats, values: Floats, usable: Bools, clusters: Floats | None) -> Floats:
    logs, weights = np.log(values), np.ones(len(values))
    if clusters is not None:
        half = np.fmax(clusters[usable] - 1, 1) / 2
        logs, weights = logs + np.log(half) - digamma(half), polygamma(1, half) ** -0.5
    slopes = np.linalg.lstsq(terms[usable] * weights[:, None], logs * weights, rcond=1e-9)[0]
    return np.asarray(np.exp(terms @ slopes))


def _expected_spread(direct: Direct, x: Floats, inverse_sizes: Floats) -> Floats:
    """The mean of p·(1 − p) given the covariates, from a regression on the arcsine scale."""
    own = direct.sampled
    theta = Scale("arcsin").forward(direct.estimate[own])
    fitted = x @ np.linalg.lstsq(x[own], theta, rcond=1e-9)[0]
    total = float(np.mean((theta - fitted[own]) ** 2))
    between = max(total - float(inverse_sizes[own].mean()) / 4, total / 10)
    return np.asarray((1 - np.cos(4 * fitted.clip(0, np.pi / 2)) * np.exp(-8 * between)) / 8)
