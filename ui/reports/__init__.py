"""Reports: `write_report`, with the drawing of figures and the PDF pages that need Qt."""

import sys
from collections.abc import Callable, Sequence
from functools import cache
from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING

from fractile.engine.errors import InputError
from fractile.engine.progress import Progress
from fractile.files.writing.atomic import replacing

if TYPE_CHECKING:
    from fractile.results.result import Result

_WRITERS = {  # each is imported only when it is used
    ".html": ("fractile.reports.web", "html_report"),
    ".pdf": ("fractile.ui.reports.pdf", "pdf_report"),
    ".docx": ("fractile.reports.word", "word_report"),
    ".xlsx": ("fractile.reports.excel", "excel_report"),
}


def write_report(
    results: "Result | Sequence[Result]",
    path: str | Path,
    *,
    title: str = "",
    author: str = "",
    notes: str = "",
    sections: Sequence[str] | None = None,
    progress: Progress | None = None,
) -> None:
    """Write one Result, or a project's, as HTML, PDF, Word or Excel by the path's suffix."""
    from fractile.reports.outline import outline

    path = Path(path)
    if path.suffix.lower() not in _WRITERS:
        raise InputError(
            f"A report cannot be called '{path.name}'. End its name in {', '.join(_WRITERS)}."
        )
    if isinstance(sections, str):
        sections = sections.split(",") if sections else None
    several = results if isinstance(results, Sequence) else [results]
    report = outline(several, title, author, notes, sections)
    progress = (progress or Progress()).part(0, 1, "Writing the report")
    _application()
    from fractile.ui.reports.artist import QtArtist

    module, name = _WRITERS[path.suffix.lower()]
    writer: Callable[..., bytes] = getattr(import_module(module), name)
    with replacing(path) as draft:
        draft.write_bytes(writer(report, QtArtist(), progress))
        progress.update(1.0)


@cache
def _application() -> object:
    """Fonts need one. Ours never looks for a display; the cache keeps it alive."""
    from PySide6.QtWidgets import QApplication

    return QApplication.instance() or QApplication([*sys.argv[:1], "-platform", "offscreen"])
