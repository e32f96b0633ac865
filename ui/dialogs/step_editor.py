"""What the editors of all steps share."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from itertools import pairwise
from typing import Any, ClassVar, cast

from PySide6.QtCore import Signal
from PySide6.QtWidgets import QHBoxLayout, QLineEdit, QVBoxLayout, QWidget

from fractile.core.options import declared_text
from fractile.data.dataset import Dataset
from fractile.prepare import Source, Step
from fractile.text import listed
from fractile.ui.forms.editors import Editor
from fractile.ui.forms.form import OptionsForm
from fractile.ui.widgets import Part, button, label, panel, row, stack
from fractile.ui.words import tr


class StepEditor(QWidget):
    """A subclass lays out forms of the step's own options, and controls for the rest."""

    changed = Signal()
    declaration: ClassVar[type[Step]]

    def __init__(self, data: Dataset, column: str) -> None:
        super().__init__()
        self.data = data
        self.forms: list[OptionsForm] = []
        self.setLayout(stack(*self.build(column), spacing=10))

    def build(self, column: str) -> Sequence[Part]:
        """The controls, from top to bottom. `column` is the one the user has pointed at."""
        raise NotImplementedError

    def form(self, *names: str, **values: Any) -> OptionsForm:
        """A form of these options, starting with these values."""
        others = set(self.declaration.model_fields) - set(names)
        form = OptionsForm(self.declaration, self.data, skip=others)
        form.set_values({name: value for name, value in values.items() if value})
        form.changed.connect(self.changed)
        self.forms.append(form)
        return form

    def load(self, step: Any, files: Mapping[Source, Dataset]) -> None:
        """Fill the controls from a step that is to be edited, and the files that it read."""
        values = step.to_values()
        for form in self.forms:
            form.set_values({name: values[name] for name in form.fields if name in values})

    def values(self) -> dict[str, Any]:
        """The step as an analysis file would have it. May raise `InputError`."""
        return {name: value for form in self.forms for name, value in form.values().items()}

    def wanted(self) -> str:
        """What has yet to happen before there is a step to try."""
        given, fields = self.values(), self.declaration.model_fields
        empty = [
            declared_text(option.label)
            for name, option in self.declaration.declared()
            if fields[name].is_required() and not given.get(name)
        ]
        return tr("To see a preview, fill in: {options}.", options=listed(empty)) if empty else ""

    def fetched(self) -> dict[Source, Dataset]:
        return {}

    def stop(self) -> None:
        """Cancel any work in the background."""

    def shown(self, step: Any, outcome: Dataset) -> Dataset:
        """The table to preview. It is called off the main thread, so it touches no widget."""
        known = set(self.data.columns)
        new = [name for name in outcome.columns if name not in known]
        return with_first(outcome, [*step.columns(), *new])


def with_first(data: Dataset, names: Iterable[str]) -> Dataset:
    return replace(data, frame=data.frame[list(dict.fromkeys([*names, *data.columns]))])


def halves(left: QWidget, right: QWidget) -> QHBoxLayout:
    layout = row(left, right)
    layout.setStretch(0, 1)
    layout.setStretch(1, 1)
    return layout


class TextBox(QLineEdit):
    """An editor of plain text."""

    changed = Signal()

    def __init__(self, placeholder: str = "") -> None:
        super().__init__(placeholderText=placeholder)
        self.setMinimumWidth(40)
        self.textChanged.connect(self.changed)

    def value(self) -> str:
        return self.text().strip()

    def set_value(self, value: Any) -> None:
        self.setText(str(value or ""))


class RowsEditor(QWidget):
    """Rows of controls that can be added and removed. `headings` give each column's share."""

    changed = Signal()

    def __init__(
        self, headings: dict[str, int], make: Callable[[], Sequence[Editor]], add_text: str
    ) -> None:
        super().__init__()
        self._headings, self._make = headings, make
        self.rows: dict[QWidget, Sequence[Editor]] = {}
        corner = QWidget()
        self._head = self._line([label(text) for text in headings], corner)
        self._head.hide()
        self._lines: QVBoxLayout = stack(spacing=4)
        self._adder = button(add_text, lambda: cast(QWidget, self.add()[0]).setFocus(), "link")
        self.setLayout(stack(self._head, self._lines, row(self._adder, None), spacing=3))

    def add(self, *values: Any) -> Sequence[Editor]:
        editors = self._make()
        widgets = [cast(QWidget, editor) for editor in editors]
        for editor, value in zip(editors, values, strict=False):
            editor.set_value(value)
        for editor, widget, heading in zip(editors, widgets, self._headings, strict=True):
            editor.changed.connect(self.changed)
            widget.setAccessibleName(heading)
        remover = button("×", lambda: None, "link")
        remover.setAccessibleName(tr("Remove this row"))
        remover.setToolTip(tr("Remove this row"))
        line = self._line(widgets, remover)
        remover.clicked.connect(partial(self.remove, line))
        self._lines.addWidget(line)
        self.rows[line] = editors
        before = cast(QWidget, self._adder.previousInFocusChain())
        for first, second in pairwise([before, *widgets, remover]):
            QWidget.setTabOrder(first, second)
        self._head.show()
        self.changed.emit()
        return editors

    def set_rows(self, rows: Iterable[Sequence[Any]]) -> None:
        for line in list(self.rows):
            self.remove(line)
        for values in rows:
            self.add(*values)

    def remove(self, line: QWidget) -> None:
        del self.rows[line]
        line.hide()
        line.deleteLater()
        self._head.setVisible(bool(self.rows))
        self.changed.emit()

    def values(self) -> list[list[Any]]:
        return [[editor.value() for editor in editors] for editors in self.rows.values()]

    def _line(self, widgets: Sequence[QWidget], end: QWidget) -> QWidget:
        end.setFixedWidth(22)
        layout = row(*widgets, end, spacing=4)
        for at, share in enumerate(self._headings.values()):
            layout.setStretch(at, share)
        line = panel(layout)
        line.setFixedHeight(line.sizeHint().height())
        return line
