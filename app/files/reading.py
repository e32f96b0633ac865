"""From a file of any format to a Dataset. `pieces` takes the same steps on a part at a time."""

from collections.abc import Iterable, Mapping, Sequence
from contextlib import closing
from dataclasses import dataclass, replace
from itertools import islice
from pathlib import Path
from typing import Any

import polars as pl

from fractile.data.dataset import Dataset
from fractile.data.frames import as_text
from fractile.engine.errors import InputError
from fractile.engine.parallel import available_workers, in_order
from fractile.engine.progress import Progress
from fractile.files import limits
from fractile.files.choices import ImportChoices
from fractile.files.columns import Typing
from fractile.files.evidence import Evidence, evidence_of
from fractile.files.names import require_columns
from fractile.files.opening import open_table
from fractile.files.table import Table, no_rows
from fractile.text import say

_PIECE_CELLS = 4_000_000


@dataclass(frozen=True)
class Reading:
    data: Dataset
    detected: Mapping[str, Any]  # what each import choice came to
    complete: bool = True  # False if only the first rows were read
    tables: Sequence[str] = ()  # to choose from


class Conversion:
    """From a table's cells to values: it looks at all of them, decides, and then converts."""

    def __init__(self, table: Table, choices: ImportChoices) -> None:
        own = require_columns(table.name, list(choices.types), table.names)
        chosen = {own[name]: kind for name, kind in choices.types.items()}
        self._table = table
        self._choices = choices.replace(types={**table.saved_types, **chosen})
        self._untyped = set(table.untyped)
        self.undecided = {*table.untyped, *chosen}
        self.evidence: dict[str, Evidence] = {}

    def look(self, frame: pl.DataFrame, progress: Progress) -> None:
        cells = self._cells(frame)
        seen = in_order(self._evidence, cells, _workers(frame), progress)
        for column, found in zip(cells, seen, strict=True):
            before = self.evidence.get(column.name)
            self.evidence[column.name] = before + found if before else found

    @property
    def depends_on_others(self) -> bool:
        """Whether numbers such as 1,234 leave it to other columns to show the decimal mark."""
        return not self._choices.decimal and any(
            seen.doubtful and seen.mostly_numbers and not (seen.point or seen.comma)
            for seen in self.evidence.values()
        )

    def decide(self, columns: list[str]) -> None:
        table, wanted = self._table, [name for name in columns if name in self.evidence]
        self.typing = Typing(
            table.name, self.evidence, self._choices, table.separator, wanted, table.gap_words
        )

    def converted(self, frame: pl.DataFrame, progress: Progress) -> Dataset:
        table, rules = self._table, self.typing.rules
        cells = self._cells(frame)
        typed = in_order(lambda c: rules[c.name].apply(c), cells, _workers(frame), progress)
        columns = {column.name: column for column in (*frame, *typed)}
        return Dataset(
            pl.DataFrame(columns),
            {name: each for name, each in table.variables.items() if name in columns},
            table.name,
            (*table.notes, *self.typing.notes),
            declared_design=table.declared_design,
        )

    def _cells(self, frame: pl.DataFrame) -> list[pl.Series]:
        """The columns that are to be converted, as text or numbers."""
        cells = []
        for column in (each for each in frame if each.name in self.undecided):
            wanted, dtype = self._choices.types.get(column.name), column.dtype
            if column.name not in self._untyped and wanted == _kind(dtype):
                continue
            if dtype in (pl.String, pl.Int64, pl.Float64):
                cells.append(column)
            elif wanted and wanted != _kind(dtype):
                cells.append(column.cast(pl.String))
        return cells

    def _evidence(self, column: pl.Series) -> Evidence:
        seen = evidence_of(column)
        stored = self._table.separator is None and column.dtype.is_float()
        return replace(seen, point=0) if stored else seen  # it doesn't show how text is spelled


def _kind(dtype: pl.DataType) -> str:
    if dtype.is_numeric() or dtype in (pl.Boolean, pl.Null):
        return "number"
    return "date" if dtype.is_temporal() else "text"


def _workers(frame: pl.DataFrame) -> int:
    return available_workers() if frame.height > 100_000 else 1


def read_file(
    path: Path, choices: ImportChoices, progress: Progress, *, first_rows: bool = False
) -> Reading:
    """With `first_rows`, a text file is read only as far as its first few megabytes."""
    with open_table(path, choices, progress.part(0, 0.1), whole=not first_rows) as table:
        return read_table(table, choices, progress.part(0.1, 1), first_rows)


def read_table(
    table: Table, choices: ImportChoices, progress: Progress, first_rows: bool = False
) -> Reading:
    limits.check_shape(table.name, table.rows, len(table.names))
    if not table.names:
        raise InputError(say("{file} has no columns of numbers, text or dates.", file=table.name))
    conversion = Conversion(table, choices)
    rows = min(max(_PIECE_CELLS // len(table.names), 5000), 200_000)
    with closing(table.frames(table.names, rows, progress.part(0, 0.8))) as frames:
        only_first = first_rows and not table.complete
        frame = _stacked(table.name, islice(frames, 1 if only_first else None))
    table.settle(frame)
    frame = table.finished(frame.drop(n for n in table.unnamed if _is_blank(frame[n])))
    conversion.look(frame, progress.part(0.8, 0.9))
    conversion.decide(frame.columns)
    data = conversion.converted(frame, progress.part(0.9, 1))
    spelling = {"decimal": conversion.typing.decimal} if "header_row" in table.detected else {}
    return Reading(data, table.detected | spelling, table.complete, table.tables)


def _stacked(name: str, pieces: Iterable[pl.DataFrame]) -> pl.DataFrame:
    """One frame, in which a column is text if it is so in any piece."""
    frames, rows = [], 0
    for frame in pieces:
        rows += frame.height
        limits.check_shape(name, rows, frame.width)
        frames.append(frame)
    if not rows or not frames[0].width:
        raise no_rows(name)
    texts = {n for frame in frames for n, dtype in frame.schema.items() if dtype == pl.String}
    for at, frame in enumerate(frames):
        if mixed := [c for c in frame if c.name in texts and c.dtype != pl.String]:
            frames[at] = frame.with_columns(
                as_text(c.fill_nan(None) if c.dtype.is_float() else c) for c in mixed
            )
    return pl.concat(frames, how="vertical_relaxed", rechunk=False)


def _is_blank(column: pl.Series) -> bool:
    return bool((column.cast(pl.String).str.strip_chars() == "").all())
