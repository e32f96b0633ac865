"""How much is read. Each limit stands well above real surveys and censuses."""

from fractile.engine.errors import InputError
from fractile.text import say

FILE_BYTES = 16 * 2**30  # of a file that is opened whole; a census is streamed and may be larger
CELLS = 1_000_000_000  # likewise
COLUMNS = 50_000
CELL_CHARACTERS = 1_000_000
LINE_BYTES = 16 * 2**20
PASTED_CHARACTERS = 5_000_000
SHEET_CELLS = 100_000_000  # from a sheet's first cell to its last, filled or not
EXPANSION = 200  # times an archive's own size
FREE_EXPANSION_BYTES = 256 * 2**20  # what any archive may unpack to


def check_bytes(name: str, size: int) -> None:
    if size > FILE_BYTES:
        raise InputError(
            say(
                "{file} holds {size:,.1f} GB; the most that can be opened is {most} GB. "
                "Save a copy with only the columns that you need.",
                file=name,
                size=size / 2**30,
                most=FILE_BYTES // 2**30,
            )
        )


def check_shape(name: str, rows: int, columns: int) -> None:
    if columns > COLUMNS:
        raise InputError(
            say(
                "{file} has {columns} columns; the most that can be opened is {most}. "
                "Save a copy with only the columns that you need.",
                file=name,
                columns=columns,
                most=COLUMNS,
            )
        )
    if rows * columns > CELLS:
        raise InputError(
            say(
                "{file} has more than {most} cells, the most that can be opened. "
                "Save a copy with only the rows and columns that you need.",
                file=name,
                most=CELLS,
            )
        )


def check_expansion(name: str, packed: int, unpacked: int) -> None:
    if unpacked > max(FREE_EXPANSION_BYTES, EXPANSION * packed):
        raise InputError(
            say(
                "{file} unpacks to more than {most} times its size, which survey data doesn't. "
                "If you trust it, unpack it yourself and open the file inside.",
                file=name,
                most=EXPANSION,
            )
        )


def long_cell(name: str, place: str | int) -> InputError:
    """`place` is a column's name or a line's number."""
    if isinstance(place, str):
        return InputError(
            say(
                "{file} has a cell of more than {most} characters in column '{column}'. Look there "
                "for a quotation mark that is never closed, or remove that cell.",
                file=name,
                most=CELL_CHARACTERS,
                column=place,
            )
        )
    return InputError(
        say(
            "{file} has a cell of more than {most} characters in line {line}. Look there for "
            "a quotation mark that is never closed, or remove that cell.",
            file=name,
            most=CELL_CHARACTERS,
            line=place,
        )
    )
