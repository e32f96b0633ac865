"""A Result on screen: its headline and warnings, then a tab for each section."""

from collections.abc import Callable
from functools import partial

import polars as pl
from PySide6.QtCore import QEvent, QObject, Signal
from PySide6.QtWidgets import QTabWidget, QVBoxLayout, QWidget

from fractile.project.model import AnalysisEntry
from fractile.reports.facts import data_facts, option_facts, run_facts
from fractile.results.figures import Choropleth, Figure
from fractile.results.result import Result
from fractile.results.tables import Table
from fractile.results.wording import translated
from fractile.ui.plots.view import FigureView
from fractile.ui.widgets import Label, button, cramped, label, literal, panel, row, scrolling, stack
from fractile.ui.window.page_tools import PageTools
from fractile.ui.window.result_table import ResultTable
from fractile.ui.window.warnings import Warnings
from fractile.ui.words import tr, tr_n

_TOP_SHARE = 0.45  # of the height; more warnings than that scroll
_AROUND_MAP = 60  # its heading, the margin, and the first line of its caption


def parts_by_section(result: Result) -> dict[str, list[Table | Figure]]:
    """Figures stand above tables, but the main table opens the first section, after any map."""
    sections: dict[str, list[Table | Figure]] = {}
    for title in result.sections:
        figures, tables = result.section(title)
        sections[title] = [*figures, *tables]
    main = next((part for part in result.main_parts() if isinstance(part, Table)), None)
    maps = [figure for figure in result.figures.values() if isinstance(figure, Choropleth)]
    if main is not None:
        sections[main.section].remove(main)
        first = sections[result.sections[0]]
        first.insert(int(bool(first) and isinstance(first[0], Choropleth)), main)
    for figure in maps:  # a map's table stands right below it
        parts = sections[figure.section]
        linked = result.tables.get(figure.table)
        if linked is not None and linked is not main and linked in parts:
            parts.remove(linked)
            after = [at for at, part in enumerate(parts) if part is figure or part is main]
            parts.insert(max(after) + 1, linked)
    return {title: parts for title, parts in sections.items() if parts}


class ResultView(QWidget):
    fix_chosen = Signal(object)
    dismissed = Signal(object)

    def __init__(self, entry: AnalysisEntry, tools: PageTools) -> None:
        super().__init__()
        assert entry.result
        self.result = result = entry.result
        self._tools, self._entry = tools, entry
        self.plots: dict[str, FigureView] = {}
        self._words_of: dict[str, tuple[Label, Label]] = {}  # each figure's title and caption
        self.tables: dict[str, ResultTable] = {}
        self.headline = label(result.headline, "headline", selectable=True)
        self.warnings = Warnings(result.warnings)
        self.warnings.fix_chosen.connect(self.fix_chosen)
        self.warnings.dismissed.connect(self.dismissed)
        words = stack(self.headline, self.warnings, spacing=5)
        side = 0 if cramped(self) else 16
        words.setContentsMargins(side, 0, side, 2)
        self._words = panel(words, "page")
        self.warnings.show_notes(entry.dismissed)
        # On a small screen the headline scrolls with the first section, so that a plot can fit.
        self._top = None if cramped(self) else scrolling(self._words)
        self.tabs = QTabWidget(usesScrollButtons=True)
        self.tabs.tabBar().setAccessibleName(tr("Sections"))
        self._titles: list[str] = []
        self._builders: dict[int, Callable[[], QWidget]] = {}
        for title, parts in parts_by_section(result).items():
            self._add_tab(title, partial(self._section, parts))
        for title, make in tools.tabs(result).items():
            self._add_tab(title, make)
        self._add_tab(tr("Notes"), self._notes)
        self.tabs.currentChanged.connect(self._build)
        self.setLayout(stack(*filter(None, [self._top]), self.tabs, spacing=0))
        self._build(0)
        for watched in (self, self._words, self.tabs):
            watched.installEventFilter(self)

    def present(self, entry: AnalysisEntry) -> None:
        """Follow the entry's styling and its dismissed questions."""
        old, self._entry = self._entry, entry
        if old.dismissed != entry.dismissed:
            self.warnings.show_notes(entry.dismissed)
        for name, plot in self.plots.items():
            if old.presentation.get(name) != entry.presentation.get(name):
                plot.set_figure(self._styled(name))
                self._name_figure(name)

    def section(self) -> str:
        return self._titles[self.tabs.currentIndex()]

    def show_section(self, title: str) -> None:
        known = title in self._titles and self._top
        self.tabs.setCurrentIndex(self._titles.index(title) if known else 0)

    def eventFilter(self, watched: QObject, event: QEvent) -> bool:
        if event.type() in (QEvent.Type.Resize, QEvent.Type.LayoutRequest):
            if watched is self.tabs:
                self._fit_maps()
            elif self._top:
                wanted = self._words.heightForWidth(self.width())
                self._top.setFixedHeight(min(wanted, max(int(_TOP_SHARE * self.height()), 60)))
        return False

    def _fit_maps(self) -> None:
        room = self.tabs.height() - self.tabs.tabBar().height() - _AROUND_MAP
        for plot in self.plots.values():
            if isinstance(plot.figure, Choropleth):
                plot.setFixedHeight(max(room, 280))

    def _add_tab(self, title: str, builder: Callable[[], QWidget]) -> None:
        self._titles.append(title)
        self._builders[self.tabs.addTab(panel(stack()), literal(title))] = builder

    def _build(self, tab: int) -> None:
        """A section is drawn when it is first looked at."""
        page = self.tabs.widget(tab)
        if (builder := self._builders.pop(tab, None)) and page and (layout := page.layout()):
            parts = stack(builder())
            parts.setContentsMargins(16, 8, 16, 12)
            if tab == 0 and not self._top:
                parts.insertWidget(0, self._words)
            layout.addWidget(scrolling(panel(parts, "page")))
            self._fit_maps()

    def _section(self, parts: list[Table | Figure]) -> QWidget:
        layout = stack(spacing=18)
        for part in parts:
            layout.addLayout(
                self._table(part) if isinstance(part, Table) else self._figure(part.name)
            )
        for part in parts:
            if isinstance(part, Choropleth) and part.table in self.tables:
                _link(self.plots[part.name], self.tables[part.table], part.key)
        layout.addStretch(1)
        return panel(layout)

    def _styled(self, name: str) -> Figure:
        return translated((self._entry.presented() or self.result).figures[name])

    def _figure(self, name: str) -> QVBoxLayout:
        plot = self.plots[name] = FigureView(self._styled(name))
        title, caption = label(look="heading"), label(look="muted", selectable=True)
        self._words_of[name] = title, caption
        self._name_figure(name)
        heading = row(title, *self._tools.beside_title(plot))
        heading.setStretch(0, 1)
        return stack(heading, plot, caption, spacing=2)

    def _name_figure(self, name: str) -> None:
        (title, caption), figure = self._words_of[name], self.plots[name].figure
        title.setText(figure.title)
        caption.setText(figure.caption)

    def _table(self, table: Table) -> QVBoxLayout:
        is_main = any(table is part for part in self.result.main_parts())
        grid = self.tables[table.name] = ResultTable(table, narrowed=is_main)
        grid.fit_height()
        copy = button(tr("Copy"), lambda: grid.copy(whole=True), "link")
        copy.setAccessibleName(tr("Copy {table}", table=table.title))
        more = button(tr("Show all"), grid.show_all, "link")

        def offer(hidden: int) -> None:
            more.setText(tr_n("Show {count} more column", "Show {count} more columns", hidden))
            more.setHidden(not hidden)

        grid.columns_hidden.connect(offer)
        heading = row(label(table.title, "heading"), more, copy)
        heading.setStretch(0, 1)
        offer(0)
        caption = [label(table.caption, "muted", selectable=True)] if table.caption else []
        return stack(heading, grid, *caption, spacing=4)

    def _notes(self) -> QWidget:
        result = self.result
        layout = stack(*(self.warnings.banner(n) for n in result.notes if n.level == "note"))
        layout.addWidget(label(tr("Method"), "heading"))
        for text in filter(None, [result.guide, result.method]):
            layout.addWidget(label(text, selectable=True))
        for citation in result.citations:
            layout.addWidget(label(citation, "muted", selectable=True))
        layout.addWidget(label(tr("Where the numbers came from"), "heading"))
        for name, value in (*data_facts(result), *option_facts(result), *run_facts(result)):
            heading = label(name, "muted")
            heading.setFixedWidth(190)
            layout.addLayout(row(heading, label(value, selectable=True)))
        layout.addStretch(1)
        return panel(layout)


def _link(plot: FigureView, grid: ResultTable, key: str) -> None:
    """A click on the map selects that area's row, and a click on a row selects its area."""
    names = grid.table.frame.get_column(key).cast(pl.String).to_list()

    def pick(name: str) -> None:
        if name in names:
            grid.pick_row(names.index(name))

    grid.row_picked.connect(lambda place: plot.select_region(names[place]))
    plot.region_selected.connect(pick)
