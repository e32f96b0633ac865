"""What a part of a formula gives, and how it is taken as a number, a truth value or text."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import polars as pl

from fractile.core.options import advice
from fractile.data.dataset import Dataset
from fractile.data.formulas.errors import Place, Refusal
from fractile.text import say, sentences

LARGEST_WHOLE = 2**63 - 1


@dataclass(frozen=True, eq=False)
class Value:
    series: pl.Series  # one entry where it is constant, and otherwise one for each row
    constant: bool = False
    place: Place | None = None
    data: Dataset | None = None  # set on a name
    column: str | None = None  # the column that it is, unchanged
    quoted: str | None = None  # what stood in double quotes: a column, or else text
    means_missing: bool = False  # Stata's dot and R's NA, which equal a missing value
    is_decimal: bool = False  # made of typed decimals and whole numbers: SQL rounds its halves up
    items: tuple["Value", ...] | None = None  # a list
    span: tuple[int, int] | None = None  # R's 1:5, in a list
    interval: str | None = None  # as SQL writes it; a month has no fixed length

    @cached_property
    def dtype(self) -> pl.DataType:
        return self.series.dtype

    @cached_property
    def is_text(self) -> bool:
        return isinstance(self.dtype, pl.String | pl.Enum | pl.Categorical)

    @property
    def is_date(self) -> bool:
        return isinstance(self.dtype, pl.Date | pl.Datetime | pl.Time)

    @property
    def is_guessed_text(self) -> bool:
        """True for double quotes round what is no column's name, and may be a misspelt one."""
        return self.quoted is not None and self.column is None

    @property
    def only(self) -> Any:
        """A constant as Python holds it, and None for anything else."""
        return self.series[0] if self.constant else None


def literal(value: object, place: Place | None = None) -> Value:
    large = isinstance(value, int) and abs(value) > LARGEST_WHOLE
    return Value(pl.Series([value], dtype=pl.Int128 if large else None), True, place)


def no_column(data: Dataset, name: str, place: Place | None) -> Refusal:
    fault = say("{file} has no column '{column}'.", file=data.name, column=name[:80])
    return Refusal(sentences(fault, advice(name[:80], data.columns)), place)


def refuse_guesses(*values: Value) -> None:
    for value in values:
        if value.is_guessed_text and value.data is not None:
            raise no_column(value.data, str(value.quoted), value.place)


def numbers(value: Value) -> pl.Series:
    """Truth values are 0 and 1, a length of time is days, and a column of digits is numbers."""
    series = value.series
    if series.dtype.is_numeric():
        return series
    if series.dtype in (pl.Boolean, pl.Null):
        return series.cast(pl.Int64)
    if series.dtype == pl.Duration and not series.is_null().all():
        return series.dt.total_microseconds() / 86_400e6
    if value.is_text and (value.column or value.constant):
        cells = series.cast(pl.String).str.strip_chars()
        for dtype in (pl.Int64, pl.Float64):
            parsed = cells.cast(dtype, strict=False)
            if parsed.null_count() == series.null_count() and parsed.is_finite().all():
                return parsed
    refuse_guesses(value)
    if value.data is not None and value.column:
        value.data.numbers(value.column)  # names the stray text and its rows
    if value.is_text:
        raise Refusal(say("This is text, but a number is needed."), value.place)
    raise Refusal(say("A number is needed here."), value.place)


def floats(value: Value) -> pl.Series:
    return numbers(value).cast(pl.Float64)


def truths(value: Value) -> pl.Series:
    """Any number but 0 is true."""
    if value.dtype == pl.Boolean:
        return value.series
    if value.is_text or value.is_date:
        refuse_guesses(value)
        reason = say("This is not true or false. Write a comparison, such as hhsize > 1.")
        raise Refusal(reason, value.place)
    return numbers(value) != 0


def texts(value: Value) -> pl.Series:
    return value.series.cast(pl.String)


def dates(value: Value, like: pl.DataType) -> pl.Series:
    """A date as it is, and text such as '2024-12-31' as the date that it spells."""
    if not value.is_text:
        return value.series
    text = texts(value)
    if like == pl.Time:
        parsed = text.str.to_time("%H:%M:%S", strict=False)
    else:
        day = text.str.to_datetime("%Y-%m-%d", strict=False)
        moment = text.str.replace("T", " ").str.to_datetime("%Y-%m-%d %H:%M:%S", strict=False)
        parsed = day.fill_null(moment)
    if parsed.null_count() > text.null_count() or text.str.contains(r"^\d{1,3}-").any():
        raise Refusal(say("Write a date as '2024-12-31'."), value.place)
    return parsed


def finite(series: pl.Series) -> pl.Series:
    """What cannot be worked out, such as 1/0, is missing."""
    if not series.dtype.is_float() or (known := series.is_finite()).all():
        return series
    return chosen(known, series, pl.Series([None], dtype=series.dtype))


def aligned(*columns: pl.Series) -> list[pl.Series]:
    """The columns at one length: a constant is repeated."""
    length = next((len(each) for each in columns if len(each) != 1), 1)
    return [each if len(each) == length else each.new_from_index(0, length) for each in columns]


def chosen(test: pl.Series, yes: pl.Series, no: pl.Series) -> pl.Series:
    """`yes` where the test is true, and `no` where it is false or missing."""
    test, yes, no = aligned(test.fill_null(False), yes, no)
    return yes.zip_with(test, no)


def of_one_type(values: Sequence[Value]) -> list[pl.Series]:
    """The values that one column may be put together from."""
    typed = [value for value in values if value.dtype != pl.Null] or values
    common: Any = typed[0].dtype
    if all(value.dtype == common for value in typed):
        return [value.series.cast(common) for value in values]
    if dated := [value.dtype for value in typed if value.is_date]:
        if not all(value.is_date or value.is_text for value in typed):
            raise Refusal(say("Dates and numbers cannot be mixed here."))
        common = next((each for each in dated if each == pl.Datetime), dated[0])
        return [dates(value, common).cast(common) for value in values]
    if any(value.is_text for value in typed):
        if not all(value.is_text for value in typed):
            refuse_guesses(*values)
        return [texts(value) for value in values]
    columns = [numbers(value) for value in values]
    dtypes = {column.dtype for column in columns}
    common = next(each for each in (pl.Float64, pl.Int128, pl.Int64) if each in dtypes)
    return [column.cast(common) for column in columns]


def largest(series: pl.Series) -> int:
    """The size of the largest whole number, as Python's, which cannot wrap round."""
    ends: list[Any] = [series.min(), series.max()]
    return max(abs(int(end or 0)) for end in ends)
