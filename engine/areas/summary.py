"""Estimates θ̂ for places, with root mean squared errors and 95% intervals, from any model."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from fractile.engine.arrays import Floats, Ints


class Summary(NamedTuple):
    """Each is places × statistics."""

    estimate: Floats
    se: Floats
    lower: Floats
    upper: Floats


def stacked(parts: Sequence[Summary]) -> Summary:
    return Summary(*(np.concatenate(arrays) for arrays in zip(*parts, strict=True)))


def of_places(found: Summary, places: Ints | slice) -> Summary:
    return Summary(*(array[places] for array in found))


def variation(found: Summary) -> Floats:
    """Coefficients of variation, se / |θ̂|; NaN where θ̂ is 0."""
    return found.se / np.where(found.estimate != 0, np.abs(found.estimate), np.nan)
