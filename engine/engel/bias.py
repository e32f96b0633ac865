"""What each estimator tends to in a large sample, when the model is true.

If the total has the shape s and an item the elasticity η, the class from p to p′ has the mean
[C(p′; ηs) − C(p; ηs)] / (p′ − p) times the overall mean: (4.25) of Iyengar (1964). An estimator's
limit is its value on those means, which gives (3.4) for concentration ratios, (4.3) for Wald's
estimator and (4.27) for least squares.

Shapes: edges (classes + 1,); elasticities and limits (items,).
"""

import numpy as np

from fractile.engine.arrays import Floats
from fractile.engine.engel.classes import Classes
from fractile.engine.engel.estimators import Statistics
from fractile.engine.engel.families import LOGNORMAL, Family
from fractile.engine.engel.grouped import fit_table

ESTIMATORS = (
    "elasticity",
    "elasticity_concentration",
    "elasticity_concentration_corrected",
    "elasticity_ols",
    "elasticity_wald",
)


def exact_table(family: Family, shape: float, edges: Floats, elasticities: Floats) -> Classes:
    """The population's class means, each over its overall mean; NaN where that is infinite."""
    shapes = shape * np.append(1.0, elasticities)[:, None]
    means = np.diff(family.curve(edges, shapes)) / np.diff(edges)
    return Classes(edges, means[0], means[1:])


def limits(family: Family, shape: float, edges: Floats, elasticities: Floats) -> Statistics:
    """Each estimator's limit on these classes, and that of the lognormal formula if it is wrong."""
    table = exact_table(family, shape, edges, elasticities)
    values = fit_table(family, table).values
    found = {name: values[name] for name in ESTIMATORS}
    if family is not LOGNORMAL:
        found["elasticity_lognormal"] = fit_table(LOGNORMAL, table).values["elasticity"]
    return found
