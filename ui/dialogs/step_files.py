"""Editors of the steps that bring in a second file: join and append."""

from collections.abc import Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from fractile.data.dataset import Dataset
from fractile.engine.errors import InputError
from fractile.files.choices import ImportChoices
from fractile.prepare import Source, read_source
from fractile.prepare.append import Append
from fractile.prepare.join import Join
from fractile.prepare.step import FileStep
from fractile.prepare.values import take_rows
from fractile.ui.dialogs.errors import explained
from fractile.ui.dialogs.step_editor import RowsEditor, StepEditor, halves, with_first
from fractile.ui.forms.columns import ColumnList, ColumnPicker
from fractile.ui.forms.form import OptionsForm
from fractile.ui.tasks import Task
from fractile.ui.widgets import Part, label, stack
from fractile.ui.words import tr

_ROWS_OF_EACH = 8


class _FileEditor(StepEditor):
    """Reads the second file in the background, once for each way of reading it."""

    other: Dataset | None = None
    _source: Source | None = None
    _problem: InputError | None = None
    _task: Task | None = None

    def file_form(self) -> OptionsForm:
        self.file = self.form("file", "choices")
        self.file.changed.connect(self._read)
        return self.file

    def pairs_editor(self, add_text: str) -> RowsEditor:
        """Rows that each pair a column here with one of the second file."""
        headings: dict[str, int] = {tr("Column here"): 1, tr("Column in that file"): 1}
        self.pairs = RowsEditor(
            headings, lambda: [ColumnPicker(self.data), ColumnPicker(self.other)], add_text
        )
        self.pairs.changed.connect(self.changed)
        return self.pairs

    def load(self, step: FileStep, files: Mapping[Source, Dataset]) -> None:
        super().load(step, files)
        (self._source,) = step.sources()
        self._take(files[self._source])

    def wanted(self) -> str:
        if self._problem:
            raise self._problem
        if self._source is None:
            return tr("Choose the second file.")
        if self.other is None:
            return tr("Reading {file}…", file=self._source.path.name)
        if any(bool(ours) != bool(theirs) for ours, theirs in self.pairs.values()):
            return tr("Choose a column on each side of the pair.")
        return super().wanted()

    def fetched(self) -> dict[Source, Dataset]:
        return {self._source: self.other} if self._source and self.other is not None else {}

    def stop(self) -> None:
        if self._task:
            self._task.cancel()

    def _read(self) -> None:
        given, source, problem = self.file.values(), None, None
        try:
            if "file" in given:
                source = Source(Path(given["file"]), ImportChoices(**given.get("choices", {})))
        except InputError as error:
            problem = error
        if source and source == self._source and not self._problem:
            return
        self.stop()
        self._source, self.other, self._problem = source, None, problem
        if source:
            self._task = Task(partial(read_source, source), self)
            self._task.succeeded.connect(self._take)
            self._task.failed.connect(self._fail)
            self._task.start()

    def _take(self, other: Dataset) -> None:
        self.other = other
        for _, theirs in self.pairs.rows.values():
            if isinstance(theirs, ColumnPicker):
                theirs.set_data(other)
        self._arrived(other)
        self.changed.emit()

    def _arrived(self, other: Dataset) -> None:
        raise NotImplementedError

    def _fail(self, error: BaseException) -> None:
        self._problem = error if isinstance(error, InputError) else InputError(explained(error))
        self.changed.emit()


class JoinEditor(_FileEditor):
    declaration = Join

    def build(self, column: str) -> Sequence[Part]:
        file = self.file_form()
        self.pairs_editor(tr("Add a column to the key")).add(column)
        self.pairs.changed.connect(self._pair_namesakes)
        self.added = ColumnList()
        self.added.placeholder = tr("All")
        self.added.setAccessibleName(tr("Columns to add"))
        self.added.changed.connect(self.changed)
        return [
            file,
            stack(label(tr("Key"), "heading"), self.pairs, spacing=3),
            stack(label(tr("Columns to add")), self.added, spacing=3),
            self.form("unmatched", "repeated", "ignore_spelling"),
            None,
        ]

    def load(self, step: Any, files: Mapping[Source, Dataset]) -> None:
        super().load(step, files)
        self.pairs.set_rows(zip(step.keys, step.other_keys or step.keys, strict=True))
        self.added.set_value(step.add)

    def values(self) -> dict[str, Any]:
        pairs = [pair for pair in self.pairs.values() if all(pair)]
        ours, theirs = [pair[0] for pair in pairs], [pair[1] for pair in pairs]
        names = {"keys": ours, "other_keys": [] if theirs == ours else theirs}
        return super().values() | names | {"add": self.added.value()}

    def _arrived(self, other: Dataset) -> None:
        self.added.set_data(other)
        self.added.set_value([name for name in self.added.value() if name in other.columns])
        self._pair_namesakes()

    def _pair_namesakes(self) -> None:
        """Offer the column of the same name, if the second file has one."""
        if self.other is None:
            return
        names = {name.casefold(): name for name in self.other.columns}
        for ours, theirs in self.pairs.rows.values():
            if ours.value() and theirs.value() not in self.other.columns:
                theirs.set_value(names.get(ours.value().casefold()))


class AppendEditor(_FileEditor):
    declaration = Append

    def build(self, column: str) -> Sequence[Part]:
        file, name = self.file_form(), self.form("round_column")
        self._first, self._second = self.form("first_round"), self.form("round")
        self._name = name
        name.changed.connect(self._offer_rounds)
        self._offer_rounds()
        return [
            file,
            name,
            halves(self._first, self._second),
            self.form("labels"),
            self.pairs_editor(tr("Pair columns whose names differ")),
            None,
        ]

    def load(self, step: Any, files: Mapping[Source, Dataset]) -> None:
        super().load(step, files)
        self.pairs.set_rows((ours, theirs) for theirs, ours in step.rename.items())

    def values(self) -> dict[str, Any]:
        forms = [form for form in self.forms if form.isEnabled()]
        values = {name: value for form in forms for name, value in form.values().items()}
        return values | {"rename": {b: a for a, b in self.pairs.values() if a and b}}

    def shown(self, step: Append, outcome: Dataset) -> Dataset:
        """The rows on either side of the seam."""
        rows = np.arange(len(self.data) - _ROWS_OF_EACH, len(self.data) + _ROWS_OF_EACH)
        seam = take_rows(outcome, rows[(rows >= 0) & (rows < len(outcome))])
        return with_first(seam, [step.round_column])

    def _arrived(self, other: Dataset) -> None:
        self._offer_rounds()

    def _offer_rounds(self) -> None:
        """A file that has the round column needs no round."""
        name = self._name.values().get("round_column", "round")
        self._first.setEnabled(name not in self.data.columns)
        self._second.setEnabled(self.other is None or name not in self.other.columns)
