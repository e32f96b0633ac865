"""Iyengar's (1964) estimators, as functions of a few numbers for the total and for each item.

The model is E(y | x) = A x^η (2.1). q and Q are the poorer half's shares of x and of y (2.3), and
L₀ and L their concentration ratios. s(·) is the family's shape with that share or that ratio.

    median split     η = s(Q) / s(q), for the lognormal Φ⁻¹(Q) / Φ⁻¹(q)           (2.4)
                     λ = −Φ⁻¹(q),  θ = log x̄ − λ²/2                               (2.6)
                     A = ȳ / E x^η                                                (2.6)
    concentration    η = s(L) / s(L₀)                                             (3.3)
    Wald             η = logit Q / logit q                                        (4.2)
    semi-log         E(y | x) = γ + δ log x                                       (5.11)
                     at the median  η(C) = (½ − Q) / (λ φ(0))                     (5.15)
                     at the mean    η(μ) = η(C) / (1 + η(C) λ²/2)                 (5.17)

The corrected concentration estimator is not the paper's: it finds the shapes whose trapezoid
ratios over the same classes (3.4) are the observed ones.

Shapes: the total's margins and statistics are scalars, and the items' are (items,).
"""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import NamedTuple, TypeAlias

import numpy as np
from scipy import special

from fractile.engine.arrays import Floats
from fractile.engine.engel.classes import Classes, trapezoid_ratio
from fractile.engine.engel.families import LOGNORMAL, Family, floats
from fractile.engine.survey.intervals import Tails, t_interval
from fractile.engine.survey.variance import Linearised

Statistics: TypeAlias = dict[str, Floats]

_NORMAL_PEAK = 1 / np.sqrt(2 * np.pi)


class Margins(NamedTuple):
    """All that the estimators need to know of one kind of spending."""

    log_mean: Floats
    half: Floats  # the poorer half's share: q for the total, Q for an item
    ratio: Floats  # the concentration ratio, from the finest data there are
    class_ratio: Floats  # the trapezoid ratio over the classes


class Constancy(NamedTuple):
    """Each item's least-squares elasticity within the poorer and the richer half."""

    poorer: Floats
    richer: Floats
    se: Floats  # of their difference; NaN if it cannot be told
    degrees_of_freedom: float


@dataclass(frozen=True, eq=False)
class EngelFit:
    """Statistics of the total have no axis; those of items have one entry for each item."""

    classes: Classes
    values: Statistics
    errors: Mapping[str, Floats]  # lacks the statistics that have none
    degrees_of_freedom: float  # NaN where the errors support no interval
    constancy: Constancy
    buyers: Floats = field(default_factory=lambda: np.empty(0))  # among sample households
    elasticities: Linearised | None = None  # for comparing domains
    # Of household rows: the elasticities that their own totals give, whatever the family.
    observed: Floats | None = None
    tails: Tails | None = None  # of the elasticities' errors, where those are the observed ones
    subsamples: tuple[Classes, ...] = ()

    def estimate(self, statistic: str) -> tuple[Floats, Floats, Floats, Floats]:
        """The estimate, its standard error and its 95% limits."""
        value = self.values[statistic]
        se = np.where(np.isfinite(value), self.errors.get(statistic, np.nan), np.nan)
        if statistic == "elasticity" and self.tails:
            return value, se, *self.tails.interval(value, se, self.degrees_of_freedom)
        if statistic != "scale":
            return value, se, *t_interval(value, se, self.degrees_of_freedom)
        # A is positive, and its error is that of an exponent.
        with np.errstate(all="ignore"):
            lower, upper = np.exp(t_interval(np.log(value), se / value, self.degrees_of_freedom))
        return value, se, lower, upper


def corrected_shape(family: Family, edges: Floats, class_ratio: Floats) -> Floats:
    """The shape whose trapezoid ratio over these classes is the observed one."""
    return family.solve(
        lambda shape: trapezoid_ratio(edges, family.curve(edges, shape[..., None])), class_ratio
    )


@np.errstate(all="ignore")
def statistics(family: Family, edges: Floats, total: Margins, item: Margins) -> Statistics:
    """Every statistic that follows from the margins. What cannot be computed is NaN."""
    shape, item_shape = family.shape_at(0.5, total.half), family.shape_at(0.5, item.half)
    corrected = corrected_shape(family, edges, total.class_ratio)
    elasticity = item_shape / shape
    log_unit = total.log_mean - np.log(family.moment(shape))  # log x where the deviate is 0
    lambda_ = LOGNORMAL.shape_at(0.5, total.half)
    theta = total.log_mean - lambda_**2 / 2
    at_median = (0.5 - item.half) / (lambda_ * _NORMAL_PEAK)
    rise_to_mean = 1 + at_median * lambda_**2 / 2
    mean = np.exp(item.log_mean)

    def by_ratios(of_item: Floats, of_total: Floats) -> Floats:
        return family.shape_of_ratio(of_item) / family.shape_of_ratio(of_total)

    found = {
        "lambda": lambda_,
        "theta": theta,
        "shape": shape,
        "gini": total.ratio,
        "gini_grouped": total.class_ratio,
        "gini_corrected": family.ratio(corrected),
        "elasticity": elasticity,
        "elasticity_concentration": by_ratios(item.ratio, total.ratio),
        "elasticity_concentration_grouped": by_ratios(item.class_ratio, total.class_ratio),
        "elasticity_concentration_corrected": corrected_shape(family, edges, item.class_ratio)
        / corrected,
        "elasticity_wald": special.logit(item.half) / special.logit(total.half),
        "elasticity_semilog_median": at_median,
        "elasticity_semilog_mean": np.where(rise_to_mean > 0, at_median / rise_to_mean, np.nan),
        "semilog_slope": at_median * mean,
        "semilog_intercept": mean * (1 - at_median * theta),
        "concentration": item.ratio,
        "concentration_grouped": item.class_ratio,
        "scale": np.exp(item.log_mean - elasticity * log_unit) / family.moment(item_shape),
        "mean": mean,
        "budget_share": np.exp(item.log_mean - total.log_mean),
    }
    return {name: np.where(np.isfinite(value), value, np.nan) for name, value in found.items()}


@np.errstate(all="ignore")
def gradients(family: Family, edges: Floats, total: Margins, item: Margins) -> Statistics:
    """Central differences by the total's four margins, then the item's: 8 × items each.

    Statistics of the total alone give 8 × 1.
    """
    step = 1e-6
    moves = step * np.hstack([np.eye(8), -np.eye(8)])[..., None]
    moved = [floats(margin + move) for margin, move in zip((*total, *item), moves, strict=True)]
    found = statistics(family, edges, Margins(*moved[:4]), Margins(*moved[4:]))
    return {name: (value[:8] - value[8:]) / (2 * step) for name, value in found.items()}


def delta_errors(gradient: Floats, covariance: Floats) -> Floats:
    """Standard errors from a gradient (margins × items) and items × margins × margins."""
    return floats(np.sqrt(np.maximum(np.einsum("ai,iab,bi->i", gradient, covariance, gradient), 0)))


def engel_curve(fit: EngelFit, item: int, totals: Floats) -> Floats:
    """A x^η at these totals (2.1)."""
    return floats(fit.values["scale"][item] * totals ** fit.values["elasticity"][item])


def semilog_elasticities(fit: EngelFit) -> Floats:
    """δ / (γ + δ log x) at each class's mean, where that curve is above 0: items × classes."""
    slope, intercept = (
        fit.values[name][:, None] for name in ("semilog_slope", "semilog_intercept")
    )
    spending = intercept + slope * np.log(fit.classes.total)
    return slope / np.where(spending > 0, spending, np.nan)
