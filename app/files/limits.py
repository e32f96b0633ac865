"""How much is read. Each limit stands well above real surveys and censuses."""

from fractile.engine.errors import InputError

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
            f"{name} holds {size / 2**30:,.1f} GB; the most that can be opened is "
            f"{FILE_BYTES // 2**30} GB. Save a copy with only the columns that you need."
        )


def check_shape(name: str, rows: int, columns: int) -> None:
    if columns > COLUMNS:
        raise InputError(
            f"{name} has {columns:,} columns; the most that can be opened is {COLUMNS:,}. "
            "Save a copy with only the columns that you need."
        )
    if rows * columns > CELLS:
        raise InputError(
            f"{name} has more than {CELLS:,} cells, the most that can be opened. "
            "Save a copy with only the rows and columns that you need."
        )


def check_expansion(name: str, packed: int, unpacked: int) -> None:
    if unpacked > max(FREE_EXPANSION_BYTES, EXPANSION * packed):
        raise InputError(
            f"{name} unpacks to more than {EXPANSION} times its size, which survey data doesn't. "
            "If you trust it, unpack it yourself and open the file inside."
        )


def long_cell(name: str, where: str) -> InputError:
    return InputError(
        f"{name} has a cell of more than {CELL_CHARACTERS:,} characters {where}. Look there for "
        "a quotation mark that is never closed, or remove that cell."
    )
