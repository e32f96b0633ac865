"""The writer of each format, run in this process."""

import sys
from collections.abc import Callable
from functools import cache
from importlib import import_module

from fractile.engine.progress import Progress
from fractile.reports.outline import Report
from fractile.text.catalogues import language_called
from fractile.text.language import speaking

WRITERS = {  # each is imported only when it is used
    ".html": ("fractile.reports.web", "html_report"),
    ".pdf": ("fractile.ui.reports.pdf", "pdf_report"),
    ".docx": ("fractile.reports.word", "word_report"),
    ".xlsx": ("fractile.reports.excel", "excel_report"),
}


def written_here(report: Report, suffix: str, progress: Progress) -> bytes:
    _application()
    from fractile.ui.reports.artist import QtArtist

    module, name = WRITERS[suffix]
    writer: Callable[..., bytes] = getattr(import_module(module), name)
    with speaking(language_called(report.language)):
        return writer(report, QtArtist(progress), progress)


@cache
def _application() -> object:
    """Fonts need one. Ours never looks for a display; the cache keeps it alive."""
    from PySide6.QtWidgets import QApplication

    # Offscreen, Windows would offer none of the machine's fonts; its own platform needs no screen.
    platform = "windows" if sys.platform == "win32" else "offscreen"
    return QApplication.instance() or QApplication([*sys.argv[:1], "-platform", platform])
