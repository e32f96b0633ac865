"""Declaring codes missing, and noticing codes that should have been declared."""

import re
import unicodedata
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import polars as pl

from fractile.data.dataset import Dataset
from fractile.data.spelling import folded
from fractile.engine.arrays import Floats
from fractile.text import code_text

_LOW_CODES = {-float(d * n) for d in "789" for n in range(1, 10)} | {-1.0, -97.0, -98.0}
_HIGH_CODES = {float("9" * n + d) for d in "6789" for n in range(1, 10)} | {
    float(d * n) for d in "78" for n in range(2, 10)
}
# In English, French, Spanish and Portuguese, without accents. "None" and "No" are answers.
_NO_ANSWER = re.compile(
    r"not (stated|known|reported|specified|answered|declared|ascertained|available)|unknown"
    r"|missing( values?| data)?|(do ?n.?t|does ?n.?t|do not|does not) know|dk|refus(ed|al|e)?"
    r"|no (answer|response|reply)|non.?(response|reponse)|unspecified|ne sait pas|nsp|manquante?"
    r"|non (declare|precise|renseigne)e?|inconnue?|sans reponse|no (sabe|responde|contesta)"
    r"|no (especificad|declarad|informad)[oa]|ignorad[oa]|sin (dato|informacion|respuesta)s?"
    r"|ns.nr|ns.nc|nao (sabe|respondeu|informad[oa])|sem declaracao"
)


def means_missing(label: str) -> bool:
    """True for a value label such as 'Not stated', or '99. Don't know / refused'."""
    plain = re.sub("[\u0300-\u036f]", "", unicodedata.normalize("NFD", folded(label)))
    plain = plain.lstrip("-0123456789.:=[]() ").rstrip(". ")
    return any(_NO_ANSWER.fullmatch(part.strip()) for part in [plain, re.split("[/,]", plain)[0]])


def labelled_missing(data: Dataset, name: str) -> dict[float, str]:
    """The numeric codes of a column whose labels say that there is no answer."""
    return {
        float(code): label
        for code, label in data.variable(name).value_labels.items()
        if re.fullmatch(r"-?[0-9]+(\.[0-9]+)?", code) and means_missing(label)
    }


def declare_missing(data: Dataset, name: str, codes: Sequence[float | str]) -> Dataset:
    """A copy in which these codes are null. Text that is then all numbers becomes numeric."""
    column = data.column(name)
    texts = [code_text(code).strip() for code in codes]
    as_numbers = pl.Series(texts, dtype=pl.String).cast(pl.Float64, strict=False).drop_nulls()
    if data.kind(name) == "numeric":
        precision = pl.Float32 if column.dtype == pl.Float32 else pl.Float64
        found = column.cast(precision).is_in(as_numbers.cast(precision).implode())
    else:
        cells = column.cast(pl.String).str.strip_chars()
        found = cells.is_in(texts) | cells.cast(pl.Float64, strict=False).is_in(
            as_numbers.implode()
        )
    column = pl.select(pl.when(~found.fill_null(False)).then(column).alias(name)).to_series()
    if column.dtype == pl.String and found.any():
        column = _numeric_if_possible(column)
    variable = data.variable(name)
    known = tuple(dict.fromkeys([*variable.missing_codes, *texts]))
    return data.with_column(column, replace(variable, missing_codes=known))


def _numeric_if_possible(column: pl.Series) -> pl.Series:
    cells = column.str.strip_chars()
    if cells.str.contains(r"^0[0-9]|^[0-9]{19,}$").any():  # ids, to be kept as written
        return column
    for dtype in (pl.Int64, pl.Float64):
        parsed = cells.cast(dtype, strict=False)
        if parsed.null_count() == column.null_count() and parsed.is_finite().all():
            return parsed
    return column


def suspected_codes(values: Floats) -> list[float]:
    """Usual missing codes, such as −9 or 999999, that stand apart from the other values."""
    low, high = (float(end.reduce(values, initial=np.nan)) for end in (np.fmin, np.fmax))
    if low not in _LOW_CODES and high not in _HIGH_CODES:
        return []
    distinct = np.unique(values[~np.isnan(values)]).tolist()
    below, above = [], []
    while len(distinct) > 2 and distinct[0] in _LOW_CODES:
        below.append(distinct.pop(0))
    while len(distinct) > 2 and distinct[-1] in _HIGH_CODES:
        above.append(distinct.pop())
    # A lone −1 below whole numbers that start at 0 is still a code; below −0.4 it is a value.
    if distinct[0] < 0:
        below = [code for code in below if code < 2 * distinct[0]]
    heaped = [code for code in above if (values == code).sum() > 2 and code > 1.1 * distinct[-1]]
    return below + sorted({*heaped, *(code for code in above if code > 1.5 * distinct[-1])})
