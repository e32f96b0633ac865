"""Messages in other languages, and an office's own catalogue."""

import json
import pickle

import polars as pl
import pytest

from fractile import InputError, Poverty
from fractile.results.storage import from_values, to_values
from fractile.results.wording import translated
from fractile.text import listed, say, say_n, shown
from fractile.text.catalogues import (
    language_called,
    language_codes,
    language_name,
    nearest_code,
    own_folder,
    start_catalogue,
    system_code,
)

ROWS = "{count} row", "{count} rows"
POLISH = r"""
msgid ""
msgstr "Plural-Forms: nplurals=3; plural=__import__('os').abort();\n"

msgid "@name"
msgstr "Polski"

msgid "@decimal"
msgstr ","

msgid "@thousands"
msgstr " "

msgid "{count} row"
msgid_plural "{count} rows"
msgstr[0] "jeden wiersz"
msgstr[1] "{count} wiersze"
msgstr[2] "{count} wierszy"

msgid "{first} and {last}"
msgstr "{first} i {last}"

msgid "It is {share:.1%} of {what}."
msgstr "{what}: {share:.1%}"

msgid "No {thing}."
msgstr "Brak {rzecz}."

msgid "Poverty"
msgstr "Ubóstwo"
"""


def own(code, text):
    own_folder().mkdir(parents=True, exist_ok=True)
    (own_folder() / f"{code}.po").write_text(text, "utf-8")
    return language_called(code)


def test_an_office_adds_a_language_with_its_plurals_and_marks():
    polish = own("pl", POLISH)
    assert "pl" in language_codes() and language_name("pl") == polish.name == "Polski"
    forms = [shown(say_n(*ROWS, count), polish) for count in (1, 22, 1005)]
    assert forms == ["jeden wiersz", "22 wiersze", "1 005 wierszy"]
    text = say("It is {share:.1%} of {what}.", share=0.25, what=listed(["Poverty", "1.5"]))
    assert shown(text, polish) == "Poverty i 1.5: 25,0%"  # users' text is left alone
    again = pickle.loads(pickle.dumps(shown(text, polish)))
    assert (again, shown(again, language_called("en"))) == (shown(text, polish), text)


def test_english_stands_in_for_a_missing_or_unfaithful_translation():
    polish = own("pl", POLISH)
    assert shown(say("No {thing}.", thing="x"), polish) == "No x."
    assert shown(say("Never translated."), polish) == "Never translated."


def test_a_damaged_catalogue_and_an_unknown_language_get_messages():
    with pytest.raises(InputError, match=r"pl\.po cannot be read"):
        own("pl", "msgid broken\n???")
    with pytest.raises(InputError, match="no language 'xx'"):
        language_called("xx")


def test_a_catalogue_is_started_once_and_never_replaced():
    path = start_catalogue("pt")
    assert language_called("pt").code == "pt"
    path.write_text("mine")
    assert start_catalogue("pt").read_text() == "mine"


def test_the_systems_language_is_followed(monkeypatch):
    assert nearest_code(["wo-SN", "fr-SN", "en"]) == "fr"
    monkeypatch.setenv("LANGUAGE", "")
    monkeypatch.setenv("LC_ALL", "es_PE.UTF-8")
    assert system_code() == "es"


def test_a_stored_result_is_shown_in_another_language():
    data = pl.DataFrame({"y": [*range(1, 99), None], "g": ["Poverty", "b", "c"] * 33})
    result = Poverty(income="y", line=[20.5]).run(data, by="g")
    polish = own("pl", POLISH)
    stored = from_values(json.loads(json.dumps(to_values(translated(result, polish)))))
    assert stored.headline == result.headline
    assert stored.provenance.left_out == result.provenance.left_out
    again = translated(stored, polish)
    assert again.headline == shown(result.headline, polish) and "20,5" in again.headline
    assert again.tables["poverty"].title == "Ubóstwo"
    assert "Poverty" in again.figures["headcount"].x.categories
    assert again.tables["poverty"].frame.equals(result.tables["poverty"].frame)
