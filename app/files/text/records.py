"""Splitting rows of text into cells: forgivingly in Python, or quickly in polars."""

import csv
import io
import re
from collections import Counter, deque
from collections.abc import Iterator, Mapping
from itertools import islice
from typing import NamedTuple

import numpy as np
import polars as pl

from fractile.engine.errors import InputError
from fractile.files import limits
from fractile.files.outline import trimmed
from fractile.files.spellings import BLANKS, is_number
from fractile.text import say

ONE_COLUMN = "\x1f"  # a separator that text doesn't hold
csv.field_size_limit(limits.CELL_CHARACTERS)


class Record(NamedTuple):
    cells: list[str]
    line: int  # the first that it takes, from 1
    end: int  # bytes from the start of the block
    stray: bool = False  # whether a quotation mark that opens a cell was taken as text


def records(name: str, block: bytes, separator: str, first_line: int = 1) -> Iterator[Record]:
    """Each row. A quotation mark inside a cell is text, and so is one that would swallow rows."""
    source, again = io.TextIOWrapper(io.BytesIO(block), "utf-8", newline=""), deque[str]()
    taken: list[str] = []
    end, line, width = 0, first_line, 0

    def lines() -> Iterator[str]:
        while text := again.popleft() if again else source.readline():
            taken.append(text)
            yield text
        taken.append("")  # the reader asks for more only while a quotation is open

    reader = csv.reader(lines(), delimiter=separator, skipinitialspace=True)
    while True:
        try:
            cells = next(reader)
        except StopIteration:
            return
        except csv.Error:
            cells = None
        stray = False
        if cells is None or len(taken) > 1 or (len(cells) < width and '"' in taken[0]):
            closed = cells is not None and _is_well_quoted(taken, separator)
            if stray := _are_rows(taken, separator, width, closed):
                cells = _split_literally(taken[0], separator)
                again.extendleft(filter(None, reversed(taken[1:])))
                del taken[1:]
                reader = csv.reader(lines(), delimiter=separator, skipinitialspace=True)
            elif cells is not None and len(taken) > 1 and not closed:
                raise InputError(
                    say(
                        "{file} has a quotation mark in line {line} that is never closed. The file "
                        "is cut short (truncated) there, or that mark should be removed.",
                        file=name,
                        line=line,
                    )
                )
        if cells is None:
            raise limits.long_cell(name, line)
        end += sum(len(text.encode()) for text in taken)
        yield Record(cells, line, end, stray)
        line, width = line + len(taken), len(cells) or width
        taken.clear()


def _are_rows(lines: list[str], separator: str, width: int, closed: bool) -> bool:
    """Whether lines that quotation marks would join are each a row, as wide as the one before.

    Programs that separate by tabs often quote nothing, whatever the cells hold.
    """
    if separator != "\t" and (not closed or len(lines) == 1):
        return False
    rows = [_split_literally(text, separator) for text in lines[:20] if text.strip()]
    if not rows or len(rows[0]) < 2 or {len(row) for row in rows} != {width or len(rows[0])}:
        return False
    if not closed or len(lines) == 1 or min(len(rows), len(rows[0])) > 2:
        return True
    return len(rows) > 1 and any(all(map(is_number, cells)) for cells in zip(*rows, strict=True))


def _split_literally(line: str, separator: str) -> list[str]:
    """Quotation marks count only in pairs around a cell, and never hide a tab."""
    mark = re.escape(separator)
    cell = rf'{mark}(?:"((?:[^"\t]|"")*)"(?={mark}|$)|([^{mark}]*))'
    found = re.findall(cell, separator + line.rstrip("\r\n"))
    return [quoted.replace('""', '"') or bare for quoted, bare in found]


def _is_well_quoted(lines: list[str], separator: str) -> bool:
    try:
        list(csv.reader(lines, delimiter=separator, skipinitialspace=True, strict=True))
    except csv.Error:
        return False
    return True


def likely_separator(block: bytes) -> str | None:
    """The one that gives most rows the same number of cells; None for a single column."""
    enough = block.count(b"\n", 0, 2**16) > 300
    start = block[: 2**16 if enough else 2**21].decode(errors="ignore")
    lines = [
        line for line in re.split(r"\r\n?|\n", start, maxsplit=300)[:300] if line.strip(BLANKS)
    ]
    numbers = len(lines) > 1 and all(is_number(line.strip(' "')) for line in lines[1:])
    if numbers and not re.search("[,;\t|]", lines[0]):
        return None
    scores = {mark: _agreement(lines, mark) for mark in "\t;|,"}  # in a tie, commas are text
    best = max(scores, key=scores.__getitem__)
    if scores[best]:
        return best
    rows = _split([line.strip() for line in lines], " ")
    alike = len({len(row) for row in rows[1:]}) == 1 and 0 <= len(rows[1]) - len(rows[0]) <= 1
    if alike and len(rows[0]) > 1 and all(any(map(is_number, row)) for row in rows[1:]):
        return " "
    return None


def _split(lines: list[str], mark: str) -> list[list[str]]:
    try:
        return list(islice(csv.reader(lines, delimiter=mark, skipinitialspace=True), 300))
    except csv.Error:
        return []


def _agreement(lines: list[str], mark: str) -> float:
    """The share of rows that have the usual number of cells."""
    rows = _split(lines, mark)
    split = [at for at, row in enumerate(rows) if len(row) > 1]
    if not split or (split[0] > 0 and (len(split) < 2 or 2 * len(split) <= len(rows) - split[0])):
        return 0
    width, count = Counter(len(rows[at]) for at in split).most_common(1)[0]
    header = next(trimmed(rows[at]) for at in split if len(rows[at]) == width)
    # Names such as "b,c" or cells such as '4;2' betray a split at the wrong mark.
    others = re.compile("|".join(re.escape(each) for each in "\t;|" if each != mark))
    return count / len(rows) * (0.9 if any(map(others.search, header)) else 1)


def split_quickly(
    block: bytes, separator: str, dtypes: Mapping[str, type[pl.DataType]]
) -> pl.DataFrame | None:
    """The block as polars reads it, or None unless every row is regular and fits `dtypes`."""
    if block.startswith(b"x"):  # polars would take "x^" for the start of packed data
        block = b" " + block
    numeric = [name for name, dtype in dtypes.items() if dtype != pl.String]
    try:
        frame = pl.read_csv(
            block,
            has_header=False,
            separator=separator,
            schema=dtypes,
            null_values=dict.fromkeys(numeric, "NA") if b"NA" in block[: 2**16] else None,
        )
    except pl.exceptions.PolarsError:
        return None
    if frame.is_empty() or (frame[:, -1].has_nulls() and _has_short_rows(block, separator, frame)):
        return None
    return frame


def may_hide_rows(frame: pl.DataFrame, separator: str) -> bool:
    """Whether some cell of several lines holds a row's worth of separators."""
    text = pl.col(pl.String)
    wide = text.str.count_matches(separator, literal=True) >= frame.width - 1
    found = frame.select((wide & text.str.contains("\n", literal=True)).any())
    return not found.width or any(found.row(0))


def _has_short_rows(block: bytes, separator: str, frame: pl.DataFrame) -> bool:
    """polars pads them without a word, so count the separators."""
    marks = count_byte(block, separator)
    if b'"' in block:
        quoted = frame.select(pl.col(pl.String).str.count_matches(separator, literal=True).sum())
        marks -= sum(quoted.row(0)) if quoted.width else 0
    return marks != frame.height * (frame.width - 1)


def count_padded(block: bytes, separator: str) -> int:
    """No fewer than the cells that begin like 01, which polars would read as 1."""
    text, step = np.frombuffer(block, np.uint8), 2**17  # steps that stay in the processor's cache
    count = int(re.match(rb"0[0-9]", block) is not None)
    for start in range(0, len(text), step):
        part = text[start : start + step + 2]
        before = part[:-2]
        begins = (before <= ord('"')) | (before == ord(separator))
        count += int(np.count_nonzero(begins & (part[1:-1] == 48) & (part[2:] - 48 < 10)))
    return count


def count_byte(block: bytes, letter: str) -> int:
    """Several times quicker than `bytes.count`."""
    text, step = np.frombuffer(block, np.uint8), 2**17
    parts = (text[start : start + step] for start in range(0, len(text), step))
    return sum(int(np.count_nonzero(part == ord(letter))) for part in parts)
