"""Editors of the steps that take a formula: compute and filter."""

import re
from collections.abc import Mapping, Sequence
from typing import Any

from PySide6.QtCore import Qt, Signal
from PySide6.QtGui import QKeyEvent, QTextCursor
from PySide6.QtWidgets import QLineEdit, QListWidget, QListWidgetItem, QPlainTextEdit, QWidget

from fractile.data.dataset import Dataset
from fractile.data.formulas import columns_in, quoted
from fractile.engine.errors import InputError
from fractile.prepare.simple import Compute, Filter
from fractile.ui.dialogs.step_editor import StepEditor, halves, with_first
from fractile.ui.widgets import Part, label, panel, stack, tip

_TEXT = Qt.ItemDataRole.UserRole
# What is listed, and what it means. The names x, y and z stand for what the user fills in.
FUNCTIONS = {
    "x = y": "equal; also <>, <, <=, >, >=",
    "x AND y": "both hold",
    "x OR y": "either holds",
    "NOT x": "does not hold",
    "x IN (1, 2, 3)": "one of these",
    "x BETWEEN 1 AND 9": "both ends included",
    "x IS NULL": "missing",
    "x IS NOT NULL": "not missing",
    "IF(x, y, z)": "y if x holds, else z",
    "COALESCE(x, 0)": "0 where x is missing",
    "LN(x)": "natural logarithm",
    "EXP(x)": "exponential",
    "SQRT(x)": "square root",
    "POWER(x, 2)": "x to a power",
    "ABS(x)": "without its sign",
    "ROUND(x, 2)": "to 2 decimals",
    "FLOOR(x)": "rounded down",
    "LEAST(x, y)": "the lower",
    "GREATEST(x, y)": "the higher",
    "SUM(x) OVER (PARTITION BY y)": "total within each y",
    "AVG(x) OVER (PARTITION BY y)": "unweighted mean within each y",
    "CONCAT_WS('-', x, y)": "joined as text",
    "SUBSTR(x, 1, 2)": "2 letters from the first",
    "LOWER(x)": "in lower case",
    "TRIM(x)": "without outer spaces",
    "EXTRACT(year FROM x)": "a date's year",
}


def _spelt(name: str) -> str:
    """A column's name, in quotes only if a formula would misread it."""
    try:
        plain = re.fullmatch(r"[A-Za-z_]\w*", name, re.A) and columns_in(name) == [name]
    except InputError:
        plain = False
    return name if plain else quoted(name)


class _PickList(QListWidget):
    picked = Signal(str)

    def __init__(self, name: str, entries: Mapping[str, str]) -> None:
        super().__init__()
        self.setAccessibleName(name)
        self.setUniformItemSizes(True)
        self.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        for text, meaning in entries.items():
            item = QListWidgetItem(f"{text} — {meaning}" if meaning else text, self)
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

    def __init__(self, data: Dataset, title: str, example: str, column: str) -> None:
        super().__init__()
        self.text = QPlainTextEdit(placeholderText=example)
        self.text.setAccessibleName(title)
        self.text.setTabChangesFocus(True)
        self.text.setFixedHeight(4 * self.fontMetrics().height() + 16)
        search = QLineEdit(placeholderText=self.tr("Search columns and functions"))
        search.setAccessibleName(search.placeholderText())
        labels = {name: data.variable(name).label for name in data.columns}
        self.columns = _PickList(self.tr("Columns"), labels)
        self.functions = _PickList(self.tr("Functions"), FUNCTIONS)
        self.columns.picked.connect(self.insert_column)
        self.functions.picked.connect(self.insert_function)
        lists = []
        for each in (self.columns, self.functions):
            search.textChanged.connect(each.narrow)
            lists.append(panel(stack(label(each.accessibleName()), each, spacing=3)))
        hint = self.tr(
            "Double-click a column or function to insert it. Put text in 'single quotes'."
        )
        formula = stack(label(title), self.text, label(hint, "muted"), spacing=3)
        layout = stack(formula, search, halves(*lists))
        layout.setStretch(2, 1)
        self.setLayout(layout)
        if column:
            self.insert_column(column)

    def value(self) -> str:
        return self.text.toPlainText().replace("\n", " ").strip()

    def insert_column(self, name: str) -> None:
        self.text.insertPlainText(_spelt(name))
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
        example = self.tr("Such as tot_exp / hhsize")
        self.formula = FormulaBox(self.data, self.tr("Formula"), example, column)
        self.formula.text.textChanged.connect(self.changed)
        return [names, self.formula]

    def values(self) -> dict[str, Any]:
        return super().values() | {"expression": self.formula.value()}

    def shown(self, step: Compute, outcome: Dataset) -> Dataset:
        return with_first(outcome, [step.into, *columns_in(step.expression)])


class FilterEditor(StepEditor):
    declaration = Filter

    def build(self, column: str) -> Sequence[Part]:
        example = self.tr("Such as status = 1 AND hhsize > 0")
        self.formula = FormulaBox(self.data, self.tr("Keep rows where"), example, column)
        self.formula.text.textChanged.connect(self.changed)
        return [self.formula]

    def wanted(self) -> str:
        if self.formula.value().strip('"') in self.data.columns:
            return self.tr("Compare the column with something, as in {0} > 0.").format(
                self.formula.value()
            )
        return super().wanted()

    def values(self) -> dict[str, Any]:
        return {"keep": self.formula.value()}

    def shown(self, step: Filter, outcome: Dataset) -> Dataset:
        return with_first(outcome, columns_in(step.keep))
