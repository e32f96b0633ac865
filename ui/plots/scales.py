"""From values to pixels, and the ticks and words of an axis."""

import math
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from fractile.engine.arrays import Floats
from fractile.results.display import EMPTY
from fractile.results.figures import Axis
from fractile.text import number_text

FAR = 1e5  # pixels; Qt's rasteriser fails on points much further off


def placed(axis: Axis, values: ArrayLike) -> Floats:
    """Where values stand along an axis: their logarithms, if it is logarithmic."""
    places = np.asarray(values, float)
    if axis.log:
        with np.errstate(divide="ignore", invalid="ignore"):
            places = np.log10(np.maximum(places, 1e-300))
    return places


def value_text(axis: Axis, value: float) -> str:
    """A value as it is read out."""
    if not math.isfinite(value):
        return EMPTY
    if axis.categories and 0 <= round(value) < len(axis.categories):
        return axis.categories[round(value)]
    if axis.percent:
        return number_text(100 * value, 2 if 0 < abs(value) < 0.01 else 1) + "%"
    if value == round(value):
        return _text(axis, value, 0)
    return _text(axis, value, max(3 - math.floor(math.log10(abs(value))), 0))


def interval_text(axis: Axis, value: float, lower: float, upper: float) -> str:
    if not math.isfinite(lower + upper):
        return value_text(axis, value)
    return f"{value_text(axis, value)} ({value_text(axis, lower)} to {value_text(axis, upper)})"


def _text(axis: Axis, value: float, decimals: int) -> str:
    if abs(value) >= 1e13 or (decimals > 8 and 0 < abs(value) < 1e-4):
        return f"{value:.4g}".replace("-", "−")
    text = number_text(value, decimals)
    return text.replace(",", "") if axis.whole and abs(value) < 1e6 else text  # years


def round_step(least: float) -> float:
    """The smallest of 1, 2 and 5 times a power of ten that is at least `least`."""
    power = 10.0 ** math.floor(math.log10(least))
    return next(power * each for each in (1, 2, 5, 10) if power * each >= least * (1 - 1e-9))


def tick_text(axis: Axis, value: float, step: float) -> str:
    """With just the decimals that tell ticks `step` apart."""
    times = 100 if axis.percent else 1
    decimals = max(-math.floor(math.log10(times * step) + 1e-9), 0)
    return _text(axis, times * value, decimals) + "%" * axis.percent


@dataclass(frozen=True)
class Scale:
    """The places `low` to `high` of an axis, laid on the pixels `start` to `end`."""

    axis: Axis
    low: float
    high: float
    start: float = 0.0
    end: float = 1.0

    @classmethod
    def covering(cls, axis: Axis, values: Floats, from_zero: bool = False) -> "Scale":
        """With a margin, except at a bound that is given and at the foot of bars."""
        if axis.categories:
            return cls(axis, -0.5, len(axis.categories) - 0.5)
        given = [
            None if bound is None or (axis.log and bound <= 0) else float(placed(axis, bound))
            for bound in (axis.minimum, axis.maximum)
        ]
        kept = np.isfinite(values) & ((values > 0) | (not axis.log))
        from_zero = from_zero and not axis.log
        places = [*placed(axis, _ends(values[kept])), *(g for g in given if g is not None)]
        places += [0.0] * from_zero
        low = min(places, default=0.0) if given[0] is None else given[0]
        high = max(places, default=1.0) if given[1] is None else given[1]
        flat = high - low <= 1e-12 * abs(high)
        margin = (abs(high) / 10 or 1.0) if flat else 0.04 * (high - low)
        if given[0] is None and not (from_zero and low == 0):
            low -= margin
        if flat or (given[1] is None and not (from_zero and high == 0)):
            high = max(low, high) + margin
        return cls(axis, low, high)

    def part(self, first: float, last: float) -> "Scale":
        """Between two fractions of this scale."""
        span = self.high - self.low
        return replace(self, low=self.low + first * span, high=self.low + last * span)

    def over(self, start: float, end: float) -> "Scale":
        return replace(self, start=start, end=end)

    @property
    def length(self) -> float:
        return abs(self.end - self.start)

    @property
    def unit(self) -> float:
        """Pixels from one place to the next."""
        return self.length / (self.high - self.low)

    def pixels(self, values: ArrayLike) -> Floats:
        along = (placed(self.axis, values) - self.low) / (self.high - self.low)
        return np.clip(self.start + along * (self.end - self.start), -FAR, FAR)

    def place_at(self, pixel: float) -> float:
        return self.low + (pixel - self.start) / (self.end - self.start) * (self.high - self.low)

    def ticks(self, apart: float) -> list[tuple[float, str]]:
        """Values in view, with their words, about `apart` pixels or more from one another."""
        if names := self.axis.categories:
            every = max(math.ceil(apart / self.unit), 1)
            first, last = max(math.ceil(self.low), 0), min(math.floor(self.high), len(names) - 1)
            return [(at, names[at]) for at in range(first, last + 1) if at % every == 0]
        if self.axis.log and (ticks := self._log_ticks(apart)):
            return ticks
        low, high = (10**self.low, 10**self.high) if self.axis.log else (self.low, self.high)
        step = round_step((high - low) / max(self.length / apart, 2.5))
        step = max(step, 1.0) if self.axis.whole else step
        counts = range(math.ceil(low / step - 1e-9), math.floor(high / step + 1e-9) + 1)
        return [(n * step, tick_text(self.axis, n * step, step)) for n in counts]

    def _log_ticks(self, apart: float) -> list[tuple[float, str]]:
        """None where so little is in view that even steps serve better."""
        if self.high - self.low < 0.9:
            return []
        every = max(math.ceil(apart / self.unit), 1)
        digits = (1, 2, 5) if self.unit > 3.3 * apart else (1, 3) if self.unit > 2 * apart else (1,)
        return [
            (digit * 10.0**power, tick_text(self.axis, digit * 10.0**power, 10.0**power))
            for power in range(max(math.floor(self.low), -300), min(math.ceil(self.high), 300) + 1)
            for digit in digits
            if power % every == 0
            and self.low - 1e-9 <= power + math.log10(digit) <= self.high + 1e-9
        ]


def _ends(values: Floats) -> list[float]:
    return [values.min(), values.max()] if len(values) else []
