"""Brings resources/translations/*.po up to date with the messages in the code.

Run it with the project's Python. New messages are added with no translation, which fails a test
until one is given; those that the code no longer says are removed.
"""

import ast
import pkgutil
import sys
from collections.abc import Iterator
from importlib import import_module
from pathlib import Path

from babel.messages.catalog import Catalog
from babel.messages.pofile import write_po

import fractile
from fractile.core.options import Options, declared_text
from fractile.running.examples import examples
from fractile.text import Text
from fractile.text.catalogues import (
    COLON,
    DECIMAL,
    NAME,
    PERCENT,
    SEMICOLON,
    SHIPPED,
    THOUSANDS,
    read_catalogue,
)

ROOT = Path(__file__).resolve().parents[1]
TEMPLATES = {"say": 1, "tr": 1, "say_n": 2, "tr_n": 2}
MARKS = {
    NAME: "The language's name, in that language",
    DECIMAL: "The mark before decimals",
    THOUSANDS: "The mark between thousands",
    PERCENT: "The percent sign, with any space before it",
    COLON: "The colon between two labels, with any space before it",
    SEMICOLON: "The semicolon in a list, with any space before it",
}
HEADER = "# Model-translated; no person has reviewed it. docs/languages.md says how to correct it."


def said() -> Iterator[tuple[tuple[str, ...], str]]:
    for folder in ("app", "ui"):
        for path in sorted((ROOT / folder).rglob("*.py")):
            calls = [n for n in ast.walk(ast.parse(path.read_bytes())) if isinstance(n, ast.Call)]
            for call in sorted(calls, key=lambda call: (call.lineno, call.col_offset)):
                forms = call.args[: TEMPLATES.get(getattr(call.func, "id", ""), 0)]
                if forms and all(isinstance(form, ast.Constant) for form in forms):
                    place = path.relative_to(ROOT).with_suffix("").as_posix()
                    yield tuple(form.value for form in forms), place


def declared() -> Iterator[tuple[tuple[str, ...], str]]:
    """The words of every `Example` and `Option`."""
    for example in examples().values():
        yield (declared_text(example.description).recipe.template,), "examples"
    modules = set()
    for package in (fractile, import_module("fractile.ui")):
        for module in pkgutil.walk_packages(package.__path__, f"{package.__name__}."):
            if not module.name.endswith("__main__"):
                modules.add(import_module(module.name).__name__)
    for settings in sorted(set(_kinds(Options)), key=lambda kind: (kind.__module__, kind.__name__)):
        for _, option in settings.declared() if settings.__module__ in modules else ():
            for words in filter(None, option.words()):
                if not isinstance(words, Text):
                    yield (declared_text(words).recipe.template,), f"options of {settings.__name__}"


def _kinds(kind: type) -> Iterator[type]:
    for each in kind.__subclasses__():
        yield each
        yield from _kinds(each)


def messages() -> dict[str, tuple[tuple[str, ...], str]]:
    """Each message's English forms and where it first stands, by its first form."""
    found = {mark: ((mark,), meaning) for mark, meaning in MARKS.items()}
    for forms, place in (*said(), *declared()):
        if found.setdefault(forms[0], (forms, place))[0] != forms:
            sys.exit(f"{place}: '{forms[0]}' is used with two different plurals.")
    return found


def update(path: Path) -> int:
    old = read_catalogue(path)
    new = Catalog(path.stem, project="Fractile", header_comment=HEADER, fuzzy=False)
    new.creation_date = new.revision_date = old.creation_date
    new.last_translator = new.language_team = new.msgid_bugs_address = new.version = ""
    for key, (forms, place) in messages().items():
        wanted = forms if len(forms) > 1 else key
        kept = old[key].string if key in old and old[key].id == wanted else None
        new.add(wanted, kept, auto_comments=[place]).flags.clear()
    with path.open("wb") as file:
        write_po(file, new, width=100)
    return sum(not (entry.string and all(entry.string)) for entry in new)


if __name__ == "__main__":
    for catalogue in sorted(SHIPPED.glob("*.po")):
        print(f"{catalogue.name}: {update(catalogue)} to translate")
