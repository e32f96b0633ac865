"""Breaking text into lines, and a column of strips into pages."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

from PySide6.QtGui import QTextLayout, QTextOption

from fractile.results.display import printable
from fractile.ui.fonts import drawing_font
from fractile.ui.plots.canvas import Canvas, text_width


@dataclass(frozen=True)
class Strip:
    """Something as wide as the text that a page break cannot divide."""

    height: float
    paint: Callable[[Canvas, float, float], None]  # given its top and its height
    gap: float = 0.0  # above it, except at the top of a page
    keep: bool = False  # on the same page as the next
    give: float = 0.0  # how much shorter it may be made to fill a page
    new_page: bool = False
    heads: Sequence["Strip"] = ()  # repeated above it when it opens a page
    key: str = ""  # for the contents


def lines_of(text: str, room: float, size: int, bold: bool = False) -> list[str]:
    """Broken between words; within one only if it is longer than a line."""
    lines = []
    for paragraph in printable(text).replace("\t", " ").split("\n"):
        if text_width(paragraph, size, bold) <= room:
            lines.append(paragraph)
            continue
        layout, option = QTextLayout(paragraph, drawing_font(size, bold)), QTextOption()
        option.setWrapMode(QTextOption.WrapMode.WrapAtWordBoundaryOrAnywhere)
        layout.setTextOption(option)
        layout.beginLayout()
        units = paragraph.encode("utf-16-le")  # Qt counts in these
        while (line := layout.createLine()).isValid():
            line.setLineWidth(room)
            start, end = 2 * line.textStart(), 2 * (line.textStart() + line.textLength())
            lines.append(units[start:end].decode("utf-16-le").strip())
        layout.endLayout()
    return lines


def paginate(strips: Sequence[Strip], room: float) -> list[list[tuple[float, Strip]]]:
    """Each page's strips with their tops."""
    pages: list[list[Strip]] = [[]]

    def over(more: Sequence[Strip]) -> float:
        filled = [*pages[-1], *more]
        return sum(s.gap + s.height - s.give for s in filled) - filled[0].gap - room

    for run in _runs(strips):
        fits_a_page = sum(s.gap + s.height - s.give for s in [*run[0].heads, *run]) <= room
        for part in [run] if fits_a_page else [[strip] for strip in run]:
            if pages[-1] and (part[0].new_page or over(part) > 0):
                pages.append(list(part[0].heads))
            pages[-1] += part
            # A page that is full already is squeezed no further for what could follow.
            if over([]) + sum(s.give for s in pages[-1]) > 0:
                pages[-1] = _squeezed(pages[-1], room)
    return [_stacked(page) for page in pages]


def _runs(strips: Sequence[Strip]) -> list[list[Strip]]:
    runs: list[list[Strip]] = []
    for strip in strips:
        if runs and runs[-1][-1].keep and not strip.new_page:
            runs[-1].append(strip)
        else:
            runs.append([strip])
    return runs


def _squeezed(page: Sequence[Strip], room: float) -> list[Strip]:
    excess = sum(strip.gap + strip.height for strip in page) - page[0].gap - room
    share = min(excess / (sum(strip.give for strip in page) or 1), 1)
    return [replace(s, height=s.height - share * s.give, give=0) for s in page]


def _stacked(page: Sequence[Strip]) -> list[tuple[float, Strip]]:
    placed, top = [], -page[0].gap
    for strip in page:
        placed.append((top + strip.gap, strip))
        top += strip.gap + strip.height
    return placed
