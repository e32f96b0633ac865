"""Whether an area-level model fits: its coefficients, and its standardised residuals z.

An area is an outlier if |z| would be passed by any of the m areas with a chance under 1%. Normality
is judged by Jarque and Bera's (1987) moments in a large map, and by Shapiro and Wilk (1965) below
that. R² is the share of the areas' true variance that the covariates explain.
"""

from typing import NamedTuple

import numpy as np
from scipy import special, stats

from fractile.engine.areas.fay_herriot import FayHerriot
from fractile.engine.arrays import Bools, Floats
from fractile.engine.survey.intervals import t_interval, t_test

_CHANCE, _MOST_FOR_SHAPIRO = 0.01, 5000


class Coefficients(NamedTuple):
    estimate: Floats
    se: Floats
    lower: Floats
    upper: Floats
    p: Floats


class ResidualChecks(NamedTuple):
    residuals: Floats  # z
    outliers: Bools
    skewness: float
    kurtosis: float
    normality_p: float
    r_squared: float

    @property
    def far_from_normal(self) -> bool:
        """By more than chance, and by enough to harm the intervals."""
        return self.normality_p < 0.001 and (abs(self.skewness) > 1 or self.kurtosis > 6)


def coefficients(model: FayHerriot, combinations: Floats) -> Coefficients:
    """Of the linear combinations of β in the rows, such as those that undo a standardisation."""
    estimate = combinations @ model.coefficients
    se = np.sqrt(np.einsum("ij,ij->i", combinations @ model.covariance, combinations))
    freedom = int(model.fitted.sum()) - model.x.shape[1]
    return Coefficients(
        estimate, se, *t_interval(estimate, se, freedom), t_test(estimate, se, freedom)[1]
    )


def residual_checks(model: FayHerriot) -> ResidualChecks:
    z = model.standardised_residuals
    known = z[np.isfinite(z)]
    shape = [np.nan] * 3
    if known.std() > 1e-6:
        test = stats.shapiro if len(known) <= _MOST_FOR_SHAPIRO else stats.jarque_bera
        shape = [stats.skew(known), stats.kurtosis(known, fisher=False), test(known).pvalue]
    skewness, kurtosis, p = map(float, shape)
    explained = float(model.synthetic[model.fitted].var()) if model.x.shape[1] > 1 else 0.0
    outliers = np.abs(z) > -special.ndtri(_CHANCE / (2 * len(known)))
    r_squared = explained / (explained + model.variance) if explained else 0.0
    return ResidualChecks(z, outliers, skewness, kurtosis, p, r_squared)


def normal_scores(count: int) -> Floats:
    """Where sorted normal values are expected to lie (Blom 1958)."""
    return np.asarray(special.ndtri((np.arange(count) + 0.625) / (count + 0.25)))
