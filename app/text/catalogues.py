"""Translations, as gettext catalogues: those that ship, and an office's own over them."""

import gettext
import os
import re
import sys
from collections.abc import Iterable, Iterator
from functools import cache
from locale import windows_locale
from pathlib import Path
from string import Formatter
from typing import TYPE_CHECKING

from fractile.engine.errors import InputError
from fractile.resources import FOLDER, home
from fractile.text.language import ENGLISH, Language
from fractile.text.messages import say
from fractile.text.words import listed

if TYPE_CHECKING:
    from babel.messages.catalog import Catalog, Message

SHIPPED = FOLDER / "translations"
# Entries that hold a language's name and its marks, so that an office can change those too.
NAME, DECIMAL, THOUSANDS, PERCENT = "@name", "@decimal", "@thousands", "@percent"
COLON, SEMICOLON = "@colon", "@semicolon"
CODE = re.compile(r"[a-z]{2,3}(_[A-Z][A-Za-z]{1,3})?")
_NAMED = re.compile(rf'msgid "{NAME}"\s+msgstr "(.+)"')


def own_folder() -> Path:
    return home() / "translations"


def language_codes() -> list[str]:
    files = (*SHIPPED.glob("*.po"), *own_folder().glob("*.po"))
    return [ENGLISH.code, *sorted({f.stem for f in files if CODE.fullmatch(f.stem)} - {"en"})]


def language_name(code: str) -> str:
    """In the language itself, and without loading all its messages."""
    for path in (own_folder() / f"{code}.po", SHIPPED / f"{code}.po"):
        if path.is_file() and (found := _NAMED.search(path.read_text("utf-8", "replace"))):
            return found[1]
    return ENGLISH.name if code == ENGLISH.code else code


def system_code() -> str:
    """The first of the user's preferred languages that is on offer."""
    variables = (os.environ.get(name, "") for name in ("LANGUAGE", "LC_ALL", "LC_MESSAGES", "LANG"))
    if named := next(filter(None, variables), ""):
        return nearest_code(named.split(":"))
    if sys.platform == "win32":
        import ctypes

        return nearest_code(
            [windows_locale.get(ctypes.windll.kernel32.GetUserDefaultUILanguage(), "")]
        )
    return ENGLISH.code


def nearest_code(wanted: Iterable[str]) -> str:
    """The first language on offer among locale names such as 'fr-SN' and 'es_PE.UTF-8'."""
    known = language_codes()
    for name in wanted:
        full = name.replace("-", "_").partition(".")[0]
        for code in (full, full.partition("_")[0].lower()):
            if code in known:
                return code
    return ENGLISH.code


def language_called(code: str) -> Language:
    if code not in (known := language_codes()):
        raise InputError(
            say(
                "There is no language '{code}'. The languages are {codes}.",
                code=code,
                codes=listed(known, len(known)),
            )
        )
    if code == ENGLISH.code:
        return ENGLISH
    names = dict.fromkeys(f"{each}.po" for each in (code.partition("_")[0], code))
    files = [folder / name for name in names for folder in (SHIPPED, own_folder())]
    return _language(code, tuple((f, f.stat().st_mtime_ns) for f in files if f.is_file()))


def read_catalogue(path: Path) -> "Catalog":
    from babel.messages.pofile import PoFileError, read_po

    try:
        lines = path.read_text("utf-8-sig").splitlines()
        return read_po(lines, ignore_obsolete=True, abort_invalid=True)
    except (PoFileError, ValueError, LookupError) as error:
        raise InputError(
            say(
                "The translations in {path} cannot be read ({detail}). Save the file as UTF-8 "
                "with a translation editor, or remove it.",
                path=path,
                detail=error,
            )
        ) from None


def placeholders(template: str) -> set[tuple[str, str]]:
    """Each value's name and format."""
    parsed = Formatter().parse(template)
    return {(name, spec or "") for _, name, spec, _ in parsed if name is not None}


def forms_of(words: str | Iterable[str] | None) -> list[str]:
    return [words or ""] if words is None or isinstance(words, str) else list(words)


def is_faithful(entry: "Message") -> bool:
    """True if each form names the values that the English does. A singular may drop `count`."""
    try:
        given = [placeholders(form) for form in forms_of(entry.string)]
    except ValueError:
        return False
    named = {each for form in forms_of(entry.id) for each in placeholders(form)}
    needed = {each for each in placeholders(forms_of(entry.id)[-1]) if each[0] != "count"}
    if not entry.pluralizable:
        return given[0] == named
    singular = {each for each in placeholders(entry.id[0]) if each in needed}
    return given[-1] == placeholders(entry.id[-1]) and all(singular <= g <= named for g in given)


def _translated(catalogue: "Catalog") -> Iterator[tuple[str, list[str]]]:
    for entry in catalogue:
        forms = forms_of(entry.string)
        if entry.id and all(forms) and not entry.fuzzy and is_faithful(entry):
            yield forms_of(entry.id)[0], forms


@cache
def _language(code: str, files: tuple[tuple[Path, int], ...]) -> Language:
    templates = {
        key: forms for path, _ in files for key, forms in _translated(read_catalogue(path))
    }

    def mark(key: str, otherwise: str) -> str:
        return templates.get(key, [otherwise])[0]

    return Language(
        code,
        mark(NAME, code),
        mark(DECIMAL, ENGLISH.decimal),
        mark(THOUSANDS, ENGLISH.thousands),
        mark(PERCENT, ENGLISH.percent),
        templates,
        gettext.c2py(_plural_rule(code)),
        {": ": mark(COLON, ":") + " ", "; ": mark(SEMICOLON, ";") + " "},
    )


def _plural_rule(code: str) -> str:
    """From Babel's table: the rule in a user's file is code, and is never run."""
    from babel.messages.plurals import DEFAULT_PLURAL, PLURALS

    return (PLURALS.get(code) or PLURALS.get(code.partition("_")[0]) or DEFAULT_PLURAL)[1]


def start_catalogue(code: str) -> Path:
    """Write a catalogue for an office to edit: a copy of the shipped one, or else a blank one."""
    from babel.core import UnknownLocaleError
    from babel.messages.catalog import Catalog
    from babel.messages.pofile import write_po

    if not CODE.fullmatch(code) or code == ENGLISH.code:
        raise InputError(
            say(
                "'{code}' is not the code of another language, such as pt or es_MX.",
                code=code,
            )
        )
    path = own_folder() / f"{code}.po"
    if path.exists():
        return path
    shipped = SHIPPED / f"{code.partition('_')[0]}.po"
    try:
        catalogue = Catalog(code, fuzzy=False, project="Fractile", header_comment="")
    except (UnknownLocaleError, ValueError):
        catalogue = Catalog(fuzzy=False, project="Fractile", header_comment="")
    for entry in read_catalogue(shipped if shipped.exists() else SHIPPED / "fr.po"):
        if entry.id:
            words = entry.string if shipped.exists() else None
            catalogue.add(entry.id, words, auto_comments=entry.auto_comments)
    path.parent.mkdir(parents=True, exist_ok=True)
    with path.open("xb") as file:
        write_po(file, catalogue, width=100)
    return path
