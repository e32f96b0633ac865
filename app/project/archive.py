"""The project file: a zip of JSON and Parquet. docs/project-format.md describes it."""

import io
import json
import os
import zipfile
import zlib
from collections.abc import Mapping
from dataclasses import asdict
from pathlib import Path
from typing import Any
from weakref import WeakKeyDictionary

import polars as pl

from fractile.core.design import Design
from fractile.core.version import VERSION
from fractile.data.dataset import Dataset, Variable
from fractile.engine.errors import InputError
from fractile.engine.progress import Progress
from fractile.files.choices import ImportChoices
from fractile.files.limits import check_expansion
from fractile.files.parquet import frame_from_bytes
from fractile.files.writing.atomic import replacing, unopened
from fractile.prepare import Source, step_from_values
from fractile.project.model import AnalysisEntry, DataEntry, Entry, Project, Settings
from fractile.results.storage import from_values, to_values
from fractile.results.wording import messages_in, restore_wording, wording_values
from fractile.running.job import relative_path
from fractile.text import say, sentences

SUFFIX = ".fractile"
FORMAT_VERSION = 2
_INDEX = "project.json"
_packed: WeakKeyDictionary[Dataset, bytes] = WeakKeyDictionary()  # so that autosaves stay quick


def save_project(project: Project, path: Path, progress: Progress | None = None) -> None:
    """The file at `path` is replaced only once the new one is whole."""
    with replacing(path) as aside, zipfile.ZipFile(aside, "w") as archive:
        writer = _Writer(archive, path.absolute().parent)
        entries = list(project.entries.values())
        listed = [writer.entry(each) for each, _ in (progress or Progress()).each(entries)]
        index = {"format_version": FORMAT_VERSION, "written_by": VERSION, "entries": listed}
        writer.json(_INDEX, index)


def open_project(path: Path, progress: Progress | None = None) -> Project:
    """All of the project or, if any part is damaged, none of it."""
    try:
        with zipfile.ZipFile(path) as archive:
            unpacked = sum(member.file_size for member in archive.infolist())
            check_expansion(path.name, path.stat().st_size, unpacked)
            return _Reader(archive, path).project(progress or Progress())
    except (FileNotFoundError, PermissionError, IsADirectoryError) as error:
        raise InputError(unopened(path, error)) from None
    except _Newer as newer:
        raise InputError(
            say(
                "{file} was saved by Fractile {theirs} in format {format}, which is newer than "
                "this one ({ours}, format {known}). Install the newer Fractile to open it.",
                file=path.name,
                theirs=newer.args[0],
                format=newer.args[1],
                ours=VERSION,
                known=FORMAT_VERSION,
            )
        ) from None
    except _DAMAGE as error:
        damaged = say("{file} is damaged or is not a Fractile project.", file=path.name)
        remedy = say("Open a backup, or copy the file again.")
        raise InputError(sentences(damaged, _fault(error, path), remedy)) from None


class _Newer(Exception):
    pass


_DAMAGE = (
    *(zipfile.BadZipFile, zlib.error, EOFError, OSError, RuntimeError, pl.exceptions.PolarsError),
    *(ValueError, LookupError, TypeError, AttributeError),  # JSON of the wrong shape
)


def _fault(error: Exception, path: Path) -> str:
    if not path.stat().st_size:
        return say("It is empty.")
    if not zipfile.is_zipfile(path):
        return say("It is cut short, or is not a zip archive.")
    if isinstance(error, zipfile.BadZipFile | zlib.error):
        return say("A part of it fails its checksum ({detail}).", detail=error)
    if isinstance(error, KeyError):
        return say("A part is missing ({detail}).", detail=error.args[0])
    if isinstance(error, InputError):
        return error.message
    detail = (str(error).splitlines() or [type(error).__name__])[0].rstrip(".")
    return say("A part cannot be read ({detail}).", detail=detail)


def _parquet(frame: pl.DataFrame) -> bytes:
    buffer = io.BytesIO()
    frame.write_parquet(buffer, compression="zstd", compression_level=1)
    return buffer.getvalue()


class _Writer:
    def __init__(self, archive: zipfile.ZipFile, folder: Path) -> None:
        self._archive, self._folder = archive, folder

    def json(self, name: str, values: Mapping[str, Any]) -> str:
        text = json.dumps(values, ensure_ascii=False, allow_nan=False)
        self._archive.writestr(name, text, zipfile.ZIP_DEFLATED, 1)
        return name

    def entry(self, entry: Entry) -> dict[str, Any]:
        return self._data(entry) if isinstance(entry, DataEntry) else self._analysis(entry)

    def _table(self, content: bytes) -> str:
        name = f"tables/{len(self._archive.filelist) + 1}.parquet"
        self._archive.writestr(name, content)
        return name

    def _dataset(self, data: Dataset) -> dict[str, Any]:
        if data not in _packed:
            _packed[data] = _parquet(data.frame)
        rows = None if data.source_rows is None else pl.DataFrame({"row": data.source_rows})
        stored = {
            "name": data.name,
            "frame": self._table(_packed[data]),
            "source_rows": None if rows is None else self._table(_parquet(rows)),
            "variables": {name: asdict(variable) for name, variable in data.variables.items()},
            "notes": data.notes,
            "declared_design": data.declared_design,
        }
        return stored | {"wording": wording_values(messages_in(stored))}

    def _data(self, entry: DataEntry) -> dict[str, Any]:
        def source(each: Source) -> dict[str, Any]:
            return {"path": each.path.as_posix(), "choices": each.choices.changed()}

        needed = dict.fromkeys(each for step in entry.steps for each in step.sources())
        return {
            "kind": "data",
            "key": entry.key,
            "reading": entry.reading,
            "source": entry.source and source(entry.source),
            "original": self._dataset(entry.original),
            "steps": [step.to_values() for step in entry.steps],
            "fetched": [source(s) | {"data": self._dataset(entry.fetched[s])} for s in needed],
            "prepared": self._dataset(entry.data) if entry.steps else None,
            "design": entry.design.changed(),
        }

    def _analysis(self, entry: AnalysisEntry) -> dict[str, Any]:
        result = entry.result and to_values(entry.result, lambda f: self._table(_parquet(f)))
        return {
            "kind": "analysis",
            "key": entry.key,
            "analysis": entry.analysis,
            "title": entry.title,
            "data": entry.data,
            "settings": asdict(entry.settings),
            "links": {
                path.as_posix(): relative_path(path, self._folder).as_posix()
                for path in entry.links()
            },
            "ran_with": entry.ran_with and asdict(entry.ran_with),
            "ran_on": entry.ran_on,
            "presentation": entry.presentation,
            "dismissed": entry.dismissed,
            "result": result and self.json(f"results/{entry.key}.json", result),
        }


class _Reader:
    def __init__(self, archive: zipfile.ZipFile, path: Path) -> None:
        self._archive, self._path = archive, path.absolute()

    def project(self, progress: Progress) -> Project:
        index = json.loads(self._archive.read(_INDEX))
        if index["format_version"] > FORMAT_VERSION:
            raise _Newer(index.get("written_by"), index["format_version"])
        readers = {"data": self._data, "analysis": self._analysis}
        stored = progress.each(index["entries"])
        return Project().holding(*(readers[each["kind"]](each) for each, _ in stored))

    def _table(self, name: str) -> pl.DataFrame:
        return frame_from_bytes(self._path.name, self._archive.read(name))

    def _dataset(self, stored: dict[str, Any]) -> Dataset:
        restore_wording(stored)
        variables = {
            name: Variable(each["label"], each["value_labels"], tuple(each["missing_codes"]))
            for name, each in stored["variables"].items()
        }
        rows = stored["source_rows"] and self._table(stored["source_rows"]).to_series().to_numpy()
        frame = self._table(stored["frame"])
        notes, declared = tuple(stored["notes"]), stored.get("declared_design", {})
        return Dataset(frame, variables, stored["name"], notes, rows, declared_design=declared)

    def _data(self, stored: Mapping[str, Any]) -> Entry:
        def source(each: Mapping[str, Any]) -> Source:
            return Source(Path(each["path"]), ImportChoices(**each["choices"]))

        original = self._dataset(stored["original"])
        return DataEntry(
            original,
            self._dataset(stored["prepared"]) if stored["prepared"] else original,
            stored["source"] and source(stored["source"]),
            tuple(map(step_from_values, stored["steps"])),
            {source(each): self._dataset(each["data"]) for each in stored["fetched"]},
            Design(**stored["design"]),
            stored["key"],
            stored["reading"],
        )

    def _analysis(self, stored: Mapping[str, Any]) -> Entry:
        def found(path: Path) -> Path:
            """A linked file that travelled with the project is preferred."""
            relative = stored["links"].get(path.as_posix())
            beside = relative and self._path.parent / relative
            return Path(os.path.normpath(beside)) if beside and beside.is_file() else path

        result = stored["result"] and json.loads(self._archive.read(stored["result"]))
        return AnalysisEntry(
            stored["analysis"],
            stored["title"],
            stored["data"],
            Settings(**stored["settings"]),
            result and from_values(result, self._table),
            stored["ran_with"] and Settings(**stored["ran_with"]),
            stored["ran_on"],
            stored["key"],
            presentation=stored.get("presentation", {}),
            dismissed=tuple(stored.get("dismissed", ())),
        ).with_paths(found)
