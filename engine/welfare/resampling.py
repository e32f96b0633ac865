"""Bootstrap samples of sorted incomes, as recorded or smoothed (Davidson 2018, section 3.3).

A sample from the smoothed distribution (20) adds h·K⁻¹(U) to every income that is drawn, where h
is the bandwidth, K the integrated kernel (21) and U uniform.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from fractile.engine.arrays import Floats
from fractile.engine.kernels import vector_kernel
from fractile.engine.survey.resampling import Resample, random_bits
from fractile.engine.welfare.incomes import Incomes, kernel_quantile

_NOISE = kernel_quantile((np.arange(2**16) + 0.5) / 2**16)  # K⁻¹(U) for a U of 16 bits


class DrawnIncomes(NamedTuple):
    values: Floats  # rising, but for the noise
    compressed: Floats  # on the scale of `IncomeDensity`; empty if there is noise
    resample: Resample  # the weights of these rows
    unwritten: Resample | None  # of the original rows, if each draw has been given a row


def drawn_incomes(
    incomes: Incomes, resample: Resample, random: np.random.Generator
) -> DrawnIncomes:
    """`resample` is of the incomes' domain."""
    density = incomes.kernel_estimate
    if not incomes.smoothing:
        return DrawnIncomes(incomes.values, density.compressed, resample, None)
    values = resample.repeated(incomes.values)
    _add_noise(values, random_bits(random, len(values)), _NOISE, incomes.smoothing)
    return DrawnIncomes(values, np.empty(0), resample.written_out(), resample)


@vector_kernel
def _add_noise(values: Floats, bits: NDArray[np.uint16], noise: Floats, bandwidth: float) -> None:
    """values += bandwidth·noise[bits]."""
    for i in range(len(values)):
        values[i] += bandwidth * noise[bits[i]]
