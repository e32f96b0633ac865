"""A fitted model of welfare: transform, regression, error distributions and area posteriors.

    T(y_h) = x_h β + u_a + v_c + s_h ε_h

which without v and s is (1) of Elbers and van der Weide (2014).

A prediction conditions u_a on all the area's residuals, on their mean alone (35), or on nothing.

Shapes: welfare y and predictions xβ (surveyed households,); area errors (surveyed areas,).
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Literal, NamedTuple

import numpy as np

from fractile.engine.arrays import Floats
from fractile.engine.progress import Progress
from fractile.engine.small_area import distributions
from fractile.engine.small_area.census import Equation
from fractile.engine.small_area.distributions import Components, Errors
from fractile.engine.small_area.levels import Shifts
from fractile.engine.small_area.mixtures import normal
from fractile.engine.small_area.nested import NestedModel, Regression, times
from fractile.engine.small_area.posterior import (
    Mixtures,
    Posterior,
    Residuals,
    given_means_or_nothing,
    prior,
)
from fractile.engine.small_area.transforms import Family, Transform, choose_transform
from fractile.engine.small_area.two_fold import ClusteredResiduals

Conditioning = Literal["households", "area-mean", "none"]
_MOST_LOG_SCALE = 1.5  # in the census, to either side of 0


@dataclass(frozen=True)
class Method:
    errors: Literal["mixture", "fixed-mixture", "normal", "empirical"] = "mixture"
    conditioning: Conditioning = "households"
    components: Components = (None, None)
    family: Family = "log"
    shift: float | None = None
    bounded: bool = False  # whether predictions are held near the survey's range


@dataclass(frozen=True, eq=False)
class LinearFit:
    """The quick part of a fit, which every method shares."""

    nested: NestedModel
    welfare: Floats
    transform: Transform
    regression: Regression

    @cached_property
    def predictions(self) -> Floats:
        """xβ for the survey's households."""
        return times(self.nested.survey.covariates, self.regression.coefficients)

    @cached_property
    def bounds(self) -> tuple[float, float]:
        """Of xβ in the census, in a bounded model: the survey's range, within that of T(y)."""
        if self.transform.top == np.inf:
            return -np.inf, np.inf
        predictions, response = self.predictions, self.predictions + self.regression.residuals
        return max(predictions.min(), response.min()), min(predictions.max(), response.max())

    @cached_property
    def equation(self) -> Equation:
        fit = self.regression
        if fit.scales is None:
            return Equation(fit.coefficients, self.bounds)
        ends = np.log([fit.scales.min(), fit.scales.max()]).clip(-_MOST_LOG_SCALE, _MOST_LOG_SCALE)
        return Equation(fit.coefficients, self.bounds, fit.scale_coefficients, tuple(ends))


class Knowledge(NamedTuple):
    """What the survey says of the errors."""

    area: Posterior  # of u in each surveyed area, and last in an area without a sample
    cluster: Posterior | None = None  # of u + v in each surveyed cluster, if v is conditioned on


@dataclass(frozen=True, eq=False)
class Model:
    method: Method
    linear: LinearFit
    errors: Errors  # normal, for ELL, which has no use for them

    def conditioned(self, conditioning: Conditioning) -> "Model":
        """The same fit, put to another use."""
        return replace(self, method=replace(self.method, conditioning=conditioning))

    def posterior(self) -> Posterior:
        return self.knowledge().area

    def knowledge(self) -> Knowledge:
        household, area, cluster = self.errors.mixtures
        survey, fit = self.linear.nested.survey, self.linear.regression
        finest = min(household.variances.tolist())
        all_normal = len(area) == len(household) == 1  # then the mean says all there is to know
        by_mean = self.method.conditioning == "area-mean" or all_normal or area.variance == 0
        if by_mean and fit.one_level and self.method.conditioning != "none":
            means, noise = fit.area_means(survey), fit.noise(survey)
            return Knowledge(given_means_or_nothing(area, means, noise, finest))
        unknown = prior(area, finest * (1 if fit.scales is None else fit.scales.min() ** 2))
        if self.method.conditioning == "none":
            return Knowledge(unknown)
        if not fit.one_level:
            if self.method.conditioning == "area-mean":
                household, cluster = normal(fit.household_variance), normal(fit.cluster_variance)
            mixtures = Mixtures(household, area, cluster)
            found = ClusteredResiduals(survey, fit).condition(mixtures, finest)
            clusters = found.cluster if fit.cluster_variance else None
            return Knowledge(found.area.followed_by(unknown), clusters)
        own = Residuals(survey, fit).condition(area, household).posterior
        return Knowledge(own.followed_by(unknown))

    def for_bootstrap(self) -> "Model":
        """The model that replicates are drawn from.

        With few clusters in each area, σ_u² is often estimated near 0 though it is not, and errors
        drawn from that would be far too small. So it is at least its posterior mean, under a flat
        prior on σ_u and a normal likelihood. That lifts only an estimate below its standard error.
        """
        nested, fit, area = self.linear.nested, self.linear.regression, self.errors.area
        if not nested.has_clusters:
            return self
        error = nested.area_variance_error(fit)
        if not fit.area_variance < error:
            return self
        variances = np.linspace(0.01, 2.49, 125) ** 2  # in standard errors
        likelihoods = np.exp(-((variances - fit.area_variance / error) ** 2) / 2)
        least = error * float(np.average(variances, weights=likelihoods))
        area = area if area.variance >= least else normal(least)
        return replace(self, errors=replace(self.errors, area=area))

    def simulate_survey(self, random: np.random.Generator) -> tuple[Floats, Shifts]:
        """Transformed welfare for the survey's households, and the u and v that were drawn."""
        linear, survey = self.linear, self.linear.nested.survey
        u, v = self.errors.area.draw(random, len(survey.sizes)), np.zeros(0)
        errors = self.errors.household.draw(random, len(survey.weights))
        if linear.regression.scales is not None:
            errors *= linear.regression.scales
        if linear.nested.has_clusters:
            v = self.errors.cluster.draw(random, len(survey.clusters.sizes))
            errors += survey.clusters.each(v)
        return linear.predictions + survey.each(u) + errors, Shifts(u, v)

    def refit(
        self, response: Floats, progress: Progress, terms: Sequence[int] | None = None
    ) -> "Model":
        """The same method on new transformed welfare, starting from the fitted values."""
        method, nested, transform = self.method, self.linear.nested, self.linear.transform
        nested = nested if terms is None else nested.with_terms(terms)
        start = None if nested.one_level else self.linear.regression
        # The bound holds predictions, and not the survey's own draws.
        welfare = replace(transform, top=np.inf).back(response)
        if method.family == "box-cox":
            # A power can be fitted only to welfare above −shift, where some draws have stopped.
            lowest = (self.linear.welfare.min() - transform.shift) / 2
            linear = fit_linear(nested, np.maximum(welfare, lowest), method, start, progress)
        elif method.family == "log-shift" and method.shift is None:
            linear = fit_linear(nested, welfare, method, start, progress)
        else:
            linear = LinearFit(nested, welfare, transform, nested.fit(response, start))
        return fit_errors(linear, method, progress, self.errors)


def fit_linear(
    nested: NestedModel,
    welfare: Floats,
    method: Method,
    start: Regression | None = None,
    progress: Progress | None = None,
) -> LinearFit:
    transform = choose_transform(method.family, method.shift, nested, welfare, start, progress)
    transform = transform.bounded(welfare) if method.bounded else transform
    return LinearFit(nested, welfare, transform, nested.fit(transform.forward(welfare), start))


def fit_errors(
    linear: LinearFit, method: Method, progress: Progress, start: Errors | None = None
) -> Model:
    if method.errors in ("normal", "empirical"):
        return Model(method, linear, distributions.normal_errors(linear.regression))
    residuals = distributions.residuals_of(linear.nested.survey, linear.regression)
    if method.errors == "fixed-mixture":
        errors = distributions.fixed_errors(residuals, method.components)
    elif method.conditioning == "area-mean":
        errors = distributions.pseudo_em_errors(residuals, method.components, start, progress)
    elif start is None:
        errors = distributions.exact_errors(residuals, method.components, progress)
    else:
        errors = distributions.refit_exact(residuals, start, progress)
    return Model(method, linear, errors)
