"""CSV and other text tables, read a block at a time."""

import re
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Mapping
from concurrent.futures import ThreadPoolExecutor
from contextlib import AbstractContextManager, ExitStack, closing, suppress
from dataclasses import replace
from itertools import islice
from typing import Any

import polars as pl

from fractile.data.dataset import Variable
from fractile.engine.errors import InputError
from fractile.engine.progress import Progress
from fractile.files import limits
from fractile.files.choices import ImportChoices, called
from fractile.files.codebook import Codebook
from fractile.files.names import names_codes, spelt
from fractile.files.outline import (
    LAST_ROWS,
    empty_rows,
    empty_rows_note,
    find_footer,
    find_outline,
    gap_words,
    rows_needed,
    trimmed,
)
from fractile.files.spellings import DOTTED, NUMBER, count_padded_cells
from fractile.files.streams import Stream, damaged
from fractile.files.table import Frames, Table
from fractile.files.text.encoding import Decoder
from fractile.files.text.fixed_width import check_columns_apart
from fractile.files.text.records import (
    ONE_COLUMN,
    Record,
    count_byte,
    count_padded,
    likely_separator,
    may_hide_rows,
    records,
    split_quickly,
)
from fractile.text import listed, say, say_n

_AHEAD = 3  # blocks being parsed while the next is read


class TextFile(Table):
    def __init__(
        self,
        open_stream: Callable[[], AbstractContextManager[Stream]],
        choices: ImportChoices,
        labels: Codebook | None,
    ) -> None:
        self._open_stream, self._choices, self._labels = open_stream, choices, labels or Codebook()
        with ExitStack() as stack:
            self._pass = _Pass(stack.enter_context(open_stream()), choices, self._labels)
            self._held = stack.pop_all()  # the first pass goes on from where this has got to
        self._begun, self.complete = False, False
        first = self._pass
        self.name, self.separator, self.gap_words = first.name, first.separator, first.gap_words
        self.names = self.untyped = first.outline.names
        self.unnamed, self.saved_types = first.outline.unnamed, self._labels.types

    def frames(self, columns: list[str], rows: int, progress: Progress) -> Frames:
        with self._held, ExitStack() as stack:
            current = self._pass
            if self._begun:
                stream = stack.enter_context(self._open_stream())
                current = _Pass(stream, self._choices, self._labels)
            self._begun = True
            for frame in stack.enter_context(closing(current.pieces(progress))):
                self.complete = current.ended
                yield frame if columns == self.names else frame[columns]

    @property
    def notes(self) -> list[str]:
        return self._pass.notes

    @property
    def variables(self) -> Mapping[str, Variable]:
        return self._labels.variables

    @property
    def detected(self) -> dict[str, Any]:
        return {
            "encoding": self._pass.decoder.encoding,
            "separator": self.separator,
            "header_row": self._pass.outline.header_row,
            "data_row": self._pass.outline.data_row,
            "footer_rows": self._pass.footer_rows,
        }

    def close(self) -> None:
        self._held.close()


class _Pass:
    """One pass over a text file. Its outline is known at once, and its notes after `pieces`."""

    def __init__(self, stream: Stream, choices: ImportChoices, labels: Codebook) -> None:
        self._typed_by_user = [*choices.types, *labels.types]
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
        self._unsplit = None
        if self.separator in (None, " ") and not choices.separator and choices.header_row is None:
            self._unsplit = check_columns_apart(self.name, block, self.outline)
        self.gap_words = gap_words(self.outline)
        if block.startswith(b'"') and b'"NA"' not in block[: 2**16]:  # R quotes all but its NA
            self.gap_words |= {"NA"}
        start = first[self.outline.data_row - 2].end if self.outline.data_row > 1 else 0
        self._first, self._line = block[start:], first[self.outline.data_row - 1].line
        # polars can't split at runs of spaces, nor see a quotation mark after a space.
        odd = rb"\r[^\n]|" + re.escape(self._mark.encode()) + rb' +"'
        self._regular = self._mark != " " and not re.search(odd, self._first[: 2**16])
        self._empty_rows, self._short_lines, self._footer = 0, list[int](), list[str]()
        self._stray_lines: list[int] = []
        self.footer_rows, self.ended = 0, False

    def _first_records(self, block: bytes) -> list[Record]:
        first: list[Record] = []
        for record in islice(records(self.name, block, self._mark), rows_needed(self._choices)):
            limits.check_shape(self.name, 1, len(record.cells))
            first.append(record)
        return first

    def _find_columns(self, block: bytes, first: list[Record]) -> None:
        rows = [trimmed(record.cells) for record in first]
        outline = find_outline(self.name, rows, self._choices)
        extra = {len(row) - len(outline.names) for row in outline.body[:-1] or outline.body}
        if outline.header_row and extra == {1}:
            header = rows[outline.header_row - 1]
            if not any(row[-1] for row in outline.body[:-1] or outline.body):  # a closing separator
                header.append("")
            elif block.startswith(b'"1"', first[outline.header_row - 1].end):  # R's row numbers
                header.insert(0, "")
            place = self._choices.replace(header_row=outline.header_row, data_row=outline.data_row)
            outline = replace(find_outline(self.name, rows, place), header_row=outline.header_row)
        self.outline = outline
        as_written = set(spelt(self._typed_by_user, outline.names).values())
        self._dtypes = {
            name: _plain_type(name, [row[at] for row in outline.body if at < len(row)])
            if name not in as_written and self._choices.decimal != ","
            else pl.String
            for at, name in enumerate(outline.names)
        }

    @property
    def notes(self) -> list[str]:
        notes = [self.decoder.note, self._unsplit, *self.outline.notes, *self._footer]
        if self._empty_rows:
            notes.append(empty_rows_note(self._empty_rows))
        if self._short_lines:
            notes.append(
                say_n(
                    "{count} row had fewer cells than there are columns, in line {line}. "
                    "The last columns are missing there.",
                    "{count} rows had fewer cells than there are columns, first in line {line}. "
                    "The last columns are missing there.",
                    len(self._short_lines),
                    line=self._short_lines[0],
                )
            )
        if self._stray_lines:
            notes.append(
                say_n(
                    "A quotation mark in line {lines} encloses no cell, and was read as text.",
                    "Quotation marks in lines {lines} enclose no cell, and were read as text.",
                    len(self._stray_lines),
                    lines=listed(self._stray_lines, 4),
                )
            )
        return list(filter(None, notes))

    def pieces(self, progress: Progress) -> Frames:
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
        kept, self._footer = find_footer(rows, self.outline, self._choices.footer_rows)
        self.footer_rows = sum(map(any, rows[kept:]))
        width = len(self._dtypes)
        unended = kept == len(rows) > 0 and not block.endswith((b"\n", b"\r"))
        if unended and len(rows[-1]) < width and all(len(row) >= width for row in rows[-9:-1]):
            cells = say(
                "Its last line has {found} of {width} cells and no line end.",
                found=len(rows[-1]),
                width=width,
            )
            raise damaged(self.name, cells)
        return block[: start + (last[kept - 1].end if kept else 0)]

    def _piece(self, block: bytes, frame: pl.DataFrame | None, progress: Progress) -> pl.DataFrame:
        lines = count_byte(block, "\n") if frame is None or b'"' in block else frame.height
        typed = frame is not None
        if frame is None and self._regular:
            frame = split_quickly(block, self._mark, dict.fromkeys(self._dtypes, pl.String))
        joins_lines = frame is not None and frame.height < lines + (not block.endswith(b"\n"))
        if frame is None or (joins_lines and b'"' in block and may_hide_rows(frame, self._mark)):
            found = records(self.name, block, self._mark, self._line)
            frame, typed = self._split_slowly(found, progress), False
        if not typed:
            frame = self._with_numbers(self._without_empty_rows(frame))
        self._line += lines
        for column in frame.select(pl.col(pl.String).str.len_bytes().max()):
            if (column[0] or 0) > limits.CELL_CHARACTERS:
                raise limits.long_cell(self.name, column.name)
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
            raise InputError(
                say(
                    "Line {line} of {file} has {found} cells, but there are names for {width}. Put "
                    "cells that hold the separator in quotation marks, or set {separator} and "
                    "{header}.",
                    line=record.line,
                    file=self.name,
                    found=len(cells),
                    width=width,
                    separator=called("separator"),
                    header=called("header_row"),
                )
            )
        if record.stray:
            self._stray_lines.append(record.line)
        lacking = self.outline.names[len(cells) :]
        if lacking and any(trimmed(cells)) and not self.outline.unnamed.issuperset(lacking):
            self._short_lines.append(record.line)
        return cells[:width] + [""] * len(lacking)


def _plain_type(name: str, cells: list[str]) -> type[pl.DataType]:
    """What polars may parse a column as, going by its first cells. 1.234 alone could be 1234."""
    cells = [cell for cell in cells if cell not in ("", "NA")]
    if not cells or any(re.match("0[0-9]", cell) for cell in cells):
        return pl.String
    if all(re.fullmatch("-?[0-9]{1,15}", cell) for cell in cells):
        return pl.Int64
    if names_codes(name) or all(re.match(DOTTED, cell) for cell in cells):
        return pl.String  # 1.10 may not be 1.1
    with suppress(ValueError):
        numbers = {cell: float(cell) for cell in cells}
        if any(value % 1 and not re.match(NUMBER[","], cell) for cell, value in numbers.items()):
            return pl.Float64
    return pl.String
