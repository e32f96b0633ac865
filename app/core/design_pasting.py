"""Calibration totals as people type them, or copy them from a spreadsheet or a printed table."""

import re

from fractile.core.design_calibration import CROSS

_SPACES = re.compile(r"[\s'’]")
_PLAIN = re.compile(r"-?([0-9]+\.?[0-9]*|\.[0-9]+)(e[+-]?[0-9]{1,2})?", re.IGNORECASE)
_COMMAS = re.compile(r"-?[1-9][0-9]{0,2}(,[0-9]{3})+(\.[0-9]+)?|[1-9][0-9]?(,[0-9]{2})+,[0-9]{3}")
_DOTS = re.compile(r"-?[1-9][0-9]{0,2}(\.[0-9]{3})+(,[0-9]+)?")
_SUMS = {"total", "sum", "all", "ensemble"}


def total_in(text: str, *, dotted: bool = False) -> float | None:
    """Thousands may be parted by commas, spaces or dots; 1.200 is 1200 only if `dotted`."""
    bare = _SPACES.sub("", text)
    if _DOTS.fullmatch(bare) and (dotted or not _PLAIN.fullmatch(bare)):
        bare = bare.replace(".", "")
    elif _COMMAS.fullmatch(bare) and not dotted:
        bare = bare.replace(",", "")
    bare = bare.replace(",", ".")
    return float(bare) if _PLAIN.fullmatch(bare) else None


def pasted_totals(text: str) -> list[tuple[str, float]]:
    """Each total with its category, which is empty for bare numbers. Headings are passed over.

    Crossed categories may be in columns side by side, or be a two-way table's rows and headings.
    """
    lines = [line for line in text.splitlines() if line.strip()]
    rows = [[cell.strip() for cell in re.split(r"[\t;=]", line)] for line in lines]
    bare = [_SPACES.sub("", cell) for row in rows for cell in row]
    dotted = any(_DOTS.fullmatch(cell) and not _PLAIN.fullmatch(cell) for cell in bare)
    if len(rows) == 1 and len(rows[0]) > 2 and None not in map(total_in, rows[0]):
        rows = [[cell] for cell in rows[0]]
    elif len(rows) > 1 and len(rows[0]) > 2 and not rows[0][0]:
        rows = [
            [own[0], *pair] for own in rows[1:] for pair in zip(rows[0][1:], own[1:], strict=False)
        ]
    found = [(row[:-1], total_in(row[-1], dotted=dotted)) for row in rows]
    return [
        (CROSS.join(names), total)
        for names, total in found
        if total is not None and not _SUMS & {name.casefold() for name in names}
    ]
