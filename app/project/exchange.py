"""Between a project and the files around it: analysis files, linked files and data with classes."""

from dataclasses import replace
from pathlib import Path
from typing import Literal

from fractile.data.dataset import Dataset, Variable
from fractile.engine.errors import InputError
from fractile.engine.progress import Progress
from fractile.files import save
from fractile.files.choices import ImportChoices
from fractile.files.pieces import file_checksum
from fractile.prepare import Source, apply_steps, read_source
from fractile.project.model import AnalysisEntry, DataEntry, Entry, Project, Settings, read_entry
from fractile.results.display import shown_columns
from fractile.running.job import Job
from fractile.text import listed, say


def entries_of(job: Job, progress: Progress) -> list[Entry]:
    """An analysis file's data, if it has any, any that find its classes, and its analysis."""
    if not (job.file and job.analysis.needs_data):
        return [*_analyses_of(job, None)]
    data = read_entry(Source(job.file, job.choices), progress.part(0, 0.8))
    data = replace(data.with_steps(job.steps, progress.part(0.8, 1)), design=job.design)
    return [data, *_analyses_of(job, data.key)]


def _analyses_of(job: Job, data: str | None) -> list[AnalysisEntry]:
    entries, classes = [], {}
    for found in job.classes:
        entries += _analyses_of(found.source, data)
        classes[found.into] = {"source": entries[-1].key, "column": found.column}
    settings = Settings(job.analysis.changed(), job.selection.changed(), job.seed, classes)
    return [*entries, AnalysisEntry(job.analysis.name, job.analysis.title, data, settings)]


def files_give(data: DataEntry, progress: Progress) -> bool:
    """True if the files on this machine, with the steps, still give exactly the project's data."""
    if data.source is None:
        return False
    try:
        original = read_source(data.source, progress.part(0, 0.8))
        again = apply_steps(original, data.steps, progress.part(0.8, 1))
    except InputError:
        return False
    return again.frame.equals(data.data.frame) and all(
        again.variable(name).value_labels == data.data.variable(name).value_labels
        for name in again.columns
    )


def on_a_copy(job: Job, data: DataEntry, path: Path, progress: Progress) -> Job:
    """Write the prepared data to a Parquet file, and give the job that reads them from there."""
    save(data.data, path, progress=progress)
    return replace(job, file=path, choices=ImportChoices(), steps=())


LinkState = Literal["same", "changed", "absent"]


def link_state(entry: AnalysisEntry, link: Path, progress: Progress, at: Path) -> LinkState:
    """How the file `at` compares with the linked file that gave the entry's result."""
    if not at.is_file():
        return "absent"
    known = entry.result and entry.result.provenance.inputs.get(link.name)
    return "changed" if known and known != file_checksum(at, progress) else "same"


def relinked(entry: AnalysisEntry, link: Path, path: Path, state: LinkState) -> AnalysisEntry:
    """The entry with one link moved. Its result stays current only if the file is the same."""
    moved = entry.with_paths(lambda each: path if each == link else each)
    if state != "same":
        return replace(moved, ran_with=None)
    if entry.result and link.name in (inputs := entry.result.provenance.inputs):
        renamed = {path.name if name == link.name else name: each for name, each in inputs.items()}
        provenance = replace(entry.result.provenance, inputs=renamed)
        moved = replace(moved, result=replace(entry.result, provenance=provenance))
    return moved


def with_row_outputs(project: Project, entry: DataEntry) -> tuple[Dataset, list[str]]:
    """The data with every analysis's classes and scores added, and what to say of that."""
    data = entry.data
    said: list[str] = []
    for each in project.analyses:
        table = each.result and each.data == entry.key and each.result.tables.get("households")
        if not table:
            continue
        if not project.is_current(each):
            said.append(
                say("{title} is out of date, so its columns were not added.", title=each.title)
            )
            continue
        ids = each.settings.options.get("ids", ())
        copied = {"row", *ids, *(f"id_{name}" for name in ids)}
        added = [column for column in shown_columns(table) if column.name not in copied]
        suffix = _free_suffix([column.name for column in added], data)
        for column in added:
            words = column.look.words if column.numeric else {}
            variable = Variable(f"{each.title}: {column.heading}", words)
            data = data.with_column(column.values.alias(column.name + suffix), variable)
        names = listed((column.name + suffix for column in added), len(added))
        said.append(say("Added from {title}: {columns}.", title=each.title, columns=names))
    return data, said


def _free_suffix(names: list[str], data: Dataset) -> str:
    taken = {name.casefold() for name in data.columns}
    suffixes = ("", *(f"_{number}" for number in range(2, len(taken) + 3)))
    return next(s for s in suffixes if not any((name + s).casefold() in taken for name in names))
