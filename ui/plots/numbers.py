"""Numbers as figures write them: on ticks, in cells and in read-outs."""

import math

from fractile.results.display import EMPTY
from fractile.results.figures import Axis
from fractile.text.language import current_language
from fractile.text.messages import Number, Text
from fractile.ui.words import tr


def _written(value: float, spec: str) -> Text:
    return Text(Number(float(value), spec), current_language())


def rounded_text(axis: Axis, value: float, decimals: int) -> Text:
    """`decimals` are those of the percentage, on an axis of shares."""
    if axis.percent:
        return _written(value, f",.{decimals}%")
    if abs(value) >= 1e13 or (decimals > 8 and 0 < abs(value) < 1e-4):
        return _written(value, ".4g")
    separator = "" if axis.whole and abs(value) < 1e6 else ","  # years have none
    return _written(value, f"{separator}.{decimals}f")


def value_text(axis: Axis, value: float) -> str:
    """A value as it is read out."""
    if not math.isfinite(value):
        return EMPTY
    if axis.categories and 0 <= round(value) < len(axis.categories):
        return axis.categories[round(value)]
    if axis.percent:
        return rounded_text(axis, value, 2 if 0 < abs(value) < 0.01 else 1)
    if value == round(value):
        return rounded_text(axis, value, 0)
    return rounded_text(axis, value, max(3 - math.floor(math.log10(abs(value))), 0))


def interval_text(axis: Axis, value: float, lower: float, upper: float) -> str:
    text, low, high = (value_text(axis, each) for each in (value, lower, upper))
    if not math.isfinite(lower + upper):
        return text
    return tr("{value} ({low} to {high})", value=text, low=low, high=high)


def titled(axis: Axis, value: str) -> str:
    return tr("{title}: {value}", title=axis.title, value=value) if axis.title else value


def round_step(least: float) -> float:
    """The smallest of 1, 2 and 5 times a power of ten that is at least `least`."""
    power = 10.0 ** math.floor(math.log10(least))
    return next(power * each for each in (1, 2, 5, 10) if power * each >= least * (1 - 1e-9))


def step_decimals(axis: Axis, step: float) -> int:
    """Just enough to tell apart values that are `step` apart."""
    return max(-math.floor(math.log10(step * (100 if axis.percent else 1)) + 1e-9), 0)


def tick_text(axis: Axis, value: float, step: float) -> Text:
    return rounded_text(axis, round(value / step) * step, step_decimals(axis, step))
