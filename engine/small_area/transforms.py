"""Transforms T of welfare y, and the choice of their parameter by restricted likelihood.

    T(y) = ((y + c)^k − 1) / k,   or log(y + c) where k = 0           (Box and Cox 1964)

The power k or the shift c maximises the restricted likelihood of the nested error model for T(y),
scaled so that its Jacobian is 1 (Rojas-Perilla, Pannier, Schmid and Tzavidis 2020).

Shapes: y and T(y) (households,).
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np
from scipy import optimize, special

from fractile.engine.arrays import Floats
from fractile.engine.kernels import inline_kernel, vector_kernel
from fractile.engine.progress import Progress
from fractile.engine.small_area.nested import NestedModel, Regression

Family = Literal["log", "box-cox", "log-shift", "none"]
Inverse = tuple[float, float, float, float]
_LOG_2, _LOG2_E = math.log(2), 1 / math.log(2)
_TAYLOR = tuple(1 / math.factorial(k) for k in range(10, -1, -1))
POWERS = (-1.0, 2.0)
CEILING = 10  # times the largest welfare in the survey
_CLEARANCES = (1e-3, 30.0)  # lowest shifted welfare, in distances from the lowest to the median


@dataclass(frozen=True)
class Transform:
    """((y + shift)^power − 1) / power. Power 0 is the log, and None leaves welfare alone."""

    power: float | None = 0.0
    shift: float = 0.0
    ceiling: float = np.inf  # a negative power reaches infinite welfare, and so has no mean
    top: float = np.inf  # a bounded model's transformed welfare stops here

    def forward(self, welfare: Floats) -> Floats:
        """−∞ for welfare that the transform cannot reach."""
        if self.power is None:
            return welfare
        shifted = welfare + self.shift
        possible = shifted > 0
        values = special.boxcox(np.where(possible, shifted, 1), self.power)
        return np.where(possible, values, -np.inf)

    def back(self, values: Floats) -> Floats:
        """Welfare, which stops at −shift where a positive power runs out."""
        if self.top < np.inf:
            values = np.minimum(values, self.top)
        if self.power is None:
            return values
        if self.power == 0:
            welfare = quick_exp(values)
        else:
            welfare = np.maximum(1 + self.power * values, self._least) ** (1 / self.power)
        if self.shift:
            welfare -= self.shift
        return np.asarray(welfare)

    def bounded(self, welfare: Floats) -> "Transform":
        """One whose welfare passes the largest of these by no more than their range."""
        top = self.forward(np.array([2 * welfare.max() - welfare.min()]))
        return replace(self, top=float(top[0]))

    def log_jacobian(self, welfare: Floats) -> float:
        """Σ log T′(y), which makes a likelihood of T(y) one of y, the same for every transform."""
        if self.power is None:
            return 0.0
        return (self.power - 1) * float(np.log(welfare + self.shift).sum())

    @property
    def kinks(self) -> list[float]:
        """Where `back` is not smooth."""
        if not self.power:
            return [self.top]
        return [self.top, (self._least - 1) / self.power]

    @property
    def inverse(self) -> Inverse:
        """For `transformed_back`."""
        power = np.nan if self.power is None else float(self.power)
        return power, float(self.shift), self._least, float(self.top)

    @property
    def _least(self) -> float:
        """Of 1 + power × T."""
        return float(self.ceiling**self.power) if self.power and self.power < 0 else 0.0


@vector_kernel
def transformed_back(values: Floats, inverse: Inverse) -> None:
    """`Transform.back` for kernels, in place."""
    power, shift, least, top = inverse
    for i in range(len(values) if top < np.inf else 0):
        values[i] = min(values[i], top)
    if math.isnan(power):
        return
    if power:
        for i in range(len(values)):
            values[i] = math.exp(math.log(max(1 + power * values[i], least)) / power) - shift
    else:
        for i in range(len(values)):
            values[i] = _exp(values[i]) - shift


@vector_kernel
def quick_exp(values: Floats) -> Floats:
    result = np.empty(len(values))
    for i in range(len(values)):
        result[i] = _exp(values[i])
    return result


@inline_kernel
def _exp(x: float) -> float:
    """exp, to 12 digits, in a form that vectorises: it is a third of a simulation's work."""
    x = x if x < 600.0 else 600.0
    x = x if x > -600.0 else -600.0
    twos = np.rint(x * _LOG2_E)
    rest, series = x - twos * _LOG_2, 0.0
    for coefficient in _TAYLOR:
        series = series * rest + coefficient
    return series * float(np.int64((np.int64(np.int32(twos)) + 1023) << 52).view(np.float64))


def choose_transform(
    family: Family,
    shift: float | None,
    model: NestedModel,
    welfare: Floats,
    start: Regression | None = None,
    progress: Progress | None = None,
) -> Transform:
    """The transform of that family, with any free parameter estimated; roughly, from a `start`."""

    def best(transformed: Callable[[float], Floats], low: float, high: float) -> float:
        def deviance(x: float) -> float:
            if progress:
                progress.check()
            return -model.restricted_likelihood(transformed(x), start)

        found = optimize.minimize_scalar(
            deviance,
            bounds=(low, high),
            method="bounded",
            options={"xatol": (high - low) / 500 if start else 1e-5},
        )
        return round(float(found.x), 4)  # later digits are noise, which would spread to all results

    if family == "none":
        return Transform(None)
    if family == "box-cox":
        shifted = welfare + (shift or 0.0)
        relative = shifted / np.exp(np.log(shifted).mean())  # so that the Jacobian is 1
        power = best(lambda p: special.boxcox(relative, p), *POWERS)
        return Transform(power, shift or 0.0, CEILING * float(shifted.max()))
    if family == "log" or shift is not None:
        return Transform(0.0, shift or 0.0)
    above = welfare - welfare.min()
    unit = float(np.median(above[above > 0]))

    def scaled_logs(log_clearance: float) -> Floats:
        logs = np.log(above + unit * np.exp(log_clearance))
        return np.asarray(logs * np.exp(logs.mean()))

    clearance = unit * np.exp(best(scaled_logs, *np.log(_CLEARANCES)))
    return Transform(0.0, float(clearance - welfare.min()))
