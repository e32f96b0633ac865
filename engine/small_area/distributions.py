"""The densities f of the area error u and g of the household error ε, by each way of fitting them.

    f = Σ_i π_i N(μ_i, σ_i²)   (4)        g = Σ_j λ_j N(ν_j, ω_j²)   (5)

They are fitted to the residuals e_ah = u_a + ε_ah, whose mean in area a is ē_a.

    exact       maximises Σ_a log ∫ f(u) Π_h g(e_ah − u) du; our addition to the paper
    pseudo-EM   f from the ē_a (25)–(28), then g with u given ē_a (29)–(32)
    fixed       only the shares π (37) and λ (38) are free

With clusters or unequal variances the exact likelihood is that of `two_fold`, and fits a mixture to
the cluster error v too. The other two ways take v to be normal.

Equations are those of Elbers and van der Weide (2014). A mixture's arrays are (components,).
"""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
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
from fractile.engine.small_area.nested import Regression, Survey
from fractile.engine.small_area.posterior import Mixtures, Residuals
from fractile.engine.small_area.two_fold import ClusteredResiduals

Components = tuple[int | None, int | None]  # of the area and household errors; None: automatic

AnyResiduals = Residuals | ClusteredResiduals

MOST_COMPONENTS = (3, 6)
_MOST_CLUSTER_COMPONENTS = 3
PAPER_COMPONENTS = (3, 2)
FIXED_COMPONENTS = (7, 15)
_AREA_FLOOR, _HOUSEHOLD_FLOOR = 0.15**2, 0.08**2
_REFIT_TOLERANCE = 0.05  # in standard errors


class Candidate(NamedTuple):
    area_components: int
    household_components: int
    log_likelihood: float
    bic: float
    cluster_components: int = 1


@dataclass(frozen=True, eq=False)
class Errors:
    """All have mean 0. The household's is for a scale s of 1."""

    area: Mixture
    household: Mixture
    axes: tuple[Floats, ...] = ()  # of each search, for refits
    candidates: tuple[Candidate, ...] = ()
    cluster: Mixture = field(default_factory=lambda: normal(0))

    @property
    def mixtures(self) -> Mixtures:
        return Mixtures(self.household, self.area, self.cluster)


def normal_errors(fit: Regression) -> Errors:
    cluster = normal(fit.cluster_variance)
    return Errors(normal(fit.area_variance), normal(fit.household_variance), cluster=cluster)


def residuals_of(survey: Survey, fit: Regression) -> AnyResiduals:
    return Residuals(survey, fit) if fit.one_level else ClusteredResiduals(survey, fit)


def _coordinates(residuals: AnyResiduals, part: str, *, centred: bool = True) -> Coordinates:
    survey, fit = residuals.survey, residuals.fit
    if part == "area":
        return Coordinates(fit.area_variance, len(survey.sizes), _AREA_FLOOR, centred)
    if part == "cluster":
        return Coordinates(fit.cluster_variance, len(survey.clusters.sizes), _AREA_FLOOR, centred)
    size = float(survey.effective_sizes.sum())
    return Coordinates(fit.household_variance, size, _HOUSEHOLD_FLOOR)


def _completed(residuals: AnyResiduals, free: Sequence[Mixture]) -> Mixtures:
    """The mixtures that are searched over, with normal errors for the rest."""
    plain = normal_errors(residuals.fit).mixtures
    return plain._replace(**dict(zip(residuals.free, free, strict=True)))


def _exact_search(residuals: AnyResiduals, progress: Progress) -> Search:
    """Over the household mixture, and then each other of which the sample can tell."""
    coordinates = [_coordinates(residuals, part) for part in residuals.free]
    if residuals.fit.area_variance == residuals.fit.cluster_variance == 0:
        return Search(_given_area_means(residuals, normal(0)), coordinates, progress)

    def likelihood(mixtures: Sequence[Mixture]) -> tuple[float, Sequence[Floats]]:
        expected = residuals.expect(_completed(residuals, mixtures))
        counts = (getattr(expected, part) for part in residuals.free)
        return expected.log_likelihood, [
            expected_moments(own.points, own.counts, mixture.terms)
            for own, mixture in zip(counts, mixtures, strict=True)
        ]

    return Search(likelihood, coordinates, progress)


def _given_area_means(residuals: AnyResiduals, area: Mixture) -> Likelihood:
    """Equations 29–32: of the household mixture, with u drawn from corollary 7."""
    return histogram_likelihood(residuals.grid, residuals.errors_given_means(area))


def _from_exact(residuals: AnyResiduals, found: Maximum, tried: Sequence[Candidate] = ()) -> Errors:
    fit = residuals.fit
    if all(len(mixture) == 1 for mixture in found.mixtures):
        return replace(normal_errors(fit), candidates=tuple(tried))
    # Maximum likelihood takes the residuals for errors; as in REML, give back what β absorbed.
    absorbed = {"household": 0.0, "area": fit.absorbed, "cluster": fit.cluster_absorbed}
    restored = [
        mixture.centred((1 - absorbed[part]) ** -0.5)
        for part, mixture in zip(residuals.free, found.mixtures, strict=True)
    ]
    household, area, cluster = _completed(residuals, restored)
    return Errors(area, household, (found.axes,), tuple(tried), cluster)


def exact_errors(residuals: AnyResiduals, components: Components, progress: Progress) -> Errors:
    """Maximum likelihood given every household. Components are added while BIC falls."""
    search, plain = _exact_search(residuals, progress), normal_errors(residuals.fit)
    counted = Mixtures._fields[: 3 if residuals.fit.cluster_variance else 2]
    sizes = [_coordinates(residuals, part).observations for part in counted]
    wanted = dict(zip(("area", "household", "cluster"), (*components, None), strict=True))
    most = dict(zip(wanted, (*MOST_COMPONENTS, _MOST_CLUSTER_COMPONENTS), strict=True))
    tried: list[Candidate] = []

    def bic(found: Maximum) -> float:
        counts = [len(mixture) for mixture in _completed(residuals, found.mixtures)]
        penalty = dot(3.0 * np.array(counts[: len(sizes)]) - 1, np.log(sizes))
        value = -2 * found.log_likelihood + penalty
        tried.append(Candidate(counts[1], counts[0], found.log_likelihood, value, counts[2]))
        return value

    best = search.maximise([getattr(plain, part) for part in residuals.free])
    least = bic(best)
    for at, part in enumerate(residuals.free):
        while len(best.mixtures[at]) < (wanted[part] or most[part]):
            progress.update(0.1 + 0.8 * len(tried) / (len(tried) + 3))
            larger = _highest([search.maximise(s) for s in _starts(residuals, best, at, progress)])
            value = bic(larger)
            if value >= least and not wanted[part]:
                break
            best, least = larger, value
    return _from_exact(residuals, search.refine(best), tried)


def _starts(
    residuals: AnyResiduals, found: Maximum, at: int, progress: Progress
) -> list[list[Mixture]]:
    """Starts with one more component in that mixture."""
    larger = splits(found.mixtures[at])
    if at == 0 and (residuals.fit.area_variance or residuals.fit.cluster_variance):
        # With the other errors' posterior held fixed a try is cheap, so only the best goes on.
        counts = residuals.expect(_completed(residuals, found.mixtures)).household
        coordinates = [_coordinates(residuals, "household")]
        screen = Search(histogram_likelihood(*counts), coordinates, progress)
        larger = [*_highest([screen.maximise([start]) for start in larger]).mixtures]
    return [[*found.mixtures[:at], own, *found.mixtures[at + 1 :]] for own in larger]


def _highest(maxima: Sequence[Maximum]) -> Maximum:
    """The first of those that tie, so that rounding does not choose among equals."""
    top = max(found.log_likelihood for found in maxima)
    return next(found for found in maxima if found.log_likelihood > top - 0.25)


def refit_exact(residuals: AnyResiduals, fitted: Errors, progress: Progress) -> Errors:
    """With the same numbers of components, starting from the fitted values."""
    plain = normal_errors(residuals.fit)
    if not fitted.axes:
        return plain
    start = [
        _resized(getattr(fitted, part), getattr(plain, part).variance) for part in residuals.free
    ]
    axes = fitted.axes[0] if len(fitted.axes[0]) == 3 * sum(map(len, start)) else None
    found = _exact_search(residuals, progress).maximise(start, axes, _REFIT_TOLERANCE)
    return _from_exact(residuals, found)


def _resized(mixture: Mixture, variance: float) -> Mixture:
    if mixture.variance == 0:
        return normal(variance)
    return mixture.centred(float(np.sqrt(variance / mixture.variance)))


def pseudo_em_errors(
    residuals: AnyResiduals, components: Components, fitted: Errors | None, progress: Progress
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
        search = Search(likelihood, [_coordinates(residuals, "area", centred=False)], progress)
        area = estimate(search, 0, residuals.fit.area_variance)
    likelihood = _given_area_means(residuals, area.mixtures[0])
    search = Search(likelihood, [_coordinates(residuals, "household")], progress)
    household = estimate(search, 1, residuals.fit.household_variance)
    axes, cluster = (area.axes, household.axes), normal(residuals.fit.cluster_variance)
    return Errors(area.mixtures[0].centred(), household.mixtures[0].centred(), axes, (), cluster)


def fixed_errors(residuals: AnyResiduals, components: Components) -> Errors:
    """Section 3.2: components fixed beforehand, and their shares from equations 37 and 38."""
    fit, survey = residuals.fit, residuals.survey
    area = normal(0)
    if fit.area_variance > 0:
        count = components[0] or FIXED_COMPONENTS[0]
        area = _fixed_components(residuals.means, fit.area_variance, count)
        total = area.variances + residuals.noise[:, None]
        logs = -((residuals.means[:, None] - area.means) ** 2 / total + np.log(total)) / 2
        area = _with_shares(area, logs, np.ones(len(logs)))
    count = components[1] or FIXED_COMPONENTS[1]
    household = _fixed_components(fit.household_errors(survey), fit.household_variance, count)
    # Households are gathered in cells of their residual e and of log s, as one complex number.
    width, log_scales = np.sqrt(fit.household_variance) / 64, np.zeros(1)
    if fit.scales is not None:
        width, log_scales = 4 * width, np.round(16 * np.log(fit.scales)) / 16
    cells, cell = np.unique(np.round(fit.residuals / width) + 1j * log_scales, return_inverse=True)
    e, s = width * cells.real[:, None, None], np.exp(cells.imag)[:, None, None]
    total = area.variances + fit.cluster_variance + s**2 * household.variances[:, None]
    deviations = e - area.means - s * household.means[:, None]
    logs = special.logsumexp(np.log(area.shares) - (deviations**2 / total + np.log(total)) / 2, 2)
    household = _with_shares(household, logs, np.bincount(cell, survey.counts).astype(np.float64))
    return Errors(area.centred(), household.centred(), cluster=normal(fit.cluster_variance))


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
