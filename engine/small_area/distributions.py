"""The densities f of the area error u and g of the household error ε, by each way of fitting them.

    f = Σ_i π_i N(μ_i, σ_i²)   (4)        g = Σ_j λ_j N(ν_j, ω_j²)   (5)

They are fitted to the residuals e_ah = u_a + ε_ah, whose mean in area a is ē_a.

    exact       maximises Σ_a log ∫ f(u) Π_h g(e_ah − u) du; our addition to the paper
    pseudo-EM   f from the ē_a (25)–(28), then g with u given ē_a (29)–(32)
    fixed       only the shares π (37) and λ (38) are free

Equations are those of Elbers and van der Weide (2014). A mixture's arrays are (components,).
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import optimize, special

from fractile.engine.arrays import Floats
from fractile.engine.progress import Progress
from fractile.engine.small_area.algebra import dot, times
from fractile.engine.small_area.likelihood import (
    Coordinates,
    Likelihood,
    Maximum,
    Search,
    histogram_likelihood,
    noisy_likelihood,
    splits,
)
from fractile.engine.small_area.mixtures import Mixture, expected_moments, normal
from fractile.engine.small_area.nested import Regression
from fractile.engine.small_area.posterior import Residuals, given_means

Components = tuple[int | None, int | None]  # of the area and household errors; None: automatic

MOST_COMPONENTS = (3, 6)
PAPER_COMPONENTS = (3, 2)
FIXED_COMPONENTS = (7, 15)
_AREA_FLOOR, _HOUSEHOLD_FLOOR = 0.15**2, 0.08**2
_REFIT_TOLERANCE = 0.05  # in standard errors


class Candidate(NamedTuple):
    area_components: int
    household_components: int
    log_likelihood: float
    bic: float


@dataclass(frozen=True, eq=False)
class Errors:
    """Both have mean 0."""

    area: Mixture
    household: Mixture
    axes: tuple[Floats, ...] = ()  # of each search, for refits
    candidates: tuple[Candidate, ...] = ()


def normal_errors(fit: Regression) -> Errors:
    return Errors(normal(fit.area_variance), normal(fit.household_variance))


def _area_coordinates(residuals: Residuals, *, centred: bool) -> Coordinates:
    return Coordinates(residuals.fit.area_variance, len(residuals.means), _AREA_FLOOR, centred)


def _household_coordinates(residuals: Residuals) -> Coordinates:
    size = float(residuals.survey.effective_sizes.sum())
    return Coordinates(residuals.fit.household_variance, size, _HOUSEHOLD_FLOOR)


def _exact_search(residuals: Residuals, progress: Progress) -> Search:
    """Over the household mixture, and then the area mixture unless its variance is 0."""
    coordinates = [_household_coordinates(residuals)]
    if residuals.fit.area_variance == 0:
        return Search(_given_area_means(residuals, normal(0)), coordinates, progress)

    def likelihood(mixtures: Sequence[Mixture]) -> tuple[float, Sequence[Floats]]:
        household, area = mixtures
        posterior, value = residuals.condition(area, household)
        return value, [
            expected_moments(
                residuals.grid, residuals.household_errors(posterior), household.terms
            ),
            expected_moments(posterior.nodes, posterior.masses, area.terms),
        ]

    return Search(likelihood, [*coordinates, _area_coordinates(residuals, centred=True)], progress)


def _given_area_means(residuals: Residuals, area: Mixture) -> Likelihood:
    """Equations 29–32: of the household mixture, with u drawn from corollary 7."""
    finest = residuals.fit.household_variance / 16
    posterior = given_means(area, residuals.means, residuals.noise, finest)
    return histogram_likelihood(residuals.grid, residuals.household_errors(posterior))


def _from_exact(residuals: Residuals, found: Maximum, tried: Sequence[Candidate] = ()) -> Errors:
    household, *area = found.mixtures
    if all(len(mixture) == 1 for mixture in found.mixtures):
        plain = normal_errors(residuals.fit)
        return Errors(plain.area, plain.household, candidates=tuple(tried))
    # Maximum likelihood takes the residuals for errors; as in REML, give back what β absorbed.
    restored = area[0].centred((1 - residuals.fit.absorbed) ** -0.5) if area else normal(0)
    return Errors(restored, household.centred(), (found.axes,), tuple(tried))


def exact_errors(residuals: Residuals, components: Components, progress: Progress) -> Errors:
    """Maximum likelihood given every household. Components are added while BIC falls."""
    search, plain = _exact_search(residuals, progress), normal_errors(residuals.fit)
    sizes = [residuals.survey.effective_sizes.sum(), len(residuals.means)]
    tried: list[Candidate] = []

    def bic(found: Maximum) -> float:
        counts = [*map(len, found.mixtures), 1][:2]
        value = -2 * found.log_likelihood + dot(3.0 * np.array(counts) - 1, np.log(sizes))
        tried.append(Candidate(counts[1], counts[0], found.log_likelihood, value))
        return value

    best = search.maximise([plain.household, plain.area][: 1 + (plain.area.variance > 0)])
    least = bic(best)
    for part in range(len(best.mixtures)):
        wanted, most = components[1 - part], MOST_COMPONENTS[1 - part]
        while len(best.mixtures[part]) < (wanted or most):
            progress.update(0.1 + 0.8 * len(tried) / (len(tried) + 3))
            larger = _highest(
                [search.maximise(s) for s in _starts(residuals, best, part, progress)]
            )
            value = bic(larger)
            if value >= least and not wanted:
                break
            best, least = larger, value
    return _from_exact(residuals, search.refine(best), tried)


def _starts(
    residuals: Residuals, found: Maximum, part: int, progress: Progress
) -> list[list[Mixture]]:
    """Starts with one more component in that mixture."""
    household, *area = found.mixtures
    if part == 1:
        return [[household, larger] for larger in splits(area[0])]
    if not area:
        return [[larger] for larger in splits(household)]
    # With u's posterior held fixed a try costs no quadrature, so only the best goes on.
    counts = residuals.household_errors(residuals.condition(area[0], household).posterior)
    likelihood = histogram_likelihood(residuals.grid, counts)
    screen = Search(likelihood, [_household_coordinates(residuals)], progress)
    return [[*_highest([screen.maximise([s]) for s in splits(household)]).mixtures, *area]]


def _highest(maxima: Sequence[Maximum]) -> Maximum:
    """The first of those that tie, so that rounding does not choose among equals."""
    top = max(found.log_likelihood for found in maxima)
    return next(found for found in maxima if found.log_likelihood > top - 0.25)


def refit_exact(residuals: Residuals, fitted: Errors, progress: Progress) -> Errors:
    """With the same numbers of components, starting from the fitted values."""
    if not fitted.axes:
        return normal_errors(residuals.fit)
    start = [fitted.household.centred(_rescaling(residuals, fitted))]
    if residuals.fit.area_variance > 0:
        start.append(_resized(fitted.area, residuals.fit.area_variance))
    axes = fitted.axes[0] if len(fitted.axes[0]) == 3 * sum(map(len, start)) else None
    found = _exact_search(residuals, progress).maximise(start, axes, _REFIT_TOLERANCE)
    return _from_exact(residuals, found)


def _rescaling(residuals: Residuals, fitted: Errors) -> float:
    return float(np.sqrt(residuals.fit.household_variance / fitted.household.variance))


def _resized(mixture: Mixture, variance: float) -> Mixture:
    if mixture.variance == 0:
        return normal(variance)
    return mixture.centred(float(np.sqrt(variance / mixture.variance)))


def pseudo_em_errors(
    residuals: Residuals, components: Components, fitted: Errors | None, progress: Progress
) -> Errors:
    """The paper's estimator: first F_u from the area means, then G_ε given those means."""

    def estimate(search: Search, part: int, variance: float) -> Maximum:
        if fitted is not None:
            start = _resized((fitted.area, fitted.household)[part], variance)
            axes = fitted.axes[part] if fitted.axes[part].size else None
            return search.maximise([start], axes, _REFIT_TOLERANCE)
        found = search.maximise([normal(variance)])
        while len(found.mixtures[0]) < (components[part] or PAPER_COMPONENTS[part]):
            found = _highest([search.maximise([start]) for start in splits(found.mixtures[0])])
        return search.refine(found)

    area = Maximum((normal(0),), np.nan, np.zeros((0, 0)))
    if residuals.fit.area_variance > 0:
        likelihood = noisy_likelihood(residuals.means, residuals.noise)
        search = Search(likelihood, [_area_coordinates(residuals, centred=False)], progress)
        area = estimate(search, 0, residuals.fit.area_variance)
    likelihood = _given_area_means(residuals, area.mixtures[0])
    search = Search(likelihood, [_household_coordinates(residuals)], progress)
    household = estimate(search, 1, residuals.fit.household_variance)
    axes = (area.axes, household.axes)
    return Errors(area.mixtures[0].centred(), household.mixtures[0].centred(), axes)


def fixed_errors(residuals: Residuals, components: Components) -> Errors:
    """Section 3.2: components fixed beforehand, and their shares from equations 37 and 38."""
    fit, survey = residuals.fit, residuals.survey
    area = normal(0)
    if fit.area_variance > 0:
        count = components[0] or FIXED_COMPONENTS[0]
        area = _fixed_components(residuals.means, fit.area_variance, count)
        total = area.variances + residuals.noise[:, None]
        logs = -((residuals.means[:, None] - area.means) ** 2 / total + np.log(total)) / 2
        area = _with_shares(area, logs, np.ones(len(logs)))
    within = fit.residuals - survey.each(fit.shrinkage(survey) * residuals.means)
    count = components[1] or FIXED_COMPONENTS[1]
    household = _fixed_components(within, fit.household_variance, count)
    width = np.sqrt(fit.household_variance) / 64
    cells, cell = np.unique(np.round(fit.residuals / width), return_inverse=True)
    total = area.variances + household.variances[:, None]
    deviations = width * cells[:, None, None] - area.means - household.means[:, None]
    logs = special.logsumexp(np.log(area.shares) - (deviations**2 / total + np.log(total)) / 2, 2)
    counts = np.bincount(cell, survey.counts).astype(np.float64)
    return Errors(area.centred(), _with_shares(household, logs, counts).centred())


def _fixed_components(values: Floats, variance: float, count: int) -> Mixture:
    """Equally spaced components, and remark 10's two about 0. The shares are a normal's."""
    if count == 1:
        return normal(variance)
    scale = np.sqrt(variance / values.var())
    low, high = np.quantile(scale * (values - values.mean()), [0.001, 0.999])
    means = np.linspace(low, high, count)
    # Components much narrower than their spacing would make the density ripple.
    common = min(max(variance / count, (means[1] - means[0]) ** 2 / 2.5), variance / 2)
    shares = special.softmax(-(means**2) / (2 * variance)) + 1e-3
    shares = np.append(shares, [0.25, 0.01])
    variances = np.append(np.full(count, common), [variance, 4 * variance])
    return Mixture(shares / shares.sum(), np.append(means, [0, 0]), variances)


def _with_shares(components: Mixture, logs: Floats, counts: Floats) -> Mixture:
    """The most likely shares, with one pseudo-observation from the starting shares."""
    densities, prior = special.softmax(logs, axis=1), components.shares

    def descent(roots: Floats) -> tuple[float, Floats]:
        shares = roots**2 / dot(roots, roots)
        fitted = times(densities, shares)
        expected = shares * times(densities.T, counts / fitted) + prior
        value = dot(counts, np.log(fitted)) + dot(prior, np.log(shares))
        return -value, 2 * (shares * expected.sum() - expected) / roots

    options = {"ftol": 1e-15, "gtol": 1e-7, "maxcor": 30}
    start, bounds = np.sqrt(prior * counts.sum()), [(1e-6, None)] * len(prior)
    roots = optimize.minimize(
        descent, start, jac=True, method="L-BFGS-B", bounds=bounds, options=options
    ).x
    return Mixture(roots**2 / dot(roots, roots), components.means, components.variances)
