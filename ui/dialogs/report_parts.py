"""The tree of analyses, tables and figures to report, and a preview of the report's pages."""

from collections.abc import Sequence

from PySide6.QtCore import QRectF, Qt
from PySide6.QtGui import QColor, QImage, QPainter, QPaintEvent
from PySide6.QtWidgets import QTreeWidget, QTreeWidgetItem, QWidget

from fractile.engine.progress import Progress
from fractile.reports import page
from fractile.reports.chapters import Chapter, Part, chosen, printable_parts
from fractile.reports.outline import NumberedFigure, NumberedTable, Report
from fractile.results.result import Result
from fractile.results.tables import Table
from fractile.text import shown
from fractile.text.catalogues import language_called
from fractile.text.language import speaking
from fractile.ui.reports.artist import QtArtist
from fractile.ui.reports.pdf import Pages
from fractile.ui.widgets import button, label, row, stack, tip
from fractile.ui.words import tr

_ON, _OFF = Qt.CheckState.Checked, Qt.CheckState.Unchecked


class PartTree(QTreeWidget):
    """An analysis is ticked by itself: with no part ticked, its findings are still reported."""

    def __init__(self, results: Sequence[Result], current: int | None) -> None:
        super().__init__()
        self.setHeaderHidden(True)
        self.setAccessibleName(tr("What to report"))
        self.analyses: list[tuple[QTreeWidgetItem, Result]] = []
        self.parts: list[tuple[QTreeWidgetItem, Result, Part]] = []
        self._further: list[QTreeWidgetItem] = []
        for at, result in enumerate(results):
            top = _ticked(self, result.title, current in (None, at))
            self.analyses.append((top, result))
            self._fill(top, result)
            top.setExpanded(at == (current or 0))
        self.itemChanged.connect(self._follow)

    def _fill(self, top: QTreeWidgetItem, result: Result) -> None:
        main = result.main_parts()
        for part in main:
            self._add(top, result, part, True)
        sections: dict[str, QTreeWidgetItem] = {}
        for part in printable_parts(result):
            if not any(part is each for each in main):
                if part.section not in sections:
                    title = tr("Annex: {section}", section=part.section)
                    sections[part.section] = section = _ticked(top, title, False)
                    section.setFlags(section.flags() | Qt.ItemFlag.ItemIsAutoTristate)
                self._further.append(self._add(sections[part.section], result, part, False))

    def _add(
        self, parent: QTreeWidgetItem, result: Result, part: Part, on: bool
    ) -> QTreeWidgetItem:
        if isinstance(part, Table):
            item = _ticked(parent, tr("Table: {title}", title=part.title), on)
        else:
            item = _ticked(parent, tr("Figure: {title}", title=part.title), on)
        self.parts.append((item, result, part))
        return item

    def _follow(self, item: QTreeWidgetItem) -> None:
        """Ticking a part of an analysis asks for that analysis."""
        for own, result, _ in self.parts:
            if own is item and item.checkState(0) == _ON:
                next(top for top, each in self.analyses if each is result).setCheckState(0, _ON)

    def tick_annex(self, on: bool) -> None:
        before = [top.checkState(0) for top, _ in self.analyses]
        for item in self._further:
            item.setCheckState(0, _ON if on else _OFF)
        for (top, _), state in zip(self.analyses, before, strict=True):
            top.setCheckState(0, state)

    def chapters(self) -> list[Chapter]:
        return [
            chosen(result, [p for item, r, p in self.parts if r is result and _is_on(item)])
            for top, result in self.analyses
            if _is_on(top)
        ]

    def current_part(self) -> tuple[Result, Part] | None:
        return next(((r, p) for item, r, p in self.parts if item is self.currentItem()), None)


def _ticked(parent: QTreeWidget | QTreeWidgetItem, text: str, on: bool) -> QTreeWidgetItem:
    item = QTreeWidgetItem(parent, [shown(text)])
    item.setToolTip(0, tip(shown(text)))
    item.setCheckState(0, _ON if on else _OFF)
    return item


def _is_on(item: QTreeWidgetItem) -> bool:
    return item.checkState(0) == _ON


class PagePreview(QWidget):
    """The report's pages, as the PDF has them."""

    def __init__(self) -> None:
        super().__init__()
        self.pages: Pages | None = None
        self.number = 1
        self._report: Report | None = None
        self._paper = _Paper()
        self.place = label(look="muted")
        self.place.setAlignment(Qt.AlignmentFlag.AlignCenter)
        self._back = button(tr("Previous page"), lambda: self.turn_to(self.number - 1), "link")
        self._on = button(tr("Next page"), lambda: self.turn_to(self.number + 1), "link")
        steps = row(self._back, self.place, self._on)
        steps.setStretch(1, 1)
        layout = stack(self._paper, steps, spacing=4)
        layout.setStretch(0, 1)
        self.setLayout(layout)

    def show_report(self, report: Report | None, part: Part | None = None) -> None:
        """At the page that holds `part`, or else at the one that was in view."""
        self._report, self.pages, number = report, None, self.number
        if report:
            with speaking(language_called(report.language)):
                self.pages = Pages(report, QtArtist(), Progress())
                for block in report.blocks:
                    if isinstance(block, NumberedFigure | NumberedTable) and block.key == id(part):
                        number = self.pages.numbers.get(block.label, number)
        self.turn_to(number)

    def turn_to(self, number: int) -> None:
        pages, image = self.pages, None
        self.number = min(max(number, 1), len(pages) if pages else 1)
        self.place.setText(tr("Tick an analysis to report."))
        if pages and self._report:
            self.place.setText(tr("Page {page} of {pages}", page=self.number, pages=len(pages)))
            image = QImage(2 * page.PAGE_WIDTH, 2 * page.PAGE_HEIGHT, QImage.Format.Format_RGB32)
            image.fill(QColor("white"))
            with QPainter(image) as painter, speaking(language_called(self._report.language)):
                painter.scale(2, 2)
                pages.paint(painter, self.number, Progress())
        self._back.setEnabled(self.number > 1)
        self._on.setEnabled(pages is not None and self.number < len(pages))
        self._paper.image = image
        self._paper.update()


class _Paper(QWidget):
    image: QImage | None = None

    def paintEvent(self, _: QPaintEvent) -> None:
        if self.image is None:
            return
        ratio = self.devicePixelRatioF()
        fitted = self.image.scaled(
            self.size() * ratio,
            Qt.AspectRatioMode.KeepAspectRatio,
            Qt.TransformationMode.SmoothTransformation,
        )
        width, height = fitted.width() / ratio, fitted.height() / ratio
        place = QRectF((self.width() - width) / 2, 0, width, height)
        with QPainter(self) as painter:
            painter.drawImage(place, fitted)
            painter.setPen(QColor(page.RULE))
            painter.drawRect(place.adjusted(0, 0, -1, -1))
