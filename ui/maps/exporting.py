"""Saving a map's estimates for a GIS."""

from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

from PySide6.QtWidgets import QFileDialog, QMessageBox

from fractile.engine.progress import Progress
from fractile.files.writing.outputs import OutputFolder, refuse_input
from fractile.results.result import Note
from fractile.running.map_export import FORMATS, STEM, write_map
from fractile.text import joined
from fractile.ui.preferences import last_folder, remember
from fractile.ui.tasks import Task
from fractile.ui.widgets import ask
from fractile.ui.words import tr

if TYPE_CHECKING:
    from fractile.ui.window.analysis_page import AnalysisPage


def ask_to_export(page: "AnalysisPage") -> None:
    kinds: dict[str, str] = {
        "GeoPackage (*.gpkg)": "gpkg",  # not a message
        "GeoJSON (*.geojson)": "geojson",  # not a message
        tr("Shapefile (*.shp)"): "shp",
    }
    title, start = tr("Export for a GIS"), last_folder() / f"{STEM}.gpkg"
    name, kind = QFileDialog.getSaveFileName(page, title, str(start), ";;".join(kinds))
    if not name:
        return
    typed = Path(name).suffix[1:]
    path = Path(name if typed in FORMATS else f"{name}.{kinds.get(kind, 'gpkg')}")
    if path != Path(name) and path.exists():
        yes, no = QMessageBox.StandardButton.Yes, QMessageBox.StandardButton.No
        if ask(page, tr("A file of that name exists. Replace it?"), yes | no) != yes:
            return
    remember("folder", str(path.parent))
    export(page, path)


def export(page: "AnalysisPage", path: Path) -> Task:
    """The stored result, with the boundaries that it was made from, wherever they are now."""
    entry, inputs = page.entry, page.project.files()
    result, ran_with = entry.result, entry.ran_with or entry.settings
    assert result

    def write(progress: Progress) -> list[Note]:
        kept = {*inputs, *replace(entry, settings=ran_with).links()}
        refuse_input(path, kept)
        with OutputFolder(path.parent, kept) as outputs:
            kind = path.suffix[1:]
            return write_map(result, [kind], outputs, path.stem, ran_with.options, progress)

    title = tr("Saving {file}", file=path.name)
    return page.activity.start(title, write, partial(_tell, page, path))


def _tell(page: "AnalysisPage", path: Path, notes: list[Note]) -> None:
    saved = tr("Saved {file}.", file=path.name)
    ask(page, joined("\n\n", [saved, *(note.text for note in notes)]))
