"""A report as a list of numbered blocks. Every format sets the same blocks in the same order."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from datetime import date
from itertools import count
from typing import Literal

from fractile.engine.errors import InputError
from fractile.reports.facts import Fact, data_facts, day_text, option_facts, run_facts
from fractile.results.display import printable
from fractile.results.figures import Figure
from fractile.results.result import Result
from fractile.results.tables import Table
from fractile.text import joined, listed, say, sentences, suggestion

DATA, NOTES, METHOD = say("Data and design"), say("Notes"), say("Method")
PROVENANCE, REFERENCES = say("Provenance"), say("References")
PROJECT_TITLE = say("Survey report")
WARNING = say("Warning.")
_ALWAYS = (DATA, NOTES, METHOD, PROVENANCE, say("Warnings"), REFERENCES)


@dataclass(frozen=True)
class Heading:
    text: str
    level: int
    number: str = ""  # headings without one stay out of the contents
    new_page: bool = False

    @property
    def key(self) -> str:
        return "part_" + self.number.replace(".", "_")


CONTENTS = Heading(say("Contents"), 1)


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
    number: str
    figure: Figure

    @property
    def label(self) -> str:
        return say("Figure {number}", number=self.number)


@dataclass(frozen=True)
class NumberedTable:
    number: str  # those that only a workbook holds are A1, A2 and so on
    table: Table
    analysis: str

    @property
    def label(self) -> str:
        return say("Table {number}", number=self.number)

    @property
    def continued(self) -> str:
        return say("Table {number}, continued", number=self.number)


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
        raise InputError(say("There are no results to report. Run an analysis first."))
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
                sentences(
                    say("The report has no section '{name}'.", name=name),
                    suggestion(name, known),
                    say("The sections are: {names}.", names=joined(", ", known)),
                )
            )
    asked = {name.strip().casefold() for name in sections}
    return {name for name in known if name.casefold() in asked}


@dataclass
class _Outliner:
    sections: set[str]
    tables: list[NumberedTable] = field(default_factory=list)
    _figures: Iterator[int] = field(default_factory=lambda: count(1))

    def project(self, results: Sequence[Result]) -> list[Block]:
        findings: list[Block] = [Heading(say("Main findings"), 1)]
        chapters: list[Block] = []
        for number, result in enumerate(results, 1):
            findings += [
                Heading(joined(". ", [str(number), result.title]), 3),
                Paragraph(result.headline),
            ]
            if result.warnings:
                findings[-1] = Paragraph(
                    sentences(
                        result.headline, say("See the warnings in part {number}.", number=number)
                    )
                )
            chapters.append(Heading(result.title, 1, str(number), new_page=True))
            chapters += self.analysis(result, f"{number}.")
        headings = [each for each in chapters if isinstance(each, Heading) and each.number]
        return [*findings, CONTENTS, Contents(headings), *chapters]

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
            NumberedFigure(str(next(self._figures)), figure) for figure in figures if figure.printed
        ]
        for table in tables:
            number = 1 + sum(each.table.printed == table.printed for each in self.tables)
            label = str(number) if table.printed else f"A{number}"
            self.tables.append(NumberedTable(label, table, result.title))
            blocks += self.tables[-1:] if table.printed else []
        return blocks

    def _provenance(self, result: Result, tables: Sequence[NumberedTable]) -> list[Block]:
        facts = run_facts(result)
        if further := [
            say("“{title}”", title=each.table.title) for each in tables if not each.table.printed
        ]:
            facts.append(Fact(say("Only in Excel and CSV"), listed(further, 20)))
        if options := option_facts(result):
            return [Facts(facts, keep=True), Heading(say("Options"), 3), Facts(options)]
        return [Facts(facts)]


def _method(result: Result) -> list[Block]:
    blocks: list[Block] = [Paragraph(text) for text in result.method.split("\n\n") if text.strip()]
    if result.citations:
        blocks += [Heading(REFERENCES, 3), *(Paragraph(c, "reference") for c in result.citations)]
    return blocks
