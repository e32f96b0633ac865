"""Reports: `write_report`, with the drawing of figures and the PDF pages that need Qt."""

from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from fractile.engine.errors import InputError
from fractile.engine.progress import Progress
from fractile.files.writing.atomic import replacing
from fractile.files.writing.outputs import refuse_input
from fractile.text import joined
from fractile.text.catalogues import language_called
from fractile.text.language import current_language, speaking
from fractile.ui.words import tr

if TYPE_CHECKING:
    from fractile.reports.outline import Report
    from fractile.results.result import Result


def write_report(
    results: "Result | Sequence[Result]",
    path: str | Path,
    *,
    title: str = "",
    author: str = "",
    notes: str = "",
    sections: Sequence[str] | None = None,
    annex: bool = False,
    language: str | None = None,
    progress: Progress | None = None,
) -> None:
    """Write one Result, or a project's, as HTML, PDF, Word or Excel by the path's suffix."""
    from fractile.reports.chapters import chapters
    from fractile.reports.outline import outline

    if isinstance(sections, str):
        sections = sections.split(",") if sections else None
    several = results if isinstance(results, Sequence) else [results]
    # A result knows its files by name only, so one of that name is spared in any folder.
    read = [name for each in several for name in (each.provenance.data, *each.provenance.inputs)]
    refuse_input(Path(path), [Path(path).parent / Path(name).name for name in read if name])
    if sections is None and Path(path).suffix.lower() == ".xlsx":  # a workbook is never cut short
        sections = [name for each in several for name in each.sections]
    with speaking(language_called(language) if language else current_language()):
        report = outline(chapters(several, sections, annex), title, author, notes)
    save_report(report, Path(path), progress or Progress())


def save_report(report: "Report", path: Path, progress: Progress) -> None:
    from fractile.ui.reports.helper import written_by_helper
    from fractile.ui.reports.main_thread import within_reach
    from fractile.ui.reports.writers import WRITERS, written_here

    if path.suffix.lower() not in WRITERS:
        raise InputError(
            tr(
                "A report cannot be called '{name}'. End its name in {suffixes}.",
                name=path.name,
                suffixes=joined(", ", WRITERS),
            )
        )
    progress = progress.part(0, 1, tr("Writing the report"))
    write = written_here if within_reach() else written_by_helper
    with replacing(path) as draft:
        draft.write_bytes(write(report, path.suffix.lower(), progress))
        progress.update(1.0)
