"""exp and the normal distribution's tail in single precision, in forms that vectorise.

Each is a polynomial through Chebyshev's nodes, good to about 10⁻⁶. The tail's is in
t = 1 / (1 + p|z|), in which it is smooth out to infinity.

Shapes: one number in, one out.
"""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from numba import extending, types
from numba.core import cgutils
from numpy.polynomial import chebyshev
from scipy import special

from fractile.engine.arrays import Floats
from fractile.engine.kernels import inline_kernel

Single = np.float32
ZERO, HALF, ONE = Single(0), Single(0.5), Single(1)
_LOG2_E = Single(1 / math.log(2))
_LEAST_POWER = Single(-60)  # of 2, so that no product is subnormal, which is slow
_PER_SCORE = Single(0.3)


def _polynomial(function: Callable[[Floats], Floats], degree: int) -> tuple[Single, ...]:
    """Its coefficients from the highest power down, for arguments from −1 to 1."""
    nodes = chebyshev.chebpts1(degree + 1)
    return tuple(np.polyfit(nodes, function(nodes), degree).astype(Single))


def _scaled_tail(x: Floats) -> Floats:
    t = (1 + x) / 2
    return np.asarray(special.erfcx((1 / t - 1) / float(_PER_SCORE) / math.sqrt(2)) / 2 / t)


_POWER = _polynomial(lambda x: 2 ** (x / 2), 5)
_TAIL = _polynomial(_scaled_tail, 8)


@extending.intrinsic  # type: ignore[untyped-decorator]
def _at(_: Any, x: Any, coefficients: Any) -> Any:
    """Horner's rule, written out: with a loop inside it, the caller's would not vectorise."""

    def code(context: Any, builder: Any, signature: Any, given: Any) -> Any:
        total, *others = cgutils.unpack_tuple(builder, given[1])
        for coefficient in others:
            product = builder.fmul(total, given[0], flags=["contract"])
            total = builder.fadd(product, coefficient, flags=["contract"])
        return total

    return types.float32(types.float32, coefficients), code


@inline_kernel
def decay(x: Single) -> Single:
    """exp(x) for x ≤ 0, and 1 above that."""
    twos = x * _LOG2_E
    twos = twos if twos > _LEAST_POWER else _LEAST_POWER
    twos = twos if twos < ZERO else ZERO
    whole = np.rint(twos)
    power = np.int32((np.int32(whole) + np.int32(127)) << np.int32(23)).view(Single)
    return Single(_at(Single(2) * (twos - whole), _POWER) * power)


@inline_kernel
def scaled_tail(z: Single) -> Single:
    """Φ(−|z|) exp(z² / 2)."""
    t = ONE / (ONE + _PER_SCORE * abs(z))
    return Single(t * _at(Single(2) * t - ONE, _TAIL))
