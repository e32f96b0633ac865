"""Choosing what goes in a report, and writing it in the background."""

import re
from collections.abc import Collection, Sequence
from functools import partial
from pathlib import Path
from typing import ClassVar

from PySide6.QtCore import QTimer
from PySide6.QtWidgets import (
    QCheckBox,
    QComboBox,
    QDialog,
    QFileDialog,
    QFormLayout,
    QLineEdit,
    QPlainTextEdit,
    QProgressBar,
    QWidget,
)

from fractile.engine.errors import InputError
from fractile.files.writing.outputs import refuse_input
from fractile.reports.chapters import Chapter
from fractile.reports.outline import PROJECT_TITLE, Report, outline
from fractile.results.result import Result
from fractile.text import shown
from fractile.text.catalogues import language_called, language_codes, language_name
from fractile.text.language import current_language, speaking
from fractile.ui.dialogs.report_parts import PagePreview, PartTree
from fractile.ui.reports import save_report
from fractile.ui.tasks import Task
from fractile.ui.widgets import button, label, open_at_size, panel, row, stack
from fractile.ui.words import tr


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
    _last: ClassVar[dict[str, str]] = {}  # format, language, author and folder, to offer again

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
        self.setWindowTitle(tr("Export a report"))
        self.tree, self.preview = PartTree(results, current), PagePreview()
        self.annex = QCheckBox(tr("Add every other table and figure, as an annex"))
        self.annex.toggled.connect(self.tree.tick_annex)
        self.format, self.language = QComboBox(), QComboBox()
        self.title, self.author = QLineEdit(), QLineEdit(self._last.get("author", ""))
        self.notes = QPlainTextEdit(tabChangesFocus=True)
        self.notes.setPlaceholderText(tr("Your own words, to open the report"))
        self.notes.setFixedHeight(50)
        self.problem = label(look="error", selectable=True)
        self.bar = QProgressBar(maximum=100, textVisible=False)
        self.bar.setAccessibleName(tr("Progress of the report"))
        self.export_button = button(tr("Export…"), self._ask_where, "primary")
        self.export_button.setDefault(True)
        self.cancel_button = button(tr("Cancel"), self.reject)
        self._offer()
        always = tr(
            "The headline, warnings, design, method and provenance are always given. "
            "A workbook holds every table."
        )
        choices = stack(self.tree, self.annex, label(always, "muted"), self._form_layout())
        choices.setStretch(0, 1)
        self._form = panel(choices)
        sides = row(self._form, self.preview, spacing=16)
        sides.setStretch(0, 1)
        sides.setStretch(1, 1)
        actions = row(self.bar, None, self.cancel_button, self.export_button)
        actions.setStretch(0, 8)
        self.setLayout(stack(sides, self.problem, actions, margin=16, spacing=10))
        self._pause = QTimer(self, singleShot=True, interval=150)
        self._pause.timeout.connect(self.refresh)
        for edited in (
            *(self.tree.itemChanged, self.tree.currentItemChanged, self.language.activated),
            *(self.title.textChanged, self.author.textChanged, self.notes.textChanged),
        ):
            edited.connect(lambda *_: self._pause.start())
        self._set_writing(False)
        self._pause.start()
        open_at_size(self, 1000, 720)

    def _offer(self) -> None:
        self.format.addItem(tr("Web page"), ".html")
        self.format.addItem(tr("PDF document"), ".pdf")
        self.format.addItem(tr("Word document"), ".docx")
        self.format.addItem(tr("Excel workbook"), ".xlsx")
        self.format.setCurrentIndex(self.format.findData(self._last.get("format", ".pdf")))
        for code in language_codes():
            self.language.addItem(language_name(code), code)
        usual = self._last.get("language", current_language().code)
        self.language.setCurrentIndex(max(self.language.findData(usual), 0))

    def _form_layout(self) -> QFormLayout:
        form = QFormLayout()
        form.setContentsMargins(0, 6, 0, 0)
        form.setSpacing(8)
        for text, field in (
            (tr("&Format"), self.format),
            (tr("&Language"), self.language),
            (tr("&Title"), self.title),
            (tr("&Author"), self.author),
            (tr("&Notes"), self.notes),
        ):
            field.setAccessibleName(text.replace("&", ""))
            form.addRow(text, field)
        return form

    def _report(self, chapters: Sequence[Chapter]) -> Report:
        with speaking(language_called(self.language.currentData())):
            return outline(
                chapters, self.title.text(), self.author.text(), self.notes.toPlainText()
            )

    def refresh(self) -> None:
        """A part that is pointed at but not ticked is previewed as if it were."""
        chapters, current = self.tree.chapters(), self.tree.current_part()
        self.export_button.setEnabled(bool(chapters) and self._task is None)
        usual = chapters[0].result.title if len(chapters) == 1 else PROJECT_TITLE
        self.title.setPlaceholderText(shown(usual, language_called(self.language.currentData())))
        part = current[1] if current else None
        held = any(part is each for chapter in chapters for each in (*chapter.main, *chapter.annex))
        if current and not held:
            self.preview.show_report(self._report([Chapter(current[0], [current[1]])]), part)
            self.preview.place.setText(tr("Not ticked, so not in the report"))
        else:
            self.preview.show_report(self._report(chapters) if chapters else None, part)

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
            report = self._report(self.tree.chapters())
        except InputError as error:
            self._complain(error.message)
            return
        self._last.update(
            format=self.format.currentData(),
            language=report.language,
            author=self.author.text(),
            folder=str(path.parent),
        )
        self._task = Task(partial(save_report, report, path), self)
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
        self.problem.setText(shown(text))
        self.problem.show()

    def reject(self) -> None:
        """While writing, this stops the work and keeps what was typed."""
        if self._task is None:
            super().reject()
        else:
            self._task.cancel()
