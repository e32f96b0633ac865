"""Turning columns into numbers, text, dates or labelled codes."""

from dataclasses import replace
from typing import Annotated, ClassVar, Literal

import polars as pl
from pydantic import Field

from fractile.core.options import ONE_OR_MORE, Option, Role
from fractile.data.dataset import Dataset, Variable
from fractile.data.frames import as_text
from fractile.engine.errors import InputError
from fractile.engine.progress import Progress
from fractile.prepare.step import Step, noted
from fractile.prepare.values import as_numbers, blanked, label_texts, named
from fractile.text import (
    code_text,
    listed,
    say,
    say_n,
    sentences,
)

_DATE_PARTS = {"y": r"(?<y>\d{4})", "m": r"(?<m>\d{1,2})", "d": r"(?<d>\d{1,2})"}


class ChangeType(Step):
    name: ClassVar[str] = "type"
    title: ClassVar[str] = say("Change type")
    purpose: ClassVar[str] = say("Turn columns into numbers, text, dates or labelled codes.")

    variables: Annotated[
        tuple[str, ...],
        ONE_OR_MORE,
        Option("Columns", "The columns to change.", Role.ANY),
        Field(min_length=1),
    ]
    to: Annotated[
        Literal["number", "text", "labels", "codes", "date"],
        Option(
            "Change to",
            "What the columns will hold.",
            choices={
                "number": "Numbers",
                "text": "Text",
                "labels": "Text, from the value labels",
                "codes": "Codes 1, 2, 3… with value labels",
                "date": "Dates",
            },
        ),
    ] = "number"
    decimal: Annotated[
        Literal[".", ","],
        Option(
            "Decimal mark",
            "The other mark, and spaces, may separate thousands.",
            choices={".": "Point, as in 1,234.5", ",": "Comma, as in 1.234,5"},
            shown_when={"to": ["number"]},
        ),
    ] = "."
    width: Annotated[
        int,
        Option(
            "Pad with zeros to",
            "With 3, the id 7 becomes 007. With 0, nothing is added.",
            shown_when={"to": ["text"]},
        ),
        Field(ge=0, le=40),
    ] = 0
    order: Annotated[
        Literal["ymd", "dmy", "mdy"],
        Option(
            "Dates are written",
            "The order of year, month and day, with any mark or none between them.",
            choices={"ymd": "2024-12-31", "dmy": "31/12/2024", "mdy": "12/31/2024"},
            shown_when={"to": ["date"]},
        ),
    ] = "ymd"
    invalid: Annotated[
        Literal["refuse", "missing"],
        Option(
            "Values that don't fit",
            "What to do with a value that is no number, or no date.",
            choices={"refuse": "Stop and name them", "missing": "Make them missing"},
            shown_when={"to": ["number", "date"]},
        ),
    ] = "refuse"

    def describe(self) -> str:
        columns = listed(self.variables)
        return {
            "number": say("Change {columns} to numbers", columns=columns),
            "text": say("Change {columns} to text", columns=columns),
            "labels": say("Change {columns} to text, from the value labels", columns=columns),
            "codes": say("Change {columns} to codes 1, 2, 3… with value labels", columns=columns),
            "date": say("Change {columns} to dates", columns=columns),
        }[self.to]

    def details(self) -> list[str]:
        return self._chosen(*self.changed().keys() - {"variables", "to"})

    def _change(self, data: Dataset, others: list[Dataset], progress: Progress) -> Dataset:
        for name, _ in progress.each(list(dict.fromkeys(self.variables))):
            column, variable = self._converted(data, name)
            notes = self._losses(data, name, column)
            data = noted(data.with_column(column.alias(name), variable), *notes)
        return data

    def _converted(self, data: Dataset, name: str) -> tuple[pl.Series, Variable]:
        variable = data.variable(name)
        if self.to == "labels":
            return label_texts(data, name), replace(variable, value_labels={})
        if self.to == "codes":
            levels = data.categories(name)
            labels = {str(code): label for code, label in enumerate(levels.labels, 1)}
            return pl.Series(levels.codes + 1).replace(0, None), Variable(variable.label, labels)
        if self.to == "number" and data.kind(name) == "date":
            raise InputError(
                say(
                    "'{name}' holds dates. For a number, compute a column such as EXTRACT(year "
                    "FROM {name}).",
                    name=name,
                )
            )
        if data.kind(name) == {"number": "numeric", "date": "date"}.get(self.to):
            return data.column(name), variable
        codes = self._parsed(pl.Series(list(variable.value_labels), dtype=pl.String))
        pairs = zip(codes, variable.value_labels.values(), strict=True)
        labels = {code_text(code): label for code, label in pairs if code is not None}
        return self._parsed(as_text(data.column(name))), replace(variable, value_labels=labels)

    def _parsed(self, text: pl.Series) -> pl.Series:
        if self.to == "number":
            return _numbers(text, self.decimal)
        return _dates(text, self.order) if self.to == "date" else text.str.zfill(self.width)

    def _losses(self, data: Dataset, name: str, new: pl.Series) -> list[str]:
        old, notes = data.column(name), []
        if (lost := old.is_not_null() & new.is_null()).any():
            found = named(as_text(old).filter(lost).unique(maintain_order=True), 3)
            notes.append(self._unread(name, found, data.rows_text(lost.to_numpy())))
        if merged := old.filter(~lost).n_unique() - new.filter(~lost).n_unique():
            notes.append(
                say_n(
                    "'{name}' now has {count} distinct value fewer: some that were written "
                    "differently have become the same.",
                    "'{name}' now has {count} distinct values fewer: some that were written "
                    "differently have become the same.",
                    merged,
                    name=name,
                )
            )
        return notes

    def _unread(self, name: str, values: str, rows: str) -> str:
        """The note of values that were made missing, unless they are to be refused."""
        where = {"name": name, "values": values, "rows": rows}
        if self.invalid == "missing":
            if self.to == "number":
                return say(
                    "'{name}' has {values} in {rows}: not a number, so made missing.", **where
                )
            return say("'{name}' has {values} in {rows}: not a date, so made missing.", **where)
        fault = (
            say(
                "'{name}' has {values} in {rows}, which cannot be read as a number. Check the "
                "decimal mark.",
                **where,
            )
            if self.to == "number"
            else say(
                "'{name}' has {values} in {rows}, which cannot be read as a date. Check the order "
                "of day and month.",
                **where,
            )
        )
        remedy = say(
            "Or have such values made missing, under {option}.", option=self.called("invalid")
        )
        raise InputError(sentences(fault, remedy))


def _numbers(text: pl.Series, decimal: str) -> pl.Series:
    """Marks count as thousands only between groups of digits, so 1,5 is never read as 15."""
    mark = r"[,'\s]" if decimal == "." else r"[.'\s]"
    cells = text.str.strip_chars()
    grouped = cells.str.contains(
        rf"^[-+−]?[1-9]\d{{0,2}}({mark}\d{{2,3}})*{mark}\d{{3}}([{decimal}]\d*)?$"
    )
    cells = blanked(cells, cells.str.contains(mark) & ~grouped).str.replace_all(mark, "")
    return as_numbers(cells.str.replace(decimal, ".", literal=True))


def _dates(text: pl.Series, order: str) -> pl.Series:
    parts = [_DATE_PARTS[part] for part in order]
    cells = text.str.strip_chars()
    cells = blanked(cells, cells.str.contains(r"^\d{1,7}$"))  # 2024111: January or November?
    pattern = "^" + r"[-/. ]?".join(parts) + r"(?:[ T]\d{1,2}:.*)?$"
    found = cells.str.extract_groups(pattern).struct.unnest()
    joined = found.select(pl.concat_str("y", "m", "d", separator="-")).to_series()
    return joined.str.to_date("%Y-%m-%d", strict=False)
