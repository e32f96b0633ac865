"""Editors of the steps that change values: missing codes, types and recodes."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any, cast

import polars as pl
from PySide6.QtCore import Signal
from PySide6.QtWidgets import QAbstractItemView, QSizePolicy

from fractile.data.dataset import Dataset
from fractile.data.frames import as_text
from fractile.data.missing import suspected_codes
from fractile.engine.errors import InputError
from fractile.engine.progress import Progress
from fractile.prepare import Source
from fractile.prepare.change_type import ChangeType
from fractile.prepare.recode import MISSING, Recode, Rule
from fractile.prepare.simple import DeclareMissing
from fractile.prepare.step import Code
from fractile.prepare.values import take_rows
from fractile.text import Text, code_text, number_text, shown
from fractile.text.language import ENGLISH
from fractile.ui.dialogs.step_editor import RowsEditor, StepEditor, TextBox, halves, with_first
from fractile.ui.forms.numbers import with_point, written_number
from fractile.ui.tasks import Task
from fractile.ui.widgets import Part, button, label, panel, row, stack
from fractile.ui.window.cells import CellModel, CellView
from fractile.ui.words import tr

_NUMBER = r"[-+]?(?:\d+\.?\d*|\.\d+)(?:e[-+]?\d{1,2})?"
_PIECE = re.compile(r'\s*("(?:[^"]|"")*"|.+?)\s*(?:;|,\s|,?$)')


def _is_word(typed: str, word: Text) -> bool:
    """Our own words are taken in the window's language, and in English."""
    return typed.casefold() in (word.casefold(), shown(word, ENGLISH))


def typed_code(word: str) -> Code:
    """A number if it plainly is one; 007 and anything in double quotes stay text."""
    if len(word) > 1 and word[0] == word[-1] == '"':
        return word[1:-1].replace('""', '"')
    if _is_word(word, tr("missing")):
        return MISSING
    bare = with_point(word)
    if not re.fullmatch(_NUMBER, bare, re.I) or re.match(r"0\d|\d{19}", word):
        return word
    return int(bare) if re.fullmatch(r"[-+]?\d+", bare) else float(bare)


def _range_text(low: str, high: str) -> Text:
    return tr("{low} to {high}", low=low, high=high)


def _typed_range(piece: str) -> dict[str, float] | None:
    """The ends that '15 to 64' or 'lowest to 14' gives as numbers; None if it is no range."""
    shape = _range_text("\0", "\0")
    patterns = (re.escape(each).replace("\\ ", r"\s+") for each in (shape, shown(shape, ENGLISH)))
    matches = (re.fullmatch(each.replace("\0", "(.+?)"), piece, re.I) for each in patterns)
    if not (match := next(filter(None, matches), None)):
        return None
    bounds = {}
    for key, end, word in zip(
        ("low", "high"), match.groups(), (tr("lowest"), tr("highest")), strict=True
    ):
        if re.fullmatch(_NUMBER, with_point(end), re.I):
            bounds[key] = float(with_point(end))
        elif not _is_word(end, word):
            return None
    return bounds


def pieces(text: str) -> list[str]:
    """Values are parted by a semicolon, or by a comma and a space."""
    return [piece for piece in _PIECE.findall(text) if piece.strip(" ;")]


def _spelt(value: Code | None) -> str:
    """A value as it must be typed to be read back."""
    if value is None or value == MISSING:
        return tr("missing")
    if not isinstance(value, str):
        return written_number(value)
    plain = pieces(value) == [value] and code_text(typed_code(value)) == value
    return value if plain and _typed_range(value) is None else _quoted(value)


def _quoted(text: str) -> str:
    return '"' + text.replace('"', '""') + '"'


def _stored(code: Code) -> str:
    """As `_spelt`, for a step's own code: text that looks like a number must stay text."""
    return _spelt(code) if typed_code(_spelt(code)) == code else _quoted(str(code))


def _old_values(rule: Rule) -> str:
    words = list(map(_stored, rule.values))
    if rule.is_range:
        low = tr("lowest") if rule.low is None else written_number(rule.low)
        words.append(
            _range_text(low, tr("highest") if rule.high is None else written_number(rule.high))
        )
    return "; ".join(words)


def _frequencies(data: Dataset, names: Sequence[str], _: Progress) -> pl.DataFrame:
    """Each value with its label and count. Missing values and likely missing codes come first."""
    parts, labels, suspects = [], dict[str, str](), set[str]()
    for name in names:
        column = data.column(name)
        found = column.alias("value").value_counts().sort("value")
        parts.append(found.with_columns(as_text(found["value"])))
        labels |= data.variable(name).value_labels
        if column.dtype.is_numeric():
            suspects |= set(map(code_text, suspected_codes(column.cast(pl.Float64).to_numpy())))
    counts = pl.concat(parts).group_by("value", maintain_order=True).sum()
    value = pl.col("value")
    stray = value.is_null() | value.is_in(list(suspects))
    if all(map(data.is_mostly_numbers, names)):
        stray |= value.cast(pl.Float64, strict=False).is_null()
    known = value.replace_strict(labels, default="", return_dtype=pl.String)
    return counts.sort(~stray, maintain_order=True).select(value, known.alias("label"), "count")


class _ValueCells(CellModel):
    def __init__(self, counts: pl.DataFrame, headings: list[str]) -> None:
        super().__init__(len(counts), headings, [False, False, True])
        self.counts = counts

    def text(self, row: int, column: int) -> str:
        cell = self.counts[row, column]
        return number_text(cell, 0) if column == 2 else tr("missing") if cell is None else str(cell)


class ValueTable(CellView):
    """The values of some columns, with their labels and counts."""

    chosen = Signal()  # by a double click

    def __init__(self, data: Dataset) -> None:
        super().__init__()
        self._data = data
        self._names: list[str] = []
        self._task: Task | None = None
        self.setAccessibleName(tr("Values"))
        self.setSelectionBehavior(QAbstractItemView.SelectionBehavior.SelectRows)
        self.setMinimumHeight(110)
        policy = QSizePolicy(QSizePolicy.Policy.Expanding, QSizePolicy.Policy.Ignored)
        policy.setVerticalStretch(1)
        self.setSizePolicy(policy)
        self.verticalHeader().hide()
        self.doubleClicked.connect(self.chosen)

    def count(self, names: Sequence[str]) -> None:
        if list(names) == self._names:
            return
        self.stop()
        self._names = list(names)
        self.show_cells(CellModel(0, [], []))
        if names:
            self._task = Task(partial(_frequencies, self._data, self._names), self)
            self._task.succeeded.connect(self._show)
            self._task.start()

    def stop(self) -> None:
        if self._task:
            self._task.cancel()

    def selected(self) -> list[str | None]:
        if not isinstance(self.cells, _ValueCells):
            return []
        rows = {index.row() for index in self.selectionModel().selectedRows()}
        return self.cells.counts["value"].gather(sorted(rows)).to_list()

    def _show(self, counts: pl.DataFrame) -> None:
        self.show_cells(_ValueCells(counts, [tr("Value"), tr("Label"), tr("Rows")]))
        self.fit_columns(range(min(len(counts), 20)), widest=200)
        self.horizontalHeader().setSectionResizeMode(1, self.horizontalHeader().ResizeMode.Stretch)


def _beside_old(before: Dataset, after: Dataset, names: Sequence[str]) -> Dataset:
    """These columns first, each after its former self."""
    order = []
    for name in names:
        old = before.column(name).alias(tr("{column} (before)", column=name))
        after = after.with_column(old, before.variable(name))
        order += [old.name, name]
    return with_first(after, order)


class MissingEditor(StepEditor):
    declaration = DeclareMissing

    def build(self, column: str) -> Sequence[Part]:
        columns = self.form("variables", variables=column and [column])
        self.table = ValueTable(self.data)
        self.table.chosen.connect(self.add_selected)
        columns.changed.connect(lambda: self.table.count(columns.values().get("variables", [])))
        self.table.count([column] if column else [])
        self.codes = TextBox(tr("Such as -9; 999999"))
        self.codes.setAccessibleName(tr("Codes"))
        self.codes.changed.connect(self.changed)
        adder = button(tr("Add selected"), self.add_selected)
        hint = tr("Double-click a value to add it. Likely codes are listed first.")
        return [
            columns,
            stack(label(tr("Codes")), row(self.codes, adder), spacing=3),
            label(hint, "muted"),
            self.table,
        ]

    def add_selected(self) -> None:
        new = [_spelt(value) for value in self.table.selected() if value is not None]
        self.codes.set_value("; ".join(dict.fromkeys([*pieces(self.codes.value()), *new])))

    def load(self, step: DeclareMissing, files: Mapping[Source, Dataset]) -> None:
        super().load(step, files)
        self.table.count(step.variables)
        self.codes.set_value("; ".join(_stored(c) if c != MISSING else '""' for c in step.codes))

    def values(self) -> dict[str, Any]:
        words = pieces(self.codes.value())
        codes = [word if _is_word(word, tr("missing")) else typed_code(word) for word in words]
        return super().values() | {"codes": codes}

    def stop(self) -> None:
        self.table.stop()

    def shown(self, step: DeclareMissing, outcome: Dataset) -> Dataset:
        """The rows that lose a value, as they are the ones to check."""
        lost = pl.Series([False]).new_from_index(0, len(outcome))
        for name in step.variables:
            lost |= outcome.column(name).is_null() & self.data.column(name).is_not_null()
        both = _beside_old(self.data, outcome, step.variables)
        return take_rows(both, lost.to_numpy()) if lost.any() else both


class TypeEditor(StepEditor):
    declaration = ChangeType

    def build(self, column: str) -> Sequence[Part]:
        numeric = column and self.data.kind(column) == "numeric"
        names = ChangeType.model_fields
        return [self.form(*names, variables=column and [column], to=numeric and "text"), None]

    def shown(self, step: ChangeType, outcome: Dataset) -> Dataset:
        codes = replace(outcome, variables={}) if step.to == "codes" else outcome
        return _beside_old(self.data, codes, step.variables)


class RecodeEditor(StepEditor):
    declaration = Recode

    def build(self, column: str) -> Sequence[Part]:
        picker = self.form("variable", variable=column)
        self.table = ValueTable(self.data)
        self.table.chosen.connect(self.add_selected)
        picker.changed.connect(lambda: self.table.count(list(picker.values().values())))
        self.table.count([column] if column else [])
        self.rules = RowsEditor(
            {tr("Old values"): 3, tr("New value"): 2, tr("Label"): 3},
            lambda: [
                TextBox(tr("1; 2  or  {range}", range=_range_text("15", "64"))),
                TextBox(),
                TextBox(),
            ],
            tr("Add a rule"),
        )
        self.rules.add()
        self.rules.changed.connect(self.changed)
        self.others = TextBox(tr("Stay as they are"))
        self.others.setAccessibleName(tr("Other values"))
        self.others.changed.connect(self.changed)
        others = stack(label(tr("Other values become")), self.others, spacing=3)
        hint = tr(
            "A range includes both ends, which may be '{lowest}' or '{highest}'. Write "
            "'{missing}' for an old or new missing value.",
            lowest=tr("lowest"),
            highest=tr("highest"),
            missing=tr("missing"),
        )
        adder = button(tr("Make a rule of the selected values"), self.add_selected, "link")
        return [
            halves(picker, self.form("into")),
            self.table,
            row(adder, None),
            stack(self.rules, label(hint, "muted"), spacing=0),
            halves(panel(others), self.form("others_label")),
            self.form("label"),
        ]

    def add_selected(self) -> None:
        if not (old := "; ".join(map(_spelt, self.table.selected()))):
            return
        empty = (editors for editors in self.rules.rows.values() if not editors[0].value())
        old_box, new_box, _ = next(empty, None) or self.rules.add()
        old_box.set_value(old)
        cast(TextBox, new_box).setFocus()

    def load(self, step: Recode, files: Mapping[Source, Dataset]) -> None:
        super().load(step, files)
        self.table.count([step.variable])
        self.rules.set_rows((_old_values(r), _stored(r.to), r.label) for r in step.rules)
        self.others.set_value("" if step.others is None else _stored(step.others))

    def wanted(self) -> str:
        for old, new, _ in self.rules.values():
            if old and not new:
                return tr(
                    "Give a new value for {old}, or write '{missing}'.",
                    old=old,
                    missing=tr("missing"),
                )
        return super().wanted()

    def values(self) -> dict[str, Any]:
        rules = [
            {**selection, "to": typed_code(new), "label": words}
            for old, new, words in self.rules.values()
            for selection in _selections(old)
        ]
        others = {"others": typed_code(self.others.value())} if self.others.value() else {}
        return super().values() | {"rules": rules} | others

    def stop(self) -> None:
        self.table.stop()

    def shown(self, step: Recode, outcome: Dataset) -> Dataset:
        """Each new value, with the old ones that it gathers and its count."""
        old, new = self.data.column(step.variable), outcome.column(step.target)
        pairs = pl.DataFrame({"new": new, "old": old})
        distinct = pl.col("old").unique().sort(nulls_last=True)
        found = pairs.group_by("new").agg(
            distinct.head(4), last=distinct.drop_nulls().last(), kinds=distinct.len(), rows=pl.len()
        )
        found = found.sort("new", nulls_last=True).head(500)
        sources = [
            "; ".join(tr("missing") if each is None else written_number(each) for each in first)
            if kinds <= 4
            else f"{code_text(first[0])} … {code_text(last)}"
            for _, first, last, kinds, _ in found.iter_rows()
        ]
        codes = as_text(found["new"])
        labels = outcome.variable(step.target).value_labels
        columns = {
            tr("New value"): codes.fill_null(tr("missing")),
            tr("Label"): [shown(labels.get(code, "")) for code in codes],
            tr("Old values found"): sources,
            tr("Rows"): found["rows"],
        }
        return Dataset(pl.DataFrame(columns))


def _selections(text: str) -> list[dict[str, Any]]:
    """The old values of one line: its single values together, then each range."""
    values, ranges = [], []
    for piece in pieces(text):
        if (bounds := _typed_range(piece)) is not None:
            if not bounds:
                raise InputError(
                    tr("For all values, use 'Other values become' in place of a range.")
                )
            ranges.append(bounds)
        else:
            values.append(typed_code(piece))
    return [{"values": values}, *ranges] if values else list(ranges)
