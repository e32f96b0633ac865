"""What was detected in a text file or workbook, with the means to change it."""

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
    QFormLayout,
    QSpinBox,
    QTabWidget,
    QWidget,
)

from fractile.data.dataset import Dataset
from fractile.engine.errors import InputError
from fractile.engine.progress import Progress
from fractile.files.choices import MOST_SKIPPED, ImportChoices
from fractile.files.preview import ROWS_SHOWN, Preview, preview
from fractile.files.reading import Reading
from fractile.files.source import format_of
from fractile.text import listed
from fractile.text.words import counted
from fractile.ui.tasks import Task
from fractile.ui.widgets import banner, clear, label, open_at_size, panel, row, stack, tip
from fractile.ui.window.data_grid import DataGrid

_MOST_NOTES = 3


def needs_preview(path: str | Path) -> bool:
    """True for text files and workbooks. If the file is at fault, reading it will say how."""
    try:
        return format_of(Path(path)) in ("text", "workbook")
    except InputError:
        return False


class ReadingDialog(QDialog):
    """Reads again in the background after each change. It can be accepted once that succeeds."""

    def __init__(self, parent: QWidget | None, accept_text: str) -> None:
        super().__init__(parent)
        self.messages = stack(spacing=4)
        self.status = label(look="muted")
        kinds = QDialogButtonBox.StandardButton
        self.buttons = QDialogButtonBox(kinds.Ok | kinds.Cancel)
        self.buttons.accepted.connect(self.accept)
        self.buttons.rejected.connect(self.reject)
        self.ok = self.buttons.button(kinds.Ok)
        self.ok.setText(accept_text)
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
        self.status.setText(self.tr("Reading…"))
        self._task.succeeded.connect(self.arrived)
        self._task.failed.connect(self.refused)
        self._task.start()

    def refused(self, error: BaseException) -> None:
        clear(self.messages)
        self.status.clear()
        fixes = error.fixes if isinstance(error, InputError) else ()
        actions = [(fix.label, partial(self.mend, fix.options)) for fix in fixes]
        self.messages.addWidget(banner(str(error), "error", *actions))

    def report(self, data: Dataset, rows: str) -> None:
        """Show the data's size and notes, and let it be accepted."""
        clear(self.messages)
        notes = list(data.notes)
        strays = [f"'{name}'" for name in data.columns[:300] if _has_strays(data, name)]
        if strays:
            said = self.tr("There is text among the numbers in {0}. It is named when it is used.")
            notes.append(said.format(listed(strays, 4)))
        for note in [*notes[: _MOST_NOTES - 1], " ".join(notes[_MOST_NOTES - 1 :])[:600]]:
            if note:
                self.messages.addWidget(banner(note, "warning"))
        self.status.setText(f"{rows}, {counted(len(data.columns), 'column')}")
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
        super().__init__(parent, self.tr("Open"))
        self._path, self.choices = Path(path), choices or ImportChoices()
        self._values = self.choices.changed()
        self._sheets: list[str] = []
        self._options = dict(ImportChoices.declared())
        self.setWindowTitle(self.tr("Open {0}").format(self._path.name))
        self.grid, self.raw, self.tabs = DataGrid(), DataGrid(), QTabWidget()
        self.tabs.addTab(self.grid, self.tr("As it will be read"))
        self.tabs.addTab(self.raw, self.tr("As it is in the file"))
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
        for name in ("sheet", "encoding", "separator", "decimal", "date_order"):
            box = self.controls[name] = _combo(self.tr("Detect"), self._options[name].choices)
            box.activated.connect(lambda _, n=name, b=box: self.mend({n: b.currentData()}))
        for name, least in (("header_row", 0), ("data_row", 1), ("footer_rows", 0)):
            spin = self.controls[name] = QSpinBox(minimum=least - 1, maximum=MOST_SKIPPED)
            spin.setSpecialValueText(self.tr("Detect"))
            spin.valueChanged.connect(
                lambda v, n=name, low=least: self.mend({n: v if v >= low else None})
            )
        for name, control in self.controls.items():
            control.setToolTip(tip(self._options[name].help))
            control.setAccessibleName(self._options[name].label)
            form.addRow(self._options[name].label, control)
        form.setRowVisible(self.controls["sheet"], False)
        self.column = _combo("", {})
        self.column.currentIndexChanged.connect(self._show_type)
        kinds = {"number": self.tr("Numbers"), "text": self.tr("Text"), "date": self.tr("Dates")}
        self.column_type = _combo(self.tr("Detect"), kinds)
        self.column_type.setToolTip(tip(self._options["types"].help))
        self.column_type.activated.connect(self._set_type)
        form.addRow(label(self._options["types"].label, "heading"))
        form.addRow(self.tr("Column"), self.column)
        form.addRow(self.tr("Read as"), self.column_type)
        return form

    def mend(self, options: Mapping[str, Any]) -> None:
        if options.keys() & {"sheet", "encoding", "separator", "header_row"}:
            self._values.pop("types", None)  # the columns' names may change
        values = {**self._values, **options}
        self._values = {name: value for name, value in values.items() if value is not None}
        self._show_values()
        self.refresh()

    def work(self) -> Callable[[Progress], object]:
        self.choices = ImportChoices(**self._values)
        return partial(preview, self._path, self.choices)

    def arrived(self, outcome: Preview) -> None:
        if not self._sheets:
            self._take_sheets(outcome.sheets)
        self.raw.show_data(Dataset(outcome.raw))
        self.raw.horizontalHeader().setStretchLastSection(outcome.raw.width == 1)
        fixes = outcome.problem.fixes if outcome.problem else ()
        if outcome.reading:
            self._show_reading(outcome.reading)
        elif fixes and "sheet" in fixes[0].options and "sheet" not in self._values:
            self.mend(fixes[0].options)  # the list of sheets now asks the question
        elif outcome.problem:
            self.refused(outcome.problem)

    def refused(self, error: BaseException) -> None:
        super().refused(error)
        self.tabs.setTabEnabled(0, False)

    def _take_sheets(self, sheets: list[str]) -> None:
        self._sheets, box = sheets, self.controls["sheet"]
        assert isinstance(box, QComboBox)
        for sheet in sheets:
            box.addItem(sheet, sheet)
        for name in ("sheet", "encoding", "separator"):
            self._form.setRowVisible(self.controls[name], (name == "sheet") == bool(sheets))
        self._show_values()

    def _show_values(self) -> None:
        for name, control in self.controls.items():
            value = self._values.get(name)
            control.blockSignals(True)
            if isinstance(control, QSpinBox):
                control.setValue(control.minimum() if value is None else value)
            elif name != "sheet" or self._sheets:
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
            words = words.partition("(")[2][:-1] or words if name == "encoding" else words
            text = self.tr("Detect") if found is None else self.tr("Detected: {0}").format(words)
            if isinstance(control, QSpinBox):
                control.setSpecialValueText(text)
            else:
                control.setItemText(0, text)
        kinds = {"numeric": self.tr("numbers"), "text": self.tr("text"), "date": self.tr("dates")}
        headings = {name: f"{name}\n{kinds[data.kind(name)]}" for name in data.columns}
        first = data.frame.head(ROWS_SHOWN).rename(headings)
        scrolled = self.grid.horizontalScrollBar().value()
        self.grid.show_data(replace(data, frame=first, variables={}))
        self.grid.horizontalScrollBar().setValue(scrolled)
        if not self.tabs.isTabEnabled(0):
            self.tabs.setTabEnabled(0, True)
            self.tabs.setCurrentIndex(0)
        picked = self.column.currentText()
        self.column.clear()
        self.column.addItems(data.columns)
        self.column.setCurrentIndex(max(self.column.findText(picked), 0))
        rows = counted(len(data), "row")
        self.report(data, rows if reading.complete else self.tr("More than {0}").format(rows))
        if len(self._sheets) > 1 and not data.notes:
            said = self.tr("This workbook has {0} sheets. Choose the one to open.")
            self.messages.addWidget(banner(said.format(len(self._sheets)), "note"))

    def _pick_cell(self, index: QModelIndex) -> None:
        self._pick_column(index.column())

    def _pick_column(self, place: int) -> None:
        self.column.setCurrentIndex(place)

    def _show_type(self) -> None:
        chosen = self._values.get("types", {}).get(self.column.currentText())
        self.column_type.setCurrentIndex(max(self.column_type.findData(chosen), 0))

    def _set_type(self) -> None:
        types = {
            **self._values.get("types", {}),
            self.column.currentText(): self.column_type.currentData(),
        }
        self.mend({"types": {name: kind for name, kind in types.items() if name and kind}})


def _combo(unset: str, items: Mapping[str, str]) -> QComboBox:
    """A drop-down whose first line, `unset`, stands for None."""
    box = QComboBox(minimumContentsLength=12, maxVisibleItems=20)
    box.setSizeAdjustPolicy(QComboBox.SizeAdjustPolicy.AdjustToMinimumContentsLengthWithIcon)
    box.view().setTextElideMode(Qt.TextElideMode.ElideRight)
    box.addItem(unset, None)
    for value, text in items.items():
        box.addItem(text, value)
    return box
