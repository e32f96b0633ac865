"""The design, sample sizes and provenance of a Result, in words."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from datetime import date, datetime
from pathlib import Path, PureWindowsPath
from typing import Any, get_args

from fractile.analyses import REGISTRY, find
from fractile.core.design import Design
from fractile.core.options import Options, declared_text
from fractile.results.result import Result
from fractile.text import code_text, joined, say, say_n, shown
from fractile.text.messages import Number, Text

_MONTHS = (
    say("January"),
    say("February"),
    say("March"),
    say("April"),
    say("May"),
    say("June"),
    say("July"),
    say("August"),
    say("September"),
    say("October"),
    say("November"),
    say("December"),
)
_TYPED = {"auto": say("auto"), "off": say("off")}
_DESIGN_COLUMNS = ("strata", "cluster", "fpc", "replicate_method")


@dataclass(frozen=True)
class Fact:
    name: str
    text: str
    is_file: bool = False

    def __iter__(self) -> Iterator[str]:
        return iter((self.name, self.text))


def day_text(day: date) -> str:
    """In the report's language, whatever the machine's locale."""
    return say(
        "{day} {month} {year}", day=day.day, month=_MONTHS[day.month - 1], year=str(day.year)
    )


def data_facts(result: Result) -> list[Fact]:
    """None for a study that reads no data."""
    made = result.provenance
    if not made.rows:
        return []
    left_out = [
        say_n("{count} row: {reason}", "{count} rows: {reason}", rows, reason=reason)
        for reason, rows in made.left_out.items()
    ]
    columns = {key: made.design[key] for key in _DESIGN_COLUMNS if key in made.design}
    facts = [
        Fact(say("Data"), made.data),
        *_linked(_declaration(result), made.options),
        Fact(say("Rows used"), say("{used} of {rows}", used=made.rows_used, rows=made.rows)),
        Fact(say("Left out"), joined("\n", left_out)),
        Fact(say("Design"), made.design_summary),
        *_declared(Design, columns),
        Fact(say("Only rows where"), made.settings.get("where", "")),
        Fact(say("Compared by"), _words(made.settings.get("by", ""))),
    ]
    return [fact for fact in facts if fact.text]


def run_facts(result: Result) -> list[Fact]:
    made = result.provenance
    moment = datetime.fromisoformat(made.created)
    computed = made.settings.get("computed", {})
    facts = [
        Fact(
            say("Software"),
            say("Fractile {version}, analysis {name}", version=made.version, name=result.analysis),
        ),
        Fact(
            say("Date of the run"),
            say(
                "{day}, {time} UTC, with seed {seed}",
                day=day_text(moment),
                time=f"{moment:%H:%M}",
                seed=str(made.seed),
            ),
        ),
        Fact(say("Data checksum"), made.checksum),
        *(
            Fact(say("Checksum"), joined("\n", [name, checksum]))
            for name, checksum in made.inputs.items()
        ),
        Fact(say("Missing codes"), _words(made.settings.get("missing", {}))),
        Fact(
            say("Computed columns"), "\n".join(f"{name} = {how}" for name, how in computed.items())
        ),
    ]
    return [fact for fact in facts if fact.text]


def option_facts(result: Result) -> list[Fact]:
    """Under the labels of the form. An analysis that this version lacks keeps its keys."""
    facts = _declared(_declaration(result), result.provenance.options)
    return [fact for fact in facts if fact.text and not fact.is_file]


def _declaration(result: Result) -> type[Options]:
    return find(result.analysis) if result.analysis in REGISTRY else Options


def _linked(declaration: type[Options], values: Mapping[str, Any]) -> list[Fact]:
    """The other files that were read, such as a census."""
    return [fact for fact in _declared(declaration, values) if fact.is_file]


def _declared(declaration: type[Options], values: Mapping[str, Any]) -> Iterator[Fact]:
    options = dict(declaration.declared())
    for key, value in values.items():
        if (option := options.get(key)) is None:
            yield Fact(key, _words(value))
            continue
        if any(values.get(other) not in wanted for other, wanted in option.shown_when.items()):
            continue  # it had no effect
        annotation = declaration.model_fields[key].annotation
        kinds = [kind for kind in (annotation, *get_args(annotation)) if isinstance(kind, type)]
        nested = [kind for kind in kinds if issubclass(kind, Options)]
        if nested and isinstance(value, Mapping):
            yield from _declared(nested[0], value)
        elif Path in kinds:
            # The author's folders stay private.
            yield Fact(declared_text(option.label), PureWindowsPath(value).name, is_file=True)
        else:
            choices = {} if option.role else {**_TYPED, **option.choices}
            yield Fact(declared_text(option.label), _words(value, choices))


def _words(value: Any, choices: Mapping[str, str] | None = None) -> str:
    if isinstance(value, bool):
        return say("Yes") if value else say("No")
    if isinstance(value, Mapping):
        return joined("; ", (joined(": ", [key, _words(each)]) for key, each in value.items()))
    if isinstance(value, list | tuple):
        items = [_words(each, choices) for each in value]
        return joined("; " if any("," in shown(item) for item in items) else ", ", items)
    if words := (choices or {}).get(code_text(value)):
        return declared_text(words)
    return Text(Number(value, ",.15g")) if isinstance(value, float) else str(value)
