"""A fitted model of welfare: transform, regression, error distributions and area posteriors.

    T(y_ah) = x_ah β + u_a + ε_ah                          (1) of Elbers and van der Weide (2014)

A prediction conditions u_a on all the area's residuals, on their mean alone (35), or on nothing.

Shapes: welfare y and predictions xβ (surveyed households,); area errors (surveyed areas,).
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Literal

import numpy as np

from fractile.engine.arrays import Floats
from fractile.engine.progress import Progress
from fractile.engine.small_area import distributions
from fractile.engine.small_area.distributions import Components, Errors
from fractile.engine.small_area.nested import NestedModel, Regression, times
from fractile.engine.small_area.posterior import Posterior, Residuals, given_means, prior
from fractile.engine.small_area.transforms import Family, Transform, choose_transform

Conditioning = Literal["households", "area-mean", "none"]


@dataclass(frozen=True)
class Method:
    errors: Literal["mixture", "fixed-mixture", "normal", "empirical"] = "mixture"
    conditioning: Conditioning = "households"
    components: Components = (None, None)
    family: Family = "log"
    shift: float | None = None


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


@dataclass(frozen=True, eq=False)
class Model:
    method: Method
    linear: LinearFit
    errors: Errors  # normal, for ELL, which has no use for them

    def conditioned(self, conditioning: Conditioning) -> "Model":
        """The same fit, put to another use."""
        return replace(self, method=replace(self.method, conditioning=conditioning))

    def posterior(self) -> Posterior:
        """Of u in each surveyed area, and last in an area without a sample."""
        area, household = self.errors.area, self.errors.household
        survey, fit = self.linear.nested.survey, self.linear.regression
        finest = float(household.variances.min())
        unknown = prior(area, finest)
        if self.method.conditioning == "none":
            return unknown
        all_normal = len(area) == len(household) == 1  # then the mean says all there is to know
        if self.method.conditioning == "area-mean" or all_normal or area.variance == 0:
            means, noise = survey.means(fit.residuals), fit.noise(survey)
            return given_means(area, means, noise, finest).followed_by(unknown)
        return Residuals(survey, fit).condition(area, household).posterior.followed_by(unknown)

    def simulate_survey(self, area_errors: Floats, random: np.random.Generator) -> Floats:
        """Transformed welfare for the survey's households, with new household errors."""
        survey = self.linear.nested.survey
        errors = self.errors.household.draw(random, len(survey.weights))
        return self.linear.predictions + survey.each(area_errors) + errors

    def refit(self, response: Floats, progress: Progress) -> "Model":
        """The same method on new transformed welfare, starting from the fitted values."""
        method, nested, transform = self.method, self.linear.nested, self.linear.transform
        welfare = transform.back(response)
        if method.family == "box-cox":
            # A power can be fitted only to welfare above −shift, where some draws have stopped.
            lowest = (self.linear.welfare.min() - transform.shift) / 2
            linear = fit_linear(nested, np.maximum(welfare, lowest), method)
        elif method.family == "log-shift" and method.shift is None:
            linear = fit_linear(nested, welfare, method)
        else:
            linear = LinearFit(nested, welfare, transform, nested.fit(response))
        return fit_errors(linear, method, progress, self.errors)


def fit_linear(nested: NestedModel, welfare: Floats, method: Method) -> LinearFit:
    transform = choose_transform(method.family, method.shift, nested, welfare)
    return LinearFit(nested, welfare, transform, nested.fit(transform.forward(welfare)))


def fit_errors(
    linear: LinearFit, method: Method, progress: Progress, start: Errors | None = None
) -> Model:
    if method.errors in ("normal", "empirical"):
        return Model(method, linear, distributions.normal_errors(linear.regression))
    residuals = Residuals(linear.nested.survey, linear.regression)
    if method.errors == "fixed-mixture":
        errors = distributions.fixed_errors(residuals, method.components)
    elif method.conditioning == "area-mean":
        errors = distributions.pseudo_em_errors(residuals, method.components, start, progress)
    elif start is None:
        errors = distributions.exact_errors(residuals, method.components, progress)
    else:
        errors = distributions.refit_exact(residuals, start, progress)
    return Model(method, linear, errors)
