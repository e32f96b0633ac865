"""Single operations that polars' own SQL carries out: text, dates, totals and windows.

It is handed one call on columns of ours, never the user's formula.
"""

from collections.abc import Sequence

import polars as pl

from fractile.data.formulas.values import Value, aligned, finite


def text_literal(text: str) -> str:
    """Text as a formula must spell it."""
    return "'" + text.replace("'", "''") + "'"


def computed_by_sql(template: str, operands: Sequence[Value], rows: int = 1) -> pl.Series:
    """Each {} in the template is an operand. Constants are written out, as many must be."""
    columns, written = {"_": pl.repeat(None, rows, eager=True)}, []
    for at, operand in enumerate(operands):
        if operand.interval:
            written.append(operand.interval)
        elif operand.constant and operand.dtype == pl.String and operand.only is not None:
            written.append(text_literal(operand.only))
        elif operand.constant and operand.dtype.is_numeric() and operand.only is not None:
            written.append(repr(operand.only))
        else:
            columns[f"x{at}"] = operand.series
            written.append(f"x{at}")
    frame = pl.DataFrame(dict(zip(columns, aligned(*columns.values()), strict=True)))
    return widest(frame.with_columns(_=pl.sql_expr(template.format(*written))).get_column("_"))


def widest(series: pl.Series) -> pl.Series:
    """Numbers in the two types that formulas compute with."""
    if series.dtype.is_integer() and series.dtype != pl.Int128:
        whole = series.cast(pl.Int64, strict=False)
        return whole if whole.null_count() == series.null_count() else series.cast(pl.Int128)
    if series.dtype.is_float() or series.dtype == pl.Decimal:
        return finite(series.cast(pl.Float64))
    return series
