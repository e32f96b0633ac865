"""Arithmetic that never wraps round, and logic in which a value may be unknown."""

import operator
from collections.abc import Callable

import polars as pl

from fractile.data.formulas.errors import Refusal
from fractile.data.formulas.sql import computed_by_sql
from fractile.data.formulas.values import (
    LARGEST_WHOLE,
    Value,
    aligned,
    chosen,
    finite,
    floats,
    largest,
    numbers,
    texts,
    truths,
)
from fractile.text import say

_Operation = Callable[[pl.Series, pl.Series], pl.Series]
_RING: dict[str, _Operation] = {"+": operator.add, "-": operator.sub, "*": operator.mul}
_BITS: dict[str, _Operation] = {"&": operator.and_, "|": operator.or_}
_EXACT_IN_FLOAT = 2**53


def binary(sign: str, left: Value, right: Value) -> pl.Series:
    if sign == "||" or (sign == "+" and left.is_text and right.is_text):
        first, second = aligned(texts(left), texts(right))
        return first + second
    if sign in "+-" and _is_about_time(left, right):
        return _moved(sign, left, right)
    a, b = numbers(left), numbers(right)
    whole = a.dtype.is_integer() and b.dtype.is_integer()
    if sign in _BITS:
        if not whole:
            raise Refusal(say("Only whole numbers have bits. To join conditions, use AND or OR."))
        return _BITS[sign](*aligned(a, b))
    if sign in _RING:
        return _ring(sign, a, b) if whole else _in_floats(_RING[sign], a, b)
    if sign == "/":
        return _in_floats(operator.truediv, a, b)
    if sign == "^":
        powers = _in_floats(operator.pow, a, b)
        exact = whole and (b >= 0).all() and (powers.abs() < _EXACT_IN_FLOAT).all()
        return powers.round().cast(pl.Int64) if exact else powers
    return _divided(sign, a, b, whole)


def _in_floats(operation: _Operation, a: pl.Series, b: pl.Series) -> pl.Series:
    # Given a lone divisor, polars multiplies by its reciprocal, so that 49/49 is not 1.
    return finite(operation(*aligned(a.cast(pl.Float64), b.cast(pl.Float64))))


def _ring(sign: str, a: pl.Series, b: pl.Series) -> pl.Series:
    """Whole numbers stay exact as long as they fit, since ids are built from them."""
    bound = largest(a) * largest(b) if sign == "*" else largest(a) + largest(b)
    if bound <= LARGEST_WHOLE:
        return _RING[sign](*aligned(a, b))
    if bound < 2**127:
        exact = _RING[sign](*aligned(a.cast(pl.Int128), b.cast(pl.Int128)))
        return exact.cast(pl.Int64 if largest(exact) <= LARGEST_WHOLE else pl.Float64)
    return _in_floats(_RING[sign], a, b)


def _divided(sign: str, a: pl.Series, b: pl.Series, whole: bool) -> pl.Series:
    """SQL's % and // round the quotient towards 0; R's %% and %/% round it down."""
    a, b = aligned(a, b) if whole else aligned(a.cast(pl.Float64), b.cast(pl.Float64))
    operation: _Operation = operator.mod if sign in ("%", "%%") else operator.floordiv
    if sign in ("%%", "%/%"):
        return finite(operation(a, b))
    size = finite(operation(a.abs(), b.abs()))
    return chosen(a < 0 if sign == "%" else (a < 0) ^ (b < 0), -size, size)


def _is_about_time(left: Value, right: Value) -> bool:
    return left.is_date or right.is_date or left.dtype == right.dtype == pl.Duration


def _moved(sign: str, left: Value, right: Value) -> pl.Series:
    """Dates and lengths of time. A number added to a date is days."""
    if sign == "+" and right.is_date:
        left, right = right, left
    if right.dtype.is_temporal():
        return computed_by_sql(f"{{}} {sign} {{}}", [left, right])
    days = floats(right) if sign == "+" else -floats(right)
    start, days = aligned(left.series, days)
    return pl.select(pl.lit(start) + pl.duration(days=pl.lit(days))).to_series()


def prefix(sign: str, operand: Value) -> pl.Series:
    if sign == "!":
        return ~truths(operand)
    if sign == "+":
        return numbers(operand)
    series = numbers(operand)
    wraps = series.dtype == pl.Int64 and series.min() == -LARGEST_WHOLE - 1
    return -(series.cast(pl.Float64) if wraps else series)


def logic(kind: str, left: Value, right: Value) -> pl.Series:
    """False AND unknown is false, and true OR unknown is true; otherwise unknown spreads."""
    if kind == "XOR" and left.dtype.is_integer() and right.dtype.is_integer():
        a, b = aligned(left.series, right.series)
    else:
        a, b = aligned(truths(left), truths(right))
    return a & b if kind == "AND" else a | b if kind == "OR" else a ^ b


def refuse_bits_or_truths(left: Value, right: Value) -> None:
    """`(flags & mask) > 0` is about bits in SQL and about truth in Stata."""
    if all(each.dtype.is_integer() and largest(each.series) > 1 for each in (left, right)):
        raise Refusal(
            say(
                "This can mean two things. Write AND or OR to join conditions, and BIT_AND(x, y) "
                "or BIT_OR(x, y) for bits."
            )
        )


def rounded(series: pl.Series, decimals: int, *, away: bool) -> pl.Series:
    """Halves go `away` from 0, or else to the even digit."""
    if decimals < 0:
        return to_multiple(series, pl.Series([10.0 ** min(-decimals, 308)]), away=away)
    if not series.dtype.is_float():
        return series
    if away:
        return to_multiple(series, pl.Series([10.0**-decimals]))
    return series.round(decimals, "half_to_even")


def to_multiple(series: pl.Series, unit: pl.Series, *, away: bool = True) -> pl.Series:
    # To 15 digits, 1.005 / 0.01 is the half that it was typed as, and 3 × 0.1 is 0.3.
    steps = _in_floats(operator.truediv, series, unit).round_sig_figs(15)
    steps = steps.round(0, "half_away_from_zero" if away else "half_to_even")
    return _in_floats(operator.mul, steps, unit).round_sig_figs(15)
