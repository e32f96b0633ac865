"""One table of survey data with its labels, whatever file it came from."""

import hashlib
import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, Literal

import numpy as np
import polars as pl

from fractile.core.options import advice
from fractile.data.frames import to_pandas
from fractile.engine.arrays import Bools, Floats, Ints
from fractile.engine.errors import Fix, InputError
from fractile.text import Text, code_text, listed, quoted_list, say, say_n, sentences

if TYPE_CHECKING:
    import pandas as pd

Kind = Literal["numeric", "text", "date"]


@dataclass(frozen=True)
class Variable:
    """What is known of a column besides its values."""

    label: str = ""
    value_labels: Mapping[str, str] = field(default_factory=dict)  # keyed by `code_text`
    missing_codes: tuple[str, ...] = ()  # already null in the frame; kept to be shown


@dataclass(frozen=True, eq=False)
class Categories:
    """A column as numbered levels, in the order of its values."""

    codes: Ints  # per row; −1 where missing
    values: tuple[object, ...]
    labels: tuple[str, ...]  # distinct


@dataclass(frozen=True, eq=False)
class Dataset:
    """Missing values of every kind are null in `frame`; it holds no NaN. Never changed in place."""

    frame: pl.DataFrame
    variables: Mapping[str, Variable] = field(default_factory=dict)
    name: str = "data"  # the file's name, without its folder
    notes: tuple[str, ...] = ()  # what the import and later steps skipped, assumed or changed
    source_rows: Ints | None = None  # each row's number in the file, once rows have been filtered
    # Keys of the design that the file itself declares, such as SPSS's case weight.
    declared_design: Mapping[str, Any] = field(default_factory=dict)

    def __len__(self) -> int:
        return self.frame.height

    def __repr__(self) -> str:
        return f"<Dataset {self.name}: {len(self):,} rows, {self.frame.width:,} columns>"

    @property
    def columns(self) -> list[str]:
        return self.frame.columns

    @cached_property
    def row_numbers(self) -> Ints:
        """The file's rows, counted from 1."""
        return np.arange(1, len(self) + 1) if self.source_rows is None else self.source_rows

    def to_polars(self) -> pl.DataFrame:
        return self.frame.clone()

    def to_pandas(self) -> "pd.DataFrame":
        return to_pandas(self.frame)

    def column(self, name: str) -> pl.Series:
        column: pl.Series | None = self.frame.get_column(name, default=None)
        if column is None:
            fault = say("{file} has no column '{column}'.", file=self.name, column=name)
            raise InputError(sentences(fault, advice(name, self.columns)))
        return column

    def spelt_as(self, names: Iterable[str]) -> "Dataset":
        """A copy in which INCOME is called income, if that is asked for and can mean no other."""
        asked = set(names)
        alike: dict[str, list[str]] = {}
        for name in asked | set(self.columns):
            alike.setdefault(name.casefold(), []).append(name)
        renamed = {
            own: name
            for name in asked - set(self.columns)
            for own in alike[name.casefold()]
            if len(alike[name.casefold()]) == 2 and own not in asked
        }
        return self.renamed(renamed) if renamed else self

    def renamed(self, names: Mapping[str, str]) -> "Dataset":
        kept = set(self.columns)
        variables = {names.get(n, n): each for n, each in self.variables.items() if n in kept}
        declared = {
            key: names.get(value, value) if isinstance(value, str) else value
            for key, value in self.declared_design.items()
        }
        frame = self.frame.rename(dict(names))
        return replace(self, frame=frame, variables=variables, declared_design=declared)

    def variable(self, name: str) -> Variable:
        return self.variables.get(name) or Variable()

    def title(self, name: str) -> str:
        """The column's label, or failing that its name."""
        return self.variable(name).label or name

    def kind(self, name: str) -> Kind:
        dtype = self.column(name).dtype
        if dtype.is_numeric() or dtype in (pl.Boolean, pl.Null):
            return "numeric"
        return "date" if dtype.is_temporal() else "text"

    def is_mostly_numbers(self, name: str) -> bool:
        """True for a numeric column, and for text that is numbers but for a few strays."""
        if self.kind(name) != "text":
            return self.kind(name) == "numeric"
        first = self.column(name).head(5000).drop_nulls().cast(pl.String).str.strip_chars()
        return first.cast(pl.Float64, strict=False).null_count() < len(first) / 2

    def missing(self, name: str) -> Bools:
        column = self.column(name)
        return column.is_null().to_numpy() if column.has_nulls() else np.zeros(len(column), bool)

    def numbers(self, name: str) -> Floats:
        """The column as read-only floats, NaN where missing. Text among them is an error."""
        column = self.column(name)
        if self.kind(name) == "date":
            raise InputError(
                say("'{name}' holds dates, but numbers are needed. Pick another column.", name=name)
            )
        if self.kind(name) == "text":
            column = column.cast(pl.String).str.strip_chars()
        parsed = column.cast(pl.Float64, strict=False)
        values: Floats = parsed.to_numpy()
        if np.count_nonzero(np.isfinite(values)) < len(values) - column.null_count():
            raise self._not_numbers(name, column.is_not_null() & pl.Series(~np.isfinite(values)))
        return values

    def _not_numbers(self, name: str, stray: pl.Series) -> InputError:
        found = self.column(name).filter(stray).cast(pl.String).unique(maintain_order=True)
        shown = quoted_list((text[:40] for text in found), 3)
        fault = say(
            "'{name}' must hold numbers, but has {values} in {rows}.",
            name=name,
            values=shown,
            rows=self.rows_text(stray.to_numpy()),
        )
        if len(found) > 5:
            return InputError(
                sentences(fault, say("Pick a numeric column, or correct these values."))
            )
        return InputError(
            sentences(fault, say("Correct the file, or declare that value missing.")),
            Fix(say("Treat {values} as missing", values=shown), missing={name: found.to_list()}),
        )

    def categories(self, name: str) -> Categories:
        column = self.column(name)
        if column.dtype == pl.Boolean:
            column = column.cast(pl.Int8)
        elif column.dtype in (pl.Categorical, pl.Null):
            column = column.cast(pl.String)
        values = column.drop_nulls().unique().sort().to_list()
        if column.dtype == pl.String:
            values.sort(key=_natural_order)
        levels = pl.Series(values, dtype=column.dtype)
        codes = column.replace_strict(levels, np.arange(len(values)), default=-1)
        labels = self._distinct_labels(name, values)
        return Categories(codes.cast(pl.Int64).to_numpy(), tuple(values), labels)

    def codes(self, name: str) -> Ints:
        """The codes of `categories`, quicker where there are thousands of levels to label."""
        if not self.column(name).dtype.is_numeric():
            return self.categories(name).codes
        return (self.column(name).rank("dense").cast(pl.Int64).fill_null(0) - 1).to_numpy()

    def _distinct_labels(self, name: str, values: list[object]) -> tuple[str, ...]:
        known = self.variable(name).value_labels
        codes = [code_text(value) for value in values]
        labels = [known.get(code) or code for code in codes]
        repeated = pl.Series(labels, dtype=pl.String).is_duplicated()
        return tuple(
            f"{label} ({code})" if twice else label
            for label, code, twice in zip(labels, codes, repeated, strict=True)
        )

    def rows_text(self, marked: Bools) -> Text:
        """'row 7', or '12 rows (3, 9, 14 and 9 more)', by the file's own numbers."""
        rows = self.row_numbers[marked]
        if len(rows) == 1:
            return say("row {number}", number=code_text(rows[0]))
        more = [say_n("{count} more", "{count} more", len(rows) - 5)] if len(rows) > 5 else []
        numbers = listed([*rows[:5], *more])
        return say_n(
            "{count} row ({numbers})", "{count} rows ({numbers})", len(rows), numbers=numbers
        )

    def with_column(self, column: pl.Series, variable: Variable | None = None) -> "Dataset":
        """A copy with this column added or replaced."""
        variables = {**self.variables, column.name: variable or self.variable(column.name)}
        return replace(self, frame=self.frame.with_columns(column), variables=variables)

    def checksum(self, names: Iterable[str], known: Mapping[str, bytes] | None = None) -> str:
        """SHA-256 of these columns' values, the same whichever file format held them.

        `known` holds any `digests` that are already worked out.
        """
        wanted, known = sorted(set(names)), known or {}
        digests = {**known, **self.digests(name for name in wanted if name not in known)}
        return hashlib.sha256(b"".join(digests[name] for name in wanted)).hexdigest()

    def digests(self, names: Iterable[str]) -> dict[str, bytes]:
        return {name: self._digest(name) for name in names}

    def _digest(self, name: str) -> bytes:
        column, digest = self.column(name), hashlib.sha256(name.encode() + b"\0")
        if self.kind(name) == "numeric":
            for chunk in column.cast(pl.Float64).get_chunks():
                digest.update(np.ascontiguousarray(chunk.to_numpy(), "<f8").data)
        else:
            digest.update(column.cast(pl.String).fill_null("\1").str.join("\0")[0].encode())
        return digest.digest()


def _natural_order(text: str) -> list[str | int]:
    """So that 'Round 2' comes before 'Round 10'."""
    pieces = re.split(r"([0-9]{1,18})", text.casefold())
    return [int(piece) if place % 2 else piece for place, piece in enumerate(pieces)]
