"""The printed page, and how tables are made to fit it. Lengths are pixels, 96 to the inch."""

import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple, Protocol

import polars as pl

from fractile.results.display import ShownColumn, by_unit, printable, shown_columns, words_of
from fractile.results.figures import Figure
from fractile.results.tables import Table
from fractile.text import say, sentences, shown

PAGE_WIDTH, PAGE_HEIGHT, MARGIN = 794, 1123, 72  # A4
TEXT_WIDTH = PAGE_WIDTH - 2 * MARGIN
PADDING = 6  # each side of a cell
FACT_NAME_WIDTH = 190
MOST_ROWS = 600  # a longer table shows its first rows only
FIRST_ROWS = 100
UNBROKEN_ROWS = 16  # a table this short is never split between pages
INK, MUTED, ACCENT, RULE, HAIRLINE = "#1b2430", "#5b6573", "#14507d", "#9aa5b1", "#e1e5ea"
TINT, WARNING, WARNING_TINT = "#eef4f9", "#b26a00", "#fff6e5"
_SIZES = (11, 10)
_WIDEST_WORD = 130


class Picture(NamedTuple):
    png: bytes
    width: float
    height: float


class Artist(Protocol):
    """What the writers need of a toolkit that can draw."""

    def svg(self, figure: Figure, key: str) -> str: ...

    def picture(self, figure: Figure) -> Picture: ...

    def text_width(self, text: str, size: int, bold: bool) -> float: ...


@dataclass(frozen=True)
class TextColumn:
    heading: str
    cells: Sequence[str]
    numeric: bool  # set flush right
    inset: float = 0.0  # in ems; it keeps words clear of the numbers before them


@dataclass(frozen=True)
class Panel:
    """Columns of a table that fit across the page."""

    columns: Sequence[TextColumn]
    widths: Sequence[float]
    size: int

    @property
    def rows(self) -> range:
        return range(len(self.columns[0].cells))

    @property
    def group_ends(self) -> set[int]:
        """The rows to rule off, where the first column's text comes in runs."""
        cells = self.columns[0].cells
        ends = {at for at in range(len(cells) - 1) if cells[at] != cells[at + 1]}
        grouped = not self.columns[0].numeric and len(set(cells)) == len(ends) + 1 <= len(cells) / 2
        return (ends if grouped else set()) | {len(cells) - 1}


def right_to_left(text: str) -> bool:
    """By the first letter that has a direction."""
    directions = map(unicodedata.bidirectional, text)
    return next((each for each in directions if each in ("L", "R", "AL")), "L") != "L"


def table_note(table: Table) -> str:
    """What stands under a table: its caption, and a word on any rows that are not there."""
    if len(table) > MOST_ROWS:
        cut = say(
            "The first {shown} of {rows} rows are shown. All are in the Excel report and "
            "in {file}.",
            shown=FIRST_ROWS,
            rows=len(table),
            file=f"{table.name}.csv",
        )
        return shown(sentences(table.caption, cut))
    return shown(sentences(table.caption, None if len(table) else say("This table has no rows.")))


def panels(table: Table, artist: Artist, room: float = TEXT_WIDTH) -> list[Panel]:
    """Statistics of each unit stand apart, so that no column mixes them."""
    if len(table) > MOST_ROWS:
        table = replace(table, frame=table.frame.head(FIRST_ROWS))
    return [panel for part in by_unit(table) for panel in _fitted(part, artist, room)]


def _fitted(table: Table, artist: Artist, room: float) -> list[Panel]:
    """A table too wide even in smaller type is split, and each part repeats the rows' names."""
    rows = range(len(table))
    columns: list[TextColumn] = []
    for column in shown_columns(table):
        columns.append(_text_column(column, rows, columns[-1] if columns else None))
    if not columns:
        return []
    for size in _SIZES:
        needs = [_need(column, size, artist) for column in columns]
        if sum(need.least for need in needs) <= room:
            return [Panel(columns, _shared_out(needs, room), size)]
    return [
        Panel([columns[at] for at in part], _shared_out([needs[at] for at in part], room), size)
        for part in _split(columns, [need.least for need in needs], room)
    ]


def _text_column(column: ShownColumn, rows: range, before: TextColumn | None) -> TextColumn:
    heading, cells = _one_line(column.heading), [_one_line(column.text(row)) for row in rows]
    if column.values.dtype == pl.Boolean and not any(cells) and not column.values.has_nulls():
        cells = [shown(say("No"))] * len(cells)  # a blank column would look like a fault
    names = column.look.style == "plain" or (before is None and column.values.dtype.is_integer())
    if not column.numeric or names or column.look.words:
        inset = 1.0 if before and before.numeric else 0.0
        return TextColumn(heading, cells, False, inset)
    return TextColumn(heading, cells, True)


def _one_line(text: str) -> str:
    return " ".join(words_of(printable(text)))


class _Need(NamedTuple):
    least: float  # with the heading and long text wrapped
    cells: float  # with no cell wrapped
    whole: float  # with nothing wrapped


def _need(column: TextColumn, size: int, artist: Artist) -> _Need:
    def widest(texts: Sequence[str], bold: bool = False) -> float:
        return max((artist.text_width(text, size, bold) for text in set(texts)), default=0)

    heading, cells = widest([column.heading], True), widest(column.cells)
    words = widest([word for cell in column.cells for word in words_of(cell)])
    least = max(
        min(max(widest(words_of(column.heading), True), heading / 3.2), _WIDEST_WORD),
        cells if column.numeric else min(max(words, min(cells, 90), cells / 2.5), _WIDEST_WORD),
    )
    needs = least, max(least, cells), max(least, cells, heading)
    return _Need(*(need + 2 * PADDING + 1 + size * column.inset for need in needs))


def _shared_out(needs: Sequence[_Need], room: float) -> list[float]:
    """Spare room unwraps the cells, parts them, unwraps the headings, and then is spread."""
    widths = [need.least for need in needs]
    stages = [(need.cells, need.cells + 8, need.whole + 8) for need in needs]
    for wanted in zip(*stages, strict=True):
        for done, at in enumerate(sorted(range(len(needs)), key=lambda i: wanted[i] - widths[i])):
            fair = max(room - sum(widths), 0) / (len(needs) - done)
            widths[at] += min(wanted[at] - widths[at], fair)
    spare = (room - sum(widths)) / len(widths)
    return [width + spare for width in widths]


def _split(columns: Sequence[TextColumn], least: Sequence[float], room: float) -> list[list[int]]:
    """As few parts as can be, and of much the same width."""
    names = 1
    while names < len(columns) - 1 and not columns[names].numeric:
        if sum(least[: names + 1]) > 0.55 * room:
            break
        names += 1

    def filled(limit: float) -> list[list[int]]:
        parts = [list(range(names))]
        for at in range(names, len(columns)):
            if len(parts[-1]) > names and sum(least[each] for each in [*parts[-1], at]) > limit:
                parts.append(list(range(names)))
            parts[-1].append(at)
        return parts

    fewest = len(filled(room))
    tries = (filled(room * share / 20) for share in range(10, 21))
    return next(parts for parts in tries if len(parts) == fewest)
