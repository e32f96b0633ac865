"""The models that were tried, side by side."""

from collections.abc import Mapping
from typing import Any, NamedTuple

from PySide6.QtCore import Signal
from PySide6.QtWidgets import QWidget

from fractile.engine.errors import Fix
from fractile.results.result import Result
from fractile.results.wording import translated
from fractile.shared.areas.names import as_columns
from fractile.text import joined, listed, sentences
from fractile.ui.widgets import button, clear, label, row, stack
from fractile.ui.window.result_table import ResultTable
from fractile.ui.words import tr


class Trial(NamedTuple):
    number: int
    options: Mapping[str, Any]  # the form's, when it was fitted
    result: Result

    @property
    def title(self) -> str:
        automatic = self.options.get("model") == "automatic"
        if automatic:
            return tr("Model {number} (automatic)", number=self.number)
        return tr("Model {number}", number=self.number)

    @property
    def as_given(self) -> Fix | None:
        """What turns an automatic model's choice into options."""
        fixes = (fix for note in self.result.notes for fix in note.fixes)
        return next((fix for fix in fixes if fix.options.get("model") == "as-given"), None)


class TrialsView(QWidget):
    taken = Signal(object, bool)  # the Trial, and whether as the terms that it chose
    opened = Signal(object)

    def __init__(self) -> None:
        super().__init__()
        self.trials: list[Trial] = []
        self._current = 0
        self._table, self._caption = stack(), label(look="muted")
        self._title, self.about = label(look="heading"), label(selectable=True)
        self.take = button(tr("Use in the form"), lambda: self.taken.emit(self.current, False))
        self.edit = button(tr("Edit this model"), lambda: self.taken.emit(self.current, True))
        look = button(tr("Show its fit"), lambda: self.opened.emit(self.current))
        self.remove = button(tr("Remove"), self._remove)
        buttons = row(self.take, self.edit, look, self.remove, None)
        self.setLayout(stack(self._table, self._caption, self._title, self.about, buttons, None))

    @property
    def current(self) -> Trial:
        return self.trials[self._current]

    def add(self, trial: Trial) -> None:
        self.trials.append(trial)
        self._fill()

    def _remove(self) -> None:
        del self.trials[self._current]
        self._fill()

    def _fill(self) -> None:
        from fractile.analyses.poverty_map.tables.scores import side_by_side

        clear(self._table)
        table = translated(side_by_side({each.title: each.result for each in self.trials}))
        self.grid = ResultTable(table)
        self.grid.fit_height()
        self.grid.row_picked.connect(self._describe)
        self._table.addWidget(self.grid)
        self._caption.setText(table.caption)
        self.remove.setEnabled(len(self.trials) > 1)
        self.grid.pick_row(len(self.trials) - 1)
        self._describe(len(self.trials) - 1)

    def _describe(self, at: int) -> None:
        self._current, trial = at, self.trials[at]
        own = _covariates(trial)
        said = [joined(": ", [tr("Covariates"), listed(own, 40) or tr("None")])]
        if at:
            before, earlier = _covariates(self.trials[at - 1]), self.trials[at - 1].title
            added, dropped = (
                [n for n in own if n not in before],
                [n for n in before if n not in own],
            )
            more = tr("Not in {model}: {names}.", model=earlier, names=listed(added, 20))
            fewer = tr("Only in {model}: {names}.", model=earlier, names=listed(dropped, 20))
            said.append(sentences(more if added else None, fewer if dropped else None))
        self._title.setText(trial.title)
        self.about.setText(joined("\n", [each for each in said if each]))
        self.edit.setVisible(trial.as_given is not None)


def _covariates(trial: Trial) -> tuple[str, ...]:
    chosen = trial.as_given
    options = {**trial.options, **(chosen.options if chosen else {})}
    return tuple(
        dict.fromkeys(n for key in ("covariates", "roots") for n in as_columns(options.get(key)))
    )
