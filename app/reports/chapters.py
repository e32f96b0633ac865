"""Which tables and figures of each result a report holds, and where."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass
from typing import TypeAlias

from fractile.engine.errors import InputError
from fractile.results.figures import Choropleth, Figure
from fractile.results.result import Result
from fractile.results.tables import Table
from fractile.text import joined, say, sentences, shown, suggestion

Part: TypeAlias = Table | Figure
DATA, NOTES, METHOD = say("Data and design"), say("Notes"), say("Method")
PROVENANCE, REFERENCES = say("Provenance"), say("References")
_FIRST_PAGE_ROWS = 24
_EARLIER = {"errors": say("Model checks")}  # names that scripts may still give
_ALWAYS = (DATA, NOTES, METHOD, PROVENANCE, say("Warnings"), REFERENCES)


@dataclass(frozen=True)
class Chapter:
    result: Result
    main: Sequence[Part] = ()  # straight after the headline
    sections: Sequence[Part] = ()  # under their sections' headings
    annex: Sequence[Part] = ()
    workbook: Sequence[Table] = ()  # in Excel, and not in print


def printable_parts(result: Result) -> list[Part]:
    """In the window's order."""
    sections = map(result.section, result.sections)
    return [part for figures, tables in sections for part in (*figures, *tables) if part.printed]


def chosen(result: Result, parts: Collection[Part]) -> Chapter:
    """The main ones among `parts` open the chapter, and the others go to the annex."""
    wanted = set(map(id, parts))
    main = [part for part in result.main_parts() if id(part) in wanted]
    if len(main) > 1 and (isinstance(main[1], Choropleth) or _is_long(main[0])):
        main[:2] = main[1], main[0]  # so that the figure is on the first page
    others = wanted - set(map(id, main))
    annex = [part for part in printable_parts(result) if id(part) in others]
    workbook = [table for table in result.tables.values() if id(table) not in wanted]
    return Chapter(result, main, (), annex, workbook)


def _is_long(part: Part) -> bool:
    return isinstance(part, Table) and len(part) > _FIRST_PAGE_ROWS


def chapters(
    results: Sequence[Result], sections: Sequence[str] | None = None, annex: bool = False
) -> list[Chapter]:
    """The main parts, or else the named sections whole; with `annex`, all the rest after them."""
    if sections is None:
        return [chosen(r, printable_parts(r) if annex else r.main_parts()) for r in results]
    picked = _picked(results, sections)
    return [
        Chapter(
            result,
            sections=[part for part in printable_parts(result) if part.section in picked],
            annex=[p for p in printable_parts(result) if annex and p.section not in picked],
            workbook=[
                table
                for table in result.tables.values()
                if not table.printed and (annex or table.section in picked)
            ],
        )
        for result in results
    ]


def _picked(results: Sequence[Result], sections: Sequence[str]) -> set[str]:
    """Names are taken in English or in the report's language."""
    known = list(dict.fromkeys(name for result in results for name in result.sections))
    names = {each.casefold(): name for name in (*_ALWAYS, *known) for each in (shown(name), name)}
    names = {earlier: name for earlier, name in _EARLIER.items() if name in known} | names
    for name in sections:
        if name.strip().casefold() not in names:
            raise InputError(
                sentences(
                    say("The report has no section '{name}'.", name=name),
                    suggestion(name, map(shown, known)),
                    say("The sections are: {names}.", names=joined(", ", known)),
                )
            )
    return {names[name.strip().casefold()] for name in sections}
