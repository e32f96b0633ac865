"""Stata's dictionaries (.dct), for `infix` and for `infile`."""

import re
from typing import Literal

from fractile.files.dictionaries.model import Dictionary, Item, RecordType

_TYPE = r"(?:(?P<type>byte|int|long|float|double|str\d*|strL)\s+)?"
_INFIX = re.compile(
    r"(?P<count>\d+)\s+(?P<what>first\w*|lines)\b|(?P<line>\d+)\s*:|(?P<next>/)|"
    + _TYPE
    + r"(?P<name>[^\W\d]\w*(?:-[^\W\d]\w*)?)\s+"
    + r"(?:(?P<on>\d+)\s*:\s*)?(?P<from>\d+)(?:\s*-\s*(?P<to>\d+))?"
)
_INFILE = re.compile(
    r"_(?P<what>column|skip|lines|line|newline|first\w*|lrecl)\b(?:\s*\(\s*(?P<count>\d+)\s*\))?|"
    + _TYPE
    + r"(?P<name>[^\W\d]\w*)(?:\s*:\s*\w+)?\s+"
    + r"%(?P<width>\d+)(?:\.(?P<decimals>\d+))?(?P<as>[efgsS])"
    + r'(?:\s*"(?P<label>[^"\n]*)")?'
)


def stata_dictionary(name: str, text: str) -> Dictionary:
    text = re.sub(r'("[^"\n]*")|/\*(?s:.*?)\*/|(?m:^\s*\*.*)|//.*', lambda m: m[1] or " ", text)
    head, _, body = text.partition("{")
    body = body[: body.rindex("}")]
    infix = head.split()[0] == "infix"
    items, settings = (_infix if infix else _infile)(_terms(_INFIX if infix else _INFILE, body))
    lines = max(settings.get("lines", 1), *(item.line + 1 for item in items), 1)
    records, first = {name: RecordType("", items)}, max(settings.get("first", 1), 1)
    return Dictionary(name, records, covers_lines=False, lines=lines, first_line=first)


def _terms(pattern: re.Pattern[str], body: str) -> list[re.Match[str]]:
    """Anything that is not understood, such as a column without a width, is a `ValueError`."""
    if rest := pattern.sub(" ", body).split():
        raise ValueError(rest[0])
    return list(pattern.finditer(body))


def _kind(stored: str | None, decimals: int = 0) -> Literal["whole", "number", "text"]:
    if (stored or "").startswith("str"):
        return "text"
    return "whole" if stored in ("byte", "int", "long") and not decimals else "number"


def _infix(terms: list[re.Match[str]]) -> tuple[list[Item], dict[str, int]]:
    items, settings, line = [], {}, 0
    for term in terms:
        if term["what"]:
            settings[term["what"][:5]] = int(term["count"])
        elif term["name"]:
            line = int(term["on"]) - 1 if term["on"] else line
            names, start = _run_of_names(term["name"]), int(term["from"]) - 1
            width, left = divmod(int(term["to"] or term["from"]) - start, len(names))
            if left:
                raise ValueError(term["name"])
            kind = _kind(term["type"])
            items += [
                Item(n, start + at * width, width, kind, line=line) for at, n in enumerate(names)
            ]
        else:
            line = int(term["line"]) - 1 if term["line"] else line + 1
    return items, settings


def _run_of_names(names: str) -> list[str]:
    """q1-q3 stands for q1, q2 and q3, which share their places equally."""
    if "-" not in names:
        return [names]
    run = re.fullmatch(r"(\w+?)(\d{1,4})-\1(\d{1,4})", names)
    if not run or int(run[3]) < int(run[2]):
        raise ValueError(names)
    return [f"{run[1]}{number}" for number in range(int(run[2]), int(run[3]) + 1)]


def _infile(terms: list[re.Match[str]]) -> tuple[list[Item], dict[str, int]]:
    items, settings, line, place = [], {}, 0, 0
    for term in terms:
        what, count = term["what"], int(term["count"] or 1)
        if what is None:
            width, decimals = int(term["width"]), int(term["decimals"] or 0)
            kind = _kind("str" if term["as"] in "sS" else term["type"], decimals)
            items.append(
                Item(term["name"], place, width, kind, decimals, term["label"] or "", line=line)
            )
            place += width
        elif what in ("column", "skip"):
            place = count - 1 if what == "column" else place + count
        elif what in ("line", "newline"):
            line, place = count - 1 if what == "line" else line + count, 0
        else:
            settings[what[:5]] = count
    return items, settings
