"""The normal distribution inside kernels: quick, and accurate far into the lower tail.

Φ and φ are `scipy.stats.norm`'s cdf and pdf, and tests hold them to those. A draw between a and b
is Φ⁻¹(Φ(a) + U (Φ(b) − Φ(a))) for a uniform U, which tests hold to `scipy.stats.truncnorm`.
"""

import math

import numpy as np
from scipy.special import ndtr

from fractile.engine.arrays import Floats
from fractile.engine.kernels import kernel, vector_kernel

_LOWEST, _HIGHEST, _PER_UNIT = -36.0, 12.0, 64
_KNOTS = np.arange(_LOWEST * _PER_UNIT, _HIGHEST * _PER_UNIT + 1) / _PER_UNIT
_CDF = ndtr(_KNOTS)
_PDF = np.exp(-(_KNOTS**2) / 2) / math.sqrt(2 * math.pi)
_CENTRAL = 0.47575
_FAR = -12.0  # beyond this, draws come by rejection


@vector_kernel
def cdf_and_pdf(x: float) -> tuple[float, float]:
    """Φ(x) and φ(x) by Taylor series about tabulated knots; x is held within −36 to 12."""
    x = x if x > _LOWEST else _LOWEST  # written so that NaN also lands inside the table
    x = x if x < _HIGHEST else _HIGHEST
    knot = np.uint32((x - _LOWEST) * _PER_UNIT + 0.5)
    a = knot * (1 / _PER_UNIT) + _LOWEST
    d = x - a
    second, third = (a * a - 1) * (1 / 6), a * (3 - a * a) * (1 / 24)
    area = d * (1 + d * (-0.5 * a + d * (second + d * third)))
    fall = 1 + d * (-a + d * (3 * second + d * 4 * third))
    return _CDF[knot] + _PDF[knot] * area, _PDF[knot] * fall


@vector_kernel
def cdf(x: float) -> float:
    return cdf_and_pdf(x)[0]


@vector_kernel
def mass_between(low: float, high: float) -> float:
    """Φ(high) − Φ(low), taken in whichever tail keeps its digits."""
    if low + high > 0:
        low, high = -high, -low
    return max(cdf(high) - cdf(low), 1e-290)


@vector_kernel
def _central_quantile(p: float) -> float:
    q = p - 0.5
    r = q * q
    top = (-39.69683028665376 * r + 220.9460984245205) * r - 275.9285104469687
    top = ((top * r + 138.3577518672690) * r - 30.66479806614716) * r + 2.506628277459239
    bottom = (-54.47609879822406 * r + 161.5858368580409) * r - 155.6989798598866
    bottom = ((bottom * r + 66.80131188771972) * r - 13.28068155288572) * r + 1
    return q * top / bottom


@kernel
def quantile(p: float) -> float:
    """Φ⁻¹(p) by Acklam's rational approximations, with a relative error of about 10⁻⁹."""
    if abs(p - 0.5) < _CENTRAL:
        return _central_quantile(p)
    r = math.sqrt(-2 * math.log(max(min(p, 1 - p), 1e-300)))
    top = (-7.784894002430293e-3 * r - 0.3223964580411365) * r - 2.400758277161838
    top = ((top * r - 2.549732539343734) * r + 4.374664141464968) * r + 2.938163982698783
    bottom = (7.784695709041462e-3 * r + 0.3224671290700398) * r + 2.445134137142996
    bottom = (bottom * r + 3.754408661907416) * r + 1
    return top / bottom if p < 0.5 else -top / bottom


@kernel
def _draw_far(low: float, high: float, rng: np.random.Generator) -> float:
    """Robert's exponential rejection, for an interval deep in the lower tail."""
    reach = -math.expm1(high * (high - low))
    while True:
        excess = math.log1p(-reach * rng.random()) / high
        if rng.random() < math.exp(-excess * excess / 2):
            return high - excess


@kernel
def draw_below(high: float, rng: np.random.Generator) -> float:
    """A standard normal draw, given that it is below `high`."""
    if high < _FAR:
        return _draw_far(-math.inf, high, rng)
    return min(quantile((1 - rng.random()) * cdf(high)), high)


@vector_kernel
def draw_all_below(high: Floats, rng: np.random.Generator) -> Floats:
    """As `draw_below`, in passes that have no branches, but for a last one that mends the tails."""
    p, drawn = rng.random(len(high)), np.empty(len(high))
    for i in range(len(high)):
        p[i] = (1 - p[i]) * cdf(high[i])
    for i in range(len(high)):
        drawn[i] = _central_quantile(p[i])
    for i in range(len(high)):
        if abs(p[i] - 0.5) >= _CENTRAL:
            drawn[i] = _draw_far(-math.inf, high[i], rng) if high[i] < _FAR else quantile(p[i])
    return drawn


@kernel
def draw_between(low: float, high: float, rng: np.random.Generator) -> float:
    """A standard normal draw, given that it is between `low` and `high`."""
    sign = 1.0
    if low + high > 0:
        sign, low, high = -1.0, -high, -low
    if high < _FAR:
        return sign * _draw_far(low, high, rng)
    below = cdf(low)
    drawn = quantile(below + (1 - rng.random()) * (cdf(high) - below))
    return sign * min(max(drawn, low), high)
