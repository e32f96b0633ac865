"""Cells on the clipboard, in the forms that Excel and Word paste as a table."""

from collections.abc import Sequence
from html import escape

import polars as pl
from PySide6.QtCore import QMimeData
from PySide6.QtGui import QGuiApplication

from fractile.results.storage import guard_text

_AS_TEXT = " style=\"mso-number-format:'\\@'\""  # tells Excel not to interpret the cell


def copy_cells(
    headings: Sequence[str], rows: Sequence[Sequence[str]], numeric: Sequence[bool]
) -> None:
    """Text that a spreadsheet would run as a formula is guarded; numbers are left bare."""
    columns = [[heading, *(cells[at] for cells in rows)] for at, heading in enumerate(headings)]
    guarded = []
    for cells, is_number in zip(columns, numeric, strict=True):
        safe = guard_text(pl.DataFrame({"cells": cells})).to_series().to_list()
        guarded.append([safe[0], *cells[1:]] if is_number else safe)
    lines = list(zip(*guarded, strict=True))
    plain = "".join("\t".join(map(_quoted, line)) + "\n" for line in lines)
    head = "".join(f"<th{_AS_TEXT}>{escape(heading)}</th>" for heading in lines[0])
    starts = [  # not a message
        '<td align="right">' if is_number else f"<td{_AS_TEXT}>" for is_number in numeric
    ]
    body = "".join(
        f"<tr>{''.join(f'{a}{escape(b)}</td>' for a, b in zip(starts, line, strict=True))}</tr>"
        for line in lines[1:]
    )
    content = QMimeData()
    content.setText(plain)
    content.setHtml(  # not a message
        f'<meta charset="utf-8"><table border="1"><tr>{head}</tr>{body}</table>'
    )
    QGuiApplication.clipboard().setMimeData(content)


def _quoted(cell: str) -> str:
    return '"' + cell.replace('"', '""') + '"' if set(cell) & set('\t\r\n"') else cell
