"""Reports: `write_report`, with the drawing of figures and the PDF pages that need Qt."""

from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from fractile.engine.errors import InputError
from fractile.engine.progress import Progress
from fractile.files.writing.atomic import replacing
from fractile.text import joined
from fractile.ui.words import tr

if TYPE_CHECKING:
    from fractile.results.result import Result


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
    from fractile.files.writing.outputs import refuse_input
    from fractile.reports.outline import outline
    from fractile.ui.reports.helper import written_by_helper
    from fractile.ui.reports.main_thread import within_reach
    from fractile.ui.reports.writers import WRITERS, written_here

    path = Path(path)
    if path.suffix.lower() not in WRITERS:
        raise InputError(
            tr(
                "A report cannot be called '{name}'. End its name in {suffixes}.",
                name=path.name,
                suffixes=joined(", ", WRITERS),
            )
        )
    if isinstance(sections, str):
        sections = sections.split(",") if sections else None
    several = results if isinstance(results, Sequence) else [results]
    # A result knows its files by name only, so one of that name is spared in any folder.
    read = [name for each in several for name in (each.provenance.data, *each.provenance.inputs)]
    refuse_input(path, [path.parent / Path(name).name for name in read if name])
    report = outline(several, title, author, notes, sections)
    progress = (progress or Progress()).part(0, 1, tr("Writing the report"))
    write = written_here if within_reach() else written_by_helper
    with replacing(path) as draft:
        draft.write_bytes(write(report, path.suffix.lower(), progress))
        progress.update(1.0)
