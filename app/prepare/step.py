"""What every step is, and how one that needs a second file gets it."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Annotated, Any, ClassVar, TypeAlias

from pydantic import AfterValidator

from fractile.core.options import Option, Options, declared_text
from fractile.data.dataset import Dataset
from fractile.engine.progress import Progress
from fractile.files import read
from fractile.files.choices import ImportChoices
from fractile.text import code_text, listed, say

Code: TypeAlias = int | float | str


def _filled(text: str) -> str:
    if not text.strip():
        raise ValueError(say("It should not be empty."))
    return text.strip()


FILLED = AfterValidator(_filled)
"""Marks text that must hold something; spaces around it are dropped."""


@dataclass(frozen=True)
class Source:
    """A file that a step reads, and how."""

    path: Path
    choices: ImportChoices = field(default_factory=ImportChoices)

    def __hash__(self) -> int:
        return hash(self.path)  # the choices may hold mappings


Fetch: TypeAlias = Callable[[Source, Progress], Dataset]


def read_source(source: Source, progress: Progress) -> Dataset:
    return read(source.path, progress=progress, **source.choices.changed())


class Step(Options):
    """A recorded change to the data. It returns a new Dataset and never alters a file."""

    name: ClassVar[str]  # the value of `step` in an analysis file
    title: ClassVar[str]
    purpose: ClassVar[str]  # one line, for menus and the top of its dialog

    @classmethod
    def place(cls) -> str:
        return say("a {name} step", name=cls.name)

    def sources(self) -> list[Source]:
        """The other files that this step reads."""
        return []

    def apply(
        self, data: Dataset, progress: Progress | None = None, fetch: Fetch = read_source
    ) -> Dataset:
        """The changed data. What was removed or assumed is added to its `notes`."""
        progress = progress or Progress()
        data = data.spelt_as(self.columns())
        for name in self.columns():
            data.column(name)  # a misspelt name is reported before any file is read
        others = [fetch(source, progress.part(0, 0.8)) for source in self.sources()]
        changed = self._change(data, others, progress.part(0.8 if others else 0, 1))
        progress.update(1)
        return changed

    def _change(self, data: Dataset, others: list[Dataset], progress: Progress) -> Dataset:
        raise NotImplementedError

    def describe(self) -> str:
        """One line for the list of steps."""
        raise NotImplementedError

    def details(self) -> list[str]:
        """Its rules, and the choices that `describe` leaves out, a line for each."""
        return []

    def _chosen(self, *names: str) -> list[str]:
        """Lines for `details`, of those options that are set."""
        lines: list[str] = []
        for name, option in self.declared():
            value = getattr(self, name)
            if name not in names or value is False or value in (None, "", ()):
                continue
            label = declared_text(option.label)
            if value is True:
                lines.append(label)
            elif isinstance(value, tuple):
                lines.append(say("{place}: {message}", place=label, message=listed(value, 30)))
            else:
                words = option.choices.get(value)
                words = declared_text(words) if words else code_text(value)
                lines.append(say("{place}: {message}", place=label, message=words))
        return lines

    def to_values(self) -> dict[str, Any]:
        return {"step": self.name, **self.changed()}


class FileStep(Step):
    """A step that brings in a second file."""

    file: Annotated[Path, Option("File", "The second data file.")]
    choices: Annotated[
        ImportChoices,
        Option("How to read it", "Whatever is left unset is detected.", advanced=True),
    ] = ImportChoices()

    def sources(self) -> list[Source]:
        return [Source(self.file, self.choices)]

    def to_values(self) -> dict[str, Any]:
        return super().to_values() | {"file": self.file.as_posix()}

    def _notes_of(self, other: Dataset) -> list[str]:
        return [
            say("{place}: {message}", place=self.file.name, message=note) for note in other.notes
        ]


def noted(data: Dataset, *notes: str) -> Dataset:
    """A copy with these notes added; empty ones are passed over."""
    return replace(data, notes=(*data.notes, *filter(None, notes)))
