"""A report as a list of numbered blocks. Every format sets the same blocks in the same order."""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from datetime import date
from typing import Literal

from fractile.engine.errors import InputError
from fractile.reports.chapters import DATA, METHOD, NOTES, PROVENANCE, REFERENCES, Chapter, Part
from fractile.reports.facts import Fact, data_facts, day_text, option_facts, run_facts
from fractile.results.display import printable, words_of
from fractile.results.figures import Figure
from fractile.results.result import Result
from fractile.results.tables import Table
from fractile.results.wording import translated
from fractile.text import joined, listed, say, sentences, shown
from fractile.text.language import current_language

PROJECT_TITLE, CONTENTS, ANNEX = say("Survey report"), say("Contents"), say("Annex")
WARNING = say("Warning.")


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
    number: str
    figure: Figure
    key: int = 0  # the identity of the figure before it was translated

    @property
    def label(self) -> str:
        return shown(say("Figure {number}", number=self.number))


@dataclass(frozen=True)
class NumberedTable:
    number: str  # A1 and so on after the body
    table: Table
    analysis: str
    key: int = 0
    printed: bool = True

    @property
    def label(self) -> str:
        return shown(say("Table {number}", number=self.number))

    @property
    def continued(self) -> str:
        return shown(say("Table {number}, continued", number=self.number))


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
    language: str

    @property
    def byline(self) -> str:
        return " · ".join(filter(None, [self.author, self.day]))


def outline(
    chapters: Sequence[Chapter], title: str = "", author: str = "", notes: str = ""
) -> Report:
    """In the current language. Warnings, design, method and provenance are always given."""
    if not chapters:
        raise InputError(say("There are no results to report. Run an analysis first."))
    writer = _Outliner("X" if any(chapter.annex for chapter in chapters) else "A")
    blocks: list[Block] = [Paragraph(line.strip()) for line in notes.splitlines() if line.strip()]
    blocks += writer.single(chapters[0]) if len(chapters) == 1 else writer.project(chapters)
    usual = chapters[0].result.title if len(chapters) == 1 else PROJECT_TITLE
    title, author = (" ".join(words_of(printable(text))) for text in (title, author))
    day, language = day_text(date.today()), current_language().code
    return translated(Report(title or usual, author, day, blocks, writer.tables, language))


@dataclass
class _Outliner:
    unprinted: str  # the letter of the tables that only a workbook holds
    tables: list[NumberedTable] = field(default_factory=list)
    _numbers: Counter[str] = field(default_factory=Counter)

    def single(self, chapter: Chapter) -> list[Block]:
        blocks = self._chapter(chapter, "")
        if chapter.annex:
            blocks += [Heading(ANNEX, 1, "A", new_page=True), *self._annex(chapter, 2, "A.")]
        return blocks

    def project(self, chapters: Sequence[Chapter]) -> list[Block]:
        findings: list[Block] = [Heading(say("Main findings"), 1)]
        body: list[Block] = []
        annex: list[Block] = []
        for number, chapter in enumerate(chapters, 1):
            result = chapter.result
            caution = say("See the warnings in part {number}.", number=number)
            findings += [
                Heading(joined(". ", [str(number), result.title]), 3),
                Paragraph(sentences(result.headline, caution if result.warnings else None)),
            ]
            body.append(Heading(result.title, 1, str(number), new_page=True))
            body += self._chapter(chapter, f"{number}.")
            if chapter.annex:
                annex += [Heading(result.title, 2, f"A.{number}"), *self._annex(chapter, 3)]
        if annex:
            body += [Heading(ANNEX, 1, "A", new_page=True), *annex]
        headings = [each for each in body if isinstance(each, Heading) and each.number]
        return [*findings, Heading(CONTENTS, 1), Contents(headings), *body]

    def _chapter(self, chapter: Chapter, prefix: str) -> list[Block]:
        result = chapter.result
        blocks: list[Block] = [Paragraph(result.headline, "headline")]
        blocks += [Paragraph(note.text, "warning") for note in result.warnings]
        if guide := _guide(chapter):
            blocks.append(Paragraph(guide))
        blocks += [self._numbered(part, result, "") for part in chapter.main]
        parts: list[tuple[str, Sequence[Block]]] = [
            (name, [self._numbered(part, result, "") for part in of_section])
            for name, of_section in _by_section(result, chapter.sections)
        ]
        parts += [
            (DATA, [Facts(facts)] if (facts := data_facts(result)) else []),
            (NOTES, [Paragraph(n.text, "bullet") for n in result.notes if n.level == "note"]),
            (METHOD, _method(result)),
            (PROVENANCE, _provenance(chapter)),
        ]
        for table in chapter.workbook:
            self._numbered(table, result, self.unprinted)
        for number, (name, own) in enumerate((part for part in parts if part[1]), 1):
            blocks += [Heading(name, 2 if prefix else 1, f"{prefix}{number}"), *own]
        return blocks

    def _annex(self, chapter: Chapter, level: int, prefix: str = "") -> Iterator[Block]:
        for number, (name, parts) in enumerate(_by_section(chapter.result, chapter.annex), 1):
            yield Heading(name, level, prefix and f"{prefix}{number}")
            yield from (self._numbered(part, chapter.result, "A") for part in parts)

    def _numbered(self, part: Part, result: Result, series: str) -> Block:
        counter = series + ("table" if isinstance(part, Table) else "figure")
        self._numbers[counter] += 1
        number = f"{series}{self._numbers[counter]}"
        if not isinstance(part, Table):
            return NumberedFigure(number, part, id(part))
        self.tables.append(
            NumberedTable(number, part, result.title, id(part), series != self.unprinted)
        )
        return self.tables[-1]


def _by_section(result: Result, parts: Sequence[Part]) -> Iterator[tuple[str, list[Part]]]:
    for name in result.sections:
        if own := [part for part in parts if part.section == name]:
            yield name, own


def _guide(chapter: Chapter) -> str:
    """What is measured, and what the brackets and errors mean."""
    result = chapter.result
    estimates = result.tables.get("estimates")
    lower = None if estimates is None else estimates.frame.get_column("lower", default=None)
    if lower is None or not result.provenance.rows or lower.null_count() == len(lower):
        return result.guide
    brackets = say(
        "The figures come from a sample, so each is uncertain. A range in brackets, or a bar or "
        "band in a figure, is a 95% interval: ranges made this way hold the true value in 19 "
        "surveys out of 20. A standard error is about a quarter of that range."
    )
    return sentences(result.guide, brackets)


def _provenance(chapter: Chapter) -> list[Block]:
    facts = run_facts(chapter.result)
    if further := [
        say("“{title}”", title=table.title) for table in chapter.workbook if not table.printed
    ]:
        facts.append(Fact(say("Only in Excel and CSV"), listed(further, 8)))
    if options := option_facts(chapter.result):
        return [Facts(facts, keep=True), Heading(say("Options"), 3), Facts(options)]
    return [Facts(facts)]


def _method(result: Result) -> list[Block]:
    paragraphs = shown(result.method).split("\n\n")
    blocks: list[Block] = [Paragraph(text) for text in paragraphs if text.strip()]
    if result.citations:
        blocks += [Heading(REFERENCES, 3), *(Paragraph(c, "reference") for c in result.citations)]
    return blocks
