"""What an analysis returns."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Literal

from fractile.engine.errors import Fix
from fractile.results.figures import Figure
from fractile.results.tables import Table


@dataclass(frozen=True)
class Note:
    """A warning stands above the results; a plain note below them."""

    text: str
    level: Literal["note", "warning"] = "note"
    fixes: tuple[Fix, ...] = ()
    question: bool = False  # a warning that the window asks the user to answer with a fix


@dataclass(frozen=True)
class Provenance:
    """Enough to tell where the numbers came from, and to get them again."""

    version: str
    created: str  # ISO 8601, UTC
    seed: int
    options: Mapping[str, Any]
    data: str = ""  # the file's name; empty for a study that needs no data
    checksum: str = ""  # of the columns used
    settings: Mapping[str, Any] = field(default_factory=dict)  # where, by, missing, computed
    design: Mapping[str, Any] = field(default_factory=dict)
    design_summary: str = ""
    rows: int = 0
    rows_used: int = 0
    left_out: Mapping[str, int] = field(default_factory=dict)  # reason: rows
    inputs: Mapping[str, str] = field(default_factory=dict)  # other files read: name and checksum


@dataclass(frozen=True, eq=False)
class Result:
    """Plain data that the window and every report draw alike."""

    analysis: str
    title: str
    headline: str
    tables: Mapping[str, Table]
    figures: Mapping[str, Figure]
    sections: tuple[str, ...]
    notes: tuple[Note, ...]
    method: str  # a paragraph for a report
    citations: tuple[str, ...]
    provenance: Provenance
    model: Mapping[str, Any] = field(default_factory=dict)  # a fitted model, as JSON values
    main: tuple[str, ...] = ()  # the names of the tables and figures of a short report
    guide: str = ""  # what is measured, in plain words

    def __repr__(self) -> str:
        warnings = "".join(f"\nWarning: {note.text}" for note in self.warnings)
        return f"{self.title}: {self.headline}{warnings}\nTables: {', '.join(self.tables)}"

    @property
    def warnings(self) -> list[Note]:
        return [note for note in self.notes if note.level == "warning"]

    def main_parts(self) -> list[Table | Figure]:
        """What a short report prints: the main table, the main figure, and then any others."""
        every: list[Table | Figure] = [*self.tables.values(), *self.figures.values()]
        if not (parts := [part for name in self.main for part in every if part.name == name]):
            parts = [part for part in every if part.section in self.sections[:1]]
        parts = [part for part in parts if part.printed]
        table = next((part for part in parts if isinstance(part, Table)), None)
        figure = next((part for part in parts if not isinstance(part, Table)), None)
        return sorted(parts, key=lambda part: (part is not table, part is not figure))

    def section(self, title: str) -> tuple[Sequence[Figure], Sequence[Table]]:
        """A section's figures, and the tables that stand below them."""
        return (
            [figure for figure in self.figures.values() if figure.section == title],
            [table for table in self.tables.values() if table.section == title],
        )
