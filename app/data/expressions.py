"""The user's SQL expressions over a Dataset: conditions and computed columns."""

import re

import polars as pl

from fractile.data.dataset import Dataset
from fractile.engine.arrays import Bools
from fractile.engine.errors import InputError

_QUOTED = re.compile(r"""'[^']*'|"[^"]*"|`[^`]*`""")
# A subquery could open another file or a web address.
_SUBQUERY = re.compile(
    r"\b(select|table|with|values)\b.*\(|\(\s*(select|table|with|from)\b", re.I | re.S
)


def quoted(name: str) -> str:
    """A column's name as an expression must spell it."""
    return '"' + name.replace('"', '""') + '"'


def _parsed(expression: str) -> pl.Expr:
    bare = _QUOTED.sub("''", expression)
    if _SUBQUERY.search(bare) or re.search(r"read_\w+|--|/\*|\\|\$", bare, re.I):
        raise InputError(
            f"The expression {expression} holds a query or a comment. Use only columns, numbers, "
            "'text' and functions."
        )
    try:
        return pl.sql_expr(expression)
    except pl.exceptions.PolarsError as error:
        raise _not_understood(expression, error) from None


def columns_in(expression: str) -> list[str]:
    return list(dict.fromkeys(_parsed(expression).meta.root_names()))


def evaluate(data: Dataset, expression: str) -> pl.Series:
    """One value for each row. Results that aren't finite, such as x/0, are missing."""
    parsed = _parsed(expression)
    names = columns_in(expression)
    data = data.spelt_as(names)
    # Stata's bytes would wrap round at 127, and its floats lose digits.
    frame = pl.DataFrame([data.column(name) for name in names] or [data.row_numbers]).with_columns(
        pl.col(pl.Int8, pl.Int16, pl.Int32, pl.UInt8, pl.UInt16, pl.UInt32).cast(pl.Int64),
        pl.col(pl.Float32).cast(pl.Float64),
    )
    try:
        values = frame.with_columns(parsed.alias("\0result")).get_column("\0result")
    except pl.exceptions.PolarsError as error:
        for name in filter(data.is_mostly_numbers, names):
            data.numbers(name)  # names the stray text, the likely cause
        raise _not_understood(expression, error) from None
    return (
        values.set(~values.is_finite().fill_null(True), None) if values.dtype.is_float() else values
    )


def condition(data: Dataset, expression: str) -> Bools:
    """Where the expression is true; a missing answer counts as false."""
    values = evaluate(data, expression)
    if values.dtype != pl.Boolean:
        raise InputError(
            f"The condition {expression} is not true or false. Write a comparison, such as "
            "hhsize > 1."
        )
    return values.fill_null(False).to_numpy()


def _not_understood(expression: str, error: Exception) -> InputError:
    return InputError(
        f"The expression {expression} cannot be worked out: {str(error).splitlines()[0]}. Put "
        "text in 'single quotes', and column names that have spaces in \"double quotes\"."
    )
