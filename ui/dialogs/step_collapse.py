"""The editor of the step that collapses people to households."""

from collections.abc import Mapping, Sequence
from typing import Any

from fractile.data.dataset import Dataset
from fractile.prepare import Source
from fractile.prepare.collapse import STATISTICS, Collapse
from fractile.ui.dialogs.step_editor import RowsEditor, StepEditor, TextBox
from fractile.ui.forms.columns import ColumnPicker
from fractile.ui.forms.editors import ChoiceEditor, Editor
from fractile.ui.widgets import Part, label, stack
from fractile.ui.words import tr


class CollapseEditor(StepEditor):
    declaration = Collapse

    def build(self, column: str) -> Sequence[Part]:
        household = self.form("keys", "count", keys=column and [column])
        headings = [tr("Statistic"), tr("Of"), tr("Members"), tr("Save as")]
        self.summaries = RowsEditor(
            dict(zip(headings, (3, 5, 4, 4), strict=True)), self._row, tr("Add a summary")
        )
        self.summaries.add()
        self.summaries.changed.connect(self.changed)
        hint = tr(
            "Under Members, a condition picks some of them: Count with age < 15 gives the "
            "children, and First of age with relation = 1 gives the head's age."
        )
        title = label(tr("Summaries"), "heading")
        summaries = stack(title, self.summaries, label(hint, "muted"), spacing=3)
        return [household, summaries, self.form("incomplete"), None]

    def _row(self) -> Sequence[Editor]:
        statistic = ChoiceEditor(STATISTICS)
        statistic.setMinimumContentsLength(4)
        column = ColumnPicker(self.data)
        return [statistic, column, TextBox(tr("All")), TextBox(tr("Automatic"))]

    def load(self, step: Collapse, files: Mapping[Source, Dataset]) -> None:
        super().load(step, files)
        self.summaries.set_rows((s.statistic, s.variable, s.where, s.into) for s in step.summaries)

    def values(self) -> dict[str, Any]:
        summaries = [
            {"statistic": statistic, "variable": variable or "", "where": where, "into": into}
            for statistic, variable, where, into in self.summaries.values()
            if variable or where or into
        ]
        return super().values() | {"summaries": summaries}
