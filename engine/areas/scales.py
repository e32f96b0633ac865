"""The scale on which the area-level model is fitted, and the way back from it.

    scale    θ          ψ from a direct variance V     corrected estimate
    none     y          V                              θ̂
    log      ln y       V / y²                         exp(θ̂ + MSE/2); under ML, exp(θ̂ + g1/2)
    arcsin   asin √p    V / (4·p·(1 − p))              (1 − cos 2θ̂ · e^(−2·g1)) / 2

The last is the mean of sin²θ where θ is normal about θ̂ with variance g1. The form for ML, and its
MSE, are Slud and Maiti's (2006), and serve for sampled areas. Symbols are those of `fay_herriot`.
"""

from typing import Literal, NamedTuple

import numpy as np

from fractile.engine.areas.fay_herriot import FayHerriot
from fractile.engine.arrays import Floats

Transform = Literal["none", "log", "arcsin"]
_OVERSHOOT = 0.2  # sin² turns back beyond its range; this stops it at 4 points


class Scale(NamedTuple):
    transform: Transform = "none"
    corrected: bool = True

    def forward(self, values: Floats) -> Floats:
        if self.transform == "arcsin":
            return np.asarray(np.arcsin(np.sqrt(values.clip(0, 1))))
        return np.log(values.clip(1e-300)) if self.transform == "log" else values

    def held(self, theta: Floats) -> Floats:
        """Within the range of `forward`."""
        return theta.clip(0, np.pi / 2) if self.transform == "arcsin" else theta

    def back(self, theta: Floats) -> Floats:
        if self.transform == "arcsin":
            return np.asarray(np.sin(self.held(theta)) ** 2)
        return np.exp(theta) if self.transform == "log" else theta

    def slope(self, values: Floats) -> Floats:
        """Of `back`, where it gives these values."""
        if self.transform == "arcsin":
            return np.asarray(2 * np.sqrt((values * (1 - values)).clip(0)))
        return values if self.transform == "log" else np.ones_like(values)

    def estimate(self, model: FayHerriot) -> Floats:
        theta, g1 = model.prediction, model.conditional_variance
        if not self.corrected or self.transform == "none":
            return self.back(theta)
        if self.transform == "arcsin":
            theta = theta.clip(-_OVERSHOOT, np.pi / 2 + _OVERSHOOT)
            return (1 - np.cos(2 * theta) * np.exp(-2 * g1)) / 2
        return np.exp(theta + np.where(model.fitted & (model.method == "ml"), g1, model.mse) / 2)

    def mse(self, model: FayHerriot) -> Floats:
        """Of `estimate`. For the arcsine it is only a first approximation."""
        delta = self.slope(self.estimate(model)) ** 2 * model.mse
        if self.transform == "log" and self.corrected and model.method == "ml":
            own = _slud_maiti_mse(model)
            return np.where(model.fitted & (own > 0), own, delta)
        return delta


def arcsine_conditioning(model: FayHerriot) -> Floats:
    """A rate's MSE given its own estimate, over its mean in samples drawn about x'β.

    The variance of sin²θ, for θ normal about t with variance s, is in proportion to
    1 − cos 4t · e^(−4s). In such samples t is itself normal about x'β, with variance A·γ.
    """
    held, blur = Scale("arcsin").held, np.exp(-4 * model.mse)
    spread = np.exp(-8 * model.variance * model.own_share)
    own = 1 - np.cos(4 * held(model.prediction)) * blur
    return np.asarray(own / (1 - np.cos(4 * held(model.synthetic)) * blur * spread))


def _slud_maiti_mse(model: FayHerriot) -> Floats:
    """The best predictor's MSE less the bias of its estimate, plus the cost of estimating β and A.

    The first is e^(2·(x'β + A))·(1 − E), with E = e^(−g1). ML's bias in A enters it twice over, as
    it does in R's emdi, which makes the result a little larger.
    """
    own, v, spread = model.own_share, model.weights, model.variance_of_variance
    squared, rest = (1 - own) ** 2, np.exp(-model.conditional_variance)
    slope = 2 * (1 - rest) + squared * rest
    curvature = 2 * (1 - rest) + squared * rest * (2 - v - squared / 2)
    bias = 2 * (1 - rest) * model.synthetic_variance + 2 * model.bias * slope + spread * curvature
    cost = squared * rest * (model.synthetic_variance + spread * ((1 + 3 * own) ** 2 / 4 + v))
    return np.exp(2 * (model.synthetic + model.variance)) * (1 - rest - bias + cost)
