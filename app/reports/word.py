"""A report as a Word document, with real headings, captions, tables and page numbers."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from datetime import UTC, datetime
from enum import StrEnum
from io import BytesIO
from string import digits
from typing import Any

import docx
from docx.enum.style import WD_STYLE_TYPE
from docx.enum.text import WD_TAB_ALIGNMENT
from docx.oxml.ns import nsdecls, qn
from docx.oxml.parser import parse_xml
from docx.shared import Length, Pt, RGBColor
from docx.text.paragraph import Paragraph as WordParagraph

from fractile.engine.progress import Progress
from fractile.reports import page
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
from fractile.reports.templates import template
from fractile.results.display import printable
from fractile.text import say, shown

# On every machine; Word finds its own fonts for other scripts.
_FONT = "Arial"  # not a message


class _Style(StrEnum):  # not a message
    NORMAL = "Normal"
    TITLE = "Title"
    SUBTITLE = "Subtitle"
    CAPTION = "Caption"
    FINDING = "Finding"
    WARNING = "Warning"
    LIST_BULLET = "List Bullet"
    REFERENCE = "Reference"
    NOTE = "Note"
    TABLE_TEXT = "Table Text"
    FOOTER = "Footer"
    HEADING = "Heading"  # these two are followed by a level
    CONTENTS = "Contents"


_PARAGRAPHS = {
    "body": _Style.NORMAL,
    "headline": _Style.FINDING,
    "warning": _Style.WARNING,
    "bullet": _Style.LIST_BULLET,
    "reference": _Style.REFERENCE,
}
_STYLES = {  # points, colour, bold, space before and after
    _Style.NORMAL: (10, page.INK, False, 0, 7),
    _Style.TITLE: (23, page.ACCENT, True, 0, 4),
    _Style.SUBTITLE: (10, page.MUTED, False, 0, 16),
    "Heading 1": (14, page.ACCENT, True, 18, 6),
    "Heading 2": (12, page.ACCENT, True, 15, 5),
    "Heading 3": (10, page.INK, True, 10, 3),
    _Style.CAPTION: (9.5, page.INK, True, 12, 4),
    _Style.FINDING: (11.5, page.INK, False, 6, 12),
    _Style.WARNING: (9.5, page.INK, False, 4, 8),
    _Style.LIST_BULLET: (10, page.INK, False, 0, 4),
    _Style.REFERENCE: (9, page.INK, False, 0, 4),
    _Style.NOTE: (8.5, page.MUTED, False, 4, 8),
    _Style.TABLE_TEXT: (8.5, page.INK, False, 0, 0),
    "Contents 1": (10, page.INK, True, 6, 1),
    "Contents 2": (9.5, page.INK, False, 0, 1),
    _Style.FOOTER: (8, page.MUTED, False, 0, 0),
}


def word_report(report: Report, artist: page.Artist, progress: Progress) -> bytes:
    writer = _Writer(report, artist)
    for block, _ in progress.each(report.blocks):
        writer.add(block)
    # A document cannot end on a table; this paragraph is too low to open a blank page.
    writer.paragraph("", _Style.TABLE_TEXT).paragraph_format.line_spacing = Pt(1)
    content = BytesIO()
    writer.document.save(content)
    return content.getvalue()


def _length(pixels: float) -> Length:
    return Pt(0.75 * pixels)


def _element(tag: str, rest: str = "/>") -> Any:
    return parse_xml(f"<w:{tag} {nsdecls('w')} {rest}")


def _field(paragraph: WordParagraph, code: str, shown: str) -> None:
    field = _element("fldSimple", f'w:instr="{code}"/>')
    field.append(paragraph.add_run(shown)._r)
    paragraph._p.append(field)


def _with_fields(paragraph: WordParagraph, text: str, values: Mapping[str, str]) -> None:
    """Add text in which each {code} is one of Word's fields."""
    for at, piece in enumerate(re.split("[{}]", text)):
        if at % 2:
            _field(paragraph, piece, values[piece])
        elif piece:
            paragraph.add_run(piece)


class _Writer:
    def __init__(self, report: Report, artist: page.Artist) -> None:
        self.document, self._artist = docx.Document(), artist
        self._set_styles()
        for element in self.document.styles.element.xpath(".//w:lang"):
            element.set(qn("w:val"), report.language.replace("_", "-"))  # for the spelling check
        self._set_page(report.title)
        about = self.document.core_properties
        about.title, about.author = report.title[:255], report.author[:255]
        about.language = report.language
        about.comments = about.last_modified_by = ""
        about.created = about.modified = datetime.now(UTC)
        self.paragraph(report.title, _Style.TITLE)
        self.paragraph(report.byline, _Style.SUBTITLE)

    def _set_styles(self) -> None:
        styles: Any = self.document.styles
        for name, (points, colour, bold, before, after) in _STYLES.items():
            if name not in styles:
                styles.add_style(name, WD_STYLE_TYPE.PARAGRAPH).base_style = styles[_Style.NORMAL]
            style = styles[name]
            style.element._remove_rPr()  # with the theme's fonts and colours
            font, spacing = style.font, style.paragraph_format
            font.name, font.size, font.bold, font.cs_bold = _FONT, Pt(points), bold, bold
            font.color.rgb = RGBColor.from_string(colour[1:])
            style.element.rPr.rFonts.set(qn("w:cs"), _FONT)
            style.element.rPr.sz.addnext(_element("szCs", f'w:val="{round(2 * points)}"/>'))
            spacing.space_before, spacing.space_after = Pt(before), Pt(after)
            spacing.line_spacing = 1.0 if name == _Style.TABLE_TEXT else 1.15
        for border in styles[_Style.TITLE].element.xpath(".//w:pBdr"):
            border.getparent().remove(border)
        styles[_Style.CAPTION].paragraph_format.keep_with_next = True
        styles["Contents 2"].paragraph_format.left_indent = Pt(14)
        hanging = styles[_Style.REFERENCE].paragraph_format
        hanging.left_indent, hanging.first_line_indent = Pt(14), Pt(-14)
        _box(styles[_Style.FINDING], page.ACCENT, page.TINT)
        _box(styles[_Style.WARNING], page.WARNING, page.WARNING_TINT)
        for element in self.document.settings.element.xpath(".//w:compat"):
            element.clear()  # or Word opens the file in its compatibility mode
            setting = 'w:name="compatibilityMode" w:uri="http://schemas.microsoft.com/office/word"'
            element.append(_element("compatSetting", f'{setting} w:val="15"/>'))

    def _set_page(self, title: str) -> None:
        section = self.document.sections[0]
        section.page_width, section.page_height = map(_length, (page.PAGE_WIDTH, page.PAGE_HEIGHT))
        section.left_margin = section.right_margin = _length(page.MARGIN)
        section.top_margin = section.bottom_margin = _length(page.MARGIN)
        section.footer_distance = _length(page.MARGIN / 2)
        style: Any = self.document.styles[_Style.FOOTER]
        style.paragraph_format.tab_stops.clear_all()
        style.paragraph_format.tab_stops.add_tab_stop(
            _length(page.TEXT_WIDTH), WD_TAB_ALIGNMENT.RIGHT
        )
        footer = section.footer.paragraphs[0]
        footer.add_run(f"{title if len(title) <= 80 else title[:79] + '…'}\t")
        numbering = say("Page {page} of {pages}", page="{PAGE}", pages="{NUMPAGES}")
        _with_fields(footer, shown(numbering), {"PAGE": "1", "NUMPAGES": "1"})

    def paragraph(self, text: str, style: str) -> WordParagraph:
        paragraph = self.document.add_paragraph(printable(text), style)
        if page.right_to_left(text):
            paragraph._p.get_or_add_pPr().append(_element("bidi"))
            paragraph.runs[0].font.rtl = True
        return paragraph

    def add(self, block: Block) -> None:
        match block:
            case Heading():
                self._heading(block)
            case Paragraph(text, "warning"):
                paragraph = self.paragraph(shown(WARNING) + " ", _Style.WARNING)
                paragraph.runs[0].bold = True
                paragraph.add_run(printable(text))
            case Paragraph(text, style):
                self.paragraph(text, _PARAGRAPHS[style])
            case Facts(rows, keep):
                self._insert(template("word_facts.xml").render(rows=rows, leads_on=keep))
            case NumberedFigure():
                self._figure(block)
            case NumberedTable():
                self._table(block)
            case Contents(headings):
                self._contents(headings)

    def _heading(self, heading: Heading) -> None:
        text = f"{heading.number}\u2002{heading.text}".strip()
        paragraph = self.paragraph(text, f"{_Style.HEADING} {heading.level}")
        paragraph.paragraph_format.page_break_before = heading.new_page or None
        if heading.number:
            mark = f'w:id="{len(self.document.element.body)}"'
            paragraph._p.append(_element("bookmarkStart", f'{mark} w:name="{heading.key}"/>'))
            paragraph._p.append(_element("bookmarkEnd", f"{mark}/>"))

    def _contents(self, headings: Sequence[Heading]) -> None:
        """Links without page numbers, which only Word itself can know."""
        for heading in headings:
            paragraph = self.paragraph("", f"{_Style.CONTENTS} {heading.level}")
            paragraph.paragraph_format.keep_with_next = heading.level == 1
            link = _element("hyperlink", f'w:anchor="{heading.key}"/>')
            link.append(paragraph.add_run(printable(f"{heading.number}\u2002{heading.text}"))._r)
            paragraph._p.append(link)

    def _caption(self, block: NumberedFigure | NumberedTable, title: str) -> None:
        """The number is a field, so that Word renumbers a caption that is moved."""
        series = "Figure" if isinstance(block, NumberedFigure) else "Table"  # not a message
        annex = block.number.rstrip(digits)  # an annex's letter, with a count of its own
        code, number = f"SEQ {series}{annex} \\* ARABIC", block.number.removeprefix(annex)
        paragraph = self.paragraph("", _Style.CAPTION)
        _with_fields(paragraph, replace(block, number=f"{annex}{{{code}}}").label, {code: number})
        paragraph.add_run(printable(f". {title}"))

    def _figure(self, block: NumberedFigure) -> None:
        figure, picture = block.figure, self._artist.picture(block.figure)
        self._caption(block, figure.title)
        paragraph = self.paragraph("", _Style.TABLE_TEXT)
        paragraph.paragraph_format.keep_with_next = bool(figure.caption)
        shape = paragraph.add_run().add_picture(BytesIO(picture.png), _length(picture.width))
        shape._inline.docPr.set("descr", printable(figure.title))
        if figure.caption:
            self.paragraph(figure.caption, _Style.NOTE)

    def _table(self, block: NumberedTable) -> None:
        self._caption(block, block.table.title)
        note, parts = page.table_note(block.table), page.panels(block.table, self._artist)
        for at, panel in enumerate(parts):
            if at:
                self.paragraph(block.continued, _Style.CAPTION)
            noted = bool(note) and at == len(parts) - 1
            self._insert(template("word_table.xml").render(panel=panel, noted=noted))
        if note:
            self.paragraph(note, _Style.NOTE)

    def _insert(self, table: str) -> None:
        self.document.element.body.sectPr.addprevious(parse_xml(table))


def _box(style: Any, bar: str, tint: str) -> None:
    """A tinted paragraph with a bar down its left side."""
    sides = "".join(
        f'<w:{side} w:val="single" w:sz="{size}" w:space="6" w:color="{colour[1:]}"/>'
        for side, size, colour in (
            ("top", 4, tint),
            ("left", 24, bar),
            ("bottom", 4, tint),
            ("right", 4, tint),
        )
    )
    spacing = style.element.pPr.spacing
    spacing.addprevious(_element("pBdr", f">{sides}</w:pBdr>"))
    spacing.addprevious(_element("shd", f'w:val="clear" w:color="auto" w:fill="{tint[1:]}"/>'))
    style.paragraph_format.left_indent, style.paragraph_format.right_indent = Pt(9), Pt(6)
    style.paragraph_format.keep_together = True
