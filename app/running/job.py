"""An analysis with its data, steps and design: what an analysis file holds."""

import os
import tomllib
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import tomli_w

from fractile import analyses
from fractile.core.analysis import Analysis, check_seed
from fractile.core.design import Design
from fractile.core.options import Options, refuse_unknown
from fractile.core.sample import Selection
from fractile.data.dataset import Dataset
from fractile.engine.errors import InputError
from fractile.engine.progress import Progress
from fractile.files import read
from fractile.files.choices import ImportChoices
from fractile.files.writing.atomic import replacing, unopened
from fractile.prepare import Source, Step, apply_steps, step_from_values
from fractile.results.classes import with_classes
from fractile.results.result import Result
from fractile.text import say

DEEPEST = 20


@dataclass(frozen=True)
class FoundClasses:
    """A column of classes that another analysis finds first, on the same data and design."""

    source: "Job"
    column: str
    into: str

    def to_values(self) -> dict[str, Any]:
        return {"into": self.into, "column": self.column, **self.source.to_values()}


@dataclass(frozen=True)
class Job:
    analysis: Analysis
    file: Path | None = None
    choices: ImportChoices = field(default_factory=ImportChoices)
    steps: tuple[Step, ...] = ()
    design: Design = field(default_factory=Design)
    selection: Selection = field(default_factory=Selection)
    seed: int = 1
    classes: tuple[FoundClasses, ...] = ()

    def __post_init__(self) -> None:
        check_seed(self.seed)

    def run(
        self,
        *,
        workers: int | None = None,
        scheduler: str | None = None,
        progress: Progress | None = None,
    ) -> Result:
        """Read the file, replay the steps and run the analysis."""
        progress = progress or Progress()
        data: Dataset | None = None
        if self.file and self.analysis.needs_data:
            reading = progress.part(0, 0.08, say("Reading {file}", file=self.file.name))
            data = read(self.file, progress=reading, **self.choices.changed())
            data = apply_steps(
                data, self.steps, progress.part(0.08, 0.1, say("Preparing the data"))
            )
        computing = progress.part(0.1, 1, self.analysis.title)
        return self.run_on(data, workers=workers, scheduler=scheduler, progress=computing)

    def run_on(
        self,
        data: Dataset | None,
        *,
        workers: int | None = None,
        scheduler: str | None = None,
        progress: Progress | None = None,
    ) -> Result:
        """Run the analysis on data that are prepared already."""
        if self.classes and data is not None:
            progress = progress or Progress()
            data = self._with_classes(data, workers, progress.part(0, 0.8))
            progress = progress.part(0.8, 1)
        return self.analysis.run(
            data,
            self.design,
            **dict(self.selection),
            seed=self.seed,
            workers=workers,
            scheduler=scheduler,
            progress=progress,
        )

    def _class_sources(self) -> list["Job"]:
        sources = [each.source for each in self.classes]
        return [source for at, source in enumerate(sources) if source not in sources[:at]]

    def _with_classes(self, data: Dataset, workers: int | None, progress: Progress) -> Dataset:
        sources = self._class_sources()
        results = [
            replace(source, design=self.design).run_on(data, workers=workers, progress=part)
            for source, part in progress.each(sources)
        ]
        for each in self.classes:
            data = with_classes(data, results[sources.index(each.source)], each.column, each.into)
        return data

    def with_paths(self, change: Callable[[Path], Path]) -> "Job":
        return replace(
            self,
            analysis=self.analysis.with_paths(change),
            file=self.file and change(self.file),
            choices=self.choices.with_paths(change),
            steps=tuple(step.with_paths(change) for step in self.steps),
            classes=tuple(replace(c, source=c.source.with_paths(change)) for c in self.classes),
        )

    def files(self) -> list[Path]:
        """Every file that the job names."""
        found: list[Path] = []
        for settings in (self.choices, self.analysis, *self.steps):
            found += _paths_in(settings)
        found += [path for each in self.classes for path in each.source.files()]
        return [self.file, *found] if self.file else found

    def to_toml(self) -> str:
        return tomli_w.dumps(self.to_values())

    def to_values(self) -> dict[str, Any]:
        options = self.analysis.changed()
        tables = {name: options.pop(name, None) for name in _own_tables(type(self.analysis))}
        file = {"file": self.file.as_posix()} if self.file else {}
        document = {
            "data": file | self.choices.changed() | self.selection.changed(),
            "steps": [step.to_values() for step in self.steps],
            "design": self.design.changed(),
            "classes": [each.to_values() for each in self.classes],
            **tables,
            "options": options,
        }
        filled = {key: value for key, value in document.items() if value}
        return {"analysis": self.analysis.name, "seed": self.seed, **filled}

    def save(self, path: Path) -> None:
        """Write an analysis file, with paths relative to it."""
        text = self.with_paths(lambda each: relative_path(each, path.parent)).to_toml()
        with replacing(path) as aside:
            aside.write_text(text, encoding="utf-8")

    def to_python(self) -> str:  # not a message
        """A script that gives the same numbers."""
        lines = ["import fractile", ""]
        if self.file:
            reading = [repr(self.file.as_posix()), *_keywords(self.choices)]
            lines.append(f"data = fractile.read({', '.join(reading)})")
            if self.steps:
                steps = "".join(f"    {step.to_values()!r},\n" for step in self.steps)
                lines.append(f"data = fractile.apply_steps(data, [\n{steps}])")
            lines.append(f"design = {_call(self.design)}")
        lines += self._python_run("data" if self.file else None, "result")
        return "\n".join([*lines, 'print(result.tables["estimates"].to_pandas())', ""])

    def _python_run(self, data: str | None, result: str) -> list[str]:  # not a message
        """The lines that run it on the variable `data`, and call the outcome `result`."""
        lines, sources = [], self._class_sources()
        stem = "source" if result == "result" else result
        for number, source in enumerate(sources, 1):
            lines += source._python_run(data, f"{stem}_{number}")
        for each in self.classes:
            found = f"{stem}_{sources.index(each.source) + 1}"
            given = f"{data}, {found}, {each.column!r}, into={each.into!r}"
            lines.append(f"classed = fractile.with_classes({given})")
            data = "classed"
        arguments = [data, "design", *_keywords(self.selection)] if data else []
        lines.append(f"analysis = {_call(self.analysis)}")
        return [*lines, f"{result} = analysis.run({', '.join([*arguments, f'seed={self.seed}'])})"]


def _paths_in(settings: Options) -> list[Path]:
    found: list[Path] = []

    def collect(path: Path) -> Path:
        found.append(path)
        return path

    settings.with_paths(collect)
    return found


def source_files(source: Source) -> list[Path]:
    return [source.path, *_paths_in(source.choices)]


def relative_path(path: Path, folder: Path) -> Path:
    try:
        return Path(os.path.relpath(path, folder))
    except ValueError:  # another drive
        return path


def _keywords(settings: Options) -> list[str]:
    return [f"{name}={value!r}" for name, value in settings.changed().items()]


def _call(settings: Options) -> str:
    keywords = "".join(f"\n    {keyword}," for keyword in _keywords(settings))
    return f"fractile.{type(settings).__name__}({keywords and keywords + chr(10)})"


def _own_tables(analysis: type[Analysis]) -> list[str]:
    return [name for name, option in analysis.declared() if option.own_table]


def load_job(path: str | Path) -> Job:
    """Read an analysis file. Its paths are taken from its own folder."""
    path = Path(path)
    try:
        raw = path.read_bytes()
        # Notepad adds a byte-order mark, and PowerShell writes UTF-16.
        encoding = "utf-16" if raw[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig"
        document = tomllib.loads(raw.decode(encoding))
    except OSError as error:
        raise InputError(unopened(path, error)) from None
    except UnicodeDecodeError:
        raise InputError(
            say("{file} is not UTF-8 text. Save it again as UTF-8.", file=path.name)
        ) from None
    except tomllib.TOMLDecodeError as error:
        raise InputError(
            say(
                "{file} is not a valid analysis file: {detail}. Put text in quotes, and write "
                "folders with / between them.",
                file=path.name,
                detail=error,
            )
        ) from None
    except RecursionError:
        raise _too_deep(path) from None
    except ValueError as error:  # a number of thousands of digits
        detail = str(error).partition(":")[0]
        raise InputError(
            say("{file} is not a valid analysis file: {detail}.", file=path.name, detail=detail)
        ) from None
    if _depth(document) > DEEPEST:
        raise _too_deep(path)
    return _job_from(document, path.name).with_paths(lambda each: path.absolute().parent / each)


def _depth(document: object) -> int:
    depth, level = 0, [document]
    while level := [each for each in level if isinstance(each, dict | list)]:
        level = [
            item for each in level for item in (each.values() if isinstance(each, dict) else each)
        ]
        depth += 1
    return depth


def _too_deep(path: Path) -> InputError:
    return InputError(
        say(
            "{file} has lists or tables nested more than {most} deep, which no setting needs. "
            "Remove the surplus brackets.",
            file=path.name,
            most=DEEPEST,
        )
    )


def _job_from(document: Mapping[str, Any], file_name: str) -> Job:
    if not isinstance(document.get("analysis"), str):
        refuse_unknown(
            document,
            ["analysis", "seed", "data", "steps", "design", "classes", "options", "census"],
            file_name,
        )
        raise InputError(
            say('The analysis file must name its analysis, as in analysis = "poverty".')
        )
    declaration = analyses.find(document["analysis"])
    own = _own_tables(declaration)
    keys = ["analysis", "seed", "data", "steps", "design", "classes", "options", *own]
    refuse_unknown(document, keys, file_name)
    data, design, options = (_table(document, key) for key in ("data", "design", "options"))
    choices, selection = list(ImportChoices.model_fields), list(Selection.model_fields)
    refuse_unknown(data, ["file", *selection, *choices], "[data]")
    if not isinstance(file := data.get("file", ""), str):
        raise InputError(
            say("'file' cannot be {value}. Give the data file's name in quotes.", value=repr(file))
        )
    if not isinstance(steps := document.get("steps", []), list):
        raise InputError(say("Each step must stand under its own heading [[steps]]."))
    return Job(
        declaration(**options | {name: document[name] for name in own if name in document}),
        Path(file) if file else None,
        ImportChoices(**{key: data[key] for key in choices if key in data}),
        tuple(map(step_from_values, steps)),
        Design(**design),
        Selection(**{key: data[key] for key in selection if key in data}),
        document.get("seed", 1),
        _classes_from(document.get("classes", [])),
    )


def _classes_from(tables: object) -> tuple[FoundClasses, ...]:
    fault = say(
        "Each [[classes]] names an analysis, with its options, a 'column' and an 'into'. It "
        "takes the data file, the steps and the design from above."
    )
    if not isinstance(tables, list) or not all(isinstance(each, dict) for each in tables):
        raise InputError(fault)
    found = []
    for table in map(dict, tables):
        column = table.pop("column", "class")
        into, source = table.pop("into", column), _job_from(table, "[[classes]]")
        own_data = source.file or source.steps or source.choices.changed() or "design" in table
        if own_data or not (isinstance(column, str) and isinstance(into, str)):
            raise InputError(fault)
        found.append(FoundClasses(source, column, into))
    return tuple(found)


def _table(document: Mapping[str, Any], key: str) -> dict[str, Any]:
    table = document.get(key, {})
    if not isinstance(table, dict):
        raise InputError(
            say(
                "'{key}' cannot be {value}. Put its keys under the heading [{key}].",
                key=key,
                value=repr(table),
            )
        )
    return table
