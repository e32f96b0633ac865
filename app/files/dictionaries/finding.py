"""Which dictionary goes with a text file, if any."""

import re
from dataclasses import replace
from pathlib import Path, PureWindowsPath
from xml.etree.ElementTree import ParseError

from fractile.engine.errors import InputError
from fractile.files.choices import ImportChoices, called
from fractile.files.dictionaries.cspro import cspro_dictionary
from fractile.files.dictionaries.ipums import ipums_dictionary
from fractile.files.dictionaries.model import Dictionary
from fractile.files.dictionaries.stata import stata_dictionary
from fractile.files.streams import Companion, companion_at, companions, opened
from fractile.files.text.encoding import any_text
from fractile.text import say, sentences

SUFFIXES = (".dcf", ".dct", ".xml")
_PARSERS = {
    r'(?i)^\s*\[Dictionary\]|"fileType"\s*:\s*"dictionary"': cspro_dictionary,
    r"<(\w+:)?codeBook\b": ipums_dictionary,
    r"(?m)^\s*(in(fix|file)\s+)?dictionary\b": stata_dictionary,
}


def dictionary_for(path: Path, choices: ImportChoices) -> Dictionary | None:
    """The one that is named, or else one of the data's own name, unless the data is delimited."""
    if choices.dictionary:
        found = _named(path, choices.dictionary)
        if dictionary := _parsed(found, path.name, choices):
            return dictionary
        raise InputError(
            say(
                "{dictionary} is not a CSPro, Stata or IPUMS dictionary. Change {option}.",
                dictionary=found.name,
                option=called("dictionary"),
            )
        )
    if choices.separator or choices.header_row is not None:
        return None
    beside = companions(path, SUFFIXES)
    if not beside or _is_delimited(path):
        return None
    return next(filter(None, (_parsed(each, path.name, choices) for each in beside)), None)


def _on_disk(path: Path, named: str) -> Path | None:
    """A relative name starts from the data's folder, or failing that from one above it."""
    places = [folder / Path(named).expanduser() for folder in path.absolute().parents[:4]]
    places += [Path(named), path.parent / PureWindowsPath(named).name]
    return next((place for place in places if place.is_file()), None)


def _named(path: Path, named: str) -> Companion:
    if place := _on_disk(path, named):
        return companion_at(place)
    name = PureWindowsPath(named).name
    if name and (packed := companions(path, [], [name])):
        return packed[0]
    raise InputError(
        say(
            "The dictionary {dictionary} can't be found. Put it beside {file}, or change {option}.",
            dictionary=named,
            file=path.name,
            option=called("dictionary"),
        )
    )


def _is_delimited(path: Path) -> bool:
    """CSPro and IPUMS also export CSV, and put the same dictionary beside it."""
    with opened(path) as stream:
        lines = [line for line in stream.read(2**18).splitlines()[:200] if line.strip()]
    if not lines or Path(stream.inner_name).suffix.lower() in (".csv", ".tsv", ".tab", ".psv"):
        return True
    return any(
        sum(line.count(mark) >= lines[0].count(mark) for line in lines) >= 0.9 * len(lines)
        for mark in (b",", b";", b"\t", b"|")
        if mark in lines[0] and not re.search(rb"\d{8}|   ", lines[0])
    )


def _parsed(found: Companion, data: str, choices: ImportChoices) -> Dictionary | None:
    text, note = any_text(found.name, found.content, choices.encoding)
    text = re.sub(r"\r\n?", "\n", text)
    parser = next((each for mark, each in _PARSERS.items() if re.search(mark, text[:20_000])), None)
    if parser is None:
        return None
    try:
        dictionary = parser(found.name, text)
    except (ValueError, LookupError, TypeError, AttributeError, RecursionError, ParseError):
        dictionary = None
    if dictionary and dictionary.tables:
        return replace(dictionary, note=note)
    raise InputError(
        sentences(
            say(
                "{file} is fixed-width data, but its dictionary, {dictionary}, is damaged or "
                "doesn't "
                "give each column's place and width.",
                file=data,
                dictionary=found.name,
            ),
            say(
                "Name a complete one with {option}. If the data is not fixed-width, set "
                "{separator}.",
                option=called("dictionary"),
                separator=called("separator"),
            ),
        )
    )
