"""A report as a list of numbered blocks. Every format sets the same blocks in the same order."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from datetime import date
from itertools import count
from typing import Literal

from fractile.core.options import nearest
from fractile.engine.errors import InputError
from fractile.reports.facts import Fact, data_facts, day_text, option_facts, run_facts
from fractile.results.display import printable
from fractile.results.figures import Figure
from fractile.results.result import Result
from fractile.results.tables import Table
from fractile.text import listed

DATA, NOTES, METHOD, PROVENANCE = "Data and design", "Notes", "Method", "Provenance"
PROJECT_TITLE = "Survey report"
_ALWAYS = (DATA, NOTES, METHOD, PROVENANCE, "Warnings", "References")


@dataclass(frozen=True)
class Heading:
    text: str
    level: int
    number: str = ""  # headings without one stay out of the contents
    new_page: bool = False

    @property
    def key(self) -> str:
        return "part_" + self.number.replace(".", "_")


@dataclass(frozen=True)
class Paragraph:
    text: str
    style: Literal["body", "headline", "warning", "bullet", "reference"] = "body"


@dataclass(frozen=True)
class Facts:
    rows: Sequence[Fact]
    keep: bool = False  # on the same page as what follows


@dataclass(frozen=True)
class NumberedFigure:
    label: str  # 'Figure 3'
    figure: Figure


@dataclass(frozen=True)
class NumberedTable:
    label: str  # 'Table 3'; those that only a workbook holds are 'Table A1' and so on
    table: Table
    analysis: str


@dataclass(frozen=True)
class Contents:
    headings: Sequence[Heading]


Block = Heading | Paragraph | Facts | NumberedFigure | NumberedTable | Contents


@dataclass(frozen=True)
class Report:
    title: str
    author: str
    day: str
    blocks: Sequence[Block]
    tables: Sequence[NumberedTable]  # the printed ones and the rest

    @property
    def byline(self) -> str:
        return " · ".join(filter(None, [self.author, self.day]))


def section_names(results: Sequence[Result]) -> list[str]:
    """The sections that can be left out of a report."""
    return list(dict.fromkeys(name for result in results for name in result.sections))


def outline(
    results: Sequence[Result],
    title: str = "",
    author: str = "",
    notes: str = "",
    sections: Sequence[str] | None = None,
) -> Report:
    """Warnings, design, method and provenance are given whichever sections are picked."""
    if not results:
        raise InputError("There are no results to report. Run an analysis first.")
    writer = _Outliner(_picked(results, sections))
    blocks: list[Block] = [Paragraph(line.strip()) for line in notes.splitlines() if line.strip()]
    if len(results) == 1:
        blocks += writer.analysis(results[0], "")
    else:
        blocks += writer.project(results)
    usual = results[0].title if len(results) == 1 else PROJECT_TITLE
    title, author = (" ".join(printable(text).split()) for text in (title, author))
    return Report(title or usual, author, day_text(date.today()), blocks, writer.tables)


def _picked(results: Sequence[Result], sections: Sequence[str] | None) -> set[str]:
    known = section_names(results)
    if sections is None:
        return set(known)
    folded = {name.casefold() for name in (*known, *_ALWAYS)}
    for name in sections:
        if name.strip().casefold() not in folded:
            raise InputError(
                f"The report has no section '{name}'.{nearest(name, known)} "
                f"The sections are: {', '.join(known)}."
            )
    asked = {name.strip().casefold() for name in sections}
    return {name for name in known if name.casefold() in asked}


@dataclass
class _Outliner:
    sections: set[str]
    tables: list[NumberedTable] = field(default_factory=list)
    _figures: Iterator[int] = field(default_factory=lambda: count(1))

    def project(self, results: Sequence[Result]) -> list[Block]:
        findings: list[Block] = [Heading("Main findings", 1)]
        chapters: list[Block] = []
        for number, result in enumerate(results, 1):
            findings += [Heading(f"{number}. {result.title}", 3), Paragraph(result.headline)]
            if result.warnings:
                findings[-1] = Paragraph(f"{result.headline} See the warnings in part {number}.")
            chapters.append(Heading(result.title, 1, str(number), new_page=True))
            chapters += self.analysis(result, f"{number}.")
        headings = [each for each in chapters if isinstance(each, Heading) and each.number]
        return [*findings, Heading("Contents", 1), Contents(headings), *chapters]

    def analysis(self, result: Result, prefix: str) -> Iterator[Block]:
        yield Paragraph(result.headline, "headline")
        yield from (Paragraph(note.text, "warning") for note in result.warnings)
        first = len(self.tables)
        parts: list[tuple[str, Sequence[Block]]] = [
            (DATA, [Facts(facts)] if (facts := data_facts(result)) else []),
            *((n, self._section(result, n)) for n in result.sections if n in self.sections),
            (NOTES, [Paragraph(n.text, "bullet") for n in result.notes if n.level == "note"]),
            (METHOD, _method(result)),
            (PROVENANCE, self._provenance(result, self.tables[first:])),
        ]
        for number, (name, blocks) in enumerate((part for part in parts if part[1]), 1):
            yield Heading(name, 2 if prefix else 1, f"{prefix}{number}")
            yield from blocks

    def _section(self, result: Result, name: str) -> list[Block]:
        figures, tables = result.section(name)
        blocks: list[Block] = [
            NumberedFigure(f"Figure {next(self._figures)}", figure)
            for figure in figures
            if figure.printed
        ]
        for table in tables:
            number = 1 + sum(each.table.printed == table.printed for each in self.tables)
            label = f"Table {number}" if table.printed else f"Table A{number}"
            self.tables.append(NumberedTable(label, table, result.title))
            blocks += self.tables[-1:] if table.printed else []
        return blocks

    def _provenance(self, result: Result, tables: Sequence[NumberedTable]) -> list[Block]:
        facts = run_facts(result)
        if further := [f"“{each.table.title}”" for each in tables if not each.table.printed]:
            facts.append(Fact("Only in Excel and CSV", listed(further, 20)))
        if options := option_facts(result):
            return [Facts(facts, keep=True), Heading("Options", 3), Facts(options)]
        return [Facts(facts)]


def _method(result: Result) -> list[Block]:
    blocks: list[Block] = [Paragraph(text) for text in result.method.split("\n\n") if text.strip()]
    if result.citations:
        blocks += [Heading("References", 3), *(Paragraph(c, "reference") for c in result.citations)]
    return blocks
