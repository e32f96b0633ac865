"""Choosing what goes in a report, and writing it in the background."""

import re
from collections.abc import Collection, Sequence
from functools import partial
from pathlib import Path
from typing import ClassVar

from PySide6.QtCore import Qt
from PySide6.QtWidgets import (
    QComboBox,
    QDialog,
    QFileDialog,
    QFormLayout,
    QLineEdit,
    QListWidget,
    QListWidgetItem,
    QPlainTextEdit,
    QProgressBar,
    QWidget,
)

from fractile.engine.errors import InputError
from fractile.files.writing.outputs import refuse_input
from fractile.reports.outline import PROJECT_TITLE, section_names
from fractile.results.result import Result
from fractile.ui.reports import write_report
from fractile.ui.tasks import Task
from fractile.ui.widgets import button, cramped, label, open_at_size, panel, row, stack
from fractile.ui.words import tr, tr_n


def export_report(
    parent: QWidget | None,
    results: Sequence[Result],
    current: int | None,
    inputs: Collection[Path] = (),
) -> Path | None:
    """The file that was written, or None if the user gave up."""
    dialog = ReportDialog(parent, results, current, inputs)
    dialog.exec()
    dialog.deleteLater()
    return dialog.written


class ReportDialog(QDialog):
    _last: ClassVar[dict[str, str]] = {}  # format, author and folder, to offer them again

    def __init__(
        self,
        parent: QWidget | None,
        results: Sequence[Result],
        current: int | None,
        inputs: Collection[Path] = (),
    ) -> None:
        super().__init__(parent)
        self.written: Path | None = None
        self._inputs = inputs
        self._task: Task | None = None
        self._scopes: list[Sequence[Result]] = []
        self.setWindowTitle(tr("Export a report"))
        self.scope, self.format = QComboBox(), QComboBox()
        self.title, self.author = QLineEdit(), QLineEdit(self._last.get("author", ""))
        self.notes = QPlainTextEdit(tabChangesFocus=True)
        self.notes.setPlaceholderText(tr("Your own words, to open the report"))
        self.notes.setFixedHeight(50 if cramped(self) else 84)
        self.sections = QListWidget()
        self.sections.setMinimumHeight(80 if cramped(self) else 180)
        self.problem = label(look="error", selectable=True)
        self.bar = QProgressBar(maximum=100, textVisible=False)
        self.bar.setAccessibleName(tr("Progress of the report"))
        self.export_button = button(tr("Export…"), self._ask_where, "primary")
        self.export_button.setDefault(True)
        self.cancel_button = button(tr("Cancel"), self.reject)
        self._offer(results, current)
        self._form = panel(self._form_layout())
        actions = row(self.bar, None, self.cancel_button, self.export_button)
        actions.setStretch(0, 8)
        self.setLayout(stack(self._form, self.problem, actions, margin=16, spacing=12))
        self.scope.currentIndexChanged.connect(self._list_sections)
        self._list_sections()
        self._set_writing(False)
        open_at_size(self, 580, 560)

    def _offer(self, results: Sequence[Result], current: int | None) -> None:
        if current is not None and 0 <= current < len(results):
            self.scope.addItem(tr("This analysis: {title}", title=results[current].title))
            self._scopes.append([results[current]])
        if len(results) > 1 or not self._scopes:
            self.scope.addItem(
                tr_n(
                    "The whole project ({count} analysis)",
                    "The whole project ({count} analyses)",
                    len(results),
                )
            )
            self._scopes.append(results)
        self.scope.setSizeAdjustPolicy(
            QComboBox.SizeAdjustPolicy.AdjustToMinimumContentsLengthWithIcon
        )
        self.format.addItem(tr("Web page"), ".html")
        self.format.addItem(tr("PDF document"), ".pdf")
        self.format.addItem(tr("Word document"), ".docx")
        self.format.addItem(tr("Excel workbook"), ".xlsx")
        self.format.setCurrentIndex(self.format.findData(self._last.get("format", ".pdf")))

    def _form_layout(self) -> QFormLayout:
        form = QFormLayout()
        form.setContentsMargins(0, 0, 0, 0)
        form.setSpacing(10)
        for text, field in (
            (tr("&Report on"), self.scope),
            (tr("&Format"), self.format),
            (tr("&Title"), self.title),
            (tr("&Author"), self.author),
            (tr("&Notes"), self.notes),
            (tr("&Sections"), self.sections),
        ):
            field.setAccessibleName(text.replace("&", ""))
            form.addRow(text, field)
        always = tr("The headline, warnings, design, method and provenance are always given.")
        form.addRow("", label(always, "muted"))
        return form

    def _items(self) -> list[QListWidgetItem]:
        return [self.sections.item(at) for at in range(self.sections.count())]

    def _list_sections(self) -> None:
        results = self._scopes[self.scope.currentIndex()]
        off = {item.text() for item in self._items() if item.checkState() != Qt.CheckState.Checked}
        self.sections.clear()
        for name in section_names(results):
            item = QListWidgetItem(name, self.sections)
            item.setCheckState(Qt.CheckState.Unchecked if name in off else Qt.CheckState.Checked)
        self.title.setPlaceholderText(results[0].title if len(results) == 1 else PROJECT_TITLE)

    def _ask_where(self) -> None:
        suffix = self.format.currentData()
        title = self.title.text().strip() or self.title.placeholderText()
        stem = " ".join(re.sub(r'[<>:"/\\|?*]', " ", title).split())[:80]
        offered = Path(self._last.get("folder", "")) / f"{stem}{suffix}"
        kind = f"{self.format.currentText()} (*{suffix})"
        name, _ = QFileDialog.getSaveFileName(self, self.windowTitle(), str(offered), kind)
        if not name:
            return
        if self.format.findData(Path(name).suffix.lower()) >= 0:
            self.write_to(Path(name))
        elif (path := Path(name + suffix)).exists():  # the file dialog did not ask about this one
            taken = tr(
                "{file} exists already. To replace it, pick it by its whole name.", file=path.name
            )
            self._complain(taken)
        else:
            self.write_to(path)

    def write_to(self, path: Path) -> None:
        """Start writing. The dialog closes when the report is done."""
        try:
            refuse_input(path, self._inputs)
        except InputError as error:
            self._complain(error.message)
            return
        self._last.update(
            format=self.format.currentData(), author=self.author.text(), folder=str(path.parent)
        )
        write = partial(
            write_report,
            self._scopes[self.scope.currentIndex()],
            path,
            title=self.title.text(),
            author=self.author.text(),
            notes=self.notes.toPlainText(),
            sections=[i.text() for i in self._items() if i.checkState() == Qt.CheckState.Checked],
        )
        self._task = Task(lambda progress: write(progress=progress), self)
        self._task.progressed.connect(lambda done, _: self.bar.setValue(round(100 * done)))
        self._task.succeeded.connect(lambda _: self._finish(path))
        self._task.failed.connect(self._fail)
        self._task.ended.connect(self._end)
        self._set_writing(True)
        self._task.start()

    def _set_writing(self, writing: bool) -> None:
        self._form.setDisabled(writing)
        self.export_button.setDisabled(writing)
        self.bar.setValue(0)
        self.bar.setVisible(writing)
        self.problem.hide()

    def _end(self) -> None:
        self._task = None
        self._set_writing(False)

    def _finish(self, path: Path) -> None:
        self.written = path
        self.accept()

    def _fail(self, error: BaseException) -> None:
        if not isinstance(error, InputError):
            raise error  # to the application's dialog for unexpected errors
        self._complain(error.message)

    def _complain(self, text: str) -> None:
        self.problem.setText(text)
        self.problem.show()

    def reject(self) -> None:
        """While writing, this stops the work and keeps what was typed."""
        if self._task is None:
            super().reject()
        else:
            self._task.cancel()
