"""Expected against obtained, for Help → Verify installation."""

from PySide6.QtWidgets import QDialog, QWidget

from fractile.running.verify import Verification
from fractile.ui.widgets import banner, button, open_at_size, row, stack
from fractile.ui.window.result_table import ResultTable
from fractile.ui.words import tr


class VerificationDialog(QDialog):
    def __init__(self, verification: Verification, parent: QWidget) -> None:
        super().__init__(parent)
        self.setWindowTitle(tr("Verify installation"))
        self.table = ResultTable(verification.table)
        verdict = banner(verification.headline, "note" if verification.passed else "error")
        copy = button(tr("Copy"), lambda: self.table.copy(whole=True))
        close = button(tr("Close"), self.accept, "primary")
        self.setLayout(stack(verdict, self.table, row(copy, None, close), margin=14))
        open_at_size(self, 1240, 620)
