"""Estimates from tables of class means, and the errors that such tables can support.

q and Q, the poorer half's shares of the total and of an item, are read from the table's curves.
For a simple random sample whose households all lie on E(y | x) = A x^η, Iyengar (1964) gives

    Var η̂ = [Var Q / φ²(λη) − 2η Cov(q, Q) / (φ(λ) φ(λη)) + η² Var q / φ²(λ)] / λ²   (2.16)
    Var λ̂ = Var q / φ²(λ)                                                           (2.19)

That is the delta method, which is applied here in any family. With k independent subsamples, the
error is instead the standard deviation of their estimates over √k.

Shapes: curves (…, classes + 1), where … is nothing or items; covariances (items, 2, 2).
"""

from collections.abc import Sequence
from dataclasses import replace
from itertools import product

import numpy as np

from fractile.engine.arrays import Floats
from fractile.engine.engel.classes import (
    AT_MEDIAN,
    Classes,
    edges_of,
    halves,
    log_regression,
    running,
    trapezoid_ratio,
)
from fractile.engine.engel.estimators import (
    Constancy,
    EngelFit,
    Margins,
    delta_errors,
    gradients,
    statistics,
)
from fractile.engine.engel.families import LOGNORMAL, Family, floats


def poorer_half(family: Family, edges: Floats, curve: Floats) -> Floats:
    """The curve at ½, exact within the family wherever the classes end.

    The shape at the class ends on either side is interpolated against the probit of p. Under the
    lognormal, that is interpolating the probit of the curve.
    """
    nearest = np.argmin(np.abs(edges - 0.5))
    if abs(edges[nearest] - 0.5) < AT_MEDIAN:
        return curve[..., nearest]
    after = np.searchsorted(edges, 0.5)
    sides = np.clip([after - 1, after], 1, len(edges) - 2)  # 0 and 1 say nothing of the shape
    shapes = family.shape_at(edges[sides], curve[..., sides])
    below, above = LOGNORMAL.deviate(edges[sides])
    along = below / (below - above) if below != above else 0.0
    return family.curve(0.5, (1 - along) * shapes[..., 0] + along * shapes[..., 1])


def margins(family: Family, classes: Classes, means: Floats) -> Margins:
    curve, mean = classes.curve(means), classes.mean(means)
    ratio = trapezoid_ratio(classes.edges, curve)
    half = poorer_half(family, classes.edges, curve)
    return Margins(np.log(np.where(mean > 0, mean, np.nan)), half, ratio, ratio)


def fit_table(family: Family, classes: Classes) -> EngelFit:
    """Estimates with no errors."""
    total, items = margins(family, classes, classes.total), margins(family, classes, classes.items)
    found = statistics(family, classes.edges, total, items)
    values = {name: value for name, value in found.items() if not name.endswith("_grouped")}
    values["elasticity_ols"] = log_regression(classes.shares, classes.total, classes.items).slope
    return EngelFit(classes, values, {}, np.nan, _constancy(classes))


def _constancy(classes: Classes) -> Constancy:
    """The classes' scatter about the two lines is the only guide to how much of a bend is noise."""
    parts = halves(classes.edges)
    fits = [log_regression(weights, classes.total, classes.items) for weights in parts]
    spare = sum(np.count_nonzero(weights) - 2 for weights in parts)
    squares = sum(fit.residuals**2 @ weights for fit, weights in zip(fits, parts, strict=True))
    spread = (fits[1].by_item - fits[0].by_item) ** 2 @ (1 / classes.shares)
    se = np.sqrt(squares * spread / (spare if spare >= 2 else np.nan))
    return Constancy(fits[0].slope, fits[1].slope, se, float(spare))


def half_covariance(family: Family, first: Floats, second: Floats, scatter: float = 0.0) -> Floats:
    """n Cov of the poorer half's shares of two items with these shapes: (2.17), in any family.

    `scatter` is the log standard deviation of a factor that both share; use it for a variance.
    """
    one, other = family.curve(0.5, first), family.curve(0.5, second)
    at_median = [np.exp(s * family.deviate(0.5)) / family.moment(s) for s in (first, second)]
    joint = family.moment(first + second) / (family.moment(first) * family.moment(second))
    poorer = family.curve(0.5, first + second)
    both = (1 - one) * (1 - other) * poorer + one * other * (1 - poorer)
    return floats(
        np.exp(scatter**2) * joint * both
        - at_median[1] * one * (1 - one)
        - at_median[0] * other * (1 - other)
        + at_median[0] * at_median[1] / 4
    )


@np.errstate(all="ignore")
def least_squares_variance(
    family: Family, edges: Floats, shape: Floats, item_shape: Floats, scatter: float
) -> Floats:
    """n Var of the least-squares elasticity over fractile classes (4.28, 4.29), in any family.

    With x and y over their means, a household's influence is l·x + m·y + k, where l and m are the
    slope's derivatives by its class's shares of x and y, and k allows for the class limits being
    estimated. The variance sums the family's moments of that over the classes.
    """
    people = np.diff(edges)
    shapes = [np.full((len(item_shape), 1), shape), item_shape[:, None]]
    shares = [np.diff(family.curve(edges, each)) for each in shapes]
    line = log_regression(people, shares[0][0] / people, shares[1] / people)
    slopes = [line.by_total / shares[0], line.by_item / shares[1]]
    jumps = sum(
        np.diff(slope) * np.exp(s * family.deviate(edges[1:-1])) / family.moment(s)
        for slope, s in zip(slopes, shapes, strict=True)
    )
    constant = (jumps @ (1 - edges[1:-1]))[:, None] - running(floats(jumps))
    terms = [*zip(slopes, shapes, strict=True), (constant, 0 * shapes[0])]
    variance = np.zeros(len(item_shape))
    for (i, (first, s)), (j, (second, t)) in product(enumerate(terms), repeat=2):
        moment = family.moment(s + t) / (family.moment(s) * family.moment(t))
        noise = np.exp(scatter**2) if i == j == 1 else 1
        variance += noise * (first * second * moment * np.diff(family.curve(edges, s + t))).sum(1)
    return variance


def with_model_errors(family: Family, fit: EngelFit, size: float, scatter: float) -> EngelFit:
    """The paper's variances (2.16), (2.19) and (4.29), for a simple random sample of this size.

    With no scatter they are only lower bounds, and give no interval.
    """
    classes = fit.classes
    shape = fit.values["shape"]
    item_shape = fit.values["elasticity"] * shape
    covariance = np.empty((len(item_shape), 2, 2))
    covariance[:, 0, 0] = of_total = half_covariance(family, shape, shape) / size
    covariance[:, 0, 1] = covariance[:, 1, 0] = half_covariance(family, shape, item_shape) / size
    covariance[:, 1, 1] = half_covariance(family, item_shape, item_shape, scatter) / size
    total, items = margins(family, classes, classes.total), margins(family, classes, classes.items)
    slopes = gradients(family, classes.edges, total, items)
    of_line = least_squares_variance(family, classes.edges, shape, item_shape, scatter)
    errors = {
        "elasticity": delta_errors(slopes["elasticity"][[1, 5]], covariance),
        "elasticity_ols": np.sqrt(np.maximum(of_line, 0) / size),
        "lambda": np.abs(slopes["lambda"][1, 0]) * np.sqrt(np.maximum(of_total, 0)),
    }
    return replace(fit, errors=errors, degrees_of_freedom=size - 1 if scatter else np.nan)


def fit_subsamples(family: Family, parts: Sequence[Classes], whole: Classes | None) -> EngelFit:
    """Errors from the spread of independent subsamples; for two, half their difference.

    The estimates are those of the `whole` sample's table, or failing that the subsamples' mean.
    """
    fits = [fit_table(family, part) for part in parts]
    each = {name: np.array([fit.values[name] for fit in fits]) for name in fits[0].values}
    spread = {name: each[name].std(axis=0, ddof=1) / np.sqrt(len(parts)) for name in each}
    # Subsamples that agree to the last digit show a copied table, not a perfect estimate.
    errors = {name: np.where(se > 0, se, np.nan) for name, se in spread.items()}
    fit = fit_table(family, whole or _pooled(parts))
    values = fit.values if whole else {name: floats(each[name].mean(axis=0)) for name in each}
    return replace(
        fit,
        values=values,
        errors=errors,
        degrees_of_freedom=len(parts) - 1,
        subsamples=tuple(parts),
    )


def _pooled(parts: Sequence[Classes]) -> Classes:
    people = np.sum([part.shares for part in parts], axis=0)
    total = np.sum([part.shares * part.total for part in parts], axis=0)
    items = np.sum([part.shares * part.items for part in parts], axis=0)
    return Classes(edges_of(people), total / people, items / people, parts[0].limits)
