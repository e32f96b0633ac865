"""The design, sample sizes and provenance of a Result, in words."""

from collections.abc import Iterator, Mapping
from datetime import date, datetime
from pathlib import Path, PureWindowsPath
from typing import Any, NamedTuple, get_args

from fractile.analyses import REGISTRY, find
from fractile.core.design import Design
from fractile.core.options import Options
from fractile.results.result import Result
from fractile.text import code_text
from fractile.text.words import counted

_MONTHS = "January February March April May June July August September October November December"


class Fact(NamedTuple):
    name: str
    text: str


def day_text(day: date) -> str:
    """In English like the rest of the report, whatever the machine's locale."""
    return f"{day.day} {_MONTHS.split()[day.month - 1]} {day.year}"


def data_facts(result: Result) -> list[Fact]:
    """None for a study that reads no data."""
    made = result.provenance
    if not made.rows:
        return []
    left_out = [f"{counted(rows, 'row')}: {reason}" for reason, rows in made.left_out.items()]
    columns = {key: made.design[key] for key in ("strata", "cluster") if key in made.design}
    facts = [
        Fact("Data", made.data),
        Fact("Rows used", f"{made.rows_used:,} of {made.rows:,}"),
        Fact("Left out", "\n".join(left_out)),
        Fact("Design", made.design_summary),
        *_declared(Design, columns),
        Fact("Only rows where", made.settings.get("where", "")),
        Fact("Compared by", _words(made.settings.get("by", ""))),
    ]
    return [fact for fact in facts if fact.text]


def run_facts(result: Result) -> list[Fact]:
    made = result.provenance
    moment = datetime.fromisoformat(made.created)
    computed = made.settings.get("computed", {})
    facts = [
        Fact("Software", f"Fractile {made.version}, analysis {result.analysis}"),
        Fact("Run", f"{day_text(moment)}, {moment:%H:%M} UTC, with seed {made.seed}"),
        Fact("Data checksum", made.checksum),
        *(Fact(f"Checksum of {name}", checksum) for name, checksum in made.inputs.items()),
        Fact("Missing codes", _words(made.settings.get("missing", {}))),
        Fact("Computed columns", "\n".join(f"{name} = {how}" for name, how in computed.items())),
    ]
    return [fact for fact in facts if fact.text]


def option_facts(result: Result) -> list[Fact]:
    """Under the labels of the form. An analysis that this version lacks keeps its keys."""
    declaration = find(result.analysis) if result.analysis in REGISTRY else Options
    return [fact for fact in _declared(declaration, result.provenance.options) if fact.text]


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
            yield Fact(
                option.label, PureWindowsPath(value).name
            )  # the author's folders stay private
        else:
            yield Fact(option.label, _words(value, option.choices))


def _words(value: Any, choices: Mapping[str, str] | None = None) -> str:
    if isinstance(value, bool):
        return "Yes" if value else "No"
    if isinstance(value, Mapping):
        return "; ".join(f"{key}: {_words(each)}" for key, each in value.items())
    if isinstance(value, list | tuple):
        items = [_words(each, choices) for each in value]
        return ("; " if any("," in item for item in items) else ", ").join(items)
    return (choices or {}).get(code_text(value), code_text(value))
