"""Simple curvature in a covariate x with the mean x̄: (x − x̄)², or the root sign(x) √|x|.

A square suits an effect that bends within an even spread of x, and a root one that fades along a
long tail, where a square would rest on a few households. Shapes: x (households,).
"""

from typing import Literal

import numpy as np

from fractile.engine.arrays import Floats

_LONG_TAILED = 1.5  # a skewness
_FEWEST = 10  # households, in effect, for a term to rest on


def curved(x: Floats, mean: float, *, root: bool) -> Floats:
    return np.asarray(np.sign(x) * np.sqrt(np.abs(x)) if root else (x - mean) ** 2)


def support(x: Floats) -> float:
    """How many households a slope in x rests on: (Σ d²)² / Σ d⁴, for deviations d from the mean."""
    squares = (x - x.mean()) ** 2
    return float(squares.sum() ** 2 / np.sum(squares**2)) if squares.any() else 0.0


def suited_curve(x: Floats) -> Literal["square", "root"] | None:
    if np.all((x == x.min()) | (x == x.max())):
        return None
    root = bool(abs(np.mean(((x - x.mean()) / x.std()) ** 3)) > _LONG_TAILED)
    if support(curved(x, float(x.mean()), root=root)) < _FEWEST:
        return None
    return "root" if root else "square"
