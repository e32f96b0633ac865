"""Saving data for Stata and SPSS, within their rules for names and labels."""

import errno
import re
import unicodedata
from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass
from datetime import datetime
from itertools import count
from pathlib import Path
from typing import Any

import polars as pl
import pyreadstat

from fractile.data.dataset import Dataset
from fractile.engine.errors import InputError
from fractile.engine.progress import Progress
from fractile.files.labelled.times import clock_for
from fractile.files.writing.mending import Changes, plain_column, without_infinities
from fractile.text import say

_STATA_LONG = 2_147_483_620  # the largest whole number below Stata's missing values
_SPSS_TEXT_BYTES = 32_767


@dataclass(frozen=True)
class _Rules:
    program: str
    reserved: str  # a pattern
    name: tuple[int, int]  # the most characters, and the most bytes
    label: tuple[int, int]
    value_label: tuple[int, int]
    time_formats: Mapping[type[pl.DataType], str]


_STATA = _Rules(
    "Stata",  # not a message
    r"_(all|b|coef|cons|n|N|pi|pred|rc|se|skip)|byte|double|float|if|in|int|long|str(\d+|L)|using|with",
    name=(32, 128),
    label=(80, 255),
    value_label=(32_000, 32_000),
    time_formats={pl.Date: "%td", pl.Datetime: "%tc", pl.Time: "%tcHH:MM:SS"},
)
_SPSS = _Rules(
    "SPSS",
    r"(?i)all|and|by|eq|ge|gt|le|lt|ne|not|or|to|with|_.*",
    name=(64, 64),
    label=(255, 255),
    value_label=(120, 120),
    time_formats={pl.Date: "DATE11", pl.Datetime: "DATETIME20", pl.Time: "TIME8"},
)


class _Reporting(pl.DataFrame):
    """pyreadstat writes in one call. The rows it asks for are the only place to report from."""

    progress: Progress

    def iter_rows(self, **how: Any) -> Iterator[Any]:
        step = 20_000 // self.width + 1
        for number, row in enumerate(super().iter_rows(**how)):
            if number % step == 0:
                self.progress.update(number / self.height)
            yield row


class _Export:
    """The data with its names, labels and types made to fit a program's rules."""

    def __init__(self, data: Dataset, rules: _Rules, changes: Changes) -> None:
        self._rules, self._changes = rules, changes
        self.columns: dict[str, pl.Series] = {}  # by new name; each still has its old one
        self.labels: dict[str, str] = {}
        self.value_labels: dict[str, dict[Any, str]] = {}
        self.formats: dict[str, str] = {}
        self._taken: set[str] = set()
        self._given = set(data.columns)
        for column in data.frame:
            self._add(plain_column(column, changes, 2**53), data)

    def _add(self, column: pl.Series, data: Dataset) -> None:
        old, variable = column.name, data.variable(column.name)
        values = self._value_labels(column, variable.value_labels)
        name = self._name(old, labelled=bool(values))
        if name != old:
            self._changes.add(
                lambda names: say(
                    "To suit {program}, renamed {columns}.",
                    columns=names,
                    program=self._rules.program,
                ),
                old,
                name,
            )
        self.labels[name] = self._fitted(
            variable.label or old * (name != old), self._rules.label, old
        )
        if values:
            self.value_labels[name] = values
        if column.dtype.is_temporal():
            self.formats[name] = self._rules.time_formats[column.dtype.base_type()]
            column = self._as_numbers(column, self.formats[name])
        elif column.dtype == pl.String:
            column = column.str.replace_all("\0", " ", literal=True)
        elif column.dtype.is_float():
            column = without_infinities(column, self._changes)
        self.columns[name] = column.cast(pl.Int8) if column.dtype == pl.Boolean else column

    def _as_numbers(self, column: pl.Series, display: str) -> pl.Series:
        clock = clock_for(self._rules.program.lower(), display)
        assert clock
        if column.dtype == pl.Time:
            return column.cast(pl.Int64) / (1e9 * clock.unit)
        origin = (clock.origin - datetime(1970, 1, 1)).total_seconds()
        return ((column.dt.epoch("ms") - int(origin) * 1000) / (1000 * clock.unit)).round(3)

    def _name(self, old: str, labelled: bool) -> str:
        stata = self._rules is _STATA
        keep = "_" if stata else "_.@#$"
        stem = "".join(
            c if c in keep or unicodedata.category(c)[0] in "LM" or c.isdecimal() else " "
            for c in old
        )
        stem = "_".join(stem.split()).rstrip(".")
        if not (stem[:1].isalpha() or stem[:1] == "_") or re.fullmatch(self._rules.reserved, stem):
            stem = f"v{'_' * stem[:1].isalpha()}{stem}"
        # pyreadstat names each of Stata's sets of labels by its column and a running number.
        number = str(len(self.value_labels)) * (stata and labelled)
        characters, size = self._rules.name
        for copy in count(1):
            end = f"_{copy}" * (copy > 1)
            name = _cut(stem, characters - len(end + number), size - len(end)).rstrip(".") + end
            keys = {
                name if stata else name.casefold(),
                f"labels:{name}{number}" if number else name,
            }
            if not keys & self._taken and (name == old or name not in self._given):
                break
        self._taken |= keys
        return name

    def _fitted(self, label: str, most: tuple[int, int], name: str) -> str:
        short = _cut(label, *most)
        if short != label:
            self._changes.add(
                lambda names: say(
                    "Shortened labels of {columns} to fit {program}.",
                    columns=names,
                    program=self._rules.program,
                ),
                name,
            )
        return short

    def _value_labels(self, column: pl.Series, labels: Mapping[str, str]) -> dict[Any, str]:
        kept = {}
        for code, label in labels.items():
            value = self._code(column, code)
            if value is not None:
                kept[value] = self._fitted(label, self._rules.value_label, column.name)
            elif re.fullmatch(r"\.[a-z_]", code):
                self._changes.add(
                    lambda names: say(
                        "Saved the codes .a to .z in {columns} as plain missing values, "
                        "without labels.",
                        columns=names,
                    ),
                    column.name,
                )
            else:
                self._changes.add(
                    lambda names: say(
                        "Left out value labels of {columns} that {program} can't attach.",
                        columns=names,
                        program=self._rules.program,
                    ),
                    column.name,
                )
        return kept

    def _code(self, column: pl.Series, code: str) -> float | str | None:
        stata = self._rules is _STATA
        if column.dtype == pl.String:
            return code if not stata and code.isascii() else None
        with suppress(ValueError):
            value = float(code)
            if not stata:
                return value
            if value.is_integer() and abs(value) <= _STATA_LONG:
                return int(value)
        return None

    def write(
        self, writer: Callable[..., None], path: Path, progress: Progress, **how: Any
    ) -> None:
        frame = _Reporting(self.columns)
        frame.progress = progress
        try:
            writer(
                frame,
                path,
                column_labels={name: label for name, label in self.labels.items() if label},
                variable_value_labels=self.value_labels,
                variable_format=self.formats,
                **how,
            )
        except (pyreadstat.ReadstatError, pyreadstat.PyreadstatError) as error:
            if "Unable to write" in str(error):  # not a message
                raise OSError(errno.ENOSPC, str(error)) from None
            raise InputError(
                say(
                    "The data can't be saved for {program}: {cause}. Save it as Parquet or CSV.",
                    program=self._rules.program,
                    cause=str(error),
                )
            ) from None


def _cut(text: str, characters: int, size: int) -> str:
    return text[:characters].encode()[:size].decode(errors="ignore")


def write_stata(data: Dataset, path: Path, changes: Changes, progress: Progress) -> None:
    export = _Export(data, _STATA, changes)
    for name, column in export.columns.items():
        if column.dtype == pl.String:
            export.columns[name] = column.fill_null("")
        elif column.dtype.is_integer() and (column.cast(pl.Float64).abs() > _STATA_LONG).any():
            export.columns[name], export.formats[name] = column.cast(pl.Float64), "%17.0f"
        elif column.dtype.is_integer():
            export.columns[name] = column.cast(pl.Int32)
    version = 14 if len(data.columns) <= 32_767 else 15  # 14 is the first with Unicode
    export.write(pyreadstat.write_dta, path, progress, version=version)


def write_spss(data: Dataset, path: Path, changes: Changes, progress: Progress) -> None:
    export = _Export(data, _SPSS, changes)
    missing: dict[str, list[Any]] = {}
    for name, column in export.columns.items():
        if column.dtype == pl.String:
            if (column.str.len_bytes() > _SPSS_TEXT_BYTES).any():
                changes.add(
                    lambda names: say(
                        "Cut text in {columns} to {most} bytes.",
                        columns=names,
                        most=_SPSS_TEXT_BYTES,
                    ),
                    column.name,
                )
                cells = [c and _cut(c, _SPSS_TEXT_BYTES, _SPSS_TEXT_BYTES) for c in column]
                column = pl.Series(cells, dtype=pl.String)
            export.columns[name] = column.fill_null("")
            missing[name] = [""] * column.has_nulls()  # SPSS has no missing text but by declaring
            continue
        if column.dtype.is_integer():
            digits = column.cast(pl.String).str.len_bytes().max()
            export.formats[name] = f"F{max(8, digits if isinstance(digits, int) else 0)}.0"
        export.columns[name] = column.cast(pl.Float64)
        codes = pl.Series(data.variable(column.name).missing_codes, dtype=pl.String)
        codes = codes.cast(pl.Float64, strict=False).drop_nulls()
        # A later step may have given a code a meaning again.
        missing[name] = [code for code in codes if not (column == code).any()][:3]
    packed = path.suffix.lower() == ".zsav"
    how = {"compress": packed, "row_compress": not packed, "missing_ranges": missing}
    export.write(pyreadstat.write_sav, path, progress, **how)
