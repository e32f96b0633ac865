"""Telling the user what went wrong. The window and its results are left as they were."""

import platform
import traceback
from collections.abc import Callable
from functools import partial

from PySide6.QtCore import Qt
from PySide6.QtGui import QGuiApplication
from PySide6.QtWidgets import QDialog, QPlainTextEdit, QWidget

from fractile.core.version import VERSION
from fractile.engine.errors import Fix, InputError
from fractile.files.writing.atomic import unusable
from fractile.ui.widgets import button, label, literal, open_at_size, row, stack
from fractile.ui.words import tr


class ErrorDialog(QDialog):
    """Bad input gets its message and remedies; anything else gets details to copy."""

    def __init__(
        self, error: BaseException, parent: QWidget | None, on_fix: Callable[[Fix], None] | None
    ) -> None:
        super().__init__(parent)
        self.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
        self.setWindowTitle("Fractile")
        self.setMinimumWidth(520)
        self.message = label(explained(error), selectable=True)
        close = button(tr("Close"), self.reject, "primary")
        close.setDefault(True)
        layout = stack(self.message, margin=18, spacing=12)
        if isinstance(error, InputError | OSError | MemoryError):
            for fix in error.fixes if on_fix and isinstance(error, InputError) else ():
                layout.addWidget(button(literal(fix.label), partial(self._fix, fix, on_fix)))
            layout.addLayout(row(None, close))
        else:
            trace = "".join(traceback.format_exception(error))
            details = f"Fractile {VERSION}, {platform.platform()}\n\n{trace}"  # not a message
            self.details = QPlainTextEdit(details, readOnly=True, tabChangesFocus=True)
            self.details.setAccessibleName(tr("Details"))
            self.copy = button(
                tr("Copy details"), lambda: QGuiApplication.clipboard().setText(details)
            )
            layout.addWidget(self.details)
            layout.addLayout(row(self.copy, None, close))
            open_at_size(self, 720, 420)
        self.setLayout(layout)

    def _fix(self, fix: Fix, on_fix: Callable[[Fix], None] | None) -> None:
        self.accept()
        if on_fix:
            on_fix(fix)


def explained(error: BaseException) -> str:
    if isinstance(error, InputError):
        return error.message
    if isinstance(error, OSError):
        return unusable(error)
    if isinstance(error, MemoryError):
        return tr("There is not enough memory. Close other programs, or use fewer rows.")
    return tr(
        "Something went wrong inside Fractile, and the last action was not finished. Your data "
        "and earlier results are unharmed."
    )


def show_error(
    parent: QWidget | None, error: BaseException, on_fix: Callable[[Fix], None] | None = None
) -> ErrorDialog:
    dialog = ErrorDialog(error, parent, on_fix)
    dialog.open()
    return dialog
