"""Columns' names: making them distinct, finding them, and what they say of their cells."""

import re
import unicodedata
from collections.abc import Iterable, Sequence

from fractile.core.options import advice
from fractile.engine.errors import InputError
from fractile.text import listed, say, sentences

_PLACES = (
    "country|state|province|provincia|prov|region|région|región|district|distrito|county|"
    "department|département|departamento|governorate|prefecture|division|municipality|municipio|"
    "commune|canton|parish|ward|town|township|city|village|place|locality|zone|sub_?district|"
    r"adm(in)?_?\d"
)
_CODES = re.compile(
    rf"(?i:{_PLACES}|ea|psu|cluster|strat(um|a)|hhid|coicop|"
    r"(.*[ _.])?id|.*(?<!re)(?<!top)(?<!top_)code|c[oó]digo)|.*[a-z]I[Dd]"
)
_NAMES = re.compile(rf"(?i){_PLACES}|area|(.*[ _.])?(nom|nombre|nome)|.*name(_?\d)?")


def names_codes(column: str) -> bool:
    """Whether a column so named holds codes, even if they look like amounts."""
    return bool(_CODES.fullmatch(column))


def names_names(column: str) -> bool:
    """Whether a column so named holds the names of places or people, if it is text."""
    return bool(_NAMES.fullmatch(column))


def distinct_names(given: Sequence[str]) -> tuple[list[str], list[str]]:
    """Names on one line, none empty or repeated, and a note of the repeats."""
    given = [unicodedata.normalize("NFC", " ".join(cell.split())) for cell in given]
    given = [re.sub(r"^'(?=[=+@-])", "", cell) for cell in given]
    reserved, names, renamed = set(given), dict[str, None](), []
    copies: dict[str, int] = {}
    for place, cell in enumerate(given, 1):
        # polars would take a name like these for a pattern that selects other columns.
        pattern = cell == "*" or (cell.startswith("^") and cell.endswith("$"))
        name = stem = f"{cell}_" if pattern else cell or f"column_{place}"
        while name in names or (name != cell and name in reserved):
            copies[stem] = copies.get(stem, 1) + 1
            name = f"{stem}_{copies[stem]}"
        names[name] = None
        if cell and name != cell:
            renamed.append(say("'{old}' to '{new}'", old=cell, new=name))
    note = say("To keep the names distinct, renamed {names}.", names=listed(renamed, 4))
    return list(names), [note] if renamed else []


def spelt(asked: Iterable[str], present: Sequence[str]) -> dict[str, str]:
    """The file's own spelling of each name that it has, in whichever letter case is unambiguous."""
    alike: dict[str, list[str]] = {}
    for name in present:
        alike.setdefault(name.casefold(), []).append(name)
    found = {name: alike.get(name.casefold(), []) for name in asked}
    return {
        name: name if name in own else own[0]
        for name, own in found.items()
        if name in own or len(own) == 1
    }


def require_columns(file: str, asked: Sequence[str], present: Sequence[str]) -> dict[str, str]:
    """As `spelt`, where every name must be found."""
    found = spelt(asked, present)
    for column in asked:
        if column not in found:
            absent = say("{file} has no column '{column}'.", file=file, column=column)
            raise InputError(sentences(absent, advice(column, present)))
    return found
