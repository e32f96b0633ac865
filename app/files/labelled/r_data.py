"""R's .rds and .rda files: data frames with their factors, dates and haven's labels.

`rdata` parses them, and runs nothing that they hold.
"""

import warnings
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl
from rdata.parser import DEFAULT_ALTREP_MAP, CharFlags, RObject, RObjectType, parse_data

from fractile.data.dataset import Variable
from fractile.engine.errors import InputError
from fractile.files.choices import ImportChoices
from fractile.files.names import distinct_names
from fractile.files.streams import damaged
from fractile.files.table import HeldTable, chosen_table
from fractile.files.text.encoding import Recoder, assumed_encoding
from fractile.text import code_text, quoted_list, say

_NUMBERS = {RObjectType.LGL: pl.Boolean, RObjectType.INT: pl.Int64, RObjectType.REAL: pl.Float64}
_LONGEST_SEQUENCE = 10**8  # R stores 1:n as its ends, so a small file could ask for all memory


def _sequence(expand: Callable[[RObject], Any], state: RObject) -> Any:
    if not state.value[0] <= _LONGEST_SEQUENCE:
        raise OverflowError
    return expand(state)


_COMPACT_FORMS = {
    name: partial(_sequence, expand) if name.startswith(b"compact") else expand
    for name, expand in DEFAULT_ALTREP_MAP.items()
}


class RFile(HeldTable):
    def __init__(self, path: Path, choices: ImportChoices) -> None:
        self.name, self._recoder = path.name, Recoder(choices.encoding)
        self._labels: dict[str, Variable] = {}
        try:
            self._load(path.read_bytes(), choices)
        except InputError:
            raise
        except Exception:  # rdata checks nothing, and so fails in every way
            hint = say("If R opens it, save the data frame alone with saveRDS.")
            raise damaged(self.name, hint) from None

    def _load(self, content: bytes, choices: ImportChoices) -> None:
        with warnings.catch_warnings(action="ignore"):
            parsed = parse_data(content, altrep_constructor_dict=_COMPACT_FORMS)
        if not choices.encoding and (native := parsed.extra.encoding or "").upper()[:2] == "CP":
            self._recoder = Recoder(ImportChoices(encoding=native).encoding)
        named = content.startswith(b"RD")
        frames = self._frames(self._pairs(parsed.object) if named else {"data": parsed.object})
        if not frames:
            raise InputError(
                say(
                    "{file} holds no data frame. In R, make one with as.data.frame and save that.",
                    file=self.name,
                )
            )
        self.tables = list(frames)
        table = chosen_table(self.name, self.tables, choices.table)
        frame = frames[table]
        names, notes = distinct_names(self._names(frame))
        columns = {n: self._column(n, c) for n, c in zip(names, frame.value, strict=True)}
        cells = pl.DataFrame({n: each for n, each in columns.items() if each is not None})
        if others := [name for name in names if columns[name] is None]:
            notes.append(
                say(
                    "Left out the lists, matrices or raw bytes in {columns}.",
                    columns=quoted_list(others),
                )
            )
        if self._recoder.guessed:
            notes.append(assumed_encoding(self.name, self._recoder.guessed))
        super().__init__(self.name, cells, self._labels, notes, {"table": table})

    def _frames(self, objects: dict[str, RObject]) -> dict[str, RObject]:
        """The data frames among these objects, and those in lists of them."""
        frames = {}
        for name, each in objects.items():
            if self._is_frame(each):
                frames[name] = each
            elif each.info.type == RObjectType.VEC:
                parts = zip(self._names(each), each.value, strict=True)
                prefix = f"{name}$" if len(objects) > 1 else ""
                frames |= {
                    prefix + (key or str(at)): part
                    for at, (key, part) in enumerate(parts, 1)
                    if self._is_frame(part)
                }
        return frames

    def _is_frame(self, item: RObject) -> bool:
        return item.info.type == RObjectType.VEC and "data.frame" in self._attribute(item, "class")

    def _names(self, item: RObject) -> list[str]:
        return [name or "" for name in self._attribute(item, "names")] or [""] * len(item.value)

    def _pairs(self, pairs: RObject | None) -> dict[str, RObject]:
        found = {}
        while pairs is not None and pairs.info.type == RObjectType.LIST:
            assert pairs.tag
            symbol = pairs.tag.referenced_object or pairs.tag
            found[self._text(symbol.value) or ""], pairs = pairs.value
        return found

    def _attribute(self, item: RObject, name: str) -> list[Any]:
        found = self._pairs(item.attributes).get(name)
        cells = None if found is None else self._vector(found)
        return [] if cells is None else cells.to_list()

    def _text(self, item: RObject) -> str | None:
        if item.value is None or item.value.isascii() or item.info.gp & CharFlags.UTF8:
            return None if item.value is None else str(item.value.decode(errors="replace"))
        if item.info.gp & CharFlags.LATIN1:
            return str(item.value.decode("cp1252", "replace"))
        self._recoder.learn([item.value])
        return self._recoder.text(item.value)

    def _vector(self, item: RObject) -> pl.Series | None:
        if item.info.type == RObjectType.STR:
            return pl.Series([self._text(each) for each in item.value], dtype=pl.String)
        if item.info.type not in _NUMBERS:
            return None
        values = np.ma.getdata(item.value)
        values = values.astype(values.dtype.newbyteorder("="))
        cells = pl.Series(values, nan_to_null=True).cast(_NUMBERS[item.info.type])
        return cells.set(pl.Series(np.ma.getmaskarray(item.value)), None)

    def _column(self, name: str, item: RObject) -> pl.Series | None:
        cells, classes = self._vector(item), self._attribute(item, "class")
        if cells is None or np.prod(self._attribute(item, "dim")[1:]) != 1:
            return None
        label = next((each for each in self._attribute(item, "label") if isinstance(each, str)), "")
        self._labels[name] = Variable(label)
        if "factor" in classes:
            return _factor(cells, self._attribute(item, "levels"))
        if "integer64" in classes:
            whole = pl.Series(np.asarray(item.value, np.float64).view(np.int64))
            return whole.set(whole == -(2**63), None)
        if times := {"Date", "POSIXct", "hms"}.intersection(classes):  # not a message
            return _times(cells, times.pop(), self._attribute(item, "tzone"))
        cells = cells.str.strip_chars().replace("", None) if cells.dtype == pl.String else cells
        cells, missing = self._without_missing(cells, item)
        self._labels[name] = Variable(label, self._value_labels(item), missing)
        return cells

    def _value_labels(self, item: RObject) -> dict[str, str]:
        labels = self._pairs(item.attributes).get("labels")
        if labels is None or (codes := self._vector(labels)) is None:
            return {}
        tags = _tags(labels) if labels.info.type == RObjectType.REAL else np.zeros(len(codes))
        return {
            f".{chr(tag)}" if code is None else code_text(code): label
            for code, tag, label in zip(codes, tags.tolist(), self._names(labels), strict=True)
            if label and (code is not None or tag)
        }

    def _without_missing(
        self, cells: pl.Series, item: RObject
    ) -> tuple[pl.Series, tuple[str, ...]]:
        """haven keeps SPSS's declared values as attributes, and Stata's .a to .z within NA."""
        values, span = self._attribute(item, "na_values"), self._attribute(item, "na_range")
        codes = [code_text(value) for value in values]
        if values:
            declared = pl.Series(values).cast(cells.dtype, strict=False)
            cells = cells.set(cells.is_in(declared.implode()).fill_null(False), None)
        if span:
            cells = cells.set(cells.is_between(*span).fill_null(False), None)
            codes.append(" to ".join(map(code_text, span)))
        if item.info.type == RObjectType.REAL and cells.has_nulls():
            codes += [f".{chr(tag)}" for tag in np.unique(_tags(item)).tolist() if tag]
        return cells, tuple(codes)


def _tags(item: RObject) -> Any:
    values = np.asarray(item.value, np.float64)
    letters = (values.view(np.int64) >> 32) & 255
    return np.where(np.isnan(values) & (letters >= ord("a")) & (letters <= ord("z")), letters, 0)


def _factor(codes: pl.Series, levels: list[str | None]) -> pl.Series:
    """The levels' own words, in their order: a factor's numbers mean nothing outside R."""
    words = [(level or "").strip() or None for level in levels]
    cells = pl.Series(words, dtype=pl.String).gather(codes - 1)
    return cells.cast(pl.Enum(list(dict.fromkeys(filter(None, words)))))


def _times(cells: pl.Series, kind: str, zone: list[str]) -> pl.Series:
    if kind == "Date":  # not a message
        return cells.cast(pl.Float64).floor().cast(pl.Int32, strict=False).cast(pl.Date)
    micro = (cells.cast(pl.Float64) * 1e6).round().cast(pl.Int64, strict=False)
    if kind == "hms":
        within_day = cells.is_between(0, 86_400, closed="left").all()
        return (micro * 1000).cast(pl.Time) if within_day else cells
    moments = micro.cast(pl.Datetime("us"))
    with suppress(pl.exceptions.PolarsError):  # a zone that isn't known stays as UTC
        if zone and zone[0]:
            return moments.dt.convert_time_zone(zone[0]).dt.replace_time_zone(None)
    return moments
