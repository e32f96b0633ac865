"""Tables as people read them. The window and every report round and label through here."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, replace

import polars as pl

from fractile.data.dataset import Dataset
from fractile.results.tables import ALL, Column, Table
from fractile.text import joined, say, say_n
from fractile.text.messages import Number, Text
from fractile.text.numbers import decimals_by_size, decimals_for, number_text

EMPTY = "–"
_USUAL = {
    "group": Column(say("Group"), words={ALL: say("All")}),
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


def size_text(data: Dataset) -> str:
    rows = say_n("{count} row", "{count} rows", len(data))
    columns = say_n("{count} column", "{count} columns", len(data.columns))
    return say("{name}: {rows}, {columns}", name=data.name, rows=rows, columns=columns)


@dataclass(frozen=True)
class ShownColumn:
    name: str
    values: pl.Series
    look: Column
    errors: pl.Series | None

    @property
    def heading(self) -> str:
        return self.look.label or (self.name[:1].upper() + self.name[1:]).replace("_", " ")

    @property
    def numeric(self) -> bool:
        return self.values.dtype.is_numeric()

    def decimals(self, row: int) -> int:
        """Places after the point, of the percentage if the column shows one."""
        scale = 100 if self.look.style == "percent" else 1
        if self.look.decimals is not None:
            return self.look.decimals
        if self.look.style == "p":
            return 3
        if self.errors is not None and (se := self.errors[row]) and se > 1e-12:
            return decimals_for(scale * se)
        if self.values.dtype.is_integer():
            return 0
        return 1 if scale == 100 else min(decimals_by_size(abs(self.values[row] or 0)), 6)

    def words_for(self, stored: str) -> str:
        """Also 'All / 2019', for the pooled group of one round."""
        words = self.look.words
        if stored not in words and ALL in words and stored.startswith(f"{ALL} / "):
            return joined(" / ", [words[ALL], stored.removeprefix(f"{ALL} / ")])
        return words.get(stored, stored)

    def text(self, row: int) -> str:
        value, style = self.values[row], self.look.style
        if value is None:
            return EMPTY if self.numeric else ""
        if isinstance(value, bool):
            return say("Yes") if value else ""
        if not self.numeric or style == "plain" or str(value) in self.look.words:
            return self.words_for(str(value))
        if style == "p" and value < 0.001:
            return say("< {p:.3f}", p=0.001)
        if style == "percent":
            return Text(Number(float(value), f",.{self.decimals(row)}%"))
        return number_text(value, self.decimals(row))


def shown_columns(table: Table, hidden: bool = False) -> list[ShownColumn]:
    """The columns worth showing: not blank text, not a lone group 'all', hidden only if asked."""
    return list(_shown(table, hidden))


def _shown(table: Table, hidden: bool) -> Iterator[ShownColumn]:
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
        yield ShownColumn(values.name, values, look, table.frame.get_column(look.se, default=None))
