"""The model that a chosen model's replicates are drawn from.

Choosing the terms again in each replicate is not enough. A term by area that was chosen by chance
counts there as true, and it took part of σ_u² with it: (χ² + 2) / A of the variance of A areas'
means, against a standard error of about √(2 / A). That is some 0.4 standard errors for one such
term among 200 areas. An interval that takes σ̂_u² as known falls short by about as much again
(Satterthwaite 1946). Replicates therefore have an area variance of at least σ̂_u² + 0.8 se. The
estimates keep σ̂_u².
"""

from dataclasses import replace

import numpy as np

from fractile.engine.small_area.mixtures import normal
from fractile.engine.small_area.model import Model

_ALLOWANCE = 0.8  # standard errors


class ChosenModel(Model):
    def _area_variance_error(self) -> float:
        nested, fit = self.linear.nested, self.linear.regression
        if nested.has_clusters:
            return nested.area_variance_error(fit)
        variances = fit.area_variance + fit.noise(nested.survey.unweighted)
        return float(np.sqrt(2 / np.sum(variances**-2.0)))

    def for_bootstrap(self) -> Model:
        usual, fit = super().for_bootstrap(), self.linear.regression
        least = fit.area_variance + _ALLOWANCE * self._area_variance_error()
        area = usual.errors.area
        if area.variance >= least:
            return usual
        area = area.centred((least / area.variance) ** 0.5) if len(area) > 1 else normal(least)
        return replace(usual, errors=replace(usual.errors, area=area))
