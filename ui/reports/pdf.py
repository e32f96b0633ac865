"""A report as PDF: A4 pages with vector figures, repeated table headers and page numbers."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial
from itertools import accumulate
from typing import NamedTuple

from PySide6.QtCore import QBuffer, QMarginsF, QRectF, QSize
from PySide6.QtGui import QColor, QPageSize, QPainter, QPdfWriter

from fractile.core.version import VERSION
from fractile.engine.progress import Progress
from fractile.reports import page
from fractile.reports.facts import Fact
from fractile.reports.outline import (
    WARNING,
    Block,
    Contents,
    Facts,
    Heading,
    NumberedFigure,
    NumberedTable,
    Paragraph,
    Report,
)
from fractile.reports.page import ACCENT, INK, MARGIN, MUTED, PADDING, TEXT_WIDTH, Panel
from fractile.text import shown
from fractile.ui.plots.canvas import Canvas, Words, pen, text_width, wrapped
from fractile.ui.plots.export import plot_of
from fractile.ui.reports.artist import DRAWN_WIDTH, REDUCTION, QtArtist, give_of, page_size
from fractile.ui.reports.pages import Strip, lines_of, paginate
from fractile.ui.words import tr

_TALLEST_ROW = 30  # lines; a longer row goes on in another strip


class _Type(NamedTuple):
    size: int
    colour: str = INK
    bold: bool = False
    gap: float = 8

    @property
    def leading(self) -> float:
        return round(self.size * (1.35 if self.bold else 1.5))


_BODY, _NOTE, _CAPTION = _Type(13), _Type(11, MUTED, gap=6), _Type(12, bold=True, gap=18)
_HEADINGS = {
    1: _Type(18, ACCENT, True, 26),
    2: _Type(15, ACCENT, True, 22),
    3: _Type(13, INK, True, 16),
}


class Pages:
    """A report laid out on pages, any of which can be painted."""

    def __init__(self, report: Report, artist: QtArtist, progress: Progress) -> None:
        self._title = report.title
        numbers: dict[str, int] = {}  # the contents read these when they are painted
        strips = _title(report)
        for block, _ in progress.each(report.blocks):
            first, *rest = _strips(block, artist, numbers) or [Strip(0, lambda *_: None)]
            is_part = isinstance(block, NumberedFigure | NumberedTable)
            strips += [replace(first, key=getattr(block, "label", "")) if is_part else first, *rest]
        self._pages = paginate(strips, page.PAGE_HEIGHT - 2 * MARGIN)
        numbers |= {s.key: at for at, placed in enumerate(self._pages, 1) for _, s in placed}
        self.numbers = numbers  # the page of each heading's key, and of each part's label

    def __len__(self) -> int:
        return len(self._pages)

    def paint(self, painter: QPainter, number: int, progress: Progress) -> None:
        canvas = Canvas(painter)
        painter.save()
        painter.translate(MARGIN, MARGIN)
        try:
            for top, strip in self._pages[number - 1]:
                progress.check()
                strip.paint(canvas, top, strip.height)
            _footer(canvas, self._title, tr("Page {page} of {pages}", page=number, pages=len(self)))
        finally:
            painter.restore()


def pdf_report(report: Report, artist: QtArtist, progress: Progress) -> bytes:
    pages = Pages(report, artist, progress.part(0, 0.3))
    buffer = QBuffer()
    buffer.open(QBuffer.OpenModeFlag.WriteOnly)
    writer = _writer(buffer, report)
    with QPainter(writer) as painter:
        for number, part in progress.part(0.3, 1).each(range(1, len(pages) + 1)):
            if number > 1:
                writer.newPage()
            pages.paint(painter, number, part)
    return bytes(buffer.data().data())


def _writer(buffer: QBuffer, report: Report) -> QPdfWriter:
    writer = QPdfWriter(buffer)
    writer.setTitle(report.title)
    writer.setAuthor(report.author)
    writer.setCreator(f"Fractile {VERSION}")  # not a message
    writer.setResolution(96)
    writer.setPageSize(QPageSize(QPageSize.PageSizeId.A4))
    writer.setPageMargins(QMarginsF())
    return writer


def _footer(canvas: Canvas, title: str, number: str) -> None:
    y, colour = page.PAGE_HEIGHT - 2 * MARGIN + 30, QColor(MUTED)
    _rule(canvas, y - 12, page.HAIRLINE)
    canvas.write(Words("".join(wrapped(title, TEXT_WIDTH - 110, size=10)), 0, y, colour, size=10))
    canvas.write(Words(number, TEXT_WIDTH, y, colour, "end", 10))


def _rule(canvas: Canvas, y: float, colour: str, width: float = 0.7) -> None:
    canvas.line(pen(QColor(colour), width), 0, y, TEXT_WIDTH, y)


def _title(report: Report) -> list[Strip]:
    rule = Strip(10, lambda canvas, top, _: _rule(canvas, top, ACCENT, 1.6), gap=10)
    title = _text(report.title, _Type(28, ACCENT, True))
    return [*title, *_text(report.byline, _Type(12, MUTED, gap=4)), rule]


def _strips(block: Block, artist: QtArtist, numbers: dict[str, int]) -> list[Strip]:
    match block:
        case Heading():
            return _heading(block)
        case Paragraph(text, "headline"):
            return _boxed(text, _Type(14, gap=14), ACCENT, page.TINT, 12)
        case Paragraph(text, "warning"):
            return _boxed(
                text, _Type(12, gap=6), page.WARNING, page.WARNING_TINT, 7, shown(WARNING)
            )
        case Paragraph(text, "bullet"):
            return _text(text, _BODY._replace(gap=5), indent=16, lead="•")
        case Paragraph(text, "reference"):
            return _text(text, _Type(12, gap=5))
        case Paragraph(text):
            return _text(text, _BODY)
        case Facts(rows, keep):
            return _kept(_facts(rows)) if keep else _facts(rows)
        case Contents(headings):
            return [_entry(heading, numbers) for heading in headings]
        case NumberedFigure():
            return _figure(block, artist)
        case NumberedTable():
            return _table(block, artist)


def _text(
    text: str, look: _Type, indent: float = 0, lead: str = "", right: float = TEXT_WIDTH
) -> list[Strip]:
    """A strip for each line. `lead` hangs in the indent. No line is left alone on a page."""
    lines = lines_of(text, right - indent, look.size, look.bold) if text else []
    like = Words("", indent, 0, QColor(look.colour), "start", look.size, look.bold)
    if page.right_to_left(text) and not lead:
        like = like._replace(x=right, anchor="end")

    def paint(at: int, canvas: Canvas, top: float, height: float) -> None:
        if lead and at == 0:
            canvas.write(
                Words(lead, 0, top + height / 2, QColor(ACCENT), size=look.size, bold=True)
            )
        canvas.write(like._replace(text=lines[at], y=top + height / 2))

    last = len(lines) - 1
    return [
        Strip(
            look.leading,
            partial(paint, at),
            0 if at else look.gap,
            at < last and at in (0, last - 1),
        )
        for at in range(len(lines))
    ]


def _kept(strips: Sequence[Strip]) -> list[Strip]:
    return [replace(strip, keep=True) for strip in strips]


def _led(lead: str, text: str, look: _Type) -> list[Strip]:
    indent = text_width(lead, look.size, True) + 0.5 * look.size if lead else 0
    return _kept(_text(text or " ", look, indent, lead))


def _heading(heading: Heading) -> list[Strip]:
    look = _HEADINGS[heading.level]
    first, *rest = _led(
        heading.number, heading.text, look._replace(size=22) if heading.new_page else look
    )
    return [replace(first, new_page=heading.new_page, key=heading.key), *rest]


def _boxed(text: str, look: _Type, bar: str, tint: str, pad: float, lead: str = "") -> list[Strip]:
    indent = 16 + (text_width(lead, look.size, True) + 6 if lead else 0)
    lines = _text(text, look, indent, right=TEXT_WIDTH - 16)

    def paint(part: Sequence[Strip], first: bool, canvas: Canvas, top: float, high: float) -> None:
        canvas.use(None, QColor(tint)).drawRect(QRectF(0, top, TEXT_WIDTH, high))
        canvas.use(None, QColor(bar)).drawRect(QRectF(0, top, 3.5, high))
        y = top + pad + look.leading / 2
        canvas.write(Words(lead if first else "", 16, y, QColor(bar), size=look.size, bold=True))
        for at, line in enumerate(part):
            line.paint(canvas, top + pad + at * look.leading, look.leading)

    parts = [lines[at : at + _TALLEST_ROW] for at in range(0, len(lines), _TALLEST_ROW)]
    return [
        Strip(len(part) * look.leading + 2 * pad, partial(paint, part, at == 0), look.gap)
        for at, part in enumerate(parts)
    ]


def _row(cells: Sequence[tuple[Words, float]], rule: str, header: bool = False) -> Iterator[Strip]:
    """Each cell is its words, placed across the page, and the room that they have."""
    likes = [like for like, _ in cells]
    leading = likes[0].size + 4
    columns = [lines_of(like.text, room, like.size, like.bold) for like, room in cells]

    def paint(part: Sequence[Sequence[str]], canvas: Canvas, top: float, height: float) -> None:
        if header:
            canvas.use(None, QColor(page.TINT)).drawRect(QRectF(0, top, TEXT_WIDTH, height))
        for lines, like in zip(part, likes, strict=True):
            first = top + (height - 3.5 - leading * len(lines) if header else 2.5) + leading / 2
            for at, line in enumerate(lines):
                canvas.write(like._replace(text=line, y=first + at * leading))
        _rule(canvas, top + height, rule)

    for start in range(0, max(map(len, columns)), _TALLEST_ROW):
        part = [lines[start : start + _TALLEST_ROW] for lines in columns]
        yield Strip(leading * max(map(len, part)) + (7 if header else 5), partial(paint, part))


def _held(rows: Sequence[Strip], unbroken: int) -> list[Strip]:
    """A short table stays on one page; a long one leaves no stray row at either end."""
    last = len(rows) - 1
    return [
        replace(row, keep=at < last and (last < unbroken or at < 2 or at >= last - 2))
        for at, row in enumerate(rows)
    ]


def _facts(facts: Sequence[Fact]) -> list[Strip]:
    split = page.FACT_NAME_WIDTH
    rows: list[Strip] = []
    for name, text in facts:
        left = Words(name, 0, 0, QColor(MUTED), size=11), split - 2 * PADDING
        right = Words(text, split, 0, QColor(INK), size=11), TEXT_WIDTH - split
        rows += _row([left, right], page.HAIRLINE)
    return _held([replace(rows[0], gap=5), *rows[1:]], page.UNBROKEN_ROWS)


def _entry(heading: Heading, numbers: dict[str, int]) -> Strip:
    major = heading.level == 1
    like = Words("", 0, 0, QColor(INK), size=12, bold=major)

    def paint(canvas: Canvas, top: float, height: float) -> None:
        here, left, start = like._replace(y=top + height / 2), *((0, 24) if major else (24, 60))
        text = "".join(wrapped(heading.text, TEXT_WIDTH - start - 60, bold=major))
        canvas.write(here._replace(text=heading.number, x=left, colour=QColor(MUTED)))
        canvas.write(here._replace(text=text, x=start))
        canvas.write(here._replace(text=str(numbers[heading.key]), x=TEXT_WIDTH, anchor="end"))
        dots, y = pen(QColor(page.RULE), 0.8, (0.8, 3)), here.y + 4
        canvas.line(dots, TEXT_WIDTH - 26, y, start + text_width(text, bold=major) + 8, y)

    return Strip(18, paint, 8 if major else 0, keep=major)


def _figure(block: NumberedFigure, artist: QtArtist) -> list[Strip]:
    plot = plot_of(block.figure)
    height = page_size(plot).height() * REDUCTION

    def paint(canvas: Canvas, top: float, height: float) -> None:
        recording = artist.record(plot, QSize(DRAWN_WIDTH, round(height / REDUCTION)), margin=0)
        canvas.painter.save()
        canvas.painter.translate(0, top)
        canvas.painter.scale(REDUCTION, REDUCTION)
        recording.paint(canvas)
        canvas.painter.restore()

    give = give_of(plot) * REDUCTION
    note = _text(block.figure.caption, _NOTE)
    picture = Strip(height, paint, 6, keep=bool(note), give=give)
    title = _led(tr("{label}.", label=block.label), block.figure.title, _CAPTION)
    return [*title, picture, *_kept(note[:-1]), *note[-1:]]


def _table(block: NumberedTable, artist: QtArtist) -> list[Strip]:
    strips: list[Strip] = []
    label, title = tr("{label}.", label=block.label), block.table.title
    for at, panel in enumerate(page.panels(block.table, artist)):
        header, rows = _panel(panel)
        heads = [*_led(label, tr("{title} (continued)", title=title), _CAPTION), *header]
        strips += _led(label, tr("{title} (continued)", title=title) if at else title, _CAPTION)
        strips += [*header, *(replace(row, heads=heads) for row in rows)]
    strips = strips or _led(label, title, _CAPTION)
    note = _text(page.table_note(block.table), _NOTE)
    return [*strips[:-1], replace(strips[-1], keep=bool(note)), *note]


def _panel(panel: Panel) -> tuple[list[Strip], list[Strip]]:
    columns, ends = panel.columns, panel.group_ends
    lefts = list(accumulate(panel.widths, initial=0.0))

    def row(cells: list[tuple[str, float]], rule: str, header: bool = False) -> Iterator[Strip]:
        placed = []
        for at, (text, ems) in enumerate(cells):
            inset = PADDING + ems * panel.size
            like = Words(text, lefts[at] + inset, 0, QColor(INK), "start", panel.size, header)
            if columns[at].numeric:
                like = like._replace(x=lefts[at + 1] - inset, anchor="end")
            placed.append((like, panel.widths[at] - inset - PADDING))
        return _row(placed, rule, header)

    header = row([(column.heading, column.inset) for column in columns], ACCENT, True)
    rows: list[Strip] = []
    for at in panel.rows:
        cells = [(column.cells[at], column.inset) for column in columns]
        rows += row(cells, page.RULE if at in ends else page.HAIRLINE)
    return [replace(each, gap=6, keep=True) for each in header], _held(rows, page.UNBROKEN_ROWS)
