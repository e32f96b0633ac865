"""Tables as people read them. The window and every report round and label through here."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import polars as pl

from fractile.data.dataset import Dataset
from fractile.results.tables import ALL, Column, Table
from fractile.text import joined, say, say_n, shown
from fractile.text.language import ENGLISH, current_language
from fractile.text.messages import Number, Text
from fractile.text.numbers import decimals_by_size, decimals_for

EMPTY = "–"
_USUAL = {
    "group": Column(say("Group"), words={ALL: say("All")}),
    "subject": Column(say("Subject")),
    "statistic": Column(say("Statistic")),
    "row": Column(say("Row"), "plain"),
    "estimate": Column(say("Estimate"), se="se"),
    "se": Column(say("Std. error"), se="se"),
    "lower": Column(say("95% lower"), se="se"),
    "upper": Column(say("95% upper"), se="se"),
    "p": Column(say("p"), "p"),
    "t": Column(say("t"), decimals=2),
}


def printable(text: str) -> str:
    """With a space for each control character that XML, and so Word and SVG, cannot hold."""
    return re.sub("[\\x00-\\x08\\x0b-\\x1f\\x7f\\ud800-\\udfff\\ufffe\\uffff]", " ", text)


def words_of(text: str) -> list[str]:
    """As `split`, but a no-break space holds."""
    return [word for word in re.split(r"[^\S\xa0\u202f]+", text) if word]


def size_text(data: Dataset) -> str:
    rows = say_n("{count} row", "{count} rows", len(data))
    columns = say_n("{count} column", "{count} columns", len(data.columns))
    return shown(say("{name}: {rows}, {columns}", name=data.name, rows=rows, columns=columns))


@dataclass(frozen=True)
class ShownColumn:
    """Rows of one unit share their style and their number of decimals."""

    name: str
    values: pl.Series
    look: Column
    errors: pl.Series | None
    units: pl.Series | None = None  # for each row, where the table mixes statistics

    @property
    def heading(self) -> str:
        """A column without a label goes by its name, which is no word of another language."""
        if self.look.label or current_language() is not ENGLISH:
            return shown(self.look.label) or self.name
        return (self.name[:1].upper() + self.name[1:]).replace("_", " ")

    @property
    def numeric(self) -> bool:
        return self.values.dtype.is_numeric()

    def style(self, row: int) -> str:
        return self._style(self._unit(row))

    def decimals(self, row: int) -> int:
        """Places after the point, of the percentage if the row shows one."""
        return self._decimals[self._unit(row)]

    def _unit(self, row: int) -> str:
        return "" if self.units is None else self.units[row]

    def _style(self, unit: str) -> str:
        is_share = unit == "percent" and self.look.se and self.look.style == "number"
        return "percent" if is_share else self.look.style

    @cached_property
    def _decimals(self) -> dict[str, int]:
        if self.units is None:
            return {"": self._places("", self.values, self.errors)}
        return {
            unit: self._places(
                unit,
                self.values.filter(self.units == unit),
                None if self.errors is None else self.errors.filter(self.units == unit),
            )
            for unit in self.units.unique()
        }

    def _places(self, unit: str, values: pl.Series, errors: pl.Series | None) -> int:
        """Two digits of the usual standard error, and one even of the smallest."""
        style = self._style(unit)
        if self.look.decimals is not None:
            return self.look.decimals
        if style == "p":
            return 3
        usual, least = _usual_and_least(errors)
        if style == "percent":
            return max(decimals_for(100 * usual) - 1, 1) if usual else 1
        if usual:
            return max(decimals_for(usual), min(decimals_for(least) - 1, decimals_for(usual) + 3))
        if values.dtype.is_integer() or unit == "count":
            return 0
        return min(decimals_by_size(_usual_and_least(values)[0]), 6)

    def words_for(self, stored: str) -> str:
        """Also 'All / 2019', for the pooled group of one round."""
        words = self.look.words
        if stored not in words and ALL in words and stored.startswith(f"{ALL} / "):
            return shown(joined(" / ", [words[ALL], stored.removeprefix(f"{ALL} / ")]))
        return shown(words.get(stored, stored))

    def text(self, row: int) -> str:
        value, style = self.values[row], self.style(row)
        if value is None:
            return EMPTY if self.numeric else ""
        if isinstance(value, bool):
            return shown(say("Yes")) if value else ""
        if style == "plain" and isinstance(value, float) and str(value) not in self.look.words:
            return Text(Number(value, ".15g"), current_language())
        if not self.numeric or style == "plain" or str(value) in self.look.words:
            return self.words_for(str(value))
        if style == "p" and value < 0.001:
            return shown(say("< {p:.3f}", p=0.001))
        spec = f",.{self.decimals(row)}{'%' if style == 'percent' else 'f'}"
        return Text(Number(float(value), spec), current_language())


def _usual_and_least(values: pl.Series | None) -> tuple[float, float]:
    """The median and the smallest of the sizes that are not 0."""
    sizes = np.abs(np.array([]) if values is None else values.cast(pl.Float64).to_numpy())
    sizes = sizes[sizes > 1e-12]
    return (float(np.median(sizes)), float(sizes.min())) if len(sizes) else (0.0, 0.0)


def row_units(table: Table) -> pl.Series | None:
    """Each row's unit, in a table of statistics. One that is not declared is judged by its size."""
    frame = table.frame
    if frame.schema.get("statistic") != pl.String or not (table.units or "estimate" in frame):
        return None
    size = pl.col("estimate").abs().median().over("statistic") if "estimate" in frame else pl.lit(0)
    judged = pl.when(size >= 10).then(pl.lit("amount")).otherwise(pl.lit("index"))
    declared = pl.col("statistic").replace_strict(dict(table.units), default=judged)
    return frame.select(declared if table.units else judged).to_series()


def by_unit(table: Table) -> list[Table]:
    """The table cut so that no column mixes units, as reports print it."""
    units = row_units(table)
    if units is None or units.n_unique() < 2:
        return [table]
    return [
        replace(table, frame=table.frame.filter(units == unit))
        for unit in units.unique(maintain_order=True)
    ]


def shown_columns(table: Table, hidden: bool = False) -> list[ShownColumn]:
    """The columns worth showing: not blank text, not a lone group 'all', hidden only if asked."""
    return list(_shown(table, hidden))


def _shown(table: Table, hidden: bool) -> Iterator[ShownColumn]:
    units = row_units(table)
    for values in table.frame:
        usual = _USUAL.get(values.name, Column())
        look = table.columns.get(values.name, usual)
        look = replace(
            look,
            label=look.label or usual.label,
            se=look.se or usual.se,
            words={**usual.words, **look.words},
        )
        idle = ALL if values.name == "group" else ""
        if (look.hidden and not hidden) or (
            values.dtype == pl.String and len(values) and (values.fill_null("") == idle).all()
        ):
            continue
        errors = table.frame.get_column(look.se, default=None)
        yield ShownColumn(values.name, values, look, errors, units)
