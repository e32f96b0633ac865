"""Dialogs for a design's stages and its replicate weights. Each is checked as it is filled in."""

from collections.abc import Mapping
from functools import partial
from typing import Any

from PySide6.QtCore import QTimer
from PySide6.QtWidgets import QDialog, QDialogButtonBox, QGridLayout, QLayout, QLineEdit, QWidget

from fractile.core import design_replicates
from fractile.core.design import Design
from fractile.core.options import Role, without_keys
from fractile.data.dataset import Dataset
from fractile.engine.errors import InputError
from fractile.engine.survey.design import SurveyDesign
from fractile.project.model import merged
from fractile.text import joined, listed
from fractile.ui.forms.columns import ColumnList, ColumnPicker
from fractile.ui.forms.form import OptionsForm
from fractile.ui.tasks import Task
from fractile.ui.widgets import (
    banner,
    button,
    clear,
    dialog_buttons,
    label,
    open_at_size,
    row,
    stack,
)
from fractile.ui.words import tr

_PAUSE = 200  # milliseconds without typing before the design is checked
_STAGES = 3


def only(*names: str) -> set[str]:
    """What a form of the design must skip to show these."""
    return {*Design.model_fields} - {*names}


class PartDialog(QDialog):
    """Edits some keys of a design. One that does not fit the data can be kept, to mend later."""

    def __init__(self, data: Dataset, design: Design, parent: QWidget | None) -> None:
        super().__init__(parent)
        self._data, self._given = data, design
        self._task: Task | None = None
        self._pause = QTimer(self, singleShot=True, interval=_PAUSE)
        self._pause.timeout.connect(self._check)
        self._advice, self._status = stack(spacing=0), stack(spacing=0)
        self.status = ""
        self._buttons = dialog_buttons(self)
        self.ok = self._buttons.button(QDialogButtonBox.StandardButton.Ok)

    @classmethod
    def state(cls, design: Design) -> str:
        """This part of the design in a few words; empty if it has none."""
        raise NotImplementedError

    def part(self) -> dict[str, Any]:
        raise NotImplementedError

    def show_part(self, design: Design) -> None:
        raise NotImplementedError

    def show_built(self, built: SurveyDesign | None) -> None:
        """For a dialog with more to show than the design's summary."""

    def design(self) -> Design:
        """Raises `InputError` for what cannot be read."""
        values = self._given.changed() | self.part()
        return Design(**{key: value for key, value in values.items() if value is not None})

    def advise(self, text: str) -> None:
        self._advice.addWidget(banner(text, "warning"))

    def _lay_out(self, title: str, help: str, body: QLayout, emptied: Mapping[str, Any]) -> None:
        self.setWindowTitle(title)
        remove = button(tr("Clear"), partial(self._apply, emptied))
        whole = stack(label(help), self._advice, body, self._status, margin=14, spacing=10)
        whole.setStretch(2, 1)
        whole.addLayout(row(remove, None, self._buttons))
        self.setLayout(whole)
        self.show_part(self._given)
        self._edited()

    def _apply(self, change: Mapping[str, Any]) -> None:
        values = self.design().changed() if self.ok.isEnabled() else self._given.changed()
        self.show_part(Design(**merged(values, change)))
        self._edited()

    def _edited(self) -> None:
        if self._task:
            self._task.cancel()
        self._pause.stop()
        try:
            self.design()
        except InputError as error:
            self.ok.setEnabled(False)
            self._failed(error)
        else:
            self.ok.setEnabled(True)
            self._pause.start()

    def _check(self) -> None:
        design, data = self.design(), self._data
        self._task = Task(lambda _: design.build(data), self)
        self._task.succeeded.connect(partial(self._built, design))
        self._task.failed.connect(self._failed)
        self._task.start()

    def _built(self, design: Design, built: SurveyDesign) -> None:
        freedom = tr("Degrees of freedom: {count}", count=built.degrees_of_freedom)
        self._say(joined(" · ", [design.summary(built), freedom]), "note")
        self.show_built(built)

    def _failed(self, error: BaseException) -> None:
        if not isinstance(error, InputError):
            raise error
        fixes = [(fix.label, partial(self._apply, fix.design)) for fix in error.fixes if fix.design]
        self._say(without_keys(error.message), "error", *fixes)
        self.show_built(None)

    def _say(self, text: str, look: str, *actions: Any) -> None:
        self.status = text
        clear(self._status)
        self._status.addWidget(banner(text, look, *actions))


class StagesDialog(PartDialog):
    def __init__(self, data: Dataset, design: Design, parent: QWidget | None = None) -> None:
        super().__init__(data, design, parent)
        stages = range(max(_STAGES, len(design.clusters), len(design.corrections)))
        self.units = [ColumnPicker(data, Role.CATEGORY) for _ in stages]
        self.sizes = [ColumnPicker(data, Role.NUMBER) for _ in stages]
        titles = tr("Units drawn"), tr("Number in the population, or fraction drawn")
        grid = QGridLayout()
        for column, (title, pickers) in enumerate(
            zip(titles, (self.units, self.sizes), strict=True), 1
        ):
            grid.addWidget(label(title, "heading"), 0, column)
            grid.setColumnStretch(column, column + 1)
            for at, picker in enumerate(pickers, 1):
                picker.placeholder = tr("The rows") if pickers is self.units else tr("Not known")
                picker.setAccessibleName(joined(": ", [tr("Stage {number}", number=at), title]))
                picker.changed.connect(self._edited)
                grid.addWidget(picker, at, column)
        for at in stages:
            name = label(tr("Stage {number}", number=at + 1))
            name.setWordWrap(False)
            name.setMinimumWidth(name.sizeHint().width())
            grid.addWidget(name, at + 1, 0)
        help = tr(
            "Errors are smaller where a large share of the population was drawn. Give the number "
            "of clusters in each stratum, then the number of units in each cluster, and so on. "
            "A stage adds to the errors only if the one before it has its number."
        )
        emptied = {"fpc": None, "cluster": design.clusters[:1]}
        self._lay_out(tr("Stages and population sizes"), help, stack(grid, None), emptied)
        open_at_size(self, 640, 340)

    @classmethod
    def state(cls, design: Design) -> str:
        names = [*design.clusters[1:], *design.corrections]
        return listed(names) if names else ""

    def part(self) -> dict[str, Any]:
        part = {}
        for key, pickers in (("cluster", self.units), ("fpc", self.sizes)):
            names = [picker.value() for picker in pickers]
            part[key] = list(filter(None, names))
            if None in names[: len(part[key])]:
                stage = names.index(None) + 1
                raise InputError(tr("Fill in stage {number} before the later ones.", number=stage))
        return part

    def show_part(self, design: Design) -> None:
        for pickers, names in ((self.units, design.clusters), (self.sizes, design.corrections)):
            for at, picker in enumerate(pickers):
                picker.set_value(names[at] if at < len(names) else None)


class ReplicatesDialog(PartDialog):
    _SETTINGS = (*design_replicates.KEYS, "degrees_of_freedom")

    def __init__(self, data: Dataset, design: Design, parent: QWidget | None = None) -> None:
        super().__init__(data, design, parent)
        self.columns, self.pattern = ColumnList(data, Role.NUMBER), QLineEdit()
        self.columns.setAccessibleName(tr("Replicate weights"))
        self.pattern.setAccessibleName(tr("Or a pattern"))
        self.pattern.setPlaceholderText("WGTP*")  # not a message
        self.form = OptionsForm(Design, skip=only(*self._SETTINGS))
        self.form.show_advanced(True)
        self.columns.changed.connect(self.pattern.clear)
        self.pattern.textEdited.connect(lambda: self.columns.set_value([]))
        for changed in (self.columns.changed, self.pattern.textEdited, self.form.changed):
            changed.connect(lambda: self._edited())
        which = row(
            stack(label(tr("Replicate weights")), self.columns, spacing=3),
            stack(label(tr("Or a pattern")), self.pattern, spacing=3),
        )
        which.setStretch(0, 2)
        which.setStretch(1, 1)
        help = tr(
            "Some surveys come with many sets of weights in place of strata and clusters. The "
            "errors are then the spread of the estimates over those sets."
        )
        emptied = dict.fromkeys(["replicates", *self._SETTINGS])
        self._lay_out(tr("Replicate weights"), help, stack(which, self.form, None), emptied)
        open_at_size(self, 560, 570)

    @classmethod
    def state(cls, design: Design) -> str:
        if not (names := design.replicates):
            return ""
        method = design_replicates.called(design.replicate_method, design.fay)
        return joined(" · ", [names if isinstance(names, str) else listed(names, 2), method])

    def part(self) -> dict[str, Any]:
        names = self.pattern.text().strip() or self.columns.value() or None
        part = dict.fromkeys(self._SETTINGS) | self.form.values() | {"replicates": names}
        return part if names else part | dict.fromkeys(design_replicates.KEYS)

    def show_part(self, design: Design) -> None:
        names, values = design.replicates, design.changed()
        self.pattern.setText(names if isinstance(names, str) else "")
        self.columns.set_value(None if isinstance(names, str) else names)
        self.form.set_values({key: values[key] for key in self._SETTINGS if key in values})
