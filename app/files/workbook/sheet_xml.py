"""What fastexcel doesn't tell of an .xlsx file, taken from its XML."""

import io
import re
import zipfile
from collections.abc import Iterator
from xml.etree import ElementTree

from fractile.engine.errors import InputError
from fractile.files import limits


def check_extent(name: str, content: bytes) -> None:
    """The reader holds every cell up to the last, so one stray cell could take all memory."""
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        for part in archive.namelist():
            if re.fullmatch(r"xl/worksheets/[^/]+\.xml", part):
                rows, columns = _extent(archive, part)
                if rows * columns > limits.SHEET_CELLS:
                    raise InputError(
                        f"A sheet of {name} spans {rows:,} rows and {columns:,} columns; the "
                        f"most is {limits.SHEET_CELLS:,} cells. Delete stray cells far from the "
                        "table, or save it as CSV."
                    )


def _extent(archive: zipfile.ZipFile, part: str) -> tuple[int, int]:
    def size(cells: list[tuple[bytes, bytes]]) -> tuple[int, int]:
        letters = max({column for column, _ in cells}, key=lambda column: (len(column), column))
        width = sum((letter - 64) * 26**place for place, letter in enumerate(letters[::-1]))
        return max(int(row) for _, row in cells), width

    start = next(_chunks(archive, part), b"")
    stated = re.findall(rb'<dimension ref="[A-Z]+\d+:([A-Z]{1,3})(\d{1,9})"', start)
    if stated and size(stated)[0] * size(stated)[1] <= limits.SHEET_CELLS:
        return size(stated)
    rows = columns = 0
    for chunk in _chunks(archive, part):  # the stated extent counts cells that are only formatted
        if filled := re.findall(rb'<c r="([A-Z]{1,3})(\d{1,9})"[^>/]*>', chunk):
            height, width = size(filled)
            rows, columns = max(rows, height), max(columns, width)
    return rows, columns


def _chunks(archive: zipfile.ZipFile, part: str) -> Iterator[bytes]:
    """They overlap, so that no cell is missed for being cut in two."""
    with archive.open(part) as sheet:
        chunk = b""
        while more := sheet.read(2**19):
            yield (chunk := chunk[-1000:] + more)


def error_cells(content: bytes, position: int) -> dict[str, str]:
    """Failed formulas by cell, which the reader gives as empty. #N/A is meant to be missing."""
    pattern = rb'<c r="([A-Z]+\d+)"[^>]* t="e"[^>]*>(?:<f[^<]*(?:</f>)?)?<v>(#[A-Z/0_]+[!?])<'
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        try:
            sheets = ElementTree.fromstring(archive.read("xl/workbook.xml")).findall(".//{*}sheet")
            links = ElementTree.fromstring(archive.read("xl/_rels/workbook.xml.rels"))
            keys = {value for key, value in sheets[position].items() if key.endswith("}id")}
            [target] = [link.attrib["Target"] for link in links if link.get("Id") in keys]
            chunks = _chunks(archive, target[1:] if target.startswith("/") else f"xl/{target}")
            found = (re.findall(pattern, chunk) for chunk in chunks if b't="e"' in chunk)
            return {cell.decode(): error.decode() for each in found for cell, error in each}
        except (LookupError, ValueError, ElementTree.ParseError):  # .ods, or .xlsb
            return {}
