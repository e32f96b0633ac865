"""CSV and other text tables, read a block at a time."""

import re
from collections import deque
from collections.abc import Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from dataclasses import replace
from itertools import islice

import polars as pl

from fractile.engine.errors import InputError
from fractile.engine.progress import Progress
from fractile.files import limits
from fractile.files.choices import SEPARATORS, ImportChoices
from fractile.files.codebook import Codebook
from fractile.files.layout import (
    LAST_ROWS,
    empty_rows,
    find_footer,
    find_layout,
    rows_needed,
    trimmed,
)
from fractile.files.source import Stream, damaged
from fractile.files.spellings import NUMBER, count_padded_cells
from fractile.files.text.encoding import Decoder
from fractile.files.text.records import (
    ONE_COLUMN,
    Record,
    count_byte,
    count_padded,
    likely_separator,
    records,
    split_quickly,
)
from fractile.text.words import counted

_AHEAD = 3  # blocks being parsed while the next is read


class TextTable:
    """One pass over a text file. Its layout is known at once, and its notes after `pieces`."""

    def __init__(self, stream: Stream, choices: ImportChoices, labels: Codebook | None) -> None:
        self._as_written = {*choices.types, *(labels.types if labels else ())}
        self.name, self._stream, self._choices = stream.name, stream, choices
        self.decoder = Decoder(self.name, choices.encoding)
        self._blocks = self.decoder.blocks(stream)
        block = self.decoder.as_utf8(next(self._blocks))
        if block.find(b"\n") + 1 == len(block):  # the first row of data is longer than a block
            block += self.decoder.as_utf8(next(self._blocks, b""))
        stated = re.match(rb'"?sep=([,;\t|])"?[,;\t|]*(?=[\r\n])', block)  # Excel's own hint
        block = block[stated.end() :] if stated else block
        found = stated[1].decode() if stated else None
        self.separator = choices.separator or found or likely_separator(block)
        self._mark = self.separator or ONE_COLUMN
        first = self._first_records(block)
        self._find_columns(block, first)
        start = first[self.layout.data_row - 2].end if self.layout.data_row > 1 else 0
        self._first, self._line = block[start:], first[self.layout.data_row - 1].line
        # polars can't split at runs of spaces, nor see a quotation mark after a space.
        odd = rb"\r[^\n]|" + re.escape(self._mark.encode()) + rb' +"'
        self._regular = self._mark != " " and not re.search(odd, self._first[: 2**16])
        self._empty_rows, self._short_lines, self._footer = 0, list[int](), list[str]()
        self.footer_rows, self.ended = 0, False

    def _first_records(self, block: bytes) -> list[Record]:
        first: list[Record] = []
        for record in islice(records(self.name, block, self._mark), rows_needed(self._choices)):
            limits.check_shape(self.name, 1, len(record.cells))
            first.append(record)
        return first

    def _find_columns(self, block: bytes, first: list[Record]) -> None:
        rows = [trimmed(record.cells) for record in first]
        layout = find_layout(self.name, rows, self._choices)
        extra = {len(row) - len(layout.names) for row in layout.body[:-1] or layout.body}
        if layout.header_row and extra == {1}:
            header = rows[layout.header_row - 1]
            if not any(row[-1] for row in layout.body[:-1] or layout.body):  # a closing separator
                header.append("")
            elif block.startswith(b'"1"', first[layout.header_row - 1].end):  # R's row numbers
                header.insert(0, "")
            place = self._choices.replace(header_row=layout.header_row, data_row=layout.data_row)
            layout = replace(find_layout(self.name, rows, place), header_row=layout.header_row)
        self.layout = layout
        self._dtypes = {
            name: _plain_type([row[at] for row in layout.body if at < len(row)])
            if name not in self._as_written and self._choices.decimal != ","
            else pl.String
            for at, name in enumerate(layout.names)
        }

    @property
    def notes(self) -> list[str]:
        notes = [self.decoder.note, *self.layout.notes, *self._footer]
        if self._empty_rows:
            notes.append(f"Skipped {counted(self._empty_rows, 'empty row')} among the data.")
        if self._short_lines:
            notes.append(
                f"{counted(len(self._short_lines), 'row')} had fewer cells than there are columns, "
                f"first in line {self._short_lines[0]:,}. The last columns are missing there."
            )
        return list(filter(None, notes))

    def pieces(self, progress: Progress) -> Iterator[pl.DataFrame]:
        """Each block's rows. A column is text unless the block holds plain numbers there."""
        with ThreadPoolExecutor(_AHEAD) as pool:
            begun = (
                (block, pool.submit(self._typed, block, dict(self._dtypes)))
                for block in self._bodies()
            )
            waiting = deque(islice(begun, _AHEAD))
            while waiting:
                block, typed = waiting.popleft()
                waiting.extend(islice(begun, 1))
                self.ended = not waiting
                yield self._piece(block, typed.result(), progress)
                progress.update(self._stream.fraction_read)

    def _bodies(self) -> Iterator[bytes]:
        """The blocks in UTF-8, without the footer."""
        block = self._first
        for following in self._blocks:
            if block:
                yield block
            block = self.decoder.as_utf8(following)
        if block := self._without_footer(block):
            yield block

    def _without_footer(self, block: bytes) -> bytes:
        start = len(block)
        for _ in range(LAST_ROWS + 2 * (self._choices.footer_rows or 0)):
            start = block.rfind(b"\n", 0, max(start - 1, 0)) + 1
        if block.count(b'"', start) % 2:  # the cut fell inside a cell
            start = 0
        try:
            last = list(records(self.name, block[start:], self._mark))
        except InputError:  # it is met again as the block is split, when its line is known
            return block
        rows = [trimmed(record.cells) for record in last]
        kept, self._footer = find_footer(rows, self.layout, self._choices.footer_rows)
        self.footer_rows = sum(map(any, rows[kept:]))
        width = len(self._dtypes)
        unended = kept == len(rows) > 0 and not block.endswith((b"\n", b"\r"))
        if unended and len(rows[-1]) < width and all(len(row) >= width for row in rows[-9:-1]):
            cells = f"its last line has {len(rows[-1])} of {width} cells and no line end"
            raise damaged(self.name, cells)
        return block[: start + (last[kept - 1].end if kept else 0)]

    def _piece(self, block: bytes, frame: pl.DataFrame | None, progress: Progress) -> pl.DataFrame:
        lines = count_byte(block, "\n") if frame is None or b'"' in block else frame.height
        if frame is None:
            text = dict.fromkeys(self._dtypes, pl.String)
            frame = split_quickly(block, self._mark, text) if self._regular else None
            if frame is None:
                frame = self._split_slowly(
                    records(self.name, block, self._mark, self._line), progress
                )
            frame = self._with_numbers(self._without_empty_rows(frame))
        self._line += lines
        for column in frame.select(pl.col(pl.String).str.len_bytes().max()):
            if (column[0] or 0) > limits.CELL_CHARACTERS:
                raise limits.long_cell(self.name, f"in column '{column.name}'")
        return frame

    def _typed(self, block: bytes, dtypes: dict[str, type[pl.DataType]]) -> pl.DataFrame | None:
        """The quick way, for a block whose numbers are as plain as those of the first rows."""
        if not self._regular or all(dtype == pl.String for dtype in dtypes.values()):
            return None
        frame = split_quickly(block, self._mark, dtypes)
        if frame is None:
            return None
        if pl.Int64 in frame.dtypes and (padded := count_padded(block, self._mark)):
            in_text = sum(count_padded_cells(c) for c in frame if c.dtype == pl.String)
            if padded > in_text:
                return None
        numbers = [column for column in frame if column.dtype != pl.String]
        if all(column.has_nulls() for column in numbers) and empty_rows(frame).any():
            return None  # as text, a row of NA can be told from an empty one
        return frame

    def _with_numbers(self, frame: pl.DataFrame) -> pl.DataFrame:
        """Text as the numbers expected of it. A column that won't do stays text from here on."""
        names = [name for name, to in self._dtypes.items() if to != frame.schema[name]]
        if not names:
            return frame
        numbers = frame.select(pl.col(n).cast(self._dtypes[n], strict=False) for n in names)
        for column in numbers:
            text = frame[column.name]
            if column.null_count() > text.null_count() or count_padded_cells(text):
                self._dtypes[column.name] = pl.String
        return frame.with_columns(c for c in numbers if self._dtypes[c.name] != pl.String)

    def _without_empty_rows(self, frame: pl.DataFrame) -> pl.DataFrame:
        if (
            frame.width == 1 or not empty_rows(frame[:, :1]).any()
        ):  # a lone column's gaps are missing
            return frame
        empty = empty_rows(frame)
        self._empty_rows += int(empty.sum())
        return frame.filter(~empty)

    def _split_slowly(self, found: Iterable[Record], progress: Progress) -> pl.DataFrame:
        width, schema = len(self._dtypes), dict.fromkeys(self._dtypes, pl.String)
        rows, parts = (self._fitted(record, width) for record in found), []
        while batch := list(islice(rows, 100_000 // width + 1)):
            progress.check()
            parts.append(pl.DataFrame(batch, schema, orient="row"))
        return pl.concat(parts).select(pl.all().replace("", None))

    def _fitted(self, record: Record, width: int) -> list[str]:
        cells = record.cells
        if len(cells) > width and any(trimmed(cells[width:])):
            mark = SEPARATORS.get(self._mark, "separator").lower()
            raise InputError(
                f"Line {record.line:,} of {self.name} has {len(cells)} cells, but there are names "
                f"for {width}. Put cells that hold a {mark} in quotation marks, or choose the "
                "separator ('separator') and the row of names ('header_row')."
            )
        lacking = self.layout.names[len(cells) :]
        if lacking and any(trimmed(cells)) and not self.layout.unnamed.issuperset(lacking):
            self._short_lines.append(record.line)
        return cells[:width] + [""] * len(lacking)


def _plain_type(cells: list[str]) -> type[pl.DataType]:
    """What polars may parse a column as, going by its first cells. 1.234 alone could be 1234."""
    cells = [cell for cell in cells if cell not in ("", "NA")]
    if not cells or any(re.match("0[0-9]", cell) for cell in cells):
        return pl.String
    if all(re.fullmatch("-?[0-9]{1,15}", cell) for cell in cells):
        return pl.Int64
    with suppress(ValueError):
        numbers = {cell: float(cell) for cell in cells}
        if any(value % 1 and not re.match(NUMBER[","], cell) for cell, value in numbers.items()):
            return pl.Float64
    return pl.String
