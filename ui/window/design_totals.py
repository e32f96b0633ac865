"""The calibration dialog: known totals, typed or pasted, and the weights before and after."""

from collections.abc import Mapping
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np
from PySide6.QtCore import QSignalBlocker, Qt
from PySide6.QtGui import QKeyEvent, QKeySequence
from PySide6.QtWidgets import (
    QApplication,
    QHeaderView,
    QTableWidget,
    QTableWidgetItem,
    QTabWidget,
    QWidget,
)

from fractile.core.design import Design
from fractile.core.design_calibration import CROSS, Calibration, cells, spellings
from fractile.core.design_pasting import pasted_totals, total_in
from fractile.core.options import Role
from fractile.data.dataset import Dataset
from fractile.engine.errors import InputError
from fractile.engine.survey.calibration import spread
from fractile.engine.survey.design import SurveyDesign
from fractile.results.figures import NEUTRAL, Axis, Chart, Line
from fractile.text import amount, code_text, number_text, quoted_list
from fractile.ui.forms.columns import ColumnList
from fractile.ui.forms.form import OptionsForm
from fractile.ui.widgets import button, clear, label, open_at_size, panel, row, stack
from fractile.ui.window.design_dialogs import PartDialog
from fractile.ui.words import tr

_KNOWN = 3  # the column that is typed in
_RIGHT = Qt.AlignmentFlag.AlignRight | Qt.AlignmentFlag.AlignVCenter


class _Total(NamedTuple):
    margin: str
    category: str | None  # None for the total of an amount


class _Table(QTableWidget):
    def __init__(self, name: str, titles: list[str]) -> None:
        super().__init__(0, len(titles))
        self.setAccessibleName(name)
        self.setHorizontalHeaderLabels(titles)
        self.horizontalHeader().setSectionResizeMode(QHeaderView.ResizeMode.Stretch)
        self.verticalHeader().hide()
        self.setTabKeyNavigation(False)

    def add(self, *texts: str, words: int, editable: bool = False) -> None:
        """The first cells are `words`, and the rest numbers; the last may be `editable`."""
        self.insertRow(at := self.rowCount())
        for column, text in enumerate(texts):
            item = QTableWidgetItem(text)
            if column >= words:
                item.setTextAlignment(_RIGHT)
            if not editable or column < len(texts) - 1:
                item.setFlags(item.flags() & ~Qt.ItemFlag.ItemIsEditable)
            self.setItem(at, column, item)

    def cell(self, at: int) -> QTableWidgetItem:
        item = self.item(at, _KNOWN)
        assert item is not None
        return item


class CalibrationDialog(PartDialog):
    def __init__(self, data: Dataset, design: Design, parent: QWidget | None = None) -> None:
        super().__init__(data, design, parent)
        self._totals: list[_Total] = []
        try:
            self._before = design.replace(calibration=None, size=None).build(data).weights
        except InputError:  # the check says why
            self._before = np.full(len(data), np.nan)
        self.form = OptionsForm(Calibration, skip=["totals"])
        self.form.changed.connect(self._edited)
        self.columns = ColumnList(data, Role.ANY)
        self.columns.setAccessibleName(tr("Columns"))
        titles: list[str] = [
            tr("Column"),
            tr("Category"),
            tr("The sample's total"),
            tr("Known total"),
        ]
        self.table = _Table(tr("Totals"), titles)
        self.table.itemChanged.connect(lambda: self._edited())
        adding = row(
            self.columns,
            button(tr("Add its categories"), self.add_categories),
            button(tr("Add its total"), self.add_amounts),
        )
        adding.setStretch(0, 1)
        below = row(
            button(tr("Paste"), self.paste), button(tr("Remove the column"), self.remove), None
        )
        self.weights = _Table(tr("Weights"), ["", tr("Before"), tr("After")])
        self.weights.setMaximumWidth(330)
        self._chart = stack()
        view = row(self.weights, self._chart, margin=8)
        view.setStretch(1, 1)
        self.weights.setMinimumWidth(300)
        self.tabs = QTabWidget()
        self.tabs.tabBar().setAccessibleName(tr("Calibration"))
        self.tabs.addTab(panel(stack(adding, self.table, below, margin=8)), tr("Totals"))
        self.tabs.addTab(panel(view), tr("Weights before and after"))
        help = tr(
            "The weights are adjusted to give these totals, before any household size. Choose a "
            "column, or several to cross them, and add it. Then type the totals, or paste them "
            "from a spreadsheet, with or without their categories."
        )
        settings = row(*self.form.frames(advanced=False))
        body = stack(self.tabs, settings)
        body.setStretch(0, 1)
        self._lay_out(tr("Calibration"), help, body, {"calibration": None})
        self.form.setParent(self)  # emptied, but it still holds the values
        self.form.hide()
        open_at_size(self, 820, 640)

    @classmethod
    def state(cls, design: Design) -> str:
        return design.calibration.summary() if design.calibration else ""

    def part(self) -> dict[str, Any]:
        totals: dict[str, Any] = {}
        for at, (margin, category) in enumerate(self._totals):
            text = self.table.cell(at).text().strip()
            if (number := total_in(text)) is None and (text or category is None):
                name = margin if category is None else category
                raise InputError(tr("Type a number as the total of '{name}'.", name=name))
            if category is None:
                totals[margin] = number
            else:
                totals.setdefault(margin, {}).update({} if number is None else {category: number})
        return {"calibration": self.form.values() | {"totals": totals} if totals else None}

    def show_part(self, design: Design) -> None:
        given = design.calibration
        self._totals = []
        self.table.setRowCount(0)
        self.form.set_values(
            {k: v for k, v in given.changed().items() if k != "totals"} if given else {}
        )
        for margin, totals in given.totals.items() if given else ():
            self._add(margin, totals)

    def add_categories(self) -> None:
        if names := self.columns.value():
            try:
                cells(self._data, CROSS.join(names))
            except InputError as error:
                self._failed(error)
                return
            self._added({CROSS.join(names): {}})

    def add_amounts(self) -> None:
        self._added(dict.fromkeys(self.columns.value()))

    def _added(self, margins: Mapping[str, Mapping[str, float] | None]) -> None:
        first = len(self._totals)
        for margin, totals in margins.items():
            if margin not in {each.margin for each in self._totals}:
                self._add(margin, totals)
        self.columns.set_value([])
        self.table.setCurrentCell(first, _KNOWN)
        self.table.setFocus()
        self._edited()

    def _add(self, margin: str, given: float | Mapping[str, float] | None) -> None:
        """Totals that match nothing in the data stay in view, so that none is lost."""
        sampled: dict[str | None, float] = {}
        known: dict[str | None, float | None] = {}
        if isinstance(given, Mapping):
            known.update(given.items())
        else:
            known[None] = given
        with suppress(InputError):
            if isinstance(given, Mapping):
                levels = cells(self._data, margin)
                sums = np.bincount(levels.codes, self._before)
                sampled.update(zip(levels.labels, sums, strict=True))
                for name, at in spellings(self._data, margin, levels).items():
                    if name in known and levels.labels[at] not in known:
                        known[levels.labels[at]] = known.pop(name)
            else:
                sampled[None] = float(self._before @ self._data.numbers(margin))
        with QSignalBlocker(self.table):
            for category in {**sampled, **known}:
                own, total = sampled.get(category, np.nan), known.get(category)
                self._totals.append(_Total(margin, category))
                self.table.add(
                    margin,
                    category or "",
                    amount(own) if np.isfinite(own) else "",
                    "" if total is None else code_text(total),
                    words=2,
                    editable=True,
                )

    def remove(self) -> None:
        if (current := self.table.currentRow()) >= 0:
            margin = self._totals[current].margin
            for at in reversed(range(len(self._totals))):
                if self._totals[at].margin == margin:
                    del self._totals[at]
                    self.table.removeRow(at)
            self._edited()

    def paste(self) -> None:
        """Bare numbers go down from the current row. Named ones go to its column's categories."""
        start = max(self.table.currentRow(), 0)
        pasted = pasted_totals(QApplication.clipboard().text())
        if not self._totals or not pasted:
            self._say(tr("Add a column, and copy its totals, before pasting."), "warning")
            return
        places = self._places(self._totals[start].margin)
        found = [
            places.get(name.casefold()) if name else at if at < len(self._totals) else None
            for at, (name, _) in enumerate(pasted, start)
        ]
        with QSignalBlocker(self.table):
            for at, (_, total) in zip(found, pasted, strict=True):
                if at is not None:
                    self.table.cell(at).setText(code_text(total))
        clear(self._advice)
        if left := [
            n or code_text(t) for at, (n, t) in zip(found, pasted, strict=True) if at is None
        ]:
            self.advise(
                tr(
                    "Not pasted, because the sample has no such category: {names}.",
                    names=quoted_list(left),
                )
            )
        self._edited()

    def _places(self, margin: str) -> dict[str, int]:
        rows = {each.category: at for at, each in enumerate(self._totals) if each.margin == margin}
        places = {(name or margin).casefold(): at for name, at in rows.items()}
        if None not in rows:
            with suppress(InputError):
                levels = cells(self._data, margin)
                for name, at in spellings(self._data, margin, levels).items():
                    places.setdefault(name.casefold(), rows[levels.labels[at]])
        return places

    def keyPressEvent(self, event: QKeyEvent) -> None:
        if event.matches(QKeySequence.StandardKey.Paste):
            self.paste()
        elif not (self.table.hasFocus() and event.key() in (Qt.Key.Key_Return, Qt.Key.Key_Enter)):
            super().keyPressEvent(event)
        elif self.table.currentRow() + 1 < len(self._totals):  # as in a spreadsheet
            self.table.setCurrentCell(self.table.currentRow() + 1, _KNOWN)

    def show_built(self, built: SurveyDesign | None) -> None:
        self.weights.setRowCount(0)
        clear(self._chart)
        if not built or not (found := built.calibration):
            self._chart.addWidget(label(tr("The weights appear once the totals are met."), "muted"))
            return
        from fractile.ui.plots.view import FigureView

        both = found.before, found.before * found.factors
        names = tr("Sum"), tr("Least"), tr("Median"), tr("Greatest"), tr("Kish's design effect")
        spreads = [spread(weights, built.frequency) for weights in both]
        for name, *values in zip(names, *spreads, strict=True):
            texts = [
                number_text(each, 0 if each >= 1000 else 3 if each < 10 else 1) for each in values
            ]
            self.weights.add(name, *texts, words=1)
        self.weights.horizontalHeader().setSectionResizeMode(
            0, QHeaderView.ResizeMode.ResizeToContents
        )
        drawn, levels = found.before > 0, np.linspace(0, 1, 201)
        layers = tuple(
            Line(
                name=name,
                colour=colour,
                x=levels,
                y=np.quantile(each[drawn] / built.frequency[drawn], levels),
            )
            for name, colour, each in zip(
                (tr("Before"), tr("After")), (NEUTRAL, 0), both, strict=True
            )
        )
        x, y = (
            Axis(title=tr("Rows, from the least weight up"), percent=True),
            Axis(title=tr("Weight")),
        )
        self._chart.addWidget(
            FigureView(Chart(name="weights", title=tr("Weights"), x=x, y=y, layers=layers))
        )
