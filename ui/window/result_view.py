"""A Result on screen: its headline and warnings, then a tab for each section."""

from collections.abc import Callable
from functools import partial

import polars as pl
from PySide6.QtCore import QEvent, QObject, Signal
from PySide6.QtWidgets import QFrame, QTabWidget, QVBoxLayout, QWidget

from fractile.core.options import without_keys
from fractile.project.model import AnalysisEntry
from fractile.reports.facts import data_facts, option_facts, run_facts
from fractile.results.figures import Choropleth, Figure
from fractile.results.result import Note
from fractile.results.tables import Table
from fractile.text import joined
from fractile.ui.plots.view import FigureView
from fractile.ui.widgets import (
    banner,
    button,
    cramped,
    label,
    literal,
    panel,
    row,
    scrolling,
    stack,
)
from fractile.ui.window.page_tools import PageTools
from fractile.ui.window.result_table import ResultTable
from fractile.ui.words import tr, tr_n

_TOP_SHARE = 0.32  # of the height; more warnings than that scroll


class ResultView(QWidget):
    fix_chosen = Signal(object)

    def __init__(self, entry: AnalysisEntry, tools: PageTools) -> None:
        super().__init__()
        assert entry.result
        self.result = result = entry.result
        self._tools, self._entry = tools, entry
        self.plots: dict[str, FigureView] = {}
        self.headline = label(result.headline, "headline", selectable=True)
        words = stack(self.headline, spacing=5)
        side = 0 if cramped(self) else 16
        words.setContentsMargins(side, 0, side, 4)
        if (facts := result.provenance).rows:
            used = tr_n(
                "{used} of {count} row used",
                "{used} of {count} rows used",
                facts.rows,
                used=facts.rows_used,
            )
            words.addWidget(label(joined(" · ", [used, facts.design_summary]), "muted"))
        for note in sorted(result.warnings, key=lambda note: not note.question):
            words.addWidget(self._banner(note))
        self._words = panel(words, "page")
        # On a small screen the headline scrolls with the first section, so that a plot can fit.
        self._top = None if cramped(self) else scrolling(self._words)
        self.tabs = QTabWidget(usesScrollButtons=True)
        self.tabs.tabBar().setAccessibleName(tr("Sections"))
        self._builders: dict[int, Callable[[], QVBoxLayout]] = {}
        for title in result.sections:
            self._add_tab(title, partial(self._section, title))
        for title, make in tools.tabs(result).items():
            self._add_tab(title, lambda make=make: stack(make()))
        self._add_tab(tr("Notes"), self._notes)
        self.tabs.currentChanged.connect(self._build)
        self.setLayout(stack(*filter(None, [self._top]), self.tabs, spacing=0))
        self._build(0)
        for watched in (self, self._words):
            watched.installEventFilter(self)

    def present(self, entry: AnalysisEntry) -> None:
        old, self._entry = self._entry.presentation, entry
        for name, plot in self.plots.items():
            if old.get(name) != entry.presentation.get(name):
                plot.set_figure(entry.presented().figures[name])

    def section(self) -> str:
        return self.tabs.tabText(self.tabs.currentIndex())

    def show_section(self, title: str) -> None:
        titles = [self.tabs.tabText(at) for at in range(self.tabs.count())]
        self.tabs.setCurrentIndex(titles.index(title) if title in titles and self._top else 0)

    def eventFilter(self, watched: QObject, event: QEvent) -> bool:
        if self._top and event.type() in (QEvent.Type.Resize, QEvent.Type.LayoutRequest):
            wanted = self._words.heightForWidth(self.width())
            self._top.setFixedHeight(min(wanted, max(int(_TOP_SHARE * self.height()), 60)))
        return False

    def _add_tab(self, title: str, builder: Callable[[], QVBoxLayout]) -> None:
        self._builders[self.tabs.addTab(panel(stack()), literal(title))] = builder

    def _build(self, tab: int) -> None:
        """A section is drawn when it is first looked at."""
        page = self.tabs.widget(tab)
        if (builder := self._builders.pop(tab, None)) and page and (layout := page.layout()):
            parts = builder()
            parts.setContentsMargins(16, 12, 16, 16)
            parts.addStretch(1)
            if tab == 0 and not self._top:
                parts.insertWidget(0, self._words)
            layout.addWidget(scrolling(panel(parts, "page")))

    def _banner(self, note: Note) -> QFrame:
        fixes = [(fix.label, partial(self.fix_chosen.emit, fix)) for fix in note.fixes]
        text = without_keys(note.text)
        if note.question:
            text = tr("Please check: {question}", question=text)
        elif note.level == "warning":
            text = tr("Warning: {warning}", warning=text)
        return banner(text, note.level, *fixes)

    def _section(self, title: str) -> QVBoxLayout:
        figures, tables = self._entry.presented().section(title)
        layout = stack(spacing=20)
        waiting = {table.name: table for table in tables}
        for figure in figures:
            plot = self._figure(figure, layout)
            if isinstance(figure, Choropleth) and figure.table in waiting:
                _link(plot, self._table(waiting.pop(figure.table), layout), figure.key)
        for table in waiting.values():
            self._table(table, layout)
        return layout

    def _figure(self, figure: Figure, layout: QVBoxLayout) -> FigureView:
        plot = self.plots[figure.name] = FigureView(figure)
        heading = row(label(figure.title, "heading"), *self._tools.beside_title(plot))
        heading.setStretch(0, 1)
        layout.addLayout(stack(heading, plot, *_caption(figure), spacing=2))
        return plot

    def _table(self, table: Table, layout: QVBoxLayout) -> ResultTable:
        grid = ResultTable(table)
        grid.fit_height()
        copy = button(tr("Copy"), lambda: grid.copy(whole=True), "link")
        copy.setAccessibleName(tr("Copy {table}", table=table.title))
        heading = row(label(table.title, "heading"), copy)
        heading.setStretch(0, 1)
        layout.addLayout(stack(heading, grid, *_caption(table), spacing=4))
        return grid

    def _notes(self) -> QVBoxLayout:
        result = self.result
        layout = stack(*(self._banner(n) for n in result.notes if n.level == "note"), spacing=8)
        layout.addWidget(label(tr("Method"), "heading"))
        layout.addWidget(label(result.method, selectable=True))
        for citation in result.citations:
            layout.addWidget(label(citation, "muted", selectable=True))
        layout.addWidget(label(tr("Provenance"), "heading"))
        for name, value in (*data_facts(result), *option_facts(result), *run_facts(result)):
            heading = label(name, "muted")
            heading.setFixedWidth(170)
            layout.addLayout(row(heading, label(value, selectable=True)))
        return layout


def _caption(part: Figure | Table) -> list[QWidget]:
    return [label(part.caption, "muted", selectable=True)] if part.caption else []


def _link(plot: FigureView, grid: ResultTable, key: str) -> None:
    """A click on the map selects that area's row, and a click on a row selects its area."""
    names = grid.table.frame.get_column(key).cast(pl.String).to_list()

    def pick(name: str) -> None:
        if name in names:
            grid.pick_row(names.index(name))

    grid.row_picked.connect(lambda place: plot.select_region(names[place]))
    plot.region_selected.connect(pick)
