"""What fastexcel doesn't tell of a zipped workbook, taken from the sheets themselves.

It holds every cell from a sheet's first to its last, so one stray cell could take all memory.
"""

import io
import re
import struct
import zipfile
from collections.abc import Iterable, Iterator
from xml.etree import ElementTree

import polars as pl

from fractile.engine.errors import InputError
from fractile.files import limits
from fractile.text import listed, say

Cell = tuple[int, int]  # its row and column, from 1

_TAG = rb"<(?:\w+:)?"
_FILLED = re.compile(
    _TAG + rb"""c\s(?:[^>]*?\s)?r=["']([A-Za-z]{1,7})(\d{1,10})["'][^>]*(?<!/)>(?!</)"""
)
_FAILED = re.compile(
    _TAG
    + rb'c r="([A-Z]+\d+)"[^>]* t="e"[^>]*>(?:'
    + _TAG
    + rb"f[^<]*(?:</[\w:]+>)?)?"
    + _TAG
    + rb"v>(#[A-Z/0_]+[!?])<"
)
# Places beyond two boxes, each within the limit: ZZ99999 and Z999999.
_BEYOND = [
    rf"""\sr=["'](?:{places})"""
    for places in ("[A-Za-z]{3}|[A-Za-z]+[0-9]{6}", "[A-Za-z]{2}|[A-Za-z][0-9]{7}")
]


def look_over(name: str, sheet: str, content: bytes, position: int) -> dict[str, str]:
    """Refuse a sheet that is too wide and long. Gives its failed formulas, by cell.

    The extent that a sheet states may be stale, or count cells that are only formatted.
    """
    failed: dict[str, str] = {}
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        for part in _parts(archive, position):
            if part.endswith(".bin"):
                _check(name, sheet, _binary_cells(archive.read(part)))
                continue
            boxes = list(_BEYOND)
            for chunk in _chunks(archive, part):
                text = pl.Series([chunk.decode("latin-1")])
                boxes = [box for box in boxes if not text.str.contains(box)[0]]
                if b't="e"' in chunk:  # #N/A is meant to be missing
                    failed |= {at.decode(): said.decode() for at, said in _FAILED.findall(chunk)}
            if not boxes:
                _check(name, sheet, _xml_cells(archive, part))
    return failed


def _check(name: str, sheet: str, cells: Iterable[Cell]) -> None:
    lowest = rightmost = (0, 0)
    for cell in cells:
        lowest, rightmost = max(lowest, cell), max(rightmost, cell, key=lambda each: each[1])
    if lowest[0] * rightmost[1] > limits.SHEET_CELLS:
        raise InputError(
            say(
                "Sheet '{sheet}' of {file} reaches {cells}, and so spans {rows} rows and {columns} "
                "columns; the most is {most} cells. Delete stray cells far from the table, or "
                "save it "
                "as CSV.",
                sheet=sheet,
                file=name,
                cells=listed(dict.fromkeys(map(_address, (lowest, rightmost)))),
                rows=lowest[0],
                columns=rightmost[1],
                most=limits.SHEET_CELLS,
            )
        )


def _address(cell: Cell) -> str:
    letters, column = "", cell[1]
    while column:
        column, letter = divmod(column - 1, 26)
        letters = chr(65 + letter) + letters
    return f"{letters}{cell[0]}"


def _parts(archive: zipfile.ZipFile, position: int) -> list[str]:
    """The sheet's part of the archive or, if that can't be told, all sheets' parts."""
    try:
        sheets = ElementTree.fromstring(archive.read("xl/workbook.xml")).findall(".//{*}sheet")
        links = ElementTree.fromstring(archive.read("xl/_rels/workbook.xml.rels"))
        keys = {value for key, value in sheets[position].items() if key.endswith("}id")}
        targets = {link.get("Id"): link.attrib["Target"] for link in links}  # not a message
        [target] = [targets[key] for key in keys if key in targets]
        return [archive.getinfo(target[1:] if target.startswith("/") else f"xl/{target}").filename]
    except (LookupError, ValueError, ElementTree.ParseError):
        return [
            part for part in archive.namelist() if re.fullmatch(r"(?i)xl/worksheets/[^/]+", part)
        ]


def _chunks(archive: zipfile.ZipFile, part: str) -> Iterator[bytes]:
    """They overlap, so that no cell is missed for being cut in two."""
    with archive.open(part) as sheet:
        chunk = b""
        while more := sheet.read(2**19):
            yield (chunk := chunk[-1000:] + more)


def _xml_cells(archive: zipfile.ZipFile, part: str) -> Iterator[Cell]:
    """The lowest and the rightmost filled cell of each chunk."""
    for chunk in _chunks(archive, part):
        if filled := _FILLED.findall(chunk):
            lowest = max(reversed(filled), key=lambda cell: int(cell[1]))
            for letters, row in (lowest, max(filled, key=lambda cell: (len(cell[0]), cell[0]))):
                places = enumerate(letters.upper()[::-1])
                yield int(row), sum((letter - 64) * 26**place for place, letter in places)


def _binary_cells(sheet: bytes) -> Iterator[Cell]:
    """Of an .xlsb sheet. Only Excel writes these, so a small stated extent is believed."""
    at = row = 0

    def number() -> int:
        nonlocal at
        value = shift = 0
        while at < len(sheet):
            value, shift, at = value | (sheet[at] & 127) << shift, shift + 7, at + 1
            if sheet[at - 1] < 128 or shift > 21:
                break
        return value

    while at < len(sheet):
        record, size = number(), number()
        first, last_row, _, last_column = struct.unpack("<4I", sheet[at : at + 16].ljust(16, b"\0"))
        if record == 148 and (last_row + 1) * (last_column + 1) <= limits.SHEET_CELLS:
            return
        if record == 0:
            row = first
        elif 2 <= record <= 11:
            yield row + 1, first + 1
        at += size


def check_open_document(name: str, content: bytes) -> None:
    """An .ods file has no addresses, but runs of repeated rows and cells."""
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        text = archive.read("content.xml") if "content.xml" in archive.namelist() else b""
    for table in re.split(rb"<table:table\s", text)[1:]:
        sheet = re.search(rb'table:name="([^"]*)"', table)
        _check(name, sheet[1].decode(errors="replace") if sheet else "", _repeated_cells(table))


def _repeated_cells(table: bytes) -> Iterator[Cell]:
    row = 0
    for text in table.split(b"<table:table-row")[1:]:
        repeats = re.match(rb'[^>]*rows-repeated="(\d{1,10})"', text)
        row += int(repeats[1]) if repeats else 1
        if (last := text.rfind(b"office:value-type")) >= 0:
            filled = text[: text.find(b">", last)]
            runs = [int(each) - 1 for each in re.findall(rb'columns-repeated="(\d{1,10})"', filled)]
            cells = filled.count(b"<table:table-cell") + filled.count(b"<table:covered-")
            yield row, cells + sum(runs)
