"""Tables that are typed, or pasted from the clipboard."""

import csv
import io
from collections.abc import Sequence
from contextlib import closing, nullcontext

from fractile.data.dataset import Dataset
from fractile.engine.errors import InputError
from fractile.engine.progress import Progress
from fractile.files import limits
from fractile.files.choices import ImportChoices
from fractile.files.reading import read_table
from fractile.files.spellings import is_number
from fractile.files.streams import Stream
from fractile.files.text.delimited import TextFile
from fractile.files.text.records import ONE_COLUMN, likely_separator, records
from fractile.text import say

NAME = say("Typed table")


def pasted_cells(text: str) -> list[list[str]]:
    """Spreadsheets put tabs between cells. A lone line without them is one cell."""
    if len(text) > limits.PASTED_CHARACTERS:
        raise InputError(
            say(
                "The clipboard holds more than {most} characters. Save the table as a file, "
                "and open that.",
                most=limits.PASTED_CHARACTERS,
            )
        )
    block = text.rstrip("\r\n").encode(errors="replace")
    separator: str | None = "\t"
    if b"\t" not in block:
        numbers = all(map(is_number, filter(None, text[:5000].splitlines()[:20])))
        separator = None if numbers or b"\n" not in block else likely_separator(block)
    separator = None if separator == " " else separator  # "Class 1" is one cell
    return [record.cells for record in records(NAME, block, separator or ONE_COLUMN)]


def read_cells(
    rows: Sequence[Sequence[str]], choices: ImportChoices, progress: Progress
) -> Dataset:
    """The cells as a file's would be read. The first row is the names, unless it is a title."""
    rows = [row for row in rows if any(cell.strip() for cell in row)]
    if len(rows) < 2:
        raise InputError(say("Type or paste a table, with the columns' names in its first row."))
    filled = [[at for at, cell in enumerate(row) if cell.strip()] for row in rows]
    width = max(places[-1] for places in filled) + 1
    text = io.StringIO()
    csv.writer(text, delimiter="\t").writerows([*row, *[""] * width][:width] for row in rows)
    content = io.BytesIO(text.getvalue().encode(errors="replace"))
    titled = len(filled[0]) == 1 and width > 2
    choices = choices.replace(separator="\t", header_row=None if titled else 1, footer_rows=0)
    stream = Stream(NAME, NAME, len(content.getvalue()), content, content)
    with closing(TextFile(lambda: nullcontext(stream), choices, None)) as table:
        return read_table(table, choices, progress).data
