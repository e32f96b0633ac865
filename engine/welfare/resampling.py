"""Bootstrap samples of sorted incomes, as recorded or smoothed (Davidson 2018, section 3.3).

A sample from the smoothed distribution (20) adds h·K⁻¹(U) to every income that is drawn, where h
is the bandwidth, K the integrated kernel (21) and U uniform.
"""

from typing import NamedTuple

import numpy as np

from fractile.engine.arrays import Floats, Ints
from fractile.engine.survey.resampling import Resample, random_bits
from fractile.engine.welfare.density import compress
from fractile.engine.welfare.incomes import Incomes, kernel_quantile

_NOISE = kernel_quantile((np.arange(2**16) + 0.5) / 2**16)  # K⁻¹(U) for a U of 16 bits


class DrawnIncomes(NamedTuple):
    values: Floats  # rising
    compressed: Floats  # on the scale of `IncomeDensity`
    resample: Resample  # the weights of these rows
    source: Ints | None  # each row's place in the original, if it has moved


def drawn_incomes(
    incomes: Incomes, resample: Resample, random: np.random.Generator
) -> DrawnIncomes:
    """`resample` is of the incomes' domain."""
    density = incomes.kernel_estimate
    if not incomes.smoothing:
        return DrawnIncomes(incomes.values, density.compressed, resample, None)
    noise = _NOISE[random_bits(random, len(resample.observations))] * incomes.smoothing
    values, order = _sorted_with_order(incomes.values[resample.observations] + noise)
    return DrawnIncomes(values, compress(values, density.knee), *resample.written_out(order))


def _sorted_with_order(noisy: Floats) -> tuple[Floats, Ints]:
    """Sort in place. Each value carries its index in its last bits, which are noise anyway."""
    bits, mask = noisy.view(np.int64), (1 << len(noisy).bit_length()) - 1
    bits &= ~mask
    bits |= np.arange(len(noisy))
    noisy.sort()
    return noisy, bits & mask
