"""What was detected in a data file, with the means to change it."""

import re
from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from PySide6.QtCore import QModelIndex, Qt, QTimer
from PySide6.QtWidgets import (
    QComboBox,
    QDialog,
    QDialogButtonBox,
    QFileDialog,
    QFormLayout,
    QSpinBox,
    QTabWidget,
    QWidget,
)

from fractile.core.options import without_keys
from fractile.data.dataset import Dataset
from fractile.engine.errors import InputError
from fractile.engine.progress import Progress
from fractile.files.choices import MOST_SKIPPED, ImportChoices
from fractile.files.formats import format_of
from fractile.files.preview import APPLICABLE, ROWS_SHOWN, Preview, preview
from fractile.files.reading import Reading
from fractile.text import joined, quoted_list, sentences
from fractile.ui.tasks import Task
from fractile.ui.widgets import (
    banner,
    clear,
    dialog_buttons,
    label,
    open_at_size,
    panel,
    row,
    stack,
    tip,
)
from fractile.ui.window.data_grid import DataGrid
from fractile.ui.words import tr, tr_n

_MOST_NOTES = 3
_BROWSE = 0  # in the list of dictionaries, the line that opens a file picker


def needs_preview(path: str | Path) -> bool:
    """True for formats that leave choices. If the file is at fault, reading it will say how."""
    try:
        return format_of(Path(path)) in APPLICABLE
    except InputError:
        return False


class ReadingDialog(QDialog):
    """Reads again in the background after each change. It can be accepted once that succeeds."""

    def __init__(self, parent: QWidget | None, accept_text: str) -> None:
        super().__init__(parent)
        self.messages = stack(spacing=4)
        self.status = label(look="muted")
        self.buttons = dialog_buttons(self, accept_text)
        self.ok = self.buttons.button(QDialogButtonBox.StandardButton.Ok)
        self.ok.setProperty("look", "primary")
        self.foot = row(self.status, self.buttons)
        self.foot.setStretch(0, 1)
        self._task: Task | None = None
        self._pause = QTimer(self, singleShot=True, interval=150)
        self._pause.timeout.connect(self._start)

    def work(self) -> Callable[[Progress], object]:
        raise NotImplementedError

    def arrived(self, outcome: Any) -> None:
        raise NotImplementedError

    def mend(self, options: Mapping[str, Any]) -> None:
        raise NotImplementedError

    def refresh(self) -> None:
        self._stop()
        self.ok.setEnabled(False)
        self._pause.start()

    def done(self, outcome: int) -> None:
        self._stop()
        super().done(outcome)

    def _stop(self) -> None:
        self._pause.stop()
        if self._task:
            self._task.cancel()

    def _start(self) -> None:
        try:
            self._task = Task(self.work(), self)
        except InputError as error:
            self.refused(error)
            return
        self.status.setText(tr("Reading…"))
        self._task.succeeded.connect(self.arrived)
        self._task.failed.connect(self.refused)
        self._task.start()

    def refused(self, error: BaseException) -> None:
        clear(self.messages)
        self.status.clear()
        fixes = error.fixes if isinstance(error, InputError) else ()
        actions = [(fix.label, partial(self.mend, fix.options)) for fix in fixes]
        said = without_keys(error.message) if isinstance(error, InputError) else str(error)
        self.messages.addWidget(banner(said, "error", *actions))

    def report(self, data: Dataset, rows: str) -> None:
        """Show the data's size and notes, and let it be accepted."""
        clear(self.messages)
        notes = [without_keys(note) for note in data.notes]
        if strays := [name for name in data.columns[:300] if _has_strays(data, name)]:
            notes.append(
                tr(
                    "There is text among the numbers in {columns}. It is named when it is used.",
                    columns=quoted_list(strays, 4),
                )
            )
        for note in [*notes[: _MOST_NOTES - 1], sentences(*notes[_MOST_NOTES - 1 : 7])]:
            if note:
                self.messages.addWidget(banner(note, "warning"))
        columns = tr_n("{count} column", "{count} columns", len(data.columns))
        self.status.setText(joined(", ", [rows, columns]))
        self.ok.setEnabled(True)


def _has_strays(data: Dataset, name: str) -> bool:
    if data.kind(name) != "text" or not data.is_mostly_numbers(name):
        return False
    column = data.column(name).head(20_000)
    return column.cast(float, strict=False).null_count() > column.null_count()


class ImportPreview(ReadingDialog):
    """Once accepted, `choices` holds what the user set. The rest is left to be detected."""

    def __init__(
        self, path: str | Path, choices: ImportChoices | None = None, parent: QWidget | None = None
    ) -> None:
        super().__init__(parent, tr("Open"))
        self._path, self.choices = Path(path), choices or ImportChoices()
        self._values = self.choices.changed()
        self._options = {name: option.in_language() for name, option in ImportChoices.declared()}
        self.setWindowTitle(tr("Open {file}", file=self._path.name))
        self.grid, self.raw, self.tabs = DataGrid(), DataGrid(), QTabWidget()
        self.tabs.addTab(self.grid, tr("As it will be read"))
        self.tabs.addTab(self.raw, tr("As it is in the file"))
        self.grid.clicked.connect(self._pick_cell)
        self.grid.horizontalHeader().sectionClicked.connect(self._pick_column)
        self.controls: dict[str, QComboBox | QSpinBox] = {}
        self._form = self._build_form()
        side = panel(stack(self._form, None))
        side.setFixedWidth(25 * self.fontMetrics().height() - 70)
        middle = row(side, stack(self.messages, self.tabs), spacing=14)
        self.setLayout(stack(middle, self.foot, margin=14, spacing=10))
        open_at_size(self, 1040, 580)
        self._show_values()
        self.refresh()

    def _build_form(self) -> QFormLayout:
        form = QFormLayout()
        for name in ("sheet", "table", "encoding", "separator", "decimal", "date_order"):
            box = self.controls[name] = _combo(tr("Detect"), self._options[name].choices)
            box.activated.connect(lambda _, n=name, b=box: self.mend({n: b.currentData()}))
        for name, least in (("header_row", 0), ("data_row", 1), ("footer_rows", 0)):
            spin = self.controls[name] = QSpinBox(minimum=least - 1, maximum=MOST_SKIPPED)
            spin.setSpecialValueText(tr("Detect"))
            spin.valueChanged.connect(
                lambda v, n=name, low=least: self.mend({n: v if v >= low else None})
            )
        self.dictionary = self.controls["dictionary"] = _combo(tr("Detect"), {})
        self.dictionary.addItem(tr("Choose a file…"), _BROWSE)
        self.dictionary.activated.connect(self._set_dictionary)
        for name, control in self.controls.items():
            control.setToolTip(tip(self._options[name].help))
            control.setAccessibleName(self._options[name].label)
            form.addRow(self._options[name].label, control)
            form.setRowVisible(control, name in APPLICABLE["text"])
        self.column = _combo("", {})
        self.column.currentIndexChanged.connect(self._show_type)
        kinds = {"number": tr("Numbers"), "text": tr("Text"), "date": tr("Dates")}
        self.column_type = _combo(tr("Detect"), kinds)
        self.column_type.setToolTip(tip(self._options["types"].help))
        self.column_type.activated.connect(self._set_type)
        form.addRow(label(self._options["types"].label, "heading"))
        form.addRow(tr("Column"), self.column)
        form.addRow(tr("Read as"), self.column_type)
        return form

    def _set_dictionary(self) -> None:
        named = self.dictionary.currentData()
        if named == _BROWSE:
            folder, kinds = (
                self._path.parent,
                tr("Dictionaries ({patterns})", patterns="*.dcf *.dct *.xml *.DCF *.DCT"),
            )
            picked, _ = QFileDialog.getOpenFileName(
                self, tr("Choose the dictionary"), str(folder), kinds
            )
            if not picked:
                self._show_values()
                return
            named = Path(picked).name if Path(picked).parent == folder else picked
        self.mend({"dictionary": named, "table": None})

    def mend(self, options: Mapping[str, Any]) -> None:
        if options.keys() & {"sheet", "table", "encoding", "separator", "header_row"}:
            self._values.pop("types", None)  # the columns' names may change
        values = {**self._values, **options}
        self._values = {name: value for name, value in values.items() if value is not None}
        self._show_values()
        self.refresh()

    def work(self) -> Callable[[Progress], object]:
        self.choices = ImportChoices(**self._values)
        return partial(preview, self._path, self.choices)

    def arrived(self, outcome: Preview) -> None:
        self._offer(outcome)
        self.raw.show_data(Dataset(outcome.raw))
        self.raw.horizontalHeader().setStretchLastSection(outcome.raw.width == 1)
        fixes = outcome.problem.fixes if outcome.problem else ()
        if outcome.reading:
            self._show_reading(outcome.reading)
            self._point_out_others(outcome)
        elif fixes and (fixes[0].options.keys() & {"sheet", "table"}) - self._values.keys():
            self.mend(fixes[0].options)  # the list of sheets or tables now asks the question
        elif outcome.problem:
            self.refused(outcome.problem)

    def refused(self, error: BaseException) -> None:
        super().refused(error)
        self.tabs.setTabEnabled(0, False)

    def _offer(self, outcome: Preview) -> None:
        """Show the choices that apply to this file, with its own sheets or tables."""
        listed = {"sheet": outcome.sheets, "table": outcome.tables}
        for name, control in self.controls.items():
            applies = name in outcome.applicable and (name != "table" or len(outcome.tables) > 1)
            self._form.setRowVisible(control, applies or name in self._values)
            if name in listed and isinstance(control, QComboBox):
                while control.count() > 1:
                    control.removeItem(1)
                for each in listed[name]:
                    control.addItem(each, each)
        self.tabs.setTabVisible(1, outcome.raw.width > 0)
        self._show_values()

    def _point_out_others(self, outcome: Preview) -> None:
        if len(outcome.tables) > 1:
            said = tr_n(
                "This file has {count} table.",
                "This file has {count} tables. Choose the one to open.",
                len(outcome.tables),
            )
        elif len(outcome.sheets) > 1 and outcome.reading and not outcome.reading.data.notes:
            said = tr_n(
                "This workbook has {count} sheet.",
                "This workbook has {count} sheets. Choose the one to open.",
                len(outcome.sheets),
            )
        else:
            return
        self.messages.addWidget(banner(said, "note"))

    def _show_values(self) -> None:
        for name, control in self.controls.items():
            value = self._values.get(name)
            control.blockSignals(True)
            if isinstance(control, QSpinBox):
                control.setValue(control.minimum() if value is None else value)
            else:
                if value is not None and control.findData(value) < 0:
                    control.addItem(str(value), value)
                control.setCurrentIndex(0 if value is None else control.findData(value))
            control.blockSignals(False)
        self._show_type()

    def _show_reading(self, reading: Reading) -> None:
        data = reading.data
        for name, control in self.controls.items():
            found = None if name in self._values else reading.detected.get(name)
            words = self._options[name].choices.get(str(found), str(found))
            words = _short_encoding(str(found)) if name == "encoding" else words
            text = tr("Detect") if found is None else tr("Detected: {value}", value=words)
            if isinstance(control, QSpinBox):
                control.setSpecialValueText(text)
            else:
                control.setItemText(0, text)
        kinds = {"numeric": tr("numbers"), "text": tr("text"), "date": tr("dates")}
        headings = {name: f"{name}\n{kinds[data.kind(name)]}" for name in data.columns}
        first = data.frame.head(ROWS_SHOWN).rename(headings)
        scrolled = self.grid.horizontalScrollBar().value()
        self.grid.show_data(replace(data, frame=first, variables={}))
        self.grid.horizontalScrollBar().setValue(scrolled)
        if not self.tabs.isTabEnabled(0):
            self.tabs.setTabEnabled(0, True)
            self.tabs.setCurrentIndex(0)
        picked = self.column.currentData()
        self.column.clear()
        for name in data.columns:
            self.column.addItem(name, name)
        self.column.setCurrentIndex(max(self.column.findData(picked), 0))
        rows = tr_n("{count} row", "{count} rows", len(data))
        more = tr_n("More than {count} row", "More than {count} rows", len(data))
        self.report(data, rows if reading.complete else more)

    def _pick_cell(self, index: QModelIndex) -> None:
        self._pick_column(index.column())

    def _pick_column(self, place: int) -> None:
        self.column.setCurrentIndex(place)

    def _show_type(self) -> None:
        chosen = self._values.get("types", {}).get(self.column.currentData())
        self.column_type.setCurrentIndex(max(self.column_type.findData(chosen), 0))

    def _set_type(self) -> None:
        types = {
            **self._values.get("types", {}),
            self.column.currentData(): self.column_type.currentData(),
        }
        self.mend({"types": {name: kind for name, kind in types.items() if name and kind}})


def _short_encoding(name: str) -> str:
    return re.sub("^CP(?=125|874)", "Windows-", name.upper())


def _combo(unset: str, items: Mapping[str, str]) -> QComboBox:
    """A drop-down whose first line, `unset`, stands for None."""
    box = QComboBox(minimumContentsLength=12, maxVisibleItems=20)
    box.setSizeAdjustPolicy(QComboBox.SizeAdjustPolicy.AdjustToMinimumContentsLengthWithIcon)
    box.view().setTextElideMode(Qt.TextElideMode.ElideRight)
    box.addItem(unset, None)
    for value, text in items.items():
        box.addItem(text, value)
    return box
