"""The survey design's form: its usual parts in view, and the rest behind three buttons."""

from collections.abc import Mapping
from functools import partial
from typing import Annotated, Any

from PySide6.QtCore import Signal
from PySide6.QtWidgets import QWidget

from fractile.core import design_replicates
from fractile.core.design import Design
from fractile.core.options import Options
from fractile.data.dataset import Dataset
from fractile.project.model import merged
from fractile.text import sentences
from fractile.ui.forms.form import OptionsForm
from fractile.ui.tasks import Task
from fractile.ui.widgets import banner, button, clear, label, row, stack
from fractile.ui.window.design_dialogs import PartDialog, ReplicatesDialog, StagesDialog, only
from fractile.ui.window.design_totals import CalibrationDialog
from fractile.ui.words import tr


class _FirstStage(Options):
    cluster: Annotated[str | None, dict(Design.declared())["cluster"]] = None


class DesignEditor(QWidget):
    """`values()` always make a `Design`, though it may not fit the data."""

    changed = Signal()

    def __init__(self) -> None:
        super().__init__()
        self._data: Dataset | None = None
        self._values: dict[str, Any] = {}
        self._asked_about: object = None
        self._task: Task | None = None
        self._forms = [
            OptionsForm(Design, skip=only("weight", "size", "strata"), explained=True),
            OptionsForm(_FirstStage, explained=True),
            OptionsForm(Design, skip=only("frequency", "unit"), explained=True),
        ]
        self.fields = {name: field for form in self._forms for name, field in form.fields.items()}
        self.offer = stack(spacing=0)
        self.buttons = {
            kind: button(text, partial(self.edit, kind))
            for kind, text in (
                (StagesDialog, tr("Stages and population sizes…")),
                (ReplicatesDialog, tr("Replicate weights…")),
                (CalibrationDialog, tr("Calibrate to known totals…")),
            )
        }
        self._states = {kind: label(look="muted") for kind in self.buttons}
        parts = [stack(row(b), self._states[kind], spacing=3) for kind, b in self.buttons.items()]
        self.setLayout(stack(self.offer, *self._forms[:2], *parts, self._forms[2], spacing=10))
        for form in self._forms:
            form.changed.connect(self._edited)
        self._refresh()

    def set_data(self, data: Dataset | None) -> None:
        self._data = data
        for form in self._forms:
            form.set_data(data)
        self._refresh()

    def values(self) -> dict[str, Any]:
        return dict(self._values)

    def set_values(self, values: Mapping[str, Any] | None) -> None:
        design = Design(**values or {})
        self._values = design.changed()
        shown = self._values | {"cluster": next(iter(design.clusters), None)}
        for form in self._forms:
            form.set_values({name: shown[name] for name in form.fields if shown.get(name)})
        self._refresh()

    def edit(self, kind: type[PartDialog]) -> None:
        if self._data is not None:
            dialog = kind(self._data, Design(**self._values), self)
            if dialog.exec():
                self._take(dialog.design().changed())
            dialog.deleteLater()

    def _take(self, values: Mapping[str, Any]) -> None:
        self.set_values(values)
        self.changed.emit()

    def _edited(self) -> None:
        values = {name: value for name, value in self._values.items() if name not in self.fields}
        for form in self._forms:
            values |= form.values()
        if "cluster" in values:
            values["cluster"] = [values["cluster"], *Design(**self._values).clusters[1:]]
        self._values = Design(**values).changed()
        self._refresh()
        self.changed.emit()

    def _refresh(self) -> None:
        design = Design(**self._values)
        for kind, state in self._states.items():
            state.setText(kind.state(design))
            state.setVisible(bool(state.text()))
        about = None if design.replicates else (self._data, design.weight)
        if about == self._asked_about:
            return
        self._asked_about = about
        clear(self.offer)
        if self._task:
            self._task.cancel()
        if about and (data := self._data) is not None:
            self._task = Task(lambda _: design_replicates.recognised(data, design.weight), self)
            self._task.succeeded.connect(self._show_offer)
            self._task.start()

    def _show_offer(self, run: design_replicates.Run | None) -> None:
        if not run:
            return
        found = tr(
            "'{first}' to '{last}' look like replicate weights for '{weight}'.",
            first=run.names[0],
            last=run.names[-1],
            weight=run.weight,
        )
        self.offer.addWidget(banner(found, "note", (tr("Use…"), partial(self._offered, run))))

    def _offered(self, run: design_replicates.Run) -> None:
        """The dialog opens filled in, so that the method is seen before it is used."""
        assert self._data is not None
        dialog = ReplicatesDialog(self._data, Design(**merged(self._values, run.settings())), self)
        if likely := run.likely:
            method = design_replicates.called(likely.method, likely.fay)
            judged = tr("The columns suggest this method: {method}.", method=method)
            dialog.advise(sentences(judged, tr("Check it against the survey's documentation.")))
        if dialog.exec():
            self._take(dialog.design().changed())
        dialog.deleteLater()
