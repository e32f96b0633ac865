"""What a project holds. Every part is frozen, so a copy can be saved while work goes on."""

import re
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass, field, replace
from pathlib import Path
from secrets import token_hex
from typing import Any

from fractile import analyses
from fractile.core.analysis import Analysis
from fractile.core.design import Design
from fractile.core.sample import Selection
from fractile.data.dataset import Dataset
from fractile.data.formulas.writing import with_names
from fractile.engine.errors import Fix, InputError
from fractile.engine.progress import Progress
from fractile.prepare import Source, Step, apply_steps, read_source, step_from_values
from fractile.project.renaming import Names, name_changes, renamed_design, renamed_draft
from fractile.results.classes import class_checksums
from fractile.results.result import Note, Result
from fractile.running.job import Job, source_files
from fractile.text import joined, say


def new_key() -> str:
    return token_hex(6)


@dataclass(frozen=True, eq=False)
class DataEntry:
    """A dataset as it was read, and as its steps have left it."""

    original: Dataset
    data: Dataset
    source: Source | None = None  # None for a typed table
    steps: tuple[Step, ...] = ()
    fetched: Mapping[Source, Dataset] = field(default_factory=dict)  # the steps' second files
    design: Design = field(default_factory=Design)
    key: str = field(default_factory=new_key)
    reading: str = field(default_factory=new_key)  # changes whenever the file is read again

    @property
    def title(self) -> str:
        return self.original.name

    def with_steps(self, steps: tuple[Step, ...], progress: Progress) -> "DataEntry":
        """Replay other steps. Files that were fetched before are not read again."""
        fetched = dict(self.fetched)

        def fetch(source: Source, part: Progress) -> Dataset:
            if source not in fetched:
                fetched[source] = read_source(source, part)
            return fetched[source]

        done = len(self.steps) if steps[: len(self.steps)] == self.steps else 0
        start = self.data if done else self.original
        data = apply_steps(start, steps[done:], progress, fetch, first=done + 1)
        return replace(self, steps=steps, data=data, fetched=fetched)

    def read_again(self, source: Source, progress: Progress) -> "DataEntry":
        fresh = read_entry(source, progress.part(0, 0.8))
        bare = replace(fresh, key=self.key, design=self.design, fetched=self.fetched)
        return bare.with_steps(self.steps, progress.part(0.8, 1))

    def basis(self) -> dict[str, Any]:
        """All that a result depends on here."""
        rows = [self.reading, *(step.to_values() for step in self.steps)]
        return {"rows": rows, "design": self.design.changed()}

    def has_basis(self, basis: Mapping[str, Any]) -> bool:
        """By meaning, since an earlier release may have spelt the same settings another way."""
        reading, *steps = basis["rows"]
        try:
            same_steps = tuple(map(step_from_values, steps)) == self.steps
            return (
                reading == self.reading and same_steps and Design(**basis["design"]) == self.design
            )
        except InputError:
            return False


def read_entry(source: Source, progress: Progress) -> DataEntry:
    data = read_source(source, progress)
    return DataEntry(data, data, source)


@dataclass(frozen=True)
class Settings:
    """An analysis's form, as plain values that may still be incomplete."""

    options: Mapping[str, Any] = field(default_factory=dict)
    selection: Mapping[str, Any] = field(default_factory=dict)
    seed: Any = 1
    # Columns that other analyses supply. Each has an entry's key as `source`, and its `column`.
    classes: Mapping[str, Mapping[str, str]] = field(default_factory=dict)

    def renamed(self, declaration: type[Analysis], names: Names) -> "Settings":
        selection = renamed_draft(Selection, self.selection, names)
        if isinstance(computed := selection.get("computed"), Mapping):
            selection["computed"] = {k: with_names(each, names) for k, each in computed.items()}
        options = renamed_draft(declaration, self.options, names)
        return replace(self, options=options, selection=selection)

    def fixed(self, fix: Fix) -> "Settings":
        selection = dict(self.selection)
        for name, codes in fix.missing.items():
            missing = selection.get("missing", {})
            selection["missing"] = {**missing, name: [*missing.get(name, ()), *codes]}
        if fix.where:
            where = selection.get("where")
            selection["where"] = f"({where}) AND ({fix.where})" if where else fix.where
        if fix.computed:
            selection["computed"] = {**selection.get("computed", {}), **fix.computed}
        return replace(self, options=merged(self.options, fix.options), selection=selection)


def merged(values: Mapping[str, Any], changes: Mapping[str, Any]) -> dict[str, Any]:
    """Nested tables are merged in turn, and a change to None removes its key."""
    result = dict(values)
    for key, change in changes.items():
        nested = isinstance(change, Mapping) and isinstance(result.get(key), Mapping)
        result[key] = merged(result[key], change) if nested and change else change
    return {key: value for key, value in result.items() if value is not None}


@dataclass(frozen=True, eq=False)
class AnalysisEntry:
    analysis: str
    title: str
    data: str | None = None  # the key of its DataEntry
    settings: Settings = field(default_factory=Settings)
    result: Result | None = None
    ran_with: Settings | None = None
    ran_on: Mapping[str, Any] | None = None  # the data's `basis` at that run
    key: str = field(default_factory=new_key)
    # By a figure's name, JSON values for some of its fields. They outlast a rerun.
    presentation: Mapping[str, Mapping[str, Any]] = field(default_factory=dict)
    dismissed: tuple[str, ...] = ()  # questions that the user has set aside

    def __post_init__(self) -> None:
        """A stored title that is still the analysis's own becomes a message again."""
        own = self.declaration.title
        if type(self.title) is str and (
            usual := re.fullmatch(rf"{re.escape(own)}(?: (\d+))?", self.title)
        ):
            object.__setattr__(self, "title", joined(" ", [own, usual[1]]))

    def presented(self) -> Result | None:
        """The result with its figures as the user has styled them."""
        if not (self.result and self.presentation):
            return self.result
        figures = dict(self.result.figures)
        for name in figures.keys() & self.presentation.keys():
            with suppress(ValueError):  # styling that no longer suits the figure
                figures[name] = type(figures[name])(
                    **dict(figures[name], **self.presentation[name])
                )
        return replace(self.result, figures=figures)

    @property
    def declaration(self) -> type[Analysis]:
        return analyses.find(self.analysis)

    def job(self, data: DataEntry | None, settings: Settings | None = None) -> Job:
        """Raises `InputError` while the settings are incomplete or wrong."""
        settings = settings or self.settings
        if self.declaration.needs_data and data is None:
            raise InputError(say("Open a data file for this analysis."))
        analysis = self.declaration(**settings.options)
        job = Job(analysis, selection=Selection(**settings.selection), seed=settings.seed)
        if data is None:
            return job
        job = replace(job, steps=data.steps, design=data.design)
        source = data.source
        return replace(job, file=source.path, choices=source.choices) if source else job

    def is_current(self, data: DataEntry | None) -> bool:
        """True if these settings and data gave the result. `Project.is_current` asks more."""
        if self.ran_with is None or self.settings.classes != self.ran_with.classes:
            return False
        if data and not (self.ran_on and data.has_basis(self.ran_on)):
            return False
        try:
            return self.settings == self.ran_with or self.job(data) == self.job(data, self.ran_with)
        except InputError:
            return False

    def links(self) -> list[Path]:
        """The files, such as a census, that are named here but kept outside the project."""
        found: list[Path] = []

        def collect(path: Path) -> Path:
            found.append(path)
            return path

        self.declaration.draft_with_paths(self.settings.options, collect)
        return found

    def with_paths(self, change: Callable[[Path], Path]) -> "AnalysisEntry":
        """The same files in other places, so the result stays current."""

        def moved(settings: Settings) -> Settings:
            options = self.declaration.draft_with_paths(settings.options, change)
            return replace(settings, options=options)

        ran_with = self.ran_with and moved(self.ran_with)
        return replace(self, settings=moved(self.settings), ran_with=ran_with)


def new_analysis(name: str, data: DataEntry | None) -> AnalysisEntry:
    analysis = analyses.find(name)
    key = data.key if data and analysis.needs_data else None
    return AnalysisEntry(name, analysis.title, key, Settings(analysis.starting_values()))


Entry = DataEntry | AnalysisEntry


@dataclass(frozen=True, eq=False)
class Project:
    entries: Mapping[str, Entry] = field(default_factory=dict)  # by key, in the order they came

    @property
    def datasets(self) -> list[DataEntry]:
        return [each for each in self.entries.values() if isinstance(each, DataEntry)]

    @property
    def analyses(self) -> list[AnalysisEntry]:
        return [each for each in self.entries.values() if isinstance(each, AnalysisEntry)]

    def data_of(self, entry: Entry | None) -> DataEntry | None:
        found = self.entries.get(entry.data or "") if isinstance(entry, AnalysisEntry) else entry
        return found if isinstance(found, DataEntry) else None

    def holding(self, *entries: Entry) -> "Project":
        """A copy with these entries added, or put in place of those with the same keys."""
        return Project({**self.entries, **{each.key: each for each in entries}})

    def without(self, key: str) -> "Project":
        """A copy without that entry. A dataset takes its analyses with it."""
        gone = {key, *(each.key for each in self.analyses if each.data == key)}
        return Project({k: each for k, each in self.entries.items() if k not in gone})

    def with_data(self, changed: DataEntry) -> "Project":
        """A copy in which a dataset has other steps. Its design and analyses follow any renames."""
        old = self.entries[changed.key]
        assert isinstance(old, DataEntry)
        names = name_changes(old.steps, changed.steps)
        others = set(old.data.columns) - names.keys()
        names = {was: now for was, now in names.items() if now not in others}
        if not names:
            return self.holding(replace(changed, design=old.design))
        own = [each for each in self.analyses if each.data == old.key]
        for each in own:
            for name in {*each.settings.selection.get("computed", ())} & {*names.values()}:
                raise InputError(
                    say(
                        "{analysis} computes a column '{name}' of its own. Give another name.",
                        analysis=each.title,
                        name=name,
                    )
                )
        return self.holding(
            replace(changed, design=renamed_design(old.design, old.data, changed.data, names)),
            *(replace(e, settings=e.settings.renamed(e.declaration, names)) for e in own),
        )

    def source_of(self, entry: AnalysisEntry, name: str) -> AnalysisEntry | None:
        """The analysis that supplies one of this entry's `classes`, unless it was removed."""
        found = self.entries.get(entry.settings.classes[name]["source"])
        return found if isinstance(found, AnalysisEntry) else None

    def basis(self, entry: AnalysisEntry) -> dict[str, Any] | None:
        """What to keep as `ran_on`, for a run that starts now."""
        data, classes = self.data_of(entry), self._class_checksums(entry)
        return data.basis() | ({"classes": classes} if classes else {}) if data else None

    def is_current(self, entry: AnalysisEntry) -> bool:
        """True if running again, after any source of its classes, would give the result."""
        used = (entry.ran_on or {}).get("classes", {})
        return entry.is_current(self.data_of(entry)) and used == self._class_checksums(entry)

    def _class_checksums(self, entry: AnalysisEntry) -> dict[str, str | None]:
        def checksum(name: str, column: str) -> str | None:
            source = self.source_of(entry, name)
            if source and source.result and self.is_current(source):
                return class_checksums(source.result).get(column)
            return None

        return {n: checksum(n, each["column"]) for n, each in entry.settings.classes.items()}

    def distinctly_titled(self, entry: Entry) -> Entry:
        """A new analysis gets a number if its title is taken."""
        if isinstance(entry, DataEntry):
            return entry
        taken = {each.title for each in self.analyses}
        numbered = (joined(" ", [entry.title, str(n)]) for n in range(2, len(taken) + 2))
        titles = (entry.title, *numbered)
        return replace(entry, title=next(title for title in titles if title not in taken))

    def files(self) -> set[Path]:
        """Every file that the project reads."""
        sources = [s for each in self.datasets for s in (each.source, *each.fetched) if s]
        links = [link for each in self.analyses for link in each.links()]
        return {*links, *(path for source in sources for path in source_files(source))}

    def reported(self) -> list[Result]:
        """The stored results under their entries' titles; one that is out of date says so."""
        return [self.titled_result(each) for each in self.analyses if each.result]

    def titled_result(self, entry: AnalysisEntry) -> Result:
        result = entry.presented()
        assert result
        notes = result.notes
        if not self.is_current(entry):
            notes = (OUT_OF_DATE, *notes)
        return replace(result, title=entry.title, notes=notes)


OUT_OF_DATE = Note(
    say(
        "The settings or the data were changed after this result was computed. It shows the "
        "earlier ones, as its provenance records."
    ),
    "warning",
)
