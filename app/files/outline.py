"""Finding the table among titles, notes and totals, in a text file or a sheet."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from statistics import median_high

import polars as pl

from fractile.engine.errors import Fix, InputError
from fractile.files.choices import ImportChoices, called
from fractile.files.names import distinct_names
from fractile.files.spellings import BLANKS, GAPS_OR_NAMES, MISSING_NUMBER, is_number
from fractile.files.table import no_rows
from fractile.text import listed, say, say_n, sentences

Row = Sequence[str]  # trimmed cells; "" where empty

FIRST_ROWS = 200  # that are looked at, besides those the user says to skip
LAST_ROWS = 40
_NOTE = re.compile(
    r"(?i)(sources?|notes?|notas?|fuentes?|fontes?|quelle|источник|примечание|nb)\s*\d?\s*:"
    r"|```|©|[*#]+ "
)
_TOTAL = re.compile(r"(?i)((grand )?totals?|totale|sum|summe|gesamt|итого|всего)( ?\(.*\))?:?")
_UNIT = re.compile(r"(?i)[(\[].*[)\]]|%|units?|kg|years?|persons?|usd|eur|rs\.?|[$€£₹]")


@dataclass(frozen=True)
class TableOutline:
    names: list[str]  # distinct, one for each cell of the header
    unnamed: frozenset[str]  # those that were made up
    header_row: int  # from 1; 0 if there is none
    data_row: int
    body: list[Row]  # the first rows of data
    notes: list[str]


def trimmed(cells: Iterable[str | None]) -> list[str]:
    return [(cell or "").strip(BLANKS) for cell in cells]


def empty_rows(frame: pl.DataFrame) -> pl.Series:
    blank = pl.col(pl.String).str.strip_chars(BLANKS).fill_null("") == ""
    return frame.select(pl.all_horizontal(blank, pl.exclude(pl.String).is_null())).to_series()


def rows_needed(choices: ImportChoices) -> int:
    return FIRST_ROWS + max(choices.header_row or 0, choices.data_row or 0)


def find_outline(name: str, rows: Sequence[Row], choices: ImportChoices) -> TableOutline:
    """Where the names and the data are, given the first rows."""
    used = [at for at, row in enumerate(rows) if any(row)]
    if not used:
        raise InputError(say("{file} is empty. Copy or export it again.", file=name))
    if choices.header_row is None:
        above = [at for at in used if at + 1 < (choices.data_row or len(rows) + 1)]
        header, start = _Finder(rows, used).header_and_start()
        if header is not None and header not in above:
            header = above[-1] if above else None
    else:
        header, start = choices.header_row - 1 if choices.header_row else None, choices.header_row
        if header is not None and header not in used:
            raise InputError(
                say(
                    "Row {row} of {file} is empty, so it can't hold the names. Change {option}.",
                    row=choices.header_row,
                    file=name,
                    option=called("header_row"),
                ),
                Fix(say("Find the names"), {"header_row": None}),
            )
    start = choices.data_row - 1 if choices.data_row else start
    body = [rows[at] for at in used if at >= start]
    if not body:
        raise no_rows(name)
    given = [""] * max(map(len, body)) if header is None else _header_cells(rows, header)
    names, notes = distinct_names(given)
    if header is None and choices.header_row is None:
        notes.append(
            say(
                "No row of names was found, so the columns are numbered. If there is one, set "
                "{option}.",
                option=called("header_row"),
            )
        )
    skipped = [at for at in used if at < start and at != header]
    if skipped:
        numbers = listed(at + 1 for at in skipped)
        notes.insert(
            0,
            say_n(
                "Skipped row {rows}, above the data: '{text}'.",
                "Skipped rows {rows}, above the data: '{text}'.",
                len(skipped),
                rows=numbers,
                text=_start_of(rows[skipped[0]]),
            ),
        )
    unnamed = frozenset(name for name, cell in zip(names, given, strict=True) if not cell)
    return TableOutline(names, unnamed, 0 if header is None else header + 1, start + 1, body, notes)


def _header_cells(rows: Sequence[Row], header: int) -> list[str]:
    """A name that is merged down over two rows stands in the upper one."""
    above = rows[header - 1] if header and _filled(rows[header - 1]) > 1 else []
    return [cell or _cell(above, at) for at, cell in enumerate(rows[header])]


class _Finder:
    """Tells names from data by comparing the upper rows with the lower half."""

    def __init__(self, rows: Sequence[Row], used: list[int]) -> None:
        self.rows, self.used = rows, used
        self.lower = [rows[at] for at in used[len(used) // 2 :]]
        self.width = median_high(map(_filled, self.lower))
        self.numeric = _numeric_columns(self.lower)

    def header_and_start(self) -> tuple[int | None, int]:
        below = self.used[self._count_set_apart() :]
        top = next((at for at in below if not self._is_preamble(at)), below[0])
        if self._is_data(top):
            before = self.rows[top - 1] if top else []
            names = len(before) >= len(self.rows[top]) and (any(before[1:]) or len(before) == 2)
            return (top - 1 if names and any(before) else None), top
        if not self._is_second_heading(top + 1):
            return top, top + 1
        upper, lower = (len(set(self.rows[at]) - {""}) for at in (top, top + 1))
        return top + (lower > upper), top + 2

    def _count_set_apart(self) -> int:
        """The first rows, if an empty row and then names follow them: they are a heading."""
        count = next((n for n, at in enumerate(self.used[:20]) if at > self.used[0] + n), 0)
        if not count or not self.numeric or self.width > 2 or self._recurs(self.used[count]):
            return 0  # beside a wider table, a heading is told by being narrow
        names = [_cell(self.rows[self.used[count]], at) for at in self.numeric]
        numbers = sum(self._has_numbers(self.rows[at]) for at in self.used[:count])
        named = all(map(_is_word, names)) and len(set(names)) == len(names)
        return count if named and numbers <= (len(names) > 1) * count / 2 else 0

    def _is_preamble(self, at: int) -> bool:
        row = self.rows[at]
        if row[0].startswith("```") or (row[0].startswith("# ") and _filled(row) < self.width):
            return True
        if _filled(row) >= self.width:
            return False
        if 2 * _filled(row) <= self.width and not self._has_numbers(row[1:], shift=1):
            return True
        # Details such as "Exported, 2024" stand above a fuller row of names.
        for later in (each for each in self.used if at < each <= at + 20):
            below = self.rows[later]
            if _filled(below) >= self.width:
                apart = not any(self.rows[later - 1]) or 2 * _filled(row) <= self.width
                return (apart or len(row) < len(below)) and not self._has_numbers(below)
        return False

    def _has_numbers(self, row: Row, shift: int = 0) -> bool:
        return any(is_number(_cell(row, at - shift)) for at in self.numeric if at >= shift)

    def _recurs(self, at: int) -> bool:
        """Whether some word of this row stands again below it, as values do and names don't."""
        below = [self.rows[each] for each in self.used if each > at]
        words = [(n, cell) for n, cell in enumerate(self.rows[at][:100]) if _is_word(cell)]
        return any(_cell(row, n) == cell for n, cell in words for row in below)

    def _is_data(self, at: int) -> bool:
        row = self.rows[at]
        cells = [cell for n in self.numeric if (cell := _cell(row, n))]
        if not any(map(is_number, cells)) or any(map(_is_word, cells)):
            return False
        if self._recurs(at):
            return True
        if all(re.fullmatch(r"(19|20)\d\d", cell) for cell in cells):
            return len(set(cells)) < len(cells)
        if not any(map(_is_word, row)):
            return bool(row[0])
        # Beside a word, rising numbers name classes: item, 1, 2, 3.
        values = [float(cell) for cell in cells if re.fullmatch(r"[0-9]+(\.[0-9]+)?", cell)]
        return values != sorted(set(values))

    def _is_second_heading(self, at: int) -> bool:
        """Units below the names, or names below their groups: words above every number."""
        if at + 1 >= len(self.rows) or self._has_numbers(self.rows[at]) or self._recurs(at):
            return False
        row, above = self.rows[at], self.rows[at - 1]
        words = [cell for n in self.numeric if _is_word(cell := _cell(row, n))]
        grouped = len(set(above) - {""}) < len(set(row) - {""})
        if set(row) - {""} == {"-"} and len(words) > 1:  # no units, but a row for them
            return True
        return bool(words) and (grouped or len(set(words)) > 1 or any(map(_UNIT.fullmatch, words)))


def find_footer(
    last: Sequence[Row], outline: TableOutline, chosen: int | None
) -> tuple[int, list[str]]:
    """How many of the last rows are data, and a note of those that are not."""
    used = [at for at, row in enumerate(last) if any(row)]
    if chosen is None:
        skipped = _notes_below(last, used, outline)
        kept = used[: len(used) - len(skipped)]
        if len(kept) > 1 and _is_total(last[kept[-1]], [*outline.body, *last], len(outline.names)):
            skipped = used[len(kept) - 1 :]
    else:
        skipped = used[max(len(used) - chosen, 0) :]
    kept = used[: len(used) - len(skipped)]
    end = kept[-1] + 1 if kept else 0
    if not skipped:
        return end, []
    said = say_n(
        "Skipped {count} row below the data: '{text}'.",
        "Skipped {count} rows below the data: '{text}'.",
        len(skipped),
        text=_start_of(last[skipped[0]]),
    )
    remedy = (
        None
        if chosen
        else say("To keep every row, set {option} to 0.", option=called("footer_rows"))
    )
    return end, [sentences(said, remedy)]


def empty_rows_note(count: int) -> str:
    return say_n(
        "Skipped {count} empty row among the data.",
        "Skipped {count} empty rows among the data.",
        count,
    )


def gap_words(outline: TableOutline) -> frozenset[str]:
    """The words, such as NA, that stand for missing values among the first rows' numbers."""
    cells = {_cell(row, at) for at in _numeric_columns(outline.body) for row in outline.body}
    return frozenset(cells.intersection(GAPS_OR_NAMES))


def _notes_below(last: Sequence[Row], used: list[int], outline: TableOutline) -> list[int]:
    numeric, width = _numeric_columns(outline.body), len(outline.names)
    first = len(used)
    for place in reversed(range(len(used))):
        row = last[used[place]]
        column, text = next((n, cell) for n, cell in enumerate(row) if cell)
        marked = bool(_NOTE.match(text))
        apart = used[place] > 0 and not any(last[used[place] - 1])
        narrow = _filled(row) == 1 < width or len(row) < width
        alone = narrow and all(map(_is_word, filter(None, row)))
        loose = apart and 2 * _filled(row) <= width and text.endswith(":")
        if marked and len(row) == width and 2 * _filled(row) > width > 2:
            break
        if not (marked or alone or loose):
            break
        if marked or apart or (" " in text and (column in numeric or len(row) < width)):
            first = place
    return used[first:]


def _is_total(row: Row, others: Sequence[Row], width: int) -> bool:
    """A row labelled as the total, where the table has no other such row."""
    words = [(at, cell) for at, cell in enumerate(row) if _is_word(cell)]
    if len(words) != 1 or width < 2 or not _TOTAL.fullmatch(words[0][1]):
        return False
    at, label = words[0]
    return not any(_cell(other, at) == label for other in others if list(other) != list(row))


def _numeric_columns(rows: Sequence[Row]) -> list[int]:
    """Among the first hundred, the columns that hold more numbers than words."""
    rows = rows[-20:]
    columns = ([_cell(row, at) for row in rows] for at in range(min(max(map(len, rows)), 100)))
    return [
        at
        for at, cells in enumerate(columns)
        if sum(map(is_number, cells)) > sum(map(_is_word, cells))
    ]


def _is_word(cell: str) -> bool:
    return bool(cell) and not is_number(cell) and cell.lower() not in MISSING_NUMBER


def _cell(row: Row, at: int) -> str:
    return row[at] if at < len(row) else ""


def _filled(row: Row) -> int:
    return len(row) - row.count("")


def _start_of(row: Row) -> str:
    text = ", ".join(filter(None, row))
    return text[:60] + "…" * (len(text) > 60)
