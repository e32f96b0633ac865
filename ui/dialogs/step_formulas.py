"""Editors of the steps that take a formula: compute and filter."""

import re
from collections.abc import Mapping, Sequence
from typing import Any

from PySide6.QtCore import Qt, Signal
from PySide6.QtGui import QKeyEvent, QTextCursor
from PySide6.QtWidgets import QLineEdit, QListWidget, QListWidgetItem, QPlainTextEdit, QWidget

from fractile.data.dataset import Dataset
from fractile.data.formulas import columns_in, spelt
from fractile.prepare import Source
from fractile.prepare.simple import Compute, Filter
from fractile.text import shown
from fractile.ui.dialogs.step_editor import StepEditor, halves, with_first
from fractile.ui.forms.condition import RowCount
from fractile.ui.widgets import Part, label, panel, stack, tip
from fractile.ui.words import tr

_TEXT = Qt.ItemDataRole.UserRole
# What is listed, and what it means. The names x, y and z stand for what the user fills in.
FUNCTIONS = {
    "x = y": tr("equal; also ==, !=, <, <=, >, >="),
    "x AND y": tr("both hold; also &"),
    "x OR y": tr("either holds; also |"),
    "NOT x": tr("does not hold; also !"),
    "x IN (1, 2, 3)": tr("one of these; also inlist"),
    "x BETWEEN 1 AND 9": tr("both ends included; also inrange"),
    "x IS NULL": tr("missing; also missing(x)"),
    "x IS NOT NULL": tr("not missing"),
    "IF(x, y, z)": tr("y if x holds, else z"),
    "COALESCE(x, 0)": tr("0 where x is missing"),
    "LN(x)": tr("natural logarithm; also log"),
    "EXP(x)": tr("exponential"),
    "SQRT(x)": tr("square root"),
    "POWER(x, 2)": tr("x to a power; also x^2"),
    "ABS(x)": tr("without its sign"),
    "ROUND(x, 2)": tr("to 2 decimals"),
    "FLOOR(x)": tr("rounded down"),
    "LEAST(x, y)": tr("the lower"),
    "GREATEST(x, y)": tr("the higher"),
    "ROWTOTAL(x, y)": tr("the sum of those that are not missing"),
    "SUM(x) OVER (PARTITION BY y)": tr("total within each y"),
    "AVG(x) OVER (PARTITION BY y)": tr("unweighted mean within each y"),
    "CONCAT_WS('-', x, y)": tr("joined as text"),
    "SUBSTR(x, 1, 2)": tr("2 letters from the first"),
    "LOWER(x)": tr("in lower case"),
    "TRIM(x)": tr("without outer spaces"),
    "EXTRACT(year FROM x)": tr("a date's year; also year(x)"),  # not a message
}


class _PickList(QListWidget):
    picked = Signal(str)

    def __init__(self, name: str, entries: Mapping[str, str]) -> None:
        super().__init__()
        self.setAccessibleName(name)
        self.setUniformItemSizes(True)
        self.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        for text, meaning in entries.items():
            item = QListWidgetItem(f"{text} — {shown(meaning)}" if meaning else text, self)
            item.setData(_TEXT, text)
            item.setToolTip(tip(item.text()))
        self.itemDoubleClicked.connect(lambda item: self.picked.emit(item.data(_TEXT)))

    def keyPressEvent(self, event: QKeyEvent) -> None:
        if event.key() in (Qt.Key.Key_Return, Qt.Key.Key_Enter) and self.currentItem():
            self.picked.emit(self.currentItem().data(_TEXT))  # and the dialog stays open
        else:
            super().keyPressEvent(event)

    def narrow(self, words: str) -> None:
        for item in map(self.item, range(self.count())):
            item.setHidden(not all(w in item.text().casefold() for w in words.casefold().split()))


class FormulaBox(QWidget):
    """A formula, over lists of the columns and functions that can go into it."""

    def __init__(
        self, data: Dataset, title: str, example: str, column: str, *under: QWidget
    ) -> None:
        super().__init__()
        self.text = QPlainTextEdit(placeholderText=example)
        self.text.setAccessibleName(title)
        self.text.setTabChangesFocus(True)
        self.text.setFixedHeight(4 * self.fontMetrics().height() + 16)
        search = QLineEdit(placeholderText=tr("Search columns and functions"))
        search.setAccessibleName(search.placeholderText())
        labels = {name: data.variable(name).label for name in data.columns}
        self.columns = _PickList(tr("Columns"), labels)
        self.functions = _PickList(tr("Functions"), FUNCTIONS)
        self.columns.picked.connect(self.insert_column)
        self.functions.picked.connect(self.insert_function)
        lists = []
        for each in (self.columns, self.functions):
            search.textChanged.connect(each.narrow)
            lists.append(panel(stack(label(each.accessibleName()), each, spacing=3)))
        hint = tr("Double-click a column or function to insert it. Put text in 'single quotes'.")
        formula = stack(label(title), self.text, *under, label(hint, "muted"), spacing=3)
        layout = stack(formula, search, halves(*lists))
        layout.setStretch(2, 1)
        self.setLayout(layout)
        if column:
            self.insert_column(column)

    def value(self) -> str:
        return self.text.toPlainText().replace("\n", " ").strip()

    def insert_column(self, name: str) -> None:
        self.text.insertPlainText(spelt(name))
        self.text.setFocus()

    def insert_function(self, template: str) -> None:
        """Selected text becomes its x; the first blank that is left is selected, to type over."""
        cursor = self.text.textCursor()
        start, chosen = cursor.selectionStart(), cursor.selectedText()
        before, after = re.split(r"\bx\b", template)
        follows = not chosen and not before and self.value()  # an operator after what is written
        filled = "" if follows else before + (chosen or "x")
        cursor.insertText(filled + after)
        skipped = len(filled) if chosen else 0
        if blank := re.compile(r"\b[xyz]\b").search(filled + after, skipped):
            cursor.setPosition(start + blank.start())
            cursor.setPosition(start + blank.end(), QTextCursor.MoveMode.KeepAnchor)
        self.text.setTextCursor(cursor)
        self.text.setFocus()


class ComputeEditor(StepEditor):
    declaration = Compute

    def build(self, column: str) -> Sequence[Part]:
        names = halves(self.form("into"), self.form("label"))
        example = tr("Such as tot_exp / hhsize")
        self.formula = FormulaBox(self.data, tr("Formula"), example, column)
        self.formula.text.textChanged.connect(self.changed)
        return [names, self.formula]

    def load(self, step: Compute, files: Mapping[Source, Dataset]) -> None:
        super().load(step, files)
        self.formula.text.setPlainText(step.expression)

    def values(self) -> dict[str, Any]:
        return super().values() | {"expression": self.formula.value()}

    def shown(self, step: Compute, outcome: Dataset) -> Dataset:
        return with_first(outcome, [step.into, *columns_in(step.expression, self.data.columns)])


class FilterEditor(StepEditor):
    declaration = Filter

    def build(self, column: str) -> Sequence[Part]:
        example = tr("Such as status = 1 AND hhsize > 0")
        self.count = RowCount(explains=False)  # the preview says what is wrong
        self.formula = FormulaBox(self.data, tr("Keep rows where"), example, column, self.count)
        self.formula.text.textChanged.connect(self.changed)
        self.changed.connect(lambda: self.count.follow(self.data, self.formula.value()))
        return [self.formula]

    def load(self, step: Filter, files: Mapping[Source, Dataset]) -> None:
        self.formula.text.setPlainText(step.keep)

    def stop(self) -> None:
        self.count.stop()

    def wanted(self) -> str:
        name = self.formula.value().strip('"')
        if name in self.data.columns and self.data.column(name).n_unique() > 3:
            return tr("Compare the column with something, as in {column} > 0.", column=spelt(name))
        return super().wanted()

    def values(self) -> dict[str, Any]:
        return {"keep": self.formula.value()}

    def shown(self, step: Filter, outcome: Dataset) -> Dataset:
        return with_first(outcome, columns_in(step.keep, outcome.columns))
