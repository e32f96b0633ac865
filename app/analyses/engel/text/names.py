"""The names people read for the Engel statistics."""

from collections.abc import Mapping

from fractile.results.tables import Column
from fractile.text import say

ESTIMATORS = {
    "elasticity": say("Median split"),
    "elasticity_concentration": say("Concentration"),
    "elasticity_concentration_grouped": say("Concentration, in classes"),
    "elasticity_concentration_corrected": say("Concentration, corrected"),
    "elasticity_ols": say("Least squares"),
    "elasticity_wald": say("Wald"),
    "elasticity_loglog": say("Log-log, buyers"),
    "elasticity_lognormal": say("Lognormal formula"),
}
SEMILOG = {
    "elasticity_semilog_median": say("Semi-log, at the median"),
    "elasticity_semilog_mean": say("Semi-log, at the mean"),
    "semilog_slope": say("Semi-log slope δ"),
    "semilog_intercept": say("Semi-log intercept γ"),
}
OF_ITEMS = {
    "concentration": say("Concentration ratio"),
    "concentration_grouped": say("Concentration ratio, in classes"),
    "scale": say("Scale A"),
    "mean": say("Mean spending"),
    "budget_share": say("Budget share"),
}
OF_TOTAL = {
    "lambda": say("Inequality λ"),
    "theta": say("Location θ"),
    "shape": say("Shape s"),
    "gini": say("Gini"),
    "gini_grouped": say("Gini, between classes"),
    "gini_corrected": say("Gini, corrected for grouping"),
}
STATISTICS = ESTIMATORS | SEMILOG | OF_ITEMS | OF_TOTAL
FAMILIES = {
    "lognormal": say("lognormal"),
    "log-logistic": say("log-logistic"),
    "pareto": say("Pareto"),
}
KINDS = {
    "inferior": say("inferior"),
    "luxury": say("luxury"),
    "necessity": say("necessity"),
    "necessity or luxury": say("necessity or luxury"),  # not a message
    "inferior or necessity": say("inferior or necessity"),  # not a message
    "undetermined": say("undetermined"),
}
ERROR_BASES = {
    "design": say("design"),
    "subsamples": say("subsamples"),
    "assumed scatter": say("assumed scatter"),  # not a message
    "lower bound": say("lower bound"),  # not a message
}
_ROUNDING = 1e-9


def kind(lower: float, upper: float) -> str:
    """A key of `KINDS` that says only as much as the interval shows; empty without one."""
    lower, upper = lower - _ROUNDING, upper + _ROUNDING
    shown = (upper < 0, lower > 1, lower > 0 and upper < 1, lower > 0, upper < 1, lower < upper)
    return next((key for key, holds in zip(KINDS, shown, strict=True) if holds), "")


def columns(names: Mapping[str, str], decimals: int) -> dict[str, Column]:
    return {name: Column(label, decimals=decimals) for name, label in names.items()}
