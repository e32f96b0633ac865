"""A report as a workbook: a summary, the figures, and a sheet of real numbers for each table."""

import math
import re
from collections.abc import Sequence
from io import BytesIO
from tempfile import TemporaryDirectory
from typing import Any

import xlsxwriter
from xlsxwriter.exceptions import FileCreateError

from fractile.engine.progress import Progress
from fractile.reports import page
from fractile.reports.outline import (
    CONTENTS,
    WARNING,
    Facts,
    Heading,
    NumberedFigure,
    NumberedTable,
    Paragraph,
    Report,
)
from fractile.results.display import ShownColumn, printable, shown_columns
from fractile.text import say, sentences, shown

SHEET_ROWS = 1_048_572  # Excel's limit, less the rows above the data
HEADER = 3  # the row of column headings, from 0
_ROUNDED_ROWS = 5_000  # longer tables get one number format for each column
_STREAMED_CELLS = 200_000  # more than these are not held in memory
_EXACT = 10**15  # Excel keeps 15 digits, so longer ids are written as text
_NAME_WIDTH, _TEXT_WIDTH = 30, 90
_FIGURES = say("Figures")
_LOOKS: dict[str, dict[str, Any]] = {
    "title": {"bold": True, "font_size": 18, "font_color": page.ACCENT},
    "heading": {"bold": True, "font_size": 13, "font_color": page.ACCENT},
    "minor": {"bold": True},
    "muted": {"font_color": page.MUTED, "text_wrap": True},
    "link": {"font_color": page.ACCENT, "underline": 1},
    "body": {"text_wrap": True},
    "headline": {"text_wrap": True, "bold": True, "bg_color": page.TINT, "valign": "vcenter"},
    "warning": {"text_wrap": True, "bg_color": page.WARNING_TINT, "valign": "vcenter"},
    "header": {"bold": True, "text_wrap": True, "bg_color": page.TINT, "bottom": 1},
}


def excel_report(report: Report, artist: page.Artist, progress: Progress) -> bytes:
    content = BytesIO()
    cells = sum(each.table.frame.width * len(each.table) for each in report.tables)
    with TemporaryDirectory(ignore_cleanup_errors=True) as scratch:
        options = {
            "constant_memory": cells > _STREAMED_CELLS,
            "tmpdir": scratch,
            "use_zip64": cells > 20_000_000,
            "strings_to_formulas": False,
            "strings_to_urls": False,
        }
        book = _Book(xlsxwriter.Workbook(content, options))
        book.workbook.set_properties({"title": report.title, "author": report.author})
        book.summary(report)
        figures = [block for block in report.blocks if isinstance(block, NumberedFigure)]
        book.figures(figures, artist, progress.part(0, 0.3))
        for table, part in progress.part(0.3, 0.95).each(report.tables):
            book.table(table, part)
        try:
            book.workbook.close()
        except FileCreateError as error:
            raise error.args[0] from None  # the OSError within
    return content.getvalue()


def sheet_name(table: NumberedTable, part: int = 0) -> str:
    """Within Excel's 31 characters, and without those that it forbids."""
    number = table.number + (f" ({part + 1})" if part else "")
    words = re.sub(r"[\[\]:*?/\\'\U00010000-\U0010ffff]", " ", printable(table.table.title)).split()
    name = " ".join([number, *words])
    return name if len(name) <= 31 else name[:30].rstrip() + "…"


class _Book:
    def __init__(self, workbook: Any) -> None:
        self.workbook = workbook
        self._formats: dict[tuple[Any, ...], Any] = {}

    def _format(self, look: str = "", **more: Any) -> Any:
        key = (look, *more.items())
        if key not in self._formats:
            self._formats[key] = self.workbook.add_format(
                {"valign": "top", **_LOOKS.get(look, {}), **more}
            )
        return self._formats[key]

    def _sheet(self, name: str) -> Any:
        sheet = self.workbook.add_worksheet(name)
        sheet.set_paper(9)  # A4
        sheet.fit_to_pages(1, 0)
        sheet.set_footer("&L&A&R" + shown(say("Page {page} of {pages}", page="&P", pages="&N")))
        return sheet

    def _text(self, sheet: Any, row: int, column: int, text: str, style: Any) -> None:
        text = printable(text)
        if text.startswith("<r>"):  # XlsxWriter would take this for its own markup
            sheet.write_rich_string(row, column, text[0], text[1:2], text[2:], style)
        elif text:
            sheet.write_string(row, column, text, style)

    def _across(self, sheet: Any, row: int, text: str, look: str, last: int, width: float) -> None:
        """Wrapped over several columns. Excel does not fit a merged cell's height by itself."""
        sheet.set_row(row, _height(text, width) + 4)
        if last:
            sheet.merge_range(row, 0, row, last, "", self._format(look))
        self._text(sheet, row, 0, text, self._format(look))

    def summary(self, report: Report) -> None:
        sheet, width = self._sheet(shown(say("Summary"))), _NAME_WIDTH + _TEXT_WIDTH
        sheet.hide_gridlines(2)
        sheet.set_column(0, 0, _NAME_WIDTH)
        sheet.set_column(1, 1, _TEXT_WIDTH)
        sheet.set_row(0, 30)
        self._text(sheet, 0, 0, report.title, self._format("title"))
        self._across(sheet, 1, report.byline, "muted", 1, width)
        row = 2
        further = [table for table in report.tables if not table.printed]
        ending = [Heading(shown(say("Further tables")), 1), *further] if further else []
        for block in (*report.blocks, *ending):
            match block:
                case Heading(text, number="") if text == shown(CONTENTS):
                    continue
                case Heading(text, level, number):
                    row += 1
                    look = self._format("heading" if level == 1 else "minor")
                    self._text(sheet, row, 0, f"{number} {text}".strip(), look)
                case Paragraph(text, "warning"):
                    self._across(sheet, row, shown(sentences(WARNING, text)), "warning", 1, width)
                case Paragraph(text, style):
                    self._across(sheet, row, text, style if style in _LOOKS else "body", 1, width)
                case Facts(facts):
                    for at, (name, text) in enumerate(facts, row):
                        sheet.set_row(
                            at, max(_height(name, _NAME_WIDTH), _height(text, _TEXT_WIDTH))
                        )
                        self._text(sheet, at, 0, name, self._format("muted"))
                        self._text(sheet, at, 1, text, self._format("body"))
                    row += len(facts) - 1
                case NumberedFigure(_, figure):
                    self._link(sheet, row, block.label, shown(_FIGURES), figure.title)
                case NumberedTable(_, table, analysis):
                    title = table.title if block.printed else f"{table.title} ({analysis})"
                    self._link(sheet, row, block.label, sheet_name(block), title)
                case _:
                    continue
            row += 1

    def _link(self, sheet: Any, row: int, label: str, target: str, title: str) -> None:
        sheet.write_url(row, 0, f"internal:'{target}'!A1", self._format("link"), label)
        self._text(sheet, row, 1, title, self._format("body"))

    def figures(
        self, figures: Sequence[NumberedFigure], artist: page.Artist, progress: Progress
    ) -> None:
        if not figures:
            return
        sheet, row = self._sheet(shown(_FIGURES)), 0
        sheet.hide_gridlines(2)
        sheet.set_column(0, 0, 100)
        starts = []
        for block, _ in progress.each(figures):
            figure, picture = block.figure, artist.picture(block.figure)
            self._across(sheet, row, f"{block.label}. {figure.title}", "minor", 0, 100)
            options = {"image_data": BytesIO(picture.png), "description": printable(figure.title)}
            sheet.insert_image(row + 1, 0, "figure.png", options)
            row += math.ceil(picture.height * 1.11 / 20) + 1  # at its own size, in rows of 20 px
            self._across(sheet, row, figure.caption, "muted", 0, 100)
            row += 2
            starts.append(row)
        sheet.set_h_pagebreaks(starts[:-1])

    def table(self, block: NumberedTable, progress: Progress) -> None:
        """A table longer than a sheet goes on over further sheets."""
        table = block.table
        columns = shown_columns(table, hidden=True)
        for part, start in enumerate(range(0, max(len(table), 1), SHEET_ROWS)):
            sheet = self._sheet(sheet_name(block, part))
            rows = range(start, min(start + SHEET_ROWS, len(table)))
            self._head(sheet, block, columns, len(rows))
            looks = [self._column_format(column) for column in columns]
            values = table.frame.select(c.name for c in columns).slice(start, len(rows))
            for row, cells in zip(rows, values.iter_rows(), strict=False):
                if row % 500 == 0:
                    progress.update(row / len(table))
                if len(table) <= _ROUNDED_ROWS or table.units:
                    looks = [self._cell_format(column, row) for column in columns]
                for at, value in enumerate(cells):
                    self._cell(sheet, HEADER + 1 + row - start, at, value, columns[at], looks[at])

    def _head(
        self, sheet: Any, block: NumberedTable, columns: Sequence[ShownColumn], rows: int
    ) -> None:
        widths = [_width(column) for column in columns]
        for at, width in enumerate(widths):
            sheet.set_column(at, at, width)
        self._text(sheet, 0, 0, f"{block.label}. {block.table.title}", self._format("heading"))
        if block.table.caption:
            last = max(min(len(widths), 8), 6) - 1
            room = sum([*widths, *[9] * 6][: last + 1])
            self._across(sheet, 1, block.table.caption, "muted", last, room)
        if not columns:
            return
        sheet.set_row(
            HEADER, max(map(_height, (c.heading for c in columns), (w - 3 for w in widths)))
        )
        for at, column in enumerate(columns):
            # Indented, to stay clear of the filter's button.
            side = {"align": "right", "indent": 2} if column.numeric else {}
            self._text(sheet, HEADER, at, column.heading, self._format("header", **side))
        sheet.freeze_panes(HEADER + 1, 0)
        sheet.repeat_rows(HEADER)
        sheet.autofilter(HEADER, 0, HEADER + rows, len(columns) - 1)
        if sum(widths) > 100:
            sheet.set_landscape()

    def _column_format(self, column: ShownColumn) -> Any:
        if not column.numeric:
            return self._format("body", align="left")
        if column.look.style == "percent":
            return self._format(num_format="0.0%")
        return self._format(
            num_format="0" if column.values.dtype.is_integer() else "General"  # not a message
        )

    def _cell_format(self, column: ShownColumn, row: int) -> Any:
        """Shown as in the other reports; the value itself is not rounded."""
        if not column.numeric or column.look.style == "plain":
            return self._column_format(column)
        places = ("." + "0" * column.decimals(row)).rstrip(".")
        tiny = shown(say("< {p:.3f}", p=0.001))
        shapes = {"percent": f"0{places}%", "p": f'[<0.001]"{tiny}";0{places}'}
        return self._format(num_format=shapes.get(column.style(row), f"#,##0{places}"))

    def _cell(
        self, sheet: Any, row: int, at: int, value: Any, column: ShownColumn, style: Any
    ) -> None:
        if value is None:
            return
        words = column.look.words
        if isinstance(value, bool):
            sheet.write_boolean(row, at, value, style)
        elif isinstance(value, float) or (isinstance(value, int) and abs(value) < _EXACT):
            if words and str(value) in words:
                self._text(sheet, row, at, words[str(value)], style)
            else:
                sheet.write_number(row, at, value, style)
        else:
            self._text(sheet, row, at, column.words_for(str(value)), style)


def _width(column: ShownColumn) -> float:
    """In characters."""
    cells = [len(column.text(row)) for row in range(min(len(column.values), 200))]
    words = [len(word) + 3 for word in column.heading.split()]
    return min(max(9, *cells, *words, min(len(column.heading) + 3, 16)) + 2, 60)


def _height(text: str, width: float) -> float:
    """In points, up to the most that Excel allows."""
    lines = sum(max(math.ceil(len(line) / width), 1) for line in text.split("\n"))
    return min(15 * lines, 400)
