"""Collinearity and influence in a fitted model, on the whitened rows W = V^−½ X and r = V^−½ e.

    inflation_j = 1 / (1 − R²_j)                     for term j on the others
    leverage_h  = w_h (W′W)⁻¹ w_h′
    distance_h  = r_h² leverage_h / (p σ_ε² (1 − leverage_h)²)              (Cook 1977)

Shapes: W (households, p terms).
"""

from typing import NamedTuple

import numpy as np

from fractile.engine.arrays import Floats
from fractile.engine.small_area.model import LinearFit


class Influence(NamedTuple):
    inflation: Floats  # for each term but the constant
    residuals: Floats  # for each household, in its standard deviations
    leverages: Floats
    distances: Floats


def influence(linear: LinearFit) -> Influence:
    nested, fit = linear.nested, linear.regression
    basis, triangle = np.linalg.qr(nested.whitened(fit, nested.survey.covariates[:, nested.terms]))
    centred = triangle[1:, 1:]
    inflation = np.sum(centred**2, axis=0) * np.sum(np.linalg.inv(centred) ** 2, axis=1)
    leverages = np.sum(basis**2, axis=1)
    left = np.maximum(1 - leverages, 1e-9)
    residuals = nested.whitened(fit, fit.residuals) / np.sqrt(fit.household_variance * left)
    return Influence(
        inflation, residuals, leverages, residuals**2 * leverages / (len(nested.terms) * left)
    )
