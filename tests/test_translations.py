"""The shipped catalogues are whole, and nothing that an example says escapes them."""

import re
from importlib import import_module
from pathlib import Path

import pytest

from fractile import analyses
from fractile.results.display import shown_columns
from fractile.running import against_r
from fractile.text import Text
from fractile.text.catalogues import SHIPPED, forms_of, is_faithful, read_catalogue
from fractile.text.messages import Joined

LANGUAGES = ("fr", "es")


@pytest.fixture(scope="module")
def messages():
    with pytest.MonkeyPatch.context() as patch:
        patch.syspath_prepend(Path(__file__).resolve().parents[1] / "packaging")
        return import_module("translations").messages()


@pytest.mark.parametrize("code", LANGUAGES)
def test_every_message_is_translated_with_its_placeholders(messages, code):
    entries = [entry for entry in read_catalogue(SHIPPED / f"{code}.po") if entry.id]
    assert {tuple(forms_of(entry.id)) for entry in entries} == {f for f, _ in messages.values()}
    assert [e.id for e in entries if e.fuzzy or not all(forms_of(e.string))] == []
    assert [entry.id for entry in entries if not is_faithful(entry)] == []


@pytest.mark.parametrize("name", [k for k in analyses.REGISTRY if analyses.find(k).needs_data])
def test_all_that_a_result_says_can_be_translated(name):
    frame = against_r.survey()
    case = next(each for each in against_r.cases(frame) if each.analysis == name)
    result = analyses.find(name)(**case.options).run(frame, case.design)
    parts = [*result.tables.values(), *result.figures.values()]
    said = [result.title, result.headline, result.method, result.guide, *result.sections]
    said += [note.text for note in result.notes] + [part.caption for part in parts]
    said += [part.title for part in parts]
    for table in (table for table in result.tables.values() if table.printed):
        said += [column.look.label or column.name for column in shown_columns(table)]
    assert {piece for text in said for piece in pieces(text)} - {*frame.columns} == set()


def pieces(text):
    """The words in it that are not messages. Those of a message's values are the user's."""
    if not isinstance(text, Text):
        yield from [text] if re.search("[a-z]{3} [a-z]|^[A-Z][a-z]+$|_", text) else []
    elif isinstance(text.recipe, Joined):
        for item in text.recipe.items:
            yield from pieces(item)
