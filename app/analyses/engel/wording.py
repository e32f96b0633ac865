"""The names people read for the Engel statistics."""

from fractile.results.tables import Column

ESTIMATORS = {
    "elasticity": "Median split",
    "elasticity_concentration": "Concentration",
    "elasticity_concentration_grouped": "Concentration, in classes",
    "elasticity_concentration_corrected": "Concentration, corrected",
    "elasticity_ols": "Least squares",
    "elasticity_wald": "Wald",
    "elasticity_loglog": "Log-log, buyers",
    "elasticity_lognormal": "Lognormal formula",
}
SEMILOG = {
    "elasticity_semilog_median": "Semi-log, at the median",
    "elasticity_semilog_mean": "Semi-log, at the mean",
    "semilog_slope": "Semi-log slope δ",
    "semilog_intercept": "Semi-log intercept γ",
}
OF_ITEMS = {
    "concentration": "Concentration ratio",
    "concentration_grouped": "Concentration ratio, in classes",
    "scale": "Scale A",
    "mean": "Mean spending",
    "budget_share": "Budget share",
}
OF_TOTAL = {
    "lambda": "Inequality λ",
    "theta": "Location θ",
    "shape": "Shape s",
    "gini": "Gini",
    "gini_grouped": "Gini, between classes",
    "gini_corrected": "Gini, corrected for grouping",
}
STATISTICS = ESTIMATORS | SEMILOG | OF_ITEMS | OF_TOTAL
FAMILIES = {"lognormal": "lognormal", "log-logistic": "log-logistic", "pareto": "Pareto"}


def columns(names: dict[str, str], decimals: int) -> dict[str, Column]:
    return {name: Column(label, decimals=decimals) for name, label in names.items()}
